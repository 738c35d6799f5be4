"""One of a file's matrices, with what identifies it. And how each is given an id."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from uncertain_pm import fields
from uncertain_pm.errors import ModelError, listed, shown
from uncertain_pm.readers.matrix_block import MatrixFile
from uncertain_pm.reading import Reading, doubting, noting

SEVERAL = "The command collection analyses them all."


@dataclass(frozen=True)
class Record:
    """It has a `matrix`, or else the `problem` that keeps it from having one."""

    id: str  # as the file gives it; it may be empty, or repeat
    metadata: Mapping[str, str]
    matrix: MatrixFile | None = None
    problem: str = ""
    size: int = 0
    survival: list[list[float]] | None = field(default=None, repr=False)


def by_id(records: Sequence[Record], name: str) -> tuple[dict[str, Record], Reading]:
    """The records under ids that differ. The file's own are kept wherever they do."""
    counts, seen = Counter(record.id for record in records), Counter[str]()
    if set(counts) == {""}:
        return {str(k): record for k, record in enumerate(records, 1)}, Reading()
    keyed = {}
    for number, record in enumerate(records, 1):
        key = record.id
        while not key or key in keyed or (key in counts and (counts[key] > 1 or key != record.id)):
            seen[record.id] += 1
            key = f"{record.id} ({seen[record.id]})" if record.id else f"({number})" * seen[""]
        keyed[key] = record
        seen[""] = 0
    if renamed := [key for key, record in keyed.items() if key != record.id]:
        return keyed, doubting(
            f"{name}: some ids repeat or are missing. Those matrices are called "
            f"{listed(map(shown, renamed))}."
        )
    return keyed, Reading()


def chosen(records: Mapping[str, Record], id: object) -> tuple[str, Reading]:
    """The key of the record that the user asks for."""
    keys = list(records)
    if id is None:
        if len(keys) > 1:
            raise ModelError(
                f"there are {len(keys):,} matrices. Choose one by its id: {listed(keys)}. {SEVERAL}"
            )
        return keys[0], Reading()
    wanted = str(id)
    if wanted not in records:
        if several := [key for key in keys if records[key].id == wanted]:
            raise ModelError(
                f"{len(several)} matrices have the id {shown(wanted)}. Choose one of "
                f"{listed(map(shown, several))}."
            )
        unsound = any(key != record.id for key, record in records.items())
        if unsound and wanted in map(str, range(1, len(keys) + 1)):
            key = keys[int(wanted) - 1]
            return key, doubting(
                f"No matrix has the id {wanted}, so number {wanted}, {key}, is used."
            )
    key = fields.choice(wanted, "id", records)
    return key, noting(*[f"The matrix {key} was chosen from {len(keys):,}."] * (len(keys) > 1))
