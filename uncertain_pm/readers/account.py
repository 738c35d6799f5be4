"""What became of each row and column of a table: used, or left out with a reason.

A reader claims the columns that it uses. Whatever it does not claim is left out by default, and is
named in a warning if it could matter. So a reader that overlooks a column cannot do so in silence.
"""

import datetime
from collections.abc import Iterable, Sequence
from typing import Any

from uncertain_pm.errors import listed
from uncertain_pm.readers.numerals import is_missing, is_numeral
from uncertain_pm.reading import Reading, doubting, noting

_MOST_NAMED = 40
_LONGEST_CODE = 3  # words


def could_matter(cells: Iterable[Any]) -> bool:
    """Whether cells hold numbers, dates or codes, rather than nothing or prose."""
    return any(
        is_numeral(cell)
        or isinstance(cell, datetime.date)
        or len(str(cell).split()) <= _LONGEST_CODE
        for cell in cells
        if not is_missing(cell)
    )


def runs(numbers: Iterable[int]) -> str:
    """1, 2, 3, 7 as "1 to 3, 7"."""
    spans: list[list[int]] = []
    for number in sorted(set(numbers)):
        if spans and number == spans[-1][1] + 1:
            spans[-1][1] = number
        else:
            spans.append([number, number])
    return listed((str(a) if a == b else f"{a} to {b}" for a, b in spans), 12)


class Account:
    """The fate of one table's columns, and whatever else is to be said of its reading."""

    def __init__(self, name: str, headings: Sequence[str], so_far: Reading) -> None:
        self._name, self._headings, self._so_far = name, headings, so_far
        self._roles: dict[int, str] = {}
        self._reasons: dict[int, tuple[str, bool]] = {}

    def use(self, column: int, role: str) -> None:
        """The column counts, as `role`: "the estimate", "age"."""
        self._roles[column] = role
        self._reasons.pop(column, None)

    def leave(self, column: int, why: str, *, matters: bool = True) -> None:
        """The column is left out. It goes without a warning only if it cannot matter."""
        self._reasons[column] = why, matters
        self._roles.pop(column, None)

    def note(self, text: str) -> None:
        """For `check` to show."""
        self._so_far += noting(f"{self._name}: {text}")

    def doubt(self, text: str) -> None:
        """A warning: a guess, or something left out that could matter."""
        self._so_far += doubting(f"{self._name}: {text}")

    def close(self, rows: Sequence[Sequence[Any]], where: str, advice: str) -> Reading:
        """The whole account, given the rows that were used, and `where` they stand."""
        used = [
            self._heading(k) if role == self._headings[k] else f"{self._heading(k)} as {role}"
            for k, role in sorted(self._roles.items())
        ]
        reading = self._so_far + noting(
            f"{self._name}: {len(rows):,} row{'s' * (len(rows) != 1)} read from {where}. "
            f"Columns used: {listed(used, _MOST_NAMED) or 'none'}."
        )
        groups: dict[tuple[str, bool], list[str]] = {}
        for k in (k for k in range(len(self._headings)) if k not in self._roles):
            reason = self._reasons.get(k) or (
                (advice, True)
                if could_matter(row[k] for row in rows)
                else ("It holds no numbers, dates or codes.", False)
            )
            groups.setdefault(reason, []).append(self._heading(k))
        for (why, matters), names in groups.items():
            named = listed(names, _MOST_NAMED)
            which = f"columns {named} were" if len(names) > 1 else f"column {named} was"
            text = f"{self._name}: the {which} not used. {why}".strip()
            reading += doubting(text) if matters else noting(text)
        return reading

    def _heading(self, column: int) -> str:
        return self._headings[column] or f"number {column + 1}"
