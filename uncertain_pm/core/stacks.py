"""`growth_rate` and `side` for plain arrays."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from uncertain_pm import fields, limits, tasks
from uncertain_pm.arrays import Floats, slices
from uncertain_pm.core.pattern import Pattern
from uncertain_pm.errors import ModelError, shown

_INFINITE_BITS = np.float64(np.inf).view(np.uint64)


def growth_rate(A: ArrayLike, *, workers: int | None = None) -> Floats:
    """The dominant eigenvalue λ of a nonnegative matrix, or of each in a stack `(..., n, n)`.

    λ is the spectral radius, correct to 1e-10 relative for any nonnegative matrix, and 0 for a
    nilpotent one. `workers` is the number of threads; by default, one for each core.

    >>> print(growth_rate([[0, 2], [2, 0]]).round(6))
    2.0
    """
    return _over_stack(A, Pattern.growth_rate, np.float64, workers)


def side(A: ArrayLike, *, target: float = 1.0, workers: int | None = None) -> NDArray[np.int8]:
    """+1 where λ is above `target`, -1 where below, and 0 within 1e-9 (relative) of it.

    It takes the same arrays as `growth_rate`, and is faster because it finds no eigenvalue.

    >>> int(side([[0, 2], [0.5, 0]]))
    0
    """
    target = fields.positive(target, "target")
    return _over_stack(A, lambda pattern, values: pattern.side(values, target), np.int8, workers)


def all_nonnegative(values: Floats) -> bool:
    """Whether all are finite with no minus sign, in one pass: such floats sort as their bits."""
    return bool(values.view(np.uint64).max(initial=0) < _INFINITE_BITS)


def compress(matrices: Floats) -> tuple[Pattern, Floats]:
    """The pattern of a stack (draws, n, n), and the values that fill it."""
    pattern, cells = _pattern_of((matrices != 0).any(axis=0))
    return pattern, matrices.reshape(len(matrices), -1).T[cells]


def _pattern_of(linked: NDArray[np.bool_]) -> tuple[Pattern, NDArray[np.intp]]:
    cells = np.flatnonzero(linked)
    source = np.full(linked.shape, -1)
    source.flat[cells] = np.arange(len(cells))
    return Pattern(source), cells


def _over_stack(
    A: ArrayLike, job: Callable[[Pattern, Floats], Any], dtype: type, workers: int | None
) -> Any:
    matrices = _as_matrices(A)
    size = matrices.shape[-1]
    flat = matrices.reshape(-1, size * size)
    top = flat.view(np.uint64).max(axis=0, initial=0)
    if not all_nonnegative(top.view(np.float64)):
        _refuse_bad_entries(matrices)
    pattern, cells = _pattern_of(top.reshape(size, size) > 0)
    parts = slices(len(flat), min(max(2**18 // (len(cells) + 1), 32), 8192))
    out: NDArray[Any] = np.empty(len(flat), dtype)
    outcomes = tasks.run(lambda part: job(pattern, flat[part].T[cells]), parts, workers)
    for part, outcome in zip(parts, outcomes, strict=True):
        out[part] = outcome
    return out.reshape(matrices.shape[:-2])[()]


def _as_matrices(A: ArrayLike) -> Floats:
    try:
        array = np.ma.filled(A.astype(float), np.nan) if np.ma.isMaskedArray(A) else np.asarray(A)
    except ValueError:
        raise ModelError("the matrix has rows of different lengths. It must be square.") from None
    if array.ndim < 2 or array.shape[-1] != array.shape[-2] or array.shape[-1] == 0:
        raise ModelError(
            f"expected a square matrix, or a stack of shape (..., n, n), but got {array.shape}."
        )
    if array.shape[-1] > limits.ARRAY_STAGES:
        raise ModelError(
            f"the matrix has {array.shape[-1]:,} stages; the limit is {limits.ARRAY_STAGES:,}."
        )
    if array.dtype.kind not in "fiub":
        for index, entry in np.ndenumerate(np.asarray(A, dtype=object)):
            fields.number(entry, _cell(index))
    return np.ascontiguousarray(array, dtype=np.float64)


def _refuse_bad_entries(matrices: Floats) -> None:
    bad = ~(np.isfinite(matrices) & (matrices >= 0))
    if bad.any():
        index = tuple(int(i) for i in np.unravel_index(np.argmax(bad), bad.shape))
        raise ModelError(
            f"{_cell(index)} is {shown(float(matrices[index]))}. "
            "Every entry must be a finite number that is 0 or more."
        )


def _cell(index: tuple[int, ...]) -> str:
    which = f" of the matrix at index {list(index[:-2])}" if len(index) > 2 else ""
    return f"row {index[-2] + 1}, column {index[-1] + 1}{which}"
