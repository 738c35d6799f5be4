"""The columns of records of stages that count offspring."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from uncertain_pm import fields
from uncertain_pm.arrays import Floats, Integers
from uncertain_pm.errors import ModelError, at, listed, unknown
from uncertain_pm.estimation import columns
from uncertain_pm.estimation.columns import heading_of, places, plain
from uncertain_pm.estimation.records import column, refuse
from uncertain_pm.estimation.rows import Rows


def _as_r_names_it(stage: str) -> str:
    name = re.sub(r"[^\w.]", ".", stage)
    return name if re.match(r"[^\W\d_]|\.(?!\d)", stage) else f"X{name}"


def _named_after(records: Rows, names: Sequence[str], free: Sequence[Any]) -> dict[Any, str]:
    """The stage after which each column is named, taking the closest spellings first."""
    found: dict[Any, str] = {}
    for spelt, like in (
        (str, str),
        (_as_r_names_it, str),
        (plain, plain),
        (lambda name: plain(_as_r_names_it(name)), plain),
    ):
        left = [name for name in names if name not in found.values() and plain(name)]
        for name in left:
            matches = [
                c
                for c in free
                if c not in found and like(heading_of(records.frame, c)) == spelt(name)
            ]
            rivals = [other for other in left if spelt(other) == spelt(name)]
            if len(matches) > 1 or (matches and len(rivals) > 1):
                raise ModelError(
                    f"it is not clear which of the columns {listed(map(str, matches))} holds the "
                    f"offspring in {' or '.join(rivals)}. Say so with the option offspring."
                )
            found |= dict.fromkeys(matches, name)
    return found


def read_offspring(
    records: Rows, names: Sequence[str], start: Integers, given: Mapping[str, Any]
) -> Floats:
    frame = records.frame
    free = [c for c in frame if c not in records.roles and not columns.holds_row_numbers(frame, c)]
    entered: dict[Any, dict[str, float]] = {}
    with at("offspring"):
        for heading, stages in given.items():
            found = [c for c in free if heading in (str(c), heading_of(frame, c))] or [
                c for c in free if plain(heading_of(frame, c)) == plain(heading)
            ]
            if len(found) != 1:
                raise unknown("column", heading, (heading_of(frame, c) for c in free))
            table = (
                {str(stages): 1} if isinstance(stages, str | int) else fields.table(stages, heading)
            )
            entered[found[0]] = {
                fields.choice(name, "stage", names): fields.nonnegative(
                    each, f"the number for {name}"
                )
                for name, each in table.items()
            }
    chosen = set(entered)
    others = [name for name in names if not any(name in table for table in entered.values())]
    free = [c for c in free if c not in entered]
    # A frame's own name for a column counts too: read_records can map one to "offspring".
    entered |= {c: {c: 1} for c in free if c in others}
    others = [name for name in others if name not in entered]
    named = _named_after(records, others, [c for c in free if c not in entered])
    entered |= {c: {name: 1} for c, name in named.items()}
    if not entered and len(names) == 1 and "offspring" in free:
        entered["offspring"] = {names[0]: 1}
    if not entered:
        headings = [heading_of(frame, c) for c in free]
        raise ModelError(
            f"no column holds offspring. Name one after the stage that they enter, such as "
            f"{names[0]}, or give the option offspring (--offspring COLUMN={names[0]})."
            + f" The other columns are {listed(headings)}."
            * bool(headings)
        )
    counts = np.zeros((len(frame), len(names)))
    for name, table in entered.items():
        values = _counted(records, name, names, start)
        for stage, each in table.items():
            counts[:, names.index(stage)] += each * values
        # A mark of the stage itself, or of flowering, can have a stage's name too.
        own = start == names.index(next(iter(table), names[0]))
        marks = 0 < own.sum() < len(own) and (values == own).all()
        letter = len(heading := heading_of(frame, name)) == 1 and heading not in table  # y for Y
        if name not in chosen and values.any() and (chosen or marks or letter):
            records.say(
                f"the column {heading} counted as offspring too, because of its "
                "name. If it does, give it with the option offspring. If not, rename it."
            )
        parts = (stage + f" (× {each:g})" * (each != 1) for stage, each in table.items())
        records.roles[name] = f"offspring in {' and '.join(parts)}"
    refuse(frame, (counts > 1e15).any(axis=1), "the number of offspring is too large to be a count")
    return counts


def _counted(records: Rows, name: Any, names: Sequence[str], start: Integers) -> Floats:
    """One column of offspring, with its empty cells settled."""
    frame, heading = records.frame, heading_of(records.frame, name)
    columns.check_readable(frame, name)
    values = column(frame, name)
    refuse(frame, values < 0, f"the number of offspring in the column {heading} is negative")
    for doubt in columns.question_codes(frame, values, f"number under {heading}"):
        records.say(doubt)
    if not (blank := np.isnan(values)).any():
        return values
    counted = np.bincount(start[~blank], minlength=len(names)) > 0
    if (barren := blank & ~counted[start]).any():
        stages = listed(names[k] for k in np.unique(start[barren]))
        records.say(
            f"{heading} is empty for every record of {stages}, which was taken as no offspring."
        )
    if (gaps := blank & ~barren).any():
        refuse(
            frame,
            gaps & ~(values == 0).any(),
            f"the number of offspring is missing, and since {heading} has no 0, that could mean "
            "none or not counted. Write 0 for none",
        )
        records.say(
            f"{heading} is empty in {places(frame, gaps)}, so fertility is the mean of the others. "
            "If they had no offspring, it is too high: write 0."
        )
    return np.where(barren, 0, values)
