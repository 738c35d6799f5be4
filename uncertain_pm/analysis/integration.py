"""The boundary as an estimator of P(growth).

For each draw of the other parameters, find where one parameter crosses the boundary, and take the
exact probability of its growing side from its conditional distribution. The mean of these
probabilities is P(growth). It is smooth where the draws' sides are a step, so it converges faster.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from uncertain_pm.analysis.crossings import BATCH, find_crossings
from uncertain_pm.analysis.influence import by_influence
from uncertain_pm.analysis.run import Run
from uncertain_pm.analysis.tally import Tally
from uncertain_pm.arrays import Integers, Values, slices, take
from uncertain_pm.errors import ModelError, at, listed
from uncertain_pm.models.model import Model
from uncertain_pm.parameters.distribution import EDGE
from uncertain_pm.sampling import estimates
from uncertain_pm.sampling.design import Design

_CANDIDATES = 6
_PILOT_DRAWS = 256
_FEW = 10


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
            flags = dict.fromkeys(["disagrees", "closed_form", "crossed", "undefined"], none)
            return flags | {"boundary_side": side, "probability": 1.0 * (side == self.side)}
        parts = [self._batch(self.name, take(values, k), side[k]) for k in slices(len(side), BATCH)]
        return {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}

    def _batch(self, name: str, values: Values, side: Integers) -> dict[str, Any]:
        space, drawn = self.model._space, values[name]
        ends = space.uncertain[name].span(EDGE)
        # With one uncertain parameter there is one line, and every draw lies on it.
        lines = space.lines(values, name)
        found = find_crossings(self.model._dynamics, lines, space[name], ends, self.target)
        boundary_side = np.nan_to_num(found.side_at(drawn)).astype(np.int8)
        if name in space.joint.columns:  # its row leaves it one value, which may be the root itself
            probability = 1.0 * ((boundary_side == self.side) & (side != 0))
        else:
            levels = space.conditional_cdf(name, values)(found.starts)
            probability = found.probability(levels, self.side)
        # A draw can be on the boundary by the tolerance on λ, yet a hair to one side of the root.
        touching = (np.abs(found.starts - drawn[:, None]) < 1e-6 * space[name].scale).any(axis=1)
        measures = {
            "boundary_side": boundary_side,
            "probability": probability,
            "disagrees": (boundary_side != side) & ~(touching & (side == 0)),
            "crossed": found.crossed.any(axis=1),
            "closed_form": found.closed_form,
            "undefined": found.partly_undefined,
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
        q = integrator(values, np.zeros(pilot.n, np.int8))["probability"]
        return float(np.mean(q * (1 - q)))

    ranked = by_influence(model)
    # A column of joint draws has no distribution given its row, so nothing to integrate.
    strongest = [name for name in ranked if name not in model._space.joint.columns][
        :_CANDIDATES
    ] or ranked[:1]
    return max((Integrator(model, name, target) for name in strongest), key=variance_removed)


def integral(run: Run, tally: Tally) -> tuple[float, float]:
    """The probability that an integrator has measured, and its standard error."""
    p, error = estimates.mean(tally.replicates("probability"))
    if len(run.model.uncertain) < 2 and not run.model._space.joint.columns:
        return p, 0.0  # nothing is left to sampling
    if tally.count("crossed") < _FEW:
        # The draws saw too little of the boundary for their spread to measure the error.
        return p, float(np.fmax(error, 1 / tally.size))
    return p, error


def chance_of_growth(
    run: Run, solve_for: str | None = None, workers: int | None = None, side: int = 1
) -> tuple[float, float]:
    """The boundary estimate of P(growth), or of the other `side`, with its standard error."""
    integrator = replace(choose_integrator(run.model, solve_for, run.target), side=side)
    return integral(run, run.sample(workers, integrator))
