"""The options that commands share, and how their text becomes values."""

import re
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from uncertain_pm import limits
from uncertain_pm.errors import ModelError, shown

Source = Annotated[
    str,
    Argument(metavar="MODEL", help="A model file, a matrix file, or an example such as thistle."),
]
Draws = Annotated[
    Any,
    Option(
        "--n",
        metavar="N",
        parser=float,
        help="The number of draws: 4096, or with --precision up to 1e9.",
    ),
]
Map = Annotated[str | None, Option("--map", metavar="X,Y", help="Map growth over two parameters.")]


def _option(kind: Any, default: Any, words: str, *flags: str, **more: Any) -> tuple[Any, Any]:
    return Annotated[kind, Option(*flags, help=words, **more)], default


def _for_files(kind: Any, default: Any, words: str, *flags: str, **more: Any) -> tuple[Any, Any]:
    return _option(kind, default, words, *flags, rich_help_panel="Reading a table", **more)


def _for_long(kind: Any, words: str, *flags: str, **more: Any) -> tuple[Any, Any]:
    return _option(kind | None, None, words, *flags, rich_help_panel="Long runs", **more)


#: Options that several commands have, each with its type and default.
SHARED = {
    "n": _option(float, 4096, "The number of draws.", "--n", metavar="N"),
    "sampler": _option(str, "sobol", "sobol, lhs (Latin hypercube) or mc (Monte Carlo)."),
    "seed": _option(int | None, None, "Repeats a run. By default one is chosen and shown."),
    "target": _option(float, 1.0, "The growth rate that divides the two sides."),
    "workers": _option(int | None, None, "Threads. By default, one for each core."),
    "keep_draws": _for_long(
        bool,
        "Keep every draw. By default, unless there are very many.",
        "--keep-draws/--no-keep-draws",
    ),
    "precision": _for_long(float, "Stop once the chance of growth is known this closely."),
    "checkpoint": _for_long(Path, "A file from which a broken run resumes."),
    "scheduler": _for_long(str, "Run on the Dask cluster at this address.", metavar="ADDRESS"),
    "solve_for": _option(
        str | None, None, "The parameter to solve for. By default, the best.", metavar="NAME"
    ),
    "over": _option(
        str | None,
        None,
        "The parameters to use, with commas.",
        metavar="A,B",
        callback=lambda text: names(text),
    ),
    "convergence": _option(
        bool, False, "Show how each sampler's error falls with n.", "--convergence"
    ),
    "pinned": _option(
        list[str] | None, None, "Pin a parameter. Repeatable.", "--set", metavar="NAME=VALUE"
    ),
    "out": _option(
        Path | None,
        None,
        "A folder for tables and figures, or a file: csv, xlsx, json, md, tex, nc, html.",
    ),
    "as_json": _option(bool, False, "Print one JSON object and nothing else.", "--json"),
    "vary": _for_files(str | None, None, "Make each non-zero entry an interval.", metavar="10%"),
    "transpose": _for_files(bool, False, "Its rows are the stage now.", "--transpose"),
    "blanks_as_zero": _for_files(
        bool, False, "Blanks and dashes in a matrix mean 0.", "--blanks-as-zero"
    ),
    "sheet": _for_files(str | None, None, "The workbook's sheet, or the R object."),
    "range": _for_files(str | None, None, "The cells to read.", "--range", metavar="B3:F7"),
    "delimiter": _for_files(str | None, None, "What separates the columns."),
    "decimal": _for_files(str | None, None, "The decimal mark, a point or a comma."),
    "encoding": _for_files(str | None, None, "The text's encoding, such as cp1250."),
    "parameters": _for_files(Path | None, None, "A table of the parameters in its formulas."),
    "sample_sizes": _for_files(
        str | None, None, "The individuals behind each column.", metavar="40,25"
    ),
    "id": _for_files(str | None, None, "The matrix to take from a collection.", "--id"),
    "column": _for_files(
        list[str] | None,
        None,
        "The heading of a standard column. Repeatable.",
        metavar="age=HEADING",
    ),
    "unit": _for_files(str, "days", "Ages from dates in days, weeks, months or years."),
    "dates": _for_files(str | None, None, "The order in a date: dmy or mdy."),
    "end": _for_files(str | None, None, "The day on which the records stop."),
    "dead": _for_files(str | None, None, "The codes for death, with commas.", metavar="CODES"),
    "alive": _for_files(str | None, None, "The codes for alive when last seen.", metavar="CODES"),
    "lost": _for_files(
        str | None, None, "The codes for a fate that is not known.", metavar="CODES"
    ),
}
DRAWING = ("n", "sampler", "seed", "target", "workers")
TABLES = ("sheet", "range", "delimiter", "decimal", "encoding")
MATRICES = ("transpose", "blanks_as_zero", *TABLES)
RECORDS = ("column", "unit", "dates", "end", "dead", "alive", "lost", *TABLES)
#: The options of `load`.
READING = ("vary", "sample_sizes", "parameters", "id", *MATRICES)


def as_number(text: str, option: str) -> float:
    try:
        return float(text.removesuffix("%") + "e-2" if text.endswith("%") else text)
    except ValueError:
        raise ModelError(f"{option}: {shown(text)} is not a number.") from None


def assignments(given: list[str] | None, option: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in given or []:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals and value):
            raise ModelError(f"{option} takes NAME=VALUE, but got {shown(text)}.")
        if name in pairs:
            raise ModelError(f"{option} gives {name} twice.")
        pairs[name] = value
    return pairs


def numbers(given: list[str] | None, option: str) -> dict[str, float]:
    pairs = assignments(given, option)
    return {name: as_number(value, f"{option} {name}") for name, value in pairs.items()}


def names(text: str | None) -> list[str] | None:
    """The items of a list with commas. One such as N[1,2] stays whole."""
    parts = [] if text is None else re.split(r",(?![^\[]*\])", text)
    return [name.strip() for name in parts] or None


def for_records(options: dict[str, Any]) -> dict[str, Any]:
    """Take those of `read_records` out of a command's options."""
    reading = {key: options.pop(key) for key in RECORDS}
    reading |= {key: names(reading[key]) for key in ("dead", "alive", "lost")}
    reading["columns"] = assignments(reading.pop("column"), "--column")
    return reading


def values(text: str, option: str) -> Any:
    """LOW:HIGH, LOW:HIGH:COUNT, or a list with commas."""
    import numpy as np

    from uncertain_pm import fields

    if ":" not in text:
        return [as_number(part, option) for part in text.split(",")]
    low, high, *rest = (as_number(part, option) for part in text.split(":"))
    if len(rest) > 1:
        raise ModelError(f"{option}: a range is LOW:HIGH or LOW:HIGH:COUNT, not {shown(text)}.")
    count = fields.whole(rest[0] if rest else 51, f"{option}: the count", 2, limits.GRID_POINTS)
    return np.linspace(*fields.span([low, high], f"{option}: the range"), count)


def by_stage(text: str, stages: tuple[str, ...], option: str) -> Any:
    """A stage's name, STAGE=NUMBER pairs, or a number for every stage."""
    if text in stages or "(" in text:
        return text
    if not set(text) & set("=,"):
        return float(text) if text.replace(".", "", 1).isdecimal() else text
    return numbers(names(text), option) if "=" in text else values(text, option)
