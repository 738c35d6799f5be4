"""Names for the arrays that pass between the layers."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.integer[Any]]
Flags: TypeAlias = NDArray[np.bool_]

#: Each parameter's value: one number for all draws, or an array with one for each.
Values: TypeAlias = Mapping[str, Any]


def count_of(values: Values) -> int:
    """How many draws `values` holds."""
    return next((len(value) for value in values.values() if np.ndim(value)), 1)


def take(values: Values, index: Any) -> dict[str, Any]:
    """The draws at `index`."""
    return {name: value[index] if np.ndim(value) else value for name, value in values.items()}


def tiled(values: Values, times: int) -> dict[str, Any]:
    """All the draws, several times over."""
    return {name: np.tile(x, times) if np.ndim(x) else x for name, x in values.items()}


def slices(count: int, size: int) -> list[slice]:
    """Consecutive slices of at most `size` that cover `count` items."""
    size = max(size, 1)
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def tidied(value: float, scale: float, decimals: int = 7) -> float:
    """Without what a search leaves beside a round number. A small `scale` keeps more decimals."""
    more = -int(np.floor(np.log10(scale))) if 0 < scale < 0.1 else 0
    return round(value, decimals + more) + 0.0
