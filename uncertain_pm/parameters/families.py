"""From what an ecologist knows (a mean and sd, a confidence interval, counts) to a distribution."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, special, stats

from uncertain_pm import fields
from uncertain_pm.errors import ModelError, shown, unknown
from uncertain_pm.parameters.distribution import Distribution
from uncertain_pm.parameters.logit_normal import LogitNormal, with_moments

JEFFREYS = 0.5
_Z95 = float(special.ndtri(0.975))


class Reading(NamedTuple):
    """A distribution, the words for it in a table, and the keys that it was read from."""

    distribution: Distribution
    words: str
    keys: tuple[str, ...]


def read_distribution(given: Mapping[str, Any]) -> Reading | None:
    """The distribution that a parameter's table describes, or None if it describes none."""
    if "dist" in given:
        name = fields.text(given["dist"], "dist")
        if "args" in given or name not in (*_BY_MOMENTS, "uniform", "triangular", "pert"):
            return _from_scipy(name, given)
        return _by_moments(name, given) if name in _BY_MOMENTS else _by_ends(name, given)
    if "interval" in given:
        low, high = fields.span(given["interval"], "interval")
        uniform = Distribution(stats.uniform, {"loc": low, "scale": high - low})
        return Reading(uniform, f"interval {low:g} to {high:g}", ("interval",))
    if "successes" in given or "trials" in given:
        return _from_successes(given)
    if "events" in given or "exposure" in given:
        return _from_events(given)
    return None


def frozen_as_table(frozen: Any) -> dict[str, Any]:
    """A frozen scipy distribution as the keys that a model file would give it."""
    family: Any = frozen.dist
    name = family.name or ""
    standard = getattr(stats, name, None)
    if not isinstance(family, stats.rv_continuous) or type(standard) is not type(family):
        raise ModelError(
            "only the continuous distributions that scipy.stats names can be used, "
            f"and {shown(name)} is not one."
        )
    arguments = dict(zip(_argument_names(family), frozen.args, strict=False)) | frozen.kwds
    return {"dist": name, "args": arguments}


def _argument_names(family: Any) -> list[str]:
    return [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]


def _from_scipy(name: str, given: Mapping[str, Any]) -> Reading:
    family = getattr(stats, name, None)
    if name in ("normal", "lognormal", "logitnormal", "triangular", "pert"):
        raise ModelError(f"args go with the names of scipy.stats, and {shown(name)} is not one.")
    if isinstance(family, stats.rv_discrete):
        raise ModelError(f"{name} is a discrete distribution. A parameter needs a continuous one.")
    if not isinstance(family, stats.rv_continuous):
        ours = [*_BY_MOMENTS, "uniform", "triangular", "pert"]
        raise ModelError(
            f"{unknown('distribution', name, ours)} "
            "Or name a continuous distribution of scipy.stats, with args = {...}."
        )
    names = _argument_names(family)
    if "args" not in given:
        raise ModelError(f"{name} is a scipy.stats name, and needs args with {', '.join(names)}.")
    table = fields.table(given["args"], "args", names)
    fields.required(table, *names[:-2], by=f"args of {name}")
    arguments = {key: fields.number(x, key, infinite=key in names[:-2]) for key, x in table.items()}
    words = f"{name}({', '.join(f'{key} {x:g}' for key, x in arguments.items())})"
    with np.errstate(all="ignore"):
        if np.isnan(family.support(**arguments)).any():
            raise ModelError(f"{words} is not a distribution. See scipy.stats.{name} for its args.")
    return Reading(Distribution(family, arguments), words, ("dist", "args"))


