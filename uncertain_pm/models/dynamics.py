"""What an analysis may ask of a model, whatever its kind.

The abstract methods are all that a new kind needs. The others have a safe default, which a kind
overrides where its structure lets it do better.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from uncertain_pm.arrays import Flags, Floats, Integers, Values, count_of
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
    #: How many of its steps make one time step of the model.
    power: float = 1.0


class Labelled(NamedTuple):
    """A variable for a result."""

    dims: tuple[str, ...]
    values: Any
    label: str


class Demography(NamedTuple):
    """The stable population at one point, with anything more that this kind of model has."""

    growth_rate: float
    stable_structure: Floats
    reproductive_value: Floats
    damping_ratio: float
    net_reproductive_rate: float | None  # None if reproduction is not told apart
    sensitivity: Floats
    matrix: Floats | None
    extras: Mapping[str, Labelled] = {}
    coordinates: Mapping[str, Labelled] = {}
    notes: Sequence[str] = ()
    doubts: Sequence[str] = ()


class AllStarts(NamedTuple):
    """For a single individual of each kind: its amplification through time, and the limit.

    The times begin 0, 1, 2, and may take longer strides once the amplifications change smoothly.
    """

    amplifications: Iterator[tuple[int, Floats]]
    inertias: Floats
    settles: bool  # if not, the amplifications cycle about the inertias
    #: From the amplifications at one time, the least and the greatest that each can ever be again.
    envelope: Callable[[Floats], tuple[Floats, Floats]] | None = None
    #: For a gap g, each start's mean amplification with the weights g / (1 + g)^(t + 1).
    means: Callable[[float], Floats] | None = None
    notes: Sequence[str] = ()


class Transients(ABC):
    #: What is assumed when individuals are drawn, if the model's own formulas do not settle it.
    fates: Sequence[str] = ()

    def carried(self, start: Any, other: "Transients") -> Any:
        """The same start, for this model under other numerical choices."""
        return start

    def doubts_about_start(self, given: Any, point: Values) -> list[str]:
        """For a start that was accepted."""
        return []

    @abstractmethod
    def start(self, given: Any, point: Values) -> tuple[Any, str]:
        """The user's starting population in the form that the other methods take, and in words."""

    @abstractmethod
    def project(
        self, values: Values, start: Any, steps: int, rng: np.random.Generator | None = None
    ) -> Floats:
        """The logarithm of the population (draws, steps + 1). With `rng`, individuals are drawn."""

    @abstractmethod
    def inertia(self, point: Values, start: Any) -> float:
        """The limit of the amplification; NaN if there is none."""

    @abstractmethod
    def all_starts(self, point: Values) -> AllStarts: ...


class Split(NamedTuple):
    """A = A0 + d e' with all three nonnegative: the part that d e' is, and the model of A0."""

    name: str
    rest: "Dynamics"


class Trial(NamedTuple):
    """A model with one numerical choice made otherwise. Its `words` follow "with"."""

    words: str
    model: Any
    #: The same with nobody lost at the end that was moved, and the words for that.
    held: Any = None
    holding: str = ""
    #: Whether the end moved too little to settle the matter while any still pass it.
    partial: bool = False
    #: What to compare it with, if the trial fits the limits only on a coarser mesh.
    base: Any = None
    #: The model with steps twice and four times as long, which show how fast the error falls.
    coarser: tuple[Any, ...] = ()
    #: Other advice than the choice's, if it has come to this trial.
    remedy: str = ""


class Choice(NamedTuple):
    """A numerical choice, and its trials with the most telling first."""

    name: str
    trials: Sequence[Trial]
    remedy: str
    #: The names of the choices that it makes all at once.
    parts: tuple[str, ...] = ()


class Growth(ABC):
    """λ as a function of named values: all that a search needs. NaN means undefined."""

    #: How many times more an enclosure costs than a draw.
    enclosure_cost: float = 4

    def cost(self, varying: Sequence[str]) -> float:
        """About how many nanoseconds a draw takes. It sets how long searches go on."""
        return 1000

    @abstractmethod
    def growth_rate(self, values: Values) -> Floats:
        """λ of each draw."""

    def side(self, values: Values, target: float) -> Floats:
        """+1, 0 or -1 for each draw. They may come as integers if none is NaN."""
        growth_rate = self.growth_rate(values)
        return np.where(np.isnan(growth_rate), np.nan, side_of(growth_rate, target))

    def enclose(self, low: Values, high: Values) -> tuple[Floats, Floats] | None:
        """Bounds on λ over each box of parameters, which hold wherever λ is defined."""
        return None

    def defined(self, low: Values, high: Values) -> Integers:
        """For each box: +1 if λ is certain to be defined throughout, -1 if nowhere, else 0."""
        return np.zeros(max(count_of(low), count_of(high)), int)

    def enclose_slopes(
        self, low: Values, high: Values, names: Sequence[str]
    ) -> tuple[Floats, Floats] | None:
        """Bounds (names, boxes) on the derivatives of λ over each box.

        Where a formula may be undefined in a box there is no bound, since λ could jump.
        """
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
    def demography(self, point: Values, names: Sequence[str]) -> Demography:
        """The stable population, and the sensitivity of λ to each of `names`."""

    @property
    @abstractmethod
    def transients(self) -> Transients: ...

    def alternatives(self, nominal: Values) -> Sequence[Choice]:
        """Its numerical choices, such as a mesh, each with other ways to make it."""
        return ()

    def doubts(self, point: Values) -> list[str]:
        """What looks wrong at the nominal point."""
        return []

    def excess_survival(self, values: Values, nominal: Values) -> tuple[int, str] | None:
        """One of some points at which more than all survive, and that in words.

        A stage of which that is so at the nominal point has had its warning, and does not count.
        """
        return None

    def doubts_about(self, draws: Values, nominal: Values) -> list[str]:
        """What looks wrong in a representative set of draws."""
        return []

    def splits(self) -> Iterator[Split]:
        """Ways of taking a part of rank one out of the model, whatever the parameters."""
        return iter(())

    def always_positive(self, low: Values, high: Values) -> Flags | None:
        """The entries that are certain to be above 0 throughout all the boxes."""
        return None

    def programs(self) -> Sequence[Program] | None:
        """All its formulas, if it has any."""
        return None

    def formulas(self) -> tuple[Program, Integers] | None:
        """The program for the entries, and its output for each of them (-1 for zero)."""
        return None
