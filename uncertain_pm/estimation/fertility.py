"""How well the counts of offspring of one stage's individuals fix its fertilities."""

from typing import NamedTuple

import numpy as np
from scipy import special, stats

from uncertain_pm.arrays import Floats, Integers
from uncertain_pm.estimation.fates import LOST

_Z95 = float(special.ndtri(0.975))
#: A dependence enters the model if chance alone would show one so strong less often than this.
_EVIDENT = 0.05
#: Seeds and seedlings worked out from one count of fruits would be perfectly correlated, and some
#: measures of sensitivity are then undefined.
_CLOSEST = 0.999


class Fertility(NamedTuple):
    """The offspring of one stage that enter one stage."""

    #: The number of Poisson events that would fix it as well.
    events: float
    #: For each fate, a parent's offspring relative to the mean. Empty if fate shows no effect.
    by_fate: dict[int, float]
    #: What that leaves unexplained in each record; 0 where there is no count.
    residuals: Floats


def effective_parents(counts: Floats) -> float:
    """The number of equal parents whose mean would be as uncertain (Kish's effective size)."""
    return float(np.nansum(counts) ** 2 / np.nansum(counts**2))


def fertility(counts: Floats, fate: Integers) -> Fertility:
    """`counts` has a positive number, and NaN for each record that was not counted."""
    counted = ~np.isnan(counts)
    size, mean = int(counted.sum()), float(counts[counted].mean())
    by_fate = _by_fate(counts, fate)
    expected = mean * np.array([by_fate.get(k, 1.0) for k in fate.tolist()])
    residuals = np.where(counted, counts - expected, 0)
    variance = residuals @ residuals / max(size - max(len(by_fate), 1), 1)
    # Counts are taken to vary at least as Poisson counts do. Fractions are counts of something
    # else, such as fruits, times a factor.
    unit = 1.0 if (counts[counted] % 1 == 0).all() else float(counts[counts > 0].min())
    # The excess is itself estimated, and from the few parents that have most of the offspring. It
    # is widened as Student's t widens a normal interval.
    widening = (special.stdtrit(max(effective_parents(counts), 2), 0.975) / _Z95) ** 2
    dispersion = unit + max(variance / mean - unit, 0) * widening
    return Fertility(mean * size / dispersion, by_fate, residuals)


def _by_fate(counts: Floats, fate: Integers) -> dict[int, float]:
    """Each fate's relative fertility, if an analysis of variance shows that they differ."""
    kinds, sizes = np.unique(fate[fate != LOST], return_counts=True)
    groups = [counts[(fate == k) & ~np.isnan(counts)] for k in kinds]
    spare = sum(map(len, groups)) - len(groups)
    if len(groups) < 2 or spare < 2 or not all(map(len, groups)):
        return {}
    means, mean = np.array([x.mean() for x in groups]), np.concatenate(groups).mean()
    between = np.array([len(x) for x in groups]) @ (means - mean) ** 2 / (len(groups) - 1)
    within = sum(len(x) * x.var() for x in groups) / spare
    if between <= within * stats.f.isf(_EVIDENT, len(groups) - 1, spare) + 1e-12 * mean**2:
        return {}
    return dict(zip(kinds.tolist(), (means * sizes.sum() / (sizes @ means)).tolist(), strict=True))


def correlations(residuals: list[Floats]) -> Floats | None:
    """The correlations between a stage's fertilities, if any of them is evident."""
    if len(residuals) < 2 or (spare := len(residuals[0]) - 2) < 1:
        return None
    products = np.array(residuals) @ np.array(residuals).T
    lengths = np.sqrt(products.diagonal())
    found = products / np.maximum(np.outer(lengths, lengths), 1e-300)
    t = special.stdtrit(spare, 1 - _EVIDENT / 2)
    evident = np.abs(np.triu(found, 1)).max() > t / np.sqrt(spare + t**2)
    return _CLOSEST * found if evident else None