def _by_ends(name: str, given: Mapping[str, Any]) -> Reading:
    fields.required(given, "low", "high", by=f"a {name} distribution")
    low, high = fields.span([given["low"], given["high"]], "the pair low, high")
    place = {"loc": low, "scale": high - low}
    words = f"{name} {low:g} to {high:g}"
    if name == "uniform":
        return Reading(Distribution(stats.uniform, place), words, ("dist", "low", "high"))
    if "mode" not in given and "value" not in given:
        raise ModelError(f"a {name} distribution needs mode, its most likely value.")
    mode = fields.number(given.get("mode", given.get("value")), "mode")
    if not low <= mode <= high:
        raise ModelError(f"the mode {mode:g} must lie from low {low:g} to high {high:g}.")
    peak = (mode - low) / (high - low)
    distribution = (
        Distribution(stats.triang, {"c": peak} | place)
        if name == "triangular"
        else Distribution(stats.beta, {"a": 1 + 4 * peak, "b": 5 - 4 * peak} | place)
    )
    return Reading(distribution, f"{words}, mode {mode:g}", ("dist", "low", "high", "mode"))


def _by_moments(name: str, given: Mapping[str, Any]) -> Reading:
    from_moments, from_ci, (least, most) = _BY_MOMENTS[name]
    where = "between 0 and 1" if most == 1 else "above 0"
    if "ci" in given:
        low, high = fields.span(given["ci"], "ci")
        if low <= least or high >= most:
            raise ModelError(f"ci of a {name} must lie {where}, but is [{low:g}, {high:g}].")
        try:
            distribution = from_ci(low, high)
        except (ValueError, ArithmeticError):
            raise ModelError(
                f"no {name} distribution was found with ci [{low:g}, {high:g}]. Give mean and sd."
            ) from None
        return Reading(distribution, f"{name}, 95% from {low:g} to {high:g}", ("dist", "ci"))
    if "sd" not in given or ("mean" not in given and "value" not in given):
        raise ModelError(f"a {name} distribution needs mean (or value) and sd, or ci.")
    mean = fields.number(given.get("mean", given.get("value")), "mean")
    sd = fields.positive(given["sd"], "sd")
    if not least < mean < most:
        raise ModelError(f"the mean of a {name} must lie {where}, but is {mean:g}.")
    if name != "normal" and not 1e-12 < sd / mean < 1e12:
        raise ModelError(f"sd {sd:g} is out of all proportion to the mean {mean:g}.")
    words = f"{name}, mean {mean:g}, sd {sd:g}"
    return Reading(from_moments(mean, sd), words, ("dist", "mean", "sd"))


def _normal(mean: float, sd: float) -> Distribution:
    return Distribution(stats.norm, {"loc": mean, "scale": sd})


def _normal_from_ci(low: float, high: float) -> Distribution:
    return _normal((low + high) / 2, (high - low) / (2 * _Z95))


def _lognormal(mean: float, sd: float) -> Distribution:
    variance = math.log1p((sd / mean) ** 2)
    median = mean * math.exp(-variance / 2)
    return Distribution(stats.lognorm, {"s": math.sqrt(variance), "scale": median})


def _lognormal_from_ci(low: float, high: float) -> Distribution:
    spread = (math.log(high) - math.log(low)) / (2 * _Z95)
    return Distribution(stats.lognorm, {"s": spread, "scale": math.sqrt(low) * math.sqrt(high)})


def _gamma(mean: float, sd: float) -> Distribution:
    return Distribution(stats.gamma, {"a": (mean / sd) ** 2, "scale": sd * (sd / mean)})


def _gamma_from_ci(low: float, high: float) -> Distribution:
    def excess(shape: float) -> float:
        return float(
            special.gammainc(shape, special.gammaincinv(shape, 0.975) * low / high) - 0.025
        )

    shape = _positive_root(excess, 1e-2, 1e14)
    scale = high / float(special.gammaincinv(shape, 0.975))
    return Distribution(stats.gamma, {"a": shape, "scale": scale})


def _beta(mean: float, sd: float) -> Distribution:
    size = (mean / sd) * ((1 - mean) / sd) - 1
    if size <= 1e-12:
        raise ModelError(
            f"a beta with mean {mean:g} must have sd under {math.sqrt(mean * (1 - mean)):.4g}, "
            f"but sd is {sd:g}. Check that this is the standard error of the estimate."
        )
    return Distribution(stats.beta, {"a": mean * size, "b": (1 - mean) * size})


