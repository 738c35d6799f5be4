"""A box of some parameters, with λ as a function on it. Points are arrays (parameters, count)."""

from collections.abc import Mapping, Sequence
from copy import copy
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from uncertain_pm.arrays import Floats, Integers
from uncertain_pm.models.dynamics import Growth
from uncertain_pm.models.model import Model
from uncertain_pm.parameters.distribution import EDGE
from uncertain_pm.sampling.design import Design

_REACH = 1e6  # an unbounded side ends this many of the parameter's scales from its nominal value
_ROUNDING = 1e-12  # added to bounds, for the rounding in their own arithmetic


def exceeds(value: Any, bound: Any) -> Any:
    """Whether a value lies beyond its bound by more than the error of λ."""
    return value - 1e-9 * np.abs(value) - 1e-14 > bound


def _remainders(model: Model, shares: Sequence[str]) -> list[str]:
    """The shares that make up the difference when all may move, whatever their order.

    They are those that the model does not use, such as the dead; or else the largest.
    """
    unused = [name for name in shares if name not in model._dynamics.names]
    return unused or [max(sorted(shares), key=model._space.nominal.__getitem__)]


class Ceiling(NamedTuple):
    """For each box: a bound on sign · λ, and a smaller box that still holds the greatest value."""

    bound: Floats
    low: Floats
    high: Floats
    slopes: Floats  # (2, parameters, boxes): bounds on the derivatives of sign · λ


