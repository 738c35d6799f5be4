"""The passes put together, to find λ or its side."""

import math
from typing import Any

import numpy as np

from uncertain_pm.arrays import Floats
from uncertain_pm.compiled import compiled
from uncertain_pm.core.kernels.elimination import eliminate, gain_slope, load, power_bracket
from uncertain_pm.core.kernels.layout import (
    BRACKET,
    FOUND,
    GAIN,
    HIGH,
    HUGE,
    LARGEST,
    LOST,
    LOW,
    MU,
    PADDING,
    PASSED,
    ROW,
    SCRATCH,
    SLOPE,
    STRICT,
    SWELL,
    TINY,
    UNSAFE,
)
from uncertain_pm.core.kernels.shortcuts import (
    bound_small,
    eliminate_small,
    horner,
    load_small,
    polynomial,
)

_PROOF = 1e-11  # |g / μ - 1| that ends the search; Newton's last step then removes nearly all of it
_MOST_PASSES = 140


@compiled
def _narrow(lanes: int, halve: bool, s: Floats) -> int:
    """Take in a pass, choose the next μ, and return the number of lanes that go on."""
    searching = 0
    for j in range(lanes):
        now, gain, valid = s[MU + j], s[GAIN + j], s[PASSED + j] > 0
        loop = max(s[LARGEST + j], gain)
        low = max(s[LOW + j], min(now, loop))
        s[LOW + j] = low
        high = min(s[HIGH + j], max(now, gain) if valid else np.inf)
        s[HIGH + j] = high
        # Newton's step is μ (g / μ)^(1 / T) with T = 1 - μ g' / g. A Padé form of the fourth
        # root stands in for the power, since exp and log do not vectorise.
        root = math.sqrt(math.sqrt(gain / now))
        even, odd = (gain + now * s[SLOPE + j]) * (root + 1), gain * (root - 1)
        factor = (even + odd) / (even - odd)
        step = now * (factor * factor) * (factor * factor)
        # The mean of two floats' bits is close to their geometric mean.
        halves = (np.float64(low).view(np.int64) >> 1) + (np.float64(high).view(np.int64) >> 1)
        middle = np.int64(halves).view(np.float64)
        inside = valid & (step >= low) & (step <= high)
        proved = valid & (abs(gain - now) <= _PROOF * now)
        answer = -1.0 if low < high * (1 - BRACKET) else middle
        answer = min(max(now, low), high) if proved else answer
        answer = step if inside & (answer >= 0) else answer
        answer = 0.0 if loop == 0 else answer  # no loop at all: A is nilpotent
        extreme = ((high <= TINY) & (loop > 0)) | (low >= HUGE / 4) | (not loop < 1e300)
        answer = np.nan if (s[UNSAFE + j] > 0) | extreme else answer
        found = answer if s[FOUND + j] < 0 else s[FOUND + j]
        s[FOUND + j] = found
        searching += found < 0
        # Next to a pole g never settles, so step just past λ to close the bracket.
        past = now * (1 + BRACKET / 2) if gain > now else now * (1 - BRACKET / 2)
        step = past if abs(step - now) < now * (BRACKET / 2) else step
        s[MU + j] = step if inside & (not halve) else middle
    return searching


