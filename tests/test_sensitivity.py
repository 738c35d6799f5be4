import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import uncertain_pm as upm
from uncertain_pm.analysis.sensitivity import MAIN_INDEX
from uncertain_pm.output.verdicts import verdict


def linear(**more):
    parameters = {"a": stats.norm(0, 0.2), "b": stats.norm(0, 0.1), "c": stats.norm(0, 0.1)}
    return upm.matrix_model([["3 + a - b + 0 * c"]], parameters=parameters, **more)


def test_sobol_indices_of_the_ishigami_function():
    model = upm.function_model(
        lambda a, b, c: [[20 + np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a)]],
        parameters=dict.fromkeys("abc", {"interval": [-np.pi, np.pi]}),
        vectorised=True,
    )
    result = upm.sensitivity(model, n=2**15, seed=0)
    assert_allclose(result.S1, [0.3139, 0.4424, 0], atol=2e-3)
    assert_allclose(result.ST, [0.5576, 0.4424, 0.2437], atol=2e-3)


@pytest.mark.parametrize("output", ["growth_rate", "side"])
@pytest.mark.parametrize("method", MAIN_INDEX)
def test_every_method_ranks_repeats_and_leaves_global_state(method, output):
    state = np.random.get_state()[1].copy(), warnings.formatwarning  # noqa: NPY002
    options = {"method": method, "output": output, "n": 256, "seed": 0, "target": 3}
    with warnings.catch_warnings(action="ignore", category=upm.ModelWarning):
        result = upm.sensitivity(linear(), **options)
        assert result.identical(upm.sensitivity(linear(), **options))
    a, b, c = np.abs(result[MAIN_INDEX[method]])
    assert a > b > c
    assert set(result) == set(upm.sensitivity(linear(), n=64))
    assert (np.random.get_state()[1] == state[0]).all()  # noqa: NPY002
    assert warnings.formatwarning is state[1]


@pytest.mark.parametrize("method", ["sobol", "morris", "pawn", "delta", "prcc"])
def test_indices_of_a_side_that_never_changes_are_undefined(method):
    result = upm.sensitivity(linear(), method=method, output="side", n=64)
    assert result[MAIN_INDEX[method]].isnull().all()
    assert "undefined" in result.notes


def test_dependent_parameters_are_grouped_or_conditioned():
    model = linear(correlations=[{"between": ["a", "c"], "rho": 0.8}])
    result = upm.sensitivity(model, seed=1)
    assert result.parameter.values.tolist() == ["a + c", "b"]
    assert_allclose(result.ST, [0.8, 0.2], atol=5e-3)
    assert upm.sensitivity(model, method="morris", seed=1).mu_star.idxmax() == "a + c"
    assert_allclose(
        upm.sensitivity(model, method="voi", seed=1).S1, [0.8, 0.2, 0.8 * 0.64], atol=0.02
    )


def test_delta_and_prcc_of_a_linear_model():
    def shift(a):
        gap = lambda y: abs(stats.norm.pdf(y, a, 0.1) - stats.norm.pdf(y, 0, 0.05**0.5))  # noqa: E731
        return np.trapezoid(gap(np.linspace(-2, 2, 2001)), dx=0.002) / 2 * stats.norm.pdf(a, 0, 0.2)

    result = upm.sensitivity(linear(), method="delta", seed=1)
    assert_allclose(result.delta[0], sum(map(shift, np.linspace(-1, 1, 201))) / 100, atol=0.03)
    result, draws = (
        upm.sensitivity(linear(), method="prcc", seed=1),
        upm.propagate(linear(), seed=1),
    )
    ranks = stats.rankdata(np.column_stack([draws.sample, draws.growth_rate]), axis=0)
    rest = np.column_stack([np.ones(4096), ranks[:, [0, 2]]])
    residuals = ranks[:, [1, 3]] - rest @ np.linalg.lstsq(rest, ranks[:, [1, 3]])[0]
    assert_allclose(result.prcc[1], np.corrcoef(residuals.T)[0, 1], atol=0.015)
    assert result.prcc_low[2] < 0 < result.prcc_high[2]


