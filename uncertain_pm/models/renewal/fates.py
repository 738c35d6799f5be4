"""The fates open to one kind of individual, sorted into groups whose members are much alike.

A group holds those that die within a range of ages, either all before breeding or all after they
begin. Its size in a cohort can be drawn exactly, so the few that outlive heavy mortality are
followed one by one however many are born. Ages are in steps of the schedule.
"""

from typing import NamedTuple

import numpy as np

from uncertain_pm.arrays import Floats, Integers
from uncertain_pm.compiled import compiled
from uncertain_pm.models.renewal.lives import Life, mesh, survivorship
from uncertain_pm.models.renewal.schedule import convolve

_FALL, _GROUPS = 8, 16  # the survivors fall by this factor across each of at most so many groups
_ONE_BY_ONE, _SAMPLE = 64, 8  # a group of more than the first follows as many as the second
_STARTERS = 2048  # about so many of those that start a run are followed, over all their groups
_MOST_UNEVEN = 1000  # the most by which uneven success multiplies those numbers
PER_STEP = 4  # entries in `Fates.alive`


class Fates(NamedTuple):
    earliest: float
    begun: Floats  # the share that would have begun to breed by each cell
    maternity: Floats  # as a schedule's, but per step
    #: Rows for each range of ages at death, group by group. The columns are its two ends, and the
    #: sums over the group's earlier ranges of chance, chance · age and chance · age² / 2.
    deaths: Floats
    edges: Integers  # each group's first row. Its last row only closes the sums
    chance: Floats  # of each group, among those that are in no earlier one
    breeds: Integers
    births: Floats  # (group, cell), of a mean member
    alive: Floats  # (group, time), of those born through the first step
    one_by_one: Floats
    sample: Floats
    #: How many individuals are as reliable as one that has just its expected offspring.
    uneven: float


def of_births(life: Life, times: Floats | None = None) -> Fates:
    """Those born during a run, or with `times` the newborns that start it and are counted then."""
    edges = life.earliest + np.arange(len(life.onset))
    ages = mesh(life.last, edges if times is None else np.append(edges, times))
    alive = survivorship(life.rates, life.point, ages * life.step)
    maternity = life.maternity * _correction(life, ages, alive)
    return _fates(life, ages, alive, life.earliest, life.onset, maternity, times)


def of_founders(life: Life, age: float, since: float, times: Floats) -> Fates:
    ages = mesh(life.last - age / life.step, np.append(np.arange(5), times))
    alive = survivorship(life.rates, life.point, age + ages * life.step)
    onset = np.eye(1, life.length)[0]
    return _fates(life, ages, alive, 0.0, onset, life.founder(age, since)[0][None], times)


def _correction(life: Life, ages: Floats, alive: Floats) -> float:
    """The factor on maternity that makes the mean of the runs grow at exactly λ.

    It is 1 but for the error of the step, since λ takes survival at the middle of each cell.
    """
    if not life.births.any():
        return 1.0
    cell = np.arange(len(life.onset))
    left = np.append(np.cumsum((np.diff(ages) * (alive[1:] + alive[:-1]) / 2)[::-1])[::-1], 0)
    lived = -np.diff(np.append(np.interp(life.earliest + cell, ages, left), 0))
    births = np.zeros((1, len(cell)))
    convolve(life.onset[None], life.maternity[None], births)
    first, part = divmod(life.earliest + 0.5, 1)
    with np.errstate(divide="ignore"):
        logs = np.log(births[0] * lived) - life.growth * (first + cell)
    total = np.exp(logs).sum() * (1 - part + part * np.exp(-life.growth))
    return float(1 / total) if total > 0 else 1.0