@compiled
def growth_rates(
    block: Any, values: Floats, width: int, power_steps: int, tiny: float, out: Floats
) -> None:
    """λ of each draw, by Newton's method on log(g / μ) against log μ, inside the bracket."""
    slots, stages, padded = len(block[0]), len(block[5]), width + PADDING * (width > 8)
    work, inverse = np.empty((slots, padded)), np.empty((stages, padded))
    right, left = np.empty((stages, padded)), np.empty((stages, padded))
    s, bracket, degree = np.zeros(SCRATCH), np.empty((5, padded)), 0
    state, mu, gains = s[LARGEST : UNSAFE + ROW].reshape(3, ROW), s[MU:], s[GAIN:]
    for first in range(0, len(out), width):
        lanes = min(width, len(out) - first)
        small = stages <= 4 and load_small(block, values, first, lanes, s)
        graded = not small and len(block[6]) > 0 and tiny < 0
        if small:
            bound_small(lanes, s)
        elif graded:
            degree = polynomial(block, values, first, lanes, right, left, s[UNSAFE:])
            for j in range(lanes):
                s[LOW + j], s[HIGH + j], s[LARGEST + j], s[PASSED + j] = 0, HUGE / 2, 0, 1
        else:
            load(block, values, first, lanes, work)
            power_bracket(block, lanes, power_steps, work, right, left, bracket)
            for j in range(lanes):
                s[LOW + j], s[HIGH + j] = bracket[0, j], bracket[1, j]
        searching = 0
        for j in range(lanes):
            low, high = s[LOW + j], s[HIGH + j]
            s[MU + j] = 1.0 if (low < 1) & (high > 1) else high
            found = -1.0 if low < high * (1 - BRACKET) else 0.5 * (low + high)
            s[FOUND + j] = found if high < HUGE else np.nan
            searching += s[FOUND + j] < 0
        for count in range(_MOST_PASSES):
            if searching == 0:
                break
            if small:
                eliminate_small(lanes, s)
            elif graded:
                horner(left, degree, lanes, mu, inverse[0], gains, s[SLOPE:])
                for j in range(lanes if count else 0):  # an underflow must not pass for no loop
                    s[UNSAFE + j] = 1.0 if gains[j] < TINY else s[UNSAFE + j]
            else:
                if count > 0:
                    load(block, values, first, lanes, work)
                eliminate(block, lanes, mu, work, inverse, state, tiny)
                gain_slope(block, lanes, work, inverse, right, left, s[SLOPE:])
                for j in range(lanes):
                    gains[j] = work[stages - 1, j]
            # Later on, every other step halves the bracket, so that a slow search still ends.
            searching = _narrow(lanes, count > 8 and count % 2 == 1, s)
        part = out[first : first + lanes]
        for j in range(lanes):
            part[j] = s[FOUND + j] if s[FOUND + j] >= 0 else np.nan


@compiled
def sides(block: Any, values: Floats, width: int, top: float, bottom: float, out: Any) -> int:
    """+1 where λ > top, -1 where λ < bottom, 0 between, or LOST. Returns the number lost.

    One pass at `top` is enough, unless the gain could rise to `bottom` as μ falls there. The
    *swell* bounds how many times faster, relatively, any entry rises than μ falls.
    """
    slots, stages, padded = len(block[0]), len(block[5]), width + PADDING * (width > 8)
    work, inverse = np.empty((slots, padded)), np.empty((stages, padded))
    terms, s = np.empty((stages, padded)), np.zeros(SCRATCH)
    state, mu, gains = s[LARGEST : UNSAFE + ROW].reshape(3, ROW), s[MU:], s[GAIN:]
    gap, degree, lost, swell = top / bottom - 1, 0, 0, s[SWELL:]
    for first in range(0, len(out), width):
        lanes = min(width, len(out) - first)
        small = stages <= 4 and top < 1e25 and load_small(block, values, first, lanes, s)
        graded = not small and len(block[6]) > 0 and abs(math.log(top)) * stages < 300
        if graded:
            degree = polynomial(block, values, first, lanes, inverse, terms, s[UNSAFE:])
        for second in range(2):
            for j in range(lanes):
                mu[j] = bottom if second else top
            if small:
                eliminate_small(lanes, s)
            elif graded:
                horner(terms, degree, lanes, mu, inverse[0], gains, swell)
                for j in range(lanes):
                    s[SWELL + j], s[PASSED + j] = stages, 1.0
            else:
                load(block, values, first, lanes, work)
                eliminate(block, lanes, mu, work, inverse, state, STRICT)
                for j in range(lanes):
                    gains[j], swell[j] = work[stages - 1, j], 1.0
                for k in range(stages - 1):
                    for j in range(lanes):
                        swell[j] *= 2 + top * inverse[k, j]
            undecided = 0
            for j in range(lanes):
                gain, slack = s[GAIN + j] if s[PASSED + j] > 0 else np.inf, gap * s[SWELL + j]
                below = (gain < bottom) & (
                    second | (slack < 1e-3) & (gain * (1 + 2 * slack) < bottom)
                )
                side = s[FOUND + j] if second else 1.0 * (gain > top)
                side = -1.0 if (side == 0) & below else side
                side = LOST if s[UNSAFE + j] > 0 else side
                s[FOUND + j] = side
                undecided += side == 0
            if undecided == 0:
                break
        part = out[first : first + lanes]
        for j in range(lanes):
            part[j] = np.int8(s[FOUND + j])
            lost += s[FOUND + j] == LOST
    return lost
