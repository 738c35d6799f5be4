"""Ages at death in whole units, which say only within which unit each died."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from uncertain_pm import fields
from uncertain_pm.estimation.records import Lives

_COARSE = 20  # a life or a class of fewer units than this is moved by a twentieth by the choice


def placed(
    lives: Lives, rounded: Any, classes: Sequence[float] = ()
) -> tuple[Lives, str, list[str]]:
    """The lives with each death's unit of age, how they were rounded, and any warning of a guess.

    "down" is the age when last seen alive, and "up" that at which the death was found.
    """
    doubts, dead = [], lives.died > 0
    if rounded is not None:
        rounded = fields.choice(rounded, "rounding", ("down", "up", "no"))
    elif _is_coarse(lives, classes):
        rounded = "down" if (lives.age == lives.entry)[dead].any() else "no"
        doubts.append(
            "The ages are whole numbers, and some died at the age at which they were first seen. "
            "So each age was taken as the last at which it was alive, and its death as in the unit "
            "after. Give the option rounded (down, up or no) to settle that."
            if rounded == "down"
            else "The ages at death are whole numbers, and were taken as exact. If each is the age "
            "when last seen alive, survival is too low: set the option rounded to 'down'. If "
            "it is the age when found dead, set it to 'up'."
        )
    if rounded in ("down", "up"):
        until = lives.age + dead * (rounded == "down")
        lives = lives._replace(died_by=until, within=dead * np.minimum(until - lives.entry, 1))
    return lives, rounded or "no", doubts


def _is_coarse(lives: Lives, classes: Sequence[float]) -> bool:
    dead = lives.died > 0
    # One or two can be whole by chance.
    if not dead.any() or (lives.age[dead | (dead.sum() < 3)] % 1).any():
        return False
    spans = [(lives.age - lives.entry).sum() / dead.sum(), *np.diff(classes).tolist()]
    return bool(min(spans) < _COARSE)
