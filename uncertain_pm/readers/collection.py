"""Many matrices in one file: a database, a table with one to a row, or several on its sheets."""

import os
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from uncertain_pm import fields, tasks
from uncertain_pm.analysis.result import assemble, scalar, texts, variable
from uncertain_pm.analysis.survey import COLUMNS, survey
from uncertain_pm.errors import ModelError, ModelWarning, at, listed, unknown, warn
from uncertain_pm.files import as_path
from uncertain_pm.models.model import Model
from uncertain_pm.readers.matrix_file import read_matrices
from uncertain_pm.readers.matrix_record import Record, chosen
from uncertain_pm.readers.numerals import is_numeral
from uncertain_pm.readers.plain import plain_model, read_share
from uncertain_pm.readers.table import key_of
from uncertain_pm.reading import Reading, doubting
from uncertain_pm.sampling.design import read_design

_STANDARD = {
    "species": ("SpeciesAccepted", "species", "SpeciesAuthor"),
    "authors": ("Authors",),
    "year": ("YearPublication",),
    "journal": ("Journal",),
    "doi": ("DOI_ISBN", "DOI"),
    "interval": ("ProjectionInterval", "AnnualPeriodicity"),
}
#: Of a database's sixty columns, those that tell one of a species' matrices from another.
_IDENTIFYING = (
    "matrixpopulation",
    "matrixtreatment",
    "matrixcomposite",
    "matrixstartyear",
    "matrixendyear",
)
_LABELS = {"id": "Id", "species": "Species", "citation": "Citation", "interval": "Years per step"}


