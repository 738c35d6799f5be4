"""Bounds on the renewal model's λ over boxes of parameters, and whether it is defined there.

The Euler-Lotka sum falls with r at every point of a box. So any r at which a bound from above on
the sum is at most 1 lies above all their roots, and likewise from below. Bounds on each cell's
births give a first such r. A search then tightens it, but keeps only what it has verified.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy.optimize import elementwise

from uncertain_pm.arrays import Flags, Floats, Integers, Values, count_of
from uncertain_pm.formulas import intervals
from uncertain_pm.formulas.domains import Domain, verdicts
from uncertain_pm.formulas.program import rate_of
from uncertain_pm.models.renewal.schedule import (
    LARGEST,
    PARTS,
    RISE,
    Rates,
    columns,
    convolve,
    euler_lotka,
)

_ROUNDING = 2e-13  # relative, in a sum over the cells
_UNDERFLOW = 1e-305  # more than a product can lose or gain by it


class Boxes:
    """What a schedule can be over boxes. Each pair holds the least and the greatest."""

    def __init__(self, rates: Rates, low: Values, high: Values) -> None:
        self.rates, self.low, self.high = rates, low, high
        self.count = max(count_of(low), count_of(high))
        (longest, *early), (shortest, *late) = map(rates.grid, self._earliest())
        self.step, self.ages = (shortest, longest), (early[0], late[0])
        self.survival = self.over("survivorship", {"a": early[0]}, {"a": late[0]})
        self.maternity = self.over(
            "maternity", rates.breeding(shortest, early[0]), rates.breeding(longest, late[0])
        )
        self.waiting_at_points = self.over("not_yet_breeding", {"a": early[1]}, {"a": late[1]})
        self.pace = Domain(
            *(np.broadcast_to(x, self.count) for x in rates.programs["pace"].domains(low, high)[0])
        )

    def over(self, key: str, first: dict[str, Floats], last: dict[str, Floats]) -> Domain:
        """One formula, for variables that run from `first` to `last`, with the boxes first."""
        shape = np.broadcast_shapes(*(x.shape for x in first.values()))
        ends = columns(self.low, len(shape)) | first, columns(self.high, len(shape)) | last
        found = self.rates.programs[key].domains(*ends)[0]
        return Domain(*(np.broadcast_to(x, shape) for x in found))

    def _earliest(self) -> tuple[Floats, Floats]:
        """The search for it ends later if more ages pass its test, whatever the formula's shape."""

        def least(ages: Floats) -> Floats:
            share = self.over("not_yet_breeding", {"a": ages}, {"a": ages})
            return np.where(share.everywhere, share.low, 0)  # NaN fails the test

        def most(ages: Floats) -> Floats:
            share = self.over("not_yet_breeding", {"a": ages}, {"a": ages})
            return np.where(share.nowhere, 0, share.high)

        first, last = (
            [self.rates.earliest(waiting, self.count, parts) for parts in PARTS]
            for waiting in (least, most)
        )
        return np.min(first, axis=0), np.max(first + last, axis=0)

    @cached_property
    def waiting(self) -> Floats:
        """The share not yet breeding (end, box, cell), with a 1 before the first cell."""
        with np.errstate(all="ignore"):
            means = [(x[..., 0] + x[..., 1]) / 2 for x in self.waiting_at_points[:2]]
        ends = np.array(intervals.widened((means[0], means[1])))
        return np.pad(ends, ((0, 0), (0, 0), (1, 0)), constant_values=1)

    @cached_property
    def _possible(self) -> tuple[Floats, Floats, Floats]:
        """Waiting, survival and maternity, less the values at which λ is undefined."""
        slack = RISE * (self.rates.cells + 1)
        return (
            self.waiting.clip(-slack, 1 + slack),
            np.clip(self.survival[:2], 0, 1 + slack),
            np.clip(self.maternity[:2], 0, LARGEST),
        )

    def rough_rate(self, end: int) -> Floats:
        """A bound on r, from below (0) or above (1), by bounds on each cell's births."""
        waiting, survival, maternity = self._possible
        onset = (waiting[end, :, :-1] - waiting[1 - end, :, 1:]).clip(0)
        births = np.zeros(onset.shape)
        convolve(onset, maternity[end], births)
        with np.errstate(all="ignore"):
            births *= survival[end] * self.step[end][:, None]
            births *= 1 + (2 * end - 1) * _ROUNDING
        # Young parents give the greater r where it is positive, and old ones where it is not.
        rates = np.array([euler_lotka(births, ages) for ages in self.ages])
        rate = rates.max(axis=0) if end else rates.min(axis=0)
        return np.where(np.isnan(rate), np.inf if end else -np.inf, rate)

    def excess(self, end: int) -> Callable[[Floats, Any], Floats]:
        """A bound on the logarithm of the Euler-Lotka sum, as a function of r and of the boxes.

        The sum is Σ onset_j · V_j, where V_j is the discounted offspring of one that begins to
        breed at edge j. It is linear in the shares still waiting, so it is greatest at one end of
        each. That is far tighter than bounding their differences.
        """
        waiting, survival, maternity = self._possible
        cell, sign = np.arange(self.rates.cells), 2 * end - 1
        lag, own = cell - cell[:, None], maternity[end]
        flows = (own[:, 0, lag.clip(0)] if own.shape[1] == 1 else own) * (lag >= 0)
        scale = flows.max(axis=1)
        flows /= np.where(scale > 0, scale, 1)[:, None]
        with np.errstate(divide="ignore"):
            logs = np.log(scale) + np.log(survival[end]) + np.log(self.step[end])[:, None]
        lost = np.log(_UNDERFLOW * np.maximum(scale, 1) * np.maximum(self.step[1], 1)[:, None])
        lost[np.isneginf(logs)] = -np.inf
        # A schedule counts a rise of less than RISE as no onset, not as a negative one.
        forgiven = end * (waiting[1, :, 1:] - waiting[0, :, :-1]).clip(0, RISE)

        def excess(r: Floats, rows: Any) -> Floats:
            early, late = (-r[:, None] * ages[rows] for ages in self.ages)
            discount = np.maximum(early, late) if end else np.minimum(early, late)
            top = (logs[rows] + discount).max(axis=1, keepdims=True)
            worth = (flows[rows] @ np.exp(logs[rows] + discount - top)[..., None])[..., 0]
            better_later = np.diff(worth, axis=1, prepend=0.0, append=0.0) > 0
            onset = -np.diff(np.where(better_later == end, waiting[1, rows], waiting[0, rows]))
            total = ((onset + forgiven[rows] + sign * _ROUNDING * np.abs(onset)) * worth).sum(1)
            total += sign * (np.exp(lost[rows] + discount - top).sum(axis=1) + _UNDERFLOW)
            return top[:, 0] + np.log(np.maximum(total, 0))

        return excess

    def rate(self, end: int, rough: Floats) -> Floats:
        """The bound `rough[end]` on r, tightened where the onset is uncertain."""
        best, sign = rough[end].copy(), 2 * end - 1
        uncertain = (self.waiting[0] < self.waiting[1]).any(axis=1)
        if not len(rows := np.flatnonzero(uncertain & (rough[0] < rough[1]))):
            return best
        excess = self.excess(end)

        def tried(r: Floats, rows: Any) -> Floats:
            found = excess(r, rows)
            holds = sign * found <= 0
            (np.minimum if end else np.maximum).at(best, rows[holds], r[holds])
            return np.nan_to_num(found, nan=sign).clip(-50, 50)

        # Where a rough bound is infinite, the search goes no further than floats can discount.
        reach = 700 / self.rates.max_age
        left = np.where(np.isfinite(rough[0]), rough[0], np.minimum(rough[1], 0) - reach)
        right = np.where(np.isfinite(rough[1]), rough[1], np.maximum(left, 0) + 100 * reach)
        close = {"xatol": 1e-13 / self.rates.max_age, "xrtol": 1e-13, "fatol": 0}
        with np.errstate(all="ignore"):
            elementwise.find_root(
                tried, (left[rows], right[rows]), args=(rows,), tolerances=close, maxiter=60
            )
        return best

    def growth_rates(self, least: Floats, most: Floats) -> tuple[Floats, Floats]:
        """Bounds on λ from bounds on r."""
        pace = np.maximum(self.pace.low, 0), np.maximum(self.pace.high, 0)
        with np.errstate(all="ignore"):
            low, high = np.exp(intervals.multiply((least, most), pace))
            return low * (1 - 2e-11), np.where(most == -np.inf, 0, high * (1 + 2e-11))


