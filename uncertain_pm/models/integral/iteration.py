"""λ of any kernel: power iteration, until the Collatz-Wielandt bounds meet."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from uncertain_pm.arrays import Floats
from uncertain_pm.models.integral.operator import Operator

_MET = 1e-11
_MOST_STEPS, _PLAIN_STEPS = 3000, 120
_NEGLIGIBLE, _FLOOR = 1e-150, 1e-200


def ratio_bounds(before: Floats, after: Floats) -> tuple[Floats, Floats]:
    """The least and the greatest ratio of two vectors that each sum to about 1."""
    with np.errstate(all="ignore"):
        ratios = after / np.maximum(before, _FLOOR)
    return np.where(before > _NEGLIGIBLE, ratios, np.inf).min(axis=1), ratios.max(axis=1)


def growth_rate(operator: Operator, draws: int, matrix_of: Callable[[int], Any]) -> Floats:
    """Draws whose bounds do not meet go to `bisect`, with their sparse `matrix_of`."""
    out, active = np.full(draws, np.nan), np.arange(draws)
    vectors = np.full((draws, operator.layout.size), 1 / operator.layout.size)
    for step in range(1, _MOST_STEPS + 1):
        after = operator(vectors)
        estimate = after.sum(axis=1)
        if step % 8 == 0:
            low, high = ratio_bounds(vectors, after)
            done = ~(high - low > _MET * high) | ~np.isfinite(estimate) | (estimate <= _NEGLIGIBLE)
            out[active[done]] = np.where(estimate > _NEGLIGIBLE, estimate, 0 * estimate)[done]
            if done.all():
                return np.where(np.isfinite(out), out, np.nan)
            if done.any():
                operator, active = operator.take(~done), active[~done]
                vectors, after, estimate, low, high = (
                    x[~done] for x in (vectors, after, estimate, low, high)
                )
        after /= np.where(estimate > _NEGLIGIBLE, estimate, 1)[:, None]
        # Averaging with the last vector damps the cycles of a periodic life history.
        vectors = np.maximum(
            after if step < _PLAIN_STEPS else 0.75 * after + 0.25 * vectors, _FLOOR
        )
    for draw, least, most in zip(active, low, high, strict=True):
        out[draw] = bisect(matrix_of(int(draw)), least * (1 - 1e-6), most)
    return out


def bisect(matrix: Any, low: float, high: float) -> float:
    """λ < μ exactly when μI - A has only positive pivots, as in the compiled core."""
    identity = sparse.eye_array(matrix.shape[0], format="csc")
    while high - low > 1e-13 * high and high > _NEGLIGIBLE:
        mu = (low + high) / 2
        try:
            factors = splu((mu * identity - matrix).tocsc(), "NATURAL", diag_pivot_thresh=0)
            below = (factors.U.diagonal() > 0).all() and (factors.perm_r == factors.perm_c).all()
        except RuntimeError:  # a pivot of exactly 0
            below = False
        low, high = (low, mu) if below else (mu, high)
    return (low + high) / 2 if high > _NEGLIGIBLE else 0.0
