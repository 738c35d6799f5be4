"""The vectors, the damping ratio and the lifetime reproduction of one nonnegative matrix."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from uncertain_pm.arrays import Flags, Floats, Integers
from uncertain_pm.core.plan import components
from uncertain_pm.core.stacks import growth_rate, side

_TIED = 1e-12  # blocks whose growth rates are this close share the dominant eigenvalue


class Spectrum:
    """A matrix taken apart into its strongly connected blocks."""

    def __init__(self, matrix: Floats) -> None:
        self.matrix = matrix
        self.blocks = components(matrix > 0)
        rates = [float(growth_rate(self._block(stages))) for stages in self.blocks]
        self.growth_rate = max(rates)
        self.dominant = [
            stages
            for stages, rate in zip(self.blocks, rates, strict=True)
            if rate >= self.growth_rate * (1 - _TIED)
        ]

    def _block(self, stages: Integers) -> Floats:
        return self.matrix[np.ix_(stages, stages)]

    @property
    def left_behind(self) -> Integers:
        """The stages from which no path leads to a block that grows at λ."""
        return np.flatnonzero(~reachable(self.matrix, np.array([s[0] for s in self.dominant])))

    @cached_property
    def vectors(self) -> tuple[Floats, Floats]:
        """The right vector w (sum 1) and the left vector v (v·w = 1). NaN unless λ is simple."""
        size = len(self.matrix)
        if size == 1:
            return np.ones(1), np.ones(1)
        if len(self.dominant) > 1:
            return np.full(size, np.nan), np.full(size, np.nan)
        # Inverse iteration from just above λ adds only nonnegative terms, so small components
        # keep their relative accuracy and those that should be zero are exactly zero.
        with np.errstate(all="ignore"):
            factors = _factorise(self.matrix / self.growth_rate, 1 + _TIED / 2)
            right = np.zeros(size)
            right[self.dominant[0]] = 1
            left = right.copy()
            for _ in range(60):
                before = np.concatenate([right, left])
                right, left = _solve(factors, right), _solve_transposed(factors, left)
                right, left = right / right.sum(), left / left.sum()
                if np.allclose(np.concatenate([right, left]), before, rtol=1e-14, atol=0):
                    break
            return right, left / (left @ right)

    @property
    def damping_ratio(self) -> float:
        """λ over the next largest modulus: 1 if they tie, infinite if all the others are zero."""
        if len(self.matrix) == 1 or self.growth_rate == 0:
            return np.nan
        # Block by block, so that repeated eigenvalues of different blocks stay exact.
        eigenvalues = [np.linalg.eigvals(self._block(stages)) for stages in self.blocks]
        second = float(np.sort(np.abs(np.concatenate(eigenvalues)))[-2]) / self.growth_rate
        if second < 1e-14:
            return np.inf
        return 1.0 if second > 1 - _TIED else 1 / second


def reachable(matrix: Any, starts: Integers) -> Flags:
    """The stages that lead to one of `starts`. For those that they lead to, pass the transpose."""
    return np.isfinite(
        dijkstra(csr_array(matrix > 0), indices=starts, unweighted=True, min_only=True)
    )


def is_primitive(linked: Any) -> bool:
    """Whether some power is positive: all stages are linked, by loops of no one period."""
    steps = dijkstra(csr_array(linked > 0), indices=0, unweighted=True)
    if len(components(linked > 0)) > 1:
        return False
    i, j = (linked > 0).nonzero()
    return bool(np.gcd.reduce((steps[i] + 1 - steps[j]).astype(int)) == 1)


def net_reproductive_rate(survival: Floats, reproduction: Floats) -> float:
    """R0, the spectral radius of F (I - U)⁻¹. NaN if some individuals never die."""
    if side(survival) >= 0:
        return np.nan
    return float(growth_rate(_solve_transposed(_factorise(survival, 1.0), reproduction.T)))


def _factorise(matrix: Floats, mu: float) -> Floats:
    """L and U of μI - A in one array. LAPACK would exchange rows, and so lose the signs."""
    factors = mu * np.eye(len(matrix)) - matrix
    for k in range(len(matrix) - 1):
        rows = k + 1 + np.flatnonzero(factors[k + 1 :, k])
        factors[rows, k] /= factors[k, k]
        factors[rows, k + 1 :] -= np.outer(factors[rows, k], factors[k, k + 1 :])
    return factors


def _solve(factors: Floats, b: Floats) -> Floats:
    half = solve_triangular(factors, b, lower=True, unit_diagonal=True, check_finite=False)
    return solve_triangular(factors, half, check_finite=False)


def _solve_transposed(factors: Floats, b: Floats) -> Floats:
    half = solve_triangular(factors, b, trans="T", check_finite=False)
    return solve_triangular(
        factors, half, trans="T", lower=True, unit_diagonal=True, check_finite=False
    )