def _beta_from_ci(low: float, high: float) -> Distribution:
    def b_for(a: float) -> float:
        return _positive_root(lambda b: special.betainc(a, b, high) - 0.975, 1e-8, 1e30)

    a = _positive_root(lambda a: special.betainc(a, b_for(a), low) - 0.025, 1e-3, 1e11)
    return Distribution(stats.beta, {"a": a, "b": b_for(a)})


def _logitnormal(mean: float, sd: float) -> Distribution:
    try:
        return Distribution(LogitNormal, with_moments(mean, sd))
    except ValueError:
        raise ModelError(
            f"a logitnormal with mean {mean:g} must have sd well under "
            f"{math.sqrt(mean * (1 - mean)):.4g}, but sd is {sd:g}. Both are on the scale of the "
            "proportion, not of its logit."
        ) from None


def _logitnormal_from_ci(low: float, high: float) -> Distribution:
    first, last = special.logit([low, high]).tolist()
    return Distribution(
        LogitNormal, {"mu": (first + last) / 2, "sigma": (last - first) / (2 * _Z95)}
    )


def _positive_root(function: Callable[[float], float], low: float, high: float) -> float:
    ends = math.log(low), math.log(high)
    return math.exp(optimize.brentq(lambda x: function(math.exp(x)), *ends, xtol=1e-14))


_BY_MOMENTS = {
    "normal": (_normal, _normal_from_ci, (-math.inf, math.inf)),
    "lognormal": (_lognormal, _lognormal_from_ci, (0, math.inf)),
    "logitnormal": (_logitnormal, _logitnormal_from_ci, (0, 1)),
    "beta": (_beta, _beta_from_ci, (0, 1)),
    "gamma": (_gamma, _gamma_from_ci, (0, math.inf)),
}


def _prior(given: Mapping[str, Any], default: list[float], form: str) -> list[float]:
    pair = fields.items(given.get("prior", default), f"prior, {form},")
    if len(pair) != 2:
        raise ModelError(f"prior must be {form}, but is {shown(pair)}.")
    return [fields.nonnegative(x, "prior") for x in pair]


def _from_successes(given: Mapping[str, Any]) -> Reading:
    fields.required(given, "successes", "trials", by="a proportion from counts")
    successes = fields.nonnegative(given["successes"], "successes")
    trials = fields.positive(given["trials"], "trials")
    if successes > trials:
        raise ModelError(f"successes ({successes:g}) cannot exceed trials ({trials:g}).")
    a, b = _prior(given, [JEFFREYS, JEFFREYS], "[a, b] of a beta")
    a, b = a + successes, b + trials - successes
    if min(a, b) <= 0:
        raise ModelError("with no successes, or no failures, the prior must be above 0.")
    words = f"beta({a:g}, {b:g}), from {successes:g} of {trials:g}"
    keys = ("successes", "trials", "prior")
    return Reading(Distribution(stats.beta, {"a": a, "b": b}), words, keys)


def _from_events(given: Mapping[str, Any]) -> Reading:
    fields.required(given, "events", "exposure", by="a rate from counts")
    events = fields.nonnegative(given["events"], "events")
    exposure = fields.positive(given["exposure"], "exposure")
    shape, rate = _prior(given, [JEFFREYS, 0], "[shape, rate] of a gamma")
    shape, rate = shape + events, rate + exposure
    if shape <= 0:
        raise ModelError("with no events, the prior's shape must be above 0.")
    words = f"gamma(shape {shape:g}, rate {rate:g}), from {events:g} in {exposure:g}"
    keys = ("events", "exposure", "prior")
    return Reading(Distribution(stats.gamma, {"a": shape, "scale": 1 / rate}), words, keys)
