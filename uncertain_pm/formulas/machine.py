"""A compiled interpreter for programs of plain arithmetic, which most matrices are.

It takes a few hundred draws through all the steps while they are in the fastest cache. The
results are those of numpy, bit for bit.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from uncertain_pm.arrays import Floats, Integers, Values
from uncertain_pm.compiled import compiled

_CODES = {"+": 0, "-": 1, "*": 2, "/": 3}
_LANES = 128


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
        numbers, arrays = (
            self._numbers.copy(),
            [(k, values[name]) for k, name in self._inputs if np.ndim(values[name])],
        )
        for k, name in self._inputs:
            numbers[k] = 0.0 if np.ndim(values[name]) else values[name]
        drawn, out = np.empty((len(arrays), count)), np.empty((len(self._outputs), count))
        for row, (_, array) in zip(drawn, arrays, strict=True):
            row[:] = array
        _run(
            self._calls,
            numbers,
            np.array([k for k, _ in arrays], np.uint64),
            drawn,
            self._outputs,
            out,
        )
        return out


@compiled
def _run(
    calls: Integers,
    numbers: Floats,
    places: Integers,
    drawn: Floats,
    outputs: Integers,
    out: Floats,
) -> None:
    registers = np.empty((len(numbers), _LANES + 8))
    for k in range(len(numbers)):
        registers[k] = numbers[k]
    for first in range(0, out.shape[1], _LANES):
        lanes, offset = min(_LANES, out.shape[1] - first), np.uint64(first)
        for k in range(len(places)):
            into = places[k]
            for j in range(lanes):
                registers[into, j] = drawn[k, offset + np.uint64(j)]
        for k in range(len(calls)):
            code, into, a, b = calls[k, 0], calls[k, 1], calls[k, 2], calls[k, 3]
            if code == 0:
                for j in range(lanes):
                    registers[into, j] = registers[a, j] + registers[b, j]
            elif code == 1:
                for j in range(lanes):
                    registers[into, j] = registers[a, j] - registers[b, j]
            elif code == 2:
                for j in range(lanes):
                    registers[into, j] = registers[a, j] * registers[b, j]
            else:
                for j in range(lanes):
                    registers[into, j] = registers[a, j] / registers[b, j]
        for k in range(len(outputs)):
            source = outputs[k]
            for j in range(lanes):
                out[k, offset + np.uint64(j)] = registers[source, j]
