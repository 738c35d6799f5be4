"""One pass over a block of any pattern."""

from typing import Any

import numpy as np

from uncertain_pm.arrays import Floats
from uncertain_pm.compiled import compiled
from uncertain_pm.core.kernels.layout import (
    BRACKET,
    HUGE,
    PADDING,
    STRICT,
    TINY,
)


@compiled
def load(block: Any, values: Floats, first: int, lanes: int, work: Floats) -> None:
    source = block[0]
    offset = np.uint64(first)
    for slot in range(len(source)):
        origin = source[slot]
        if origin < 0:
            for j in range(lanes):
                work[slot, j] = 0.0
        else:
            for j in range(lanes):
                work[slot, j] = values[origin, offset + np.uint64(j)]


@compiled
def eliminate(
    block: Any, lanes: int, mu: Floats, work: Floats, inverse: Floats, state: Floats, tiny: float
) -> None:
    """Eliminate all stages but the last. state: [largest gain, no pivot failed, out of range].

    Factors too small to multiply safely become `tiny`. If that is STRICT, they are out of range.
    """
    strict = tiny < 0
    _, row, column, lower, upper, slot_of, _ = block
    last = len(slot_of) - 1
    for j in range(lanes):
        state[1, j] = 1.0
        state[0, j] = 0.0
        state[2, j] = 0.0
    for k in range(last):
        for j in range(lanes):
            loop = work[k, j]
            pivot = mu[j] - loop
            inverse[k, j] = 1.0 / pivot if pivot > 0 else 0.0
            state[1, j] = state[1, j] if pivot > 0 else 0.0
            state[0, j] = max(state[0, j], loop)
        for b in range(upper[k], upper[k + 1]):
            for j in range(lanes):
                size = abs(work[b, j])
                small = (size < TINY) & (size > 0)
                lost = (size > HUGE) | (small & strict)
                work[b, j] = tiny if small else work[b, j]
                state[2, j] = 1.0 if lost else state[2, j]
        for a in range(lower[k], lower[k + 1]):
            for j in range(lanes):
                entry = work[a, j]
                scaled = entry * inverse[k, j]
                size = abs(scaled)
                small = (size < TINY) & (entry != 0) & (inverse[k, j] > 0)
                lost = (not size <= HUGE) | (small & strict)
                work[a, j] = tiny if small else scaled
                state[2, j] = 1.0 if lost else state[2, j]
            for b in range(upper[k], upper[k + 1]):
                into = slot_of[row[a], column[b]]
                for j in range(lanes):
                    work[into, j] += work[a, j] * work[b, j]


@compiled
def gain_slope(
    block: Any, lanes: int, work: Floats, inverse: Floats, right: Floats, left: Floats, out: Floats
) -> None:
    """-dg/dμ, as the product of the right and left vectors that back-substitution gives."""
    _, row, column, lower, upper, slot_of, _ = block
    last = len(slot_of) - 1
    for j in range(lanes):
        right[last, j] = 1.0
        left[last, j] = 1.0
        out[j] = 0.0
    for k in range(last - 1, -1, -1):
        for j in range(lanes):
            right[k, j] = 0.0
            left[k, j] = 0.0
        for b in range(upper[k], upper[k + 1]):
            stage = column[b]
            for j in range(lanes):
                right[k, j] += work[b, j] * right[stage, j]
        for a in range(lower[k], lower[k + 1]):
            stage = row[a]
            for j in range(lanes):
                left[k, j] += work[a, j] * left[stage, j]
        for j in range(lanes):
            right[k, j] *= inverse[k, j]
            out[j] += right[k, j] * left[k, j]


@compiled
def power_bracket(
    block: Any, lanes: int, steps: int, work: Floats, x: Floats, y: Floats, bracket: Floats
) -> None:
    """Bracket λ between the least and the greatest (Ax)_i / x_i, for x > 0 (Collatz-Wielandt).

    Rows 0 and 1 of `bracket` get the bounds; rows 2 to 4 are scratch.
    """
    source, row, column, _, _, slot_of, _ = block
    stages = len(slot_of)
    for j in range(lanes):
        bracket[0, j] = 0.0
        bracket[1, j] = np.inf
    for k in range(stages):
        for j in range(lanes):
            x[k, j] = 1.0
    for _ in range(steps):
        for k in range(stages):
            for j in range(lanes):
                y[k, j] = 0.0
        for slot in range(len(source)):
            if source[slot] >= 0:
                into, stage = row[slot], column[slot]
                for j in range(lanes):
                    y[into, j] += work[slot, j] * x[stage, j]
        for j in range(lanes):
            bracket[2, j] = np.inf
            bracket[3, j] = TINY  # below this, underflow could hide part of a sum
            bracket[4, j] = TINY
        for k in range(stages):
            for j in range(lanes):
                ratio = y[k, j] / x[k, j]
                bracket[2, j] = min(bracket[2, j], ratio)
                bracket[3, j] = max(bracket[3, j], ratio)
                bracket[4, j] = max(bracket[4, j], y[k, j])
        open_lanes = 0
        for j in range(lanes):
            low, high = bracket[0, j], bracket[1, j]
            moving = (low < high * (1 - BRACKET)) & (bracket[4, j] < HUGE)
            bound = bracket[2, j] if bracket[2, j] > TINY else 0.0
            bracket[0, j] = max(low, bound) if moving else low
            bracket[1, j] = min(high, bracket[3, j]) if moving else high
            open_lanes += bracket[0, j] < bracket[1, j] * (1 - BRACKET)
        if open_lanes == 0:
            return
        for k in range(stages):
            for j in range(lanes):
                share = y[k, j] / bracket[4, j]
                x[k, j] = share if share > 1e-100 else 1e-100


@compiled
def last_gains(block: Any, values: Floats, width: int, trial: float, out: Floats) -> None:
    """The last gain of each draw at μ = `trial`; infinite where an earlier pivot fails."""
    slots, stages, padded = len(block[0]), len(block[5]), width + PADDING * (width > 8)
    work, inverse = np.empty((slots, padded)), np.empty((stages, padded))
    state, mu = np.empty((3, padded)), np.full(width, trial)
    for first in range(0, len(out), width):
        lanes = min(width, len(out) - first)
        load(block, values, first, lanes, work)
        eliminate(block, lanes, mu, work, inverse, state, STRICT)
        part = out[first : first + lanes]
        for j in range(lanes):
            gain = work[stages - 1, j] if state[1, j] > 0 else np.inf
            part[j] = np.nan if state[2, j] > 0 else gain


@compiled
def hub_vectors(
    block: Any, values: Floats, width: int, trials: Floats, rights: Floats, lefts: Floats
) -> None:
    """The vectors that are eigenvectors when μ = λ, with 1 at the last stage; NaN if none."""
    slots, stages, padded = len(block[0]), len(block[5]), width + PADDING * (width > 8)
    work, inverse = np.empty((slots, padded)), np.empty((stages, padded))
    right, left = np.empty((stages, padded)), np.empty((stages, padded))
    state, slope = np.empty((3, padded)), np.empty(width)
    for first in range(0, len(trials), width):
        lanes = min(width, len(trials) - first)
        load(block, values, first, lanes, work)
        eliminate(block, lanes, trials[first : first + lanes], work, inverse, state, STRICT)
        gain_slope(block, lanes, work, inverse, right, left, slope)
        for k in range(stages):
            for j in range(lanes):
                valid = state[1, j] > state[2, j]
                rights[k, first + j] = right[k, j] if valid else np.nan
                lefts[k, first + j] = left[k, j] if valid else np.nan
