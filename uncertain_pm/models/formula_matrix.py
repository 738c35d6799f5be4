"""A matrix as the user wrote it, cell by cell: its faults, and its survival and reproduction."""

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from uncertain_pm.arrays import Floats, Values, count_of, slices, take
from uncertain_pm.errors import at, listed, shown
from uncertain_pm.formulas.parser import Formula
from uncertain_pm.formulas.program import Builder
from uncertain_pm.models.dynamics import Fault, Projection
from uncertain_pm.models.matrices import acceptable, entry_problem
from uncertain_pm.models.program_matrix import ProgramMatrix

_ABOVE_ONE = 1 + 1e-9


class Cell(NamedTuple):
    """An entry as the user wrote it. `part` is "rows", "survival" or "reproduction"."""

    part: str
    row: int
    column: int
    content: float | Formula
    place: str


class FormulaMatrix(ProgramMatrix):
    def __init__(
        self,
        stages: Sequence[str],
        cells: Sequence[Cell],
        builder: Builder,
        scope: Mapping[str, int],
        *,
        split: bool,
    ) -> None:
        self._cells, self._split = cells, split
        positions, summands = [], dict[tuple[int, int], list[int]]()
        for cell in cells:
            with at(cell.place):
                if isinstance(cell.content, Formula):
                    positions.append(builder.insert(cell.content, scope))
                else:
                    positions.append(builder.add(cell.content))
            builder.check_size()
            summands.setdefault((cell.row, cell.column), []).append(positions[-1])
        totals = {
            key: reduce(lambda a, b: builder.apply("+", a, b), parts)
            for key, parts in summands.items()
        }
        # Equal entries share a row of the values. The parts of a sum have rows too, to be checked.
        row_of = {step: k for k, step in enumerate(dict.fromkeys([*positions, *totals.values()]))}
        self._cell_rows = np.array([row_of[step] for step in positions], int)
        source = np.full((len(stages), len(stages)), -1)
        for key, step in totals.items():
            source[key] = row_of[step]
        super().__init__(stages, builder.program(list(row_of)), source)

    def fault(self, point: Values) -> Fault | None:
        entries = self._program.evaluate(point, 1)[:, 0]
        if (fine := acceptable(entries)).all():
            return None
        for cell, row in zip(self._cells, self._cell_rows, strict=True):
            if not fine[row]:
                text = f", {shown(cell.content.text)}," if isinstance(cell.content, Formula) else ""
                problem = entry_problem(cell.place + text, entries[row])
                return Fault(problem, self._program.only([row]).names)
        return Fault("survival plus reproduction is too large to compute with", self.names)

    def projection(self, point: Values) -> Projection:
        entries = np.maximum(self._program.evaluate(point, 1), 0)
        matrix = self._pattern.matrices(entries)[0]
        if not self._split:
            return Projection(matrix)
        parts = {"survival": np.zeros_like(matrix), "reproduction": np.zeros_like(matrix)}
        for cell, row in zip(self._cells, self._cell_rows, strict=True):
            parts[cell.part][cell.row, cell.column] = entries[row, 0]
        return Projection(matrix, **parts)

    def doubts(self, point: Values) -> list[str]:
        sums = self._survival_sums(point)[:, 0] * self._split
        too_many = [
            f"Survival in column {k + 1} ({self.stages[k]}) sums to {sums[k]:.10g}, but no more "
            "than all individuals can survive. Is some of it reproduction?"
            for k in np.flatnonzero(sums > _ABOVE_ONE)[:10]
        ]
        return [*super().doubts(point), *too_many, *self._implausible(sums)]

    def _implausible(self, survival: Floats) -> list[str]:
        """What a file with a column left out or misread comes to."""
        if not self._split:
            return []
        doubts = []
        if not any(cell.part == "reproduction" for cell in self._cells):
            doubts.append(
                "There is no reproduction at all, so λ shows only how fast individuals die. Was "
                "fertility left out, or not measured?"
            )
        if (abs(survival - 1) <= _ABOVE_ONE - 1).all():
            doubts.append(
                "There are no deaths at all: survival is 1 in every stage. Is that meant?"
            )
        return doubts

    def excess_survival(self, values: Values, nominal: Values) -> tuple[int, str] | None:
        sums = self._survival_sums(values) * (self._survival_sums(nominal) <= _ABOVE_ONE)
        if not (over := np.argwhere(sums.T > _ABOVE_ONE)).size:
            return None
        point, k = over[0].tolist()
        what = "survival" if self._split else "what looks like survival"
        return point, f"{what} in column {k + 1} ({self.stages[k]}) sums to {sums[k, point]:.4g}"

    def doubts_about(self, draws: Values, nominal: Values) -> list[str]:
        if not self._split:
            return self._doubts_about_rows(draws, nominal)
        shares = (self._survival_sums(draws) > _ABOVE_ONE).mean(axis=1)
        doubts = []
        for k in np.flatnonzero(shares)[:10]:
            rows = [
                row
                for cell, row in zip(self._cells, self._cell_rows, strict=True)
                if (cell.part, cell.column) == ("survival", k)
            ]
            if names := [name for name in self._program.only(rows).names if np.ndim(draws[name])]:
                remedy = (
                    f"Make {listed(names)} the shares of a Dirichlet, under [[dirichlet]]"
                    if len(rows) > 1 and len(names) > 1
                    else f"Cap it with min, or keep {listed(names)} lower by limits or a beta"
                )
                doubts.append(
                    f"Survival in column {k + 1} ({self.stages[k]}) sums to more than 1 in about "
                    f"{100 * shares[k]:.3g}% of the draws, which overstates growth. {remedy}."
                )
        return doubts

    def _doubts_about_rows(self, draws: Values, nominal: Values) -> list[str]:
        sums, usual = self._survival_sums(take(draws, slice(256))), self._survival_sums(nominal)
        shares = (sums > _ABOVE_ONE).mean(axis=1) * (usual[:, 0] <= _ABOVE_ONE)
        return [
            f"What looks like survival in column {k + 1} ({self.stages[k]}) sums to more than 1 in "
            f"about {100 * shares[k]:.3g}% of the draws. If it is survival, that overstates "
            "growth: narrow its intervals, or use a beta distribution or sample sizes."
            for k in np.flatnonzero(shares)[:10]
        ]

    def _survival_sums(self, values: Values) -> Floats:
        """Where survival is not told apart, it usually stands on and below the diagonal."""
        sums = np.zeros((len(self.stages), count_of(values)))
        rows = [
            (cell.column, row)
            for cell, row in zip(self._cells, self._cell_rows, strict=True)
            if cell.part == "survival" or (cell.part == "rows" and cell.row >= max(cell.column, 1))
        ]
        for part in slices(sums.shape[1], self.batch):
            entries = self._program.results(take(values, part))
            for column, row in rows:
                sums[column, part] += entries[row]
        return sums
