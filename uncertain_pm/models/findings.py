"""One quantity under the trials of one numerical choice, and the words for the difference."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from uncertain_pm.arrays import Floats, Values, count_of, take
from uncertain_pm.errors import ModelError
from uncertain_pm.models.dynamics import Choice, Dynamics, Trial

_UNSETTLED = 1e-4  # the relative change that counts, of what passes an end that cannot be moved

Measure = Callable[[Any, Values], Floats]


class Finding(NamedTuple):
    """A quantity at one point, under the first trial that is defined there, if any is."""

    choice: Choice
    ours: float
    trial: Trial | None = None
    other: float = np.nan
    held: float = np.nan

    def compared(self, name: str, rank: Callable[[float], int]) -> tuple[float, str] | None:
        """The other value that `rank` finds gravest, if either is grave at all, with its words."""
        if not self.trial or not rank(other := max(self.other, self.held, key=rank)):
            return None
        words = self.trial.words + ("" if other == self.other else f" and {self.trial.holding}")
        return other, f"{name} is {_shown(name, self.ours)}, but {_shown(name, other)} with {words}"

    def unchecked(self, name: str) -> str | None:
        start = f"the effect on {name} of {self.choice.name} could not be checked"
        reason = "the formulas or the limits on size do not allow it"
        if not self.trial:
            return f"{start}: {reason}"
        left = abs(self.held - self.other)
        if not self.trial.partial or left <= _UNSETTLED * self.other:
            return None
        found = f". With {self.trial.holding}, {name} moves by {left:.2g}" if left > 0 else ""
        return f"{start} beyond {self.trial.words}: {reason}{found}"


def _shown(name: str, value: float) -> str:
    return f"{value:.5f}" if name == "λ" and 0.01 < value < 100 else f"{value:.5g}"


def _or_nan(measure: Measure, model: Any, values: Values) -> Floats:
    """A trial may be too large to solve, which is no fault of the model's."""
    try:
        return measure(model, values)
    except ModelError:
        return np.full(count_of(values), np.nan)


def findings(choice: Choice, measure: Measure, values: Values, ours: Floats) -> list[Finding]:
    """For each point at which the model itself is defined."""
    measure = partial(_or_nan, measure)
    found = {int(k): Finding(choice, float(ours[k])) for k in np.flatnonzero(np.isfinite(ours))}
    for trial in choice.trials:
        if not (missing := [k for k, finding in found.items() if not finding.trial]):
            break
        some = take(values, missing)
        if not np.isfinite(other := measure(trial.model, some)).any():
            continue
        held = measure(trial.held, some) if trial.held else other
        if trial.coarser:
            coarser = (measure(model, some) for model in trial.coarser)
            held = extrapolated(other, ours[missing], *coarser)
        if trial.base:
            shift = ours[missing] - measure(trial.base, some)
            other, held = other + shift, held + shift
        for k, a, b in zip(missing, other, held, strict=True):
            if np.isfinite(a):
                found[k] = Finding(choice, float(ours[k]), trial, float(a), float(b))
    return [found.get(k, Finding(choice, np.nan)) for k in range(len(ours))]


def extrapolated(finer: Floats, ours: Floats, coarser: Floats, coarsest: Floats) -> Floats:
    """The limit of four values whose steps double, if they near it slowly. Otherwise the finest.

    That happens where a formula is infinite at a point, as a gamma density can be at 0.
    """
    with np.errstate(all="ignore"):
        ratios = np.array(
            [(finer - ours) / (ours - coarser), (ours - coarser) / (coarser - coarsest)]
        )
        slow = ((ratios > 0.4) & (ratios < 1.2)).all(axis=0)
        limit = ours + (finer - ours) / (1 - np.minimum(ratios[0], 0.95))
    return np.where(slow, np.maximum(limit, 0), finer)


def growth_rate_of(model: Dynamics, values: Values) -> Floats:
    return model.growth_rate(values)


def as_warnings(said: Iterable[tuple[Finding, str | None]]) -> dict[str, str]:
    """By the choice's name, with its remedy. One made of others speaks only if they do not."""
    found: dict[str, str] = {}
    for (choice, _, trial, *_), words in said:
        if words and found.keys().isdisjoint((choice.name, *choice.parts)):
            first = words[0] if words[0] == "λ" else words[0].upper()
            found[choice.name] = f"{first}{words[1:]}. {(trial and trial.remedy) or choice.remedy}."
    return found


def differs(ours: float, by: float, other: float, target: float | None = None) -> int:
    return int(abs(other - ours) > by and (not target or (other > target) != (ours > target)))
