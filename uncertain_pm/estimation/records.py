"""The checks on records of individuals, and the arrays that the fits take."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from uncertain_pm.arrays import Floats, Integers
from uncertain_pm.errors import ModelError, listed, shown

_NOT_NEGATIVE = ("age", "entry_age", "first_breeding", "offspring", "duration")


def require(frame: Any, *columns: str) -> None:
    if not isinstance(frame, pd.DataFrame):
        raise ModelError(
            f"expected a data frame, but got {shown(frame)}. Read a file with read_records."
        )
    if missing := [name for name in columns if name not in frame]:
        raise ModelError(
            f"the records need the column {listed(missing)}, but have {listed(map(str, frame))}. "
            "read_records can map other names, and turn dates into ages."
        )
    if frame.empty:
        raise ModelError("there are no records.")


def refuse(frame: pd.DataFrame, rows: Any, problem: str) -> None:
    """Name the first of `rows`: by its line in the file, else by counting from 1."""
    if np.any(rows):
        k = int(np.argmax(np.asarray(rows)))
        place = (
            f"{frame.index.name} {frame.index[k]}"
            if frame.index.name in ("line", "row")
            else f"row {k + 1}"
        )
        raise ModelError(f"{place}: {problem}.")


def column(frame: pd.DataFrame, name: str, default: float = np.nan) -> Floats:
    if name not in frame:
        return np.full(len(frame), default)
    if getattr(frame[name], "dtype", np.dtype(float)).kind in "mM":
        raise ModelError(
            f"the column {name} holds dates or times, and needs numbers. For a difference of "
            "dates, divide it by its unit, such as pd.Timedelta(days=1)."
        )
    numbers = pd.to_numeric(frame[name], errors="coerce").to_numpy(float, na_value=np.nan)
    refuse(frame, ~np.isfinite(numbers) & frame[name].notna(), f"{name} is not a finite number")
    return np.where(np.isnan(numbers), default, numbers)


def check_records(frame: pd.DataFrame) -> None:
    """Refuse what cannot be right, in whichever of the standard columns there are."""
    values = {
        name: column(frame, name)
        for name in (*_NOT_NEGATIVE, "died", "temperature")
        if name in frame
    }
    for name, numbers in values.items():
        if name in ("age", "died", "offspring", "temperature") and "fate" not in frame:
            refuse(frame, np.isnan(numbers), f"{name} is missing")
        refuse(frame, (numbers < 0) & (name in _NOT_NEGATIVE), f"{name} is negative")
        refuse(frame, np.abs(numbers) > 1e15, f"{name} is too large to be right")
    if "died" in values:
        refuse(frame, ~np.isin(values["died"], (0, 1)), "died must be 1 (died) or 0 (still alive)")
        if "id" in frame:
            refuse(frame, frame["id"].duplicated(), "this id has been used already")
    for name in ("entry_age", "first_breeding"):
        refuse(
            frame,
            column(frame, name) > column(frame, "age"),
            f"{name} is after the age at death or last sighting"
            + (
                ". If young were found with a dead mother, give the ages at which deaths were "
                "found, and set the option rounded to 'up'"
            )
            * (name == "first_breeding"),
        )


class Lives(NamedTuple):
    """One item for each individual."""

    age: Floats
    died: Floats
    entry: Floats
    first_breeding: Floats  # NaN if it never bred
    temperature: Floats
    #: Each death came within so long before the age `died_by`. For exact ages that is 0, and `age`.
    within: Floats
    died_by: Floats
    bred_within: Floats  # the same, before `first_breeding`
    #: The ages between which it was watched for first breeding, had it never bred.
    barren_from: Floats
    barren_until: Floats

    @property
    def ended(self) -> Floats:
        """The age at death or last sighting; for a death between two checks, half way."""
        return self.died_by - self.within / 2

    def take(self, rows: Integers) -> "Lives":
        return Lives._make(array[rows] for array in self)

    def pace(self, threshold: float | None) -> Floats:
        """Degree days in a day; or 1, for time in days."""
        if threshold is None:
            return np.ones(len(self.age))
        if not (self.temperature > threshold).all():
            raise ModelError(
                f"every temperature must be above the lower threshold, {threshold:.4g}. Leave out "
                "the individuals that were kept colder."
            )
        return self.temperature - threshold


def read_lives(frame: pd.DataFrame, *needed: str) -> Lives:
    require(frame, "age", "died", *needed)
    check_records(frame)
    for heading in map(str, frame.columns if "entry_age" not in frame else ()):
        if heading.casefold().strip().startswith("entry"):
            raise ModelError(f"if {heading} is the age at entry, call the column entry_age.")
    defaults = {
        "age": np.nan,
        "died": np.nan,
        "entry_age": 0,
        "first_breeding": np.nan,
        "temperature": np.nan,
    }
    age, died, entry, *rest = (column(frame, name, x) for name, x in defaults.items())
    return Lives._make([age, died, entry, *rest, 0 * age, age, 0 * age, entry, age])


class Counts(NamedTuple):
    """One item for each interval in which an individual was breeding."""

    owner: Integers
    offspring: Floats
    since: Floats  # from first breeding to the middle of the interval
    exposure: Floats
    doubts: list[str]


def read_counts(frame: pd.DataFrame, records: pd.DataFrame, lives: Lives, interval: Any) -> Counts:
    """Each row counts the `offspring` born in the `duration` up to `age`.

    By default that is the `interval` between checks, or else 1.
    """
    require(frame, "id", "age", "offspring")
    require(records, "id")
    check_records(frame)
    owner = pd.Index(records["id"].astype(str)).get_indexer(frame["id"].astype(str))
    refuse(frame, owner < 0, "this id is not among the individuals")
    age, offspring = column(frame, "age"), column(frame, "offspring")
    refuse(frame, offspring % 1 != 0, "offspring must be a whole number")
    refuse(frame, frame.duplicated(["id", "age"]), "this id has been counted at this age already")
    begins, doubts = _beginnings(frame, owner, age, float(interval or 1))
    onset = lives.first_breeding - lives.bred_within / 2
    # A count on the day that breeding was first seen is of young born since the check before.
    if (found := (offspring > 0) & (age == onset[owner])).any():
        onset[owner[found]] -= (age - begins)[found] / 2
        doubts.append(
            "Some have offspring at the very age of first breeding, so they were taken to have "
            "begun half a count earlier."
        )
    begins = np.maximum(begins, onset[owner])
    ends = np.minimum(age, lives.ended[owner])
    # One that both began and died between two checks bred for a third of that time, on average.
    brief = (lives.bred_within > 0) & (lives.within > 0) & (onset >= lives.ended)
    last = brief[owner] & (np.abs(age - lives.died_by[owner]) < lives.within[owner] / 4)
    begins = np.where(last, ends - lives.within[owner] / 3, begins)
    breeding = ends > begins
    refuse(
        frame,
        ~breeding & (offspring > 0),
        "it has offspring before its first breeding or after its death",
    )
    since = (begins + ends) / 2 - onset[owner]
    if (ends - begins)[breeding].sum() < 0.9 * np.nansum(lives.ended - onset):
        doubts.append(
            "The counts cover less than 90% of the time spent breeding. If days without "
            "offspring were left out, or a count spans more than its duration, maternity is "
            "too high."
        )
    order = np.lexsort((age, owner))
    order = order[breeding[order]]
    skipped = (begins[order[1:]] - ends[order[:-1]])[np.diff(owner[order]) == 0].sum()
    covered = (ends - begins)[breeding].sum()
    if 0.02 * covered < skipped < 0.12 * covered:
        doubts.append(
            f"Some counts are further apart than their duration, by {skipped / covered:.0%} of the "
            "time. If each holds all born since the count before, maternity is that much too high: "
            "give the column duration."
        )
    changes = np.diff(offspring[order])[np.diff(owner[order]) == 0]
    if (changes > 0).sum() > 10 and changes.min() >= 0:
        doubts.append(
            "No individual's count ever falls. If they are running totals, maternity is far too "
            "high: give the offspring born since the count before."
        )
    columns = (owner, offspring, since, ends - begins)
    return Counts._make([*(x[breeding] for x in columns), doubts])


def _beginnings(
    frame: pd.DataFrame, owner: Integers, age: Floats, usual: float
) -> tuple[Floats, list[str]]:
    """The age from which each count runs. No time is counted twice."""
    order, before = np.lexsort((age, owner)), np.full(len(age), -np.inf)
    before[order[1:]] = np.where(np.diff(owner[order]) == 0, age[order[:-1]], -np.inf)
    given = column(frame, "duration")
    begins = age - np.nan_to_num(given, nan=usual)
    refuse(
        frame,
        before - begins > 0.01 * given,
        "its duration reaches back past this id's count before, so offspring would count twice",
    )
    doubts = [
        f"Some counts are less than {usual:g} apart and have no duration, so each was taken to run "
        "from the count before. Give the column duration."
    ] * bool((np.isnan(given) & (before - begins > min(0.15 * usual, 0.011))).any())
    if doubts:  # the first of an individual's counts is likelier to be as short as the rest
        gaps = age - before
        begins = np.where(
            np.isnan(given) & np.isinf(gaps),
            age - min(np.median(gaps[gaps < np.inf]), usual),
            begins,
        )
    return np.maximum(begins, before), doubts
