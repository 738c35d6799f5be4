"""The vectors, the damping ratio and R0 of one large sparse matrix, by ARPACK."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from uncertain_pm.arrays import Floats


def _eigs(matrix: Any, count: int, which: str) -> tuple[Any, Any]:
    """NaN if there is no convergence. The start is fixed, so that results repeat."""
    size = matrix.shape[0]
    try:
        return linalg.eigs(
            matrix, count, which=which, v0=np.linspace(1, 2, size), ncv=40, maxiter=500
        )
    except linalg.ArpackError:
        return np.full(count, np.nan), np.full((size, count), np.nan)


class SparseSpectrum:
    """As `Spectrum`, for a matrix whose `growth_rate` is known."""

    def __init__(self, matrix: Any, growth_rate: float) -> None:
        self.matrix, self.growth_rate = matrix, growth_rate

    def _vector(self, matrix: Any) -> Floats:
        values, vectors = _eigs(matrix, 2, "LR")
        tied = np.abs(values - self.growth_rate) < 1e-9 * self.growth_rate
        if tied.sum() != 1:
            return np.full(matrix.shape[0], np.nan)
        vector = np.abs(vectors[:, np.argmax(tied)])
        for _ in range(3):  # which clears the rounding from places that nothing reaches
            vector = matrix @ vector
        return vector / vector.sum()

    @cached_property
    def vectors(self) -> tuple[Floats, Floats]:
        right, left = self._vector(self.matrix), self._vector(self.matrix.T)
        return right, left / (left @ right)

    @property
    def damping_ratio(self) -> float:
        second = float(np.sort(np.abs(_eigs(self.matrix, 3, "LM")[0]))[-2])
        return max(self.growth_rate / second, 1.0) if second else np.inf


def sparse_reproductive_rate(survival: Any, reproduction: Any) -> float:
    """R0, the spectral radius of F (I - U)⁻¹. NaN if some individuals never die."""
    size = survival.shape[0]
    try:
        factors = linalg.splu((sparse.eye_array(size) - survival).tocsc())
    except RuntimeError:
        return np.nan
    lifespans = factors.solve(np.ones(size), "T")
    if not ((lifespans > 0) & (lifespans < 1e9)).all():
        return np.nan
    if not reproduction.nnz:
        return 0.0
    generation = linalg.LinearOperator(
        (size, size), lambda x: reproduction @ factors.solve(x), dtype=float
    )
    return float(np.abs(_eigs(generation, 1, "LR")[0][0]))
