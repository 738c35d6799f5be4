"""A lifetime's survival and births, on a grid that begins at the earliest age of breeding.

Moving the grid with that age keeps λ smooth in it, although the density of first breeding is often
infinite there. First breeding is put at the cells' edges so as to keep its mean in every cell, and
births at their midpoints. The error falls with the square of the step.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from uncertain_pm.arrays import Floats, Values, count_of
from uncertain_pm.compiled import compiled
from uncertain_pm.formulas.program import Program

#: The two points of Gauss's rule in a cell from 0 to 1.
GAUSS = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)
#: A share that should fall may rise by this much from one cell to the next, for rounding.
RISE = 1e-12
#: Maternity must be below this.
LARGEST = 1e300
#: The parts into which the search for the earliest age cuts its range: for few draws, and many.
PARTS = (64, 4)


class Schedule(NamedTuple):
    """Arrays with a row for each draw. Ages are in the model's own time: days or degree days."""

    earliest: Floats
    step: Floats
    pace: Floats  # the model's own time that passes in one time step
    survival: Floats  # to the middle of each cell
    onset: Floats  # the share that begins to breed at the start of each cell
    maternity: Floats  # (draw, 1, cells since onset), or (draw, onset, cell) if it depends on age
    births: Floats  # a newborn's expected offspring in each cell

    @property
    def ages(self) -> Floats:
        return self.earliest[:, None] + self.step[:, None] * (np.arange(self.births.shape[1]) + 0.5)


@dataclass(frozen=True, eq=False)
class Rates:
    """The model's formulas."""

    programs: Mapping[str, Program]
    max_age: float
    cells: int

    def at(self, key: str, values: Values, **variables: Floats) -> Floats:
        """One formula, for variables whose first axis is the draws'."""
        shape = np.broadcast_shapes(*(x.shape for x in variables.values()))
        inputs = columns(values, len(shape)) | variables
        return np.broadcast_to(self.programs[key].results(inputs)[0], shape)

    def single(self, key: str, values: Values) -> Floats:
        return self.programs[key].evaluate(values, count_of(values))[0]

    def earliest(self, waiting: Any, count: int, parts: int | None = None) -> Floats:
        """The first age at which `waiting(ages)`, the share not yet breeding, is below 1."""
        low, width = np.zeros((count, 1)), 0.98 * self.max_age
        parts = parts or PARTS[count >= 16]
        while width > 1e-14 * self.max_age:
            width /= parts
            low += width * (waiting(low + width * np.arange(1, parts)) >= 1).sum(
                axis=1, keepdims=True
            )
        return low[:, 0] + width

    def grid(self, earliest: Floats) -> tuple[Floats, Floats, Floats]:
        """The step, and the ages at the midpoints and at Gauss's points (draw, cell, 2)."""
        step, cell = (self.max_age - earliest) / self.cells, np.arange(self.cells)
        middles = earliest[:, None] + step[:, None] * (cell + 0.5)
        return (
            step,
            middles,
            earliest[:, None, None] + step[:, None, None] * (cell[:, None] + GAUSS),
        )

    def breeding(self, step: Floats, middles: Floats) -> dict[str, Floats]:
        """The variables a and r at which maternity is needed."""
        since = np.arange(self.cells)[None] + 0.5
        if "a" in self.programs["maternity"].names:
            since = np.maximum(since - np.arange(self.cells)[:, None], 0.5)
        return {"a": middles[:, None], "r": step[:, None, None] * since}

    def in_cells(self, values: Values, step: Floats, middles: Floats) -> Floats:
        """Maternity, at the middle of each cell."""
        return self.at("maternity", values, **self.breeding(step, middles))

    def shares(self, values: Values, earliest: Floats) -> tuple[Floats, Floats]:
        """Survivorship at the middle of each cell, and those not yet breeding at Gauss's points."""
        _, middles, points = self.grid(earliest)
        return (
            self.at("survivorship", values, a=middles),
            self.at("not_yet_breeding", values, a=points),
        )

    def schedule(self, values: Values) -> Schedule:
        """NaN for the draws at which a rate is impossible."""
        count = count_of(values)
        earliest = self.earliest(lambda a: self.at("not_yet_breeding", values, a=a), count)
        step, middles, _ = self.grid(earliest)
        survival, waiting = self.shares(values, earliest)
        maternity, pace = self.in_cells(values, step, middles), self.single("pace", values)
        with np.errstate(all="ignore"):
            onset = -np.diff((waiting[..., 0] + waiting[..., 1]) / 2, axis=1, prepend=1.0)
            fine = (
                (onset.min(axis=1) >= -RISE)
                & (waiting[:, -1].min(axis=1) >= 0)
                & (pace > 0)
                & (pace < np.inf)
            )
            fine &= (np.diff(survival, axis=1, prepend=1.0).max(axis=1) <= RISE) & (
                survival[:, -1] >= 0
            )
            fine &= (maternity.min(axis=(1, 2)) >= 0) & (maternity.max(axis=(1, 2)) < LARGEST)
            onset, survival, maternity = onset.clip(0), survival.clip(0), np.array(maternity)
            births = np.zeros(onset.shape)
            convolve(onset, maternity, births)
            births *= survival * np.where(fine, step, np.nan)[:, None]
        return Schedule(earliest, step, pace, survival, onset, maternity, births)


def columns(values: Values, axes: int) -> dict[str, Any]:
    return {
        name: x.reshape(-1, *[1] * (axes - 1)) if np.ndim(x) else x for name, x in values.items()
    }


@compiled
def convolve(onset: Floats, maternity: Floats, out: Floats) -> None:
    """Add, in each cell, the maternity of those who began in that cell or an earlier one."""
    for draw in range(len(out)):
        for begun in range(out.shape[1]):
            share, later = onset[draw, begun], out[draw, begun:]
            own = maternity[draw, 0] if maternity.shape[1] == 1 else maternity[draw, begun, begun:]
            for k in range(len(later)):
                later[k] += share * own[k]


def intrinsic_rate(schedule: Schedule) -> Floats:
    return euler_lotka(schedule.births, schedule.ages)


def euler_lotka(births: Floats, ages: Floats) -> Floats:
    """The r of Σ births · exp(-r · age) = 1; -inf with no births, and NaN if any is not finite.

    The logarithm of the sum is convex in r, so Newton's method converges from any start.
    """
    with np.errstate(all="ignore"):
        logs = np.log(births)
        rows = np.flatnonzero(np.isfinite(logs.max(axis=1)))
        rate = np.where(births.any(axis=1), np.nan, -np.inf)
        rate[rows] = 0
        for _ in range(100):
            terms = logs[rows] - rate[rows, None] * ages[rows]
            top = terms.max(axis=1, initial=-np.inf)
            terms = np.exp(terms - top[:, None])
            total = terms.sum(axis=1)
            excess = top + np.log(total)
            rate[rows] += excess * total / (terms * ages[rows]).sum(axis=1)
            if not len(rows := rows[np.abs(excess) > 1e-8]):
                break
    return rate
