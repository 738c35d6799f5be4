"""A result as tidy tables: one row for each case, one column for each variable."""

import json
import re
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from uncertain_pm.analysis.result import require_result
from uncertain_pm.arrays import Floats
from uncertain_pm.output import digits

_NAMES: dict[tuple[Hashable, ...], str] = {
    ("draw",): "draws",
    ("parameter",): "parameters",
    ("quantile",): "quantiles",
    ("stage",): "stages",
    ("scenario",): "scenarios",
    ("lever",): "curve",
    ("point",): "curve",
    ("term",): "terms",
    ("time",): "course",
    ("quantile", "time"): "course_quantiles",
    ("transition",): "transitions",
    ("transition", "y", "x"): "kernels",
    ("age",): "curve",
    ("age_class",): "classes",
    ("id",): "matrices",
    ("parameter", "step"): "curves",
    ("to_stage", "from_stage"): "entries",
}
_RUN = {
    "model_name": "Model",
    "model_source": "Source",
    "time_step": "Time step",
    "fixed": "Parameters set",
    "analysis": "Analysis",
}
_NOT_LISTED = ("warnings", "notes", "provenance", "format_version")


def tables(result: xr.Dataset) -> dict[str, pd.DataFrame]:
    """The result as data frames, unrounded, the main one first.

    Variables with the same dimensions share a table, and single numbers go in "summary". The last
    table, "about", has the options, warnings and notes. `attrs["labels"]` of each frame gives its
    columns' headings in words.

    >>> import uncertain_pm as upm
    >>> tables(upm.describe(upm.example("falcon")))["stages"].shape
    (3, 3)
    """
    require_result(result)
    groups: dict[tuple[Hashable, ...], list[str]] = {}
    for name, variable in result.data_vars.items():
        repeats = name == "all_crossings" and result.sizes["crossing"] == 1
        # What was not asked for is blank, and is no finding.
        unasked = variable.attrs.get("optional") and variable.isnull().all()
        if variable.size and variable.attrs.get("tabled", 1) and not repeats and not unasked:
            groups.setdefault(variable.dims, []).append(str(name))
    if "sample" in result and result["sample"].size:
        groups.setdefault(("draw",), [])
    if result.sizes.get("parameter"):
        groups.setdefault(("parameter",), [])
    made = {}
    for dims, names in groups.items():
        if dims:
            made[_NAMES.get(dims) or names[0]] = _long(result, dims, names)
        else:
            made["summary"] = _summary(result, names)
    if "draws" in made:
        made["draws"] = made.pop("draws")
    return made | {"about": _about(result)}


def _frame(columns: dict[str, tuple[str, Any]]) -> pd.DataFrame:
    frame = pd.DataFrame({name: values for name, (_, values) in columns.items()})
    frame.attrs["labels"] = {name: label for name, (label, _) in columns.items()}
    return frame


def _heading(variable: xr.DataArray) -> str:
    unit = variable.attrs.get("units")
    return str(variable.attrs.get("long_name", variable.name)) + (f" ({unit})" if unit else "")


def _summary(result: xr.Dataset, names: list[str]) -> pd.DataFrame:
    return _frame(
        {
            "quantity": ("Variable", names),
            "description": ("Quantity", [_heading(result[name]) for name in names]),
            "value": ("Value", [float(result[name]) for name in names]),
        }
    )


def _long(result: xr.Dataset, dims: tuple[Hashable, ...], names: list[str]) -> pd.DataFrame:
    sizes = {dim: result.sizes[dim] for dim in dims}

    def column(variable: xr.DataArray) -> tuple[str, Any]:
        return _heading(variable), variable.variable.set_dims(sizes).values.ravel()

    columns = {}
    for dim in dims:
        if dim not in result.coords:  # only a count, which begins at 1 as in R
            if dim == "draw":
                columns["draw"] = ("Draw", result[dim].values + 1)
            continue
        name = result[dim].attrs.get("parameter", dim)
        columns[str(dim if name in (*names, *dims) else name)] = column(result[dim])
        if len(dims) == 1 or dim != "parameter":
            for key, coordinate in result.coords.items():
                if coordinate.dims == (dim,) and key != dim and coordinate.attrs.get("tabled", 1):
                    columns[str(key)] = column(coordinate)
    if dims == ("draw",) and "sample" in result:
        for k, name in enumerate(result["parameter"].values.tolist()):
            key = f"{name} value" if name in (*names, "draw") else name
            columns[key] = (
                ("label" in result.coords and str(result["label"].values[k])) or name,
                result["sample"].values[:, k],
            )
    return _frame(columns | {name: column(result[name]) for name in names})


def _about(result: xr.Dataset) -> pd.DataFrame:
    attrs = result.attrs
    rows = [
        (_RUN.get(key, key), str(value)) for key, value in attrs.items() if key not in _NOT_LISTED
    ]
    for key in ("warnings", "notes"):
        rows += [(key[:-1], line) for line in attrs.get(key, "").splitlines()]
    versions = json.loads(attrs.get("provenance", "{}")).get("versions", {})
    rows.append(("version", f"uncertain-pm {versions.get('uncertain-pm', 'unknown')}"))
    rows = [(item[:1].upper() + item[1:].replace("_", " "), text) for item, text in rows if text]
    return _frame({"item": ("Item", [r[0] for r in rows]), "text": ("Text", [r[1] for r in rows])})


def errors_of(frame: pd.DataFrame, column: str) -> Floats:
    """The standard error of each value in a column, or 0. That of `x` and `x_low` is `x_error`."""

    known = set(frame.get("quantity", frame.columns))

    def error_name(name: str) -> str:
        stem = name if f"{name}_error" in known else re.sub("_(low|high)$", "", name)
        options = [f"{stem}_error", f"{stem}_conf", "error" if name == "probability" else ""]
        return next((option for option in options if option in known), "")

    if column == "value" and "quantity" in frame:
        values = dict(zip(frame["quantity"], frame["value"], strict=True))
        return np.array([values.get(error_name(name), 0.0) for name in values])
    return np.asarray(frame.get(error_name(column), np.zeros(len(frame))))


def for_reading(frame: pd.DataFrame, left_out: Sequence[str] = ()) -> pd.DataFrame:
    """A table as text under its headings, rounded to each value's error, without empty columns.

    `attrs["numeric"]` says which of its columns hold numbers.
    """
    columns = []
    for name, values in frame.drop(columns=list(left_out)).items():
        heading = frame.attrs["labels"][name]
        if not pd.api.types.is_numeric_dtype(values):
            if name != "quantity" and not set(values) <= {"", "natural" * (name == "scale")}:
                columns.append((heading, list(values), False))
        elif name != "mass_cut" or values.any():
            names = frame.get("quantity", [name] * len(frame))
            columns.append(
                (heading, list(map(_shown, names, values, errors_of(frame, name))), True)
            )
    text = pd.DataFrame(list(zip(*(cells for _, cells, _ in columns), strict=True)), dtype=object)
    text.columns = [heading for heading, _, _ in columns]
    text.attrs["numeric"] = [numeric for _, _, numeric in columns]
    return text


def _shown(name: str, value: float, error: float) -> str:
    if name in ("growth_low", "growth_high"):
        return digits.outward(value, 1 if name == "growth_high" else -1)
    if name.endswith(("error", "_conf")):
        return digits.number(value, digits=2)
    if float(value).is_integer() and abs(value) < 1e15 and not error:
        return str(int(value))
    return digits.number(value, error)
