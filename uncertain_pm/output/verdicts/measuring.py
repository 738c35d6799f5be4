"""In words: which uncertainty matters, and what to measure next."""

import numpy as np
import xarray as xr

from uncertain_pm.errors import listed
from uncertain_pm.output.digits import chance, outward, percent
from uncertain_pm.output.ranking import rivals, tiers

_MOST_TIERS = 5
_SCREENS = {"mu_star": "Morris's method", "median": "PAWN", "delta": "δ", "prcc": "A PRCC"}


def _named(result: xr.Dataset, k: int) -> str:
    name, label = result["parameter"].values[k], result["label"].values[k]
    return f"{name} ({label})" if label else str(name)


def _in_order(result: xr.Dataset, ranked: list[list[int]]) -> str:
    names = result["parameter"].values
    parts = [
        listed(names[tier], 6) + " (too close to rank)" * (len(tier) > 1)
        for tier in ranked[:_MOST_TIERS]
    ]
    more = sum(map(len, ranked[_MOST_TIERS:]))
    return "; then ".join(parts + [f"{more} more"] * bool(more))


def _unranked(result: xr.Dataset, key: str, ranked: list[list[int]]) -> tuple[list[int], list[int]]:
    """Of those used that did not stand out: the ones that may match a ranked one, and the rest."""
    placed = [k for tier in ranked for k in tier]
    left = [k for k in np.flatnonzero(result["is_used"].values).tolist() if k not in placed]
    close = rivals(result, key, placed, left)
    return close, [k for k in left if k not in close]


def _the_rest(result: xr.Dataset, key: str, ranked: list[list[int]], nothing: str) -> str:
    unplaced = _unranked(result, key, ranked)
    close, rest = (listed(result["parameter"].values[x], 6) for x in unplaced)
    sizes = np.abs(result[key].values)
    more = ", and may be the greatest" * bool((sizes[unplaced[0]] > sizes[ranked[0][0]]).any())
    said = f" The figure for {close} is too uncertain to place{more}." * bool(close)
    return said + f" {nothing.format(rest)}" * bool(rest)


def sensitivity(result: xr.Dataset) -> list[str]:
    key = result.attrs["index"]
    if result[key].isnull().all():
        return ["The indices are undefined, so no parameter can be ranked."]
    ranked, what = tiers(result, key), "the side" if result.attrs["output"] == "side" else "λ"
    if key == "voi":
        return _worth_measuring(result, ranked) if ranked else _none_decides(result, what)
    effect = "rising or falling effect" if key == "prcc" else "effect"
    other = "voi" if result.attrs["rows"] else "sobol"  # whose indices take joint draws as one
    limit = f"{_SCREENS.get(key)} gives little weight to an effect in a tail; {other} gives more."
    limits = [limit] * (key in _SCREENS)
    if not ranked:
        return [f"No parameter's {effect} on {what} stands out from the noise.", *limits]
    said = f"In order of how much their uncertainty matters to {what}: {_in_order(result, ranked)}."
    nothing = f"No {effect} of {{}} stands out from the noise."
    return [said + _the_rest(result, key, ranked, nothing), *limits]


def _worth_measuring(result: xr.Dataset, ranked: list[list[int]]) -> list[str]:
    best, now = ranked[0][0], float(result["wrong_call"])
    cut, half = (float(result[key][best]) for key in ("voi", "voi_conf"))
    # Enough digits to tell the two chances apart, and no more than their errors allow.
    error = max(half / 2, float(result["wrong_call_error"]), min(0.005, cut / 2))
    change = f" from {percent(now, error)} to {percent(now - cut, error)}"
    if now - cut < 2 * error:
        low, high = outward(100 * (cut - half), -1, 2), outward(100 * min(cut + half, now), 1, 2)
        span = f"between {low} and {high} percentage points"
        span = span if cut + 1.1 * half < now else f"{low} percentage points or more"
        change = f", now {percent(now, error)}, by {span}"
    change = f"would cut the chance of a wrong call{change}"
    # A tier can be a chain of neighbours, whose far end is clearly below its first.
    others = ranked[0][1:] + _unranked(result, "voi", ranked)[0]
    equals = [best, *rivals(result, "voi", [best], others)]
    ranked = [equals, *filter(None, [[k for k in ranked[0] if k not in equals]]), *ranked[1:]]
    if len(equals) == 1:
        said = f"Measure {_named(result, best)} next: knowing it {change}."
    else:
        names = listed(result["parameter"].values[[k for k in equals if k != best]], 6)
        said = f"Knowing {_named(result, best)} {change}. Knowing {names} may be worth as much."
    if ranked[1:]:  # no order of measuring: once one is known, the worth of the rest changes
        said += f" Measured instead, these are worth less: {_in_order(result, ranked[1:])}."
    nothing = "No clear gain was found from knowing {} alone."
    return [said + _the_rest(result, "voi", ranked, nothing)]


def _none_decides(result: xr.Dataset, what: str) -> list[str]:
    now = chance(float(result["wrong_call"]), float(result["wrong_call_error"]))
    lines = [
        f"No single measurement was found to change the call, whose chance of being wrong is {now}."
    ]
    most = float((result["voi"] + result["voi_conf"]).max())
    if most > max(0.01, float(result["wrong_call"]) / 4):
        lines = [
            f"The chance of a wrong call is {now}. The draws are too few to tell how far any one "
            "measurement would cut it."
        ]
    if ranked := tiers(result, "S1"):
        best = ranked[0][0]
        share = percent(float(result["S1"][best]), max(float(result["S1_conf"][best]) / 2, 0.05))
        share = "nearly all of it" if result["S1"][best] > 0.99 else share
        lines.append(
            f"By their share of the variance of {what}: {_in_order(result, ranked)}. "
            f"{_named(result, best)} explains {share}."
            + _the_rest(result, "S1", ranked, "No share of {} stands out from the noise.")
        )
    return [" ".join(lines)]
