"""Ages from checks at intervals, which say only between which two checks something happened."""

from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from uncertain_pm import fields
from uncertain_pm.arrays import Flags, Floats
from uncertain_pm.estimation.curves import Times
from uncertain_pm.estimation.records import Lives

ADVICE = (
    "If each is the age when last seen alive, survival is too low: set the option rounded to "
    "'down'. If it is the age when found dead, set it to 'up'."
)
COARSE = 20  # a life or a class of fewer intervals than this is moved by a twentieth by the choice
_NEAR = 2e-3  # of an interval, for twelfths written to four decimals
_MOST = 0.8  # of the ages on a grid; the rest are then exact


class _Grid(NamedTuple):
    """The checks: how far apart, or 0; and the age at one of them, if all share their ages."""

    unit: float
    origin: float | None

    def off(self, ages: Floats) -> Flags:
        return np.abs(self._nearest(ages) - ages) > _near(self.unit or 1)

    def _nearest(self, ages: Floats) -> Floats:
        if self.origin is None:
            return ages
        return self.origin + self.unit * np.round((ages - self.origin) / self.unit)

    def tied(self, ages: Floats, edges: Sequence[float]) -> Floats:
        """All that was seen at one check has one age, whatever the digits and sums behind it."""
        near = 1e-9 if self.origin is None else _near(self.unit)
        tied: Floats = np.where(self.off(ages), ages, self._nearest(ages)).round(10)
        for edge in (0, *edges):
            tied = np.where((np.abs(ages - edge) < near) | (np.abs(tied - edge) < near), edge, tied)
        return tied

    def before(self, ages: Floats) -> Floats:
        """The last check before each age; where checks differ, that on average."""
        if self.origin is None:
            return ages - (self.unit or 1) / 2
        steps = np.ceil((ages - _near(self.unit) - self.origin) / self.unit)
        return self.origin + self.unit * (steps - 1)


def placed(
    lives: Lives, rounded: Any, interval: Any, classes: Sequence[float] = ()
) -> tuple[Lives, str, list[str]]:
    """The lives with each death's interval, how the ages were rounded, and warnings of guesses.

    "down" is the age when last seen alive, and "up" that at which the death was found.
    """
    dead = lives.died > 0
    grid, doubts = _grid(lives.age, dead, interval, rounded)
    unit, span = grid.unit, _span(lives, classes)
    if rounded is not None:
        rounded = fields.choice(rounded, "rounding", ("down", "up", "no"))
    elif unit and dead.any() and span < COARSE * unit:
        rounded = "down" if (lives.age == lives.entry)[dead].any() else "no"
        doubts.append(
            f"The ages are {_steps(unit)}, and some died at the age at which they were first seen. "
            "So each age was taken as the last at which it was alive, and its death as in the "
            "interval after. Give the option rounded (down, up or no) to settle that."
            if rounded == "down"
            else f"The ages at death are {_steps(unit)}, and were taken as exact. {ADVICE}"
        )
    elif _are_heaped(lives.age[dead], span):
        doubts.append(f"The ages at death lie in heaps, and were taken as exact. {ADVICE}")
    doubts += _straddled(grid.tied(lives.age[dead], classes), classes)
    exact = grid.off(lives.age) & (lives.age < unit)  # only the very young are aged more finely
    if rounded in ("down", "up"):
        width: Floats = np.where(dead & ~exact, unit or 1.0, 0.0)
        if rounded == "down":
            width, more = _to_first_check(lives, grid, width)
            doubts += more * bool(span < COARSE * (unit or 1))
        until = grid.tied(lives.age + width * (rounded == "down"), classes)
        entry = grid.tied(lives.entry, classes)
        lives = lives._replace(died_by=until, entry=entry, within=np.minimum(until - entry, width))
        lives = lives._replace(barren_until=lives.ended)
    doubts += _cut(lives, classes, _near(unit or 1))
    last = classes[-1] if classes else lives.age.max()
    living = ~dead & ~exact & (lives.age < last)
    if rounded == "down" and span < COARSE * unit and living.mean() > 0.1:
        doubts.append(
            "The living were taken to be last checked at exactly their ages, as at a census. If "
            "those are completed years, and they were watched into the next, survival is too low: "
            "give their dates."
        )
    return lives, rounded or "no", doubts


