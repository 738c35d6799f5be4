"""The files that a model file names. Their contents take the place of their names."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from uncertain_pm import fields
from uncertain_pm.errors import ModelError, at
from uncertain_pm.files import as_path
from uncertain_pm.models.grids import PARTS, in_order, read_stages
from uncertain_pm.readers.matrix_file import read_matrix_file
from uncertain_pm.readers.parameter_table import read_parameters
from uncertain_pm.readers.sheet import OPTIONS
from uncertain_pm.readers.statistics import draw_names, read_covariance, read_draws
from uncertain_pm.readers.table import read_table
from uncertain_pm.reading import Reading


def bring_in(spec: dict[str, Any], folder: Path) -> Reading | None:
    """How they were read, or None if the model names no file."""
    steps = [*_parameters(spec, folder), *_regressions(spec, folder)]
    # Draws can supply the names in a matrix file, and a matrix file the names wanted of draws.
    steps += [*_grids(spec, folder), *_draws(spec, folder)]
    return sum(steps, Reading()) if steps else None


def _options(given: Any, *more: str) -> dict[str, Any]:
    """A file's name, alone or in a table with the options for reading it."""
    options = fields.table(
        {"file": given} if isinstance(given, str) else given, "it", ("file", *OPTIONS, *more)
    )
    fields.required(options, "file", by="a table that names a file")
    return options


def _parameters(spec: dict[str, Any], folder: Path) -> Iterator[Reading]:
    if isinstance(spec.get("parameters"), str):
        spec.setdefault("parameter_table", spec.pop("parameters"))
    if "parameter_table" in spec:
        with at("parameter_table"):
            options = _options(spec.pop("parameter_table"))
            with at(str(options["file"])):
                parameters, reading = read_parameters(
                    read_table(
                        folder / as_path(options["file"]), {"prefer": "parameters"} | options
                    )
                )
            own = fields.table(spec.get("parameters", {}), "[parameters]")
            for name in own.keys() & parameters.keys():
                raise ModelError(f"{name} is also under [parameters]. Keep one.")
        spec["parameters"] = parameters | own
        yield reading


def _regressions(spec: dict[str, Any], folder: Path) -> Iterator[Reading]:
    for number, item in enumerate(fields.items(spec.get("regressions", []), "[[regressions]]"), 1):
        if isinstance(item, dict) and isinstance(item.get("covariance"), str | dict):
            with at(f"[[regressions]] {number}"):
                options = _options(item["covariance"])
                with at(str(options["file"])):
                    reading = read_covariance(folder / as_path(options["file"]), options, item)
            yield reading


def _grids(spec: dict[str, Any], folder: Path) -> Iterator[Reading]:
    matrix = spec["matrix"] if isinstance(spec.get("matrix"), dict) else {}
    for part in (part for part in PARTS if isinstance(matrix.get(part), str | dict)):
        with at(f"[matrix] {part}"):
            options = _options(matrix[part], "transpose")
            with at(str(options["file"])):
                grid, stages, reading = read_matrix_file(
                    folder / as_path(options["file"]), options, _declared(spec, folder)
                )
                if stages:
                    order = read_stages(matrix.setdefault("stages", list(stages)), len(stages))
                    grid = in_order(grid, stages, stages, order)
        matrix[part] = grid
        yield reading


def _draws(spec: dict[str, Any], folder: Path) -> Iterator[Reading]:
    if "draws" in spec and not (isinstance(spec["draws"], dict) and "values" in spec["draws"]):
        with at("[draws]"):
            options = _options(spec["draws"], "columns")
            sections = [
                spec.get(key) for key in ("define", "matrix", "leslie", "transitions", "renewal")
            ]
            used = set(re.findall(r"[^\W\d][\w.]*", " ".join(_texts(sections))))
            values, reading = read_draws(
                _paths(options, folder), options, used - set(_table(spec, "define"))
            )
        spec["draws"] = {"values": values}
        yield reading


def _paths(options: Mapping[str, Any], folder: Path) -> list[Path]:
    files = options["file"] if isinstance(options["file"], list) else [options["file"]]
    return [folder / as_path(file) for file in files]


def _texts(value: Any) -> Iterator[str]:
    """The formulas in part of a model."""
    if isinstance(value, dict):
        yield from _texts(
            [x for key, x in value.items() if key not in ("stages", "from", "to", "kind")]
        )
    elif isinstance(value, list):
        for item in value:
            yield from _texts(item)
    elif isinstance(value, str):
        yield value


def _table(spec: Any, key: str) -> dict[str, Any]:
    return spec[key] if isinstance(spec, dict) and isinstance(spec.get(key), dict) else {}


def _declared(spec: Mapping[str, Any], folder: Path) -> list[str]:
    """The names that a matrix file's formulas may use."""
    tables = [_table(spec, "parameters"), _table(spec, "define")]
    for section, key in (("dirichlet", "counts"), ("regressions", "estimates")):
        tables += [
            _table(item, key) for item in fields.items(spec.get(section, []), f"[[{section}]]")
        ]
    draws = spec.get("draws")
    names = [
        name
        for table in (*tables, _table(draws, "columns"), _table(draws, "values"))
        for name in table
    ]
    if draws is not None and not _table(draws, "values"):
        options = _options(draws, "columns")
        names += draw_names(_paths(options, folder)[:1], options)
    return names
