"""Bounds on the renewal model's λ over boxes of parameters.

The Euler-Lotka sum is Σ onset_j · V_j, where V_j is the discounted offspring of one that begins
to breed at edge j. Bounds on survival and maternity bound V. Summing by parts then needs bounds
only on the share that has begun, which are far tighter than those on its differences.
"""

from typing import Any

import numpy as np
from scipy.optimize import elementwise

from uncertain_pm.arrays import Floats, Integers, Values, count_of
from uncertain_pm.formulas import intervals
from uncertain_pm.models.renewal.schedule import Rates, columns


def defined(rates: Rates, low: Values, high: Values) -> Integers:
    return np.zeros(max(count_of(low), count_of(high)), int)


def enclose(rates: Rates, low: Values, high: Values) -> tuple[Floats, Floats]:
    count = max(count_of(low), count_of(high))

    def bounds(key: str, first: dict[str, Floats], last: dict[str, Floats]) -> list[Floats]:
        shape = np.broadcast_shapes(*(x.shape for x in first.values()))
        ends = columns(low, len(shape)) | first, columns(high, len(shape)) | last
        return [np.broadcast_to(x, shape) for x in rates.programs[key].bounds(*ends)[0]]

    starts = [
        rates.earliest(lambda a, k=k: bounds("not_yet_breeding", {"a": a}, {"a": a})[k], count)
        for k in (0, 1)
    ]
    (longest, *early), (shortest, *late) = map(rates.grid, starts)
    survival = np.clip(bounds("survivorship", {"a": early[0]}, {"a": late[0]}), 0, 1)
    begun = (
        1
        - np.clip(bounds("not_yet_breeding", {"a": early[1]}, {"a": late[1]}), 0, 1).mean(axis=3)[
            ::-1
        ]
    )
    maternity = np.clip(
        bounds("maternity", rates.breeding(shortest, early[0]), rates.breeding(longest, late[0])),
        0,
        1e200,
    )
    cell = np.arange(rates.cells)
    lag = cell - cell[:, None]

    def rate(end: int, step: Floats) -> Floats:
        own = maternity[end]
        flows = (own[:, 0, lag.clip(0)] if own.shape[1] == 1 else own) * (lag >= 0)
        flows *= (survival[end] * step[:, None])[:, None]

        def excess(r: Floats, rows: Any) -> Floats:
            discount = np.sort([-r[:, None] * ages[rows] for ages in (early[0], late[0])], axis=0)[
                end
            ]
            worth = (flows[rows] @ np.exp(discount)[..., None])[..., 0]
            change = -np.diff(worth, axis=1, append=0.0)
            total = (np.where((change > 0) == end, begun[1, rows], begun[0, rows]) * change).sum(
                axis=1
            )
            return np.log(np.clip(total, 1e-300, 1e300))

        ends = np.full(count, -200 / rates.max_age), np.full(count, 2000 / rates.max_age)
        with np.errstate(all="ignore"):
            found = elementwise.find_root(
                excess, ends, args=(np.arange(count),), tolerances={"xatol": 1e-14 / rates.max_age}
            )
            # Beyond the range searched there is only the bound that its end gives.
            below = excess(ends[0], slice(None)) < 0
        return np.where(
            found.success, found.x, np.where(below, ends[0], np.inf) if end else -np.inf
        )

    pace = np.clip(np.array(rates.programs["pace"].enclose(low, high, count))[:, 0], 0, None)
    with np.errstate(all="ignore"):
        least, most = np.exp(
            intervals.multiply((rate(0, shortest), rate(1, longest)), (pace[0], pace[1]))
        )
    return least * (1 - 2e-11), most * (1 + 2e-11)
