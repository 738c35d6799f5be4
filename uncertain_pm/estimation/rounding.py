"""Ages from checks at intervals, which say only between which two checks something happened."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from uncertain_pm import fields
from uncertain_pm.arrays import Flags, Floats
from uncertain_pm.estimation.records import Lives

_COARSE = 20  # a life or a class of fewer intervals than this is moved by a twentieth by the choice
_NEAR = 2e-3  # of an interval, for twelfths written to four decimals
_MOST = 0.8  # of the ages on a grid; the rest are then exact


def placed(
    lives: Lives, rounded: Any, interval: Any, classes: Sequence[float] = ()
) -> tuple[Lives, str, list[str]]:
    """The lives with each death's interval, how the ages were rounded, and warnings of guesses.

    "down" is the age when last seen alive, and "up" that at which the death was found.
    """
    dead = lives.died > 0
    unit, off, doubts = _grid(lives.age, dead, interval, rounded)
    spans = [(lives.age - lives.entry).sum() / max(dead.sum(), 1), *np.diff(classes).tolist()]
    if rounded is not None:
        rounded = fields.choice(rounded, "rounding", ("down", "up", "no"))
    elif unit and dead.any() and min(spans) < _COARSE * unit:
        rounded = "down" if (lives.age == lives.entry)[dead].any() else "no"
        doubts.append(
            f"The ages are {_steps(unit)}, and some died at the age at which they were first seen. "
            "So each age was taken as the last at which it was alive, and its death as in the "
            "interval after. Give the option rounded (down, up or no) to settle that."
            if rounded == "down"
            else f"The ages at death are {_steps(unit)}, and were taken as exact. If each is the "
            "age when last seen alive, survival is too low: set the option rounded to 'down'. If "
            "it is the age when found dead, set it to 'up'."
        )
    doubts += _straddled(_onto(lives.age[dead], classes, unit), classes)
    if rounded in ("down", "up"):
        off &= lives.age < unit  # only the very young are aged more finely than the checks
        width = (unit or 1) * (dead & ~off)
        until = _onto(lives.age + width * (rounded == "down"), classes, unit or 1)
        until = np.where(off | (not unit), until, _tied(until, _near(unit)))
        lives = lives._replace(died_by=until, within=np.minimum(until - lives.entry, width))
    doubts += _cut(lives, classes, _near(unit or 1))
    last = classes[-1] if classes else lives.age.max()
    if (
        rounded == "down"
        and min(spans) < _COARSE * unit
        and (~dead & ~off & (lives.age < last)).mean() > 0.1
    ):
        doubts.append(
            "The living were taken to be last checked at exactly their ages, as at a census. If "
            "those are completed years, and they were watched into the next, survival is too low: "
            "give their dates."
        )
    return lives, rounded or "no", doubts


def placed_breeding(lives: Lives, rounded: Any, interval: Any) -> tuple[Lives, str, list[str]]:
    """The same for first breeding, which is seen only after it has begun."""
    bred = ~np.isnan(lives.first_breeding)
    unit, _, doubts = _grid(lives.first_breeding, bred, interval, rounded)
    if rounded is not None:
        rounded = fields.choice(rounded, "rounding of first breeding", ("up", "no"))
    elif unit and bred.sum() > 2 and np.nanstd(lives.first_breeding) < _COARSE * unit:
        doubts.append(
            f"The ages of first breeding are {_steps(unit)}, and were taken as exact. If each is "
            "the first check at which it was seen, the curve is too late: set the option "
            "breeding_rounded to 'up'. Otherwise set it to 'no'."
        )
    if rounded == "up":
        lives = lives._replace(bred_within=np.where(bred, unit or 1.0, 0.0))
    return lives, rounded or "no", doubts


def _steps(unit: float) -> str:
    return "whole numbers" if unit == 1 else f"in steps of {unit:.6g}"


def _grid(ages: Floats, chosen: Flags, given: Any, rounded: Any) -> tuple[float, Flags, list[str]]:
    """The interval between checks, or 0; the few ages that are off it; and a warning of a guess."""

    def off(unit: float, origin: float) -> Flags:
        steps = (ages - origin) / unit
        return np.abs(steps - np.round(steps)) * unit > _near(unit)

    def fits(unit: float, origin: float) -> bool:
        # An age of 0 is on any grid, and the very young are often aged more finely.
        telling = chosen & (ages >= unit * (1 - _NEAR))
        telling = telling if telling.sum() >= 3 else ages > 0  # one or two can fit by chance
        return bool(telling.any() and 1 - off(unit, origin)[telling].mean() >= _MOST)

    values, counts = np.unique(ages[chosen & (ages > 0)], return_counts=True)
    origin, gaps = values[np.argmax(counts)] if len(values) else 0.0, np.diff(values[counts > 1])
    if given is not None:
        unit = fields.positive(given, "check_interval")
        return unit, off(unit, origin) & fits(unit, origin), []
    # Any two or three ages lie on some grid. It takes many that are alike to show one.
    tried = [(1.0, 0.0)]
    if len(gaps) > 1 and chosen.sum() >= 10:
        span = gaps.sum() / np.round(gaps / gaps.min()).sum()
        tried.insert(int(span < 1), (float(f"{span:.12g}"), origin))
    unit, origin = next((pair for pair in tried if fits(*pair)), (0.0, 0.0))
    guess = f"The checks were taken to be {unit or 1:.6g} apart. Give the option check_interval."
    # With many deaths at each of a few ages, the checks were rarer than those ages' unit.
    heaps = values[counts > 2]
    sparse = (
        len(heaps) > 1
        and counts[counts > 2].sum() > _MOST * counts.sum()
        and np.diff(heaps).mean() > 1.5
    )
    doubts = [guess] * bool(rounded in ("down", "up") and (unit != 1 or sparse) and len(values))
    return unit, off(unit or 1, origin) & bool(unit), doubts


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


def _tied(ages: Floats, near: float) -> Floats:
    """A death and a sighting at one check must tie, whatever the sums behind their ages."""
    values, back = np.unique(ages, return_inverse=True)
    starts = np.diff(values, prepend=-np.inf) > near
    return values[starts][np.cumsum(starts) - 1][back]


def _onto(ages: Floats, edges: Sequence[float], unit: float) -> Floats:
    """An age that only rounding keeps from the edge of a class is at it."""
    for edge in edges:
        ages = np.where(np.abs(ages - edge) < _near(unit), edge, ages)
    return ages


def _straddled(deaths: Floats, classes: Sequence[float]) -> list[str]:
    """Deaths that are dated at a census fall on either side of an edge by the day of the visit."""
    for before, edge in pairwise(classes[:-1]):
        reach = 0.04 * min(edge - before, np.diff(classes).min())
        near, wider = (np.abs(deaths - edge) < k * reach for k in (1, 10))
        if near.sum() >= max(5, 0.6 * wider.sum()) and (deaths[near] > edge).any():
            return [
                f"{near.sum():,} deaths lie close to the age {edge:g}, where a class ends, and "
                "some just after it. If they were found at a census, round their ages to it."
            ]
    return []
