"""Models from files: a model file, a matrix, or one of the examples."""

import os
import tomllib
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from uncertain_pm import fields, limits
from uncertain_pm.errors import ModelError, at, listed, shown
from uncertain_pm.files import as_path
from uncertain_pm.models.build import build
from uncertain_pm.models.in_code import from_spec
from uncertain_pm.models.model import Model
from uncertain_pm.readers import r_files
from uncertain_pm.readers.collection import model_of
from uncertain_pm.readers.linked_files import bring_in
from uncertain_pm.readers.matrix_file import read_matrices
from uncertain_pm.readers.matrix_record import chosen
from uncertain_pm.readers.parameter_table import read_parameters
from uncertain_pm.readers.text import read_text
from uncertain_pm.readers.workbooks import is_workbook
from uncertain_pm.reading import Reading

EXAMPLES = {path.stem: path for path in sorted(Path(__file__).parents[1].glob("examples/*.toml"))}


def load(
    path: str | os.PathLike[str],
    *,
    parameters: str | os.PathLike[str] | None = None,
    vary: float | str | None = None,
    sample_sizes: Sequence[float] | None = None,
    id: str | int | None = None,
    transpose: bool = False,
    blanks_as_zero: bool = False,
    sheet: str | None = None,
    range: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Model:
    """Read a model file (.toml), or a matrix from CSV, text, a spreadsheet, R or a collection.

    For a matrix: `parameters` is a table of the names in its formulas; `vary="10%"` makes each
    non-zero number an interval of ±10%; `sample_sizes` gives the individuals behind each column;
    `id` chooses one of a collection; and `transpose` says that its rows are the stage now.
    `range="B3:F7"` says where it stands, and `blanks_as_zero` that blanks and dashes mean no
    transition. The other options settle what a file leaves ambiguous.

    >>> _ = Path("matrix.csv").write_text("0,8\\n0.5,0")
    >>> print(load("matrix.csv", vary="10%").growth_rate().round(6))
    2.0
    """
    file = as_path(path)
    reading = {
        "sheet": sheet,
        "range": range,
        "delimiter": delimiter,
        "decimal": decimal,
        "encoding": encoding,
    }
    uncertainty: dict[str, Any] = {"vary": vary, "sample_sizes": sample_sizes}
    flags = {"transpose": transpose or None, "blanks_as_zero": blanks_as_zero or None}
    options = reading | uncertainty | flags | {"parameters": parameters, "id": id}
    given = [key for key, value in options.items() if value is not None and key != "encoding"]
    if ".toml" in (suffix.lower() for suffix in file.suffixes):
        with at(str(path)):
            if given:
                raise ModelError(f"{listed(given)} is for a plain matrix, not for a model file.")
            text, remarks = read_text(file, encoding)
            return _from_text(text, file.parent, file.stem, Reading((), tuple(remarks), (file,)))
    tables: dict[str, Any] = {}
    linked = Reading()
    if parameters is not None:
        with at(str(parameters)):
            whole: dict[str, Any] = {"sheet": None, "range": None, "second": True}
            if not is_workbook(file) and file.suffix.lower() not in r_files.SUFFIXES:
                whole = {"range": None}  # the matrix has no sheets, so the option is for this file
            tables, linked = read_parameters(as_path(parameters), reading | whole)
    with at(str(path)):
        records, found = read_matrices(file, options, tables)
        key, choice = chosen(records, id)
        alone = len(records) == 1 and not records[key].metadata
        with nullcontext() if alone else at(f"matrix {key}"):
            whole_reading = found + choice + linked
            named = "" if alone else key
            return model_of(records[key], named, file.stem, whole_reading, tables, **uncertainty)


def loads(text: str) -> Model:
    """Read a model from the text of a model file. Paths in it start from the working folder.

    >>> print(loads("matrix.rows = [[0, 8], [0.5, 0]]").growth_rate().round(6))
    2.0
    """
    if not isinstance(text, str):
        raise ModelError(f"expected the text of a model file, but got {shown(text)}.")
    if len(text) > limits.TABLE_BYTES:
        raise ModelError(f"the text is longer than the limit of {limits.TABLE_BYTES:,} characters.")
    return _from_text(text, Path(), "Population model", Reading())


def example(name: str) -> Model:
    """One of the published models that come with the package, such as "falcon" or "thistle".

    >>> example("thistle").uncertain
    ('g', 's', 'h')
    """
    return load(EXAMPLES[fields.choice(name, "example", EXAMPLES)])


def _from_text(text: str, folder: Path, name: str, reading: Reading) -> Model:
    try:
        spec = tomllib.loads(text)
    except ValueError as error:
        raise ModelError(_syntax_error(text, str(error))) from None
    except RecursionError:
        raise ModelError("the brackets are nested too deeply.") from None
    if (more := bring_in(spec, folder)) is not None:
        # The model's own text then holds the numbers, so a result does not depend on other files.
        return from_spec({"name": name} | spec, reading=reading + more)
    return build(spec, lambda: text, default_name=name, reading=reading)


def _syntax_error(text: str, message: str) -> str:
    number = message.rpartition("at line ")[2].partition(",")[0]
    line = text.split("\n")[int(number) - 1].strip() if number.isdigit() else ""
    if any(quote in line for quote in "“”‘’"):
        hint = 'Use plain quotation marks, "like these".'
    elif "\\" in line and '"' in line:
        hint = (
            "In double quotes a backslash is special. Write a path with /, or in 'single quotes'."
        )
    else:
        hint = 'Text and formulas need quotes, as in "s * f", and numbers a digit first, as in 0.5.'
    return f"this is not valid TOML: {message[:200]}{f', in {shown(line)}' if line else ''}. {hint}"
