"""Line sampling, in the space of independent normal scores.

The *design point* is the most likely point of the boundary. On each of many lines parallel to its
direction, the probability of the far side is exact once the crossings are found. Only where the
lines lie is sampled, from a distribution fitted to where they matter. With several design points
each takes the part of the space that faces it, so nothing is counted twice.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import linalg, special

from uncertain_pm import tasks
from uncertain_pm.analysis.crossings import BATCH, margin_of, scan_crossings
from uncertain_pm.analysis.nearest import Problem, differences
from uncertain_pm.arrays import Floats, Values, slices
from uncertain_pm.models.dynamics import Growth
from uncertain_pm.models.model import Model
from uncertain_pm.parameters.dependence import probability_of
from uncertain_pm.parameters.space import Lines
from uncertain_pm.sampling import estimates
from uncertain_pm.sampling.design import Design

_FARTHEST = 8.2  # the normal score of the last probability below 1 that a float can hold
_ROUNDS, _MOST_POINTS = 4, 32


class Scores:
    """λ as a function of independent standard normal scores, (parameters, points)."""

    def __init__(self, model: Model) -> None:
        self.model, self.undefined = model, False
        self.counts: list[int] = []

    def values(self, scores: Floats) -> dict[str, Any]:
        return self.model._space.draw(probability_of(scores))

    def at(self, scores: Floats) -> Floats:
        self.counts.append(scores.shape[1])
        return self.model._dynamics.growth_rate(self.values(scores))


def design_points(scores: Scores, side: int, target: float) -> Floats:
    """The locally most likely points of the boundary that could matter, likeliest first."""
    size = len(scores.model.uncertain)
    far = np.full(size, _FARTHEST)
    problem = Problem(lambda z: -side * margin_of(scores.at(z), target), -far, far, np.ones(size))
    origin = np.zeros(size)
    value, slope = differences(problem.margin, origin, 1e-4, -far, far)
    if abs(value) < 1e-9:  # the median draw is on the boundary, so any direction will do
        return -1e-9 * (slope if slope.any() else np.ones(size))[:, None]
    points = problem.minima(problem.scout(64), _MOST_POINTS if size < 50 else 4, within=4)
    tails = special.log_ndtr(-problem.length(points))
    return points[:, tails > tails.max(initial=-np.inf) - np.log(1e4)]


@dataclass(frozen=True)
class _Beam(Growth):
    """Parallel lines, at `offsets` across the direction."""

    scores: Scores
    direction: Floats
    offsets: Floats

    def growth_rate(self, values: Values) -> Floats:
        return self.scores.at(
            self.offsets[:, values["line"]] + np.outer(self.direction, values["t"])
        )


@dataclass(frozen=True)
class _Sector:
    """The part of the space that faces one design point, and the normal law of its lines."""

    direction: Floats
    distance: float
    across: Floats  # an orthonormal basis of the directions across the lines
    rivals: Floats  # the other design points' directions
    mean: Floats
    root: Floats  # of the covariance

    def weigh(
        self, scores: Scores, unit: Floats, side: int, target: float
    ) -> tuple[Floats, Floats]:
        """Each line's contribution to the probability, and its place in the law's own units."""
        # One line in eight is spread twice as wide, lest the law's tails be too thin.
        wide, size = unit[0] < 1 / 8, len(self.mean)
        spread = 1 + 1 / max(size / 4, 1) ** 0.5
        noise = special.ndtri(unit[1:]) * np.where(wide, spread, 1.0)
        place = self.mean[:, None] + self.root @ noise
        squares = (noise**2).sum(axis=0)
        law = np.logaddexp(
            np.log(7 / 8) - squares / 2,
            np.log(1 / 8) - squares / (2 * spread**2) - size * np.log(spread),
        )
        weight = np.exp(np.linalg.slogdet(self.root)[1] - (place**2).sum(axis=0) / 2 - law)
        offsets, count = self.across @ place, unit.shape[1]
        near = self.distance + np.array([-1.5, -0.3, 0.7, 2, 4])
        nodes = np.unique(np.clip([-_FARTHEST, -3, 0, *near, _FARTHEST + 4], -_FARTHEST, None))
        lines = Lines({"line": np.arange(count), "t": 0.0}, {"t": 1.0})
        found = scan_crossings(_Beam(scores, self.direction, offsets), lines, nodes, target)
        scores.undefined |= found.partly_undefined
        # The sector is where the score along its direction exceeds that along any rival's.
        entry = (self.rivals.T @ offsets / (1 - self.direction @ self.rivals)[:, None]).max(
            axis=0, initial=-np.inf
        )
        beyond = special.ndtr(-np.maximum(found.starts, entry[:, None]))
        far_side = (found.sides > 0) if side > 0 else (found.sides <= 0)
        return weight * (-np.diff(beyond, axis=1, append=0.0) * far_side).sum(axis=1), noise

    def refitted(self, weights: Floats, noise: Floats) -> "_Sector":
        """Move the law towards the lines that matter, by as much as stands out from the noise."""
        size = len(self.mean)
        if not size or not weights.any():
            return self
        for power in (1, 0.7, 0.5, 0.35, 0.2, 0.1):  # flatten the weights until enough lines count
            share = (weights / weights.max()) ** power
            share /= share.sum()
            if (effective := 1 / (share @ share)) > 0.15 * np.count_nonzero(weights):
                break
        shift = noise @ share
        change = (noise * share) @ noise.T - np.outer(shift, shift) - np.eye(size)
        shift *= max(1 - size / effective / (shift @ shift), 0)
        change *= np.clip(1 - size * (size + 1) / effective / (change**2).sum(), 0, 0.95)
        root = self.root @ np.linalg.cholesky(np.eye(size) + change)
        return replace(self, mean=self.mean + self.root @ shift, root=root)


def _sector(scores: Scores, points: Floats, k: int, side: int, target: float) -> _Sector:
    """A sector whose law begins from the boundary's curvature along each axis."""
    directions = points / np.linalg.norm(points, axis=0)
    point, direction, size = points[:, k], directions[:, k], len(points)
    steps = 0.5 * np.hstack([np.eye(size), -np.eye(size), np.zeros((size, 1))])
    margins = -side * margin_of(scores.at(point[:, None] + steps), target)
    up, down = margins[:-1].reshape(2, size)
    with np.errstate(all="ignore"):
        bend = np.linalg.norm(point) * 4 * (up + down - 2 * margins[-1]) / np.linalg.norm(up - down)
    across = linalg.null_space(direction[None])
    precision = across.T * np.clip(1 + np.nan_to_num(bend), 0.5, 20) @ across
    root = np.linalg.cholesky(np.linalg.inv(precision))
    rivals = np.delete(directions, k, axis=1)
    return _Sector(
        direction, float(np.linalg.norm(point)), across, rivals, np.zeros(size - 1), root
    )


