import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import uncertain_pm as upm
from uncertain_pm.sampling.design import Design

pytestmark = pytest.mark.parametrize("sampler", ["sobol", "lhs", "mc"])


def uniform(threshold):
    """λ = u + threshold, so P(growth) = threshold."""
    return upm.matrix_model([[f"u + {threshold}"]], parameters={"u": {"interval": [0, 1]}})


@pytest.mark.parametrize("n", [1, 7, 1000, 70_001])
def test_every_sampler_gives_n_points_inside_the_cube(sampler, n):
    design = Design(sampler, n, 3, seed=0)
    points = np.hstack([design.points(chunk) for chunk in design.chunks])
    assert points.shape == (3, n)
    assert 0 < points.min() <= points.max() < 1
    assert stats.kstest(points[2], "uniform").pvalue > 1e-4


def test_seeds_repeat_and_workers_change_nothing(thistle, sampler):
    options = {"n": 150_000, "sampler": sampler}
    first = upm.propagate(thistle, seed=0, workers=1, **options)
    assert first.identical(upm.propagate(thistle, seed=0, workers=3, **options))
    assert first.growth_mean != upm.propagate(thistle, seed=1, **options).growth_mean
    unseeded = upm.propagate(thistle, sampler=sampler)
    assert unseeded.identical(upm.propagate(thistle, sampler=sampler, seed=unseeded.seed))


def test_the_interval_covers_the_falcons_exact_value(falcon, sampler):
    runs = [upm.propagate(falcon, n=1024, sampler=sampler, seed=seed) for seed in range(400)]
    assert np.mean([r.p_growth_low <= 0.700936316 <= r.p_growth_high for r in runs]) >= 0.93
    # It must not get there by being wide.
    width = np.mean([r.p_growth_high - r.p_growth_low for r in runs])
    assert width < 5.2 * np.std([r.p_growth for r in runs])


@pytest.mark.parametrize("p", [0.002, 0.5008, 0.9995])
def test_the_interval_covers_when_replicates_agree_by_chance(sampler, p):
    model = uniform(p)
    runs = [upm.propagate(model, n=1024, sampler=sampler, seed=seed) for seed in range(120)]
    assert np.mean([r.p_growth_low <= p <= r.p_growth_high for r in runs]) >= 0.93


def test_when_every_draw_grows_the_interval_still_has_width(sampler):
    result = upm.propagate(uniform(1.5), n=1000, sampler=sampler, seed=0)
    assert result.p_growth == result.p_growth_high == 1
    assert_allclose(result.p_growth_low, 0.025 ** (1 / 1000))
    result = upm.propagate(uniform(1.5), n=1000, sampler=sampler, seed=0, target=9)
    assert result.p_growth == result.p_growth_low == 0 < result.p_growth_high
    assert result.sizes["draw"] == 1000


def test_streaming_and_side_only_keep_the_counts(thistle, sampler):
    options = {"n": 200_000, "sampler": sampler, "seed": 2}
    kept = upm.propagate(thistle, **options)
    assert_allclose(
        kept.growth_quantile, np.quantile(kept.growth_rate, kept["quantile"]), rtol=1e-14
    )
    streamed = upm.propagate(thistle, keep_draws=False, **options)
    sides = upm.propagate(thistle, side_only=True, **options)
    assert set(kept) == set(streamed) == set(sides)
    assert streamed.sizes["draw"] == 0
    assert kept.p_growth == streamed.p_growth == sides.p_growth
    assert_array_equal(kept.side, sides.side)
    stated = float(re.search(r"within (\S+) \(relative", streamed.notes)[1])
    assert np.abs(streamed.growth_quantile / kept.growth_quantile - 1).max() <= stated < 2e-4


@pytest.mark.parametrize("scale", [1.0, 1e-200])
def test_sides_alone_are_those_of_the_eigenvalues(scale, sampler):
    """Also where the entries are too small for the fastest path."""
    rows = [[0, f"f / {scale}"], [f"s * {scale}", 0.2]]
    parameters = {"f": {"interval": [1, 3]}, "s": {"interval": [0.1, 0.9]}}
    result = upm.propagate(
        upm.matrix_model(rows, parameters=parameters),
        n=5000,
        sampler=sampler,
        seed=1,
        side_only=True,
    )
    assert (result.side == np.sign(result["sample"].prod("parameter") - 0.8)).all()
