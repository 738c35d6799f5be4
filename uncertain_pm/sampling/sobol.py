"""Sobol points with Owen's nested scrambling, done by hashing.

The points are scipy's. Its own scrambling takes longer to set up than a small run takes, holds
the GIL, and gives errors with heavy tails, which a few replicates would often understate.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy.stats import qmc

from uncertain_pm.arrays import Floats
from uncertain_pm.compiled import compiled


def fill(points: Floats, start: int, stop: int, rng: np.random.Generator) -> None:
    """Put one scrambled set in the columns from `start` to `stop`."""
    keys = rng.integers(2**32, size=(len(points), 4), dtype=np.uint32)
    _scramble(
        _reversed_points(len(points), (stop - start - 1).bit_length()), keys, points, start, stop
    )


@lru_cache(maxsize=4)
def _reversed_points(axes: int, power: int) -> Any:
    """The plain points as integers, with the most significant binary digit in the lowest bit."""
    plain = qmc.Sobol(axes, scramble=False).random_base2(power).T
    digits, flipped = (plain * 2**power).astype(np.uint32), np.zeros(plain.shape, np.uint32)
    for k in range(power):
        flipped |= ((digits >> k) & 1) << (power - 1 - k)
    return flipped


@compiled
def _scramble(plain: Any, keys: Any, points: Floats, start: int, stop: int) -> None:
    """Adding, multiplying by an odd number, and x ^ (x · even) are each one to one, and change a
    bit only by way of the bits below it. So a digit is flipped according to the digits before it.
    """
    word = np.uint32
    for axis in range(len(points)):
        source, out = plain[axis], points[axis, start:stop]
        add, times, add_again, times_again = keys[axis]
        for j in range(len(out)):
            x = word(source[j] + add)
            x = word(x ^ word(x * word(0x9E3779BA)))
            x = word(word(x * word(times | 1)) + add_again)
            x = word(x ^ word(x * word(0x6A09E666)))
            x = word(x * word(times_again | 1))
            x = word(x ^ word(x * word(0xBB67AE86)))
            x = word(((x >> 1) & 0x55555555) | ((x & 0x55555555) << 1))
            x = word(((x >> 2) & 0x33333333) | ((x & 0x33333333) << 2))
            x = word(((x >> 4) & 0x0F0F0F0F) | ((x & 0x0F0F0F0F) << 4))
            x = word(((x >> 8) & 0x00FF00FF) | ((x & 0x00FF00FF) << 8))
            out[j] = (word((x >> 16) | (x << 16)) + 0.5) * 2.0**-32  # the middle of its cell
