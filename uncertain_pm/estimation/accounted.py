"""The fits as users call them: each sees the columns that it needs, and names the others."""

import inspect
from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, ParamSpec

import numpy as np
import pandas as pd
import xarray as xr

from uncertain_pm.errors import ModelError, warn
from uncertain_pm.estimation import bootstrap as resampling
from uncertain_pm.estimation import fits, survival
from uncertain_pm.estimation.columns import (
    about,
    account,
    files_of,
    in_file,
    is_dated,
    need,
    places,
    question_codes,
    refuse_repeated_ids,
)
from uncertain_pm.estimation.records import check_records, column
from uncertain_pm.estimation.rounding import ADVICE
from uncertain_pm.reading import Reading, doubting, noting

_P = ParamSpec("_P")
_Needs = Callable[[Mapping[str, Any]], Mapping[str, Any]]

#: Standard columns whose meaning is known, so that leaving them out misreads nothing.
_HARMLESS = {
    "first_breeding": "This analysis does not need it.",
    "offspring": "This analysis does not need it.",
    "duration": "This analysis does not need it.",
    "temperature": "All temperatures are pooled.",
}
_FEW_EVENTS = 15
_COUNTS = ("id", "age", "offspring", "duration")
_ADVICE = (
    "Each row counted as one {}, and all were pooled. If a standard column has another heading, "
    "name it with the option columns (--column)."
)


def _accounted(fit: Callable[_P, xr.Dataset], needs: _Needs) -> Callable[_P, xr.Dataset]:
    """`needs` says, from a call's arguments, on which columns its estimates rest."""
    signature = inspect.signature(fit)

    @wraps(fit)
    def with_account(*args: _P.args, **kwargs: _P.kwargs) -> xr.Dataset:
        call = signature.bind(*args, **kwargs)
        call.apply_defaults()
        given = call.arguments
        inputs = (*files_of(given["records"]), *files_of(given.get("offspring")))
        need(given["records"], "age", "died")
        needed = [name for name, wanted in needs(given).items() if wanted]
        need(given["records"], *needed)
        used = ["id", "age", "died", "entry_age", *needed]
        records, reading = _narrowed(given["records"], used, "individual")
        with in_file(records):
            refuse_repeated_ids(records)
        given["records"] = records.drop(columns=[] if "id" in needed else "id", errors="ignore")
        if given.get("offspring") is not None:
            need(given["offspring"], "id", "age", "offspring")
            given["offspring"], more = _narrowed(given["offspring"], _COUNTS, "count")
            counts = given["offspring"]
            coded = question_codes(counts, column(counts, "offspring"), "number of offspring")
            reading += more + doubting(*(about(counts, doubt) for doubt in coded))
        implausible = _implausible(records, needed)
        try:
            result = fit(*call.args, **call.kwargs)
        except ModelError as error:  # the reading may be its true cause
            raise ModelError(" ".join([str(error), *implausible.doubts])) from error.__cause__
        reading += _from_birth(records, result) + _few_events(records, result)
        reading += _bred_before(records, given, result) + implausible
        reading += _timing(records, given, result)
        warn(reading.doubts)
        for key, lines in (("warnings", reading.doubts), ("notes", reading.notes)):
            result.attrs[key] = "\n".join([*result.attrs[key].splitlines(), *lines])
        result.encoding["inputs"] = inputs
        return result

    with_account.__module__ = __name__  # where pickle looks for it
    return with_account


def _narrowed(frame: pd.DataFrame, used: Any, row: str) -> tuple[pd.DataFrame, Reading]:
    """The frame without the standard columns that are not used, whose faults do not count."""
    roles = {name: name for name in used if name in frame}
    need(frame, *roles)
    with in_file(frame):
        check_records(frame[[name for name in roles if name != "id"]])
    unneeded = [name for name in (*_HARMLESS, "died", "fate") if name not in roles]
    # Beside an age and a death, a duration may be the time watched since that age.
    harmless = {k: x for k, x in _HARMLESS.items() if k != "duration" or "offspring" in frame}
    reading = account(frame, roles, harmless, _ADVICE.format(row))
    return frame.drop(columns=unneeded, errors="ignore"), reading


def _implausible(records: pd.DataFrame, needed: list[str]) -> Reading:
    doubts, count = [], len(records)
    if "died" in needed and not pd.to_numeric(records["died"]).any():
        doubts.append(
            f"none of the {count:,} individuals died. If some did, name the column of their dates "
            "or their status with the option columns (--column)."
        )
    if "first_breeding" in needed and records["first_breeding"].isna().all():
        doubts.append(f"none of the {count:,} individuals has an age at first breeding.")
    if "first_breeding" in needed and (at_birth := column(records, "first_breeding") == 0).any():
        doubts.append(
            f"in {places(records, at_birth)} first_breeding is 0, which counted as breeding at "
            "birth. If it means never, leave it empty."
        )
    for name in ("age", "entry_age", *sorted({"first_breeding", "temperature"} & set(needed))):
        doubts += question_codes(records, column(records, name, 0), name)
    return doubting(*(about(records, text) for text in doubts))


