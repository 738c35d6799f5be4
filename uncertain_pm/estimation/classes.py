"""Survival per step in a class of ages, from the Kaplan-Meier curve or, at 0 and 1, from counts."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from uncertain_pm.arrays import Floats
from uncertain_pm.estimation import curves
from uncertain_pm.parameters.families import JEFFREYS

_FEW, _FEW_AT_LAST, _FEWEST = 20, 5, 3
_Z95 = float(special.ndtri(0.975))


class Rate(NamedTuple):
    value: float
    error: float
    low: float
    high: float


def interval(survival: Any, variance: Any) -> tuple[Floats, Floats]:
    """On the scale of log(-log), which keeps it between 0 and 1."""
    with np.errstate(all="ignore"):
        spread = np.exp(_Z95 * np.sqrt(variance) / -np.log(survival))
        return survival**spread, survival ** (1 / spread)


def counted(
    times: curves.Times, start: float, end: float, step: float
) -> tuple[float, float, float]:
    """Deaths, the parts of the class that were watched, and the power that makes a part a step.

    The class is cut into parts of about a step. One who dies counts to the end of that part.
    """
    part = (end - start) / max(round((end - start) / step), 1)
    died = (times.event > 0) & ((times.end > start) | (start == 0)) & (times.end <= end)
    parts = np.maximum(np.ceil((times.end - start) / part - 1e-9), 1)
    until = np.where(died, start + parts * part, np.minimum(times.end, end))
    watched = (until - np.maximum(times.entry, start)).clip(0).sum() / part
    return float(died.sum()), max(float(watched), float(died.sum())), step / part


def rate(times: curves.Times, steps: curves.Steps, start: float, end: float, step: float) -> Rate:
    (whole, variance), power = steps.between(start, end), step / (end - start)
    if not times.cover(start, end, whole):
        return Rate(*[np.nan] * 4)
    if 0 < whole < 1:
        low, high = (float(x) ** power for x in interval(whole, variance))
        return Rate(whole**power, whole**power * power * variance**0.5, low, high)
    # The curve's ratio then says nothing of the rate. The interval is Clopper and Pearson's.
    deaths, watched, power = counted(times, start, end, step)
    alive = watched - deaths if watched > deaths * (1 + 1e-9) else 0.0
    low = float(special.betaincinv(alive, deaths + 1, 0.025)) if alive else 0.0
    high = float(special.betaincinv(alive + 1, deaths, 0.975)) if deaths else 1.0
    low, value, high = low**power, (alive / watched) ** power, high**power
    return Rate(value, (high - low) / (2 * _Z95), low, high)


def as_beta(found: Rate) -> tuple[float, float]:
    """A mean and sd. With no deaths or no survivors, those of Jeffreys's posterior."""
    if found.value not in (0, 1):
        return found.value, min(found.error, 0.9 * (found.value * (1 - found.value)) ** 0.5)
    trials = np.log(0.025) / np.log(max(found.low if found.value else 1 - found.high, 1e-300))
    rare = float(JEFFREYS / (trials + 2 * JEFFREYS))
    sd = (rare * (1 - rare) / (trials + 2 * JEFFREYS + 1)) ** 0.5
    return 1 - rare if found.value else rare, float(sd)


def doubts(times: curves.Times, steps: curves.Steps, edges: list[float], step: float) -> list[str]:
    found = []
    for start, end in pairwise(edges):
        own, ages = rate(times, steps, start, end, step), f"the ages {start:g} to {end:g}"
        if steps.between(start, end)[0] == 0 and own.value > 0:
            found.append(
                f"The curve falls to 0 within {ages}, so their survival is the share that "
                "survived each step, pooled. That assumes it is the same throughout the class."
            )
        elif own.value == 1:
            found.append(f"None died at {ages}, but survival could be as low as {own.low:.3g}.")
        found += _few_events(own, *counted(times, start, end, step)[:2], ages)
        if own.value < 1 and (few := _few_at_first(times, start, end)):
            found.append(
                f"Only {few} were watched in part of {ages}, and most entered later. The "
                "risk at that time is poorly known, so the interval may be too narrow."
            )
        if own.value < 1 and (few := _few_at_last(times, steps, start, end)):
            found.append(
                f"Only {few} were still watched at the end of {ages}, and others had left alive. "
                "Survival may be too high and its interval too narrow: end the class sooner."
            )
        elif 0 < steps.between(start, end)[0] < 1 and end - start > 2 * step:
            left = int(np.sum((times.entry < end) & (times.end >= end)))
            found += [
                f"The survival of {ages} rests on the {left} that reached their end, so it may be "
                "too high and its interval too narrow. End the class sooner."
            ] * (0 < left < _FEW_AT_LAST)
    return found


def _few_events(own: Rate, deaths: float, watched: float, ages: str) -> list[str]:
    """From one or two, the beta with the estimate's mean and error has too short a tail."""
    if not 0 < own.value < 1 or min(deaths, watched - deaths) >= _FEWEST:
        return []
    mean, sd = as_beta(own)
    size = mean * (1 - mean) / sd**2 - 1
    low, high = special.betaincinv(mean * size, (1 - mean) * size, [0.025, 0.975])
    if 1 - low > 0.9 * (1 - own.low) and high > 0.9 * own.high:
        return []
    return [
        f"The survival of {ages} rests on under {_FEWEST} "
        f"{'deaths' if 2 * deaths < watched else 'survivors'}. Its interval is {own.low:.3g} to "
        f"{own.high:.3g}, but that of the beta distribution for a model is {low:.3g} to "
        f"{high:.3g}, so λ's range may be too narrow."
    ]


def _few_at_last(times: curves.Times, steps: curves.Steps, start: float, end: float) -> int:
    """The same where those at risk dwindle by leaving the study, and not by dying."""
    watched = int(np.sum((times.entry < end) & (times.end >= end)))
    surviving = np.sum((times.entry < end) & (times.end > start)) * steps.between(start, end)[0]
    return watched if watched < _FEW_AT_LAST and 2 * watched < surviving else 0


def _few_at_first(times: curves.Times, start: float, end: float) -> int:
    """Greenwood's variance adds nothing for ages at which few were watched and none died."""
    ages = np.linspace(start, end, 41)[:-1, None] + 1e-9 * (end - start)
    watched = ((times.entry < ages) & (ages <= times.end)).sum(axis=1)
    later = np.maximum.accumulate(watched[::-1])[::-1]
    return int(min(watched[(watched < _FEW) & (2 * watched < later)], default=0))
