"""A continuous distribution, cut to a parameter's limits."""

from collections.abc import Mapping
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np
from scipy import special, stats

from uncertain_pm.arrays import Floats
from uncertain_pm.compiled import compiled
from uncertain_pm.parameters.logit_normal import LogitNormal
from uncertain_pm.parameters.quantile_table import QuantileTable

#: Probabilities stay this far from 0 and 1, where an unbounded quantile is infinite.
EDGE = 2.0**-53


class Distribution:
    """A `scipy.stats` family with its arguments, truncated to `limits`."""

    def __init__(
        self,
        family: Any,
        arguments: Mapping[str, float],
        limits: tuple[float, float] = (-np.inf, np.inf),
    ) -> None:
        self.family, self.arguments = family, dict(arguments)
        low, high = (float(end) for end in family.support(**arguments))
        self.support = max(low, limits[0]), min(high, limits[1])
        self._mirrored, self._first, self._last = False, 0.0, 1.0
        if self.support != (low, high):
            # Far in the upper tail only the survival function keeps its digits.
            self._mirrored = bool(family.cdf(self.support[0], **arguments) > 0.5)
            self._first, self._last = (float(self._tail(end)) for end in self.support)
        self.mass_kept = abs(self._last - self._first) if self.support[0] < self.support[1] else 0.0

    def truncated(self, limits: tuple[float, float]) -> "Distribution":
        return Distribution(self.family, self.arguments, limits)

    def _tail(self, x: Any) -> Floats:
        with np.errstate(all="ignore"):
            return (self.family.sf if self._mirrored else self.family.cdf)(x, **self.arguments)

    def cdf(self, x: Any) -> Floats:
        return np.clip((self._tail(x) - self._first) / (self._last - self._first), 0.0, 1.0)

    def quantile(self, p: Any) -> Floats:
        p = np.require(p, float, ["C", "W"])
        if self.mass_kept < 1:
            p = np.clip(self._first + p * (self._last - self._first), 1e-300, 1 - EDGE)
        arguments = dict(self.arguments)
        place, scale = arguments.pop("loc", 0.0), arguments.pop("scale", 1.0)
        if self.family.name == "uniform":
            standard = 1 - p if self._mirrored else p
        else:
            standard = _table(self.family.name, *arguments.items())(p, self._mirrored)
        values = np.empty(p.shape)
        _place(
            np.reshape(standard, -1),
            float(scale),
            float(place),
            *map(float, self.support),
            values.reshape(-1),
        )
        return values

    @cached_property
    def centre(self) -> float:
        """The mean before truncation, which is the one that the user gave; else the median."""
        with np.errstate(all="ignore"):
            mean = float(self.family.mean(**self.arguments))
        inside = self.support[0] <= mean <= self.support[1] and np.isfinite(mean)
        return mean if inside else float(self.quantile(0.5))

    @cached_property
    def sd(self) -> float:
        """The standard deviation, after any truncation."""
        if self.mass_kept == 1:
            return float(self.family.std(**self.arguments))
        scores = np.linspace(-8, 8, 1601)
        weights = special.softmax(-(scores**2) / 2)
        return float(np.sqrt(np.cov(self.quantile(special.ndtr(scores)), aweights=weights, ddof=0)))

    def span(self, tail: float) -> tuple[float, float]:
        """The support, with an unbounded end cut where the probability beyond it is `tail`."""
        low, high = np.where(np.isinf(self.support), self.quantile([tail, 1 - tail]), self.support)
        return float(low), float(high)


@lru_cache(maxsize=1024)
def _table(name: str, *shapes: tuple[str, float]) -> QuantileTable:
    family = LogitNormal if name == LogitNormal.name else getattr(stats, name)
    return QuantileTable(partial(family.ppf, **dict(shapes)), partial(family.isf, **dict(shapes)))


@compiled
def _place(
    standard: Floats, scale: float, place: float, low: float, high: float, out: Floats
) -> None:
    for j in range(len(out)):
        out[j] = min(max(standard[j] * scale + place, low), high)  # the limits are against rounding
