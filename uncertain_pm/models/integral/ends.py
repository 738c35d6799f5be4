"""What a kernel sends past the ends of a domain, and where it is truncated on purpose."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from uncertain_pm.arrays import Floats, Values
from uncertain_pm.formulas.program import Program
from uncertain_pm.models.integral.densities import EDGES
from uncertain_pm.models.integral.eviction import HOLD
from uncertain_pm.models.integral.operator import product_of
from uncertain_pm.models.integral.transitions import BOTH, MASS, TARGET, Term, Transition

OPEN = (-np.inf, np.inf)
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(4)


def some_sources(t: Transition) -> dict[str, Any]:
    """The state variables at a few sizes, ages and classes, which include the extremes."""
    mesh = t.mesh()
    for key, axis, count in (("x", 4, 9), ("a", 1, 2), ("q", 2, 2)):
        if key in mesh:
            chosen = np.linspace(0, mesh[key].size - 1, count).round().astype(int)
            mesh[key] = mesh[key].take(np.unique(chosen), axis)
    return mesh


@np.errstate(all="ignore")
def mass_below(
    t: Transition, term: Term, point: Values, cuts: Sequence[float], growth: float = 0.02
) -> dict[float, Floats]:
    """The integral up to each cut of the factors that use y, for `some_sources`.

    Gauss's rule on panels that widen by `growth` away from the domain owes nothing to the mesh.
    """
    assert t.end.domain
    low, high = t.end.domain
    far = np.expm1(growth * np.arange(1, 25 / growth)) * (high - low) / 10
    finite = [cut for cut in (0.0, *cuts) if np.isfinite(cut)]
    edges = np.unique([*(low - far), *np.linspace(low, high, 501), *(high + far), *finite])
    half = np.diff(edges)[:, None] / 2
    y = (edges[:-1, None] + half * (1 + _POINTS)).reshape(1, 1, 1, -1, 1)
    in_y = term.only(TARGET, BOTH)
    density = product_of(in_y, in_y.program.results({**point, **some_sources(t), "y": y}))
    amounts = np.where(np.isfinite(density), density, 0).clip(0) * (half * _WEIGHTS).reshape(-1, 1)
    return {cut: amounts[:, :, :, : np.sum(y < cut)].sum(axis=3, keepdims=True) for cut in cuts}


def _divisors(program: Program) -> Iterator[Program]:
    """All that the formula divides by and that is free of y, and the factors of those."""
    steps, seen = program.steps, set()
    waiting: list[int] = []
    for name, arguments in (step for step in steps if isinstance(step, tuple)):
        power = steps[arguments[-1]]
        waiting += arguments[1:] if name == "/" else []
        waiting += arguments[:1] if name == "^" and isinstance(power, float) and power < 0 else []
    while waiting:
        if (position := waiting.pop()) not in seen:
            seen.add(position)
            step = steps[position]
            waiting += step[1] if isinstance(step, tuple) and step[0] == "*" else []
            if "y" not in (divisor := Program(steps, [position]).only([0])).names:
                yield divisor


def _is_complement(divisor: Program) -> bool:
    """1 - pnorm is the share above a cut, though by symmetry it equals that below another."""
    step = divisor.steps[divisor.outputs[0]]
    return isinstance(step, tuple) and step[0] == "-" and divisor.steps[step[1][0]] == 1.0


def _best(fits: dict[tuple[float, float], float]) -> dict[tuple[float, float], float]:
    """The best fit, unless one that leaves its cut end open fits as well."""
    best = min(fits, key=fits.__getitem__, default=OPEN)
    cut = np.isfinite(best)
    rivals = (pair for pair in fits if (cut & np.isinf(pair)).any())
    if best == OPEN or any(fits[pair] < 2 * fits[best] for pair in rivals):
        return {}
    return {best: fits[best]}


@np.errstate(all="ignore")
def truncation(t: Transition, point: Values) -> tuple[float, float]:
    """The sizes at which a kernel is cut off on purpose.

    It is so if it divides by just the share of its density that lies between them. A cut may be
    an end of the domain, or beyond one: 0, or any number in the formula.
    """
    program = t.whole.program
    if not t.end.domain or "y" not in program.names:
        return t.end.domain or OPEN
    inputs = {**point, **some_sources(t)}
    shares = [(d, np.asarray(d.results(inputs)[0])) for d in _divisors(program)]
    if not (shares := [(d, x) for d, x in shares if 0 < x.min() < 1 and x.max() <= 1]):
        return OPEN
    numbers = {0.0, *(point.get(step) if isinstance(step, str) else step for step in program.steps)}
    cuts = sorted(x for x in {*numbers, *t.end.domain} if isinstance(x, float) and np.isfinite(x))
    lows = [-np.inf, *[x for x in cuts if x <= t.end.domain[0]][-6:]]
    highs = [np.inf, *[x for x in cuts if x >= t.end.domain[1]][:6]]
    found = []
    for term in t.summands:
        if "y" not in term.program.names:
            continue
        mass, scores = mass_below(t, term, point, lows + highs), {OPEN: np.inf}
        for divisor, share in shares:
            fits = {}
            for a, b in product(lows[_is_complement(divisor) :], highs):
                error = np.abs((mass[b] - mass[a]) / mass[np.inf] / share - 1).max()
                # A cut must earn its place: one far out in a tail would fit as well as none.
                if error < 1e-4:
                    fits[a, b] = (error + 1e-12) * 10 ** np.isfinite([a, b]).sum()
            scores |= _best(fits)
        found.append(min(scores, key=scores.__getitem__))
    return min(low for low, _ in found), max(high for _, high in found)


@np.errstate(all="ignore")
def dies_away(t: Transition, point: Values) -> bool:
    """Whether the kernel has the finite tails that a correction for eviction needs."""
    if MASS in t.joined.uses:
        return True
    t = replace(t, eviction="clamp", reach=None)
    pieces = t.pieces(t.whole.program.results({**point, **some_sources(t)}))
    return not np.any(t.correction.troubles(pieces, pieces)[0])


def holding(t: Transition, side: int) -> Transition:
    """The transition with those who pass one end of the domain kept there."""
    assert t.end.domain
    cut = (t.reach or OPEN)[side]
    if t.eviction != "none" or (2 * side - 1) * (cut - t.end.domain[side]) <= 0:
        return t
    if np.isfinite(cut):  # the formulas for the tails know nothing of it
        t = replace(t, joined=t.joined.without_masses, with_masses=t.whole)
    return replace(t, eviction=HOLD[side])


@np.errstate(all="ignore")
def evicted(t: Transition, point: Values, side: int) -> Floats:
    """For each (age, class, x), the flow lost past one end. NaN if the tail has no end."""
    lost = np.zeros(t.start.shape)
    if not t.end.domain or (held := holding(t, side)) is t:
        return lost
    cut = (t.reach or OPEN)[side]
    for age, _ in t.routes:
        if len(t.with_masses.uses) == 4:
            tail = t.with_masses.program.only([2 + side])
            flow, past_cut = (
                tail.results({**point, **t.mesh(age), EDGES[side]: np.float64(edge)})[0]
                for edge in (t.end.domain[side], cut)
            )
            flow = flow - past_cut if np.isfinite(cut) else flow
        else:
            pieces = held.pieces(held.with_masses.program.results({**point, **held.mesh(age)}))
            endless = held.correction.troubles(pieces, pieces)[0]
            flow = np.where(endless, np.nan, pieces.below + pieces.above) * t.end.width
        lost[age] = np.broadcast_to(flow, (1, 1, lost.shape[1], 1, lost.shape[2]))[0, 0, :, 0]
    return lost.clip(0)
