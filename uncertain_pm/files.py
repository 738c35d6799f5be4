"""Paths, and writing files so that a failure leaves the earlier ones whole."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from uncertain_pm.errors import ModelError, shown


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """A scratch folder whose files move into `folder` once all of them are written."""
    scratch = None
    try:
        folder.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".unfinished-", dir=folder))
        yield scratch
        files = sorted(scratch.iterdir())
        for old in (folder / file.name for file in files):
            if old.exists():
                old.open("r+b").close()  # fail before any move if Excel, say, holds one open
        for file in files:
            file.replace(folder / file.name)
    except OSError as error:
        name = Path(error.filename).name if error.filename else ""
        place = folder / name if (folder / name).exists() and folder.is_dir() else folder
        raise ModelError(
            f"cannot write {place}: {error.strerror or error}. "
            "Choose another place, free some space, or close the program that has it open."
        ) from error
    finally:
        if scratch:
            shutil.rmtree(scratch, ignore_errors=True)


def as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise ModelError(f"expected the name of a file, but got {shown(path)}.")
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path.expanduser raises on ~unknown)
