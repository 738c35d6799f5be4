"""The ways to an unlikely side, in the space of independent normal scores.

A *route* is a locally most likely point of the boundary. Points on the far side come from rays,
from enclosures along each parameter, and from draws that are spread wide or shifted towards that
side, which meet a route however many parameters it takes. Each that no known route accounts for is
followed to its own.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from uncertain_pm.analysis.crossings import find_crossings, margin_of
from uncertain_pm.analysis.influence import by_influence
from uncertain_pm.analysis.nearest import Problem
from uncertain_pm.analysis.unseen import directions
from uncertain_pm.arrays import Floats, Values, slices
from uncertain_pm.core.pattern import ON_BOUNDARY
from uncertain_pm.errors import ModelError
from uncertain_pm.models.model import Model
from uncertain_pm.parameters.dependence import normal_score, probability_of
from uncertain_pm.parameters.distribution import EDGE
from uncertain_pm.sampling.design import Design

FARTHEST = 8.2  # the normal score of the last probability below 1 that a float can hold
_SCOUTS = ((1, 0), (1.5, 0), (2, 0), (3, 0), (4.5, 0), (1, 0.7), (1, 1.5))  # spread and shift
_WINDOW_LINES = 24
_MOST_ROUTES, _AT_ONCE, _ROUNDS = 256, 48, 10
_NEGLIGIBLE = np.log(1e8)  # a route this much less likely than the best is left out
_APART = 0.7  # standard deviations between two routes


class Scores:
    """One side of the target, as a region of standard normal scores, (axes, points)."""

    def __init__(self, model: Model, side: int, target: float) -> None:
        self.model, self.side, self.target = model, side, target
        self.size = len(model._space.smooth_axes)
        self.counts: list[int] = []
        self.met_undefined = False
        far = np.full(self.size, FARTHEST)
        self.problem = Problem(self.margin, -far, far, np.ones(self.size))

    def values(self, scores: Floats) -> dict[str, Any]:
        return self.model._space.weighted_draw(probability_of(scores))[0]

    def look(self, scores: Floats) -> tuple[Floats, Floats]:
        """The margin, which is negative on the side in question, and each point's weight."""
        self.counts.append(scores.shape[1])
        found = np.empty((2, scores.shape[1]))
        for part in slices(scores.shape[1], 2**21 // self.size):
            values, found[1, part] = self.model._space.weighted_draw(
                probability_of(scores[:, part])
            )
            found[0, part] = margin_of(self.model._dynamics.growth_rate(values), self.target)
        self.met_undefined |= bool(np.isnan(found[0]).any())
        return ON_BOUNDARY - self.side * found[0], found[1]

    def margin(self, scores: Floats) -> Floats:
        return self.look(scores)[0]

    def of(self, values: Values, count: int) -> Floats:
        """Scores that give these values; only roughly so, where limits cut a regression."""
        space = self.model._space
        scores = {name: np.zeros(count) for name in space.smooth_axes}
        for name, distribution in space.uncertain.items():
            if group := space.group_of.get(name):
                part = values[name] / group.total * sum(group.weights.values())
                scores[name] += normal_score(special.gammainc(group.weights[name], part))
            else:
                scores[name] += normal_score(distribution.cdf(values[name]))
        if names := space.copula.names:
            mixed = np.linalg.pinv(space.copula.root, 1e-7) @ [scores[name] for name in names]
            scores |= zip(names, mixed, strict=True)
        return np.array(list(scores.values())).clip(-FARTHEST, FARTHEST)


class Routes(NamedTuple):
    points: Floats  # likeliest first
    beyond: Floats  # points on the far side
    exhausted: bool  # there were more than could be followed


def find_routes(scores: Scores, draws: int, seed: int, *also: Floats) -> Routes:
    """`draws` are spent on the widened spreads. `also` are further points to try."""
    unit = Design("sobol", draws, scores.size, seed, (8,)).all_points()
    # A route that needs many parameters at once is met only by draws that lean its way.
    lean = np.zeros((scores.size, 1))
    lean[: len(scores.model.uncertain), 0] = scores.side * directions(scores.model)
    spreads, shifts = (np.resize(column, draws) for column in np.transpose(_SCOUTS))
    wide = (special.ndtri(unit) * spreads + lean * shifts).clip(-FARTHEST, FARTHEST)
    inside = scores.margin(origin := np.zeros((scores.size, 1)))[0] <= 0
    rays = origin if inside else scores.problem.scout(64)
    tried = np.hstack(
        [
            rays,
            _windows(scores, wide[:, :_WINDOW_LINES] / spreads[:_WINDOW_LINES] * 1.5),
            *also,
            wide,
        ]
    )
    beyond = tried[:, scores.margin(tried) <= 0]
    waiting, routes = beyond, origin[:, : int(inside)]
    for _ in range(_ROUNDS):
        waiting = waiting[:, np.argsort(np.linalg.norm(waiting, axis=0), kind="stable")]
        if not waiting.size:
            return Routes(routes, beyond, False)
        chosen = _distinct(waiting / (np.linalg.norm(waiting, axis=0) + 1e-300), 0.3, _AT_ONCE)
        known, found = routes.shape[1], _descend(scores, waiting[:, chosen], 0.01 * inside)
        routes = _likeliest(np.hstack([routes, found]))
        lengths = np.linalg.norm(routes, axis=0)
        if routes.shape[1] >= _MOST_ROUTES:
            break
        # A point is accounted for if it lies beyond the plane that touches the boundary at a route.
        left = np.delete(waiting, chosen, axis=1)
        waiting = left[:, ~(routes.T @ left > (lengths**2)[:, None]).any(axis=0)]
        if routes.shape[1] == known:
            return Routes(routes, beyond, False)
    return Routes(routes, beyond, bool(waiting.size))


def _windows(scores: Scores, through: Floats) -> Floats:
    """Points in the far side's stretches, however narrow, along each parameter that may turn.

    The lines run through the median and the points given, as another parameter may open a window.
    """
    model, points = scores.model, [np.empty((scores.size, 0))]
    space, cost = model._space, model._dynamics.cost(model.uncertain)
    turning = {
        name for name, sign in zip(model.uncertain, directions(model), strict=True) if not sign
    }
    most = int(np.clip(2e5 / cost, 4, 100))
    for name in by_influence(model)[:most] if len(model.uncertain) > most else model.uncertain:
        count = int(np.clip(2e5 / cost, 0, through.shape[1])) * (name in turning)
        values = scores.values(np.hstack([np.zeros((scores.size, 1)), through[:, :count]]))
        lines, ends = space.lines(values, name), space.uncertain[name].span(EDGE)
        try:
            found = find_crossings(model._dynamics, lines, space[name], ends, scores.target)
        except ModelError:  # undefined just where it crosses
            continue
        for k in range(len(lines)):
            for start, end, side in found.stretches(k):
                if side == scores.side and (k == 0 or (ends[0] < start and end < ends[1])):
                    t = start + (end - start) * np.array([0.02, 0.5, 0.98])
                    points.append(scores.of(lines[[k] * len(t)].at(t), len(t)))
    return np.hstack(points)


def _distinct(points: Floats, apart: float, most: int) -> list[int]:
    """The first of each cluster."""
    chosen: list[int] = []
    free = np.ones(points.shape[1], bool)
    while free.any() and len(chosen) < most:
        chosen.append(k := int(np.argmax(free)))
        free &= np.linalg.norm(points - points[:, [k]], axis=0) > apart
    return chosen


def _likeliest(points: Floats) -> Floats:
    points = points[:, np.argsort(np.linalg.norm(points, axis=0), kind="stable")]
    tails = special.log_ndtr(-np.linalg.norm(points, axis=0))
    points = points[:, tails > tails[0] - _NEGLIGIBLE]
    return points[:, _distinct(points, _APART, _MOST_ROUTES)]


def _descend(scores: Scores, points: Floats, inner: float) -> Floats:
    """Slide points along the boundary towards the origin, all at once (Hasofer and Lind's step)."""
    size, points = scores.size, points.copy()
    moving, deep = np.arange(points.shape[1]), np.ones(points.shape[1], bool)
    for _ in range(16):
        if (rows := moving[deep[moving]]).size:
            points[:, rows] = _pulled_in(scores, points[:, rows], inner)
        x = points[:, moving]
        slope, value = _slopes(scores, x)
        steepness = np.linalg.norm(slope, axis=0) + 1e-300
        normal = slope / steepness
        along = normal * ((normal * x).sum(axis=0) - (value / steepness).clip(-1, 1)) - x
        tries = x[:, None] + np.array([1, 0.5, 0.2, 0.05])[:, None] * along[:, None]
        for correction in range(4):  # back to the boundary, across it
            tries = tries.clip(-FARTHEST, FARTHEST)
            off = scores.margin(tries.reshape(size, -1)).reshape(tries.shape[1:]) / steepness
            tries -= normal[:, None] * np.nan_to_num(off).clip(-2, 2) * (correction < 3)
        # Far from a narrow window the margin levels off, so it must be small itself too.
        near = off * np.maximum(steepness, 1) < 0.003
        lengths = np.where(near, np.linalg.norm(tries, axis=0), np.inf)
        best, each = lengths.argmin(axis=0), np.arange(len(moving))
        better = lengths[best, each] < np.linalg.norm(x, axis=0) - 0.002
        points[:, moving[better]] = tries[:, best, each][:, better]
        deep[moving] = off[best, each] < -0.01
        if not len(moving := moving[better]):
            break
    return points


def _pulled_in(scores: Scores, points: Floats, inner: float) -> Floats:
    near, far = np.full(points.shape[1], inner), np.ones(points.shape[1])
    for _ in range(20):
        across = scores.margin(points * (middle := (near + far) / 2)) <= 0
        near, far = np.where(across, near, middle), np.where(across, middle, far)
    return points * far


def _slopes(scores: Scores, points: Floats) -> tuple[Floats, Floats]:
    """The gradients and the values, from steps on both sides."""
    size, step = scores.size, 1e-5
    slopes, values = np.empty(points.shape), scores.margin(points)
    for part in slices(points.shape[1], 2**20 // size**2):
        shifts = step * np.hstack([np.eye(size), -np.eye(size)])
        around = scores.margin((points[:, None, part] + shifts[..., None]).reshape(size, -1))
        up, down = np.where(np.isnan(x := around.reshape(2, size, -1)), values[part], x)
        slopes[:, part] = np.nan_to_num(up - down) / (2 * step)
    return slopes, values


def design_point(scores: Scores, routes: Routes) -> Floats:
    """The likeliest point of the boundary that can be found, exactly on it."""
    problem = scores.problem
    if np.linalg.norm(routes.points[:, 0]) < 1e-4:
        if scores.margin(np.zeros((scores.size, 1)))[0] >= 0:
            return np.zeros(scores.size)
        problem = Problem(lambda z: -scores.margin(z), problem.low, problem.high, problem.scale)
        starts = problem.scout(64)
    else:
        near = np.hstack([routes.points[:, :8] * (1 + x) for x in (0, 1e-5, 1e-3, 0.01, 0.1)])
        nearest = np.argsort(np.linalg.norm(routes.beyond, axis=0), kind="stable")[:8]
        starts = np.hstack([near[:, scores.margin(near) <= 0], routes.beyond[:, nearest]])
        starts = problem.pulled_in(starts)
    if not starts.size:
        return np.full(scores.size, np.nan)
    return problem.minima(starts, 4 if scores.size < 30 else 2, within=1.3)[:, 0]


def typical_points(scores: Scores, routes: Floats) -> list[dict[str, float]]:
    """The values at the chief routes and a little beyond. Their probability lies between those."""
    squares = (routes**2).sum(axis=0)
    chief = np.flatnonzero(squares <= np.fmin.reduce(squares, initial=np.inf) + 7)[:8]
    if not len(chief):
        return []
    near = routes[:, chief]
    values = scores.values(np.hstack([near, near * (1 + 1.5 / squares[chief].clip(1))]))
    names = scores.model.uncertain
    return [{name: float(values[name][k]) for name in names} for k in range(2 * len(chief))]
