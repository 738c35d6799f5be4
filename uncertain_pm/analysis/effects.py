"""Could a numerical choice move the effect of a parameter, or of a scenario, on λ?"""

from collections.abc import Mapping, Sequence

import numpy as np

from uncertain_pm.arrays import Floats, Values
from uncertain_pm.errors import listed
from uncertain_pm.models.model import Model

_LEAST = 0.002  # of an elasticity; smaller changes are no matter
_WIDE = 0.05  # of a parameter's value: about as far as a threshold must move to pass a cell


def slope_doubts(model: Model) -> list[str]:
    """For the sensitivities at the nominal values."""
    if not model._choices or not (names := _used(model, model.parameters)):
        return []
    sizes = _sizes(model, names)
    return _staircases(model, names) + model._choices.doubts_about_effects(
        _singly(model, names, 1e-4 * sizes),
        [f"the sensitivity to {name}" for name in names],
        1e-4 * sizes,
        _LEAST * model.growth_rate() / sizes,
    )


def scenario_doubts(model: Model, scenarios: Mapping[str, Mapping[str, float]]) -> list[str]:
    if not model._choices:
        return []
    nominal, count = model._space.nominal, len(scenarios)
    points = [model._space.moved(nominal, values) for values in scenarios.values()]
    moved = [name for name in nominal if any(point[name] != nominal[name] for point in points)]
    if not (names := _used(model, moved)):
        return []
    return _staircases(model, names) + model._choices.doubts_about_effects(
        nominal | {name: np.array([point[name] for point in points]) for name in names},
        [f"at the nominal values, the change in λ from {name}" for name in scenarios],
        np.ones(count),
        np.full(count, 1e-6),
    )


def _used(model: Model, names: Sequence[str]) -> list[str]:
    return [name for name in names if name in model._dynamics.names]


def _sizes(model: Model, names: Sequence[str]) -> Floats:
    return np.array([abs(model._space[x].nominal) or model._space[x].scale for x in names])


def _singly(model: Model, names: Sequence[str], steps: Floats) -> Values:
    """A point for each name, with that parameter alone moved by its step."""
    nominal = model._space.nominal
    return nominal | {x: nominal[x] + row for x, row in zip(names, np.diag(steps), strict=True)}


def _staircases(model: Model, names: Sequence[str]) -> list[str]:
    """A threshold between two midpoints has no effect on any mesh, until it passes one."""
    names = [name for name in names if model._space[name].nominal]
    if not names:
        return []
    sizes, rate = _sizes(model, names), model._dynamics.growth_rate
    down, up, close = (rate(_singly(model, names, k * sizes)) for k in (-_WIDE, _WIDE, 1e-4))
    ours = model.growth_rate()
    local, sides = (close - ours) / 1e-4, np.array([ours - down, up - ours]) / _WIDE
    # A smooth or a bent λ has its slope between those of the two sides.
    with np.errstate(invalid="ignore"):
        beyond = np.maximum(sides.min(axis=0) - local, local - sides.max(axis=0))
        stepped = beyond > np.maximum(0.2 * np.abs(sides).max(axis=0), _LEAST * ours)
    found = listed(name for name, flag in zip(names, stepped, strict=True) if flag)
    doubt = (
        f"λ moves unevenly with {found}, so the effect of a small change is unreliable. For a "
        "threshold in size or age, use narrower cells, or spread the threshold over several."
    )
    return [doubt] * bool(found)
