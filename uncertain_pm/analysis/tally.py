"""What a sampling run has found so far, and its checkpoint on disk."""

import io
import json
import zipfile
from collections.abc import Mapping
from dataclasses import astuple, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from uncertain_pm.arrays import Floats
from uncertain_pm.errors import ModelError
from uncertain_pm.files import staged_file
from uncertain_pm.sampling.histogram import Histogram


@dataclass
class Tally:
    totals: dict[str, list[Floats]] = field(default_factory=dict)
    histogram: Histogram = field(default_factory=Histogram)
    draws: dict[str, Any] = field(default_factory=dict)
    tasks: int = 0
    #: The least and the greatest probability that the boundary gave for a draw.
    reach: tuple[float, float] = (1.0, 0.0)

    def add(self, other: "Tally") -> None:
        """Take in the next part's summaries."""
        for key, totals in other.totals.items():
            self.totals.setdefault(key, []).extend(totals)
        self.histogram.add(other.histogram)
        self.reach = min(self.reach[0], other.reach[0]), max(self.reach[1], other.reach[1])

    def replicates(self, key: str) -> Floats:
        """Each replicate's size and its sum of one measure."""
        self.totals[key] = [np.concatenate(self.totals[key])]
        return self.totals[key][0]

    def total(self, key: str) -> float:
        """The sum of one measure; 0 if a checkpoint of an earlier version did not keep it."""
        return float(self.replicates(key)[:, 1].sum()) if key in self.totals else 0.0

    def count(self, key: str) -> int:
        return round(self.total(key))

    @property
    def size(self) -> int:
        return round(float(self.replicates("grows")[:, 0].sum()))


@dataclass(frozen=True)
class Checkpoint:
    """`identity` is all that decides the draws and their results, by the words for each part."""

    path: Path
    identity: Mapping[str, Any]

    def save(self, tally: Tally) -> None:
        header = json.dumps(
            {
                "identity": self.identity,
                "tasks": tally.tasks,
                "bins": astuple(tally.histogram)[:3],
                "reach": tally.reach,
            }
        )
        arrays: dict[str, Any] = {f"total {key}": tally.replicates(key) for key in tally.totals}
        buffer = io.BytesIO()
        np.savez(
            buffer,
            header=header,
            counts=tally.histogram.counts,
            **arrays,
        )
        with staged_file(self.path) as scratch:
            scratch.write_bytes(buffer.getvalue())

    def resume(self) -> Tally:
        if not self.path.exists():
            return Tally()
        header, arrays = read_checkpoint(self.path)
        for part, value in json.loads(json.dumps(self.identity)).items():
            if header["identity"].get(part) != value:
                raise ModelError(
                    f"{self.path} is the checkpoint of a run with another {part}. "
                    "Repeat that run exactly, or name another file."
                )
        zeros, dropped, first = header["bins"]
        totals = {key[6:]: [array] for key, array in arrays.items() if key.startswith("total ")}
        histogram, reach = (
            Histogram(zeros, dropped, first, arrays["counts"]),
            header.get("reach", (1, 0)),
        )
        return Tally(totals, histogram, tasks=header["tasks"], reach=(reach[0], reach[1]))


def read_checkpoint(path: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    try:
        with path.open("rb") as file, np.load(file) as stored:
            arrays = dict(stored)
        return json.loads(arrays["header"].item()), arrays
    except (OSError, ValueError, KeyError, EOFError, TypeError, zipfile.BadZipFile):
        raise ModelError(f"{path} is not a checkpoint. Name another file.") from None
