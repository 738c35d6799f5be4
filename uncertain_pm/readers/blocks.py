"""Finding the matrices on a page.

The evidence is taken from the strongest down: the same labels along the top and down the side; a
page that is one square; squares of entries that stand apart. No part of a larger table of numbers
may pass for a matrix, so a square that other numbers touch is read only if their label explains
them.
"""

from collections.abc import Sequence
from itertools import pairwise

from uncertain_pm import limits
from uncertain_pm.errors import ModelError, shown
from uncertain_pm.readers.account import could_matter
from uncertain_pm.readers.cells import filled, is_datum
from uncertain_pm.readers.grid import Block, Grid
from uncertain_pm.readers.islands import find_islands
from uncertain_pm.readers.kinds import REFUSALS, kind_of
from uncertain_pm.readers.labelled import find_labelled
from uncertain_pm.readers.labels import is_margin, text_of
from uncertain_pm.readers.rectangles import other_kind, with_labels
from uncertain_pm.readers.sheet import table_span, uneven_lines
from uncertain_pm.readers.surroundings import claim_titles

RANGE_ADVICE = "If only a part of it is the matrix, give that with the option range, as in B3:F7."


def find_blocks(grid: Grid) -> list[Block]:
    """The matrices in the order of reading. If there is none, the error says why."""
    blocks = [block for anchor in find_labelled(grid) for block in anchor]
    labelled, refusal = list(blocks), None
    if not blocks:
        try:
            blocks = [_whole(grid)]
            grid.claim(blocks[0])
        except ModelError as error:
            refusal = error
    if labelled or refusal:
        blocks += find_islands(grid)
    for block in [block for block in blocks if _in_other_table(grid, block, block in labelled)]:
        blocks.remove(block)
        grid.release(block)
    if not blocks:
        lines = (*grid.cells[:50], *list(zip(*grid.cells[:50], strict=True))[:2])
        kind = next(filter(None, map(kind_of, lines)), None)
        raise ModelError(REFUSALS[kind]) if kind else refusal or ModelError("it holds no matrix.")
    blocks.sort(key=lambda block: (block.rows[0], block.columns[0]))
    claim_titles(grid, blocks)
    for block in (block for block in labelled if block in blocks):
        block.problem = block.problem or _crowded(grid, block)
    return blocks


def _in_other_table(grid: Grid, block: Block, labelled: bool) -> bool:
    """Whether it stands under the headings of records, estimates or the like."""
    if labelled and block.header and kind_of(grid.cells[0]) == "records":
        return grid.lines[block.header] == grid.lines[0] + block.header  # in one unbroken table
    if labelled:  # its own stages may have any names
        header = grid.cells[block.header or 0]
        beside = [cell for j, cell in enumerate(header) if j not in block.columns]
        return kind_of(beside) == "records" and len(filled(beside)) > 1
    if kind_of(grid.cells[0]) == "records" and block.header is None:
        return True  # records often stand in groups, with empty rows between
    top = block.rows[0]
    while top and grid.lines[top - 1] >= grid.lines[top] - 1:
        top -= 1
    for cells in grid.cells[top : min(block.rows[0], top + 50) + 1]:
        over = [cells[j] for j in block.columns]
        if all(cell != "" and not grid.is_entry(cell) for cell in over) and kind_of(cells):
            return True
    return False


def _crowded(grid: Grid, block: Block) -> str:
    """Why the numbers next to a labelled matrix may belong to it, if they may."""
    header, side = block.header or 0, block.side or 0
    i, j = block.rows[-1] + 1, block.columns[-1] + 1

    def numbers(places: Sequence[tuple[int, int]]) -> list[tuple[int, int]]:
        return [p for p in places if grid.is_entry(grid.at(*p)) and not grid.used[p]]

    def explains(cell: object) -> bool:
        return is_margin(cell) and text_of(cell) not in grid.down(block)

    below, beside = numbers([(i, k) for k in block.columns]), numbers([(k, j) for k in block.rows])
    if below and any(explains(cell) for cell in grid.cells[i][side : below[0][1]]):
        below = []
    if beside and any(explains(grid.at(k, j)) for k in range(header - 1, beside[0][0])):
        beside = []
    row, column = text_of(grid.at(i, side)), text_of(grid.at(header, j))
    if below and beside and row and column:
        problem = f"the next row is labelled {shown(row)} and the next column {shown(column)}"
    elif below and grid.lines[i] == grid.lines[i - 1] + 1:
        problem = f"the row below it{f', {shown(row)},' * bool(row)} has no column of its own"
    elif beside and grid.columns[j] == grid.columns[j - 1] + 1:
        problem = (
            f"the column beside it{f', {shown(column)},' * bool(column)} has no row of its own"
        )
    else:
        return ""
    square = grid.span([header, *block.rows], [side, *block.columns])
    return (
        f"{grid.place(*(below or beside)[0])}: the stages match in {square}, but {problem}. A "
        f"matrix is square, with the same labels on both sides. If {square} is all of it, give "
        "that as the option range."
    )


