"""Fixed values, intervals, distributions and their dependence: from the unit cube to values."""
