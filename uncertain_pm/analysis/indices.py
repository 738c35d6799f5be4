"""Sensitivity indices from a model's outputs. All calls into SALib are here, with their guards.

SALib gets only finite outputs, a fresh problem for each call, and generators or seeds above 0. It
is never asked to draw from a distribution, and never reaches numpy's global generator.
"""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special, stats

from uncertain_pm.arrays import Floats, Integers

Indices = dict[str, Floats]

MORRIS_LEVELS = 8
_Z95 = float(special.ndtri(0.975))
_RESAMPLES = 30
_MOST_RESAMPLED = 16_384  # base points; SALib's Sobol bootstrap takes 6.5 kB for each


def _problem(count: int) -> dict[str, Any]:
    return {"num_vars": count, "names": [f"x{k}" for k in range(count)], "bounds": [[0, 1]] * count}


def sobol(outputs: Floats, rng: np.random.Generator) -> Indices:
    """`outputs` is (base points, groups + 2): A, then A with each group from B, then B."""
    from SALib.analyze import sobol as salib

    def analysed(rows: Floats, resamples: int) -> Any:
        with warnings.catch_warnings(action="ignore"):
            seed = int(rng.integers(1, 2**31))
            problem = _problem(outputs.shape[1] - 2)
            return salib.analyze(problem, rows.ravel(), False, resamples, seed=seed)

    some = outputs[:_MOST_RESAMPLED]
    found, spread = analysed(outputs, 2), analysed(some, 100)
    shrink = np.sqrt(len(some) / len(outputs)) if np.ptp(some[:, [0, -1]]) else np.nan
    halves = {key: spread[key] * shrink for key in ("S1_conf", "ST_conf")}
    if len(np.unique(ends := outputs[:, [0, -1]])) == 2:
        # S1 then counts the points at which two draws flip together. Resampling shows none of
        # those that were not met, of which there may be so many.
        unmet = -np.log(0.025) * np.ptp(ends) ** 2 / (len(outputs) * ends.var())
        halves["S1_conf"] = np.hypot(halves["S1_conf"], unmet)
    return {key: found[key] for key in ("S1", "ST")} | halves


def sobol_over_rows(outputs: Floats, rows: Integers, rng: np.random.Generator) -> Indices:
    """The half widths if the joint draws are resampled too. `rows` (2, points) are those of A, B.

    One share rises as another falls, so they are widened to hold for a difference as well.
    """
    y = outputs - outputs[:, [0, -1]].mean()
    a, mixed, b, count = y[:, :1], y[:, 1:-1], y[:, -1:], int(rows.max()) + 1
    terms = np.hstack([b * (mixed - a), (a - mixed) ** 2 / 2])
    found = []
    for _ in range(100):
        weights = rng.exponential(size=count)[rows].prod(axis=0)
        weights /= weights.sum()
        found.append(weights @ terms / (weights @ ((a - b) ** 2 / 2)))
    halves = np.split(_Z95 * 2**0.5 * np.std(found, axis=0, ddof=1), 2)
    return dict(zip(("S1_conf", "ST_conf"), halves, strict=True))


def morris_levels(axes: int, groups: list[int], count: int, rng: np.random.Generator) -> Floats:
    """`count` trajectories on the grid from 0 to 1, as (points, axes)."""
    from SALib.sample import morris as salib

    return salib.sample(_grouped(axes, groups), count, MORRIS_LEVELS, seed=rng)


def _grouped(axes: int, groups: list[int]) -> dict[str, Any]:
    problem = _problem(axes)
    return (
        problem | {"groups": [f"g{k}" for k in groups]} if 1 < len(set(groups)) < axes else problem
    )


def morris(levels: Floats, outputs: Floats, groups: list[int], rng: np.random.Generator) -> Indices:
    from SALib.analyze import morris as salib

    problem = _grouped(levels.shape[1], groups)
    found = salib.analyze(problem, levels, outputs, num_levels=MORRIS_LEVELS, seed=rng)
    keys = ("mu_star", "mu_star_conf", "mu", "sigma")
    return {key: np.ma.filled(np.ma.asarray(found[key], float), np.nan) for key in keys}


