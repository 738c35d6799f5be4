"""λ for many draws: choose the method from the kernels' structure, and keep memory bounded."""

from collections.abc import Collection, Iterator, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from uncertain_pm.arrays import Floats, Values, count_of, slices, take
from uncertain_pm.models.integral import assembly, cohorts, iteration
from uncertain_pm.models.integral.operator import Flow, Kernels, Operator
from uncertain_pm.models.integral.states import Layout
from uncertain_pm.models.integral.transitions import BOTH, SCALAR, SOURCE, Transition, kernel_cells
from uncertain_pm.models.matrices import ROUNDING

_MOST_SEPARABLE = 6
_NUMBERS = 2**20  # in one batch's arrays, so that they stay in the cache

Followed = list[cohorts.Cohort] | None
Memory = dict[str, Followed]


def _apart(layout: Layout, flows: Sequence[Flow]) -> tuple[Operator, list[Flow]]:
    """A0, and the terms d e'."""
    return Operator(layout, [f for f in flows if not f.rank_one]), [f for f in flows if f.rank_one]


def follow(layout: Layout, flows: Sequence[Flow], draws: int) -> Followed:
    """The cohort of each separable term, if cohorts can give λ."""
    rest, births = _apart(layout, flows)
    found = []
    for flow in births if len(births) <= _MOST_SEPARABLE else ():
        with np.errstate(all="ignore"):
            if (cohort := cohorts.follow(rest, flow, draws)) is None:
                return None
        found.append(cohort)
    return found if found and cohorts.see_every_loop(rest, found) else None


def recall(
    memory: Memory | None, key: str, layout: Layout, flows: Sequence[Flow], draws: int
) -> Followed:
    """As `follow`, but only once for each `key` of a `memory`."""
    memory = {} if memory is None else memory
    if key not in memory:
        memory[key] = follow(layout, flows, draws)
    return memory[key]


def solve(layout: Layout, flows: Sequence[Flow], draws: int, followed: Any = ...) -> Floats:
    """λ for nonnegative flows, whose cohorts may have been `followed` already."""
    followed = follow(layout, flows, draws) if followed is ... else followed
    with np.errstate(all="ignore"):
        if followed:
            return cohorts.growth_rate(layout, followed, [f for f in flows if f.rank_one], draws)
        operator, out = Operator(layout, flows), np.empty(draws)
        for part in slices(draws, _NUMBERS // (8 * layout.size)):
            some, size = operator.take(part), part.stop - part.start
            out[part] = iteration.growth_rate(some, size, partial(assembly.of_draw, some))
        return out


def _work(
    layout: Layout, transitions: Sequence[Transition], varying: Collection[str]
) -> tuple[int, bool]:
    """How many numbers differ from draw to draw, and whether the cohorts are among them."""
    numbers, cohorts_vary = 16, False
    for t in transitions:
        lengths = {name: values.size for name, values in t.mesh().items()}
        for term in t.terms:
            separable = t.forgets and BOTH not in term.uses
            for k, uses in enumerate(term.uses):
                if not set(names := term.program.only([k]).names).isdisjoint(varying):
                    numbers += int(np.prod([lengths.get(name, 1) for name in names]))
                    cohorts_vary |= not (separable and uses in (SCALAR, SOURCE))
    return numbers, cohorts_vary


def shapes_cohorts(
    layout: Layout, transitions: Sequence[Transition], names: Collection[str]
) -> bool:
    return _work(layout, transitions, names)[1]


class Solver:
    """For the values `fixed`, and any draws of the other parameters.

    `memory` keeps the cohorts, and is shared by the solvers whose values give the same ones.
    """

    def __init__(
        self, layout: Layout, transitions: Sequence[Transition], fixed: Values, memory: Memory
    ) -> None:
        self._layout, self._transitions, self._fixed = layout, transitions, fixed
        self._kernels = Kernels([(t, term) for t in transitions for term in t.terms], fixed)
        varying = {
            n for t in transitions for n in t.whole.program.names if n not in {*fixed, *t.mesh()}
        }
        self._batch = self.batch(layout, transitions, varying)
        self._memory = None if shapes_cohorts(layout, transitions, varying) else memory

    @staticmethod
    def batch(layout: Layout, transitions: Sequence[Transition], varying: Collection[str]) -> int:
        numbers, cohorts_vary = _work(layout, transitions, varying)
        return int(
            np.clip(_NUMBERS // (numbers + layout.size * (4 if cohorts_vary else 0.1)), 4, 16384)
        )

    @staticmethod
    def cost(layout: Layout, transitions: Sequence[Transition], varying: Collection[str]) -> float:
        numbers, cohorts_vary = _work(layout, transitions, varying)
        ends = all(t.start.ages and not t.start.stays for t in transitions if t.kind == "survival")
        separable = all(
            BOTH not in term.uses
            for t in transitions
            if t.kind == "reproduction"
            for term in t.terms
        )
        if separable and not cohorts_vary:
            return 500 + 5 * numbers + (0 if ends else 60 * layout.size)
        return 8 * numbers + kernel_cells(transitions) * (0.5 if separable and ends else 10)

    @cached_property
    def _unfactored(self) -> Kernels:
        return Kernels([(t, t.unfactored) for t in self._transitions], self._fixed)

    def batches(self, varying: Values) -> Iterator[tuple[Any, list[Flow], bool]]:
        """The draws at which the model is defined, their flows, and whether those are factored."""
        for part in slices(count_of(varying), self._batch):
            rows = np.arange(part.start, part.stop)
            flows, negative, broken = self._kernels.flows(take(varying, part))
            fine = np.broadcast_to(~(negative | broken), len(rows))
            if fine.any():
                yield rows[fine], flows if fine.all() else [flow.take(fine) for flow in flows], True
            # Negative factors can still make a nonnegative kernel, so the formula itself decides.
            doubtful = rows[np.broadcast_to(negative & ~broken, len(rows))]
            for some in slices(len(doubtful), 8 * _NUMBERS // kernel_cells(self._transitions)):
                flows, _, broken = self._unfactored.flows(take(varying, doubtful[some]))
                fine = ~np.broadcast_to(broken, some.stop - some.start)
                cores = [np.asarray(flow.core) for flow in flows]
                for core in cores:
                    fine = fine & (core.min(axis=(1, 2, 3, 4)) >= -ROUNDING)
                if fine.any():
                    pairs = zip(flows, cores, strict=True)
                    yield (
                        doubtful[some][fine],
                        [f._replace(core=c.clip(0)).take(fine) for f, c in pairs],
                        False,
                    )

    def _follow(self, flows: Sequence[Flow], draws: int) -> Followed:
        return recall(self._memory, "exact", self._layout, flows, draws)

    def growth_rate(self, varying: Values) -> Floats:
        out = np.full(count_of(varying), np.nan)
        for rows, flows, factored in self.batches(varying):
            followed = self._follow(flows, len(rows)) if factored else None
            out[rows] = solve(self._layout, flows, len(rows), followed)
        return out

    def gain(self, varying: Values, mu: float) -> Floats | None:
        """e'(μI - A0)⁻¹d, if the model is A0 + d e'. Its factors may be of either sign."""
        out = np.empty(count_of(varying))
        for part in slices(len(out), self._batch):
            flows = self._kernels.flows(take(varying, part))[0]
            if len(followed := self._follow(flows, part.stop - part.start) or []) != 1:
                return None
            births = next(flow for flow in flows if flow.rank_one)
            with np.errstate(all="ignore"):
                out[part] = cohorts.gain(self._layout, followed[0], births, mu)
        return out
