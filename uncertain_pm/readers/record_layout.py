"""Which column of a table of records is which, and which of its rows are no records."""

import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

from uncertain_pm import fields
from uncertain_pm.errors import ModelError, listed
from uncertain_pm.estimation.codes import code_of
from uncertain_pm.estimation.columns import plain
from uncertain_pm.readers.cells import Unsaved, is_error, quoted
from uncertain_pm.readers.dates import readings
from uncertain_pm.readers.numerals import is_missing, is_numeral
from uncertain_pm.readers.table import Table

#: Each standard column, with its other headings.
SPELLINGS = {
    "stage": (),
    "fate": (),
    "id": ("individual", "animal", "studbook number"),
    "age": ("age at death", "lifespan"),
    "died": ("dead", "event"),
    "status": (),
    "entry_age": ("age at entry",),
    "first_breeding": ("age at first breeding", "onset"),
    "temperature": ("temp",),
    "offspring": ("young", "nymphs"),
    "duration": (),
    "birth": ("born", "birth date", "date of birth", "dob"),
    "death": ("death date", "date of death", "dod"),
    "last_seen": ("last seen date", "date last seen"),
    "entry": ("entry date", "date of entry"),
}
DATES = ("birth", "death", "last_seen", "entry")
#: Headings that count only where none of those above does, the likeliest first.
_SECOND_CHOICES = {
    "fate": ("stage next", "next stage"),
    "status": ("vital status", "fate", "outcome", "depart type", "alive", "survived", "censored"),
    "birth": ("date born", "hatched", "hatch date"),
    "death": ("date died", "died on", "date dead", "dead date"),
    "last_seen": ("last date", "last observed", "last sighting", "exit date", "depart date"),
    "entry": ("date entered", "first seen", "date first seen"),
}
_TOTAL = re.compile(r"(?i)(sub|grand)?[ -]?totals?\b.*|(sum|mean|average|median|sd|se)\W*")


def holds_dates(table: Table, column: int) -> bool:
    return any(readings(cell) for cell in table.cells(column))


def is_broken(cell: Any) -> bool:
    """Whether a cell is an error, a formula with no value, or a ditto mark."""
    return isinstance(cell, Unsaved) or is_error(cell) or cell in ('"', "''", "〃")


def refuse_broken_cells(table: Table, column: int | None) -> None:
    """For a column of names or codes, in which such a cell would pass for one more."""
    for row, cell in enumerate([] if column is None else table.cells(column)):
        if is_broken(cell):
            raise ModelError(
                f"{table.place(row, column or 0)}: {quoted(cell)} is no name or code. Write it out."
            )


def find_columns(
    table: Table, columns: Mapping[str, Any], perhaps: Mapping[str, Any]
) -> tuple[dict[str, int], dict[str, str]]:
    """Where each standard column is, and why any could not be told from another.

    `columns` are headings that the table must have, and `perhaps` those that it may.
    """
    known = {key: k for key, h in perhaps.items() if (k := table.find(str(h))) is not None}
    known |= {
        key: table.require(str(heading))
        for key, heading in fields.table(columns, "columns", SPELLINGS).items()
    }
    faults: dict[str, str] = {}

    def matching(*spellings: str) -> list[int]:
        taken = {*known.values(), *offspring_columns(table, known, stages)}
        free = {k: h for k, h in enumerate(table.headings) if k not in taken}
        keys = set(map(plain, spellings))
        return [k for k, h in free.items() if h in spellings] or [
            k for k, h in free.items() if plain(h) in keys
        ]

    stages: set[str] = set()
    for key, more in SPELLINGS.items():
        found = [] if key in known else matching(key, *more)
        if len(found) > 1:
            faults[key] = (
                f"the columns {listed(table.headings[k] for k in found)} mean the same. Keep one, "
                f"or choose with the option columns (--column {key}=HEADING)."
            )
        elif found:
            known[key] = found[0]
        if key == "fate":
            stages = stage_names(table, known)
    if "stage" not in known and "fate" in known and "status" not in known and _has_ages(known):
        known["status"] = known["fate"]
    for key, more in _SECOND_CHOICES.items():
        if key in DATES and ("age" in known if key == "birth" else "birth" not in known):
            continue
        for k in (k for heading in more for k in matching(heading)):
            if key not in known | faults and (key in DATES) == holds_dates(table, k):
                known[key] = k
    _tell_dates_from_codes(table, known)
    if not _has_ages(known) and known.keys() & {"died", "status"} and "stage" not in known:
        for k in matching("time")[:1]:  # as R's package survival calls it
            known["age"] = k
            table.account.doubt(
                f"the column {table.headings[k]} was taken as the age. If it counts from marking "
                "rather than from birth, the ages in the result do too."
            )
    return known, faults


