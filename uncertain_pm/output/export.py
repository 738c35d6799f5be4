"""A result in the format that a file's suffix names."""

import json
import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from uncertain_pm import fields
from uncertain_pm.analysis.result import require_result
from uncertain_pm.errors import ModelError, at, letters_named, warn
from uncertain_pm.files import as_path, staged_file
from uncertain_pm.output import ownership
from uncertain_pm.output.latex_letters import unknown_letters
from uncertain_pm.output.markup import latex_table, markdown_table
from uncertain_pm.output.spreadsheets import write_csv, write_workbook
from uncertain_pm.output.tables import for_reading, tables

SUFFIXES = (".csv", ".xlsx", ".json", ".md", ".tex")
_MOST_PRINTED = 2000
#: The main table of a result whose first one holds only counts.
_MAIN = {"collection": ("matrices",), "kaplan_meier": ("classes", "curve")}


def export(
    result: xr.Dataset, path: str | os.PathLike[str], *, table: str | None = None
) -> list[Path]:
    """Write a result's `tables` as csv, xlsx, json, md or tex, and return the files written.

    csv, xlsx and json hold every digit. md and tex are for papers: they round to the sampling
    error and leave out the draws. A CSV file holds one table, so the main one goes to `path` and
    each other beside it, as `name-quantiles.csv`. `table` writes just one.

    It never replaces a file that the result was made from, nor a file beside `path` that it did
    not write, or that has been changed since.

    >>> import uncertain_pm as upm
    >>> [file.name for file in export(upm.describe(upm.example("falcon")), "falcon.xlsx")]
    ['falcon.xlsx']
    """
    require_result(result)
    file = as_path(path)
    with at(str(path)):
        suffix = fields.choice(file.suffix.lower(), "suffix", SUFFIXES)
        frames = tables(result)
        if table is not None:
            frames = {table: frames[fields.choice(table, "table", frames)]}
            if suffix == ".json":
                raise ModelError("JSON holds the whole result. Leave out table.")
    ownership.spare_inputs([file], ownership.inputs_of(result))
    if suffix == ".csv" and len(frames) > 1:
        return _write_tables(result, frames, file)
    with staged_file(file) as scratch:
        if suffix == ".csv":
            write_csv(next(iter(frames.values())), scratch)
        elif suffix == ".xlsx":
            write_workbook(frames, scratch)
        else:
            text = as_json(result) if suffix == ".json" else _printed(result, frames, suffix)
            scratch.write_text(text + "\n", encoding="utf-8")
    return [file]


def _write_tables(result: xr.Dataset, frames: dict[str, pd.DataFrame], file: Path) -> list[Path]:
    first = next(iter(frames))
    main = next((name for name in _MAIN.get(result.attrs["analysis"], ()) if name in frames), first)
    beside = {
        name: ownership.side_file(file, name).name for name in frames if not name == main == first
    }
    with staged_file(file) as named:
        scratch, earlier = named.parent, ownership.written_beside(file, beside)
        write_csv(frames[main], named)
        for table, name in beside.items():
            write_csv(frames[table], scratch / name)
        # The tables of an earlier analysis stay, since a script may read them, and stay ours.
        marks = {
            Path(name).stem.removeprefix(f"{file.stem}-"): mark
            for name, mark in earlier.checksums.items()
            if name not in beside.values() and earlier.is_unchanged(name)
        }
        marks |= {table: ownership.checksum(scratch / name) for table, name in beside.items()}
        ownership.sign(scratch / beside["about"], marks)
        earlier.make_way(beside.values(), ownership.inputs_of(result), scratch)
    return [file, *map(file.with_name, beside.values())]


def _printed(result: xr.Dataset, frames: dict[str, pd.DataFrame], suffix: str) -> str:
    if len(frames) > 1:
        left_out = [name for name, f in frames.items() if name == "draws" or len(f) > _MOST_PRINTED]
        frames = {name: frame for name, frame in frames.items() if name not in left_out}
        for name in left_out:
            about = frames["about"]
            about.loc[len(about)] = ["Left out", f"The table {name} is too long to print."]
    form = markdown_table if suffix == ".md" else latex_table
    parts = [
        form(for_reading(frame), f"{result.attrs['model_name']}: {name.replace('_', ' ')}")
        for name, frame in frames.items()
    ]
    if suffix == ".md":
        return "\n\n".join(parts)
    if lacking := unknown_letters("".join(parts)):
        warn(
            [
                f"pdflatex may stop at {letters_named(lacking)} in these tables. Use xelatex or "
                "lualatex with a font that has them, or change the labels."
            ]
        )
    return "\n\n".join([r"% Needs \usepackage{array,booktabs,longtable}", *parts])


def as_record(result: xr.Dataset) -> dict[str, Any]:
    """The variables and attributes by name. JSON has no NaN or infinity, so both become null."""

    def plain(values: Any) -> Any:
        array = np.asarray(values)
        if array.dtype.kind == "f":
            array = np.where(np.isfinite(array), array, np.array(None))
        return array.tolist()

    record = {key: plain(value) for key, value in result.attrs.items()}
    record |= {key: result.attrs[key].splitlines() for key in ("warnings", "notes")}
    record["provenance"] = json.loads(result.attrs["provenance"])
    return {
        **record,
        **{str(name): plain(variable) for name, variable in result.data_vars.items()},
        "dims": {str(name): variable.dims for name, variable in result.data_vars.items()},
        "coords": {str(name): plain(values) for name, values in result.coords.items()},
    }


def as_json(result: xr.Dataset) -> str:
    return json.dumps(as_record(result), allow_nan=False)
