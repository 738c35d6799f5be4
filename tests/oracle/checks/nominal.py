"""Analyses of the nominal model."""

from dataclasses import replace

import numpy as np

from .. import matrices, renewal
from ..statistics import binomial_range, counted
from .table import check as register


@register(0.3)
def check(trial, case):
    result, parameters = trial.run("check"), case.parameters
    trial.close("λ", result.growth_rate, case.nominal_growth)
    for name in result.parameter.values.tolist():
        found = result.sel(parameter=name)
        trial.close(f"nominal {name}", found.nominal, parameters.nominal[name][0])
        if name not in parameters.uncertain:
            continue
        for key, chance in (("low", 0.025), ("median", 0.5), ("high", 0.975)):
            value, drawn = float(found[key]), case.draws[name]
            if name in parameters.marginals:
                trial.close(f"{key} of {name}", value, parameters.quantile(name, chance), 1e-6)
            else:
                truth, row = (
                    counted(drawn < value, drawn <= value),
                    1 / (parameters.row_count or 1e9),
                )
                trial.expect(
                    truth.meets(chance - row, chance + row),
                    f"{key} of {name} is {value:.6g}, below which the oracle has {truth}",
                )


@register(0.7)
def describe(trial, case):
    result, nominal, rate = trial.run("describe"), case.parameters.nominal, case.nominal_growth
    trial.close("λ", result.growth_rate, rate)
    for side in (-1, 1):
        said = int(result.side) == side
        trial.expect(case.surely(rate, side) <= said <= case.perhaps(rate, side), "the wrong side")
    _sensitivities(trial, case, result)
    if "renewal" in case.tables:
        right = renewal.net_reproductive_rate(case.tables["renewal"], nominal)
        trial.close("R0", result.net_reproductive_rate, right, 10 * case.tolerance)
        return
    parts = [stack[0] for stack in case.parts(nominal)]
    if len(parts) == 2:
        lifetime = parts[1] @ np.linalg.inv(np.eye(len(parts[0])) - parts[0])
        trial.close(
            "R0",
            result.net_reproductive_rate,
            matrices.radius(lifetime[None])[0],
            10 * case.tolerance + 1e-8,
        )
    if case.is_matrix:
        matrix, w, v = sum(parts), result.stable_structure.values, result.reproductive_value.values
        trial.close("the matrix", result.matrix, matrix)
        moduli = np.sort(np.abs(np.linalg.eigvals(matrix)))
        if len(moduli) > 1 and moduli[-2] > 1e-3:
            trial.close("the damping ratio", result.damping_ratio, rate / moduli[-2], 1e-6)
        if np.isfinite(w + v).all():
            trial.close("A w", matrix @ w, rate * w, 1e-7, 1e-9)
            trial.close("v A", v @ matrix, rate * v, 1e-7, 1e-9)
            trial.close("the scale of w and v", [w.sum(), v @ w], 1)
        else:
            trial.expect(result.attrs["notes"], "the vectors are NaN without a reason")


def _sensitivities(trial, case, result):
    """Central differences, where the two sides agree. A share moves alone."""
    nominal = case.parameters.nominal
    for name in trial.rng.permutation(result.parameter.values)[:6].tolist():
        step = 1e-6 * max(abs(nominal[name][0]), 0.1)
        points = {key: x.repeat(3) for key, x in nominal.items()}
        points[name] = points[name] + [-step, 0, step]
        left, right = np.diff(case.growth(points)) / step
        got = float(result.sensitivity.sel(parameter=name))
        if np.isclose(left, right, 1e-3) and not (np.isnan(got) and result.attrs["notes"]):
            rtol = 1e-4 + 40 * case.tolerance
            trial.close(f"the sensitivity to {name}", got, (left + right) / 2, rtol, 1e-6)


@register(0.4)
def transient(trial, case):
    options = trial.sampling(128 if case.is_matrix else 16) | {"steps": 8}
    times, nominal = np.arange(9), case.parameters.nominal
    if "renewal" in case.tables:
        right = renewal.course(case.tables["renewal"], nominal, times)
        trial.close("N(t)", trial.run("transient", **options).population, right, 0.02)
        return
    if not case.is_matrix:
        sizes = trial.run("transient", initial="stable", **options).population.values
        trial.close(
            "N(t) / N(0)", sizes / sizes[0], case.nominal_growth**times, 1e-6 + 10 * case.tolerance
        )
        return
    matrix = sum(case.parts(nominal))[0]
    start = trial.rng.integers(1, 20, len(matrix)).astype(float)
    result = trial.run("transient", initial=start.tolist(), **options)
    sizes = np.array([(np.linalg.matrix_power(matrix, t) @ start).sum() for t in times])
    trial.close("N(t)", result.population, sizes)
    trial.close(
        "amplification", result.amplification, sizes / sizes[0] / case.nominal_growth**times
    )
    _over_all_starts(trial, result, matrix / case.nominal_growth)
    if case.parameters.uncertain and not case.parameters.rows:
        some = {name: column[:2000] for name, column in case.draws.items()}
        ends = (np.linalg.matrix_power(sum(case.parts(some)), 8) @ start).sum(axis=1)
        median = float(result.population_quantile.sel(quantile=0.5)[-1])
        truth = counted(ends < median * (1 - 1e-9), ends <= median * (1 + 1e-9))
        trial.expect(
            truth.meets(*binomial_range(64, 128)),
            f"the median of N(8) is {median:.6g}, below which the oracle has {truth}",
        )


