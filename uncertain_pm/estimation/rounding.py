"""Ages from checks at intervals, which say only between which two checks something happened."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from uncertain_pm import fields
from uncertain_pm.arrays import Flags, Floats
from uncertain_pm.estimation.records import Lives

_COARSE = 20  # a life or a class of fewer intervals than this is moved by a twentieth by the choice
_MOST = 0.8  # of the ages on a grid; the rest are then exact


def placed(
    lives: Lives, rounded: Any, interval: Any, classes: Sequence[float] = ()
) -> tuple[Lives, str, list[str]]:
    """The lives with each death's interval, how the ages were rounded, and warnings of guesses.

    "down" is the age when last seen alive, and "up" that at which the death was found.
    """
    dead = lives.died > 0
    # One or two ages can be whole by chance, so the living then count too.
    unit, off, doubts = _grid(lives.age, dead | (dead.sum() < 3), interval, rounded)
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
    else:
        doubts += _straddled(lives.age[dead], classes)
    if rounded in ("down", "up"):
        width = (unit or 1) * (dead & ~off)
        until = lives.age + width * (rounded == "down")
        lives = lives._replace(died_by=until, within=np.minimum(until - lives.entry, width))
    return lives, rounded or "no", doubts


def placed_breeding(lives: Lives, rounded: Any, interval: Any) -> tuple[Lives, str, list[str]]:
    """The same for first breeding, which is seen only after it has begun."""
    bred = ~np.isnan(lives.first_breeding)
    unit, off, doubts = _grid(lives.first_breeding, bred, interval, rounded)
    if rounded is not None:
        rounded = fields.choice(rounded, "rounding of first breeding", ("up", "no"))
    elif unit and bred.sum() > 2 and np.nanstd(lives.first_breeding) < _COARSE * unit:
        doubts.append(
            f"The ages of first breeding are {_steps(unit)}, and were taken as exact. If each is "
            "the first check at which it was seen, the curve is too late: set the option "
            "breeding_rounded to 'up'. Otherwise set it to 'no'."
        )
    if rounded == "up":
        lives = lives._replace(bred_within=np.where(bred & ~off, unit or 1.0, 0.0))
    return lives, rounded or "no", doubts


def _steps(unit: float) -> str:
    return "whole numbers" if unit == 1 else f"multiples of {unit:.6g}"


def _grid(ages: Floats, chosen: Flags, given: Any, rounded: Any) -> tuple[float, Flags, list[str]]:
    """The interval between checks, or 0; the few ages that are off it; and a warning of a guess."""

    def off(unit: float) -> Flags:
        return np.abs(ages / unit - np.round(ages / unit)) > 1e-6

    def fits(unit: float) -> bool:
        return bool(chosen.any() and 1 - off(unit)[chosen].mean() >= _MOST)

    if given is not None:
        unit = fields.positive(given, "check_interval")
        return unit, off(unit) & fits(unit), []
    values, counts = np.unique(ages[chosen], return_counts=True)
    gaps = np.diff(values[counts > 1])
    # Any two or three ages lie on some grid. It takes many that are alike to show one.
    plain = len(gaps) > 1 and chosen.sum() >= 10 and fits(float(gaps.min()))
    unit = float(f"{gaps.min():.12g}") if plain else 1.0 * fits(1.0)
    guess = f"The checks were taken to be {unit:.6g} apart. Give the option check_interval."
    doubts = [guess] * (rounded in ("down", "up") and unit not in (0, 1))
    return unit, off(unit or 1) & bool(unit), doubts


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
