"""Is an eigenvalue at the target always the dominant one? (Lubben et al. 2009, Theorem 2.2)"""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from uncertain_pm import fields, limits
from uncertain_pm.analysis.extremes import extreme
from uncertain_pm.analysis.holes import find_hole
from uncertain_pm.analysis.region import Region
from uncertain_pm.analysis.result import (
    parameter_coordinates,
    read_names,
    require_model,
    result,
    scalar,
    texts,
    variable,
)
from uncertain_pm.arrays import Floats
from uncertain_pm.core.spectrum import is_primitive
from uncertain_pm.errors import listed
from uncertain_pm.models.dynamics import Growth, Split
from uncertain_pm.models.model import Model
from uncertain_pm.parameters.distribution import EDGE

_CANDIDATES = 4


def certificate(
    model: Model, *, over: Sequence[str] | None = None, target: float = 1.0
) -> xr.Dataset:
    """Find a split A = A0 + d e' for which r(A0) stays below `target` over the whole region.

    If so (`holds`), any eigenvalue equal to the target is the dominant one, and the equation
    det(target · I - A) = 0 is the boundary. `attrs["reason"]` says why it holds or fails. `radius`
    bounds r(A0), and `radius_reached` is its value at `worst_point`. `d` and `e` are at the nominal
    values. The region is all that can be drawn; or, for the parameters `over`, their limits.

    >>> from uncertain_pm import example
    >>> found = certificate(example("thistle"))
    >>> bool(found.holds), found.split, round(float(found.radius), 6)
    (True, 'row 2 (small)', 0.17)
    """
    require_model(model)
    target, space = fields.positive(target, "target"), model._space
    names = read_names(model, over, model.uncertain)
    ranges = {
        n: space.uncertain[n].span(EDGE) if over is None else space[n].search_range for n in names
    }
    whole = Region(model, ranges)
    box = whole.corners(whole.low[:, None], whole.high[:, None])

    def rough(split: Split) -> tuple[float, float]:
        bounds = split.rest.enclose(*box)
        return round(float(bounds[1][0]), 12) if bounds else np.inf, _at_nominal(model, split.rest)

    ranked = sorted(((*rough(split), k) for k, split in enumerate(model._dynamics.splits())))[
        :_CANDIDATES
    ]
    chosen = [k for *_, k in ranked]
    splits = {k: split for k, split in enumerate(model._dynamics.splits()) if k in chosen}
    ends = [
        (extreme(Region(model, ranges, splits[k].rest), 1, seconds=0.5), splits[k]) for k in chosen
    ]
    positive = model._dynamics.always_positive(*box)
    primitive = positive is not None and is_primitive(positive)
    nowhere = np.full(len(model.stages), np.nan)
    radius, reached, point, name, (d, e) = (
        np.nan,
        np.nan,
        np.full(len(names), np.nan),
        "",
        (nowhere, nowhere),
    )
    if ends:
        end, split = min(ends, key=lambda pair: round(pair[0].bound, 9))
        radius, reached, name = end.bound, end.reached, split.name
        values = whole.point(end.point)
        point = np.array([values[n] for n in names])
        if len(model.stages) <= limits.ARRAY_STAGES:
            d, e = _factors(model.matrix() - split.rest.projection(space.nominal).matrix)
    variables = {
        "holds": scalar(np.int8(radius < target), "The conclusion holds (1 yes, 0 not shown)"),
        "radius": scalar(radius, "Bound on r(A0) over the region"),
        "radius_reached": scalar(reached, "Greatest r(A0) that was reached"),
        "primitive": scalar(np.int8(primitive), "A is primitive throughout (1 yes, 0 not shown)"),
        "worst_point": variable("parameter", point, "At the greatest r(A0)"),
        "d": variable("stage", d, "d"),
        "e": variable("stage", e, "e"),
    }
    coordinates = parameter_coordinates(model, names) | {
        "stage": variable("stage", texts(model.stages), "Stage")
    }
    options = {"over": None if over is None else names, "target": target}
    said = {"split": name, "reason": _reason(name, radius, reached, primitive, target)}
    if radius < target and names:
        spans = listed(
            (f"{n} from {low:.4g} to {high:.4g}" for n, (low, high) in ranges.items()), 6
        )
        said["reason"] += f" That is shown for {spans}, and not beyond."
    notes = []
    if hole := find_hole(model, whole).words:
        notes.append(
            f"This holds only where the model is defined, which is not everywhere: {hole}."
        )
    if whole.endless:
        notes.append(
            f"With no limit to {listed(whole.endless)}, the region ends at a million times "
            "its size."
        )
    return result(
        "certificate",
        model,
        options,
        variables,
        coordinates,
        basis="proved" if radius < target else "searched",
        doubts=model._doubts,
        notes=notes,
        **said,
    )


def _at_nominal(model: Model, growth: Growth) -> float:
    return round(float(growth.growth_rate(model._space.nominal)[0]), 12)


def _factors(part: Floats) -> tuple[Floats, Floats]:
    """d, summing to 1, and e of a nonnegative matrix of rank one."""
    part = np.maximum(part, 0)
    return part.sum(axis=1) / (part.sum() or 1), part.sum(axis=0)


def _reason(name: str, radius: float, reached: float, primitive: bool, target: float) -> str:
    safe = " The boundary that this package finds does not rest on the theorem."
    if not name:
        return "The theorem cannot be checked: the model shows no part of rank one." + safe
    if radius < target:
        because = (
            "A is primitive throughout, so Theorem 2.2 applies"
            if primitive
            else "A is not shown to be primitive, as Theorem 2.2 asks, but that is not needed when "
            "d and e are both nonnegative"
        )
        return (
            f"With {name} as d e', the rest A0 has a spectral radius of at most {radius:.6g}, "
            f"below {target:g}. {because}: an eigenvalue of {target:g} is the dominant one."
        )
    found = (
        f"reaches {reached:.6g}"
        if reached >= target
        else f"could not be bounded below {radius:.6g}"
    )
    return (
        f"The theorem {'fails' if reached >= target else 'is not shown to hold'} for the best "
        f"split found, {name}: the spectral radius of the rest "
        f"{found}, and must stay below {target:g}. An eigenvalue of {target:g} may be a "
        "subdominant one." + safe
    )
