"""One file for each question. Each takes any model and returns an xarray.Dataset."""
