"""From a spreadsheet file to its rows of cells.

Each format has the library that reports its error cells, such as #DIV/0!, as text. An error read
as a blank would pass for a missing value. So would a formula whose value was never saved, and the
rest of a merged cell.
"""

import datetime
import io
import posixpath
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from uncertain_pm import limits
from uncertain_pm.errors import ModelError
from uncertain_pm.readers import superscripts
from uncertain_pm.readers.cells import Merged, Row, Span, Text, Unsaved, check_cells, is_error
from uncertain_pm.readers.numerals import is_numeral
from uncertain_pm.readers.text import read_bytes

#: Each sheet gives a function for its rows, and its merged cells.
_Sheets = dict[str, Callable[[], tuple[Callable[[], Iterable[Iterable[Any]]], Sequence[Span]]]]

SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods")
_DATE = re.compile(r"[0-9]{1,4}([-/. ])\w{1,9}\1[0-9]{2,4}")
_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(path: Path) -> bool:
    """By its content, since programs often save plain text under the name .xls."""
    try:
        with path.open("rb") if path.is_file() else io.BytesIO() as file:
            return file.read(4) in (_ZIP, _OLE)
    except OSError:
        return False


class Worksheet:
    """Nothing is read until it is asked for. Calling it gives its rows."""

    def __init__(self, opened: Callable[[], Any]) -> None:
        self._opened = cache(opened)

    def __call__(self) -> Iterator[Row]:
        with _damage_explained():
            rows, spans = self._opened()
            yield from _rows(_filled(rows(), spans))

    def merges(self) -> tuple[Span, ...]:
        with _damage_explained():
            return tuple(self._opened()[1])


def workbook_sheets(path: Path) -> dict[str, Worksheet]:
    data = read_bytes(path, limits.TABLE_BYTES)
    with _damage_explained(), warnings.catch_warnings(action="ignore"):  # about styles
        sheets = _xls(data) if data.startswith(_OLE) else _zipped(data)
    return {name: Worksheet(opened) for name, opened in sheets.items()}


@contextmanager
def _damage_explained() -> Iterator[None]:
    try:
        yield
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
    if isinstance(value, int | float) and not isinstance(value, Merged):
        return float(value)
    if isinstance(value, datetime.date | Unsaved | Merged):
        return value
    text = "" if value is None else str(value).strip()
    return Text(text) if is_numeral(text) else text


def _zipped(data: bytes) -> _Sheets:
    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(item.file_size for item in archive.infolist()) > 2 * limits.TABLE_BYTES:
        raise ModelError(f"the workbook unpacks to more than {limits.TABLE_BYTES // 500_000} MB.")
    if "content.xml" in archive.namelist():
        return _ods(archive)
    import openpyxl
    from openpyxl.utils.cell import range_boundaries

    source = io.BytesIO(superscripts.xlsx_raised(archive) or data)
    book = openpyxl.load_workbook(source, read_only=True, data_only=True)

    def opened(sheet: Any) -> Any:
        sheet.reset_dimensions()  # the stated ones can be wrong
        xml, stale = _source(archive, sheet.title)
        unsaved = _unsaved(xml, stale)

        def plain() -> Iterator[list[Any]]:
            for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
                cells = list(row)
                for column, formula in unsaved.get(number, {}).items():
                    cells[column] = formula
                yield cells

        merges = re.findall(rb'mergeCell\s+ref="([A-Z]+[0-9]+:[A-Z]+[0-9]+)"', xml)
        corners = (range_boundaries(merge.decode()) for merge in merges)
        return plain, [(top - 1, bottom, left - 1, right) for left, top, right, bottom in corners]

    return {sheet.title: partial(opened, sheet) for sheet in book.worksheets}


def _filled(rows: Iterable[Iterable[Any]], spans: Iterable[Span]) -> Iterator[list[Any]]:
    """A merged cell's value in the cells that it covers, in rows that hold anything else.

    Across columns that is only for a date, since words and numbers there are titles.
    """
    starts: dict[int, list[tuple[int, int, int]]] = {}
    for first, stop, left, right in spans:
        starts.setdefault(first, []).append((stop, left, right))
    carried: dict[int, tuple[int, Any]] = {}
    for number, row in enumerate(rows):
        cells = list(row)
        carried = {column: pair for column, pair in carried.items() if pair[0] > number}
        for stop, left, right in (x for x in starts.get(number, ()) if x[1] < len(cells)):
            value = cells[left]
            alone = sum(cell not in (None, "") for cell in cells) < 2
            if not alone and (isinstance(value, datetime.date) or _DATE.fullmatch(str(value))):
                check_cells(right)
                carried |= dict.fromkeys(range(left, right), (stop, value))
            elif right == left + 1:
                carried[left] = stop, value
        if any(cell not in (None, "") for cell in cells):
            cells += [None] * (max(carried, default=0) + 1 - len(cells))
            for column, (_, value) in carried.items():
                if cells[column] != value:  # what a merge hides is not what the sheet shows
                    cells[column] = Merged(value) if type(value) in (int, float) else value
        yield cells


