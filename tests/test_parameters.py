import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import uncertain_pm as upm
from uncertain_pm.parameters.distribution import Distribution
from uncertain_pm.parameters.families import frozen_as_table


def model_of(parameters, **more):
    names = [*parameters, *(n for group in more.get("dirichlet", []) for n in group["counts"])]
    return upm.matrix_model([[f"abs({' + '.join(names)})"]], parameters=parameters, **more)


def draws(model, n=2**15):
    return upm.propagate(model, n=n, seed=1).sample.to_pandas()


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ({"interval": [1, 3]}, stats.uniform(1, 2)),
        ({"dist": "uniform", "low": 1, "high": 3}, stats.uniform(1, 2)),
        ({"dist": "normal", "value": 2, "sd": 0.1}, stats.norm(2, 0.1)),
        ({"dist": "beta", "mean": 0.9, "sd": 0.1}, stats.beta(7.2, 0.8)),
        ({"dist": "gamma", "mean": 2, "sd": 0.5}, stats.gamma(16, scale=0.125)),
        ({"dist": "lognormal", "mean": 2, "sd": 2}, stats.lognorm(np.log(2) ** 0.5, scale=2**0.5)),
        ({"dist": "triangular", "low": 1, "high": 5, "mode": 2}, stats.triang(0.25, 1, 4)),
        ({"dist": "pert", "low": 1, "high": 5, "mode": 2}, stats.beta(2, 4, 1, 4)),
        ({"dist": "weibull_min", "args": {"c": 2, "scale": 3}}, stats.weibull_min(2, scale=3)),
        ({"successes": 0, "trials": 10}, stats.beta(0.5, 10.5)),
        ({"successes": 3, "trials": 10, "prior": [1, 1]}, stats.beta(4, 8)),
        ({"events": 12, "exposure": 5}, stats.gamma(12.5, scale=0.2)),
        ({"events": 12, "exposure": 5, "prior": [1, 3]}, stats.gamma(13, scale=1 / 8)),
        (stats.beta(2, 3, scale=2), stats.beta(2, 3, scale=2)),
        ({"dist": stats.norm(1, 0.1), "label": "x"}, stats.norm(1, 0.1)),
    ],
)
def test_distributions(table, expected):
    model = model_of({"p": table})
    assert_allclose(model.nominal["p"], expected.mean(), rtol=1e-12)
    assert stats.kstest(draws(model, 4096)["p"], expected.cdf).statistic < 0.004
    assert_allclose(upm.loads(model.text).nominal["p"], expected.mean(), rtol=1e-12)


@pytest.mark.parametrize("dist", ["normal", "lognormal", "beta", "gamma"])
@pytest.mark.parametrize("ci", [[0.2, 0.7], [1e-4, 0.999], [0.9638, 0.9732], [1e-6, 2e-6]])
def test_a_confidence_interval_is_met_at_both_ends(dist, ci):
    checked = upm.check(model_of({"p": {"dist": dist, "ci": ci}}))
    assert_allclose([checked.low.item(), checked.high.item()], ci, rtol=1e-8)


@pytest.mark.parametrize("limits", [[0, 1], [1.5, 1.6]])
def test_limits_truncate_and_the_cut_is_reported(limits):
    with pytest.warns(upm.ModelWarning, match="cut off"):
        model = model_of({"p": {"dist": "normal", "mean": 0.9, "sd": 0.1, "limits": limits}})
        result = upm.propagate(model, seed=1)
    exact = stats.truncnorm(*(np.array(limits) - 0.9) / 0.1, 0.9, 0.1)
    assert stats.kstest(result.sample[:, 0], exact.cdf).statistic < 0.004
    assert_allclose(result.mass_cut, 1 - np.diff(stats.norm(0.9, 0.1).cdf(limits)))
    assert "truncate" in result.notes


