"""How far is the nominal point from the boundary?"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from uncertain_pm import fields
from uncertain_pm.analysis.crossings import margin_of
from uncertain_pm.analysis.extremes import extreme
from uncertain_pm.analysis.nearest import Problem
from uncertain_pm.analysis.region import Region
from uncertain_pm.analysis.result import (
    parameter_coordinates,
    read_names,
    require_model,
    result,
    scalar,
    variable,
)
from uncertain_pm.analysis.tipping import tipping_notes, tipping_values
from uncertain_pm.arrays import Floats
from uncertain_pm.core.pattern import side_of
from uncertain_pm.errors import ModelError, at, listed, shown, unknown
from uncertain_pm.models.model import Model

_PROVED = 1e-3  # the proof that nothing is nearer ends this close to the distance


def distance(
    model: Model,
    *,
    norm: float | str = 2,
    over: Sequence[str] | None = None,
    weights: Mapping[str, float] | str | None = None,
    target: float = 1.0,
) -> xr.Dataset:
    """The nearest point at which λ equals `target`, within the limits, and its distance.

    The distance is the `norm` (1, 2 or inf) of the changes in the parameters `over`, by default the
    uncertain ones. `weights` multiplies each change: by a cost `{name: cost}`, by 1 / |nominal|
    for "relative", or by 1 / standard deviation for "sd". If the boundary cannot be reached,
    `distance` is infinite. No point nearer than `distance_proved` is on the other side.
    `tipping_value` is where each parameter reaches the boundary on its own.

    >>> from uncertain_pm import example
    >>> round(float(distance(example("thistle"), norm=1).distance), 6)
    0.040496
    """
    require_model(model)
    target, order = fields.positive(target, "target"), _read_norm(norm)
    names = read_names(model, over, model.uncertain)
    if not names:
        raise ModelError("no parameter is uncertain, so name those that may move with over.")
    with at("weights"):
        costs = _read_weights(model, names, weights)
    doubts = list(model._doubts)
    if still := [name for name in names if np.isinf(costs[name])]:
        doubts.append(f"A relative change from 0 is undefined, so {listed(still)} cannot move.")
    region = Region(model, {n: model._space[n].search_range for n in names if n not in still})
    cost = np.array([costs[name] for name in region.names])
    side, tips = int(side_of(model.growth_rate(), target)), tipping_values(model, names, target)
    search = _Search(region, cost, order, side, target)
    nearest, proved = search.run(dict(zip(names, tips, strict=True)))
    notes = tipping_notes(names, tips)
    if nearest is None:
        length, values = np.inf, np.full(len(names), np.nan)
        (notes if np.isinf(proved) else doubts).append(
            "The boundary cannot be reached within the limits, or the intervals where there are "
            "none."
            if np.isinf(proved)
            else "No point of the boundary was found within the limits, but one may exist."
        )
    else:
        length, point = float(search.problem.length(nearest[:, None])[0]), search.values(nearest)
        values = np.array([np.ravel(point[name])[0] for name in names])
        if proved < length * (1 - 2 * _PROVED):
            notes.append(
                f"The nearest point is the best of many searches. Nothing nearer than {proved:.3g} "
                "is possible; between that and the distance there is no proof."
            )
    if region.remainders:
        notes.append(f"The share {listed(region.remainders)} makes up the difference, at no cost.")
    if weights == "sd" and model._space.copula.names:
        notes.append("Each change is in its own standard deviations, whatever the correlations.")
    nominal = np.array([model._space.nominal[name] for name in names])
    variables = {
        "distance": scalar(length, "Distance to the boundary"),
        "distance_proved": scalar(min(proved, length), "Distance within which the side is proved"),
        "growth_nominal": scalar(model.growth_rate(), "λ at the nominal values"),
        "nearest": variable("parameter", values, "Nearest point"),
        "change": variable("parameter", values - nominal, "Change"),
        "weight": variable("parameter", np.array([costs[name] for name in names]), "Weight"),
        "tipping_value": variable("parameter", tips, "Tipping value, alone"),
    }
    named = weights if weights is None or isinstance(weights, str) else costs
    return result(
        "distance",
        model,
        {"norm": f"{order:g}", "over": names, "weights": named, "target": target},
        variables,
        parameter_coordinates(model, names),
        doubts=doubts,
        notes=notes,
        points=[dict(zip(names, values, strict=True))],
        norm=f"{order:g}",
        weights="costs" if isinstance(named, dict) else named or "none",
    )


def _read_norm(norm: Any) -> float:
    norms = {"1": 1, "2": 2, "1.0": 1, "2.0": 2, "inf": np.inf, "∞": np.inf}
    if str(norm).lower() not in norms:
        raise ModelError(f"norm must be 1, 2 or inf, but is {shown(norm)}.")
    return norms[str(norm).lower()]


def _read_weights(model: Model, names: Sequence[str], weights: Any) -> dict[str, float]:
    space = model._space
    if weights is None or not isinstance(weights, str):
        given = fields.table(
            {} if weights is None else weights, 'weights, unless "relative" or "sd",'
        )
        for name in given.keys() - set(names):
            raise unknown("moving parameter", name, names)
        return {name: fields.positive(given.get(name, 1), name) for name in names}
    if fields.choice(weights, "weighting", ("relative", "sd")) == "relative":
        return {
            name: 1 / abs(space.nominal[name]) if space.nominal[name] else np.inf for name in names
        }
    for name in names:
        if name not in space.uncertain or not np.isfinite(space.uncertain[name].sd):
            raise ModelError(f"{name} has no standard deviation. Leave it out, or give costs.")
    return {name: 1 / space.uncertain[name].sd for name in names}


class _Search:
    """Works on x = cost · (values - nominal)."""

    def __init__(self, region: Region, cost: Floats, norm: float, side: int, target: float) -> None:
        self.region, self.cost, self.side, self.target = region, cost, side, target
        matrix, totals = region.totals()
        self.problem = Problem(
            lambda x: side * margin_of(region.growth_rate(self.points(x)), target),
            cost * (region.low - region.nominal),
            cost * (region.high - region.nominal),
            cost * region.scale,
            norm,
            (matrix / cost, totals - matrix @ region.nominal),
        )

    def points(self, x: Floats) -> Floats:
        region = self.region
        return np.clip(region.nominal + x.T / self.cost, region.low, region.high).T

    def offsets(self, points: Floats) -> Floats:
        return ((points.T - self.region.nominal) * self.cost).T

    def values(self, x: Floats) -> dict[str, Any]:
        return self.region.values(self.points(x[:, None]))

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
                return None, np.inf if self.side * (farthest.bound - self.target) > 0 else 0.0
            starts = problem.pulled_in(self.offsets(farthest.point[:, None]))
            if not starts.size:
                return None, 0.0
        most = region.afford(0.0004 / len(self.cost), 2, 12)
        return self._prove(problem.minima(starts, most, within=3)[:, 0])

    def _safe(self, low: Floats, high: Floats) -> tuple[Any, Any]:
        """Which boxes lie wholly on the nominal side, and what is known of each."""
        found = self.region.ceiling(low, high, -self.side)
        return found and found.bound < -self.side * self.target, found

    def _prove(self, best: Floats) -> tuple[Floats, float]:
        """Cover the ball around the nominal point with safe boxes, or find a nearer point."""
        region, problem = self.region, self.problem
        radius = float(problem.length(best))
        # A cube holds the ball of the same radius, which is the most that many dimensions allow.
        radii = radius * (1 - _PROVED) * np.geomspace(1, 1e-3, 24)
        cubes = np.ones((len(best), 1)) * radii
        low, high = self.points(-cubes), self.points(cubes)
        safe, found = self._safe(low, high)
        if found is None:
            return best, 0.0
        floor, low, high = radii[safe].max(initial=0), low[:, :1], high[:, :1]
        budget = region.afford_boxes(1.2 / len(best), 20, 40_000)
        while True:
            closest = np.clip(region.nominal[:, None], low, high)
            reach = problem.length(self.offsets(closest))
            order = np.argsort(reach, kind="stable")
            order = order[reach[order] < radius * (1 - _PROVED)]
            if not len(order) or budget <= 0:
                nearest_open = reach[order].min(initial=radius * (1 - _PROVED))
                return best, float(max(floor, nearest_open))
            now, later = np.split(order, [min(512, budget // 8 + 1)])
            budget -= len(now) + 20
            safe, found = self._safe(low[:, now], high[:, now])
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
