"""Which of a rectangle's edges are labels, where no matching labels show it."""

from collections.abc import Sequence
from typing import Any

from uncertain_pm.readers import labels
from uncertain_pm.readers.cells import Text, is_blank
from uncertain_pm.readers.grid import MISSING, Block, Grid
from uncertain_pm.readers.kinds import kind_of
from uncertain_pm.readers.labels import text_of
from uncertain_pm.readers.numerals import is_numeral


def with_labels(grid: Grid, rows: Sequence[int], columns: Sequence[int]) -> Block:
    """The block in a rectangle whose first row and column may hold labels. A bad entry is none."""
    top, left = [grid.cells[rows[0]][j] for j in columns], [grid.cells[i][columns[0]] for i in rows]
    guesses = []

    def words(cells: Sequence[Any]) -> bool:
        distinct = len(set(cells)) == len(cells) and not any(map(is_blank, cells))
        return distinct and sum(map(grid.is_entry, cells)) < len(cells) / 2 and set(cells) != {"NA"}

    def names(cells: Sequence[Any], which: str) -> bool:
        texts = list(map(text_of, cells))
        body = grid.cells[rows[-1]][columns[-1]]
        marked = all(isinstance(x, Text) for x in cells) and not isinstance(body, Text)
        if words(cells) or ((marked or not all(map(is_numeral, cells))) and _ages(texts)):
            return True
        if counts := len(cells) > 2 and labels.first_number(texts) is not None:
            guesses.append(f"its first {which}, {', '.join(texts[:3])}..., was taken for labels.")
        return counts

    if len(top) != len(left):
        header = len(left) == len(top) + 1 and names(top, "row")
        side = len(top) == len(left) + 1 and names(left, "column")
        if not (header or side):  # only to count what is left in the refusal
            edges = [not any(map(grid.is_entry, x[1:] or x)) or top[0] == "" for x in (top, left)]
            if len(left) - edges[0] != len(top) - edges[1]:
                header, side = edges
    elif len(top) == 1 or grid.is_entry(top[0]) or top[0] in MISSING or str(top[0])[:1] == "#":
        header = side = False
    else:
        across, down = list(map(text_of, top[1:])), list(map(text_of, left[1:]))
        named = words(top[1:]), words(left[1:])
        counted = [labels.first_number(texts) is not None for texts in (across, down)]
        # Labels such as 0-1 or 2+ can look like entries, but entries do not repeat down the side.
        same = (
            bool(labels.matched(across, down))
            and not any(map(is_blank, across))
            and (
                not all(map(is_numeral, across))
                or (len(across) > 2 and all(map(str.isdigit, across)))
            )
        )
        header = side = (
            same
            or (all(counted) and len(across) > 1)
            or (any(named) and all(a or b for a, b in zip(named, counted, strict=True)))
        )
    return Block(
        rows[header:],
        columns[side:],
        rows[0] if header else None,
        columns[0] if side else None,
        guesses=guesses,
    )


def _ages(texts: Sequence[str]) -> bool:
    return labels.rising([text.strip("<>≥+").partition("-")[0] for text in texts])


def other_kind(grid: Grid, block: Block) -> str | None:
    """What the headings above or beside the entries say that they are, if no matrix."""
    above = grid.cells[block.rows[0] - 1] if block.rows[0] else []
    above = above[max(block.columns[0] - 1, 0) : block.columns[-1] + 2]
    sentence = grid.page.delimiter == " " and block.header is None
    return kind_of([] if sentence else above) or kind_of([grid.corner(block), *grid.down(block)])
