"""The files that a model file names. Their contents take the place of their names."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from uncertain_pm import fields
from uncertain_pm.errors import ModelError, at
from uncertain_pm.files import as_path, real
from uncertain_pm.formulas.parser import names_in
from uncertain_pm.models.grids import PARTS, in_order, read_stages
from uncertain_pm.readers.draws import draw_names, read_draws
from uncertain_pm.readers.matrix_file import read_matrix_file
from uncertain_pm.readers.parameter_table import read_parameters
from uncertain_pm.readers.regression_files import (
    Term,
    check_errors,
    read_covariance,
    read_terms,
    take_terms,
)
from uncertain_pm.readers.sheet import OPTIONS
from uncertain_pm.reading import Reading, doubting

#: By its number, each regression whose estimates are in a file: its terms, and that file's reading.
_Fits = dict[int, tuple[list[Term], Reading]]


def bring_in(spec: dict[str, Any], folder: Path) -> Reading | None:
    """How they were read, or None if the model names no file."""
    steps, fits = list(_parameters(spec, folder)), _fits(spec, folder)
    # Draws and fits supply the names in a matrix file, which says which of them are wanted.
    steps += _grids(spec, folder, fits)
    steps += [*_regressions(spec, folder, fits), *_draws(spec, folder)]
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
        if "parameter_table" in spec:
            raise ModelError("parameters and parameter_table both name a file. Keep one table.")
        spec["parameter_table"] = spec.pop("parameters")
    if "parameter_table" in spec:
        with at("parameter_table"):
            options = _options(spec.pop("parameter_table"))
            with at(str(options["file"])):
                parameters, reading = read_parameters(folder / as_path(options["file"]), options)
            own = fields.table(spec.get("parameters", {}), "[parameters]")
            for name in own.keys() & parameters.keys():
                raise ModelError(f"{name} is also under [parameters]. Keep one.")
        spec["parameters"] = parameters | own
        yield reading


def _numbered(spec: Mapping[str, Any]) -> list[tuple[int, dict[str, Any]]]:
    items = enumerate(fields.items(spec.get("regressions", []), "[[regressions]]"), 1)
    return [(number, item) for number, item in items if isinstance(item, dict)]


def _fits(spec: Mapping[str, Any], folder: Path) -> _Fits:
    fits = {}
    for number, item in _numbered(spec):
        given = item.get("estimates")
        if isinstance(given, str) or isinstance(_table(item, "estimates").get("file"), str):
            with at(f"[[regressions]] {number}"):
                options = _options(given)
                with at(str(options["file"])):
                    fits[number] = read_terms(folder / as_path(options["file"]), options)
    return fits


def _regressions(spec: dict[str, Any], folder: Path, fits: _Fits) -> Iterator[Reading]:
    first: dict[Any, int] = {}
    for number, item in _numbered(spec):
        terms, reading = fits.get(number, ([], Reading()))
        with at(f"[[regressions]] {number}"):
            if terms:
                yield reading + take_terms(terms, item, _used(spec), reading.files[0].name)
            if isinstance(item.get("covariance"), str | dict):
                options = _options(item["covariance"])
                source = real(folder / as_path(options["file"])), *map(options.get, OPTIONS[:2])
                if (other := first.setdefault(str(source), number)) != number:
                    yield doubting(
                        f"[[regressions]] {other} and {number} have one covariance, yet count as "
                        "independent. If they are of one fit, list all their terms under one."
                    )
                with at(str(options["file"])):
                    yield read_covariance(folder / as_path(options["file"]), options, item, terms)
            if terms:
                check_errors(item, terms)


def _grids(spec: dict[str, Any], folder: Path, fits: _Fits) -> Iterator[Reading]:
    matrix = spec["matrix"] if isinstance(spec.get("matrix"), dict) else {}
    for part in (part for part in PARTS if isinstance(matrix.get(part), str | dict)):
        with at(f"[matrix] {part}"):
            options = _options(matrix[part], "transpose", "blanks_as_zero", "id")
            with at(str(options["file"])):
                grid, stages, reading = read_matrix_file(
                    folder / as_path(options["file"]), options, _declared(spec, folder, fits)
                )
                if stages:
                    order = read_stages(matrix.setdefault("stages", list(stages)), len(stages))
                    grid = in_order(grid, stages, stages, order)
        matrix[part] = grid
        yield reading


def _draws(spec: dict[str, Any], folder: Path) -> Iterator[Reading]:
    if "draws" in spec and not (isinstance(spec["draws"], dict) and "values" in spec["draws"]):
        with at("[draws]"):
            options = _options(spec["draws"], "columns", "warmup", "chains")
            values, reading = read_draws(_paths(options, folder), options, _used(spec))
        spec["draws"] = {"values": values}
        yield reading


def _paths(options: Mapping[str, Any], folder: Path) -> list[Path]:
    files = options["file"] if isinstance(options["file"], list) else [options["file"]]
    paths = [folder / as_path(file) for file in files]
    for path in (x for k, x in enumerate(paths) if real(x) in map(real, paths[:k])):
        raise ModelError(f"{path.name} is listed twice, so its draws would count twice.")
    return paths


def _used(spec: Mapping[str, Any]) -> set[str]:
    """The words in its formulas, other than those that it defines."""
    keys = ("define", "matrix", "leslie", "states", "transitions", "renewal")
    return names_in(" ".join(_texts([spec.get(key) for key in keys]))) - set(_table(spec, "define"))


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


def _declared(spec: Mapping[str, Any], folder: Path, fits: _Fits) -> list[str]:
    """The names that a matrix file's formulas may use."""
    tables = [_table(spec, "parameters"), _table(spec, "define")]
    for section, key in (
        ("dirichlet", "counts"),
        ("regressions", "estimates"),
        ("regressions", "terms"),
    ):
        tables += [
            _table(item, key) for item in fields.items(spec.get(section, []), f"[[{section}]]")
        ]
    draws = spec.get("draws")
    names = [
        name
        for table in (*tables, _table(draws, "columns"), _table(draws, "values"))
        for name in table
    ]
    names += [term.name for fit in fits.values() for term in fit[0]]
    if draws is not None and not _table(draws, "values"):
        options = _options(draws, "columns", "warmup", "chains")
        names += draw_names(_paths(options, folder)[:1], options)
    return names
