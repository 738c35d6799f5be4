"""Points of the unit cube, and the error of what is estimated from them."""
