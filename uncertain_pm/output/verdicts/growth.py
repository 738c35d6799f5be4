"""In words: will the population grow?"""

import numpy as np
import xarray as xr

from uncertain_pm.output.digits import growth, number, percent
from uncertain_pm.sampling.design import SAMPLER_NAMES


def outcome(target: float, side: float = 1) -> str:
    """The name of a side."""
    if target == 1:
        return "growth" if side > 0 else "decline"
    return f"λ {'above' if side > 0 else 'below'} {target:g}"


def _nominal(result: xr.Dataset, rate: float) -> str:
    step = result.attrs["time_step"]
    per = f"per {step.removeprefix('1 ')}" if step else "per time step"
    if abs(rate - 1) <= 1e-9:
        change = "neither grows nor declines"
    elif rate >= 3:
        change = f"multiplies by {rate:.3g} {per}"
    else:
        change = f"{'grows' if rate > 1 else 'declines'} by {percent(abs(rate - 1))} {per}"
    shown = growth(rate, result.attrs.get("target", 1.0))
    return f"At the nominal values λ is {shown}: in the long run the population {change}."


def check(result: xr.Dataset) -> list[str]:
    doubts = len(result.attrs["warnings"].splitlines())
    state = f"can be analysed, with {doubts} warning(s)" if doubts else "is sound"
    return [f"The model {state}.", _nominal(result, float(result["growth_rate"]))]


def describe(result: xr.Dataset) -> list[str]:
    lines = [_nominal(result, float(result["growth_rate"]))]
    elasticity = np.abs(result["elasticity"].values)
    if np.isfinite(elasticity).all() and elasticity.max(initial=0) > 0:
        names = result["parameter"].values[elasticity >= elasticity.max() * (1 - 1e-9)]
        lines.append(f"A small proportional change matters most in {' and '.join(names[:4])}.")
    return lines


def _likelihood(p: float, target: float) -> str:
    """The scale of the IPCC's guidance on uncertainty (Mastrandrea et al. 2010)."""
    chance = max(p, 1 - p)
    if chance < 0.66:
        return "It could go either way"
    word = "virtually certain" if chance >= 0.99 else "very likely" if chance >= 0.9 else "likely"
    name = outcome(target, p - 0.5)
    return f"{name.capitalize() if target == 1 else f'A {name}'} is {word}"


def sampled(result: xr.Dataset) -> list[str]:
    attrs, target = result.attrs, result.attrs["target"]
    nominal = _nominal(result, float(result["growth_nominal"]))
    if not result.sizes["parameter"]:
        return [
            nominal,
            "The model has no uncertain parameter, so it cannot say how sure that is. Give "
            "parameters an interval or a distribution, or vary a plain matrix (--vary 10%).",
        ]
    p, error, low, high = (
        float(result[f"p_growth{end}"]) for end in ("", "_error", "_low", "_high")
    )
    error = error or (high - low) / 4
    best = (
        (float(result["p_boundary"]), float(result["p_boundary_error"]))
        if "p_boundary" in result
        else (p, error)
    )
    if "p_boundary" in result and result["disagreements"]:
        best = (p, error)
    chance = percent(best[0], max(best[1], 0.005))
    if best[0] in (0, 1) and best[1]:
        chance = f"at least {percent(low, error)}" if best[0] else f"at most {percent(high, error)}"
    lines = [
        f"{_likelihood(best[0], target)}: the chance of {outcome(target)} is {chance}.",
        nominal,
    ]
    ends, errors = (
        result[name].values[[0, -1]] for name in ("growth_quantile", "growth_quantile_error")
    )
    if np.isfinite(ends).all():
        shown = [number(*pair) for pair in zip(ends, errors, strict=True)]
        lines.append(
            f"Given the uncertainty, λ lies from {shown[0]} to {shown[1]} with 95% probability."
        )
    drawn = f"{attrs['n']:,} {SAMPLER_NAMES[attrs['sampler']]} draws"
    lines.append(
        f"Sampling: {percent(p, error if 0 < p < 1 else 0)} of {drawn} have λ above {target:g} "
        f"(95% interval {percent(low, error)} to {percent(high, error)})."
    )
    return lines


def compare(result: xr.Dataset) -> list[str]:
    if not result.sizes["parameter"]:
        return sampled(result)
    p, error = float(result["p_boundary"]), float(result["p_boundary_error"])
    precision = f"standard error {percent(error, digits=2)}" if error else "no sampling error"
    wrong = int(result["disagreements"])
    agreement = (
        f"disagree on {wrong:,} of the draws" if wrong else "put every draw on the same side"
    )
    return [
        *sampled(result),
        f"Boundary: {percent(p, error, 6)} ({precision}), from solving for "
        f"{result.attrs['solve_for']} at λ = {result.attrs['target']:g}. "
        f"The two methods {agreement}.",
    ]


def boundary(result: xr.Dataset) -> list[str]:
    name, target = result.attrs["solve_for"], result.attrs["target"]
    found, points = result["boundary"], result["all_crossings"].values
    if found.isnull().all():
        sides = set(result["side_below"].values.ravel().tolist())
        rest = f": all give {outcome(target, sides.pop())}" if sides in ({1}, {-1}) else ""
        return [f"Within its range, no value of {name} takes λ across {target:g}{rest}."]
    if found.ndim:
        return [
            f"λ is {target:g} at values of {name} from {number(float(found.min()))} to "
            f"{number(float(found.max()))}, at {int(found.count()):,} of "
            f"{found.size:,} grid points."
        ]
    lines = [f"λ is {target:g} at {name} = {' and '.join(number(x, digits=9) for x in points)}."]
    if side := float(result["side_below"]):
        lines.append(f"Values of {name} below {number(float(found))} give {outcome(target, side)}.")
    return lines
