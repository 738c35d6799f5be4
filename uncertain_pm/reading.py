"""How files were read. It travels with the model, so that `check` can show it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

DEGREE_DAYS = "Ages, earliest and rates are in degree days. A model of them needs a temperature."


@dataclass(frozen=True)
class Reading:
    """Readings of several tables add up with `+`."""

    #: What was used as what, and what was left out and cannot matter.
    notes: tuple[str, ...] = ()
    #: What was guessed, or left out though it could matter. Every result repeats these.
    doubts: tuple[str, ...] = ()
    files: tuple[Path, ...] = ()

    def __post_init__(self) -> None:
        # A script may change its working folder between reading and writing.
        object.__setattr__(self, "files", tuple(file.absolute() for file in self.files))

    def __add__(self, other: "Reading") -> "Reading":
        return Reading(
            tuple(dict.fromkeys((*self.notes, *other.notes))),
            tuple(dict.fromkeys((*self.doubts, *other.doubts))),
            tuple(dict.fromkeys((*self.files, *other.files))),
        )


def noting(*notes: str) -> Reading:
    return Reading(notes=notes)


def doubting(*doubts: str) -> Reading:
    return Reading(doubts=doubts)


def reading_of(result: Any) -> Reading:
    """The warnings and files of a result, for a model that is made from it. Else nothing."""
    if not hasattr(result, "data_vars"):
        return Reading()
    doubts = tuple(str(result.attrs.get("warnings", "")).splitlines())
    return Reading((), doubts, tuple(result.encoding.get("inputs", ())))


class Sourced(dict[str, Any]):
    """A parameter's table that remembers the reading of the records behind it."""

    reading = Reading()
