"""Weibull and exponential curves for events that are known only to within an interval."""

from collections.abc import Callable

import numpy as np
from scipy import optimize

from uncertain_pm.arrays import Floats
from uncertain_pm.errors import ModelError


def fit(
    end: Floats, event: Floats, entry: Floats, within: Floats, start: Floats
) -> tuple[Floats, Floats, float]:
    """The estimates, their covariance and the log likelihood. `start` is (ρ, κ), or ρ alone.

    Each event lies in the `within` before its `end`. Where that is 0, it is exact.
    """
    happened = event > 0
    rows, counts = np.unique(
        np.column_stack([end, within * happened, entry, happened]), axis=0, return_counts=True
    )
    end, within, entry, happened = rows.T
    some, exact = within > 0, (happened > 0) & (within == 0)

    def loss(logs: Floats) -> float:
        rate, shape = np.exp(np.append(logs, 0)[:2])
        before, after, first = ((rate * t.clip(0)) ** shape for t in (end - within, end, entry))
        dying = counts[some] @ np.log(-np.expm1(before - after)[some])
        dying += counts[exact] @ np.log(shape * after[exact] / end[exact])
        return float(np.nan_to_num(counts @ (before - first) - dying, nan=1e300, posinf=1e300))

    with np.errstate(all="ignore"):
        best = optimize.minimize(
            loss, np.log(start), method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-9}
        )
        curvature = _curvature(loss, best.x)
    if not (
        best.success and np.isfinite(curvature).all() and np.linalg.eigvalsh(curvature)[0] > 1e-3
    ):
        raise ModelError("the likelihood has no maximum for these records.")
    estimates = np.exp(best.x)
    return estimates, np.linalg.inv(curvature) * np.outer(estimates, estimates), -float(best.fun)


def _curvature(function: Callable[[Floats], float], at: Floats) -> Floats:
    steps = 1e-4 * np.eye(len(at))

    def mixed(a: Floats, b: Floats) -> float:
        return (
            function(at + a + b)
            + function(at - a - b)
            - function(at + a - b)
            - function(at - a + b)
        )

    return np.array([[mixed(a, b) for a in steps] for b in steps]) / 4e-8
