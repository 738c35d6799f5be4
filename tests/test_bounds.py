import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import uncertain_pm as upm

UNIT = {"interval": [0, 1]}


def test_corners_are_not_enough():
    rows = [[0, "8 * a * (1 - b)"], ["b * (1 - a)^2", 0]]
    with pytest.warns(upm.ModelWarning, match="gap"):  # a function gives no enclosure
        function = upm.function_model(
            lambda a, b: [[0, 8 * a * (1 - b)], [b * (1 - a) ** 2, 0]],
            parameters={"a": UNIT, "b": UNIT},
        )
        searched = upm.bounds(function)
    result = upm.bounds(upm.matrix_model(rows, parameters={"a": UNIT, "b": UNIT}))
    assert_allclose([result.growth_high, searched.reached_high], np.sqrt(8 / 27), rtol=2e-10)
    assert_allclose(result.point_high, [1 / 3, 1 / 2], atol=1e-5)
    assert (result.growth_low, result.side) == (0, -1)
    assert (searched.growth_high, searched.side) == (np.inf, 0)


def test_thirty_intervals_of_which_two_are_trade_offs():
    classes = [{"survival": f"s{k}", "fertility": f"f{k}"} for k in range(14)]
    classes[2] = {"survival": "s2 * (1 - a^2)", "fertility": "f2 * 3 * a"}
    classes[5] = {"survival": "s5 * (1 - b^2)", "fertility": "f5 * 3 * b"}
    parameters = {f"s{k}": {"interval": [0.8, 0.95]} for k in range(14)}
    parameters |= {f"f{k}": {"interval": [0.1, 0.3]} for k in range(14)}
    parameters |= dict.fromkeys("ab", {"interval": [0, 0.9]})
    model = upm.leslie_model(classes, parameters=parameters)
    result = upm.bounds(model)
    grid = np.linspace(0, 0.9, 901)
    tops = {name: table["interval"][1] for name, table in parameters.items()}
    scanned = model.growth_rate(**(tops | {"a": grid, "b": grid[:, None]})).max()
    assert scanned <= result.growth_high < scanned + 1e-6
    assert max(result.gap_low, result.gap_high) < 1e-9


@settings(max_examples=15)
@given(st.integers(0, 2**32))
@pytest.mark.filterwarnings("ignore::uncertain_pm.ModelWarning")
def test_no_draw_leaves_the_bounds(random_model, seed):
    model = random_model(seed)
    result, rates = upm.bounds(model), upm.propagate(model, seed=1).growth_rate
    assert result.growth_low <= result.reached_low <= rates.min()
    assert rates.max() <= result.reached_high <= result.growth_high
    assert max(result.gap_low, result.gap_high) < 1e-6
    assert_allclose(model.growth_rate(**result.point_high.to_series()), result.reached_high)


def test_shares_range_over_their_simplex(quiet):
    model = upm.matrix_model(
        [["2 * a + 3 * b + c"]], dirichlet=[{"counts": {"a": 1, "b": 2, "c": 3}}]
    )
    result = upm.bounds(model)
    assert_allclose([result.growth_low, result.growth_high], [1, 3], rtol=1e-6)
    assert_allclose(result.point_high, [0, 1, 0], atol=1e-6)


def test_probability_bounds_at_the_ends_and_inside():
    parameters = {
        "a": {"interval": [0.4, 0.7]},
        "b": stats.norm(1.1, 0.1),
        "c": stats.norm(0, 0.05),
    }
    spread = np.hypot(0.1, 0.05)
    monotone = upm.probability_bounds(
        upm.matrix_model([["(a + 0.4) * (b + c)"]], parameters=parameters), seed=1
    )
    assert_allclose(
        [monotone.p_low, monotone.p_high],
        stats.norm.cdf((1.1 - 1 / np.array([0.8, 1.1])) / spread),
        atol=3e-4,
    )
    humped = upm.probability_bounds(
        upm.matrix_model([["4 * a * (1 - a) * (b + c)"]], parameters=parameters), seed=1
    )
    assert_allclose(
        [humped.p_low, humped.p_high],
        stats.norm.cdf((1.1 - 1 / np.array([0.84, 1])) / spread),
        atol=3e-4,
    )
    assert_allclose([humped.point_low[0], humped.point_high[0]], [0.7, 0.5], atol=1e-4)


def test_probability_bounds_with_one_kind_alone(thistle, cheetah):
    result = upm.probability_bounds(thistle.fix(x=0.95))
    assert result.p_low == result.p_high == 0
    result = upm.probability_bounds(cheetah, seed=1)
    assert result.p_low == result.p_high == pytest.approx(0.0820295, abs=5e-4)