def test_correlations():
    tables = {"a": stats.norm(5, 1), "b": stats.norm(0, 2), "c": stats.gamma(1), "d": stats.norm()}
    pairs = [
        {"between": ["a", "b"], "rho": -0.7},
        {"between": ["c", "a"], "rank": 0.5},
    ]
    sample = draws(model_of(tables, correlations=pairs))
    assert sample.corr().loc["a", "b"] == pytest.approx(-0.7, abs=0.003)
    assert sample.corr("spearman").loc["a", "c"] == pytest.approx(0.5, abs=0.003)
    assert abs(sample.corr().loc["a", "d"]) < 0.003
    assert stats.kstest(sample["c"], stats.gamma(1).cdf).statistic < 0.004


def test_perfect_correlation():
    model = model_of(
        {"a": stats.norm(5), "b": stats.norm(5)}, correlations=[{"between": ["a", "b"], "rho": -1}]
    )
    assert_allclose(draws(model, 64).sum(axis=1), 10)


def test_dirichlet_shares_and_pinning_one():
    model = model_of({}, dirichlet=[{"counts": {"stay": 12, "grow": 5, "die": 3}}])
    sample, exact = draws(model), stats.dirichlet([12.5, 5.5, 3.5])
    assert_allclose(sample.sum(axis=1), 1)
    assert_allclose(sample.mean(), exact.mean(), atol=1e-4)
    assert_allclose(sample.cov(), exact.cov(), atol=5e-5)
    rest = draws(model.fix(stay=0.4))
    assert_allclose(rest.sum(axis=1), 0.6)
    assert stats.kstest(rest["grow"] / 0.6, stats.beta(5.5, 3.5).cdf).statistic < 0.002
    assert model.fix(stay=0.4, grow=0.5).nominal["die"] == pytest.approx(0.1)
    with pytest.raises(upm.ModelError, match="must sum to 1"):
        model.fix(stay=0.7, grow=0.5)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"dist": "beta", "mean": 0.9, "sd": 0.35}, "sd under 0.3"),
        ({"dist": "gamma", "mean": -1, "sd": 1}, "above 0"),
        ({"dist": "normal", "mean": 1}, "needs mean .* and sd"),
        ({"dist": "normal", "mean": 1, "sd": 0}, "above 0"),
        ({"dist": "normal", "sd": 1, "ci": [0, 1]}, "sd cannot be used with"),
        ({"dist": "normal", "mean": 1, "sd": 1, "interval": [0, 2]}, "interval cannot be used"),
        ({"dist": "nromal"}, "Did you mean 'normal'"),
        ({"dist": "poisson", "args": {"mu": 1}}, "discrete"),
        ({"dist": "t", "args": {"df": -1}}, "not a distribution"),
        ({"value": 1, "sd": 0.1}, "needs a distribution"),
        ({"intervall": [0, 1]}, "Did you mean 'interval'"),
        ({"interval": [2, 1]}, "low below high"),
        ({"interval": [0, 1], "value": 2}, "outside its range"),
        ({"interval": [0, 2], "limits": [0, 1]}, "outside the limits"),
        ({"value": 2, "limits": [0, 1]}, "outside its limits"),
        ({"dist": "normal", "mean": 90, "sd": 1, "limits": [0, 1]}, "same units"),
        ({"successes": 11, "trials": 10}, "cannot exceed"),
        ({"value": True}, "must be a number"),
        ({"value": float("nan")}, "finite"),
        ([0, 1], "interval ="),
        ("0.5", "without quotes"),
        (stats.poisson(1), "continuous"),
    ],
)
def test_bad_parameters(table, message):
    with pytest.raises(upm.ModelError, match=rf"\[parameters\] p: .*{message}"):
        model_of({"p": table})


def test_jointly_impossible_correlations():
    pairs = [{"between": list(pair), "rho": -0.6} for pair in ("ab", "ac", "bc")]
    with pytest.raises(upm.ModelError, match=r"jointly impossible.* is -0\.2,"):
        model_of(dict.fromkeys("abc", stats.norm()), correlations=pairs)


