"""One matrix on a page: its entries, which are numbers or formulas, and the names of its stages."""

import re
from itertools import compress
from typing import NamedTuple

import numpy as np

from uncertain_pm.errors import ModelError, at, listed, shown, unknown
from uncertain_pm.formulas.parser import parse
from uncertain_pm.models.grids import in_order, read_stages
from uncertain_pm.readers import labels
from uncertain_pm.readers.cells import Merged, Text, Unsaved, is_blank, is_error, quoted
from uncertain_pm.readers.grid import MISSING, Block, Grid
from uncertain_pm.readers.numerals import is_numeral
from uncertain_pm.reading import Reading, doubting, noting

BLANKS = "the option blanks_as_zero (--blanks-as-zero)"
OTHER_TITLE = "may name another kind of table, but it was read as a projection matrix."

_RANGE_OR_DATE = re.compile(r"[0-9.]\s*[-+−]\s*[0-9.]|/.*/")


class MatrixFile(NamedTuple):
    grid: list[list[float | str]]
    stages: tuple[str, ...] | None
    reading: Reading


def read_block(grid: Grid, block: Block, transpose: bool) -> MatrixFile:
    if block.problem:
        raise ModelError(block.problem)
    name, size, guesses = grid.page.name, len(block.rows), list(block.guesses)
    _check_lengths(grid, block)
    guesses += _merged(grid, block) + _typed_as_labels(grid, block)
    guesses += [
        f"its title {shown(title)} may give a scale, but the entries were taken as they stand."
        for title in block.titles.values()
        if labels.gives_scale(title)
    ]
    guesses += [
        f"its title {shown(title)} {OTHER_TITLE}"
        for title in filter(labels.names_no_rates, [grid.page.title, *block.titles.values()])
    ]
    entries = [[_entry(grid, block, i, j) for j in range(size)] for i in range(size)]
    across, down = _stages(grid, block, guesses)
    if across and down:
        entries = in_order(entries, down, across, read_stages(across, size))
    stages = read_stages(across or down, size) if across or down else None
    if stages and labels.is_total(stages[-1]):
        raise ModelError(f"the last stage is called {shown(stages[-1])}. Remove the totals.")
    cornerless = is_blank(grid.at(block.rows[-1], block.columns[-1]))
    guesses += _set_apart(grid, block) if cornerless else []
    if stages and (
        labels.is_lambda(stages[-1])
        or (not (across and down) and _margin(stages))
        or (cornerless and labels.is_sample_size(stages[-1]))
    ):
        guesses.append(
            f"its last stage is called {shown(stages[-1])}. If that is no stage, leave it out with "
            "the option range."
        )
    if transpose:
        entries = [list(column) for column in zip(*entries, strict=True)]
    elif sign := _sign_of_rows_now(grid, block):
        guesses.append(
            f"it reads {shown(sign)}, but rows were read as the stage moved to. If they are the "
            "stage moved from, give the option transpose."
        )
    where = grid.span(block.rows, block.columns)
    blanks = sum(is_blank(grid.cells[i][j]) for i in block.rows for j in block.columns)
    note = (
        f"{name}: the matrix is {where}, {size} by {size}, with a "
        f"{'row' if transpose else 'column'} for each stage now. "
        f"Stages: {listed(stages, 12) if stages else 'not named'}."
        + f" Titles: {listed(map(shown, block.titles.values()))}." * bool(block.titles)
        + f" {blanks} blanks or dashes count as 0." * bool(blanks)
        + " The decimal mark is a comma." * (grid.numerals.mark == ",")
    )
    doubts = [*guesses, *_unlike_a_matrix(entries, stages)]
    return MatrixFile(entries, stages, noting(note) + doubting(*(f"{name}: {x}" for x in doubts)))


def _margin(stages: tuple[str, ...]) -> bool:
    """A letter or two, such as N or W, may as well be a stage."""
    start = stages[-1].casefold() == "n0"
    return start or (len(stages[-1]) > 2 and labels.is_margin(stages[-1]))


