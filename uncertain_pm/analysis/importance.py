"""The probability of an unlikely side, by importance sampling around its routes.

Scores are drawn from a mixture of normals, and each that lands on the side counts with its weight.
No shape is assumed of the boundary, so a window is counted however narrow it is. Each route has a
normal of unit spread, which keeps the weights bounded. The chief ones have a second, which pilot
draws fit to where the probability lies. Three more guard against what those miss.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from uncertain_pm import tasks
from uncertain_pm.analysis.routes import Routes, Scores
from uncertain_pm.arrays import Floats
from uncertain_pm.sampling import estimates
from uncertain_pm.sampling.design import Design

_PILOTS, _PILOT_SHARE, _MOST_IN_PILOT = 5, 0.07, 30_000
_MOST_FITTED = 16
_GUARDS = (0.05, 0.05, 0.3)  # of all the draws
_MOST_WIDENED = 24  # dimensions
_FITTED = 0.65  # of those of a route
_FEW = 100  # effective draws, below which their spread cannot measure the error
_HEAVIEST = 100  # weights, from which the shape of their tail is judged
#: Past a Pareto shape of 1/2 weights have no variance, and a mixture can miss much without a sign.
#: It then takes more effective draws to trust the error.
_HEAVY_TAIL, _FEW_IF_HEAVY = 0.5, 1000


class Rare(NamedTuple):
    probability: float
    error: float
    lower_bound: bool  # the draws saw too little, so the probability is only a 95% lower bound
    undefined: float  # the probability of undefined values, as far as the draws saw them
    chief_share: float  # of the probability, by the chief route


@dataclass(frozen=True)
class _Normal:
    mean: Floats
    root: Floats  # of the covariance

    @cached_property
    def _inverse(self) -> Floats:
        return np.asarray(np.linalg.inv(self.root), float)

    @property
    def is_narrowed(self) -> bool:
        return bool(self.root.trace() < len(self.root) - 1e-9)

    def standardised(self, scores: Floats) -> Floats:
        return self._inverse @ (scores - self.mean[:, None])

    def log_density(self, scores: Floats) -> Floats:
        return -(self.standardised(scores) ** 2).sum(axis=0) / 2 - np.linalg.slogdet(self.root)[1]

    def refitted(self, scores: Floats, weights: Floats) -> "_Normal":
        """Move towards the weighted scores, by as much as stands out from the noise."""
        size, counted = len(self.mean), weights > 1e-12 * weights.max(initial=0)
        if (count := np.count_nonzero(counted)) < 20:
            return self
        noise, weights = self.standardised(scores[:, counted]), weights[counted]
        for power in (1, 0.7, 0.5, 0.35, 0.2, 0.1):  # flatten the weights until enough draws count
            share = (weights / weights.max()) ** power
            share /= share.sum()
            if (effective := 1 / (share @ share)) > min(0.15 * count, 50 + 2 * size):
                break

        def beyond_noise(part: Floats, terms: float) -> Floats:
            return part * max(1 - terms / effective / ((part**2).sum() + 1e-300), 0)

        shift = noise @ share
        change = (noise * share) @ noise.T - np.outer(shift, shift) - np.eye(size)
        outward = np.outer(self.mean, self.mean) / (self.mean @ self.mean or 1)
        outward = outward * (change * outward).sum()
        diagonal = np.diag((change - outward).diagonal())
        parts = (outward, 2), (diagonal, 2 * size), (change - outward - diagonal, size**2)
        values, vectors = np.linalg.eigh(np.eye(size) + sum(beyond_noise(*x) for x in parts))
        root = (vectors * np.sqrt(values.clip(0.05, 4))) @ vectors.T
        return _Normal(self.mean + self.root @ beyond_noise(shift, size), self.root @ root)


@dataclass(frozen=True)
class _Mixture:
    routes: Floats
    shares: Floats  # of the routes
    fitted: dict[int, _Normal]

    @cached_property
    def _guards(self) -> list[_Normal]:
        """The scores' own; one that reaches the chief route; and a wide one where the mass is."""
        unit, last = np.eye(len(self.routes)), self.fitted[max(self.fitted)]
        reach = np.sqrt(1 + max((self.routes[:, 0] ** 2).mean(), 0.1))
        origin, wide = np.zeros(len(unit)), 1 + 2 / len(unit) ** 0.5
        guards = [_Normal(origin, unit), _Normal(origin, reach * unit)]
        # In many dimensions a wide normal seldom meets the side.
        return guards + [_Normal(0.8 * last.mean, wide * unit)] * (len(unit) <= _MOST_WIDENED)

    @cached_property
    def _weights(self) -> Floats:
        """Of the normals at the routes, the fitted ones, and the guards."""
        plain, own = self.shares.copy(), self.shares[list(self.fitted)] * _FITTED
        plain[list(self.fitted)] -= own
        guards = _GUARDS[: len(self._guards)]
        rest = 1 - sum(guards)
        return np.concatenate([rest * plain, rest * own, guards])

    def draw(self, unit: Floats) -> Floats:
        count, scores = len(self.shares), special.ndtri(unit[1:])
        which = np.searchsorted(np.cumsum(self._weights)[:-1], unit[0])
        scores[:, which < count] += self.routes[:, which[which < count]]
        for k, normal in enumerate([*self.fitted.values(), *self._guards], count):
            scores[:, which == k] = normal.mean[:, None] + normal.root @ scores[:, which == k]
        return scores

    def weigh(self, scores: Floats) -> tuple[Floats, Floats]:
        """Each draw's weight, and the part of it that belongs to each route."""
        squares, count = (scores**2).sum(axis=0), len(self.shares)
        logs = np.vstack(
            [
                self.routes.T @ scores - (squares + (self.routes**2).sum(axis=0)[:, None]) / 2,
                *(normal.log_density(scores) for normal in self.fitted.values()),
                *(normal.log_density(scores) for normal in self._guards),
            ]
        )
        logs += np.log(self._weights)[:, None]
        total = special.logsumexp(logs, axis=0)
        parts = np.exp(logs - total)
        parts[list(self.fitted)] += parts[count : -len(self._guards)]
        return np.exp(-squares / 2 - total), parts[:count]

    def refitted(self, scores: Floats, own: Floats) -> "_Mixture":
        weights, parts = self.weigh(scores)
        if not (parts := parts * weights * own).any():
            return self
        shares = 0.6 * parts.sum(axis=1) / parts.sum() + 0.3 * self.shares + 0.1 / len(parts)
        parts[-1] = weights * own  # the last normal is fitted to all the routes together
        fitted = {k: normal.refitted(scores, parts[k]) for k, normal in self.fitted.items()}
        return replace(self, shares=shares, fitted=fitted)


