"""A page laid out as a rectangle, on which matrices are looked for."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from uncertain_pm import limits
from uncertain_pm.arrays import Flags
from uncertain_pm.errors import ModelError
from uncertain_pm.formulas.parser import parse
from uncertain_pm.readers.cells import Text, Unsaved, is_blank, is_error, letters
from uncertain_pm.readers.labels import text_of
from uncertain_pm.readers.numerals import Numerals, is_numeral
from uncertain_pm.readers.pages import Page
from uncertain_pm.readers.sheet import check_span

MISSING = ("NA", "NaN", "nan", "N/A", "NULL", "None", "Inf", "inf")


@dataclass
class Block:
    """Where a matrix stands on a grid: its entries, and the row and column of its labels."""

    rows: Sequence[int]
    columns: Sequence[int]
    header: int | None = None
    side: int | None = None
    #: Why it cannot be read, and what was guessed about it.
    problem: str = ""
    guesses: list[str] = field(default_factory=list)
    #: Its name, as each of the places that can hold one gives it.
    titles: dict[str, str] = field(default_factory=dict)


class Grid:
    """The page without its empty rows and columns. `used` marks the cells accounted for."""

    def __init__(
        self, page: Page, decimal: str | None, names: Collection[str], zeros: bool
    ) -> None:
        self.page, self.names, self.blanks_as_zero = page, frozenset(names), zeros
        rows = dict(page.rows)
        self.lines = list(rows)
        self.columns = sorted(
            {k for cells in rows.values() for k, x in enumerate(cells) if x != ""}
        )
        if page.bounds and zeros:  # a whole row or column of the range may be blank
            top, bottom, left, right = page.bounds
            if bottom - top == right - left <= limits.STAGES:
                self.lines = list(range(top, bottom + 1))
                self.columns = list(range(left, right + 1))
        check_span(len(self.lines) * len(self.columns))
        self.lengths = [len(rows.get(line, ())) for line in self.lines]
        self.cells: list[list[Any]] = [
            [rows[line][k] if k < length else "" for k in self.columns]
            for line, length in zip(self.lines, self.lengths, strict=True)
        ]
        # Labels such as "2.5" keep their point in a table of decimal commas.
        by_weight = (
            x for last in (0, 1) for row in self.cells for x in row if isinstance(x, Text) == last
        )
        self.numerals = Numerals.of(by_weight, decimal, page.delimiter)
        self.height, self.width = len(self.lines), len(self.columns)
        self.used = np.zeros((self.height, self.width), bool)
        self._entries: dict[str, bool] = {}

    def at(self, row: int, column: int) -> Any:
        inside = 0 <= row < self.height and 0 <= column < self.width
        return self.cells[row][column] if inside else ""

    def is_entry(self, cell: object) -> bool:
        """Whether a cell holds a number, or a formula of known names."""
        if not isinstance(cell, str):
            return isinstance(cell, float)
        if cell not in self._entries:
            try:
                self._entries[cell] = is_numeral(cell) or {*parse(cell).names} <= self.names
            except ModelError:
                self._entries[cell] = False
        return self._entries[cell]

    def is_slot(self, cell: object) -> bool:
        """Whether a cell holds an entry, or stands in for one."""
        if self.is_entry(cell) or isinstance(cell, Unsaved):
            return True
        return cell != "" and (is_blank(cell) or cell in MISSING or is_error(cell))

    def across(self, block: Block) -> list[str]:
        row = block.header
        return [] if row is None else [text_of(self.cells[row][j]) for j in block.columns]

    def down(self, block: Block) -> list[str]:
        column = block.side
        return [] if column is None else [text_of(self.cells[i][column]) for i in block.rows]

    def corner(self, block: Block) -> Any:
        both = block.header is not None and block.side is not None
        return self.at(block.header or 0, block.side or 0) if both else ""

    def claim(self, block: Block, marks: Flags | None = None) -> None:
        """Mark the block's entries and labels as used, or else in `marks`."""
        marks = self.used if marks is None else marks
        marks[np.ix_(block.rows, block.columns)] = True
        if block.header is not None:
            marks[block.header, list(block.columns)] = True
        if block.side is not None:
            marks[list(block.rows), block.side] = True

    def release(self, block: Block) -> None:
        """Undo its claim."""
        self.claim(block, own := np.zeros_like(self.used))
        self.used &= ~own

    def place(self, row: int, column: int) -> str:
        return self.page.place(self.lines[row], self.columns[column])

    def address(self, row: int, column: int) -> str:
        return f"{letters(self.columns[column])}{self.lines[row]}"

    def span(self, rows: Sequence[int], columns: Sequence[int]) -> str:
        """As the option range takes it."""
        first, last = self.address(rows[0], columns[0]), self.address(rows[-1], columns[-1])
        return first if first == last else f"{first}:{last}"
