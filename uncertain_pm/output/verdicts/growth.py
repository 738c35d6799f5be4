"""In words: will the population grow?"""

import numpy as np
import xarray as xr

from uncertain_pm.errors import listed
from uncertain_pm.output.digits import beyond, chance, growth, number, percent
from uncertain_pm.output.verdicts.evidence import basis, claim, where
from uncertain_pm.sampling import estimates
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
    state = (
        f"The model can be analysed, with {doubts} warning(s)." if doubts else "No fault was found."
    )
    return [state, _nominal(result, float(result["growth_rate"]))]


def describe(result: xr.Dataset) -> list[str]:
    lines = [_nominal(result, float(result["growth_rate"]))]
    rates = result.isel(parameter=result["scale"].values == "natural")
    elasticity, some = np.abs(rates["elasticity"].values), (result["scale"] != "natural").any()
    if np.isfinite(elasticity).all() and np.count_nonzero(elasticity) > some:
        names = rates["parameter"].values[elasticity >= elasticity.max() * (1 - 1e-9)]
        others = listed(result["parameter"].values[result["scale"].values != "natural"], 6)
        start = f"Leaving out {others}, whose scales may have no natural zero, a" if some else "A"
        lines.append(f"{start} small proportional change matters most in {listed(names, 6)}.")
        if summed := [name for name in names if name in result["scale"].attrs["summed"].split()]:
            lines.append(
                f"That holds if {listed(summed, 6)} is a rate. A coefficient, or a covariate such "
                "as temperature, has no natural zero, and its elasticity cannot be compared."
            )
    return lines


def _likelihood(low: float, high: float, at_target: float, target: float) -> str:
    """On the IPCC's scale (Mastrandrea et al. 2010), by the weaker end of the chance's interval."""
    declines = 1 - high - at_target
    if (least := max(low, declines)) < 0.66:
        if 1 - high >= 0.66:
            return f"λ is not likely to be above {target:g}"
        return "It could go either way" if high > 0.33 > at_target else "No side is likely"
    word = "virtually certain" if least >= 0.99 else "very likely" if least >= 0.9 else "likely"
    name = outcome(target, low - declines)
    return f"{name.capitalize() if target == 1 else f'A {name}'} is {word}"


def best_chance(result: xr.Dataset) -> tuple[float, float]:
    """The chance of growth to quote, and its simulation error."""
    key = "p_boundary" if "p_boundary" in result and not result["disagreements"] else "p_growth"
    return float(result[key]), float(result[f"{key}_error"])


def _headline(result: xr.Dataset) -> list[str]:
    (p, error), rows, target = best_chance(result), result.attrs["rows"], result.attrs["target"]
    if basis(result) == "searched" and p in (0, 1):  # the draws are then the only evidence
        error = float(result["p_growth_error"])
    if counts_rows(result):
        error = 0.0  # the rows are all of it, and come in below
    gap, more = min(p, 1 - p), []
    if 0 < gap <= 2 * error and p == result["p_growth"]:  # claim no more than their interval does
        ends = float(result["p_growth_high"]) - p, p - float(result["p_growth_low"])
        error = max(error, max(ends) / 3.7)
    reach = (2 if gap > 2 * error else 3.7) * error
    low, high, shown = p - reach, p + reach, chance(p, error)
    if rows:
        source = estimates.fraction(np.array([[rows, p * rows]]), independent=True)
        low, high = min(low, source.low), max(high, source.high)
        if gap <= max(0.999 / rows, 2 * error):
            shown = beyond(p, 1 - low if p > 0.5 else high)
        else:
            span = " to ".join(percent(x, source.error) for x in (low, high))
            shown = percent(p, max(error, source.error, min(0.005, gap / 3)))
            more = [f"From {rows:,} joint draws, that chance could be from {span}."]
    if at_target := float(result["p_at_target"]):
        share = "every draw" if at_target == 1 else f"{percent(at_target)} of the draws"
        more.append(f"In {share} λ is exactly {target:g}, which is on neither side.")
    words = _likelihood(low, high, at_target, target)
    return [f"{words}: the chance of {outcome(target)} is {shown}.", *more]


def _spread(result: xr.Dataset) -> list[str]:
    """The range of λ, and whether the nominal value is typical of it."""
    quantiles, errors = (result[key].values for key in ("growth_quantile", "growth_quantile_error"))
    if not np.isfinite(quantiles).all():
        return []
    low, first, median, third, high = (number(quantiles[k], errors[k]) for k in (0, 2, 3, 4, -1))
    lines = [
        f"In 95% of the joint draws λ lies from {low} to {high}."
        if counts_rows(result)
        else f"Given the uncertainty, λ lies from {low} to {high} with 95% probability."
    ]
    nominal, margin = float(result["growth_nominal"]), max(2 * errors[3], 1e-3 * quantiles[3])
    if not quantiles[2] - margin <= nominal <= quantiles[4] + margin:
        mean, error = float(result["growth_mean"]), float(result["growth_mean_error"])
        average = "" if np.isnan(error) else f" the mean {number(mean, max(error, errors[3]))},"
        lines.append(
            f"The nominal λ is not typical of that range: the median is {median},{average} and the "
            f"middle half lies from {first} to {third}."
        )
    return lines


