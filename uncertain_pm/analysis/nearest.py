"""The points nearest the origin at which a function changes sign, by many starts."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import optimize, special

from uncertain_pm.arrays import Floats, slices
from uncertain_pm.sampling.design import Design

Function = Callable[[Floats], Floats]

_MOST_POLISHED = 250  # dimensions; beyond them only the gradient iteration runs


def differences(
    function: Function, x: Floats, step: Any, low: Any, high: Any
) -> tuple[float, Floats]:
    """The value and the gradient, from one batch of points within the limits."""
    size = len(x)
    ends = np.clip([x - step, x + step], low, high)
    values = np.empty((2, size))
    for part in slices(size, 2**20 // size):
        rows = np.arange(part.start, part.stop)
        points = np.repeat(x[:, None], 2 * len(rows) + 1, axis=1)
        points[np.tile(rows, 2), np.arange(2 * len(rows))] = ends[:, part].ravel()
        found = function(points)
        values[:, part], centre = found[:-1].reshape(2, -1), float(found[-1])
    # Next to where the function is undefined, use the one side that is left.
    ends, values = np.where(np.isnan(values), x, ends), np.where(np.isnan(values), centre, values)
    with np.errstate(invalid="ignore"):
        return centre, np.nan_to_num((values[1] - values[0]) / (ends[1] - ends[0]))


@dataclass(frozen=True)
class Problem:
    """`margin` is positive at the origin, and the other side is where it is not."""

    margin: Function
    low: Floats
    high: Floats
    scale: Floats  # of a change that matters, along each axis
    norm: float = 2
    totals: tuple[Floats, Floats] | None = None  # further constraints M x ≤ b
    precision: Floats | None = None  # P, for the length √(x'Px) in place of the 2-norm
    extra: Floats | None = None  # E, for further changes E x that count in the length

    def length(self, points: Floats) -> Any:
        return np.linalg.norm(self._whitened(points), self.norm, axis=0)

    def least_length(self, low: Floats, high: Floats) -> Floats:
        """For each box, a length that none of its points falls short of."""
        points = np.clip(0, low, high)
        if self.extra is not None:
            middle, reach = self.extra @ (low + high) / 2, np.abs(self.extra) @ (high - low) / 2
            return np.linalg.norm(
                np.vstack([points, (np.abs(middle) - reach).clip(0)]), self.norm, 0
            )
        if (precision := self.precision) is None:
            return self.length(points)
        for k in np.tile(np.arange(len(points)), 8):
            points[k] = np.clip(
                points[k] - precision[k] @ points / precision[k, k], low[k], high[k]
            )
        # By Cauchy and Schwarz, x'Pc is at most the product of the two lengths, for any c.
        pull = precision @ points
        least = np.minimum(pull * low, pull * high).sum(axis=0).clip(0)
        return least / np.maximum(self.length(points), 1e-300)

    @cached_property
    def covariance(self) -> Floats | None:
        return None if self.precision is None else np.asarray(np.linalg.inv(self.precision), float)

    @cached_property
    def _root(self) -> Floats | None:
        return (
            None
            if self.precision is None
            else np.asarray(np.linalg.cholesky(self.precision).T, float)
        )

    def _whitened(self, points: Floats) -> Floats:
        if self.extra is not None:
            return np.concatenate([points, self.extra @ points])
        return points if self._root is None else self._root @ points

    def _aligned(self, a: Floats, b: Floats, cosine: float) -> bool:
        a, b = self._whitened(a), self._whitened(b)
        return bool(a @ b > cosine * np.linalg.norm(a) * np.linalg.norm(b))

    def _clipped(self, points: Floats) -> Floats:
        return np.clip(points, self.low[:, None], self.high[:, None])

    def _slope(self, x: Floats) -> tuple[float, Floats]:
        return differences(
            self.margin, x, 1e-6 * self.scale + 1e-8 * np.abs(x), self.low, self.high
        )

    def scout(self, rays: int) -> Floats:
        """The first crossings along the gradient, the axes and scattered directions."""
        size = len(self.low)
        downhill = -self._slope(np.zeros(size))[1]
        scattered = special.ndtri(Design("sobol", rays, size, 0).points(0))
        scattered[:, ::2] *= self.scale[:, None]
        strongest = np.argsort(-np.abs(downhill * self.scale), kind="stable")[: max(rays // 2, 16)]
        axes = np.eye(size)[:, strongest]
        chosen = [downhill, np.sign(downhill), downhill * self.scale**2]
        if self.covariance is not None:
            chosen.append(self.covariance @ downhill)
            scattered[:, 1::2] = np.linalg.cholesky(self.covariance) @ scattered[:, 1::2]
        directions = np.hstack([np.transpose(chosen), axes, -axes, scattered])
        # A ray bends where it meets a limit, so it runs until its last coordinate does.
        room = np.where(directions > 0, self.high[:, None], self.low[:, None])
        with np.errstate(all="ignore"):
            times = np.where(directions != 0, room / directions, np.nan)
            unit = np.fmin.reduce(np.abs(self.scale[:, None] / directions), axis=0)
        last = np.minimum(np.fmax.reduce(times, axis=0), 1e7 * unit)
        usable = last > 0
        directions, last, unit = directions[:, usable], last[usable], unit[usable]
        before, after = np.zeros(len(last)), np.full(len(last), np.nan)
        for step in np.linspace(0, 1, 25)[1:]:
            open_rays = np.flatnonzero(np.isnan(after))
            t = (unit * np.sinh(step * np.arcsinh(last / unit)))[open_rays]
            if len(t):
                ended = ~(self.margin(self._clipped(directions[:, open_rays] * t)) > 0)
                after[open_rays[ended]], before[open_rays[~ended]] = t[ended], t[~ended]
        met = ~np.isnan(after)
        return self._bisect(directions[:, met], before[met], after[met], 24)

    def _bisect(self, directions: Floats, before: Floats, after: Floats, steps: int) -> Floats:
        """The points just on the other side, leaving out rays that end in undefined values."""
        if not len(after):
            return directions
        for _ in range(steps):
            middle = (before + after) / 2
            inside = self.margin(self._clipped(directions * middle)) > 0
            before, after = np.where(inside, middle, before), np.where(inside, after, middle)
        points = self._clipped(directions * after)
        return points[:, self.margin(points) <= 0]

    def pulled_in(self, points: Floats) -> Floats:
        """For points on the other side, points of the boundary between them and the origin."""
        return self._bisect(points, np.zeros(points.shape[1]), np.ones(points.shape[1]), 54)

    def minima(self, starts: Floats, most: int, within: float) -> Floats:
        """Distinct local minima, nearest first, from starts up to `within` times the nearest."""
        found: list[Floats] = []
        tried: list[Floats] = []
        for start in starts[:, np.argsort(self.length(starts), kind="stable")].T:
            if len(tried) >= most or (
                found and self.length(start) > within * min(map(self.length, found))
            ):
                break
            if not any(self._aligned(start, other, 0.95) for other in tried + found):
                tried.append(start)
                closer = self._nearer(start, self._follow_gradient(start))
                if not any(
                    self._aligned(closer, other, 0.99) and self.length(closer) >= self.length(other)
                    for other in found
                ):
                    found.append(self._descend(closer))
        found.sort(key=self.length)
        kept = [
            x for k, x in enumerate(found) if not any(self._aligned(x, y, 0.995) for y in found[:k])
        ]
        return np.array(kept).reshape(-1, len(self.low)).T

    def _descend(self, best: Floats) -> Floats:
        """A local minimum that is on the boundary, and no farther than `best`."""
        if 1 < len(best) <= _MOST_POLISHED:
            # A step can leap out of a narrow valley, so failures are retried on a short leash.
            for leash in (np.inf, 1e-2, 1e-3, 1e-4):
                candidate, converged = self._polish(best, leash)
                best = self._nearer(best, candidate)
                if (converged and np.allclose(best, candidate, rtol=1e-6, atol=0)) or len(
                    best
                ) > 20:
                    break
        return self._nearer(best, best)

    def _nearer(self, best: Floats, candidate: Floats) -> Floats:
        """The boundary next to `candidate` on its ray, if that is nearer than `best`."""
        steps = 1 + np.array([-1, -0.3, -1e-2, -1e-5, -1e-9, 0, 1e-9, 1e-5, 1e-2, 0.3])
        margins = self.margin(self._clipped(np.outer(candidate, steps)))
        if not (margins <= 0).any() or (k := int(np.argmax(margins <= 0))) == 0:
            return best
        halvings = int(np.log2((steps[k] - steps[k - 1]) / 2e-16))
        points = self._bisect(candidate[:, None], steps[k - 1 : k], steps[k : k + 1], halvings)
        return points[:, 0] if points.size and self.length(points)[0] <= self.length(best) else best

    def _follow_gradient(self, x: Floats) -> Floats:
        """Hasofer and Lind's iteration: go to the nearest point of the tangent plane."""
        for _ in range(20):
            value, slope = self._slope(x)
            if np.isnan(value) or not slope.any():
                break
            before = x
            x = np.mean([x, self._nearest_on_plane(slope, value - float(slope @ x))], axis=0)
            if np.allclose(x, before, rtol=1e-4, atol=0):
                break
        return x

    def _nearest_on_plane(self, slope: Floats, needed: float) -> Floats:
        """The nearest point within the limits at which slope · x = -needed."""
        size = np.abs(slope) / np.abs(slope).max()
        # As the norm goes to 1, ever more of the change falls to the steepest axis.
        direction = -np.sign(slope) * size ** {1: 30, 2: 1}.get(int(min(self.norm, 3)), 0)
        direction = direction if self.covariance is None else self.covariance @ direction
        t = np.geomspace(1e-9, 1e30, 1200) * self.scale.min()
        path = self._clipped(np.outer(direction, t))
        gained = np.maximum.accumulate(-slope @ path)
        return np.clip(direction * np.interp(needed, gained, t), self.low, self.high)

    def _polish(self, start: Floats, leash: float) -> tuple[Floats, bool]:
        """Sequential quadratic programming, on variables v with x = mix · v."""
        size, radius = len(start), float(self.length(start))
        unit = start / radius
        low, high = np.clip([unit - leash, unit + leash], self.low / radius, self.high / radius)
        mix, limits, linear = np.eye(size), (low, high), []
        extra = np.empty((0, size)) if self.extra is None else self.extra
        if self.norm == 1:  # x is a rise less a fall
            mix, cost = np.hstack([mix, -mix]), np.ones(2 * size)
            v, limits = (
                np.maximum(mix.T @ unit, 0),
                (np.r_[low, -high].clip(0), np.r_[high, -low].clip(0)),
            )
            if more := len(extra):  # each further variable is at least the size of its change
                mix, cost = np.pad(mix, ((0, 0), (0, more))), np.ones(2 * size + more)
                v = np.r_[v, np.abs(extra @ unit)]
                limits = np.r_[limits[0], np.zeros(more)], np.r_[limits[1], np.full(more, 2.0)]
                own = np.eye(len(v))[-more:]
                linear.append(
                    optimize.LinearConstraint(np.vstack([own - extra @ mix, own + extra @ mix]), 0)
                )
        elif self.norm == 2:
            v = unit
        else:  # the last variable is at least |x| on every axis
            mix, cost = np.eye(size, size + 1), np.eye(size + 1)[-1]
            v, limits = np.r_[unit, 1], (np.r_[low, 0], np.r_[high, 2])
            changes = np.vstack([mix, extra @ mix])
            linear.append(optimize.LinearConstraint(np.vstack([cost - changes, cost + changes]), 0))
        if self.totals and len(self.totals[1]):
            linear.append(
                optimize.LinearConstraint(self.totals[0] @ mix, ub=self.totals[1] / radius)
            )
        steepness = radius * float(np.linalg.norm(self._slope(start)[1])) or 1.0

        def place(v: Floats) -> Floats:
            return np.clip(radius * (mix @ v), self.low, self.high)

        crossing = {
            "type": "ineq",
            "fun": lambda v: np.nan_to_num(-self.margin(place(v)[:, None]) / steepness, nan=-1.0),
            "jac": lambda v: -self._slope(place(v))[1] @ mix * radius / steepness,
        }

        def half_square(v: Floats) -> tuple[float, Floats]:
            pull = v + extra.T @ (extra @ v) if self.precision is None else self.precision @ v
            return float(v @ pull) / 2, pull

        found = optimize.minimize(
            half_square if self.norm == 2 else (lambda v: (cost @ v, cost)),
            v,
            jac=True,
            method="SLSQP",
            bounds=optimize.Bounds(*limits),
            constraints=[crossing, *linear],
            options={"ftol": 1e-14, "maxiter": 100 if size < 50 else 25},
        )
        return place(np.nan_to_num(found.x)), bool(found.success)