def _set_apart(grid: Grid, block: Block) -> list[str]:
    """Without labels on both sides, a vector and a row of sums can pass for one more stage."""
    lines, columns = [grid.lines[i] for i in block.rows], [grid.columns[j] for j in block.columns]
    return [
        f"its last {edge} stands apart, but was read as a stage. If it is none, leave it out with "
        "the option range."
        for edge, steps in (("row", np.diff(lines)), ("column", np.diff(columns)))
        if None in (block.header, block.side) and len(steps) > 1 and steps[-1] > steps[:-1].max()
    ]


def _check_lengths(grid: Grid, block: Block) -> None:
    """A short line of text may have lost any of its cells, so it does not end in blanks."""
    needed = grid.columns[block.columns[-1]] + 1
    for i in block.rows if grid.page.kind == "line" else ():
        if 0 < grid.lengths[i] < needed:
            raise ModelError(
                f"line {grid.lines[i]} has {grid.lengths[i]} cells, where the matrix needs "
                f"{needed}. If the columns were split wrongly, give the option delimiter."
            )


def _merged(grid: Grid, block: Block) -> list[str]:
    """One number for several entries could be that of each, of the first, or their sum."""
    lines, columns = [grid.lines[i] for i in block.rows], [grid.columns[j] for j in block.columns]
    if across := grid.page.merged_across(lines, columns):
        raise ModelError(
            f"the cells {listed(across)} are merged. Unmerge them, and give each entry its number."
        )
    places = ((i, j) for i in block.rows for j in block.columns) if grid.page.merges else ()
    down = [grid.address(*p) for p in places if isinstance(grid.at(*p), Merged) and grid.at(*p)]
    return [f"{listed(down)} took the number above, with which it is merged."] * bool(down)


def _typed_as_labels(grid: Grid, block: Block) -> list[str]:
    """Ages that are stored as text, or quoted, differ so from the entries beside them."""
    cells = [[grid.cells[i][j] for j in block.columns] for i in block.rows]
    texts = np.array([[isinstance(cell, Text) for cell in row] for row in cells])
    return [
        f"its first {edge} is text, as labels are, but was read as entries."
        for edge, marks in (("row", texts), ("column", texts.T))
        if len(marks) > 1 and marks[0].all() and not marks[1:].any()
    ]


def _stages(grid: Grid, block: Block, guesses: list[str]) -> tuple[list[str], list[str]]:
    """The labels along the top and down the side in one spelling, less any that only count."""
    across, down = grid.across(block), grid.down(block)
    counts = labels.first_number(across), labels.first_number(down)
    if same := labels.matched(across, down) if across and down else None:
        across, down = same
    if None not in counts and counts[0] == counts[1] == 0 and same:
        cells = [grid.cells[block.header or 0][j] for j in block.columns]
        if grid.corner(block) != "" or all(isinstance(x, Text) or not is_numeral(x) for x in cells):
            return across, down
        guesses.append(
            "its labels 0, 1, ... were taken for pandas' row numbers, so the stages are called 1, "
            "2, ... To keep them, write a word such as age in the corner."
        )
        return [], []
    if counts == (0, None) and not down and is_numeral(across[0]):
        return across, []
    if counts == (None, 0) and not across and is_numeral(down[0]):
        return [], down
    if same and not all(count is not None for count in counts):
        return same
    if counts[0] is None and counts[1] is not None and across and _names_rows(grid.corner(block)):
        guesses.append(
            f"its rows are numbered, and were taken for the stages {listed(across)}. If those "
            "columns are kinds of rates, this is no projection matrix."
        )
    if None not in counts and counts[0] != counts[1]:
        guesses.append(
            f"its columns count from {counts[0]} and its rows from {counts[1]}, but the first row "
            "was taken for the stage of the first column. If these are ages, a row is missing."
        )
    across, down = ([] if n is not None else x for n, x in zip(counts, (across, down), strict=True))
    if across and down:
        if not labels.abbreviated(across, down):
            raise ModelError(
                f"the rows are labelled {listed(down)}, but the columns {listed(across)}. Use the "
                "same names for both. If they are the same stages in the same order, the option "
                f"range can leave the labels out: {grid.span(block.rows, block.columns)}."
            )
        guesses.append(f"the rows {listed(down)} were taken for the stages {listed(across)}.")
        return across, []
    return across, down


def _names_rows(corner: object) -> bool:
    """R and pandas number rows under an empty corner, or one of their own making."""
    return corner not in ("", "X", "...1", "Unnamed: 0")


