"""Interval arithmetic on arrays: bounds on an operation, given bounds on its arguments.

The bounds hold wherever the operation is defined, up to rounding.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any, TypeAlias

import numpy as np
from scipy import special

Interval: TypeAlias = tuple[Any, Any]

_LEAST_GAMMA_AT = 1.4616321449683623


def widened(a: Interval) -> Interval:
    """Turn a bound that came out as NaN into no bound at all."""
    return np.fmax(a[0], -np.inf), np.fmin(a[1], np.inf)


def rising(
    function: Callable[..., Any], low: float = -np.inf, high: float = np.inf
) -> Callable[[Interval], Interval]:
    """The rule for a function that rises over its domain, `low` to `high`."""
    return lambda a: (function(np.clip(a[0], low, high)), function(np.clip(a[1], low, high)))


def rising_in_both(function: Callable[..., Any]) -> Callable[[Interval, Interval], Interval]:
    return lambda a, b: (function(a[0], b[0]), function(a[1], b[1]))


add = rising_in_both(np.add)


def negative(a: Interval) -> Interval:
    return -a[1], -a[0]


def subtract(a: Interval, b: Interval) -> Interval:
    return add(a, negative(b))


def _hull(*points: Any) -> Interval:
    return reduce(np.minimum, points), reduce(np.maximum, points)


def multiply(a: Interval, b: Interval) -> Interval:
    # An infinite end is a limit and never a value, so 0 times it is 0.
    products = [np.multiply(x, y) for x in a for y in b]
    return _hull(*(np.where(np.isnan(product), 0.0, product) for product in products))


def _reciprocal(a: Interval) -> Interval:
    low, high = a
    return (
        np.where((low < 0) & (high >= 0) | (high == 0), -np.inf, np.divide(1, high)),
        np.where((low <= 0) & (high > 0) | (low == 0), np.inf, np.divide(1, low)),
    )


def divide(a: Interval, b: Interval) -> Interval:
    return multiply(a, _reciprocal(b))


def absolute(a: Interval) -> Interval:
    return np.maximum(np.maximum(a[0], -a[1]), 0.0), np.maximum(-a[0], a[1])


def power(a: Interval, b: Interval) -> Interval:
    # A negative base counts only if the exponent can be a whole number.
    floor = np.where(np.ceil(b[0]) <= b[1], -np.inf, 0.0)
    a = np.maximum(a[0], floor), np.maximum(a[1], floor)
    # For a base of one sign, |x|^y is monotone in each argument, so the corners hold the extremes.
    least, most = _hull(*(np.power(x, y) for x in absolute(a) for y in b))
    single = b[0] == b[1]
    odd = single & (np.mod(b[0], 2) == 1)
    ends = _hull(np.power(a[0], b[0]), np.power(a[1], b[0]))
    signed = (a[0] < 0) & (odd | np.logical_not(single))
    monotone = odd & ((b[0] > 0) | (a[1] < 0))
    return (
        np.where(signed, np.where(monotone, ends[0], -most), least),
        np.where(signed & monotone, ends[1], most),
    )


def log_gamma(a: Interval) -> Interval:
    low, high = np.maximum(a[0], 0.0), np.maximum(a[1], 0.0)
    top = np.maximum(special.gammaln(low), special.gammaln(high))
    return special.gammaln(np.clip(_LEAST_GAMMA_AT, low, high)), top


def either(a: Interval, b: Interval, c: Interval) -> Interval:
    """b where a is above 0, c where it is below, and both where it may be either."""
    both = _hull(*b, *c)
    low, high = (np.where(a[0] > 0, b[k], np.where(a[1] < 0, c[k], both[k])) for k in (0, 1))
    return low, high
