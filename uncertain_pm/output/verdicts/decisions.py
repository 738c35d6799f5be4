"""In words: how far the boundary is, and what is guaranteed."""

from typing import Any

import numpy as np
import xarray as xr

from uncertain_pm.errors import listed
from uncertain_pm.output.digits import apart, number, outward
from uncertain_pm.output.verdicts.evidence import basis, chance_in, claim, where
from uncertain_pm.output.verdicts.growth import outcome

_NO_UNCERTAINTY = "No parameter is uncertain, so this cannot say how sure either side is."


def _point(result: xr.Dataset, key: str, order: Any = slice(None)) -> str:
    rows = zip(*(result[x].values[order] for x in ("parameter", key, "nominal")), strict=True)
    return listed((f"{name} = {apart(value, nominal)}" for name, value, nominal in rows), 5)


def distance(result: xr.Dataset) -> list[str]:
    length, target = float(result["distance"]), result.attrs["target"]
    held = result.attrs["held"]
    others = f", with {held:,} other uncertain parameter{'s' * (held > 1)} held nominal" * bool(
        held
    )
    if np.isinf(length):
        found = claim(result, "cannot be reached", "was not found")
        return [
            f"The boundary, λ = {target:g}, {found} within the parameters' ranges{where(result)}"
            f"{others}."
        ]
    measure = {
        "sd": " standard deviations",
        "relative": " in relative changes",
        "costs": " in costs",
    }
    within = where(result) * ("rows" in result.attrs["left_out"])
    moved = np.abs(np.nan_to_num(result["change"] * result["weight"]))
    order = np.argsort(-moved, kind="stable")[: max(int((moved > 1e-4 * length).sum()), 1)]
    norm = f"{result.attrs['norm']}-norm" + {
        "respected": ", allowing for the correlations",
        "ignored": ", ignoring the correlations",
    }.get(result.attrs["correlations"], "")
    return [
        f"{claim(result, 'The boundary', 'The nearest point found on the boundary')} is "
        f"{number(length, digits=4)}{measure.get(result.attrs['weights'], '')} from the nominal "
        f"values ({norm}), at {_point(result, 'nearest', order)}{others}{within}."
    ]


def tipping(result: xr.Dataset) -> list[str]:
    tips, nominal = result["tipping_value"].values, result["nominal"].values
    size = np.nan_to_num(np.abs(result["relative_change"].values), nan=1e300)
    linked = result["scale"].values == "link"  # their relative changes say nothing
    size = np.where(linked, np.abs(tips - nominal) / result["usual_change"].values, size)
    ranked = np.lexsort((result["parameter"].values, size, linked))
    order = [k for k in ranked if np.isfinite(tips[k])]
    moves = [
        f"{result['parameter'].values[k]} {'rose' if tips[k] > nominal[k] else 'fell'} from "
        f"{apart(nominal[k], tips[k])} to {apart(tips[k], nominal[k])}"
        for k in order[:3]
    ]
    target = result.attrs["target"]
    if not moves:
        defined = " and where the model is defined" * bool(result.attrs["undefined"])
        verb = claim(result, "can take", "was found to take")
        tried = f" of the {len(tips):,} tried" * bool(result.attrs["held"])
        return [
            f"Within its range{where(result)}{defined}, no one parameter{tried} {verb} λ across "
            f"{target:g}."
        ]
    if abs(float(result["growth_nominal"]) / target - 1) < 1e-12:
        return [f"At the nominal values λ is already {target:g}."]
    rest = "With the rest nominal"
    if result["is_share"].values[order[:3]].any():
        rest += ", but for a share's fellows, which divide what it leaves in proportion"
    more = f" {len(order) - 3:,} more could do so too." * (len(order) > 3)
    return [f"{rest}, λ would reach {target:g} if {', or if '.join(moves)}.{more}"]


def bounds(result: xr.Dataset) -> list[str]:
    low, high, target = (
        float(result["growth_low"]),
        float(result["growth_high"]),
        result.attrs["target"],
    )
    if not result.sizes["parameter"]:
        return [f"λ is {number(float(result['reached_low']))}. {_NO_UNCERTAINTY}"]
    side, reached = int(result["side"]), [float(result[f"reached_{k}"]) for k in ("low", "high")]
    if side:
        said = f"That guarantees {outcome(target, side)}{where(result)}."
    elif reached[0] < target * (1 - 1e-9) and reached[1] > target * (1 + 1e-9):
        within = where(result) * ("pairing" in result.attrs["left_out"])
        said = f"Both {outcome(target)} and {outcome(target, -1)} are possible{within}."
    else:
        said = "Neither side was shown to be certain."
    extent = claim(
        result,
        f"Whatever the uncertain parameters are{where(result)}, λ lies from {outward(low, -1)} to "
        f"{outward(high, 1)}.",
        f"The values of λ found reach from {number(reached[0])} to {number(reached[1])}. There may "
        "be others beyond them.",
    )
    return [extent, said]


def probability_bounds(result: xr.Dataset) -> list[str]:
    if not result.attrs.get("uncertain", 1):
        return [_NO_UNCERTAINTY]
    low, high = chance_in(result, "p_low"), chance_in(result, "p_high")
    name = outcome(result.attrs["target"])
    extent = low if low == high else f"from {low} to {high}"
    gap = float(result["p_high"] - result["p_low"])
    if high.startswith("under") or low.startswith("over"):
        extent = high if high.startswith("under") else low
    elif low.startswith("under") and gap < 3.7 * result["p_low_error"]:
        extent = f"up to {high}"
    elif high.startswith("over") and gap < 3.7 * result["p_high_error"]:
        extent = f"at least {low}"
    return [
        claim(
            result,
            f"Wherever the truth lies in the intervals{where(result)}, the chance of {name} is "
            f"{extent}.",
            f"At the points of the intervals that were tried, the chance of {name} is {extent}. "
            "Others could lie outside that.",
        )
    ]


def rare_probability(result: xr.Dataset) -> list[str]:
    p, error = float(result["probability"]), float(result["error"])
    name = outcome(result.attrs["target"], int(result["side"]))
    if not p > 0:
        if basis(result) == "proved":
            return [f"There is no chance of {name}{where(result)}."]
        return [f"The search could not put a figure on the chance of {name}."]
    order = np.argsort(-result["share"].values, kind="stable")
    shown = number(p, max(error, 1e-4 * p))
    first = (
        f"The chance of {name} is {shown} (standard error {number(error, digits=2)}), or about "
        f"1 in {float(f'{1 / p:.2g}'):,.{int(p > 0.1)}f}."
    ) + claim(result, "", " This model could hide a further way there, so that is a lower bound.")
    if result.attrs["lower_bound"]:
        first = f"The chance of {name} is at least {outward(p, -1, 2)}. That is a lower bound."
    way = f"The likeliest way found there is {_point(result, 'design_point', order)}."
    return [first, way] if result["design_point"].notnull().all() else [first]


def transfer_function(result: xr.Dataset) -> list[str]:
    change, target = float(result["change_at_target"]), result.attrs["target"]
    if np.isnan(change):
        return [f"No change of this form gives λ = {target:g}."]
    return [f"A change of {number(change)} gives λ = {target:g}."]
