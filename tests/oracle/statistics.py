"""Tests of estimates against the truth, wide enough for a million of them to raise no false alarm.

Errors that are a little too small pass these; the pooled coverage finds them.
"""

from typing import NamedTuple

import numpy as np
from scipy import special, stats

#: Standard errors allowed. One from 16 replicates has Student's tails, and passes 8 once in 1e6.
WIDE = 8
#: Standard errors allowed to the oracle's own estimates, which rest on thousands of draws.
OWN = 5.5
ALARM = 1e-8
#: Fewer draws than this on a side are judged by the binomial distribution.
FEW = 30
#: Two standard errors, or a 95% interval, must cover the truth at least this often.
COVERAGE = 0.9


class Truth(NamedTuple):
    """The oracle's value, its standard error, and a range that surely holds the true value."""

    value: float
    error: float
    low: float
    high: float

    def meets(self, low, high):
        return bool(
            low <= self.high + 1e-12 * abs(self.high) and self.low - 1e-12 * abs(self.low) <= high
        )

    def __str__(self):
        return f"{self.value:.6g} (surely {self.low:.6g} to {self.high:.6g})"


def estimated(value, error, bias=0.0):
    reach = OWN * error + bias
    return Truth(value, error + bias, value - reach, value + reach)


def mean_of(values, bias=0.0, whole=False):
    """`whole` says that the values are the population, not a sample of it."""
    return estimated(values.mean(), 0 if whole else values.std() / np.sqrt(len(values)), bias)


def binomial_range(count, n):
    """Clopper and Pearson's range of the chances that could give `count` of `n`."""
    low = special.betaincinv(count, n - count + 1, ALARM) if count > 0 else 0.0
    high = special.betaincinv(count + 1, n - count, 1 - ALARM) if count < n else 1.0
    return low, high


def counted(surely, perhaps, whole=False):
    """A chance, from the draws that surely count and those that do within the tolerance."""
    n, least, most = len(surely), int(surely.sum()), int(perhaps.sum())
    p, doubt = (least + most) / (2 * n), (most - least) / (2 * n)
    if whole:
        return Truth(p, doubt, least / n, most / n)
    error = np.sqrt(max(p * (1 - p), 1 / n) / n) + doubt
    return Truth(p, error, binomial_range(least, n)[0], binomial_range(most, n)[1])


def covers_too_seldom(hits, tries):
    return stats.binom.cdf(hits, tries, COVERAGE) < 1e-4
