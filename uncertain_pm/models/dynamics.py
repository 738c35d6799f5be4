"""What an analysis may ask of a model, whatever its kind."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from uncertain_pm.arrays import Floats, Values
from uncertain_pm.core.pattern import side_of
from uncertain_pm.parameters.space import Lines


class Fault(NamedTuple):
    """Why a model is undefined at a point, and the parameters that could be to blame."""

    problem: str
    names: Sequence[str]


class Projection(NamedTuple):
    """The matrix at one point, and its two parts if the model tells them apart."""

    matrix: Floats
    survival: Floats | None = None
    reproduction: Floats | None = None


class Dynamics(ABC):
    """From parameter values to growth. Where the model is undefined, the answers are NaN."""

    stages: tuple[str, ...]
    #: The parameters that it depends on.
    names: Sequence[str]
    #: What every result of this model should say about its method.
    notes: tuple[str, ...] = ()

    @abstractmethod
    def growth_rate(self, values: Values) -> Floats:
        """λ of each draw."""

    @abstractmethod
    def fault(self, point: Values) -> Fault | None:
        """Why the model is undefined at one point, if it is."""

    @abstractmethod
    def projection(self, point: Values) -> Projection:
        """The matrix at one point."""

    @abstractmethod
    def weighted_slopes(self, point: Values, weights: Floats, names: Sequence[str]) -> Floats:
        """For each name, the sum over entries of weights[i, j] · dA[i, j] / d name."""

    @abstractmethod
    def doubts(self, point: Values) -> list[str]:
        """What looks wrong at the nominal point."""

    # The rest is optional: a kind of model overrides what its structure lets it do better.

    def doubts_about(self, draws: Values) -> list[str]:
        """What looks wrong in a representative set of draws."""
        return []

    def side(self, values: Values, target: float) -> Floats:
        """+1, 0 or -1 for each draw."""
        growth_rate = self.growth_rate(values)
        return np.where(np.isnan(growth_rate), np.nan, side_of(growth_rate, target))

    def enclose(self, low: Values, high: Values) -> tuple[Floats, Floats] | None:
        """Bounds on λ over each box of parameters, if the model can give any."""
        return None

    def crosses_once(self, lines: Lines, start: float, end: float) -> bool:
        """Whether λ is known to cross any level at most once on each line."""
        return False

    def closed_form(self, lines: Lines, declining: Floats, target: float) -> Floats | None:
        """Where λ reaches the target, given a point of each line at which it is below."""
        return None
