"""The distribution that an estimate, its standard error and its interval describe together."""

from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from uncertain_pm.errors import ModelError
from uncertain_pm.parameters.families import read_distribution

_Z95, _Z90 = special.ndtri([0.975, 0.95]).tolist()
#: The scale on which each family is normal, and the way back.
_SCALES: dict[str, tuple[Callable[..., Any], Callable[..., Any]]] = {
    "normal": (np.positive, np.positive),
    "logitnormal": (special.logit, special.expit),
    "lognormal": (np.log, np.exp),
}
#: In widths of the interval: an estimate so near the centre is at it, or so far off is not.
_CENTRED, _ASTRAY = 0.01, 0.08
_AGREES = 1.25  # the most by which two measures of the spread may differ
_SKEWED = 0.1  # standard deviations between a mean and a median
_NOT_90 = 1.13  # the same upwards. A 90% interval taken for 95% makes it 1.19


class Described(NamedTuple):
    """The keys of a parameter's table, and what is to be said of their choice."""

    keys: dict[str, Any]
    note: str = ""
    doubt: str = ""


def describe(given: Mapping[str, Any]) -> Described:
    """`given` may hold any of value, mean, median, sd, dist, and a 95% `ci` or a 90% one, `90`."""
    given = dict(given)
    centres: dict[str, Any] = {
        key: given.pop(key) for key in ("value", "mean", "median") if key in given
    }
    sd, dist, narrow = given.pop("sd", None), given.pop("dist", None), given.pop("90", None)
    ends, score = (given.pop("ci"), _Z95) if "ci" in given else (narrow, _Z90)
    keys = given | ({"value": next(iter(centres.values()))} if centres else {})
    facts = ", ".join(
        f"{key} {x:.10g}" for key, x in (centres | {"se": sd}).items() if x is not None
    )
    facts += f", interval {ends[0]:.10g} to {ends[1]:.10g}" if ends else ""
    if sd == 0 and ends and ends[0] < ends[1] and keys.get("value") not in (0, 1):
        found = describe(
            given
            | centres
            | {"ci" if score == _Z95 else "90": ends}
            | ({"dist": dist} if dist else {})
        )
        return found._replace(doubt=f"({facts}) has too few digits. Its interval was used.")
    if sd == 0 or (ends and ends[0] == ends[1] and sd is None and centres):
        doubt = f"({facts}) counts as known exactly. Was the fit at a boundary, or is it rounded?"
        return Described(keys, "", doubt if ends else "")
    if ends and sd and sd < 1e-5 and 0 <= keys.get("value", 1) < sd / 10 and ends[0] <= 0:
        doubt = f"({facts}) was taken as exactly 0. Was the fit at a boundary?"
        return Described(keys | {"value": 0.0}, "", doubt)
    if ends and sd and sd < 1e-3 and abs(keys.get("value", 0) - 1) < sd / 10 + 1e-7:
        doubt = f"({facts}) is all but certain to be 1. Was the fit at a boundary?"
        return Described(keys | {"dist": "normal", "sd": sd}, "", doubt)
    if sd is not None and "interval" in keys:
        raise ModelError(
            "it has both a standard error and a range. If min and max are limits that it cannot "
            "pass, call them limit_low and limit_high. Otherwise keep one of the two."
        )
    by_sd = keys | {"dist": dist or "normal", "sd": sd}
    if not ends:
        if sd is None and dist and "interval" in keys:
            keys["low"], keys["high"] = keys.pop("interval")
        plain = keys | ({"dist": dist} if dist else {})
        note = f"({facts})" if len(centres) > 1 else ""
        if sd is None:
            return _with_mode(plain, centres, note, facts)
        return Described(by_sd, note, _skew(centres, sd, by_sd["dist"], facts))
    if ends[0] > ends[1]:
        raise ModelError(f"its interval runs backwards, from {ends[0]:g} to {ends[1]:g}.")
    if not np.isfinite([*ends, *centres.values()]).all():
        raise ModelError(f"its numbers must be finite: {facts}.")
    centre, half, printed = next(iter(centres.values()), np.nan), rounding(ends) / 2, ends
    # A lopsided interval that ends at 0 or 1 was rounded to it.
    if (
        ends[1] == 1
        and ends[0] > 0
        and 0 < 1 - centre < 0.8 * (centre - ends[0])
        and dist != "normal"
    ):
        ends = [ends[0], _mirrored(centre, ends[0], 1) or 1 - min(half, (1 - centre) / 2)]
    elif ends[0] == 0 and 0 < centre < 0.8 * (ends[1] - centre) and dist != "normal":
        ends = [_mirrored(centre, ends[1], 0) or min(half, centre / 2), ends[1]]
    within = not (centre < printed[0] - half or centre > printed[1] + half)
    family, centred = (dist, within) if dist else _family(centres, ends, score, sd)
    ends = printed if family == "normal" else ends
    by_ends = keys | {"dist": family, "ci": _at_95(family, ends, score)}
    if sd is None:
        astray = f"({facts}) fits no usual distribution. Its interval was used." * (not centred)
        return Described(by_ends, f"is {family} ({facts})", astray)
    from_ends = not centres or not (family == "normal" or (dist and dist != "logitnormal"))
    doubt = ""
    if not centred or not _agrees(by_ends, sd, rounding([sd]) + rounding(ends) / 2):
        used = "interval" if from_ends else "standard error"
        doubt = f"({facts}) fits no {dist or 'usual'} distribution. Its {used} was used."
        doubt += " Is the interval a 95% one?" * (score == _Z95)
    source = "interval" if from_ends else "se"
    return Described(
        by_ends if from_ends else by_sd, f"is {family} from its {source} ({facts})", doubt
    )


