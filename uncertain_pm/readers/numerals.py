"""Numbers as people write them: decimal commas, groups of thousands, percentages."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from uncertain_pm.errors import ModelError, shown

_MISSING = {"", "na", "n/a", "nan", "null", "."}
_SIGNS = str.maketrans("−–\u00a0\u202f\u2009’", "--   '")
_EITHER_WAY = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3} ?%?")  # 1,234 or 1.234


def _form(mark: str, grouping: str) -> re.Pattern[str]:
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?:[{grouping} '][0-9]{{3}})+"
    digits = rf"(?:{whole})(?:[{mark}][0-9]*)?|[{mark}][0-9]+"
    return re.compile(rf"([+-]?(?:{digits})(?:[eE][+-]?[0-9]+)?) ?(%?)")


_FORMS = {".": _form(".", ","), ",": _form(",", ".")}
_PLAIN = {
    ".": str.maketrans("", "", ", '"),
    ",": str.maketrans(",", ".", ". '"),
}


def _read(text: str, mark: str) -> float | None:
    if not (match := _FORMS[mark].fullmatch(text.translate(_SIGNS))):
        return None
    digits = match[1].translate(_PLAIN[mark])
    if match[2]:  # move the point rather than divide, so that 5.4% is exactly 0.054
        return float(digits) / 100 if "e" in digits.lower() else float(digits + "e-2")
    return float(digits)


def is_missing(cell: object) -> bool:
    return isinstance(cell, str) and cell.casefold() in _MISSING


def is_numeral(cell: object) -> bool:
    """Whether a cell is a number in some convention."""
    if isinstance(cell, str):
        return _read(cell, ".") is not None or _read(cell, ",") is not None
    return isinstance(cell, float)


def is_quantile(cell: object) -> bool:
    """Whether a cell of a header names a quantile, though it reads as a percentage."""
    return cell in ("2.5%", "5%", "25%", "50%", "75%", "95%", "97.5%")


@dataclass(frozen=True)
class Numerals:
    """One table's way of writing numbers."""

    mark: str
    #: The marks that must be decimal ones in a number such as 1.234.
    settled: str

    @classmethod
    def of(cls, cells: Iterable[object], decimal: str | None, delimiter: str) -> "Numerals":
        """The convention that the user gives, else the one that the cells themselves show."""
        if decimal:
            return cls(decimal, ".,")
        seen, hundreds, votes = 0, False, Counter[str]()
        for cell in cells:
            hundreds = hundreds or (isinstance(cell, str) and len(cell) == 3 and cell.isdigit())
            if isinstance(cell, str) and ("," in cell or "." in cell):
                point, comma = _read(cell, "."), _read(cell, ",")
                if (point is None) != (comma is None):
                    votes["." if comma is None else ","] += 1
                seen += 1
                if seen > 100_000 or votes.total() > 200:
                    break
        if votes:  # by the majority, so that one slip is not held against the rest
            mark = votes.most_common(1)[0][0]
            return cls(mark, mark)
        # Beside 850, 1.250 may be a German spreadsheet's thousands.
        return cls(".", "" if delimiter == ";" or (delimiter == "\t" and hundreds) else ".")

    def read(self, cell: object) -> float | None:
        """The cell's number, or None if it is no number at all."""
        if not isinstance(cell, str):
            return cell if isinstance(cell, float) else None
        if _EITHER_WAY.fullmatch(cell.translate(_SIGNS)) and not set(cell) & set(self.settled):
            raise ModelError(
                f"{shown(cell)} could be {_read(cell, '.'):g} or {_read(cell, ','):g}. "
                'Say which with the option decimal, "." or ",".'
            )
        number = _read(cell, self.mark)
        if number is None and is_numeral(cell):
            raise ModelError(
                f"{shown(cell)} does not use the decimal mark {shown(self.mark)} as the rest of "
                "the table does. Use one mark throughout."
            )
        return number
