"""The least or the greatest λ over a region, by branch and bound."""

from typing import NamedTuple

import numpy as np
from scipy import optimize

from uncertain_pm.analysis.nearest import differences
from uncertain_pm.analysis.region import Region, exceeds
from uncertain_pm.arrays import Floats
from uncertain_pm.sampling.design import Design

#: The search ends when the bound is this close, relatively, to a value that is reached.
CLOSED = 1e-10
_BOXES_AT_ONCE = 512


class Extreme(NamedTuple):
    bound: float  # no value lies beyond it
    reached: float
    point: Floats
    enclosed: bool  # if not, the bound is only 0 or infinity
    undefined: Floats | None  # a point met at which the model is undefined

    @property
    def gap(self) -> float:
        return abs(self.bound - self.reached)

    @property
    def closed(self) -> bool:
        """Whether the gap is too small to show in the digits that are printed."""
        return self.gap <= 1e-7 * self.reached + 1e-12


class _Best:
    """The best point met so far."""

    def __init__(self, region: Region, sign: int) -> None:
        self.region, self.sign = region, sign
        self.value, self.point = -np.inf, np.clip(region.nominal, region.low, region.high)
        self.undefined: Floats | None = None

    def offer(self, points: Floats) -> Floats:
        values = self.sign * self.region.growth_rate(points := self.region.within_totals(points))
        if self.undefined is None and np.isnan(values).any():
            self.undefined = points[:, np.argmax(np.isnan(values))]
        if (values > self.value).any():
            self.value, self.point = float(np.nanmax(values)), points[:, np.nanargmax(values)]
        return values

    def approach(self, goal: Floats) -> None:
        """Move towards a point at which the model is undefined, each axis as far as it can go."""
        for axis in np.flatnonzero(goal != self.point)[: self.region.afford(0.002, 2, 200)]:
            far = goal[axis]
            for _ in range(10):
                points = np.repeat(self.point[:, None], 17, axis=1)
                points[axis] = np.linspace(self.point[axis], far, 17)
                if not (lost := np.isnan(self.offer(points))).any():
                    break
                far = points[axis, np.argmax(lost)]

    def end(self, bound: float | None) -> Extreme:
        """The outcome, given a bound on sign · λ. One that a point tried contradicts is dropped."""
        sign, reached = self.sign, self.sign * self.value if self.value > -np.inf else np.nan
        if bound is None or exceeds(self.value, bound):
            return Extreme(np.inf if sign > 0 else 0.0, reached, self.point, False, self.undefined)
        bound = sign * max(bound, self.value) + 0.0 if bound > -np.inf else np.nan
        return Extreme(bound, reached, self.point, True, self.undefined)

    def climb(self, low: Floats, high: Floats) -> None:
        """Improve it by sampling a box, then by a local search."""
        free = np.flatnonzero(high > low)

        def placed(unit: Floats) -> Floats:
            points = np.repeat(low[:, None], unit.shape[1], axis=1)
            points[free] += unit * (high - low)[free, None]
            return np.minimum(points, high[:, None])

        def descent(unit: Floats) -> tuple[float, Floats]:
            value, slope = differences(lambda u: self.offer(placed(u)), unit, 1e-6, 0.0, 1.0)
            return (-value, -slope) if np.isfinite(value) else (1e300, 0 * unit)

        unit = Design("sobol", self.region.afford(0.02, 32, 512), len(free), 0).points(0)
        values = np.nan_to_num(self.offer(placed(unit)), nan=-np.inf)
        for start in np.argsort(-values)[: 4 if len(free) < 50 else 1]:
            options = {"ftol": 1e-15, "gtol": 1e-10, "maxfun": 60}
            bounds = [(0, 1)] * len(free)
            optimize.minimize(descent, unit[:, start], jac=True, bounds=bounds, options=options)


def extreme(region: Region, sign: int, seconds: float = 2.0, beyond: float = np.nan) -> Extreme:
    """The greatest λ for sign +1, and the least for -1.

    The search stops early once it is known whether λ gets past `beyond`.
    """
    best = _Best(region, sign)
    best.offer(best.point[:, None])
    if not region.names:
        return best.end(best.value)
    best.offer(region.scatter(region.afford(0.002, 8, 128)))
    low, high = region.low[:, None], region.high[:, None]
    # The boxes that may still hold a better value.
    bounds, lows, highs = np.empty(0), low[:, :0], high[:, :0]
    slopes, settled = np.empty((2, len(low), 0)), -np.inf
    budget, rounds = region.afford_boxes(seconds, 50, 400_000), 0
    summit = best.point  # where the highest bound lies
    while True:
        if (found := region.ceiling(low, high, sign)) is None:
            if (region.high > region.low).any():
                best.climb(region.low, region.high)
            return best.end(None)
        with np.errstate(invalid="ignore"):
            uphill = np.where(found.slopes.sum(axis=0) > 0, found.high, found.low)
        best.offer(np.hstack([(found.low + found.high) / 2, uphill]))
        if rounds == 1 and (region.high > region.low).any():
            best.climb(found.low.min(axis=1), found.high.max(axis=1))
        if found.bound.max() >= max(settled, bounds.max(initial=-np.inf)):
            summit = uphill[:, np.argmax(found.bound)]
        if rounds in (2, 8) and best.undefined is not None:
            best.approach(summit)
        budget, rounds = budget - low.shape[1] - 20, rounds + 1
        bounds, slopes = np.append(bounds, found.bound), np.dstack([slopes, found.slopes])
        lows, highs = np.hstack([lows, found.low]), np.hstack([highs, found.high])
        divisible = (highs - lows > 1e-15 * np.abs(highs) + 1e-30 * region.scale[:, None]).any(
            axis=0
        )
        live = (bounds > best.value + CLOSED * abs(best.value)) & divisible
        settled = max(settled, bounds[~live].max(initial=-np.inf))
        order = np.flatnonzero(live)[np.argsort(-bounds[live], kind="stable")]
        top = float(max(settled, bounds.max(initial=-np.inf)))
        if not len(order) or budget <= 0 or top < sign * beyond or best.value > sign * beyond:
            if np.isnan(beyond) and best.undefined is not None and not best.end(top).closed:
                best.approach(summit)
            return best.end(top)
        now, later = np.split(order, [min(_BOXES_AT_ONCE, budget // 16 + 1)])
        low, high = region.halves(lows[:, now], highs[:, now], slopes[..., now])
        bounds, lows, highs, slopes = (
            bounds[later],
            lows[:, later],
            highs[:, later],
            slopes[..., later],
        )