def placed_breeding(lives: Lives, rounded: Any, interval: Any) -> tuple[Lives, str, list[str]]:
    """The same for first breeding, which is seen only after it has begun. Place deaths first."""
    bred = ~np.isnan(lives.first_breeding)
    grid, doubts = _grid(lives.first_breeding, bred, interval, rounded)
    unit, spread = (
        grid.unit,
        float(np.std(lives.first_breeding[bred])) if bred.sum() > 2 else np.inf,
    )
    if rounded is not None:
        rounded = fields.choice(rounded, "rounding of first breeding", ("up", "no"))
    elif spread < COARSE * unit or _are_heaped(lives.first_breeding[bred], spread):
        doubts.append(
            f"The ages of first breeding {f'are {_steps(unit)}' if unit else 'lie in heaps'}, and "
            "were taken as exact. If each is the first check at which it was seen, the curve is "
            "too late: set the option breeding_rounded to 'up'. Otherwise set it to 'no'."
        )
    if rounded == "up":
        lives = lives._replace(bred_within=np.where(bred, unit or 1.0, 0.0))
        dead = lives.died > 0
        seen = np.where(lives.within > 0, lives.died_by - lives.within, grid.before(lives.age))
        # Unless young were found beside dead mothers, breeding shows only in the living.
        found, expected = _bred_and_died(lives, seen, unit or 1)
        if found > max(4, 0.1 * expected):
            doubts.append(
                f"{found:.0f} first bred in the interval in which they died. The curve is then "
                "biased, above all if young are found beside only some dead mothers. Count first "
                "breeding only in the living."
            )
        if found <= 0.3 * expected:
            lives = lives._replace(barren_until=np.where(dead, seen, lives.barren_until))
        waits = ("first_breeding", "barren_from", "barren_until")
        lives = lives._replace(**{key: grid.tied(getattr(lives, key), ()) for key in waits})
    return lives, rounded or "no", doubts


def _bred_and_died(lives: Lives, seen: Floats, unit: float) -> tuple[float, float]:
    """How many first bred in the interval of their death, and how many would be expected to."""
    onset, placed = lives.first_breeding, lives.within > 0
    if not (found := np.sum((onset > seen + lives.within / 2)[placed])):
        return 0, 0
    start, waited = np.nanmin(onset) - unit, np.fmin(onset, lives.ended)
    hazard = np.sum(onset >= 0) * unit / (waited - np.maximum(start, lives.entry)).clip(0).sum()
    waiting = placed & (seen > start - unit / 2) & ~(onset < seen + lives.within / 2)
    return float(found), float(waiting.sum() * min(hazard, 1) / 2)


def placed_for_onset(
    lives: Lives, rounded: Any, breeding_rounded: Any, interval: Any
) -> tuple[Lives, str, str, list[str]]:
    """For the curve of first breeding, in which a death only ends the wait."""
    lives, deaths, doubts = placed(lives, rounded, interval)
    barren = (lives.died > 0) & np.isnan(lives.first_breeding)
    doubt = (
        "Some died without breeding, and their ages at death look rounded. The curve depends on "
        "when they were last checked, so give the option rounded (down, up or no)."
    )
    doubts = [doubt] * bool(doubts and rounded is None and barren.mean() > 0.05)
    lives, breeding, more = placed_breeding(lives, breeding_rounded, interval)
    return lives, deaths, breeding, more + doubts


def _to_first_check(lives: Lives, grid: _Grid, width: Floats) -> tuple[Floats, list[str]]:
    """One that entered between two checks, and was dead at the next, had less than an interval."""
    unit, early = grid.unit or 1, (lives.died > 0) & (lives.age == lives.entry)
    if grid.origin is not None:
        early &= grid.off(lives.age)
        return np.where(early, grid.before(lives.age) + unit - lives.age, width), []
    between = _Grid(unit, 0.0).off(lives.age - lives.entry).mean() > 0.2
    doubt = (
        f"{early.sum():,} died before their first check, and each was given a whole interval to "
        "die in, so early survival is too high. Give the ages at which they were found dead, and "
        "set the option rounded to 'up'."
    )
    return width, [doubt] * bool(between and early.mean() > 0.02)


def unshared_checks(times: Times) -> list[str]:
    """For a curve of steps, which puts each event at the end of its interval."""
    if times.within is None or not (chosen := (times.event > 0) & (times.within > 0)).any():
        return []
    end, within = times.end[chosen], times.within[chosen]
    first, last = np.searchsorted(np.sort(end), [end - 0.97 * within, end - 0.03 * within])
    coarse = np.quantile(end - times.entry[chosen], 0.2) < COARSE * np.median(within)
    doubt = (
        "Individuals were checked at different ages, and each event counted as at the check after "
        "it. So the curve is too high, by up to an interval. A fitted curve allows for that."
    )
    return [doubt] * bool(coarse and (last > first).mean() > 0.1)


