"""The one way in for every table: from any file to its pages of cells, with nothing left out.

A page is a text file, a sheet of a workbook, or a matrix or data frame in an R file.
"""

import re
import warnings
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from uncertain_pm import fields, limits
from uncertain_pm.errors import ModelError, listed, shown, unknown
from uncertain_pm.readers import r_files
from uncertain_pm.readers.cells import (
    RECALCULATE,
    Merged,
    Row,
    Span,
    Unsaved,
    filled,
    is_blank,
    is_error,
    letters,
)
from uncertain_pm.readers.delimited import split_table
from uncertain_pm.readers.r_code import is_r_code, read_r_code
from uncertain_pm.readers.r_values import RValue, rows_by_name
from uncertain_pm.readers.text import read_bytes, read_text
from uncertain_pm.readers.workbooks import Worksheet, is_workbook, workbook_sheets
from uncertain_pm.reading import Reading, doubting, noting

#: The options that settle how a table is read, in Python, in a model file and on the command line.
OPTIONS = ("sheet", "range", "delimiter", "decimal", "encoding")

_Sheets = Mapping[str, Callable[[], Iterable[Row]]]
_CORNER = r"\$?([A-Z]{1,3})\$?([1-9][0-9]{0,8})"
_DELIMITERS = {"\t": "tabs", " ": "spaces", ",": "commas", ";": "semicolons"}


@dataclass(frozen=True)
class Page:
    """The rows that are not empty. They may differ in length."""

    title: str  # of the sheet or the R object
    name: str  # for messages: the file's name, and the title if there are several
    rows: list[Row]
    kind: str  # what names a place in it: "line", "row" or "cell"
    delimiter: str = ""
    #: The first and last line and column of the range that the user gave.
    bounds: tuple[int, int, int, int] | None = None
    merges: tuple[Span, ...] = ()

    def merged_across(self, lines: Collection[int], columns: Collection[int]) -> list[str]:
        """The merges of a value over several columns that reach into these cells."""
        rows, found = dict(self.rows) if self.merges else {}, []
        for top, bottom, left, right in self.merges:
            value, *rest = [*rows.get(top + 1, [])[left:right], ""]
            if right - left < 2 or is_blank(value) or rest[:1] == [value]:  # as a date is filled in
                continue
            if any(left <= k < right for k in columns) and any(top < k <= bottom for k in lines):
                found.append(f"{letters(left)}{top + 1}:{letters(right - 1)}{bottom}")
        return found

    def place(self, line: int, column: int) -> str:
        return f"cell {letters(column)}{line}" if self.kind == "cell" else f"{self.kind} {line}"

    def faults(self) -> Reading:
        """Cells that hold no value, though they were meant to, or none of their own."""
        found: dict[bool, list[str]] = {}
        for line, cells in self.rows:
            for k, cell in enumerate(cells):
                if isinstance(cell, Unsaved) or is_error(cell):
                    place = f"{self.place(line, k)} ({shown(str(cell))})"
                    found.setdefault(isinstance(cell, Unsaved), []).append(place)
        texts = {True: f"a formula with no saved value, so {RECALCULATE}", False: "an error"}
        doubts = [f"{listed(at)} holds {texts[kind]}." for kind, at in found.items()]
        cells_in = ((line, k, cell) for line, cells in self.rows for k, cell in enumerate(cells))
        if merged := [self.place(line, k) for line, k, x in cells_in if isinstance(x, Merged)]:
            doubts.append(
                f"{listed(merged)} took the number of the cell above, with which it is merged. If "
                "that is a total for those rows, it now counts in each."
            )
        return doubting(*(f"{self.name}: {doubt}" for doubt in doubts))


