"""The sampled chance of growth over two parameters, with the analytic boundary to lay over it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from uncertain_pm import fields, limits, tasks
from uncertain_pm.analysis.result import about, parameter_axis, variable
from uncertain_pm.analysis.run import Run
from uncertain_pm.analysis.tracing import trace
from uncertain_pm.arrays import Floats, slices, tiled
from uncertain_pm.errors import ModelError, shown
from uncertain_pm.models.model import Model
from uncertain_pm.sampling.design import Design

_SIDE = 41
_CURVE_POINTS = 201
DRAWS = 256


def read_map(model: Model, given: Any) -> dict[str, Floats]:
    """The values along the map's two axes; nothing if no map is wanted."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        names = [fields.text(name, "each name") for name in fields.items(given, "it")]
        given = {name: np.linspace(*model._space[name].plausible_range, _SIDE) for name in names}
    grid = {name: np.unique(model._checked(name, values)) for name, values in given.items()}
    sizes = [len(values) for values in grid.values()]
    if len(sizes) != 2 or min(sizes) < 2:
        raise ModelError(
            f"a map needs two different parameters, each with two or more values, but got "
            f"{shown(list(grid))}."
        )
    if sizes[0] * sizes[1] > limits.GRID_POINTS:
        raise ModelError(f"a map may have at most {limits.GRID_POINTS:,} points.")
    return grid


def growth_map(
    run: Run, grid: Mapping[str, Floats], workers: int | None
) -> tuple[dict[str, xr.Variable], dict[str, xr.Variable]]:
    """The map's variables and coordinates, which are empty if `grid` is."""
    fraction, curve, attrs = np.empty((0, 0)), np.empty((0, 0)), {}
    coordinates = {dim: variable(dim, np.empty(0), "") for dim in ("map_x", "map_y", "curve_x")}
    if grid:
        space = run.model._space
        (x, xs), (y, ys) = grid.items()
        fraction = _fractions(run, grid, workers)
        along = np.linspace(xs[0], xs[-1], _CURVE_POINTS)
        curve, attrs = trace(run.model, y, {x: along}, run.target, workers).points, about(space[y])
        axes = {"map_x": (xs, space[x]), "map_y": (ys, space[y]), "curve_x": (along, space[x])}
        coordinates = {dim: parameter_axis(dim, *axis) for dim, axis in axes.items()}
    crossings = 1 + np.arange(curve.shape[1])
    variables = {
        "map_fraction": variable(("map_x", "map_y"), fraction, "Fraction of draws that grow"),
        "map_boundary": variable(("curve_x", "crossing"), curve, "Boundary", **attrs),
    }
    return variables, coordinates | {"crossing": variable("crossing", crossings, "Crossing")}


def _fractions(run: Run, grid: Mapping[str, Floats], workers: int | None) -> Floats:
    """At each point, the same draws of the other parameters, conditional on the two."""
    model, space = run.model, run.model._space
    draws = DRAWS if space.uncertain.keys() - grid.keys() else 1
    design = Design(run.asked.sampler, draws, run.design.axes, run.design.seed, stream=(2,))
    others = space.draw(design.points(0))
    mesh = np.meshgrid(*grid.values(), indexing="ij")
    points = {name: values.ravel() for name, values in zip(grid, mesh, strict=True)}
    possible = np.ones(mesh[0].size, bool)
    for group in space.shares:
        possible &= sum(points[name] for name in group.weights if name in grid) <= group.total
    points = {name: values[possible] for name, values in points.items()}

    def fractions(part: slice) -> Floats:
        given = {name: values[part].repeat(draws) for name, values in points.items()}
        values = space.conditioned(tiled(others, part.stop - part.start), given)
        sides = model._dynamics.side(values, run.target)
        return np.maximum(sides, 0).reshape(-1, draws).mean(axis=1)  # NaN if any is undefined

    parts = slices(int(possible.sum()), 2**20 // (draws * max(design.axes, 16)))
    out = np.full(mesh[0].size, np.nan)
    out[possible] = np.concatenate([[], *tasks.run(fractions, parts, workers, "Mapping")])
    return out.reshape(mesh[0].shape)
