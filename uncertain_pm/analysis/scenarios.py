"""How do named courses of action compare?"""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from uncertain_pm.analysis.deciding import deciding_points
from uncertain_pm.analysis.effects import scenario_doubts
from uncertain_pm.analysis.propagate import HEAVY_TAIL
from uncertain_pm.analysis.result import assumptions, result, sampled_basis, texts, variable
from uncertain_pm.analysis.run import Run
from uncertain_pm.arrays import Floats, Integers, Values
from uncertain_pm.core.pattern import ON_BOUNDARY, side_of
from uncertain_pm.errors import ModelError, at, listed
from uncertain_pm.models.build import read_scenarios
from uncertain_pm.models.model import Model
from uncertain_pm.sampling import estimates

_BASELINE = "baseline"
_ERROR = "Simulation error"
_MOST_FOR_RANGES = 2**20  # values of λ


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
    known far better than separate runs would know them. Each `_error` is that of the simulation
    alone. The uncertainty of a difference in λ is its 95% range, from `difference_low` to
    `difference_high`, and `p_greater` is the chance that it is above 0, by more than 1e-9 of λ.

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
    doubts += model._idle(name for values in given.values() for name in values)
    known = {*doubts, *model._choices.doubts(run.target)}
    for name, values in given.items():
        with at(f"scenario {name}"):
            fixed = model.fix(**values)
            new = [*fixed._sampling_doubts, *fixed._choices.doubts(run.target)]
            doubts += [f"In the scenario {name}: {d}" for d in new if d not in known]
    doubts += scenario_doubts(model, given)
    pinned = dict.fromkeys(x for values in given.values() for x in values if x in model.uncertain)
    certain = (
        f"A scenario that sets {listed(pinned)} also takes away its uncertainty, which alone can "
        "change the chance. To shift it instead, put a lever beside it in the formula."
    )

    def rates_of(draws: Values, count: int) -> Floats:
        found = np.empty((len(cases), count))
        for k, (name, values) in enumerate(cases.items()):
            moved = model._space.moved(draws, values)
            with at(f"scenario {name}"):
                found[k] = model._defined(moved, model._dynamics.growth_rate(moved), drawn=True)
        return found

    def measure(draws: Values, side: Integers) -> dict[str, Any]:
        rates = rates_of(draws, len(side))
        grows = 1.0 * (side_of(rates, run.target) > 0)
        measures = {
            "rate": rates,
            "grows": grows,
            "rate change": rates - rates[0],
            "grows change": grows - grows[0],
            "greater": 1.0 * (rates > rates[0] * (1 + ON_BOUNDARY)),
        }
        return {f"{key} {k}": row for key, rows in measures.items() for k, row in enumerate(rows)}

    tally = run.sample(workers, measure)
    # A scenario that sets only what is already so differs by nothing at all.
    same = np.array([_changes_nothing(model, values) for values in cases.values()])

    def column(key: str) -> Any:
        value, error = np.array(
            [estimates.mean(tally.replicates(f"{key} {k}")) for k in range(len(cases))]
        ).T
        if key == "grows change":
            least = estimates.count_error(np.abs(value) * tally.size) / tally.size
            error = np.fmax(error, ~same * least)
        elif not run.rows:
            sizes = np.abs(rates - rates[0] * (key == "rate change"))
            reach = [estimates.tail_error(partial(np.quantile, x), len(x)) for x in sizes]
            error = np.fmax(error, np.multiply(reach, rates.shape[1] / tally.size))
        return value, error if model.uncertain else 0 * value

    some = run.shortened(_MOST_FOR_RANGES // len(cases))
    rates = rates_of(some.draws(), some.design.n)
    heavy = np.array([estimates.has_heavy_tail(partial(np.quantile, x), len(x)) for x in rates])
    heavy &= not run.rows
    moving = np.count_nonzero(rates != rates[0], axis=1)
    seldom = [x for x, k, idle in zip(cases, moving, same, strict=True) if k < 10 and not idle]
    few = (
        f"The scenario {listed(seldom)} changes λ in fewer than 10 of {rates.shape[1]:,} draws. If "
        "it acts in a tail, the errors of its changes are too small."
    )
    ends, end_errors = estimates.quantiles(rates - rates[0], np.array([0.025, 0.975]))
    greater = np.array(
        [run.fraction(tally.replicates(f"greater {k}"))[:2] for k in range(len(cases))]
    ).T

    fractions = np.array(
        [
            run.on(model.fix(**values)).fraction(tally.replicates(f"grows {k}"))
            for k, values in enumerate(cases.values())
        ]
    ).T
    columns = {
        "p_growth": (fractions[0], f"P(λ > {run.target:.10g})"),
        "p_growth_error": (fractions[1], _ERROR),
        "p_growth_low": (fractions[2], "Simulation, 95% from"),
        "p_growth_high": (fractions[3], "to"),
    }
    for name, (value, error), label in (
        ("p_difference", column("grows change"), "Change in P"),
        ("growth_mean", column("rate"), "Mean of λ"),
        ("growth_difference", column("rate change"), "Change in λ, mean"),
        ("difference_low", (ends[0], end_errors[0]), "Change in λ, 95% from"),
        ("difference_high", (ends[1], end_errors[1]), "to"),
        ("p_greater", (greater[0], greater[1] * ~same), "Chance that λ is greater"),
    ):
        if name in ("growth_mean", "growth_difference"):
            lacking = heavy if name == "growth_mean" else (heavy | heavy[0]) & ~same
            error = np.where(lacking, np.nan, error)
        columns |= {name: (value, label), f"{name}_error": (error, _ERROR)}
    settings = (", ".join(f"{k} = {x:g}" for k, x in values.items()) for values in cases.values())
    coordinates = {
        "scenario": variable("scenario", texts(cases), "Scenario"),
        "settings": variable("scenario", texts(settings), "Sets"),
    }
    variables = {name: variable("scenario", *pair) for name, pair in columns.items()}
    options = run.options | {"scenarios": given}
    return result(
        "scenarios",
        model,
        options,
        variables,
        coordinates,
        basis=sampled_basis(model),
        doubts=doubts,
        notes=assumptions(model)
        + [few] * bool(seldom and model.uncertain and rates.shape[1] > 20)
        + [certain] * bool(pinned)
        + [HEAVY_TAIL] * bool(heavy.any()),
        points=[
            point
            for values, p in zip(cases.values(), fractions[0], strict=True)
            if model._choices
            for point in deciding_points(
                model.fix(**values), p, run.target, run.design.seed, tally.size
            )
        ],
        n=tally.size,
        counted=int(bool(run.rows)),
    )


def _changes_nothing(model: Model, values: Mapping[str, float]) -> bool:
    nominal = model._space.nominal
    return all(name not in model.uncertain and x == nominal[name] for name, x in values.items())