def _individuals_start_alive(case):
    """And they stay few enough for the oracle to hold every one."""
    alive = "renewal" in case.tables and case.tables["renewal"]["survivorship"].startswith("1 *")
    return alive and case.nominal_growth < 1.8


@register(1, _individuals_start_alive)
def transient_demographic(trial, case):
    """The chance of extinction, against every individual followed in continuous time."""
    nominal, newborns = case.parameters.nominal, trial.pick(3, 20)
    known = case.fixed | {name: float(nominal[name][0]) for name in case.parameters.uncertain}
    for name in set(case.parameters.shares[:1]) - set(case.fixed) or case.parameters.shares[1:2]:
        del known[name]  # it is what the others leave
    result = trial.run(
        "transient",
        case=replace(case, fixed=known),
        initial={"newborns": newborns},
        steps=8,
        demographic=True,
        threshold=0.5,
        **trial.sampling(512),
    )
    living = renewal.simulate(case.tables["renewal"], nominal, newborns, 8, 4000, trial.rng)
    for time in (3, 8):
        extinct, at = living[time] == 0, result.isel(time=time)
        p = float(at.p_threshold)
        trial.expect(
            counted(extinct, extinct).meets(*binomial_range(512 * p, 512)),
            f"extinction by {time} has the chance {p:.4g}; the oracle has {extinct.mean():.4g}",
        )


def _over_all_starts(trial, result, scaled):
    """popdemo's definitions, for the matrix divided by λ."""
    identity, r = np.eye(len(scaled)), 1 + np.geomspace(1e-7, 1e6, 1500)
    resolvent = (r - 1)[:, None] * np.linalg.inv(r[:, None, None] * identity - scaled).sum(axis=1)
    # The extremes can be the limit at r = 1, which the resolvent nears in proportion to r - 1.
    near, nearer = (
        gap * np.linalg.inv((1 + gap) * identity - scaled).sum(axis=0) for gap in (1e-8, 1e-9)
    )
    resolvent = np.vstack([resolvent, np.maximum(10 * nearer - near, 0) / 9])
    right = {
        "reactivity_upper": scaled.sum(axis=0).max(),
        "reactivity_lower": scaled.sum(axis=0).min(),
        "kreiss_upper": resolvent.max(),
        "kreiss_lower": resolvent.min(),
    }
    series = [np.ones(len(scaled))]
    for _ in range(3000):
        series.append(series[-1] @ scaled)
    if np.isclose(series[-1], series[-61], 1e-7, 1e-9).all():  # any period up to 6 divides 60
        right |= {"max_amplification": np.max(series), "max_attenuation": np.min(series)}
    if np.isclose(series[-1], series[-2], 1e-9, 1e-11).all():
        right |= {"inertia_upper": series[-1].max(), "inertia_lower": series[-1].min()}
    for key, value in right.items():
        if np.isfinite(result[key]) or not result.attrs["notes"]:
            trial.close(key, result[key], value, 1e-3, 1e-4)


@register(0.3, lambda case: case.is_matrix)
def transfer_function(trial, case):
    matrix = sum(case.parts(case.parameters.nominal))[0]
    d, e = np.eye(len(matrix))[trial.rng.integers(len(matrix), size=2)]
    d = d + trial.pick(0, 0.5) * np.roll(d, 1)
    result = trial.run("transfer_function", d=d.tolist(), e=e.tolist())
    changes = np.append(result.change, result.change_at_target)
    rates = np.append(result.growth_rate, case.target)
    given = np.isfinite(changes + rates)
    changed = matrix + changes[given, None, None] * np.outer(d, e)
    trial.expect(changed > -1e-9, "a change makes an entry negative")
    trial.close(
        "λ after a change",
        rates[given],
        matrices.radius(np.maximum(changed, 0)),
        1e-6,
        1e-3 * (rates[given] < 1e-2) + 1e-9,
    )
    if not given[-1]:
        least = -np.min(matrix[np.outer(d, e) > 0] / np.outer(d, e)[np.outer(d, e) > 0])
        ends = matrices.radius(matrix + np.array([least, 1e6])[:, None, None] * np.outer(d, e))
        reached = ends[0] < case.target * (1 - 1e-4) and ends[1] > case.target * (1 + 1e-4)
        trial.expect(not reached, f"no change gives the target, but λ runs over {ends}")
