"""Paths, which files were read, and writing so that a failure leaves the earlier files whole."""

import os
import re
import secrets
import shutil
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from uncertain_pm.errors import ModelError, shown

WINDOWS = os.name == "nt"

# Windows takes the first kind of name for a device, and after a colon it writes to a hidden stream.
_NOT_ON_WINDOWS = re.compile(r'(?i)^(con|prn|aux|nul|com[1-9]|lpt[1-9]) *(\.|$)|[<>:"|?*]')
_read: ContextVar[list[Path] | None] = ContextVar("read", default=None)
_records: dict[Path, None] = {}
_inputs: dict[int, dict[Path, None]] = {}


def as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise ModelError(f"expected the name of a file, but got {shown(path)}.")
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path.expanduser raises on ~unknown)


@contextmanager
def recording_reads() -> Iterator[None]:
    """Inside this, `files_read` lists every file that has been read."""
    token = _read.set([])
    try:
        yield
    finally:
        _read.reset(token)


def note_read(path: Path) -> None:
    if (read := _read.get()) is not None:
        read.append(path.absolute())


def files_read() -> tuple[Path, ...]:
    return tuple(_read.get() or ())


def note_records(paths: Iterable[Path]) -> None:
    """Records are spared for good, since joining two data frames loses where they came from."""
    _records.update(dict.fromkeys(paths))


def records_read() -> tuple[Path, ...]:
    return tuple(_records)


def note_inputs(provenance: str, paths: Iterable[Path]) -> None:
    """Most of xarray's operations keep a result's attributes alone, so those lead to its files."""
    for path in paths:
        _inputs.setdefault(hash(provenance), {})[path] = None


def inputs_behind(provenance: str) -> tuple[Path, ...]:
    return tuple(_inputs.get(hash(provenance), ()))


def real(path: Path) -> Path:
    """Where a path leads, even through a folder that is still to be made. It never fails."""
    return Path(os.path.realpath(path))


def same_file(a: Path, b: Path) -> bool:
    """Whether two paths lead to one file, by any links and in any spelling."""
    a, b = real(a), real(b)
    with suppress(OSError):
        first, second = a.stat(), b.stat()
        if first.st_ino and second.st_ino:  # some network drives number every file 0
            return os.path.samestat(first, second)
    return a == b


def check_writable(file: Path) -> None:
    """Refuse a place where `file` could not be made, and leave nothing behind."""
    _check_names([file])
    with _explained(file.parent):
        folder = next(filter(Path.exists, real(file).parents), file.parent)
        if not folder.is_dir():
            raise ModelError(f"{folder.name} is a file, not a folder. Choose another name.")
        probe(folder)


def probe(folder: Path) -> None:
    """Raise OSError unless the folder can be written."""
    _scratch_in(folder).rmdir()


def _scratch_in(folder: Path) -> Path:
    # Not tempfile's. On Windows that retries almost for ever where writing is denied, and what
    # is made in its folder can be opened by the owner alone, even after it has been moved out.
    scratch = folder / f".unfinished-{secrets.token_hex(6)}"
    scratch.mkdir()
    return scratch


def _check_names(paths: Iterable[Path]) -> None:
    for path in paths if WINDOWS else ():
        for part in path.parts[bool(path.anchor) :]:
            if found := _NOT_ON_WINDOWS.search(part):
                what = f"the name {found[1]}" if found[1] else f"{found[0]} in a name"
                raise ModelError(
                    f"cannot write {path}: Windows does not allow {what}. Choose another name."
                )


@contextmanager
def _explained(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        place = folder / (Path(error.filename).name if error.filename else "")
        raise ModelError(
            f"cannot write {place if os.path.lexists(place) else folder}: "
            f"{error.strerror or error}. "
            "Choose another place, free some space, or close the program that has it open."
        ) from error


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """A scratch folder whose files move into `folder` once all of them are written."""
    _check_names([folder])
    with _explained(folder):
        folder.mkdir(parents=True, exist_ok=True)
        scratch = _scratch_in(folder)
        try:
            yield scratch
            _move_in(scratch, folder)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)


@contextmanager
def staged_file(file: Path) -> Iterator[Path]:
    """The same for one file."""
    _check_names([file])
    with staged(file.parent) as scratch:
        yield scratch / file.name


def _move_in(scratch: Path, folder: Path) -> None:
    names = sorted(file.name for file in scratch.iterdir())
    earlier = [name for name in names if (folder / name).exists()]
    for name in earlier:
        (folder / name).open("r+b").close()  # fail before any move if Excel, say, holds one open
    moves = [(scratch / name, folder / name) for name in names]
    if len(names) > 1:
        # Windows may still refuse one move, and then the others must be undone. A single file
        # is replaced in one step, so that a checkpoint outlives a kill at any moment.
        aside = _scratch_in(scratch)
        moves = [(folder / name, aside / name) for name in earlier] + moves
    done = []
    try:
        for source, target in moves:
            _move(source, target)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done) if len(names) > 1 else ():
            with suppress(OSError):
                _move(target, source)
        raise


def _move(source: Path, target: Path) -> None:
    # On Windows, virus scanners and synchronised folders hold a new file for a moment.
    for pause in (0.05, 0.2, 0.75) if WINDOWS else ():
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(pause)
    source.replace(target)
