"""A matrix that the user's own Python function computes."""

import threading
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from uncertain_pm.arrays import Floats, Values, take
from uncertain_pm.core.pattern import Pattern
from uncertain_pm.core.stacks import compress
from uncertain_pm.errors import ModelError, listed
from uncertain_pm.models.dynamics import Fault, Projection
from uncertain_pm.models.grids import read_stages
from uncertain_pm.models.matrices import Matrices, acceptable, cell_name, entry_problem
from uncertain_pm.parameters.space import Space

_ONE_AT_A_TIME = threading.RLock()  # the user's function need not be safe on threads


class FunctionMatrix(Matrices):
    notes = (
        "The matrix comes from a Python function. Its derivatives are finite differences, and a "
        "search can miss a pair of crossings that lie very close together.",
    )

    def __init__(
        self, function: Callable[..., Any], space: Space, stages: Any, vectorised: bool
    ) -> None:
        self._function, self._vectorised = function, vectorised
        self.names = list(space.parameters)
        self._scales = {
            name: min(p.scale, abs(p.nominal) or 1) for name, p in space.parameters.items()
        }
        self._ranges = {name: p.search_range for name, p in space.parameters.items()}
        first = self._call(space.nominal, 1)
        if first.ndim != 3 or first.shape[1] != first.shape[2] or first.size == 0:
            raise ModelError(f"the function must return a square matrix, not {first.shape[1:]}.")
        self.stages = read_stages(stages, first.shape[1])
        self.batch = int(np.clip(2**21 // first.size, 2, 4096))
        self._matrices(space.nominal, 3 if len(self.stages) == 2 else 2)  # is the shape right?

    def cost(self, varying: Sequence[str]) -> float:
        return (200 if self._vectorised else 20_000) + 20 * len(self.stages) ** 2

    def _call(self, values: Values, count: int) -> Floats:
        with _ONE_AT_A_TIME, np.errstate(all="ignore"):
            if self._vectorised:
                arrays = {name: np.broadcast_to(values[name], count).copy() for name in self.names}
                return self._checked(arrays, count)
            points = (take(values, k) for k in range(count))
            matrices = [self._checked({n: np.float64(p[n]) for n in self.names}, 0) for p in points]
        if len({matrix.shape for matrix in matrices}) > 1:
            raise ModelError("the function returns matrices of different sizes.")
        return np.array(matrices)

    def _checked(self, arguments: Values, count: int) -> Floats:
        try:
            result = self._function(**arguments)
        except Exception as error:
            point = listed(f"{name} = {np.ravel(x)[0]:g}" for name, x in arguments.items())
            which = f"for draws beginning with {point}" if count else f"at {point}"
            raise ModelError(f"the function raised {error!r} {which}.") from error
        try:
            if count and isinstance(result, list | tuple):  # rows of arrays and numbers
                grid = [[np.broadcast_to(entry, count) for entry in row] for row in result]
                result = np.moveaxis(np.array(grid), -1, 0)
            return np.array(np.asarray(result).astype(float, casting="same_kind"))
        except (TypeError, ValueError):
            raise ModelError("the function must return a square matrix of real numbers.") from None

    def _matrices(self, values: Values, count: int) -> Floats:
        matrices = self._call(values, count)
        expected = (count, len(self.stages), len(self.stages))
        if matrices.shape != expected:
            raise ModelError(
                f"for {count} draws the function's result has shape {matrices.shape}, "
                f"not {expected}: (draws, stages, stages)."
            )
        return matrices

    def entries(self, values: Values, count: int) -> tuple[Pattern, Floats]:
        return compress(self._matrices(values, count))

    def fault(self, point: Values) -> Fault | None:
        matrix = self._matrices(point, 1)[0]
        for row, column in np.argwhere(~acceptable(matrix)):
            place = f"the function's {cell_name(row, column, self.stages)}"
            return Fault(entry_problem(place, matrix[row, column]), self.names)
        return None

    def projection(self, point: Values) -> Projection:
        return Projection(np.maximum(self._matrices(point, 1)[0], 0))

    def weighted_slopes(self, point: Values, weights: Floats, names: Sequence[str]) -> Floats:
        slopes = np.empty(len(names))
        for k, name in enumerate(names):
            low, high = self._ranges[name]
            step = min(1e-5 * self._scales[name], (high - low) / 4)
            # A parabola through three points, all on one side if a limit is in the way.
            shift = 1 if point[name] - step < low else -1 if point[name] + step > high else 0
            nearby = {**point, name: point[name] + step * (np.arange(-1, 2) + shift)}
            a, b, c = self._matrices(nearby, 3)
            slopes[k] = np.sum(weights * ((c - a) / 2 - shift * (a - 2 * b + c))) / step
        return slopes
