"""Where is λ = target?"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from uncertain_pm import fields, limits, tasks
from uncertain_pm.analysis.crossings import BATCH, Crossings, find_crossings
from uncertain_pm.analysis.result import about, parameter_axis, require_model, result, variable
from uncertain_pm.arrays import Floats, slices
from uncertain_pm.errors import ModelError, at
from uncertain_pm.models.model import Model

_TAKEN = (
    *("boundary", "crossings", "all_crossings", "side_below", "crossing"),
    *("draw", "parameter", "quantile", "stage", "to_stage", "from_stage"),
)


class Traced(NamedTuple):
    """The boundary on a grid."""

    points: Floats  # (*grid, crossing), padded with NaN
    side_below: Floats
    closed_form: bool
    partly_undefined: bool


def boundary(
    model: Model,
    *,
    solve_for: str,
    over: Mapping[str, Any] | None = None,
    target: float = 1.0,
    workers: int | None = None,
) -> xr.Dataset:
    """The value of `solve_for` at which λ equals `target`, on the grid of values `over`.

    Other parameters stay at their nominal values. The search covers the parameter's limits, else
    its interval or support, wherever the model is defined. `boundary` is the lowest crossing, NaN
    where there is none; `crossings` counts them and `all_crossings` lists them. `side_below` is
    the side for the lowest values: +1 growth, -1 decline.

    >>> from uncertain_pm import example
    >>> round(float(boundary(example("falcon"), solve_for="h").boundary), 6)
    0.173604
    """
    require_model(model)
    target = fields.positive(target, "target")
    with at("solve_for"):
        parameter = model._space[solve_for]
    with at("over"):
        grid = read_grid(model, over, solve_for)
    traced = trace(model, solve_for, grid, target, workers)
    # A parameter may bear a name that results use for something else.
    dims = tuple(f"{name} value" if name in _TAKEN else name for name in grid)
    count = np.isfinite(traced.points).sum(axis=-1)
    label = f"{parameter.label or solve_for} at λ = {target:.10g}"
    attrs = about(parameter) | {"search_range": np.array(parameter.search_range, float)}
    variables = {
        "boundary": variable(dims, traced.points[..., 0], label, **attrs),
        "crossings": variable(dims, count, "Number of crossings"),
        "side_below": variable(dims, traced.side_below, "Side below it (+1 growth, -1 decline)"),
        "all_crossings": variable((*dims, "crossing"), traced.points, label, **attrs),
    }
    coordinates = {
        dim: parameter_axis(dim, values, model._space[name])
        for dim, (name, values) in zip(dims, grid.items(), strict=True)
    } | {"crossing": variable("crossing", 1 + np.arange(traced.points.shape[-1]), "Crossing")}
    over = {name: values.tolist() for name, values in grid.items()}
    doubts = list(model._doubts)
    if lost := int(np.isnan(traced.side_below).sum()):
        doubts.append(
            f"At {lost:,} of the {count.size:,} grid points the model is undefined for every value "
            f"of {solve_for} that was tried, so the boundary is NaN there."
        )
    crossed = np.argwhere(count)
    points = [
        {name: grid[name][k] for name, k in zip(grid, index, strict=True)}
        | {solve_for: traced.points[(*index, 0)]}
        for index in crossed[:: len(crossed) // 16 + 1]
    ]
    return result(
        "boundary",
        model,
        {"solve_for": solve_for, "over": over, "target": target},
        variables,
        coordinates,
        doubts=doubts,
        notes=_notes(model, solve_for, grid, traced),
        points=points,
        solve_for=solve_for,
        method=method_name(traced.closed_form),
    )


def method_name(closed_form: bool) -> str:
    return "transfer function" if closed_form else "bracketed root"


def read_grid(model: Model, over: Any, solve_for: str) -> dict[str, Floats]:
    given = fields.table({} if over is None else over, "the grid")
    if solve_for in given:
        raise ModelError(f"{solve_for} is solved for, so it cannot also be given values.")
    size = math.prod(len(v) if isinstance(v, range | list) else np.size(v) for v in given.values())
    if size > limits.GRID_POINTS:
        raise ModelError(f"the grid has {size:,} points; the limit is {limits.GRID_POINTS:,}.")
    grid = {name: np.atleast_1d(model._checked(name, values)) for name, values in given.items()}
    for name, values in grid.items():
        if values.ndim > 1:
            raise ModelError(f"give {name} a flat list of values. Every combination is used.")
    return grid


def trace(
    model: Model, name: str, grid: Mapping[str, Floats], target: float, workers: int | None
) -> Traced:
    """The crossings of one parameter at each point of a grid of others."""
    space, shape = model._space, tuple(len(values) for values in grid.values())
    parameter = space[name]

    def search(part: slice) -> Crossings:
        index = np.unravel_index(np.arange(part.start, part.stop), shape) if grid else ()
        changes = {key: values[k] for (key, values), k in zip(grid.items(), index, strict=True)}
        lines = space.lines(space.moved(space.nominal, changes), name, held=tuple(grid))
        return find_crossings(model._dynamics, lines, parameter, parameter.search_range, target)

    parts = slices(math.prod(shape), BATCH)
    found = list(tasks.run(search, parts, workers, "Tracing the boundary"))
    batches = [crossings.points for crossings in found]
    most = max(1, *(int(np.isfinite(batch).sum(axis=1).max()) for batch in batches))
    points = np.full((math.prod(shape), most), np.nan)
    for part, batch in zip(parts, batches, strict=True):
        points[part, : batch.shape[1]] = batch[:, :most]
    side_below = np.concatenate([crossings.sides[:, 0] for crossings in found])
    if np.isnan(side_below).all():
        model.growth_rate(**{key: values[0] for key, values in grid.items()})  # says why
    return Traced(
        points.reshape(*shape, most),
        side_below.reshape(shape),
        any(crossings.closed_form for crossings in found),
        any(crossings.partly_undefined for crossings in found),
    )


def _notes(model: Model, name: str, grid: Mapping[str, Floats], traced: Traced) -> list[str]:
    count = np.isfinite(traced.points).sum(axis=-1)
    low, high = model._space[name].search_range

    def where(cases: Any) -> str:
        return f" at {np.sum(cases):,} of the {count.size:,} grid points" if grid else ""

    notes = []
    if (count == 0).any():
        notes.append(
            f"No value of {name} from {low:g} to {high:g} takes λ across the target"
            f"{where(count == 0)}."
        )
    if (count > 1).any():
        notes.append(
            f"λ crosses the target more than once{where(count > 1)}. "
            "The boundary is the lowest crossing; all_crossings has the others."
        )
    if traced.partly_undefined:
        notes.append(f"The search left out the values of {name} at which the model is undefined.")
    if any(key in model._space.group_of for key in (name, *grid)):
        notes.append("When a Dirichlet share moves, the other shares keep their proportions.")
    return notes
