"""Which levels of a lever give a side whatever the uncertain parameters are.

Trial levels only suggest the stretches. One that is enough is then proved by an enclosure over all
its levels together. One that is not is proved by witnesses: points of the other parameters that,
followed along the lever, fail at every level between them. What either finds becomes a trial level.
"""

from collections.abc import Sequence
from functools import cache
from itertools import pairwise

import numpy as np
from scipy import optimize

from uncertain_pm import tasks
from uncertain_pm.analysis.crossings import find_crossings, margin_of, search_nodes
from uncertain_pm.analysis.extremes import Extreme, extreme
from uncertain_pm.analysis.holes import find_hole
from uncertain_pm.analysis.levels import End, Findings, Levels, Question, Stretch
from uncertain_pm.analysis.region import Region
from uncertain_pm.analysis.tracing import trace
from uncertain_pm.errors import ModelError

_ROUNDS, _MOST_GAPS = 8, 6
_SHORT_OF_ROOT = 1e-7  # a proof ends this close to a root, relatively, where the margin is nil


class WorstLevels(Levels):
    def __init__(self, question: Question) -> None:
        super().__init__(question)
        self.worst, self._whole = cache(self._worst), cache(self._is_defined)
        self._strict = True  # whether a level counts only if the model is defined for every draw
        self._by_bounds = True  # whether levels are judged by enclosures, or by the worst found

    def _worst(self, level: float) -> tuple[Region, Extreme]:
        region = Region.of_uncertainty(self.question.at(level))
        return region, extreme(region, -self.question.side, seconds=0.2)

    def _is_defined(self, level: float) -> bool:
        try:
            model = self.question.at(level)
        except ModelError:
            return False
        return not find_hole(model, Region.of_uncertainty(model), depth=1).words

    def guarantee(self, level: float) -> float:
        """λ in the worst case; if the model gives no bounds, the worst that was found."""
        if self._strict and not self._whole(level):
            return np.nan
        try:
            end = self.worst(level)[1]
        except ModelError:
            return np.nan
        return end.bound if 0 < end.bound < np.inf and self._by_bounds else end.reached

    def _score(self, level: float) -> float:
        margin = margin_of(np.array(self.guarantee(level)), self.question.run.target)
        return float(self.question.side * margin) - 1e-14

    def find(self, also: Sequence[float] = ()) -> Findings:
        scores = self._first_scores() | {level: self._score(level) for level in also}
        for _ in range(_ROUNDS):
            stretches = self.stretches(scores)
            proofs = [self._prove(s) if s.enough else self._disprove(s, scores) for s in stretches]
            new = {x: self._score(x) for _, more in proofs for x in more if x not in scores}
            if not new:
                break
            scores |= new
            scores |= self._edges(scores)
        failed = {s.enough for s, (proved, _) in zip(stretches, proofs, strict=True) if not proved}
        if False in failed and self._by_bounds and not any(s.enough for s in stretches):
            # The enclosures clear no level, but may only be loose. What was found must then speak.
            self._by_bounds, self._roots = False, {}
            return self.find(also)
        model = self.question.run.model
        holes = (find_hole(model, self._region(s)).words for s in stretches)
        return Findings(
            stretches,
            "searched" if True in failed else "proved",
            "searched" if False in failed else "proved",
            [(s.low.level + s.high.level) / 2 for s in stretches[1:-1]],
            undefined=next(filter(None, holes), ""),
        )

    def _first_scores(self) -> dict[float, float]:
        """Levels across the range, between the nominal model's crossings, and where scores turn."""
        question = self.question
        nodes = search_nodes(self.parameter, self.parameter.search_range, coarse=False)
        points = trace(question.run.model, question.lever, {}, question.run.target, 1).points
        points = points[np.isfinite(points)]
        levels = np.unique([*nodes, *points, *(points[1:] + points[:-1]) / 2]).tolist()
        # A tail that is undefined at every level is no fault of the lever's. Nor is it if one level
        # alone hides the tail, as a harvest of all the young hides a negative fecundity.
        self._strict = any(self._whole(a) and self._whole(b) for a, b in pairwise(levels))
        scores = np.array(list(tasks.run(self._score, levels, 1, "Trying levels")))
        found, sizes = dict(zip(levels, scores.tolist(), strict=True)), np.abs(scores)
        turns = (sizes[1:-1] < sizes[:-2] - 1e-9) & (sizes[1:-1] <= sizes[2:])
        turns &= (scores[:-2] * scores[2:] > 0) & (scores[1:-1] * scores[2:] > 0)
        for k in np.flatnonzero(turns)[:3] + 1:
            ends, towards = (levels[k - 1], levels[k + 1]), np.sign(scores[k])
            fit = optimize.minimize_scalar(
                lambda x, s=towards: np.nan_to_num(s * self._score(x), nan=2),
                bounds=ends,
                options={"xatol": 1e-4 * (ends[1] - ends[0])},
            )
            found[float(fit.x)] = self._score(float(fit.x))
        return found | self._edges(found)

    def _edges(self, scores: dict[float, float]) -> dict[float, float]:
        """The last level with an answer, before each that has none."""
        found: dict[float, float] = {}
        usable = self._whole if self._strict else lambda x: not np.isnan(self._score(x))
        for pair in pairwise(sorted(scores)):
            good, bad = sorted(pair, key=lambda x: np.isnan(scores[x]))
            if np.isnan(scores[bad]) and not np.isnan(scores[good]):
                while abs(good - bad) > 1e-8 * max(abs(good), self.parameter.scale):
                    middle = (good + bad) / 2
                    good, bad = (middle, bad) if usable(middle) else (good, middle)
                found |= {good: self._score(good), bad: np.nan}
        return found

    def root(self, low: float, high: float) -> End:
        def score(level: float) -> float:
            return float(np.nan_to_num(self._score(level), nan=-1e-3))

        xtol = 1e-13 * min(high - low, max(abs(low), self.parameter.scale)) or 1e-300
        return End(float(optimize.brentq(score, low, high, xtol=xtol, maxiter=200)), "root")

    def _inner(self, stretch: Stretch) -> tuple[float, float]:
        """Its ends, a hair short of any root."""
        width = stretch.high.level - stretch.low.level
        low, high = (
            end.level
            + sign
            * min(_SHORT_OF_ROOT * max(abs(end.level), 0.01 * self.parameter.scale), width / 2)
            * (end.kind == "root")
            for sign, end in ((1, stretch.low), (-1, stretch.high))
        )
        return low, max(low, high)

    def _region(self, stretch: Stretch) -> Region:
        lever = {self.question.lever: self._inner(stretch)}
        return Region.of_uncertainty(self.question.run.model, **lever)

    def _prove(self, stretch: Stretch) -> tuple[bool, list[float]]:
        """Whether every level of a stretch is enough; and any that seems not to be."""
        side, target, region = self.question.side, self.question.run.target, self._region(stretch)
        end = extreme(region, -side, seconds=1.0, beyond=target)
        level = region.point(end.point)[self.question.lever]
        return side * (end.bound - target) > 0, [level] * (side * (end.reached - target) <= 0)

    def _disprove(self, stretch: Stretch, scores: dict[float, float]) -> tuple[bool, list[float]]:
        """Whether no level of a stretch is enough; and some that might be."""
        question, (low, high) = self.question, self._inner(stretch)
        model = question.run.model
        levels = {stretch.low.level, stretch.high.level, *(x for x in scores if low <= x <= high)}
        points = [region.point(end.point) for region, end in map(self.worst, sorted(levels))]
        witnesses = {name: np.array([p[name] for p in points]) for name in model.uncertain}
        lines = model._space.lines(model._space.nominal | witnesses, question.lever)
        if high <= low:
            return True, []
        try:
            found = find_crossings(
                model._dynamics,
                lines,
                self.parameter,
                (low, high),
                question.run.target,
                thorough=True,
            )
        except ModelError:
            return False, []
        failing = sorted(
            (start, end)
            for line in np.flatnonzero(found.complete).tolist()
            for start, end, side in found.stretches(line)
            if side in (0, -question.side)
        )
        gaps, reached = [], low
        for start, end in (*failing, (high, high)):
            if start > reached:
                gaps.append((reached + start) / 2)
            reached = max(reached, end)
        return not gaps, gaps[:_MOST_GAPS] if found.complete.any() else []