class Region:
    def __init__(
        self,
        model: Model,
        ranges: Mapping[str, tuple[float, float]],
        growth: Growth | None = None,
        lever: str | None = None,
    ) -> None:
        """A `lever` keeps to its range even if it is a share."""
        self.space = space = model._space
        space.require_free(ranges)
        self.growth = growth or model._dynamics
        self.remainders = [
            name
            for group in space.shares
            if group.weights.keys() <= ranges.keys()
            for name in _remainders(model, [name for name in group.weights if name != lever])
        ]
        self.names = [name for name in ranges if name not in self.remainders]
        self._cost = self.growth.cost(self.names)
        self.nominal = np.array([space.nominal[name] for name in self.names])
        self.scale = np.array([space[name].scale for name in self.names])
        ends = np.array([ranges[name] for name in self.names], float).reshape(-1, 2).T
        far = self.nominal + np.outer([-_REACH, _REACH], self.scale)
        self.low, self.high = np.where(np.isinf(ends), far, ends)
        self.endless = [name for name in self.names if np.isinf(ranges[name]).any()]
        self._shares = [
            (group, rows)
            for group in space.shares
            if (rows := [k for k, name in enumerate(self.names) if name in group.weights])
        ]

    @classmethod
    def of_uncertainty(cls, model: Model, /, **lever: tuple[float, float]) -> "Region":
        """All the values that a sampler can draw, and perhaps a range of one lever."""
        ranges = {name: d.span(EDGE) for name, d in model._space.uncertain.items()}
        return cls(model, ranges | lever, lever=next(iter(lever), None))

    def narrowed(self, low: Floats, high: Floats) -> "Region":
        part = copy(self)
        part.low, part.high = low, high
        vars(part).pop("defined_throughout", None)
        return part

    def afford(self, seconds: float, least: int, most: int) -> int:
        """About how many evaluations take that long. It never depends on the clock."""
        return int(np.clip(seconds * 1e9 / self._cost, least, most))

    def afford_boxes(self, seconds: float, least: int, most: int) -> int:
        return self.afford(seconds / (3 * self.growth.enclosure_cost), least, most)

    def values(self, points: Floats) -> dict[str, Any]:
        """All parameters' values. Shares that sum past their total are NaN."""
        values: dict[str, Any] = self.space.nominal | dict(zip(self.names, points, strict=True))
        for group, rows in self._shares:
            left = group.total - points[rows].sum(axis=0)
            left = np.where(left < -1e-12, np.nan, np.maximum(left, 0))
            rest = group.proportions(self.space.nominal, self.names)
            values |= {name: left * part for name, part in rest.items()}
        return values

    def point(self, point: Floats) -> dict[str, float]:
        """All parameters' values at one point."""
        return {name: float(np.ravel(x)[0]) for name, x in self.values(point[:, None]).items()}

    def growth_rate(self, points: Floats) -> Floats:
        possible = np.ones(points.shape[1], bool)
        for group, rows in self._shares:
            possible &= points[rows].sum(axis=0) <= group.total + 1e-12
        rates = np.full(points.shape[1], np.nan)
        if possible.any():
            rates[possible] = self.growth.growth_rate(self.values(points[:, possible]))
        return rates

    def scatter(self, count: int) -> Floats:
        """Points spread over the region."""
        unit = Design("sobol", count, len(self.names), 0, stream=(7,)).points(0)
        return self.within_totals(self.low[:, None] + unit * (self.high - self.low)[:, None])

    def within_totals(self, points: Floats) -> Floats:
        """The points, with shares that sum past their total scaled back."""
        points = points.copy()
        for group, rows in self._shares:
            least = self.low[rows, None]
            above, room = points[rows] - least, group.total - least.sum()
            points[rows] = least + above * room / np.maximum(above.sum(axis=0), room or 1e-300)
        return points

    def totals(self) -> tuple[Floats, Floats]:
        """The constraints M x ≤ b that the shares put on a point."""
        matrix = np.zeros((len(self._shares), len(self.names)))
        for k, (_, rows) in enumerate(self._shares):
            matrix[k, rows] = 1
        return matrix, np.array([group.total for group, _ in self._shares])

    def corners(self, low: Floats, high: Floats) -> tuple[dict[str, Any], dict[str, Any]]:
        """The least and the greatest value of every parameter in each box."""
        least, most = (self.values(self.within_totals(x)) for x in (high, low))
        least, most = (
            least | dict(zip(self.names, low, strict=True)),
            most | dict(zip(self.names, high, strict=True)),
        )
        for group, rows in self._shares:
            room = np.maximum(group.total - low[rows].sum(axis=0), 0)
            most |= {self.names[k]: np.minimum(high[k], low[k] + room) for k in rows}
        return least, most

    def defined(self, low: Floats, high: Floats) -> Integers:
        """For each box: +1 if the model is certain to be defined throughout, -1 if nowhere."""
        return np.broadcast_to(self.growth.defined(*self.corners(low, high)), low.shape[1])

    @cached_property
    def defined_throughout(self) -> bool:
        return bool(self.defined(self.low[:, None], self.high[:, None])[0] > 0)

    def ceiling(self, low: Floats, high: Floats, sign: int) -> Ceiling | None:
        """Bound sign · λ over the defined part of boxes, or None if the model gives no bounds."""
        # A box that was shrunk to its best face stands for more than it holds, and must stay.
        whole = ((high > low) == (self.high > self.low)[:, None]).all(axis=0)
        empty = np.zeros(low.shape[1], bool)
        if whole.any() and not self.defined_throughout:
            empty[whole] = self.defined(low[:, whole], high[:, whole]) < 0
        slopes = np.stack([np.full(low.shape, -np.inf), np.full(low.shape, np.inf)])
        # The derivatives are partial ones, which say nothing of moving shares.
        shares = [k for _, rows in self._shares for k in rows]
        rows = [k for k in np.flatnonzero((high > low).any(axis=1)) if k not in shares]
        names = [self.names[k] for k in rows]
        if rows and (known := self.growth.enclose_slopes(*self.corners(low, high), names)):
            slopes[:, rows] = np.sort(sign * np.array(known), axis=0)
            low, high = np.where(slopes[0] >= 0, high, low), high
            high = np.where((slopes[1] <= 0) & (slopes[0] < 0), low, high)
        if (ends := self.growth.enclose(*self.corners(low, high))) is None:
            return None
        bound = sign * np.broadcast_to(ends[sign > 0], low.shape[1])
        # The mean value theorem, whose slack shrinks with the square of the box.
        with np.errstate(invalid="ignore"):
            rise = np.where(high > low, np.abs(slopes).max(axis=0) * (high - low) / 2, 0).sum(
                axis=0
            )
        middle = sign * self.growth_rate((low + high) / 2)
        if exceeds(middle, np.where(empty, -np.inf, bound)).any():
            return None  # bounds that fail at a point that was tried are no bounds
        bound = np.fmin(bound, middle + rise)
        bound = np.where(empty, -np.inf, bound * (1 + _ROUNDING * np.sign(bound)))
        for group, members in self._shares:
            bound[low[members].sum(axis=0) > group.total] = -np.inf
        return Ceiling(bound, low, high, slopes)

    def halves(self, low: Floats, high: Floats, slopes: Floats) -> tuple[Floats, Floats]:
        """Cut each box in two across the side over which λ is least certain."""
        size = np.abs(slopes).max(axis=0)
        bounded = np.isfinite(np.where(high > low, size, 0)).all(axis=0)
        rate = np.where(bounded & (high > low), size + 1e-300, 1 / self.scale[:, None])
        side, each = np.argmax((high - low) * rate, axis=0), np.arange(low.shape[1])
        upper, lower = high.copy(), low.copy()
        upper[side, each] = lower[side, each] = (low[side, each] + high[side, each]) / 2
        return np.hstack([low, lower]), np.hstack([upper, high])
