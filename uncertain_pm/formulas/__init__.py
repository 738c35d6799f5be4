"""Formulas as data: parsed once, then evaluated, differentiated and enclosed on arrays."""
