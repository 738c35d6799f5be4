"""A warning for when pinning a parameter makes λ less certain, not more."""

from collections.abc import Mapping

import numpy as np

from uncertain_pm.errors import listed
from uncertain_pm.models.dynamics import Growth
from uncertain_pm.parameters.space import Space
from uncertain_pm.sampling.design import Design

_WIDER = 1.05


def widening(space: Space, growth: Growth, fixed: Mapping[str, float]) -> list[str]:
    """Correlated estimates often cancel, as an intercept and a slope do. Alone, one cannot."""
    if (before := space.unset) is None:
        return []
    linked = [
        group
        for group in (*before.copula.groups(), list(before.joint.columns))
        if fixed.keys() & group and space.uncertain.keys() & group
    ]
    if not linked:
        return []
    pinned = [name for group in linked for name in group if name in fixed]
    free = before.pinned({name: x for name, x in fixed.items() if name not in pinned})
    count = 2 ** int(np.clip(np.log2(2e8 / growth.cost(list(free.uncertain))), 7, 12))

    def spread(of: Space) -> float:
        unit = Design("sobol", count, len(of.uncertain), 0, least_replicates=1).points(0)
        rates = growth.growth_rate(of.draw(unit))
        return float(np.std(np.log(rates[rates > 0]))) if (rates > 0).any() else np.nan

    # The value set may itself change the spread, so the correlations must be to blame too.
    at_nominal = free.pinned({name: free.nominal[name] for name in pinned})
    was, now = spread(free), spread(space)
    if not spread(at_nominal) > was:
        return []
    if not now > _WIDER * was + 1e-12:
        return []
    others = [name for group in linked for name in group if name in space.uncertain]
    return [
        f"Setting {listed(pinned)} widens the result: the standard deviation of log λ rises from "
        f"{was:.2g} to {now:.2g}. {listed(others)} kept the whole of its uncertainty, which their "
        "correlation can no longer offset. To shift the estimate and keep the correlation, "
        "add a fixed parameter to it in the formula, and set that."
    ]
