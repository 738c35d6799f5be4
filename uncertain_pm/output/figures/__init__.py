"""Figures of results, drawn with seaborn."""
