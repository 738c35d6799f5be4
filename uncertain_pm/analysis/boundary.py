"""Where is λ = target?"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from uncertain_pm import fields, limits
from uncertain_pm.analysis.result import (
    about,
    parameter_axis,
    require_model,
    result,
    variable,
)
from uncertain_pm.analysis.tracing import (
    Traced,
    along,
    jump_doubts,
    ranged_by_rows,
    search_notes,
    trace,
    undefined_values,
)
from uncertain_pm.arrays import Floats
from uncertain_pm.errors import ModelError, at
from uncertain_pm.models.model import Model

_TAKEN = (
    *("boundary", "crossings", "all_crossings", "side_below", "crossing"),
    *("piece", "piece_start", "piece_side"),
    *("draw", "parameter", "quantile", "stage", "to_stage", "from_stage"),
)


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
    the side for the lowest values: +1 growth, -1 decline. If `attrs["basis"]` is "searched", a pair
    of crossings could have been missed. The range falls into stretches, each from `piece_start` on
    `piece_side`, which is NaN where the values are impossible or the model is undefined.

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
        "piece_start": variable((*dims, "piece"), traced.starts, "Start of a stretch", tabled=0),
        "piece_side": variable((*dims, "piece"), traced.sides, "Side of that stretch", tabled=0),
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
    doubts += jump_doubts([solve_for] * traced.jumps)

    def on_grid(index: Any) -> dict[str, float]:
        return {name: grid[name][k] for name, k in zip(grid, index, strict=False)}

    crossed = np.argwhere(np.isfinite(traced.points))
    points = [
        on_grid(k) | {solve_for: traced.points[*k]} for k in crossed[:: len(crossed) // 32 + 1]
    ]
    some = np.unravel_index(np.linspace(0, count.size - 1, 5).astype(int), count.shape or 1)
    across = [
        on_grid(k) | {solve_for: x}
        for k in sorted(set(zip(*some, strict=True)))
        for x in along(model, solve_for, crossed=bool(count.all()))
    ]
    return result(
        "boundary",
        model,
        {"solve_for": solve_for, "over": over, "target": target},
        variables,
        coordinates,
        basis=traced.basis,
        doubts=doubts,
        notes=_notes(model, solve_for, grid, traced),
        points=points,
        across=across * (solve_for not in model._space.group_of or not grid),
        solve_for=solve_for,
        left_out="rows" * bool(ranged_by_rows(model, [solve_for])),
        undefined=undefined_values({solve_for: traced}, bool(grid)),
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


def _notes(model: Model, name: str, grid: Mapping[str, Floats], traced: Traced) -> list[str]:
    count = np.isfinite(traced.points).sum(axis=-1)
    low, high = model._space[name].search_range

    def where(cases: Any) -> str:
        return f" at {np.sum(cases):,} of the {count.size:,} grid points" if grid else ""

    notes = []
    if (count == 0).any():
        values = f"No value of {name} from {low:g} to {high:g}"
        takes = "takes" if traced.complete else "was found to take"
        notes.append(f"{values} {takes} λ across the target{where(count == 0)}.")
    if (count > 1).any():
        notes.append(
            f"λ crosses the target more than once{where(count > 1)}. "
            "The boundary is the lowest crossing; all_crossings has the others."
        )
    notes += search_notes(model, {name: traced}, bool(grid))
    if any(key in model._space.group_of for key in grid):
        notes.append("The shares of a Dirichlet that are not given keep their proportions.")
    return notes
