"""The one way in for every table: from any file to a rectangle of cells that know their place."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

from uncertain_pm import fields, limits
from uncertain_pm.errors import ModelError, shown
from uncertain_pm.readers.delimited import Row, split_table
from uncertain_pm.readers.numerals import Numerals, is_numeral
from uncertain_pm.readers.text import read_text
from uncertain_pm.readers.workbooks import is_workbook, workbook_rows
from uncertain_pm.reading import Reading

#: The options that settle how a table is read, in Python, in a model file and on the command line.
OPTIONS = ("sheet", "delimiter", "decimal", "encoding")
_NOTE = re.compile(r"(?i)(source|notes?|data|\*|©)\b.*\s\S")


@dataclass(frozen=True)
class Sheet:
    """Cells are text, floats or dates; an empty one is "". Titles and empty margins are gone."""

    rows: list[list[Any]]
    lines: list[int]
    columns: list[int]  # their positions in the file, from 0
    numerals: Numerals
    reading: Reading  # so far
    kind: str  # what names a place in it: "line", "row" or "cell"
    name: str

    def place(self, row: int, column: int) -> str:
        if self.kind != "cell":
            return f"{self.kind} {self.lines[row]}"
        from openpyxl.utils import get_column_letter

        return f"cell {get_column_letter(min(self.columns[column] + 1, 18278))}{self.lines[row]}"


def label_of(cell: object) -> str:
    """A cell as a name."""
    if isinstance(cell, float):
        return f"{cell:.15g}"
    return fields.text(str(cell), "a label")


def quoted(cell: object) -> str:
    return "empty" if cell == "" else shown(str(cell))


def read_sheet(path: Path, options: Mapping[str, Any]) -> Sheet:
    sheet, delimiter, decimal, encoding = (options.get(key) for key in OPTIONS)
    if decimal is not None:
        fields.choice(decimal, "decimal mark", (".", ","))
    if delimiter is not None:
        words = {"tab": "\t", "\\t": "\t", "space": " "}
        delimiter = words.get(str(delimiter), delimiter)
        if not isinstance(delimiter, str) or len(delimiter) != 1 or delimiter in '"\n\r':
            raise ModelError(f"the delimiter must be one character, not {shown(delimiter)}.")
    remarks: list[str] = []
    if workbook := is_workbook(path):
        rows = workbook_rows(path, None if sheet is None else str(sheet), options.get("prefer"))
    else:
        encoding = None if encoding is None else fields.text(encoding, "encoding")
        text, remarks = read_text(path, encoding, limits.TABLE_BYTES)
        rows, delimiter = split_table(text, delimiter, decimal)
    if not rows:
        raise ModelError("the file holds no table.")
    rows, notes = _without_prose(rows)
    remarks += [
        f"{path.name}: line {n}, {quoted(_filled(c)[0])}, was left out as a note." for n, c in notes
    ]
    width = max(len(cells) for _, cells in rows)
    if not workbook:
        _even_out(rows)
    if width * len(rows) > 2 * limits.TABLE_CELLS:
        raise ModelError(f"the table spans more than {limits.TABLE_CELLS:,} cells, the limit.")
    for _, cells in rows:
        cells += [""] * (width - len(cells))
    columns = [k for k in range(width) if any(cells[k] != "" for _, cells in rows)]
    grid = [cells if len(columns) == width else [cells[k] for k in columns] for _, cells in rows]
    numerals = Numerals.of(chain.from_iterable(grid), decimal, delimiter or "")
    lines, reading = [line for line, _ in rows], Reading(doubts=tuple(remarks), files=(path,))
    return Sheet(grid, lines, columns, numerals, reading, "cell" if workbook else "line", path.name)


def _filled(cells: list[object]) -> list[object]:
    return [cell for cell in cells if cell != ""]


def _without_prose(rows: list[Row]) -> tuple[list[Row], list[Row]]:
    """The table's own rows, and any notes that stood below them."""
    sizes = Counter(len(_filled(cells)) for _, cells in rows[:1000])
    usual = max(sizes, key=lambda size: sizes[size] * size)

    def is_prose(k: int, apart: bool) -> bool:
        filled = _filled(rows[k][1])
        if is_numeral(filled[0]) or (len(filled) == usual and not apart):
            return False
        if any(map(is_numeral, filled)):
            return apart and len(filled) < usual
        return len(filled) < usual - 1 or (
            len(filled) < usual and (apart or (len(filled) == 1 and " " in str(filled[0])))
        )

    def gap_after(k: int) -> bool:
        return rows[k + 1][0] > rows[k][0] + 1

    # Empty lines set a title apart only in a table that is not double-spaced throughout.
    gaps = [k for k in range(len(rows) - 1) if gap_after(k)]
    gaps = gaps if len(gaps) < len(rows) - 1 or len(rows) < 3 else []
    first, last = 0, len(rows)
    while first < last - 1 and is_prose(first, bool(gaps) and first <= gaps[0] < 10):
        first += 1
    while last > first + 1:
        cells = _filled(rows[last - 1][1])
        apart = bool(gaps) and last - 1 > gaps[-1] >= first and len(rows) - gaps[-1] < 10
        marked = bool(_NOTE.match(str(cells[0])))
        if not ((apart or marked) and not any(map(is_numeral, cells)) and is_prose(last - 1, True)):
            break
        last -= 1
    return rows[first:last], rows[last:]


def _even_out(rows: list[Row]) -> None:
    """Refuse a line of the wrong length, since its values may be in the wrong columns."""
    body = rows[1:] or rows
    lengths = Counter(len(cells) for _, cells in rows)
    usual = max(lengths, key=lambda length: (lengths[length], length))
    header = rows[0][1]
    ends_filled = any(len(cells) == usual and cells[-1] != "" for _, cells in body)
    if len(header) == usual - 1 and ends_filled and not any(map(is_numeral, header)):
        header.insert(0, "")  # R's write.table gives the row names no heading
    for line, cells in rows:
        short = len(cells) < usual and (ends_filled or len(cells) < usual - 1)
        if short or any(cell != "" for cell in cells[usual:]):
            raise ModelError(
                f"line {line} has {len(cells)} cells, where other lines have {usual}. If the "
                "columns were split wrongly, give the option delimiter."
            )
