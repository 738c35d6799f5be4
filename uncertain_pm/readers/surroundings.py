"""What stands around the matrices on a page: their titles, and the account of everything else."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from uncertain_pm.errors import listed, shown
from uncertain_pm.readers import labels
from uncertain_pm.readers.account import could_matter
from uncertain_pm.readers.cells import Caption, filled, is_datum
from uncertain_pm.readers.grid import Block, Grid
from uncertain_pm.readers.labels import text_of
from uncertain_pm.reading import Reading, doubting, noting

_MOST_NAMED = 12
_Entries = list[list[float | str]]


def is_title(cell: object) -> bool:
    """Whether a cell is a title even if it holds a number."""
    return isinstance(cell, Caption) or labels.is_year(cell)


def claim_titles(grid: Grid, blocks: Sequence[Block]) -> None:
    """A matrix's name can stand above it, in its corner, or in columns to its left."""
    for block in blocks:
        left = block.columns[0] if block.side is None else block.side
        shared = block.header is not None and block.rows[0] > block.header + 1
        top = block.rows[0] if block.header is None or shared else block.header
        first = block.side is None or block.columns[0] == block.side + 1
        span = range(left if first else block.columns[0], block.columns[-1] + 1)
        for i in range(top - 1, max(top - 4, -1), -1):
            if grid.used[i, list(span)].any():
                break
            cells = filled([grid.cells[i][j] for j in span])
            words = [x for x in cells if is_title(x) or not is_datum(x)]
            # Spaces split a title such as Site 3, but a row of entries has more numbers.
            if len(cells) - len(words) > (grid.page.delimiter == " "):
                break
            if words and not any(map(labels.is_margin, cells[:-1])):
                block.titles[f"above {len(block.titles)}"] = " ".join(map(text_of, cells))
                grid.used[i, list(span)] = True
        if not shared and first and grid.corner(block) != "":
            block.titles["corner"] = text_of(grid.corner(block))
            grid.used[top, left] = True
        for j in range(left - 1, -1, -1):
            cells = [grid.cells[i][j] for i in block.rows]
            if grid.used[list(block.rows), j].any() or grid.columns[j] + 1 < grid.columns[j + 1]:
                break
            if not filled(cells):
                break
            if len(set(filled(cells))) == 1 and block.side is not None:
                heading = "" if block.header is None else text_of(grid.cells[block.header][j])
                block.titles[f"left {j} {heading}"] = text_of(filled(cells)[0])
                grid.used[list(block.rows), j] = True
                if block.header is not None and not is_datum(heading):
                    grid.used[block.header, j] = True
    _question_captions(grid, blocks)


def _question_captions(grid: Grid, blocks: Sequence[Block]) -> None:
    """If the last of a stack has words below it, each name may be that of the matrix above."""
    last = blocks[-1]
    stack = [block for block in blocks if block.columns[0] == last.columns[0]]
    titles = [[x for key, x in b.titles.items() if key.startswith("above")] for b in stack]
    span = range(max(last.columns[0] - 1, 0), last.columns[-1] + 1)
    rows = range(last.rows[-1] + 1, min(last.rows[-1] + 4, grid.height))
    lines = (filled([grid.cells[i][j] for j in span if not grid.used[i, j]]) for i in rows)
    below = [" ".join(map(text_of, x)) for x in lines if x and not labels.is_margin(x[0])]
    if len(stack) < 2 or not below or not all(titles[1:]):
        return

    def marks(text: str) -> set[tuple[int, str]]:
        words = re.sub("[0-9]+", "0", text).split()
        return {(0, words[0]), (-1, words[-1])}

    alike = any(marks(x) & marks(title) for x in below for title in titles[1])
    end = stack[0].rows[-1]
    clings = grid.lines[end] + 1 == grid.lines[end + 1] < grid.lines[end + 2] - 1
    if alike or clings or not titles[0] or len(below[0].split()) == len(titles[1][-1].split()) < 3:
        for block in stack:
            block.guesses.append(
                f"each matrix was named by the words above it, though {shown(below[0])} stands "
                "below the last. If the names stand below, move them above."
            )