def _with_mode(
    keys: dict[str, Any], centres: Mapping[str, float], note: str, facts: str
) -> Described:
    """A triangular or PERT distribution takes an estimate for its mode, which a mean is not."""
    weight = {"triangular": 1, "pert": 4}.get(keys.get("dist", ""))
    if not weight or "value" in centres or "mode" in keys or not {"low", "high"} <= keys.keys():
        return Described(keys, note)
    if "mean" not in centres:
        doubt = f"({facts}) has its median taken for the mode. Give its mode or its mean."
        return Described(keys, note, doubt * bool(centres))
    mode = ((weight + 2) * centres["mean"] - keys["low"] - keys["high"]) / weight
    if not keys["low"] <= (mode := round(mode, 12)) <= keys["high"]:
        raise ModelError(f"no {keys['dist']} distribution with this range has the {facts}.")
    return Described(keys | {"mode": mode}, f"has the mode {mode:.6g} ({facts})")


def _skew(centres: Mapping[str, float], sd: float, dist: str, facts: str) -> str:
    """A distribution is set by its mean and sd, which a median fits only if it is symmetric."""
    if list(centres) == ["median"] and dist not in ("normal", "uniform"):
        return f"({facts}) has its median taken for the mean. Give its mean or its interval."
    if dist == "normal" and abs(centres.get("mean", np.nan) - centres.get("median", np.nan)) > (
        _SKEWED * sd + 2 * rounding(centres.values() or [0])
    ):
        return f"({facts}) is skewed, but counts as normal. Give its interval or its dist."
    return ""


def _mirrored(centre: float, other: float, end: int) -> float:
    """The end that is even with the other on the logit scale, if it prints as `end`; else 0."""
    if not 0 < min(centre, other) <= max(centre, other) < 1:
        return 0.0
    found = float(special.expit(2 * special.logit(centre) - special.logit(other)))
    return found if 0 < abs(found - end) <= rounding([centre]) else 0.0


def rounding(numbers: Any) -> float:
    """Half a unit of the last digit that any of them shows, and of the second decimal at most."""
    places = (int(Decimal(f"{x:.12g}").as_tuple().exponent) for x in numbers if np.isfinite(x))
    whole = max(map(abs, numbers)) > 1
    return 0.5 * 10.0 ** min(*places, -1 if whole else -2, 0)


@np.errstate(all="ignore")
def _family(
    centres: Mapping[str, float], ends: list[float], score: float, sd: float | None
) -> tuple[str, bool]:
    """The family that has this interval and comes nearest to the estimate, and if that is near."""
    if not centres or ends[0] == ends[1]:
        return "normal", True
    width = ends[1] - ends[0]

    def miss(family: str) -> float:
        try:
            reading = read_distribution({"dist": family, "ci": _at_95(family, ends, score)})
        except ModelError:
            return np.inf
        assert reading
        median, mean = float(reading.distribution.quantile(0.5)), reading.distribution.centre
        gaps = [abs((mean if key == "mean" else median) - x) for key, x in centres.items()]
        # A column called mean may hold an estimate of either kind.
        alone = [abs(median - centres["mean"])] if list(centres) == ["mean"] else []
        return min([max(gaps), *alone]) / width

    slack = 2 * rounding([*centres.values(), *ends]) / width
    if (least := miss("normal")) <= max(_CENTRED, min(slack, _ASTRAY)):
        # Near 1/2, an interval that is even on the logit scale is even as it stands too.
        as_logit = sd and _is_of_logit(ends, score, sd) and miss("logitnormal") <= least + slack
        return "logitnormal" if as_logit else "normal", True
    misses = {"normal": least} | {family: miss(family) for family in ("logitnormal", "lognormal")}
    if min(misses.values()) > _CENTRED and score == _Z95 and "value" not in centres:
        misses |= {family: miss(family) for family in ("beta", "gamma")}  # as posteriors often are
    best = min(misses, key=misses.__getitem__)
    return best, misses[best] <= _ASTRAY + slack


def _is_of_logit(ends: list[float], score: float, sd: float) -> bool:
    """Whether the sd is that of the delta method on the logit scale, rather than the plain one."""
    low, high = special.logit(ends)
    centre = special.expit((low + high) / 2)
    by_logit, plain = np.array([centre * (1 - centre) * (high - low), ends[1] - ends[0]]) / (
        2 * score
    )
    return bool(abs(plain - sd) > 3 * abs(by_logit - sd) + rounding([sd, *ends]))


@np.errstate(all="ignore")
def _at_95(family: str, ends: list[float], score: float) -> list[float]:
    if score == _Z95:
        return ends
    link, back = _SCALES.get(family, _SCALES["logitnormal" if family == "beta" else "lognormal"])
    low, high = wanted = link(np.array(ends))
    found = (low + high) / 2 + (high - low) / 2 * _Z95 / score * np.array([-1, 1])
    # These two are normal on no scale, so their own quantiles correct the ends.
    for _ in range(40 * (family in ("beta", "gamma"))):
        reading = read_distribution({"dist": family, "ci": back(found).tolist()})
        assert reading
        off = wanted - link(reading.distribution.quantile(special.ndtr([-score, score])))
        if np.abs(off).max() < 1e-8 * (high - low):
            break
        found = found + off
    return list(back(found).tolist())


@np.errstate(all="ignore")
def _agrees(by_ends: Mapping[str, Any], sd: float, slack: float) -> bool:
    """Whether the sd is that of the interval's distribution, or its value by the delta method."""
    try:
        reading = read_distribution(by_ends)
    except ModelError:
        return False
    assert reading
    low, high = reading.distribution.quantile(special.ndtr([-0.01, 0.01]))
    spreads = reading.distribution.sd, (high - low) / 0.02
    return any(x / _AGREES - slack <= sd <= x * _NOT_90 + slack for x in spreads)
