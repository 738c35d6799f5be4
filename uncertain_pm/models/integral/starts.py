"""Starting populations of an integral model, and its steps through time."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from uncertain_pm import fields
from uncertain_pm.arrays import Floats, Values, count_of
from uncertain_pm.errors import ModelError
from uncertain_pm.formulas.parser import parse
from uncertain_pm.formulas.program import Builder
from uncertain_pm.models.dynamics import AllStarts, Transients
from uncertain_pm.models.integral.demography import spectrum_of
from uncertain_pm.models.integral.operator import Operator
from uncertain_pm.models.integral.states import State
from uncertain_pm.models.stepping import COUNTABLE, SteppedTransients, Stepper

if TYPE_CHECKING:
    from uncertain_pm.models.integral.model import Integral


class _Unclassed(np.ndarray):
    """A start that says nothing of lifelong classes, so that chance gives each founder its own."""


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
        if not (amounts := self._by_state(given)):
            return super().start(given, point)
        vector = np.zeros(layout.size)
        for name, amount in amounts.items():
            state = layout.states[numbers[name]]
            if isinstance(amount, str) and state.domain:
                counts = _counts(amount, state)
            else:
                counts = np.full(state.mesh, fields.number(amount, name) / state.mesh)
            layout.part(vector, numbers[name])[0] = np.outer(state.class_weights, counts)
        vector, words = super().start(vector, point)
        return vector.view(_Unclassed), words

    def _founders(self, start: Floats, rng: np.random.Generator) -> Floats:
        vector, layout = super()._founders(np.asarray(start), rng), self._model.layout
        for k, state in enumerate(layout.states):
            counts = layout.part(vector, k)
            if state.classes and isinstance(start, _Unclassed) and counts.sum() < COUNTABLE:
                drawn = rng.multinomial(counts.sum(axis=1).astype(np.int64), state.class_weights)
                counts[:] = np.moveaxis(drawn, -1, 1)
        return vector

    def _by_state(self, given: Any) -> Mapping[str, Any]:
        """The start as a number or a formula for each state, if it was given so."""
        states = self._model.layout.states
        names = {state.name for state in states}
        if isinstance(given, str) and given != "stable" and given not in self._dynamics.stages:
            continuous = next((state.name for state in states if state.domain), "")
            given = {given: 1} if given in names else {continuous: given}
        return given if isinstance(given, Mapping) and given.keys() <= names else {}

    def doubts_about_start(self, given: Any, point: Values) -> list[str]:
        amounts, doubts = self._by_state(given), []
        for state in self._model.layout.states:
            if not (state.domain and (amount := amounts.get(state.name))):
                continue
            if not isinstance(amount, str) or np.ptp(_counts(amount, state)) == 0:
                doubts.append(
                    f"The start in {state.name} is spread evenly over its whole domain, so the "
                    "answer depends on where that ends. Give its sizes as a density in x, such as "
                    "100 * dnorm(x, mean, sd)."
                )
                continue
            ours, finer = (
                _counts(amount, replace(state, mesh=k * state.mesh)).sum() for k in (1, 32)
            )
            if abs(finer - ours) > 0.01 * ours:
                doubts.append(
                    f"The start in {state.name} holds {finer:.4g} individuals, but {ours:.4g} on "
                    "this mesh. Use a finer mesh, or a wider density."
                )
            if not ours or np.nansum(_counts(amount, _stretched(state, 60))) > 1.01 * ours:
                doubts.append(
                    f"The start in {state.name} reaches beyond the domain, and only the {ours:.4g} "
                    "individuals within it count. Check that its sizes are on the same scale. If "
                    "so, widen the domain, unless those sizes are impossible."
                )
        return doubts

    def carried(self, start: Floats, other: Transients) -> Floats:
        assert isinstance(other, IntegralTransients)
        ours, theirs = self._model.layout, other._model.layout
        vector = np.zeros(theirs.size)
        for k, (old, new) in enumerate(zip(ours.states, theirs.states, strict=True)):
            counts = ours.part(start, k)
            if old.classes != new.classes:
                shares = _overlaps(*(np.cumsum([0, *x.class_weights]) for x in (old, new)))
                counts = np.einsum("aqx,qr->arx", counts, shares)
            if old.domain and new.domain:
                edges = (
                    np.linspace(*x, n + 1)
                    for x, n in ((old.domain, old.mesh), (new.domain, new.mesh))
                )
                counts = counts @ _overlaps(*edges)
            theirs.part(vector, k)[: len(counts)] = counts
        return vector

    def all_starts(self, point: Values) -> AllStarts:
        note = (
            "The bounds over all starts are those of the mesh's points. They include the outermost "
            "ones, so they move with the domain and the mesh, and are not checked against either."
        )
        sized = any(state.domain for state in self._model.layout.states)
        return super().all_starts(point)._replace(notes=[note] * sized)


def _counts(formula: str, state: State) -> Floats:
    builder = Builder()
    density = builder.program([builder.insert(parse(formula), builder.scope(["x"], {}))])
    return density.evaluate({"x": state.midpoints()}, state.mesh)[0] * state.width


def _stretched(state: State, times: int) -> State:
    assert state.domain
    more = times * (state.domain[1] - state.domain[0])
    domain = state.domain[0] - more, state.domain[1] + more
    return replace(state, domain=domain, mesh=(2 * times + 1) * state.mesh)


def _overlaps(old: Floats, new: Floats) -> Floats:
    """The share of each old cell that lies in each new one, from their edges."""
    shared = np.minimum(old[1:, None], new[1:]) - np.maximum(old[:-1, None], new[:-1])
    return shared.clip(0) / np.maximum(np.diff(old), 1e-300)[:, None]
