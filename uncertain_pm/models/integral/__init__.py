"""Integral projection models (Ellner and Rees 2006), on a mesh of midpoints."""
