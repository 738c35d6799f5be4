"""Means, fractions and quantiles of a sample, each with an error that is right for its sampler."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import special

from uncertain_pm.arrays import Floats, Integers

_Z95 = float(special.ndtri(0.975))
_DROPPED_BITS = 36  # of a float's 52, leaving bins 2^-16 wide
#: The greatest relative error that binning adds to a quantile.
BINNING_ERROR = 2.0 ** (_DROPPED_BITS - 53)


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


def fraction(totals: Floats, independent: bool) -> Fraction:
    """A fraction with its 95% interval, from each replicate's size and count.

    Independent draws get the Clopper-Pearson interval. Other designs get it at the effective
    sample size that the replicates' spread implies, as surveys do with clustered samples.
    """
    p, error = mean(totals)
    size = float(totals[:, 0].sum())
    if independent or size == len(totals) or p in (0, 1):
        error = float(np.sqrt(p * (1 - p) / size))
    else:
        # Replicates can agree by chance: all may miss what holds up to -log(0.025) / n.
        t = special.stdtrit(len(totals) - 1, 0.975)
        unseen = min(-np.log(0.025), _Z95 * np.sqrt(size * p * (1 - p))) / size
        size = p * (1 - p) * (_Z95 / max(t * error, unseen)) ** 2
        error = max(error, unseen / t)
    low = special.betaincinv(p * size, (1 - p) * size + 1, 0.025) if p > 0 else 0.0
    high = special.betaincinv(p * size + 1, (1 - p) * size, 0.975) if p < 1 else 1.0
    return Fraction(p, float(error), float(low), float(high))


@dataclass
class Histogram:
    """Counts of nonnegative numbers by their leading bits: quantiles in flat memory."""

    bins: Integers = field(default_factory=lambda: np.zeros(0, np.int64))
    counts: Integers = field(default_factory=lambda: np.zeros(0, np.int64))

    @classmethod
    def of(cls, values: Floats) -> "Histogram":
        return cls(*np.unique(values.view(np.int64) >> _DROPPED_BITS, return_counts=True))

    def add(self, other: "Histogram") -> None:
        if not len(other.bins):
            return
        places = np.searchsorted(self.bins, other.bins)
        new = np.append(self.bins, -1)[places] != other.bins
        self.counts[places[~new]] += other.counts[~new]
        if new.any():
            self.bins = np.insert(self.bins, places[new], other.bins[new])
            self.counts = np.insert(self.counts, places[new], other.counts[new])

    def quantiles(self, levels: Floats) -> Floats:
        """Interpolated between order statistics, as numpy and R do by default."""
        middles = ((self.bins << _DROPPED_BITS) + (1 << (_DROPPED_BITS - 1))).view(np.float64)
        middles[self.bins == 0] = 0
        reached = np.cumsum(self.counts)
        rank = levels * (reached[-1] - 1)
        below = middles[np.searchsorted(reached, np.floor(rank), side="right")]
        above = middles[np.searchsorted(reached, np.ceil(rank), side="right")]
        return below + (rank % 1) * (above - below)
