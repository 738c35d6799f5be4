"""Regressions with limits, joint draws, and distances among correlated parameters."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import uncertain_pm as upm
from uncertain_pm.output.verdicts import verdict

MEAN, COVARIANCE = np.array([-1.85, 0.035]), np.array([[1, -0.0199], [-0.0199, 0.0004]])


def regression(**limits):
    return upm.matrix_model(
        [[0, 1], [0.5, "invlogit(a + b * 50)"]],
        parameters={name: {"limits": ends} for name, ends in limits.items()},
        regressions=[{"estimates": dict(zip("ab", MEAN, strict=True)), "covariance": COVARIANCE}],
    )


def by_rejection(**limits):
    x = np.random.default_rng(0).multivariate_normal(MEAN, COVARIANCE, 2 * 10**6)
    for name, (low, high) in limits.items():
        column = x[:, "ab".index(name)]
        x = x[(column > low) & (column < high)]
    return x


@pytest.mark.parametrize("limits", [{"b": [0, 1]}, {"b": [0.03, 0.05], "a": [-2.3, 0]}])
def test_limits_truncate_the_joint_normal(limits, quiet):
    model, x = regression(**limits), by_rejection(**limits)
    exact = (x[:, 0] + 50 * x[:, 1] > 0).mean()
    for name in "ab":
        result = upm.compare(model, seed=1, solve_for=name, n=2**14)
        assert_allclose(result.p_boundary, exact, atol=2e-3)
        assert result.disagreements == 0
    assert_allclose(np.cov(result["sample"].sel(parameter=["a", "b"]).T), np.cov(x.T), rtol=0.02)
    assert_allclose(
        upm.check(model).high.sel(parameter=["a", "b"]), np.quantile(x, 0.975, axis=0), rtol=0.01
    )
    assert_allclose(upm.rare_probability(model, seed=1).probability, exact, atol=2e-3)


def test_a_pinned_coefficient_leaves_the_others_as_they_were_and_warns():
    model = regression(b=[0, 1]).fix(b=0.035)
    with pytest.warns(upm.ModelWarning, match="Setting b widens"):
        result = upm.compare(model, seed=1, n=2**16)
    assert_allclose(result.p_boundary, (by_rejection(b=[0, 1])[:, 0] > -1.75).mean(), atol=6e-3)


def test_a_distance_in_standard_deviations_is_mahalanobis():
    slope = np.array([1, 50])
    result = upm.distance(regression(), weights="sd")
    assert_allclose(result.distance, abs(slope @ MEAN) / np.sqrt(slope @ COVARIANCE @ slope))
    assert (result.correlations, result.basis) == ("respected", "proved")
    held = upm.distance(regression(), weights="sd", over=["a"])
    assert_allclose(held.distance, 0.1 * np.sqrt(np.linalg.inv(COVARIANCE)[0, 0]))
    assert (
        "ignoring the correlations" in verdict(upm.distance(regression(), weights="sd", norm=1))[0]
    )


def posterior(rows, **more):
    rng = np.random.default_rng(0)
    draws = {"f": rng.normal(0.97, 0.1, rows), "s": rng.normal(0.5, 0.03, rows)} | more
    parameters = {"h": {"value": 0, "limits": [-1, 1]}}
    return upm.matrix_model(
        [[0, "f * (1 - h)"], ["s", 0.5]], draws=draws, parameters=parameters
    ), draws


def test_joint_draws_alone_are_counted_once_whatever_the_seed():
    model, draws = posterior(3000)
    exact = (draws["f"] * draws["s"] > 0.5).mean()
    analyses = (
        upm.compare,
        lambda m, **x: upm.decide(m, lever="h", **x),
        lambda m, **x: upm.scenarios(m, scenarios={"less": {"h": 0.1}}, **x),
        lambda m, **x: upm.transient(m, steps=3, threshold=0.5, **x),
        *(
            lambda m, k=k, **x: upm.sensitivity(m, method=k, **x)
            for k in ("voi", "prcc", "pawn", "sobol")
        ),
    )
    for analyse in analyses:
        xr.testing.assert_equal(analyse(model, seed=1), analyse(model, seed=2, n=100))
    result = upm.compare(model)
    assert (result.n, result.p_growth, result.p_boundary) == (3000, exact, exact)
    assert_allclose(result.p_boundary_error, np.sqrt(exact * (1 - exact) / 3000))
    tolerated = np.sort(1 - 0.5 / (draws["f"] * draws["s"]))
    assert_allclose(upm.decide(model, lever="h").level, tolerated[150], rtol=1e-6)


@pytest.mark.parametrize("s", [0.5, {"interval": [0.49, 0.51]}])
def test_twenty_rows_make_nothing_virtually_certain(s):
    draws = {"f": np.linspace(1.2, 1.4, 20)}
    model = upm.matrix_model([[0, "f"], ["s", 0.5]], draws=draws, parameters={"s": s})
    assert verdict(upm.compare(model, seed=1))[0] == (
        "Growth is likely: the chance of growth is over 83%."
    )


def test_a_column_that_the_model_never_uses_is_never_advised():
    junk = 1.0 * np.random.default_rng(1).integers(0, 3, 1000)
    result = upm.sensitivity(posterior(1000, junk=junk)[0], method="voi")
    assert result.voi[-1] <= result.voi_conf[-1]
    assert verdict(result)[0].startswith("Measure f next") and "junk" not in verdict(result)[0]


def test_a_map_takes_all_the_rows_that_tie():
    rng = np.random.default_rng(2)
    draws = {"f": np.sort(rng.normal(1.05, 0.1, 1000)), "k": 1.0 * rng.integers(0, 2, 1000)}
    model = upm.matrix_model([[0, "f"], ["s + 1e-9 * k", 0.5]], draws=draws, parameters={"s": 0.5})
    found = upm.compare(model, map_over={"k": [0, 1], "s": [0.48, 0.52]}).map_fraction
    exact = [[(draws["f"][draws["k"] == k] * s > 0.5).mean() for s in (0.48, 0.52)] for k in (0, 1)]
    assert_allclose(found, exact, atol=0.01)


def test_few_rows_limit_every_sentence_beside_other_parameters():
    parameters = {"e": stats.norm(1, 0.001), "h": {"value": 0, "limits": [0, 0.5]}}
    draws = {"s": np.linspace(1.1, 1.3, 20)}
    model = upm.matrix_model([["s * e * (1 - h)"]], draws=draws, parameters=parameters)
    assert "over 81%" in verdict(upm.scenarios(model, scenarios={"a": {"h": 0.01}}))[0]
    assert "over 81%" in verdict(upm.probability_bounds(model))[0]
    with pytest.warns(upm.ModelWarning, match="more joint draws"):
        upm.decide(model, lever="h", confidence=0.999)


def test_draws_that_nothing_uses_limit_no_chance():
    rate = {"s": {"dist": "normal", "mean": 1.1, "sd": 0.1}}
    model = upm.matrix_model([["s"]], parameters=rate, draws={"z": list(range(10))})
    assert upm.compare(model, seed=1).attrs["rows"] == 0


def test_a_distance_in_sds_uses_the_correlation_of_skewed_values():
    rates = {name: {"dist": "lognormal", "mean": 0.4, "sd": 0.2} for name in "ab"}
    links = [{"between": ["a", "b"], "rho": -0.8}]
    model = upm.matrix_model([["a + b"]], parameters=rates, correlations=links)
    pearson = np.expm1(-0.8 * np.log(1.25)) / 0.25
    right = 0.2 / np.sqrt(2 * 0.04 * (1 + pearson))
    assert float(upm.distance(model, weights="sd").distance) == pytest.approx(right, rel=1e-6)


@pytest.mark.parametrize("pinned", [{}, {"die": 0.1}])
def test_two_shares_are_one_number_in_a_distance_in_standard_deviations(write, pinned):
    counts = "stay = 12, grow = 8" + ", die = 10" * bool(pinned)
    rows = "[['0.6 * stay', 0.7], ['0.6 * grow', 0.7]]"
    model = upm.load(write("m.toml", f"matrix.rows = {rows}\n[[dirichlet]]\ncounts = {{{counts}}}"))
    total, share = 1 - pinned.get("die", 0), stats.beta(8.5, 12.5)
    crossing = (0.3 - 0.18 * total) / 0.24  # det(I - A) = 0, solved for grow
    result = upm.distance(model.fix(**pinned), weights="sd")
    assert_allclose(result.distance, (crossing / total - share.mean()) / share.std(), rtol=1e-5)
    assert upm.distance(model.fix(**pinned), weights="sd", norm=1).correlations == "ignored"


@pytest.mark.parametrize("pinned", [{}, {"stay": 0.6}])
def test_columns_of_draws_that_sum_to_one_get_a_warning(pinned):
    rng = np.random.default_rng(1)
    stay, grow = rng.dirichlet([40, 20], 500).round(3).T
    draws = {"stay": stay, "grow": grow, "s": rng.beta(80, 20, 500)}
    with pytest.warns(upm.ModelWarning):
        model = upm.matrix_model([["0.6 * stay", 0.5], ["0.6 * grow", "s"]], draws=draws)
        result = upm.tipping(model.fix(**pinned))
    assert "stay, grow are tied in the draws" in result.warnings
    upm.tipping(upm.matrix_model([["0.6 * (1 - grow)", 0.5], ["0.6 * grow", "s"]], draws=draws))


def test_the_best_level_among_equals_is_the_nearest_to_the_nominal():
    _, draws = posterior(40)
    parameters = {"h": {"value": 0, "limits": [0, 1]}}
    model = upm.matrix_model([[0, "f * (1 - h)"], ["s", 0.5]], draws=draws, parameters=parameters)
    assert upm.decide(model, lever="h", confidence=0.9).best_level == 0


def test_limits_that_exclude_an_estimate_are_said_to_move_the_nominal_point():
    with pytest.warns(upm.ModelWarning, match="and not its estimate, 0.035"):
        regression(b=[0.04, 1])


def test_too_few_draws_do_not_make_measuring_seem_worthless():
    said = verdict(upm.sensitivity(posterior(30)[0], method="voi"))[0]
    assert "too few to tell" in said
    assert "No single measurement" not in said


def test_a_relative_distance_in_coefficients_is_said_to_depend_on_their_zero():
    assert "where its scale has its zero" in upm.distance(regression(), weights="relative").notes
