"""A matrix whose entries a program computes, and what that says about λ over whole regions."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from uncertain_pm.arrays import Flags, Floats, Integers, Values, count_of, slices, take
from uncertain_pm.core.pattern import Pattern, Transfer
from uncertain_pm.formulas import intervals
from uncertain_pm.formulas.domains import verdicts
from uncertain_pm.formulas.program import Program, rate_of
from uncertain_pm.models import fused
from uncertain_pm.models.dynamics import Fault, Projection, Split
from uncertain_pm.models.matrices import ROUNDING, Matrices
from uncertain_pm.parameters.space import Lines

_LARGEST = 1e100  # bounds on entries beyond this count as no bound


class _Change(NamedTuple):
    """The entries that some parameters move, and the program for their rates of change."""

    rows: Integers
    columns: Integers
    slopes: Program


class ProgramMatrix(Matrices):
    """`source[i, j]` is the program's output that gives entry [i, j], or -1 for zero."""

    def __init__(self, stages: Sequence[str], program: Program, source: Integers) -> None:
        self.stages, self.names = tuple(stages), program.names
        self._program, self._pattern = program, Pattern(source)
        self._changes: dict[tuple[str, ...], _Change] = {}
        self._transfers: dict[tuple[str, ...], Transfer] = {}
        self.batch = 2 ** int(np.clip(22 - np.log2(len(program.steps) + 1), 7, 16))

    def cost(self, varying: Sequence[str]) -> float:
        return (
            100 + len(self._program.steps) + 10 * int(np.count_nonzero(self._pattern.source >= 0))
        )

    def entries(self, values: Values, count: int) -> tuple[Pattern, Floats]:
        return self._pattern, self._program.evaluate(values, count)

    def side(self, values: Values, target: float) -> Floats:
        machine = self._program.machine
        found: Any = machine and fused.side(machine, self._pattern, values, target)
        return super().side(values, target) if found is None else found

    def fault(self, point: Values) -> Fault | None:
        return None

    def projection(self, point: Values) -> Projection:
        return Projection(
            self._pattern.matrices(np.maximum(self._program.evaluate(point, 1), 0))[0]
        )

    def programs(self) -> list[Program]:
        return [self._program]

    def formulas(self) -> tuple[Program, Integers]:
        return self._program, self._pattern.source

    def splits(self) -> Iterator[Split]:
        """A0 is the matrix without one row, or without one column."""
        for kind, axis in (("row", 0), ("column", 1)):
            for k, stage in enumerate(self.stages):
                source = self._pattern.source.copy()
                np.moveaxis(source, axis, 0)[k] = -1
                name = f"{kind} {k + 1}" + (f" ({stage})" if stage != str(k + 1) else "")
                yield Split(name, ProgramMatrix(self.stages, self._program, source))

    def always_positive(self, low: Values, high: Values) -> Flags:
        least = self._program.enclose(low, high, count_of(low))[0].min(axis=1, keepdims=True)
        return self._pattern.matrices(least)[0] > 0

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

    def enclose(self, low: Values, high: Values) -> tuple[Floats, Floats]:
        """λ rises with every entry, so bounds on the entries give bounds on λ."""
        count = max(count_of(low), count_of(high))
        bounds = np.empty((2, count))
        for part in slices(count, self.batch):
            entries = self._program.enclose(
                take(low, part), take(high, part), part.stop - part.start
            )
            bounds[:, part] = self._growth_between(*entries)
        return bounds[0], bounds[1]

    def defined(self, low: Values, high: Values) -> Integers:
        entries = [entry.within(-ROUNDING) for entry in self._program.domains(low, high)]
        return verdicts(entries, max(count_of(low), count_of(high)))

    def _growth_between(self, lows: Floats, highs: Floats) -> tuple[Floats, Floats]:
        least, most = (self._pattern.growth_rate(np.clip(x, 0, _LARGEST)) for x in (lows, highs))
        return least, np.where(highs.max(axis=0, initial=0) > _LARGEST, np.inf, most)

    def enclose_slopes(
        self, low: Values, high: Values, names: Sequence[str]
    ) -> tuple[Floats, Floats]:
        """dλ/dp is the sum of v_i w_j dA_ij/dp over v·w, and each factor can be bounded."""
        count, pattern = count_of(low), self._pattern
        lows, highs = self._program.enclose(low, high, count)
        least, most = self._growth_between(lows, highs)
        right_low, left_low = pattern.vectors(np.clip(lows, 0, _LARGEST), most)
        right_high, left_high = pattern.vectors(np.clip(highs, 0, _LARGEST), least)
        bounds = np.empty((2, len(names), count))
        with np.errstate(all="ignore"):
            small, large = (left_low * right_low).sum(axis=0), (left_high * right_high).sum(axis=0)
            known = np.isfinite(small + large)  # otherwise only the weights' sign is
            for k, name in enumerate(names):
                i, j, program = self._change((name,))
                rate = {rate_of(name): 1.0}
                slopes = program.enclose({**low, **rate}, {**high, **rate}, count)
                clipped = lows[pattern.source[i, j]] < 0  # an entry held at 0 has no slope
                weights = (
                    np.where(known & ~clipped, left_low[i] * right_low[j] / large, 0.0),
                    np.where(known, left_high[i] * right_high[j] / small, np.inf),
                )
                bounds[:, k] = np.sum(intervals.multiply(weights, slopes), axis=1)
                bounds[:, k, ~np.isfinite(slopes[0] + slopes[1]).all(axis=0)] = np.nan  # a pole
        if not self._program.is_polynomial:
            bounds[..., verdicts(self._program.domains(low, high), count) < 1] = np.nan
        return intervals.widened((bounds[0], bounds[1]))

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
        low = {name: np.min(value) for name, value in (low | rates).items()}
        high = {name: np.max(value) for name, value in (high | rates).items()}
        if not self._program.is_polynomial and verdicts(self._program.domains(low, high), 1)[0] < 1:
            return False  # λ could jump, or come back on the far side of a hole
        least, most = self._change(tuple(lines.direction)).slopes.enclose(low, high, 1)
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
