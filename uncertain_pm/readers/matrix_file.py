"""The matrices of a file, however they are laid out."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from uncertain_pm.errors import ModelError, at, listed
from uncertain_pm.readers import compadre, r_files
from uncertain_pm.readers.blocks import find_blocks
from uncertain_pm.readers.cells import Row, filled, is_datum
from uncertain_pm.readers.grid import Block, Grid
from uncertain_pm.readers.labels import text_of
from uncertain_pm.readers.matrix_block import MatrixFile, read_block
from uncertain_pm.readers.matrix_record import Record, by_id, chosen
from uncertain_pm.readers.matrix_rows import holds_rows, read_rows
from uncertain_pm.readers.pages import Page, read_pages
from uncertain_pm.readers.surroundings import left_over
from uncertain_pm.reading import Reading, doubting, noting

_PARTS = dict.fromkeys(("u", "t", "p", "s", "survival"), "survival") | dict.fromkeys(
    ("f", "c", "fertility", "fecundity", "reproduction"), "reproduction"
)


def read_matrix_file(
    path: Path, options: Mapping[str, Any], names: Collection[str] = ()
) -> MatrixFile:
    """The file's only matrix, or the one with `options["id"]`. Its formulas may use `names`."""
    records, reading = read_matrices(path, options, names)
    key, choice = chosen(records, options.get("id"))
    if (matrix := records[key].matrix) is None:
        raise ModelError(f"matrix {key}: " * (len(records) > 1) + records[key].problem)
    return matrix._replace(reading=reading + choice + matrix.reading)


def read_matrices(
    path: Path, options: Mapping[str, Any], names: Collection[str] = ()
) -> tuple[dict[str, Record], Reading]:
    """Every matrix by its id. One that cannot be used has its problem, and the rest are read."""
    for flag in ("transpose", "blanks_as_zero"):
        if not isinstance(options.get(flag) or False, bool | np.bool_ | int):
            raise ModelError(f"{flag} must be true or false, without quotes.")
    database = compadre.read_database(path) if path.suffix.lower() in r_files.SUFFIXES else None
    if database is not None and (sheet := options.get("sheet")) is not None:
        if not any(f"{sheet} ".startswith(f"{name} ") for name in database.others):
            raise ModelError(
                "it holds a database, and the option sheet can choose only among its other "
                f"objects ({listed(database.others) or 'none'}). Choose a record by its id."
            )
        database = None
    if database is not None:
        records = [compadre.record_of(item, path.name) for item in database.items]
        reading = Reading((f"{path.name}: a database of {len(records):,} matrices.",), (), (path,))
        if database.others:
            reading += doubting(
                f"{path.name}: its database was read, and not {listed(database.others)}. The "
                "option sheet chooses one of those."
            )
    else:
        pages, reading = read_pages(path, {"prefer": "matrix", **options})
        records, more = _on_pages(pages, options, names)
        reading += more
    if not records:
        raise ModelError("it holds no matrices.")
    if options.get("transpose") and any(record.survival is not None for record in records):
        raise ModelError("transpose is not for a database, whose columns are the stage now.")
    keyed, about_ids = by_id(_with_parts_named(records), path.name)
    return keyed, reading + about_ids


def _with_parts_named(records: Sequence[Record]) -> list[Record]:
    """popbio and Rage keep one population as a list of its survival and its reproduction."""
    kinds = [
        _PARTS.get(re.sub(r"^mat[._]?|[._]?mat$", "", x.id.casefold().rpartition(" ")[2]))
        for x in records
    ]
    # C and T can be a control and a treatment, but then every stage is reached in each.
    births = (x for x, kind in zip(records, kinds, strict=True) if kind == "reproduction")
    sure = (
        len(x.id.split()[-1]) > 1 or (x.matrix and not all(map(any, x.matrix.grid))) for x in births
    )
    if "survival" not in kinds or not any(sure):
        return list(records)
    named = list(records)
    for k, (record, kind) in enumerate(zip(records, kinds, strict=True)):
        if kind and (matrix := record.matrix):
            doubt = doubting(
                f"{record.id} looks like the {kind} alone, so its λ is not the population's. Add "
                "the parts up, or give them as survival and reproduction in a model file."
            )
            named[k] = replace(record, matrix=matrix._replace(reading=matrix.reading + doubt))
    return named