def test_prcc_warns_of_effects_that_turn():
    with pytest.warns(upm.ModelWarning, match="go one way"):
        upm.sensitivity(
            upm.matrix_model([["1 + a^2"]], parameters={"a": stats.norm()}), method="prcc"
        )


def test_the_value_of_information_in_closed_form():
    result = upm.sensitivity(linear(), method="voi", seed=1, target=2.9)
    now = stats.norm.cdf(-0.1 / 0.05**0.5)

    def after(known, rest):
        return stats.norm(0.1, known).expect(lambda x: stats.norm.cdf(-abs(x) / rest))

    assert_allclose(result.wrong_call, now, atol=0.005)
    assert_allclose(result.voi, [now - after(0.2, 0.1), now - after(0.1, 0.2), 0], atol=0.003)


def test_what_is_worth_nothing_is_not_ranked(thistle):
    said = verdict(upm.sensitivity(thistle, method="voi", seed=1))[0]
    assert said.startswith("Measure h") and said.endswith("from knowing g, s alone.")


def test_equals_are_not_ranked_and_variance_ranks_when_no_call_changes():
    parameters = {
        name: {"interval": [0, top]} for name, top in zip("abcd", (1, 1, 0.5, 1), strict=True)
    }
    model = upm.matrix_model([["a + b + c + 0 * d"]], parameters=parameters)
    said = verdict(upm.sensitivity(model, method="voi", seed=1, target=0.5))[0]
    assert said.startswith("No single measurement") and "(too close to rank); then c." in said


@pytest.mark.parametrize("rows", [0, 1000])
def test_the_intervals_of_the_value_of_information_cover(rows):
    def after(known, rest):
        return stats.norm(0.1, known).expect(lambda x: stats.norm.cdf(-abs(x) / rest))

    exact = stats.norm.cdf(-0.1 / 0.05**0.5) - np.array([after(0.2, 0.1), after(0.1, 0.2)])
    held = []
    for seed in range(40):
        a, b = np.random.default_rng(seed).normal(0, [0.2, 0.1], (max(rows, 2), 2)).T
        model = upm.matrix_model([["3 + a - b"]], draws={"a": a, "b": b}) if rows else linear()
        found = upm.sensitivity(model, method="voi", seed=seed, target=2.9, n=512).isel(
            parameter=[0, 1]
        )
        held.append(
            [
                *(abs(found.voi - exact) < found.voi_conf),
                *(abs(found.S1 - [0.8, 0.2]) < found.S1_conf),
            ]
        )
    assert (np.mean(held, axis=0) >= 0.9).all()


def test_every_share_has_a_prcc_whatever_the_order():
    found = []
    for order in ("abc", "cab"):
        shares = [{"counts": dict.fromkeys(order, 10)}]
        model = upm.matrix_model([["a + 2 * b + 9 * c"]], dirichlet=shares)
        found.append(upm.sensitivity(model, method="prcc", seed=1).prcc.sel(parameter=list("abc")))
    assert_allclose(found[0], found[1], atol=0.01)
    assert np.abs(found[0]).idxmax() == "c"


def test_the_only_parameter_settles_even_a_safe_call():
    model = upm.matrix_model([["exp(a + 3.5)"]], parameters={"a": stats.norm()})
    result = upm.sensitivity(model, method="voi", seed=1)
    assert abs(result.voi - stats.norm.sf(3.5)) < result.voi_conf
    assert verdict(result)[0].startswith("Measure a next")


def test_the_interval_of_a_share_of_a_heavy_tailed_variance_covers():
    model = upm.matrix_model([["exp(a + b + c)"]], parameters=dict.fromkeys("abc", stats.norm()))
    found = [upm.sensitivity(model, method="voi", seed=seed, n=1024) for seed in range(10)]
    assert np.mean([abs(x.S1 - (np.e - 1) / (np.e**3 - 1)) < x.S1_conf for x in found]) >= 0.9


