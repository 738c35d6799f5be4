"""An integral projection model behind the common interface."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np

from uncertain_pm import limits
from uncertain_pm.arrays import Floats, Integers, Values, count_of, take
from uncertain_pm.errors import ModelError, shown
from uncertain_pm.formulas.program import Builder, Program
from uncertain_pm.models.dynamics import (
    Choice,
    Demography,
    Dynamics,
    Fault,
    Projection,
    Split,
    Transients,
)
from uncertain_pm.models.integral import assembly, checks, demography, enclosure
from uncertain_pm.models.integral.solver import Memory, Solver, shapes_cohorts
from uncertain_pm.models.integral.starts import IntegralTransients
from uncertain_pm.models.integral.states import Layout, read_states
from uncertain_pm.models.integral.transitions import (
    BOTH,
    SCALAR,
    SOURCE,
    Term,
    Transition,
    excess_survival,
    read_transitions,
)
from uncertain_pm.models.integral.variants import Variants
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


_CACHES = ("_solver", "slope", "_memories", "_variants")


class Integral(Dynamics):
    enclosure_cost = 20

    def __init__(
        self, layout: Layout, transitions: Sequence[Transition], variables: Sequence[str]
    ) -> None:
        self.layout, self.transitions, self.variables = layout, transitions, variables
        used = (name for t in transitions for name in t.whole.program.names)
        self.names = [name for name in dict.fromkeys(used) if name not in variables]
        self.terms = [(t, term) for t in transitions for term in t.terms]

    @property
    def stages(self) -> tuple[str, ...]:  # type: ignore[override]
        return self.layout.names

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key not in _CACHES}

    @cached_property
    def _solver(self) -> Any:
        """Keeps what the parameters that do not vary have determined, from call to call."""
        return lru_cache(4)(
            lambda fixed: Solver(
                self.layout, self.transitions, dict(fixed), self.memory(dict(fixed))
            )
        )

    @cached_property
    def _memories(self) -> Any:
        return lru_cache(4)(lambda _: {})

    @cached_property
    def shaping(self) -> frozenset[str]:
        return frozenset(
            n for n in self.names if shapes_cohorts(self.layout, self.transitions, [n])
        )

    def memory(self, fixed: Values) -> Memory:
        return self._memories(frozenset((n, float(fixed[n])) for n in self.shaping & set(fixed)))

    @cached_property
    def slope(self) -> Any:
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
            names = [n for n in t.whole.program.names if n in self.names]
            if problem := checks.cannot_correct(t, point):
                return Fault(f"{t.place}, the kernel {shown(t.text)}, {problem}", names)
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
                    return Fault(entry_problem(place, kernel[q, y, x]), names)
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
        return checks.doubts(self, point)

    def _too_many(self, values: Values, nominal: Values) -> list[str]:
        """At as many of the points as are quick to try: where more than all survive, or ""."""
        known, found = excess_survival(self.transitions, nominal), []
        for k in range(min(count_of(values), int(np.clip(5e7 / self.cost(self.names), 2, 64)))):
            excess = excess_survival(self.transitions, take(values, k))
            found.append(next((words for state, words in excess.items() if state not in known), ""))
        return found

    def excess_survival(self, values: Values, nominal: Values) -> tuple[int, str] | None:
        return next((pair for pair in enumerate(self._too_many(values, nominal)) if pair[1]), None)

    def doubts_about(self, draws: Values, nominal: Values) -> list[str]:
        """Only the draws are tried that are extreme in a parameter of survival."""
        survivals = (t.whole.program.names for t in self.transitions if t.kind == "survival")
        columns = [draws[n] for names in survivals for n in names if np.ndim(draws.get(n, 0))]
        extremes = sorted({int(end(x)) for x in columns for end in (np.argmax, np.argmin)})
        known = excess_survival(self.transitions, nominal) if extremes else {}
        for k in extremes[:64]:
            for state, words in excess_survival(self.transitions, take(draws, k)).items():
                if state not in known:
                    return [
                        f"In some draws more than all survive, which overstates growth: {words}. "
                        "Add limits or use a beta distribution; or, if the formula for survival "
                        "cannot pass 1, use a finer mesh."
                    ]
        return []

    @cached_property
    def _variants(self) -> Any:
        return lru_cache(1)(lambda point: Variants(self, dict(point)))

    def variants(self, nominal: Values) -> Variants:
        return self._variants(tuple((name, float(nominal[name])) for name in self.names))

    def alternatives(self, nominal: Values) -> Sequence[Choice]:
        return self.variants(nominal).choices

    def programs(self) -> list[Program]:
        return [t.whole.program for t in self.transitions]

    def splits(self) -> Iterator[Split]:
        for t in self.transitions:
            if t.forgets and len(t.terms) == 1 and BOTH not in t.terms[0].uses:
                others = [other for other in self.transitions if other is not t]
                yield Split(t.name, Integral(self.layout, others, self.variables))

    def enclose(self, low: Values, high: Values) -> tuple[Floats, Floats]:
        return enclosure.enclose(self, low, high)

    def defined(self, low: Values, high: Values) -> Integers:
        return enclosure.defined(self, low, high)

    def enclose_slopes(
        self, low: Values, high: Values, names: Sequence[str]
    ) -> tuple[Floats, Floats]:
        return enclosure.enclose_slopes(self, low, high, names)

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
        touched = [(t, term) for t, term in self.terms if name in term.program.names]
        if (
            others
            or len(touched) != 1
            or not touched[0][0].forgets
            or not _linear_in_e(touched[0][1], name, self.slope)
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


def _linear_in_e(term: Term, name: str, slope: Any) -> bool:
    uses = [kind for k, kind in enumerate(term.uses) if name in term.program.only([k]).names]
    return (
        BOTH not in term.uses
        and uses in ([SCALAR], [SOURCE])
        and name not in slope(term.program, name).names
    )
