"""What all matrix models share, whether formulas or a Python function fill their entries."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from uncertain_pm.arrays import Flags, Floats, Values, count_of, slices, take
from uncertain_pm.core.pattern import Pattern
from uncertain_pm.core.spectrum import Spectrum, net_reproductive_rate
from uncertain_pm.core.stacks import all_nonnegative
from uncertain_pm.errors import listed
from uncertain_pm.models.dynamics import Demography, Dynamics, Transients
from uncertain_pm.models.stepping import SteppedTransients, Stepper

#: A computed entry this little below 0 is a rounded 0, as 1 - 0.9 - 0.1 is.
ROUNDING = 1e-15


def cell_name(row: int, column: int, stages: Sequence[str]) -> str:
    place = f"row {row + 1}, column {column + 1}"
    if stages[row] == str(row + 1) and stages[column] == str(column + 1):
        return place
    return f"{place} (from {stages[column]} to {stages[row]})"


def acceptable(entries: Floats) -> Flags:
    return (entries >= -ROUNDING) & (entries < np.inf)


def entry_problem(place: str, entry: float) -> str:
    if np.isnan(entry):
        return f"{place} is not a number"
    return f"{place} is {entry:.6g}, but must be {'0 or more' if entry < 0 else 'finite'}"


class Matrices(Dynamics):
    #: How many draws to work on at once.
    batch: int

    @abstractmethod
    def entries(self, values: Values, count: int) -> tuple[Pattern, Floats]:
        """The pattern and the unchecked values that fill it."""

    def growth_rate(self, values: Values) -> Floats:
        return self._in_batches(values, Pattern.growth_rate)

    def side(self, values: Values, target: float) -> Floats:
        return self._in_batches(values, lambda pattern, entries: pattern.side(entries, target))

    def _in_batches(self, values: Values, job: Callable[[Pattern, Floats], Any]) -> Floats:
        def answers(some: Values, count: int) -> Any:
            pattern, entries = self.entries(some, count)
            if all_nonnegative(entries):
                return job(pattern, entries)
            out, valid = np.full(count, np.nan), acceptable(entries).all(axis=0)
            out[valid] = job(pattern, np.maximum(entries[:, valid], 0))
            return out

        if (count := count_of(values)) <= self.batch:
            return answers(values, count)
        return np.concatenate(
            [answers(take(values, k), k.stop - k.start) for k in slices(count, self.batch)]
        )

    @abstractmethod
    def weighted_slopes(self, point: Values, weights: Floats, names: Sequence[str]) -> Floats:
        """For each name, the sum over entries of weights[i, j] · dA[i, j] / d name."""

    def demography(self, point: Values, names: Sequence[str]) -> Demography:
        matrix, survival, reproduction, _ = self.projection(point)
        spectrum = Spectrum(matrix)
        right, left = spectrum.vectors
        with np.errstate(all="ignore"):
            sensitivity = self.weighted_slopes(point, np.outer(left, right), names)
        lifetime = (
            None
            if survival is None or reproduction is None
            else net_reproductive_rate(survival, reproduction)
        )
        return Demography(
            spectrum.growth_rate, right, left, spectrum.damping_ratio, lifetime, sensitivity, matrix
        )

    @property
    def transients(self) -> Transients:
        return _MatrixTransients(self)

    def doubts(self, point: Values) -> list[str]:
        matrix = self.projection(point).matrix
        doubts = _transposed(matrix, self.stages) or _barren(matrix) + _deathless(matrix)
        return doubts + reducible(Spectrum(matrix), self.stages)


class _MatrixTransients(SteppedTransients):
    _dynamics: Matrices

    def _steppers(self, values: Values) -> Iterator[tuple[Any, Stepper]]:
        for part in slices(count_of(values), 2**21 // len(self._dynamics.stages) ** 2):
            pattern, entries = self._dynamics.entries(take(values, part), part.stop - part.start)
            matrices = np.ascontiguousarray(pattern.matrices(entries.clip(0)))
            yield np.arange(part.start, part.stop), partial(np.einsum, "dij,dj->di", matrices)


def _transposed(matrix: Floats, stages: Sequence[str]) -> list[str]:
    """λ is the same for the transpose, so only the places of the entries can show it."""
    row = int(np.argmax(matrix[1:, 0])) + 1 if len(matrix) > 1 else 0
    if row and matrix[row, 0] > 1 >= np.triu(matrix, 1).max():
        sign = (
            f"{cell_name(row, 0, stages)} is {matrix[row, 0]:.4g}, like a fertility, and nothing "
            "above the diagonal exceeds 1"
        )
    elif (
        matrix[2:, 0].any()
        and matrix.diagonal(1).all()
        and not (np.triu(matrix, 2).any() or matrix.diagonal(-1).all())
    ):
        sign = "every stage leads to the one before it, but not always to the next"
    else:
        return []
    return [
        f"The matrix looks transposed: {sign}. Columns are the stage now and rows the stage next; "
        "for a table of your own, the option transpose swaps them. λ is the same either way, but "
        "the other results are not. If the stages are not listed from the youngest, all may be "
        "well."
    ]


def _barren(matrix: Floats) -> list[str]:
    doubt = (
        "The matrix looks like survival alone: no column sums to more than 1, and no stage past "
        "the second leads to the first. If reproduction was left out, λ is too low."
    )
    alone = len(matrix) > 2 and matrix.sum(axis=0).max() <= 1 and not matrix[0, 2:].any()
    return [doubt] * bool(alone)


def _deathless(matrix: Floats) -> list[str]:
    doubt = (
        "The matrix looks as if none ever die: in each column, what is not a birth sums to 1. If "
        "these are the fates of the survivors alone, λ is too high."
    )
    survival = matrix[1:].sum(axis=0)
    survival += matrix[0] * (survival < 0.998)  # the first row can hold stasis and shrinkage too
    return [doubt] * bool(len(matrix) > 2 and np.allclose(survival, 1, atol=2e-3))


def reducible(spectrum: Spectrum, stages: Sequence[str]) -> list[str]:
    """A warning for a life cycle in which some stage does not lead to some other."""
    if spectrum.growth_rate == 0:
        return ["No stage leads back to itself at the nominal values, so λ is 0."]
    if len(spectrum.blocks) == 1:
        return []
    if behind := [stages[k] for k in spectrum.left_behind]:
        return [
            f"The life cycle is reducible: a population that starts only in stage "
            f"{listed(behind)} never reaches the growth rate λ. This is usual for stages past "
            "breeding; otherwise a transition may be missing."
        ]
    return [
        "The life cycle is reducible: some stages cannot be reached from others. Every starting "
        "stage still reaches the growth rate λ, but a transition may be missing."
    ]
