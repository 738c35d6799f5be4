"""Figures of the boundary: one curve, a family of curves, and a surface."""

from typing import Any

import numpy as np
import seaborn as sns
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from uncertain_pm.analysis.result import require_result
from uncertain_pm.arrays import Floats
from uncertain_pm.errors import ModelError
from uncertain_pm.output.figures import style

_MOST_DOTS, _MOST_CURVES = 4096, 9


def _grid(result: xr.Dataset, count: int, figure: str) -> tuple[xr.Dataset, list[xr.DataArray]]:
    """The result in rising order, and the axes of its grid."""
    require_result(result, "boundary")
    dims = list(result["boundary"].dims)
    if len(dims) != count or result.sizes[dims[0]] < 2:
        raise ModelError(
            f"{figure} needs a boundary over {count} parameter(s), the first with two or more "
            f"values, but this one is over {len(dims)}."
        )
    result = result.sortby(dims)
    return result, [result[dim] for dim in dims]


def _span(*values: Any, within: Any = (-np.inf, np.inf)) -> tuple[float, float]:
    """A range that holds the finite values, with a margin."""
    points = np.concatenate([np.ravel(part) for part in values])
    low, high = np.nanmin(points), np.nanmax(points)
    if low == high and np.isfinite(within).all():
        return within[0], within[1]
    margin = 0.08 * ((high - low) or abs(high) or 1)
    return max(low - margin, min(within[0], low)), min(high + margin, max(within[1], high))


def boundary(
    result: xr.Dataset, *, draws: xr.Dataset | None = None, ax: Axes | None = None
) -> Axes:
    """A `boundary` over one parameter, with its sides shaded and the nominal point marked.

    `draws`, a result of `propagate` or `compare`, adds the draws, coloured by their own side.
    Where further parameters are uncertain, some draws lie across the curve.
    """
    result, (x,) = _grid(result, 1, "a curve")
    y, target = result["all_crossings"], result.attrs["target"]
    dots = _dots(draws, x.attrs["parameter"], y.attrs["parameter"], target)
    ax, label = style.axes(ax, 5.2), f"Boundary, λ = {target:g}"
    shown = y.values if dots is None else _near(y.values, dots[1])
    limits = _span(
        shown,
        y.attrs["nominal"],
        *([] if dots is None else [dots[1]]),
        within=y.attrs["search_range"],
    )
    has_gaps = _shade(ax, x.values, *_pieces(result), limits)
    if dots is not None:
        for chosen, colour, marker in (
            (dots[2] > 0, style.GROWTH, "o"),
            (dots[2] <= 0, style.DECLINE, "X"),
        ):
            sns.scatterplot(
                x=dots[0][chosen],
                y=dots[1][chosen],
                color=colour,
                marker=marker,
                s=8 if marker == "o" else 14,
                linewidth=0,
                rasterized=True,
                ax=ax,
            )
        label += (
            ", with the rest nominal" if draws is not None and draws.sizes["parameter"] > 2 else ""
        )
    ax.plot(x, y, color=style.INK, linewidth=2)[0].set_label(
        label if y.notnull().any() else "No boundary in this range"
    )
    ax.plot([x.attrs["nominal"]], [y.attrs["nominal"]], **style.NOMINAL)
    ax.set(xlabel=style.axis_label(x.attrs), ylabel=style.axis_label(y.attrs), ylim=limits)
    ax.set_xlim(min(x.values[0], x.attrs["nominal"]), max(x.values[-1], x.attrs["nominal"]))
    patches = style.side_patches(target, 0.25 if dots is None else 0.9)
    blank = Patch(facecolor="white", edgecolor="0.6", label="Impossible, or not searched")
    return style.finish(ax, result, [*patches, *[blank] * has_gaps], ncols=2)


def _near(values: Floats, cloud: Floats) -> Floats:
    """The values that lie close enough to a cloud of draws to be drawn with it."""
    return values[np.abs(values - np.median(cloud)) <= np.ptp(cloud)]


def _dots(draws: xr.Dataset | None, x: str, y: str, target: float) -> tuple[Any, Any, Any] | None:
    if draws is None:
        return None
    require_result(draws, "propagate", "compare")
    if draws.attrs["target"] != target:
        raise ModelError(
            f"the draws have target {draws.attrs['target']:g}, the boundary {target:g}."
        )
    if not draws.sizes["draw"] or not {x, y} <= set(draws["parameter"].values):
        raise ModelError(f"the draws must have been kept, and must vary both {x} and {y}.")
    some = draws.isel(draw=slice(_MOST_DOTS))
    return *(some["sample"].sel(parameter=name).values for name in (x, y)), some["side"].values  # type: ignore[return-value]


def _pieces(result: xr.Dataset) -> tuple[Floats, Floats, float]:
    """Where the stretches of each line start, their sides, and where the last one ends."""
    low, high = result["boundary"].attrs["search_range"]
    if "piece_start" in result:
        return result["piece_start"].values, result["piece_side"].values, high
    # Version 0.1.0 stored only the crossings.
    starts = np.insert(result["all_crossings"].values, 0, low, axis=1)
    return starts, np.outer(result["side_below"], (-1.0) ** np.arange(starts.shape[1])), high


