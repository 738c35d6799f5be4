"""Renewal models on a fine, fixed grid of ages. Maternity may depend on `r` but not on `a`."""

import numpy as np
from scipy import integrate, signal

from .formulas import rate

CELLS = 600


def _schedule(table, values, count):
    """The ages at the cells' edges, survivorship there, and the births expected of a newborn."""
    ages, step = np.linspace(0, table["max_age"], CELLS + 1, retstep=True)
    values = {name: column[:, None] for name, column in values.items()}

    def at(key, **variables):
        return rate(table[key], values | variables) * np.ones((count, len(*variables.values())))

    alive, maternity = at("survivorship", a=ages), at("maternity", r=ages[1:] - step / 2)
    begin = -np.diff(at("not_yet_breeding", a=ages), axis=1)
    undefined = np.isnan(alive.sum(1) + maternity.sum(1) + begin.sum(1))
    # Those who begin in the middle of a cell have bred for a whole number of cells and a half.
    breeding = signal.fftconvolve(np.nan_to_num(begin), np.nan_to_num(maternity), axes=1)[:, :CELLS]
    breeding[breeding <= 1e-13 * breeding.max(axis=1, keepdims=True)] = 0
    births = alive * np.pad(breeding, ((0, 0), (1, 0))) * step
    births[:, -1] /= 2
    births[undefined] = np.nan
    return ages, alive, births


def growth(table, values, count):
    """λ from the Euler-Lotka equation, by Newton's method on its logarithm, which is convex."""
    ages, _, births = _schedule(table, values, count)
    total = births.sum(axis=1)
    found, fertile = np.where(total == 0, 0.0, np.nan), total > 0
    with np.errstate(divide="ignore"):
        logs, r = np.log(births[fertile]), np.zeros(fertile.sum())
    for _ in range(100):
        terms = logs - r[:, None] * ages
        top = terms.max(axis=1)
        terms = np.exp(terms - top[:, None])
        change = (top + np.log(terms.sum(axis=1))) * terms.sum(axis=1) / (terms @ ages)
        r += change
        if (np.abs(change) < 1e-8).all():
            break
    found[fertile] = np.exp(r)
    return found


def net_reproductive_rate(table, point):
    return _schedule(table, point, 1)[2].sum()


def course(table, point, times):
    """The living, from one founder that has just begun to breed. `times` end before she must."""
    ages, (alive,), (births,) = _schedule(table, point, 1)
    start, step = table["founder_age"], ages[1]
    founder = rate(table["survivorship"], point | {"a": start + ages})
    founder = founder / founder[0]
    born = founder * rate(table["maternity"], point | {"r": ages})
    living = founder.copy()
    for k in range(1, CELLS + 1):
        born[k] += births[1 : k + 1] @ born[k - 1 :: -1] - births[k] * born[0] / 2
        living[k] += np.trapezoid(alive[: k + 1] * born[k::-1], dx=step)
    return np.interp(times, ages, living)


def simulate(table, point, newborns, steps, runs, rng):
    """The living at each time, (time, run). Each has its own death, first breeding and births."""
    ages = np.linspace(0, table["max_age"], CELLS + 1)
    alive = rate(table["survivorship"], point | {"a": ages})
    waiting = rate(table["not_yet_breeding"], point | {"a": ages})
    maternity = rate(table["maternity"], point | {"r": ages})
    expected = integrate.cumulative_trapezoid(maternity, ages, initial=0)
    run, living = np.arange(runs).repeat(newborns), np.zeros((steps + 1, runs))
    born = np.zeros(len(run))
    while len(run):
        dies = born + np.interp(-rng.random(len(run)), -alive, ages)
        breeds = born + np.interp(-rng.random(len(run)), -waiting, ages)
        for time in range(steps + 1):
            living[time] += np.bincount(run, (born <= time) & (time < dies), runs)
        mean = np.interp(np.minimum(dies, steps) - breeds, ages, expected)
        mother = np.arange(len(run)).repeat(rng.poisson(mean))
        since = np.interp(mean[mother] * rng.random(len(mother)), expected, ages)
        run, born = run[mother], breeds[mother] + since
    return living
