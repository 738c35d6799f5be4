"""Write files so that a failure leaves the earlier ones whole."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from uncertain_pm.errors import ModelError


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
