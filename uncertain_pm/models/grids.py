"""The [matrix] and [leslie] sections: from what the user wrote to the cells of a matrix."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from uncertain_pm import fields, limits
from uncertain_pm.errors import ModelError, at, listed, shown
from uncertain_pm.formulas.parser import Formula, names_in, parse
from uncertain_pm.formulas.program import Builder
from uncertain_pm.models.formula_matrix import Cell, FormulaMatrix
from uncertain_pm.models.matrices import cell_name

PARTS = ("rows", "survival", "reproduction")


def read_matrix(
    spec: Mapping[str, Any], builder: Builder, scope: Mapping[str, int]
) -> FormulaMatrix:
    with at("[matrix]"):
        table = fields.table(spec["matrix"], "it", ("stages", *PARTS, "sample_sizes"))
        parts = [part for part in PARTS if part in table]
        if parts not in (["rows"], ["survival", "reproduction"]):
            found = f"has {listed(parts)}" if parts else "has neither"
            raise ModelError(f"give either rows, or both survival and reproduction. It {found}.")
        grids = {part: square(table[part], part) for part in parts}
        size = len(grids[parts[0]])
        if len(grids[parts[-1]]) != size:
            raise ModelError(
                f"survival has {size} rows and reproduction {len(grids[parts[-1]])}. "
                "They must be the same size."
            )
        stages = read_stages(table.get("stages"), size)
    cells = [
        cell
        for part, grid in grids.items()
        for i, row in enumerate(grid)
        for j, entry in enumerate(row)
        if type(entry) not in (int, float) or entry != 0
        for cell in _cell(part, i, j, entry, f"[matrix] {part}, {cell_name(i, j, stages)}")
    ]
    return FormulaMatrix(stages, cells, builder, scope, split="survival" in grids)


def read_leslie(
    spec: Mapping[str, Any], builder: Builder, scope: Mapping[str, int]
) -> FormulaMatrix:
    with at("[leslie]"):
        table = fields.table(spec["leslie"], "it", ("classes",))
        fields.required(table, "classes", by="it")
        classes = fields.items(table["classes"], "classes")
        if not classes:
            raise ModelError("classes is empty. Give each age class its survival.")
    ages = []
    for number, item in enumerate(classes, 1):
        with at(place := f"[leslie] classes, item {number}"):
            rates = fields.table(item, "a class", ("survival", "fertility", "count"))
            fields.required(rates, "survival", by="a class")
            ages += [(rates, place)] * fields.whole(
                rates.get("count", 1), "count", 1, limits.STAGES
            )
            _check_size(len(ages))
    cells = []
    for age, (rates, place) in enumerate(ages):
        older = min(age + 1, len(ages) - 1)
        cells += _cell("survival", older, age, rates["survival"], f"{place}, survival")
        cells += _cell("reproduction", 0, age, rates.get("fertility", 0), f"{place}, fertility")
    return FormulaMatrix(read_stages(None, len(ages)), cells, builder, scope, split=True)


def read_stages(given: Any, size: int) -> tuple[str, ...]:
    """The stages' names; 1, 2, 3, ... if none are given."""
    _check_size(size)
    if given is None:
        return tuple(str(number) for number in range(1, size + 1))
    stages = tuple(
        str(name) if type(name) is int else fields.text(name, "each of the stages")
        for name in fields.items(given, "stages")
    )
    if len(stages) != size:
        raise ModelError(f"stages has {len(stages)} names, but the matrix is {size} by {size}.")
    name, count = Counter(stages).most_common(1)[0]
    if count > 1:
        raise ModelError(f"the stage {shown(name)} is named {count} times. Give each its own name.")
    if "" in stages:
        raise ModelError(f"stage {stages.index('') + 1} has an empty name.")
    return stages


def in_order(
    grid: Sequence[Sequence[Any]], rows: Sequence[str], columns: Sequence[str], order: Sequence[str]
) -> list[list[Any]]:
    """A grid with labelled rows and columns, rearranged so that both follow `order`."""
    for kind, labels in (("rows", rows), ("columns", columns)):
        if sorted(labels) != sorted(order):
            raise ModelError(
                f"the {kind} are labelled {listed(labels)}, but the stages are {listed(order)}. "
                "Use the same names for both."
            )
    row_of, column_of = ({name: k for k, name in enumerate(names)} for names in (rows, columns))
    return [[grid[row_of[to]][column_of[start]] for start in order] for to in order]


def read_formula(given: Any, name: str) -> Formula:
    """A number, or a formula in quotes."""
    if isinstance(given, str):
        return parse(given)
    number = fields.number(given, name)
    return Formula(f"{number:g}", (number,))


def _check_size(size: int) -> None:
    if size > limits.STAGES:
        raise ModelError(f"the model has {size:,} stages or more; the limit is {limits.STAGES:,}.")


def square(given: Any, part: str) -> list[list[Any]]:
    rows = fields.items(given, part)
    _check_size(len(rows))
    if not rows:
        raise ModelError(f"{part} is empty.")
    grid = [fields.items(row, f"row {i} of {part}") for i, row in enumerate(rows, 1)]
    for i, row in enumerate(grid, 1):
        if len(row) != len(grid):
            raise ModelError(
                f"{part} has {len(grid)} rows, but row {i} has {len(row)} entries. "
                "The matrix must be square."
            )
    return grid


def worked_out(grid: Sequence[Sequence[Any]]) -> list[list[Any]]:
    """The grid with numbers in place of formulas, such as 8/40, that have no names."""

    def number(entry: Any) -> Any:
        try:
            if not isinstance(entry, str) or (formula := parse(entry)).names:
                return entry
            builder = Builder()
            value = float(builder.program([builder.insert(formula, {})]).results({})[0])
        except ModelError:  # its refusal comes later, with its place
            return entry
        return value if 0 <= value < math.inf else entry

    return [list(map(number, row)) for row in grid]


def left_certain(
    cells: Iterable[Any], spec: Mapping[str, Any], uncertain: Collection[str], by: str
) -> list[str]:
    """A warning about formulas that an option passes over, and nothing else makes uncertain."""
    defined = spec["define"] if isinstance(spec.get("define"), Mapping) else {}

    def varies(text: str) -> bool:
        names, seen = names_in(text), set[str]()
        while new := (names & defined.keys()) - seen:
            seen |= new
            names |= names_in(" ".join(str(defined[name]) for name in new))
        return not names.isdisjoint(uncertain)

    fixed = [
        shown(x) for x in dict.fromkeys(x for x in cells if isinstance(x, str)) if not varies(x)
    ]
    doubt = f"The option {by} applies only to numbers, so {listed(fixed)} counts as known exactly."
    return [doubt] * bool(fixed)


def _cell(part: str, row: int, column: int, entry: Any, place: str) -> list[Cell]:
    """The cell, or nothing if it is zero."""
    with at(place):
        content = parse(entry) if isinstance(entry, str) else fields.nonnegative(entry, "the entry")
    return [] if content == 0 else [Cell(part, row, column, content, place)]