def left_over(grid: Grid, blocks: Sequence[Block], matrices: Sequence[_Entries]) -> Reading:
    """Name each cell that no matrix used. A stated λ is held against the `matrices`."""
    reading, data, words = Reading(), [], []
    for places in _groups(grid):
        cells = [grid.at(*place) for place in places]
        texts = list(map(text_of, cells))
        where = grid.span(*zip(*places, strict=True))
        named = f"{where} ({shown(' '.join(texts))})"
        numbers = [x for x in cells if is_datum(x) or grid.is_entry(x)]
        if (
            len(cells) == 2
            and labels.is_lambda(cells[0])
            and numbers
            and (rates := _rates(matrices))
        ):
            reading += _stated_rate(grid, named, cells[1], rates)
        elif len(numbers) > 1 and labels.first_number(list(map(text_of, numbers))) is not None:
            reading += noting(f"{grid.page.name}: {named} was taken to count the rows or columns.")
        elif labels.is_sample_size(cells[0]) and len(numbers) == len(blocks[0].columns):
            reading += doubting(
                f"{grid.page.name}: {named} is no part of the matrix. If these are the individuals "
                "behind each column, the option sample_sizes takes them."
            )
        elif numbers or (len(cells) > 2 and places[0][1] == places[-1][1] and could_matter(cells)):
            data.append(named)
        elif labels.gives_scale(" ".join(texts)):
            reading += doubting(
                f"{grid.page.name}: {named} may give a scale, but the entries were taken as they "
                "stand."
            )
        else:
            words.append(named)
    for found, say, what in ((data, doubting, "no part of a matrix"), (words, noting, "text")):
        for start in range(0, min(len(found), 4 * _MOST_NAMED), _MOST_NAMED):
            last = start == 3 * _MOST_NAMED
            some = listed(found[start : None if last else start + _MOST_NAMED], _MOST_NAMED)
            reading += say(f"{grid.page.name}: left out as {what}: {some}.")
    return reading


def _groups(grid: Grid) -> Iterator[list[tuple[int, int]]]:
    """The unused cells in runs along a row or down a column, whichever is the longer."""
    free = ~grid.used & np.array([[cell != "" for cell in row] for row in grid.cells])
    for i, j in np.argwhere(free).tolist():
        if not free[i, j]:
            continue
        runs: list[list[tuple[int, int]]] = [[(i, j)], [(i, j)]]
        for run, (di, dj) in zip(runs, ((0, 1), (1, 0)), strict=True):
            y, x = i + di, j + dj
            while y < grid.height and x < grid.width and free[y, x]:
                if grid.lines[y] + grid.columns[x] > grid.lines[y - di] + grid.columns[x - dj] + 1:
                    break
                run.append((y, x))
                y, x = y + di, x + dj
        places = (
            runs[0] if labels.is_lambda(grid.cells[i][j]) and runs[0][1:] else max(runs, key=len)
        )
        free[tuple(zip(*places, strict=True))] = False
        yield places


def _rates(matrices: Sequence[_Entries]) -> list[float]:
    numeric = [m for m in matrices if all(isinstance(x, float) for row in m for x in row)]
    arrays = [np.array(m, float) for m in numeric]
    return [float(abs(np.linalg.eigvals(a)).max()) for a in arrays if (abs(a) < 1e100).all()]


def _stated_rate(grid: Grid, named: str, cell: object, rates: Sequence[float]) -> Reading:
    text = text_of(cell).replace(",", ".")
    try:
        stated = float(text)
    except ValueError:
        stated = np.nan
    nearest = min(rates, key=lambda rate: abs(rate - stated))
    if abs(nearest - stated) <= 0.5 * 10.0 ** -np.clip(len(text.partition(".")[2]), 2, 4):
        return noting(f"{grid.page.name}: {named} agrees with the matrix's λ.")
    return doubting(
        f"{grid.page.name}: {named} was left out, and differs from the matrix's λ, {nearest:.5g}."
    )
