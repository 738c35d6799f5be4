"""Finding the matrices on a page.

The evidence is taken from the strongest down: the same labels along the top and down the side; a
page that is one square; squares of entries that stand apart. No part of a larger table of numbers
may pass for a matrix, so a square that other numbers touch is read only if their label explains
them.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise, product

from uncertain_pm import limits
from uncertain_pm.errors import ModelError, listed, shown
from uncertain_pm.readers import labels
from uncertain_pm.readers.account import could_matter
from uncertain_pm.readers.cells import filled, is_blank, is_datum
from uncertain_pm.readers.grid import Block, Grid
from uncertain_pm.readers.islands import find_islands
from uncertain_pm.readers.kinds import REFUSALS, kind_of
from uncertain_pm.readers.labels import is_margin, is_total, text_of
from uncertain_pm.readers.numerals import is_numeral
from uncertain_pm.readers.rectangles import other_kind, with_labels
from uncertain_pm.readers.sheet import table_span, uneven_lines
from uncertain_pm.readers.surroundings import claim_titles

RANGE_ADVICE = "If only a part of it is the matrix, give that with the option range, as in B3:F7."


def find_blocks(grid: Grid) -> list[Block]:
    """The matrices in the order of reading. If there is none, the error says why."""
    blocks = [block for anchor in _labelled(grid) for block in anchor]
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


def _labelled(grid: Grid) -> Iterator[list[Block]]:
    """Each matrix with matching labels, and those that share its header or its side."""
    for i, j in product(range(grid.height - 2), range(grid.width - 2)):
        corner, first = grid.cells[i][j], grid.cells[i][j + 1]
        if first == "" or grid.cells[i + 1][j] == "" or grid.used[i + 1, j + 1]:
            continue
        if grid.is_entry(first) and (grid.is_slot(corner) and not is_blank(corner)):
            continue
        if not (size := _matching(grid, i, j)):
            continue
        body = [grid.cells[i + k][j + 1 : j + 1 + size] for k in range(1, size + 1)]
        if grid.used[i + 1 : i + 1 + size, j + 1 : j + 1 + size].any() or not any(
            map(filled, body)
        ):
            continue
        first_block = Block(range(i + 1, i + 1 + size), range(j + 1, j + 1 + size), i, j)
        family = [
            Block(rows, columns, i, j)
            for rows in _repeats_down(grid, first_block)
            for columns in _repeats_across(grid, first_block)
        ]
        for block in family:
            grid.claim(block)
            if len(block.rows) != size or not _has_stages(grid, first_block, block.rows):
                block.problem = (
                    f"{grid.span(block.rows, block.columns)} does not have one row for each of "
                    f"the stages {listed(grid.across(first_block))}."
                )
        yield family


def _matching(grid: Grid, i: int, j: int) -> int:
    """How many of the cells right of a corner name the same stages as those below it."""
    best = 0
    for key in labels.KEYS:
        across: dict[str, str] = {}
        down: set[str] = set()
        for k in range(1, limits.STAGES + 2):
            a, b = grid.at(i, j + k), grid.at(i + k, j)
            if is_blank(a) or is_blank(b) or is_total(a) or is_total(b):
                break
            if key(text_of(a)) in across or key(text_of(b)) in down:
                break
            across[key(text_of(a))] = text_of(a)
            down.add(key(text_of(b)))
            if k > max(best, 1) and across.keys() == down:
                names = list(across.values())
                if not all(map(is_numeral, names)) or labels.rising(names):
                    best = k
    return best


def _has_stages(grid: Grid, block: Block, rows: Sequence[int]) -> bool:
    down = [text_of(grid.at(i, block.side or 0)) for i in rows]
    return bool(labels.matched(grid.across(block), down))


def _repeats_down(grid: Grid, block: Block) -> list[range]:
    """The rows of each matrix under one header. Among several, one may be faulty."""
    stages, side = grid.down(block), block.side or 0
    found, sound = [range(block.rows[0], block.rows[-1] + 1)], 1
    beside = [grid.at(i, side - 1) if side else "" for i in block.rows]
    by_id = beside[0] != "" and set(beside) <= {beside[0], ""}  # an id from the first row on
    while True:
        start = found[-1].stop
        while start < min(found[-1].stop + 2, grid.height) and not filled(
            [grid.cells[start][j] for j in block.columns]
        ):
            if text_of(grid.at(start, side)) in stages:
                break
            start += 1  # past a title
        rows = range(start, start + len(stages))
        ids = [grid.at(i, side - 1) if side else "" for i in rows]
        if by_id:
            new = (k for k, x in enumerate(ids) if x not in ("", ids[0]))
            rows = rows[
                : next((k for k in new if text_of(grid.at(rows[k], side)) == stages[0]), None)
            ]
        else:  # without ids to go by, the stages in rotation are the end of one and another's start
            names = [text_of(grid.at(i, side)) for i in rows]
            turns = (k for k in range(1, len(names)) if [*names[k:], *names[:k]] == list(stages))
            rows = rows[: next(turns, None) if len(names) > 2 else None]
        if _has_stages(grid, block, rows):
            found, sound = [*found, rows], sound + 1
            continue
        names = [text_of(grid.at(i, side)) for i in rows]
        count = next((k for k, x in enumerate(names) if not x or (k and x == stages[0])), len(rows))
        if not set(names[:count]) & set(stages):
            named = by_id and all(grid.at(x[0], side - 1) not in ("", beside[0]) for x in found[1:])
            return found if sound > 1 or named else found[:1]
        found.append(rows[:count])


def _repeats_across(grid: Grid, block: Block) -> Iterator[Sequence[int]]:
    stages, columns = grid.down(block), block.columns
    while True:
        yield columns
        columns = range(columns[-1] + 1, columns[-1] + 1 + len(stages))
        if not labels.matched([text_of(grid.at(block.header or 0, j)) for j in columns], stages):
            return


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


def _question_gaps(grid: Grid, block: Block) -> None:
    rows, columns = [grid.lines[i] for i in block.rows], [grid.columns[j] for j in block.columns]
    gaps = [any(b > a + 1 for a, b in pairwise(places)) for places in (rows, columns)]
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
