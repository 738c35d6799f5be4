"""Matrices without matching labels, on a page that holds more than one square of entries."""

import re
from itertools import pairwise

import numpy as np

from uncertain_pm import limits
from uncertain_pm.arrays import Flags
from uncertain_pm.readers import labels
from uncertain_pm.readers.account import could_matter
from uncertain_pm.readers.cells import filled, is_datum
from uncertain_pm.readers.grid import Block, Grid
from uncertain_pm.readers.kinds import kind_of
from uncertain_pm.readers.labels import is_margin, text_of
from uncertain_pm.readers.rectangles import other_kind, with_labels
from uncertain_pm.readers.surroundings import is_title

_NUMBERED = re.compile(r"(?i)(?:site|year|pop|population|sample)\W*[0-9].*")


def find_islands(grid: Grid) -> list[Block]:
    """The squares of entries that no other number touches."""
    from scipy import ndimage

    slots = np.array([[grid.is_slot(cell) for cell in row] for row in grid.cells])
    free, found = slots & ~grid.used, list[Block]()
    _clear_margins(grid, free)
    _clear_other_tables(grid, free)
    # One empty row or column stands for each gap.
    ys, xs = (np.cumsum(np.diff(at, prepend=at[0]).clip(0, 2)) for at in (grid.lines, grid.columns))
    spread = np.zeros((ys[-1] + 1, xs[-1] + 1), bool)
    spread[np.ix_(ys, xs)] = free
    for down, along in ndimage.find_objects(ndimage.label(spread, np.ones((3, 3)))[0]):
        rows = range(*np.searchsorted(ys, [down.start, down.stop]).tolist())
        columns = range(*np.searchsorted(xs, [along.start, along.stop]).tolist())
        if min(len(rows), len(columns)) < 2 or grid.used[np.ix_(rows, columns)].any():
            continue
        single = _island(grid, rows, columns)
        found += [single] if single else _stack(grid, rows, columns)
    explained = grid.used | (slots & ~free)
    for block in found:
        grid.claim(block, explained)
    found = [b for b in found if not other_kind(grid, b) and _stands_apart(grid, b, explained)]
    for block in found:
        grid.claim(block)
    return found


def _stack(grid: Grid, rows: range, columns: range) -> list[Block]:
    """The matrices that R's rbind or cbind joined, if the labels on one side repeat to show it."""
    i, j = rows[0] - 1, columns[0] - 1
    top, left = [grid.at(i, k) for k in columns], [grid.at(k, j) for k in rows]
    for repeated, size in ((left, len(columns)), (top, len(rows))):
        names, times = repeated[:size], len(repeated) // size
        if times > 1 and repeated == names * times and len(set(filled(names))) == size:
            parts = [slice(k * size, (k + 1) * size) for k in range(times)]
            if repeated is left:
                return [Block(rows[part], columns, i if all(top) else None, j) for part in parts]
            return [Block(rows, columns[part], i, j if all(left) else None) for part in parts]
    return []


def _clear_margins(grid: Grid, free: Flags) -> None:
    """Take out what labels show to be no entries: totals, a λ, a start vector, a year above."""
    for i, row in enumerate(grid.cells):
        if all(map(is_title, filled(row))):
            free[i] = False
        for j, cell in enumerate(row):
            if free[i, j] or not is_margin(cell):
                continue
            along = _is_wide(grid, i, j)
            if _NUMBERED.fullmatch(cell) and filled(row) == [cell] and _is_wide(grid, i + 1, j):
                continue  # the title of the matrix below
            line = free[i, j + 1 :] if along else free[i + 1 :, j]
            places = grid.columns[j:] if along else grid.lines[i:]
            line[np.logical_and.accumulate(line & (np.diff(places) == 1))] = False


def _is_wide(grid: Grid, i: int, j: int) -> bool:
    return grid.is_entry(grid.at(i, j + 1)) and grid.columns[j + 1] == grid.columns[j] + 1


def _clear_other_tables(grid: Grid, free: Flags) -> None:
    """Take out what stands under the header of a life table, of records or of parameters."""
    for i, row in enumerate(grid.cells[:50]):
        starts = [
            j for j in range(grid.width) if j == 0 or grid.columns[j] > grid.columns[j - 1] + 1
        ]
        for a, b in pairwise([*starts, grid.width]):
            words = [j for j in range(a, b) if row[j] != ""]
            if grid.page.delimiter != " " and kind_of(row[a:b]):
                end = i + 1
                while end < grid.height and grid.lines[end] == grid.lines[end - 1] + 1:
                    end += 1
                free[i:end, words] = False


def _island(grid: Grid, rows: range, columns: range) -> Block | None:
    i, j = rows[0] - 1, columns[0] - 1

    def are_labels(places: list[tuple[int, int]]) -> bool:
        cells = [grid.at(*place) for place in places]
        return (
            "" not in cells and len(set(cells)) == len(cells) and not any(map(grid.is_entry, cells))
        )

    top, left = [(i, k) for k in columns], [(k, j) for k in rows]
    header = i >= 0 and grid.lines[i] + 1 == grid.lines[i + 1] and are_labels(top)
    side = j >= 0 and grid.columns[j] + 1 == grid.columns[j + 1] and are_labels(left)
    block = Block(rows, columns, i if header else None, j if side else None)
    if len(rows) != len(columns) or not (header or side):
        inner = with_labels(grid, rows, columns)
        block = Block(
            inner.rows,
            inner.columns,
            block.header if inner.header is None else inner.header,
            block.side if inner.side is None else inner.side,
            guesses=inner.guesses,
        )
    if len(block.rows) != len(block.columns) or not 1 < len(block.rows) <= limits.STAGES:
        return None
    body = [grid.cells[i][j] for i in block.rows for j in block.columns]
    if sum(map(grid.is_entry, body)) < 2 or ("" in body and not (header or side)):
        return None
    return block


def _stands_apart(grid: Grid, block: Block, explained: Flags) -> bool:
    """Whether the square is more than some columns and rows of a larger table."""
    top, left = block.rows[0], block.columns[0] if block.side is None else block.side
    for j, step in ((left - 1, -1), (block.columns[-1] + 1, 1)):
        while 0 <= j < grid.width and abs(grid.columns[j] - grid.columns[j - step]) == 1:
            if not filled([grid.cells[i][j] for i in block.rows]):
                break
            cells = [grid.cells[i][j] for i in block.rows if not explained[i, j]]
            texts = list(map(text_of, filled(cells)))
            titles = step < 0 and (len(set(texts)) == 1 or labels.first_number(texts) is not None)
            codes = sum(could_matter([cell]) for cell in cells)
            if not titles and (codes > 1 or any(map(grid.is_slot, cells))):
                return False
            j += step
    if (below := block.rows[-1] + 1) < grid.height and grid.lines[below] == grid.lines[
        below - 1
    ] + 1:
        span = range(left, block.columns[-1] + 1)
        if any(is_datum(grid.cells[below][j]) and not explained[below, j] for j in span):
            return False
    if block.header is None and top and grid.lines[top - 1] + 1 == grid.lines[top]:
        # A header that does not fit shows that the table has another shape.
        words = [
            j for j in block.columns if grid.cells[top - 1][j] != "" and not explained[top - 1, j]
        ]
        first = [text_of(grid.cells[i][block.columns[0]]) for i in block.rows]
        return len(words) < 2 or (grid.page.delimiter == " " and first[0] != "1")
    return True
