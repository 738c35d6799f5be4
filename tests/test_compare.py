import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import uncertain_pm as upm
from uncertain_pm.analysis import crossings


def test_the_thistle_is_a_hundred_times_closer_than_monte_carlo(thistle):
    exact = 0.981828378
    runs = [upm.compare(thistle, n=4096, seed=seed) for seed in range(30)]
    error = np.sqrt(np.mean([(r.p_boundary - exact) ** 2 for r in runs]))
    assert error < 2e-5
    assert error < np.sqrt(exact * (1 - exact) / 4096) / 100
    assert 0.6 < np.mean([r.p_boundary_error for r in runs]) / error < 1.6
    assert {(r.solve_for, int(r.disagreements)) for r in runs} == {("h", 0)}


@pytest.mark.parametrize("name", ["g", "s", "h"])
def test_any_parameter_gives_the_same_answer(thistle, name):
    result = upm.compare(thistle.fix(x=0.8), seed=1, solve_for=name)
    assert abs(result.p_boundary - 0.294375) < 4 * result.p_boundary_error
    assert_array_equal(result.side, result.boundary_side)


def test_it_holds_what_propagate_gives(falcon):
    compared, sampled = upm.compare(falcon, seed=3), upm.propagate(falcon, seed=3)
    assert all(compared[name].equals(sampled[name]) for name in sampled)


@pytest.mark.parametrize("rho", [-0.9, 0.6, 1])
def test_correlations_are_respected(rho):
    model = upm.matrix_model(
        [["exp(a + b + c)"]],
        parameters={"a": stats.norm(0.3, 0.3), "b": stats.norm(0, 0.2), "c": stats.norm(0, 0.1)},
        correlations=[{"between": ["a", "b"], "rho": rho}],
    )
    exact = stats.norm.cdf(0.3 / np.sqrt(0.14 + 0.12 * rho))
    for name in "abc":
        result = upm.compare(model, n=2**14, seed=1, solve_for=name)
        assert abs(result.p_boundary - exact) < 4 * result.p_boundary_error < 0.01
        assert result.disagreements == 0


@pytest.mark.parametrize("name", ["stay", "grow", "die"])
def test_dirichlet_shares_are_respected(name):
    counts = {"stay": 12, "grow": 5, "die": 3}
    model = upm.matrix_model([["stay + grow + 0.2"]], dirichlet=[{"counts": counts}])
    result = upm.compare(model, seed=1, solve_for=name)
    assert (
        abs(result.p_boundary - stats.beta(3.5, 18).cdf(0.2)) < 4 * result.p_boundary_error + 1e-12
    )
    assert result.disagreements == 0


def test_one_uncertain_parameter_with_two_crossings_is_exact():
    model = upm.matrix_model([["1 + (p - 0.2) * (p - 0.7)"]], parameters={"p": stats.beta(2, 3)})
    result = upm.compare(model, seed=0)
    assert_allclose(result.p_boundary, 1 - np.diff(stats.beta(2, 3).cdf([0.2, 0.7])), rtol=1e-10)
    assert (result.p_boundary_error, result.disagreements) == (0, 0)


def test_an_unbounded_tail_where_the_model_is_undefined():
    model = upm.matrix_model([["f"]], parameters={"f": stats.norm(1.1, 0.2)})
    assert_allclose(upm.compare(model, seed=0).p_boundary, stats.norm.cdf(0.5), rtol=1e-12)


def test_nothing_uncertain():
    result = upm.compare(upm.matrix_model([[0, 2], [0.5, 0]]), n=100)
    assert result.p_growth == result.p_growth_high == result.p_boundary == 0
    assert "100 of the draws have λ at the target" in result.notes


def test_a_wrong_boundary_would_be_noticed(falcon, monkeypatch):
    solve = crossings._Search.solve
    monkeypatch.setattr(crossings._Search, "solve", lambda *args: (solve(*args)[0] + 0.032, False))
    with pytest.warns(upm.ModelWarning, match="disagree"):
        result = upm.compare(falcon, seed=1, solve_for="S2")
    assert result.disagreements / 4096 == pytest.approx(0.1, abs=0.01)


