"""The course of an invasion: births renew themselves, so only they need to be followed.

Each cohort adds its future births and survivors to two lists, in steps of the schedule's own. All
are discounted at the intrinsic rate, so nothing overflows. With a random generator, a cohort's size
is Poisson, and each member draws its own ages of death and of first breeding. A cohort of more than
`_SAMPLE` draws that many, and scales their departure from the mean so that the variance is right.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from uncertain_pm import fields, limits
from uncertain_pm.arrays import Floats, Values, count_of, slices, take
from uncertain_pm.compiled import compiled
from uncertain_pm.errors import ModelError
from uncertain_pm.models.dynamics import AllStarts, Transients
from uncertain_pm.models.renewal.schedule import Rates, Schedule, convolve, intrinsic_rate

_SAMPLE, _COUNTABLE = 8, 1e10


class Start(NamedTuple):
    founders: float = 0.0
    newborns: float = 0.0
    age: float | None = None  # of the founders
    since: float = 0.0  # their first breeding


class _Life(NamedTuple):
    """One draw's newborn, by steps since birth. Births in cell k fall `first` + k steps later."""

    rate: float  # of discounting, per step
    alive: Floats
    first: int
    shares: Floats  # of a cell's births, at that step and at the next
    births: Floats


def _life(rates: Rates, point: Values, schedule: Schedule, k: int, rate: float) -> _Life:
    step = schedule.step[k]
    rate = rate * step if np.isfinite(rate) else 0.0
    ages = np.arange(int(rates.max_age / step + 1.5)) * step
    inside = np.clip((rates.max_age - ages) / step + 0.5, 0, 1)
    alive = rates.at("survivorship", point, a=np.minimum(ages, rates.max_age)) * inside
    first, part = divmod(schedule.earliest[k] / step + 0.5, 1)
    # Between two steps in such a way that the growth rate is exactly the schedule's.
    later = math.expm1(-rate * part) / math.expm1(-rate) if abs(rate) > 1e-12 else part
    return _Life(rate, alive, int(first), np.array([1 - later, later]), schedule.births[k])


