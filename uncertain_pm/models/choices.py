"""Could a numerical choice, such as a mesh or a step, move an answer?

A model lists its choices, each with trials: the same model with that choice made otherwise. The
first trial that is defined is compared with the model, and the result is put into words here.
"""

from collections.abc import Callable, Sequence
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from uncertain_pm.arrays import Floats, Values, count_of, take
from uncertain_pm.core.pattern import ON_BOUNDARY, side_of
from uncertain_pm.errors import ModelError, listed
from uncertain_pm.models.dynamics import Choice, Dynamics
from uncertain_pm.models.findings import Finding, as_warnings, differs, findings, growth_rate_of

_LARGE = 0.01  # a relative change that is worth a warning whatever the verdict
_COURSE = 0.1  # the same for the logarithm of a projected population
_PROJECTED = 1000  # steps of such a course, after which it is taken to follow λ


def _gravity(ours: float, target: float, other: float) -> int:
    """3 if the verdict changes, 2 if it could, 1 if only λ does, and 0 for no real change."""
    if not (change := abs(other - ours)) > 1e-9 * ours:
        return 0
    if side_of(np.asarray(other), target) != side_of(np.asarray(ours), target):
        return 3
    # The trial is not the limit either, so a change of half the way may be all of it.
    towards = (other > ours) == (target > ours)
    return 2 if towards and change > abs(ours - target) / 2 else int(change > _LARGE * ours)


