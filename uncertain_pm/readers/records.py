"""Records of individuals, as a data frame with standard names."""

import os
from collections.abc import Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from uncertain_pm import fields
from uncertain_pm.errors import ModelError, at, warn
from uncertain_pm.estimation.codes import code_of, named_codes
from uncertain_pm.estimation.columns import READ, account, in_file, need, plain, refuse_repeated_ids
from uncertain_pm.estimation.fates import TIMES
from uncertain_pm.estimation.records import check_records
from uncertain_pm.files import as_path, note_records
from uncertain_pm.readers.account import Account
from uncertain_pm.readers.dates import ORDERS
from uncertain_pm.readers.lifespans import (
    Calendar,
    ages_from_dates,
    question_the_lost,
    read_states,
)
from uncertain_pm.readers.numerals import is_missing, is_numeral
from uncertain_pm.readers.record_layout import (
    DATES,
    SPELLINGS,
    find_columns,
    holds_dates,
    is_broken,
    refuse_broken_cells,
    stage_names,
    without_other_rows,
)
from uncertain_pm.readers.sheet import OPTIONS, label_of, read_sheet
from uncertain_pm.readers.table import Table, table_of_frame
from uncertain_pm.reading import Reading

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame

_DAYS = {"days": 1, "weeks": 7, "months": 365.25 / 12, "years": 365.25}
_LABELS = ("id", "stage", "fate")
_OPTIONAL = ("first_breeding", "temperature", "offspring", "duration")
_OF_LIVES = ("age", "died", "status", "entry_age", *DATES)
_OWN_OPTIONS = ("columns", "unit", "dates", "end", "dead", "alive", "lost")


def read_records(
    source: Source,
    *,
    columns: Mapping[str, str] | None = None,
    unit: str = "days",
    dates: str | None = None,
    end: Any = None,
    dead: Any = None,
    alive: Any = None,
    lost: Any = None,
    sheet: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    range: str | None = None,
) -> pd.DataFrame:
    """Read and check a table of individuals, of their offspring, or of stages and fates.

    The standard columns are `id`, `age`, `died` or `status`, `entry_age`, `first_breeding`,
    `temperature`, `offspring`, `duration`, `stage` and `fate`; `columns={"age": "Days lived"}` maps
    others to them. Dates of `birth` and `death` (with `last_seen` or `end` for the living, and
    `entry`) become ages in `unit`: days, weeks, months or years. `dates` is "dmy" or "mdy".
    `dead`, `alive` and `lost` each name a code, or a list of codes, beyond the usual words.

    Other columns keep their headings, and each analysis names those that it does not use. The
    index is each row's line in the file, so that later messages can name it.

    >>> studbook = pd.DataFrame({"Born": ["2001-01-01"], "Date of death": ["2001-01-31"]})
    >>> read_records(studbook)[["age", "died"]].values.tolist()
    [[30.0, 1.0]]
    """
    options = {"columns": columns, "unit": unit, "dates": dates, "end": end}
    options |= {"dead": dead, "alive": alive, "lost": lost, "sheet": sheet, "range": range}
    options |= {"delimiter": delimiter, "decimal": decimal, "encoding": encoding}
    frame = records_of(source, options)
    _check(frame)
    warn(frame.attrs[READ]["doubts"])
    return frame


def _check(frame: pd.DataFrame) -> None:
    """Refuse what no analysis could use. The rest waits for the analysis that needs it."""
    if "stage" in frame and ("fate" in frame or "age" not in frame):
        return
    of_lives = "died" in frame or "offspring" not in frame
    gaps = [key for key in _OPTIONAL if of_lives and _has_gaps(frame, key)]
    need(frame, *(key for key in _OPTIONAL if key in frame and key not in gaps))
    with in_file(frame):
        check_records(frame.drop(columns=["id", "fate", *gaps], errors="ignore"))
        # A table of counts repeats its ids, and may well have a status.
        behind = frame.attrs[READ]["behind"]
        if "died" in frame and ("died" not in behind or "age" in behind):
            refuse_repeated_ids(frame)


def _has_gaps(frame: pd.DataFrame, key: str) -> bool:
    if key not in frame:
        return False
    return frame[key].dtype != float or (key != "first_breeding" and frame[key].isna().any())


def account_of_records(source: Source, options: Mapping[str, Any]) -> Reading:
    """How a table of records reads, with no analysis. `options` are those of `read_records`."""
    frame = records_of(source, options)
    stages = {plain(x): x for key in ("stage", "fate") if key in frame for x in frame[key]}
    roles = {name: name for name in frame if name in SPELLINGS and name not in (*DATES, "status")}
    roles |= {
        name: f"offspring in {stages[plain(name)]}" for name in frame if plain(name) in stages
    }
    if {"id", "stage"} <= set(frame) and "fate" not in frame:
        roles |= dict.fromkeys([name for name in frame if plain(name) in TIMES][:1], "the census")
    if "stage" not in frame:
        need(frame, "age", *["died"] * ("offspring" not in frame))
    _check(frame)
    advice = "If a standard column has another heading, name it with the option columns (--column)."
    return account(frame, roles, {}, advice)