def counts_rows(result: xr.Dataset) -> bool:
    """Whether the draws are the joint draws, each taken once."""
    return all(words.endswith(" joint draws") for words in result["uncertainty"].values)


def counted(result: xr.Dataset) -> tuple[str, str]:
    """The fraction of the draws that grow, and its 95% interval."""
    p, error, low, high = (
        float(result[f"p_growth{end}"]) for end in ("", "_error", "_low", "_high")
    )
    if p in (0, 1):
        return "all" if p else "none", beyond(p, 1 - low if p else high)
    return percent(p, error), f"{percent(low, error)} to {percent(high, error)}"


def sampled(result: xr.Dataset) -> list[str]:
    attrs, target = result.attrs, result.attrs["target"]
    nominal = _nominal(result, float(result["growth_nominal"]))
    if not result.sizes["parameter"]:
        return [
            nominal,
            "The model has no uncertain parameter, so it cannot say how sure that is. Give "
            "parameters an interval or a distribution, or vary a plain matrix (--vary 10%).",
        ]
    share, interval = counted(result)
    kind = "joint" if counts_rows(result) else SAMPLER_NAMES[attrs["sampler"]]
    return [
        *_headline(result),
        nominal,
        *_spread(result),
        f"Sampling: {share} of {attrs['n']:,} {kind} draws have λ above {target:g} "
        f"(95% interval {interval}).",
    ]


def integrated(result: xr.Dataset) -> tuple[str, str]:
    """The chance by the boundary, and its precision."""
    p, error = float(result["p_boundary"]), float(result["p_boundary_error"])
    if basis(result) == "searched" and (not error or min(p, 1 - p) <= error < 1e-14):
        return "no crossing found" if min(p, 1 - p) <= error else percent(p, 0, 6), "from a search"
    if not error:
        return percent(p, 0, 6), "no sampling error"
    shown = percent(p, error, 6) if min(p, 1 - p) > 2 * error else chance(p, error)
    return shown, f"standard error {percent(error, digits=2)}"


def compare(result: xr.Dataset) -> list[str]:
    if not result.sizes["parameter"]:
        return sampled(result)
    attrs, wrong = result.attrs, int(result["disagreements"])
    shown, precision = integrated(result)
    how = f"solving for {attrs['solve_for']} at λ = {attrs['target']:g}"
    if attrs["method"] == "importance sampling":
        how = f"importance sampling around λ = {attrs['target']:g}"
    agreement = (
        f"disagree on {wrong:,} of the draws" if wrong else "put every draw on the same side"
    )
    return [
        *sampled(result),
        f"Boundary: {shown} ({precision}), from {how}. The two methods {agreement}.",
    ]


def boundary(result: xr.Dataset) -> list[str]:
    name, target = result.attrs["solve_for"], result.attrs["target"]
    found, points = result["boundary"], result["all_crossings"].values
    defined = " at which the model is defined" * bool(result.attrs["undefined"])
    if found.isnull().all():
        sides = set(result["side_below"].values.ravel().tolist())
        rest = f": all give {outcome(target, sides.pop())}" if sides in ({1}, {-1}) else ""
        rest *= not defined  # across a gap, the side can change with no crossing
        return [
            claim(
                result,
                f"Within its range{where(result)}, no value of {name}{defined} takes λ across "
                f"{target:g}{rest}.",
                f"The search found no value of {name} that takes λ across {target:g}.",
            )
        ]
    if found.ndim:
        return [
            f"λ is {target:g} at values of {name} from {number(np.nanmin(points))} to "
            f"{number(np.nanmax(points))}, at {int(found.count()):,} of "
            f"{found.size:,} grid points."
        ]
    lines = [f"λ is {target:g} at {name} = {' and '.join(number(x, digits=9) for x in points)}."]
    if side := float(result["side_below"]):
        below = f"below {number(float(found))}"
        if np.isfinite(least := found.attrs.get("search_range", [np.nan])[0]) and least:
            below += f", down to {number(float(least))},"
        values = claim(result, f"Values of {name} {below}", f"The values of {name} tried {below}")
        values = f"The lowest values of {name}{defined}" if defined else values
        lines.append(f"{values} give {outcome(target, side)}.")
    return lines
