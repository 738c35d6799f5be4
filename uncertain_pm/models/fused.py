"""From parameters to sides in one kernel, so that the entries never leave the cache."""

from typing import Any

import numpy as np

from uncertain_pm.arrays import Integers, Values, count_of
from uncertain_pm.compiled import compiled
from uncertain_pm.core.kernels import WIDEST, sides
from uncertain_pm.core.pattern import ON_BOUNDARY, Pattern
from uncertain_pm.formulas.machine import Machine, run

_PART = 17 * WIDEST  # not a power of 2, which would put all rows on the same cache sets
_INFINITE_BITS = np.uint64(0x7FF << 52)


def side(machine: Machine, pattern: Pattern, values: Values, target: float) -> Integers | None:
    """None unless the matrix is one small block, and no draw needs special care."""
    block, count = pattern.only_block, count_of(values)
    if block is None or len(block.source) > 512 or count < _PART:
        return None
    out, edges = np.empty(count, np.int8), target * (1 + ON_BOUNDARY * np.array([1, -1]))
    return out if _sides(machine.loaded(values, count), block[:-2], *edges, out) else None


@compiled
def _sides(program: Any, block: Any, top: float, bottom: float, out: Any) -> bool:
    entries = np.zeros((len(program[-1]), _PART))
    bits = entries.reshape(-1).view(np.uint64)  # finite floats with no sign sort as their bits
    for first in range(0, len(out), _PART):
        start = min(first, len(out) - _PART)  # the last part overlaps the one before
        run(program, start, entries)
        largest = np.uint64(0)
        for k in range(len(bits)):
            largest = max(largest, bits[k])
        if largest >= _INFINITE_BITS:
            return False
        if sides(block, entries, WIDEST, top, bottom, out[start : start + _PART]):
            return False
    return True
