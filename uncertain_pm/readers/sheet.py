"""The one table on a page: a rectangle of cells that know their place, without titles and notes."""

import re
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import Any

from uncertain_pm import limits
from uncertain_pm.errors import ModelError, listed, shown
from uncertain_pm.readers.account import could_matter
from uncertain_pm.readers.cells import Row, Text, filled, is_datum, letters
from uncertain_pm.readers.cells import label_of as label_of
from uncertain_pm.readers.cells import quoted as quoted
from uncertain_pm.readers.numerals import Numerals, is_numeral, is_quantile
from uncertain_pm.readers.pages import OPTIONS as OPTIONS
from uncertain_pm.readers.pages import Page, read_pages
from uncertain_pm.reading import Reading, doubting, noting

_NOTE = re.compile(r"(?i)(?:(?:source|notes?|data)\b|[*©†]).*\s\S")


@dataclass(frozen=True)
class Sheet:
    rows: list[list[Any]]
    lines: list[int]
    columns: list[int]  # their positions in the file, from 0
    numerals: Numerals
    reading: Reading  # so far
    kind: str  # what names a place in it: "line", "row" or "cell"
    name: str
    #: What is wrong with each line that has too few or too many cells, if such lines were let in.
    uneven: dict[int, str] = field(default_factory=dict)
    #: The titles and notes around it.
    prose: tuple[str, ...] = ()

    def place(self, row: int, column: int) -> str:
        if self.kind != "cell":
            return f"{self.kind} {self.lines[row]}"
        return f"cell {letters(self.columns[column])}{self.lines[row]}"


def read_sheet(path: Path, options: Mapping[str, Any]) -> Sheet:
    pages, reading = read_pages(path, options)
    if len(pages) > 1:
        what = "sheets" if pages[0].kind == "cell" else "tables"
        advice = "Choose one with the option sheet."
        if options.get("second"):
            advice = (
                f"Call the one to read {options['prefer']}: the option sheet is for the other file."
            )
        raise ModelError(f"it has several {what}: {listed(page.title for page in pages)}. {advice}")
    return sheet_of(pages[0], options.get("decimal"), reading)


def sheet_of(page: Page, decimal: str | None, reading: Reading, *, even: bool = True) -> Sheet:
    """With `even`, a line of the wrong length is refused: its cells may be in the wrong columns."""
    first, last = table_span(page.rows, is_datum, page.kind)
    around = [*page.rows[:first], *page.rows[last:]]
    reading += page.faults() + _prose(page, around, first)
    rows = [(line, list(cells)) for line, cells in page.rows[first:last]]
    uneven = uneven_lines(rows) if page.kind == "line" else {}
    if uneven and (even or rows[0][0] in uneven):
        raise ModelError(next(iter(uneven.values())))
    width = max(len(cells) for line, cells in rows if line not in uneven)
    check_span(width * len(rows))
    for _, cells in rows:
        cells[:] = [*cells, *[""] * (width - len(cells))][:width]
    columns = [k for k in range(width) if any(cells[k] != "" for _, cells in rows)]
    grid = [cells if len(columns) == width else [cells[k] for k in columns] for _, cells in rows]
    header = [cell for cell in grid[0] if not is_quantile(cell)]
    numerals = Numerals.of(chain(header, *grid[1:]), decimal, page.delimiter)
    reading += (
        noting(f"{page.name}: the decimal mark is a comma.") if numerals.mark == "," else Reading()
    )
    lines = [line for line, _ in rows]
    if merged := page.merged_across(lines[1:], columns):
        reading += doubting(
            f"{page.name}: the merged cells {listed(merged)} count only in their first column."
        )
    prose = tuple(" ".join(map(str, filled(cells))) for _, cells in around)
    return Sheet(grid, lines, columns, numerals, reading, page.kind, page.name, uneven, prose)


def check_span(cells: int) -> None:
    if cells > 2 * limits.TABLE_CELLS:
        raise ModelError(f"the table spans more than {limits.TABLE_CELLS:,} cells, the limit.")


