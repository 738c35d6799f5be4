"""Figures of sampled results: the distribution of λ, the map, and the convergence."""

import numpy as np
import seaborn as sns
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from uncertain_pm.analysis.result import require_result
from uncertain_pm.errors import ModelError
from uncertain_pm.output import digits
from uncertain_pm.output.figures import style
from uncertain_pm.sampling.design import SAMPLER_NAMES
from uncertain_pm.sampling.estimates import allowing_for


def distribution(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """The histogram of λ from `propagate` or `compare`, with the target marked."""
    require_result(result, "propagate", "compare")
    rates, sides = result["growth_rate"].values, result["side"].values
    if not np.isfinite(rates).any():
        raise ModelError("this result has no draws of λ. Run with keep_draws, and not side_only.")
    ax, target, nominal = style.axes(ax), result.attrs["target"], float(result["growth_nominal"])
    low, high = min(rates.min(), target), max(rates.max(), target)
    wide = low > 0 and high > 100 * low and high > 10 * np.median(rates)
    forth, back = (np.log, np.exp) if wide else (np.asarray, np.asarray)
    # The target is an edge, so that no bar holds both sides.
    width = (forth(high) - forth(low)) / 50 or 0.01 * target
    steps = np.floor((forth([rates.min(), rates.max()]) - forth(target)) / width)
    edges = back(forth(target) + width * np.arange(steps[0] - 1, steps[1] + 3))
    p, error = float(result["p_growth"]), float(result["p_growth_error"])
    error = error and allowing_for(result.attrs.get("rows", 0), p, error)
    for chosen, colour in ((sides > 0, style.GROWTH), (sides <= 0, style.DECLINE)):
        heights = np.histogram(rates[chosen], edges)[0] * 100 / len(rates)
        middles = (edges[1:] + edges[:-1]) / 2
        sns.histplot(
            x=middles,
            weights=heights,
            bins=list(edges),
            color=colour,
            alpha=0.85,
            edgecolor="white",
            linewidth=0.4,
            ax=ax,
        )
    patches = style.side_patches(target, 0.85)
    for patch, share in zip(patches, (p, float(np.mean(sides < 0))), strict=True):
        patch.set_label(f"{patch.get_label()}: {digits.chance(share, error)}")
    ax.axvline(target, color=style.INK, label=f"Target, λ = {target:g}")
    ax.plot([nominal], [0], **style.NOMINAL)
    if wide:
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:g}"))
    step = result.attrs["time_step"].removeprefix("1 ")
    ax.set(
        xlabel=style.plain(f"Growth rate λ{f' (per {step})' if step else ''}"),
        ylabel="Share of the draws (%)",
    )
    return style.finish(ax, result, patches, ncols=2)


def growth_map(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """The sampled fraction over two parameters, under the analytic curve, from `compare`."""
    require_result(result, "compare")
    if not result["map_fraction"].size:
        raise ModelError("this result has no map. Give compare two parameters in map_over.")
    ax, target = style.axes(ax, 5.2), result.attrs["target"]
    x, y = result["map_x"], result["map_y"]
    colours = LinearSegmentedColormap.from_list("sides", [style.DECLINE, "white", style.GROWTH])
    mesh = ax.pcolormesh(
        x,
        y,
        result["map_fraction"].T,
        cmap=colours.with_extremes(bad="0.6"),
        vmin=0,
        vmax=1,
        shading="nearest",
        rasterized=True,
    )
    bar = ax.figure.colorbar(mesh, ax=ax, label=f"Fraction of the draws with λ > {target:g}")
    bar.set_ticks(
        [0, 0.25, 0.5, 0.75, 1], labels=["0 (decline)", "0.25", "0.5", "0.75", "1 (growth)"]
    )
    limits = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()}
    curves = ax.plot(result["curve_x"], result["map_boundary"], color=style.INK, linewidth=2)
    curves[0].set_label(f"Boundary, λ = {target:g}, with the rest nominal")
    ax.plot([x.attrs["nominal"]], [y.attrs["nominal"]], **(style.NOMINAL | {"clip_on": True}))
    ax.set(xlabel=style.axis_label(x.attrs), ylabel=style.axis_label(y.attrs), **limits)
    return style.finish(ax, result)


def convergence(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """How each sampler's error falls with n, for both estimators, from `compare`."""
    require_result(result, "compare")
    errors, sizes = result["convergence"], result["n_tried"].values
    if not errors.size:
        raise ModelError("this result has no convergence. Run compare with convergence=True.")
    ax = style.axes(ax, 5.2)
    for colour, marker, sampler in zip(
        style.SERIES, "os^", result["sampler_tried"].values, strict=False
    ):
        for dashes, estimator in zip(("--", "-"), result["estimator"].values, strict=True):
            values = errors.sel(sampler_tried=sampler, estimator=estimator).values
            exact = (values < 1e-13).all()
            label = f"{SAMPLER_NAMES[sampler]}, {estimator}" + (" (no error)" if exact else "")
            face = "white" if estimator == "fraction" else colour
            ax.plot(
                sizes,
                np.where(values < 1e-13, np.nan, values),
                dashes,
                color=colour,
                marker=marker,
                markerfacecolor=face,
                label=label,
            )
    if (errors >= 1e-13).any():
        ax.set_yscale("log")
        ax.yaxis.set_major_locator(LogLocator())
    ax.set_xscale("log")
    ax.set_xticks(sizes, [f"{size:,}" for size in sizes])
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.grid(color="0.92")
    ax.set(xlabel="Draws, n", ylabel="Error of P(growth), root mean square")
    return style.finish(ax, result)
