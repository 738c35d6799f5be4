"""Joint draws of the estimates, by resampling whole individuals."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
import xarray as xr

from uncertain_pm import fields, limits, tasks
from uncertain_pm.analysis.result import assemble, scalar, texts, variable
from uncertain_pm.arrays import Floats, Integers
from uncertain_pm.errors import ModelError, at
from uncertain_pm.estimation import classes as by_class
from uncertain_pm.estimation import curves, onset
from uncertain_pm.estimation.fits import few_mothers
from uncertain_pm.estimation.records import read_counts, read_lives
from uncertain_pm.estimation.rounding import placed, placed_breeding
from uncertain_pm.estimation.survival import read_classes
from uncertain_pm.reading import DEGREE_DAYS
from uncertain_pm.sampling.design import read_seed

# benchmarks/coverage_lives.py measures what these thresholds let through.
_FEW_LIVES = 50
_FEW_EVENTS = 5


def bootstrap(
    records: pd.DataFrame,
    offspring: pd.DataFrame | None = None,
    *,
    n: int = 1000,
    seed: int | None = None,
    degree_days: bool = False,
    earliest: float | None = None,
    classes: Sequence[float] | None = None,
    step: float = 1.0,
    rounded: str | None = None,
    breeding_rounded: str | None = None,
    check_interval: float | None = None,
) -> xr.Dataset:
    """Refit every curve to `n` resamples of the individuals, each with all its own counts.

    `sample(draw, parameter)` holds `rho` and `kappa`; with first_breeding, `earliest`, `onset_rho`
    and `onset_kappa`; with `offspring`, `c1` and `c2`; with `degree_days`, `lower_threshold`. With
    `classes` it holds the survival per `step` of each, `s0`, `s1`, ..., in place of the Weibull
    curve. Individuals are resampled within their temperature, if there are few. `failures` counts
    the resamples that could not be fitted. A model takes the result as `draws=`. The options for
    rounded ages are those of `kaplan_meier` and `fit_first_breeding`.

    >>> records = pd.DataFrame({"age": np.arange(40) + 0.5, "died": 1})
    >>> bootstrap(records, n=20, seed=1).parameter.values.tolist()
    ['rho', 'kappa']
    """
    needed = ["first_breeding"] * (degree_days or offspring is not None) + ["temperature"] * bool(
        degree_days
    )
    lives, n, seed = (
        read_lives(records, *needed),
        fields.whole(n, "n", 2, limits.RESAMPLES),
        read_seed(seed),
    )
    edges, step, resolution = (
        read_classes(classes),
        fields.positive(step, "step"),
        onset.resolution_of(lives),
    )
    given = None if earliest is None else fields.nonnegative(earliest, "earliest")
    lives, rounded, doubts = placed(lives, rounded, check_interval, edges)
    lives, breeding_rounded, more = placed_breeding(lives, breeding_rounded, check_interval)
    counts = None if offspring is None else read_counts(offspring, records, lives, check_interval)
    doubts += more
    doubts += counts.doubts + few_mothers(counts) if counts else []

    def estimate(rows: Integers) -> dict[str, float]:
        some, found = lives.take(rows), {}
        threshold = float(curves.lower_threshold(some).estimates[0]) if degree_days else None
        times = curves.until_death(some, threshold)
        if edges:
            steps = curves.kaplan_meier(times)
            for k, (start, end) in enumerate(pairwise(edges)):
                found[f"s{k}"] = by_class.rate(times, steps, start, end, step).value
                if np.isnan(found[f"s{k}"]):
                    raise ModelError(f"the records do not cover the ages {start:g} to {end:g}.")
        else:
            found["rho"], found["kappa"] = curves.weibull(times).estimates
        if "first_breeding" in records:
            with at("the column first_breeding (leave it out if its curve is not wanted)"):
                start = onset.earliest(some, threshold, resolution) if given is None else given
                waiting = curves.weibull(curves.until_breeding(some, threshold, start))
            found["earliest"] = start
            found["onset_rho"], found["onset_kappa"] = waiting.estimates
        if counts:
            weights = np.bincount(rows, minlength=len(lives.age)).astype(float)
            found["c1"], found["c2"] = curves.maternity(counts, lives.pace(threshold), weights)[
                0
            ].estimates
        return found | ({} if threshold is None else {"lower_threshold": threshold})

    strata = np.unique(np.nan_to_num(lives.temperature), return_inverse=True)[1]
    strata = strata if np.bincount(strata).min() >= 5 else 0 * strata
    whole = estimate(np.arange(len(strata)))
    sample, failures = resample(estimate, strata, n, seed)
    notes = []
    if edges:
        times = curves.until_death(lives, whole.get("lower_threshold"))
        doubts += by_class.doubts(times, curves.kaplan_meier(times), edges, step)
        notes = _widen(sample, times, edges, step, np.random.default_rng([seed, n]))
    if degree_days:
        doubts, notes = doubts + curves.doubts_about_threshold(lives), [*notes, DEGREE_DAYS]
    elif len(np.unique(np.nan_to_num(lives.temperature))) > 1:
        notes.append("All temperatures are pooled. The option degree_days allows for them.")
    if len(lives.age) < _FEW_LIVES:
        doubts.append(
            f"With fewer than {_FEW_LIVES} individuals, resamples give too narrow a range."
        )
    if failures:
        reasons = "; ".join(
            f"{count} because {reason.rstrip('.')}" for reason, count in failures.most_common()
        )
        doubts.append(
            f"{failures.total()} of the {n:,} resamples could not be fitted, and are left out: "
            f"{reasons}. The draws understate the uncertainty if that is many."
        )
    low, high = np.quantile(sample, [0.025, 0.975], axis=0)
    variables = {
        "estimate": variable("parameter", list(whole.values()), "Estimate"),
        "estimate_error": variable("parameter", sample.std(axis=0, ddof=1), "Standard error"),
        "estimate_low": variable("parameter", low, "95% from"),
        "estimate_high": variable("parameter", high, "to"),
        "failures": scalar(failures.total(), "Resamples that could not be fitted"),
        "sample": variable(("draw", "parameter"), sample, "Estimate", tabled=0),
    }
    options = {
        "n": n,
        "seed": seed,
        "degree_days": bool(degree_days),
        "earliest": given,
        "classes": edges,
        "step": step,
        "rounded": rounded,
        "breeding_rounded": breeding_rounded,
        "check_interval": check_interval and float(check_interval),
    }
    coordinates = {"parameter": variable("parameter", texts(whole), "Parameter")}
    return assemble(
        "bootstrap",
        records.attrs.get("name", "Records"),
        options,
        variables,
        coordinates,
        basis="sampled",
        doubts=doubts,
        notes=notes,
    )


def _widen(
    sample: Floats, times: curves.Times, edges: list[float], step: float, rng: np.random.Generator
) -> list[str]:
    """No resample can show much more of what is rare, so such a class is drawn from its beta."""
    steps, notes = curves.kaplan_meier(times), []
    for k, (start, end) in enumerate(pairwise(edges)):
        deaths, watched, _ = by_class.counted(times, start, end, step)
        if min(deaths, watched - deaths) < _FEW_EVENTS:
            mean, sd = by_class.as_beta(by_class.rate(times, steps, start, end, step))
            size = mean * (1 - mean) / sd**2 - 1
            sample[:, k] = rng.beta(mean * size, (1 - mean) * size, len(sample))
            notes.append(
                f"s{k} has too few deaths or survivors to resample. Its draws are from a beta "
                "distribution, as survival_parameters gives it."
            )
    return notes


def resample(
    estimate: Callable[[Integers], dict[str, float]], strata: Integers, n: int, seed: int
) -> tuple[np.ndarray, Counter[str]]:
    """The estimates (draws, parameters) from resamples within strata, and why any failed."""
    members = np.argsort(strata, kind="stable")
    sizes = np.bincount(strata)[strata[members]]
    firsts = np.searchsorted(strata[members], strata[members])

    def one(k: int) -> list[float] | str:
        try:
            return list(
                estimate(
                    members[firsts + np.random.default_rng([seed, k]).integers(sizes)]
                ).values()
            )
        except ModelError as error:
            return re.sub(r", -?[0-9][0-9.e+-]*(?=[.,])", "", str(error))

    outcomes = list(tasks.run(one, range(n), 1, "Resampling"))
    failures = Counter(outcome for outcome in outcomes if isinstance(outcome, str))
    if failures.total() > n - 2:
        raise ModelError(f"hardly any resample could be fitted: {failures.most_common(1)[0][0]}")
    return np.array([outcome for outcome in outcomes if not isinstance(outcome, str)]), failures