def _sign_of_rows_now(grid: Grid, block: Block) -> str:
    """Words that say that the rows, and not the columns, are the stage now."""
    if re.match(
        r"(?i)from\b|.*[/\\]\s*(fate|to\b|\w*next|t ?\+ ?1)",
        corner := block.titles.get("corner", ""),
    ):
        return corner
    above = [text for key, text in block.titles.items() if key == "above 0" and len(text) < 25]
    left = [text for key, text in block.titles.items() if key.startswith("left")]
    signs = [*filter(labels.says_next, above), *filter(labels.says_now, left)]
    across, down = grid.across(block), grid.down(block)
    signs += across[:1] * all(map(labels.says_next, across))
    signs += down[:1] * all(labels.says_now(x) and labels.timeless(x) != x for x in down)
    return signs[0] if signs else ""


def _unlike_a_matrix(entries: list[list[float | str]], stages: tuple[str, ...] | None) -> list[str]:
    """Signs that something else was read with the matrix, where no label shows it."""
    if len(entries) < 3 or not all(isinstance(x, float) for row in entries for x in row):
        return []
    numbers, doubts = np.array(entries, float), []
    with np.errstate(all="ignore"):
        sums = [(x[:-1, :-1].sum(axis=0), x[-1, :-1]) for x in (numbers, numbers.T)]
        if all(total.all() and np.allclose(total, last, rtol=2e-3) for total, last in sums):
            doubts.append("the last row and column look like totals, but were read as a stage.")
    if numbers[0, 0] in (0, 1) and (np.diff(numbers[:, 0]) == 1).all():
        doubts.append("the first column counts like ages, but was read as entries.")
    if (numbers[0, 1:] == numbers[1:, 0]).all() and (np.diff(numbers[0, 1:]) == 1).all():
        doubts.append("the first row and column count like labels, but were read as entries.")
    kept = (numbers.diagonal() == 1) & (np.count_nonzero(numbers, axis=0) == 1)
    for stage in compress(stages or (), kept):
        doubts.append(
            f"all in {stage} stay there for ever, so λ is at least 1. If those are the dead, "
            "remove that stage."
        )
    return doubts


def _entry(grid: Grid, block: Block, row: int, column: int) -> float | str:
    i, j = block.rows[row], block.columns[column]
    cell, names, bare = grid.cells[i][j], grid.names, None in (block.header, block.side)
    if cell in ("0", 0.0) or (grid.blanks_as_zero and is_blank(cell)):
        return 0.0
    with at(f"row {row + 1}, column {column + 1} ({grid.place(i, j)})"):
        if (number := grid.numerals.read(cell)) is not None:
            return number
        if is_blank(cell):
            places = [(i, j) for i in block.rows for j in block.columns]
            blanks = [grid.address(*p) for p in places if is_blank(grid.at(*p))]
            if blanks == [grid.address(i, j)] and row == column == 0 and block.header is None:
                raise ModelError(
                    "the corner is empty. If the first row and column are labels, give both in "
                    f"rising order. If they are entries, write 0 there, or give {BLANKS}."
                )
            raise ModelError(
                f"the entry is {quoted(cell)}, not a number. If the blanks and dashes "
                f"({listed(blanks)}) mean no transition, give {BLANKS}. A missing value is never "
                "read as 0."
            )
        problem = ModelError(
            f"the entry is {quoted(cell)}, not a number."
            + " Write 0 where there is no transition; a missing value is never read as 0."
            * (cell in MISSING)
            + " If it is a label, give the matrix's cells with the option range."
            * (isinstance(cell, str) and cell not in MISSING and not (row and column) and bare)
        )
        if not isinstance(cell, str) or isinstance(cell, Unsaved) or is_error(cell):
            raise problem
        if cell in MISSING and cell not in names:
            raise problem
        try:
            used = parse(cell).names
        except ModelError:
            if names and any(character.isalpha() for character in cell) and cell[0] != "#":
                raise
            raise problem from None
        if not used and _RANGE_OR_DATE.search(cell):
            raise problem
        for name in used:
            if name not in names and name != "pi":
                if names:
                    raise unknown("name", name, sorted(names))
                raise ModelError(f"{problem} For formulas, give the option parameters.")
        return cell
