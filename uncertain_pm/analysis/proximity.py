"""The nearest point of the boundary, and the proof that nothing nearer is on the other side."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from uncertain_pm.analysis.crossings import margin_of
from uncertain_pm.analysis.extremes import extreme
from uncertain_pm.analysis.nearest import Problem
from uncertain_pm.analysis.region import Region
from uncertain_pm.arrays import Floats

PROVED = 1e-3  # the proof ends this close to the distance


class Search:
    """Works on x = cost · (values - nominal)."""

    def __init__(
        self,
        region: Region,
        cost: Floats,
        norm: float,
        side: int,
        target: float,
        precision: Floats | None,
        extra: Floats,
    ) -> None:
        self.region, self.cost, self.side, self.target = region, cost, side, target
        matrix, totals = region.totals()
        self.problem = Problem(
            lambda x: side * margin_of(region.growth_rate(self.points(x)), target),
            cost * (region.low - region.nominal),
            cost * (region.high - region.nominal),
            cost * region.scale,
            norm,
            (matrix / cost, totals - matrix @ region.nominal),
            precision,
            extra if len(extra) else None,
        )
        # How far a ball of radius 1 reaches along each axis.
        covariance = self.problem.covariance
        self._extent = np.ones(len(cost)) if covariance is None else np.sqrt(covariance.diagonal())

    def points(self, x: Floats) -> Floats:
        region = self.region
        return np.clip(region.nominal + x.T / self.cost, region.low, region.high).T

    def offsets(self, points: Floats) -> Floats:
        return ((points.T - self.region.nominal) * self.cost).T

    def values(self, x: Floats) -> dict[str, float]:
        return self.region.point(self.points(x[:, None])[:, 0])

    def around(self, radius: float) -> Region:
        """The part of the region that holds a ball."""
        return self.region.narrowed(*self.points(np.outer(self._extent, [-radius, radius])).T)

    def run(self, tips: Mapping[str, float]) -> tuple[Floats | None, float]:
        """The nearest point found, if any, and a distance within which there is certainly none."""
        region, problem = self.region, self.problem
        if self.side == 0:
            return np.zeros(len(self.cost)), 0.0
        if not region.names:
            return None, np.inf
        space = region.space
        moves = [space.moved(space.nominal, {k: x}) for k, x in tips.items() if np.isfinite(x)]
        alone = np.array([[move[name] for move in moves] for name in region.names], float)
        alone = self.offsets(alone)
        alone = alone[:, problem.margin(alone) <= 1e-8] if moves else alone
        starts = np.hstack([alone, problem.scout(region.afford(0.004, 8, 256))])
        if not starts.size:
            farthest = extreme(region, -self.side, beyond=self.target)
            if self.side * (farthest.reached - self.target) > 0:
                proved = self.side * (farthest.bound - self.target) > 0
                return None, self._beyond_the_region() if proved else 0.0
            starts = problem.pulled_in(self.offsets(farthest.point[:, None]))
            if not starts.size:
                return None, 0.0
        most = region.afford(0.0004 / len(self.cost), 2, 12)
        return self._prove(problem.minima(starts, most, within=3)[:, 0])

    def _beyond_the_region(self) -> float:
        """How far the nominal side is proved to reach, given that it fills the region."""
        region = self.region
        if not region.endless:
            return np.inf
        low, high = region.corners(region.low[:, None], region.high[:, None])
        for name in region.endless:
            low[name], high[name] = ([end] for end in region.space[name].search_range)
        ends = region.growth.enclose(
            *({k: np.asarray(x) for k, x in y.items()} for y in (low, high))
        )
        if ends and self.side * (ends[self.side < 0][0] - self.target) > 0:
            return np.inf
        # An axis with no limit was cut somewhere, and the proof ends at the nearest such cut.
        ranges = np.array([region.space[name].search_range for name in region.names]).T
        cuts = np.abs([self.problem.low, self.problem.high]) / self._extent
        return float(cuts[np.isinf(ranges)].min())

    def _safe(self, low: Floats, high: Floats) -> tuple[Any, Any]:
        """Which boxes lie wholly on the nominal side, and what is known of each."""
        found = self.region.ceiling(low, high, -self.side)
        return found and found.bound < -self.side * self.target, found

    def _prove(self, best: Floats) -> tuple[Floats, float]:
        """Cover the ball around the nominal point with safe boxes, or find a nearer point."""
        region, problem = self.region, self.problem
        radius = float(problem.length(best))
        # A cube holds the ball of the same radius, which is the most that many dimensions allow.
        radii = radius * (1 - PROVED) * np.geomspace(1, 1e-3, 24)
        cubes = np.outer(self._extent, radii)
        low, high = self.points(-cubes), self.points(cubes)
        safe, found = self._safe(low, high)
        if found is None:
            return best, 0.0
        floor, low, high = radii[safe].max(initial=0), low[:, :1], high[:, :1]
        budget = region.afford_boxes(1.2 / len(best), 20, 40_000)
        while True:
            closest = np.clip(region.nominal[:, None], low, high)
            reach = problem.least_length(self.offsets(low), self.offsets(high))
            order = np.argsort(reach, kind="stable")
            order = order[reach[order] < radius * (1 - PROVED)]
            if not len(order) or budget <= 0:
                nearest_open = reach[order].min(initial=radius * (1 - PROVED))
                return best, float(max(floor, nearest_open))
            now, later = np.split(order, [min(512, budget // 8 + 1)])
            budget -= len(now) + 20
            safe, found = self._safe(low[:, now], high[:, now])
            if found is None:
                return best, 0.0
            tried = self.offsets(np.hstack([closest[:, now], (found.low + found.high) / 2]))
            tried = tried[:, (problem.length(tried) < radius) & (problem.margin(tried) <= 0)]
            if (tried := problem.pulled_in(tried)).size:
                best = problem.minima(tried, 1, within=1)[:, 0]
                radius = float(problem.length(best))
            # Cut across the longest side as the distance measures it, unless λ ignores that side.
            slopes = np.where((found.slopes == 0).all(axis=0), 0.0, self.cost[:, None])[None]
            halves = region.halves(low[:, now[~safe]], high[:, now[~safe]], slopes[..., ~safe])
            low, high = (
                np.hstack([low[:, later], halves[0]]),
                np.hstack([high[:, later], halves[1]]),
            )
