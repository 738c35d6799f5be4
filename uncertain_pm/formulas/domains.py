"""Where formulas are defined, over boxes of their inputs.

Bounds on an operation hold only where it is defined. These rules say whether that is all of a box,
none of it, or not known. Defined throughout also means continuous, which the mean value theorem
needs.
"""

from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

#: The arguments that each of these functions takes.
_RANGES = {"_log": (0, np.inf), "log10": (0, np.inf), "sqrt": (0, np.inf), "logit": (0, 1)}


class Domain(NamedTuple):
    """Bounds on a value, and what is certain of it in each box."""

    low: Any
    high: Any
    everywhere: Any = True  # it is a number, and continuous
    nowhere: Any = False  # it is NaN

    @property
    def finite(self) -> Any:
        return np.isfinite(self.low) & np.isfinite(self.high)

    def avoids(self, value: float) -> Any:
        return (self.low > value) | (self.high < value)

    def within(self, least: float, most: float = np.inf) -> "Domain":
        """The same for a value that must also be finite, and lie from `least` to `most`."""
        return self._replace(
            everywhere=self.everywhere & self.finite & (self.low >= least) & (self.high <= most),
            nowhere=self.nowhere | (self.high < least) | (self.low > most),
        )


def certainties(operation: str, arguments: Sequence[Domain]) -> tuple[Any, Any]:
    """Whether an operation's result is defined everywhere, and whether nowhere."""
    a, b = arguments[0], arguments[-1]
    if operation in ("_if_positive", "_branch"):
        _, then, otherwise = arguments
        first, second = a.low > 0, a.high <= 0
        return (
            a.everywhere & (first & then.everywhere | second & otherwise.everywhere),
            a.nowhere | (then.nowhere | second) & (otherwise.nowhere | first),
        )
    everywhere = reduce(np.logical_and, (x.everywhere for x in arguments))
    nowhere = reduce(np.logical_or, (x.nowhere for x in arguments))
    if operation in _RANGES:
        least, most = _RANGES[operation]
        inside = (a.low >= least) & (a.high <= most)
        return everywhere & inside, nowhere | (a.high < least) | (a.low > most)
    if operation in ("+", "-"):
        return everywhere & (a.finite | b.finite), nowhere
    if operation in ("*", "_scale"):
        sound = (a.finite | b.avoids(0)) & (b.finite | a.avoids(0))
        scaled = b.nowhere | a.nowhere & b.avoids(0)
        return everywhere & sound, nowhere if operation == "*" else scaled
    if operation == "/":
        return everywhere & b.avoids(0) & (a.finite | b.finite), nowhere
    if operation == "^":
        whole = (b.low == b.high) & (np.floor(b.low) == b.low)
        fractional = np.ceil(b.low) > b.high
        sound = (a.low > 0) | (a.low >= 0) & (b.low > 0) | whole & ((b.low >= 0) | a.avoids(0))
        # x^0 and 1^x are 1 even where x is NaN.
        lost = a.nowhere & b.avoids(0) | b.nowhere & a.avoids(1)
        return everywhere & sound, lost | (a.high < 0) & fractional
    if operation in ("_lgamma", "_digamma"):
        return everywhere & (a.low > 0), nowhere
    return everywhere, nowhere


def verdicts(domains: Sequence[Domain], count: int) -> Any:
    """For each box: +1 if all are defined throughout, -1 if one is nowhere, and otherwise 0.

    The boxes lie along the first axis of each array.
    """

    def by_box(flags: Any) -> Any:
        flags = np.atleast_1d(flags)
        return flags.reshape(len(flags), -1)

    everywhere, nowhere = np.ones(count, bool), np.zeros(count, bool)
    for domain in domains:
        everywhere &= by_box(domain.everywhere).all(axis=1)
        nowhere |= by_box(domain.nowhere).any(axis=1)
    return np.where(nowhere, -1, 1 * everywhere)
