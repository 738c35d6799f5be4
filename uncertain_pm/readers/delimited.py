"""From the text of a table to its rows of cells."""

import csv
import io
import re
from collections.abc import Iterator

from uncertain_pm import limits
from uncertain_pm.errors import ModelError
from uncertain_pm.readers.numerals import is_numeral

#: A row's line in the file, and its cells.
Row = tuple[int, list[object]]

_DELIMITERS = "\t;|, "
_BRACKETED = re.compile(r"\s*(?:\w+\s*=\s*)?\[([^\[\]]*)\]\s*;?\s*")
_WORD = re.compile(r'"((?:[^"\\]|\\.)*)"|([^ \t]+)')
_SAMPLE = 20_000


def split_table(text: str, delimiter: str | None, decimal: str | None) -> tuple[list[Row], str]:
    """The rows of a delimited or MATLAB-style table, and the delimiter."""
    if bracketed := _BRACKETED.fullmatch(re.sub("(?m)^%.*", "", text)):
        return _bracketed_rows(bracketed[1], decimal), " "
    if stated := re.match(r'"?sep=(.)"?\n', text):  # Excel's own marker
        delimiter, text = delimiter or stated[1], text[stated.end() - 1 :]
    text = re.sub(r"(?m)^#(?: .*|#.*|[A-Za-z][a-z_]+ .*)?$", "", text)  # but not #DIV/0! or #N/A
    delimiter = delimiter or _likeliest(text, decimal)
    rows, cells = [], 0
    try:
        for row in _rows(text, delimiter):
            cells += len(row[1])
            check_cells(cells)
            rows.append(row)
    except csv.Error as error:
        line = rows[-1][0] + 1 if rows else 1
        raise ModelError(f"line {line}: {error}. Is a quotation mark left open?") from None
    return rows, delimiter


def check_cells(count: int) -> None:
    if count > limits.TABLE_CELLS:
        raise ModelError(f"the table has more than {limits.TABLE_CELLS:,} cells, the limit.")


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    def lines() -> Iterator[str]:
        for line in io.StringIO(text):
            check_cells(line.count(delimiter) if len(line) > limits.TABLE_CELLS else 0)
            yield line

    if delimiter == " ":
        for number, line in enumerate(lines(), 1):
            if words := _WORD.findall(line.strip()):
                yield number, [(quoted or bare).strip() for quoted, bare in words]
        return
    reader = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True)
    for row in reader:
        if any(cells := [cell.strip() for cell in row]):
            yield reader.line_num, list(cells)


def _likeliest(text: str, decimal: str | None) -> str:
    """The delimiter that splits most lines, and leaves the fewest cells that still look joined."""
    sample = text.lstrip()[: _SAMPLE * 10]
    sample = (
        sample[: sample.rfind("\n", 0, _SAMPLE)]
        if "\n" in sample[_SAMPLE // 2 : _SAMPLE]
        else sample
    )

    def joined(cell: object) -> bool:
        words = str(cell).split()
        several = len(words) > 1 and all(map(is_numeral, words))
        return not is_numeral(cell) and (several or any(mark in str(cell) for mark in "\t;|,"))

    def badness(delimiter: str) -> float:
        try:
            rows = [cells for _, cells in _rows(sample, delimiter) if len(cells) > 1]
            lines = sum(bool(line.strip(" \t;,|")) for line in sample.splitlines())
        except csv.Error:
            return 2
        if not rows or 2 * len(rows) < lines - 3:
            return 2
        return sum(any(map(joined, cells)) for cells in rows) / len(rows) + 1 - len(rows) / lines

    # R prints a matrix under [,1] [,2]; a table with one column needs no delimiter at all.
    options = " " if "[,1]" in sample else _DELIMITERS
    scores = {mark: badness(mark) + 0.5 * (mark == decimal) for mark in options}
    if min(scores[mark] for mark in options[:-1] or " ") < 0.99:
        scores[" "] += 0.5 * (not _all_numbers(sample))
    best = min(scores, key=lambda mark: scores[mark])
    return best if scores[best] < 2 else "\t"


def _all_numbers(text: str) -> bool:
    return all(map(is_numeral, text.split()))


def _bracketed_rows(inside: str, decimal: str | None) -> list[Row]:
    lines = [line for line in re.split("[;\n]", re.sub(r"\.\.\.\s*", " ", inside)) if line.strip()]
    check_cells(len(inside) // 8)
    separator = r"\s+" if decimal == "," else r"\s*,\s*|\s+"
    rows = [re.split(separator, line.strip().rstrip(",")) for line in lines]
    size = round(len(rows[0]) ** 0.5) if len(rows) == 1 else 0
    if size and size**2 == len(rows[0]):  # COMPADRE's flat form runs row by row
        rows = [rows[0][k : k + size] for k in range(0, size**2, size)]
    return [(number, list(row)) for number, row in enumerate(rows, 1)]
