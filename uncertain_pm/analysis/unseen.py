"""What a sample of the boundary may have missed, as far as enclosures can say."""

import numpy as np

from uncertain_pm.analysis.region import Region
from uncertain_pm.arrays import Floats
from uncertain_pm.models.model import Model

_SLICES, _ROUNDS, _MOST_BOXES = 128, 6, 1024
_TAIL = 1e-9  # beyond it, a normal's sign may turn, and the model is undefined anyway


def directions(model: Model) -> Floats:
    """For each uncertain parameter: +1 if λ never falls with it, -1 if it never rises, else 0."""
    spans = {name: d.span(_TAIL) for name, d in model._space.uncertain.items()}
    low, high = (
        model._space.nominal | {name: np.array([ends[k]]) for name, ends in spans.items()}
        for k in (0, 1)
    )
    if (slopes := model._dynamics.enclose_slopes(low, high, list(spans))) is None:
        return np.zeros(len(spans))
    return np.where(slopes[0][:, 0] >= 0, 1.0, np.where(slopes[1][:, 0] <= 0, -1.0, 0.0))


def swing(
    model: Model, name: str, side: int, target: float, p: float, seen: tuple[float, float]
) -> float:
    """How far from `p` the probability of a side along `name` could be where no draw fell.

    Such a region can hold about 1 / n of all the probability, and leave no trace in the spread. It
    is ruled out only in a polynomial model whose enclosures keep to the range `seen` in the draws.
    """
    space, programs = model._space, model._dynamics.programs()
    others = (d for other, d in space.uncertain.items() if other != name)
    if (
        programs is None
        or not all(program.is_polynomial for program in programs)
        or name in space.copula.names
        or any(np.isinf(d.support).any() for d in others)
    ):
        return max(p, 1 - p)
    least, most = _settled(model, name, side, target), 1 - _settled(model, name, -side, target)
    if most - least > 0.9:
        return max(p, 1 - p)
    # A smooth curve passes the range of the draws a little, and that is in their spread already.
    beyond = max(seen[0] - least, most - seen[1]) - 0.1 * (seen[1] - seen[0]) - 1 / _SLICES
    return max(beyond, 1e-3)


def _settled(model: Model, name: str, side: int, target: float) -> float:
    """The probability of the values of `name` that give a side, whatever the others are."""
    edges = model._space.uncertain[name].quantile(np.linspace(1e-16, 1 - 1e-16, _SLICES + 1))
    region = Region.of_uncertainty(model, **{name: (edges[0], edges[-1])})
    axis, slice_of = region.names.index(name), np.arange(_SLICES)
    low, high = (np.repeat(x[:, None], _SLICES, axis=1) for x in (region.low, region.high))
    low[axis], high[axis] = edges[:-1], edges[1:]
    failed = np.zeros(_SLICES, bool)
    for _ in range(_ROUNDS):
        if (found := region.ceiling(low, high, -side)) is None:
            return 0.0
        middle = side * (region.growth_rate((found.low + found.high) / 2) - target)
        failed[slice_of[middle <= 0]] = True
        open_ = (found.bound >= -side * target) & ~failed[slice_of]
        slice_of = np.tile(slice_of[open_], 2)
        if not 0 < len(slice_of) <= _MOST_BOXES:
            break
        low, high = region.halves(
            found.low[:, open_], found.high[:, open_], found.slopes[..., open_]
        )
    failed[slice_of] = True
    return 1 - float(failed.mean())
