"""The crossings of one parameter, with the rest nominal or on a grid, and what they rest on."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from uncertain_pm import tasks
from uncertain_pm.analysis.crossings import BATCH, Crossings, find_crossings
from uncertain_pm.analysis.result import (
    Basis,
)
from uncertain_pm.arrays import Floats, slices, tidied
from uncertain_pm.errors import listed
from uncertain_pm.models.model import Model


class Traced(NamedTuple):
    """The boundary on a grid."""

    points: Floats  # (*grid, crossing), padded with NaN
    side_below: Floats
    closed_form: bool
    complete: bool  # no crossing can have been missed
    partly_undefined: bool
    jumps: bool  # λ leaps across the target somewhere, as a function's can
    first: Crossings  # of the first grid points
    starts: Floats  # (*grid, piece): where each stretch of one side begins, padded with NaN
    sides: Floats  # of those stretches; NaN where the model is undefined or values are impossible

    @property
    def basis(self) -> Basis:
        return basis_of([self])


def basis_of(traces: Sequence[Traced]) -> Basis:
    if not all(traced.complete for traced in traces):
        return "searched"
    return "exact" if any(np.isfinite(traced.points).any() for traced in traces) else "proved"


def trace(
    model: Model, name: str, grid: Mapping[str, Floats], target: float, workers: int | None
) -> Traced:
    """The crossings of one parameter at each point of a grid of others."""
    space, shape = model._space, tuple(len(values) for values in grid.values())
    parameter = space[name]

    def search(part: slice) -> tuple[Crossings, bool, Floats]:
        index = np.unravel_index(np.arange(part.start, part.stop), shape) if grid else ()
        changes = {key: values[k] for (key, values), k in zip(grid.items(), index, strict=True)}
        lines = space.lines(space.moved(space.nominal, changes), name, held=tuple(grid))
        ends, dynamics = parameter.search_range, model._dynamics
        found = find_crossings(dynamics, lines, parameter, ends, target, thorough=True)
        line, piece = np.nonzero(found.crossed)
        pieces = _pieces(found, np.broadcast_to(lines.last, len(lines)), ends[1])
        if found.closed_form or not len(line):
            return found, False, pieces
        rates = dynamics.growth_rate(lines[line].at(found.starts[line, piece]))
        return found, bool((np.abs(rates / target - 1) > 1e-6).any()), pieces

    parts = slices(math.prod(shape), BATCH)
    outcomes = tasks.run(search, parts, workers, "Tracing the boundary")
    found, jumps, pieces = zip(*outcomes, strict=True)
    batches = [crossings.points for crossings in found]
    most = max(1, *(int(np.isfinite(batch).sum(axis=1).max()) for batch in batches))
    points = np.full((math.prod(shape), most), np.nan)
    for part, batch in zip(parts, batches, strict=True):
        points[part, : batch.shape[1]] = batch[:, :most]
    side_below = np.concatenate([crossings.side_below for crossings in found])
    if np.isnan(side_below).all():
        model.growth_rate(**{key: values[0] for key, values in grid.items()})  # says why
    return Traced(
        points.reshape(*shape, most),
        side_below.reshape(shape),
        any(crossings.closed_form for crossings in found),
        all(crossings.complete.all() for crossings in found),
        any(crossings.undefined.any() for crossings in found),
        any(jumps),
        found[0],
        *(array.reshape(*shape, -1) for array in _padded(pieces)),
    )


def _pieces(found: Crossings, last: Floats, end: float) -> Floats:
    """The starts and sides of each line's stretches. Past `last`, shares sum to too much."""
    starts = np.column_stack([found.starts, np.where(last < end, last, np.inf)])
    sides = np.column_stack([found.sides, np.full(len(last), np.nan)])
    order = np.argsort(starts, axis=1, kind="stable")[:, : (starts < np.inf).sum(axis=1).max()]
    starts, sides = (np.take_along_axis(x, order, axis=1) for x in (starts, sides))
    return np.where(starts < np.inf, [np.maximum(starts, found.span[0]), sides], np.nan)