def test_a_value_off_the_centre_of_its_ci_is_pointed_out():
    with pytest.warns(upm.ModelWarning, match="not at the centre"):
        model_of({"p": {"value": 0.9, "dist": "normal", "ci": [0.7, 0.95]}})


@pytest.mark.parametrize(
    "frozen",
    [
        stats.beta(7.2, 0.8),
        stats.beta(0.05, 900),
        stats.gamma(0.5),
        stats.gamma(1e5),
        stats.norm(),
        stats.lognorm(2),
        stats.triang(0.3),
        stats.t(2),
        stats.weibull_min(0.7),
    ],
    ids=lambda frozen: frozen.dist.name,
)
def test_tabulated_quantiles_are_scipys(frozen):
    rng = np.random.default_rng(0)
    p = np.concatenate([rng.random(5000), 10 ** rng.uniform(-17, 0, 2000), [0, 1]])
    distribution = Distribution(frozen.dist, frozen_as_table(frozen)["args"])
    assert_allclose(
        distribution.quantile(p), frozen.ppf(p), rtol=2e-11, atol=1e-13 * frozen.ppf(0.6)
    )


def test_a_fixed_share_can_be_fixed_again_but_not_searched():
    shares = [{"counts": {"stay": 12, "grow": 9, "die": 9}}]
    model = upm.matrix_model([["stay", 0.6], ["grow", 0.75]], dirichlet=shares)
    fixed = model.fix(stay=0.3)
    assert fixed.fix(stay=0.55).nominal == pytest.approx(
        {"stay": 0.55, "grow": 0.225, "die": 0.225}
    )
    assert upm.tipping(fixed).parameter.values.tolist() == ["grow"]
    for move in (
        lambda: fixed.growth_rate(stay=0.55),
        lambda: upm.decide(fixed, lever="stay"),
        lambda: upm.distance(fixed, over=["stay"]),
        lambda: upm.boundary(fixed.fix(grow=0.3), solve_for="die"),
    ):
        with pytest.raises(upm.ModelError, match="cannot move"):
            move()


@pytest.mark.parametrize(("mean", "sd"), [(0.94, 0.06), (0.5, 0.3), (0.02, 0.03), (0.7, 0.01)])
def test_a_logitnormal_has_the_moments_given_and_a_normal_logit(mean, sd):
    model = upm.matrix_model(
        [["s"]], parameters={"s": {"dist": "logitnormal", "mean": mean, "sd": sd}}
    )
    checked = upm.check(model)
    low, middle, high = (special.logit(checked[key].item()) for key in ("low", "median", "high"))
    assert_allclose(middle - low, high - middle, rtol=1e-9)
    logit = stats.norm(middle, (high - middle) / stats.norm.ppf(0.975))
    ends = dict(zip(("lb", "ub"), logit.interval(1 - 1e-15), strict=True))
    assert_allclose(logit.expect(special.expit, **ends), mean, rtol=1e-7)
    assert_allclose(
        logit.expect(lambda x: (special.expit(x) - mean) ** 2, **ends), sd**2, rtol=1e-6
    )
    grows = logit.sf(special.logit(mean))
    assert_allclose(upm.compare(model, target=mean, seed=1).p_boundary, grows, rtol=1e-7)


def test_a_logitnormal_from_its_interval():
    given = {"dist": "logitnormal", "ci": [0.661, 0.992]}
    checked = upm.check(upm.matrix_model([["s"]], parameters={"s": given}))
    assert_allclose([checked.low[0], checked.high[0]], given["ci"])
    with pytest.raises(upm.ModelError, match="not of its logit"):
        upm.matrix_model([["s"]], parameters={"s": {"dist": "logitnormal", "mean": 0.9, "sd": 0.8}})
