"""Who died, and at what age: from a column of codes, from dates, or from both."""

import re
from collections import Counter
from collections.abc import Mapping
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from uncertain_pm.arrays import Floats
from uncertain_pm.errors import ModelError, at, listed
from uncertain_pm.estimation.codes import BLANK, USUAL, code_of, said
from uncertain_pm.estimation.columns import plain
from uncertain_pm.readers.account import runs
from uncertain_pm.readers.dates import half_swapped, has_time, order_of, read_date, readings
from uncertain_pm.readers.numerals import is_missing
from uncertain_pm.readers.record_layout import DATES, refuse_broken_cells
from uncertain_pm.readers.table import Table

_YES, _NO = ("1", "true", "t", "yes", "y"), ("0", "false", "f", "no", "n")
_LETTERS = {"d": "dead", "a": "alive", "c": "alive"}
#: What a yes and a no mean under each heading.
_ANSWERS = {
    **dict.fromkeys(("died", "dead", "death", "event"), ("dead", "alive")),
    **dict.fromkeys(("alive", "survived", "censored"), ("alive", "dead")),
}
_BRIEF = 100  # days of life, in which a part of one matters
_ZEROS = [
    date(*day).toordinal()
    for day in ((1, 1, 1), (1899, 12, 30), (1899, 12, 31), (1900, 1, 1), (1904, 1, 1), (1970, 1, 1))
]
_NEVER = date(2500, 1, 1).toordinal()  # databases write 9999-12-31
_SAID = {"left": "alive when last seen", "": "nothing"}


class Calendar(NamedTuple):
    """How dates become ages."""

    days: float  # in a unit of age
    order: str | None
    end: Any


def _lines(table: Table, rows: Any) -> str:
    found = [table.sheet.lines[k + 1] for k in np.flatnonzero(rows)]
    return (
        f"{'line' if table.sheet.kind == 'line' else 'row'}{'s' * (len(found) > 1)} {runs(found)}"
    )


def _refuse(table: Table, rows: Any, problem: str) -> None:
    if rows.any():
        raise ModelError(f"{_lines(table, np.arange(len(rows)) == np.argmax(rows))}: {problem}.")


def read_states(table: Table, known: dict[str, int], named: Mapping[str, str]) -> Any:
    """For each row "dead", "alive", "left" or "lost"; or "" where only the dates can tell.

    It takes `status` out of `known` if that column turns out to be about something else.
    """
    dated = "death" in known and known["death"] != known.get("last_seen")
    if not known.keys() & {"died", "status"}:
        if named:
            raise ModelError(
                "codes for the dead or the living were given, but there is no column of them. "
                "Name it with the option columns (--column status=HEADING)."
            )
        return np.full(len(table), "", "U5")
    if "died" not in known:
        return _decoded(table, known, "status", named, alone=not dated)
    states = _decoded(table, known, "died", named, alone=not dated)
    if "status" in known:
        other = _decoded(table, known, "status", named, alone=False)
        clash = np.isin(other, ("dead", "alive")) & (states != "")
        if (clash := clash & ((other == "dead") != (states == "dead"))).any():
            died, status = (table.headings[known[key]] for key in ("died", "status"))
            table.account.doubt(
                f"{status} contradicts {died} in {_lines(table, clash)}. {died} was followed."
            )
        vanished = (states == "alive") & np.isin(other, ("lost", "left"))
        states = np.where((states == "") | vanished, other, states)
    return states