def _founder(
    rates: Rates, point: Values, age: Any, since: Any, step: float, length: int
) -> tuple[Floats, Floats, Floats]:
    """For founders (rows): survival to each step and to each step's middle, and the births then."""
    times = np.arange(length) * step
    with np.errstate(all="ignore"):
        now, later = (
            rates.at("survivorship", point, a=np.minimum(age + t, rates.max_age))
            for t in (times, times + step / 2)
        )
        left = (rates.max_age - age - times) / step
        births = rates.at(
            "maternity",
            point,
            a=np.minimum(age + times + step / 2, rates.max_age),
            r=since + times + step / 2,
        )
        births = np.where(left > 0, births * step * left.clip(0, 1), 0)
        return now / now[..., :1] * (left + 0.5).clip(0, 1), later / now[..., :1], births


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
        words = [
            f"{start.founders:g} founder(s) of age {age:.6g} that began to breed "
            f"{f'{start.since:g} before' if start.since else 'just then'}"
        ] * bool(start.founders)
        return start, " and ".join(
            words + [f"{start.newborns:g} newborn(s)"] * bool(start.newborns)
        )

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
        rates, out = self._rates, np.full((count_of(values), steps + 1), np.nan)
        generator = rng or np.random.default_rng(0)
        for part in slices(len(out), 32):
            schedule = rates.schedule(some := take(values, part))
            intrinsic, ages = intrinsic_rate(schedule), self._age(start, some, schedule)
            for k in np.flatnonzero(~np.isnan(intrinsic)).tolist():
                point, step = take(some, k), schedule.step[k]
                life, times = (
                    _life(rates, point, schedule, k, intrinsic[k]),
                    np.arange(steps + 1) * schedule.pace[k] / step,
                )
                if times[-1] > limits.RENEWAL_STEPS:
                    raise ModelError(
                        f"the run needs more than {limits.RENEWAL_STEPS:,} of the model's own "
                        "steps. Shorten it."
                    )
                founder = _founder(rates, point, ages[k], start.since, step, len(life.alive))
                own = (
                    np.cumsum(schedule.onset[k]),
                    schedule.survival[k],
                    schedule.maternity[k] * step,
                )
                alive = _renew(
                    *life,
                    *own,
                    *founder,
                    start.founders,
                    start.newborns,
                    int(times[-1]) + 2,
                    rng is not None,
                    generator,
                )
                with np.errstate(divide="ignore"):
                    out[part.start + k] = (
                        np.log(np.interp(times, np.arange(len(alive)), alive)) + life.rate * times
                    )
        return out

    def _weights(self, point: Values) -> tuple[Schedule, _Life, float]:
        """With the long-run amplification of one birth."""
        schedule = self._rates.schedule(point)
        life = _life(self._rates, point, schedule, 0, intrinsic_rate(schedule)[0])
        lags = np.maximum(life.first + np.arange(len(life.births))[:, None] + [0, 1], 0)
        generation = np.sum(
            np.maximum(lags, 1) * life.births[:, None] * life.shares * np.exp(-life.rate * lags)
        )
        with np.errstate(all="ignore"):
            return (
                schedule,
                life,
                (life.alive @ np.exp(-life.rate * np.arange(len(life.alive))) - life.alive[0] / 2)
                / generation,
            )

    def inertia(self, point: Values, start: Start) -> float:
        schedule, life, per_birth = self._weights(point)
        _, survival, births = _founder(
            self._rates,
            point,
            self._age(start, point, schedule)[0],
            start.since,
            schedule.step[0],
            len(life.alive),
        )
        worth = _at_steps(survival * births, life.rate).sum()
        return float(
            per_birth
            * (start.founders * worth + start.newborns)
            / (start.founders + start.newborns)
        )

    def all_starts(self, point: Values) -> AllStarts:
        """Over a grid of ages and times since first breeding, and of ages before it."""
        rates, (schedule, life, per_birth) = self._rates, self._weights(point)
        step, earliest, length = schedule.step[0], schedule.earliest[0], len(life.alive)
        onsets = earliest + step * np.arange(rates.cells)
        chosen = onsets[np.unique(np.linspace(0, rates.cells - 1, 60).astype(int))]
        begun, age = (
            x[:, None] for x in np.array([(o, a) for o in chosen for a in chosen if a >= o]).T
        )
        alive, survival, births = _founder(rates, point, age, age - begun, step, length)
        waiting = np.linspace(0, rates.max_age, 60, endpoint=False)[:, None]
        before, middle, _ = _founder(rates, point, waiting, 0.0, step, length)
        # One that has not begun has the births of all the later onsets, in their proportions.
        later = schedule.onset[0] * (onsets >= waiting)
        later /= np.maximum(later.sum(axis=1, keepdims=True) + 1 - schedule.onset[0].sum(), 1e-300)
        expected = np.zeros(later.shape)
        convolve(later, np.repeat(schedule.maternity, len(later), axis=0), expected)
        times = step * (np.arange(length) + 0.5)
        coming = [
            step * np.interp(a + times, schedule.ages[0], row, left=0, right=0)
            for a, row in zip(waiting, expected, strict=True)
        ]
        alive, born = (
            np.vstack([alive, before]),
            _at_steps(np.vstack([survival * births, middle * coming]), life.rate),
        )
        possible = np.isfinite(alive + born).all(axis=1)
        alive, born = alive[possible] * np.exp(-life.rate * np.arange(length)), born[possible]
        pace = schedule.pace[0] / step

        def amplifications() -> Iterator[tuple[int, Floats]]:
            yield 0, np.ones(len(alive))
            time, course = 0, np.zeros(0)
            while time := time + 1:
                if time * pace + 2 > len(course):
                    empty = np.zeros(length)
                    course = _renew(
                        *life,
                        empty,
                        empty,
                        np.zeros((1, 1)),
                        empty,
                        empty,
                        empty,
                        0.0,
                        1.0,
                        int(4 * time * pace) + 4 * length,
                        False,
                        np.random.default_rng(0),
                    )
                    course[0] /= 2  # half of those born during a step have been, at its middle
                node, part = divmod(time * pace, 1)
                ends = []
                for k in (int(node), int(node) + 1):
                    ends.append(
                        born[:, : k + 1] @ course[k::-1][:length]
                        + (alive[:, k] if k < length else 0)
                    )
                yield time, (1 - part) * ends[0] + part * ends[1]

        return AllStarts(amplifications(), per_birth * born.sum(axis=1), True)


