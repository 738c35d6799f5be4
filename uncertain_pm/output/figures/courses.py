"""Figures over time, age and size: the fan chart, survival curves, and kernels."""

from typing import Any

import numpy as np
import seaborn as sns
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.ticker import FuncFormatter, MaxNLocator

from uncertain_pm import fields
from uncertain_pm.analysis.result import require_result
from uncertain_pm.errors import ModelError
from uncertain_pm.output.figures import style


def transient(result: xr.Dataset, *, show: str = "population", ax: Axes | None = None) -> Axes:
    """A fan chart of the "population", "transient_growth" or "amplification", from `transient`."""
    require_result(result, "transient")
    key = fields.choice(
        show, "variable to show", ("population", "transient_growth", "amplification")
    )
    ax, time, logged = style.axes(ax), result["time"].values, key == "population"
    line, bands = (result[f"{'log10_' * logged}{key}{end}"].values for end in ("", "_quantile"))
    if result.sizes["draw"] > 1:
        # A band that reaches extinction runs off the foot of the axes.
        drawn = np.append(bands, [*line, np.log10(result.attrs["threshold"] or 1)])
        floor = np.min(drawn, where=np.isfinite(drawn), initial=0) - 0.3
        extinct = logged and np.isneginf(bands).any()
        bands = np.maximum(bands, floor - 1)
        for k, alpha in ((0, 0.2), (2, 0.4)):
            share = 1 - 2 * result["quantile"].values[k]
            ax.fill_between(
                time,
                bands[k],
                bands[-1 - k],
                color=style.SERIES[0],
                alpha=alpha,
                linewidth=0,
                label=f"{share:.0%} of the runs",
            )
        ax.plot(time, bands[3], color=style.SERIES[0], linewidth=2, label="Median")
    ax.plot(
        time,
        line,
        "--" if result.sizes["draw"] > 1 else "-",
        color=style.INK,
        label="At the nominal values",
    )
    marks = {
        "population": (np.log10(result.attrs["threshold"] or np.nan), "Threshold"),
        "transient_growth": (float(result["growth_nominal"]), "λ"),
        "amplification": (float(result["inertia"]), "Inertia"),
    }
    if np.isfinite(marks[key][0]):
        ax.axhline(marks[key][0], color=style.SERIES[1], linestyle=":", label=marks[key][1])
    if result.sizes["draw"] > 1 and extinct:
        ax.set_ylim(bottom=floor)
    if logged:
        ax.yaxis.set_major_locator(MaxNLocator(integer=np.ptp(ax.get_ylim()) > 2))
        ax.yaxis.set_major_formatter(
            FuncFormatter(lambda x, _: f"{10**x:.3g}" if abs(x) < 3 else f"$10^{{{x:g}}}$")
        )
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    step = result.attrs["time_step"]
    ax.set(
        xlabel=style.plain(f"Time{f' (steps of {step})' if step else ''}"),
        ylabel=result[key].attrs["long_name"],
        xlim=time[[0, -1]],
    )
    return style.finish(ax, result)


def survival(result: xr.Dataset, *, fit: xr.Dataset | None = None, ax: Axes | None = None) -> Axes:
    """The curve of `kaplan_meier` with its interval, and those of a `fit` to the same records."""
    require_result(result, "kaplan_meier")
    ax, ages = style.axes(ax), np.append(0, result["age"])
    middle, low, high = (np.append(1, result[f"survival{end}"]) for end in ("", "_low", "_high"))
    ax.fill_between(
        ages,
        low,
        high,
        step="post",
        color=style.SERIES[0],
        alpha=0.25,
        linewidth=0,
        label="95% interval",
    )
    ax.step(ages, middle, where="post", color=style.SERIES[0], label="Kaplan-Meier")
    if fit is not None:
        require_result(fit, "fit_survival", "fit_first_breeding")
        (rho, kappa, rate), x = fit["estimate"].values, np.linspace(0, ages[-1], 300)
        since = np.maximum(x - float(fit.get("earliest", 0)), 0)
        ax.plot(x, np.exp(-((rho * since) ** kappa)), color=style.INK, label="Weibull")
        ax.plot(x, np.exp(-rate * since), "--", color=style.SERIES[1], label="Exponential")
    ax.set(
        xlabel="Age", ylabel=result["survival"].attrs["long_name"], ylim=(0, 1.02), xlim=(0, None)
    )
    return style.finish(ax, result, ncols=4)


def kernel(
    result: xr.Dataset, *, show: str = "kernel", transition: int = 1, ax: Axes | None = None
) -> Axes:
    """A heat map of a transition's "kernel", "sensitivity" or "elasticity", from `describe`.

    Transitions count from 1. One to or from a discrete state is drawn as a curve.
    """
    require_result(result, "describe")
    if "kernel" not in result or not result["kernel"].size:
        raise ModelError("this result has no kernels. They come with an integral model.")
    show = fields.choice(show, "variable to show", ("kernel", "sensitivity", "elasticity"))
    one = result.isel(
        transition=fields.whole(transition, "transition", 1, result.sizes["transition"]) - 1
    )
    values: Any = one[show if show == "kernel" else f"{show}_kernel"]
    values = values.isel(
        y=(one["y_state"] == one["to_state"]).values, x=(one["x_state"] == one["from_state"]).values
    )
    ax, label = style.axes(ax, 5), values.attrs["long_name"]
    if min(values.shape) > 1:
        colours = sns.color_palette("mako_r", as_cmap=True)
        mesh = ax.pcolormesh(
            values["x"],
            values["y"],
            values,
            cmap=colours,
            norm=PowerNorm(0.5, vmin=0),
            rasterized=True,
        )
        ax.figure.colorbar(mesh, ax=ax, label=label)
        ax.set(xlabel="Size now, x", ylabel="Size next step, y")
    else:
        axis = "x" if values.sizes["x"] > 1 else "y"
        ax.plot(
            np.nan_to_num(values[axis]),
            values.values.ravel(),
            "-" if values.size > 1 else "o",
            color=style.SERIES[0],
        )
        ax.set(xlabel=f"{values[axis].attrs['long_name']}, {axis}", ylabel=label)
    return style.finish(ax, result, subtitle=one["transition"].item())
