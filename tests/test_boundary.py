import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import brentq

import uncertain_pm as upm

UNIT = {"p": {"interval": [0, 1]}}


def crossings(rows, parameters=UNIT, **options):
    result = upm.boundary(upm.matrix_model(rows, parameters=parameters), solve_for="p", **options)
    return result.all_crossings.values[: int(result.crossings)]


def lapack(A):
    return np.abs(np.linalg.eigvals(A)).max()


@pytest.mark.parametrize("target", [0.9, 1, 1.03])
def test_the_falcons_curve_is_a_closed_form(falcon, target):
    B = np.linspace(0, 1, 11)
    result = upm.boundary(falcon, solve_for="S2", over={"B": B}, target=target)
    recruits = 0.83 * 0.544 * 0.67
    exact = target * (target**2 - recruits * B) / (target**2 + recruits * (1 - B))
    assert_allclose(result.boundary, exact, rtol=1e-13)
    assert result.method == "transfer function"
    assert (result.side_below == -1).all()


def test_the_thistles_surface_is_a_bracketed_root(thistle):
    result = upm.boundary(thistle, solve_for="h", over={"g": [0.1, 0.5], "s": [0.3, 0.5, 0.9]})
    assert (result.method, result.boundary.dims) == ("bracketed root", ("g", "s"))
    for (g, s), h in result.boundary.to_series().items():
        exact = brentq(
            lambda h, g=g, s=s: lapack(thistle.matrix(g=g, s=s, h=h)) - 1, 0.4, 1, xtol=1e-15
        )
        assert_allclose(h, exact, rtol=1e-12)


def test_a_subdominant_eigenvalue_at_the_target_is_no_crossing():
    # The eigenvalues are p ± 0.3, so det(I - A) vanishes at 0.7 and at 1.3.
    rows = [["p", 0.3], [0.3, "p"]]
    assert_allclose(crossings(rows, {"p": {"interval": [0, 2]}}), [0.7], rtol=1e-12)
    assert len(crossings(rows, {"p": {"interval": [0.8, 2]}})) == 0
    # Of rank one, with its only root, p = 1.45, on the smaller eigenvalue.
    assert len(crossings([["p", 0.3], [0.3, 1.2]], {"p": {"interval": [0, 2]}})) == 0


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("1 + (p - 0.2) * (p - 0.5) * (p - 0.9)", [0.2, 0.5, 0.9]),
        ("1 + 50 * (p - 0.4) * (p - 0.4001)", [0.4, 0.4001]),
        (
            "0.5 + exp(-((p - 0.31234) / 1e-5)^2)",
            0.31234 + np.array([-1e-5, 1e-5]) * np.log(2) ** 0.5,
        ),
        ("1 + (p - 0.5) * (p - 0.5625)", [0.5, 0.5625]),
        ("max(1, 2.5 * p)", [0.4]),
        ("1 + p", [0]),
        ("2 - p", [1]),
        ("0.5 + 0 * p", []),
        ("1 + 0 * p", []),
        ("sqrt(0.9 - p) * 5", [0.86]),
        ("0.01 / (p - 0.25)^2", [0.15, 0.35]),
    ],
)
def test_none_one_and_several(formula, expected):
    assert_allclose(crossings([[formula]]), expected, rtol=1e-10, atol=2e-12)


def test_a_function_model_finds_close_crossings():
    model = upm.function_model(lambda p: [[1 + 50 * (p - 0.4) * (p - 0.4001)]], parameters=UNIT)
    assert_allclose(upm.boundary(model, solve_for="p").all_crossings, [0.4, 0.4001], rtol=1e-10)


def test_a_search_without_limits_stays_where_the_model_is_defined():
    assert_allclose(crossings([[0, "p"], [1e-6, 0]], {"p": 3}), [1e6], rtol=1e-12)
    assert_allclose(crossings([["1e6 * p"]], {"p": 3}), [1e-6], rtol=1e-10)
    assert_allclose(crossings([["exp(p) / 1000"]], {"p": -2}), [np.log(1000)], rtol=1e-12)


def test_a_rank_one_trade_off():
    rows = [["0.9 * (1 - p)", 0.8], ["0.9 * p", 0.5]]
    result = upm.boundary(upm.matrix_model(rows, parameters=UNIT), solve_for="p")
    assert result.method == "transfer function"
    assert_allclose(result.boundary, 0.05 / 0.27, rtol=1e-13)


@settings(max_examples=40)
@given(st.integers(0, 2**32))
@pytest.mark.filterwarnings("ignore::uncertain_pm.ModelWarning")
def test_crossings_match_a_fine_scan(seed):
    rng = np.random.default_rng(seed)
    shapes = ["1", "p", "(1 - p)", "4 * p * (1 - p)", "(1 - 2 * p)^2", "0"]
    rows = [
        [f"{rng.random():.3f} * {rng.choice(shapes)} + 0 * p" for _ in range(3)] for _ in range(3)
    ]
    model = upm.matrix_model(rows, parameters=UNIT)
    scan = model.growth_rate(p=np.linspace(0, 1, 4001))
    target = float(np.mean(scan)) * 1.0001 + 1e-3
    found = crossings(rows, target=target)
    assert len(found) == np.count_nonzero(np.diff(scan > target))
    assert_allclose([lapack(model.matrix(p=p)) for p in found], target, rtol=1e-9)


def test_a_parameter_may_be_called_boundary():
    model = upm.matrix_model([["boundary * p"]], parameters=UNIT | {"boundary": 2})
    result = upm.boundary(model, solve_for="p", over={"boundary": [0.5, 2, 4]})
    assert_array_equal(result.boundary, [np.nan, 0.5, 0.25])
    assert "1 of the 3 grid points" in result.notes


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"solve_for": "S3"}, "solve_for: unknown parameter"),
        ({"solve_for": "B", "over": {"B": [0]}}, "cannot also"),
        ({"solve_for": "B", "over": {"h": [0, 2]}}, "h: the value 2 lies outside"),
        ({"solve_for": "B", "over": {"h": [np.nan]}}, "finite"),
        ({"solve_for": "B", "over": {"F": [-1]}}, "F = -1"),
        ({"solve_for": "B", "over": {"F": range(10**12)}}, "limit"),
        ({"solve_for": "B", "target": 0}, "target must be above 0"),
    ],
)
def test_bad_requests(falcon, options, message):
    with pytest.raises(upm.ModelError, match=message):
        upm.boundary(falcon, **options)


def test_herbicide_that_spares_the_seedlings_of_this_years_seed(thistle):
    other = upm.loads(thistle.text.replace("(1 - h) * s * spared", "(1 - h) * s"))
    assert round(float(upm.boundary(other.fix(x=0.8), solve_for="h").boundary), 3) == 0.830
