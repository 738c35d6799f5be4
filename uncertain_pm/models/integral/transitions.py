"""A transition between states: where it leads, and its kernel as factors on the mesh.

Kernels are arrays (draw, age, class, y, x). An axis that a factor does not use has length 1.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from uncertain_pm import fields, limits
from uncertain_pm.arrays import Floats, Values
from uncertain_pm.errors import ModelError, at
from uncertain_pm.formulas.factors import Factoriser
from uncertain_pm.formulas.program import Builder, Program, rate_of
from uncertain_pm.models.grids import read_formula
from uncertain_pm.models.integral.states import State

_KEYS = ("from", "to", "kind", "kernel", "eviction", "age")
_AGES = ("continues", "restarts")
SCALAR, TARGET, SOURCE, BOTH = range(4)  # what a factor depends on: y, or x, a and q


class Term(NamedTuple):
    """A product: the program's outputs are its factors."""

    program: Program
    uses: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Transition:
    place: str
    text: str
    source: int
    target: int
    start: State
    end: State
    kind: str
    eviction: str
    whole: Term
    terms: tuple[Term, ...]
    age: str = ""  # "continues" or "restarts", if the model says which
    #: Sizes y beyond these get nothing, so that a truncated density stays so on a wider domain.
    reach: tuple[float, float] | None = None

    @property
    def name(self) -> str:
        return f"{self.kind}, {self.start.name} to {self.end.name}"

    @property
    def keeps_class(self) -> bool:
        return self.kind == "survival" and bool(self.start.classes and self.end.classes)

    @property
    def keeps_age(self) -> bool:
        """By default, survivors keep counting their age between states with the same ages."""
        alike = self.kind == "survival" and self.start.ages == self.end.ages
        return self.age == "continues" if self.age else alike and bool(self.start.ages)

    @cached_property
    def routes(self) -> list[tuple[int, int]]:
        """Each age that it leaves, and the age at which it arrives, counted from 0."""
        if not (self.keeps_age and self.start.ages and self.end.ages):
            return [(age, 0) for age in range(self.start.shape[0])]
        last = len(self.end.ages) - 1
        arrivals = enumerate(age + 1 - self.end.ages[0] for age in self.start.ages)
        return [(age, min(to, last)) for age, to in arrivals if to <= last or self.end.stays]

    @property
    def forgets(self) -> bool:
        """Whether all arrive at one age and in the same mix of classes, wherever they began."""
        return (
            not self.keeps_class
            and all(to == 0 for _, to in self.routes)
            and len(self.routes) == self.start.shape[0]
        )

    @property
    def beyond(self) -> int:
        """The cells past each end of the domain that the correction for eviction looks at."""
        return 0 if self.eviction == "none" else self.end.mesh

    def mesh(self, age: int | None = None) -> dict[str, Floats]:
        """The state variables, for all ages or for one."""
        ages = np.array(self.start.ages or [np.nan], float)
        variables = {
            "a": (ages if age is None else ages[[age]]).reshape(1, -1, 1, 1, 1),
            "q": np.reshape(self.start.classes or np.nan, (1, 1, -1, 1, 1)),
            "y": self.end.midpoints(self.beyond).reshape(1, 1, 1, -1, 1),
            "x": self.start.midpoints().reshape(1, 1, 1, 1, -1),
        }
        if not self.start.classes:
            del variables["q"]  # the name is then free for a parameter
        return variables

    def spread(self, density: Any) -> Floats:
        """A density on the y of `mesh`, with five axes and all its sizes."""
        shape = np.broadcast_shapes(
            np.shape(density), (1, 1, 1, self.end.mesh + 2 * self.beyond, 1)
        )
        density = np.broadcast_to(density, shape)
        if self.reach:
            y = self.end.midpoints(self.beyond)[:, None]
            return np.where((y > self.reach[0]) & (y < self.reach[1]), density, 0.0)
        return density

    def _pieces(self, density: Any) -> tuple[Floats, Floats, Floats]:
        """What falls below the domain, its cells, and what falls above. Outside, undefined is 0."""
        below, inside, above = np.split(self.spread(density), 3, axis=3)
        below, above = (
            np.where(np.isfinite(x), x, 0).sum(axis=3, keepdims=True) for x in (below, above)
        )
        return below, inside, above

    def corrected(self, density: Any, opposite: Any = None) -> Floats:
        """The density in the domain, with what would leave it put back.

        For a bound on the result, give the same bound on the density and the `opposite` one.
        """
        if self.eviction == "none":
            return self.spread(density)
        below, inside, above = self._pieces(density)
        if self.eviction == "clamp":
            inside = inside.copy()
            inside[..., :1, :] += below
            inside[..., -1:, :] += above
            return inside
        kept = (inside if opposite is None else self._pieces(opposite)[1]).sum(
            axis=3, keepdims=True
        )
        with np.errstate(all="ignore"):
            return np.where(inside != 0, inside + inside / kept * (below + above), 0.0)

    def _full(self, kernel: Floats) -> Floats:
        shape = (1, 1, self.start.shape[1], self.end.mesh, self.start.mesh)
        return np.broadcast_to(kernel, shape)[0, 0] * self.end.width

    def matrices(self, point: Values, age: int) -> Floats:
        """The flows (class, y, x) out of one age, straight from the formula."""
        return self._full(
            self.corrected(self.whole.program.results({**point, **self.mesh(age)})[0])
        )

    def slopes(self, point: Values, age: int, derivative: Program, name: str) -> Floats:
        """The derivative of `matrices`, given the formula's derivative for `name`."""
        inputs = {**point, **self.mesh(age), rate_of(name): 1.0}
        slope = derivative.results(inputs)[0]
        if self.eviction != "renormalise":  # the other two are linear
            return self._full(self.corrected(slope))
        below, inside, above = self._pieces(self.whole.program.results(inputs)[0])
        d_below, d_inside, d_above = self._pieces(slope)
        kept, d_kept = (x.sum(axis=3, keepdims=True) for x in (inside, d_inside))
        with np.errstate(all="ignore"):
            ratio = (below + above) / kept
            change = d_inside * (1 + ratio) + inside / kept * (d_below + d_above - ratio * d_kept)
        return self._full(np.where(kept > 0, change, 0.0))


