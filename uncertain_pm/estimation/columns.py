"""Which columns of a data frame of records an analysis used, and which it did not."""

import re
import unicodedata
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from uncertain_pm.arrays import Floats
from uncertain_pm.errors import ModelError, at, listed
from uncertain_pm.estimation.codes import BLANK, code_of
from uncertain_pm.estimation.records import require
from uncertain_pm.reading import Reading, doubting, noting

#: The key in a frame's `attrs` under which `read_records` says how it read the table. It holds
#: only what JSON has, since pandas writes `attrs` to Parquet files.
READ = "reading"
_MOST_NAMED = 40
_LONGEST_CODE = 3  # words
_OF_DEATH = re.compile(r"(?i)death|dead|died|kill|mortal|cause|fate|status")
_ROW_NAMES = re.compile(r"|X|\.\.\.1|Unnamed: 0|column 1")


def plain(name: object) -> str:
    """A name without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", str(name)).casefold())


def _read(frame: pd.DataFrame, key: str, default: Any) -> Any:
    how = frame.attrs.get(READ)
    return how.get(key, default) if isinstance(how, dict) else default


def heading_of(frame: pd.DataFrame, column: Any) -> str:
    """What the user's own table calls a column."""
    return " ".join(str(_read(frame, "headings", {}).get(column, column)).split())


def files_of(frame: Any) -> tuple[Path, ...]:
    """The files that a frame was read from, which no result of it may replace."""
    return tuple(map(Path, _read(frame, "files", ()))) if isinstance(frame, pd.DataFrame) else ()


def is_dated(frame: pd.DataFrame) -> bool:
    """Whether its ages were worked out from dates."""
    return "age" in _read(frame, "behind", {})


def in_file(frame: pd.DataFrame) -> AbstractContextManager[None]:
    """Put the file's name, if there was a file, in front of a refusal."""
    return at(name) if (name := _read(frame, "source", "")) else nullcontext()


def about(frame: pd.DataFrame, text: str) -> str:
    """A sentence about the records, with the name of their file."""
    name = _read(frame, "source", "")
    return f"{Path(name).name}: {text}" if name else text[0].upper() + text[1:]


def places(frame: pd.DataFrame, rows: Any) -> str:
    """Some rows, by their lines in the file, else by counting from 1."""
    chosen, lined = np.flatnonzero(rows), frame.index.name in ("line", "row")
    word = f"{frame.index.name if lined else 'row'}{'s' * (len(chosen) > 1)}"
    return f"{word} {listed(map(str, frame.index[chosen] if lined else chosen + 1))}"


def need(frame: Any, *columns: str) -> None:
    """Refuse records that lack a column, with the reason if it was there but could not be read."""
    require(frame)
    with in_file(frame):
        for name in columns:
            check_readable(frame, name)
        if missing := [name for name in columns if name not in frame]:
            key = "status" if missing[0] == "died" else missing[0]
            raise ModelError(
                f"the records need the column {listed(missing)}, but have "
                f"{listed((heading_of(frame, name) for name in frame), 24)}. Name another heading "
                f"with the option columns of read_records (--column {key}=HEADING)."
                + " It also turns dates of birth and death into ages."
                * ("age" in missing)
            )


def check_readable(frame: pd.DataFrame, name: Any) -> None:
    """Make the refusal that `read_records` put off, unless the column has been mended since."""
    if list(frame).count(name) > 1:
        raise ModelError(f"there are two columns called {name}. Keep one.")
    fault = _read(frame, "faults", {}).get(name)
    if fault and (
        name not in frame or (name != "id" and any(isinstance(x, str) for x in frame[name]))
    ):
        raise ModelError(fault)


def refuse_repeated_ids(frame: pd.DataFrame) -> None:
    """Each individual has one row. Those without an id cannot be told apart, and pass."""
    if "id" not in frame:
        return
    ids = frame["id"].astype(str)
    again = ids.duplicated().to_numpy() & (frame["id"].map(code_of) != BLANK).to_numpy()
    if again.any():
        row, rows = np.argmax(again), np.arange(len(frame))
        first = np.argmax((ids == ids.iloc[row]).to_numpy())
        raise ModelError(
            f"{places(frame, rows == row)}: this id has been used already, in "
            f"{places(frame, rows == first)}. Give each individual one row, and an id of its own."
        )


def _could_matter(frame: pd.DataFrame, column: Any) -> bool:
    """Whether a column holds numbers, dates, codes or word of deaths, and not other prose."""
    values = frame[[column]].to_numpy(object).ravel()  # the name may stand twice
    return not holds_row_numbers(frame, column) and any(
        len(str(x).split()) <= _LONGEST_CODE or _OF_DEATH.search(f"{column} {x}")
        for x in values
        if code_of(x) != BLANK
    )


def holds_row_numbers(frame: pd.DataFrame, column: Any) -> bool:
    """Whether a column is the one that R and pandas write in front of a table."""
    if not _ROW_NAMES.fullmatch(str(column)):
        return False
    numbers = pd.to_numeric(frame[[column]].iloc[:, 0], errors="coerce").astype(float)
    return numbers.is_unique and numbers.is_monotonic_increasing and (numbers % 1 == 0).all()


def account(
    frame: pd.DataFrame, used: Mapping[Any, str], harmless: Mapping[str, str], advice: str
) -> Reading:
    """How the records were read, and what became of each column in one analysis.

    `used` gives the role of columns, and `harmless` the reason why others cannot matter to it.
    `advice` goes with the rest.
    """
    reading = Reading(
        notes=tuple(_read(frame, "notes", ())),
        doubts=tuple(_read(frame, "doubts", ())),
        files=tuple(map(Path, _read(frame, "files", ()))),
    )
    # Ages and deaths may have been worked out from other columns, some of which are still there.
    behind: dict[str, dict[str, str]] = _read(frame, "behind", {})
    roles: dict[str, str] = {}
    unused: dict[tuple[str, bool], dict[str, None]] = {}
    for column in (column for column in frame if column in used):
        roles |= behind.get(column) or {heading_of(frame, column): used[column]}
    for column in (column for column in frame if column not in used):
        if column in harmless:
            reason = harmless[column], False
        elif _could_matter(frame, column):
            reason = advice, True
        else:
            reason = "Nothing there is a measurement, a date or a code.", False
        for heading in behind.get(column) or [heading_of(frame, column)]:
            if heading not in roles and not any(heading in group for group in unused.values()):
                unused.setdefault(reason, {})[heading] = None
    words = (h if plain(h) == plain(role) else f"{h} as {role}" for h, role in roles.items())
    reading += noting(about(frame, f"the columns used were {listed(words, _MOST_NAMED)}."))
    for (why, matters), names in unused.items():
        named = listed(names, _MOST_NAMED)
        which = f"columns {named} were" if len(names) > 1 else f"column {named} was"
        text = about(frame, f"the {which} not used. {why}".strip())
        reading += doubting(text) if matters else noting(text)
    return reading


def question_codes(frame: pd.DataFrame, values: Floats, name: str) -> list[str]:
    """A warning for a 99 or a 999 that stands far from the rest of a column."""
    sizes = np.abs(np.nan_to_num(values))
    coded = np.isin(sizes, (99, 999, 9999, 99999))
    if not 0 < coded.sum() < len(sizes) or sizes[coded].max() <= 2 * sizes[~coded].max():
        return []
    return [
        f"in {places(frame, coded)} the {name} looks like a code for unknown, but counted as a "
        "number."
    ]
