"""A matrix of numbers or formulas in a table, with or without labels."""

import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from uncertain_pm import limits
from uncertain_pm.errors import ModelError, at, shown, unknown
from uncertain_pm.formulas.parser import parse
from uncertain_pm.models.grids import in_order, read_stages
from uncertain_pm.readers.numerals import is_numeral
from uncertain_pm.readers.sheet import Sheet, label_of, quoted, read_sheet
from uncertain_pm.reading import Reading, doubting

_MISSING = ("NA", "NaN", "nan", "N/A", "NULL", "None", "Inf", "inf")
_RANGE_OR_DATE = re.compile(r"[0-9.]\s*[-+−]\s*[0-9.]|/.*/")


class MatrixFile(NamedTuple):
    grid: list[list[float | str]]
    stages: tuple[str, ...] | None
    reading: Reading


def read_matrix_file(
    path: Path, options: Mapping[str, Any], names: Collection[str] = ()
) -> MatrixFile:
    """Read a matrix whose formulas may use `names`."""
    return matrix_from(read_sheet(path, {"prefer": "matrix", **options}), path, options, names)


def matrix_from(
    sheet: Sheet, path: Path, options: Mapping[str, Any], names: Collection[str]
) -> MatrixFile:
    grid, stages, reading = _matrix_of(sheet, names)
    if options.get("transpose"):
        grid = [list(column) for column in zip(*grid, strict=True)]
    elif stages and re.match(r"(?i)from\b", str(sheet.rows[0][0])):
        reading += doubting(
            f"The corner of {path.name} reads {quoted(sheet.rows[0][0])}, but rows were read as "
            "the stage moved to. If they are the stage moved from, give the option transpose."
        )
    return MatrixFile(grid, stages, reading)


def _matrix_of(sheet: Sheet, names: Collection[str]) -> MatrixFile:
    top, left = sheet.rows[0], [row[0] for row in sheet.rows]
    if max(len(top), len(left)) > limits.STAGES + 1:
        raise ModelError(
            f"the table has {len(left):,} rows and {len(top):,} columns. A matrix is square, "
            f"and has at most {limits.STAGES:,} stages."
        )
    header, side = _labels(top, left, names)
    rows, columns = len(left) - header, len(top) - side
    if rows != columns or rows == 0:
        raise ModelError(
            f"apart from labels the table has {rows} row(s) and {columns} column(s). "
            "A matrix must be square."
        )
    grid = [
        [_entry(sheet, i, j, names, (header, side)) for j in range(side, len(top))]
        for i in range(header, len(left))
    ]
    across = [label_of(cell) for cell in top[side:]] if header else []
    down = [label_of(cell) for cell in left[header:]] if side else []
    across = _spelt_as(across, down)
    if across and down and (_same(across, down) or not (_numbering(across) or _numbering(down))):
        grid, down = in_order(grid, down, across, read_stages(across, rows)), across
    labels = next((names for names in (across, down) if names and not _numbering(names)), [])
    if labels and labels[-1].casefold() in ("total", "totals", "sum"):
        raise ModelError(f"the last stage is called {shown(labels[-1])}. Remove the totals.")
    return MatrixFile(grid, read_stages(labels, rows) if labels else None, sheet.reading)


def _labels(top: Sequence[Any], left: Sequence[Any], names: Collection[str]) -> tuple[bool, bool]:
    """Whether the first row and the first column hold labels. A bad entry must not pass for one."""

    def is_entry(cell: Any) -> bool:
        try:
            return is_numeral(cell) or (isinstance(cell, str) and {*parse(cell).names} <= {*names})
        except ModelError:
            return False

    def words(cells: Sequence[Any]) -> bool:
        distinct = len(set(cells)) == len(cells) and "" not in cells
        return distinct and sum(map(is_entry, cells)) < len(cells) / 2 and set(cells) != {"NA"}

    if len(top) != len(left):
        return len(left) > len(top) and words(top), len(top) > len(left) and words(left)
    if len(top) == 1 or is_entry(top[0]) or top[0] in _MISSING or str(top[0]).startswith("#"):
        return False, False
    across, down = [label_of(cell) for cell in top[1:]], [label_of(cell) for cell in left[1:]]
    named = words(top[1:]), words(left[1:])
    numbered = _numbering(across) and _numbering(down) and len(across) > 1
    matched = _same(across, down) and len(set(across)) == len(across) and "" not in across
    # Labels such as 0-1 or 2+ can look like entries, but entries do not repeat down the side.
    matched = matched and (
        not all(map(is_numeral, across)) or (len(across) > 2 and all(map(str.isdigit, across)))
    )
    both = all(named) or matched or numbered
    both = both or (named[0] and _numbering(down)) or (named[1] and _numbering(across))
    return both, both


def _numbering(labels: Sequence[str]) -> bool:
    """Whether labels only count the stages, as R's V1, V2 and [,1], [,2] or pandas' 0, 1 do."""
    digits = [re.sub(r"^[VX]|[\[\],]", "", label) for label in labels]
    return any(digits == [str(k + start) for k in range(len(labels))] for start in (0, 1))


def _key(label: str) -> str:
    """A label without what R's read.csv or a typist would change."""
    return re.sub(r"^x(?=[0-9])", "", re.sub(r"[\W_]+", "", label.casefold()))


def _same(across: Sequence[str], down: Sequence[str]) -> bool:
    return sorted(_spelt_as(across, down)) == sorted(down)


def _spelt_as(labels: Sequence[str], model: Sequence[str]) -> list[str]:
    spelling = {_key(label): label for label in model}
    if len(spelling) < len(model):
        return list(labels)
    return [spelling.get(_key(label), label) for label in labels]


def _entry(
    sheet: Sheet, i: int, j: int, names: Collection[str], labels: tuple[bool, bool]
) -> float | str:
    cell = sheet.rows[i][j]
    if cell in ("0", 0.0):
        return 0.0
    with at(f"row {i + 1 - labels[0]}, column {j + 1 - labels[1]} ({sheet.place(i, j)})"):
        if (number := sheet.numerals.read(cell)) is not None:
            return number
        problem = ModelError(
            f"the entry is {quoted(cell)}, not a number. Write 0 where there is no transition; "
            "a missing value is never read as 0."
        )
        if not isinstance(cell, str) or (cell in _MISSING and cell not in names):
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
                    raise unknown("name", name, names)
                raise ModelError(f"{problem} For formulas, give the option parameters.")
        return cell
