"""How do named courses of action compare?"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from uncertain_pm.analysis.result import assumptions, result, texts, variable
from uncertain_pm.analysis.run import Run
from uncertain_pm.arrays import Integers, Values
from uncertain_pm.core.pattern import side_of
from uncertain_pm.errors import ModelError, at
from uncertain_pm.models.build import read_scenarios
from uncertain_pm.models.model import Model
from uncertain_pm.sampling import estimates

_BASELINE = "baseline"


def scenarios(
    model: Model,
    *,
    scenarios: Mapping[str, Mapping[str, float]] | None = None,
    n: int = 4096,
    sampler: str = "sobol",
    seed: int | None = None,
    target: float = 1.0,
    workers: int | None = None,
) -> xr.Dataset:
    """P(growth) and the mean λ under each scenario, beside the model as it stands.

    The scenarios are the model file's, unless `scenarios={name: {parameter: value}}` is given.
    All share the same draws, so `p_difference` and `growth_difference`, from the baseline, are
    known far better than separate runs would know them.

    >>> from uncertain_pm import example
    >>> found = scenarios(example("falcon"), scenarios={"5% harvest": {"h": 0.05}}, seed=1)
    >>> found.p_growth.values.round(2).tolist()
    [0.7, 0.66]
    """
    run = Run.checked(model, n, sampler, seed, target, keep_draws=False, side_only=True)
    given = model.scenarios if scenarios is None else read_scenarios(scenarios, model._space)
    if not given:
        raise ModelError("the model has no scenarios. Add [scenarios] with name = { lever = 0.1 }.")
    cases: dict[str, dict[str, float]] = {
        _BASELINE if _BASELINE not in given else "(as it stands)": {}
    } | given
    doubts = list(model._sampling_doubts)
    for name, values in given.items():
        with at(f"scenario {name}"):
            new = model.fix(**values)._sampling_doubts
            doubts += [
                f"In the scenario {name}: {d}" for d in new if d not in model._sampling_doubts
            ]

    def measure(draws: Values, side: Integers) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for k, (name, values) in enumerate(cases.items()):
            moved = model._space.moved(draws, values)
            with at(f"scenario {name}"):
                rates = model._defined(moved, model._dynamics.growth_rate(moved), drawn=True)
            rates = np.broadcast_to(rates, len(side))
            found |= {f"rate {k}": rates, f"grows {k}": 1.0 * (side_of(rates, run.target) > 0)}
            found |= {
                f"{key} change {k}": found[f"{key} {k}"] - found[f"{key} 0"]
                for key in ("rate", "grows")
            }
        return found

    tally = run.sample(workers, measure)

    def column(key: str) -> Any:
        return np.array(
            [estimates.mean(tally.replicates(f"{key} {k}")) for k in range(len(cases))]
        ).T

    fractions = np.array(
        [
            run.on(model.fix(**values)).fraction(tally.replicates(f"grows {k}"))
            for k, values in enumerate(cases.values())
        ]
    ).T
    columns = {
        "p_growth": (fractions[0], f"P(λ > {run.target:.10g})"),
        "p_growth_error": (fractions[1], "Standard error"),
        "p_growth_low": (fractions[2], "95% from"),
        "p_growth_high": (fractions[3], "to"),
    }
    for name, key, label in (
        ("p_difference", "grows change", "Change in P"),
        ("growth_mean", "rate", "Mean of λ"),
        ("growth_difference", "rate change", "Change in the mean"),
    ):
        value, error = column(key)
        columns |= {name: (value, label), f"{name}_error": (error, "Standard error")}
    settings = (", ".join(f"{k} = {x:g}" for k, x in values.items()) for values in cases.values())
    coordinates = {
        "scenario": variable("scenario", texts(cases), "Scenario"),
        "settings": variable("scenario", texts(settings), "Sets"),
    }
    variables = {name: variable("scenario", *pair) for name, pair in columns.items()}
    options = run.options | {"scenarios": given}
    notes = assumptions(model)
    return result("scenarios", model, options, variables, coordinates, doubts=doubts, notes=notes)
