"""How likely is the unlikely side?"""

import numpy as np
import xarray as xr
from scipy.sparse.csgraph import connected_components

from uncertain_pm import fields
from uncertain_pm.analysis.deciding import hidden_routes
from uncertain_pm.analysis.extremes import extreme
from uncertain_pm.analysis.holes import find_hole, hole_doubts, scope
from uncertain_pm.analysis.importance import Rare, integrate
from uncertain_pm.analysis.region import Region
from uncertain_pm.analysis.result import (
    Basis,
    assumptions,
    parameter_coordinates,
    require_model,
    result,
    scalar,
    variable,
)
from uncertain_pm.analysis.routes import Routes, Scores, design_point, find_routes, typical_points
from uncertain_pm.analysis.unseen import directions
from uncertain_pm.arrays import Floats
from uncertain_pm.core.pattern import side_of
from uncertain_pm.errors import ModelError
from uncertain_pm.models.model import Model
from uncertain_pm.sampling.design import Design, read_seed

_EVALUATIONS = 15  # for each of n
_MOST_SCOUTS = 30_000


def rare_probability(
    model: Model,
    *,
    n: int = 10_000,
    seed: int | None = None,
    target: float = 1.0,
    workers: int | None = None,
) -> xr.Dataset:
    """The `probability` of the less likely side of `target`, with its standard `error`.

    It is meant for probabilities too small to count in a sample, down to 1e-9 and beyond. `side` is
    the side in question: +1 growth, -1 decline. `design_point` is the most likely way to get
    there, and `share` says how much of the blame each parameter takes. λ is found about 15 `n`
    times; `evaluations` is the total. If `attrs["lower_bound"]` is 1, the draws saw too little,
    and the probability is only a lower bound, with 95% confidence. If `attrs["basis"]` is
    "searched", the model could hide a route that was not found, which would add to it.

    >>> from uncertain_pm import example
    >>> found = rare_probability(example("thistle"), seed=1)
    >>> int(found.side), round(float(found.probability), 3)
    (-1, 0.018)
    """
    require_model(model)
    n, seed = fields.whole(n, "n", 256, 10**8), read_seed(seed)
    target, doubts = fields.positive(target, "target"), list(model._sampling_doubts)
    if not model.uncertain:
        raise ModelError("no parameter is uncertain, so neither side has a probability.")
    if rows := model._space.joint.rows:
        raise ModelError(
            f"{rows:,} joint draws say nothing of what is rarer than 1 in {rows:,}. Use "
            "propagate, or give the parameters distributions."
        )
    side, notes = _less_likely_side(model, target), assumptions(model)
    scores, scouts = Scores(model, side, target), min(max(2 * n, 2048), _MOST_SCOUTS)
    routes = find_routes(scores, scouts, seed)
    basis: Basis = "sampled"
    said = {"undefined": "", "left_out": ""}
    farthest = []
    if not routes.points.size:
        region = Region.of_uncertainty(model)
        end = extreme(region, side, beyond=target)
        farthest = [{k: x for k, x in region.point(end.point).items() if k in model.uncertain}]
        if side * side_of(np.array(end.bound), target) <= 0:
            hole = find_hole(model, region, end.undefined)
            basis, said, doubts = "proved", scope(model, hole), doubts + hole_doubts(hole)
        else:
            routes = find_routes(scores, scouts, seed, scores.of(region.point(end.point), 1))
    if routes.points.size:
        found, best = _sampled(scores, routes, _EVALUATIONS * n, seed, workers)
        # Even plain draws would meet any route that matters beside a probability this large.
        unseen = found.probability * n < 100
        basis = "searched" if found.lower_bound or (unseen and not _is_plain(model)) else "sampled"
        doubts, notes = doubts + _doubts(found), notes + _notes(found, scores)
    else:
        nothing, best = 0.0 if basis == "proved" else np.nan, np.full(scores.size, np.nan)
        found = Rare(nothing, nothing, False, 0.0, 1.0)
        if basis == "proved":
            notes.append("No value that can be drawn reaches the other side.")
        else:
            basis = "searched"
            doubts.append(
                "The search found no way to the other side that has a probability, but cannot rule "
                "one out. So the probability is undefined here."
            )
    p, error = found[:2]
    values = scores.values(np.nan_to_num(best[:, None]))
    own = best[: len(model.uncertain)]
    point = np.array([values[name][0] for name in model.uncertain]) + 0 * own
    name = "growth" if side > 0 else "decline"
    variables = {
        "probability": scalar(
            p, f"Probability of {name}, λ {'>' if side > 0 else '<'} {target:.10g}"
        ),
        "error": scalar(error, "Standard error"),
        "side": scalar(np.int8(side), "The unlikely side (+1 growth, -1 decline)"),
        "reliability_index": scalar(np.linalg.norm(best), "Distance to the design point, in sd"),
        "evaluations": scalar(sum(scores.counts), "Times that λ was found"),
        "design_point": variable("parameter", point, "Design point"),
        "share": variable("parameter", _shares(model, best), "Share of the blame"),
    }
    options, coordinates = (
        {"n": n, "seed": seed, "target": target},
        parameter_coordinates(model, model.uncertain),
    )
    return result(
        "rare_probability",
        model,
        options,
        variables,
        coordinates,
        basis=basis,
        doubts=doubts,
        notes=notes,
        points=typical_points(scores, np.column_stack([best, routes.points[:, 1:]]))
        + hidden_routes(scores, p if p > 0 else 0.0),
        across=farthest,
        steepness=best @ best,
        lower_bound=int(found.lower_bound),
        **said,
    )


