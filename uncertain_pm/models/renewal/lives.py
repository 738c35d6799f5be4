"""The expected course of a life, and of the births that follow from it, in a schedule's own steps.

Births are kept at whole steps, and stand for a rate that is linear between them. The living are
that rate integrated against survivorship, on a mesh of ages that is finest at birth.
"""

from typing import Any, NamedTuple

import numpy as np

from uncertain_pm.arrays import Floats, Integers, Values
from uncertain_pm.compiled import compiled
from uncertain_pm.errors import ModelError
from uncertain_pm.models.renewal.schedule import Rates, Schedule

#: Ages in steps, each 5% above the last, until they are a quarter of a step apart.
_GRADED = 5 * 1.05 ** np.arange(-420.0, 0)
_MOST_FACTOR = 600  # the logarithm of the most that discounting may multiply by in a lifetime


def mesh(last: float, also: Any = ()) -> Floats:
    """Ages from 0 to `last` steps, between which survivorship is as good as linear."""
    ages = np.concatenate([[0, last], _GRADED, np.arange(5, last, 0.25), also])
    return np.unique(ages[ages <= last])


def survivorship(rates: Rates, point: Values, ages: Floats) -> Floats:
    """At rising ages. A schedule needs it, and checks it, only from the earliest breeding on."""
    ages = np.minimum(ages, rates.max_age)
    alive = np.maximum(rates.at("survivorship", point, a=ages), 0)
    if not (fine := np.isfinite(alive) & (np.diff(alive, prepend=alive[0]) <= 1e-9)).all():
        used = [name for name in rates.programs["survivorship"].names if name != "a"]
        given = "".join(f", {name} = {point[name]:.6g}" for name in used)
        k = np.argmin(fine)
        raise ModelError(
            f"[renewal] survivorship is {alive[k]:.6g} for a = {ages[k]:.6g}{given}, but must "
            "fall with age. Change the formula, or give its parameters limits."
        )
    return np.minimum.accumulate(alive)


class Life:
    """One draw's schedule for a single birth, discounted so that nothing overflows."""

    def __init__(
        self, rates: Rates, point: Values, schedule: Schedule, k: int, intrinsic: float
    ) -> None:
        self.rates, self.point = rates, point
        self.step, self.pace = schedule.step[k], schedule.pace[k] / schedule.step[k]
        self.earliest, self.last = schedule.earliest[k] / self.step, rates.max_age / self.step
        self.onset, self.births = schedule.onset[k], schedule.births[k]
        self.maternity = schedule.maternity[k] * self.step
        self.length = int(self.last) + 3
        #: The growth per step, and the rate of discounting, which is the same unless it overflows.
        self.growth = intrinsic * self.step
        self.rate = max(self.growth, -_MOST_FACTOR / self.last) if self.births.any() else 0.0

    def at_steps(self, births: Floats, delay: float = 0.0) -> Floats:
        """Births in cells that begin after `delay`, as discounted births at the steps either side.

        Their sum is kept, so the growth rate is exactly the schedule's.
        """
        first, part = divmod(delay + 0.5, 1)
        cells = np.arange(births.shape[-1])
        worth = births * np.exp(-self.rate * (delay + 0.5 + cells))
        out = np.zeros((*births.shape[:-1], self.length + 1))
        out[..., int(first) + cells] = (1 - part) * worth
        out[..., int(first) + cells + 1] += part * worth
        return out

    def survival(self, age: Any, steps: Floats) -> Floats:
        """The chance that one alive at `age` lives for so many steps more."""
        ages, end = age + steps * self.step, self.rates.max_age
        now, later = (
            self.rates.at("survivorship", self.point, a=np.minimum(x, end))
            for x in (np.asarray(age, float), ages)
        )
        with np.errstate(all="ignore"):
            return np.where(ages < end * (1 - 1e-12), later.clip(0), 0) / now

    def founder(self, age: Any, since: Any) -> tuple[Floats, Floats]:
        """For founders (rows): births in each step if they live, and the births to expect."""
        times = np.arange(self.length)
        left = (self.last - age / self.step - times).clip(0, 1)
        middles = (times + left / 2) * self.step
        maternity = self.rates.at(
            "maternity",
            self.point,
            a=np.minimum(age + middles, self.rates.max_age),
            r=since + middles,
        )
        maternity = np.where(left > 1e-9, maternity * self.step, 0)
        return maternity, maternity * left * self.survival(age, times + left / 2)


class Renewing(NamedTuple):
    """What one birth at a step adds at each later step, discounted."""

    births: Floats
    #: The living, from the half step before the birth and from the half step after it.
    before: Floats
    after: Floats

    @classmethod
    def of(cls, life: Life) -> "Renewing":
        ages = mesh(life.last, np.arange(5))
        alive = survivorship(life.rates, life.point, ages * life.step) * np.exp(-life.rate * ages)
        middles, years = (ages[1:] + ages[:-1]) / 2, np.diff(ages) * (alive[1:] + alive[:-1]) / 2
        cell = middles.astype(int)
        return cls(
            life.at_steps(life.births, life.earliest),
            np.bincount(cell, years * (cell + 1 - middles), life.length + 1).astype(float),
            np.bincount(cell + 1, years * (middles - cell), life.length + 1).astype(float),
        )

    @property
    def inertia(self) -> float:
        """Of one birth: its discounted years of life, over the length of a generation."""
        generation = np.arange(len(self.births)) @ self.births
        return float((self.before + self.after).sum() / generation)

    def living(self, births: Floats, length: int) -> Floats:
        """The descendants alive at each step, of ancestors who have these births at the steps."""
        due = np.zeros(length + len(self.births))
        due[: len(births)] = births
        return _renew(due, self.births, self.before, self.after)[:length]


def around(times: Floats) -> Integers:
    """The two steps before each time and the two after it, as (4, times)."""
    return np.maximum(times.astype(int) + np.arange(-1, 3)[:, None], 0)


def between(life: Life, times: Floats, living: Floats) -> Floats:
    """The discounted living at `times`, from those at the steps `around` them."""
    parts, first = times % 1, times < 1
    # Keeping births at whole steps blurs them, with a variance of a quarter of a step squared,
    # and a straight line between steps adds to it. Both are undone where the bend is steady.
    early, late = np.diff(living, 2, axis=0)
    bend = np.where(first, 0, np.clip(early, np.minimum(late, 0), np.maximum(late, 0)))
    blur = (0.25 + parts * (1 - parts)) * bend / 2
    if (parts[first] > 0).any():
        # Through the first step the living rise as the years lived since birth do, which is far
        # from evenly if most die young. The founders' births do not grow, hence the last factor.
        ages = mesh(1.0)
        alive = survivorship(life.rates, life.point, ages * life.step)
        years = np.append(0, np.cumsum(np.diff(ages) * (alive[1:] + alive[:-1])))
        parts[first] = np.interp(parts[first], ages, years / (years[-1] or 1))
        parts[first] *= np.exp(life.rate * (1 - times[first]))
    line = (1 - parts) * living[1] + parts * living[2]
    return np.maximum(line - blur, line / 2)


@compiled
def _renew(due: Floats, births: Floats, before: Floats, after: Floats) -> Floats:
    living, both = np.zeros(len(due)), before + after
    for now in range(len(due) - len(births)):
        size = due[now] / (1 - births[0])  # with those whose parents are born in the same step
        # The first step has no half before it, so all its births fall in the half after.
        alive = both if now else 2 * after
        later_due, later_living = due[now:], living[now:]
        for k in range(len(births)):
            later_due[k] += size * births[k]
            later_living[k] += size * alive[k]
    return living
