"""A warning for when the priors of many counts together move λ."""

import numpy as np

from uncertain_pm.arrays import Values, take
from uncertain_pm.models.dynamics import Growth
from uncertain_pm.parameters.space import Space

_MANY = 5  # stages; in fewer, the priors move λ that far only where few are counted
_SHIFT = 0.5  # standard deviations, at which a 95% range covers only 92%


def pull_of_priors(space: Space, growth: Growth, draws: Values) -> list[str]:
    """The noise of many stages averages out, but their priors all pull one way."""
    if len(space.shares) < _MANY:
        return []
    counted = (x for x in space.uncertain if x in space.group_of or space[x].is_counted)
    means = space.nominal | {name: space.uncertain[name].centre for name in counted}
    seen, pulled = (float(growth.growth_rate(point)[0]) for point in (space.nominal, means))
    rates = growth.growth_rate(take(draws, slice(256)))
    shift = np.median(rates) - seen
    if not min(abs(shift), 2 * abs(pulled - seen)) > _SHIFT * np.std(rates) > 0:
        return []
    if shift * (pulled - seen) < 0:
        return []
    return [
        f"The counts give λ = {seen:.4f}, but the median of the draws is {seen + shift:.3f}: the "
        f"prior adds to every count of {len(space.shares)} stages, and that adds up. So λ's range "
        f"is likely to be too {'high' if shift > 0 else 'low'}. Pool stages whose rates are alike."
    ]