class Choices:
    def __init__(self, dynamics: Dynamics, nominal: Values) -> None:
        self._dynamics, self._nominal = dynamics, nominal

    def __bool__(self) -> bool:
        """Whether the model has any."""
        return bool(self._choices)

    @cached_property
    def _choices(self) -> Sequence[Choice]:
        return self._dynamics.alternatives(self._nominal)

    @cached_property
    def _at_nominal(self) -> list[Finding]:
        if not self:
            return []
        ours = self._dynamics.growth_rate(self._nominal)
        found = [findings(c, growth_rate_of, self._nominal, ours)[0] for c in self._choices]
        return found if np.isfinite(ours[0]) else []

    def doubts(self, target: float) -> list[str]:
        """Warnings at the nominal point."""
        return list(self._by_choice(target).values()) or self._together(target)

    def _by_choice(self, target: float) -> dict[str, str]:
        def words(finding: Finding) -> str | None:
            rank = partial(_gravity, finding.ours, target)
            if not (compared := finding.compared("λ", rank)):
                return finding.unchecked("λ")
            endings = ["", ": that could change the verdict", ": the verdict changes"]
            return compared[1] + endings[rank(compared[0]) - 1]

        return as_warnings((finding, words(finding)) for finding in self._at_nominal)

    def _together(self, target: float) -> list[str]:
        """Changes that are each too small to reach the target may add up to it."""
        found = [f for f in self._at_nominal if f.trial and not f.choice.parts]
        moving = [f for f in found if abs(f.other - f.ours) > 1e-9 * f.ours]
        if not moving:
            return []
        ours = moving[0].ours
        if _gravity(ours, target, total := ours + sum(f.other - ours for f in moving)) < 3:
            return []
        most = max(moving, key=lambda f: (f.other - ours) * (target - ours)).choice
        return [
            f"λ is {ours:.5f}, but the changes from {listed(f.choice.name for f in moving)} add "
            f"up to {total:.5f}: that could change the verdict. Begin with {most.name}. "
            f"{most.remedy}."
        ]

    def doubts_about_course(
        self, start: Any, steps: int, values: Values, most: float = _COURSE
    ) -> list[str]:
        """A change in λ that is too small to matter in one step compounds over many.

        A start can also feel an end that λ does not. `most` is the change in the logarithm of the
        population that counts, at any of `values`.
        """
        own, first = self._dynamics.transients, min(steps, _PROJECTED)

        @cache
        def course(model: Dynamics) -> Floats:
            try:
                logs = model.transients.project(values, own.carried(start, model.transients), first)
            except ModelError:
                return np.full((count_of(values), steps + 1), np.nan)
            if steps == first:
                return logs
            later = np.outer(np.log(model.growth_rate(values)), np.arange(1, steps - first + 1))
            return np.hstack([logs, logs[:, -1:] + later])

        @np.errstate(all="ignore")
        def words(finding: Finding) -> str | None:
            if not (trial := finding.trial):
                return None
            logs, other = course(trial.base or self._dynamics), course(trial.model)
            # A population that has all but gone either way is no matter.
            present = np.maximum(logs, other) > logs[:, :1] - 14
            changes = np.where(present, np.nan_to_num(other - logs), 0)
            draw, step = np.unravel_index(np.argmax(np.abs(changes)), changes.shape)
            if abs(change := changes[draw, step]) < most:
                return None
            size = f"about {np.exp(change):.3g} times as large"
            if abs(change) > 14:
                size = f"{np.exp(other[draw, step]):.4g}, and not {np.exp(logs[draw, step]):.4g}"
            where = "in some draws, " * (len(logs) > 1)
            return f"{where}with {trial.words}, the population after {step} steps is {size}"

        return list(as_warnings((finding, words(finding)) for finding in self._at_nominal).values())

    def doubts_about_inertia(self, start: Any, inertia: float) -> list[str]:
        """It can rest on ages and sizes that the start reaches only after the steps asked for."""
        own = self._dynamics.transients

        def inertia_of(other: Dynamics, point: Values) -> Floats:
            return np.array([other.transients.inertia(point, own.carried(start, other.transients))])

        def words(choice: Choice) -> tuple[Finding, str | None]:
            found = findings(choice, inertia_of, self._nominal, np.array([inertia]))[0]
            compared = found.compared("the inertia", partial(differs, inertia, _COURSE * inertia))
            return found, compared and compared[1]

        return self._of_the_quiet(words) if inertia > 0 else []

    def doubts_about_effects(
        self, values: Values, names: Sequence[str], per: Floats, least: Floats
    ) -> list[str]:
        """An effect can be far off where λ is not. Each is λ's change at a point, over its `per`.

        One that moves by a tenth counts, if that is more than its `least`.
        """

        def effect(model: Dynamics, some: Values) -> Floats:
            change = model.growth_rate(some) - model.growth_rate(self._nominal)
            return np.asarray(change / some[" per"])

        def words(choice: Choice) -> tuple[Finding, str | None]:
            found = findings(choice, effect, values, ours)
            for finding, name, floor in zip(found, names, least, strict=True):
                rank = partial(differs, finding.ours, max(_COURSE * abs(finding.ours), floor))
                if compared := finding.compared(name, rank):
                    return finding, compared[1]
            return found[0], None

        values = {**values, " per": per}
        ours = effect(self._dynamics, values)
        return self._of_the_quiet(words)

    def doubts_about_rate(self, where: str, rate: Callable[[Any], float], most: float) -> list[str]:
        """For a λ that no parameter gives. `rate` finds it for a model, or gives NaN."""

        def measure(model: Dynamics, _: Values) -> Floats:
            return np.array([rate(model)])

        def words(choice: Choice) -> tuple[Finding, str | None]:
            found = findings(choice, measure, self._nominal, ours)[0]
            compared = found.compared("λ", partial(differs, ours[0], most * ours[0]))
            said = compared[1] if compared else found.unchecked("λ")
            return found, said and f"{where}, {said}"

        ours = measure(self._dynamics, self._nominal)
        return self._of_the_quiet(words) if ours[0] > 0 else []

    @property
    def _quiet(self) -> list[Choice]:
        """Those that have no warning at the nominal point."""
        known = self._by_choice(0.0).keys()
        return [c for c in self._choices if known.isdisjoint((c.name, *c.parts))]

    def _of_the_quiet(self, words: Callable[[Choice], tuple[Finding, str | None]]) -> list[str]:
        return list(as_warnings(map(words, self._quiet)).values())

    def crossed(self, values: Values, target: float) -> list[int]:
        """The points that some choice, made otherwise, takes across the target."""
        ours = self._dynamics.growth_rate(values)
        found = (findings(choice, growth_rate_of, values, ours) for choice in self._quiet)
        return [
            k
            for k, own in enumerate(zip(*found, strict=True))
            if any(f.compared("λ", partial(differs, f.ours, 0.0, target=target)) for f in own)
        ]

    def notes(self) -> list[str]:
        """What no error and no guarantee allows for."""
        changes = [abs(f.other / f.ours - 1) for f in self._at_nominal if f.trial and f.ours > 0]
        most = max([*changes, 1e-8])
        return [
            "No error or guarantee allows for the model's numerical choices. Those tried move the "
            f"nominal λ by about {100 * most:.2g}% at most. A chance can be off by a "
            "percentage point or two before they get a warning."
        ] * bool(changes)

    def doubts_in_draws(self, draws: Values) -> list[str]:
        if not self:
            return []
        some = take(draws, slice(32))
        spread = np.std(np.log(self._dynamics.growth_rate(some).clip(1e-9)))
        return self.doubts_at(some, "In some draws", float(np.clip(spread / 30, 1e-5, 0.01)))

    def doubts_at_answer(self, values: Values, target: float, part: float = 50) -> list[str]:
        """In a long-lived species, a small change in λ can move an answer far.

        So the change counts if it is a fiftieth of the way from the nominal λ to the target, or as
        much as a fiftieth more of the answer's own values would make. A steeper answer gives a
        greater `part` than 50.
        """
        rate = self._dynamics.growth_rate
        most = np.full(count_of(values), abs(rate(self._nominal)[0] / target - 1) / part)
        if len(moved := [name for name, x in values.items() if np.ndim(x)]) <= 8:
            effects, ours = [], rate(values)
            for name in moved:
                away = values[name] != self._nominal[name]
                effects.append(np.abs(rate({**values, name: values[name] * 0.98}) - ours) * away)
            most = np.fmin(most, np.fmax.reduce(effects) / target)
        return self.doubts_at(values, "Where this answer lies", most.clip(5e-4 / part, 1e-3))

    def doubts_at(
        self, values: Values, where: str, most: Any = 1e-3, target: float | None = None
    ) -> list[str]:
        """The same away from the nominal point, where λ moves by more than `most`, relatively.

        With a `target`, only a move across it counts.
        """
        if not self or not count_of(values):
            return []
        ours = self._dynamics.growth_rate(values)
        limits = np.broadcast_to(most, len(ours))

        def words(choice: Choice) -> tuple[Finding, str | None]:
            found = findings(choice, growth_rate_of, values, ours)
            changes = [np.fmax(abs(f.other - f.ours), abs(f.held - f.ours)) for f in found]
            for k in np.argsort(-np.array(changes) / np.maximum(ours, 0.1)):
                if not np.isfinite(ours[k]):
                    continue
                rank = partial(differs, ours[k], limits[k] * max(ours[k], 0.1), target=target)
                compared = found[k].compared("λ", rank)
                said = f"{compared[1]}. That could move the answer" if compared else None
                if said := said or (None if target else found[k].unchecked("λ")):
                    moved = {n: x for n, x in take(values, k).items() if x != self._nominal[n]}
                    place = listed(f"{n} = {x:.4g}" for n, x in moved.items())
                    return found[k], f"{where}, as at {place or 'the nominal values'}, {said}"
            return found[0], None

        return self._of_the_quiet(words)


