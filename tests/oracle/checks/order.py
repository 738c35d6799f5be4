"""Answers do not depend on the order in which a model is written, nor, with rows, on the seed."""

import numpy as np

from ..generator import reordered
from ..trial import claims
from .searches import movable
from .table import check, uncertain


def _twice(trial, case, analysis, **options):
    other = reordered(case, trial.rng)
    return trial.run(analysis, **options), trial.run(analysis, case=other, **options)


def _same(trial, one, other, key, rtol):
    got, right = one[key], other[key]
    if "parameter" in got.dims:
        right = right.sel(parameter=got.parameter.values)
    same = np.isclose(got.values, right.values, rtol, 1e-7, equal_nan=True)
    trial.expect(same, f"{key} is {got.values}, but {right.values} in another order")


@check(0.1, slow=True)
def order_of_nominal(trial, case):
    one, other = _twice(trial, case, "describe")
    for key in ("growth_rate", "net_reproductive_rate", "sensitivity"):
        _same(trial, one, other, key, 1e-5)
    _same(trial, *_twice(trial, case, "tipping", over=movable(case)[-3:]), "tipping_value", 1e-6)


@check(0.06, lambda case: uncertain(case) and len(case.used) < 12, slow=True)
def order_of_distance(trial, case):
    _same(trial, *_twice(trial, case, "distance", weights=trial.pick(None, "sd")), "distance", 2e-3)


@check(0.06, uncertain, slow=True)
def order_of_bounds(trial, case):
    one, other = _twice(trial, case, "bounds")
    for key in ("low", "high") if claims(one) and claims(other) else ():
        ends = [float(each[f"reached_{key}"]) for each in (one, other)]
        gap = max(float(each[f"gap_{key}"]) for each in (one, other))
        trial.expect(
            not abs(ends[0] - ends[1]) > gap + 1e-7 * (1 + max(ends)),
            f"reached_{key} is {ends[0]}, but {ends[1]} in another order, with a gap of {gap}",
        )


@check(0.5, lambda case: case.parameters.rows_alone and uncertain(case))
def rows_whatever_the_seed(trial, case):
    analysis, options, keys = trial.pick(
        ("compare", {}, ["p_growth", "p_boundary", "growth_quantile", "p_growth_low"]),
        ("decide", {"lever": case.lever, "confidence": 0.77}, ["level"]),
        ("sensitivity", {"method": "prcc"}, ["prcc"]),
        ("sensitivity", {"method": "voi"}, ["wrong_call", "voi"]),
        (
            "transient",
            {"steps": 4},
            ["growth_nominal", "transient_growth_quantile"],
        ),
    )
    one, other = (trial.run(analysis, **options, **trial.sampling(256, 1000)) for _ in range(2))
    for key in keys:
        same = np.isclose(one[key].values, other[key].values, 1e-7, equal_nan=True)
        trial.expect(same, f"{key} is {one[key].values}, but {other[key].values} with another seed")
