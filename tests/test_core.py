import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import uncertain_pm as upm


def lapack(A):
    return np.abs(np.linalg.eigvals(A)).max(axis=-1)


def leslie(rng, n, count):
    A = np.zeros((count, n, n))
    A[:, 0] = rng.random((count, n)) * 3
    A[:, np.arange(1, n), np.arange(n - 1)] = rng.random((count, n - 1))
    return A


FAMILIES = {
    "dense": lambda rng, n, count: rng.random((count, n, n)) * 2 / n,
    "skewed": lambda rng, n, count: rng.lognormal(-3, 3, (count, n, n)),
    "sparse": lambda rng, n, count: (
        rng.random((count, n, n)) * (rng.random((count, n, n)) < 0.3)
        + np.eye(n) * rng.random((count, 1, n))
    ),
    "leslie": leslie,
    "triangular": lambda rng, n, count: np.tril(rng.random((count, n, n))),
    "tridiagonal": lambda rng, n, count: np.triu(np.tril(rng.random((count, n, n)), 1), -1),
}


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("n", [1, 2, 3, 5, 10, 40])
def test_families_agree_with_lapack(family, n):
    A = FAMILIES[family](np.random.default_rng(n), n, 150)
    expected = lapack(A)
    assert_allclose(upm.growth_rate(A), expected, rtol=1e-10)
    target = float(np.median(expected)) * 1.001
    assert_array_equal(upm.side(A, target=target), np.sign(expected - target))


@pytest.mark.parametrize(
    ("A", "expected"),
    [
        ([[0, 0, 8], [0.5, 0, 0], [0, 0.3, 0]], 1.2 ** (1 / 3)),
        ([[0.0]], 0),
        ([[0, 0, 0], [5, 0, 0], [1, 2, 0]], 0),
        ([[1, 1], [1e-30, 1]], 1 + 1e-15),
        ([[1, 1], [1e-16, 1]], 1 + 1e-8),
        ([[0, 1e200], [1e-200, 0]], 1),
        ([[0, 1e300], [1e300, 0]], 1e300),
        ([[0, 1e-300], [4e-300, 0]], 2e-300),
        (np.roll(np.diag([1e-200, 1e-200, 1e200, 16e200]), 1, axis=0), 2),
        (np.roll(np.diag([1e-150] + [0.1] * 599), 1, axis=0), 10 ** (-749 / 600)),
        (np.eye(8) * 0.9 + np.eye(8, k=1) + np.eye(8, k=-7) * 1e-40, 0.9 + 1e-5),
        ([[-0.0, 2], [2, 0]], 2),
    ],
)
def test_closed_forms_at_every_scale(A, expected):
    assert_allclose(upm.growth_rate(A), expected, rtol=1e-12)
    if expected:
        sides = [upm.side(A, target=expected * factor) for factor in (1 - 2e-9, 1, 1 + 2e-9)]
        assert sides == [1, 0, -1]


@given(st.integers(2, 6), st.integers(0, 2**32), st.sampled_from([0, 5, 40, 140]))
def test_rescaling_the_stages_leaves_the_growth_rate(n, seed, orders):
    rng = np.random.default_rng(seed)
    A = rng.random((n, n)) * (rng.random((n, n)) < 0.6)
    scale = 10.0 ** rng.uniform(-orders, orders, n)
    with mpmath.workdps(100):
        exact = max(abs(x) for x in mpmath.eig(mpmath.matrix(A.tolist()), right=False))
    assert_allclose(
        upm.growth_rate(A * scale[:, None] / scale), float(exact), rtol=1e-10, atol=1e-15
    )


@pytest.mark.parametrize("coupling", [1e-3, 1e-8, 1e-13, 1e-25, 0])
def test_nearly_tied_blocks(coupling):
    rng = np.random.default_rng(1)
    block = rng.random((6, 6))
    A = np.kron([[1, coupling], [coupling, 1]], block)
    A = np.stack([A, np.kron(np.ones((2, 2)), block)])  # so that the pattern is one block
    assert_allclose(upm.growth_rate(A), lapack(block) * np.array([1 + coupling, 2]), rtol=1e-11)


def test_nilpotent_draws_of_a_cyclic_pattern():
    A = np.array([[[0, 1], [1, 0]], [[0, 1], [0, 0]], [[0, 0], [1, 0]], [[0, 0], [0, 0]]])
    assert upm.growth_rate(A).tolist() == [1, 0, 0, 0]
    assert upm.side(A).tolist() == [0, -1, -1, -1]


def test_shapes_and_threads():
    A = np.random.default_rng(0).random((3, 7000, 3, 3))
    assert_array_equal(upm.growth_rate(A, workers=1), upm.growth_rate(A, workers=3))
    assert upm.growth_rate(A).shape == upm.side(A).shape == (3, 7000)
    assert upm.growth_rate(A[1, 5]) == upm.growth_rate(A)[1, 5]
    assert upm.growth_rate(np.zeros((0, 2, 2))).shape == (0,)


@pytest.mark.parametrize(
    ("A", "message"),
    [
        ([[0, np.nan], [0.5, 0.5]], "row 1, column 2 is nan"),
        ([[0, 1], [-0.5, 0.5]], "row 2, column 1 is -0.5"),
        ([[[1]], [[np.inf]]], r"index \[1\] is inf"),
        ([[0, "NA"], [0.5, 0.5]], "row 1, column 2"),
        ([[0, None], [0.5, 0.5]], "row 1, column 2"),
        (np.ma.masked_equal([[0, 9], [1, 0]], 9), "row 1, column 2"),
        ([[1j]], "must be a number"),
        ([[1, 2]], "square"),
        ([[1, 2], [3]], "different lengths"),
    ],
)
def test_bad_arrays_are_refused(A, message):
    with pytest.raises(upm.ModelError, match=message):
        upm.growth_rate(A)