def _on_pages(
    pages: Sequence[Page], options: Mapping[str, Any], names: Collection[str]
) -> tuple[list[Record], Reading]:
    listed_records: list[Record] = []
    found: list[tuple[Page, Block, MatrixFile | str]] = []
    reading, refusals = Reading(), []
    for page in pages:
        try:
            if holds_rows(page):
                records, more = read_rows(page, options, len(pages) > 1)
                listed_records += records
            else:
                matrices, more = _on_grid(page, options, names, len(pages) > 1)
                found += [(page, *pair) for pair in matrices]
            reading += more
        except ModelError as error:
            if len(pages) == 1:
                raise
            data = any(is_datum(cell) for _, cells in page.rows for cell in cells)
            refusals += [f"{page.title}: {error}"] * data
            expected = page.title.casefold() == "parameters" and bool(names)
            # A sheet with the headings of the others, and no numbers, is a year that is missing.
            alike = sum(other.rows[0][1] == page.rows[0][1] for other in pages) > 1
            reading += (doubting if (data or alike) and not expected else noting)(
                f"{page.name} was left out" + (f": {error}" if data else ", as it has no numbers.")
            )
    if not found and not listed_records:
        with at(f"none of {listed(page.title for page in pages)} holds a matrix"):
            raise ModelError(refusals[0] if refusals else "they have no numbers.")
    return [*listed_records, *_named(found)], reading


def _on_grid(
    page: Page, options: Mapping[str, Any], names: Collection[str], one_of_several: bool
) -> tuple[list[tuple[Block, MatrixFile | str]], Reading]:
    """Each matrix on a page, or its problem; and the account of the rest of the page."""
    grid = Grid(
        _list_headings_split(page),
        options.get("decimal"),
        names,
        bool(options.get("blanks_as_zero")),
    )
    blocks = find_blocks(grid)
    if one_of_several and len(blocks) == 1 and page.kind != "row":
        entries = [grid.cells[i][j] for i in blocks[0].rows for j in blocks[0].columns]
        if len(entries) == 1 or 2 * sum(map(grid.is_entry, entries)) <= len(filled(entries)):
            raise ModelError("it holds no matrix.")
    matrices: list[tuple[Block, MatrixFile | str]] = []
    for block in blocks:
        try:
            matrices.append((block, read_block(grid, block, bool(options.get("transpose")))))
        except ModelError as error:
            matrices.append((block, f"{page.title}: " * one_of_several + str(error)))
    grids = [matrix.grid for _, matrix in matrices if isinstance(matrix, MatrixFile)]
    return matrices, left_over(grid, blocks, grids)


def _list_headings_split(page: Page) -> Page:
    """write.csv sets a list's matrices side by side, under headings such as wet.seed."""
    (line, (corner, *headings)), *body = page.rows
    stages, size = [text_of(cells[0]) for _, cells in body], len(body)
    if corner != "" or size < 2 or len(headings) < 2 * size or len(headings) % size:
        return page
    titles = [text_of(x).removesuffix(f".{stages[0]}") for x in headings[::size]]
    if list(map(text_of, headings)) != [f"{x}.{stage}" for x in titles for stage in stages]:
        return page
    above: Row = (line - 1, ["", *(x for title in titles for x in (title, *[""] * (size - 1)))])
    header: Row = (line, ["", *(cells[0] for _ in titles for _, cells in body)])
    return replace(page, rows=[above, header, *body])


def _named(found: Sequence[tuple[Page, Block, MatrixFile | str]]) -> list[Record]:
    """A matrix's id is made of those of its titles that tell it from the others."""
    titles = [
        {"sheet": page.title} | dict(sorted(block.titles.items(), key=_reading_order))
        for page, block, _ in found
    ]
    keys = dict.fromkeys(key for own in titles for key in own)
    telling = [key for key in keys if len({own.get(key) for own in titles}) > 1]
    shared = [key for key in telling if all(key in own for own in titles)]
    if len({tuple(map(own.get, shared)) for own in titles}) == len(titles):
        telling = shared
    ids = [" ".join(filter(None, map(own.get, telling))) for own in titles]
    ids = ids if all(ids) or len(set(ids)) == len(ids) else [""] * len(ids)
    records = []
    for key, own, (_, block, matrix) in zip(ids, titles, found, strict=True):
        metadata = {name.split(" ", 2)[2]: x for name, x in own.items() if name.startswith("left")}
        metadata.pop("", None)
        if not key and (title := " ".join(filter(None, map(own.get, telling)))):
            metadata["title"] = title
        sound, problem = (None, matrix) if isinstance(matrix, str) else (matrix, "")
        records.append(Record(key, metadata, sound, problem, len(block.rows)))
    return records


def _reading_order(title: tuple[str, str]) -> tuple[str, int]:
    place, _, rest = title[0].partition(" ")
    number = int(rest.partition(" ")[0] or 0)
    return place, -number if place == "above" else number
