"""Fast quantiles of any distribution, from polynomials in logit(p).

Inverting a beta or a gamma takes some 500 ns a value, far more than finding λ. A table takes a few
milliseconds to make, against 50 for scipy's NumericalInversePolynomial, and keeps its relative
accuracy in the far tails. Each cell is checked against scipy, and one that fails is not used.
"""

import warnings
from collections.abc import Callable

import numpy as np
from scipy import special

from uncertain_pm.arrays import Floats
from uncertain_pm.compiled import compiled

#: The greatest error of a cell at its checks, relative to the value or to the cell's own range.
TOLERANCE = 1e-12

_REACH, _CELLS_PER_UNIT, _TERMS = 37, 4, 8
_NODES = -np.cos(np.pi * (np.arange(_TERMS) + 0.5) / _TERMS) / 2
_CHECKS = np.array([-0.5, 0.0, 0.5])  # where such a polynomial errs most


class QuantileTable:
    def __init__(
        self, lower: Callable[[Floats], Floats], upper: Callable[[Floats], Floats]
    ) -> None:
        """`lower` and `upper` give the value with a probability below it, and above it."""
        self._lower, self._upper = lower, upper
        cells = np.arange(-_REACH * _CELLS_PER_UNIT, _REACH * _CELLS_PER_UNIT) + 0.5
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            exact = self._exact((cells[:, None] + np.append(_NODES, _CHECKS)) / _CELLS_PER_UNIT)
            fitted, checks = exact[:, :_TERMS], exact[:, _TERMS:]
            middle = checks[:, 1:2]
            to_terms = np.linalg.inv(np.vander(_NODES))
            self._terms = np.einsum("tk,ck->ct", to_terms, fitted - middle, order="C")
            self._terms[:, -1:] += middle
            error = np.abs(np.einsum("kt,ct->ck", np.vander(_CHECKS, _TERMS), self._terms) - checks)
            size = np.maximum(np.abs(checks).min(axis=1), np.ptp(checks, axis=1))
            self._terms[~(error.max(axis=1) <= TOLERANCE * size)] = np.nan

    def _exact(self, logits: Floats) -> Floats:
        values, below = np.empty(logits.shape), logits < 0
        values[below] = self._lower(special.expit(logits[below]))
        values[~below] = self._upper(special.expit(-logits[~below]))
        return values

    def __call__(self, p: Floats, from_above: bool = False) -> Floats:
        with np.errstate(divide="ignore"):
            logits = np.log(((1 - p) / p if from_above else p / (1 - p)).ravel())
        values = np.empty(len(logits))
        if _look_up(self._terms, logits, values):
            missing = np.isnan(values)
            values[missing] = self._exact(logits[missing])
        return values.reshape(p.shape)


@compiled
def _look_up(terms: Floats, logits: Floats, out: Floats) -> int:
    """Fill `out`, with NaN where the table has no answer, and count those."""
    missing = 0
    for j in range(len(out)):
        place = (logits[j] + _REACH) * _CELLS_PER_UNIT
        value = np.nan
        if 0 <= place < len(terms):
            cell = np.uint64(place)
            x = place - cell - 0.5
            value = terms[cell, 0]
            for k in range(1, _TERMS):
                value = value * x + terms[cell, k]
        out[j] = value
        missing += value != value
    return missing
