"""The few numbers by which the matrices of a collection are compared."""

import numpy as np

from uncertain_pm.analysis.describe import life_history
from uncertain_pm.analysis.run import Run
from uncertain_pm.core.pattern import side_of
from uncertain_pm.models.model import Model

COLUMNS = {
    "growth_rate": "Growth rate λ",
    "side": "Side (+1 growth, -1 decline)",
    "net_reproductive_rate": "R0",
    "generation_time": "Generation time (steps)",
    "damping_ratio": "Damping ratio",
    "p_growth": "P(growth)",
    "p_growth_error": "Standard error",
}


def survey(model: Model, *, n: int, seed: int, target: float) -> tuple[list[float], str]:
    """The values of `COLUMNS`, and the model's warnings."""
    found, chance = model._dynamics.demography(model._space.nominal, []), [np.nan, np.nan]
    if model.uncertain:
        run = Run.checked(model, n, "sobol", seed, target, keep_draws=False, side_only=True)
        chance = list(run.fraction(run.sample(1, title="").replicates("grows"))[:2])
    lifetime, generation_time, _ = life_history(found.net_reproductive_rate, found.growth_rate)
    side = float(side_of(np.array(found.growth_rate), target))
    return [
        found.growth_rate,
        side,
        lifetime,
        generation_time,
        found.damping_ratio,
        *chance,
    ], " ".join(model._doubts)
