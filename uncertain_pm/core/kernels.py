"""The compiled loops that find λ and its side.

For a nonnegative matrix A, λ < μ exactly when Gaussian elimination of μI - A meets only positive
pivots. Eliminating a stage adds the paths through it to the entries that remain, so the k-th pivot
is μ minus the *gain* of the loops from stage k through the stages already gone. Only the pivots
subtract, which is why the test holds to a few roundings in every entry, however A is scaled.

If all pivots but the last are positive and g is the last gain, then λ lies between μ and g. Each
pass therefore narrows a bracket, and a pass with g = μ proves its own answer.

Arrays hold one *lane* for each draw in their last axis, so that the inner loops vectorise. No lane
affects another. A lane whose products could leave the range of floats gives NaN; the functions
named `log_` redo it in logarithms. `Block` in plan.py describes the argument `block`.
"""

import math
from typing import Any

import numpy as np

from uncertain_pm.arrays import Floats
from uncertain_pm.compiled import compiled

TINY, _HUGE = 1e-150, 1e150  # the product of two numbers in this range is a normal float
STRICT = -1.0
_PROOF = 1e-11  # |g / μ - 1| that ends the search; Newton's last step then removes nearly all of it
_BRACKET = 2e-13
_MOST_PASSES = 140
_PADDING = 8  # keeps rows from falling on the same cache sets


@compiled
def _load(block: Any, values: Floats, first: int, lanes: int, work: Floats) -> None:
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
def _eliminate(
    block: Any, lanes: int, mu: Floats, work: Floats, inverse: Floats, state: Floats, tiny: float
) -> None:
    """Eliminate all stages but the last. state: [no pivot failed, largest gain, out of range].

    Factors too small to multiply safely become `tiny`. If that is STRICT, they are out of range.
    """
    strict = tiny < 0
    _, row, column, lower, upper, slot_of = block
    last = len(slot_of) - 1
    for j in range(lanes):
        state[0, j] = 1.0
        state[1, j] = 0.0
        state[2, j] = 0.0
    for k in range(last):
        for j in range(lanes):
            pivot = mu[j] - work[k, j]
            inverse[k, j] = 1.0 / pivot if pivot > 0 else 0.0
        for j in range(lanes):
            state[0, j] = state[0, j] if inverse[k, j] > 0 else 0.0
            state[1, j] = max(state[1, j], work[k, j])
        for b in range(upper[k], upper[k + 1]):
            for j in range(lanes):
                size = abs(work[b, j])
                small = (size < TINY) & (size > 0)
                lost = (size > _HUGE) | (small & strict)
                work[b, j] = tiny if small else work[b, j]
                state[2, j] = 1.0 if lost else state[2, j]
        for a in range(lower[k], lower[k + 1]):
            for j in range(lanes):
                entry = work[a, j]
                scaled = entry * inverse[k, j]
                size = abs(scaled)
                small = (size < TINY) & (entry != 0) & (inverse[k, j] > 0)
                lost = (not size <= _HUGE) | (small & strict)
                work[a, j] = tiny if small else scaled
                state[2, j] = 1.0 if lost else state[2, j]
            for b in range(upper[k], upper[k + 1]):
                into = slot_of[row[a], column[b]]
                for j in range(lanes):
                    work[into, j] += work[a, j] * work[b, j]


@compiled
def _gain_slope(
    block: Any, lanes: int, work: Floats, inverse: Floats, right: Floats, left: Floats, out: Floats
) -> None:
    """-dg/dμ, as the product of the right and left vectors that back-substitution gives."""
    _, row, column, lower, upper, slot_of = block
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
def _power_bracket(
    block: Any, lanes: int, steps: int, work: Floats, x: Floats, y: Floats, bracket: Floats
) -> None:
    """Bracket λ between the least and the greatest (Ax)_i / x_i, for x > 0 (Collatz-Wielandt).

    Rows 0 and 1 of `bracket` get the bounds; rows 2 to 4 are scratch.
    """
    source, row, column, _, _, slot_of = block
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
            moving = (low < high * (1 - _BRACKET)) & (bracket[4, j] < _HUGE)
            bound = bracket[2, j] if bracket[2, j] > TINY else 0.0
            bracket[0, j] = max(low, bound) if moving else low
            bracket[1, j] = min(high, bracket[3, j]) if moving else high
            open_lanes += bracket[0, j] < bracket[1, j] * (1 - _BRACKET)
        if open_lanes == 0:
            return
        for k in range(stages):
            for j in range(lanes):
                share = y[k, j] / bracket[4, j]
                x[k, j] = share if share > 1e-100 else 1e-100


