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
from uncertain_pm.models.integral.operator import Flow, Operator
from uncertain_pm.models.integral.states import Layout

_LONGEST, _MOST_NUMBERS = 1500, 10**7


class Cohort(NamedTuple):
    shapes: Floats  # (draw, step, layout.size), each summing to 1 or 0
    survival: Floats  # (draw, step): into each step, and last from the last step to itself


def follow(rest: Operator, births: Flow, draws: int) -> Cohort | None:
    """The cohort that `births` begins, or None if it is too long to be worth following."""
    layout, transition = rest.layout, births.transition
    vector = np.zeros((len(births.target), layout.size))
    weights = np.array(transition.end.class_weights)[:, None]
    layout.part(vector, transition.target)[:, 0] = births.target[:, None] * weights
    occupied, blocks = {(transition.target, 0)}, sum(state.shape[0] for state in layout.states)
    shared = len(vector) == 1 and all(flow.shared for flow in rest.flows)
    if _endless(rest, occupied, blocks) and not shared:
        return None
    shapes: list[Floats] = []
    survival = []
    while len(shapes) < min(_LONGEST, _MOST_NUMBERS // layout.size + blocks):
        total = vector.sum(axis=1)
        shapes.append(shape := vector / np.where(total > 0, total, 1)[:, None])
        survival.append(total)
        vector, occupied = rest(shape, occupied), rest.reaches(occupied)
        low, high = ratio_bounds(shape, vector) if len(shapes) > blocks else (0, np.inf)
        if not occupied or (
            shared and np.all(high - low <= 1e-13 * high) and np.isfinite(high).all()
        ):
            count = 1 if shared else draws
            rates = [np.broadcast_to(x, count) for x in (*survival, vector.sum(axis=1))]
            return Cohort(
                np.stack([np.broadcast_to(x, (count, layout.size)) for x in shapes], 1),
                np.stack(rates, 1),
            )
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
    if not all(flow.shared for flow in rest.flows):
        return False
    # What the cohorts miss cannot matter if A0 shrinks it at least as fast as it shrinks them.
    missed = sum(cohort.shapes.sum(axis=1).min(axis=0) for cohort in cohorts) == 0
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
    held = layout.part(cohort.shapes, births.transition.source) * births.steady[:, None]
    # Sum first over whatever the draws do not change.
    unused = tuple(axis + 2 for axis, size in enumerate(births.varying.shape[1:]) if size == 1)
    held = held.sum(axis=unused).reshape(*held.shape[:2], -1)
    varying = births.varying.reshape(len(births.varying), -1)
    counts = varying @ held[0].T if len(held) == 1 else (held @ varying[..., None])[..., 0]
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
    pattern = _pattern(tuple((c.shapes.shape[1], bool(c.survival[:, -1].any())) for c in cohorts))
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
