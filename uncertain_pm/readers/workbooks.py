"""From a spreadsheet file to its rows of cells.

Each format has the library that reports its error cells, such as #DIV/0!, as text. An error read
as a blank would pass for a missing value.
"""

import datetime
import io
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

from uncertain_pm import limits
from uncertain_pm.errors import ModelError, listed, unknown
from uncertain_pm.readers.delimited import Row, check_cells
from uncertain_pm.readers.text import read_bytes

_Sheets = dict[str, Callable[[], Iterable[Iterable[Any]]]]

SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods")
_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(path: Path) -> bool:
    """By its content, since programs often save plain text under the name .xls."""
    try:
        with path.open("rb") if path.is_file() else io.BytesIO() as file:
            return file.read(4) in (_ZIP, _OLE)
    except OSError:
        return False


def workbook_rows(path: Path, sheet: str | None, prefer: str | None = None) -> list[Row]:
    """The rows of the named sheet, else of the one called `prefer`, else of the only one."""
    data = read_bytes(path, limits.TABLE_BYTES)
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            sheets = _xls(data) if data.startswith(_OLE) else _zipped(data)
            sheet = sheet or next((name for name in sheets if name.casefold() == prefer), None)
            if sheet is not None:
                if sheet not in sheets:
                    raise unknown("sheet", sheet, sheets)
                return list(_rows(sheets[sheet]()))
            filled = [name for name, rows in sheets.items() if next(_rows(rows()), None)]
            if len(filled) > 1:
                raise ModelError(
                    f"the workbook has several sheets: {listed(filled)}. "
                    "Choose one with the option sheet."
                )
            return list(_rows(sheets[filled[0]]())) if filled else []
    except ModelError:
        raise
    except Exception as error:  # each library has errors of its own for a damaged file
        raise ModelError(
            f"the workbook cannot be read ({type(error).__name__}). It may be damaged or have a "
            "password. Save it again, as xlsx or CSV."
        ) from error


def _rows(rows: Iterable[Iterable[Any]]) -> Iterator[Row]:
    count = 0
    for number, row in enumerate(rows, 1):
        cells = [_cell(value) for value in row]
        while cells and cells[-1] == "":
            cells.pop()
        check_cells(count := count + len(cells))
        if cells:
            yield number, cells


def _cell(value: Any) -> object:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        return float(value)
    if isinstance(value, datetime.date):
        return value
    return "" if value is None else str(value).strip()


def _zipped(data: bytes) -> _Sheets:
    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(item.file_size for item in archive.infolist()) > 2 * limits.TABLE_BYTES:
        raise ModelError(f"the workbook unpacks to more than {limits.TABLE_BYTES // 500_000} MB.")
    if "content.xml" in archive.namelist():
        return _ods(archive)
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)

    def rows(sheet: Any) -> Iterable[Any]:
        sheet.reset_dimensions()  # the stated ones can be wrong
        return sheet.iter_rows(values_only=True)

    return {sheet.title: (lambda sheet=sheet: rows(sheet)) for sheet in book.worksheets}  # type: ignore[misc]


def _xls(data: bytes) -> _Sheets:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), ragged_rows=True)

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    return {
        sheet.name: (lambda sheet=sheet: (map(value, row) for row in sheet.get_rows()))  # type: ignore[misc]
        for sheet in book.sheets()
    }


def _ods(archive: zipfile.ZipFile) -> _Sheets:
    """Read here, because a few bytes can repeat a cell a billion times and libraries expand it."""
    from xml.etree import ElementTree

    table, office = (
        f"{{urn:oasis:names:tc:opendocument:xmlns:{n}:1.0}}" for n in ("table", "office")
    )

    def value(cell: ElementTree.Element) -> Any:
        shown = " ".join("".join(part.itertext()) for part in cell if part.tag.endswith("}p"))
        if "error" in cell.attrib.values():
            return shown or "#ERROR"
        if date := cell.get(f"{office}date-value"):
            return datetime.datetime.fromisoformat(date)
        number = cell.get(f"{office}value")
        return shown if number is None else float(number)

    def rows(sheet: ElementTree.Element) -> Iterator[list[Any]]:
        for row in sheet.iter(f"{table}table-row"):
            cells: list[Any] = []
            gap = 0
            for cell in row:
                content, times = value(cell), int(cell.get(f"{table}number-columns-repeated", 1))
                if content != "":
                    check_cells(len(cells) + gap + times)
                    cells += [""] * gap + [content] * times
                gap = gap + times if content == "" else 0
            times = int(row.get(f"{table}number-rows-repeated", 1))
            check_cells(len(cells) * times)
            yield from [cells] * (times if cells else min(times, 1000))

    root = ElementTree.fromstring(archive.read("content.xml"))
    return {
        sheet.get(f"{table}name", ""): (lambda sheet=sheet: rows(sheet))  # type: ignore[misc]
        for sheet in root.iter(f"{table}table")
    }
