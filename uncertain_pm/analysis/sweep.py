"""The fraction of some draws that lies on one side, at every level of a lever at once.

Each draw is followed along the lever, with enclosures, to all its crossings. Together they make a
step curve that shows any dip or peak, however narrow, and the levels that leave a draw undefined.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import signal

from uncertain_pm import tasks
from uncertain_pm.analysis.crossings import Crossings, find_crossings
from uncertain_pm.analysis.levels import Question
from uncertain_pm.arrays import Flags, Floats, slices

_NANOSECONDS, _LEAST, _MOST = 2e7, 128, 2**14  # for one value of λ on every line


@dataclass(frozen=True)
class Sweep:
    """Step k reaches from `edges[k]` to `edges[k + 1]`."""

    edges: Floats
    fraction: Floats
    undefined: Floats  # the fraction of the draws that is
    draws: int
    complete: bool  # no crossing of any draw can have been missed

    def at(self, level: float) -> float:
        """NaN where a draw is undefined."""
        k = np.clip(np.searchsorted(self.edges, level, "right") - 1, 0, len(self.fraction) - 1)
        return np.nan if self.undefined[k] else float(self.fraction[k])

    def runs(self, flags: Flags) -> list[slice]:
        """The unbroken runs of steps that are flagged."""
        changes = np.flatnonzero(np.diff(flags, prepend=False, append=False))
        return [slice(first, last) for first, last in changes.reshape(-1, 2).tolist()]

    def turns(self, sign: int) -> list[tuple[float, slice]]:
        """Each peak (+1) or dip: how far it stands out, and the steps near its top.

        The ends of the defined parts count, since the curve may turn just short of them.
        """
        found = []
        for run in self.runs(self.undefined == 0):
            heights = np.pad(sign * self.fraction[run], 1, constant_values=-2.0)
            peaks = signal.find_peaks(heights)[0]
            sizes = signal.peak_prominences(heights, peaks)[0]
            for peak, size in zip(peaks.tolist(), sizes.tolist(), strict=True):
                lower = np.flatnonzero(
                    heights < heights[peak] - min(size / 2, 0.5 / self.draws**0.5)
                )
                first = lower[lower < peak].max(initial=0)
                last = lower[lower > peak].min(initial=len(heights) - 1)
                found.append((size, slice(run.start + first, run.start + last - 1)))
        return found

    def extreme(self, sign: int, nominal: float, scale: float, run: slice = slice(None)) -> float:
        """A level in the highest (+1) or lowest step of a run; of equals, the nearest."""
        heights = np.where(self.undefined[run] > 0, -np.inf, sign * self.fraction[run])
        steps = np.arange(len(self.fraction))[run][heights == heights.max()]
        low, high = self.edges[steps], self.edges[steps + 1]
        k = np.argmin(np.abs(np.clip(nominal, low, high) - nominal))
        near = np.clip(nominal, low[k], high[k])
        reach = max(abs(near - nominal), scale)
        return float(max(low[k], near - reach) + min(high[k], near + reach)) / 2


def sweep(question: Question, most: int = 0) -> Sweep:
    model, rest = question.run.model, question.rest
    affordable = _NANOSECONDS / model._dynamics.cost([*rest.uncertain, question.lever])
    count = min(2 ** int(np.log2(max(affordable, _LEAST))), most or max(question.run.asked.n, 4096))
    run = replace(question.run, model=rest, asked=replace(question.run.asked, n=min(count, _MOST)))
    # The tails only show where the model is undefined, as they do before any sampling.
    counted, unit = run.design.n, np.hstack([run.design.all_points(), rest._tails])
    lines = model._space.lines(rest._space.draw(unit), question.lever)
    parameter, counted = model._space[question.lever], min(counted, len(lines))

    def search(part: slice) -> Crossings:
        ends = parameter.search_range
        return find_crossings(model._dynamics, lines[part], parameter, ends, run.target)

    parts = slices(len(lines), max(len(lines) // 8, 32) if affordable < 2048 else 2048)
    found = list(tasks.run(search, parts, question.workers, "Following the lever"))
    span, starts, steps = found[0].span, [], []
    for part, crossings in zip(parts, found, strict=True):
        used = crossings.starts < np.inf
        wanted = (crossings.sides == question.side) & (np.r_[part] < counted)[:, None]
        states: Any = np.array([wanted, crossings.undefined], int)
        starts.append(np.maximum(crossings.starts[used], span[0]))
        steps.append(np.diff(states, axis=2, prepend=0)[:, used])
    edges, step = np.unique(np.concatenate(starts), return_inverse=True)
    counts = np.array([np.bincount(step, row) for row in np.hstack(steps)]).cumsum(axis=1)
    # Crossings that differ only by rounding leave slivers between them, which are no steps.
    edges = np.append(edges, span[1])
    wide = np.diff(edges) > 1e-10 * np.maximum(np.abs(edges[1:]), 1e-3 * parameter.scale)
    wide[np.argmax(np.diff(edges))] = True
    edges = np.concatenate([[span[0]], edges[:-1][wide][1:], [span[1]]])
    complete = all(crossings.complete.all() for crossings in found)
    return Sweep(edges, counts[0, wide] / counted, counts[1, wide] / len(lines), counted, complete)
