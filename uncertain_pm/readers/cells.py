"""What a cell can hold, whatever file it came from: text, a float, a date, or "" if it is empty."""

import datetime
import re

from uncertain_pm import fields, limits
from uncertain_pm.errors import ModelError, shown
from uncertain_pm.readers.numerals import is_numeral

#: A row's line in the file, and its cells.
Row = tuple[int, list[object]]
#: Merged cells: the first row and the one after the last, and the same for columns, from 0.
Span = tuple[int, int, int, int]

# Excel translates its errors: #WERT!, #¡VALOR!, #NOM?. LibreOffice numbers some of its own.
_ERROR = re.compile(r"#[¡¿]?[A-ZÀ-ÞА-Я/0_.]{2,14}[!?]|#N/[ABD]|#NV|#ERROR|#{3,}|Err: ?[0-9]{3}")
_DASHES = ("-", "--", "---", "‐", "‒", "–", "—", "−", ".", "·")


class Text(str):
    """What the file marks as text though it looks like a number, as R marks the label "1"."""


class Caption(str):
    """The name that R prints above an item of a list."""


class Merged(float):
    """The number of a cell that is merged down, in a row after its first."""


class Unsaved(str):
    """A spreadsheet's formula, whose value the file does not hold."""


def is_error(cell: object) -> bool:
    return isinstance(cell, str) and cell[:1] in "#E" and bool(_ERROR.fullmatch(cell))


def is_blank(cell: object) -> bool:
    """Whether a cell is empty or holds only a dash."""
    return cell == "" or cell in _DASHES


def is_datum(cell: object) -> bool:
    """Whether a cell holds a number or a date, or was meant to."""
    return (
        isinstance(cell, datetime.date | Unsaved)
        or is_numeral(cell)
        or is_error(cell)
        or bool(re.fullmatch(r"[0-9]{1,4}([-/. ])\w{1,9}\1[0-9]{1,4}([ T][0-9:]+)?", str(cell)))
    )


def filled(cells: list[object]) -> list[object]:
    return [cell for cell in cells if cell != ""]


def label_of(cell: object) -> str:
    """A cell as a name."""
    if isinstance(cell, float):
        return f"{cell:.15g}"
    return fields.text(str(cell), "a label")


def quoted(cell: object) -> str:
    if isinstance(cell, Unsaved):
        return f"{shown(str(cell))} (a formula with no saved value: {RECALCULATE})"
    return "empty" if cell == "" else shown(f"{cell:.15g}" if type(cell) is float else str(cell))


RECALCULATE = "recalculate all of it (Ctrl+Alt+F9 in Excel, Ctrl+Shift+F9 in LibreOffice), and save"


def letters(column: int) -> str:
    """A column's letters in a spreadsheet, from its position."""
    return (letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def check_cells(count: int) -> None:
    if count > limits.TABLE_CELLS:
        raise ModelError(f"the table has more than {limits.TABLE_CELLS:,} cells, the limit.")