def read_pages(path: Path, options: Mapping[str, Any]) -> tuple[list[Page], Reading]:
    """The sheet that the options name, else the one called `prefer`, else all that are in use."""
    wanted, bounds = options.get("sheet"), None
    if options.get("range") is not None:
        sheet, bounds = _range(fields.text(options["range"], "range"))
        if sheet and wanted is not None and sheet != str(wanted):
            raise ModelError(f"range names the sheet {shown(sheet)}, and sheet {shown(wanted)}.")
        wanted = sheet or wanted
    sheets, blank, reading = _sheets(path, options)
    word = "sheet" if blank.kind == "cell" else "R object"
    named = [str(wanted)] * (str(wanted) in sheets) or [
        title for title in sheets if blank.kind == "row" and title.startswith(f"{wanted} ")
    ]  # an R list stands for its items
    if wanted is not None and "" not in sheets and not named:
        raise unknown(word, str(wanted), sheets)
    with warnings.catch_warnings(action="ignore"):  # openpyxl's, about extensions
        titles = [title for title, rows in sheets.items() if next(iter(rows()), None)]
        preferred = [title for title in titles if title.casefold() == options.get("prefer")]
        chosen = named if wanted is not None and "" not in sheets else preferred or titles
        pages = [_page(blank, title, sheets[title]) for title in chosen]
    if len(titles) > 1:
        pages = [replace(page, name=f"{path.name}, {word} {page.title}") for page in pages]
    if others := [title for title in titles if title not in chosen]:
        expected = wanted is not None or {t.casefold() for t in others} <= {"matrix", "parameters"}
        reading += (noting if expected else doubting)(
            f"{path.name}: the {word} {listed(chosen)} was read here, and not {listed(others)}."
        )
    if bounds:
        pages = [_within(page, bounds) for page in pages]
        reading += noting(f"{path.name}: only the range {options['range']} was read.")
    if not (pages := [page for page in pages if page.rows]):
        raise ModelError(
            f"the range {options['range']} is empty." if bounds else "the file holds no table."
        )
    return pages, Reading(files=(path,)) + reading


def _page(blank: Page, title: str, rows: Callable[[], Iterable[Row]]) -> Page:
    merges = rows.merges() if isinstance(rows, Worksheet) else ()
    return replace(blank, title=title, rows=list(rows()), merges=merges)


def _sheets(path: Path, options: Mapping[str, Any]) -> tuple[_Sheets, Page, Reading]:
    """The file's sheets, what their pages have in common, and how the file was read."""
    delimiter, decimal, encoding = (options.get(key) for key in OPTIONS[2:])
    if decimal is not None:
        fields.choice(decimal, "decimal mark", (".", ","))
    if delimiter is not None:
        words = {"tab": "\t", "\\t": "\t", "space": " "}
        delimiter = words.get(str(delimiter), delimiter)
        if not isinstance(delimiter, str) or len(delimiter) != 1 or delimiter in '"\n\r':
            raise ModelError(f"the delimiter must be one character, not {shown(delimiter)}.")
    if is_workbook(path):
        return workbook_sheets(path), Page("", path.name, [], "cell"), Reading()
    if path.suffix.lower() in r_files.SUFFIXES:
        return _objects(r_files.read_r(read_bytes(path, limits.TABLE_BYTES // 2)), path, Reading())
    encoding = None if encoding is None else fields.text(encoding, "encoding")
    text, remarks = read_text(path, encoding, limits.TABLE_BYTES)
    if is_r_code(text):
        return _objects(read_r_code(text), path, doubting(*remarks))
    rows, delimiter, notes, doubts = split_table(text, delimiter, decimal)
    notes.insert(0, f"its columns are separated by {_DELIMITERS.get(delimiter, delimiter)}.")
    reading = Reading(
        tuple(f"{path.name}: {note}" for note in notes),
        (*remarks, *(f"{path.name}: {doubt}" for doubt in doubts)),
    )
    return {"": lambda: rows}, Page("", path.name, [], "line", delimiter), reading


def _objects(value: RValue, path: Path, reading: Reading) -> tuple[_Sheets, Page, Reading]:
    tables, others = rows_by_name(value)
    if not tables:
        raise ModelError("it holds no matrix, no data frame and no list of them.")
    if others:
        reading += doubting(f"{path.name}: {listed(others)} is no table, and was left out.")
    sheets = {title: rows.copy for title, rows in tables.items()}
    return sheets, Page("", path.name, [], "row"), reading


def _range(text: str) -> tuple[str, tuple[int, int, int, int]]:
    sheet, _, cells = text.rpartition("!")
    if not (match := re.fullmatch(f"{_CORNER} ?: ?{_CORNER}", cells.upper())):
        raise ModelError(f"range must name two corners, as in B3:F7, but is {shown(text)}.")
    top, bottom = sorted((int(match[2]), int(match[4])))
    left, right = sorted(
        sum(26**k * (ord(letter) - 64) for k, letter in enumerate(reversed(match[group]))) - 1
        for group in (1, 3)
    )
    return sheet.strip("'"), (top, bottom, left, right)


def _within(page: Page, bounds: tuple[int, int, int, int]) -> Page:
    top, bottom, left, right = bounds
    rows: list[Row] = [
        (line, [*[""] * left, *cells[left : right + 1]])
        for line, cells in page.rows
        if top <= line <= bottom and filled(cells[left : right + 1])
    ]
    return replace(page, rows=rows, bounds=bounds)
