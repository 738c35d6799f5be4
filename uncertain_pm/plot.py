"""Figures of results.

Each function draws on `ax`, or on a new figure, and returns the axes; save with
`ax.figure.savefig("name.png")`. None changes matplotlib's settings or pyplot's list of figures.
"""

from uncertain_pm.output.figures.boundaries import boundary, curves, surface
from uncertain_pm.output.figures.courses import kernel, survival, transient
from uncertain_pm.output.figures.decisions import (
    blame,
    bounds,
    decision,
    distance,
    scenarios,
    sensitivity,
    tipping,
    transfer_function,
)
from uncertain_pm.output.figures.sampled import convergence, distribution, growth_map

__all__ = [
    "blame",
    "boundary",
    "bounds",
    "convergence",
    "curves",
    "decision",
    "distance",
    "distribution",
    "growth_map",
    "kernel",
    "scenarios",
    "sensitivity",
    "surface",
    "survival",
    "tipping",
    "transfer_function",
    "transient",
]
