"""The curves of a renewal model, fitted to records of individuals (Lubben 2009, chapter 4)."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from uncertain_pm import fields
from uncertain_pm.analysis.result import assemble, scalar, texts, variable
from uncertain_pm.estimation import curves
from uncertain_pm.estimation.records import Lives, read_counts, read_lives


def fit_survival(records: pd.DataFrame, *, lower_threshold: float | None = None) -> xr.Dataset:
    """Fit the survivorship exp(-(rho · age)^kappa), and the exponential with its constant `rate`.

    `estimate`, `estimate_error` and `covariance` are by parameter, and `aic` by distribution; the
    lower is the better. With `lower_threshold`, time is in degree days above it.

    >>> records = pd.DataFrame({"age": [1, 2, 3, 4], "died": [1, 1, 1, 0]})
    >>> round(float(fit_survival(records).estimate.sel(parameter="rate")), 2)
    0.3
    """
    lives, threshold = _lives(records, lower_threshold)
    return _two_curves(
        "fit_survival",
        records,
        curves.until_death(lives, threshold),
        "",
        {"lower_threshold": threshold},
    )


def fit_first_breeding(
    records: pd.DataFrame, *, earliest: float | None = None, lower_threshold: float | None = None
) -> xr.Dataset:
    """As `fit_survival`, for the share not yet breeding at each age past `earliest`.

    By default `earliest` is half the records' resolution before the first individual bred. It is
    in degree days if `lower_threshold` is given.

    >>> records = pd.DataFrame({"age": 20, "died": 1, "first_breeding": [8, 9, 9, 12]})
    >>> float(fit_first_breeding(records).earliest)
    7.5
    """
    lives, threshold = _lives(records, lower_threshold, "first_breeding")
    start = (
        curves.earliest_breeding(lives, threshold, curves.resolution_of(lives))
        if earliest is None
        else fields.nonnegative(earliest, "earliest")
    )
    options = {"earliest": start, "lower_threshold": threshold}
    found = _two_curves(
        "fit_first_breeding",
        records,
        curves.until_breeding(lives, threshold, start),
        "onset_",
        options,
    )
    return found.assign(earliest=scalar(start, "Earliest age of breeding"))


def fit_maternity(
    records: pd.DataFrame, offspring: pd.DataFrame, *, lower_threshold: float | None = None
) -> xr.Dataset:
    """Fit the maternity exp(c1 + c2 · r), r being the time since first breeding, as Poisson counts.

    `offspring` has a row for each count, zeros included: `id`, the `age` at the count, `offspring`,
    and the `duration` since the last count if that is not 1. With `lower_threshold`, r and the
    rate are in degree days, and each count has the offset log(degree days).

    >>> records = pd.DataFrame({"id": ["a"], "age": 9, "died": 1, "first_breeding": 5})
    >>> counts = pd.DataFrame({"id": "a", "age": [6, 7, 8], "offspring": [8, 4, 2]})
    >>> round(float(fit_maternity(records, counts).estimate.sel(parameter="c2")), 4)
    -0.6931
    """
    lives, threshold = _lives(records, lower_threshold, "first_breeding")
    counts = read_counts(offspring, records, lives)
    fit, dispersion = curves.maternity(counts, lives.pace(threshold), np.ones(len(lives.age)))
    doubts = []
    if dispersion > 1.5:
        doubts.append(
            f"The counts vary {dispersion:.2g} times as much as Poisson counts, so the standard "
            "errors are too small. Use bootstrap."
        )
    if counts.exposure.sum() < 0.9 * np.nansum(lives.age - lives.first_breeding):
        doubts.append(
            "The counts cover less than 90% of the time spent breeding. If days without "
            "offspring were left out, maternity is too high."
        )
    more = {"dispersion": scalar(dispersion, "Dispersion (1 for Poisson counts)")}
    return _fitted(
        "fit_maternity",
        records,
        {"poisson": fit},
        ["c1", "c2"],
        {"lower_threshold": threshold},
        more,
        doubts,
    )


def fit_lower_threshold(records: pd.DataFrame) -> xr.Dataset:
    """The `lower_threshold` of development: the temperature at which 1 / first_breeding would be 0.

    >>> ages = {"first_breeding": [10, 10, 5, 5], "temperature": [15, 15, 25, 25]}
    >>> round(float(fit_lower_threshold(pd.DataFrame(ages).assign(age=20, died=1)).estimate[0]), 6)
    5.0
    """
    fit = curves.lower_threshold(read_lives(records, "first_breeding", "temperature"))
    return _fitted(
        "fit_lower_threshold", records, {"line": fit}, ["lower_threshold", "slope", "intercept"], {}
    )


def _lives(records: pd.DataFrame, threshold: Any, *needed: str) -> tuple[Lives, float | None]:
    if threshold is None:
        return read_lives(records, *needed), None
    return read_lives(records, "temperature", *needed), fields.number(threshold, "lower_threshold")


def _two_curves(
    analysis: str,
    records: pd.DataFrame,
    times: curves.Times,
    prefix: str,
    options: Mapping[str, Any],
) -> xr.Dataset:
    fits = {"weibull": curves.weibull(times), "exponential": curves.exponential(times)}
    return _fitted(
        analysis, records, fits, [prefix + name for name in ("rho", "kappa", "rate")], options
    )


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
        doubts=doubts,
    )