def _shares(model: Model, scores: Floats) -> Floats:
    """How far each parameter has moved at the design point, times how much it matters there.

    For independent parameters that is the square of the score. Correlated ones divide the sum of
    theirs: one that is only dragged along takes no blame, and nor does one that stays where it was.
    """
    copula, parts = model._space.copula, scores**2
    if copula.names and np.isfinite(scores).all():
        axes = model._space.smooth_axes
        own = [axes.index(name) for name in copula.names]
        slopes = np.linalg.pinv(copula.root.T, 1e-7) @ scores[own]
        parts[own] = slopes * (copula.root @ scores[own])
        labels = connected_components(np.abs(copula.root @ copula.root.T) > 1e-9)[1]
        for group in (np.array(own)[labels == label] for label in np.unique(labels)):
            sizes = np.abs(parts[group]) * (group < len(model.uncertain))
            parts[group] = parts[group].sum() * sizes / (sizes.sum() or 1)
    parts = parts[: len(model.uncertain)]
    with np.errstate(invalid="ignore"):
        return parts / parts.sum()


def _is_plain(model: Model) -> bool:
    """Whether λ moves one way with each parameter, and no formula switches between branches."""
    programs = model._dynamics.programs() or ()
    return bool(directions(model).all()) and not any(program.has_kinks for program in programs)


def _less_likely_side(model: Model, target: float) -> int:
    count = 2 ** int(np.clip(np.log2(2e8 / model._dynamics.cost(model.uncertain)), 7, 12))
    draws = model._space.draw(Design("sobol", count, len(model.uncertain), 0).points(0))
    return -1 if np.nansum(model._dynamics.side(draws, target)) > 0 else 1


def _sampled(
    scores: Scores, routes: Routes, draws: int, seed: int, workers: int | None
) -> tuple[Rare, Floats]:
    """The probability, and the design point, which is a route too."""
    best = design_point(scores, routes)
    if np.linalg.norm(best) < np.linalg.norm(routes.points[:, 0]) - 0.05:
        routes = routes._replace(points=np.column_stack([best, routes.points]))
    return integrate(scores, routes, draws, seed, workers), best


def _doubts(found: Rare) -> list[str]:
    doubts = []
    if found.lower_bound:
        doubts.append(
            "The ways to the other side are too many or too irregular for the draws to cover, so "
            "the probability is a lower bound. Raise n."
        )
    elif found.probability < 1e-13:
        doubts.append(
            "The probability is poorly resolved, since the draws leave out tails of 1e-16. Trust "
            "only its order of magnitude."
        )
    elif found.error > 0.05 * found.probability:
        doubts.append(
            f"The probability is poorly resolved: {found.probability:.2g} with a standard error of "
            f"{found.error:.2g}. Trust only its order of magnitude."
        )
    if found.undefined > 0.01 * found.probability:
        doubts.append(
            f"The model is undefined with a probability of about {found.undefined:.1g} or more, "
            "which counts for neither side. Add limits, or use distributions that stay in range."
        )
    return doubts


def _notes(found: Rare, scores: Scores) -> list[str]:
    notes = ["A way to the other side that neither the search nor any draw met is not counted."]
    if found.chief_share < 0.8:
        notes.append("There is more than one way to the boundary. The design point is one of them.")
    if scores.met_undefined:
        notes.append("Far tails in which the model is undefined count for neither side.")
    return notes
