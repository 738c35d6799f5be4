"""In words: which uncertainty matters, and what to measure next."""

import numpy as np
import xarray as xr

from uncertain_pm.errors import listed
from uncertain_pm.output.digits import chance, percent
from uncertain_pm.output.ranking import tiers

_MOST_TIERS = 5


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


def _unranked(result: xr.Dataset, ranked: list[list[int]]) -> str:
    """Those that the model uses, and that did not stand out."""
    used = np.flatnonzero(result["is_used"].values)
    return listed(result["parameter"].values[np.setdiff1d(used, [k for x in ranked for k in x])], 6)


def sensitivity(result: xr.Dataset) -> list[str]:
    key = result.attrs["index"]
    if result[key].isnull().all():
        return ["The indices are undefined, so no parameter can be ranked."]
    ranked, what = tiers(result, key), "the side" if result.attrs["output"] == "side" else "λ"
    if key == "voi":
        return _worth_measuring(result, ranked) if ranked else _none_decides(result, what)
    if not ranked:
        return [f"No parameter's effect on {what} stands out from the noise."]
    said = f"In order of how much their uncertainty matters to {what}: {_in_order(result, ranked)}."
    rest = _unranked(result, ranked)
    return [said + f" No effect of {rest} stands out from the noise." * bool(rest)]


def _worth_measuring(result: xr.Dataset, ranked: list[list[int]]) -> list[str]:
    best, now = ranked[0][0], float(result["wrong_call"])
    cut, error = (float(result[key][best]) for key in ("voi", "voi_conf"))
    # Enough digits to tell the two chances apart, and no more than their errors allow.
    error = max(error / 2, float(result["wrong_call_error"]), min(0.005, cut / 2))
    after = percent(now - cut, error) if now - cut > 2 * error else chance(now - cut, error)
    change = f"would cut the chance of a wrong call from {percent(now, error)} to {after}"
    if len(ranked[0]) == 1:
        said = f"Measure {_named(result, best)} next: knowing it {change}."
    else:
        names = listed(result["parameter"].values[ranked[0]], 6)
        said = (
            f"Measure one of {names} next; they are too close to rank. Knowing "
            f"{_named(result, best)} {change}."
        )
    said += f" After that: {_in_order(result, ranked[1:])}." * (len(ranked) > 1)
    rest = _unranked(result, ranked)
    return [said + f" No clear gain was found from knowing {rest} alone." * bool(rest)]


def _none_decides(result: xr.Dataset, what: str) -> list[str]:
    now = chance(float(result["wrong_call"]), float(result["wrong_call_error"]))
    lines = [
        f"No single measurement was found to change the call, whose chance of being wrong is {now}."
    ]
    if ranked := tiers(result, "S1"):
        best = ranked[0][0]
        share = percent(float(result["S1"][best]), max(float(result["S1_conf"][best]) / 2, 0.05))
        lines.append(
            f"By their share of the variance of {what}: {_in_order(result, ranked)}. "
            f"{_named(result, best)} explains {share}."
        )
    return [" ".join(lines)]
