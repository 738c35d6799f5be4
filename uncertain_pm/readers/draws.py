"""What statistical programs save: posterior draws, and a regression's covariance matrix."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from uncertain_pm import fields
from uncertain_pm.errors import ModelError, at, listed
from uncertain_pm.formulas.parser import is_name
from uncertain_pm.models.grids import in_order
from uncertain_pm.readers.matrix_file import read_matrix_file
from uncertain_pm.readers.table import Table, read_table
from uncertain_pm.reading import Reading, doubting

_BOOKKEEPING = (".chain", ".iteration", ".draw", "draw", "chain", "iteration", "lprior", "")


def read_draws(
    paths: Sequence[Path], options: Mapping[str, Any], used: Collection[str]
) -> tuple[dict[str, list[float]], Reading]:
    """The columns that `options["columns"]` maps, and those whose names the formulas `used`."""
    values: dict[str, list[float]] = {}
    reading = Reading()
    mapping = fields.table(options.get("columns", {}), "columns")
    for path in paths:
        with at(path.name):
            table = read_table(path, options)
            columns = {
                name: _column(table, fields.text(heading, name))
                for name, heading in mapping.items()
            }
            for k, heading in enumerate(table.headings):
                name = _as_name(heading) if heading not in used else heading
                if (
                    name in used
                    and name not in mapping
                    and k not in columns.values()
                    and heading not in _BOOKKEEPING
                ):
                    columns[name] = table.require(heading)
            if not columns or (values and values.keys() != columns.keys()):
                raise ModelError(
                    f"its columns ({listed(table.headings, 12)}) are not the model's parameters. "
                    'Map them, as in columns = { s1 = "theta[1]" }.'
                )
            for name, column in columns.items():
                numbers = table.numbers(column)
                if not np.isfinite(numbers).all():
                    raise ModelError(
                        f"{table.place(int(np.argmin(np.isfinite(numbers))), column)}: the draw "
                        "is missing. Rows must be whole."
                    )
                values.setdefault(name, []).extend(numbers.tolist())
            reading += table.sheet.reading + doubting(*_sampler_doubts(table, path))
    return values, reading


def draw_names(paths: Sequence[Path], options: Mapping[str, Any]) -> list[str]:
    """The names by which formulas can use the columns."""
    headings = [heading for path in paths for heading in read_table(path, options).headings]
    return [name for heading in headings for name in (heading, _as_name(heading)) if is_name(name)]


def _as_name(heading: str) -> str:
    """theta[1,2], theta.1.2 and theta.1.2. (as R rewrites it) all become theta_1_2."""
    name = heading.translate(str.maketrans("[,.", "___", "] ")).rstrip("_")
    return name if is_name(name) else heading


def _column(table: Table, heading: str) -> int:
    alike = [k for k, other in enumerate(table.headings) if _as_name(other) == _as_name(heading)]
    return alike[0] if len(alike) == 1 else table.require(heading)


def _sampler_doubts(table: Table, path: Path) -> list[str]:
    column = table.find("divergent__")
    count = 0 if column is None else int(np.nansum(table.numbers(column)))
    return [f"{path.name} has {count} divergent transition(s), so its draws may be biased."] * bool(
        count
    )


def read_covariance(path: Path, options: Mapping[str, Any], regression: dict[str, Any]) -> Reading:
    """Put the matrix into `regression`, in the order of its estimates."""
    grid, labels, reading = read_matrix_file(path, options)
    names = list(fields.table(regression.get("estimates", {}), "estimates"))
    if labels:
        if "terms" not in regression and set(labels) != set(names):
            regression["terms"] = list(labels)  # in R's order, and shown as the parameters' labels
        order = [str(term) for term in fields.items(regression.get("terms", names), "terms")]
        grid = in_order(grid, labels, labels, order)
    regression["covariance"] = grid
    return reading
