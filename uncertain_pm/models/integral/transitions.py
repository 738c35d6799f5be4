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
from uncertain_pm.models.integral.densities import Densities
from uncertain_pm.models.integral.eviction import Eviction, Pieces
from uncertain_pm.models.integral.states import State

_KEYS = ("from", "to", "kind", "kernel", "eviction", "age")
_AGES = ("continues", "restarts")
SCALAR, TARGET, SOURCE, BOTH = range(4)  # what a factor depends on: y, or x, a and q
MASS = 4  # no factor, but an integral over y of those that use it


class Term(NamedTuple):
    """A product: the program's outputs are its factors, and then any masses."""

    program: Program
    uses: tuple[int, ...]

    def only(self, *kinds: int) -> "Term":
        rows = [k for k, uses in enumerate(self.uses) if uses in kinds]
        return Term(self.program.only(rows), tuple(self.uses[k] for k in rows))

    @property
    def without_masses(self) -> "Term":
        return self.only(SCALAR, TARGET, SOURCE, BOTH)

    def masses(self, outputs: Sequence[Any]) -> Sequence[Any]:
        return outputs[len(self.uses) - self.uses.count(MASS) :]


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
    summands: tuple[Term, ...]
    #: A correction applies to the whole kernel, so it needs it as one product, or one formula.
    joined: Term
    with_masses: Term
    age: str = ""  # "continues" or "restarts", if the model says which
    #: Sizes y beyond these get nothing, so that a truncated density stays so on a wider domain.
    reach: tuple[float, float] | None = None
    grade: float = 5.0  # as in Eviction

    @property
    def terms(self) -> tuple[Term, ...]:
        return self.summands if self.eviction == "none" else (self.joined,)

    @property
    def unfactored(self) -> Term:
        return self.whole if self.eviction == "none" else self.with_masses

    @cached_property
    def correction(self) -> Eviction:
        return Eviction(self.eviction, self.end, self.joined.uses.count(MASS), self.grade)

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

    def mesh(self, age: int | None = None) -> dict[str, Floats]:
        """The state variables, for all ages or for one."""
        ages = np.array(self.start.ages or [np.nan], float)
        variables = {
            "a": (ages if age is None else ages[[age]]).reshape(1, -1, 1, 1, 1),
            "q": np.reshape(self.start.classes or np.nan, (1, 1, -1, 1, 1)),
            **self.correction.inputs,
            "x": self.start.midpoints().reshape(1, 1, 1, 1, -1),
        }
        if not self.start.classes:
            del variables["q"]  # the name is then free for a parameter
        return variables

    def spread(self, density: Any) -> Floats:
        """A density on the y of `mesh`, with five axes and all its sizes."""
        y = self.correction.inputs["y"]
        density = np.broadcast_to(density, np.broadcast_shapes(np.shape(density), y.shape))
        if self.reach and not (self.reach[0] <= y.min() and y.max() <= self.reach[1]):
            within = np.minimum(y - self.reach[0], self.reach[1] - y) / self.end.width + 0.5
            return np.where(within > 1e-9, density * within.clip(1e-9, 1), 0.0)
        return density

    @np.errstate(all="ignore")
    def pieces(self, outputs: Sequence[Any]) -> Pieces:
        """From a density and its masses."""
        density = self.spread(outputs[0])
        masses = [np.maximum(mass, 0) for mass in outputs[1:]]
        return self.correction.pieces(density, masses, self.correction.counts(density))

    def corrected(self, outputs: Sequence[Any]) -> Floats:
        """The density in the domain, with what would leave it put back."""
        if self.eviction == "none":
            return self.spread(outputs[0])
        return self.correction.corrected(self.pieces(outputs))

    def _full(self, kernel: Floats) -> Floats:
        shape = (1, 1, self.start.shape[1], self.end.mesh, self.start.mesh)
        return np.broadcast_to(kernel, shape)[0, 0] * self.end.width

    def matrices(self, point: Values, age: int) -> Floats:
        """The flows (class, y, x) out of one age, straight from the formula."""
        outputs = self.unfactored.program.results({**point, **self.mesh(age)})
        return self._full(self.corrected(outputs))

    @np.errstate(all="ignore")
    def slopes(self, point: Values, age: int, derivative: Program, name: str) -> Floats:
        """The derivative of `matrices`, given that of `unfactored` for `name`."""
        inputs = {**point, **self.mesh(age), rate_of(name): 1.0}
        slope, *masses = derivative.results(inputs)
        if self.eviction == "none":
            return self._full(self.spread(slope))
        outputs, correction = self.unfactored.program.results(inputs), self.correction
        density, slope = np.broadcast_arrays(self.spread(outputs[0]), slope)
        counts = np.isfinite(slope) & np.isfinite(density) & (density >= 0)
        change = correction.pieces(slope, masses, counts)
        return self._full(correction.slope(self.pieces(outputs), change))


def read_transitions(
    given: Any, states: Sequence[State], builder: Builder, scope: Mapping[str, int]
) -> list[Transition]:
    factoriser, transitions = (
        Factoriser(builder, ["y"], ["x", "a", *"q" * any(s.classes for s in states)]),
        [],
    )
    numbers = {state.name: k for k, state in enumerate(states)}

    densities = Densities(builder, factoriser)

    def term(factors: Sequence[int], masses: Sequence[int] = ()) -> Term:
        uses = (*map(factoriser.uses, factors), *[MASS] * len(masses))
        return Term(builder.program([*factors, *masses]), uses)

    def forms(position: int) -> tuple[Term, tuple[Term, ...], Term, Term]:
        """The kernel in each of the forms that a Transition holds."""
        if masses := densities.masses(position):
            factors = densities.factors(position)
            joined = term(factors, densities.masses(factors[-1]))
        else:
            joined = term(factoriser.terms(position, split_sums=False)[0])
        return (
            Term(builder.program([position]), (BOTH,)),
            tuple(map(term, factoriser.terms(position, split_sums=True))),
            joined,
            Term(builder.program([position, *masses]), (BOTH, *[MASS] * len(masses))),
        )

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
            kernel = forms(builder.insert(formula, scope))
            ends = source, target, states[source], states[target]
            age = fields.choice(table["age"], "age", _AGES) if "age" in table else ""
            transitions.append(Transition(place, formula.text, *ends, kind, eviction, *kernel, age))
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
    """A correction for eviction looks past both ends of the domain, and so counts thrice."""
    return sum(
        int(np.prod(t.start.shape)) * t.end.mesh * (1 if t.eviction == "none" else 3)
        for t in transitions
    )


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


@np.errstate(all="ignore")
def excess_survival(transitions: Sequence[Transition], point: Values) -> dict[str, str]:
    """For each state in which more than all survive, that in words."""
    found = {}
    for state in {t.source: t.start for t in transitions}.values():
        totals = np.zeros(state.shape)
        for t in (t for t in transitions if t.start is state and t.kind == "survival"):
            for age, _ in t.routes:
                totals[age] += t.matrices(point, age).sum(axis=1)
        if totals.max() > 1.001:
            size = state.midpoints()[np.argmax(totals.max(axis=(0, 1)))]
            where = f" at size {size:.4g}" if state.domain else ""
            found[state.name] = f"survival of {state.name} sums to {totals.max():.4g}{where}"
    return found
