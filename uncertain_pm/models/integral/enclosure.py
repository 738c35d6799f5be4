"""What is certain of an integral model throughout boxes of its parameters."""

from collections.abc import Sequence
from functools import reduce
from typing import TYPE_CHECKING, Any

import numpy as np

from uncertain_pm.arrays import Flags, Floats, Integers, Values, count_of, slices, take
from uncertain_pm.formulas.domains import Domain
from uncertain_pm.formulas.program import rate_of
from uncertain_pm.models.integral.eviction import Pieces
from uncertain_pm.models.integral.operator import Flow, flow_of, product_of
from uncertain_pm.models.integral.solver import Solver, recall, solve
from uncertain_pm.models.integral.transitions import BOTH, MASS, TARGET, Term, Transition
from uncertain_pm.models.matrices import ROUNDING

if TYPE_CHECKING:
    from uncertain_pm.models.integral.model import Integral

_LARGEST = 1e100


def _box(t: Transition, low: Values, high: Values) -> list[dict[str, Any]]:
    mesh = t.mesh()
    return [
        {n: np.reshape(x, (-1, 1, 1, 1, 1)) if np.ndim(x) else x for n, x in end.items()} | mesh
        for end in (low, high)
    ]


def _moving(model: "Integral", low: Values, high: Values) -> list[str]:
    return [n for n in model.names if np.ndim(low[n]) or np.ndim(high[n]) or low[n] != high[n]]


