"""A folder of results: the main one stored, their tables and their figures."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd
import xarray as xr

from uncertain_pm.errors import warn
from uncertain_pm.files import staged
from uncertain_pm.output import ownership
from uncertain_pm.output.report import as_html, pictures_of
from uncertain_pm.output.spreadsheets import write_csv, write_workbook
from uncertain_pm.output.stored import save
from uncertain_pm.output.tables import tables

_MOST_IN_WORKBOOK, _MOST_IN_CSV = 200_000, 3_000_000  # cells; the stored result has them all


def write_folder(results: Mapping[str, xr.Dataset], folder: Path) -> list[str]:
    """Write all or nothing, remove what an earlier run left, and return the files' names."""
    with staged(folder) as scratch:
        save(next(iter(results.values())), scratch / "result.nc")
        frames: dict[str, pd.DataFrame] = {}
        about = []
        for k, (key, result) in enumerate(results.items()):
            made = tables(result)
            about.append(made.pop("about").assign(result=key))
            frames |= {f"{key}-{name}" if k else name: frame for name, frame in made.items()}
        frames["about"] = pd.concat(
            about,
        ).drop_duplicates(["item", "text"], ignore_index=True)
        for name, frame in list(frames.items()):
            if frame.size > _MOST_IN_WORKBOOK:
                where = "the workbook" if frame.size <= _MOST_IN_CSV else "the workbook and for CSV"
                frames["about"].loc[len(frames["about"])] = [
                    "Left out",
                    f"The table {name} is too long for {where}.",
                    "",
                ]
        for name, frame in frames.items():
            if frame.size <= _MOST_IN_CSV:
                write_csv(frame, scratch / f"{name}.csv")
        small = {name: frame for name, frame in frames.items() if frame.size <= _MOST_IN_WORKBOOK}
        write_workbook(small, scratch / "tables.xlsx")
        for name, picture in (pictures := pictures_of(results)).items():
            (scratch / f"{name}.png").write_bytes(picture)
        if "compare" in results:
            (scratch / "report.html").write_text(as_html(results, pictures), "utf-8")
        names = sorted(file.name for file in scratch.iterdir())
        earlier, inputs = ownership.written_in(folder), ownership.inputs_of(*results.values())
        earlier.make_way(names, inputs, scratch)
        old = [name for name in earlier.checksums if name not in names and (folder / name).exists()]
        # They stay in the index, in case they are kept or cannot be removed.
        stale = {name: earlier.checksums[name] for name in old if earlier.is_unchanged(name)}
        ownership.write_index(
            stale | {name: ownership.checksum(scratch / name) for name in names}, scratch
        )
    # Otherwise a figure of an earlier model would pass for one of this.
    for name in old:
        if why := _remove(folder / name, name in stale, inputs):
            warn([f"{folder / name} is from an earlier run. It is kept because {why}."])
    return names


def _remove(file: Path, unchanged: bool, inputs: list[Path]) -> str:
    """Remove the file, or say why not."""
    if ownership.is_among(file, inputs):
        return "this analysis reads it"
    if not unchanged:
        return "it has been changed since"
    try:
        file.unlink()
    except OSError as error:
        return f"it cannot be removed ({error.strerror})"
    return ""