@compiled
def growth_rates(
    block: Any, values: Floats, width: int, power_steps: int, tiny: float, out: Floats
) -> None:
    """λ of each draw, by Newton's method on log(g / μ) against log μ, inside the bracket."""
    slots, stages, padded = len(block[0]), len(block[5]), width + _PADDING * (width > 8)
    work, inverse = np.empty((slots, padded)), np.empty((stages, padded))
    right, left = np.empty((stages, padded)), np.empty((stages, padded))
    state, bracket = np.empty((3, padded)), np.empty((5, padded))
    mu, slope, found = np.empty(width), np.empty(width), np.empty(width)
    lows, highs, gains = bracket[0], bracket[1], work[stages - 1]
    passed, largest, lost = state[0], state[1], state[2]
    for first in range(0, len(out), width):
        lanes = min(width, len(out) - first)
        _load(block, values, first, lanes, work)
        _power_bracket(block, lanes, power_steps, work, right, left, bracket)
        searching = 0
        for j in range(lanes):
            low, high = lows[j], highs[j]
            mu[j] = 1.0 if (low < 1) & (high > 1) else high
            found[j] = -1.0 if low < high * (1 - _BRACKET) else 0.5 * (low + high)
            found[j] = found[j] if high < _HUGE else np.nan
            searching += found[j] < 0
        for count in range(_MOST_PASSES):
            if searching == 0:
                break
            if count > 0:
                _load(block, values, first, lanes, work)
            _eliminate(block, lanes, mu, work, inverse, state, tiny)
            _gain_slope(block, lanes, work, inverse, right, left, slope)
            halve = (count > 8) & (count % 2 == 1)  # so that a slow Newton search still ends
            for j in range(lanes):
                now, gain, valid = mu[j], gains[j], passed[j] > 0
                loop = max(largest[j], gain)
                low = max(lows[j], min(now, loop))
                high = min(highs[j], max(now, gain)) if valid else highs[j]
                lows[j], highs[j] = low, high
                # Newton's step is μ (g / μ)^(1 / T) with T = 1 - μ g' / g. A Padé form of the
                # fourth root stands in for the power, since exp and log do not vectorise.
                root = math.sqrt(math.sqrt(gain / now))
                even, odd = (gain + now * slope[j]) * (root + 1), gain * (root - 1)
                factor = (even + odd) / (even - odd)
                factor *= factor
                step = now * factor * factor
                middle = math.sqrt(low * high)
                inside = valid & (step >= low) & (step <= high)
                proved = valid & (abs(gain - now) <= _PROOF * now)
                answer = -1.0 if low < high * (1 - _BRACKET) else middle
                answer = min(max(now, low), high) if proved else answer
                answer = step if inside & (answer >= 0) else answer
                answer = 0.0 if loop == 0 else answer  # no loop at all: A is nilpotent
                answer = np.nan if (lost[j] > 0) | (high <= TINY) else answer
                found[j] = answer if found[j] < 0 else found[j]
                # Next to a pole g never settles, so step just past λ to close the bracket.
                past = now * (1 + _BRACKET / 2) if gain > now else now * (1 - _BRACKET / 2)
                step = past if abs(step - now) < now * (_BRACKET / 2) else step
                mu[j] = step if inside & (not halve) else middle
            searching = 0
            for j in range(lanes):
                searching += found[j] < 0
        for j in range(lanes):
            out[first + j] = found[j] if found[j] >= 0 else np.nan


@compiled
def last_gains(block: Any, values: Floats, width: int, trial: float, out: Floats) -> None:
    """The last gain of each draw at μ = `trial`; infinite where an earlier pivot fails."""
    slots, stages, padded = len(block[0]), len(block[5]), width + _PADDING * (width > 8)
    work, inverse = np.empty((slots, padded)), np.empty((stages, padded))
    state, mu = np.empty((3, padded)), np.full(width, trial)
    for first in range(0, len(out), width):
        lanes = min(width, len(out) - first)
        _load(block, values, first, lanes, work)
        _eliminate(block, lanes, mu, work, inverse, state, STRICT)
        part = out[first : first + lanes]
        for j in range(lanes):
            gain = work[stages - 1, j] if state[0, j] > 0 else np.inf
            part[j] = np.nan if state[2, j] > 0 else gain


@compiled
def hub_vectors(
    block: Any, values: Floats, width: int, trials: Floats, rights: Floats, lefts: Floats
) -> None:
    """The vectors that are eigenvectors when μ = λ, with 1 at the last stage; NaN if none."""
    slots, stages, padded = len(block[0]), len(block[5]), width + _PADDING * (width > 8)
    work, inverse = np.empty((slots, padded)), np.empty((stages, padded))
    right, left = np.empty((stages, padded)), np.empty((stages, padded))
    state, slope = np.empty((3, padded)), np.empty(width)
    for first in range(0, len(trials), width):
        lanes = min(width, len(trials) - first)
        _load(block, values, first, lanes, work)
        _eliminate(block, lanes, trials[first : first + lanes], work, inverse, state, STRICT)
        _gain_slope(block, lanes, work, inverse, right, left, slope)
        for k in range(stages):
            for j in range(lanes):
                valid = state[0, j] > state[2, j]
                rights[k, first + j] = right[k, j] if valid else np.nan
                lefts[k, first + j] = left[k, j] if valid else np.nan


@compiled
def _log_below(block: Any, entries: Floats, log_mu: float) -> bool:
    """Whether λ < μ, from the logarithms of one draw's entries."""
    _, row, column, lower, upper, slot_of = block
    work = entries - log_mu
    for k in range(len(slot_of)):
        if work[k] >= 0:
            return False
        log_pivot = math.log(-math.expm1(work[k]))
        for a in range(lower[k], lower[k + 1]):
            for b in range(upper[k], upper[k + 1]):
                path = work[a] + work[b] - log_pivot
                if path > -np.inf:
                    into = slot_of[row[a], column[b]]
                    work[into] = max(work[into], path) + math.log1p(
                        math.exp(-abs(work[into] - path))
                    )
    return True


@compiled
def log_growth_rates(block: Any, log_entries: Floats, out: Floats) -> None:
    """log λ by bisection, for each row of `log_entries`. Slow, but safe at any scale."""
    for draw in range(len(out)):
        entries = log_entries[draw]
        low, high = -746.0, 720.0  # beyond the smallest and the largest float
        if _log_below(block, entries, low):
            out[draw] = -np.inf
            continue
        for _ in range(60):
            middle = 0.5 * (low + high)
            if _log_below(block, entries, middle):
                high = middle
            else:
                low = middle
        out[draw] = 0.5 * (low + high)
