"""The projection of many draws at once, from the kernels' factors and with no matrix."""

from collections.abc import Collection, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from uncertain_pm.arrays import Flags, Floats, Values
from uncertain_pm.core.stacks import all_nonnegative
from uncertain_pm.formulas.program import Program
from uncertain_pm.models.integral.states import Block, Blocks, Layout
from uncertain_pm.models.integral.transitions import BOTH, SCALAR, SOURCE, TARGET, Term, Transition


class Flow(NamedTuple):
    """One term of a kernel. Each array's first axis is the draws', or 1 if they share it."""

    transition: Transition
    scale: Floats  # (draw,)
    steady: Floats  # (1, age, class, x)
    varying: Floats  # (draw, age, class, x)
    target: Floats  # (draw, y)
    core: Floats | None  # (draw, age, class, y, x), for a term that does not separate

    @property
    def rank_one(self) -> bool:
        return self.core is None and self.transition.forgets

    @property
    def shared(self) -> bool:
        return all(array is None or len(array) == 1 for array in self[1:])

    def take(self, draws: Any) -> "Flow":
        arrays: list[Any] = [x if x is None or len(x) == 1 else x[draws] for x in self[1:]]
        return Flow(self.transition, *arrays)


def product_of(term: Term, factors: Sequence[Any], *kinds: int, steady: bool | None = None) -> Any:
    """Of the factors of some kinds, or of all. The `steady` ones are the same for every draw."""
    chosen = [
        value
        for value, uses in zip(factors, term.uses, strict=True)
        if uses in (kinds or term.uses) and steady in (None, np.shape(value)[:1] in ((), (1,)))
    ]
    result = reduce(np.multiply, sorted(chosen, key=np.size)) if chosen else 1.0
    return np.reshape(result, np.shape(result) or (1,) * 5)


def flow_of(transition: Transition, term: Term, factors: Sequence[Any], in_y: Any = None) -> Flow:
    """Group the values of a term's factors. `in_y` stands for those that use y, once corrected."""
    if in_y is None:
        in_y = transition.corrected(
            [product_of(term, factors, TARGET, BOTH), *term.masses(factors)]
        )
    scale = product_of(term, factors, SCALAR).ravel() * transition.end.width
    steady, varying = (
        product_of(term, factors, SOURCE, steady=x)[:, :, :, 0] for x in (True, False)
    )
    if BOTH not in term.uses:
        return Flow(transition, scale, steady, varying, in_y[:, 0, 0, :, 0], None)
    core = np.broadcast_to(in_y, (*in_y.shape[:4], transition.start.mesh))
    return Flow(transition, scale, steady, varying, np.ones((1, 1)), core)


class Kernels:
    """The model's terms, with all that the `fixed` values determine already worked out."""

    def __init__(self, terms: Sequence[tuple[Transition, Term]], fixed: Values) -> None:
        self.terms = terms
        self._rest: list[tuple[Program, dict[str, Any]]] = [
            term.program.given({**fixed, **transition.mesh()}) for transition, term in terms
        ]
        self._steady: dict[int, tuple[Flow, Any]] = {}

    def flows(self, varying: Values) -> tuple[list[Flow], Flags, Flags]:
        """The flows; the draws in which a factor is negative; those in which one is not finite."""
        inputs = {name: values.reshape(-1, 1, 1, 1, 1) for name, values in varying.items()}
        flows, negative, broken = [], np.zeros(1, bool), np.zeros(1, bool)
        for k, ((transition, term), (program, known)) in enumerate(
            zip(self.terms, self._rest, strict=True)
        ):
            if (made := self._steady.get(k)) is None:
                with np.errstate(all="ignore"):
                    flow = flow_of(transition, term, program.results(known | inputs))
                made = flow, _faults(flow)
                if known.keys() >= set(program.names):
                    self._steady[k] = made
            flows.append(made[0])
            negative, broken = negative | made[1][0], broken | made[1][1]
        return flows, negative, broken


def _faults(flow: Flow) -> tuple[Flags, Flags]:
    negative, broken = np.zeros(1, bool), np.zeros(1, bool)
    for array in flow[1:]:
        if array is not None and not all_nonnegative(array):
            axes = tuple(range(1, array.ndim))
            negative, broken = (
                negative | (array < 0).any(axes),
                broken | ~np.isfinite(array).all(axes),
            )
    return negative, broken


def at_age(array: Floats, age: int) -> Floats:
    return array[:, age if array.shape[1] > 1 else 0]


class Operator:
    """Applies some flows to populations."""

    def __init__(self, layout: Layout, flows: Sequence[Flow]) -> None:
        self.layout, self.flows = layout, flows
        self._leaving = [f.scale[:, None, None, None] * f.steady * f.varying for f in flows]

    def take(self, draws: Any) -> "Operator":
        return Operator(self.layout, [flow.take(draws) for flow in self.flows])

    def reaches(self, blocks: Collection[Block]) -> set[Block]:
        return {
            (t.target, to)
            for t in (flow.transition for flow in self.flows)
            for age, to in t.routes
            if (t.source, age) in blocks
        }

    def step(self, blocks: Blocks) -> Blocks:
        """One step, for a population that occupies only some blocks."""
        after: Blocks = {}
        for flow, leaving in zip(self.flows, self._leaving, strict=True):
            t = flow.transition
            for age, to in t.routes:
                if (t.source, age) in blocks:
                    arrived = _moved(flow, blocks[t.source, age] * at_age(leaving, age), age)
                    if not t.keeps_class and (t.start.classes or t.end.classes):
                        arrived = arrived.sum(axis=1, keepdims=True) * t.end.mix
                    after[t.target, to] = (
                        after[t.target, to] + arrived if (t.target, to) in after else arrived
                    )
        return after

    def __call__(self, vectors: Floats) -> Floats:
        return self.layout.joined(self.step(self.layout.blocks(vectors)), len(vectors))


def _moved(flow: Flow, leaving: Floats, age: int) -> Floats:
    """From (draw, class, x) to (draw, class, y)."""
    if flow.core is None:
        return leaving.sum(axis=2, keepdims=True) * flow.target[:, None]
    core = at_age(flow.core, age)
    if core.shape[1] > 1:
        return (core @ leaving[..., None])[..., 0]
    if len(core) > 1:
        return leaving @ core[:, 0].swapaxes(1, 2)
    return (leaving.reshape(-1, leaving.shape[2]) @ core[0, 0].T).reshape(*leaving.shape[:2], -1)
