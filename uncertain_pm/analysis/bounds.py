"""What is guaranteed, whatever the parameters are within their intervals?"""

import numpy as np
import xarray as xr

from uncertain_pm import fields
from uncertain_pm.analysis.extremes import Extreme, extreme
from uncertain_pm.analysis.holes import find_hole, hole_doubts, scope
from uncertain_pm.analysis.region import Region, exceeds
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
from uncertain_pm.sampling.design import Design


def bounds(model: Model, *, target: float = 1.0) -> xr.Dataset:
    """The least and the greatest λ over the intervals, with no distribution assumed.

    No λ lies outside `growth_low` and `growth_high`. `reached_low` and `reached_high` are the
    values at `point_low` and `point_high`, which come closest; `gap_low` and `gap_high` are what
    remains between. `side` is +1 or -1 if that side of `target` is guaranteed, else 0. A parameter
    with a distribution ranges over its whole support: `fix` it to hold it still.

    The bounds hold where the model is defined; `attrs["undefined"]` names a point at which it is
    not. If `attrs["basis"]` is "searched" there is no enclosure, and they are 0 and infinity.

    >>> from uncertain_pm import example
    >>> round(float(bounds(example("falcon")).growth_low), 6)
    0.886412
    """
    require_model(model)
    target = fields.positive(target, "target")
    doubts = list(model._sampling_doubts)
    region = Region.of_uncertainty(model)
    ends = {"low": extreme(region, -1), "high": extreme(region, 1)}
    hole = find_hole(model, region, *(end.undefined for end in ends.values()))
    ends = held_against_draws(model, ends)
    sides = side_of(np.array([end.bound for end in ends.values()]), target)
    variables: dict[str, xr.Variable] = {}
    points = []
    for (key, end), word in zip(ends.items(), ("Least", "Greatest"), strict=True):
        point = region.point(end.point)
        values = np.array([point[name] for name in model.uncertain])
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
    return result(
        "bounds",
        model,
        {"target": target},
        variables,
        coordinates,
        basis="proved" if all(end.enclosed for end in ends.values()) else "searched",
        doubts=doubts + hole_doubts(hole),
        notes=range_notes(model),
        points=points,
        **scope(model, hole),
    )


def held_against_draws(model: Model, ends: dict[str, Extreme]) -> dict[str, Extreme]:
    """The ends, without their bounds if a draw, or a point that either reached, lies outside."""
    count = 2 ** int(np.clip(np.log2(2e7 / model._dynamics.cost(model.uncertain)), 4, 10))
    draws = model._space.draw(Design("sobol", count, len(model.uncertain), 0).points(0))
    low, high = ends["low"], ends["high"]
    rates = np.append(model._dynamics.growth_rate(draws), [low.reached, high.reached])
    if not (exceeds(rates, high.bound) | exceeds(-rates, -low.bound)).any():
        return ends
    return {
        "low": low._replace(bound=0.0, enclosed=False),
        "high": high._replace(bound=np.inf, enclosed=False),
    }


def gap_doubts(end: Extreme, word: str) -> list[str]:
    if end.closed:
        return []
    if not end.enclosed:
        return [
            f"This model gives no enclosure of λ, so the gap beyond the {word} value found, "
            f"{end.reached:.9g}, is open, and nothing is guaranteed."
        ]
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
    if held := [x for x in model._movable if x not in space.uncertain and space[x].limits]:
        notes.append(f"{listed(held)} stayed at one value, since limits alone are no uncertainty.")
    if unbounded := [name for name, d in space.uncertain.items() if np.isinf(d.support).any()]:
        notes.append(
            f"The unbounded tails of {listed(unbounded)} are cut at a probability of 1e-16. A tail "
            "that ends, as a lognormal's does at 0, counts whole."
        )
    if rows := space.joint.rows:
        notes.append(
            f"A guarantee reaches only from the least to the greatest of the {rows:,} joint draws. "
            f"The truth lies outside that with a chance of about {2 / (rows + 1):.2g} for each of "
            "their parameters."
        )
    if space.copula.names or space.joint.columns:
        notes.append(
            "Correlations play no part in a guarantee: any combination counts as possible."
        )
    return notes
