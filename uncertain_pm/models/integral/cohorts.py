"""λ where reproduction separates: A = A0 + d e' (Lubben et al. 2009, Theorem 3.2).

Follow a cohort of newborns d through A0, and count its offspring e' A0^k d at each step k. Those
are the fertilities of a Leslie matrix with the same λ: with ages, the root of a short polynomial.
Without ages the cohort never ends, but settles to shrinking by a constant factor, which the last
class of the Leslie matrix keeps. Several separable terms give several linked Leslie matrices.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from uncertain_pm.arrays import Floats
from uncertain_pm.core.pattern import Pattern
from uncertain_pm.models.integral.iteration import ratio_bounds
from uncertain_pm.models.integral.operator import Flow, Operator, at_age
from uncertain_pm.models.integral.states import Blocks, Layout

_LONGEST, _MOST_NUMBERS = 1500, 10**7


class Cohort(NamedTuple):
    steps: list[Blocks]  # its shape at each step, summing to 1 or 0
    survival: Floats  # (draw, step): into each step, and last from the last step to itself
    stacked: Floats | None  # the shapes as (step, layout.size), if all draws share them


def follow(rest: Operator, births: Flow, draws: int) -> Cohort | None:
    """The cohort that `births` begins, or None if it is too long to be worth following."""
    layout, ages = rest.layout, sum(state.shape[0] for state in rest.layout.states)
    blocks = {(births.transition.target, 0): births.target[:, None] * births.transition.end.mix}
    shared = len(births.target) == 1 and all(flow.shared for flow in rest.flows)
    if _endless(rest, set(blocks), ages) and not shared:
        return None

    def total(blocks: Blocks) -> Floats:
        return sum((x.sum(axis=(1, 2)) for x in blocks.values()), np.zeros(1 if shared else draws))

    steps: list[Blocks] = []
    survival = [total(blocks)]
    while len(steps) < min(_LONGEST, _MOST_NUMBERS // layout.size + ages):
        divisor = np.where(survival[-1] > 0, survival[-1], 1)[:, None, None]
        steps.append({block: counts / divisor for block, counts in blocks.items()})
        survival.append(total(blocks := rest.step(steps[-1])))
        settled = not blocks
        if blocks and len(steps) > ages:
            low, high = ratio_bounds(layout.joined(steps[-1], 1), layout.joined(blocks, 1))
            settled = bool(high[0] - low[0] <= 1e-13 * high[0] < np.inf)
        if settled:
            stacked = np.vstack([layout.joined(step, 1) for step in steps]) if shared else None
            return Cohort(steps, np.stack(survival, axis=1), stacked)
    return None


def _endless(rest: Operator, occupied: set[tuple[int, int]], blocks: int) -> bool:
    for _ in range(blocks):
        occupied = rest.reaches(occupied)
    return bool(occupied)


def see_every_loop(rest: Operator, cohorts: Sequence[Cohort]) -> bool:
    """Whether no loop of A0 lies beyond the cohorts' reach, with a growth rate of its own."""
    states = rest.layout.states
    everywhere = {(k, age) for k, state in enumerate(states) for age in range(state.shape[0])}
    if not _endless(rest, everywhere, len(everywhere)):
        return True
    shapes = [cohort.stacked for cohort in cohorts if cohort.stacked is not None]
    if len(shapes) < len(cohorts):
        return False
    # What the cohorts miss cannot matter if A0 shrinks it at least as fast as it shrinks them.
    missed = np.vstack(shapes).sum(axis=0) == 0
    vector, slowest = (
        1.0 * np.atleast_2d(missed),
        max(cohort.survival[:, -1].min() for cohort in cohorts),
    )
    for step in range(1, len(everywhere) + 50):
        if (vector := rest(vector) * missed).max() <= slowest**step:
            return True
    return False


def offspring(layout: Layout, cohort: Cohort, births: Flow) -> Floats:
    """e' times the cohort's shape at each step, as (draw, step)."""
    source = births.transition.source
    if cohort.stacked is None:
        each, counts = (
            births.steady * births.varying,
            np.zeros((len(cohort.survival), len(cohort.steps))),
        )
        for k, step in enumerate(cohort.steps):
            for age in (age for state, age in step if state == source):
                counts[:, k] += (step[source, age] * at_age(each, age)).sum(axis=(1, 2))
    else:  # sum first over whatever the draws do not change
        held = layout.part(cohort.stacked, source) * births.steady
        unused = tuple(axis for axis in (1, 2, 3) if births.varying.shape[axis] == 1)
        counts = (
            births.varying.reshape(len(births.varying), -1)
            @ held.sum(axis=unused).reshape(len(held), -1).T
        )
    return births.scale[:, None] * counts


def growth_rate(
    layout: Layout, cohorts: Sequence[Cohort], births: Sequence[Flow], draws: int
) -> Floats:
    """The dominant eigenvalue of the linked Leslie matrices; NaN if an entry overflows."""
    rows = []
    for cohort in cohorts:
        rows.append(cohort.survival[:, 1:])
        rows += [
            offspring(layout, cohort, flow) * begun.survival[:, :1]
            for flow, begun in zip(births, cohorts, strict=True)
        ]
    values = np.concatenate([np.broadcast_to(part, (draws, part.shape[1])).T for part in rows])
    finite = np.isfinite(values.sum(axis=0))
    pattern = _pattern(tuple((len(c.steps), bool(c.survival[:, -1].any())) for c in cohorts))
    return np.where(
        finite, pattern.growth_rate(values if finite.all() else np.where(finite, values, 0)), np.nan
    )


@lru_cache(maxsize=16)
def _pattern(chains: tuple[tuple[int, bool], ...]) -> Pattern:
    """For each cohort, its number of steps and whether individuals stay in the last."""
    heads = np.cumsum([0, *(length for length, _ in chains)])
    source, row = np.full((heads[-1], heads[-1]), -1), 0
    extra = []
    for head, (length, stays) in zip(heads, chains, strict=False):
        steps = head + np.arange(length)
        source[steps[1:], steps[:-1]] = row + np.arange(length - 1)
        extra += [(steps[-1], row + length - 1)] if stays else []
        for k, born in enumerate(heads[:-1], 1):
            source[born, steps] = row + k * length + np.arange(length)
        row += (len(chains) + 1) * length
    for step, own in extra:  # a cohort that stays has two or more steps, so this is no top row
        source[step, step] = own
    return Pattern(source)


def gain(layout: Layout, cohort: Cohort, births: Flow, mu: float) -> Floats:
    """e'(μI - A0)⁻¹d, which is 1 on the boundary."""
    weights = np.cumprod(cohort.survival[:, :-1] / mu, axis=1)
    stay = cohort.survival[:, -1] / mu
    weights[:, -1] /= np.where(stay < 1, 1 - stay, np.nan)
    return (offspring(layout, cohort, births) * weights).sum(axis=1)