def _half_width(
    statistic: Callable[[Any], Floats], count: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """The bootstrap mean of a statistic of some rows, and half of its 95% interval."""
    values = np.array([statistic(rng.integers(count, size=count)) for _ in range(_RESAMPLES)])
    return values.mean(axis=0), _Z95 * values.std(axis=0, ddof=1)


def pawn(inputs: Floats, outputs: Floats, rng: np.random.Generator) -> Indices:
    """`inputs` is (draws, parameters). Ten slices, since SALib's edges fail for some numbers."""
    from SALib.analyze import pawn as salib

    def analysed(rows: Any) -> Any:
        with warnings.catch_warnings(action="ignore"):  # about p-values, which are not used
            return salib.analyze(_problem(inputs.shape[1]), inputs[rows], outputs[rows], S=10)

    found = analysed(slice(None))
    spread = _half_width(lambda rows: analysed(rows)["median"], len(outputs), rng)[1]
    keys = ("median", "minimum", "mean", "maximum", "CV")
    return {"median": found["median"], "median_conf": spread} | {key: found[key] for key in keys}


def delta(inputs: Floats, outputs: Floats, rng: np.random.Generator) -> Indices:
    """Borgonovo's δ, with the bootstrap correction of its bias.

    SALib's `analyze` reseeds the global generator, changes how warnings print, and starts from a
    resample, so its estimator is called directly. δ is the same for any rising function of the
    output, and normal scores suit the estimator's fixed grid. It skips classes in which the output
    is constant, so for the side δ is worked out as the mean of |P(class) - P|.
    """
    from SALib.analyze.delta import calc_delta

    count = len(outputs)
    classes = int(np.clip(count ** (1 / 3), 4, 48))
    two_valued = len(np.unique(outputs)) == 2
    scores = special.ndtri((np.lexsort((rng.random(count), outputs)).argsort() + 0.5) / count)
    grid, edges = np.linspace(-4.5, 4.5, 100), np.linspace(0, count, classes + 1)

    def one(x: Floats, rows: Any) -> float:
        if not two_valued:
            return float(calc_delta(scores[rows], grid, x[rows], edges))
        high = (outputs[rows] == outputs.max())[np.argsort(x[rows], kind="stable")]
        return float(
            np.mean([abs(part.mean() - high.mean()) for part in np.array_split(high, classes)])
        )

    def estimate(rows: Any) -> Floats:
        return np.array([one(x, rows) for x in inputs.T])

    mean, spread = _half_width(estimate, count, rng)
    return {"delta": 2 * estimate(slice(None)) - mean, "delta_conf": spread}


def prcc(inputs: Floats, outputs: Floats) -> tuple[Indices, float]:
    """Partial rank correlations with 95% intervals, and the R² of the rank regression.

    Fisher's interval needs normal residuals, which those of ranks are not. So it is widened to the
    bootstrap's, on the same scale.
    """
    count, size = inputs.shape
    columns = np.column_stack([inputs, outputs])
    partial, explained = _partial(columns)
    # In this order and with this seed, joint draws give one answer however they are listed.
    some = columns[np.argsort(outputs, kind="stable")]
    rng = np.random.default_rng(0)
    some = some[rng.permutation(count)[:_MOST_RESAMPLED]]
    with np.errstate(all="ignore"):
        again = [
            np.arctanh(_partial(some[rng.integers(len(some), size=len(some))])[0])
            for _ in range(_RESAMPLES)
        ]
        spread = np.std(again, axis=0, ddof=1) * np.sqrt(len(some) / count)
        half = np.fmax(
            _Z95 / np.sqrt(count - size - 2), special.stdtrit(_RESAMPLES - 1, 0.975) * spread
        )
        # Ranks are coarse, which weakens a correlation near 1, in a sample as in its resamples.
        bias = np.abs(np.mean(again, axis=0) - np.arctanh(_partial(some)[0]))
        half += np.where(np.isfinite(bias), bias, 0)
        low, high = np.tanh(np.arctanh(partial) + np.outer([-1, 1], half))
    return {"prcc": partial, "prcc_low": low, "prcc_high": high}, explained


@np.errstate(all="ignore")
def _partial(columns: Floats) -> tuple[Floats, float]:
    """Of each column with the last, given the rest; and the R². A resample's may be constant."""
    correlation = np.nan_to_num(np.corrcoef(stats.rankdata(columns, axis=0), rowvar=False))
    inverse = np.linalg.pinv(correlation[:-1, :-1], 1e-10, hermitian=True)  # two shares are one
    slopes = inverse @ correlation[:-1, -1]
    explained = min(float(slopes @ correlation[:-1, -1]), 1.0)
    return slopes / np.sqrt(slopes**2 + max(1 - explained, 1e-14) * inverse.diagonal()), explained


def turns(inputs: Floats, outputs: Floats) -> list[bool]:
    """For each input, whether the output clearly both rises and falls with it, given the others."""
    count = len(outputs)
    ranks = stats.rankdata(np.column_stack([inputs, outputs]), axis=0) / count
    ranks -= ranks.mean(axis=0)
    slopes = np.linalg.lstsq(ranks[:, :-1], ranks[:, -1], rcond=None)[0]
    left, found = ranks[:, -1] - ranks[:, :-1] @ slopes, []
    for column, slope in zip(ranks[:, :-1].T, slopes, strict=True):
        classes = int(np.clip(count // 32, 3, 12))
        own = (left + slope * column)[np.argsort(column, kind="stable")]
        means = np.array([part.mean() for part in np.array_split(own, classes)])
        rise = (means - np.minimum.accumulate(means)).max()
        fall = (np.maximum.accumulate(means) - means).max()
        noise = left.std() * np.sqrt(2 * classes / count)
        found.append(bool(min(rise, fall) > max(4.5 * noise, 0.02)))
    return found