def _parts(model: "Integral", low: Values, high: Values) -> list[slice]:
    batch = Solver.batch(model.layout, model.transitions, _moving(model, low, high))
    return slices(max(count_of(low), count_of(high)), batch // 4)


def _any(flags: Sequence[Any]) -> Flags:
    """For each box, whether any of the arrays is true anywhere."""
    found = np.zeros(1, bool)
    for array in map(np.atleast_1d, flags):
        found = found | array.reshape(len(array), -1).any(axis=1)
    return found


def _inside(t: Transition, domains: Sequence[Domain]) -> list[Domain]:
    return [Domain(*(np.asarray(t.correction.inside(x)) for x in domain)) for domain in domains]


def _sizes(factors: Sequence[Domain]) -> tuple[list[Any], list[Any]]:
    """Bounds on the factors whose products bound a product that is not negative."""
    return (
        [np.clip(f.low, 0, _LARGEST) for f in factors],
        [np.maximum(-f.low, f.high) for f in factors],
    )


def _pieces(t: Transition, term: Term, factors: Sequence[Domain]) -> list[Pieces]:
    """The least and the most. Outside the domain, what may be undefined may count as 0."""
    in_y = [f for f, uses in zip(factors, term.uses, strict=True) if uses in (TARGET, BOTH)]
    sure = reduce(np.logical_and, (f.everywhere & f.finite for f in in_y))
    void = reduce(np.logical_or, (f.nowhere for f in in_y))
    found = []
    for upper, ends in enumerate(_sizes(factors)):
        density = t.spread(product_of(term, ends, TARGET, BOTH))
        density = np.where(void | np.isnan(density), 0.0, density)  # NaN is 0 times no bound
        counts = t.correction.counts(density, bool(upper)) & (sure | bool(upper))
        density = np.broadcast_to(density, counts.shape)
        found.append(t.correction.pieces(density, term.masses(ends), counts))
    return found


def _flows(t: Transition, term: Term, low: Values, high: Values) -> tuple[list[Flow], Flags]:
    """The least and the greatest flow, and the boxes in which the term might subtract."""
    if t.eviction == "none":
        factors = [Domain(*pair) for pair in term.program.bounds(*_box(t, low, high))]
        densities: Sequence[Any] = (None, None)
    else:
        factors = term.program.domains(*_box(t, low, high))
        least, most = _pieces(t, term, factors)
        densities = t.correction.bound(least, most, False), t.correction.bound(most, least, True)
    flows = [flow_of(t, term, *each) for each in zip(_sizes(factors), densities, strict=True)]
    return flows, _any([f.low < 0 for f in factors] if len(t.terms) > 1 else [])


@np.errstate(all="ignore")
def enclose(model: "Integral", low: Values, high: Values) -> tuple[Floats, Floats]:
    """λ rises with the kernel, and a product of nonnegative factors with each of them."""
    out = np.empty((2, max(count_of(low), count_of(high))))
    memory = model.memory(low) if model.shaping.isdisjoint(_moving(model, low, high)) else None
    for part in _parts(model, low, high):
        size, box = part.stop - part.start, (take(low, part), take(high, part))
        found = [_flows(t, term, *box) for t, term in model.terms]
        for end, key in enumerate(("least", "most")):
            flows = [pair[end] for pair, _ in found]
            followed = recall(memory, key, model.layout, flows, size)
            out[end, part] = solve(model.layout, flows, size, followed)
        # The sizes of the terms still bound their sum from above, but no longer from below.
        out[0, part] = np.where(_any([subtracts for _, subtracts in found]), 0.0, out[0, part])
    return (
        np.nan_to_num(out[0], posinf=0) * (1 - 2e-11),
        np.where(np.isnan(out[1]), np.inf, out[1]) * (1 + 2e-11),
    )


@np.errstate(all="ignore")
def defined(model: "Integral", low: Values, high: Values) -> Integers:
    out = np.empty(max(count_of(low), count_of(high)), int)
    for part in _parts(model, low, high):
        box, unsure, void = (take(low, part), take(high, part)), [], []
        for t in model.transitions:
            signed = []
            for term in t.terms:
                domains = term.program.domains(*_box(t, *box))
                factors = _inside(t, domains)
                unsure += [~(f.everywhere & f.finite) for f in factors]
                void += [f.nowhere for f, k in zip(factors, term.uses, strict=True) if k != MASS]
                signed += [f.low < 0 for f in factors]
                largest = (_largest(x) for x in _sizes(factors)[1])
                unsure.append(~(reduce(np.multiply, largest) < _LARGEST))  # it could overflow
                if t.eviction != "none":
                    unsure += t.correction.troubles(*_pieces(t, term, domains))
            if _any(signed).any():  # negative factors can still make a nonnegative kernel
                (kernel,) = _inside(t, t.whole.program.domains(*_box(t, *box)))
                unsure.append(_any(signed) & _any([~kernel.within(-ROUNDING).everywhere]))
                void.append(kernel.high < -ROUNDING)
        out[part] = np.where(_any(void), -1, 1 * ~_any(unsure))
    return out


def _largest(array: Any) -> Floats:
    array = np.atleast_1d(array)
    return array.reshape(len(array), -1).max(axis=1).clip(1)


@np.errstate(all="ignore")
def enclose_slopes(
    model: "Integral", low: Values, high: Values, names: Sequence[str]
) -> tuple[Floats, Floats]:
    """Only the signs: λ rises with a parameter if every factor does."""
    rises, falls = np.ones((2, len(names), max(count_of(low), count_of(high))), bool)
    for part in _parts(model, low, high):
        for t, term in model.terms:
            box = _box(t, take(low, part), take(high, part))
            factors = _inside(t, term.program.domains(*box))
            sound = ~_any([~f.everywhere for f in factors])  # otherwise λ could jump
            rises[:, part] &= sound
            falls[:, part] &= sound
            for k, name in enumerate(names):
                if name not in term.program.names:
                    continue
                rate = {rate_of(name): 1.0}
                pairs = model.slope(term.program, name).bounds(box[0] | rate, box[1] | rate)
                unknown = [f.low < 0 for f in factors] + [~np.isfinite(a + b) for a, b in pairs]
                if t.eviction != "none":  # more in one cell is then less in another
                    in_y = [j for j, uses in enumerate(term.uses) if uses in (TARGET, BOTH)]
                    unknown.append(np.bool_(name in term.program.only(in_y).names))
                rises[k, part] &= ~_any(unknown + [a < 0 for a, _ in pairs])
                falls[k, part] &= ~_any(unknown + [b > 0 for _, b in pairs])
    return np.where(rises, 0.0, -np.inf), np.where(falls, 0.0, np.inf)
