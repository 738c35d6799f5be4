"""An integral projection model behind the common interface."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np

from uncertain_pm import limits
from uncertain_pm.arrays import Floats, Values, count_of, slices, take
from uncertain_pm.errors import ModelError, shown
from uncertain_pm.formulas.program import Builder, Program, rate_of
from uncertain_pm.models.dynamics import Demography, Dynamics, Fault, Projection, Split, Transients
from uncertain_pm.models.integral import assembly, checks, demography
from uncertain_pm.models.integral.operator import flow_of
from uncertain_pm.models.integral.solver import Memory, Solver, recall, shapes_cohorts, solve
from uncertain_pm.models.integral.starts import IntegralTransients
from uncertain_pm.models.integral.states import Layout, read_states
from uncertain_pm.models.integral.transitions import (
    BOTH,
    SCALAR,
    SOURCE,
    TARGET,
    Term,
    Transition,
    read_transitions,
)
from uncertain_pm.models.matrices import acceptable, entry_problem
from uncertain_pm.parameters.space import Lines


def state_variables(spec: Mapping[str, Any]) -> list[str]:
    return [
        "x",
        "y",
        "a",
        *(["q"] if any(state.classes for state in read_states(spec["states"])) else []),
    ]


def read_integral(
    spec: Mapping[str, Any], builder: Builder, scope: Mapping[str, int]
) -> "Integral":
    states = read_states(spec["states"])
    transitions = read_transitions(spec.get("transitions", []), states, builder, scope)
    return Integral(Layout(tuple(states)), transitions, state_variables(spec))


_CACHES = ("_solver", "_slope", "_memories", "_variants")


class Integral(Dynamics):
    enclosure_cost = 20

    def __init__(
        self, layout: Layout, transitions: Sequence[Transition], variables: Sequence[str]
    ) -> None:
        self.layout, self.transitions, self.variables = layout, transitions, variables
        self.stages = layout.names
        used = (name for t in transitions for name in t.whole.program.names)
        self.names = [name for name in dict.fromkeys(used) if name not in variables]
        self._terms = [(t, term) for t in transitions for term in t.terms]

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key not in _CACHES}

    @cached_property
    def _solver(self) -> Any:
        """Keeps what the parameters that do not vary have determined, from call to call."""
        return lru_cache(4)(
            lambda fixed: Solver(
                self.layout, self.transitions, dict(fixed), self._memory(dict(fixed))
            )
        )

    @cached_property
    def _memories(self) -> Any:
        return lru_cache(4)(lambda _: {})

    @cached_property
    def _shaping(self) -> frozenset[str]:
        return frozenset(
            n for n in self.names if shapes_cohorts(self.layout, self.transitions, [n])
        )

    def _memory(self, fixed: Values) -> Memory:
        return self._memories(frozenset((n, float(fixed[n])) for n in self._shaping & set(fixed)))

    @cached_property
    def _slope(self) -> Any:
        return lru_cache(4096)(lambda program, name: program.derivative([name]))

    def solver(self, values: Values) -> tuple[Solver, dict[str, Floats]]:
        """The solver for the values that are single numbers, and the values that are not."""
        varying = {name: values[name] for name in self.names if np.ndim(values[name])}
        return self._solver(
            tuple((n, float(values[n])) for n in self.names if n not in varying)
        ), varying

    def cost(self, varying: Sequence[str]) -> float:
        return Solver.cost(self.layout, self.transitions, varying)

    def growth_rate(self, values: Values) -> Floats:
        solver, varying = self.solver(values)
        return np.broadcast_to(solver.growth_rate(varying), count_of(values)).copy()

    def fault(self, point: Values) -> Fault | None:
        for t in self.transitions:
            for age, _ in t.routes:
                kernel = t.matrices(point, age) / t.end.width
                if not (fine := acceptable(kernel)).all():
                    q, y, x = np.unravel_index(np.argmin(fine), fine.shape)
                    at = {"x": t.start.midpoints()[x], "y": t.end.midpoints()[y]}
                    at |= {"a": t.mesh(age)["a"].item(), "q": (t.start.classes or [np.nan])[q]}
                    sizes = ", ".join(
                        f"{key} = {x:.6g}" for key, x in at.items() if not np.isnan(x)
                    )
                    place = (
                        f"{t.place}, the kernel {shown(t.text)}{f' for {sizes}' if sizes else ''},"
                    )
                    return Fault(
                        entry_problem(place, kernel[q, y, x]),
                        [n for n in t.whole.program.names if n in self.names],
                    )
        return None

    def sparse(self, point: Values, kind: str | None = None) -> Any:
        chosen = [t for t in self.transitions if kind in (None, t.kind)]
        return assembly.assemble(
            self.layout, ((t, partial(t.matrices, point)) for t in chosen)
        ).maximum(0)

    def projection(self, point: Values) -> Projection:
        if self.layout.size > limits.ARRAY_STAGES:
            raise ModelError(
                f"this needs the whole matrix, which has {self.layout.size:,} rows; the limit is "
                f"{limits.ARRAY_STAGES:,}. Use a coarser mesh."
            )
        survival, reproduction = (
            self.sparse(point, kind).toarray() for kind in ("survival", "reproduction")
        )
        return Projection(survival + reproduction, survival, reproduction)

    def demography(self, point: Values, names: Sequence[str]) -> Demography:
        return demography.describe(self, point, names)

    @property
    def transients(self) -> Transients:
        return IntegralTransients(self)

    def doubts(self, point: Values) -> list[str]:
        return checks.doubts(self.transitions, point)

    @cached_property
    def _variants(self) -> dict[str, list["Integral"]]:
        return checks.variants(self)

    def alternatives(self, values: Values) -> dict[str, Floats]:
        found = {choice: np.full(count_of(values), np.nan) for choice in self._variants}
        for choice, rates in found.items():
            for variant in self._variants[choice]:
                if (missing := np.isnan(rates)).any():
                    rates[missing] = variant.growth_rate(take(values, missing))
        return found

    def programs(self) -> list[Program]:
        return [t.whole.program for t in self.transitions]

    def splits(self) -> Iterator[Split]:
        for t in self.transitions:
            if t.forgets and len(t.terms) == 1 and BOTH not in t.terms[0].uses:
                others = [other for other in self.transitions if other is not t]
                yield Split(t.name, Integral(self.layout, others, self.variables))

    def _inputs(self, transition: Transition, values: Values) -> dict[str, Any]:
        shaped = {
            n: np.reshape(x, (-1, 1, 1, 1, 1)) if np.ndim(x) else x for n, x in values.items()
        }
        return shaped | transition.mesh()

    def _bounds(
        self, transition: Transition, program: Program, low: Values, high: Values
    ) -> list[Any]:
        return program.bounds(self._inputs(transition, low), self._inputs(transition, high))

    def enclose(self, low: Values, high: Values) -> tuple[Floats, Floats]:
        """λ rises with the kernel, and a product of nonnegative factors with each of them."""
        count = max(count_of(low), count_of(high))
        out = np.empty((2, count))
        moving = [n for n in self.names if np.ndim(low[n]) or np.ndim(high[n]) or low[n] != high[n]]
        memory = self._memory(low) if self._shaping.isdisjoint(moving) else None
        for part in slices(count, Solver.batch(self.layout, self.transitions, moving) // 4):
            size, least, most = part.stop - part.start, [], []
            for t, term in self._terms:
                pairs = self._bounds(t, term.program, take(low, part), take(high, part))
                lows = [np.clip(a, 0, 1e100) for a, _ in pairs]
                highs = [np.maximum(-a, b) for a, b in pairs]
                if len(t.terms) > 1 and any(np.min(a) < 0 for a, _ in pairs):
                    return np.zeros(count), np.full(count, np.inf)  # a term might subtract
                with np.errstate(all="ignore"):
                    least.append(flow_of(t, term, lows, highs))
                    most.append(flow_of(t, term, highs, lows))
            out[:, part] = [
                solve(self.layout, flows, size, recall(memory, key, self.layout, flows, size))
                for key, flows in (("least", least), ("most", most))
            ]
        return np.nan_to_num(out[0]) * (1 - 2e-11), np.nan_to_num(out[1], nan=np.inf) * (1 + 2e-11)

    def enclose_slopes(
        self, low: Values, high: Values, names: Sequence[str]
    ) -> tuple[Floats, Floats]:
        """Only the signs: λ rises with a parameter if every factor does."""
        count = count_of(low)
        rises, falls = np.ones((2, len(names), count), bool)
        for part in slices(
            count,
            Solver.batch(self.layout, self.transitions, self.names if count > 64 else names) // 4,
        ):
            box = take(low, part), take(high, part)
            for t, term in self._terms:
                if not (rows := [k for k, name in enumerate(names) if name in term.program.names]):
                    continue
                signed = _any([a < 0 for a, _ in self._bounds(t, term.program, *box)])
                for k in rows:
                    rate = {rate_of(names[k]): 1.0}
                    pairs = self._bounds(
                        t, self._slope(term.program, names[k]), box[0] | rate, box[1] | rate
                    )
                    unknown = signed | _any([~np.isfinite(a + b) for a, b in pairs])
                    if t.eviction == "renormalise":  # more in one cell is then less in another
                        unknown = unknown | _any(
                            [
                                (a != 0) | (b != 0)
                                for (a, b), uses in zip(pairs, term.uses, strict=True)
                                if uses in (TARGET, BOTH)
                            ]
                        )
                    rises[k, part] &= ~(unknown | _any([a < 0 for a, _ in pairs]))
                    falls[k, part] &= ~(unknown | _any([b > 0 for _, b in pairs]))
        return np.where(rises, 0.0, -np.inf), np.where(falls, 0.0, np.inf)

    def crosses_once(self, lines: Lines, start: float, end: float) -> bool:
        if len(lines.direction) > 1:
            return False
        low, high = (
            {n: extreme(x) for n, x in side.items()}
            for side, extreme in zip(lines.box(start, end), (np.min, np.max), strict=True)
        )
        least, most = self.enclose_slopes(low, high, list(lines.direction))
        return bool(least[0, 0] >= 0 or most[0, 0] <= 0)

    def closed_form(self, lines: Lines, declining: Floats, target: float) -> Floats | None:
        """Theorem 3.2: e'(μI - A0)⁻¹d = 1, where e is linear in the parameter."""
        name, *others = lines.direction
        touched = [(t, term) for t, term in self._terms if name in term.program.names]
        if (
            others
            or len(touched) != 1
            or not touched[0][0].forgets
            or not _linear_in_e(touched[0][1], name, self._slope)
        ):
            return None
        gains = []
        for t in (declining, declining + 1 + np.abs(declining)):
            solver, varying = self.solver(lines.at(t))
            gains.append(solver.gain(varying, target))
        if gains[0] is None or gains[1] is None:
            return None
        with np.errstate(all="ignore"):
            return declining + (1 + np.abs(declining)) * (1 - gains[0]) / (gains[1] - gains[0])


def _any(flags: Sequence[Any]) -> Any:
    """For each draw, whether any of the arrays is true anywhere."""
    found = np.zeros(1, bool)
    for array in map(np.atleast_1d, flags):
        found = found | array.reshape(len(array), -1).any(axis=1)
    return found


def _linear_in_e(term: Term, name: str, slope: Any) -> bool:
    uses = [kind for k, kind in enumerate(term.uses) if name in term.program.only([k]).names]
    return (
        BOTH not in term.uses
        and uses in ([SCALAR], [SOURCE])
        and name not in slope(term.program, name).names
    )
