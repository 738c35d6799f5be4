"""Bounds on a renewal model's λ, and on where it is defined, against points of the box."""

import os

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize

import uncertain_pm as upm

pytestmark = pytest.mark.usefixtures("quiet")
SEEDS = range(int(os.environ.get("UNCERTAIN_PM_FUZZ", "25")))
NOMINAL = {"m": 0.2, "k": 1.5, "p": 0.5, "e": 2.0, "b": 0.7, "f": 1.5, "c": 0.3, "T": 12.0}
SURVIVORSHIP = [
    "exp(-m * a)",
    "p * exp(-(m * a)^k)",
    "exp(-m * (exp(p * a) - 1))",
    "max(1 - m * a, 0)",
    "p * exp(-9 * a) + (1 - p) * exp(-m * a)",
    "1 / (1 + (m * a)^k)",
]
WAITING = [
    "exp(-(b * max(a - e, 0))^k)",
    "exp(-max(a - 2, 0)^2)",
    "exp(-b * a)",
    "min(1, max(0, 1 - 1e6 * (a - e)))",
    "1 - p * pnorm(a, e, b)",
    "0",
]
MATERNITY = [
    "f * exp(-c * r)",
    "f * max(1 - r / 4, 0)",
    "f * dnorm(a, 2 * e, b)",
    "f * r^k * exp(-c * a)",
    "exp(200 * (f - 1.5))",
    "f * max(r - 9 * c, 0)",
]
ODD = {
    "survivorship": [
        "1 - m * a / 20",
        "exp(-m * a) * sqrt(1.4 - p^2)^0.1 / 1.1",
        "exp(-a) / p / 2",
    ],
    "not_yet_breeding": [
        "min(1, max(0, 1 + e - a)) - 0.3 * max(0, 1 - 1e3 * abs(a - b))",
        "exp(-max(a - e, 0)) + 0 * sqrt(abs(a - 1) + b - 0.6)",
    ],
    "maternity": ["f - c * r / 20", "log(1 + f) / (c + r)", "sqrt(f - 1)"],
}


def generated(rng, odd):
    lists = {"survivorship": SURVIVORSHIP, "not_yet_breeding": WAITING, "maternity": MATERNITY}
    rates = {key: str(rng.choice(x + ODD[key] * odd)) for key, x in lists.items()}
    if rng.random() < 0.3:
        rates |= {"temperature": "T", "lower_threshold": 8}
    max_age = rng.choice([6, 15, 40])
    model = upm.renewal_model(
        max_age=max_age, step=max_age / rng.choice([20, 50]), parameters=NOMINAL, **rates
    )
    return model._dynamics


def boxes(rng, count):
    """From points to boxes that are wide, partly impossible, or unbounded."""
    widths = rng.choice([0, 1e-9, 1e-3, 0.05, 0.5, 3], count)
    shifts = rng.choice([0, 0.2, 1], count)
    low, high = {}, {}
    for name, x in NOMINAL.items():
        middle = x * (1 + shifts * rng.normal(size=count))
        half = x * widths * rng.random(count) * (rng.random(count) < 0.5)
        low[name] = np.where(rng.random(count) < 0.01, -np.inf, middle - half)
        high[name] = np.where(rng.random(count) < 0.02, np.inf, middle + half)
    return low, high


@pytest.mark.parametrize("seed", SEEDS)
def test_every_point_agrees_with_its_box(seed):
    rng = np.random.default_rng(seed)
    dynamics, (low, high) = generated(rng, odd=1), boxes(rng, 40)
    (least, most), defined = dynamics.enclose(low, high), dynamics.defined(low, high)
    assert not np.isnan([least, most]).any()
    for draw in range(20):
        points = {}
        for name in NOMINAL:
            far = 10 ** rng.uniform(2, 6)
            a, b = np.maximum(low[name], -far), np.minimum(high[name], far)
            points[name] = (a + (b - a) * rng.uniform(-1, 2, 40)).clip(a, b)
        # Small batches search for the earliest age in another way.
        parts = np.split(np.arange(40), 1 if draw % 4 else 4)
        rates = np.concatenate(
            [dynamics.growth_rate({k: x[part] for k, x in points.items()}) for part in parts]
        )
        assert not ((rates < least) | (rates > most)).any()
        assert not (defined == np.where(np.isnan(rates), 1, -1)).any()


@pytest.mark.parametrize("seed", SEEDS)
def test_usual_models_are_defined_and_their_bounds_close(seed):
    dynamics = generated(np.random.default_rng(seed), odd=0)

    def box(width):
        return [{k: np.array([x * (1 + s * width)]) for k, x in NOMINAL.items()} for s in (-1, 1)]

    assert dynamics.defined(*box(0.02)) == 1
    assert_allclose(*dynamics.enclose(*box(0)), rtol=1e-10)
    assert_allclose(*dynamics.enclose(*box(1e-12)), rtol=1e-4)


@pytest.mark.parametrize(
    ("name", "low", "high", "expected"),
    [
        ("k", 0.3, 6, 1),
        ("e", 0, 9, 1),
        ("m", 0, 3, 1),
        ("m", -0.1, 0.1, 0),
        ("m", -0.2, -0.1, -1),
        ("b", -2, -1, -1),
        ("f", -1, 1, 0),
        ("f", -2, -1, -1),
        ("T", 8, 9, 0),
        ("T", 2, 8, -1),
        ("T", 9, 1e9, 0),
        ("T", 1e8, 1e9, -1),
    ],
)
def test_where_a_weibull_model_is_defined(name, low, high, expected):
    model = upm.renewal_model(
        max_age=20,
        survivorship="exp(-m * a^k)",
        not_yet_breeding=WAITING[0],
        maternity="f * exp(-c * r) * 3",
        temperature="T",
        lower_threshold=8,
        parameters=NOMINAL,
    )
    assert (
        model._dynamics.defined(*(NOMINAL | {name: np.array([x])} for x in (low, high))) == expected
    )


def test_a_short_breeding_life_is_not_guaranteed_to_decline():
    model = upm.renewal_model(
        max_age=40,
        step=0.05,
        survivorship="exp(-0.3 * a)",
        not_yet_breeding="exp(-max(a - 2, 0)^2)",
        maternity="f * max(1 - r / 4, 0)",
        parameters={"f": {"interval": [1, 2]}},
    )

    def growth_rate(f):
        def excess(r):
            onset = integrate.quad(lambda x: 2 * x * np.exp(-x * x - (r + 0.3) * (x + 2)), 0, 9)
            young = integrate.quad(lambda x: f * (1 - x / 4) * np.exp(-(r + 0.3) * x), 0, 4)
            return onset[0] * young[0] - 1

        return np.exp(optimize.brentq(excess, -1, 1))

    result = upm.bounds(model)
    assert_allclose([result.growth_low, result.growth_high], [*map(growth_rate, (1, 2))], rtol=1e-4)
    assert result.side == 0


def test_survivorship_a_rounding_below_zero_changes_nothing():
    model = upm.renewal_model(
        max_age=10,
        survivorship="max(1 - a / 5, 0) - dip * max(1 - abs(a - 7), 0)",
        not_yet_breeding="0",
        maternity="2",
        parameters={"dip": 0.0},
    )
    assert_allclose(model.growth_rate(dip=1e-15), model.growth_rate())
