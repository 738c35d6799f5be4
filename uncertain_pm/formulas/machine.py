"""A compiled interpreter for programs of plain arithmetic, which most matrices are.

It takes a few dozen draws through all the steps while they are in the fastest cache. The
results are those of numpy, bit for bit.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from uncertain_pm.arrays import Floats, Values
from uncertain_pm.compiled import compiled

_CODES = {"+": 0, "-": 1, "*": 2, "/": 3}
_LANES = 64
_ROW = _LANES + 8


class Machine:
    """Each step has a register. Those of numbers and of single values are filled once."""

    def __init__(self, steps: Sequence[Any], outputs: Sequence[int]) -> None:
        self._inputs = [(k, step) for k, step in enumerate(steps) if isinstance(step, str)]
        self._numbers = np.array([step if isinstance(step, float) else 0.0 for step in steps])
        calls = [
            (_CODES[step[0]], k, *step[1])
            for k, step in enumerate(steps)
            if isinstance(step, tuple)
        ]
        self._calls, self._outputs = (
            np.array(calls, np.uint64).reshape(-1, 4),
            np.array(outputs, np.uint64),
        )

    @staticmethod
    def can_run(steps: Sequence[Any]) -> bool:
        return len(steps) <= 2000 and all(
            step[0] in _CODES for step in steps if isinstance(step, tuple)
        )

    def evaluate(self, values: Values, count: int) -> Floats:
        out = np.empty((len(self._outputs), count))
        run(self.loaded(values, count), 0, out)
        return out

    def loaded(self, values: Values, count: int) -> tuple[Any, ...]:
        """The program with its inputs, for `run`."""
        numbers, arrays = (
            self._numbers.copy(),
            [(k, values[name]) for k, name in self._inputs if np.ndim(values[name])],
        )
        for k, name in self._inputs:
            numbers[k] = 0.0 if np.ndim(values[name]) else values[name]
        drawn = np.empty((len(arrays), count))
        for row, (_, array) in zip(drawn, arrays, strict=True):
            row[:] = array
        places = np.array([k for k, _ in arrays], np.uint64)
        return self._calls, numbers, places, drawn, self._outputs


@compiled
def run(program: Any, start: int, out: Floats) -> None:
    """Fill `out` with the outputs of the draws from `start` on."""
    calls, numbers, places, drawn, outputs = program
    # Flat, with a fixed number of lanes and unsigned places, so that each step is straight code.
    row, lanes = np.uint64(_ROW), np.uint64(_LANES)
    spare = np.empty(len(numbers) * _ROW + 8)
    registers = spare[-np.int64(spare.ctypes.data) // 8 % 8 :]  # aligned with the cache's lines
    for k in range(len(numbers)):
        for j in range(lanes):
            registers[np.uint64(k) * row + j] = numbers[k]
    for first in range(0, out.shape[1], _LANES):
        used, offset = np.uint64(min(_LANES, out.shape[1] - first)), np.uint64(first)
        for k in range(len(places)):
            into, origin = places[k] * row, np.uint64(start) + offset
            for j in range(used):
                registers[into + j] = drawn[k, origin + j]
        for k in range(len(calls)):
            code, into, a, b = calls[k, 0], calls[k, 1] * row, calls[k, 2] * row, calls[k, 3] * row
            if code == 0:
                for j in range(lanes):
                    registers[into + j] = registers[a + j] + registers[b + j]
            elif code == 1:
                for j in range(lanes):
                    registers[into + j] = registers[a + j] - registers[b + j]
            elif code == 2:
                for j in range(lanes):
                    registers[into + j] = registers[a + j] * registers[b + j]
            else:
                for j in range(lanes):
                    registers[into + j] = registers[a + j] / registers[b + j]
        for k in range(len(outputs)):
            source = outputs[k] * row
            for j in range(used):
                out[k, offset + j] = registers[source + j]