def read_transitions(
    given: Any, states: Sequence[State], builder: Builder, scope: Mapping[str, int]
) -> list[Transition]:
    factoriser, transitions = (
        Factoriser(builder, ["y"], ["x", "a", *"q" * any(s.classes for s in states)]),
        [],
    )
    numbers = {state.name: k for k, state in enumerate(states)}

    def term(factors: list[int]) -> Term:
        return Term(builder.program(factors), tuple(map(factoriser.uses, factors)))

    for number, item in enumerate(fields.items(given, "[[transitions]]"), 1):
        with at(place := f"[[transitions]] {number}"):
            table = fields.table(item, "a transition", _KEYS)
            fields.required(table, *_KEYS[:4], by="a transition")
            source, target = (
                numbers[fields.choice(table[key], "state", numbers)] for key in ("from", "to")
            )
            kind = fields.choice(table["kind"], "kind", ("survival", "reproduction"))
            eviction = fields.choice(
                table.get("eviction", "none"), "eviction", ("none", "renormalise", "clamp")
            )
            formula = read_formula(table["kernel"], "kernel")
            position = builder.insert(formula, scope)
            # A correction applies to the whole kernel, so its sums stay together.
            terms = tuple(map(term, factoriser.terms(position, split_sums=eviction == "none")))
            whole = Term(builder.program([position]), (BOTH,))
            ends = source, target, states[source], states[target]
            age = fields.choice(table["age"], "age", _AGES) if "age" in table else ""
            transitions.append(
                Transition(place, formula.text, *ends, kind, eviction, whole, terms, age)
            )
            _check(transitions[-1], any(state.classes for state in states))
    if not transitions:
        raise ModelError("[[transitions]]: the model has none.")
    if (cells := kernel_cells(transitions)) > limits.KERNEL_CELLS:
        raise ModelError(
            f"[states]: the kernels have {cells:,} cells on this mesh; the limit is "
            f"{limits.KERNEL_CELLS:,}. Use a coarser mesh."
        )
    return transitions


def kernel_cells(transitions: Sequence[Transition]) -> int:
    return sum(int(np.prod(t.start.shape)) * (t.end.mesh + 2 * t.beyond) for t in transitions)


def _check(transition: Transition, has_classes: bool) -> None:
    start, end, used = transition.start, transition.end, transition.whole.program.names
    needs = {
        "x": (start.domain, f"{start.name} has no domain"),
        "y": (end.domain, f"{end.name} has no domain"),
        "a": (start.ages, f"{start.name} has no ages"),
        "q": (start.classes or not has_classes, f"{start.name} has no lifelong classes"),
    }
    for name, (present, reason) in needs.items():
        if name in used and not present:
            raise ModelError(f"the kernel uses {name}, but {reason}.")
    if transition.eviction != "none" and "y" not in used:
        raise ModelError("eviction needs a kernel that is a density in y, with tails to put back.")
    if transition.age and not (transition.kind == "survival" and start.ages and end.ages):
        raise ModelError("age is for survival between states that both have ages.")
    if transition.keeps_age and start.ages and end.ages and start.ages[0] + 1 < end.ages[0]:
        raise ModelError(f"the youngest of {start.name} would arrive too young for {end.name}.")
    if not transition.routes:
        raise ModelError(f"all of {start.name} would arrive too old for {end.name}.")
    if transition.keeps_class and start.classes != end.classes:
        raise ModelError(f"{start.name} and {end.name} must have the same lifelong classes.")
