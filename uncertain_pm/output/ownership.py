"""What may be replaced.

A file that was read is never replaced. A file that the user named is. One that we name, in a folder
or beside a CSV file, is replaced only if it is still as we wrote it, which its checksum shows.
"""

import csv
import hashlib
import os
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

import xarray as xr

from uncertain_pm.errors import ModelError, listed, warn
from uncertain_pm.files import files_read, inputs_behind, real, records_read, same_file, staged_file

INDEX = ".uncertain-pm-files"

_CHECKSUMS = "Checksums"
_LAST_ROW = re.compile(rb'(?m)^"?%b"?,"?((?:\w+=\w+ ?)+)' % _CHECKSUMS.encode())
_CLOCK, _LONGEST_WRITE = 2.0, 600.0  # seconds; a memory stick keeps times to 2 s


def inputs_of(*results: xr.Dataset) -> list[Path]:
    """The files behind the results, whatever else the running command has read, and all records."""
    own = (file for result in results for file in result.encoding.get("inputs", ()))
    lost = (x for result in results for x in inputs_behind(str(result.attrs.get("provenance"))))
    return list(dict.fromkeys([*own, *lost, *files_read(), *records_read()]))


def is_among(file: Path, inputs: Iterable[Path]) -> bool:
    return any(same_file(file, other) for other in inputs)


def spare_inputs(files: Iterable[Path], inputs: list[Path]) -> None:
    for file in files:
        if is_among(file, inputs):
            raise ModelError(
                f"{file} is read by this analysis, so the results must not replace it. "
                "Give them another name or folder."
            )


def checksum(file: Path) -> str:
    """Empty for anything but a file that can be read."""
    with suppress(OSError):
        if real(file).is_file():
            return _checksum(real(file).read_bytes())
    return ""


def _checksum(data: bytes) -> str:
    # git changes line ends on Windows, and that is no edit.
    return hashlib.sha256(data.replace(b"\r\n", b"\n")).hexdigest()[:12]


@dataclass(frozen=True)
class Written:
    """The files that an earlier run left in a folder, each with the checksum that it then had."""

    folder: Path
    checksums: Mapping[str, str]
    #: Whether only their dates vouch for them. Copying a folder gives edited files such dates too.
    dated: bool = False

    def _keep_a_copy(self) -> None:
        if not (
            names := [name for name in self.checksums if self.dated and self.is_unchanged(name)]
        ):
            return
        copies = (self.folder / f"earlier-results{f'-{k}' * (k > 1)}.zip" for k in count(1))
        copy = next(file for file in copies if not os.path.lexists(file))
        with (
            staged_file(copy) as scratch,
            ZipFile(scratch, "w", ZIP_DEFLATED, strict_timestamps=False) as archive,
        ):
            for name in names:
                archive.write(real(self.folder / name), name)
        warn(
            [
                f"The earlier {listed(names)} had no checksums, so edits would not show. "
                f"They are kept in {copy}."
            ]
        )

    def is_unchanged(self, name: str) -> bool:
        return self.checksums.get(name) == (checksum(self.folder / name) or "unreadable")

    def make_way(self, names: Iterable[str], inputs: list[Path], new: Path | None = None) -> None:
        """Refuse unless all can be replaced. Nothing is lost if `new` has the very same file."""
        names = list(names)
        spare_inputs((self.folder / name for name in names), inputs)
        blocking = [
            name
            for name in names
            if os.path.lexists(real(self.folder) / name)
            and not self.is_unchanged(name)
            and not (new and checksum(new / name) == checksum(self.folder / name))
        ]
        if blocking:
            edited = [name for name in blocking if name in self.checksums]
            files = [str(self.folder / name) for name in blocking]
            why = "changed since uncertain-pm wrote" if edited == blocking else ""
            them, was = ("them", "were") if files[1:] else ("it", "was")
            raise ModelError(
                f"the results would replace {listed(files)}, which {was} "
                f"{f'{why} {them}' if why else 'not written so by uncertain-pm'}. "
                f"Move or delete {them}, or give the results another name or folder."
            )
        if new:
            self._keep_a_copy()


def written_in(folder: Path) -> Written:
    try:
        lines = (real(folder) / INDEX).read_text("utf-8", "replace").splitlines()
    except OSError:
        lines = []
    entries = dict(line.partition("\t")[::2] for line in lines)
    entries = {name: mark for name, mark in entries.items() if re.fullmatch(r"\w[\w. -]*", name)}
    unmarked = [name for name, mark in entries.items() if not mark]
    dated = _by_date(unmarked, folder / "result.nc", folder / INDEX)
    return Written(folder, entries | dated, bool(dated))


def write_index(checksums: Mapping[str, str], folder: Path) -> None:
    lines = (f"{name}\t{mark}\n" for name, mark in sorted(checksums.items()))
    (folder / INDEX).write_text("".join(lines), "utf-8")


def side_file(file: Path, table: str) -> Path:
    return file.with_stem(f"{file.stem}-{table}")


def written_beside(file: Path, tables: Iterable[str]) -> Written:
    """The checksums are the last row of the table about, so that no hidden file is needed."""
    about, data = side_file(file, "about"), b""
    with suppress(OSError):
        data = real(about).read_bytes() if real(about).is_file() else b""
    if row := _LAST_ROW.search(data):
        marks = dict(pair.split("=")[:2] for pair in row[1].decode().split() if "=" in pair)
        whole = _checksum(data[: row.start()]) == marks.get("about")
        marks["about"] = _checksum(data) if whole and not data[row.end() :].strip(b"\r\n") else ""
        return Written(file.parent, {side_file(file, key).name: x for key, x in marks.items()})
    if re.search(rb"(?m)^Version,uncertain-pm \S+\s*\Z", data):
        names = [side_file(file, table).name for table in tables]
        dated = _by_date(names, file, about)
        return Written(
            file.parent, {name: mark for name, mark in dated.items() if mark}, dated=True
        )
    return Written(file.parent, {})


def sign(about: Path, checksums: Mapping[str, str]) -> None:
    """End the table about with the checksums of tables, and that of its own earlier rows."""
    marks = {**checksums, "about": checksum(about)}
    with about.open("a", encoding="utf-8", newline="") as file:
        row = [_CHECKSUMS, " ".join(f"{table}={mark}" for table, mark in marks.items())]
        csv.writer(file, lineterminator="\n").writerow(row)


def _by_date(names: Iterable[str], first: Path, last: Path) -> dict[str, str]:
    """Version 0.1.0 kept no checksums. Its files are those dated from its first to its last."""

    def date(file: Path) -> float:
        try:
            return real(file).stat().st_mtime
        except OSError:
            return 0.0

    end = date(last)
    start = date(first) if end - _LONGEST_WRITE < date(first) <= end else end - _LONGEST_WRITE
    files = (last.with_name(name) for name in names)
    return {
        file.name: checksum(file) if start - _CLOCK <= date(file) <= end + _CLOCK else ""
        for file in files
    }