def _as_narrow(scores: Scores, route: Floats) -> _Normal:
    """A normal at a route, no wider than the window or the island that may lie there."""
    size = len(route)
    outward = route / np.linalg.norm(route) if route.any() else np.eye(size)[0]
    if not (first := _fitted_along(scores, route, outward[None])).is_narrowed:
        return first
    # A window may lie across the way out, or across one parameter. The right view finds more room.
    across = np.vstack([outward, linalg.null_space(outward[None]).T])
    views = (_fitted_along(scores, first.mean, axes[:64]) for axes in (across, np.eye(size)))
    return max(views, key=lambda normal: (normal.is_narrowed, np.linalg.slogdet(normal.root)[1]))


def _fitted_along(scores: Scores, point: Floats, directions: Floats) -> _Normal:
    steps = np.geomspace(1e-6, 1, 25)
    steps, root = np.concatenate([-steps[::-1], [0], steps]), np.eye(len(point))
    for direction in directions:
        inside = scores.margin(point[:, None] + np.outer(direction, steps)) <= 0
        first, last = steps[inside][[0, -1]] if inside.any() else (0, 1)
        if (width := max(1.5 * (last - first), 1e-6)) < 1:
            point = point + direction * (first + last) / 2
            root -= (1 - width) * np.outer(direction, direction)
    return _Normal(point, root)