def _from_birth(records: pd.DataFrame, result: xr.Dataset) -> Reading:
    """A curve of survival runs from birth, whether or not any were watched then."""
    late = column(records, "entry_age", 0) > 0.1 * column(records, "age").mean()
    doubt = (
        "few were watched from birth, so the curve is extrapolated back to it. Its early part, and "
        "λ, are less certain than its errors say."
    )
    curve = "kappa" in result.coords.get("parameter", ())
    few = late.mean() > 0.9 or (late.mean() > 0.5 and np.sum(~late) < 20)
    return doubting(*[about(records, doubt)] * bool(curve and few))


def _few_events(records: pd.DataFrame, result: xr.Dataset) -> Reading:
    """A Weibull curve's errors rest on its events, however many individuals were watched."""
    events = {
        ("kappa", "deaths"): column(records, "died", 0) > 0,
        ("onset_kappa", "first breedings"): column(records, "first_breeding") >= 0,
    }
    doubts = (
        f"a curve rests on only {happened.sum()} {what}, so its errors, and the range of λ, may be "
        "too small."
        for (name, what), happened in events.items()
        if name in result.coords.get("parameter", ()) and happened.sum() < _FEW_EVENTS
    )
    return doubting(*(about(records, doubt) for doubt in doubts))


def _bred_before(records: pd.DataFrame, given: Mapping[str, Any], result: xr.Dataset) -> Reading:
    """Only one that was watched before it bred shows how long the wait is."""
    waits = "onset_kappa" in result.coords.get("parameter", ())
    entry = column(records, "entry_age", 0)
    early = (entry > 0) & (column(records, "first_breeding") <= entry)
    if not (early.any() and (waits or given.get("event") == "first_breeding")):
        return Reading()
    doubt = (
        f"in {places(records, early)} breeding began by the age of entry, so those do not count "
        "towards the age at first breeding."
    )
    return doubting(about(records, doubt))


def _timing(records: pd.DataFrame, given: Mapping[str, Any], result: xr.Dataset) -> Reading:
    """What was assumed of deaths, if the fit has not said so. Dates cannot show it for certain."""
    rounded, said = given.get("rounded", "no"), result.attrs["warnings"]
    if rounded == "no" or not column(records, "died", 0).any():
        return Reading()
    if rounded is None and "option rounded" not in said:
        if not is_dated(records):
            return noting(f"The ages at death were taken as exact. {ADVICE}")
        doubt = (
            "each death was taken to have happened on its date. If deaths were found at checks, "
            "survival is too high: set the option rounded to 'up', and check_interval. Otherwise "
            "set rounded to 'no'."
        )
        return doubting(about(records, doubt))
    if rounded and is_dated(records) and not given["check_interval"] and "check_int" not in said:
        doubt = "the checks were taken to be one unit of age apart. Give the option check_interval."
        return doubting(about(records, doubt))
    return Reading()


def _warmth(given: Mapping[str, Any]) -> dict[str, bool]:
    return {"temperature": given["lower_threshold"] is not None}


def _for_bootstrap(given: Mapping[str, Any]) -> dict[str, Any]:
    records, counted = given["records"], given["offspring"] is not None
    heat = pd.to_numeric(records.get("temperature", np.nan), errors="coerce")
    return {
        "died": True,
        "id": counted,
        "first_breeding": counted or given["degree_days"] or "first_breeding" in records,
        # In plain days the temperatures only say within which groups to resample.
        "temperature": given["degree_days"] or np.all(pd.notna(heat)),
    }


def _for_kaplan_meier(given: Mapping[str, Any]) -> dict[str, bool]:
    return {"first_breeding" if given["event"] == "first_breeding" else "died": True}


kaplan_meier = _accounted(survival.kaplan_meier, _for_kaplan_meier)
fit_survival = _accounted(fits.fit_survival, lambda given: {"died": True} | _warmth(given))
fit_first_breeding = _accounted(
    fits.fit_first_breeding, lambda given: {"first_breeding": True} | _warmth(given)
)
fit_maternity = _accounted(
    fits.fit_maternity, lambda given: {"id": True, "first_breeding": True} | _warmth(given)
)
fit_lower_threshold = _accounted(
    fits.fit_lower_threshold, lambda given: {"first_breeding": True, "temperature": True}
)
bootstrap = _accounted(resampling.bootstrap, _for_bootstrap)
