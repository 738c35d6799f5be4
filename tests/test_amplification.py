"""The bounds over all starts, against the resolvent and the powers of the matrix."""

import os

import numpy as np
import pytest
from numpy.testing import assert_allclose

import uncertain_pm as upm

pytestmark = pytest.mark.usefixtures("quiet")
SEEDS = range(int(os.environ.get("UNCERTAIN_PM_FUZZ", "6")))


def cycle(rng, period, width=1):
    size, A = period * width, np.zeros((period * width,) * 2)
    for k in range(0, size, width):
        to = (k + width) % size
        A[to : to + width, k : k + width] = np.exp(rng.normal(size=(width, width)))
    return A / np.abs(np.linalg.eigvals(A)).max()


def periodic(rng):
    return cycle(rng, rng.integers(2, 14), rng.integers(1, 3))


def nearly_periodic(rng):
    A = periodic(rng)
    A[tuple(rng.integers(len(A), size=2))] += 10 ** rng.uniform(-12, -1)
    return A


def reducible(rng, dominant=periodic):
    """A slower cycle leads to the dominant one, or is led to, or stands apart."""
    A, B = dominant(rng), periodic(rng) * rng.uniform(0.2, 0.99)
    whole = np.block([[A, np.zeros((len(A), len(B)))], [np.zeros((len(B), len(A))), B]])
    whole[0, -1] = rng.choice([0, 0.01, 1, 30])
    return whole.T if rng.random() < 0.5 else whole


def sparse(rng):
    size = rng.integers(2, 9)
    A = np.exp(2 * rng.normal(size=(size, size))) * (rng.random((size, size)) < 0.3)
    return A + np.diag(rng.random(size) * (np.arange(size) == 0))


def kreiss(A, points=3000):
    gaps = np.geomspace(1e-8, 1e5, points)
    shifted = (1 + gaps)[:, None, None] * np.eye(len(A)) - A.T / np.abs(np.linalg.eigvals(A)).max()
    means = gaps[:, None] * np.linalg.solve(shifted, np.ones((len(A), 1)))[..., 0]
    return max(means.max(), 1), min(means.min(), 1)


def extremes(A, steps=6000):
    sums, B = [np.ones(len(A))], A / np.abs(np.linalg.eigvals(A)).max()
    for _ in range(steps):
        sums.append(sums[-1] @ B)
    return np.max(sums), np.min(sums)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", [periodic, nearly_periodic, reducible, sparse])
def test_generated_life_cycles(kind, seed):
    A = kind(np.random.default_rng(seed)) * 1.3
    result = upm.transient(upm.matrix_model(A), steps=1)
    assert_allclose([result.kreiss_upper, result.kreiss_lower], kreiss(A), rtol=2e-5, atol=1e-5)
    found = [result.max_amplification, result.max_attenuation]
    assert_allclose(found, extremes(A), rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize("seed", SEEDS[::3])
def test_nearly_periodic_and_reducible_is_right_or_says_why_not(seed):
    A = reducible(np.random.default_rng(seed), nearly_periodic)
    result = upm.transient(upm.matrix_model(A), steps=1)
    assert_allclose([result.kreiss_upper, result.kreiss_lower], kreiss(A), rtol=2e-5, atol=1e-5)
    for key, expected in zip(("max_amplification", "max_attenuation"), extremes(A), strict=True):
        if key not in result.notes:
            assert_allclose(result[key], expected, rtol=1e-6, atol=1e-8)


def test_a_periodic_integral_model():
    """Plants flower at the age of 6 and die, on more points than a dense solver takes."""
    grow = {"from": "plant", "to": "plant", "kind": "survival"}
    model = upm.integral_model(
        states={"plant": {"domain": [-4, 8], "mesh": 40, "ages": [0, 6]}},
        transitions=[
            grow | {"kernel": "0.6 * dnorm(y, 1 + 0.6 * x, 0.7)"},
            grow | {"kind": "reproduction", "kernel": "max(a - 5, 0) * exp(x) * dnorm(y, 0, 0.7)"},
        ],
    )
    result, A = upm.transient(model, steps=1), model.matrix()
    assert np.isnan([result.inertia, result.inertia_upper]).all()
    assert_allclose([result.max_amplification, result.max_attenuation], extremes(A, 700), rtol=1e-7)
    assert_allclose([result.kreiss_upper, result.kreiss_lower], kreiss(A, 150), rtol=5e-3)


def test_a_period_of_more_than_a_hundred():
    A = cycle(np.random.default_rng(0), 131)
    result = upm.transient(upm.matrix_model(A), steps=1)
    assert_allclose([result.kreiss_upper, result.kreiss_lower], kreiss(A, 800), rtol=3e-4)
    assert_allclose([result.max_amplification, result.max_attenuation], extremes(A, 131))


def test_a_peak_after_a_million_steps():
    """Stage 1 feeds stage 2, and both fade slowly beside stage 0."""
    s = 1 - 1e-6
    result = upm.transient(upm.matrix_model([[1, 0, 0], [0, s, 0], [0, 1e-3, s]]), steps=1)
    t = np.arange(3e6)
    assert_allclose(result.max_amplification, (s**t * (1 + 1e-3 * t / s)).max(), rtol=1e-7)
    gap = np.geomspace(1e-7, 1e-5, 10**5)
    means = gap / (gap + 1e-6) * (1 + 1e-3 / (gap + 1e-6))
    assert_allclose(result.kreiss_upper, means.max(), rtol=1e-7)


def test_an_extreme_that_is_out_of_reach_is_not_guessed():
    """A cycle is fed for some ten million steps."""
    A = np.array([[0, 2, 0], [0.5, 0, 0], [1e-6, 0, 1 - 1e-7]])
    result = upm.transient(upm.matrix_model(A), steps=1)
    assert np.isnan(result.max_amplification)
    assert "too slowly for max_amplification" in result.notes
    assert np.isfinite(result.kreiss_upper)