def lifetime_doubts(
    model: Dynamics, point: Values, lifetime: float, lifetime_of: Callable[[Any], float]
) -> list[str]:
    """Warnings about R0, which is `lifetime`, and the generation time.

    They weigh the old far more than λ does in a growing population, so they can be off when it
    is right. `lifetime_of` gives R0 for a trial's model, or NaN.
    """
    known = cache(lambda other: lifetime if other is model else lifetime_of(other))

    def offspring(other: Dynamics, _: Values) -> Floats:
        return np.array([known(other)])

    @np.errstate(all="ignore")
    def generation(other: Dynamics, _: Values) -> Floats:
        rate = np.log(other.growth_rate(point)) if np.isfinite(known(other)) else np.zeros(1)
        return np.where(np.abs(rate) > ON_BOUNDARY, np.log(known(other)) / rate, np.nan)

    def words(choice: Choice) -> tuple[Finding, str | None]:
        found = {
            name: findings(choice, measure, point, measure(model, point))[0]
            for name, measure in (("R0", offspring), ("the generation time", generation))
        }
        for name, finding in found.items():
            rank = partial(differs, finding.ours, _LARGE * finding.ours)
            if compared := finding.compared(name, rank):
                return finding, compared[1] + ". The generation time rests on R0" * (name == "R0")
        return found["R0"], found["R0"].unchecked("R0")

    choices = model.alternatives(point) if np.isfinite(lifetime) else ()
    return list(as_warnings(map(words, choices)).values())
