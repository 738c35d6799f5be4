"""An integral model under other numerical choices: mesh, domain, classes and last age."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from uncertain_pm import limits
from uncertain_pm.arrays import Values
from uncertain_pm.errors import listed
from uncertain_pm.models.dynamics import Choice, Trial
from uncertain_pm.models.integral import assembly, ends
from uncertain_pm.models.integral.states import Layout, State
from uncertain_pm.models.integral.transitions import (
    BOTH,
    TARGET,
    Transition,
    excess_survival,
    kernel_cells,
)

if TYPE_CHECKING:
    from uncertain_pm.models.integral.model import Integral

FINER, WIDER = "a mesh twice as fine", "a domain that is wider by half at each end"
NO_FINER = "The limits allow no finer mesh: narrow the domain, or put sizes on a log scale"

_OUTLIVING = (
    "In the outer classes survival then passes 1, so the distribution of q reaches too far. Give "
    "it limits, or use a beta distribution or invlogit"
)
_QUICK_POINTS = 30_000

Change = Callable[[State], State]


def changed(model: "Integral", change: Change) -> "Integral":
    states = tuple(map(change, model.layout.states))
    transitions = [
        replace(
            t,
            start=states[t.source],
            end=states[t.target],
            age="continues" if t.keeps_age else "restarts",  # whatever the new ages are
            grade=t.grade * max(1, t.end.width / states[t.target].width),
        )
        for t in model.transitions
    ]
    return type(model)(Layout(states), transitions, model.variables)


def fits(model: "Integral") -> bool:
    """Whether a model file could ask for it."""
    states = model.layout.states
    return (
        kernel_cells(model.transitions) <= limits.KERNEL_CELLS
        and model.layout.size <= limits.MESH_POINTS
        and all(s.mesh <= limits.MESH and len(s.classes) <= limits.CLASSES for s in states)
        and all(s.ages[-1] <= limits.STAGES for s in states if s.ages)
    )


def advisable(model: "Integral") -> bool:
    """Whether every analysis would take it, and so those that need the whole matrix."""
    return fits(model) and assembly.entries(model.transitions) <= limits.ASSEMBLED_CELLS


def _scaled(factor: float) -> Change:
    return lambda s: replace(s, mesh=max(int(factor * s.mesh), 2)) if s.domain else s


def _halvings(most: int) -> list[int]:
    return [most >> k for k in range(most.bit_length())]


def _matching(trials: list[Trial]) -> list[Trial]:
    """Those in which survivors still find their own class in the next state."""
    return [
        trial
        for trial in trials
        if all(t.start.classes == t.end.classes for t in trial.model.transitions if t.keeps_class)
    ]


def _widened(state: State, side: int, share: float) -> State:
    """By whole cells, so that the old midpoints stay."""
    assert state.domain
    cells, domain = int(np.ceil(share * state.mesh - 1e-9)), list(state.domain)
    domain[side] += (2 * side - 1) * cells * state.width
    if abs(domain[side]) < 1e-9 * state.width:
        domain[side] = 0.0
    return replace(state, domain=(domain[0], domain[1]), mesh=state.mesh + cells)


class Variants:
    """`point` is where the kernels are judged to be truncated or not."""

    def __init__(self, model: "Integral", point: Values) -> None:
        self._point = point
        self.cuts = [ends.truncation(t, point) for t in model.transitions]
        # With a correction the kernel has no cut: all its tails are put back.
        transitions = [
            replace(t, reach=cut) if cut != ends.OPEN and t.eviction == "none" else t
            for t, cut in zip(model.transitions, self.cuts, strict=True)
        ]
        self.model = type(model)(model.layout, transitions, model.variables)
        self._states = model.layout.states

    @cached_property
    def choices(self) -> list[Choice]:
        domains, ages = list(self._domains()), list(self._ages())
        both = self._ages_and_sizes(tuple(choice.name for choice in (*domains, *ages)))
        return [*self._mesh(), *domains, *self._classes(), *ages, *both]

    @cached_property
    def finer(self) -> "Integral":
        return changed(self.model, _scaled(2))

    def wider(self) -> Iterator["Integral"]:
        """Wider by half at both ends, and then only above, as smaller sizes may be impossible."""
        for sides in ((0, 1), (1,)):

            def change(state: State, sides: Collection[int] = sides) -> State:
                cells = (state.mesh + 1) // 2
                for side in (side for side in sides if state.name in self._open[side]):
                    state = _widened(state, side, cells / state.mesh)
                return state

            yield changed(self.model, change)

    def _mesh(self) -> Iterator[Choice]:
        if not any(state.domain for state in self._states):
            return
        coarser = tuple(changed(self.model, _scaled(factor)) for factor in (0.5, 0.25))
        trend = "its trend carried on to ever finer ones"
        trials = [Trial(FINER, self.finer, holding=trend, coarser=coarser)] * fits(self.finer)
        if any(state.mesh > 2 for state in self._states):
            trials.append(Trial("a mesh half as fine", changed(self.model, _scaled(0.5))))
        room = (k for k in (2, 1.5, 1.2) if advisable(changed(self.model, _scaled(k))))
        remedy = NO_FINER
        if factor := next(room, None):
            finer = [_scaled(factor)(state) for state in self._states if state.domain]
            remedy = (
                f"Refine it, at least to {listed(f'mesh = {s.mesh} for {s.name}' for s in finer)}"
            )
        yield Choice("the mesh", trials, remedy)
        # Doubling keeps every edge of a cell, so both meshes can cut a threshold at the same one.
        for factors in ((1.31, 0.76), (1.73, 0.87)):
            others = ((k, changed(self.model, _scaled(k))) for k in factors)
            trials = [Trial(f"a mesh {k} times as fine", x) for k, x in others if fits(x)]
            yield Choice("the mesh", trials, remedy, ("the mesh",))

    @cached_property
    def _open(self) -> list[list[str]]:
        """For each side, the states past whose end something may flow."""
        arriving = [t for t in self.model.transitions if t.end.domain]
        return [
            list(dict.fromkeys(t.end.name for t in arriving if self._leaks(t, side)))
            for side in (0, 1)
        ]

    def _leaks(self, t: Transition, side: int, least: float = 1e-15) -> bool:
        assert t.end.domain
        if t.eviction != "none":
            return True
        if ends.holding(t, side) is t:
            return False
        # Nothing at these values says nothing of others, nor of sizes that widening brings in.
        if t.joined.only(TARGET, BOTH).program.names != ["y"]:
            return True
        mass = ends.mass_below(t, t.joined, self._point, [*t.end.domain, np.inf])
        below, total = mass[t.end.domain[side]], mass[np.inf]
        return not ((total - below if side else below) < least * total).all()

    def _domains(self) -> Iterator[Choice]:
        for side, names in enumerate(self._open):
            singly = [self._end([name], side) for name in names]
            yield from singly
            if len(names) > 1:  # those whom one state keeps, the next may still lose
                yield self._end(names, side)._replace(parts=tuple(c.name for c in singly))

    def _end(self, names: Collection[str], side: int) -> Choice:
        def trial(model: "Integral", share: float) -> Trial:
            wider = changed(model, lambda s: _widened(s, side, share) if s.name in names else s)
            held = [ends.holding(t, side) if t.end.name in names else t for t in wider.transitions]
            spans = listed(
                f"[{s.domain[0]:.4g}, {s.domain[1]:.4g}] for {s.name}"
                for s in wider.layout.states
                if s.domain and s.name in names
            )
            return Trial(
                f"a domain of {spans}",
                wider,
                type(model)(wider.layout, held, model.variables),
                f"those who pass its {('lower', 'upper')[side]} end kept there",
                partial=share < 0.5,
            )

        mesh = max(state.mesh for state in self._states if state.name in names)
        shares = [0.5, *(cells / mesh for cells in _halvings(mesh // 4)), 0]
        trials, evict = self._ladder(trial, shares), self._evict(names, side)
        remedy = "Widen the domain, as far as the formulas hold"
        if not advisable(trial(self.model, 0.5).model):
            remedy += ", with wider cells so as to keep within the limits"
        remedy += f". Otherwise {evict}" if evict else ""
        stuck = evict or "write each kernel as a density that dies away, and set eviction on it"
        arriving = (t for t in self.model.transitions if t.end.name in names)
        if any(t.eviction == "none" and self._leaks(t, side, 1e-6) for t in arriving):
            stuck = f"If the domain cannot be wider and those who pass its end live, {stuck}"
            trials[-1] = trials[-1]._replace(remedy=stuck)
        name = f"the {('lower', 'upper')[side]} end of the domain of {listed(names)}"
        return Choice(name, trials, remedy)

    def _evict(self, names: Collection[str], side: int) -> str:
        """The advice to set eviction, for the transitions that need it and can have it."""
        losing = [t for t in self.model.transitions if t.end.name in names and t.eviction == "none"]
        places = [
            t.place + " (in place of the divisor that truncates its density)" * bool(t.reach)
            for t in losing
            if self._leaks(t, side, 1e-6) and ends.dies_away(t, self._point)
        ]
        return f"set eviction on {listed(places)}" if places else ""

    def _ladder(self, trial: Callable[..., Trial], amounts: Sequence[Any]) -> list[Trial]:
        """The trials for ever smaller amounts. The first may need a coarser mesh to fit."""
        trials = [trial(self.model, amount) for amount in amounts]
        if not advisable(trials[0].model):
            coarse = changed(self.model, _scaled(0.5))
            rough = trial(coarse, amounts[0])
            trials.insert(
                1, rough._replace(words=f"{rough.words} (on a coarser mesh)", base=coarse)
            )
        return [each for each in trials if fits(each.model)]

    def _classes(self) -> Iterator[Choice]:
        if not (counts := [len(s.classes) for s in self._states if s.distribution]):
            return
        count = max(counts)

        def trial(model: "Integral", more: int) -> Trial:
            other = changed(model, lambda s: s.with_classes(max(len(s.classes) + more, 1)))
            return Trial(f"{count + more} lifelong classes", other)

        more = _halvings(min(count + 1, limits.CLASSES - count))
        trials = self._ladder(trial, [*more, *[-(count // 3) or -1] * (count > 1)])
        room = [k for k in more if advisable(trial(self.model, k).model)]
        remedy = (
            f"Use more, such as classes = {count + room[0]}"
            if room
            else "The limits allow no more classes: list values and weights where they matter"
        )
        if self._impossible(trials[:1]):
            remedy = _OUTLIVING
        yield Choice(name := "the number of lifelong classes", _matching(trials), remedy)

        # At a threshold or a kink in q, two numbers of classes can agree by chance.
        def close(model: "Integral", points: int) -> Trial:
            other = changed(model, lambda s: s.with_close_classes(points))
            return Trial(f"{points} closely spaced lifelong classes", other)

        sizes = [n for n in (limits.CLASSES, 64, 40, 24) if n >= count]
        # The most that a large model allows would take too long for each of many points.
        size = self.model.layout.size / count
        sizes = [n for n in sizes if n * size <= _QUICK_POINTS] or sizes[-1:]
        if trials := _matching(self._ladder(close, sizes)):
            yield Choice("the spacing of lifelong classes", trials, remedy, (name,))

    def _impossible(self, trials: Sequence[Trial]) -> bool:
        """Whether more than all survive in one of them, and not in the model itself."""
        own, *others = (
            excess_survival(model.transitions, self._point).keys()
            for model in (self.model, *(trial.model for trial in trials))
        )
        return any(states - own for states in others)

    def _ages(self) -> Iterator[Choice]:
        # Those who stay keep the rates of the last age, which matters if the rates depend on age.
        steps = self.model.transitions
        ageing = {t.start for t in steps if "a" in t.whole.program.names}
        for _ in self._states:  # and so does an age that is handed on to such a state
            ageing |= {t.start for t in steps if t.keeps_age and t.end in ageing}
        for staying, lasts in (
            (False, {t.end.ages[-1] for t in self._dropping if t.end.ages}),
            (True, {s.ages[-1] for s in ageing if s.ages and s.stays}),
        ):
            alike = [s for s in self._states if s.ages and s.stays == staying]
            groups = (self._together(alike, last) for last in sorted(lasts))
            for ending in dict.fromkeys(groups):
                yield self._last_age(ending, staying)

    def _ages_and_sizes(self, parts: tuple[str, ...]) -> Iterator[Choice]:
        """Those whom more ages keep may outgrow the domain, and the other way round."""
        dropping = {t.end.name for t in self._dropping}
        states = [s for s in self._states if s.domain and s.name in dropping]
        if not (names := [s.name for s in states if any(s.name in x for x in self._open)]):
            return

        def trial(model: "Integral", amount: tuple[float, int]) -> Trial:
            share, side = amount

            def change(state: State) -> State:
                if not (state.ages and state.name in names):
                    return state
                more = int(np.ceil(2 * share * len(state.ages)))
                older = replace(state, ages=range(state.ages[0], state.ages[-1] + more + 1))
                return _widened(older, side, share) if state.name in self._open[side] else older

            words = f"both more ages and a wider domain for {listed(names)}"
            return Trial(words, changed(model, change))

        sides = [side for side in (1, 0) if set(names) & set(self._open[side])]
        amounts = [(share, side) for side in sides for share in (0.5, 0.25, 0.1)]
        remedy = (
            'Widen the domain or set eviction, and raise the last age or set last_age = "stays"'
        )
        if trials := self._ladder(trial, amounts):
            yield Choice("the last age together with the domain", trials, remedy, parts)

    @cached_property
    def _dropping(self) -> list[Transition]:
        """Those that lose survivors past a last age."""
        steps = self.model.transitions
        return [t for t in steps if t.keeps_age and len(t.routes) < t.start.shape[0]]

    def _together(self, states: Sequence[State], last: int) -> tuple[State, ...]:
        """Those that end at one age, and any that end soon after and take their survivors.

        More ages in one alone would show nothing, since the next would still lose them.
        """
        ending = [s for s in states if s.ages and s.ages[-1] == last]
        steps = dict.fromkeys((s.name for s in ending), 0)  # that it takes to reach each state
        for count in range(1, len(self._states)):
            onward = (t for t in self.model.transitions if t.keeps_age and t.start.name in steps)
            steps = {t.end.name: count for t in onward} | steps
        reach = last + max(s.shape[0] for s in ending)
        reached = (s for s in self._states if s.name in steps)
        return tuple(s for s in reached if s.ages and s.ages[-1] <= reach + steps[s.name])

    def _last_age(self, ending: Sequence[State], staying: bool) -> Choice:
        lasts = sorted({state.ages[-1] for state in ending if state.ages})
        names, last = [state.name for state in ending], lasts[-1]

        def trial(model: "Integral", more: int) -> Trial:
            def older(state: State, held: bool = False) -> State:
                if not (state.ages and state.name in names):
                    return state
                ages = range(state.ages[0], state.ages[-1] + more + 1)
                return replace(state, ages=ages, stays=held or state.stays)

            return Trial(
                f"ages up to {last + more} for {listed(names)}",
                changed(model, older),
                changed(model, lambda state: older(state, True)),
                "survivors kept at the last",
                partial=more < most,
            )

        most = max(state.shape[0] for state in ending)
        trials, ages = self._ladder(trial, [*_halvings(most), 0]), " or ".join(map(str, lasts))
        roomy = fits(trial(self.model, 1).model)
        remedy = (
            f"Survivors past age {ages} are dropped. Unless they do all die then, "
            f'{"raise the last age or " * roomy}set last_age = "stays"'
        )
        stuck = 'Unless all do die at the last age, set last_age = "stays"'
        if staying:
            remedy = stuck = (
                f"Survivors past age {ages} keep the rates of that age. If that is meant, write "
                f"min(a, {last}) for a" + "; otherwise raise the last age" * roomy
            )
        trials[-1] = trials[-1]._replace(remedy=stuck)
        return Choice(f"the last age of {listed(names)}", trials, remedy)
