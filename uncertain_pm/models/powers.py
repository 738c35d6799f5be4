"""The column sums of the powers of A / λ: the amplification of one individual of each stage."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from uncertain_pm.arrays import Floats


class Powers:
    """`step` is the transpose of A / λ, dense or sparse. The vectors are those of A."""

    def __init__(self, step: Any, structure: Floats, values: Floats) -> None:
        self._step, self._structure, self._values = step, structure, values
        self._behind = np.flatnonzero(values <= 0)  # the stages that never reach the rate λ

    def amplifications(self) -> Iterator[tuple[int, Floats]]:
        sums, step = np.ones(self._step.shape[0]), self._step
        time, stride = 0, 1
        while True:
            yield time, sums
            after = step @ sums
            if len(sums) <= 500 and time >= 4096 * stride and time % (256 * stride) == 0:
                # Longer strides can follow slow changes, but would step over a cycle.
                bend = np.abs(step @ after - 2 * after + sums)
                if (bend <= 1e-7 * np.where(self._values > 0, sums, 1)).all():
                    step, stride = step @ step, 2 * stride
                    after = step @ sums
            sums, time = after, time + stride

    def envelope(self, sums: Floats) -> tuple[Floats, Floats]:
        """Bounds on all later sums.

        A step keeps the reproductive values, and keeps the order of vectors. So sums that lie
        between two multiples of those values stay there, whatever the period. Stages of no value
        can add at most all that they will ever hold.
        """
        ever = np.zeros(len(sums))
        if len(self._behind):
            ever[self._behind] = self._totals(sums[self._behind])
        valued = self._values > 0
        with np.errstate(over="ignore"):
            ratios, added = (x[valued] / self._values[valued] for x in (sums, self._step @ ever))
            most = ratios.max() + added.max()
        return ratios.min() * self._values, np.where(valued, most * self._values.clip(5e-324), ever)

    @cached_property
    def _totals(self) -> Callable[[Floats], Floats]:
        return _resolvent(self._step[self._behind][:, self._behind], 1.0)

    def means(self, gap: float) -> Floats:
        sums = _resolvent(self._step, 1 + gap)(np.ones(len(self._values)))
        # The stable structure has a mean of 1. Scaling by that, and not by the gap, cancels the
        # rounding of λ, which a small gap would magnify.
        return sums / (self._structure @ sums)


def _resolvent(matrix: Any, mu: float) -> Callable[[Floats], Floats]:
    """Solves (μI - matrix) x = b."""
    size = matrix.shape[0]
    if size > 200 and not sparse.issparse(matrix) and np.count_nonzero(matrix) > size**2 / 10:
        return partial(linalg.lu_solve, linalg.lu_factor(mu * np.eye(size) - matrix))
    # With no exchange of rows, small components keep their relative accuracy.
    shifted = mu * sparse.eye_array(size, format="csc") - sparse.csc_array(matrix)
    factors = splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    return factors.solve
