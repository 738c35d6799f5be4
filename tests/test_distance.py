import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import uncertain_pm as upm

SQUARE = {"a": {"interval": [-1, 1]}, "b": {"interval": [-1, 1]}}


def plane(**changes):
    return upm.matrix_model([["exp(0.3 + a + 2 * b)"]], parameters=SQUARE | changes)


@pytest.mark.parametrize(("norm", "dual"), [(1, np.inf), (2, 2), (np.inf, 1), ("inf", 1)])
@pytest.mark.parametrize("costs", [(1, 1), (1, 5), (0.001, 100)])
def test_a_plane_is_its_offset_over_the_dual_norm(norm, dual, costs):
    result = upm.distance(plane(), norm=norm, weights=dict(zip("ab", costs, strict=True)))
    assert_allclose(
        result.distance, 0.3 / np.linalg.norm(np.divide([1, 2], costs), dual), rtol=1e-9
    )
    assert_allclose(result.tipping_value, [-0.3, -0.15])
    assert result.distance_proved > 0.99 * result.distance


def test_limits_bend_the_way():
    result = upm.distance(plane(b={"interval": [-0.05, 0.05]}), norm=1)
    assert_allclose(result.nearest, [-0.2, -0.05], rtol=1e-9)


def test_relative_and_sd_weights(falcon):
    model = plane(a=stats.norm(0, 0.1), b=stats.norm(0, 0.2))
    assert_allclose(upm.distance(model, weights="sd").distance, 0.3 / np.hypot(0.1, 0.4))
    with pytest.warns(upm.ModelWarning, match="B cannot move"):
        assert_allclose(upm.distance(falcon, weights="relative").distance, 0.040321, atol=5e-7)


def test_the_nearest_branch_is_not_the_one_downhill():
    # Downhill lies the plane a = -0.6. The other way, off every axis, is a small island.
    island = "5 * exp(-((a - 0.31)^2 + (b - 0.23)^2) / 2e-6)"
    result = upm.distance(upm.matrix_model([[f"exp(0.6 + a - {island})"]], parameters=SQUARE))
    assert_allclose(
        result.distance, np.hypot(0.31, 0.23) - np.sqrt(2e-6 * np.log(5 / 0.91)), atol=1e-5
    )


def test_out_of_reach(falcon):
    result = upm.distance(falcon, over=["B"])
    assert result.distance == result.distance_proved == np.inf
    assert result.nearest.isnull().all()
    assert "cannot be reached" in result.notes


def test_on_the_boundary():
    assert upm.distance(upm.matrix_model([["exp(a + b)"]], parameters=SQUARE)).distance == 0


def test_shares_keep_their_sum():
    counts = {"stay": 12, "grow": 5, "die": 3}
    model = upm.matrix_model([["stay + grow + 0.3"]], dirichlet=[{"counts": counts, "prior": 0}])
    result = upm.distance(model)
    assert_allclose(result.nearest, [0.525, 0.175, 0.3], rtol=1e-7)


@settings(max_examples=15)
@given(st.integers(0, 2**32), st.sampled_from([1, 2, np.inf]))
@pytest.mark.filterwarnings("ignore::uncertain_pm.ModelWarning")
def test_no_draw_on_the_other_side_is_nearer(random_model, seed, norm):
    model = random_model(seed)
    draws = upm.propagate(model, seed=1)
    target = float(draws.growth_quantile[seed % 7])
    result = upm.distance(model, norm=norm, target=target)
    other = (draws.growth_rate.values > target) != (float(draws.growth_nominal) > target)
    lengths = np.linalg.norm((draws.sample - draws.nominal).values[other], norm, axis=1)
    assert result.distance_proved <= result.distance <= lengths.min()
    assert_allclose(model.growth_rate(**result.nearest.to_series()), target, rtol=1e-9)


def test_response_curves_and_their_tangents(falcon):
    result = upm.tipping(falcon).sel(parameter="S2")
    exact = [max(np.abs(np.linalg.eigvals(falcon.matrix(S2=x)))) for x in result["value"].values]
    assert_allclose(result.response, exact)
    assert_allclose(result.tangent, 1.028699321 + 0.890101 * (result["value"] - 0.8), atol=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"norm": 3}, "norm must be"),
        ({"weights": {"F": 1}}, "unknown moving parameter"),
        ({"weights": {"B": 0}}, "above 0"),
        ({"weights": "sd", "over": ["F"]}, "no standard deviation"),
    ],
)
def test_bad_options(falcon, options, message):
    with pytest.raises(upm.ModelError, match=message):
        upm.distance(falcon, **options)


def test_the_nearest_point_among_shares_is_on_the_boundary():
    shares = [{"counts": {"stay": 20, "die": 70, "leave": 10}}]
    model = upm.matrix_model([["stay + 0.85"]], dirichlet=shares)
    found = upm.distance(model, weights="relative")
    assert found.nearest.sel(parameter="stay") == pytest.approx(0.15)
    assert found.distance == pytest.approx(1 - 0.15 / (20.5 / 101.5))
