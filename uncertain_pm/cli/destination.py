"""Where a command's results go, and what can be refused before the work starts."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from uncertain_pm.errors import ModelError
from uncertain_pm.files import check_writable, files_read, real

_WRITTEN = (".csv", ".xlsx", ".json", ".md", ".tex", ".nc", ".html")
_NOT_WRITTEN = ".doc .docx .odt .rtf .pdf .png .svg .jpg .txt .tsv .xls .ods .rds .rdata".split()  # noqa: SIM905


@dataclass(frozen=True)
class Destination:
    path: Path
    #: The file's suffix, or "folder".
    kind: str
    has_report: bool

    @classmethod
    def of(cls, out: Path, has_report: bool) -> "Destination":
        suffix = "" if os.path.isdir(real(out)) else out.suffix.lower()  # noqa: PTH112 (never raises)
        if suffix in _NOT_WRITTEN:  # rather than make a folder of that name
            raise ModelError(
                f"--out cannot write {out.suffix}. Give a folder, for all the tables and figures, "
                "or a file ending in .xlsx (which pastes into Word), .csv, .json, .md, .tex, .nc "
                "or .html."
            )
        if suffix == ".html" and not has_report:
            raise ModelError("only the command run writes a report.")
        return cls(out, suffix if suffix in _WRITTEN else "folder", has_report)

    def check(self, tables: Iterable[str] = ()) -> None:
        """Refuse what is sure to be refused once these tables, the main one first, are made."""
        from uncertain_pm.output import ownership

        inputs, tables = list(files_read()), [*tables]
        ownership.spare_inputs([self.path], inputs)
        check_writable(self.path / "result.nc" if self.kind == "folder" else self.path)
        if self.kind == "folder":
            names = [f"{table}.csv" for table in (*tables, "about")]
            names += ["result.nc", "tables.xlsx", *["report.html"] * self.has_report]
            ownership.written_in(self.path).make_way(names, inputs)
        elif self.kind == ".csv":
            beside = [*tables[1:], "about"]
            names = [ownership.side_file(self.path, table).name for table in beside]
            ownership.written_beside(self.path, beside).make_way(names, inputs)
