"""Which levels of a lever give a side with some confidence short of certainty."""

from collections.abc import Callable, Sequence
from functools import cache, cached_property

import numpy as np
from scipy import optimize, special

from uncertain_pm.analysis.crossings import search_nodes
from uncertain_pm.analysis.integration import Chance, chance_of_growth, choose_integrator, sharpened
from uncertain_pm.analysis.levels import End, Findings, Levels, Question
from uncertain_pm.analysis.region import Region
from uncertain_pm.analysis.result import Basis
from uncertain_pm.analysis.run import Run
from uncertain_pm.analysis.sweep import Sweep
from uncertain_pm.errors import ModelError
from uncertain_pm.sampling.estimates import allowing_for

_MOST_TURNS = 12  # dips, and peaks, that are looked into
_UNDEFINED = Chance(np.nan, np.nan, "sampled")


def chance_at(question: Question, run: Run, level: float, solve_for: str | None) -> Chance:
    """Always on the same random numbers. NaN if the level leaves a draw undefined."""
    try:
        model = question.at(level)
        name = solve_for if solve_for in model.uncertain else None
        return chance_of_growth(run.on(model), name, question.workers, question.side)
    except ModelError:
        return _UNDEFINED


class SampledLevels(Levels):
    def __init__(self, question: Question, swept: Sweep) -> None:
        super().__init__(question)
        self._swept, self._doubts = swept, list[str]()
        self._rows = question.rest._space.rows_alone
        self._some_rows = question.rest._rows
        self._solve_for = choose_integrator(question.rest, None, question.run.target).name
        self.chance = cache(self._chance)
        wanted = question.confidence
        #: A swept fraction this close to the confidence does not settle a level.
        self._close = 4 * (np.sqrt(wanted * (1 - wanted) / swept.draws) + 1 / swept.draws)

    def _chance(self, level: float, solve_for: str | None = None) -> Chance:
        question = self.question
        found = chance_at(question, question.run, level, solve_for or self._solve_for)
        if rows := self._some_rows:  # they leave more open than the simulation does
            return found._replace(error=allowing_for(rows, question.confidence, found.error))
        if not abs(found.value - question.confidence) < 6 * found.error:
            return found
        return sharpened(
            question.run.on(question.at(level)), found, question.side, question.workers
        )

    def _excess(self, level: float, solve_for: str | None = None) -> float:
        return self.chance(level, solve_for).value - self.question.confidence + 1e-14

    def find(self, also: Sequence[float] = ()) -> Findings:
        swept, wanted = self._swept, self.question.confidence
        turns, all_turns = self._turns()
        turns += also
        nodes = search_nodes(self.parameter, (swept.edges[0], swept.edges[-1]), coarse=False)
        levels = sorted({*nodes.tolist(), *turns, *self._edges()})
        scores = {level: swept.at(level) - wanted for level in levels}
        close = [level for level in levels if abs(scores[level]) < self._close or level in also]
        # Of a run of levels that the sweep cannot settle, the ends and turns stand for the rest.
        inner = {
            middle
            for before, middle, after in zip(levels, levels[1:], levels[2:], strict=False)
            if before in close and middle in close and after in close and middle not in turns
        }
        scores = {
            x: self._excess(x) if x in close else s for x, s in scores.items() if x not in inner
        }
        # The answer can differ at a limit alone, as it does for a share of 1.
        for limit in (levels[0], levels[-1]):
            if not np.isnan(scores[limit] + (excess := self._excess(limit))):
                scores[limit] = excess
        stretches = self.stretches(scores)
        ends = [end.level for s in stretches for end in s[:2] if end.kind != "root"]
        unsettled = [
            level
            for level in (*turns, *ends)
            if (level in close or self._some_rows)
            and abs(self._excess(level)) < 2 * self.chance(level).error
            and not any(abs(level - r.level) < 4 * r.error for r in self._roots.values())
        ]
        if unsettled:
            self._doubts.append(
                f"At {self.question.lever} = {unsettled[0]:.6g} the chance is too near the "
                f"confidence to tell whether that level is enough. {self._remedy}"
            )
        # The sweep cannot see a dip that is as rare as one of its draws.
        blind = swept.draws * min(wanted, 1 - wanted) < 5 and not self._rows
        sound = self._monotone or (swept.complete and all_turns and not blind)
        basis: Basis = "sampled" if sound and not unsettled else "searched"
        return Findings(stretches, basis, basis, turns, self._doubts, settled=not unsettled)

    @property
    def _remedy(self) -> str:
        return "That takes more joint draws." if self._some_rows else "Raise n."

    def _turns(self) -> tuple[list[float], bool]:
        """The dips and peaks that pass the confidence or come near it, and whether that is all.

        Between two of them the swept curve runs one way.
        """
        swept, wanted, found, whole = self._swept, self.question.confidence, [], True
        for sign in (-1, 1):
            past = sign * (swept.fraction - wanted)
            turns = [turn for turn in swept.turns(sign) if past[turn[1]].max() > -self._close]
            turns.sort(key=lambda turn: -turn[0])
            # Draws that move opposite ways leave ripples, which are no more than noise.
            noise = 0.0 if self._rows else self._close / 8
            whole &= all(size <= noise for size, _ in turns[_MOST_TURNS:])
            for size, run in turns[:_MOST_TURNS]:
                level = swept.extreme(sign, self.parameter.nominal, self.parameter.scale, run)
                if size > noise and past[run].max() < self._close and not self._rows:
                    level = self._summit(level, sign, *swept.edges[[run.start, run.stop]])
                found.append(level)
        return sorted(set(found)), whole

    def _summit(self, level: float, sign: int, low: float, high: float) -> float:
        """The top of a turn by the boundary estimate, if that could pass the confidence."""
        if not -self._close / 4 < sign * self._excess(level) < 0 or self._monotone:
            return level
        reach = 10 * max(abs(level), self.parameter.scale)
        low, high = max(low, level - reach), min(high, level + reach)
        fit = optimize.minimize_scalar(
            lambda x: np.nan_to_num(-sign * self._excess(x), nan=1),
            bounds=(low, high),
            options={"xatol": 0.02 * (high - low), "maxiter": 10},
        )
        return float(fit.x) if -fit.fun > sign * self._excess(level) else level

    def _edges(self) -> list[float]:
        """Levels either side of the undefined parts, and where the sweep ceases to be clear."""
        swept, found = self._swept, []
        for run in swept.runs(swept.undefined > 0):
            found.append(swept.edges[run.start : run.start + 2].mean())
        for run in swept.runs(swept.undefined == 0):
            low, high = swept.edges[[run.start, run.stop]]
            inward = min(1e-9 * max(abs(low), self.parameter.scale), (high - low) / 4)
            found += [low + inward] * (run.start > 0)
            inward = min(1e-9 * max(abs(high), self.parameter.scale), (high - low) / 4)
            found += [high - inward] * (run.stop < len(swept.fraction))
        for sign in (-1, 1):
            clear = sign * (swept.fraction - self.question.confidence) > self._close
            for run in swept.runs(clear & (swept.undefined == 0))[: 4 * _MOST_TURNS]:
                found += [swept.edges[k : k + 2].mean() for k in (run.start, run.stop - 1)]
        return [float(level) for level in found]

    @cached_property
    def _monotone(self) -> bool:
        """Whether λ moves one way with the lever, whatever is drawn."""
        lever, (low, high) = self.question.lever, self._swept.edges[[0, -1]]
        region = Region.of_uncertainty(self.question.run.model, **{lever: (low, high)})
        if (found := region.ceiling(region.low[:, None], region.high[:, None], 1)) is None:
            return False
        least, most = found.slopes[:, region.names.index(lever), 0]
        return bool(least >= 0 or most <= 0)

    def root(self, low: float, high: float) -> End:
        """With a standard error: half the way to where the chance is two of its own errors off."""
        wanted, name = self.question.confidence, self._best_to_solve_for((low + high) / 2)

        def past(level: float, goal: float = wanted) -> float:
            """On the probit scale, which is nearly straight. Within the noise of a refit, 0."""
            found = self.chance(level, name)
            if np.isnan(found.value):
                raise ModelError(
                    f"the model is undefined for some draws at {self.question.lever} = "
                    f"{level:.6g}, near the level sought. Narrow the limits."
                )
            if found.by_importance and abs(found.value - goal) < 0.3 * found.error:
                return 0.0
            ends = special.ndtri(np.clip([found.value + 1e-14, goal], 1e-16, 1 - 1e-16))
            return float(ends[0] - ends[1])

        level = _root(past, low, high, 1e-9)
        error, rising = self.chance(level, name).error, past(high) > past(low)
        if not error:
            return End(level, "root")
        if (
            error < 0.02 * min(wanted, 1 - wanted)
            and not self._rows
            and (slope := self._slope(level, low, high, name, error))
        ):
            return End(level, "root", error / slope)
        reaches, doubts = [], []
        for goal in (wanted - 2 * error, wanted + 2 * error):
            upwards = (goal > wanted) == rising
            far = self._as_far_as(level, upwards, goal, name)
            if far is None:
                doubts.append(
                    f"The draws are too few to establish a confidence of {100 * wanted:.10g}%, so "
                    f"the level is rough, and its error too small. {self._remedy}"
                )
            else:
                reaches.append(abs(_root(lambda x, g=goal: past(x, g), level, far, 1e-2) - level))  # type: ignore[misc]
        return End(
            level, "root", max(reaches, default=high - low) / 2 or (high - low) / 4, tuple(doubts)
        )

    def _best_to_solve_for(self, level: float) -> str | None:
        try:
            return choose_integrator(self.question.at(level), None, self.question.run.target).name
        except ModelError:
            return None

    def _slope(
        self, level: float, low: float, high: float, name: str | None, error: float
    ) -> float:
        """The slope of the chance, if it is straight for as far as the error reaches; else 0."""
        step = (high - low) / 100
        ends = [max(level - step, self._swept.edges[0]), min(level + step, self._swept.edges[-1])]
        first, last = (self._excess(x, name) for x in ends)
        straight = first * last < 0 and abs(first + last) < 0.2 * abs(last - first)
        wide = abs(last - first) > error and not self.chance(level, name).by_importance
        return abs(last - first) / (ends[1] - ends[0]) if straight and wide else 0.0

    def _as_far_as(
        self, level: float, upwards: bool, goal: float, name: str | None
    ) -> float | None:
        """A level in one direction at which the chance has passed `goal`, if there is one."""
        sign = np.sign(goal - self.question.confidence)
        step = (0.01 if upwards else -0.01) * min(
            max(abs(level), 0.1 * self.parameter.scale), self.parameter.scale
        )
        for _ in range(12 if 0 < goal < 1 else 0):
            far = float(np.clip(level + step, *self._swept.edges[[0, -1]]))
            if sign * (self.chance(far, name).value - goal) > 0:
                return far
            step *= 2
        return None


def _root(function: Callable[[float], float], a: float, b: float, tolerance: float) -> float:
    """If the draws put the change just past an end, that end."""
    if function(a) * function(b) > 0:
        return min(a, b, key=lambda x: abs(function(x)))
    xtol = tolerance * min(abs(b - a), max(min(abs(a), abs(b)), 1.0)) or 1e-300
    return float(optimize.brentq(function, a, b, xtol=xtol, maxiter=200))
