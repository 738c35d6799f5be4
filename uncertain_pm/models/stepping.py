"""Transients of any model that multiplies a vector by a matrix at each step."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from uncertain_pm import fields
from uncertain_pm.arrays import Floats, Values, count_of, take
from uncertain_pm.core.spectrum import Spectrum, is_primitive, reachable
from uncertain_pm.errors import ModelError, unknown
from uncertain_pm.models.dynamics import AllStarts, Dynamics, Transients
from uncertain_pm.models.powers import Powers

Stepper: TypeAlias = Callable[[Floats], Floats]

COUNTABLE = 1e12  # beyond this many individuals, chance changes λ by less than a millionth


def stage_vector(stages: Sequence[str], given: Any) -> Floats:
    """A number for each stage, from a stage's name, `{stage: number}`, a series or a list."""
    if isinstance(given, str | Mapping) or _is_labelled(given):
        weights = {given: 1} if isinstance(given, str) else {str(k): x for k, x in given.items()}
        for stage in weights.keys() - set(stages):
            raise unknown("stage", stage, stages)
        given = [weights.get(stage, 0) for stage in stages]
    vector = np.array([fields.number(x, "each item") for x in fields.items(given, "it")])
    if len(vector) != len(stages):
        raise ModelError(f"it has {len(vector)} numbers, but the model has {len(stages)} stages.")
    if not vector.any():
        raise ModelError("it is 0 for every stage.")
    return vector


def as_given(given: Any, vector: Floats) -> Any:
    """For the record of a run. Names stay names, which hold in a model with another order."""
    if isinstance(given, str):
        return given
    if not (isinstance(given, Mapping) or _is_labelled(given)):
        return vector.tolist()
    return {str(name): x if isinstance(x, str) else float(x) for name, x in dict(given).items()}


def _is_labelled(given: Any) -> bool:
    return fields.is_series(given) and list(given.index) != list(range(len(given)))


def _settles(spectrum: Any) -> bool:
    """The pattern shows a period even where the eigenvalues cannot be found."""
    right, left = spectrum.vectors
    matrix, hub = spectrum.matrix, np.argmax(right * left, keepdims=True)
    block = np.flatnonzero(reachable(matrix, hub) & reachable(matrix.T, hub))
    return is_primitive(matrix[block][:, block]) and not spectrum.damping_ratio < 1 + 1e-9


class SteppedTransients(Transients):
    fates: Sequence[str] = (
        "Each individual has one fate and, independently of that, a Poisson number of offspring. "
        "If broods vary more, extinction is likelier. If breeding is fatal, or goes with survival, "
        "its chance can differ either way.",
    )

    def __init__(self, dynamics: Dynamics) -> None:
        self._dynamics = dynamics

    def _matrix(self, point: Values) -> Any:
        return self._dynamics.projection(point).matrix

    def _spectrum(self, point: Values) -> Any:
        return Spectrum(self._matrix(point))

    @abstractmethod
    def _steppers(self, values: Values) -> Iterator[tuple[Any, Stepper]]:
        """Some of the draws, and the function that takes their vectors one step on."""

    def start(self, given: Any, point: Values) -> tuple[Any, str]:
        stages = self._dynamics.stages
        if given is None:
            return stage_vector(stages, stages[0]), f"one individual in stage {stages[0]}"
        stable = isinstance(given, str) and given == "stable" and given not in stages
        vector = stage_vector(stages, self._spectrum(point).vectors[0] if stable else given)
        if vector.min() < 0:
            raise ModelError(
                f"it is {vector.min():g} for stage {stages[np.argmin(vector)]}, but cannot be "
                "negative."
            )
        return (
            vector,
            "the stable structure" if stable else f"{vector.sum():.6g} individual(s), as given",
        )

    def project(
        self, values: Values, start: Floats, steps: int, rng: np.random.Generator | None = None
    ) -> Floats:
        out = np.full((count_of(values), steps + 1), np.nan)
        if rng is not None:
            for draw in range(len(out)):
                out[draw] = self._simulate(take(values, draw), start, steps, rng)
            return out
        for rows, step in self._steppers(values):
            vectors = np.tile(np.asarray(start) / start.sum(), (len(rows), 1))
            factors = np.full((len(rows), steps + 1), start.sum())
            for time in range(1, steps + 1):
                factors[:, time] = (vectors := step(vectors)).sum(axis=1)
                vectors /= np.where(factors[:, time] > 0, factors[:, time], 1)[:, None]
            with np.errstate(divide="ignore"):
                out[rows] = np.log(factors).cumsum(axis=1)
        return out

    def _founders(self, start: Floats, rng: np.random.Generator) -> Floats:
        whole = np.floor(start + 1e-9)
        rest = (start - whole).clip(0)  # fractions of individuals are placed at random
        extra = int(rest.sum() + rng.random())
        return whole + (rng.multinomial(extra, rest / rest.sum()) if extra else 0)

    def _simulate(
        self, point: Values, start: Floats, steps: int, rng: np.random.Generator
    ) -> Floats:
        """Each individual has one fate, and a Poisson number of offspring."""
        matrix, survival, reproduction, _ = self._dynamics.projection(point)
        if survival is None or reproduction is None:
            raise ModelError(
                "individuals can be drawn only if the matrix is given as survival and reproduction."
            )
        if (most := survival.sum(axis=0).max()) > 1 + 1e-3:
            raise ModelError(
                f"individuals cannot be drawn, because survival sums to {most:.4g} in a stage."
            )
        fates = np.pad(survival.T / np.maximum(survival.sum(axis=0), 1)[:, None], ((0, 0), (0, 1)))
        vector = self._founders(start, rng)
        out, scale = np.full(steps + 1, -np.inf), 0.0
        for time in range(steps + 1):
            if not (total := vector.sum()):
                break
            out[time], births = scale + np.log(total), reproduction @ vector
            if scale or max(total, births.sum()) > COUNTABLE:
                vector, scale = matrix @ vector / total, out[time]
            else:
                held = np.flatnonzero(vector)
                vector = 1.0 * (
                    rng.multinomial(vector[held].astype(np.int64), fates[held]).sum(axis=0)[:-1]
                    + rng.poisson(births)
                )
        return out

    def inertia(self, point: Values, start: Floats) -> float:
        spectrum = self._spectrum(point)
        settles = spectrum.growth_rate > 0 and _settles(spectrum)
        return float(spectrum.vectors[1] @ start / start.sum()) if settles else np.nan

    def all_starts(self, point: Values) -> AllStarts:
        spectrum = self._spectrum(point)
        powers = Powers(self._matrix(point).T / spectrum.growth_rate, *spectrum.vectors)
        return AllStarts(
            powers.amplifications(),
            spectrum.vectors[1],
            _settles(spectrum),
            powers.envelope,
            powers.means,
        )
