"""Models from files: a model file, a matrix, or one of the examples."""

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from uncertain_pm import fields, limits
from uncertain_pm.errors import ModelError, at, listed, shown
from uncertain_pm.models.build import build
from uncertain_pm.models.grids import PARTS, in_order, read_stages
from uncertain_pm.models.in_code import from_spec
from uncertain_pm.models.model import Model
from uncertain_pm.readers.matrix_file import read_matrix_file
from uncertain_pm.readers.sheet import OPTIONS
from uncertain_pm.readers.text import as_path, read_text
from uncertain_pm.readers.vary import read_share, varied

EXAMPLES = {path.stem: path for path in sorted(Path(__file__).parents[1].glob("examples/*.toml"))}


def load(
    path: str | os.PathLike[str],
    *,
    vary: float | str | None = None,
    transpose: bool = False,
    sheet: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Model:
    """Read a model file (.toml), or a matrix from CSV, text or a spreadsheet.

    For a matrix, `vary="10%"` makes each non-zero entry an interval of ±10%, and `transpose` says
    that its rows are the stage now. The other options settle what a file leaves ambiguous.
    """
    file = as_path(path)
    options = {"sheet": sheet, "delimiter": delimiter, "decimal": decimal, "transpose": transpose}
    with at(str(path)):
        if ".toml" in (suffix.lower() for suffix in file.suffixes):
            if given := [key for key, value in (options | {"vary": vary}).items() if value]:
                raise ModelError(f"{listed(given)} is for a plain matrix, not for a model file.")
            text, remarks = read_text(file, encoding)
            return _from_text(text, file.parent, file.stem, remarks)
        share = None if vary is None else read_share(vary)
        matrix = read_matrix_file(file, options | {"encoding": encoding})
        parameters: dict[str, Any] = {}
        if share:
            matrix, parameters = varied(matrix, share)
        spec = {
            "name": file.stem,
            "parameters": parameters,
            "matrix": {"stages": matrix.stages, "rows": matrix.grid},
        }
        return from_spec(spec, remarks=tuple(matrix.remarks))


def loads(text: str) -> Model:
    """Read a model from the text of a model file. Paths in it start from the working folder."""
    if not isinstance(text, str):
        raise ModelError(f"expected the text of a model file, but got {shown(text)}.")
    if len(text) > limits.TABLE_BYTES:
        raise ModelError(f"the text is longer than the limit of {limits.TABLE_BYTES:,} characters.")
    return _from_text(text, Path(), "Population model", [])


def example(name: str) -> Model:
    """One of the published models that come with the package, such as "falcon" or "thistle"."""
    return load(EXAMPLES[fields.choice(name, "example", EXAMPLES)])


def _from_text(text: str, folder: Path, name: str, remarks: list[str]) -> Model:
    try:
        spec = tomllib.loads(text)
    except ValueError as error:
        raise ModelError(_syntax_error(text, str(error))) from None
    except RecursionError:
        raise ModelError("the brackets are nested too deeply.") from None
    if _bring_in_grids(spec, folder, remarks):
        # The model's own text then holds the numbers, so a result does not depend on other files.
        return from_spec({"name": name} | spec, remarks=tuple(remarks))
    return build(spec, lambda: text, default_name=name, remarks=tuple(remarks))


def _syntax_error(text: str, message: str) -> str:
    number = message.rpartition("at line ")[2].partition(",")[0]
    line = text.split("\n")[int(number) - 1].strip() if number.isdigit() else ""
    if any(quote in line for quote in "“”‘’"):
        hint = 'Use plain quotation marks, "like these".'
    else:
        hint = 'Text and formulas need quotes, as in "s * f", and numbers a digit first, as in 0.5.'
    return f"this is not valid TOML: {message[:200]}{f', in {shown(line)}' if line else ''}. {hint}"


def file_reference(given: Any, folder: Path, *more: str) -> tuple[Path, dict[str, Any]]:
    """A file that a model names, alone or in a table with the options for reading it."""
    options = {"file": given} if isinstance(given, str) else given
    options = fields.table(options, "it", ("file", *OPTIONS, *more))
    fields.required(options, "file", by="a table that names a file")
    return folder / as_path(options["file"]), options


def _bring_in_grids(spec: dict[str, Any], folder: Path, remarks: list[str]) -> bool:
    """Put the contents of the matrix files in place of their names. True if there were any."""
    matrix = spec.get("matrix")
    if not isinstance(matrix, dict):
        return False
    parts = [part for part in PARTS if isinstance(matrix.get(part), str | dict)]
    for part in parts:
        with at(f"[matrix] {part}"):
            path, options = file_reference(matrix[part], folder, "transpose")
            with at(options["file"]):
                grid, stages, more = read_matrix_file(path, options, _declared_names(spec))
                if stages:
                    order = read_stages(matrix.setdefault("stages", list(stages)), len(stages))
                    grid = in_order(grid, stages, stages, order)
        matrix[part] = grid
        remarks += more
    return bool(parts)


def _declared_names(spec: Mapping[str, Any]) -> list[str]:
    groups = fields.items(spec.get("dirichlet", []), "[[dirichlet]]")
    counts = [group.get("counts") for group in groups if isinstance(group, dict)]
    tables = [spec.get("parameters"), spec.get("define"), *counts]
    return [name for table in tables if isinstance(table, dict) for name in table]