def _prose(page: Page, rows: list[Row], titles: int) -> Reading:
    reading = Reading()
    for k, (line, cells) in enumerate(rows):
        cells = filled(cells)
        words = " ".join(f"{cell:.15g}" if type(cell) is float else str(cell) for cell in cells)
        code = k >= titles and could_matter([words]) and not _NOTE.match(words)
        reading += (doubting if code or any(map(is_datum, cells)) else noting)(
            f"{page.name}: {'line' if page.kind == 'line' else 'row'} {line}, {shown(words)}, was "
            f"left out as a {'title' if k < titles else 'note'}."
        )
    return reading


def table_span(rows: list[Row], is_data: Callable[[object], bool], kind: str) -> tuple[int, int]:
    """Where the table's own rows start and stop, between any titles above it and notes below."""
    if kind == "row":  # an R object has neither
        return 0, len(rows)
    sizes = Counter(len(filled(cells)) for _, cells in rows[:1000])
    usual = max(sizes, key=lambda size: sizes[size] * size)
    length = Counter(len(cells) for _, cells in rows[:1000]).most_common(1)[0][0]
    # Empty lines set a title apart only in a table that is not double-spaced throughout.
    gaps = [k for k in range(len(rows) - 1) if rows[k + 1][0] > rows[k][0] + 1]
    gaps = gaps if len(gaps) < len(rows) - 1 or len(rows) < 3 else []

    def is_title(k: int) -> bool:
        cells, apart = filled(rows[k][1]), bool(gaps) and k <= gaps[0] < 10
        if len(cells) >= usual:
            return False
        if is_data(cells[0]):
            return len(cells) == 1 < usual - 1 and not any(map(is_data, rows[k + 1][1]))
        if any(map(is_data, cells)):
            return apart
        if (
            len(cells) == usual - 1 > 1
            and rows[k][1][0] == ""
            and is_data(filled(rows[k + 1][1])[-1])
        ):
            return False  # a header, above R's row names
        return len(cells) < usual - 1 or apart or (len(cells) == 1 and " " in str(cells[0]))

    def is_note(k: int) -> bool:
        cells = filled(rows[k][1])
        if len(cells) >= usual or any(map(is_data, cells)):
            return False
        if _NOTE.match(str(cells[0])):
            return True
        apart = bool(gaps) and k > gaps[-1] >= first and len(rows) - gaps[-1] < 10
        if len(cells) == 1:
            return apart or not could_matter(cells)
        # A row of codes has its place in the table's columns. A sentence was only split by them.
        return apart and (
            not could_matter(cells[1:]) or (kind == "line" and len(rows[k][1]) < length)
        )

    first, last = 0, len(rows)
    while first < last - 1 and is_title(first):
        first += 1
    while last > first + 1 and is_note(last - 1):
        last -= 1
    return first, last


def uneven_lines(rows: list[Row]) -> dict[int, str]:
    """What is wrong with each line of the wrong length. A header one cell short is mended."""
    body = rows[1:] or rows
    lengths = Counter(len(cells) for _, cells in rows)
    header = rows[0][1]
    words = all(isinstance(x, Text) or not is_numeral(x) for x in header) or (
        "2.5%" in header and "97.5%" in header
    )
    # In a tie, the header is the likelier to be right, unless it only lacks R's row names.
    usual = max(lengths, key=lambda n: (lengths[n], words and n - len(header) in (0, 1), n))
    ends_filled = any(len(cells) == usual and cells[-1] != "" for _, cells in body)
    if len(header) == usual - 1 and ends_filled and words:
        header.insert(0, "")  # R's write.table gives the row names no heading
    return {
        line: f"line {line} has {len(cells)} cells, where other lines have {usual}. If the "
        "columns were split wrongly, give the option delimiter."
        for line, cells in rows
        if (len(cells) < usual and (ends_filled or len(cells) < usual - 1)) or filled(cells[usual:])
    }
