"""What is guaranteed, whatever the parameters are within their intervals?"""

import numpy as np
import xarray as xr

from uncertain_pm import fields
from uncertain_pm.analysis.extremes import Extreme, extreme
from uncertain_pm.analysis.region import Region
from uncertain_pm.analysis.result import (
    parameter_coordinates,
    require_model,
    result,
    scalar,
    variable,
)
from uncertain_pm.core.pattern import side_of
from uncertain_pm.errors import listed
from uncertain_pm.models.model import Model


def bounds(model: Model, *, target: float = 1.0) -> xr.Dataset:
    """The least and the greatest λ over the intervals, with no distribution assumed.

    No λ lies outside `growth_low` and `growth_high`. `reached_low` and `reached_high` are the
    values at `point_low` and `point_high`, which come closest; `gap_low` and `gap_high` are what
    remains between. `side` is +1 or -1 if that side of `target` is guaranteed, else 0. A parameter
    with a distribution ranges over its whole support: `fix` it to hold it still.

    >>> from uncertain_pm import example
    >>> round(float(bounds(example("falcon")).growth_low), 6)
    0.886412
    """
    require_model(model)
    target = fields.positive(target, "target")
    doubts = list(model._sampling_doubts)
    region = Region.of_uncertainty(model)
    ends = {"low": extreme(region, -1), "high": extreme(region, 1)}
    sides = side_of(np.array([end.bound for end in ends.values()]), target)
    variables: dict[str, xr.Variable] = {}
    points = []
    for (key, end), word in zip(ends.items(), ("Least", "Greatest"), strict=True):
        point = region.values(end.point[:, None])
        values = np.array([np.ravel(point[name])[0] for name in model.uncertain])
        points.append(dict(zip(model.uncertain, values, strict=True)))
        variables |= {
            f"growth_{key}": scalar(end.bound, f"{word} λ, guaranteed"),
            f"reached_{key}": scalar(end.reached, f"{word} λ that was reached"),
            f"gap_{key}": scalar(end.gap, f"Gap between the two, at the {key} end"),
            f"point_{key}": variable("parameter", values, f"At the {word.lower()} λ"),
        }
        doubts += gap_doubts(end, word.lower())
    guaranteed = sides[0] * (sides[0] == sides[1])
    variables["side"] = scalar(guaranteed, "Guaranteed side (+1 growth, -1 decline, 0 neither)")
    variables["growth_nominal"] = scalar(model.growth_rate(), "λ at the nominal values")
    coordinates = parameter_coordinates(model, model.uncertain)
    notes = range_notes(model)
    if any(end.partly_undefined for end in ends.values()):
        notes.append(
            "The model is undefined at some extremes. The bounds hold where it is defined."
        )
    options = {"target": target}
    return result(
        "bounds", model, options, variables, coordinates, doubts=doubts, notes=notes, points=points
    )


def gap_doubts(end: Extreme, word: str) -> list[str]:
    if end.closed:
        return []
    return [
        f"The search for the {word} λ left a gap of {end.gap:.2g}. The bound, {end.bound:.9g}, "
        f"holds, but the nearest value found is {end.reached:.9g}."
    ]


def range_notes(model: Model) -> list[str]:
    """What a guarantee takes the distributions to mean."""
    space, notes = model._space, []
    if spread := [name for name in space.uncertain if name not in space.intervals]:
        notes.append(
            f"A guarantee covers every value that the distributions of {listed(spread)} allow, "
            "however unlikely. probability_bounds weighs them instead."
        )
    if unbounded := [name for name, d in space.uncertain.items() if np.isinf(d.support).any()]:
        notes.append(
            f"The unbounded tails of {listed(unbounded)} are cut at a probability of 1e-16."
        )
    if space.copula.names or space.joint.columns:
        notes.append(
            "Correlations play no part in a guarantee: any combination counts as possible."
        )
    return notes
