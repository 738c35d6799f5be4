"""The manual's formulas, evaluated by Python itself."""

import re
from functools import cache, reduce

import numpy as np
from scipy import special, stats

#: A rate this far below 0, as s - h can be where they are equal, is 0.
ROUNDING = 1e-15

FUNCTIONS = {
    "pi": np.pi,
    "exp": np.exp,
    "log": np.log,
    "log10": np.log10,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "min": lambda *terms: reduce(np.minimum, terms),
    "max": lambda *terms: reduce(np.maximum, terms),
    "logit": special.logit,
    "invlogit": special.expit,
    "dnorm": lambda x, mean, sd: np.exp(-(((x - mean) / sd) ** 2) / 2) / (sd * np.sqrt(2 * np.pi)),
    "pnorm": lambda x, mean, sd: special.ndtr((x - mean) / sd),
    "dlnorm": lambda x, meanlog, sdlog: stats.lognorm.pdf(x, sdlog, scale=np.exp(meanlog)),
    "dgamma": lambda x, shape, rate: stats.gamma.pdf(x, shape, scale=1 / rate),
}


@cache
def _code(formula):
    return compile(str(formula).replace("^", "**"), "<formula>", "eval")


def evaluate(formula, values):
    """A formula or a number at `values`, which broadcast. NaN where it has no real value."""
    code = _code(formula)
    inputs = {name: np.asarray(values[name], float) for name in code.co_names if name in values}
    with np.errstate(all="ignore"):
        return np.asarray(eval(code, {"__builtins__": {}} | FUNCTIONS, inputs), float)


def rate(formula, values):
    """Like `evaluate`, but NaN also for what no vital rate can be: negative or infinite."""
    found = evaluate(formula, values)
    return np.where(np.isfinite(found) & (found >= -ROUNDING), np.maximum(found, 0), np.nan)


def words(formulas):
    """Every identifier in some formulas, however they are nested in lists and tables."""
    return set(re.findall(r"[^\W\d]\w*", str(formulas)))
