"""In words: how much of a lever is enough, and how scenarios differ."""

import numpy as np
import xarray as xr

from uncertain_pm.arrays import tidied
from uncertain_pm.output.digits import number, outward
from uncertain_pm.output.verdicts.evidence import basis, chance_in, claim, where
from uncertain_pm.output.verdicts.growth import outcome

_MOST_SCENARIOS = 8


def decide(result: xr.Dataset) -> list[str]:
    attrs, about = result.attrs, result["lever"].attrs
    name = f"{about['parameter']} ({about['label']})" if about["label"] else about["parameter"]
    how = f"with {100 * attrs['confidence']:.10g}% confidence"
    if not attrs["uncertain"]:
        how = "with all else at its nominal value"
    elif attrs["confidence"] == 1:
        how = claim(result, "even in the worst case", "in the worst case found") + where(result)
    side = outcome(attrs["target"], 1 if attrs["want"] == "growth" else -1)
    goal = f"{side} {how}"
    scale = float(np.ptp(result["lever"].values))
    low, high = _end(result["covered_low"], 1, scale), _end(result["covered_high"], -1, scale)
    beyond = [result[key].attrs["beyond"] for key in ("covered_low", "covered_high")]
    whole = beyond == ["limit", "limit"] and not attrs["outcome"].endswith("defined")
    span = "within its limits" if whole else f"from {low} to {high}"
    if attrs["range_of"]:
        span = f"from {low} to {high}" + f" (the range of its {attrs['range_of']})" * whole
    if attrs["outcome"].startswith(("any", "none")):
        enough, assured = attrs["outcome"].startswith("any"), f"gives {goal}"
        if attrs["uncertain"] and attrs["confidence"] == 1:
            assured = f"makes {side} certain{where(result)}"
        said = {
            "proved": f"Every level of {name} {span} gives {goal}."
            if enough
            else f"No level of {name} {span} {assured}.",
            "sampled": f"As {name} moves {span}, the chance of {side} stays "
            f"{'at or above' if enough else 'below'} {100 * attrs['confidence']:.10g}%.",
            "searched": f"Each level of {name} tried {span} gives {goal}. Others may not."
            if enough
            else f"The search found no level of {name} {span} that {assured}.",
        }[basis(result)]
        if not attrs.get("settled", 1):
            said = (
                f"The draws are too few to tell whether {'every' if enough else 'any'} level of "
                f"{name} {span} gives {goal}."
            )
        return [said, *_best(result), *_undefined(result, beyond)]
    at_most = attrs["outcome"] == "at most"
    levels = f"{attrs['outcome']} {high if at_most else low}"
    precision = _precision(result["covered_high" if at_most else "covered_low"])
    if beyond[not at_most] not in ("limit", "no limit") or attrs["range_of"]:
        levels = f"from {low}{_precision(result['covered_low'])} to {high}"
        precision = _precision(result["covered_high"])
    if basis(result) == "searched":
        said = f"For {goal}, {name} {levels}{precision} was enough at each level tried."
    elif attrs["no_other_level"] and not attrs["range_of"]:
        said = f"For {goal}, {name} must be {levels}{precision}."
    else:
        said = f"For {goal}, it is enough that {name} is {levels}{precision}."
    return [said, *_undefined(result, beyond)]


def _end(end: xr.DataArray, inward: int, scale: float) -> str:
    """An end of a stretch: to the digits of its error, or else rounded inward."""
    level, error = float(end), end.attrs["error"]
    if end.attrs["beyond"] == "undefined":
        level = tidied(level, scale)
    return number(level, max(error, 1e-6 * abs(level))) if error else outward(level, inward)


def _precision(end: xr.DataArray) -> str:
    error = end.attrs["error"]
    return f" (standard error {number(error, digits=2)})" if error else ""


def _undefined(result: xr.Dataset, beyond: list[str]) -> list[str]:
    if "undefined" not in beyond and not result.attrs["outcome"].endswith("defined"):
        return []
    return ["Some levels leave the model undefined, and nothing is said of those."]


def _best(result: xr.Dataset) -> list[str]:
    if not (result["best_probability"] > 0 and result.attrs["uncertain"]):
        return []
    level = number(float(result["best_level"]), digits=4)
    return [f"The best chance found is {chance_in(result, 'best_probability')}, at {level}."]


def scenarios(result: xr.Dataset) -> list[str]:
    rows = [result.isel(scenario=k) for k in range(result.sizes["scenario"])]

    def size(row: xr.Dataset, key: str) -> str:
        value = float(row[key])
        spread = float(row["difference_high"] - row["difference_low"])
        error = max(np.nan_to_num(float(row[f"{key}_error"])), 0.01 * spread, 1e-3 * abs(value))
        return ("+" if value > 0 else "") + number(value, error, 4)

    def difference(row: xr.Dataset) -> str:
        name, mean = row["scenario"].item(), size(row, "growth_difference")
        if basis(result) == "exact" or not (row["p_greater_error"] or row["growth_difference"]):
            return f"{name} changes λ by {mean}."
        average = f"by {mean} on average, and " * bool(row["growth_difference_error"].notnull())
        mostly = "in 95% of the joint draws" if result.attrs["counted"] else "with 95% probability"
        largest = max(abs(float(row[f"difference_{end}"])) for end in ("low", "high"))
        if 0 < largest < 1e-7 * float(row["growth_mean"]):  # the chance counts 1e-9 of λ as none
            return f"{name} changes λ by under {outward(largest, 1, 1)} {mostly}."
        return (
            f"{name} changes λ {average}{mostly} by "
            f"{size(row, 'difference_low')} to {size(row, 'difference_high')}. The chance that it "
            f"raises λ is {chance_in(row, 'p_greater')}."
        )

    def chance(row: xr.Dataset) -> str:
        """A bound beside a figure would seem the lesser or the greater of the two."""
        said, p = chance_in(row, "p_growth"), float(row["p_growth"])
        bound = said.startswith(("over", "under")) and result.attrs["counted"] and 0 < p < 1
        return said + f" ({100 * p:.4g}% of the joint draws)" * bool(bound)

    listing = "; ".join(f"{row['scenario'].item()}, {chance(row)}" for row in rows)
    return [
        f"The chance of {outcome(result.attrs['target'])} in each scenario: {listing}.",
        *(f"The scenario {difference(row)}" for row in rows[1 : _MOST_SCENARIOS + 1]),
        *["The table of scenarios has the changes for the rest."]
        * (len(rows) > _MOST_SCENARIOS + 1),
    ]
