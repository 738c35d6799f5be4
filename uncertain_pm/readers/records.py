"""Records of individuals, as a data frame with standard names."""

import os
import re
from collections.abc import Mapping
from contextlib import nullcontext
from typing import Any

import numpy as np
import pandas as pd

from uncertain_pm import fields
from uncertain_pm.arrays import Floats
from uncertain_pm.errors import ModelError, at, warn
from uncertain_pm.estimation.records import check_records
from uncertain_pm.files import as_path
from uncertain_pm.readers.dates import ORDERS, order_of, read_date, readings
from uncertain_pm.readers.numerals import is_missing, is_numeral
from uncertain_pm.readers.sheet import label_of, quoted
from uncertain_pm.readers.table import Table, read_table, table_of_frame

_SPELLINGS = {
    "id": ("individual", "animal", "studbook number"),
    "age": ("age at death", "lifespan"),
    "died": ("dead", "event"),
    "entry_age": ("age at entry",),
    "first_breeding": ("age at first breeding", "onset"),
    "temperature": ("temp",),
    "offspring": ("young", "nymphs"),
    "duration": (),
    "birth": ("born", "birth date", "date of birth", "dob"),
    "death": ("death date", "date of death", "dod"),
    "last_seen": ("last seen date", "date last seen"),
    "entry": ("entry date", "date of entry"),
    "stage": (),
    "fate": (),
}
_DATES = ("birth", "death", "last_seen", "entry")
_DAYS = {"days": 1, "weeks": 7, "months": 365.25 / 12, "years": 365.25}
_YES, _NO = (
    ("1", "true", "t", "yes", "y", "dead", "died"),
    ("0", "false", "f", "no", "n", "alive", "censored"),
)


def read_records(
    source: str | os.PathLike[str] | pd.DataFrame,
    *,
    columns: Mapping[str, str] | None = None,
    unit: str = "days",
    dates: str | None = None,
    end: Any = None,
    sheet: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    range: str | None = None,
) -> pd.DataFrame:
    """Read and check a table of individuals, of their offspring, or of stages and fates.

    The standard columns are `id`, `age`, `died`, `entry_age`, `first_breeding`, `temperature`,
    `offspring`, `duration`, `stage` and `fate`; `columns={"age": "Days lived"}` maps others to
    them. Dates of `birth` and `death` (with `last_seen` or `end` for the living, and `entry`)
    become ages in `unit`: days, weeks, months or years. `dates` is "dmy" or "mdy". The index is
    each row's line in the file, so that later messages can name it.

    >>> studbook = pd.DataFrame({"Born": ["2001-01-01"], "Date of death": ["2001-01-31"]})
    >>> read_records(studbook)[["age", "died"]].values.tolist()
    [[30.0, 1.0]]
    """
    frame_given = isinstance(source, pd.DataFrame)
    with nullcontext() if frame_given else at(str(source)):
        options = {"sheet": sheet, "delimiter": delimiter, "decimal": decimal, "encoding": encoding}
        options |= {} if range is None else {"range": range}
        table = table_of_frame(source) if frame_given else read_table(as_path(source), options)
        mapped = {
            key: table.require(str(h))
            for key, h in fields.table(columns or {}, "columns", _SPELLINGS).items()
        }
        found = {
            key: table.find(key, *more) for key, more in _SPELLINGS.items() if key not in mapped
        }
        known = {
            key: k for key, k in found.items() if k is not None and k not in mapped.values()
        } | mapped
        data = {key: _column(table, key, k) for key, k in known.items() if key not in _DATES}
        if "birth" in known:
            days = _DAYS[fields.choice(unit, "unit", _DAYS)]
            order = None if dates is None else fields.choice(dates, "order of dates", ORDERS)
            data |= _ages(table, known, data.get("died"), days, order, end)
        elif "entry" in known and "entry_age" not in known:
            raise ModelError(
                f"{table.headings[known['entry']]} would be a date, which needs dates of birth. "
                "If it is the age at entry, call it entry_age."
            )
        for k, heading in enumerate(table.headings):
            if k not in known.values() and heading and heading not in data:
                numeric = all(is_numeral(cell) or is_missing(cell) for cell in table.cells(k))
                data[heading] = table.numbers(k) if numeric else table.labels(k)
        name = "line" if table.sheet.kind == "line" else "row"
        frame = pd.DataFrame(data, index=pd.Index(table.sheet.lines[1:], name=name))
        check_records(frame)
    frame.attrs["name"] = "Records" if frame_given else as_path(source).stem
    warn(table.sheet.reading.doubts)
    return frame


def _column(table: Table, key: str, column: int) -> Any:
    if key in ("id", "stage", "fate"):
        return table.labels(column)
    if key != "died":
        return table.numbers(column)
    words = [re.sub(r"[.,]0+$", "", label_of(cell).casefold()) for cell in table.cells(column)]
    for row, word in enumerate(words):
        if word not in _YES + _NO:
            raise ModelError(
                f"{table.place(row, column)}: {quoted(word)} must be 1 (died) or 0 (still alive)."
            )
    return np.array([float(word in _YES) for word in words])


def _ages(
    table: Table, known: Mapping[str, int], died: Any, days: float, order: str | None, end: Any
) -> dict[str, Floats]:
    if "age" in known:
        raise ModelError(
            "it has both ages and dates of birth. Keep one, so that they cannot conflict."
        )
    order = order or order_of(
        cell for key in _DATES if key in known for cell in table.cells(known[key])
    )

    def day_numbers(key: str) -> Floats:
        numbers = np.full(len(table), np.nan)
        for row, cell in enumerate(table.cells(known[key]) if key in known else []):
            if key == "birth" or not is_missing(cell):
                with at(table.place(row, known[key])):
                    numbers[row] = read_date(cell, order).toordinal()
        return numbers

    birth, death, seen, entry = map(day_numbers, _DATES)
    if end is not None:
        with at("end"):
            seen[np.isnan(seen)] = read_date(
                end, order if len(readings(end)) > 1 else None
            ).toordinal()
    last = np.where(np.isnan(death), seen, death)
    problems = {
        "it has no date of death. Give last_seen, or the option end": np.isnan(last),
        "the death is before the birth": death < birth,
        "it was last seen before its birth": last < birth,
        "it died, but has no date of death": np.isnan(death) & (died == 1),
    }
    for problem, rows in problems.items():
        if rows.any():
            raise ModelError(
                f"{table.place(int(np.argmax(rows)), known['birth']).partition(',')[0]}: {problem}."
            )
    ages = {"age": (last - birth) / days, "died": 1.0 * ~np.isnan(death) if died is None else died}
    return ages | ({"entry_age": np.nan_to_num(entry - birth) / days} if "entry" in known else {})
