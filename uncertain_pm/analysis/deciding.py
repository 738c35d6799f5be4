"""The points on which a chance of growth rests, so that the model can be questioned there."""

import numpy as np
from scipy import special

from uncertain_pm.analysis.routes import FARTHEST, Scores, find_routes, typical_points
from uncertain_pm.arrays import Floats, Values
from uncertain_pm.models.model import Model
from uncertain_pm.sampling.design import Design

Points = list[dict[str, float]]
_AXES = 8


def deciding_points(
    model: Model, p: float, target: float, seed: int, draws: float = np.inf
) -> Points:
    """A chance of growth rests on λ near the target, which the usual checks of draws may miss.

    If `p` is only a fraction of so many `draws`, it says nothing of what is rarer.
    """
    if 0.01 <= p <= 0.99:
        return _draws_near(model, target) if model._choices else []
    # Without numerical choices, only rare growth can rest on something wrong: survival above 1.
    if not ((reached := min(p, 1 - p) > 1e-15) and p < 0.5) and not model._choices:
        return []
    near = _draws_near(model, target) if model._choices and model._space.joint.columns else []
    near = near if reached else _crossed(model, near, target)
    model = model.fix(**{name: model.nominal[name] for name in model._space.joint.columns})
    if not model.uncertain:
        return near
    scores = Scores(model, 1 if p < 0.5 else -1, target)
    points = typical_points(scores, find_routes(scores, 2048, seed).points) if reached else []
    points += hidden_routes(scores, max(min(p, 1 - p), 0.1 / draws))
    return [*near, *(model._fixed | point for point in points)]


def steepness_of(p: float) -> float:
    """How many times faster a chance changes, relatively, than λ's distance from the target."""
    return float(np.clip(special.ndtri(np.clip(p, 1e-16, 1 - 1e-16)) ** 2, 1, FARTHEST**2))


def hidden_routes(scores: Scores, chance: float) -> Points:
    """Points likelier than `chance`, which another numerical choice takes across the target.

    An end of the domain can hold λ on one side, so that the model shows no route to be checked.
    These lie where λ heads for the target from the medians: straight on, and along single axes.
    """
    if not scores.model._choices:
        return []
    axes, radius = np.eye(scores.size), min(-special.ndtri(chance), FARTHEST)
    slope = np.nan_to_num(scores.margin(-0.5 * axes) - scores.margin(0.5 * axes))
    chief = np.argsort(-np.abs(slope), kind="stable")[:_AXES]
    ways = np.column_stack(
        [slope / (np.linalg.norm(slope) or 1), (axes * np.sign(slope))[:, chief]]
    )
    tried = [ways * radius, ways * 0.6 * radius, ways[:, :1] * 0.8 * radius]
    tried += [np.sign(slope)[:, None] * radius] * bool(radius == FARTHEST)
    unique: Floats = np.unique(np.hstack(tried), axis=1)
    points = _listed(scores.model, scores.values(unique), range(unique.shape[1]))
    return _crossed(scores.model, points, scores.target)


def _crossed(model: Model, points: Points, target: float) -> Points:
    if not points:
        return []
    moved = {name: np.array([point[name] for point in points]) for name in model.uncertain}
    return [points[k] for k in model._choices.crossed(model._space.nominal | moved, target)]


def _listed(model: Model, values: Values, which: range | list[int]) -> Points:
    return [{name: float(values[name][k]) for name in model.uncertain} for k in which]


def _draws_near(model: Model, target: float) -> Points:
    if not (names := model.uncertain):
        return []
    count = 2 ** int(np.clip(np.log2(2e8 / model._dynamics.cost(names)), 6, 9))
    draws = model._space.draw(Design("sobol", count, len(names), 0).all_points())
    nearest = np.argsort(np.abs(model._dynamics.growth_rate(draws) - target), kind="stable")[:4]
    return [model._fixed | point for point in _listed(model, draws, nearest.tolist())]
