"""Chances and summaries that come from draws."""

import re

import numpy as np

from ..statistics import FEW, WIDE, Truth, binomial_range, counted, mean_of
from ..trial import UNDEFINED
from .table import check, uncertain

SAMPLERS = ("sobol", "sobol", "lhs", "mc")
#: A warning with these words says that a stated error is not to be trusted.
DOUBTED = r"rare_probability|rare-probability|lower bound|standard error"


def _none_undefined(trial, case, n, rates):
    """A run that ended met no undefined draw."""
    truth = counted(np.isnan(rates), np.isnan(rates), case.whole)
    most = 0 if case.whole else binomial_range(0, n)[1]
    trial.expect(truth.meets(0, most), f"no draw was refused, but {truth} are undefined")


def _mean(trial, case, what, got, error, values):
    values = values[np.isfinite(values)]
    truth = mean_of(values, 2 * case.tolerance * case.nominal_growth + 1e-10, case.whole)
    # What a few draws in a thousand add to a mean, a small sample cannot know.
    rare = np.sort(np.abs(values - np.median(values)))[-max(len(values) // 25, 1) :]
    if not case.whole and np.sum(rare**2) > 0.5 * np.sum((values - np.median(values)) ** 2):
        truth = Truth(
            truth.value,
            np.inf,
            truth.low - rare.sum() / len(values),
            truth.high + rare.sum() / len(values),
        )
    if np.isnan(error):  # only a long tail may leave a mean without an error
        first, last = np.quantile(np.abs(case.rates[np.isfinite(case.rates)]), [0.6, 0.999])
        trial.expect(last > 2 * first, f"{what} has no error, though λ has no long tail")
        return
    trial.estimate(what, got, 0 if case.whole else error, truth)


def _quantile(trial, case, what, got, error, chance, values, n):
    """Within its error, the right share of the oracle's values lies below a quantile."""
    reach = (
        (0 if case.whole else WIDE * float(error)) + 2 * case.tolerance * case.nominal_growth + 1e-9
    )
    got, values = float(got), values[np.isfinite(values)]
    truth = counted(values < got - reach, values <= got + reach, case.whole)
    low, high = chance - 1 / len(values), chance + 1 / len(values)
    if not case.whole and min(chance, 1 - chance) * n < FEW:
        low, high = binomial_range(chance * n, n)
    trial.expect(
        truth.meets(low, high),
        f"{what} at {chance} is {got:.8g} ± {float(error):.2g}; below that the oracle has {truth}",
    )


def _summary(trial, case, result):
    parameters, n, truth = case.parameters, int(result.attrs["n"]), case.chance()
    _none_undefined(trial, case, n, case.rates)
    trial.close("the nominal λ", result.growth_nominal, case.nominal_growth)
    if parameters.uncertain:
        names = result.parameter.values.tolist()
        drawn = dict(zip(names, result["sample"].values[:200].T, strict=True))
        points = parameters.move(parameters.nominal, drawn)
        trial.expect(parameters.possible(points, parameters.support), "a draw is impossible")
        trial.close("λ of a draw", result.growth_rate[:200], case.growth(points))
    p, low, high = (float(result[f"p_growth{end}"]) for end in ("", "_low", "_high"))
    trial.fraction("p_growth", p, result.p_growth_error, n, truth)
    trial.expect(low <= p <= high, f"p_growth {p} is outside its interval, {low} to {high}")
    if (
        not case.whole
        and truth.error < (high - low) / 8
        and truth.value * (1 - truth.value) * n > 1
    ):
        trial.covered.append(("the interval of p_growth", low <= truth.value <= high))
    if parameters.rows_alone:
        trial.expect(n == parameters.row_count, f"n is {n} for {parameters.row_count} rows")
        trial.expect(result.attrs["rows"] == n, f"rows is {result.attrs['rows']}, not {n}")
        if 0 < p < 1:
            trial.close(
                "the error from rows", result.p_growth_error, np.sqrt(p * (1 - p) / n), 0.05
            )
    near = ~case.surely(case.rates, 1) & ~case.surely(case.rates, -1) & np.isfinite(case.rates)
    ties = counted(
        near & ~case.perhaps(case.rates, 1) & ~case.perhaps(case.rates, -1), near, case.whole
    )
    tied = float(result.p_at_target)
    trial.fraction("p_at_target", tied, np.sqrt(tied * (1 - tied) / n), n, ties, pooled=False)
    _mean(trial, case, "growth_mean", result.growth_mean, result.growth_mean_error, case.rates)
    for chance in (0.025, 0.5, 0.95):
        at = result.sel(quantile=chance)
        _quantile(
            trial, case, "λ", at.growth_quantile, at.growth_quantile_error, chance, case.rates, n
        )


@check(0.5)
def propagate(trial, case):
    options = trial.sampling(512, 1000, 2048)
    _summary(trial, case, trial.run("propagate", sampler=trial.pick(*SAMPLERS), **options))


@check(0.5, uncertain)
def compare(trial, case):
    options = trial.sampling(512, 1024) if case.is_matrix else trial.sampling(256)
    result = trial.run("compare", sampler=trial.pick(*SAMPLERS), **options)
    p, error, n = float(result.p_boundary), float(result.p_boundary_error), int(result.attrs["n"])
    if case.whole or re.search(DOUBTED, result.attrs["warnings"]):
        trial.fraction("p_boundary", p, error, n, case.chance(), pooled=False)
    else:
        trial.estimate("p_boundary", p, error, case.chance())
    if not (case.as_function and result.attrs["warnings"]):  # a function can only be scanned
        trial.expect(result.disagreements == 0, f"{int(result.disagreements)} disagreements")
    _summary(trial, case, result)


@check(0.4, lambda case: "scenarios" in case.tables)
def scenarios(trial, case):
    plans = {"baseline": {}} | case.tables["scenarios"]
    causes = {UNDEFINED: lambda: any(map(case.can_be_undefined, plans.values()))}
    result = trial.run("scenarios", causes, **trial.sampling(512, 1024))
    n, count = int(result.attrs["n"]), case.effort // 2
    base = case.rates[: None if case.whole else count]
    for name, pinned in plans.items():
        found, rates = result.sel(scenario=name), case.rates_with(pinned, count)[: len(base)]
        _none_undefined(trial, case, n, rates)
        truth = case.chance(1, pinned, count)
        trial.fraction("a scenario's p_growth", found.p_growth, found.p_growth_error, n, truth)
        _mean(trial, case, "a scenario's mean", found.growth_mean, found.growth_mean_error, rates)
        trial.close("p_difference", found.p_difference, found.p_growth - result.p_growth[0])
        if not pinned:
            continue
        gain = rates - base
        _mean(
            trial,
            case,
            "growth_difference",
            found.growth_difference,
            found.growth_difference_error,
            gain,
        )
        for key, chance in (("difference_low", 0.025), ("difference_high", 0.975)):
            _quantile(trial, case, key, found[key], found[f"{key}_error"], chance, gain, n)
        tie = (2e-9 + case.tolerance) * base
        # Where λ does not move at all, the scenario is not greater.
        truth = counted(gain > tie, (gain > -tie) & (np.abs(gain) > 1e-13), case.whole)
        trial.fraction("p_greater", found.p_greater, found.p_greater_error, n, truth)


@check(0.3, uncertain, slow=True)
def rare_probability(trial, case):
    causes = {"joint draws|rows": bool(case.parameters.rows)}
    result = trial.run(
        "rare_probability", causes, **trial.sampling(2000 if case.is_matrix else 500)
    )
    side, p, error = int(result.side), float(result.probability), float(result.error)
    truth = case.chance(side)
    if np.isnan(p):
        trial.expect(truth.low < 1e-12, f"no figure is given, but the oracle has {truth}")
        trial.expect(result.attrs["warnings"], "no figure is given, and no warning")
    elif result.attrs.get("lower_bound"):
        trial.expect(p - WIDE * error <= truth.high, f"the lower bound {p:.4g} is above {truth}")
    else:
        trial.estimate("a rare probability", p, 0 if case.whole else error, truth)
    other = case.chance(-side)
    trial.expect(truth.low <= other.high + 0.1, f"side {side} is the likelier, at {truth}")
    if p > 0 and np.isfinite(result.design_point).all():
        rate = case.growth(trial.point(result, "design_point", case.parameters.support))[0]
        trial.expect(
            side * (rate / case.target - 1) > -1e-3 - case.tolerance,
            f"λ is {rate:.6g} at the design point, short of side {side}",
        )


def _searchable(case):
    """Without enclosures to settle them, dozens of intervals take minutes to search."""
    quick = case.is_matrix and not case.as_function
    return 0 < len(case.parameters.intervals) < (100 if quick else 4)


@check(0.3, _searchable, slow=True)
def probability_bounds(trial, case):
    parameters, count = case.parameters, case.effort // 8
    correlated = {name for each in parameters.correlations for name in each["between"]}
    causes = {"correlat": bool(correlated & set(parameters.intervals))}
    result = trial.run("probability_bounds", causes, **trial.sampling(256, 512))
    n, sampled = int(result.attrs["n"]), set(parameters.uncertain) - set(parameters.intervals)
    for end in ("low", "high"):
        open_gap = not sampled and "gap" in result.attrs["warnings"]  # the point only comes closest
        if np.isfinite(result[f"point_{end}"]).all() and not open_gap:
            point = trial.point(result, f"point_{end}", parameters.support)
            truth = case.chance(
                1, {name: point[name][0] for name in parameters.intervals}, 4 * count
            )
            trial.fraction(f"p_{end}", result[f"p_{end}"], result[f"p_{end}_error"], n, truth)
    low, high = float(result.p_low), float(result.p_high)
    if result.attrs.get("basis") == "searched":
        return
    if sampled:
        low, high = binomial_range(low * n, n)[0], binomial_range(high * n, n)[1]
    rates = np.nan_to_num(case.spread_rates, nan=case.nominal_growth)
    for k in (rates.argmin(), rates.argmax(), *range(4)):
        pinned = {name: case.spread[name][k] for name in parameters.intervals}
        if not case.can_be_undefined(pinned):
            truth = case.chance(1, pinned, count)
            trial.expect(
                truth.meets(low, high),
                f"the chance is from {float(result.p_low):.4g} to {float(result.p_high):.4g}, "
                f"but at {pinned} the oracle has {truth}",
            )