def _at_steps(births: Floats, rate: float) -> Floats:
    """Births in the middle of steps, as discounted births at the steps either side."""
    half = births * np.exp(-rate * (np.arange(births.shape[-1]) + 0.5)) / 2
    return half + np.roll(half, 1, axis=-1)


@compiled
def _renew(
    rate: float,
    alive: Floats,
    first: int,
    shares: Floats,
    births: Floats,
    begun: Floats,
    survival: Floats,
    maternity: Floats,
    founder_alive: Floats,
    founder_survival: Floats,
    founder_births: Floats,
    founders: float,
    newborns: float,
    length: int,
    random: bool,
    rng: np.random.Generator,
) -> Floats:
    """The discounted number alive at each of `length` steps."""
    span, cells = len(alive) + 2, len(births)
    discount = np.exp(-rate * np.arange(span + 1))
    due, living = np.zeros(length + span + 1), np.zeros(length + span + 1)
    mean_alive, mean_births, own = (
        alive * discount[: len(alive)],
        np.zeros(span + 1),
        np.zeros(cells),
    )
    _schedule_births(mean_births, births, first, shares, discount, 1.0)
    drawn = int(min(founders, 1000)) if random else 0
    weight = math.sqrt(founders / drawn) if drawn else 0.0
    for member in range(drawn + 1):  # the last stands for the mean of the rest
        luck, share = (
            rng.random() if member < drawn else -1.0,
            weight if member < drawn else founders - weight * drawn,
        )
        for k in range(len(alive)):
            here = founder_alive[k] if luck < 0 else 1.0 * (luck < founder_alive[k])
            there = founder_survival[k] if luck < 0 else 1.0 * (luck < founder_survival[k])
            born = share * there * founder_births[k] * discount[k] * math.exp(-rate / 2) / 2
            living[k] += share * here * discount[k]
            due[k] += born
            due[k + 1] += born
    for now in range(length):
        scale = math.exp(rate * now)
        size, count = due[now], due[now] * scale
        by_chance = random and count < _COUNTABLE
        if by_chance:
            count = 1.0 * rng.poisson(count)
            size = count / scale if count else 0.0
        living[now] += size / 2 if now else newborns  # half have been born by the step's middle
        if now == 0:
            size, count = size + newborns, count + newborns
        if size == 0:
            continue
        drawn = int(min(count, _SAMPLE)) if by_chance else 0
        weight = math.sqrt(count / drawn) / scale if drawn else 0.0
        rest, later_alive, later_due = max(size - weight * drawn, 0.0), living[now:], due[now:]
        if not drawn or count > drawn:
            for k in range(1, len(alive)):
                later_alive[k] += rest * mean_alive[k]
            for k in range(span):
                later_due[k] += rest * mean_births[k]
        own[:] = 0
        for _ in range(drawn):
            luck, onset = rng.random(), np.searchsorted(begun, rng.random())
            for k in range(1, len(alive)):
                later_alive[k] += weight * discount[k] if luck < alive[k] else 0.0
            if onset < cells:
                fertile = maternity[0] if len(maternity) == 1 else maternity[onset, onset:]
                into, lasting = own[onset:], survival[onset:]
                for k in range(len(into)):
                    into[k] += fertile[k] if luck < lasting[k] else 0.0
        if drawn:
            _schedule_births(later_due, own, first, shares, discount, weight)
    return living[:length]


@compiled
def _schedule_births(
    due: Floats, births: Floats, first: int, shares: Floats, discount: Floats, weight: float
) -> None:
    for side in range(2):
        into, factor, share = due[first + side :], discount[first + side :], weight * shares[side]
        for k in range(len(births)):
            into[k] += share * births[k] * factor[k]
    if first == 0:  # births in the very step of one's own birth wait for the next
        due[1] += weight * shares[0] * births[0]
        due[0] -= weight * shares[0] * births[0]