def _span(lives: Lives, classes: Sequence[float]) -> float:
    """The shortest time that an estimate has to resolve: a life as seen, or a class."""
    watched = lives.age - lives.entry
    seen = watched[lives.died > 0].mean() if lives.died.any() else np.inf
    return float(min([seen, *np.diff(classes).tolist()]))


def _are_heaped(ages: Floats, span: float) -> bool:
    """Whether many are alike with wide gaps between, or lie close to whole numbers."""
    if len(ages) < 10:
        return False
    values, counts = np.unique(ages, return_counts=True)
    heaps = values[counts > 2]
    if len(heaps) > 1 and counts[counts > 2].sum() > len(ages) / 2:
        return bool(span < COARSE * np.median(np.diff(heaps)))
    turns = np.exp(2j * np.pi * ages[ages > 0.5])
    close = len(turns) > 9 and abs(turns.mean()) > max(0.4, 3 / len(turns) ** 0.5)
    return bool(close and span < COARSE and np.ptp(ages) > 1)


def _steps(unit: float) -> str:
    return "whole numbers" if unit == 1 else f"in steps of {unit:.6g}"


def _grid(ages: Floats, chosen: Flags, given: Any, rounded: Any) -> tuple[_Grid, list[str]]:
    """The checks that the `chosen` ages show, and a warning of a guess."""

    def fits(grid: _Grid) -> bool:
        # An age of 0 is on any grid, and the very young are often aged more finely.
        telling = chosen & (ages >= grid.unit * (1 - _NEAR))
        telling = telling if telling.sum() >= 3 else ages > 0  # one or two can fit by chance
        return bool(telling.any() and 1 - grid.off(ages)[telling].mean() >= _MOST)

    values, counts = np.unique(ages[chosen & (ages > 0)], return_counts=True)
    origin, gaps = values[np.argmax(counts)] if len(values) else 0.0, np.diff(values[counts > 1])
    if given is not None:
        unit = fields.positive(given, "check_interval")
        tried = (_Grid(unit, start) for start in (0.0, origin))
        return max(
            filter(fits, tried), key=lambda x: -x.off(ages).sum(), default=_Grid(unit, None)
        ), []
    # Any two or three ages lie on some grid. It takes many that are alike to show one.
    grids = [_Grid(1.0, 0.0)]
    if len(gaps) > 1 and chosen.sum() >= 10:
        span = gaps.sum() / np.round(gaps / gaps.min()).sum()
        grids.insert(int(span < 1), _Grid(float(f"{span:.12g}"), origin))
    unit = (grid := next(filter(fits, grids), _Grid(0.0, None))).unit
    guess = f"The checks were taken to be {unit or 1:.6g} apart. Give the option check_interval."
    # With many deaths at each of a few ages, the checks were rarer than those ages' unit.
    heaps = values[counts > 2]
    sparse = (
        len(heaps) > 1
        and counts[counts > 2].sum() > _MOST * counts.sum()
        and np.diff(heaps).mean() > 1.5
    )
    doubts = [guess] * bool(rounded in ("down", "up") and (unit != 1 or sparse) and len(values))
    return grid, doubts


def _near(unit: float) -> float:
    """How far rounding can take an age from its check. Twelfths are often given to two decimals."""
    if abs(round(unit, 2) - unit) < 1e-9:
        return 1e-6 * unit
    return 0.0101 if 0.06 < unit < 1 else _NEAR * unit


def _cut(lives: Lives, classes: Sequence[float], near: float) -> list[str]:
    """A death between two checks cannot be placed on either side of an edge that lies between."""
    for edge in classes:
        count = np.sum((lives.died_by - lives.within < edge - near) & (edge + near < lives.died_by))
        if count > 0.01 * lives.died.sum():
            return [
                f"{count:,} deaths lie between two checks on either side of the age {edge:g}, and "
                "counted as after it. Let the classes end at ages at which there were checks."
            ]
    return []


def _straddled(deaths: Floats, classes: Sequence[float]) -> list[str]:
    """Deaths that are dated at a census fall on either side of an edge by the day of the visit."""
    for edge, share in product(classes[1:], (0.04, 0.12)):
        width, away = np.diff(classes).min(), np.abs(deaths - edge)
        near, wider = away < share * width, away < 0.45 * width
        if near.sum() >= max(5, (0.45 + 3 * share) * wider.sum()) and (deaths[near] > edge).any():
            return [
                f"{near.sum():,} deaths lie close to the age {edge:g}, where a class ends, and "
                "some just after it. If they were found at a census, round their ages to it."
            ]
    return []
