"""A table with a header: columns by name, however they are spelt, and cells by row."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from uncertain_pm.arrays import Floats
from uncertain_pm.errors import ModelError, at, listed, unknown
from uncertain_pm.readers.account import Account, runs
from uncertain_pm.readers.numerals import Numerals, is_missing, is_numeral, is_quantile
from uncertain_pm.readers.sheet import Sheet, label_of, quoted, read_sheet
from uncertain_pm.reading import Reading


def key_of(heading: str) -> str:
    """A heading without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", heading.casefold())


@dataclass(frozen=True)
class Table:
    """Claim columns in `account`, drop rows only by `without`, and end with `reading`."""

    sheet: Sheet
    headings: list[str]
    account: Account

    @classmethod
    def of(cls, sheet: Sheet) -> "Table":
        if (
            sum(is_numeral(x) and not is_quantile(x) for x in sheet.rows[0])
            > len(sheet.rows[0]) / 2
        ):
            raise ModelError(f"{sheet.place(0, 0)}: the first row must name the columns.")
        if len(sheet.rows) < 2:
            raise ModelError("the table has a header but no rows.")
        headings = [label_of(cell) for cell in sheet.rows[0]]
        return cls(sheet, headings, Account(sheet.name, headings, sheet.reading))

    def without(self, rows: Collection[int], why: str, *, matters: bool = True) -> "Table":
        """The table less some rows, which its account names with the reason."""
        if not (gone := {row + 1 for row in rows}):
            return self
        text = f"{self._where(gone)} {'were' if len(gone) > 1 else 'was'} left out. {why}"
        (self.account.doubt if matters else self.account.note)(text)
        kept = [k for k in range(len(self) + 1) if k not in gone]
        if len(kept) < 2:
            raise ModelError(f"no row is left: {text}")
        cells, lines = [self.sheet.rows[k] for k in kept], [self.sheet.lines[k] for k in kept]
        return replace(self, sheet=replace(self.sheet, rows=cells, lines=lines))

    def reading(self, advice: str = "") -> Reading:
        """How the table was read. `advice` goes with the columns that nothing claimed."""
        return self.account.close(self.sheet.rows[1:], self._where(range(1, len(self) + 1)), advice)

    def _where(self, rows: Collection[int]) -> str:
        word = "line" if self.sheet.kind == "line" else "row"
        return f"{word}{'s' * (len(rows) > 1)} {runs(self.sheet.lines[k] for k in rows)}"

    def __len__(self) -> int:
        return len(self.sheet.rows) - 1

    def find(self, *spellings: str) -> int | None:
        """The column with one of these headings, if there is one."""
        exact = [k for k, heading in enumerate(self.headings) if heading in spellings]
        keys = set(map(key_of, spellings))
        found = exact or [k for k, heading in enumerate(self.headings) if key_of(heading) in keys]
        if len(found) > 1:
            raise ModelError(
                f"the columns {listed(self.headings[k] for k in found)} mean the same. Keep one."
            )
        return found[0] if found else None

    def require(self, *spellings: str) -> int:
        if (column := self.find(*spellings)) is None:
            raise unknown("column", spellings[0], self.headings)
        return column

    def place(self, row: int, column: int) -> str:
        return f"{self.sheet.place(row + 1, column)}, column {self.headings[column] or column + 1}"

    def cells(self, column: int) -> list[Any]:
        return [row[column] for row in self.sheet.rows[1:]]

    def labels(self, column: int) -> list[str]:
        return [label_of(cell) for cell in self.cells(column)]

    def number(self, row: int, column: int) -> float:
        """The number in a cell; NaN if it is empty or NA."""
        cell = self.sheet.rows[row + 1][column]
        if is_missing(cell):
            return np.nan
        with at(self.place(row, column)):
            if str(cell).lstrip("+-").casefold() in ("inf", "infinity"):
                return float(cell)
            if (number := self.sheet.numerals.read(cell)) is None:
                raise ModelError(f"{quoted(cell)} is not a number.")
        return number

    def numbers(self, column: int) -> Floats:
        return np.array([self.number(row, column) for row in range(len(self))])


def read_table(path: Path, options: Mapping[str, Any]) -> Table:
    return Table.of(read_sheet(path, options))


def table_of_frame(frame: Any) -> Table:
    """A data frame, so that it passes through the same reading as a file."""
    import pandas as pd

    def cell(value: Any) -> Any:
        if not pd.api.types.is_scalar(value):
            return "(a list)"
        if pd.isna(value):
            return ""
        if isinstance(value, int | float | np.number | np.bool_):
            return float(value)
        return (
            value.to_pydatetime()
            if isinstance(value, pd.Timestamp)
            else value.strip()
            if isinstance(value, str)
            else value
        )

    rows: Sequence[Any] = [
        list(map(str, frame.columns)),
        *(list(map(cell, row)) for row in frame.astype(object).to_numpy()),
    ]
    columns = list(range(frame.shape[1]))
    lines, numerals = list(range(len(rows))), Numerals(".", ".")
    return Table.of(Sheet(list(rows), lines, columns, numerals, Reading(), "row", "The table"))
