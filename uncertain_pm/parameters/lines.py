"""Straight lines through the parameters."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from uncertain_pm.arrays import Values, count_of, take


@dataclass(frozen=True)
class Lines:
    """For each draw, the straight line origin + t · direction through the parameters."""

    origin: Values
    direction: Values  # only the parameters that move
    last: Any = np.inf  # beyond this t, shares would sum past their total

    def __len__(self) -> int:
        return count_of(self.origin)

    def __getitem__(self, index: Any) -> "Lines":
        last = self.last[index] if np.ndim(self.last) else self.last
        return Lines(take(self.origin, index), take(self.direction, index), last)

    def at(self, t: Any) -> dict[str, Any]:
        moved = {name: self.origin[name] + t * rate for name, rate in self.direction.items()}
        return {**self.origin, **moved}

    def box(self, start: Any, end: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        """The least and the greatest value of each parameter between two points of each line."""
        first, last = self.at(start), self.at(end)
        return (
            first | {name: np.minimum(first[name], last[name]) for name in self.direction},
            first | {name: np.maximum(first[name], last[name]) for name in self.direction},
        )