def _whole(grid: Grid) -> Block:
    """The page as one matrix, between any title and notes."""
    rows: list[tuple[int, list[object]]] = list(zip(grid.lines, grid.cells, strict=True))
    first, last = 0, grid.height
    if all(filled(cells) for cells in grid.cells):
        first, last = table_span(rows, lambda x: grid.is_slot(x) or is_datum(x), grid.page.kind)
    if grid.page.kind == "line" and not grid.page.bounds:
        lines = [(line, list(cells)) for line, cells in grid.page.rows[first:last]]
        for problem in uneven_lines(lines).values():
            raise ModelError(problem)
    down = list(range(first, last))
    along = [j for j in range(grid.width) if any(grid.cells[i][j] != "" for i in down)]
    along = list(range(grid.width)) if grid.page.bounds and grid.blanks_as_zero else along
    if max(len(down), len(along)) > limits.STAGES + 1:
        raise ModelError(
            f"the table has {len(down):,} rows and {len(along):,} columns. A matrix is square, "
            f"and has at most {limits.STAGES:,} stages."
        )
    block = with_labels(grid, down, along)
    if len(block.rows) != len(block.columns) or not block.rows:
        several = len(block.rows) > len(block.columns) > 1 and not len(block.rows) % len(
            block.columns
        )
        raise ModelError(
            f"apart from labels the table has {len(block.rows)} row(s) and {len(block.columns)} "
            f"column(s). A matrix must be square. {RANGE_ADVICE}"
            + " If these are several matrices, put an empty row between them."
            * several
        )
    if kind := other_kind(grid, block):
        raise ModelError(REFUSALS[kind])
    body = [[grid.cells[i][j] for j in block.columns] for i in block.rows]
    # Titles and margins can make a page square, and then words or blanks stand among its entries.
    odd = [cell for row in body for cell in row if not grid.is_slot(cell)]
    odd = filled(odd) if grid.blanks_as_zero else odd
    if (any(map(is_margin, odd)) or (odd and any(_gaps(grid, block)))) and _has_island(grid):
        raise ModelError(f"it holds more than a matrix. {RANGE_ADVICE}")
    for edge in (body[0], body[-1], [row[0] for row in body], [row[-1] for row in body]):
        words = [cell for cell in filled(edge) if not grid.is_slot(cell)]
        if (
            len(body) > 2
            and words
            and "" in edge
            and (any(map(is_margin, words)) or not could_matter(words))
        ):
            raise ModelError(f"{shown(words[0])} stands among the entries. {RANGE_ADVICE}")
    _question_gaps(grid, block)
    return block


def _has_island(grid: Grid) -> bool:
    for block in (found := find_islands(grid)):
        grid.release(block)
    return bool(found)


def _gaps(grid: Grid, block: Block) -> list[bool]:
    """Whether an empty row lies inside it, and whether an empty column does."""
    rows, columns = [grid.lines[i] for i in block.rows], [grid.columns[j] for j in block.columns]
    return [any(b > a + 1 for a, b in pairwise(places)) for places in (rows, columns)]


def _question_gaps(grid: Grid, block: Block) -> None:
    gaps = _gaps(grid, block)
    bare = (block.side is None and gaps[0]) or (block.header is None and gaps[1])
    blanks = any(grid.cells[i][j] == "" for i in block.rows for j in block.columns)
    if grid.blanks_as_zero and blanks and bare:
        block.problem = (
            "it has an empty row or column without a label, which could be zeros or a gap. Give "
            "the matrix's cells with the option range, as in B3:F7."
        )
    elif all(gaps) and bare:
        block.guesses.append("the empty rows and columns inside it were taken to mean nothing.")
    elif blanks and block.header is None and block.side is None and not grid.page.bounds:
        block.guesses.append("it has no labels, so any blank row or column at its edge was missed.")
