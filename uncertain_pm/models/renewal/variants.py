"""A renewal model under other numerical choices: the step and max_age."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from uncertain_pm import limits
from uncertain_pm.arrays import Floats, Values
from uncertain_pm.models.dynamics import Choice, Dynamics, Trial
from uncertain_pm.models.renewal.schedule import Rates


@dataclass(frozen=True, eq=False)
class _Frozen(Rates):
    """Every formula keeps the value that it has at the last age, or time since first breeding."""

    last_age: float = np.inf
    last_since: float = np.inf

    def at(self, key: str, values: Values, **variables: Floats) -> Floats:
        last = {"a": self.last_age, "r": self.last_since}
        return super().at(key, values, **{k: np.minimum(x, last[k]) for k, x in variables.items()})


@dataclass(frozen=True, eq=False)
class _Averaged(Rates):
    """A pulse of births or deaths can fall between the points of a step and half a step alike."""

    def shares(self, values: Values, earliest: Floats) -> tuple[Floats, Floats]:
        step, middles, _ = self.grid(earliest)
        ages = middles[..., None] + step[:, None, None] * ((np.arange(64) + 0.5) / 64 - 0.5)
        alive, waiting = (
            self.at(key, values, a=ages).mean(axis=2)
            for key in ("survivorship", "not_yet_breeding")
        )
        return alive, np.repeat(waiting[..., None], 2, axis=2)

    def in_cells(self, values: Values, step: Floats, middles: Floats) -> Floats:
        where, parts = self.breeding(step, middles), 256
        if "a" in self.programs["maternity"].names:
            parts = 32  # it is then a table of ages and times
        else:
            del where["a"]
        shifts = (step[:, None, None] * ((k + 0.5) / parts - 0.5) for k in range(parts))
        moved = ({name: x + shift for name, x in where.items()} for shift in shifts)
        return np.asarray(sum(self.at("maternity", values, **each) for each in moved)) / parts


def averaged(rates: Rates) -> Rates:
    return _Averaged(rates.programs, rates.max_age, rates.cells)


def choices(rates: Rates, point: Values, model_of: Callable[[Rates], Dynamics]) -> list[Choice]:
    step = _step(rates, model_of)
    remedy = f"{step.remedy}, or spread a brief brood or a sudden loss over a longer time"
    trial = Trial("the rates averaged over each step", model_of(averaged(rates)))
    broods = Choice(step.name, [trial], remedy, (step.name,))
    return [step, broods, _max_age(rates, point, model_of)]


def _step(rates: Rates, model_of: Callable[[Rates], Dynamics]) -> Choice:
    trials = [
        Trial(
            "a step half as long",
            model_of(replace(rates, cells=2 * rates.cells)),
            holding="its trend carried on to no step at all",
            coarser=tuple(model_of(replace(rates, cells=rates.cells // k)) for k in (2, 4)),
        ),
        Trial("a step twice as long", model_of(replace(rates, cells=rates.cells // 2))),
    ]
    cells = min(2 * rates.cells, limits.RENEWAL_CELLS)
    remedy = "The step is as short as the limit allows: lower max_age if few live so long"
    if cells > 1.1 * rates.cells:
        # Rounding must not take it below the limit.
        remedy = f"Shorten it, as to step = {1.006 * rates.max_age / cells:.3g}"
    return Choice("the step", trials, remedy)


def _max_age(rates: Rates, point: Values, model_of: Callable[[Rates], Dynamics]) -> Choice:
    """Cells are added to those at `point`, so that the error from the step stays the same."""
    schedule = rates.schedule(point)
    step, trials = float(schedule.step[0]), []
    if not schedule.births.any():  # the grid is then squeezed against max_age
        step = rates.max_age / rates.cells
    longest = rates.max_age + rates.cells * step
    for more in (rates.cells >> k for k in range(rates.cells.bit_length() + 1)):
        older = replace(rates, max_age=rates.max_age + more * step, cells=rates.cells + more)
        trial = Trial(f"max_age = {older.max_age:.4g}", model_of(older))
        if more < rates.cells:
            since = older.max_age - float(schedule.earliest[0])
            frozen = _Frozen(rates.programs, longest, 2 * rates.cells, older.max_age, since)
            holding = f"those alive then living on to {longest:.4g}"
            trial = trial._replace(held=model_of(frozen), holding=holding, partial=True)
        trials.append(trial)
    remedy = "Unless all do die at max_age, raise it as far as the formulas hold"
    if 2 * rates.cells > limits.RENEWAL_CELLS:
        remedy += ", and lengthen the step with it"
    return Choice("max_age", trials, remedy)
