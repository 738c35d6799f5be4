"""The rows of stages that are still in use, and whose they are."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from uncertain_pm.errors import ModelError
from uncertain_pm.estimation import columns
from uncertain_pm.estimation.columns import places, plain
from uncertain_pm.reading import Reading, doubting, noting

PLOTS = ("site", "population", "transect", "plot", "quadrat")


@dataclass
class Rows:
    """The rows still in use, and what there is to say so far."""

    frame: pd.DataFrame
    roles: dict[Any, str] = field(default_factory=dict)
    reading: Reading = field(default_factory=Reading)

    def say(self, text: str, *, matters: bool = True) -> None:
        self.reading += (doubting if matters else noting)(columns.about(self.frame, text))

    def leave(self, rows: Any, why: str, *, matters: bool = True) -> None:
        if rows.any():
            text = (
                f"{places(self.frame, rows)} {'were' if rows.sum() > 1 else 'was'} left out. {why}"
            )
            if rows.all():
                raise ModelError(f"no record is left: {text}")
            self.say(text, matters=matters)
            self.frame = self.frame[~rows]


def labels_of(values: pd.Series) -> list[str]:
    return ["" if pd.isna(x) is True else " ".join(str(x).split()) for x in values]


def identities(records: Rows, when: Any) -> list[list[str]]:
    """Each row's id; and its plot, if ids repeat within a census, as where plots count from 1."""
    frame = records.frame
    who = [labels_of(frame["id"])]
    if pd.MultiIndex.from_arrays([*who, when]).has_duplicates:
        for name in (c for c in frame if plain(c) in PLOTS and list(frame).count(c) == 1):
            who.append(labels_of(frame[name]))
            records.roles.setdefault(name, "part of the id (all are pooled)")
    return who
