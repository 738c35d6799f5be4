"""The earliest age of breeding, where it is not known: the third parameter of a Weibull curve."""

import numpy as np
from scipy import optimize, special

from uncertain_pm.arrays import Floats
from uncertain_pm.errors import ModelError
from uncertain_pm.estimation import curves
from uncertain_pm.estimation.records import Lives

_GRID = 48


def resolution_of(lives: Lives) -> float:
    gaps = np.diff(np.unique(lives.first_breeding[~np.isnan(lives.first_breeding)]))
    return float(gaps.min()) if len(gaps) else 0.0


def _limits(lives: Lives, threshold: float | None, resolution: float) -> tuple[float, float]:
    """The latest that it can be, half the resolution before the first bred; and when that was."""
    if np.isnan(lives.first_breeding).all():
        raise ModelError("no individual bred.")
    ages = ((lives.first_breeding - gap) * lives.pace(threshold) for gap in (resolution / 2, 0))
    edge, first = (float(np.nanmin(x)) for x in ages)
    if first <= 0:
        raise ModelError("none can have first bred at the age of 0.")
    return max(edge, 0.0), first


def _fit(lives: Lives, threshold: float | None, start: float) -> curves.Fit:
    return curves.weibull(curves.until_breeding(lives, threshold, start))


def earliest(lives: Lives, threshold: float | None, resolution: float) -> float:
    """The most likely, from 0 to the edge. With κ up to 1 the likelihood rises to that edge."""
    edge, first = _limits(lives, threshold, resolution)
    if (at_edge := _fit(lives, threshold, edge)).estimates[1] <= 1 or not 0 < edge < first:
        return edge

    def loss(log_gap: float) -> float:
        try:
            return -_fit(lives, threshold, max(first - np.exp(log_gap), 0)).log_likelihood
        except ModelError:
            return 1e300

    ends = np.log([first - edge, first])
    best = optimize.minimize_scalar(loss, bounds=ends, options={"xatol": 0.01})
    return max(first - float(np.exp(best.x)), 0) if -best.fun > at_edge.log_likelihood else edge


def spread(lives: Lives, threshold: float | None, resolution: float, centre: Floats) -> Floats:
    """The covariance of (ρ, κ, earliest) about `centre`, weighing each age by its likelihood."""
    edge, first = _limits(lives, threshold, resolution)
    gaps = np.geomspace(max(first - edge, 1e-9 * first), first, _GRID)
    logs, squares = [], []
    for gap in gaps.tolist():
        try:
            fit = _fit(lives, threshold, start := max(first - gap, 0))
        except ModelError:
            continue
        away = np.append(fit.estimates, start) - centre
        logs.append(fit.log_likelihood + np.log(gap))  # the grid is even in the logarithm
        squares.append(np.outer(away, away) + np.pad(fit.covariance, (0, 1)))
    return np.tensordot(special.softmax(logs), squares, 1)
