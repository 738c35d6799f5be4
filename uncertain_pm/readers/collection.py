"""Many matrices in one file: COMPADRE, COMADRE, or a table with one matrix to a row."""

import os
import re
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from uncertain_pm import fields, tasks
from uncertain_pm.analysis.result import assemble, scalar, texts, variable
from uncertain_pm.analysis.survey import COLUMNS, survey
from uncertain_pm.errors import ModelError, ModelWarning, at, listed, unknown
from uncertain_pm.files import as_path
from uncertain_pm.models.model import Model
from uncertain_pm.readers import compadre
from uncertain_pm.readers.delimited import split_table
from uncertain_pm.readers.matrix_file import MatrixFile
from uncertain_pm.readers.numerals import is_missing
from uncertain_pm.readers.plain import plain_model, read_share
from uncertain_pm.readers.sheet import quoted
from uncertain_pm.readers.table import Table, key_of, read_table
from uncertain_pm.reading import Reading, doubting
from uncertain_pm.sampling.design import read_design

_ENTRY = re.compile(r"(?i)[am][_. \[]?(?:([1-9])([1-9])|([0-9]+)[_.,]([0-9]+))\]?")
_STANDARD = {
    "species": ("SpeciesAccepted", "species", "SpeciesAuthor"),
    "authors": ("Authors",),
    "year": ("YearPublication",),
    "journal": ("Journal",),
    "doi": ("DOI_ISBN", "DOI"),
    "interval": ("ProjectionInterval", "AnnualPeriodicity"),
}


@dataclass(frozen=True, eq=False, repr=False)
class Collection:
    """Matrices with their metadata, by id. Get one from `read_collection`."""

    name: str
    _records: Mapping[str, Mapping[str, Any]]
    _reading: Reading = field(default_factory=Reading)

    def __len__(self) -> int:
        return len(self._records)

    def __iter__(self) -> Iterator[str]:
        return iter(self._records)

    def __repr__(self) -> str:
        return f"<Collection {self.name!r}: {len(self):,} matrices>"

    @property
    def table(self) -> pd.DataFrame:
        """A row for each matrix, with all its metadata. `problem` says why one cannot be used."""
        rows = [
            {
                "id": key,
                **{name: _field(record, name) for name in ("species", "interval")},
                "citation": _citation(record),
            }
            | {"stages": len(record.get("matA", ())), "problem": record["problem"]}
            | {name: x for name, x in record.items() if isinstance(x, str) and name != "id"}
            for key, record in self._records.items()
        ]
        return pd.DataFrame(rows)

    def select(self, *, species: str | None = None, **columns: Any) -> "Collection":
        """Those whose species contains `species`, and whose `id` or other columns match.

        Letter case does not matter, and a list means any of its values.
        """
        table = self.table
        chosen = table["species"].map(key_of).str.contains(key_of(species or ""), regex=False)
        for name, wanted in columns.items():
            if name not in table:
                raise unknown("column", name, table)
            values = [
                str(x).casefold()
                for x in (wanted if isinstance(wanted, list | tuple) else [wanted])
            ]
            chosen &= table[name].astype(str).str.casefold().isin(values)
        if not chosen.any():
            if species and not columns:
                raise unknown("species", species, dict.fromkeys(table["species"]))
            raise ModelError(
                f"no matrix of {self.name} has {listed(f'{k} = {x}' for k, x in columns.items())}."
            )
        return Collection(
            self.name, {key: self._records[key] for key in table["id"][chosen]}, self._reading
        )

    def model(
        self,
        id: str | int | None = None,
        *,
        vary: float | str | None = None,
        sample_sizes: Sequence[float] | None = None,
    ) -> Model:
        """One matrix as a model, with its citation and projection interval."""
        if id is None and len(self) > 1:
            raise ModelError(
                f"there are {len(self):,} matrices. Choose one by its id: {listed(self)}."
            )
        key = next(iter(self)) if id is None else fields.choice(str(id), "id", self._records)
        record = self._records[key]
        with at(f"matrix {key}"):
            if record["problem"]:
                raise ModelError(record["problem"])
            survival, remarks = _survival(record)
            interval = _field(record, "interval")
            words = {
                "name": f"{_field(record, 'species') or self.name} ({key})",
                "source": _citation(record),
                "time_step": f"{interval} year{'s' * (interval != '1')}" if interval else "",
            }
            matrix = MatrixFile(record["matA"], _stages(record), self._reading + doubting(*remarks))
            return plain_model(
                matrix, words, vary=vary, sample_sizes=sample_sizes, survival=survival
            )

    def analyse(
        self,
        *,
        vary: float | str | None = None,
        n: int = 1024,
        seed: int | None = None,
        target: float = 1.0,
    ) -> xr.Dataset:
        """One row for each matrix: λ, R0, generation time, damping; and with `vary`, P(growth).

        A matrix that cannot be used has NaN, with the reason in `problem`; warnings are in
        `remarks`.
        """
        share, design = None if vary is None else read_share(vary), read_design("sobol", n, 0, seed)
        options = {"n": design.n, "seed": design.seed, "target": fields.positive(target, "target")}

        def row(key: str) -> tuple[list[float], str, str]:
            try:
                return *survey(self.model(key, vary=vary), **options), ""  # type: ignore[arg-type]
            except ModelError as error:
                return [np.nan] * len(COLUMNS), "", str(error).removeprefix(f"matrix {key}: ")

        with warnings.catch_warnings(action="ignore", category=ModelWarning):
            numbers, remarks, problems = zip(
                *tasks.run(row, list(self), 1, "Analysing"), strict=True
            )
        table, failed = self.table, sum(map(bool, problems))
        variables = {"set_aside": scalar(failed, "Matrices set aside")}
        for (key, label), values in zip(COLUMNS.items(), np.transpose(numbers), strict=True):
            variables[key] = variable("id", values, label, optional=int(key.startswith("p_")))
        variables |= {
            "problem": variable("id", texts(problems), "Problem"),
            "remarks": variable("id", texts(remarks), "Remarks"),
        }
        labels = {
            "id": "Id",
            "species": "Species",
            "citation": "Citation",
            "interval": "Years per step",
        }
        coordinates = {
            key: variable("id", texts(table[key]), label) for key, label in labels.items()
        }
        notes = ["Each λ is for the matrix's own projection interval."]
        notes += (
            [f"Each non-zero entry is uniform within {100 * share:g}% of its value, by assumption."]
            if share
            else []
        )
        doubts = [
            f"{failed:,} of the {len(self):,} matrices were set aside. The column problem says why."
        ] * bool(failed)
        used = options | {"vary": share} if share else {"target": options["target"]}
        return assemble(
            "collection",
            self.name,
            used,
            variables,
            coordinates,
            basis="sampled" if share else "exact",
            doubts=doubts,
            notes=notes,
        )


