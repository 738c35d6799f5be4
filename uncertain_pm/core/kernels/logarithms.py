"""λ by bisection in logarithms, for entries whose products leave the range of floats."""

import math
from typing import Any

import numpy as np

from uncertain_pm.arrays import Floats
from uncertain_pm.compiled import compiled


@compiled
def _log_below(block: Any, entries: Floats, log_mu: float) -> bool:
    """Whether λ < μ, from the logarithms of one draw's entries."""
    _, row, column, lower, upper, slot_of, _ = block
    work = entries - log_mu
    for k in range(len(slot_of)):
        if work[k] >= 0:
            return False
        log_pivot = math.log(-math.expm1(work[k]))
        for a in range(lower[k], lower[k + 1]):
            for b in range(upper[k], upper[k + 1]):
                path = work[a] + work[b] - log_pivot
                if path > -np.inf:
                    into = slot_of[row[a], column[b]]
                    work[into] = max(work[into], path) + math.log1p(
                        math.exp(-abs(work[into] - path))
                    )
    return True


@compiled
def log_growth_rates(block: Any, log_entries: Floats, out: Floats) -> None:
    """log λ by bisection, for each row of `log_entries`. Slow, but safe at any scale."""
    for draw in range(len(out)):
        entries = log_entries[draw]
        low, high = -746.0, 720.0  # beyond the smallest and the largest float
        if _log_below(block, entries, low):
            out[draw] = -np.inf
            continue
        for _ in range(60):
            middle = 0.5 * (low + high)
            if _log_below(block, entries, middle):
                high = middle
            else:
                low = middle
        out[draw] = 0.5 * (low + high)