def integrate(
    scores: Scores, points: Floats, side: int, target: float, design: Design, workers: int | None
) -> tuple[float, float]:
    """The sum over the sectors, and its standard error."""
    tails = special.softmax(special.log_ndtr(-np.linalg.norm(points, axis=0)))
    total = variance = 0.0
    for k, part in enumerate(0.75 * tails + 0.25 / len(tails)):
        sector, lines = _sector(scores, points, k, side, target), max(int(part * design.n), 64)
        # Fitting takes two fifths of the lines at most; the estimate comes from the rest.
        pilot = min(lines // 10, 2048)
        for round_ in range(_ROUNDS):
            unit = replace(design, n=pilot, stream=(k, round_)).points(0)
            sector = sector.refitted(*sector.weigh(scores, unit, side, target))
        final = replace(design, n=lines - _ROUNDS * pilot, stream=(k, _ROUNDS))

        def totals(chunk: int, sector: _Sector = sector, final: Design = final) -> Floats:
            unit = final.points(chunk)
            parts = [
                sector.weigh(scores, unit[:, s], side, target)[0]
                for s in slices(unit.shape[1], BATCH)
            ]
            return final.totals(chunk, np.concatenate(parts))

        value, error = estimates.mean(
            np.vstack(list(tasks.run(totals, final.chunks, workers, "Sampling")))
        )
        total, variance = total + value, variance + error**2
    return min(total, 1.0), float(np.sqrt(variance))