def enclose(rates: Rates, low: Values, high: Values) -> tuple[Floats, Floats]:
    """Bounds on λ over each box, which hold wherever it is defined."""
    boxes = Boxes(rates, low, high)
    rough = np.array([boxes.rough_rate(0), boxes.rough_rate(1)])
    return boxes.growth_rates(boxes.rate(0, rough), boxes.rate(1, rough))


def defined(rates: Rates, low: Values, high: Values) -> Integers:
    """For each box: +1 if λ is certain to be defined throughout, -1 if nowhere, else 0."""
    boxes = Boxes(rates, low, high)
    least, most = boxes.growth_rates(boxes.rough_rate(0), boxes.rough_rate(1))
    # The bounds of `within` are closed, and a schedule's are open.
    others = verdicts(
        [boxes.pace.within(5e-324), boxes.maternity.within(0, np.nextafter(LARGEST, 0))],
        boxes.count,
    )
    survival = np.pad(boxes.survival[:2], ((0, 0), (0, 0), (1, 0)), constant_values=1)
    nowhere = (others < 0) | np.isinf(least) | _rises(survival) | _rises(boxes.waiting)
    for share in (boxes.survival, boxes.waiting_at_points):
        nowhere |= share.nowhere.reshape(boxes.count, -1).any(axis=1)
        nowhere |= (share.high[:, -1] < 0).reshape(boxes.count, -1).any(axis=1)
    everywhere = (others > 0) & np.isfinite(most)
    everywhere &= _falls(boxes, "survivorship") & _falls(boxes, "not_yet_breeding")
    return np.where(nowhere, -1, 1 * everywhere)


