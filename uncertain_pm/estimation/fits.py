"""The curves of a renewal model, fitted to records of individuals (Lubben 2009, chapter 4)."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from uncertain_pm import fields
from uncertain_pm.analysis.result import assemble, scalar, texts, variable
from uncertain_pm.estimation import curves, onset
from uncertain_pm.estimation.fertility import effective_parents
from uncertain_pm.estimation.records import Counts, Lives, read_counts, read_lives
from uncertain_pm.estimation.rounding import placed, placed_breeding, placed_for_onset
from uncertain_pm.reading import DEGREE_DAYS

_CURVES = ("rho", "kappa", "rate")
_LOOSE = 0.05  # of the curve's own time scale
_FEW_MOTHERS = 10  # benchmarks/coverage_lives.py measures what this lets through


def fit_survival(
    records: pd.DataFrame,
    *,
    lower_threshold: float | None = None,
    rounded: str | None = None,
    check_interval: float | None = None,
) -> xr.Dataset:
    """Fit the survivorship exp(-(rho · age)^kappa), and the exponential with its constant `rate`.

    `estimate`, `estimate_error` and `covariance` are by parameter, and `aic` by distribution; the
    lower is the better. With `lower_threshold`, time is in degree days above it. `rounded` and
    `check_interval` are as in `kaplan_meier`: each death then counts as between two checks.

    >>> records = pd.DataFrame({"age": [1.5, 2, 2.5, 4], "died": [1, 1, 1, 0]})
    >>> round(float(fit_survival(records).estimate.sel(parameter="rate")), 2)
    0.3
    """
    lives, threshold = _lives(records, lower_threshold)
    lives, rounded, doubts = placed(lives, rounded, check_interval)
    fits = _two_curves(curves.until_death(lives, threshold))
    options = {
        "lower_threshold": threshold,
        "rounded": rounded,
        "check_interval": check_interval and float(check_interval),
    }
    return _fitted("fit_survival", records, fits, _CURVES, options, doubts=doubts)


def fit_first_breeding(
    records: pd.DataFrame,
    *,
    earliest: float | None = None,
    lower_threshold: float | None = None,
    rounded: str | None = None,
    breeding_rounded: str | None = None,
    check_interval: float | None = None,
) -> xr.Dataset:
    """As `fit_survival`, for the share not yet breeding at each age past `earliest`.

    By default `earliest` is fitted too, up to half the records' resolution before the first
    individual bred. The errors then allow for it, and `earliest_covariance` is its covariance with
    each estimate. It is in degree days if `lower_threshold` is given. With `breeding_rounded="up"`,
    each began within the `check_interval` before its recorded age. `rounded` is for the deaths of
    those that never bred.

    >>> records = pd.DataFrame({"age": 20, "died": 1, "first_breeding": [8, 9, 9, 12]})
    >>> float(fit_first_breeding(records).earliest)
    7.5
    """
    lives, threshold = _lives(records, lower_threshold, "first_breeding")
    lives, rounded, breeding_rounded, doubts = placed_for_onset(
        lives, rounded, breeding_rounded, check_interval
    )
    resolution, spread = onset.resolution_of(lives), np.zeros((3, 3))
    if earliest is None:
        start = onset.earliest(lives, threshold, resolution)
    else:
        start = fields.nonnegative(earliest, "earliest")
    fits = _two_curves(curves.until_breeding(lives, threshold, start))
    if earliest is None:
        centre = np.append(fits["weibull"].estimates, start)
        spread = onset.spread(lives, threshold, resolution, centre)
        fits["weibull"] = fits["weibull"]._replace(covariance=spread[:2, :2])
        if spread[2, 2] ** 0.5 * centre[0] > _LOOSE:
            doubts.append(
                f"The earliest age of breeding is only roughly known ({start:.4g}, standard "
                f"error {spread[2, 2] ** 0.5:.2g}), and the curve's parameters move with it. "
                "Their errors are rough too. For a model, use bootstrap, or give earliest."
            )
    more = {
        "earliest": scalar(start, "Earliest age of breeding"),
        "earliest_error": scalar(spread[2, 2] ** 0.5, "Its standard error"),
        "earliest_covariance": variable(
            "parameter", [*spread[2, :2], np.nan], "Covariance with the earliest age"
        ),
    }
    options = {
        "earliest": start,
        "lower_threshold": threshold,
        "rounded": rounded,
        "breeding_rounded": breeding_rounded,
        "check_interval": check_interval and float(check_interval),
    }
    names = [f"onset_{name}" for name in _CURVES]
    return _fitted("fit_first_breeding", records, fits, names, options, more, doubts)


def fit_maternity(
    records: pd.DataFrame,
    offspring: pd.DataFrame,
    *,
    lower_threshold: float | None = None,
    rounded: str | None = None,
    breeding_rounded: str | None = None,
    check_interval: float | None = None,
) -> xr.Dataset:
    """Fit the maternity exp(c1 + c2 · r), r being the time since first breeding, as Poisson counts.

    `offspring` has a row for each count, zeros included: `id`, the `age` at the count, `offspring`,
    and the `duration` since the last count if that is not `check_interval`, or else 1. With
    `lower_threshold`, r and the rate are in degree days, and so is the time that a count spans.
    The errors allow for counts that vary more than Poisson counts, and for mothers that
    differ. The options for rounded ages are those of `fit_survival` and `fit_first_breeding`.

    >>> records = pd.DataFrame({"id": ["a"], "age": 9, "died": 1, "first_breeding": 5})
    >>> counts = pd.DataFrame({"id": "a", "age": [6, 7, 8], "offspring": [8, 4, 2]})
    >>> round(float(fit_maternity(records, counts).estimate.sel(parameter="c2")), 4)
    -0.6931
    """
    lives, threshold = _lives(records, lower_threshold, "first_breeding")
    lives, rounded, doubts = placed(lives, rounded, check_interval)
    lives, breeding_rounded, more_doubts = placed_breeding(lives, breeding_rounded, check_interval)
    counts = read_counts(offspring, records, lives, check_interval)
    fit, dispersion, mothers = curves.maternity(
        counts, lives.pace(threshold), np.ones(len(lives.age))
    )
    doubts += more_doubts + counts.doubts + (few_mothers(counts) or _few_old_mothers(mothers))
    if (fall := abs(fit.estimates[1]) * (lives.bred_within * lives.pace(threshold)).max()) > 0.25:
        doubts.append(
            f"Log maternity changes by {fall:.2g} between two checks, and breeding was taken to "
            "begin half way between them. So c1 and c2 may be off by more than their errors."
        )
    more = {"dispersion": scalar(dispersion, "Dispersion (1 for Poisson counts)")}
    return _fitted(
        "fit_maternity",
        records,
        {"poisson": fit},
        ["c1", "c2"],
        {
            "lower_threshold": threshold,
            "rounded": rounded,
            "breeding_rounded": breeding_rounded,
            "check_interval": check_interval and float(check_interval),
        },
        more,
        doubts,
    )


def fit_lower_threshold(
    records: pd.DataFrame,
    *,
    breeding_rounded: str | None = None,
    check_interval: float | None = None,
) -> xr.Dataset:
    """The `lower_threshold` of development: the temperature at which 1 / first_breeding would be 0.

    The options are those of `fit_first_breeding`.

    >>> ages = {"first_breeding": [10, 10, 5, 5], "temperature": [15, 15, 25, 25]}
    >>> round(float(fit_lower_threshold(pd.DataFrame(ages).assign(age=20, died=1)).estimate[0]), 6)
    5.0
    """
    lives = read_lives(records, "first_breeding", "temperature")
    lives, rounded, doubts = placed_breeding(lives, breeding_rounded, check_interval)
    fits, names = {"line": curves.lower_threshold(lives)}, ["lower_threshold", "slope", "intercept"]
    options = {
        "breeding_rounded": rounded,
        "check_interval": check_interval and float(check_interval),
    }
    return _fitted(
        "fit_lower_threshold",
        records,
        fits,
        names,
        options,
        doubts=doubts + curves.doubts_about_threshold(lives),
    )


def _lives(records: pd.DataFrame, threshold: Any, *needed: str) -> tuple[Lives, float | None]:
    if threshold is None:
        return read_lives(records, *needed), None
    return read_lives(records, "temperature", *needed), fields.number(threshold, "lower_threshold")


def _two_curves(times: curves.Times) -> dict[str, curves.Fit]:
    return {"weibull": curves.weibull(times), "exponential": curves.exponential(times)}


def few_mothers(counts: Counts) -> list[str]:
    totals = np.bincount(counts.owner, counts.offspring).astype(float)
    if (mothers := effective_parents(totals)) >= _FEW_MOTHERS:
        return []
    return [
        f"Maternity rests on the equivalent of {mothers:.2g} mothers. If mothers differ, its "
        "errors are too small, and so is the range of λ."
    ]


def _few_old_mothers(mothers: float) -> list[str]:
    doubt = (
        f"Mothers differ, and c2 rests on the equivalent of {mothers:.2g} that lived long. Its "
        "error may be too small."
    )
    return [doubt] * (mothers < _FEW_MOTHERS)


def _fitted(
    analysis: str,
    records: pd.DataFrame,
    fits: Mapping[str, curves.Fit],
    names: Sequence[str],
    options: Mapping[str, Any],
    more: Mapping[str, xr.Variable] | None = None,
    doubts: Sequence[str] = (),
) -> xr.Dataset:
    owners = np.repeat(list(fits), [len(fit.estimates) for fit in fits.values()])
    covariance = np.full((len(names), len(names)), np.nan)
    for key, fit in fits.items():
        covariance[np.ix_(owners == key, owners == key)] = fit.covariance
    variables = {
        "estimate": variable(
            "parameter", np.concatenate([fit.estimates for fit in fits.values()]), "Estimate"
        ),
        "estimate_error": variable(
            "parameter", np.sqrt(covariance.diagonal().clip(0)), "Standard error"
        ),
        "aic": variable("distribution", [fit.aic for fit in fits.values()], "AIC", optional=1),
        "covariance": variable(("parameter", "other"), covariance, "Covariance"),
        **(more or {}),
    }
    coordinates = {
        "parameter": variable("parameter", texts(names), "Parameter"),
        "other": variable("other", texts(names), "With"),
        "curve": variable("parameter", texts(owners), "Curve"),
        "distribution": variable("distribution", texts(fits), "Curve"),
    }
    return assemble(
        analysis,
        records.attrs.get("name", "Records"),
        options,
        variables,
        coordinates,
        basis="exact",
        notes=[DEGREE_DAYS] * (options.get("lower_threshold") is not None),
        doubts=doubts,
    )
