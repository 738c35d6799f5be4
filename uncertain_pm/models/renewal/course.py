"""The course of an invasion: births renew themselves, so only they need to be followed."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from uncertain_pm import fields, limits
from uncertain_pm.arrays import Floats, Values, count_of, slices, take
from uncertain_pm.errors import ModelError
from uncertain_pm.models.dynamics import AllStarts, Transients
from uncertain_pm.models.renewal import fates, individuals, starts
from uncertain_pm.models.renewal.lives import Life, Renewing, around, between
from uncertain_pm.models.renewal.schedule import Rates, Schedule, intrinsic_rate


class Start(NamedTuple):
    founders: float = 0.0
    newborns: float = 0.0  # alive at age 0, so each stands for 1 / survivorship(0) births
    age: float | None = None  # of the founders
    since: float = 0.0  # their first breeding


class RenewalTransients(Transients):
    def __init__(self, rates: Rates) -> None:
        self._rates = rates

    def start(self, given: Any, point: Values) -> tuple[Start, str]:
        if isinstance(given, str):
            given = {f"{fields.choice(given, 'start', ('founder', 'newborn'))}s": 1}
        table = given if isinstance(given, Mapping) else {"founders": 1 if given is None else given}
        table = fields.table(table, "it", Start._fields)
        start = Start(**{key: fields.nonnegative(x, key) for key, x in table.items()})
        if not start.founders + start.newborns:
            raise ModelError("it has no founders and no newborns.")
        age = self._age(start, point, self._rates.schedule(point))[0]
        if (
            not start.since <= age < self._rates.max_age
            or not self._rates.at("survivorship", point, a=np.array([age])) > 0
        ):
            raise ModelError(
                f"no founder can be of age {age:g}, {start.since:g} after first breeding."
            )
        if start.newborns and not self._rates.at("survivorship", point, a=np.zeros(1)) > 0:
            raise ModelError("there can be no newborns, because survivorship is 0 at age 0.")
        words = [
            f"{start.founders:g} founder(s) of age {age:.6g} that began to breed "
            f"{f'{start.since:g} before' if start.since else 'just then'}"
        ] * bool(start.founders)
        return start, " and ".join(
            words + [f"{start.newborns:g} newborn(s)"] * bool(start.newborns)
        )

    def doubts_about_start(self, given: Any, point: Values) -> list[str]:
        """A smooth curve of maturity has no earliest age, but for rounding."""
        start, rates = self.start(given, point)[0], self._rates
        if not start.founders or start.age is not None or "founder_age" in rates.programs:
            return []
        ages = np.linspace(rates.schedule(point).earliest[0], rates.max_age, 4001)
        begun = 1 - rates.at("not_yet_breeding", point, a=ages)
        half = int(np.argmax(begun >= begun[-1] / 2))
        doubt = (
            f"The founders begin to breed at the earliest age possible, {ages[0]:.3g}, but hardly "
            f"any do: half have begun by {ages[half]:.3g}. Give founder_age."
        )
        return [doubt] * bool(half > 20 and begun[half // 4] < 0.008 * begun[-1])

    def _age(self, start: Start, values: Values, schedule: Schedule) -> Floats:
        if start.age is not None:
            return np.full(len(schedule.step), start.age)
        if "founder_age" in self._rates.programs:
            return self._rates.single("founder_age", values)
        return schedule.earliest + start.since

    def project(
        self, values: Values, start: Start, steps: int, rng: np.random.Generator | None = None
    ) -> Floats:
        if rng is not None and (start.founders % 1 or start.newborns % 1):
            raise ModelError("individuals can be drawn only from a whole number of them.")
        out = np.full((count_of(values), steps + 1), np.nan)
        used = {name for program in self._rates.programs.values() for name in program.names}
        # Where nothing is uncertain, all the runs share one schedule.
        values = {name: x for name, x in values.items() if name in used}
        repeats = len(out) // count_of(values)
        for part in slices(count_of(values), 32):
            schedule = self._rates.schedule(some := take(values, part))
            intrinsic, ages = intrinsic_rate(schedule), self._age(start, some, schedule)
            for k in np.flatnonzero(~np.isnan(intrinsic)).tolist():
                life = Life(self._rates, take(some, k), schedule, k, intrinsic[k])
                times = np.arange(steps + 1) * life.pace
                if times[-1] > limits.RENEWAL_STEPS:
                    raise ModelError(
                        f"the run needs more than {limits.RENEWAL_STEPS:,} of the model's own "
                        "steps. Shorten it."
                    )
                _require_short_step(life, 100 if rng is None else 1)
                _require_alive(life, start, ages[k])
                rows = out[(part.start + k) * repeats :][:repeats]
                if rng is None:
                    rows[:] = _expected(life, start, ages[k], times)
                else:
                    draw = _drawn(life, start, ages[k], times, rng)
                    rows[:] = [draw() for _ in rows]
        return out

    def _life(self, point: Values) -> tuple[Schedule, Life]:
        schedule = self._rates.schedule(point)
        return schedule, Life(self._rates, point, schedule, 0, intrinsic_rate(schedule)[0])

    def inertia(self, point: Values, start: Start) -> float:
        schedule, life = self._life(point)
        if life.rate != life.growth:
            return np.nan
        worth = _births(life, start, self._age(start, point, schedule)[0]).sum()
        return float(Renewing.of(life).inertia * worth / (start.founders + start.newborns))

    def all_starts(self, point: Values) -> AllStarts:
        return starts.all_starts(self._life(point)[1])


def _at_birth(life: Life) -> float:
    return float(life.rates.at("survivorship", life.point, a=np.zeros(1))[0])


def _require_short_step(life: Life, most: float) -> None:
    """Births are pooled over a step, so its growth, as a logarithm, may be at most `most`."""
    if life.growth > most:
        raise ModelError(
            f"the population grows by a factor of 10^{life.growth / np.log(10):.3g} within one of "
            f"the model's own steps, which is too fast to follow. Set step below "
            f"{0.2 * life.step / life.growth:.2g} in [renewal], with a lower max_age if need be."
        )


def _require_alive(life: Life, start: Start, age: float) -> None:
    """A start that is possible at the nominal values may not be in a draw."""
    for kind, number, at in (("founder", start.founders, age), ("newborn", start.newborns, 0.0)):
        if number and not (at >= 0 and life.survival(at, np.zeros(1))[0] > 0):
            raise ModelError(
                f"in some draws no {kind} can be alive at age {at:.6g}. Give another start, or "
                "limits to the parameters."
            )


def _births(life: Life, start: Start, age: float) -> Floats:
    """The discounted births at each step, of those that start."""
    births = np.zeros(life.length + 1)
    if start.founders:
        births += start.founders * life.at_steps(life.founder(age, start.since)[1])
    if start.newborns:
        births += start.newborns / _at_birth(life) * life.at_steps(life.births, life.earliest)
    return births


def _expected(life: Life, start: Start, age: float, times: Floats) -> Floats:
    """The logarithm of the mean number alive. Those that start are counted exactly."""
    young = Renewing.of(life).living(_births(life, start, age), int(times[-1]) + 3)
    own = np.zeros(len(times))
    for number, at in ((start.founders, age), (start.newborns, 0.0)):
        if number:
            own += number * life.survival(at, times)
    with np.errstate(divide="ignore"):
        logs = np.log(between(life, times, young[around(times)])) + life.rate * times
        return np.logaddexp(logs, np.log(own))


def _drawn(
    life: Life, start: Start, age: float, times: Floats, rng: np.random.Generator
) -> Callable[[], Floats]:
    """A function that makes one run of individuals."""
    born, kept = fates.of_births(life), _at_birth(life)
    starters = []
    if start.founders:
        starters.append((fates.of_founders(life, age, start.since, times), start.founders))
    if start.newborns:
        starters.append((fates.of_births(life, times), start.newborns))

    def draw() -> Floats:
        book = individuals.ledger(life.pace, len(times), life.length)
        for kind, number in starters:
            individuals.add(book, kind, float(number), 0.0, 0.0, 0.0, -1, rng)
        return individuals.run(book, born, kept, float(life.growth), rng)

    return draw
