"""Figures for decisions: how far the boundary is, what is guaranteed, and how much is enough."""

from typing import Any

import numpy as np
import seaborn as sns
import xarray as xr
from matplotlib.axes import Axes

from uncertain_pm.analysis.result import require_result
from uncertain_pm.output import digits
from uncertain_pm.output.figures import style
from uncertain_pm.output.ranking import tiers
from uncertain_pm.output.verdicts import levers
from uncertain_pm.output.verdicts.evidence import basis, chance_in, claim


def tipping(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """λ against the relative change in each parameter, beside its tangent, from `tipping`."""
    require_result(result, "tipping")
    ax, target = style.axes(ax, 5.4), result.attrs["target"]
    strongest = np.argsort(
        -np.nan_to_num(result["response"].max("step") - result["response"].min("step"))
    )
    # A percentage of a coefficient cannot stand beside one of a rate. Results of 0.1.0 do not say.
    linked = (result["scale"] == "link").values if "scale" in result else 0 * strongest > 0
    left_out = 0 if linked.all() else int(linked.sum())
    strongest = strongest[~linked[strongest]] if left_out else strongest
    drawn: list[Any] = []
    for k in sorted(strongest[:8]):
        one = result.isel(parameter=k)
        nominal, y = float(one["nominal"]), one["response"].values
        name = style.plain(one["parameter"].item()) + ("" if nominal else " (points, from 0)")
        x = 100 * (one["value"].values - nominal) / (abs(nominal) or 1)
        # Parameters that only multiply each other have the same curve, and share a line.
        for line in drawn:
            gaps = np.abs(
                np.interp(x, line.get_xdata(), line.get_ydata(), left=np.nan, right=np.nan) - y
            )
            beyond = np.ptp([*line.get_ydata(), *y]) - np.ptp(line.get_ydata())
            if np.fmax.reduce(gaps) < 1e-3 * np.ptp(y) and beyond < 0.1 * np.ptp(y):
                line.set_label(f"{line.get_label()}, {name}")
                break
        else:
            colour = style.SERIES[len(drawn)]
            sns.lineplot(x=x, y=y, color=colour, linewidth=2, label=name, ax=ax)
            drawn.append(ax.lines[-1])
            ax.plot(x, one["tangent"], ":", color=colour, linewidth=1.2)
    ax.plot([], [], ":", color=style.INK, label="Tangent (sensitivity)")
    ax.plot([0], [float(result["growth_nominal"])], **style.NOMINAL)
    ax.set_xlim(np.clip(ax.get_xlim(), -105, 205))
    style.divide(ax, target)
    label = "Change from the nominal value (%)"
    if left_out:
        label += (
            f"\nNot shown: {left_out} parameter{'s' * (left_out > 1)} that may have no natural zero"
        )
    elif linked.any():
        label += "\nThese may have no natural zero, so do not compare their slopes"
    ax.set(xlabel=label, ylabel="Growth rate λ")
    return style.finish(ax, result)


def transfer_function(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """λ against the size of a structured change, beside its tangent, from `transfer_function`."""
    require_result(result, "transfer_function")
    ax, result = style.axes(ax), result.sortby("change")
    ax.plot(
        result["change"], result["growth_rate"], color=style.SERIES[0], linewidth=2, label="Exact"
    )
    ax.plot(
        result["change"], result["tangent"], ":", color=style.INK, label="Tangent (sensitivity)"
    )
    ax.plot([0], [float(result["growth_nominal"])], **style.NOMINAL)
    style.divide(ax, result.attrs["target"])
    ax.set(xlabel="Change p in A + p d e'", ylabel="Growth rate λ")
    return style.finish(ax, result)


def distance(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """The change in each parameter that leads to the nearest point, from `distance`."""
    require_result(result, "distance")
    weight = result["weight"].where(np.isfinite(result["weight"]), 0).values
    together = np.nan_to_num(result["change"].values) * weight
    ax, rows = style.bars(ax, result, together, "All together, to the nearest point")
    alone = (result["tipping_value"] - result["nominal"]).values * weight
    ax.plot(
        alone[rows],
        range(len(rows)),
        "o",
        color=style.INK,
        markerfacecolor="white",
        label="Alone, to its tipping value",
    )
    units = {"sd": " (standard deviations)", "relative": " (relative)", "costs": " times its cost"}
    length = float(result["distance"])
    reach = f"Distance {digits.number(length, digits=4)} in the {result.attrs['norm']}-norm"
    reach += ", ignoring the correlations" * (result.attrs.get("correlations") == "ignored")
    reach = claim(result, reach, f"{reach}, the least found")
    missing = claim(result, "is out of reach", "was not found")
    if held := result.attrs.get("held", 0):
        reach, missing = (f"{words}, with {held:,} held nominal" for words in (reach, missing))
    ax.set_xlabel(f"Change from the nominal value{units.get(result.attrs['weights'], '')}")
    return style.finish(
        ax, result, title=reach if np.isfinite(length) else f"The boundary {missing}"
    )


def bounds(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """The range that `bounds`, `probability_bounds` or `certificate` guarantees."""
    require_result(result, "bounds", "probability_bounds", "certificate")
    ax, analysis, target = style.axes(ax, 2.8), result.attrs["analysis"], result.attrs["target"]
    keys, label = {
        "bounds": (("growth_low", "growth_high"), "Growth rate λ"),
        "probability_bounds": (("p_low", "p_high"), f"Probability that λ > {target:g}"),
        "certificate": (("radius_reached", "radius"), "Spectral radius of A0"),
    }[analysis]
    ends = [0 if analysis == "certificate" else float(result[keys[0]]), float(result[keys[1]])]
    text = f"From {digits.number(ends[0], digits=4)} to {digits.number(ends[1], digits=4)}"
    if analysis == "probability_bounds":
        low, high = (chance_in(result, key) for key in keys)
        text = (low if low == high else f"{low} to {high}").capitalize()
        text = claim(result, text, f"{text}, at the points tried")
    else:
        text = f"From {digits.outward(ends[0], -1)} to {digits.outward(ends[1], 1)}"
    if analysis == "bounds" and np.isinf(ends[1]):
        ends, text = (
            [float(result["reached_low"]), float(result["reached_high"])],
            "Reached; no guarantee",
        )
    ax.plot(
        ends,
        [0, 0],
        "|-",
        color=style.INK,
        linewidth=3,
        markersize=18,
        markeredgewidth=3,
        label=text,
    )
    if analysis == "probability_bounds":
        ax.set_xlim(-0.02, 1.02)
    else:
        if analysis == "bounds":
            ax.plot([float(result["growth_nominal"])], [0], **style.NOMINAL)
            style.divide(ax, target, vertical=True)
        else:
            ax.axvline(target, color=style.INK, linestyle="--", label=f"Must stay below {target:g}")
    sns.despine(ax=ax, left=True)
    ax.set(xlabel=label, yticks=[])
    return style.finish(ax, result, ncols=2)


def decision(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """The chance of the wanted side against the lever, and the level, from `decide`."""
    require_result(result, "decide")
    ax, lever, attrs = style.axes(ax), result["lever"], result.attrs
    p, error, confidence = (
        result["probability"].values,
        result["probability_error"].values,
        attrs["confidence"],
    )
    colour = style.GROWTH if attrs["want"] == "growth" else style.DECLINE
    ax.fill_between(
        lever,
        (p - 2 * error).clip(0),
        (p + 2 * error).clip(max=1),
        color=colour,
        alpha=0.25,
        linewidth=0,
    )
    ax.plot(lever, p, color=colour, linewidth=2.2, label=result["probability"].attrs["long_name"])
    ax.axhline(
        confidence,
        color="0.4",
        linestyle="--",
        label="Certainty" if confidence == 1 else f"Confidence, {100 * confidence:g}%",
    )
    if np.isfinite(level := float(result["level"])):
        shown = digits.number(level, max(float(result["level_error"]), 1e-4 * abs(level)))
        label = f"Level: {attrs['outcome']} {shown}"
        far = result.get("covered_low" if attrs["outcome"] == "at most" else "covered_high")
        if far is not None and far.attrs["beyond"] in ("root", "undefined"):
            ax.axvline(float(far), color=style.INK)
            label += f", as far as {digits.outward(float(far), int(np.sign(level - far)) or 1)}"
        ax.axvline(level, color=style.INK, label=label)
    ax.plot(
        [lever.attrs["nominal"]], [np.interp(lever.attrs["nominal"], lever, p)], **style.NOMINAL
    )
    ax.set(
        xlabel=style.axis_label(lever.attrs),
        ylabel=result["probability"].attrs["long_name"],
        ylim=(-0.02, 1.03),
    )
    outcome, holed, _ = attrs["outcome"].partition(" defined")
    levels = "level" if basis(result) == "proved" else "level tried"
    levels += " at which the model is defined" * bool(holed)
    title = {"any": f"Every {levels} is enough", "none": f"No {levels} is enough"}.get(outcome)
    if title and "basis" in attrs:  # its sentence has the range, and all that limits the claim
        title = style.plain(levers.decide(result)[0], 75)
    return style.finish(ax, result, ncols=2, title=title, title_fontsize=9)


def scenarios(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """The chance of growth under each scenario, from `scenarios`."""
    require_result(result, "scenarios")
    p, names = result["p_growth"].values, result["scenario"].values
    ax, counted = style.axes(ax, 1.8 + 0.6 * len(p)), result.attrs.get("counted")
    spread = np.abs([result["p_growth_low"].values - p, result["p_growth_high"].values - p])
    ax.barh(
        range(len(p)),
        p,
        height=0.5,
        xerr=spread,
        color=style.GROWTH,
        ecolor=style.INK,
        capsize=3,
        label=f"With the 95% interval of the {'joint draws' if counted else 'simulation alone'}",
    )
    for k in range(1, len(p) if "difference_low" in result else 0):
        low, high = (f"{float(result[f'difference_{end}'][k]):+.2g}" for end in ("low", "high"))
        ax.text(0.01, k + 0.43, f"Change in λ, 95%: {low} to {high}", va="center", fontsize=9)
    ax.set_yticks(range(len(p)), [style.plain(name, 28) for name in names])
    ax.set(
        xlabel=f"Probability that λ > {result.attrs['target']:g}",
        xlim=(0, 1),
        ylim=(len(p) - 0.35, -0.5),
    )
    return style.finish(ax, result)


def sensitivity(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """The parameters in order of a method's main index, from `sensitivity`."""
    require_result(result, "sensitivity")
    key = result.attrs["index"]
    values = np.nan_to_num(result[key].values)
    if key == "voi" and not tiers(result, key):  # no measurement would change the call
        key, values = "S1", np.nan_to_num(result["S1"].values)
    ax, rows = style.bars(ax, result, values, "With its 95% interval")
    ends = (
        [result[f"prcc_{end}"].values - values for end in ("low", "high")]
        if key == "prcc"
        else [result[f"{key}_conf"].values] * 2
    )
    if key == "voi":
        ends[0] = np.minimum(ends[0], values)
    ax.errorbar(
        values[rows],
        range(len(rows)),
        xerr=np.abs(ends)[:, rows],
        fmt="none",
        ecolor=style.INK,
        capsize=3,
    )
    if key == "ST":
        ax.plot(
            result["S1"].values[rows],
            range(len(rows)),
            "o",
            color=style.INK,
            markerfacecolor="white",
            label="First-order index",
        )
    if np.isfinite(noise := float(result["noise"])):
        ax.axvline(noise, color=style.INK, linestyle=":", label="A parameter with no effect")
    of = "" if key == "voi" else f", of {'the side' if result.attrs['output'] == 'side' else 'λ'}"
    ax.set_xlabel(result[key].attrs["long_name"] + of)
    return style.finish(ax, result)


def blame(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Each parameter's share in the likeliest way to the other side, from `rare_probability`."""
    require_result(result, "rare_probability")
    ax, rows = style.bars(
        ax, result, np.nan_to_num(result["share"].values), "Labelled with the design point"
    )
    marks = [f" at {digits.number(x, digits=4)}" for x in result["design_point"].values[rows]]
    ax.bar_label(ax.containers[0], marks, fontsize=9)
    ax.set(xlabel="Share of the blame", xlim=(0, 1.15))
    chance = digits.number(float(result["probability"]), float(result["error"]))
    chance = f"at least {chance}" if basis(result) == "searched" else chance
    return style.finish(ax, result, title=f"{result['probability'].attrs['long_name']}: {chance}")
