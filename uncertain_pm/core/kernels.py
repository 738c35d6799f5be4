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
LOST = 2
_PROOF = 1e-11  # |g / μ - 1| that ends the search; Newton's last step then removes nearly all of it
_BRACKET = 2e-13
_MOST_PASSES = 140
WIDEST = 128
_PADDING = 8  # keeps rows from falling on the same cache sets
# The scratch array `s` is flat, with rows at fixed places, so the compiler knows that they do not
# overlap. The first sixteen hold a 4 x 4 matrix.
_ROW = WIDEST + _PADDING
_MU, _GAIN, _SLOPE, _LARGEST, _PASSED, _LOST, _SWELL, _LOW, _HIGH, _FOUND, _SCRATCH = range(
    16 * _ROW, 27 * _ROW, _ROW
)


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
def _polynomial(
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
            unsafe = (not path <= _HUGE) | ((path < TINY) & (entry > 0) & (before > 0))
            lost[j] = 1.0 if unsafe else lost[j]
    return degree


@compiled
def _horner(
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
def _load_small(block: Any, values: Floats, first: int, lanes: int, small: Floats) -> bool:
    """Put a block of up to four stages in the corner of a 4 x 4 matrix. False if it is not safe."""
    source, row, column, _, _, slot_of, _ = block
    corner, offset, unsafe = 4 - len(slot_of), np.uint64(first), False
    for slot in range(len(source)):
        origin = source[slot]
        if origin >= 0:
            into = np.uint64((4 * (row[slot] + corner) + column[slot] + corner) * _ROW)
            for j in range(lanes):
                x = values[origin, offset + np.uint64(j)]
                small[into + np.uint64(j)] = x
                unsafe |= (x > 1e25) | ((x < 1e-25) & (x > 0))  # else no product leaves the range
    return not unsafe


@compiled
def _eliminate_small(lanes: int, s: Floats) -> None:
    """`_eliminate` and `_gain_slope` for a 4 x 4 matrix, all in registers."""
    for j in range(lanes):
        mu, g0 = s[_MU + j], s[j]
        i0 = 1.0 / (mu - g0) if mu > g0 else 0.0
        u01, u02, u03 = s[1 * _ROW + j], s[2 * _ROW + j], s[3 * _ROW + j]
        l10, l20, l30 = s[4 * _ROW + j] * i0, s[8 * _ROW + j] * i0, s[12 * _ROW + j] * i0
        g1 = s[5 * _ROW + j] + l10 * u01
        i1 = 1.0 / (mu - g1) if mu > g1 else 0.0
        u12, u13 = s[6 * _ROW + j] + l10 * u02, s[7 * _ROW + j] + l10 * u03
        l21, l31 = (s[9 * _ROW + j] + l20 * u01) * i1, (s[13 * _ROW + j] + l30 * u01) * i1
        g2 = s[10 * _ROW + j] + l20 * u02 + l21 * u12
        i2 = 1.0 / (mu - g2) if mu > g2 else 0.0
        u23 = s[11 * _ROW + j] + l20 * u03 + l21 * u13
        l32 = (s[14 * _ROW + j] + l30 * u02 + l31 * u12) * i2
        x2 = u23 * i2
        x1, y1 = (u13 + u12 * x2) * i1, l31 + l21 * l32
        x0, y0 = (u03 + u02 * x2 + u01 * x1) * i0, l30 + l20 * l32 + l10 * y1
        s[_GAIN + j] = s[15 * _ROW + j] + l30 * u03 + l31 * u13 + l32 * u23
        s[_SLOPE + j] = x0 * y0 + x1 * y1 + x2 * l32
        largest = max(g0, g1, g2)
        s[_LARGEST + j] = largest
        s[_PASSED + j] = 1.0 if mu > largest else 0.0
        s[_LOST + j] = 1.0 if mu < 1e-40 else 0.0
        s[_SWELL + j] = (2 + mu * i0) * (2 + mu * i1) * (2 + mu * i2)


@compiled
def _bound_small(lanes: int, s: Floats) -> None:
    """λ is at most the sum of the entries."""
    for j in range(lanes):
        total = TINY
        for k in range(16):
            total += s[k * _ROW + j]
        s[_LOW + j], s[_HIGH + j] = 0.0, total if total > 1e-25 else 0.0
        s[_LOST + j] = 0.0


@compiled
def _power_bracket(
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
def _narrow(lanes: int, halve: bool, s: Floats) -> int:
    """Take in a pass, choose the next μ, and return the number of lanes that go on."""
    searching = 0
    for j in range(lanes):
        now, gain, valid = s[_MU + j], s[_GAIN + j], s[_PASSED + j] > 0
        loop = max(s[_LARGEST + j], gain)
        low = max(s[_LOW + j], min(now, loop))
        s[_LOW + j] = low
        high = min(s[_HIGH + j], max(now, gain) if valid else np.inf)
        s[_HIGH + j] = high
        # Newton's step is μ (g / μ)^(1 / T) with T = 1 - μ g' / g. A Padé form of the fourth
        # root stands in for the power, since exp and log do not vectorise.
        root = math.sqrt(math.sqrt(gain / now))
        even, odd = (gain + now * s[_SLOPE + j]) * (root + 1), gain * (root - 1)
        factor = (even + odd) / (even - odd)
        step = now * (factor * factor) * (factor * factor)
        # The mean of two floats' bits is close to their geometric mean.
        halves = (np.float64(low).view(np.int64) >> 1) + (np.float64(high).view(np.int64) >> 1)
        middle = np.int64(halves).view(np.float64)
        inside = valid & (step >= low) & (step <= high)
        proved = valid & (abs(gain - now) <= _PROOF * now)
        answer = -1.0 if low < high * (1 - _BRACKET) else middle
        answer = min(max(now, low), high) if proved else answer
        answer = step if inside & (answer >= 0) else answer
        answer = 0.0 if loop == 0 else answer  # no loop at all: A is nilpotent
        extreme = ((high <= TINY) & (loop > 0)) | (low >= _HUGE / 4) | (not loop < 1e300)
        answer = np.nan if (s[_LOST + j] > 0) | extreme else answer
        found = answer if s[_FOUND + j] < 0 else s[_FOUND + j]
        s[_FOUND + j] = found
        searching += found < 0
        # Next to a pole g never settles, so step just past λ to close the bracket.
        past = now * (1 + _BRACKET / 2) if gain > now else now * (1 - _BRACKET / 2)
        step = past if abs(step - now) < now * (_BRACKET / 2) else step
        s[_MU + j] = step if inside & (not halve) else middle
    return searching


@compiled
def growth_rates(
    block: Any, values: Floats, width: int, power_steps: int, tiny: float, out: Floats
) -> None:
    """λ of each draw, by Newton's method on log(g / μ) against log μ, inside the bracket."""
    slots, stages, padded = len(block[0]), len(block[5]), width + _PADDING * (width > 8)
    work, inverse = np.empty((slots, padded)), np.empty((stages, padded))
    right, left = np.empty((stages, padded)), np.empty((stages, padded))
    s, bracket, degree = np.zeros(_SCRATCH), np.empty((5, padded)), 0
    state, mu, gains = s[_LARGEST : _LOST + _ROW].reshape(3, _ROW), s[_MU:], s[_GAIN:]
    for first in range(0, len(out), width):
        lanes = min(width, len(out) - first)
        small = stages <= 4 and _load_small(block, values, first, lanes, s)
        graded = not small and len(block[6]) > 0 and tiny < 0
        if small:
            _bound_small(lanes, s)
        elif graded:
            degree = _polynomial(block, values, first, lanes, right, left, s[_LOST:])
            for j in range(lanes):
                s[_LOW + j], s[_HIGH + j], s[_LARGEST + j], s[_PASSED + j] = 0, _HUGE / 2, 0, 1
        else:
            _load(block, values, first, lanes, work)
            _power_bracket(block, lanes, power_steps, work, right, left, bracket)
            for j in range(lanes):
                s[_LOW + j], s[_HIGH + j] = bracket[0, j], bracket[1, j]
        searching = 0
        for j in range(lanes):
            low, high = s[_LOW + j], s[_HIGH + j]
            s[_MU + j] = 1.0 if (low < 1) & (high > 1) else high
            found = -1.0 if low < high * (1 - _BRACKET) else 0.5 * (low + high)
            s[_FOUND + j] = found if high < _HUGE else np.nan
            searching += s[_FOUND + j] < 0
        for count in range(_MOST_PASSES):
            if searching == 0:
                break
            if small:
                _eliminate_small(lanes, s)
            elif graded:
                _horner(left, degree, lanes, mu, inverse[0], gains, s[_SLOPE:])
                for j in range(lanes if count else 0):  # an underflow must not pass for no loop
                    s[_LOST + j] = 1.0 if gains[j] < TINY else s[_LOST + j]
            else:
                if count > 0:
                    _load(block, values, first, lanes, work)
                _eliminate(block, lanes, mu, work, inverse, state, tiny)
                _gain_slope(block, lanes, work, inverse, right, left, s[_SLOPE:])
                for j in range(lanes):
                    gains[j] = work[stages - 1, j]
            # Later on, every other step halves the bracket, so that a slow search still ends.
            searching = _narrow(lanes, count > 8 and count % 2 == 1, s)
        part = out[first : first + lanes]
        for j in range(lanes):
            part[j] = s[_FOUND + j] if s[_FOUND + j] >= 0 else np.nan


@compiled
def sides(block: Any, values: Floats, width: int, top: float, bottom: float, out: Any) -> int:
    """+1 where λ > top, -1 where λ < bottom, 0 between, or LOST. Returns the number lost.

    One pass at `top` is enough, unless the gain could rise to `bottom` as μ falls there. The
    *swell* bounds how many times faster, relatively, any entry rises than μ falls.
    """
    slots, stages, padded = len(block[0]), len(block[5]), width + _PADDING * (width > 8)
    work, inverse = np.empty((slots, padded)), np.empty((stages, padded))
    terms, s = np.empty((stages, padded)), np.zeros(_SCRATCH)
    state, mu, gains = s[_LARGEST : _LOST + _ROW].reshape(3, _ROW), s[_MU:], s[_GAIN:]
    gap, degree, lost, swell = top / bottom - 1, 0, 0, s[_SWELL:]
    for first in range(0, len(out), width):
        lanes = min(width, len(out) - first)
        small = stages <= 4 and top < 1e25 and _load_small(block, values, first, lanes, s)
        graded = not small and len(block[6]) > 0 and abs(math.log(top)) * stages < 300
        if graded:
            degree = _polynomial(block, values, first, lanes, inverse, terms, s[_LOST:])
        for second in range(2):
            for j in range(lanes):
                mu[j] = bottom if second else top
            if small:
                _eliminate_small(lanes, s)
            elif graded:
                _horner(terms, degree, lanes, mu, inverse[0], gains, swell)
                for j in range(lanes):
                    s[_SWELL + j], s[_PASSED + j] = stages, 1.0
            else:
                _load(block, values, first, lanes, work)
                _eliminate(block, lanes, mu, work, inverse, state, STRICT)
                for j in range(lanes):
                    gains[j], swell[j] = work[stages - 1, j], 1.0
                for k in range(stages - 1):
                    for j in range(lanes):
                        swell[j] *= 2 + top * inverse[k, j]
            undecided = 0
            for j in range(lanes):
                gain, slack = s[_GAIN + j] if s[_PASSED + j] > 0 else np.inf, gap * s[_SWELL + j]
                below = (gain < bottom) & (
                    second | (slack < 1e-3) & (gain * (1 + 2 * slack) < bottom)
                )
                side = s[_FOUND + j] if second else 1.0 * (gain > top)
                side = -1.0 if (side == 0) & below else side
                side = LOST if s[_LOST + j] > 0 else side
                s[_FOUND + j] = side
                undecided += side == 0
            if undecided == 0:
                break
        part = out[first : first + lanes]
        for j in range(lanes):
            part[j] = np.int8(s[_FOUND + j])
            lost += s[_FOUND + j] == LOST
    return lost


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
            gain = work[stages - 1, j] if state[1, j] > 0 else np.inf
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
                valid = state[1, j] > state[2, j]
                rights[k, first + j] = right[k, j] if valid else np.nan
                lefts[k, first + j] = left[k, j] if valid else np.nan


@compiled
def _log_below(block: Any, entries: Floats, log_mu: float) -> bool:
    """Whether λ < μ, from the logarithms of one draw's entries."""
    _, row, column, lower, upper, slot_of, _ = block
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