def test_prcc_names_an_effect_that_turns():
    rates = {"s": {"dist": "beta", "mean": 0.7, "sd": 0.06}, "T": {"interval": [15, 25]}}
    model = upm.matrix_model([[0, "0.9 * exp(-((T - 20) / 8)^2)"], [0.4, "s"]], parameters=rates)
    with pytest.warns(upm.ModelWarning, match="The effect of T does not go one way"):
        upm.sensitivity(model, method="prcc", seed=1)


def test_shares_of_a_variance_that_a_few_draws_set():
    rates = {name: {"dist": "normal", "mean": 0, "sd": 1.3} for name in "ab"}
    with pytest.warns(upm.ModelWarning, match="a few draws set its variance"):
        upm.sensitivity(upm.matrix_model([["exp(a + b)"]], parameters=rates), seed=1)


@pytest.mark.parametrize(("method", "key"), [("sobol", "ST"), ("voi", "S1")])
def test_intervals_allow_for_few_joint_draws_beside_another_parameter(method, key):
    other, covered = {"b": {"dist": "normal", "mean": 0.52, "sd": 0.05}}, 0
    for seed in range(20):
        draws = {"a": np.random.default_rng(seed).normal(0.52, 0.05, 100).tolist()}
        model = upm.matrix_model([["a + b"]], parameters=other, draws=draws)
        found = upm.sensitivity(model, method=method, seed=seed).sel(parameter="b")
        covered += abs(found[key] - 0.5) <= found[f"{key}_conf"]
    assert covered >= 18


def test_the_shares_beside_the_value_of_information_cover_under_a_skewed_growth_rate(quiet):
    spreads = np.array([0.8, 0.48, 0.4])
    parameters = {
        name: {"dist": "lognormal", "mean": mean, "sd": mean * np.expm1(spread**2) ** 0.5}
        for name, spread, mean in zip("abc", spreads, (40, 0.3, 0.3), strict=True)
    }
    model = upm.matrix_model([["a * b * c"]], parameters=parameters)
    truth = np.expm1(spreads**2) / np.expm1((spreads**2).sum())
    results = (upm.sensitivity(model, method="voi", seed=seed) for seed in range(60))
    assert np.mean([abs(x.S1.values - truth) <= x.S1_conf.values for x in results]) > 0.9


def test_first_order_shares_of_a_rare_side_cover_the_truth(quiet):
    sds, p = np.array([0.05, 0.03, 0.02]), 0.012
    whole, z = np.linalg.norm(sds), stats.norm.ppf(p)
    both = [stats.multivariate_normal(cov=[[1, r], [r, 1]]).cdf([z, z]) for r in (sds / whole) ** 2]
    truth = (np.array(both) - p**2) / (p * (1 - p))
    parameters = {
        name: {"dist": "normal", "mean": (1 + z * whole) / 3, "sd": sd}
        for name, sd in zip("abc", sds, strict=True)
    }
    model = upm.matrix_model([["a + b + c"]], parameters=parameters)
    results = (upm.sensitivity(model, output="side", seed=seed) for seed in range(40))
    assert np.mean([abs(x.S1.values - truth) <= x.S1_conf.values for x in results], 0).min() >= 0.9


def test_the_intervals_of_strong_partial_rank_correlations_cover_the_truth(falcon):
    points = np.random.default_rng(0).uniform([0.64, 0], [0.96, 1], (500_000, 2))
    rates = falcon.growth_rate(S2=points[:, 0], B=points[:, 1])
    inverse = np.linalg.inv(stats.spearmanr(points, rates).statistic)
    truth = -inverse[:2, 2] / np.sqrt(inverse.diagonal()[:2] * inverse[2, 2])
    results = (upm.sensitivity(falcon, method="prcc", n=512, seed=seed) for seed in range(60))
    covered = [(x.prcc_low.values < truth) & (truth < x.prcc_high.values) for x in results]
    assert np.mean(covered) > 0.88
