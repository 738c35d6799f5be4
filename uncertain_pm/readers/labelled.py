"""Matrices with the same labels along the top and down the side, and stacks of them."""

from collections.abc import Iterator, Sequence
from itertools import product, takewhile

from uncertain_pm import limits
from uncertain_pm.errors import listed
from uncertain_pm.readers import labels
from uncertain_pm.readers.cells import filled, is_blank
from uncertain_pm.readers.grid import Block, Grid
from uncertain_pm.readers.labels import is_total, text_of
from uncertain_pm.readers.numerals import is_numeral


def find_labelled(grid: Grid) -> Iterator[list[Block]]:
    """Each matrix with matching labels, and those that share its header or its side."""
    for i, j in product(range(grid.height - 2), range(grid.width - 2)):
        corner, first = grid.cells[i][j], grid.cells[i][j + 1]
        if first == "" or grid.cells[i + 1][j] == "" or grid.used[i + 1, j + 1]:
            continue
        if grid.is_entry(first) and (grid.is_slot(corner) and not is_blank(corner)):
            continue
        own = i + 1, _matching(grid, i, j)
        start, size = max(_after_a_faulty_one(grid, i, j) or own, own, key=lambda found: found[1])
        rows, columns = range(start, start + size), range(j + 1, j + 1 + size)
        if not size or grid.used[i + 1 : rows.stop, j + 1 : columns.stop].any():
            continue
        if not any(filled(grid.cells[k][j + 1 : columns.stop]) for k in rows):
            continue
        first_block, faulty = Block(rows, columns, i, j), [range(i + 1, start)] * (start > i + 1)
        down = [*faulty, *_repeats_down(grid, first_block, bool(faulty))]
        across = list(_repeats_across(grid, first_block))
        family = [Block(rows, columns, i, j) for rows in down for columns in across]
        for block in family:
            if len(down) > 1 and len(across) > 1:
                whole = grid.span([down[0][0], down[-1][-1]], [across[0][0], across[-1][-1]])
                block.guesses.append(
                    f"the stages repeat down and across {whole}, which was cut into "
                    f"{len(family)} matrices. If it is one, of several sites or sexes, give "
                    f"{whole} as the option range."
                )
            grid.claim(block)
            if len(block.rows) != size or not _has_stages(grid, first_block, block.rows):
                block.problem = (
                    f"{grid.span(block.rows, block.columns)} does not have one row for each of "
                    f"the stages {listed(grid.across(first_block))}."
                )
            elif (faulty or len(down) > 1) and (ids := _ids_beside(grid, block))[1:]:
                block.guesses.append(
                    f"its rows stand beside {listed(ids)}. If those name several matrices, sort "
                    "the rows by them."
                )
        yield family


def _ids_beside(grid: Grid, block: Block) -> list[str]:
    """The words left of its labels, if some are beside other rows too, as those of ids are."""
    if not block.side:
        return []
    column = [text_of(row[block.side - 1]) for row in grid.cells]
    own = dict.fromkeys(filter(None, (column[i] for i in block.rows)))
    # A column that numbers or describes the stages repeats too, but always with the same stage.
    pairs = {(x, text_of(row[block.side])) for x, row in zip(column, grid.cells, strict=True)}
    return list(own) if sum(x in own for x, _ in pairs) > len(block.rows) else []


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
                # R sorts 1, 10, 11, 2 so.
                as_text = k > 9 and all(map(str.isdigit, names)) and names == sorted(names)
                if not all(map(is_numeral, names)) or labels.rising(names) or as_text:
                    best = k
    return best


def _after_a_faulty_one(grid: Grid, i: int, j: int) -> tuple[int, int] | None:
    """The first row and the size of a stack's second matrix, if its first lacks the right rows."""
    if grid.is_entry(grid.cells[i][j + 1]):
        return None
    across = [text_of(x) for x in takewhile(lambda x: x != "", grid.cells[i][j + 1 :])]
    for start in range(i + 2, min(i + len(across) + 3, grid.height)):
        if not any(map(grid.is_entry, grid.cells[start - 1][j + 1 : j + 1 + len(across)])):
            break
        ids = zip(grid.cells[start][:j], grid.cells[i + 1][:j], strict=True)
        apart = grid.lines[start] > grid.lines[start - 1] + 1
        if apart or any(new not in ("", old) for new, old in ids):
            down = [text_of(row[j]) for row in grid.cells[i + 1 : start + len(across)]]
            first, second = down[: start - i - 1], down[start - i - 1 :]
            size = next((k for k, x in enumerate(across) if [x] != second[k : k + 1]), len(across))
            sound = labels.matched(across[:size], first)
            alike = len(first) == 1 or set(first) & set(across)
            return (start, size) if size > 1 and alike and not sound else None
    return None


def _has_stages(grid: Grid, block: Block, rows: Sequence[int]) -> bool:
    down = [text_of(grid.at(i, block.side or 0)) for i in rows]
    return bool(labels.matched(grid.across(block), down))


def _repeats_down(grid: Grid, block: Block, stacked: bool) -> list[range]:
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
        if _gap_in(grid, block.rows) is None:
            rows = rows[: _gap_in(grid, rows)]
        ids = [grid.at(i, side - 1) if side else "" for i in rows]
        if labels.is_margin(ids[0]) and not labels.is_margin(beside[0]):  # such as a start vector
            rows = rows[: 0 if all(grid.at(i, block.columns[1]) == "" for i in rows) else None]
        if _has_a_row_too_many(grid, rows, side, by_id):
            found.append(range(start, rows.stop + 1))
            continue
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
            rest = (grid.cells[k][block.columns[0] :] for rows in found[1:] for k in rows)
            named = named and any(sum(map(grid.is_entry, cells)) > 1 for cells in rest)
            return found if sound > 1 or named or stacked else found[:1]
        found.append(rows[:count])


def _has_a_row_too_many(grid: Grid, rows: range, side: int, by_id: bool) -> bool:
    """Whether a stage comes twice, under one id or between two empty lines."""
    rows = range(rows.start, rows.stop + 1)
    if len(rows) < 3 or rows.stop > grid.height or _gap_in(grid, rows):
        return False
    before, after = (_gap_in(grid, [k - 1, k]) for k in (rows.start, rows.stop))
    first, *same, other = (grid.at(i, side - 1) for i in range(rows.start, rows.stop + 1))
    names = [grid.at(i, side) for i in rows]
    begins = set(same) <= {"", first} if by_id else before
    ends = after or rows.stop == grid.height or (by_id and other not in ("", first))
    return bool(begins and ends and len(set(names)) == len(rows) - 1 and "" not in names)


def _gap_in(grid: Grid, rows: Sequence[int]) -> int | None:
    """How many of the rows come before an empty line, if one stands among them."""
    lines = grid.lines[rows[0] : rows[-1] + 1]
    return next((k for k, line in enumerate(lines) if line > lines[0] + k), None)


def _repeats_across(grid: Grid, block: Block) -> Iterator[Sequence[int]]:
    stages, columns = grid.down(block), block.columns
    while True:
        yield columns
        columns = range(columns[-1] + 1, columns[-1] + 1 + len(stages))
        if not labels.matched([text_of(grid.at(block.header or 0, j)) for j in columns], stages):
            return
