"""A matrix whose entries are formulas, and what that structure says about the boundary."""

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from uncertain_pm.arrays import Floats, Integers, Values, count_of, slices, take
from uncertain_pm.core.pattern import Pattern, Transfer
from uncertain_pm.errors import at, listed, shown
from uncertain_pm.formulas.parser import Formula
from uncertain_pm.formulas.program import Builder, Program, rate_of
from uncertain_pm.models.dynamics import Fault, Projection
from uncertain_pm.models.matrices import Matrices, acceptable, entry_problem
from uncertain_pm.parameters.space import Lines

_ABOVE_ONE = 1 + 1e-9


class Cell(NamedTuple):
    """An entry as the user wrote it. `part` is "rows", "survival" or "reproduction"."""

    part: str
    row: int
    column: int
    content: float | Formula
    place: str


class _Change(NamedTuple):
    """The entries that some parameters move, and the program for their rates of change."""

    rows: Integers
    columns: Integers
    slopes: Program


class FormulaMatrix(Matrices):
    def __init__(
        self,
        stages: Sequence[str],
        cells: Sequence[Cell],
        builder: Builder,
        scope: Mapping[str, int],
        *,
        split: bool,
    ) -> None:
        self.stages, self._cells, self._split = tuple(stages), cells, split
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
        self._program = builder.program(list(row_of))
        self._cell_rows = np.array([row_of[step] for step in positions], int)
        source = np.full((len(stages), len(stages)), -1)
        for key, step in totals.items():
            source[key] = row_of[step]
        self._pattern = Pattern(source)
        self._changes: dict[tuple[str, ...], _Change] = {}
        self._transfers: dict[tuple[str, ...], Transfer] = {}
        self.names = self._program.names
        self.batch = int(np.clip(2**21 // (len(self._program.steps) + 1), 128, 8192))

    def entries(self, values: Values, count: int) -> tuple[Pattern, Floats]:
        return self._pattern, self._program.evaluate(values, count)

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

    def weighted_slopes(self, point: Values, weights: Floats, names: Sequence[str]) -> Floats:
        source, derivative = self._pattern.source, self._program.derivative(names)
        summed = np.bincount(source[source >= 0], weights[source >= 0], len(derivative.outputs))
        out = np.empty(len(names))
        for part in slices(len(names), self.batch):
            lanes = np.arange(part.start, part.stop)  # in lane k, only name k changes
            rates = {rate_of(name): 1.0 * (lanes == k) for k, name in enumerate(names)}
            slopes = derivative.evaluate({**point, **rates}, len(lanes))
            with np.errstate(invalid="ignore"):
                out[part] = summed[summed != 0] @ slopes[summed != 0]
        return out

    def doubts(self, point: Values) -> list[str]:
        sums = self._survival_sums(point)[:, 0]
        return super().doubts(point) + [
            f"Survival in column {k + 1} ({self.stages[k]}) sums to {sums[k]:.10g}, but no more "
            "than all individuals can survive. Is some of it reproduction?"
            for k in np.flatnonzero(sums > _ABOVE_ONE)[:10]
        ]

    def doubts_about(self, draws: Values) -> list[str]:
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
                    if len(rows) > 1
                    else f"Give {listed(names)} limits, or a beta distribution"
                )
                doubts.append(
                    f"Survival in column {k + 1} ({self.stages[k]}) sums to more than 1 in about "
                    f"{100 * shares[k]:.3g}% of the draws, which overstates growth. {remedy}."
                )
        return doubts

    def _survival_sums(self, values: Values) -> Floats:
        sums = np.zeros((len(self.stages), count_of(values)))
        if self._split:
            for part in slices(sums.shape[1], self.batch):
                entries = self._program.results(take(values, part))
                for cell, row in zip(self._cells, self._cell_rows, strict=True):
                    if cell.part == "survival":
                        sums[cell.column, part] += entries[row]
        return sums

    def enclose(self, low: Values, high: Values) -> tuple[Floats, Floats]:
        """λ rises with every entry, so bounds on the entries give bounds on λ."""
        count = max(count_of(low), count_of(high))
        least, most = np.empty(count), np.empty(count)
        for part in slices(count, self.batch):
            size = part.stop - part.start
            lows, highs = self._program.enclose(take(low, part), take(high, part), size)
            least[part] = self._pattern.growth_rate(np.clip(lows, 0, 1e100))
            most[part] = self._pattern.growth_rate(np.clip(highs, 0, 1e100))
            most[part][highs.max(axis=0, initial=0) > 1e100] = np.inf
        return least, most

    def _change(self, moving: tuple[str, ...]) -> _Change:
        if moving not in self._changes:
            derivative, source = self._program.derivative(moving), self._pattern.source
            still = np.array([derivative.steps[k] == 0 for k in derivative.outputs] + [True])
            rows, columns = np.nonzero(~still[source])
            self._changes[moving] = _Change(rows, columns, derivative.only(source[rows, columns]))
        return self._changes[moving]

    def crosses_once(self, lines: Lines, start: float, end: float) -> bool:
        """True if all entries move the same way, or if they move by a matrix of rank one."""
        rates = {rate_of(name): rate for name, rate in lines.direction.items()}
        low, high = lines.box(start, end)
        least, most = self._change(tuple(lines.direction)).slopes.enclose(
            {name: np.min(value) for name, value in (low | rates).items()},
            {name: np.max(value) for name, value in (high | rates).items()},
            1,
        )
        bounded = np.isfinite(least).all() and np.isfinite(most).all()  # no pole to jump across
        monotone = (least >= 0).all() or (most <= 0).all()
        return bool(bounded and monotone) or self._rank_one(lines) is not None

    def _rank_one(self, lines: Lines) -> tuple[Floats, Floats] | None:
        """d and e such that A(t) = A(0) + t d e' on each line, if there are any."""
        change, count = self._change(tuple(lines.direction)), len(lines)
        if len(change.rows) == 0 or not lines.direction.keys().isdisjoint(change.slopes.names):
            return None
        rows, i = np.unique(change.rows, return_inverse=True)
        columns, j = np.unique(change.columns, return_inverse=True)
        if len(i) != len(rows) * len(columns):
            return None
        rates = {rate_of(name): rate for name, rate in lines.direction.items()}
        slopes = np.empty((len(rows), len(columns), count))
        slopes[i, j] = change.slopes.evaluate({**lines.origin, **rates}, count)
        top, left = np.divmod(np.abs(slopes).reshape(-1, count).argmax(axis=0), len(columns))
        each = np.arange(count)
        pivot = slopes[top, left, each]
        with np.errstate(invalid="ignore"):
            d, e = slopes[:, left, each] / np.where(pivot, pivot, 1), slopes[top, :, each].T
            return (d, e) if np.allclose(d[:, None] * e, slopes, rtol=1e-14, atol=0) else None

    def closed_form(self, lines: Lines, declining: Floats, target: float) -> Floats | None:
        """t = t0 + 1 / G(μ), with the transfer function G(μ) = e'(μI - A(t0))⁻¹d.

        det(μI - A(t)) is linear in t, and this is its only root. All eigenvalues are smaller than
        μ at t0 and move continuously, so the first to reach μ is the dominant one.
        """
        out, moving = np.empty(len(lines)), tuple(lines.direction)
        for part in slices(len(lines), self.batch):
            if (vectors := self._rank_one(lines[part])) is None:
                return None
            if moving not in self._transfers:
                rows, columns, _ = self._change(moving)
                self._transfers[moving] = Transfer(
                    self._pattern, np.unique(rows), np.unique(columns)
                )
            entries = self._program.evaluate(
                lines[part].at(declining[part]), part.stop - part.start
            )
            gain = self._transfers[moving](np.maximum(entries, 0), *vectors, target)
            with np.errstate(divide="ignore"):
                out[part] = np.where(np.isfinite(gain), declining[part] + 1 / gain, np.nan)
        return out
