"""Faster passes for two common shapes: graded blocks, and those of up to four stages."""

from typing import Any

import numpy as np

from uncertain_pm.arrays import Floats
from uncertain_pm.compiled import compiled
from uncertain_pm.core.kernels.layout import (
    GAIN,
    HIGH,
    HUGE,
    LARGEST,
    LOW,
    MU,
    PASSED,
    ROW,
    SLOPE,
    SWELL,
    TINY,
    UNSAFE,
)


@compiled
def polynomial(
    block: Any, values: Floats, first: int, lanes: int, reach: Floats, terms: Floats, lost: Floats
) -> int:
    """For a graded block, g is the polynomial Σ terms[k] / μ^k. Returns its degree."""
    source, row, column, _, _, slot_of, graded = block
    last, degree, offset = len(slot_of) - 1, int(graded[-1, 1]), np.uint64(first)
    for k in range(last + 1):
        for j in range(lanes):
            reach[k, j] = 1.0 if k == last else 0.0
            terms[k, j] = 0.0
    lost[:lanes] = 0
    for slot, steps in graded:
        origin, start = source[slot], column[slot]
        sums, into = (terms, steps) if row[slot] == last else (reach, row[slot])
        for j in range(lanes):
            entry, before = values[origin, offset + np.uint64(j)], reach[start, j]
            path = entry * before
            sums[into, j] += path
            unsafe = (not path <= HUGE) | ((path < TINY) & (entry > 0) & (before > 0))
            lost[j] = 1.0 if unsafe else lost[j]
    return degree


@compiled
def horner(
    terms: Floats, degree: int, lanes: int, mu: Floats, z: Floats, gains: Floats, slope: Floats
) -> None:
    """g and -dg/dμ. Every term is nonnegative, so nothing cancels."""
    for j in range(lanes):
        z[j], gains[j], slope[j] = 1 / mu[j], terms[degree, j], 0.0
    for k in range(degree - 1, -1, -1):
        for j in range(lanes):
            slope[j] = slope[j] * z[j] + gains[j]
            gains[j] = gains[j] * z[j] + terms[k, j]
    for j in range(lanes):
        slope[j] *= z[j] * z[j]


@compiled
def load_small(block: Any, values: Floats, first: int, lanes: int, small: Floats) -> bool:
    """Put a block of up to four stages in the corner of a 4 x 4 matrix. False if it is not safe."""
    source, row, column, _, _, slot_of, _ = block
    corner, offset, unsafe = 4 - len(slot_of), np.uint64(first), False
    for slot in range(len(source)):
        origin = source[slot]
        if origin >= 0:
            into = np.uint64((4 * (row[slot] + corner) + column[slot] + corner) * ROW)
            for j in range(lanes):
                x = values[origin, offset + np.uint64(j)]
                small[into + np.uint64(j)] = x
                unsafe |= (x > 1e25) | ((x < 1e-25) & (x > 0))  # else no product leaves the range
    return not unsafe


@compiled
def eliminate_small(lanes: int, s: Floats) -> None:
    """`eliminate` and `gain_slope` for a 4 x 4 matrix, all in registers."""
    for j in range(lanes):
        mu, g0 = s[MU + j], s[j]
        i0 = 1.0 / (mu - g0) if mu > g0 else 0.0
        u01, u02, u03 = s[1 * ROW + j], s[2 * ROW + j], s[3 * ROW + j]
        l10, l20, l30 = s[4 * ROW + j] * i0, s[8 * ROW + j] * i0, s[12 * ROW + j] * i0
        g1 = s[5 * ROW + j] + l10 * u01
        i1 = 1.0 / (mu - g1) if mu > g1 else 0.0
        u12, u13 = s[6 * ROW + j] + l10 * u02, s[7 * ROW + j] + l10 * u03
        l21, l31 = (s[9 * ROW + j] + l20 * u01) * i1, (s[13 * ROW + j] + l30 * u01) * i1
        g2 = s[10 * ROW + j] + l20 * u02 + l21 * u12
        i2 = 1.0 / (mu - g2) if mu > g2 else 0.0
        u23 = s[11 * ROW + j] + l20 * u03 + l21 * u13
        l32 = (s[14 * ROW + j] + l30 * u02 + l31 * u12) * i2
        x2 = u23 * i2
        x1, y1 = (u13 + u12 * x2) * i1, l31 + l21 * l32
        x0, y0 = (u03 + u02 * x2 + u01 * x1) * i0, l30 + l20 * l32 + l10 * y1
        s[GAIN + j] = s[15 * ROW + j] + l30 * u03 + l31 * u13 + l32 * u23
        s[SLOPE + j] = x0 * y0 + x1 * y1 + x2 * l32
        largest = max(g0, g1, g2)
        s[LARGEST + j] = largest
        s[PASSED + j] = 1.0 if mu > largest else 0.0
        s[UNSAFE + j] = 1.0 if mu < 1e-40 else 0.0
        s[SWELL + j] = (2 + mu * i0) * (2 + mu * i1) * (2 + mu * i2)


@compiled
def bound_small(lanes: int, s: Floats) -> None:
    """λ is at most the sum of the entries."""
    for j in range(lanes):
        total = TINY
        for k in range(16):
            total += s[k * ROW + j]
        s[LOW + j], s[HIGH + j] = 0.0, total if total > 1e-25 else 0.0
        s[UNSAFE + j] = 0.0
