"""The value of information: how much would knowing one parameter improve the call?

The call is the likelier side, and it is wrong with probability min(P, 1 - P). Once a parameter is
known, the call follows the probability conditional on it. Each replicate estimates that along the
parameter's range. It is scored on the calls that the *other* replicates would make, so that noise
cannot pass for information.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from uncertain_pm import tasks
from uncertain_pm.analysis.indices import Indices
from uncertain_pm.arrays import Floats, tiled
from uncertain_pm.core.pattern import side_of
from uncertain_pm.models.model import Model
from uncertain_pm.sampling.design import REPLICATES, Design

_LEVELS = 32


class Information(NamedTuple):
    indices: Indices
    wrong_call: float
    undefined: bool


def value_of_information(
    model: Model, n: int, seed: int, target: float, of_side: bool, workers: int | None
) -> Information:
    space, size = model._space, max(n // REPLICATES, 1)
    design = Design("sobol", size * REPLICATES, len(model.uncertain), seed)
    draws = space.draw(np.hstack([design.points(chunk) for chunk in design.chunks]))
    rates = model._defined(draws, model._dynamics.growth_rate(draws), drawn=True)
    grows = side_of(rates, target) > 0
    call, whole = 1 if grows.mean() > 0.5 else -1, 1.0 * grows if of_side else rates
    # Levels crowd towards both ends, where a likely call is overturned. Each replicate has its own.
    jitter = np.random.default_rng(seed).permutation(REPLICATES) + 0.5
    angles = np.pi * (np.arange(_LEVELS)[:, None] + jitter / REPLICATES) / _LEVELS
    levels, weights = (1 - np.cos(angles)) / 2, np.sin(angles) / np.sin(angles).sum(axis=0)

    def assess(name: str) -> tuple[Floats, bool]:
        values = space.uncertain[name].quantile(levels)
        found = np.empty((2, _LEVELS, REPLICATES))
        step = max(2**21 // (design.n * design.axes), 1)
        undefined = False
        for first in range(0, _LEVELS, step):
            given = values[first : first + step].ravel().repeat(size)
            here = model._dynamics.growth_rate(
                space.conditioned(tiled(draws, len(given) // design.n), {name: given})
            )
            undefined |= bool(np.isnan(here).any())
            here = np.where(np.isnan(here), np.resize(rates, len(here)), here).reshape(
                -1, REPLICATES, size
            )
            found[:, first : first + step] = (
                (side_of(here, target) > 0).mean(axis=2),
                here.mean(axis=2),
            )
        chance, mean = found[0], found[0 if of_side else 1]
        switch = call * (1 - 2 * _from_the_others(levels, chance)) > 0
        gain = (weights * switch * call * (1 - 2 * chance)).sum(axis=0)
        mean = mean - (weights * mean).sum(axis=0)
        with np.errstate(all="ignore"):
            share = (weights * mean * _from_the_others(levels, mean)).sum(axis=0) / whole.var()
        pair = np.array([gain, share if np.ptp(whole) else share * np.nan])
        half = special.stdtrit(REPLICATES - 1, 0.975) * pair.std(axis=1, ddof=1) / REPLICATES**0.5
        return np.array(
            [max(gain.mean(), 0), half[0], np.clip(pair[1].mean(), 0, 1), half[1]]
        ), undefined

    outcomes = list(tasks.run(assess, model.uncertain, workers, "Weighing the parameters"))
    columns = np.array([outcome[0] for outcome in outcomes]).T
    indices = dict(zip(("voi", "voi_conf", "S1", "S1_conf"), columns, strict=True))
    wrong_call = float(min(grows.mean(), 1 - grows.mean()))
    indices["voi"] = np.minimum(indices["voi"], wrong_call)
    return Information(indices, wrong_call, any(outcome[1] for outcome in outcomes))


def _from_the_others(levels: Floats, curves: Floats) -> Floats:
    """At each replicate's levels, the mean of the other replicates' curves."""
    total = sum(np.interp(levels, x, y) for x, y in zip(levels.T, curves.T, strict=True))
    return (total - curves) / (REPLICATES - 1)
