"""What an analysis may ask of a model, whatever its kind.

The abstract methods are all that a new kind needs. The others have a safe default, which a kind
overrides where its structure lets it do better.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from uncertain_pm.arrays import Flags, Floats, Integers, Values
from uncertain_pm.core.pattern import side_of
from uncertain_pm.formulas.program import Program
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


class Split(NamedTuple):
    """A = A0 + d e' with all three nonnegative: the part that d e' is, and the model of A0."""

    name: str
    rest: "Dynamics"


class Growth(ABC):
    """λ as a function of named values: all that a search needs. NaN means undefined."""

    #: About how many nanoseconds one draw takes. It sets how long searches go on.
    cost: int = 1000

    @abstractmethod
    def growth_rate(self, values: Values) -> Floats:
        """λ of each draw."""

    def side(self, values: Values, target: float) -> Floats:
        """+1, 0 or -1 for each draw."""
        growth_rate = self.growth_rate(values)
        return np.where(np.isnan(growth_rate), np.nan, side_of(growth_rate, target))

    def enclose(self, low: Values, high: Values) -> tuple[Floats, Floats] | None:
        """Bounds on λ over each box of parameters."""
        return None

    def enclose_slopes(
        self, low: Values, high: Values, names: Sequence[str]
    ) -> tuple[Floats, Floats] | None:
        """Bounds (names, boxes) on the derivatives of λ over each box."""
        return None

    def crosses_once(self, lines: Lines, start: float, end: float) -> bool:
        """Whether λ is known to cross any level at most once on each line."""
        return False

    def closed_form(self, lines: Lines, declining: Floats, target: float) -> Floats | None:
        """Where λ reaches the target, given a point of each line at which it is below."""
        return None


class Dynamics(Growth):
    """From parameter values to a population's growth and structure."""

    stages: tuple[str, ...]
    #: The parameters that it depends on.
    names: Sequence[str]
    #: What every result of this model should say about its method.
    notes: tuple[str, ...] = ()

    @abstractmethod
    def fault(self, point: Values) -> Fault | None:
        """Why the model is undefined at one point, if it is."""

    @abstractmethod
    def projection(self, point: Values) -> Projection:
        """The matrix at one point."""

    @abstractmethod
    def weighted_slopes(self, point: Values, weights: Floats, names: Sequence[str]) -> Floats:
        """For each name, the sum over entries of weights[i, j] · dA[i, j] / d name."""

    def doubts(self, point: Values) -> list[str]:
        """What looks wrong at the nominal point."""
        return []

    def doubts_about(self, draws: Values) -> list[str]:
        """What looks wrong in a representative set of draws."""
        return []

    def splits(self) -> Iterator[Split]:
        """Ways of taking a part of rank one out of the model, whatever the parameters."""
        return iter(())

    def always_positive(self, low: Values, high: Values) -> Flags | None:
        """The entries that are certain to be above 0 throughout all the boxes."""
        return None

    def formulas(self) -> tuple[Program, Integers] | None:
        """The program for the entries, and its output for each of them (-1 for zero)."""
        return None