def _shade(
    ax: Axes, x: Floats, starts: Floats, sides: Floats, end: float, limits: tuple[float, float]
) -> bool:
    """Fill each side, from the signed distance to the next stretch. Is any part left blank?"""
    y, reach = np.linspace(*limits, 300), 2 * np.ptp(limits)
    gaps = y[:, None, None] - starts
    nearest = np.fmin.reduce(np.abs(gaps[..., 1:]), axis=2, initial=reach / 2)
    piece = (gaps >= 0).sum(axis=2) - 1
    side = np.where((piece >= 0) & (y[:, None] <= end), sides[np.arange(len(x)), piece], np.nan)
    field = np.where(side == 0, np.nan, side * np.maximum(nearest, 1e-12 * reach))
    ax.contourf(x, y, field, [-reach, 0, reach], colors=[style.DECLINE, style.GROWTH], alpha=0.16)
    return bool(np.isnan(side).any())


def _which_side(result: xr.Dataset, below: str, above: str) -> str:
    """In words, where growth lies, if that is the same wherever there is a boundary."""
    crossed = result["crossings"] > 0
    sides = set(result["side_below"].values[crossed.values].tolist())
    if (result["crossings"] > 1).any() or sides not in ({1}, {-1}):
        return ""
    growth, decline = style.side_names(result.attrs["target"])
    first, second = (below, above) if sides == {1} else (above, below)
    return f"{growth} lies {first}; {decline[0].lower()}{decline[1:]} {second}"


def curves(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """A `boundary` over two parameters, as a curve along the first for values of the second."""
    result, (x, family) = _grid(result, 2, "a family of curves")
    ax, y = style.axes(ax, 5.2), result["all_crossings"]
    chosen = np.unique(
        np.linspace(0, len(family) - 1, min(len(family), _MOST_CURVES)).round()
    ).astype(int)
    colours = sns.color_palette("viridis", len(chosen) + 1)
    for k, index in enumerate(chosen):
        label = style.plain(f"{family.attrs['parameter']} = {family.values[index]:.4g}")
        label += "" if y[:, index].notnull().any() else " (none)"
        ax.plot(x, y[:, index], style.DASHES[k % 4], color=colours[k], linewidth=1.8)[0].set_label(
            label
        )
    ax.plot([x.attrs["nominal"]], [y.attrs["nominal"]], **style.NOMINAL)
    ax.set(xlabel=style.axis_label(x.attrs), ylabel=style.axis_label(y.attrs))
    sides = _which_side(result, "below each curve", "above each curve")
    title = (
        f"λ = {result.attrs['target']:g} for values of: {style.axis_label(family.attrs)}\n{sides}"
    )
    return style.finish(ax, result, ncols=4, title=title.strip(), title_fontsize=9)


def _faces(grid: Floats) -> Floats:
    """The cells of a grid of points, at most 50 a side. One that lacks a corner repeats another.

    plot_surface would make faces of unequal length, which matplotlib pads with unset memory.
    """
    for axis, size in enumerate(grid.shape[:2]):
        grid = grid.take(np.linspace(0, size - 1, min(size, 51)).round().astype(int), axis)
    corners = grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]
    faces = np.stack(corners, axis=2).reshape(-1, 4, 3)
    faces = faces[np.isnan(faces[..., 2]).sum(axis=1) < 2]
    return np.where(np.isnan(faces[..., 2:]), np.roll(faces, 1, axis=1), faces)


def surface(result: xr.Dataset, *, ax: Any = None) -> Any:
    """A `boundary` over two parameters, as a surface. `ax` must have projection="3d"."""
    result, (x, y) = _grid(result, 2, "a surface")
    if ax is not None and ax.name != "3d":
        raise ModelError('a surface needs axes made with projection="3d".')
    ax, z = style.axes(ax, 6, projection="3d", computed_zorder=False), result["all_crossings"]
    mesh = np.meshgrid(x, y, indexing="ij")
    for sheet in np.moveaxis(z.values, -1, 0):
        if len(faces := _faces(np.dstack([*mesh, sheet]))):
            look = {"facecolors": style.PALETTE[9], "edgecolors": "0.3", "linewidths": 0.2}
            ax.add_collection3d(Poly3DCollection(faces, shade=True, alpha=0.75, **look))
    ax.set(xlim=_span(x, x.attrs["nominal"]), ylim=_span(y, y.attrs["nominal"]))
    point = [axis.attrs["nominal"] for axis in (x, y, z)]
    ax.plot(*([value] for value in point), **style.NOMINAL)
    level = z[..., 0].interp({x.name: point[0], y.name: point[1]}).item() if len(y) > 1 else np.nan
    ax.plot([point[0]] * 2, [point[1]] * 2, [point[2], level], ":", color="black", zorder=9)
    ax.set_zlim(*_span(z.values, point[2]))
    ax.set_box_aspect(None, zoom=0.88)
    for setter, axis in ((ax.set_xlabel, x), (ax.set_ylabel, y), (ax.set_zlabel, z)):
        setter(style.axis_label(axis.attrs, 30), fontsize=9, labelpad=8)
    ax.tick_params(labelsize=8)
    sheet_mark = Line2D(
        [],
        [],
        color=style.PALETTE[9],
        linewidth=8,
        label=f"Boundary, λ = {result.attrs['target']:g}",
    )
    sides = _which_side(result, "below the surface", "above the surface")
    return style.finish(
        ax, result, [sheet_mark], title=sides, title_fontsize=9, bbox_transform=ax.transAxes
    )
