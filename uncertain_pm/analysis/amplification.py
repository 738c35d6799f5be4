"""How far a population can stray from the course that λ predicts, over all its starts."""

from itertools import islice

import numpy as np
from scipy import optimize, special

from uncertain_pm import limits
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


def over_all_starts(starts: AllStarts) -> tuple[dict[str, float], list[str]]:
    """The bounds of Stott et al. (2011), from each start's amplification until it repeats."""
    size = len(starts.inertias)
    times, series = map(list, zip(*islice(starts.amplifications, 2), strict=True))
    ended = False
    found = {"reactivity_upper": series[1].max(), "reactivity_lower": series[1].min()}
    if not np.isfinite(starts.inertias).all():
        return found, [
            "Separate parts of the life cycle share the same λ, so inertia and the long-run "
            "bounds are undefined."
        ]
    while not ended and len(series) < min(limits.TIME_STEPS, 2 * 10**7 // size):
        for time, amplification in islice(starts.amplifications, len(series)):
            times.append(time)
            series.append(amplification)
        earlier = (
            starts.inertias[None] if starts.settles else np.array(series[-min(size, 100) - 1 : -1])
        )
        close = (1e-9 + 4e-15 * times[-1]) * series[-1].max()  # λ's rounding grows with each step
        ended = bool((np.abs(earlier - series[-1]).max(axis=1) <= close).any())
    notes = []
    if starts.settles:
        found |= {"inertia_upper": starts.inertias.max(), "inertia_lower": starts.inertias.min()}
    else:
        notes.append(
            "The life cycle is periodic: amplification cycles for ever, so inertia is undefined."
        )
    if not ended:
        return found, [
            *notes,
            "The structure settles too slowly for the remaining bounds to be found.",
        ]
    # The Kreiss bounds are extremes of means of the amplification with geometric weights.
    departures, edges = np.array(series) - starts.inertias, np.append(times, times[-1] + 1)

    def kreiss(sign: int) -> float:
        def loss(log_memory: float) -> float:
            weights = -np.diff(np.exp(special.log_expit(log_memory) * edges))
            return -np.max(sign * (starts.inertias + weights @ departures))

        grid = np.linspace(-12, np.log(edges[-1]) + (12 if starts.settles else -3), 120)
        best = int(np.argmin([loss(x) for x in grid]))
        fit = optimize.minimize_scalar(
            loss, bounds=(grid[max(best - 1, 0)], grid[min(best + 1, 119)])
        )
        return sign * max(-fit.fun, np.max(sign * starts.inertias), sign)

    found |= {"kreiss_upper": kreiss(1), "kreiss_lower": max(kreiss(-1), 0.0)}
    return found | {
        "max_amplification": max(np.max(series), starts.inertias.max()),
        "max_attenuation": min(np.min(series), starts.inertias.min()),
    }, notes