def _padded(batches: Sequence[Floats]) -> Floats:
    most = max(batch.shape[-1] for batch in batches)
    room = ([(0, 0), (0, 0), (0, most - batch.shape[-1])] for batch in batches)
    padded = (np.pad(*pair, constant_values=np.nan) for pair in zip(batches, room, strict=True))
    return np.concatenate(list(padded), axis=1)


def along(
    model: Model, name: str, low: float = -np.inf, high: float = np.inf, *, crossed: bool = False
) -> list[float]:
    """A few values across a parameter's range. One with no end is cut at ten times its size.

    Once a crossing is known, values that its distribution all but rules out do not matter.
    """
    parameter = model._space[name]
    reach = 1.5 if crossed and parameter.distribution else 10
    near = parameter.nominal + reach * parameter.scale * np.array([-1, 1])
    ends = np.where(np.isinf(parameter.search_range), near, parameter.search_range)
    first, last = np.clip(ends, low, high)
    return np.linspace(first, last, 9).tolist()


def points_of(model: Model, traces: Mapping[str, Traced]) -> dict[str, list[dict[str, float]]]:
    """For `result`: every crossing of some parameters alone, and values across their ranges."""
    return {
        "points": [{name: x} for name, traced in traces.items() for x in traced.points.tolist()],
        "across": [
            {name: x}
            for name, traced in traces.items()
            for x in along(model, name, crossed=bool(np.isfinite(traced.points).any()))
        ],
    }


def jump_doubts(names: Sequence[str]) -> list[str]:
    doubt = (
        f"λ jumps across the target as {listed(names)} moves. The value given is that of the jump, "
        "and λ does not equal the target there."
    )
    return [doubt] if names else []


def ranged_by_rows(model: Model, names: Iterable[str]) -> list[str]:
    space = model._space
    return [name for name in names if name in space.joint.columns and not space[name].limits]


def search_notes(model: Model, traces: Mapping[str, Traced], on_grid: bool = False) -> list[str]:
    """What a search along each of some parameters left out, and what moved with them."""
    notes = []
    if unproved := [name for name, traced in traces.items() if not traced.complete]:
        notes.append(
            f"The search along {listed(unproved)} is no proof: it could have missed a pair of "
            "crossings that lie close together."
        )
    if drawn := ranged_by_rows(model, traces):
        notes.append(
            f"The range of {listed(drawn)} is only from the least to the greatest of the joint "
            "draws. Give limits to search beyond them."
        )
    if any(np.isinf(model._space[name].search_range).any() for name in traces):
        notes.append("Where a parameter has no limit, the search went to a billion times its size.")
    if gaps := undefined_values(traces, on_grid):
        notes.append(f"The model is undefined for {gaps}. Nothing is said of those values.")
    if shares := [name for name in traces if name in model._space.group_of]:
        notes.append(
            f"When a Dirichlet share moves ({listed(shares)}), the other shares divide what is "
            "left in proportion."
        )
    return notes


def undefined_values(traces: Mapping[str, Traced], on_grid: bool = False) -> str:
    gaps = (
        f"some values of {name}" if on_grid else f"{name} {_undefined_stretches(traced.first)}"
        for name, traced in traces.items()
        if traced.partly_undefined
    )
    return listed(gaps, 30)


def _undefined_stretches(crossings: Crossings) -> str:
    def words(start: float, end: float) -> str:
        start, end = (tidied(x, crossings.span[1] - crossings.span[0], 11) for x in (start, end))
        if start <= crossings.span[0]:
            return f"below {end:.6g}"
        return (
            f"above {start:.6g}" if end >= crossings.span[1] else f"from {start:.6g} to {end:.6g}"
        )

    return " and ".join(words(a, b) for a, b, side in crossings.stretches(0) if np.isnan(side))
