"""The COMPADRE and COMADRE databases as R saves them. Parsing is slow, so it is done once."""

import hashlib
import io
import json
import os
import warnings
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import platformdirs

from uncertain_pm import limits, tasks
from uncertain_pm.errors import ModelError, need
from uncertain_pm.files import staged
from uncertain_pm.readers.text import read_bytes

SUFFIXES = (".rda", ".rdata", ".rds")
MATRICES = ("matA", "matU", "matF", "matC")


def cache_folder() -> Path:
    return Path(os.environ.get("UNCERTAIN_PM_CACHE") or platformdirs.user_cache_dir("uncertain-pm"))


def read_database(path: Path) -> list[dict[str, Any]]:
    """Each record's metadata as text, with its `stages` and its matrices as lists of rows."""
    data = read_bytes(path, limits.TABLE_BYTES // 2)
    cached = cache_folder() / f"database-1-{hashlib.sha256(data).hexdigest()[:32]}.json"
    with suppress(OSError, ValueError):
        return list(json.loads(cached.read_text("utf-8")))
    need("rdata", "compadre")
    with tasks.waiting(f"Parsing {path.name}, which is needed only once"):
        records = _parse(data, path.suffix.lower() == ".rds")
    with suppress(ModelError), staged(cached.parent) as scratch:  # the cache is a convenience
        (scratch / cached.name).write_text(json.dumps(records), "utf-8")
    return records


def _parse(data: bytes, single: bool) -> list[dict[str, Any]]:
    import rdata

    try:
        with warnings.catch_warnings(action="ignore"):  # about R classes that it does not know
            read = rdata.read_rds if single else rdata.read_rda
            objects = read(io.BytesIO(data), default_encoding="utf-8")
        for database in [objects] if single else objects.values():
            if hasattr(database, "data") and "mat" in database.data:  # the S4 form
                matrices = [vars(item) for item in database.data["mat"]]
                return _records(
                    database.data.drop(columns="mat"),
                    matrices,
                    [m["matrixClass"] for m in matrices],
                )
            if isinstance(database, Mapping) and "metadata" in database:
                return _records(database["metadata"], database["mat"], database["matrixClass"])
    except Exception as error:
        raise ModelError(f"this R file cannot be read ({type(error).__name__}).") from error
    raise ModelError("this R file holds no COMPADRE or COMADRE database.")


def _records(metadata: pd.DataFrame, matrices: Any, classes: Any) -> list[dict[str, Any]]:
    def text(value: Any) -> str:
        return "" if pd.isna(value) else f"{value:.15g}" if isinstance(value, float) else str(value)

    records = []
    for row, own, stages in zip(
        metadata.astype(object).to_dict("records"), matrices, classes, strict=True
    ):
        record: dict[str, Any] = {str(key): text(value) for key, value in row.items()}
        record["stages"] = [text(name) for name in stages["MatrixClassAuthor"]]
        records.append(
            record
            | {
                key: np.ma.filled(np.ma.asarray(own[key]).astype(float), np.nan).tolist()
                for key in MATRICES
                if key in own
            }
        )
    return records
