"""Is the model undefined somewhere in a region?"""

from typing import NamedTuple

import numpy as np

from uncertain_pm.analysis.region import Region
from uncertain_pm.arrays import Floats
from uncertain_pm.models.model import Model

_BOXES_AT_ONCE = 64


class Hole(NamedTuple):
    words: str  # why and where the model is undefined, if such a point was found
    ruled_out: bool  # whether it is certain that there is none


def find_hole(model: Model, region: Region, *met: Floats | None, depth: int = 40) -> Hole:
    """Try the points `met`, the ends of each axis, and the boxes that no enclosure can clear."""
    known = [point for point in met if point is not None]
    if not known and region.names and region.defined_throughout:
        return Hole("", True)
    size, low, high = len(region.names), region.low[:, None], region.high[:, None]
    centre = np.clip(region.nominal[:, None], low, high)
    axes = np.eye(size, min(size, region.afford(0.05, 8, 1000)), dtype=bool)
    scattered = region.scatter(region.afford(0.005, 8, 256))
    points = np.column_stack(
        [
            centre,
            *(np.where(axes, end, centre) for end in (low, high)),
            *known,
            scattered,
            np.where(scattered > (low + high) / 2, high, low),
        ]
    )
    complete = True
    for _ in range(depth if size else 1):
        points = region.within_totals(points)
        if (lost := np.isnan(region.growth_rate(points))).any():
            problem, _, where = model._fault_at(region.point(points[:, np.argmax(lost)]))
            return Hole(f"{problem}, at {where}", False)
        unsure = np.flatnonzero(region.defined(low, high) < 1) if size else np.empty(0, int)
        if not len(unsure):
            return Hole("", complete)
        most = region.afford_boxes(0.005, 1, _BOXES_AT_ONCE)
        complete &= len(unsure) <= most
        unsure = unsure[np.linspace(0, len(unsure) - 1, min(most, len(unsure))).astype(int)]
        low, high = low[:, unsure], high[:, unsure]
        low, high = region.halves(low, high, np.full((1, *low.shape), np.inf))
        points = np.hstack([low, high, (low + high) / 2])
    return Hole("", False)


def hole_doubts(hole: Hole) -> list[str]:
    doubt = (
        f"The model is undefined for some of the values that its parameters may take: "
        f"{hole.words}. What is said holds only where it is defined. Add limits that leave those "
        "values out."
    )
    return [doubt] if hole.words else []


def scope(model: Model, hole: Hole) -> dict[str, str]:
    """The attributes that say what a guarantee over all that can be drawn leaves out."""
    endless = any(np.isinf(d.support).any() for d in model._space.uncertain.values())
    left_out = ["undefined"] * (not hole.ruled_out) + ["tails"] * endless
    left_out += ["rows"] * bool(model._space.joint.columns)
    left_out += ["pairing"] * (len(model._space.joint.columns) > 1)
    return {"undefined": hole.words, "left_out": ", ".join(left_out)}