def read_collection(
    path: str | os.PathLike[str],
    *,
    sheet: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Collection:
    """Read COMPADRE or COMADRE (RData or flat CSV), or a table with columns a11, a12, ...

    A matrix that cannot be used is kept with its `problem`, and the rest load. An R file is parsed
    once, and then read from a cache.

    >>> from pathlib import Path
    >>> _ = Path("years.csv").write_text("id,a11,a12,a21,a22\\nwet,0,8,0.5,0\\ndry,0,2,0.1,0")
    >>> print(read_collection("years.csv").model("wet").growth_rate().round(6))
    2.0
    """
    file = as_path(path)
    reading = Reading(files=(file,))
    with at(str(path)):
        if file.suffix.lower() in compadre.SUFFIXES:
            records = compadre.read_database(file)
        else:
            options = {
                "sheet": sheet,
                "delimiter": delimiter,
                "decimal": decimal,
                "encoding": encoding,
            }
            table = read_table(file, options)
            records, reading = _rows_of(table), table.sheet.reading
    ids = [
        next((r[k] for k in r if key_of(k) in ("matrixid", "id") and isinstance(r[k], str)), "")
        for r in records
    ]
    ids = (
        ids if all(ids) and len(set(ids)) == len(ids) else [str(k) for k in range(1, len(ids) + 1)]
    )
    if not records:
        raise ModelError(f"{path}: it holds no matrices.")
    for record in records:
        record["problem"] = record.get("problem") or _problem(record["matA"])
    return Collection(file.stem, dict(zip(ids, records, strict=True)), reading)


def holds_many(headings: Sequence[Any]) -> bool:
    names = [str(cell) for cell in headings]
    return any(key_of(name) in ("mata", "matrixa") for name in names) or {"a11", "a12"} <= set(
        map(key_of, names)
    )


def _rows_of(table: Table) -> list[dict[str, Any]]:
    flat = {
        key: k
        for key in compadre.MATRICES
        if (k := table.find(key, f"matrix{key[-1]}")) is not None
    }
    entries = {
        tuple(int(x) - 1 for x in match.groups() if x): k
        for k, heading in enumerate(table.headings)
        if (match := _ENTRY.fullmatch(heading))
    }
    size = round(len(entries) ** 0.5)
    if "matA" not in flat and (not entries or set(entries) != set(np.ndindex(size, size))):
        raise ModelError(
            "it needs a column matA, or one for each entry of a square matrix: a11, a12, ..."
        )
    stages = table.find("MatrixClassAuthor", "classnames")
    others = [
        k
        for k, name in enumerate(table.headings)
        if name and k not in {*flat.values(), *entries.values(), stages}
    ]
    metadata = {table.headings[k]: table.labels(k) for k in others}
    records = []
    for row, cells in enumerate(table.sheet.rows[1:]):
        record: dict[str, Any] = {
            name: "" if values[row] == "NA" else values[row] for name, values in metadata.items()
        }
        if stages is not None:
            record["stages"] = re.split(r"\s*\|+\s*", str(cells[stages]).strip("[]"))
        try:
            record |= {key: _bracketed(table, row, k) for key, k in flat.items()}
            if "matA" not in flat:
                record["matA"] = [
                    [table.number(row, entries[i, j]) for j in range(size)] for i in range(size)
                ]
        except ModelError as error:
            record["problem"] = str(error)
        records.append(record)
    return records


def _bracketed(table: Table, row: int, column: int) -> list[list[float]]:
    text = str(table.sheet.rows[row + 1][column])
    with at(table.place(row, column)):
        rows = [cells for _, cells in split_table(f"[{text.strip('[]')}]", None, None)[0]]
        try:
            return [
                [np.nan if is_missing(cell) else float(str(cell)) for cell in cells]
                for cells in rows
            ]
        except ValueError:
            raise ModelError(f"{quoted(text)} is not a matrix of numbers.") from None


def _problem(rows: list[list[float]]) -> str:
    if not rows or {len(row) for row in rows} != {len(rows)}:
        return "the matrix is not square."
    for i, j in np.argwhere(~(np.isfinite(rows) & (np.nan_to_num(rows) >= 0))):
        return (
            f"row {i + 1}, column {j + 1} is {'missing' if np.isnan(rows[i][j]) else rows[i][j]}."
        )
    return ""


def _field(record: Mapping[str, Any], name: str) -> str:
    known = {key_of(key): value for key, value in record.items() if isinstance(value, str)}
    return next(
        (" ".join(known[k].split()) for k in map(key_of, _STANDARD[name]) if known.get(k)), ""
    )


def _citation(record: Mapping[str, Any]) -> str:
    return ", ".join(
        filter(None, (_field(record, name) for name in ("authors", "year", "journal", "doi")))
    )


def _stages(record: Mapping[str, Any]) -> tuple[str, ...] | None:
    names = [
        " ".join(re.sub(r"[\x00-\x1f]", " ", name).split()) for name in record.get("stages", ())
    ]
    if len(names) != len(record["matA"]):
        return None
    counts = Counter(names)
    return tuple(
        name if name and counts[name] == 1 else f"{name} ({k})".strip()
        for k, name in enumerate(names, 1)
    )


def _survival(record: Mapping[str, Any]) -> tuple[list[list[float]] | None, list[str]]:
    """U, if the record is divided and its parts add up. Clonal growth counts as reproduction."""
    parts = [record.get(key, []) for key in compadre.MATRICES[1:]]
    parts = [part for part in parts if len(part) == len(record["matA"]) and not _problem(part)]
    whole = np.array(record["matA"])
    if len(parts) < 2 or parts[0] is not record["matU"] or not np.any(parts):
        return None, []
    if not np.allclose(np.sum(parts, axis=0), whole, rtol=1e-6, atol=1e-9):
        return None, ["Its matrix A is not the sum of U, F and C, so only A is used."]
    return np.where(np.any(parts[1:], axis=0), np.minimum(parts[0], whole), whole).tolist(), []
