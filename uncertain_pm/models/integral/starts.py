"""Starting populations of an integral model, and its steps through time."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from uncertain_pm import fields
from uncertain_pm.arrays import Values, count_of
from uncertain_pm.errors import ModelError
from uncertain_pm.formulas.parser import parse
from uncertain_pm.formulas.program import Builder
from uncertain_pm.models.integral.demography import spectrum_of
from uncertain_pm.models.integral.operator import Operator
from uncertain_pm.models.stepping import SteppedTransients, Stepper

if TYPE_CHECKING:
    from uncertain_pm.models.integral.model import Integral


class IntegralTransients(SteppedTransients):
    def __init__(self, model: "Integral") -> None:
        super().__init__(model)
        self._model = model

    def _matrix(self, point: Values) -> Any:
        return self._model.sparse(point)

    def _spectrum(self, point: Values) -> Any:
        return spectrum_of(self._model, point, self._matrix(point))

    def _steppers(self, values: Values) -> Iterator[tuple[Any, Stepper]]:
        solver, varying = self._model.solver(values)
        for rows, flows, _ in solver.batches(varying):
            yield (
                rows if varying else np.arange(count_of(values)),
                Operator(self._model.layout, flows),
            )

    def start(self, given: Any, point: Values) -> tuple[Any, str]:
        """Also `{state: number}`, or `{state: formula}` for a density in x, at the first age."""
        layout = self._model.layout
        numbers = {state.name: k for k, state in enumerate(layout.states)}
        if given is None:
            born = self._model.sparse(point, "reproduction") @ np.nan_to_num(
                self._spectrum(point).vectors[0], nan=1
            )
            if not born.any():
                raise ModelError(
                    "nothing is born at the nominal values, so give a starting population."
                )
            return born / born.sum(), "one newborn"
        if isinstance(given, str) and given != "stable":
            continuous = next((state.name for state in layout.states if state.domain), "")
            given = {given: 1} if given in numbers else {continuous: given}
        if not isinstance(given, Mapping) or not given.keys() <= numbers.keys():
            return super().start(given, point)
        vector = np.zeros(layout.size)
        for name, amount in given.items():
            state = layout.states[numbers[name]]
            if isinstance(amount, str) and state.domain:
                builder = Builder()
                density = builder.program([builder.insert(parse(amount), builder.scope(["x"], {}))])
                counts = density.evaluate({"x": state.midpoints()}, state.mesh)[0] * state.width
            else:
                counts = np.full(state.mesh, fields.number(amount, name) / state.mesh)
            layout.part(vector, numbers[name])[0] = np.outer(state.class_weights, counts)
        return super().start(vector, point)