def test_the_map_changes_side_at_the_curve(falcon):
    result = upm.compare(falcon, n=64, seed=1, map_over=["B", "S2"])
    curve = result.map_boundary[:, 0].interp(curve_x=result.map_x)
    assert_array_equal(result.map_fraction, (result.map_y > curve).T)
    assert set(result) == set(upm.compare(falcon, n=64))


def test_the_map_conditions_on_correlated_parameters():
    model = upm.matrix_model(
        [["exp(a + b + c)"]],
        parameters={"a": stats.norm(), "b": stats.norm(), "c": 0},
        correlations=[{"between": ["a", "b"], "rho": 0.8}],
    )
    result = upm.compare(model, n=64, seed=1, map_over={"a": [-0.3, 0.2], "c": [0, 0.1]})
    assert_allclose(
        result.map_fraction, stats.norm.cdf((1.8 * result.map_x + result.map_y) / 0.6), atol=0.04
    )


def test_errors_fall_with_n(falcon):
    result = upm.compare(falcon, n=64, seed=1, convergence=[64, 1024])
    errors = result.convergence
    assert_allclose(result.p_reference, 0.700936316, atol=2e-6)
    assert (errors.sel(n_tried=1024) < errors.sel(n_tried=64)).all()
    assert (errors.sel(estimator="boundary") < errors.sel(estimator="fraction")).all()
    plain = errors.sel(sampler_tried="mc", estimator="fraction")
    assert_allclose(plain, np.sqrt(0.21 / errors.n_tried), rtol=0.4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n": 0}, "n must be"),
        ({"n": 10.5}, "n must be"),
        ({"n": 10**10}, "keep_draws"),
        ({"seed": -1}, "seed must be"),
        ({"sampler": "sobel"}, "Did you mean 'sobol'"),
        ({"solve_for": "h"}, "h is fixed"),
        ({"map_over": ["B", "B"]}, "two different"),
        ({"workers": 0}, "workers must be"),
    ],
)
def test_bad_options(falcon, options, message):
    with pytest.raises(upm.ModelError, match=message):
        upm.compare(falcon, **options)


def test_joint_draws_on_the_boundary_are_not_growth(quiet):
    model = upm.matrix_model([["a"]], draws={"a": [0.5, 1, 1, 1.5]})
    assert upm.compare(model, seed=1).p_boundary == 0.25


def test_the_error_covers_a_far_tail():
    factors = {f"x{k}": stats.lognorm(0.1) for k in range(8)}
    model = upm.matrix_model([["2.8477 * " + " * ".join(factors)]], parameters=factors)
    exact = stats.norm.cdf(np.log(2.8477) / (0.1 * 8**0.5))
    runs = [upm.compare(model, seed=seed) for seed in range(12)]
    misses = np.array([(r.p_boundary - exact) / r.p_boundary_error for r in runs])
    assert np.abs(misses).max() < 4 and runs[0].p_boundary_error < 0.02 * (1 - exact)
    assert runs[0].method == "importance sampling"


def test_the_error_covers_a_second_route_that_the_draws_miss():
    parameters = dict.fromkeys("abc", stats.norm())
    model = upm.matrix_model([["exp(max(a + 0.01 * b, c - 3.6))"]], parameters=parameters)
    for seed in range(12):
        result = upm.compare(model, seed=seed)
        assert abs(result.p_boundary - 0.5 - stats.norm.sf(3.6) / 2) < 4 * result.p_boundary_error


@pytest.mark.parametrize(
    ("second", "chance"),
    [
        ("min(b, c, d, e, g, k) - 0.7", stats.norm.sf(0.7) ** 6),
        ("0.01 - (b - 3.6)^2 + 0 * c * d * e * g * k", stats.norm.sf(3.5) - stats.norm.sf(3.7)),
    ],
)
def test_draws_that_all_agree_do_not_make_the_error_zero(second, chance):
    parameters = dict.fromkeys("abcdegk", stats.norm())
    model = upm.matrix_model([[f"exp(max(a - 3, {second}))"]], parameters=parameters)
    for seed in range(4):
        result = upm.compare(model, seed=seed)
        exact = 1 - stats.norm.cdf(3) * (1 - chance)
        assert abs(result.p_boundary - exact) < 4 * result.p_boundary_error
