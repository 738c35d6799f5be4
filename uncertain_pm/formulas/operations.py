"""Everything that a formula can do: each operation's value, derivatives and range.

Derivatives and compound functions are themselves formulas, in the arguments `a`, `b`, `c` and the
result `r`. Names that begin with an underscore are not offered to users.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from uncertain_pm.formulas import intervals


class Operation(NamedTuple):
    value: Callable[..., Any]
    enclose: Callable[..., intervals.Interval]
    #: The derivative for each argument. An operation that picks among its arguments instead has
    #: one formula for the whole derivative, in the arguments and their derivatives da, db, dc.
    partials: tuple[str, ...] | str


def _scale(a: Any, b: Any) -> Any:
    """a b, but 0 wherever b is, even if a is not finite."""
    return np.where(b == 0, 0.0, np.multiply(a, b))


def _invlogit(a: Any) -> Any:
    return 1 / (1 + np.exp(-a))  # numpy's exp is vectorised, and scipy's expit is not


def _if_positive(a: Any, b: Any, c: Any) -> Any:
    return np.where(a > 0, b, np.where(a <= 0, c, np.nan))


def _branch(a: Any, b: Any, c: Any) -> Any:
    """b where a > 0 and c where a < 0. At a kink the two differ, and there is no derivative."""
    return np.where(a > 0, b, np.where((a < 0) | (b == c), c, np.nan))


def _rising(function: Callable[..., Any], partial: str, *domain: float) -> Operation:
    return Operation(function, intervals.rising(function, *domain), (partial,))


OPERATIONS = {
    "+": Operation(np.add, intervals.add, ("1", "1")),
    "-": Operation(np.subtract, intervals.subtract, ("1", "-1")),
    "*": Operation(np.multiply, intervals.multiply, ("b", "a")),
    "/": Operation(np.divide, intervals.divide, ("1 / b", "-r / b")),
    "^": Operation(np.power, intervals.power, ("_scale(a^(b - 1), b)", "_scale(log(a), r)")),
    "_negative": Operation(np.negative, intervals.negative, ("-1",)),
    "exp": _rising(np.exp, "r"),
    "_log": _rising(np.log, "1 / a", 0),
    "log10": _rising(np.log10, "1 / (a * log(10))", 0),
    "sqrt": _rising(np.sqrt, "0.5 / r", 0),
    "logit": _rising(special.logit, "1 / (a * (1 - a))", 0, 1),
    "invlogit": _rising(_invlogit, "r * invlogit(-a)"),
    "_pnorm": _rising(special.ndtr, "dnorm(a)"),
    "_lgamma": Operation(special.gammaln, intervals.log_gamma, ("_digamma(a)",)),
    "abs": Operation(np.abs, intervals.absolute, "_branch(a, da, -da)"),
    "min": Operation(np.minimum, intervals.rising_in_both(np.minimum), "_branch(b - a, da, db)"),
    "max": Operation(np.maximum, intervals.rising_in_both(np.maximum), "_branch(a - b, da, db)"),
    "_if_positive": Operation(_if_positive, intervals.either, "_if_positive(a, db, dc)"),
    "_scale": Operation(_scale, intervals.multiply, ("b", "a")),
    # These arise only in derivatives, which are not differentiated again.
    "_branch": Operation(_branch, intervals.either, ()),
    "_digamma": Operation(special.digamma, intervals.rising(special.digamma, 0), ()),
}

#: Functions built from the operations, by name and number of arguments, in R's order. A scale
#: enters through its logarithm or root, so that a negative one gives NaN as it does in R.
COMPOUNDS = {
    ("log", 1): "_log(a)",
    ("log", 2): "_log(a) / _log(b)",
    ("dnorm", 1): "dnorm(a, 0, 1)",
    ("dnorm", 2): "dnorm(a, b, 1)",
    ("dnorm", 3): "exp((a - b)^2 * (-0.5 / c^2) - log(c) - 0.5 * log(2 * pi))",
    ("pnorm", 1): "_pnorm(a)",
    ("pnorm", 2): "_pnorm(a - b)",
    ("pnorm", 3): "_pnorm((a - b) / sqrt(c)^2)",
    ("dlnorm", 1): "dlnorm(a, 0, 1)",
    ("dlnorm", 2): "dlnorm(a, b, 1)",
    ("dlnorm", 3): "_if_positive(a, dnorm(log(a), b, c) / a, 0)",
    ("dgamma", 2): "dgamma(a, b, 1)",
    ("dgamma", 3): (
        "_if_positive(-a, 0, exp(_scale(log(a), b - 1) + sqrt(b)^2 * log(c) - c * a - _lgamma(b)))"
    ),
}

#: The functions that users may call, with their least and greatest number of arguments.
FUNCTIONS = {
    **dict.fromkeys(["exp", "log10", "sqrt", "abs", "logit", "invlogit"], (1, 1)),
    **dict.fromkeys(["min", "max"], (2, 1000)),
    **dict.fromkeys(["dnorm", "pnorm", "dlnorm"], (1, 3)),
    "log": (1, 2),
    "dgamma": (2, 3),
}
