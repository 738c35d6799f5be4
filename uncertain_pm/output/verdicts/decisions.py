"""In words: how far the boundary is, what is guaranteed, and what to do."""

from typing import Any

import numpy as np
import xarray as xr

from uncertain_pm.errors import listed
from uncertain_pm.output.digits import number, outward, percent
from uncertain_pm.output.verdicts.growth import outcome


def _named(result: xr.Dataset, k: int) -> str:
    name, label = result["parameter"].values[k], result["label"].values[k]
    return f"{name} ({label})" if label else str(name)


def _point(result: xr.Dataset, key: str, order: Any = slice(None)) -> str:
    pairs = zip(result["parameter"].values[order], result[key].values[order], strict=True)
    return listed((f"{name} = {number(value, digits=4)}" for name, value in pairs), 5)


def distance(result: xr.Dataset) -> list[str]:
    length, target = float(result["distance"]), result.attrs["target"]
    if np.isinf(length):
        certain = np.isinf(result["distance_proved"])
        found = "cannot be reached" if certain else "was not found"
        return [f"The boundary, λ = {target:g}, {found} within the parameters' ranges."]
    measure = {
        "sd": " standard deviations",
        "relative": " in relative changes",
        "costs": " in costs",
    }
    moved = np.abs(np.nan_to_num(result["change"] * result["weight"]))
    order = np.argsort(-moved, kind="stable")[: max(int((moved > 1e-9 * length).sum()), 1)]
    return [
        f"The boundary is {number(length, digits=4)}{measure.get(result.attrs['weights'], '')} "
        f"from the nominal values ({result.attrs['norm']}-norm), at "
        f"{_point(result, 'nearest', order)}."
    ]


def tipping(result: xr.Dataset) -> list[str]:
    tips, nominal = result["tipping_value"].values, result["nominal"].values
    size = np.nan_to_num(np.abs(result["relative_change"].values), nan=1e300)
    order = [k for k in np.argsort(size, kind="stable") if np.isfinite(tips[k])]
    moves = [
        f"{result['parameter'].values[k]} {'rose' if tips[k] > nominal[k] else 'fell'} from "
        f"{number(nominal[k], digits=4)} to {number(tips[k], digits=4)}"
        for k in order[:3]
    ]
    if not moves:
        return [f"Within its range, no one parameter can take λ across {result.attrs['target']:g}."]
    return [
        f"With the rest nominal, λ would reach {result.attrs['target']:g} if "
        f"{', or if '.join(moves)}."
    ]


def bounds(result: xr.Dataset) -> list[str]:
    low, high, target = (
        float(result["growth_low"]),
        float(result["growth_high"]),
        result.attrs["target"],
    )
    side = int(result["side"])
    if side:
        said = f"That guarantees {outcome(target, side)}."
    elif result["reached_low"] < target < result["reached_high"]:
        said = f"Both {outcome(target)} and {outcome(target, -1)} are possible."
    else:
        said = "Neither side is guaranteed."
    return [
        f"Whatever the parameters are, λ lies from {outward(low, -1)} to {outward(high, 1)}.",
        said,
    ]


def probability_bounds(result: xr.Dataset) -> list[str]:
    low, high = (
        percent(float(result[k]), float(result[f"{k}_error"])) for k in ("p_low", "p_high")
    )
    name = outcome(result.attrs["target"])
    return [
        f"Wherever the truth lies in the intervals, the chance of {name} is from {low} to {high}."
    ]


def rare_probability(result: xr.Dataset) -> list[str]:
    p, error = float(result["probability"]), float(result["error"])
    name = outcome(result.attrs["target"], int(result["side"]))
    if not p > 0:
        return [f"No way to {name} was found." if p else f"There is no chance of {name}."]
    order = np.argsort(-result["share"].values, kind="stable")
    return [
        f"The chance of {name} is {number(p, max(error, 1e-4 * p))} (standard error "
        f"{number(error, digits=2)}), or about 1 in {float(f'{1 / p:.2g}'):,.{int(p > 0.1)}f}.",
        f"The likeliest way there is {_point(result, 'design_point', order)}.",
    ]


def decide(result: xr.Dataset) -> list[str]:
    attrs, about = result.attrs, result["lever"].attrs
    name = f"{about['parameter']} ({about['label']})" if about["label"] else about["parameter"]
    how = (
        "even in the worst case"
        if attrs["confidence"] == 1
        else f"with {100 * attrs['confidence']:g}% confidence"
    )
    goal = f"{outcome(attrs['target'], 1 if attrs['want'] == 'growth' else -1)} {how}"
    if attrs["outcome"] == "any":
        return [f"Every level of {name} within its limits gives {goal}."]
    if attrs["outcome"] == "none":
        best = result.isel(lever=int(result["probability"].argmax("lever")))  # type: ignore[arg-type]
        chance = percent(float(best["probability"]), max(float(best["probability_error"]), 0.005))
        return [
            f"No level of {name} within its limits gives {goal}.",
            f"The best chance is {chance}, at {number(float(best['lever']), digits=4)}.",
        ]
    level, error = float(result["level"]), float(result["level_error"])
    shown = (
        number(level, max(error, 1e-6 * abs(level)))
        if error
        else outward(level, 1 if attrs["outcome"] == "at least" else -1)
    )
    precision = f" (standard error {number(error, digits=2)})" if error else ""
    return [f"For {goal}, {name} must be {attrs['outcome']} {shown}{precision}."]


def scenarios(result: xr.Dataset) -> list[str]:
    chances = zip(
        *(result[key].values for key in ("scenario", "p_growth", "p_growth_error")), strict=True
    )
    listing = "; ".join(
        f"{name}, {percent(p, max(error, 0.005) * (0 < p < 1))}" for name, p, error in chances
    )
    return [f"The chance of {outcome(result.attrs['target'])} in each scenario: {listing}."]


def sensitivity(result: xr.Dataset) -> list[str]:
    key = result.attrs["index"]
    values = np.abs(result[key].values)
    if np.isnan(values).all():
        return ["The output does not vary, so no parameter can be ranked."]
    if key != "voi":
        order = result["parameter"].values[np.argsort(-np.nan_to_num(values), kind="stable")]
        what = "the side" if result.attrs["output"] == "side" else "λ"
        return [f"In order of how much their uncertainty matters to {what}: {listed(order, 6)}."]
    shares, now = np.nan_to_num(result["S1"].values), float(result["wrong_call"])
    clear = np.where(values > result["voi_conf"].values, values, 0)
    order = np.lexsort((-shares, -clear))
    best, rest = int(order[0]), listed(result["parameter"].values[order[1:]], 5)
    if clear[best]:
        first = (
            f"Measure {_named(result, best)} next: knowing it would cut the chance of a wrong call "
            f"from {percent(now, 0.005)} to {percent(max(now - values[best], 0), 0.005)}."
        )
    else:
        first = (
            f"No one measurement is likely to change the call. {_named(result, best)} explains "
            f"the most of the uncertainty, {percent(shares[best], 0.05)}."
        )
    return [first + (f" After it, in order: {rest}." if rest else "")]


def transfer_function(result: xr.Dataset) -> list[str]:
    change, target = float(result["change_at_target"]), result.attrs["target"]
    if np.isnan(change):
        return [f"No change of this form gives λ = {target:g}."]
    return [f"A change of {number(change)} gives λ = {target:g}."]
