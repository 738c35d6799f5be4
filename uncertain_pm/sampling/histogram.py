"""Quantiles of nonnegative numbers without sorting them, and in flat memory.

Such floats are in the order of their bits, so their leading bits make bins of equal relative
width. A histogram drops as few bits as fit its range into 65,536 bins. Merging only ever drops
more, so the outcome does not depend on how the numbers were divided up.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from uncertain_pm.arrays import Floats, Integers
from uncertain_pm.compiled import compiled

_BINS = 2**16


def _bits_to_drop(first: int, last: int) -> int:
    return next(k for k in range(64) if (last >> k) - (first >> k) < _BINS)


@dataclass
class Histogram:
    zeros: int = 0
    dropped: int = 0
    first: int = 0  # the leading bits of the first bin
    counts: Integers = field(default_factory=lambda: np.zeros(0, np.int64))

    @classmethod
    def of(cls, values: Floats) -> "Histogram":
        bits = np.require(values, np.float64, ["C", "W"]).view(np.int64)
        least, most = _range(bits)
        if most <= 0:
            return cls(len(bits))
        dropped = _bits_to_drop(least, most)
        counts = np.zeros((most >> dropped) - (least >> dropped) + 1, np.int64)
        return cls(
            _count(bits, dropped, least >> dropped, counts), dropped, least >> dropped, counts
        )

    def add(self, other: "Histogram") -> None:
        self.zeros += other.zeros
        if not (parts := [part for part in (self, other) if len(part.counts)]):
            return
        least = min(part.first << part.dropped for part in parts)
        most = max((part.first + len(part.counts) - 1) << part.dropped for part in parts)
        dropped = max(_bits_to_drop(least, most), *(part.dropped for part in parts))
        layout = dropped, least >> dropped, (most >> dropped) - (least >> dropped) + 1
        if layout != (self.dropped, self.first, len(self.counts)):
            counts = np.zeros(layout[2], np.int64)
            _pour(self.counts, self.first, max(dropped - self.dropped, 0), counts, layout[1])
            self.dropped, self.first, self.counts = dropped, layout[1], counts
        _pour(other.counts, other.first, max(dropped - other.dropped, 0), self.counts, self.first)

    @property
    def error(self) -> float:
        """The greatest relative error of a quantile from the bins alone."""
        return 2.0 ** (self.dropped - 52) if self.dropped else 0.0

    def quantiles(self, levels: Floats, values: Floats | None = None) -> Floats:
        """Between order statistics, as in numpy and R. Exact if the `values` are given."""
        reached = np.cumsum(self.counts) + self.zeros
        if not len(reached):
            return np.zeros(levels.shape)
        position = levels * (reached[-1] - 1)
        ranks = np.array([np.floor(position), np.ceil(position)], np.int64)
        bins = np.searchsorted(reached, ranks, side="right")
        within = (ranks - (reached - self.counts)[bins]).clip(0)
        if values is None:
            inside = (within + 0.5) / self.counts[bins] * 2**self.dropped
            found = (((self.first + bins) << self.dropped) + inside.astype(np.int64)).view(
                np.float64
            )
        else:
            wanted = np.zeros(len(self.counts), np.int64)
            wanted[bins] = self.counts[bins]
            chosen = np.empty(wanted.sum(), np.int64)
            _gather(
                np.ascontiguousarray(values).view(np.int64),
                self.dropped,
                self.first,
                wanted > 0,
                chosen,
            )
            found = np.sort(chosen).view(np.float64)[(np.cumsum(wanted) - wanted)[bins] + within]
        below, above = np.where(ranks < self.zeros, 0.0, found)
        return below + (position % 1) * (above - below)


@compiled
def _range(bits: Integers) -> tuple[int, int]:
    least, most = 2**63 - 1, 0
    for j in range(len(bits)):
        least, most = min(least, bits[j] if bits[j] > 0 else 2**63 - 1), max(most, bits[j])
    return least, most


@compiled
def _count(bits: Integers, dropped: int, first: int, counts: Integers) -> int:
    zeros = 0
    for x in bits:
        if x > 0:
            counts[np.uint64((x >> dropped) - first)] += 1
        else:
            zeros += 1
    return zeros


@compiled
def _pour(counts: Integers, first: int, dropped: int, into: Integers, into_first: int) -> None:
    for k in range(len(counts)):
        into[np.uint64(((first + k) >> dropped) - into_first)] += counts[k]


@compiled
def _gather(bits: Integers, dropped: int, first: int, wanted: Any, out: Integers) -> None:
    count = 0
    for x in bits:
        if x > 0 and wanted[np.uint64((x >> dropped) - first)]:
            out[count] = x
            count += 1