def _fates(
    life: Life,
    ages: Floats,
    alive: Floats,
    earliest: float,
    onset: Floats,
    maternity: Floats,
    times: Floats | None,
) -> Fates:
    # The last range has no width: it holds those that reach the greatest age.
    low, high = ages, np.append(ages[1:], ages[-1])
    dying = -np.diff(alive, append=0.0) / (alive[0] or 1)
    middle, begun = (low + high) / 2, np.cumsum(onset)
    cell = np.minimum(np.floor(middle - earliest), len(onset) - 1).astype(np.int64)
    share = np.where(cell >= 0, begun[cell.clip(0)], 0).clip(0, 1)
    share[share > 1 - 1e-14] = 1
    rows, chances, labels = [], [], []
    for breeds, chance in enumerate((dying * (1 - share), dying * share)):
        held = np.flatnonzero(chance > 0)
        if times is None:
            left = np.cumsum(chance[held][::-1])[::-1]
            label = np.minimum((np.log(left[:1]) - np.log(left)) // np.log(_FALL), _GROUPS - 1)
        else:  # all of a group are then alive at the same times, so the counts are exact
            label = np.floor(middle[held]) + np.searchsorted(times, high[held], "left")
            label += low[held] == high[held]
        rows.append(held)
        chances.append(chance[held])
        labels.append(2 * label + breeds)
    row, chance, label = map(np.concatenate, (rows, chances, labels))
    firsts = np.flatnonzero(np.diff(label, prepend=-1))
    breeds = (label[firsts] % 2).astype(np.int64)
    deaths, births, totals, worth, squares = _tables(
        np.column_stack([low[row], high[row], chance, dying[row]]),
        cell[row],
        np.append(firsts, len(row)),
        breeds,
        earliest,
        onset,
        maternity,
        max(life.rate, 0.0),
    )
    with np.errstate(all="ignore"):
        # A group in which a few have most of the offspring needs a larger sample.
        matters = squares > 0.01 * squares.sum() / max(len(firsts), 1)
        uneven = np.where(matters, totals * squares / worth**2, 1).clip(1, _MOST_UNEVEN).round()
        overall = np.nan_to_num(squares.sum() / worth.sum() ** 2, nan=np.inf, posinf=np.inf)
    one_by_one, sample = _ONE_BY_ONE * uneven, _SAMPLE * uneven
    if times is not None:
        one_by_one = sample = np.maximum(sample, np.ceil(2 * _STARTERS * totals))
    edges = np.append(firsts, len(row)) + np.arange(len(firsts) + 1)
    return Fates(
        float(earliest),
        begun,
        np.ascontiguousarray(maternity),
        deaths,
        edges,
        np.minimum(totals / np.cumsum(totals[::-1])[::-1], 1),
        breeds,
        births,
        _alive(deaths, edges, PER_STEP * life.length if times is None else 0),
        one_by_one,
        sample,
        float(overall),
    )


@compiled
def _tables(
    ranges: Floats,
    cell: Integers,
    edges: Integers,
    breeds: Integers,
    earliest: float,
    onset: Floats,
    maternity: Floats,
    rate: float,
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """`Fates.deaths` and `births`, and each group's sums of chance, of worth and of its square."""
    cells, groups = len(onset), len(breeds)
    # Over the onsets: births in each cell, and the moments of all births up to its end.
    flow, first, second = np.zeros(cells), np.zeros(cells), np.zeros(cells)
    discount = np.exp(-rate * np.arange(cells))
    for begun in range(cells):
        own, total = maternity[0] if len(maternity) == 1 else maternity[begun, begun:], 0.0
        for k in range(begun, cells if onset[begun] else 0):
            total += own[k - begun] * discount[k]
            flow[k] += onset[begun] * own[k - begun]
            first[k] += onset[begun] * total
            second[k] += onset[begun] * total * total
    deaths, births = np.zeros((len(ranges) + groups, 5)), np.zeros((groups, cells))
    totals, worth, squares = np.zeros(groups), np.zeros(groups), np.zeros(groups)
    for group in range(groups):
        totals[group], ending = ranges[edges[group] : edges[group + 1], 2].sum(), np.zeros(cells)
        for k in range(edges[group], edges[group + 1]):
            low, high, chance, dying = ranges[k]
            row, chance, age = k + group, chance / totals[group], (low + high) / 2
            deaths[row, 0], deaths[row, 1] = low, high
            deaths[row + 1, 0] = deaths[row + 1, 1] = high
            deaths[row + 1, 2] = deaths[row, 2] + chance
            deaths[row + 1, 3] = deaths[row, 3] + chance * age
            deaths[row + 1, 4] = deaths[row, 4] + chance * (age**2 + (high - low) ** 2 / 12) / 2
            if breeds[group]:
                ending[cell[k]] += dying
                births[group, cell[k]] += dying * (age - earliest - cell[k])
                worth[group] += dying * first[cell[k]]
                squares[group] += dying * second[cell[k]]
        later = 0.0
        for k in range(cells - 1, -1, -1):
            births[group, k] = (births[group, k] + later) * flow[k] / totals[group]
            later += ending[k]
    return deaths, births, totals, worth, squares


@compiled
def _alive(deaths: Floats, edges: Integers, size: int) -> Floats:
    out = np.zeros((len(edges) - 1, size))
    for group in range(len(out)):
        top, bottom = edges[group], edges[group + 1] - 1
        young = min(int(deaths[top, 0] * PER_STEP), size)
        out[group, :young] = 1
        for k in range(young, min(int((deaths[bottom, 0] + 1) * PER_STEP) + 1, size)):
            out[group, k] = share_alive(deaths, top, bottom, k / PER_STEP, 1.0, 0.0)
    return out


@compiled
def share_alive(
    deaths: Floats, top: int, bottom: int, time: float, width: float, tilt: float
) -> float:
    """Of a group born from time 0 to `width`, at a rate that rises by `tilt` of its mean."""
    years, moment = _lived(deaths, top, bottom, time)
    fewer, less = _lived(deaths, top, bottom, max(time - width, 0.0))
    years, moment = years - fewer, moment - less
    return max(years + tilt * ((time - width / 2) * years - moment) / width, 0.0) / width


@compiled
def _lived(deaths: Floats, top: int, bottom: int, age: float) -> tuple[float, float]:
    """The integrals up to `age` of a group's survivorship, and of age times its survivorship."""
    if age <= deaths[top, 0]:
        return age, age * age / 2
    if age >= deaths[bottom, 0]:
        return deaths[bottom, 3], deaths[bottom, 4]
    row = row_of(deaths, top, bottom, 0, age)
    low, high = deaths[row, 0], deaths[row, 1]
    end = min(age, high)
    dead = (deaths[row + 1, 2] - deaths[row, 2]) * (end - low) / (high - low)
    left = 1 - deaths[row, 2] - dead
    return (
        deaths[row, 3] + dead * (low + end) / 2 + left * age,
        deaths[row, 4] + dead * (low * low + low * end + end * end) / 6 + left * age * age / 2,
    )


@compiled
def row_of(deaths: Floats, top: int, bottom: int, column: int, value: float) -> int:
    """The last row before `bottom` whose entry is at most `value`."""
    size = bottom - top
    while size > 1:
        half = size // 2
        top += half * (deaths[top + half, column] <= value)
        size -= half
    return top
