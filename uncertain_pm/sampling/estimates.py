"""Means and fractions of a sample, each with an error that is right for its sampler."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from uncertain_pm.arrays import Floats

_Z95 = float(special.ndtri(0.975))


class Fraction(NamedTuple):
    value: float
    error: float
    low: float
    high: float


def mean(totals: Floats) -> tuple[float, float]:
    """The mean and its standard error, from each replicate's size and sum."""
    sizes, sums = totals.T
    value, count = float(sums.sum() / sizes.sum()), len(sizes)
    if count == 1:
        return value, np.nan
    spread = float(np.hypot.reduce(sums - value * sizes))
    return value, spread * float(np.sqrt(count / (count - 1)) / sizes.sum())


def tail_error(quantiles_of: Callable[[Floats], Floats], count: int) -> float:
    """The least error of a mean. Replicates that all miss a tail agree, so its reach counts.

    If that is long beside the rest, the draws that were not met reach further still.
    """
    levels = np.maximum([0.5, 1 - 200 / count, 1 - 20 / count, 1], 0.5)
    middle, high, near, far = quantiles_of(levels)
    long = far - near > 0.5 * (near - middle) or near - high > 0.75 * (high - middle) > 0
    return float((3 * max(far - near, near - high) if long else far - near) / count)


def count_error(count: Floats) -> Floats:
    """The least error of a small count of draws, whose replicates can agree by chance."""
    return np.where((count > 0) & (count < 12), np.sqrt(np.minimum(count, 6) + 3), 1.0)


def quantiles(values: Floats, levels: Floats) -> tuple[Floats, Floats]:
    """Quantiles along the last axis, with the errors that independent draws would give them."""
    step = np.sqrt(levels * (1 - levels) / values.shape[-1])
    low, value, high = np.quantile(
        values, np.clip([levels - step, levels, levels + step], 0, 1), -1
    )
    return value, (high - low) / 2


def allowing_for(rows: int, p: float, error: float) -> float:
    """The error of a probability, raised to the most that so many joint draws can leave in it."""
    return max(error, float(np.sqrt(max(p * (1 - p), 1 / rows) / rows))) if rows else error


def fraction(totals: Floats, independent: bool) -> Fraction:
    """A fraction with its 95% interval, from each replicate's size and count.

    Independent draws get the Clopper-Pearson interval. Other designs get it at the effective
    sample size that the replicates' spread implies, as surveys do with clustered samples.
    """
    p, error = mean(totals)
    size = float(totals[:, 0].sum())
    if independent or size == len(totals) or p in (0, 1):
        error = float(np.sqrt(p * (1 - p) / size)) or 1 / size  # one draw, if all agree
    else:
        # Replicates can agree by chance: all may miss what holds up to -log(0.025) / n.
        t = special.stdtrit(len(totals) - 1, 0.975)
        unseen = min(-np.log(0.025), _Z95 * np.sqrt(size * p * (1 - p))) / size
        size = p * (1 - p) * (_Z95 / max(t * error, unseen)) ** 2
        error = max(error, unseen / t)
    low = special.betaincinv(p * size, (1 - p) * size + 1, 0.025) if p > 0 else 0.0
    high = special.betaincinv(p * size + 1, (1 - p) * size, 0.975) if p < 1 else 1.0
    return Fraction(p, float(error), float(low), float(high))


def has_heavy_tail(quantiles_of: Callable[[Floats], Floats], count: int) -> bool:
    """Whether the upper tail falls so slowly that no spread of draws gives the error of a mean.

    That is a Pareto shape above 1/2, judged between about the 200th and the 20th greatest.
    """
    if count < 32:
        return False
    lower, upper = quantiles_of(1 - min(200 / count, 0.4) * np.array([1, 0.1]))
    return bool(0 < lower < upper / 10**0.5)
