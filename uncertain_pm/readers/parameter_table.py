"""A table of parameters: a name, an estimate, and a standard error, a CI or a range."""

import math
import re
from typing import Any

from uncertain_pm.errors import ModelError, at, listed
from uncertain_pm.parameters.parameter import read_parameter
from uncertain_pm.readers.numerals import is_missing
from uncertain_pm.readers.sheet import quoted
from uncertain_pm.readers.table import Table, key_of
from uncertain_pm.reading import Reading

_TEXTS = {
    "dist": ("dist", "distribution"),
    "label": ("label", "description", "meaning"),
    "unit": ("unit", "units"),
}
_SINGLES = {
    "value": ("value", "estimate", "nominal", "mean", "est"),
    "sd": ("se", "sd", "standard error", "std error", "std err", "standard deviation"),
    **{key: (key,) for key in ("successes", "trials", "events", "exposure", "mode")},
}
#: For a pair: its headings as one column, and as a low and a high one.
_PAIRS = {
    "ci": (
        ("ci", "95% ci", "ci95", "confidence interval"),
        (
            "ci low",
            "ci lower",
            "lower ci",
            "lcl",
            "conf.low",
            "2.5%",
            "Q2.5",
            "lower 95% ci",
            "l-95% CI",
            "lower 95",
        ),
        (
            "ci high",
            "ci upper",
            "upper ci",
            "ucl",
            "conf.high",
            "97.5%",
            "Q97.5",
            "upper 95% ci",
            "u-95% CI",
            "upper 95",
        ),
    ),
    "interval": (
        ("range", "interval"),
        ("min", "minimum", "range low"),
        ("max", "maximum", "range high"),
    ),
    "limits": (("limits",), ("limit low", "lower limit"), ("limit high", "upper limit")),
}
_BETWEEN = re.compile(r"\s+to\s+|\s*[;–]\s*|,\s+|(?<=[0-9%])\s*-\s*|\s+")


def read_parameters(table: Table) -> tuple[dict[str, Any], Reading]:
    """The parameters' tables, and how they were read."""
    names = table.find("name", "parameter", "rate", "symbol", "term")
    names = 0 if names is None and table.headings[0] == "" else names  # R's row names
    if names is None:
        raise ModelError(f"it needs a column called name, but has {listed(table.headings)}.")
    singles = {key: table.find(*spellings) for key, spellings in (_TEXTS | _SINGLES).items()}
    pairs = {key: [table.find(*spellings) for spellings in forms] for key, forms in _PAIRS.items()}
    used = {names, *singles.values(), *(k for columns in pairs.values() for k in columns)}
    spare = [heading for k, heading in enumerate(table.headings) if k not in used and heading]
    if vague := [h for h in spare if key_of(h) in ("low", "lower", "high", "upper", "lo", "hi")]:
        raise ModelError(
            f"{listed(vague)} could be a 95% confidence interval or a range. Call the columns "
            "ci_low and ci_high, or min and max."
        )
    parameters: dict[str, Any] = {}
    bare: list[str] = []
    for row, name in enumerate(table.labels(names)):
        if name in parameters or not name:
            raise ModelError(
                f"{table.place(row, names)}: the name is {quoted(name)}{' again' if name else ''}."
            )
        given: dict[str, Any] = {}
        for key, column in singles.items():
            if column is not None and not is_missing(cell := table.sheet.rows[row + 1][column]):
                given[key] = str(cell) if key in _TEXTS else table.number(row, column)
        given |= {
            key: ends for key, columns in pairs.items() if (ends := _pair(table, row, *columns))
        }
        parameters[name] = _as_distribution(given)
        with at(f"{table.place(row, names)}: {name[:60]}"):
            read = read_parameter(name, parameters[name])
        bare += [name] * (read.distribution is None and not given.keys() & {"sd", "limits"})
    roles = {names: "name"} | {k: key for key, k in singles.items()}
    for k, role in (roles | {k: key for key, columns in pairs.items() for k in columns}).items():
        if k is not None:
            table.account.use(k, role)
    if 0 < len(bare) < len(parameters):
        table.account.doubt(
            f"it gives no uncertainty for {listed(bare)}, which therefore counts "
            "as known exactly. If that is meant, give a standard error of 0."
        )
    return parameters, table.reading()


def _pair(
    table: Table, row: int, both: int | None, low: int | None, high: int | None
) -> list[float]:
    if both is not None and not is_missing(cell := table.sheet.rows[row + 1][both]):
        text = str(cell).strip("[]() ")
        parts = _BETWEEN.split(text, maxsplit=1)
        parts = text.split(",") if len(parts) == 1 and table.sheet.numerals.mark == "." else parts
        with at(table.place(row, both)):
            numbers = [table.sheet.numerals.read(part) for part in parts]
            if len(numbers) != 2 or None in numbers:
                raise ModelError(f"{quoted(cell)} is not two numbers, such as 0.2 to 0.4.")
        return [x for x in numbers if x is not None]
    ends = [math.nan if column is None else table.number(row, column) for column in (low, high)]
    if math.isnan(ends[0]) != math.isnan(ends[1]):
        raise ModelError(f"{table.place(row, high or low or 0)}: only one end is given.")
    return [] if math.isnan(ends[0]) else ends


def _as_distribution(given: dict[str, Any]) -> dict[str, Any]:
    """Tables often give a standard error and its interval both. The standard error is used."""
    if "dist" in given:
        given["dist"] = given["dist"].casefold()
    if given.get("sd") == 0:
        return {key: value for key, value in given.items() if key not in ("sd", "ci", "dist")}
    if "sd" in given:
        given.pop("ci", None)
    if "sd" in given or "ci" in given:
        given.setdefault("dist", "normal")
    elif "dist" in given and "interval" in given:
        given["low"], given["high"] = given.pop("interval")
    return given