def _source(archive: zipfile.ZipFile, title: str) -> tuple[bytes, bool]:
    """A sheet's XML, and whether its workbook asks for a calculation on opening."""

    def targets(part: str) -> list[tuple[ElementTree.Element, str]]:
        folder, name = posixpath.split(part)
        links = ElementTree.fromstring(
            archive.read(posixpath.join(folder, "_rels", f"{name}.rels"))
        )
        paths = [posixpath.join(folder, link.attrib["Target"]) for link in links]
        return list(zip(links, (posixpath.normpath(p).lstrip("/") for p in paths), strict=True))

    main = next(p for link, p in targets("") if link.attrib["Type"].endswith("/officeDocument"))
    book = ElementTree.fromstring(archive.read(main))
    sheet = next(s for s in book.iterfind(".//{*}sheet") if s.get("name") == title)
    key = next(value for name, value in sheet.attrib.items() if name.endswith("}id"))
    xml = archive.read(next(p for link, p in targets(main) if link.get("Id") == key))
    stale = any(c.get("fullCalcOnLoad") in ("1", "true") for c in book.iterfind("{*}calcPr"))
    return xml, stale


def _unsaved(xml: bytes, stale: bool) -> dict[int, dict[int, Unsaved]]:
    """A sheet's formulas that have no value, by row and column.

    Programs that write workbooks do not calculate. They leave the value out, or write 0 and ask for
    a calculation on opening. openpyxl cannot tell the first from a formula that gives empty text.
    """
    from openpyxl.utils.cell import coordinate_to_tuple

    found: dict[int, dict[int, Unsaved]] = {}
    if not re.search(rb"<(\w+:)?f[ >/]", xml):
        return found
    number = 0
    for _, row in ElementTree.iterparse(io.BytesIO(xml)):
        if not row.tag.endswith("}row"):
            continue
        number, column = int(row.get("r", number + 1)), 0
        for cell in row.iterfind("{*}c"):
            column = coordinate_to_tuple(cell.attrib["r"])[1] if "r" in cell.attrib else column + 1
            formula, value = cell.findtext("{*}f"), cell.findtext("{*}v")
            absent = value is None or (value == "" and (stale or cell.get("t") != "str"))
            if formula is not None and (absent or (stale and value == "0")):
                found.setdefault(number, {})[column - 1] = Unsaved(f"={formula}")
        row.clear()
    return found


def _xls(data: bytes) -> _Sheets:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=data, logfile=io.StringIO(), ragged_rows=True, formatting_info=True
    )

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def opened(sheet: Any) -> Any:
        def plain() -> Iterator[list[Any]]:
            for i, row in enumerate(sheet.get_rows()):
                runs = (sheet.rich_text_runlist_map.get((i, j)) for j in range(len(row)))
                yield [
                    superscripts.xls_raised(x.value, own, book.font_list) if own else value(x)
                    for x, own in zip(row, runs, strict=True)
                ]

        return plain, sheet.merged_cells

    return {sheet.name: partial(opened, sheet) for sheet in book.sheets()}


def _ods(archive: zipfile.ZipFile) -> _Sheets:
    """Read here, because a few bytes can repeat a cell a billion times and libraries expand it."""
    table, office = (
        f"{{urn:oasis:names:tc:opendocument:xmlns:{n}:1.0}}" for n in ("table", "office")
    )

    def value(cell: ElementTree.Element) -> Any:
        shown = " ".join("".join(part.itertext()) for part in cell if part.tag.endswith("}p"))
        if "error" in cell.attrib.values() or is_error(shown):
            return shown if is_error(shown) else "#ERROR"
        formula = cell.get(f"{table}formula")
        if formula and not len(cell) and not any(key.startswith(office) for key in cell.attrib):
            return Unsaved(formula.partition(":")[2] or formula)
        if date := cell.get(f"{office}date-value"):
            return datetime.datetime.fromisoformat(date)
        number = cell.get(f"{office}value")
        return shown if number is None else float(number)

    def spans(sheet: ElementTree.Element) -> Iterator[Span]:
        number = 0
        for row in sheet.iter(f"{table}table-row"):
            column = 0
            for cell in row:
                down, across = (
                    int(cell.get(f"{table}number-{x}-spanned", 1)) for x in ("rows", "columns")
                )
                if down * across > 1:
                    yield number, number + down, column, column + across
                column += int(cell.get(f"{table}number-columns-repeated", 1))
            number += int(row.get(f"{table}number-rows-repeated", 1))

    def rows(sheet: ElementTree.Element) -> Iterator[list[Any]]:
        empty = 0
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
            if cells:
                check_cells(empty)
                yield from [[]] * empty + [cells] * times
            empty = 0 if cells else empty + times

    def opened(sheet: ElementTree.Element) -> Any:
        return partial(rows, sheet), list(spans(sheet))

    superscripts.ods_raise(root := ElementTree.fromstring(archive.read("content.xml")))
    sheets = root.iter(f"{table}table")
    return {sheet.get(f"{table}name", ""): partial(opened, sheet) for sheet in sheets}
