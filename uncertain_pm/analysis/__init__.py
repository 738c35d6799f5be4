"""One file for each question. Each takes any model and returns an xarray.Dataset."""

#: Each is a function of that name, in a module of that name.
ANALYSES = (
    "boundary",
    "bounds",
    "certificate",
    "check",
    "compare",
    "decide",
    "describe",
    "distance",
    "equation",
    "probability_bounds",
    "propagate",
    "rare_probability",
    "scenarios",
    "sensitivity",
    "tipping",
    "transfer_function",
    "transient",
)
