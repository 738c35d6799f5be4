"""Which uncertainty matters."""

import re

import numpy as np
from scipy import stats

from ..statistics import WIDE, estimated
from .table import check, uncertain


def _run(trial, case, method, *sizes):
    causes = {
        "does not vary|same|constant|no variance": lambda: (
            np.nanstd(case.rates) < 1e-3 * np.nanmean(case.rates) or _mostly_tied(case)
        ),
        "rows|joint draws": case.parameters.rows_alone,
        "Morris .* joint draws": bool(case.parameters.rows),
        "Morris has nothing to compare": lambda: _all_linked(case),
    }
    return trial.run("sensitivity", causes, method=method, **trial.sampling(*sizes))


def _all_linked(case):
    """Whether the uncertain parameters are all of one table, regression or Dirichlet."""
    parameters = case.parameters
    groups = [parameters.rows, parameters.normals, *parameters.dirichlets]
    groups += [each["between"] for each in parameters.correlations]
    return any(set(parameters.uncertain) <= set(group) for group in groups)


def _mostly_tied(case):
    return np.isclose(case.rates, np.nanmedian(case.rates), 1e-9).mean() > 0.95


def _some(trial, result, count):
    return trial.rng.permutation(result.parameter.values)[:count].tolist()


def _varies(case):
    return uncertain(case) and len(case.parameters.uncertain) < 20


@check(0.15, _varies)
def sensitivity_sobol(trial, case):
    """Against the estimators of Saltelli and Jansen, on independent draws."""
    result = _run(trial, case, "sobol", 512)
    count = len(case.rates) // 2
    one, other = case.rates[:count], case.rates[count : 2 * count]
    if case.whole or np.isnan(case.rates).any() or _mostly_tied(case) or stats.kurtosis(one) > 10:
        return  # a sample says too little of a variance that a few draws make
    for group in _some(trial, result, 2):
        points = {
            name: column[count : 2 * count] if name in group.split(" + ") else column[:count]
            for name, column in case.draws.items()
        }
        change, found = case.growth(points) - one, result.sel(parameter=group)
        variance = (one - one.mean()) ** 2
        for key, terms in (("S1", (other - other.mean()) * change), ("ST", change**2 / 2)):
            index = np.nanmean(terms) / variance.mean()
            error = np.nanstd(terms - index * variance) / variance.mean() / np.sqrt(count)
            truth = estimated(index, error, 1e-6 + 10 * case.tolerance)
            trial.estimate(f"Sobol {key}", found[key], found[f"{key}_conf"] / 1.96, truth)


@check(0.3, _varies)
def sensitivity_voi(trial, case):
    """Against the calls made in narrow bins of the parameter."""
    result, parameters = _run(trial, case, "voi", 1024, 2048), case.parameters
    n, grows = int(result.attrs["n"]), case.surely(case.rates, 1)
    chance = case.chance()
    wrong = [min(p, 1 - p) for p in (chance.low, chance.high)]
    most = 0.5 if chance.meets(0.5, 0.5) else max(wrong)
    truth = chance._replace(value=min(chance.value, 1 - chance.value), low=min(wrong), high=most)
    trial.fraction("wrong_call", result.wrong_call, result.wrong_call_error, n, truth)
    advice = " ".join(trial.said[-1][1])
    trial.expect(not re.search(r"Measure idle\b", advice), f"an unused column: {advice}")
    bins = int(np.sqrt(len(grows)) / 2)
    for name in _some(trial, result, 4):
        got, error = (
            float(result.voi.sel(parameter=name)),
            float(result.voi_conf.sel(parameter=name)) / 1.96,
        )
        if name in parameters.rows:
            trial.expect(
                name != "idle" or not got > WIDE * error + 1e-12,
                f"an unused column is worth {got:.3g} ± {error:.2g}",
            )
        elif truth.value * n > 30:
            ordered = grows[np.argsort(case.draws[name])]
            shares = np.array([part.mean() for part in np.array_split(ordered, bins)])
            value = min(grows.mean(), 1 - grows.mean()) - np.minimum(shares, 1 - shares).mean()
            # A bin blurs each edge of the boundary, and noise in a bin passes for information.
            bias = (
                1 / bins
                + 0.4 * np.sqrt(bins / len(grows)) * np.mean(np.abs(shares - 0.5) < 0.1)
                + chance.error
            )
            trial.estimate("voi", got, error, estimated(value, chance.error, bias))


@check(0.15, _varies)
def sensitivity_prcc(trial, case):
    result, parameters = _run(trial, case, "prcc", 512), case.parameters
    names, defined = result.parameter.values.tolist(), np.isfinite(case.rates)
    if _mostly_tied(case):
        return
    for name in set(names) & set(parameters.shares):
        trial.expect(np.isfinite(result.prcc.sel(parameter=name)), f"the share {name} has no PRCC")
    if parameters.shares:
        return  # what a share is adjusted for is a matter of convention
    if np.mean(np.diff(np.sort(case.rates[defined])) < 1e-11) > 0.02:
        return  # where λ is flat, rounding decides its ranks
    names = [name for name in names if name in case.used or name not in parameters.rows]
    result = result.sel(parameter=names)
    ranks = stats.rankdata([case.draws[name][defined] for name in names], axis=1)
    outcome = stats.rankdata(case.rates[defined])
    for name in _some(trial, result, 3):
        k, found = names.index(name), result.sel(parameter=name)
        others = np.column_stack([np.ones(len(outcome)), *np.delete(ranks, k, axis=0)])
        pair = np.column_stack([ranks[k], outcome])
        left = pair - others @ np.linalg.lstsq(others, pair)[0]
        if left[:, 1].std() < 1e-6:
            continue  # the others leave nothing to explain
        value = np.corrcoef(left.T)[0, 1]
        x, y = (left / left.std(axis=0)).T
        error = 0 if case.whole else np.std(x * y - value * (x**2 + y**2) / 2) / np.sqrt(len(x))
        stated = 0 if case.whole else (found.prcc_high - found.prcc_low) / 3.92
        trial.estimate("prcc", found.prcc, stated, estimated(value, error, 1e-3))


@check(0.08, _varies)
def sensitivity_screening(trial, case):
    """Indices with no simple true value: they are in range, and what is unused has no effect."""
    method, key, n = trial.pick(("morris", "mu_star", 32), ("pawn", "median", 512))
    result = _run(trial, case, method, n)
    for group, value in zip(result.parameter.values.tolist(), result[key].values, strict=True):
        trial.expect(
            not value < 0 and not (method == "pawn" and value > 1), f"{key} of {group} is {value}"
        )
        if method == "morris" and not set(group.split(" + ")) & set(case.used):
            trial.close(f"mu_star of the unused {group}", value, 0)