def _decoded(
    table: Table, known: dict[str, int], key: str, named: Mapping[str, str], *, alone: bool
) -> Any:
    """The meanings of one column's codes. If it is `alone`, every code must have one."""
    column, heading = known[key], table.headings[known[key]]
    codes = np.array([code_of(cell) for cell in table.cells(column)], object)
    counts = Counter(codes)
    meanings = USUAL | {"censored": "alive"}
    answers = _ANSWERS["died"] if key == "died" else _ANSWERS.get(plain(heading))
    if key == "died" and _ANSWERS.get(plain(heading), answers) != answers and not named:
        table.account.doubt(
            f"{heading} was given as the column died, so 1 in it counted as a death. If 1 means "
            "alive, give it as the column status."
        )
    if not named.keys() & {*_YES, *_NO}:
        # R's Surv reads a status of 1 as a death, but as many people write 1 for the living.
        guessed = alone and counts.keys() <= {"0", "1"} and plain(heading) == "status"
        answers = answers or (_ANSWERS["died"] if guessed else None)
        if answers:
            meanings |= dict.fromkeys(_YES, answers[0]) | dict.fromkeys(_NO, answers[1])
        if answers and alone and key == "status" and plain(heading) in ("status", "censored"):
            table.account.doubt(
                f"in the column {heading}, 1 was taken as {answers[0]} and 0 as {answers[1]}. "
                "Say which means death with the option dead."
            )
    elif "dead" in named.values():
        for these, those in ((_YES, _NO), (_NO, _YES)):
            if named.keys() & these and not named.keys() & those:
                meanings |= dict.fromkeys(those, "alive") if len(counts) <= 2 else {}
    numbered = [code for code, meaning in named.items() if meaning == "dead" and code.isdigit()]
    if numbered and "1" not in named and "1" in counts and meanings.get("1") == "dead":
        if "0" in counts:
            table.account.doubt(
                f"in the column {heading}, 1 counted as a death too. Name it with the option dead, "
                "alive or lost."
            )
        else:  # as in R's Surv, where 1 is alive and 2 dead
            del meanings["1"]
    if alone or counts.keys() <= {*meanings, *named, *_LETTERS, BLANK}:
        meanings |= _LETTERS  # among other letters they may be grades or classes
    meanings |= named
    found = {code: meanings.get(code, "") for code in counts}
    strange = [code for code in counts if not found[code] and (alone or code != BLANK)]
    if key == "status" and not alone and not any(found.values()):
        del known[key]
        return np.full(len(table), "", "U5")
    if key == "died" or "died" not in known:
        refuse_broken_cells(table, column)
    if "dead" in named.values() and len(strange) == 1 and set(found.values()) == {"dead", ""}:
        found[code := strange.pop()] = "alive"
        table.account.doubt(
            f"in the column {heading}, {said(code)} was taken as alive, being the only other "
            "code. Say so with the option alive."
        )
    if strange and (alone or key == "died"):
        raise ModelError(
            f"{table.place(list(codes).index(strange[0]), column)}: {listed(map(said, strange))} "
            "could mean dead or alive. Write 1 (died) or 0 (still alive) in a column called died, "
            "or name the codes with the options dead, alive and lost."
        )
    if strange and "died" not in known:
        table.account.doubt(
            f"in the column {heading}, the meaning of {listed(map(said, strange))} is not known, "
            f"so in {_lines(table, np.isin(codes, strange))} only a date of death counted as a "
            "death. Name the codes with the options dead, alive and lost."
        )
    parts = (
        f"{said(code)} as {_SAID.get(meaning, meaning)} ({counts[code]:,})"
        for code, meaning in found.items()
    )
    table.account.note(f"in the column {heading}, the codes were read as {listed(parts, 20)}.")
    return np.array([found[code] for code in codes], "U5")


def question_the_lost(table: Table, states: Any, died: Floats) -> None:
    if (lost := (states == "lost") & (died == 0)).any():
        table.account.doubt(
            f"{lost.sum():,} of {len(lost):,} individuals ({_lines(table, lost)}) were lost, and "
            "count as alive until last seen. If they vanished because they died, survival is too "
            "high: name their code with the option dead, and give any dates as those of death."
        )


