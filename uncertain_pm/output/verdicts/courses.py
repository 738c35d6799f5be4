"""In words: the first steps, and what was estimated from records."""

import numpy as np
import xarray as xr

from uncertain_pm.output.digits import number
from uncertain_pm.output.verdicts.evidence import chance_in


def transient(result: xr.Dataset) -> list[str]:
    end, inertia = result.isel(time=-1), float(result["inertia"])

    def size(log: float, error: float = 0) -> str:
        digits = int(np.clip(1 - np.log10(max(error, 1e-9)), 2, 4)) if np.isfinite(error) else 2
        return number(float(f"{10**log:.{digits}g}"), digits=4) if log < 300 else f"10^{log:.1f}"

    lines = [
        f"After {int(end['time'])} steps the population is {size(float(end['log10_population']))} "
        "at the nominal values."
    ]
    if result.sizes["draw"] > 1:
        ends = end["log10_population_quantile"].values[[0, -1]]
        errors = np.zeros(2)
        if "log10_population_quantile_error" in end:
            errors = np.expm1(
                np.log(10) * end["log10_population_quantile_error"].values[[0, -1]].clip(0, 9)
            )
        low, high = map(size, ends, errors)
        lines.append(f"In 95% of {result.sizes['draw']:,} runs it is from {low} to {high}.")
        if (worst := np.nan_to_num(errors).max()) > 0.05:
            lines[-1] += f" Those ends have standard errors of up to {100 * worst:,.0f}%."
    if np.isfinite(inertia):
        lines.append(
            f"In the long run, at the nominal values, it is {number(inertia, digits=4)} times what "
            "λ alone would predict."
        )
    if threshold := result.attrs["threshold"]:
        passed = chance_in(end, "p_threshold")
        way = "risen" if threshold >= result["population"][0] * (1 - 1e-12) else "fallen"
        lines.append(f"The chance of having {way} to {threshold:g} by then is {passed}.")
    return lines


def kaplan_meier(result: xr.Dataset) -> list[str]:
    ages = result["age"].values[result["survival"].values <= 0.5]
    median = (
        f"Half have gone by the age of {ages[0]:.4g}." if len(ages) else "More than half remain."
    )
    return [
        f"There are {int(result['events']):,} events among {int(result['individuals']):,} "
        f"individuals. {median}"
    ]


def fitted(result: xr.Dataset) -> list[str]:
    rows = zip(
        *(result[key].values for key in ("parameter", "estimate", "estimate_error")), strict=True
    )
    lines = [
        "; ".join(
            f"{name} = {number(x, error)} (SE {number(error, digits=2)})" for name, x, error in rows
        )
        + "."
    ]
    if result.sizes.get("distribution") == 2:
        gap = float(result["aic"][1] - result["aic"][0])
        lines.append(
            f"The {'Weibull' if gap > 0 else 'exponential'} curve has the lower AIC, by "
            f"{abs(gap):.1f}."
        )
    return lines


def collection(result: xr.Dataset) -> list[str]:
    used, above = int(result["growth_rate"].count()), int((result["side"] > 0).sum())
    return [
        f"Of {used:,} matrices that could be analysed, {above:,} have λ above "
        f"{result.attrs['target']:g}."
    ]