def _first_mixture(scores: Scores, routes: Floats) -> _Mixture:
    size, count = routes.shape
    shares = 0.7 * special.softmax(special.log_ndtr(-np.linalg.norm(routes, axis=0))) + 0.3 / count
    fitted = {k: _as_narrow(scores, route) for k, route in enumerate(routes.T[:_MOST_FITTED])}
    if count > 1:  # routes can be parts of one curved boundary, which a single normal may fit
        routes, shares = np.column_stack([routes, routes[:, 0]]), np.append(0.8 * shares, 0.2)
        fitted[count] = _Normal(routes[:, 0], np.eye(size))
    return _Mixture(routes, shares, fitted)


def _pareto_shape(heaviest: Floats) -> float:
    """Hill's estimate, from weights in falling order. It stops short of 1, which has no mean."""
    if len(heaviest) < 2:
        return 0.0
    return min(float(np.log(heaviest[:-1] / heaviest[-1]).mean()), 0.9)


def integrate(scores: Scores, routes: Routes, draws: int, seed: int, workers: int | None) -> Rare:
    """About a third of the `draws` fit the mixture. The estimate comes from the rest."""
    mixture = _first_mixture(scores, routes.points)
    pilot = min(int(_PILOT_SHARE * draws), _MOST_IN_PILOT)
    for round_ in range(_PILOTS):
        points = mixture.draw(
            Design("sobol", pilot, scores.size + 1, seed, (9, round_)).all_points()
        )
        margins, own = scores.look(points)
        mixture = mixture.refitted(points[:, margins <= 0], own[margins <= 0])
    cost = scores.model._dynamics.cost(scores.model.uncertain) + 300 * len(mixture.shares)
    design = Design("sobol", draws - _PILOTS * pilot, scores.size + 1, seed, (10,), cost=cost)

    def totals(chunk: int) -> tuple[Floats, Floats, Floats, Floats]:
        margins, own = scores.look(points := mixture.draw(design.points(chunk)))
        weights, counted = np.zeros(len(own)), ~(margins > 0)
        weights[counted], parts = mixture.weigh(points[:, counted])
        lost, weights = (weights * own * flags for flags in (np.isnan(margins), margins <= 0))
        sums = np.array([lost.sum(), weights @ weights, np.count_nonzero(weights)])
        heaviest = np.sort(weights)[-_HEAVIEST - 1 :]
        return design.totals(chunk, weights), sums, parts @ weights[counted], heaviest

    replicates, sums, by_route, heaviest = zip(
        *tasks.run(totals, design.chunks, workers, "Sampling"), strict=True
    )
    p, error = estimates.mean(np.vstack(replicates))
    (lost, squares, hits), tail = np.sum(sums, axis=0), np.sort(np.concatenate(heaviest))[::-1]
    shape = _pareto_shape(tail[: min(int(hits) // 5, _HEAVIEST) + 1])
    effective = (p * design.n) ** 2 / squares if squares else 0.0
    # Replicates can agree by chance, so the error is never less than one draw. Nor is it less than
    # what a tail of that shape holds beyond the heaviest draw.
    unseen = tail[0] / design.n * max(1, shape / (1 - shape))
    error = max(error, unseen, 1e-3 * p * bool(scores.model._space.cuts))
    blind = routes.exhausted or effective < (_FEW_IF_HEAVY if shape > _HEAVY_TAIL else _FEW)
    if effective < _FEW:
        # One heavy draw can make the mean far too high. By Markov's inequality, the median of the
        # replicates passes 4 times the truth, or the mean 40 times, with a chance of about 5%.
        sizes, weights = np.vstack(replicates).T
        p = max(float(np.median(weights / sizes)) / 4, p / 40)
    elif blind:
        p = max(p - 2 * error, p / 40)
    chief = np.sum(by_route, axis=0)[: routes.points.shape[1]]
    return Rare(
        min(p, 1.0),
        float(error),
        bool(blind),
        float(lost / design.n),
        float(chief.max() / (chief.sum() or 1)),
    )