def _has_ages(known: Mapping[str, int]) -> bool:
    return "age" in known or "birth" in known


def _tell_dates_from_codes(table: Table, known: dict[str, int]) -> None:
    """A column called Died may hold dates, and one called Death may hold 0 and 1."""
    if "died" in known and "death" not in known and holds_dates(table, known["died"]):
        known["death"] = known.pop("died")
    elif "death" in known and "died" not in known:
        codes = set(map(code_of, table.cells(known["death"])))
        if codes <= {"0", "1", "true", "false", "yes", "no", "y", "n"}:
            known["died"] = known.pop("death")


def stage_names(table: Table, known: Mapping[str, int]) -> set[str]:
    if "stage" not in known or "fate" not in known:
        return set()
    cells = {x for key in ("stage", "fate") for x in table.labels(known[key])}
    return {plain(name) for name in cells} - {"", "dead", "died", "death"}


def offspring_columns(table: Table, known: Mapping[str, int], stages: set[str]) -> list[int]:
    """The columns that are named after a stage, whatever else that name could mean."""
    return [
        k for k, h in enumerate(table.headings) if plain(h) in stages and k not in known.values()
    ]


def without_other_rows(table: Table, known: Mapping[str, int]) -> Table:
    """The table less its repeated headers, headings of groups, and totals."""
    measured = {k for key, k in known.items() if key not in ("id", "stage")}

    def is_label(cell: Any) -> bool:
        return isinstance(cell, str) and not is_numeral(cell) and not readings(cell)

    def is_heading(row: list[Any]) -> bool:
        filled = [k for k, cell in enumerate(row) if cell != ""]
        if len(filled) != 1 or len(row) < 2:
            return not filled
        if filled[0] in measured:  # only words that stand at the start of the row
            return filled[0] == 0 and is_label(row[0]) and not is_missing(row[0]) and len(row) > 2
        return filled[0] != known.get("stage") or str(row[filled[0]]) not in used_stages

    used_stages = set(table.labels(known["fate"])) if "fate" in known else set()
    repeats = [k for k, row in enumerate(table.sheet.rows[1:]) if row == table.sheet.rows[0]]
    table = table.without(repeats, "The header is repeated there.", matters=False)
    table = table.without(
        _totals(table, known), "That is a total or an average, and no individual."
    )
    headings = [k for k, row in enumerate(table.sheet.rows[1:]) if is_heading(row)]
    table = table.without(headings, "There is no record there, only a heading or a name.")
    if _ends_in_sums(table, known):
        table = table.without([len(table) - 1], "It holds the sums of the rows above.")
    return table


def _totals(table: Table, known: Mapping[str, int]) -> list[int]:
    """Rows of a label such as Total, and then numbers. A site or a treatment can have that name."""
    labels = {}
    for k, row in enumerate(table.sheet.rows[1:]):
        first, *rest = [cell for cell in row if not is_missing(cell)] or [""]
        if isinstance(first, str) and _TOTAL.fullmatch(first) and all(map(is_numeral, rest)):
            labels[k] = first
    counts = Counter(labels.values())
    foot = next((k + 1 for k in reversed(range(len(table))) if k not in labels), 0)
    return [
        k
        for k, label in labels.items()
        if (k >= foot and counts[label] == 1) or _is_no_record(table.sheet.rows[k + 1], known)
    ]


def _is_no_record(row: list[Any], known: Mapping[str, int]) -> bool:
    if "died" in known and code_of(row[known["died"]]) not in ("0", "1"):
        return True
    return any(row[known[key]] == "" for key in ("age", "birth", "fate") if key in known)


def _ends_in_sums(table: Table, known: Mapping[str, int]) -> bool:
    """Whether the last row has nothing but the sums of its columns, and no label at all."""
    last = table.sheet.rows[-1]
    filled = [k for k, cell in enumerate(last) if cell != ""]
    unnamed = _is_no_record(last, known) or ("id" in known and last[known["id"]] == "")
    if len(table) < 4 or not unnamed or not all(is_numeral(last[k]) for k in filled):
        return False
    try:
        columns = [table.numbers(k) for k in filled]
    except ModelError:
        return False
    return all(x[-1] > 0 and abs(x[:-1][x[:-1] > 0].sum() / x[-1] - 1) < 1e-6 for x in columns)
