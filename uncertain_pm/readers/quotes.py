"""The rows of delimited text in which a quotation mark may be stray.

A mark that opens a cell makes the lines below part of that cell, up to the next mark. That is right
for a note of several lines. After a ditto mark or an unfinished quotation it swallows records.
"""

import csv
import re
from collections.abc import Iterator, Sequence

from uncertain_pm.readers.account import runs
from uncertain_pm.readers.cells import Row, Text, check_cells
from uncertain_pm.readers.numerals import is_numeral


def quoted_rows(lines: Sequence[str], delimiter: str, doubts: list[str]) -> Iterator[Row]:
    """The rows that are not empty. What had to be decided about quotation marks joins `doubts`."""
    start, width, stray = 0, 0, []
    while start < len(lines):
        line, end = lines[start], start + 1
        check_cells(line.count(delimiter))
        cells, closed = _within_line(line, delimiter)
        if not closed:
            whole = _across_lines(lines, start, delimiter)
            below = [text for text in lines[end : whole[1]] if text.strip()] if whole else []
            like_rows = [len(_within_line(text, delimiter)[0]) == width > 1 for text in below]
            if whole is None or (len(cells) == width and like_rows and all(like_rows)):
                stray.append(end)
            else:
                cells, end = whole
                if any(like_rows):
                    doubts.append(
                        f"lines {start + 1} to {end} were read as one row, since a quotation mark "
                        "opens in the first and closes in the last."
                    )
        if any(cells):
            width = max(width, len(cells))
            yield start + 1, list(cells)
        start = end
    if stray:
        doubts.append(
            f"a quotation mark on line {runs(stray)} was read as plain text, since it would join "
            "rows. A ditto mark does not repeat the cell above."
        )


def marked(cell: str) -> str:
    """A cell that stood in quotation marks."""
    return Text(cell.strip()) if is_numeral(cell.strip()) else cell.strip()


def _within_line(line: str, delimiter: str) -> tuple[list[str], bool]:
    """A line's cells, and whether each mark that opens one also closes it. If not, it is text."""
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)], True
    mark = re.escape(delimiter)
    cell = re.compile(rf' *"((?:[^"]|""|(?<=\\)")*)" *(?:{mark}|\Z)|([^{mark}]*)(?:{mark}|\Z)')
    cells, closed = [], True
    for match in cell.finditer(line):
        if match[0] or line.endswith(delimiter):
            cells.append(
                match[2].strip() if match[1] is None else marked(match[1].replace('""', '"'))
            )
            opens = match[1] is None and match[2].lstrip().startswith('"')
            closed &= not (opens and match[2].count('"') % 2)
    return cells, closed


def _across_lines(lines: Sequence[str], start: int, delimiter: str) -> tuple[list[str], int] | None:
    """The cells and the last line of a row that runs on, if its quotations are well formed."""
    rest = (lines[k] + "\n" for k in range(start, len(lines)))
    reader = csv.reader(rest, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        return [cell.strip() for cell in next(reader)], start + reader.line_num
    except csv.Error:
        return None
