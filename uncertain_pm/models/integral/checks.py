"""What looks wrong in the kernels themselves."""

from collections.abc import Sequence
from dataclasses import replace
from operator import attrgetter
from typing import TYPE_CHECKING

import numpy as np

from uncertain_pm.arrays import Values
from uncertain_pm.models.integral import ends, variants
from uncertain_pm.models.integral.eviction import Pieces
from uncertain_pm.models.integral.operator import product_of
from uncertain_pm.models.integral.transitions import BOTH, MASS, TARGET, Transition, excess_survival

if TYPE_CHECKING:
    from uncertain_pm.models.integral.model import Integral


def _pieces(t: Transition, inputs: Values) -> Pieces:
    """Of the factors that use y, as the solver has them."""
    factors = t.joined.program.results(inputs)
    return t.pieces([product_of(t.joined, factors, TARGET, BOTH), *t.joined.masses(factors)])


@np.errstate(all="ignore")
def cannot_correct(t: Transition, point: Values) -> str | None:
    """Why eviction cannot keep every individual, if so."""
    if t.eviction == "none":
        return None
    pieces = _pieces(t, {**point, **t.mesh()})
    endless, missed = t.correction.troubles(pieces, pieces)
    if np.any(endless):
        return (
            "does not die away beyond the domain, so eviction cannot tell how many leave (write "
            "it as a density over all y, or remove eviction)"
        )
    if np.any(missed):
        return "is so narrow in y that every point of the mesh misses it (use narrower cells)"
    return None


def _corrections(t: Transition, cut: tuple[float, float], point: Values) -> list[str]:
    """Warnings that a correction puts back too many or too few."""
    if t.eviction == "none":
        return []
    if cut != ends.OPEN:
        return [
            f"{t.place}: the kernel divides by the share of its density that is left after "
            "truncation, and eviction puts the rest back as well, which creates individuals. "
            "Remove the divisor, or eviction."
        ]
    if MASS in t.joined.uses:
        return []
    inputs, in_y = {**point, **ends.some_sources(t)}, t.joined.only(TARGET, BOTH)
    found = _pieces(t, inputs).seen * t.end.width
    total = ends.mass_below(t, t.joined, point, [np.inf], growth=0.004)[np.inf]
    # Where neither finds anything, a density may still lie between their points, far away.
    bounds = in_y.program.bounds(inputs | {"y": -np.inf}, inputs | {"y": np.inf})
    possible = product_of(in_y, [(low != 0) | (high != 0) for low, high in bounds])
    error = np.where(total > 0, np.abs(found / total - 1), 1.0 * possible).max()
    if not error > 1e-4:
        return []
    return [
        f"{t.place}: eviction finds the kernel's total over y numerically, and may be off by "
        f"{error:.2%} at some sizes. The total is known for dnorm, dlnorm and dgamma with y alone "
        "as their first argument. Write it so, or cover its mass with the domain and with narrower "
        "cells."
    ]


def _too_coarse(model: "Integral", t: Transition, spread: float) -> str:
    mesh = int(np.ceil(t.end.mesh * t.end.width / spread / 10)) * 10
    finer = variants.changed(model, lambda s: replace(s, mesh=mesh) if s == t.end else s)
    remedy = (
        f"mesh = {mesh} would do"
        if variants.advisable(finer)
        else "The limits allow no mesh that would do: narrow the domain, or change the scale"
    )
    return (
        f"{t.place}: the mesh of {t.end.name} is too coarse. Its cells are {t.end.width:.3g} "
        f"wide, but the kernel's standard deviation in y is as small as {spread:.3g}. {remedy}."
    )


@np.errstate(all="ignore")
def doubts(model: "Integral", point: Values) -> list[str]:
    transitions = model.transitions
    found = _forgetting(transitions)
    for t, cut in zip(transitions, model.variants(point).cuts, strict=True):
        found += _corrections(t, cut, point)
        if "y" not in t.whole.program.names:
            if t.end.domain:
                found.append(
                    f"{t.place} leads to a continuous state, but its kernel does not use y. It "
                    "counts as a density that is the same at every size."
                )
        elif (spread := _narrowest(t, point)) < t.end.width / 1.5:
            found.append(_too_coarse(model, t, spread))
    excess = excess_survival(transitions, point).values()
    return found + [f"{words.replace('s', 'S', 1)}, but cannot exceed 1." for words in excess]


def _forgetting(transitions: Sequence[Transition]) -> list[str]:
    """Warnings that a survivor loses its age or its lifelong class, and later gets a new one."""
    found, survivals = [], [t for t in transitions if t.kind == "survival"]
    for t in survivals:
        later = {t.end}
        for _ in survivals:
            later |= {other.end for other in survivals if other.start in later}
        for key, words in (("ages", "age"), ("classes", "lifelong class")):
            has = attrgetter(key)
            if has(t.start) and not has(t.end) and any(map(has, later)):
                found.append(
                    f"{t.place}: survivors lose their {words} in {t.end.name}, and later get a "
                    f"newborn's. To keep it, give {t.end.name} the same as {t.start.name}."
                )
        if t.start.ages and t.end.ages and not (t.age or t.keeps_age):
            found.append(
                f"{t.place}: survivors start again at the first age of {t.end.name}. Say which "
                'you mean: age = "restarts" or age = "continues".'
            )
    return found


def _narrowest(t: Transition, point: Values) -> float:
    """The least standard deviation in y, judged by the peak on a far finer mesh, for some x."""
    assert t.end.domain
    low, high = t.end.domain
    y, step = np.linspace(2 * low - high, 2 * high - low, 24_000, retstep=True)
    inside = (y > low) & (y < high)
    mesh = ends.some_sources(t)
    density = t.whole.program.results({**point, **mesh, "y": y.reshape(1, 1, 1, -1, 1)})[0]
    density = np.where(np.isfinite(density), density, 0).clip(0)
    # On the flank of a density that peaks outside the domain, this is the larger figure.
    mass, peak = density.sum(axis=3) * step, density[:, :, :, inside].max(axis=3)
    held = density[:, :, :, inside].sum(axis=3) * step
    counts = held > 1e-3 * held.max()
    return float((mass[counts] / peak[counts]).min(initial=np.inf) / np.sqrt(2 * np.pi))
