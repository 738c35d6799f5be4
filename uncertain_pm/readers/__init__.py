"""Model files, matrices and tables, as people really save them."""
