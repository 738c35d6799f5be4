"""A run of a renewal model in which individuals have fates of their own.

Each has a time of birth, an age of death and an age of first breeding, and is counted at exactly
the times asked for. Its births are a Poisson process, whose mean is pooled over each step. A large
group follows a sample of its members, and scales their departure from the group's mean so that its
mean and variance are right.
"""

import math
from typing import NamedTuple

import numpy as np

from uncertain_pm.arrays import Floats
from uncertain_pm.compiled import compiled
from uncertain_pm.models.renewal.fates import PER_STEP, Fates, row_of, share_alive

_SAFE = 200  # a cohort with so many reliable members is far from dying out, and is sampled thinly
_COUNTABLE = 1e10  # with so many, chance changes it by less than 1e-5
_DRAWABLE = 1e15
_RESCALE = 1e100
_JUST = 1 - 1e-13  # one that dies at the time of a count is not counted, whatever the rounding


class Ledger(NamedTuple):
    """What the individuals met so far will add. Times are in steps of the schedule."""

    pace: float  # between two counts
    changes: Floats  # in the number of whole individuals alive, at each count
    shares: Floats  # the living at each count, of the groups that are sampled
    due: Floats  # the births expected in each step
    #: Of those that begin to breed in each step: the first to begin, and the last to die.
    since: Floats
    until: Floats


def ledger(pace: float, counts: int, lifespan: int) -> Ledger:
    length = int(pace * counts) + 2 * lifespan + 4
    return Ledger(
        float(pace),
        np.zeros(counts + 1),
        np.zeros(counts),
        np.zeros(length),
        np.full(length, np.inf),
        np.zeros(length),
    )


@compiled
def run(book: Ledger, fates: Fates, kept: float, growth: float, rng: np.random.Generator) -> Floats:
    """The logarithm of the living at each count. `kept` of the births are alive at age 0."""
    out, due = np.full(len(book.shares), -np.inf), book.due
    lifespan = fates.earliest + len(fates.begun)
    # How many of a cohort's descendants can be relied on for as long as any of it lives.
    reliable = math.exp(min(growth, 0.0) * lifespan) / fates.uneven
    again = 0.0  # the births, within their own step, of those born in it
    if fates.earliest < 0.5:
        left = kept * (0.5 - fates.earliest)
        for group in range(len(fates.chance)):
            again += left * fates.chance[group] * fates.births[group, 0]
            left *= 1 - fates.chance[group]
    count, whole, scale, until, before, rounding = 0, 0.0, 0.0, 0.0, 0.0, rng.random()
    for now in range(len(due)):
        while count < len(out) and count * book.pace <= now:
            whole += book.changes[count]
            living = np.floor(whole + book.shares[count] + rounding)
            if living <= 0:
                return out
            out[count], count = math.log(living) + scale, count + 1
        if count == len(out):
            break
        if growth > 0 and due[now] > _RESCALE**2:
            due[now:] /= _RESCALE
            book.shares[count:] /= _RESCALE
            book.changes[count:] /= _RESCALE
            whole, before, scale = whole / _RESCALE, before / _RESCALE, scale + math.log(_RESCALE)
        begin, expected = now if until > now else min(book.since[now], now + 1.0), due[now]
        # Counts fall within steps, so the rate of birth takes a slope from the steps either side.
        rise, next_rise = expected - before, due[now + 1] - expected
        slope = min(2 * abs(rise), 2 * abs(next_rise), abs(rise + next_rise) / 2)
        tilt = math.copysign(slope, rise) if (rise > 0) == (next_rise > 0) else 0.0
        tilt, before = min(max(tilt / expected, -1.0), 1.0) if expected else 0.0, expected
        until = max(until, book.until[now])
        while due[now] > 0:  # again, if some breed in the step of their birth
            mean = due[now] * kept
            # Births need a parent, so none may fall after the last one has died.
            first, last, due[now] = max(begin, 1.0 * now), min(until, now + 1.0), 0.0
            if last <= first:
                first, last = 1.0 * now, now + 1.0
            if mean * reliable > _COUNTABLE and last - first == 1:
                add(book, fates, mean / (1 - again), first, last, tilt, 0, rng)
                due[now] = 0.0
            else:
                size = mean if mean > _DRAWABLE else 1.0 * rng.poisson(mean)
                thin = 1 if mean * reliable > _SAFE else -1
                add(book, fates, size, first, last, tilt if last - first == 1 else 0.0, thin, rng)
            until = max(until, book.until[now])
    return out


