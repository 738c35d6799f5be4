"""Kaplan-Meier survival, and survival per step for age classes."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from uncertain_pm import fields
from uncertain_pm.analysis.result import assemble, require_result, scalar, texts, variable
from uncertain_pm.errors import ModelError
from uncertain_pm.estimation import classes as by_class
from uncertain_pm.estimation import curves
from uncertain_pm.estimation.records import read_lives
from uncertain_pm.estimation.rounding import placed, placed_for_onset, unshared_checks
from uncertain_pm.reading import Sourced, reading_of


def kaplan_meier(
    records: pd.DataFrame,
    *,
    classes: Sequence[float] | None = None,
    step: float = 1.0,
    event: str = "death",
    rounded: str | None = None,
    check_interval: float | None = None,
) -> xr.Dataset:
    """The share that survives each `age`, with 95% intervals, for censored records.

    With `classes`, the ages at which classes begin and the last ends, `step_survival` is each
    class's survival per `step`: (ℓ(end) / ℓ(start))^(1 / steps). `survival_parameters` turns that
    into parameters. With `event="first_breeding"` the curve is the share not yet breeding.

    For ages at death from checks, `rounded` is "down" if each is the age when last seen alive,
    "up" if it is the age when found dead, or "no". Without it, a warning says what was assumed.
    `check_interval` is the time between checks, if that is not 1. First breeding is then taken to
    be seen at those checks too.

    >>> records = pd.DataFrame({"age": [1, 2, 2.5, 3], "died": [1, 1, 0, 1]})
    >>> kaplan_meier(records).survival.values.tolist()
    [0.75, 0.5, 0.0]
    """
    of_death = fields.choice(event, "event", ("death", "first_breeding")) == "death"
    lives = read_lives(records, *[event] * (not of_death))
    step, edges = fields.positive(step, "step"), read_classes(classes)
    if of_death:
        lives, rounded, doubts = placed(lives, rounded, check_interval, edges)
        doubts *= bool(edges) or rounded == "down"  # else the curve shows the ages as they are
    else:
        checked = "up" if rounded in ("down", "up") else "no"
        lives, rounded, _, doubts = placed_for_onset(lives, rounded, checked, check_interval)
    times = (curves.until_death if of_death else curves.until_breeding)(lives, None)
    steps = curves.kaplan_meier(times)
    doubts += unshared_checks(times)
    with np.errstate(divide="ignore"):
        survival = np.cumprod(1 - steps.events / steps.at_risk)
        variance = np.cumsum(steps.events / (steps.at_risk * (steps.at_risk - steps.events)))
    rates, notes = np.empty((4, 0)), []
    if edges:
        rates = np.array([by_class.rate(times, steps, *ends, step) for ends in pairwise(edges)]).T
    if np.isnan(rates[0]).any():
        notes.append("A class has no survival where the records do not cover all of its ages.")
    with np.errstate(invalid="ignore"):
        curve = survival, survival * np.sqrt(variance), *by_class.interval(survival, variance)
    labels = {"": "{}", "_error": "Standard error", "_low": "95% from", "_high": "to"}
    variables = {
        "individuals": scalar(len(times.end), "Individuals"),
        "events": scalar(int(times.event.sum()), "Events"),
    }
    for stem, dim, words, columns in (
        ("step_survival", "age_class", "Survival per step", rates),
        ("survival", "age", "Share surviving" if of_death else "Share not yet breeding", curve),
    ):
        variables |= {
            stem + end: variable(dim, values, label.format(words))
            for (end, label), values in zip(labels.items(), columns, strict=True)
        }
    variables["at_risk"] = variable("age", steps.at_risk, "At risk")
    coordinates = {
        "age": variable("age", steps.ages, "Age"),
        "age_class": variable(
            "age_class", texts(f"{a:g} to {b:g}" for a, b in pairwise(edges)), "Ages"
        ),
    }
    first = float(times.entry.min())
    notes += [f"The curve is of those that reached the age {first:g}."] * (first > 0)
    gap = times.watched_until(first)
    doubts += [
        f"Nobody was watched just after the age {gap:g}, so the curve is too high from there."
    ] * bool(gap < times.end.max())
    doubts += [
        f"The few that were watched at the age {age:g} all died, so the curve is 0 from there, "
        "though others lived longer. Begin the classes at an age at which more were watched."
        for age in steps.ages[survival == 0][:1]
        if age < times.end.max()
    ]
    doubts += by_class.doubts(times, steps, edges, step) if of_death else []
    options = {
        "classes": edges,
        "step": step,
        "event": event,
        "rounded": rounded,
        "check_interval": check_interval and float(check_interval),
    }
    return assemble(
        "kaplan_meier",
        records.attrs.get("name", "Records"),
        options,
        variables,
        coordinates,
        basis="exact",
        doubts=doubts,
        notes=notes,
    )


def read_classes(classes: Any) -> list[float]:
    edges = [
        fields.nonnegative(x, "each of the classes")
        for x in fields.items([] if classes is None else classes, "classes")
    ]
    if len(edges) == 1 or any(a >= b for a, b in pairwise(edges)):
        raise ModelError("classes must be two or more rising ages, such as [0, 6, 18].")
    return edges


def survival_parameters(
    result: xr.Dataset, *, names: Sequence[str] | None = None, as_limits: bool = False
) -> dict[str, dict[str, Any]]:
    """The classes of `kaplan_meier` as a model's `parameters`, named s0, s1, ... or `names`.

    Each is a beta distribution with the estimate's mean and standard error; or, if none or all
    died, Jeffreys's posterior. With `as_limits` it is a lever from 0 up to the estimate instead, as
    survival in captivity limits that in the wild.

    >>> records = pd.DataFrame({"age": [1, 2, 2.5, 3], "died": [1, 1, 0, 1]})
    >>> survival_parameters(kaplan_meier(records, classes=[0, 1]), as_limits=True)["s0"]["limits"]
    [0.0, 0.75]
    """
    require_result(result, "kaplan_meier")
    count = result.sizes["age_class"]
    names = [f"s{k}" for k in range(count)] if names is None else fields.items(names, "names")
    if not count or len(names) != count:
        raise ModelError(
            f"the result has {count} classes, for {len(names)} names. Give kaplan_meier the "
            "classes."
        )
    parameters: dict[str, Any] = {}
    for k, name in enumerate(names):
        ages = result["age_class"].values[k]
        ends = ("", "_error", "_low", "_high")
        found = by_class.Rate(*(float(result[f"step_survival{end}"][k]) for end in ends))
        if np.isnan(value := found.value):
            raise ModelError(f"the records do not cover the ages {ages}.")
        mean, sd = by_class.as_beta(found)
        spread = {"dist": "beta", "mean": mean, "sd": sd}
        table = {"value": value, "limits": [0.0, value]} if as_limits else spread
        parameters[name] = Sourced(table | {"label": f"Survival, ages {ages}"})
        parameters[name].reading = reading_of(result)
    return parameters