def ages_from_dates(
    table: Table, known: Mapping[str, int], states: Any, calendar: Calendar
) -> dict[str, Floats]:
    """`age`, `died` and perhaps `entry_age`."""
    order = calendar.order or order_of(
        cell for key in DATES if key in known for cell in table.cells(known[key])
    )

    def day_numbers(key: str) -> Floats:
        numbers = np.full(len(table), np.nan)
        for row, cell in enumerate(table.cells(known[key]) if key in known else []):
            # People write "alive" or a dash where a date of death will one day stand.
            living = key == "death" and (
                cell in ("-", "–", "—") or USUAL.get(code_of(cell)) == "alive"
            )
            if key == "birth" or not (is_missing(cell) or living):
                with at(table.place(row, known[key])):
                    numbers[row] = read_date(cell, order).toordinal()
        return numbers

    birth, death, seen, entry = map(day_numbers, DATES)
    death, seen = _settled_by_status(table, known, states, death, seen)
    dead, end = ~np.isnan(death), np.nan
    if calendar.end is not None:
        with at("end"):
            ambiguous = len(set(readings(calendar.end).values())) > 1
            end = read_date(calendar.end, order if ambiguous else None).toordinal()
    last = np.where(dead, death, np.where(np.isnan(seen), end, seen))
    undated = ~dead & np.isnan(seen)
    problems = {
        "it died, but has no date of death": ~dead & (states == "dead"),
        "it was lost, so it needs the date on which it was last seen, in last_seen": (
            undated & (states == "lost")
        ),
        "it has no date of death. Give last_seen, or the option end": np.isnan(last),
        "its date of death is no real one. Leave it empty for the living": death > _NEVER,
        "the date on which it was last seen is no real one": seen > _NEVER,
        "the death is before the birth": death < birth,
        "it was last seen before its birth": last < birth,
        "its entry is before its birth": entry < birth,
    }
    for problem, rows in problems.items():
        _refuse(table, rows, problem)
    if (zero := np.isin([birth, death, seen, entry], _ZEROS).any(axis=0)).any():
        table.account.doubt(
            f"in {_lines(table, zero)} a date is the first of a computer's calendar, such as "
            "1899-12-30. It counted as real, but often stands for one that is not known."
        )
    if (late := seen > death).any():
        table.account.doubt(
            f"in {_lines(table, late)} the last sighting is after the death. The date of death "
            "was followed."
        )
    if (late := dead & (death > end)).any() and undated.any():
        table.account.doubt(
            f"in {_lines(table, late)} the death is after the end of the records. The living "
            "count only until then, so survival is too low. Give a later end."
        )
    elif (late := last > np.fmin(np.where(dead, end, np.nan), date.today().toordinal() + 1)).any():
        table.account.doubt(
            f"in {_lines(table, late)} the date is after the end of the records, or in the future. "
            "If it stands for being alive, leave it empty."
        )
    if (final := death == end).sum() > max(2, 0.1 * dead.sum()):
        table.account.doubt(
            f"in {_lines(table, final)} the death is on the last day of the records. If they were "
            "alive then, leave it empty."
        )
    if any(half_swapped(table.cells(known[key])) for key in DATES if key in known):
        table.account.doubt(
            "some dates are text, and all that the spreadsheet took for dates fall on days 1 to "
            "12. It has probably swapped their days and months: read the original file."
        )
    if any(has_time(x) for key in DATES if key in known for x in table.cells(known[key])):
        brief = np.median(last - birth) < _BRIEF
        (table.account.doubt if brief else table.account.note)(
            "the times of day were left out, so ages are whole days. For finer ones, give ages."
        )
    if (gone := undated & (states == "left")).any():
        table.account.doubt(
            f"those that left the study ({_lines(table, gone)}) count as alive at its end. Unless "
            "they were followed until then, give the dates on which they left, in last_seen."
        )
    if undated.any():
        table.account.note(
            f"those with no last date ({undated.sum():,}) count as alive at the end."
        )
    ages = {"age": _ages(birth, last, calendar.days), "died": 1.0 * dead}
    if "entry" in known:
        ages["entry_age"] = _ages(birth, np.where(np.isnan(entry), birth, entry), calendar.days)
    return ages


def _ages(birth: Floats, later: Floats, days: float) -> Floats:
    """In a unit of so many days. In years and months, an anniversary is a whole number."""
    ages, months = (later - birth) / days, round(days / 30.4375)
    if not months:
        return ages
    first, last = (
        (x - date(1970, 1, 1).toordinal()).astype("datetime64[D]") for x in (birth, later)
    )
    month = [x.astype("datetime64[M]") for x in (first, last)]
    beyond = ((last - month[1]) - (first - month[0])).astype(int)  # by the day of the month
    whole, part = np.divmod((month[1] - month[0]).astype(int) - (beyond < 0), months)
    between = ages.clip(whole + 0.5 / days, whole + 1 - 0.5 / days)
    return np.where((beyond == 0) & (part == 0), whole, between)


def _settled_by_status(
    table: Table, known: Mapping[str, int], states: Any, death: Floats, seen: Floats
) -> tuple[Floats, Floats]:
    """The dates of death and of last sighting, where one column holds both."""
    dead, living = states == "dead", np.isin(states, ("alive", "left", "lost"))
    if "death" not in known or known["death"] == known.get("last_seen"):
        return np.where(dead, seen, np.nan) if (states != "").all() else death, seen
    if not (clash := living & ~np.isnan(death)).any():
        return death, seen
    heading = table.headings[known["death"]]
    status = table.headings[known["died" if "died" in known else "status"]]
    only_deaths = "died" not in known and re.search("death|died|dead|^dod$", plain(heading))
    if only_deaths or np.isnan(death).any() or (states == "").any() or "last_seen" in known:
        _refuse(
            table,
            clash,
            f"{status} says that it did not die, but {heading} has a date of death. Correct one, "
            "or if that is the last date of dead and living alike, call the column last_seen",
        )
    table.account.doubt(
        f"{heading} has a date for the living too ({_lines(table, clash)}), so it was taken as the "
        f"date last seen, and {status} says who died."
    )
    return np.where(living, np.nan, death), death
