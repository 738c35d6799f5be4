"""How far is the nominal point from the boundary?"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from uncertain_pm import fields
from uncertain_pm.analysis.holes import find_hole
from uncertain_pm.analysis.proximity import PROVED, Search
from uncertain_pm.analysis.region import Region
from uncertain_pm.analysis.result import (
    parameter_coordinates,
    read_names,
    require_model,
    result,
    scalar,
    variable,
)
from uncertain_pm.analysis.scales import without_zero
from uncertain_pm.analysis.tipping import tipping_notes, tipping_values
from uncertain_pm.analysis.tracing import jump_doubts, points_of, ranged_by_rows
from uncertain_pm.arrays import Floats
from uncertain_pm.core.pattern import side_of
from uncertain_pm.errors import ModelError, at, listed, shown, unknown
from uncertain_pm.models.model import Model


def distance(
    model: Model,
    *,
    norm: float | str = 2,
    over: Sequence[str] | None = None,
    weights: Mapping[str, float] | str | None = None,
    target: float = 1.0,
) -> xr.Dataset:
    """The nearest point at which λ equals `target`, within the limits, and its distance.

    The distance is the `norm` (1, 2 or inf) of the changes in the parameters `over`, by default the
    uncertain ones. `weights` multiplies each change: by a cost `{name: cost}`, by 1 / |nominal|
    for "relative", or by 1 / standard deviation for "sd". In the 2-norm, "sd" respects
    correlations: it is the Mahalanobis distance. If the boundary cannot be reached, `distance` is
    infinite. No point nearer than `distance_proved` is on the other side.
    `tipping_value` is where each parameter reaches the boundary on its own.

    >>> from uncertain_pm import example
    >>> round(float(distance(example("thistle"), norm=1).distance), 6)
    0.040496
    """
    require_model(model)
    target, order = fields.positive(target, "target"), _read_norm(norm)
    names = read_names(model, over, model.uncertain)
    if not names:
        raise ModelError("no parameter is uncertain, so name those that may move with over.")
    with at("weights"):
        costs = _read_weights(model, names, weights)
    doubts = list(model._doubts)
    space = model._space
    # A share that cannot move must stay in the region, or it would make up the difference.
    ranges = {
        name: space[name].search_range if np.isfinite(costs[name]) else (0.0, 0.0)
        for name in names
        if np.isfinite(costs[name]) or name in space.group_of
    }
    region = Region(model, ranges)
    if still := [n for n in names if np.isinf(costs[n]) and n not in region.remainders]:
        doubts.append(f"A relative change from 0 is undefined, so {listed(still)} cannot move.")
    cost = np.nan_to_num([costs[name] for name in region.names], posinf=1.0)
    extra, free = _extra_changes(model, region, costs)
    precision, correlations = (
        _precision(model, region.names, order, bool(extra.any()))
        if weights == "sd"
        else (None, "none")
    )
    side = int(side_of(model.growth_rate(), target))
    tips, traces = tipping_values(model, names, target)
    search = Search(
        region, cost, order, side, target, precision, extra if precision is None else extra[:0]
    )
    nearest, proved = search.run(dict(zip(names, tips, strict=True)))
    length, values = np.inf, np.full(len(names), np.nan)
    if nearest is not None:
        length, point = float(search.problem.length(nearest)), search.values(nearest)
        values = np.array([point[name] for name in names])
        if abs(model._dynamics.growth_rate(point)[0] / target - 1) > 1e-6:
            doubts += jump_doubts(names)
    certain = proved >= length * (1 - 2 * PROVED)
    hole = find_hole(model, search.around(length)).words
    notes = tipping_notes(model, tips, traces) + _notes(free, length, proved, hole)
    if np.isinf(length) and not certain:
        doubts.append("No point of the boundary was found within the limits, but one may exist.")
    nominal = np.array([model._space.nominal[name] for name in names])
    variables = {
        "distance": scalar(length, "Distance to the boundary"),
        "distance_proved": scalar(min(proved, length), "Distance within which the side is proved"),
        "growth_nominal": scalar(model.growth_rate(), "λ at the nominal values"),
        "nearest": variable("parameter", values, "Nearest point"),
        "change": variable("parameter", values - nominal, "Change"),
        "weight": variable("parameter", np.array([costs[name] for name in names]), "Weight"),
        "tipping_value": variable("parameter", tips, "Tipping value, alone"),
    }
    groups = (model._space.group_of.get(name) for name in names)
    fellows = [name for group in groups if group for name in group.weights if name not in names]
    notes += [f"The shares {listed(dict.fromkeys(fellows))} make room, in proportion."] * bool(
        fellows
    )
    if weights == "relative" and (linked := without_zero(model, names)):
        notes.append(
            f"The relative change of {listed(linked)} depends on where its scale has its zero, and "
            'so does this distance. Weights of "sd" do not.'
        )
    named = weights if weights is None or isinstance(weights, str) else costs
    return result(
        "distance",
        model,
        {"norm": f"{order:g}", "over": names, "weights": named, "target": target},
        variables,
        parameter_coordinates(model, names),
        basis="proved" if certain else "searched",
        doubts=doubts,
        notes=notes,
        points=[dict(zip(names, values, strict=True))],
        across=[*points_of(model, traces)["across"], *map(region.point, region.scatter(16).T)]
        if np.isinf(length) and region.names and model._choices
        else [],
        undefined=hole,
        left_out=", ".join(
            ["undefined"] * bool(hole) + ["rows"] * bool(ranged_by_rows(model, names))
        ),
        held=len(set(model.uncertain).intersection(model._movable) - {*names, *fellows}),
        norm=f"{order:g}",
        correlations=correlations,
        weights="costs" if isinstance(named, dict) else named or "none",
    )


def _precision(
    model: Model, names: Sequence[str], norm: float, followed: bool
) -> tuple[Floats | None, str]:
    """The inverse correlations of the changes, and what becomes of correlations, in a word.

    Parameters that stay nominal count, since a change that they do not follow is a surprise.
    `followed` says that a share makes up for some of `names`, and so is correlated with them.
    """
    space = model._space
    held = [
        name
        for group in space.independent_groups
        for name in group
        if name not in names and name not in space.group_of and not set(group).isdisjoint(names)
        if name in model._dynamics.names
    ]
    matrix = space.correlation([*names, *held])
    if not followed and np.allclose(matrix, np.eye(len(matrix)), rtol=0, atol=1e-12):
        return None, "none"
    if norm != 2 or np.linalg.eigvalsh(matrix)[0] < 1e-9:
        return None, "ignored"
    return np.asarray(np.linalg.inv(matrix), float)[: len(names), : len(names)], "respected"


def _extra_changes(
    model: Model, region: Region, costs: Mapping[str, float]
) -> tuple[Floats, list[str]]:
    """How the shares that make up the difference change with the others, and those that are free.

    Such a share counts in the distance if the model uses it. Both are in units of their costs.
    """
    counted = [name for name in region.remainders if name in model._dynamics.names]
    rows = [
        [
            -costs[name] / costs[other] * (other in model._space.group_of[name].weights)
            for other in region.names
        ]
        for name in counted
    ]
    free = [name for name in region.remainders if name not in counted]
    return np.reshape(rows, (len(counted), len(region.names))), free


def _notes(free: Sequence[str], length: float, proved: float, hole: str) -> list[str]:
    notes = []
    if np.isinf(proved):
        notes.append(
            "By the parameters that were moved, the boundary cannot be reached within the limits, "
            "or the intervals where there are none."
        )
    elif proved < length * (1 - 2 * PROVED):
        notes.append(
            f"This is the best of many searches. Nothing nearer than {proved * 0.995:.3g} is on "
            "the other side; beyond that there is no proof."
        )
    if free:
        notes.append(f"The share {listed(free)} makes up the difference, at no cost.")
    if hole:
        notes.append(f"The search left out values at which the model is undefined: {hole}.")
    return notes


def _read_norm(norm: Any) -> float:
    norms = {"1": 1, "2": 2, "1.0": 1, "2.0": 2, "inf": np.inf, "∞": np.inf}
    if str(norm).lower() not in norms:
        raise ModelError(f"norm must be 1, 2 or inf, but is {shown(norm)}.")
    return norms[str(norm).lower()]


def _read_weights(model: Model, names: Sequence[str], weights: Any) -> dict[str, float]:
    space = model._space
    if weights is None or not isinstance(weights, str):
        given = fields.table(
            {} if weights is None else weights, 'weights, unless "relative" or "sd",'
        )
        for name in given.keys() - set(names):
            raise unknown("moving parameter", name, names)
        return {name: fields.positive(given.get(name, 1), name) for name in names}
    if fields.choice(weights, "weighting", ("relative", "sd")) == "relative":
        return {
            name: 1 / abs(space.nominal[name]) if space.nominal[name] else np.inf for name in names
        }
    for name in names:
        if name not in space.uncertain or not np.isfinite(space.uncertain[name].sd):
            raise ModelError(f"{name} has no standard deviation. Leave it out, or give costs.")
    return {name: 1 / space.marginal(name).sd for name in names}
