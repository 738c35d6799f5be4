"""The COMPADRE and COMADRE databases: as R saves them, and what their records and flags mean."""

import hashlib
import json
import os
import re
from collections import Counter
from collections.abc import Mapping
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import platformdirs

from uncertain_pm import limits, tasks
from uncertain_pm.errors import ModelError
from uncertain_pm.files import staged
from uncertain_pm.readers.labels import text_of
from uncertain_pm.readers.matrix_block import MatrixFile
from uncertain_pm.readers.matrix_record import Record
from uncertain_pm.readers.r_files import read_r
from uncertain_pm.readers.r_values import RValue
from uncertain_pm.readers.table import key_of
from uncertain_pm.readers.text import read_bytes
from uncertain_pm.reading import Reading

MATRICES = ("matA", "matU", "matF", "matC")

_Rows = list[list[float]]


def cache_folder() -> Path:
    return Path(os.environ.get("UNCERTAIN_PM_CACHE") or platformdirs.user_cache_dir("uncertain-pm"))


class Database(NamedTuple):
    items: list[dict[str, Any]]  # each record's `metadata`, `stages` and matrices
    others: list[str]  # the names of the file's other objects


def read_database(path: Path) -> Database | None:
    """None if the R file holds something else. Parsing is slow, so it is done once."""
    data = read_bytes(path, limits.TABLE_BYTES // 2)
    cached = cache_folder() / f"database-3-{hashlib.sha256(data).hexdigest()[:32]}.json"
    with suppress(OSError, TypeError, ValueError):
        return Database(**json.loads(cached.read_text("utf-8")))
    slow = len(data) > 20_000
    with tasks.waiting(f"Parsing {path.name}") if slow else nullcontext():
        database = _parse(data)
    if database is not None:
        with suppress(ModelError), staged(cached.parent) as scratch:  # the cache is a convenience
            (scratch / cached.name).write_text(json.dumps(database._asdict()), "utf-8")
    return database


def _parse(data: bytes) -> Database | None:
    top = read_r(data)
    if (items := _items(top)) is not None:
        return Database(items, [])
    names = top.attribute("names") or range(1, len(top.items) + 1)
    objects = zip(map(str, names), top.items, strict=False)
    found = [(name, _items(value)) for name, value in objects if isinstance(value, RValue)]
    if all(items is None for _, items in found):
        return None
    return Database(
        [item for _, items in found for item in items or ()],
        [name for name, items in found if items is None],
    )


def _items(database: RValue) -> list[dict[str, Any]] | None:
    table = database.member("data") or database.member("metadata")  # the S4 form, and the list
    matrices = table and (table.member("mat") or database.member("mat"))
    if not table or not matrices:
        return None
    columns = {
        str(name): column.cells()
        for name, column in zip(table.attribute("names"), table.items, strict=False)
        if name != "mat" and isinstance(column, RValue)
    }
    if any(len(cells) != len(matrices.items) for cells in columns.values()):
        raise ModelError("the database does not have one row of metadata for each matrix.")
    classes = (database.member("matrixClass") or RValue()).items
    if classes and len(classes) != len(matrices.items):
        raise ModelError("the database does not have one matrixClass for each matrix.")
    items = []
    for k, own in enumerate(matrices.items):
        metadata = {name: text_of(x[k]) * (x[k] != "NA") for name, x in columns.items()}
        item: dict[str, Any] = {"metadata": metadata}
        own = own if isinstance(own, RValue) else RValue()
        stages = own.member("matrixClass") or (classes[k] if classes else None)
        if isinstance(stages, RValue) and (names := stages.member("MatrixClassAuthor")):
            item["stages"] = [text_of(name) * (name != "NA") for name in names.cells()]
        items.append(item | {key: _rows(x) for key in MATRICES if (x := own.member(key))})
    return items


def _rows(matrix: RValue) -> _Rows:
    height = int((matrix.attribute("dim") or [1])[0]) or 1
    numbers = [x if isinstance(x, float) else np.nan for x in matrix.items]
    return [numbers[i::height] for i in range(height)] if numbers else []


def record_of(item: Mapping[str, Any], name: str) -> Record:
    """A record as a matrix, with the warnings that its parts and its flags call for."""
    metadata = {key: re.sub(r"[\x00-\x1f]", " ", x) for key, x in item["metadata"].items()}
    flags = {key_of(key): value for key, value in metadata.items()}
    key = flags.get("matrixid", flags.get("id", ""))
    whole, doubts = item.get("matA", []), []
    parts = {key: item[key] for key in MATRICES[1:] if key in item and not _problem(item[key])}
    parts = {key: x for key, x in parts.items() if len(x) == len(whole or item.get("matU", ()))}
    given = {key for key in MATRICES[1:] if item.get(key)}
    if not whole and {"matU", "matF"} <= parts.keys() == given:
        whole = np.sum(list(parts.values()), axis=0).tolist()
        doubts.append("Its matrix A is missing, so the sum of U, F and C is used.")
    problem = item.get("problem") or (_problem(whole) if whole else "its matrix A is missing.")
    if problem:
        return Record(key, metadata, None, problem, len(whole))
    survival = _survival(whole, parts, doubts)
    if flags.get("matrixfec", "").casefold() == "no":
        # Without the parts, a stage shows reproduction if it leaves more than one individual, and
        # some of them in an earlier stage.
        back = np.triu(whole, 1).any(axis=0) | (np.diagonal(whole) > 1)
        births = survival != whole if survival else (back & (np.sum(whole, axis=0) > 1.05)).any()
        if not births:
            problem = (
                "fecundity was not measured (MatrixFec is No), so the matrix holds survival alone "
                "and says nothing of growth or decline."
            )
            return Record(key, metadata, None, problem, len(whole))
        doubts.append("The database says that fecundity was not measured, so λ may be too low.")
    if flags.get("matrixcomposite", "").casefold() == "seasonal":
        doubts.append("It is the matrix of one season, so its λ is not the population's.")
    notes = [
        f"{name}: {heading} is {value}."
        for heading, value in metadata.items()
        if value and key_of(heading) in _WORTH_NOTING
    ]
    matrix = MatrixFile(whole, _stages(item, len(whole)), Reading(tuple(notes), tuple(doubts)))
    return Record(key, metadata, matrix, "", len(whole), survival)


_WORTH_NOTING = (
    "matrixcomposite",
    "matrixtreatment",
    "matrixcaptivity",
    "studiedsex",
    "matrixsplit",
    "observations",
    "observation",
)


def _problem(rows: _Rows) -> str:
    if not rows or {len(row) for row in rows} != {len(rows)}:
        return "the matrix is not square."
    for i, j in np.argwhere(~(np.isfinite(rows) & (np.nan_to_num(rows) >= 0))):
        return (
            f"row {i + 1}, column {j + 1} is {'missing' if np.isnan(rows[i][j]) else rows[i][j]}."
        )
    return ""


def _stages(item: Mapping[str, Any], size: int) -> tuple[str, ...] | None:
    names = [" ".join(re.sub(r"[\x00-\x1f]", " ", name).split()) for name in item.get("stages", ())]
    if len(names) != size:
        return None
    counts = Counter(names)
    return tuple(
        name if name and counts[name] == 1 else f"{name} ({k})".strip()
        for k, name in enumerate(names, 1)
    )


def _survival(whole: _Rows, parts: Mapping[str, _Rows], doubts: list[str]) -> _Rows | None:
    """U, if the record is divided and its parts add up. Clonal growth counts as reproduction."""
    if len(parts) < 2 or "matU" not in parts or not np.any(stack := np.array(list(parts.values()))):
        return None
    with np.errstate(over="ignore", invalid="ignore"):
        if not np.allclose(stack.sum(axis=0), whole, rtol=1e-6, atol=1e-9):
            doubts.append("Its matrix A is not the sum of U, F and C, so only A is used.")
            return None
    return list(np.where(stack[1:].any(axis=0), np.minimum(stack[0], whole), whole).tolist())