def holds_records(path: Path, options: Mapping[str, Any]) -> bool:
    """Whether its headings are enough for one of the analyses of records."""
    try:
        table = _table(path, {k: options[k] for k in OPTIONS if options.get(k) is not None})
        known = find_columns(table, {}, {})[0].keys()
    except ModelError:
        return False
    if {"id", "stage"} <= known and set(TIMES) & set(map(plain, table.headings)):
        return True
    enough = ("stage fate", "age died", "age status", "birth death", "id age offspring")
    return any(known >= set(keys.split()) for keys in enough)


def records_of(
    source: Source, options: Mapping[str, Any], perhaps: Mapping[str, str] | None = None
) -> pd.DataFrame:
    """The records, with their values left for an analysis to check as far as it needs them.

    `perhaps` maps standard columns to headings that the table may lack.
    """
    frame_given = isinstance(source, pd.DataFrame)
    named = named_codes(**{key: options.get(key) for key in ("dead", "alive", "lost")})
    with nullcontext() if frame_given else at(str(source)):
        of_table = {k: x for k, x in options.items() if k not in _OWN_OPTIONS and x is not None}
        table = table_of_frame(source) if frame_given else _table(as_path(source), of_table)
        known, faults = find_columns(table, options.get("columns") or {}, perhaps or {})
        table = without_other_rows(table, known)
        staged = "stage" in known and ("fate" in known or not known.keys() & {"age", "birth"})
        for key in ("stage", "fate") * staged:
            if key in faults:
                raise ModelError(faults[key])
            refuse_broken_cells(table, known.get(key))
        try:
            # Codes given for a table of stages are for its fates, unless it has a status too.
            codes = named if not staged or known.keys() & {"died", "status"} else {}
            lives, behind = _lives(table, known, codes, options, faults)
        except ModelError as error:
            if not staged:
                raise
            # Stages and fates need none of this, so it waits for an analysis that does.
            faults |= dict.fromkeys(("age", "died"), str(error))
            lives, behind, known = (
                {},
                {},
                {key: known[key] for key in known if key not in _OF_LIVES},
            )
        data, headings = _columns(table, known, lives, behind, faults)
        for key in data.keys() & {"stage", "fate"} if staged and named else ():
            ends = {code: x for code, x in named.items() if x != "alive"}  # a stage stays a stage
            data[key] = [ends.get(code_of(label), label) for label in data[key]]
        for k, heading in enumerate(table.headings):
            table.account.use(k, heading)  # all are in the frame, and each analysis has its say
        reading = table.reading()
    note_records(reading.files)
    name = "line" if table.sheet.kind == "line" else "row"
    frame = pd.DataFrame(data, index=pd.Index(table.sheet.lines[1:], name=name))
    frame.attrs["name"] = "Records" if frame_given else as_path(source).stem
    frame.attrs[READ] = {
        "source": "" if frame_given else str(source),
        "files": list(map(str, reading.files)),
        "notes": [note.partition(" Columns used:")[0] for note in reading.notes],
        "doubts": list(reading.doubts),
        "headings": headings,
        "behind": behind,
        "faults": faults,
    }
    return frame


def _table(path: Path, options: Mapping[str, Any]) -> Table:
    sheet = read_sheet(path, options)
    headings = [label_of(cell) for cell in sheet.rows[0]]
    if "stage" in map(plain, headings) and len(sheet.rows) > 1:
        # Most headings can be numbers here, being the names of stages.
        return Table(sheet, headings, Account(sheet.name, headings, sheet.reading))
    return Table.of(sheet)


