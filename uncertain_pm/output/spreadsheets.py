"""Tables as CSV and as a workbook. Values are not rounded, and text never becomes a formula."""

import io
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import xlsxwriter

from uncertain_pm.arrays import slices
from uncertain_pm.output.digits import places
from uncertain_pm.output.tables import errors_of

_SHEET_ROWS = 1_048_575


def _inert(cell: Any) -> Any:
    """Spreadsheets run CSV text that begins with = + - or @, unless an apostrophe comes first."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    safe = frame.rename(columns=_inert)
    for name in safe.select_dtypes(exclude=["number", "bool"]):
        safe[name] = safe[name].map(_inert)
    text = safe.select_dtypes(exclude="number")
    plain = all(str(cell).isascii() for cell in [*safe, *text.to_numpy().ravel()])
    # Excel takes UTF-8 for a code page unless it is marked.
    safe.to_csv(path, index=False, lineterminator="\n", encoding="utf-8" if plain else "utf-8-sig")


def write_workbook(frames: Mapping[str, pd.DataFrame], path: Path) -> None:
    """A sheet for each table, continued on further sheets if it is longer than Excel allows."""
    buffer = io.BytesIO()
    book = xlsxwriter.Workbook(buffer, {"in_memory": True})
    bold = book.add_format({"bold": True, "bottom": 1})
    formats: dict[int | None, Any] = {
        d: book.add_format({"num_format": "0." + "0" * d if d else "0"}) for d in range(13)
    }
    for title, frame in frames.items():
        for number, part in enumerate(slices(len(frame), _SHEET_ROWS), 1):
            sheet = book.add_worksheet(title[:27] + (f" {number}" if number > 1 else ""))
            sheet.freeze_panes(1, 0)
            for j, name in enumerate(frame):
                cells, errors = frame[name].iloc[part].tolist(), errors_of(frame, name)[part]
                longest = max((len(cell) for cell in cells if isinstance(cell, str)), default=12)
                sheet.set_column(j, j, min(max(longest, len(name)) + 2, 100))
                sheet.write_string(0, j, name, bold)
                for i, (cell, error) in enumerate(zip(cells, errors, strict=True), 1):
                    if isinstance(cell, str):
                        sheet.write_string(i, j, cell)
                    elif math.isinf(cell):
                        sheet.write_string(i, j, "Inf" if cell > 0 else "-Inf")
                    elif not math.isnan(cell):
                        sheet.write_number(
                            i, j, cell, formats.get(places(error)) if error else None
                        )
    book.close()
    path.write_bytes(buffer.getvalue())
