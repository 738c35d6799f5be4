"""A renewal model's course from a single individual of each age and time since first breeding."""

from collections.abc import Iterator

import numpy as np

from uncertain_pm.arrays import Floats, Integers
from uncertain_pm.models.dynamics import AllStarts
from uncertain_pm.models.renewal.lives import Life, Renewing, around, between
from uncertain_pm.models.renewal.schedule import GAUSS, convolve

_GRID = 60  # ages, and ages of first breeding


def all_starts(life: Life) -> AllStarts:
    if life.rate != life.growth:
        unknown = np.full(1, np.nan)
        note = "λ is so small that inertia and amplification over a lifetime overflow a float."
        return AllStarts(iter([(0, unknown), (1, unknown)]), unknown, True, notes=[note])
    renewing = Renewing.of(life)
    ages, born = (np.concatenate(x) for x in zip(_breeding(life), _waiting(life), strict=True))
    possible = np.isfinite(born).all(axis=1) & (life.survival(ages, np.zeros(1)) > 0)
    ages, born = ages[possible], born[possible]
    distinct, which = np.unique(ages, return_inverse=True)

    def amplifications() -> Iterator[tuple[int, Floats]]:
        yield 0, np.ones(len(ages))
        # Births at the first step and at later ones leave different numbers alive.
        time, first, later = 0, np.zeros(0), np.zeros(0)
        while time := time + 1:
            now = np.array([time * life.pace])
            nodes = around(now)
            if (last := nodes.max()) + 2 > len(first):
                first, later = (renewing.living(x, 4 * (last + life.length)) for x in np.eye(2))
            lags = np.arange(1, min(last + 1, born.shape[1]))
            weights = np.hstack([first[nodes], later[(nodes + 1 - lags).clip(0)]])
            total = between(life, now, weights @ born[:, : len(lags) + 1].T)
            if now[0] < life.last:
                total += life.survival(distinct, now)[which] * np.exp(-life.rate * now)
            yield time, total

    note = (
        f"The bounds over all starts are the extremes among {len(ages):,} starts, on a grid of "
        "ages and of times since first breeding. Starts nearer to max_age go lower still."
    )
    return AllStarts(amplifications(), renewing.inertia * born.sum(axis=1), True, notes=[note])


def _grid(life: Life) -> Integers:
    return np.unique(np.linspace(0, len(life.onset) - 1, _GRID).astype(int))


def _breeding(life: Life) -> tuple[Floats, Floats]:
    """The ages and births of those that have begun: a grid, and the one that is worth most."""
    cells = np.array([(onset, age) for onset in _grid(life) for age in _grid(life) if age >= onset])
    onset, age = (life.earliest + np.vstack([cells, _best(life)]).T[..., None]) * life.step
    return age[:, 0], life.at_steps(life.founder(age, age - onset)[1])


def _best(life: Life) -> tuple[int, int]:
    """The cells of first breeding and of age that give the greatest reproductive value."""
    cell = np.arange(len(life.onset))
    ages, lag, own = life.earliest + cell, cell - cell[:, None], life.maternity
    maternity = own[0, lag.clip(0)] if len(own) == 1 else own
    edges, middles = (life.survival(0.0, x) * np.exp(-life.rate * x) for x in (ages, ages + 0.5))
    with np.errstate(all="ignore"):
        worth = np.cumsum((maternity * middles)[:, ::-1], axis=1)[:, ::-1] / edges
    onset, age = divmod(np.argmax(np.where(np.isfinite(worth) & (lag >= 0), worth, 0)), len(cell))
    return int(onset), int(age)


def _waiting(life: Life) -> tuple[Floats, Floats]:
    """The same for those that have not begun, from a newborn on."""
    young = life.earliest * np.union1d(np.linspace(0, 1, _GRID // 2), np.geomspace(1e-6, 1, 13))
    ages = np.append(young, life.earliest + _grid(life)[1:]) * life.step
    alive = life.rates.at("survivorship", life.point, a=ages)
    born = [life.at_steps(life.births, life.earliest - age) for age in young]
    survival = life.rates.at(
        "survivorship",
        life.point,
        a=(life.earliest + np.arange(len(life.onset)) + 0.5) * life.step,
    )
    waiting = life.rates.at("not_yet_breeding", life.point, a=ages[len(young) :])
    edges = (life.earliest + np.arange(len(life.onset))[:, None] + GAUSS) * life.step
    still = life.rates.at("not_yet_breeding", life.point, a=edges).mean(axis=1)
    with np.errstate(all="ignore"):
        for cell, share in zip(_grid(life)[1:], waiting, strict=True):
            # The schedule's onsets from this cell on, among those that have waited until it.
            onset, births = np.zeros((2, 1, len(still)))
            onset[0, cell:] = -np.diff(still[cell:] / share, prepend=1.0)
            convolve(onset.clip(0), life.maternity[None], births)
            born.append(life.at_steps((births[0] * survival)[cell:]))
        return ages, np.array(born) / alive[:, None]
