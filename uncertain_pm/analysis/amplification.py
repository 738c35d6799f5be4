"""How far a population can stray from the course that λ predicts, over all its starts."""

from collections.abc import Callable
from itertools import islice

import numpy as np
from scipy import optimize

from uncertain_pm import limits
from uncertain_pm.arrays import Floats
from uncertain_pm.models.dynamics import AllStarts

BOUNDS = {
    "reactivity_upper": "Greatest amplification in the first step",
    "reactivity_lower": "Least amplification in the first step",
    "inertia_upper": "Greatest inertia",
    "inertia_lower": "Least inertia",
    "max_amplification": "Greatest amplification at any time",
    "max_attenuation": "Least amplification at any time",
    "kreiss_upper": "Upper Kreiss bound",
    "kreiss_lower": "Lower Kreiss bound",
}

_DRIFT = 4e-15  # of an amplification in each step, from the rounding of λ
_LONGEST = 2**30  # steps, after which that drift could show


def over_all_starts(starts: AllStarts) -> tuple[dict[str, float], list[str]]:
    """The bounds of Stott et al. (2011). Those that cannot be established are left out."""
    times, series = map(list, zip(*islice(starts.amplifications, 2), strict=True))
    found = {"reactivity_upper": series[1].max(), "reactivity_lower": series[1].min()}
    notes, inertias = list(starts.notes), starts.inertias
    if not np.isfinite(inertias).all():
        return found, notes * (len(inertias) == 1) or [
            *notes,
            "Separate parts of the life cycle share the same λ, or its vectors could not be found, "
            "so inertia and the long-run bounds are undefined.",
        ]
    if starts.settles:
        found |= {"inertia_upper": inertias.max(), "inertia_lower": inertias.min()}
    else:
        notes.append(
            "The life cycle is periodic, or takes over a billion steps to settle, so inertia is "
            "undefined."
        )
    extremes, settled = _follow(starts, times, series)
    found |= extremes
    if settled and times[-1] < len(times):
        found |= _kreiss(_means_of(np.array(series), inertias), inertias, np.log(len(times)) + 12)
    elif starts.means:
        found |= _kreiss(starts.means, inertias, 27)
    if missing := [key for key in BOUNDS if key not in found and not key.startswith("inertia")]:
        notes.append(f"The structure settles too slowly for {', '.join(missing)} to be found.")
    return found, notes


def _follow(
    starts: AllStarts, times: list[int], series: list[Floats]
) -> tuple[dict[str, float], bool]:
    """Lengthen the series until no later time can pass its extremes.

    Returns those extremes that are established, and whether the series has reached its limit.
    """
    inertias = starts.inertias
    room = min(limits.TIME_STEPS, 2 * 10**7 // len(inertias))
    # An inertia is a limit or a mean of amplifications, so it lies within their extremes.
    most, least = max(np.max(series), inertias.max()), min(np.min(series), inertias.min())
    # Below this, an eigenvector from an iterative solver is mostly rounding.
    noise = 1e-15 * inertias.max()
    while True:
        more = list(islice(starts.amplifications, min(len(series), 4096)))
        times += [time for time, _ in more]
        series += (latest := [amplification for _, amplification in more])
        most, least = max(most, np.max(latest)), min(least, np.min(latest))
        close = 1e-9 + _DRIFT * times[-1]
        if starts.envelope:
            low, high = starts.envelope(series[-1])
            settled = bool((high - low <= close * inertias + noise).all())
            known = high.max() <= most * (1 + close), low.min() >= least * (1 - close) - noise
        else:
            settled = bool(np.abs(series[-1] - inertias).max() <= close * series[-1].max())
            known = False, False
        if settled or (not starts.settles and _repeats(np.array(latest), noise)):
            known = True, True
        # A few more steps often reach the limit, and cost less than the resolvent would.
        enough = all(known) and (len(series) >= 1024 or not starts.settles)
        if settled or enough or len(series) >= room or times[-1] >= _LONGEST:
            extremes = zip(("max_amplification", "max_attenuation"), (most, least), strict=True)
            return {key: x for (key, x), sure in zip(extremes, known, strict=True) if sure}, settled


def _repeats(series: Floats, noise: float) -> bool:
    """Whether the last of a series is an earlier one again, but for rounding."""
    lags = np.arange(len(series) - 1, 0, -1)[:, None]
    same = np.abs(series[:-1] - series[-1]) <= _DRIFT * lags * series[-1] + noise * (
        series[-1] < noise
    )
    return bool(same.all(axis=1).any())


def _means_of(series: Floats, inertias: Floats) -> Callable[[float], Floats]:
    """Means with geometric weights, of amplifications that stay at their limits from then on."""

    def means(gap: float) -> Floats:
        left = np.exp(-np.log1p(gap) * np.arange(len(series) + 1))
        return gap * left[1:] @ series + left[-1] * inertias

    return means


def _kreiss(means: Callable[[float], Floats], inertias: Floats, longest: float) -> dict[str, float]:
    """The extremes of the means, at both limits and for log(1 / gap) up to `longest`."""
    grid = np.arange(-18, longest + 0.4, 0.4)
    table = np.array([means(np.exp(-memory)) for memory in grid])

    def extreme(sign: int) -> float:
        best = max(np.max(sign * table), np.max(sign * inertias), sign)
        # Each start has a smooth curve, but several may peak at nearly the same height.
        curves = sign * table
        before, here, after = curves[:-2], curves[1:-1], curves[2:]
        bend = 2 * here - before - after
        peaks = (here >= np.maximum(before, after)) & (bend > 1e-9 * np.abs(here))
        hopes = np.where(peaks, here + bend / 4, -np.inf).max(axis=1)
        for k in np.argsort(-hopes):
            if hopes[k] <= best:
                break
            rows = np.flatnonzero(peaks[k])
            tops = here[k, rows] + (after - before)[k, rows] ** 2 / (8 * bend[k, rows])  # parabolas
            for start in rows[np.argsort(-tops)[:2]]:
                fit = optimize.minimize_scalar(
                    lambda memory, start=start: -sign * means(np.exp(-memory))[start],
                    bounds=(grid[k], grid[k + 2]),
                )
                best = max(best, -fit.fun)
        return sign * best + 0.0

    return {"kreiss_upper": extreme(1), "kreiss_lower": extreme(-1)}