def _lives(
    table: Table,
    known: dict[str, int],
    named: Mapping[str, str],
    options: Mapping[str, Any],
    faults: dict[str, str],
) -> tuple[dict[str, Any], dict[str, dict[str, str]]]:
    """`age`, `died` and `entry_age`, and the headings from which any of them was worked out."""
    _choose_ages_or_dates(table, known, options)
    needed = _OF_LIVES if "birth" in known else ("age", "died", "entry_age", "entry")
    for key in (key for key in needed if key in faults):
        raise ModelError(faults[key])
    if not known.keys() & {"age", "birth", "died"}:
        return {}, {}
    try:
        states = read_states(table, known, named)
    except ModelError as error:
        if named or known.keys() & {"birth", "died"} or "status" in (options.get("columns") or {}):
            raise
        # The caller may mean to decode the status. If not, an analysis will miss the column died.
        faults["died"] = str(error)
        del known["status"]
    lives: dict[str, Any] = {
        key: table.numbers(known[key]) for key in ("age", "entry_age") if key in known
    }
    sources = {"died": ["died", "status"]} if "status" in known else {}
    if "birth" in known:
        unit = fields.choice(options.get("unit", "days"), "unit", _DAYS)
        if (order := options.get("dates")) is not None:
            fields.choice(order, "order of dates", ORDERS)
        calendar = Calendar(_DAYS[unit], order, options.get("end"))
        lives = ages_from_dates(table, known, states, calendar) | lives
        table.account.note(f"the ages are in {unit}.")
        if unit == "days":
            _question_unit(table, known, float(np.nanmax(lives["age"], initial=0)))
        sources = {"age": ["birth", "death", "last_seen"], "died": ["death", "died", "status"]}
        sources |= {"entry_age": ["entry"]} if "entry" in known else {}
    elif known.keys() & {"died", "status"}:
        lives["died"] = 1.0 * (states == "dead")
    for key, usual in (("end", None), ("unit", "days")) if "birth" not in known else ():
        if options.get(key) not in (None, usual):
            table.account.doubt(
                f"the option {key} was not used, since the ages do not come from dates."
            )
    if "died" in lives:
        question_the_lost(table, states, lives["died"])
    return lives, {
        made: {table.headings[known[key]]: key for key in keys if key in known}
        for made, keys in sources.items()
    }


def _question_unit(table: Table, known: Mapping[str, int], oldest: float) -> None:
    """Ages that are given as numbers, beside ages from dates, may be in weeks, months or years."""
    for k in (known[key] for key in ("entry_age", "first_breeding") if key in known):
        ages = [table.number(row, k) for row, x in enumerate(table.cells(k)) if is_numeral(x)]
        if 0 < 6 * max(ages, default=0) < oldest:
            table.account.doubt(
                f"{table.headings[k]} was taken to be in days, as the ages from the dates are. If "
                "it is in weeks, months or years, give that with the option unit."
            )


def _choose_ages_or_dates(table: Table, known: dict[str, int], options: Mapping[str, Any]) -> None:
    """Take out of `known` whichever are not to be used. They stay as columns like any other."""
    mapped = options.get("columns") or {}
    if "age" in known and "birth" in known:
        ended = known.keys() & {"death", "last_seen"} or options.get("end") is not None
        if ("age" in mapped) == ("birth" in mapped) and ended:
            raise ModelError(
                "it has both ages and dates of birth, which could conflict. Keep one, or choose "
                "with the option columns (--column age=HEADING or birth=HEADING)."
            )
        del known["age" if "birth" in mapped and "age" not in mapped else "birth"]
    if "entry_age" in known and "entry" in known:
        del known["entry_age" if "birth" in known else "entry"]
    if "birth" in known:
        return
    if "entry" in known:
        dated = holds_dates(table, known["entry"])
        raise ModelError(
            f"{table.headings[known['entry']]} {'is' if dated else 'would be'} a date, which needs "
            "dates of birth in place of ages. For the age at entry, call the column entry_age."
        )
    for key in DATES:
        known.pop(key, None)


def _columns(
    table: Table,
    known: Mapping[str, int],
    lives: Mapping[str, Any],
    behind: Mapping[str, Mapping[str, str]],
    faults: dict[str, str],
) -> tuple[dict[str, Any], dict[str, str]]:
    """Every column for the frame, and the heading of each that has another name there."""
    data, headings = {}, {}
    for key in SPELLINGS:
        if key in lives:
            data[key] = lives[key]
        elif key in known and key in (*_LABELS, *_OPTIONAL):
            data[key] = (
                table.labels(known[key])
                if key in _LABELS
                else _values(table, known[key], key, faults)
            )
        if key in data and key in known and key not in behind:
            headings[key] = table.headings[known[key]]
    claimed = {k for key, k in known.items() if key in data or key in DATES}
    # Under one of these names a column would pass for one that had been read as such.
    reserved = {"age", "died", "entry_age", *faults} - {"id", *stage_names(table, known)}
    for k, heading in enumerate(table.headings):
        if k not in claimed:
            name = heading or f"column {k + 1}"
            while name in data or name in reserved:
                name += " (other)"
            if heading not in (name, "") and table.headings.count(heading) == 1:
                headings[name] = heading
            cells = [cell for cell in table.cells(k) if not is_missing(cell)]
            numeric = 2 * sum(is_numeral(x) or is_broken(x) for x in cells) >= len(cells)
            data[name] = _values(table, k, name, faults) if numeric else table.labels(k)
    return data, headings


def _values(table: Table, column: int, name: str, faults: dict[str, str]) -> list[Any]:
    """A column's numbers. A cell that is none stays text, and its refusal waits in `faults`."""
    values: list[Any] = []
    for row, cell in enumerate(table.cells(column)):
        try:
            values.append(table.number(row, column))
        except ModelError as error:
            faults.setdefault(name, str(error))
            # The mark keeps pandas from settling what 1.234 means.
            values.append(label_of(cell) + " (?)" * is_numeral(cell))
    return values
