"""The levels of a lever, cut into stretches that are enough, are not, or have no answer."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from uncertain_pm.analysis.result import Basis
from uncertain_pm.analysis.run import Run
from uncertain_pm.errors import ModelError
from uncertain_pm.models.model import Model


class End(NamedTuple):
    level: float
    kind: Literal["limit", "root", "undefined"]  # what lies beyond it
    error: float = 0.0
    doubts: tuple[str, ...] = ()


class Stretch(NamedTuple):
    low: End
    high: End
    enough: bool


@dataclass
class Findings:
    stretches: list[Stretch]  # in order; between those that do not touch, the model is undefined
    #: The evidence for all the levels of the stretches that are enough, and of the others.
    enough: Basis
    short: Basis
    landmarks: list[float] = field(default_factory=list)  # levels that a curve should show
    doubts: list[str] = field(default_factory=list)
    undefined: str = ""  # where the model is undefined within the stretches themselves
    settled: bool = True  # whether the draws could tell every level that matters from a root


@dataclass(frozen=True)
class Question:
    run: Run
    lever: str
    side: int  # that is wanted
    confidence: float
    workers: int | None

    def at(self, level: float) -> Model:
        return self.run.model.fix(**{self.lever: float(level)})

    @property
    def rest(self) -> Model:
        """The model at a level that leaves all else uncertain, which a share of 1 would not."""
        space = self.run.model._space
        if (group := space.group_of.get(self.lever)) and space.nominal[
            self.lever
        ] > 0.999 * group.total:
            try:
                return self.at(0.999 * group.total)
            except ModelError:
                pass
        return self.at(space.nominal[self.lever])


class Levels(ABC):
    """One way of judging levels."""

    def __init__(self, question: Question) -> None:
        self.question, self.parameter = question, question.run.model._space[question.lever]
        self._roots: dict[tuple[float, float], End] = {}

    @abstractmethod
    def find(self, also: Sequence[float] = ()) -> Findings:
        """`also` are further levels to try."""

    @abstractmethod
    def root(self, low: float, high: float) -> End:
        """Where the answer changes between two levels."""

    def stretches(self, scores: dict[float, float]) -> list[Stretch]:
        """From scores that are at least 0 where a level is enough, and NaN where undefined."""
        levels, found = sorted(scores), []
        start = End(levels[0], "limit")
        for low, high in pairwise(levels):
            first, last = scores[low], scores[high]
            if np.isnan(first):
                start = End(high, "undefined")
            elif np.isnan(last):
                found.append(Stretch(start, End(low, "undefined"), first >= 0))
            elif (first >= 0) != (last >= 0):
                if (low, high) not in self._roots:
                    self._roots[low, high] = self.root(low, high)
                found.append(Stretch(start, start := self._roots[low, high], first >= 0))
        if not np.isnan(last := scores[levels[-1]]):
            found.append(Stretch(start, End(levels[-1], "limit"), last >= 0))
        return found
