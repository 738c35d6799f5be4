"""The boundary as an estimator of P(growth).

For each draw of the other parameters, find where one parameter crosses the boundary, and take the
exact probability of its growing side from its conditional distribution. The mean of these
probabilities is P(growth). It is smooth where the draws' sides are a step, so it converges faster.

The spread of the draws cannot show a region that none of them reached, so the error has a floor.
Where that is large beside the smaller probability, importance sampling takes over.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from uncertain_pm.analysis.crossings import BATCH, find_crossings
from uncertain_pm.analysis.importance import integrate
from uncertain_pm.analysis.influence import by_influence
from uncertain_pm.analysis.result import Basis
from uncertain_pm.analysis.routes import Scores, find_routes
from uncertain_pm.analysis.run import Run
from uncertain_pm.analysis.tally import Tally
from uncertain_pm.analysis.unseen import directions, swing
from uncertain_pm.arrays import Floats, Integers, Values, count_of, slices, take
from uncertain_pm.core.pattern import ON_BOUNDARY
from uncertain_pm.errors import ModelError, at, listed
from uncertain_pm.models.model import Model
from uncertain_pm.parameters.distribution import EDGE
from uncertain_pm.sampling import estimates
from uncertain_pm.sampling.design import Design

_CANDIDATES = 6
_PILOT_DRAWS = 256
_FEW = 10
_FLAGS = ("disagrees", "closed_form", "crossed", "undefined mass", "incomplete")
_UNRESOLVED = 0.05  # an error of this much of the smaller probability calls for another method
_LEAST_RARE_DRAWS, _RARE_NANOSECONDS = 8192, 2e9


class Chance(NamedTuple):
    value: float
    error: float
    basis: Basis
    by_importance: bool = False
    undefined: float = 0.0  # the probability of values at which the model is undefined

    @property
    def unresolved(self) -> bool:
        return self.error > _UNRESOLVED * min(self.value, 1 - self.value)


@dataclass(frozen=True)
class Integrator:
    """A `Measure` that classifies each draw by the boundary and integrates over `name`."""

    model: Model
    name: str | None  # None when nothing is uncertain
    target: float
    side: int = 1  # whose probability is wanted

    def __call__(self, values: Values, side: Integers) -> dict[str, Any]:
        if self.name is None:
            none = np.zeros(len(side), bool)
            flags = dict.fromkeys(_FLAGS, none)
            return flags | {"boundary_side": side, "probability": 1.0 * (side == self.side)}
        parts = [self._batch(self.name, take(values, k), side[k]) for k in slices(len(side), BATCH)]
        return {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}

    def probabilities(self, values: Values) -> Floats:
        return self(values, np.full(count_of(values), self.side, np.int8))["probability"]

    def _batch(self, name: str, values: Values, side: Integers) -> dict[str, Any]:
        space, drawn = self.model._space, values[name]
        ends = space.uncertain[name].span(EDGE)
        # With one uncertain parameter there is one line, and every draw lies on it.
        lines = space.lines(values, name)
        found = find_crossings(
            self.model._dynamics, lines, space[name], ends, self.target, thorough=len(lines) == 1
        )
        boundary_side = np.nan_to_num(found.side_at(drawn)).astype(np.int8)
        if space.integrable(name):
            levels = space.conditional_cdf(name, values)(found.starts)
            probability = found.probability(levels, found.sides == self.side)
            undefined = found.probability(levels, found.undefined)
        else:  # only the drawn value is known, and it may be the root itself
            probability, undefined = 1.0 * ((boundary_side == self.side) & (side != 0)), np.zeros(1)
        # A draw can be on the boundary by the tolerance on λ, yet a hair to one side of the root.
        touching = (np.abs(found.starts - drawn[:, None]) < 1e-6 * space[name].scale).any(axis=1)
        measures = {
            "boundary_side": boundary_side,
            "probability": probability,
            "disagrees": (boundary_side != side) & ~(touching & (side == 0)),
            "crossed": found.crossed.any(axis=1),
            "closed_form": found.closed_form,
            "undefined mass": undefined,
            "incomplete": ~found.complete,
        }
        return {key: np.broadcast_to(value, len(side)) for key, value in measures.items()}


def choose_integrator(model: Model, solve_for: str | None, target: float) -> Integrator:
    """Integrate over `solve_for`, or else over the parameter that leaves the least to sampling."""
    if solve_for is not None:
        with at("solve_for"):
            if model._space[solve_for].distribution is None:
                raise ModelError(
                    f"{solve_for} is fixed, so it has no distribution to integrate over. "
                    f"The uncertain parameters are: {listed(model.uncertain) or 'none'}."
                )
        return Integrator(model, solve_for, target)
    if len(model.uncertain) < 2:
        return Integrator(model, next(iter(model.uncertain), None), target)
    # The pilot has draws of its own, so the choice neither depends on the seed nor biases the run.
    size = _PILOT_DRAWS if model._dynamics.cost(model.uncertain) < 20_000 else _PILOT_DRAWS // 8
    pilot = Design("sobol", size, len(model.uncertain), 0, stream=(1,))
    values = model._space.draw(pilot.points(0))

    def variance_removed(integrator: Integrator) -> float:
        q = integrator.probabilities(values)
        return float(np.mean(q * (1 - q)))

    ranked = by_influence(model)
    # A column of joint draws has no distribution given its row, so nothing to integrate.
    strongest = [name for name in ranked if model._space.integrable(name)][:_CANDIDATES] or ranked[
        :1
    ]
    return max((Integrator(model, name, target) for name in strongest), key=variance_removed)


def integral(run: Run, tally: Tally, integrator: Integrator) -> Chance:
    """The probability that an integrator has measured, with an error that covers its tails."""
    model, name = run.model, integrator.name
    p, error = estimates.mean(tally.replicates("probability"))
    undefined = tally.total("undefined mass") / tally.size
    if name is None:
        return Chance(p, 0.0, "exact")
    if not model._space.integrable(name):
        counted = run.fraction(tally.replicates("probability"))
        return Chance(p, counted.error, "sampled")
    if len(model.uncertain) == 1:  # nothing is left to sampling, but for the cut in endless tails
        endless = np.isinf(model._space.uncertain[name].support).any()
        cut = p in (0, 1) and bool(endless or tally.count("crossed"))  # or too rare for a float
        basis: Basis = "searched" if tally.total("incomplete") else "exact"
        return Chance(p, EDGE * cut, basis, undefined=undefined)
    few = tally.count("crossed") < _FEW
    unseen = 1.0 if few else swing(model, name, integrator.side, run.target, p, tally.reach)
    return Chance(p, float(np.fmax(error, unseen / tally.size)), "sampled", undefined=undefined)


def sharpened(run: Run, chance: Chance, side: int, workers: int | None) -> Chance:
    """The same by importance sampling, if the draws left it unresolved and that does better."""
    model = run.model
    cost = model._dynamics.cost(model.uncertain) + 200 * len(model.uncertain)
    draws = int(min(max(15 * run.design.n, _LEAST_RARE_DRAWS), _RARE_NANOSECONDS / cost, 2**22))
    if chance.basis != "sampled" or not chance.unresolved:
        return chance
    if model._space.joint.columns or draws < _LEAST_RARE_DRAWS:
        return chance
    if not directions(model).all():  # a window could then hide from the search as from the draws
        return chance
    likely = chance.value > 0.5
    # What is not on a side may be at the target itself, which is nudged so that it counts.
    scores = Scores(
        model, -side if likely else side, run.target * (1 + 2 * ON_BOUNDARY * side * likely)
    )
    routes = find_routes(scores, min(draws // 8, 8192), run.design.seed)
    if not routes.points.size:
        return chance
    found = integrate(scores, routes, draws, run.design.seed, workers)
    p = 1 - found.probability - found.undefined if likely else found.probability
    agrees = abs(p - chance.value) < 5 * np.hypot(chance.error, found.error)
    if found.lower_bound or not agrees or not 0 < found.error < chance.error:
        return chance
    error = max(found.error, EDGE, found.undefined * likely)
    return Chance(p, error, "sampled", True, max(found.undefined, chance.undefined))


def chance_of_growth(
    run: Run, solve_for: str | None = None, workers: int | None = None, side: int = 1
) -> Chance:
    """The boundary estimate of P(growth), or of the other `side`."""
    integrator = replace(choose_integrator(run.model, solve_for, run.target), side=side)
    return integral(run, run.sample(workers, integrator), integrator)