def _rises(share: Floats) -> Flags:
    """Whether a share (end, box, cell) is certain to rise by more than a schedule forgives."""
    low, high = share - 2 * RISE * np.arange(share.shape[2])
    return (low[:, 1:] > np.minimum.accumulate(high, axis=1)[:, :-1]).any(axis=1)


def _falls(boxes: Boxes, key: str) -> Flags:
    """Whether a share is certain to fall, at all ages, from at most 1 to no less than 0."""
    rates, program = boxes.rates, boxes.rates.programs[key]
    edges = np.tile(np.linspace(0, rates.max_age, rates.cells + 1), (boxes.count, 1))
    first, last = {"a": edges[:, :-1]}, {"a": edges[:, 1:]}

    def slopes(name: str, first: dict[str, Floats], last: dict[str, Floats]) -> Floats:
        unit = {rate_of(name): np.float64(1)}
        ends = columns(boxes.low, 2) | first | unit, columns(boxes.high, 2) | last | unit
        found = program.derivative([name]).bounds(*ends)[0]
        return np.array([np.broadcast_to(x, first["a"].shape) for x in found])

    falls = boxes.over(key, first, last).everywhere.all(axis=1)
    falls &= (slopes("a", first, last)[1] <= 0).all(axis=1)
    birth, end = {"a": edges[:, :1]}, {"a": edges[:, -1:]}
    top = boxes.over(key, birth, birth).high[:, 0]
    if (falls & (top > 1)).any():
        # The weights of a mixture sum to 1, which only the mean value theorem can see.
        corner = np.array(rates.at(key, boxes.low, **birth)[:, 0])
        with np.errstate(invalid="ignore"):
            for name in (name for name in program.names if name != "a"):
                rise = slopes(name, birth, birth)[1, :, 0].clip(0)
                corner += rise * (boxes.high[name] - boxes.low[name])
        top = np.fmin(top, corner)
    return falls & (top <= 1 + RISE / 2) & (boxes.over(key, end, end).low[:, 0] >= 0)