@dataclass(frozen=True, eq=False, repr=False)
class Collection:
    """Matrices with their metadata, by id. Get one from `read_collection`."""

    name: str
    _records: Mapping[str, Record]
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
            | {"stages": record.size, "problem": record.problem}
            | {
                f"{name} (file)" if name in ("stages", "problem") else name: x
                for name, x in record.metadata.items()
                if name != "id"
            }
            for key, record in self._records.items()
        ]
        return pd.DataFrame(rows).fillna("")

    def select(self, *, species: str | None = None, **columns: Any) -> "Collection":
        """Those whose species contains `species`, and whose `id` or other columns match.

        Letter case does not matter, and a list means any of its values.
        """
        table = self.table
        kept = table["species"].map(key_of).str.contains(key_of(species or ""), regex=False)
        for name, wanted in columns.items():
            if name not in table:
                raise unknown("column", name, table)
            values = [
                str(x).casefold()
                for x in (wanted if isinstance(wanted, list | tuple) else [wanted])
            ]
            matches = table[name].astype(str).str.casefold().isin(values)
            if name == "id":  # an id that repeats means all who have it
                own = [record.id.casefold() for record in self._records.values()]
                matches |= np.isin(own, values)
                known = {*own, *map(str.casefold, self)}
                if matches.any() and (absent := [x for x in values if x not in known]):
                    warn([f"No matrix of {self.name} has the id {listed(absent)}."])
            kept &= matches
        if not kept.any():
            if species and not columns:
                raise unknown("species", species, dict.fromkeys(table["species"]))
            raise ModelError(
                f"no matrix of {self.name} has {listed(f'{k} = {x}' for k, x in columns.items())}."
            )
        return Collection(
            self.name, {key: self._records[key] for key in table["id"][kept]}, self._reading
        )

    def model(
        self,
        id: str | int | None = None,
        *,
        vary: float | str | None = None,
        sample_sizes: Sequence[float] | None = None,
    ) -> Model:
        """One matrix as a model, with its citation and projection interval."""
        key, choice = chosen(self._records, id)
        with at(f"matrix {key}"):
            return model_of(
                self._records[key],
                key,
                self.name,
                self._reading + choice,
                vary=vary,
                sample_sizes=sample_sizes,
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
                model = model_of(self._records[key], key, self.name, Reading(), vary=vary)
                return *survey(model, **options), ""  # type: ignore[arg-type]
            except (ModelError, ArithmeticError, np.linalg.LinAlgError) as error:
                return [np.nan] * len(COLUMNS), "", str(error)

        with warnings.catch_warnings(action="ignore", category=ModelWarning):
            numbers, remarks, problems = zip(
                *tasks.run(row, list(self), 1, "Analysing"), strict=True
            )
        table, failed = self.table, sum(map(bool, problems))
        # A column of the file's own with that name may count censuses, or months.
        table["interval"] = [_field(record, "interval") for record in self._records.values()]
        variables = {"set_aside": scalar(failed, "Matrices set aside")}
        for (key, label), values in zip(COLUMNS.items(), np.transpose(numbers), strict=True):
            variables[key] = variable("id", values, label, optional=int(key.startswith("p_")))
        variables |= {
            "problem": variable("id", texts(problems), "Problem"),
            "remarks": variable("id", texts(remarks), "Remarks"),
        }
        coordinates = {
            key: variable("id", texts(table[key]), label) for key, label in _LABELS.items()
        }
        for heading in self._identifying():
            key = re.sub(r"\W+", "_", heading).strip("_")[:60] or "column"
            while key in coordinates or key in variables:
                key += "_"
            values = [record.metadata.get(heading, "") for record in self._records.values()]
            coordinates[key] = variable("id", texts(values), heading)
        notes = ["Each λ is for the matrix's own projection interval."]
        notes += (
            [f"Each non-zero entry is uniform within {100 * share:g}% of its value, by assumption."]
            if share
            else []
        )
        doubts = [
            f"{failed:,} of the {len(self):,} matrices were set aside. The column problem says why."
        ] * bool(failed)
        own = [x.matrix.reading.doubts for x in self._records.values() if x.matrix] or [()]
        doubts += [x for x in own[0] if all(x in y for y in own)]  # such as of the layout
        if remarked := sum(map(bool, remarks)):
            notes.append(f"{remarked:,} of the matrices have warnings, in the column remarks.")
        used = options | {"vary": share} if share else {"target": options["target"]}
        return assemble(
            "collection",
            self.name,
            used,
            variables,
            coordinates,
            basis="sampled" if share else "exact",
            doubts=[*self._reading.doubts, *doubts],
            notes=[*notes, *self._reading.notes],
            inputs=self._reading.files,
        )

    def _identifying(self) -> list[str]:
        """The file's own columns that the result repeats, beside the standard ones."""
        headings = list(dict.fromkeys(h for r in self._records.values() for h in r.metadata))
        keys = list(map(key_of, headings))
        if "speciesaccepted" in keys and len(keys) > 20:
            return [heading for heading in headings if key_of(heading) in _IDENTIFYING]
        shown = ["matrixid" if "matrixid" in keys else "id"]
        for name, spellings in _STANDARD.items():
            found = [key for key in map(key_of, spellings) if key in keys]
            shown += found[:1] if name == "species" else found
        return [heading for heading in headings if key_of(heading) not in shown]


def read_collection(
    path: str | os.PathLike[str],
    *,
    transpose: bool = False,
    blanks_as_zero: bool = False,
    sheet: str | None = None,
    range: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Collection:
    """Read all the matrices of a file. The options are those of `load`.

    It may be COMPADRE or COMADRE (RData or flat CSV); a table with columns a11, a12, ...; matrices
    stacked, side by side or on several sheets; or an R list. A matrix that cannot be used is kept
    with its `problem`, and the rest load. A database is parsed once, and then read from a cache.

    >>> from pathlib import Path
    >>> _ = Path("years.csv").write_text("id,a11,a12,a21,a22\\nwet,0,8,0.5,0\\ndry,0,2,0.1,0")
    >>> print(read_collection("years.csv").model("wet").growth_rate().round(6))
    2.0
    """
    file = as_path(path)
    options = {
        "transpose": transpose,
        "blanks_as_zero": blanks_as_zero,
        "sheet": sheet,
        "range": range,
        "delimiter": delimiter,
        "decimal": decimal,
        "encoding": encoding,
    }
    with at(str(path)):
        return Collection(file.stem, *read_matrices(file, options))


def model_of(
    record: Record,
    key: str,
    name: str,
    reading: Reading,
    parameters: Mapping[str, Any] | None = None,
    **uncertainty: Any,
) -> Model:
    """A record as a model, with its citation and projection interval. `key` joins its name."""
    if record.matrix is None:
        raise ModelError(record.problem)
    interval = _field(record, "interval")
    words = {
        "name": (_field(record, "species") or name) + f" ({key})" * bool(key),
        "source": _citation(record),
        "time_step": interval + f" year{'s' * (interval != '1')}" * is_numeral(interval),
    }
    spec = {key: text for key, text in words.items() if text} | {"parameters": parameters or {}}
    if periodicity := _periodicity(record):
        reading += doubting(
            f"Its AnnualPeriodicity, {periodicity}, is steps per year in some releases of the "
            "database and years per step in others. Take the time step from the original study."
        )
    matrix = record.matrix._replace(reading=reading + record.matrix.reading)
    return plain_model(matrix, spec, survival=record.survival, **uncertainty)


def _field(record: Record, name: str) -> str:
    known = {key_of(key): value for key, value in record.metadata.items()}
    if name == "interval" and _periodicity(record):
        return ""
    return next((known[k] for k in map(key_of, _STANDARD[name]) if known.get(k)), "")


def _periodicity(record: Record) -> str:
    """An AnnualPeriodicity other than 1. Some releases mean years per step, others the inverse."""
    found = (x for key, x in record.metadata.items() if key_of(key) == "annualperiodicity")
    return next((x for x in found if x not in ("", "1", "1.0", "NA")), "")


def _citation(record: Record) -> str:
    return ", ".join(
        filter(None, (_field(record, name) for name in ("authors", "year", "journal", "doi")))
    )