@compiled
def add(
    book: Ledger,
    fates: Fates,
    size: float,
    first: float,
    last: float,
    tilt: float,
    sample: int,
    rng: np.random.Generator,
) -> None:
    """A cohort born from `first` to `last`. A group follows `sample`, or its own number if -1."""
    for group in range(len(fates.chance)):
        if size <= 0:
            break
        members, chance = size * fates.chance[group], fates.chance[group]
        if sample and chance < 1 and size <= _DRAWABLE:
            members = 1.0 * rng.binomial(int(size), chance)
        elif sample and chance < 1:
            members = 1.0 * rng.poisson(members) if members <= _DRAWABLE else members
        size -= members
        followed = min(members, 1.0 * sample)
        if sample < 0:
            followed = members if members <= fates.one_by_one[group] else fates.sample[group]
        weight = math.sqrt(members / followed) if followed else 0.0
        if members > followed:
            _add_mean(book, fates, group, members - weight * followed, first, last, tilt)
        if followed:
            _follow(book, fates, group, int(followed), weight, first, last, tilt, rng)


@compiled
def _follow(
    book: Ledger,
    fates: Fates,
    group: int,
    number: int,
    weight: float,
    first: float,
    last: float,
    tilt: float,
    rng: np.random.Generator,
) -> None:
    """Add so many members of a group, each counted `weight` times."""
    pace, changes, shares, due, since, until = book
    deaths, begun, maternity, earliest = fates.deaths, fates.begun, fates.maternity, fates.earliest
    top, bottom, breeds = fates.edges[group], fates.edges[group + 1] - 1, fates.breeds[group]
    for _ in range(number):
        place = rng.random()
        if tilt and rng.random() > 1 + tilt * (place - 0.5):
            place = 1 - place
        row = row_of(deaths, top, bottom, 2, rng.random())
        low, high = deaths[row, 0], deaths[row, 1]
        born, age = first + place * (last - first), low + (high - low) * rng.random()
        start = min(math.ceil(born / pace), len(shares))
        stop = max(min(math.ceil((born + age) / pace * _JUST), len(shares)), start)
        if weight == 1:
            changes[start] += 1
            changes[stop] -= 1
        else:
            for count in range(np.uint64(start), np.uint64(stop)):
                shares[count] += weight
        if not breeds:
            continue
        cell = min(int((low + high) / 2 - earliest), len(begun) - 1)
        onset = min(np.searchsorted(begun, rng.random() * begun[cell], "right"), cell)
        own = maternity[0] if len(maternity) == 1 else maternity[onset, onset:]
        begins, full = born + earliest + onset, cell - onset
        step, rest = int(begins), max(age - earliest - cell, 0.0)
        part = begins - step
        _spread(due, begins, own, full, weight)
        due[step + full] += weight * own[full] * min(rest, 1 - part)
        due[step + full + 1] += weight * own[full] * max(rest + part - 1, 0.0)
        since[step], until[step] = min(since[step], begins), max(until[step], born + age)


@compiled
def _add_mean(
    book: Ledger, fates: Fates, group: int, size: float, first: float, last: float, tilt: float
) -> None:
    pace, _, shares, due, since, until = book
    deaths, top, bottom = fates.deaths, fates.edges[group], fates.edges[group + 1] - 1
    oldest, width, alive = deaths[bottom, 0], last - first, fates.alive
    start = math.ceil(first / pace)
    stop = min(math.ceil((last + oldest) / pace * _JUST), len(shares))
    # The table serves a cohort born through a whole step, once its survival changes smoothly.
    smooth = min(math.ceil((first + 3) / pace), stop) if width == 1 else stop
    for count in range(start, smooth):
        time = count * pace - first
        shares[count] += (
            size * share_alive(deaths, top, bottom, time, width, tilt) if width else size
        )
    for count in range(np.uint64(smooth), np.uint64(stop)):
        place = (count * pace - first) * PER_STEP
        k = np.uint64(place)
        here, after = alive[group, k], alive[group, k + np.uint64(1)]
        shares[count] += size * (here + (place - k) * (after - here))
    if fates.breeds[group]:
        # From the middle, whatever the tilt, since that is what keeps the growth rate at λ.
        begins = (first + last) / 2 + fates.earliest
        cells = min(int(oldest - fates.earliest) + 1, len(fates.begun))
        _spread(due, begins, fates.births[group], cells, size)
        step = int(first + fates.earliest)
        since[step] = min(since[step], first + fates.earliest)
        until[step] = max(until[step], last + oldest)


@compiled
def _spread(due: Floats, begins: float, births: Floats, cells: int, weight: float) -> None:
    """Add the births of so many cells, the first of which `begins` between two steps."""
    if cells == 0:
        return
    step, one = np.uint64(begins), np.uint64(1)  # unsigned indices let the loop be vectorised
    late = weight * (begins - step)
    early = weight - late
    due[step] += early * births[0]
    for k in range(one, np.uint64(cells)):
        due[step + k] += early * births[k] + late * births[k - one]
    due[step + np.uint64(cells)] += late * births[cells - 1]
