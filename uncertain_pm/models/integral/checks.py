"""Does the mesh or the domain decide the answer?"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from operator import attrgetter
from typing import TYPE_CHECKING

import numpy as np

from uncertain_pm import limits
from uncertain_pm.arrays import Floats, Values
from uncertain_pm.formulas.program import Program
from uncertain_pm.models.integral.states import Layout, State
from uncertain_pm.models.integral.transitions import Transition, kernel_cells

if TYPE_CHECKING:
    from uncertain_pm.models.integral.model import Integral

FINER, WIDER = "a mesh twice as fine", "a domain that is wider by half at each end"


def is_cut_to_domain(transition: Transition) -> bool:
    """Whether the formula divides by a pnorm, as one does that truncates its own density."""
    steps = transition.whole.program.steps
    divisors = [step[1][1] for step in steps if isinstance(step, tuple) and step[0] == "/"]
    below = Program(steps, divisors).only(range(len(divisors))).steps
    return any(isinstance(step, tuple) and step[0] == "_pnorm" for step in below)


def evicted(transition: Transition, point: Values, age: int) -> Floats:
    """For each (class, x), the flow that falls outside the domain and is lost."""
    if (
        transition.eviction != "none"
        or "y" not in transition.whole.program.names
        or is_cut_to_domain(transition)
    ):
        return np.zeros(transition.start.shape[1:])
    whole = replace(transition, eviction="clamp").matrices(point, age)
    return (whole - transition.matrices(point, age)).sum(axis=1).clip(0)


@np.errstate(all="ignore")
def doubts(transitions: Sequence[Transition], point: Values) -> list[str]:
    found = _forgetting(transitions)
    for t in transitions:
        if "y" not in t.whole.program.names:
            if t.end.domain:
                found.append(
                    f"{t.place} leads to a continuous state, but its kernel does not use y. It "
                    "counts as a density that is the same at every size."
                )
        elif (spread := _narrowest(t, point)) < t.end.width / 1.5:
            found.append(
                f"{t.place}: the mesh of {t.end.name} is too coarse. Its cells are "
                f"{t.end.width:.3g} "
                f"wide, and the kernel's standard deviation is as small as {spread:.2g}, so λ may "
                "be "
                f"far off. mesh = {int(np.ceil(t.end.mesh * t.end.width / spread / 10)) * 10} "
                "would do."
            )
    for state in {t.source: t.start for t in transitions}.values():
        totals = np.zeros(state.shape)
        for t in (t for t in transitions if t.start is state and t.kind == "survival"):
            for age, _ in t.routes:
                totals[age] += t.matrices(point, age).sum(axis=1)
        if totals.max() > 1.001:
            size = state.midpoints()[np.argmax(totals.max(axis=(0, 1)))]
            where = f" at size {size:.4g}" if state.domain else ""
            found.append(
                f"Survival of {state.name} sums to {totals.max():.4g}{where}, but cannot exceed 1."
            )
    return found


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
    mesh = t.mesh()
    for key, axis, count in (("x", 4, 9), ("a", 1, 2), ("q", 2, 2)):
        if key in mesh:
            chosen = np.linspace(0, mesh[key].size - 1, count).round().astype(int)
            mesh[key] = mesh[key].take(np.unique(chosen), axis)
    density = t.whole.program.results({**point, **mesh, "y": y.reshape(1, 1, 1, -1, 1)})[0]
    density = np.where(np.isfinite(density), density, 0).clip(0)
    # On the flank of a density that peaks outside the domain, this is the larger figure.
    mass, peak = density.sum(axis=3) * step, density[:, :, :, inside].max(axis=3)
    held = density[:, :, :, inside].sum(axis=3) * step
    counts = held > 1e-3 * held.max()
    return float((mass[counts] / peak[counts]).min(initial=np.inf) / np.sqrt(2 * np.pi))


def variants(model: "Integral") -> dict[str, list["Integral"]]:
    """The model on a finer mesh and on a wider domain, as far as the limits allow.

    Sizes below the domain are often impossible, so a second wider one keeps its lower end.
    """
    if not any(state.domain for state in model.layout.states):
        return {}

    def widened(state: State, below: bool) -> State:
        assert state.domain
        cells = (state.mesh + 1) // 2
        domain = (
            state.domain[0] - below * cells * state.width,
            state.domain[1] + cells * state.width,
        )
        return replace(state, domain=domain, mesh=state.mesh + (1 + below) * cells)

    def changed(change: Callable[[State], State]) -> list["Integral"]:
        states = tuple(change(s) if s.domain else s for s in model.layout.states)
        transitions = [
            replace(
                t,
                start=states[t.source],
                end=states[t.target],
                reach=t.end.domain
                if is_cut_to_domain(t) or "y" not in t.whole.program.names
                else None,
            )
            for t in model.transitions
        ]
        if (
            kernel_cells(transitions) > limits.KERNEL_CELLS
            or max(s.mesh for s in states) > limits.MESH
        ):
            return []
        return [type(model)(Layout(states), transitions, model.variables)]

    return {
        FINER: changed(lambda state: replace(state, mesh=2 * state.mesh)),
        WIDER: changed(partial(widened, below=True)) + changed(partial(widened, below=False)),
    }
