"""A table with one matrix to a row: in columns a11, a12, ..., or flat as COMPADRE exports it."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from uncertain_pm.errors import ModelError, at, listed
from uncertain_pm.readers import compadre
from uncertain_pm.readers.cells import filled, is_blank, quoted
from uncertain_pm.readers.delimited import bracketed_rows
from uncertain_pm.readers.labels import is_total, text_of
from uncertain_pm.readers.matrix_block import BLANKS
from uncertain_pm.readers.matrix_record import Record
from uncertain_pm.readers.numerals import is_missing
from uncertain_pm.readers.pages import Page
from uncertain_pm.readers.sheet import sheet_of
from uncertain_pm.readers.table import Table, key_of
from uncertain_pm.reading import Reading

_ENTRY = re.compile(r"(?i)[am][_. \[]?(?:([1-9])([1-9])|([0-9]{1,4})[_.,]([0-9]{1,4}))[\].]?")
#: Such as se12, f_1_2, a12_sd or n1.
_BESIDE_ENTRIES = re.compile(
    r"(?i)[a-z_.]{1,6}\[?[1-9][_.,]?[1-9]\]?(?:[_. ]?[a-z]{1,5})?|"
    r"(?:se|sd|var|cv)(?:[_. ].*|[0-9]*)|[fn][_.]?[0-9]"
)
_SUMMARY = re.compile(
    r"(?i)mean|average|median|s\.?[de]\.?|var(?:iance)?|cv|[lu]c[li]|min|max|"
    r"st(?:andar)?d\W*(?:dev|err).*"
)
_FLAT = re.compile(r"\[[-+0-9.eNA ;,]*[0-9A ]\]|[-0-9.eNA]+(?:[ ;,]+[-0-9.eNA]+){3,}")


def holds_rows(page: Page) -> bool:
    """Whether one of the first rows is the header of such a table."""
    for k, (_, headings) in enumerate(page.rows[:12]):
        below = [str(cell) for _, cells in page.rows[k + 1 : k + 20] for cell in cells]
        flat = {"mata", "matrixa", "matu", "matrixu"} & {key_of(str(x)) for x in headings}
        if flat and len(headings) > 1 and any(map(_FLAT.fullmatch, below)):
            return True  # and not a title above a matrix
        places = {_place(str(heading)) for heading in headings}
        if {(0, 0), (0, 1)} <= places and below and not {*map(_place, below)} & {(1, 0), (1, 1)}:
            return True  # and not a matrix of formulas called a11, a12, ...
    return False


def _place(heading: str) -> tuple[int, ...] | None:
    match = _ENTRY.fullmatch(heading)
    return tuple(int(x) - 1 for x in match.groups() if x) if match else None


def read_rows(
    page: Page, options: Mapping[str, Any], one_of_several: bool
) -> tuple[list[Record], Reading]:
    table = Table.of(sheet_of(page, options.get("decimal"), Reading(), even=False))
    if len(table) > 1 and is_total(next(iter(filled(table.sheet.rows[-1])), "")):
        table = table.without([len(table) - 1], "That is a total, and no matrix.")
    flat = {
        key: k
        for key in compadre.MATRICES
        if (k := table.find(key, f"matrix{key[-1]}")) is not None
    }
    entries = {} if flat else _entry_columns(table)
    stages = table.find("MatrixClassAuthor", "classnames")
    roles = dict.fromkeys(entries.values(), "entries") | {k: key for key, k in flat.items()}
    roles |= {} if stages is None else {stages: "the stages"}
    others: dict[str, int] = {}
    for k, heading in enumerate(table.headings):
        name = heading or ("row name" if k == 0 else "")
        if k not in roles and name and name not in others:
            others[name], roles[k] = k, "a description"
    for k, role in roles.items():
        table.account.use(k, table.headings[k] if role == "entries" else role)
    if spare := [name for name in others if _BESIDE_ENTRIES.fullmatch(name) and entries]:
        table.account.doubt(
            f"the columns {listed(spare)} only describe each matrix. They add nothing to its "
            "entries, and give them no uncertainty."
        )
    described = (x for k in others.values() for x in table.labels(k)) if entries else ()
    if summaries := dict.fromkeys(filter(_SUMMARY.fullmatch, described)):
        table.account.doubt(f"the rows marked {listed(summaries)} count as matrices like the rest.")
    records, size = [], round(len(entries) ** 0.5)
    for row, cells in enumerate(table.sheet.rows[1:]):
        item: dict[str, Any] = {"sheet": page.title} if one_of_several else {}
        item |= {name: text_of(cells[k]) * (cells[k] != "NA") for name, k in others.items()}
        item = {"metadata": item}
        if stages is not None:
            item["stages"] = re.split(r"\s*\|+\s*", str(cells[stages]).strip("[]"))
        try:
            if problem := table.sheet.uneven.get(table.sheet.lines[row + 1]):
                raise ModelError(problem)
            item |= {key: x for key, k in flat.items() if (x := _bracketed(table, row, k))}
            if entries:
                places = [[entries[i, j] for j in range(size)] for i in range(size)]
                item["matA"] = [[_entry(table, row, k, options) for k in ks] for ks in places]
                if options.get("transpose"):
                    item["matA"] = np.transpose(item["matA"]).tolist()
            elif options.get("transpose"):
                raise ModelError(
                    "transpose is not for a database, whose columns are the stage now."
                )
        except ModelError as error:
            item["problem"] = str(error)
        record = compadre.record_of(item, page.name)
        records.append(replace(record, size=record.size or size))
    return records, table.reading("A column needs a heading of its own.")


def _is_like_an_entry(heading: str, letters: set[str]) -> bool:
    return heading[:1] in letters and bool(re.fullmatch(r".[_. \[]?[0-9]{2,4}[\].]?", heading))


def _entry_columns(table: Table) -> dict[tuple[int, ...], int]:
    entries: dict[tuple[int, ...], int] = {}
    for k, heading in enumerate(table.headings):
        if (place := _place(heading)) in entries:
            twins = (table.headings[entries[place]], heading)
            raise ModelError(f"the columns {listed(twins)} are the same entry. Keep one.")
        if place:
            entries[place] = k
    letters = {table.headings[k][0] for k in entries.values()}
    if unread := [x for x in table.headings if _is_like_an_entry(x, letters) and not _place(x)]:
        raise ModelError(
            f"the columns {listed(unread)} look like entries, but their row and column are not "
            "clear. Count from 1, and part the two numbers, as in a1_10."
        )
    size = 1 + max(max(place) for place in entries) if entries else 1
    absent = (f"a{i + 1}_{j + 1}" for i, j in np.ndindex(size, size) if (i, j) not in entries)
    if (first := next(absent, None)) or len(entries) != size**2:
        raise ModelError(
            "it needs a column matA, or one for each entry of a square matrix: a11, a12, ..."
            + f" It lacks {first}." * bool(first)
        )
    return entries


def _entry(table: Table, row: int, column: int, options: Mapping[str, Any]) -> float:
    if not is_blank(cell := table.sheet.rows[row + 1][column]):
        return table.number(row, column)
    if not options.get("blanks_as_zero"):
        raise ModelError(
            f"{table.place(row, column)}: the entry is missing ({quoted(cell)}). If blanks and "
            f"dashes mean no transition, give {BLANKS}."
        )
    return 0.0


def _bracketed(table: Table, row: int, column: int) -> list[list[float]]:
    cell = table.sheet.rows[row + 1][column]
    if is_missing(cell):
        return []
    with at(table.place(row, column)):
        rows = [cells for _, cells in bracketed_rows(str(cell).strip("[]"), None)]
        try:
            return [[np.nan if is_missing(x) else float(str(x)) for x in cells] for cells in rows]
        except ValueError:
            raise ModelError(f"{quoted(cell)} is not a matrix of numbers.") from None
