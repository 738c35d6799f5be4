"""What happens first, before the population settles to λ?"""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from uncertain_pm import fields, limits, tasks
from uncertain_pm.analysis.amplification import BOUNDS, over_all_starts
from uncertain_pm.analysis.propagate import QUANTILES
from uncertain_pm.analysis.result import assumptions, result, scalar, variable
from uncertain_pm.analysis.run import Run
from uncertain_pm.arrays import Floats, slices, take
from uncertain_pm.errors import ModelError, at
from uncertain_pm.models.model import Model
from uncertain_pm.models.stepping import as_given
from uncertain_pm.sampling import estimates
from uncertain_pm.sampling.design import Design

_MEANS = (
    "The means have no stated error. As time passes they come to rest on the few runs that grow "
    "fastest, and are then usually too low. Quote the quantiles."
)
_SAME_START = "That is the structure at the nominal values, in every draw."


def transient(
    model: Model,
    *,
    initial: Any = None,
    steps: int = 50,
    threshold: float | None = None,
    demographic: bool = False,
    n: int = 1024,
    sampler: str = "sobol",
    seed: int | None = None,
    workers: int | None = None,
) -> xr.Dataset:
    """The population from `initial` over `steps` time steps, and the bounds over all starts.

    At the nominal values: `population` N(t), `transient_growth` N(t + 1) / N(t), `amplification`
    N(t) / (N(0) λ^t), and its limit, the `inertia`. Each also has a `_quantile` and a `_mean` over
    `n` draws of the uncertain parameters; `demographic=True` adds the chance fates of individuals.
    `p_threshold` is the probability of having passed `threshold` by each time, upwards if that is
    above N(0). `log10_population` stays finite where `population` is too large for a float, and
    its quantiles have an `_error`.

    `initial` is a vector, a stage's name, `{stage: number}` or "stable"; by default, one individual
    of the first stage. An integral model also takes `{state: number or formula in x}`, and starts
    by default from one newborn. A renewal model takes a number of founders that have just begun to
    breed (by default 1), or a table of `founders`, `newborns`, `age` and `since`. Newborns are
    counted alive at age 0.

    >>> from uncertain_pm import example
    >>> round(float(transient(example("falcon"), initial="adult").inertia), 4)
    1.3753
    """
    run = Run.checked(model, n, sampler, seed, 1.0, keep_draws=False)
    run = replace(run, resamples=bool(demographic))  # chance fates need many runs of each row
    steps = fields.whole(steps, "steps", 1, limits.TIME_STEPS)
    draws = run.design.n if model.uncertain or demographic else 1
    if draws * steps > limits.NUMBERS_KEPT // 8:
        what = f"the {draws:,} joint draws" if run.rows else "n"
        raise ModelError(
            f"{what} times steps may be at most {limits.NUMBERS_KEPT // 8:,}. Lower one of them."
        )
    threshold = None if threshold is None else fields.positive(threshold, "threshold")
    transients, nominal, growth_rate = (
        model._dynamics.transients,
        model._space.nominal,
        model.growth_rate(),
    )
    with at("initial"):
        start, words = transients.start(initial, nominal)
    logs = transients.project(nominal, start, steps + 1)
    sampled, rates = (
        _sampled(run, start, steps + 1, demographic, workers)
        if model.uncertain or demographic
        else (logs, np.array([growth_rate]))
    )
    variables: dict[str, xr.Variable] = {}
    courses = zip(
        _measures(logs, np.array([growth_rate])).items(),
        _measures(sampled, rates).values(),
        strict=True,
    )
    for (key, (label, one)), (_, many) in courses:
        with np.errstate(all="ignore"):
            quantiles, mean = _summaries(many)
            variables[key] = variable("time", np.exp(one[0]), label)
            variables[f"{key}_mean"] = variable("time", np.exp(mean), f"{label}, mean")
            variables[f"{key}_quantile"] = variable(("quantile", "time"), np.exp(quantiles), label)
            if key == "population":
                variables["log10_population"] = variable(
                    "time", one[0] / np.log(10), "log10 of the population"
                )
                variables["log10_population_quantile"] = variable(
                    ("quantile", "time"), quantiles / np.log(10), "log10 of the population"
                )
    variables["log10_population_quantile_error"] = variable(
        ("quantile", "time"), _quantile_errors(sampled[:, :-1]) / np.log(10), "Standard error"
    )
    passed = error = np.full(steps + 1, np.nan)
    if threshold is not None:
        sign = 1 if np.log(threshold) >= logs[0, 0] - 1e-12 else -1
        beyond = sign * (sampled[:, :-1] - np.log(threshold)) >= -1e-12
        passed, error = _fraction(run, np.logical_or.accumulate(beyond, axis=1))
    optional = {"optional": 1} if threshold is None else {}
    inertia = transients.inertia(nominal, start) if growth_rate else np.nan
    limits_found, notes = (
        over_all_starts(transients.all_starts(nominal))
        if growth_rate
        else ({}, ["λ is 0, so amplification and its bounds are undefined."])
    )
    variables |= {
        "p_threshold": variable(
            "time", passed, "Chance of having passed the threshold", **optional
        ),
        "p_threshold_error": variable("time", error, "Standard error", **optional),
        "growth_nominal": scalar(growth_rate, "λ at the nominal values"),
        "inertia": scalar(inertia, "Inertia of this start"),
        **{key: scalar(limits_found.get(key, np.nan), label) for key, label in BOUNDS.items()},
        "growth_rate": variable("draw", rates, "Growth rate λ"),
        "log10_population_draws": variable(
            ("draw", "time"), sampled[:, :-1] / np.log(10), "log10 of the population", tabled=0
        ),
    }
    notes = [
        f"The population starts as {words}.",
        *[_SAME_START] * (bool(model.uncertain) and words == "the stable structure"),
        *(assumptions(model) if model.uncertain else []),
        *[_MEANS] * (len(sampled) > 1),
        *(transients.fates if demographic else []),
        *notes,
    ]
    if np.isinf(variables["population_quantile"].values).any():
        notes.append("The population outgrows what a float can hold. See log10_population.")
    if np.isinf(sampled).any():
        notes.append(
            "Some runs die out. Their transient growth is undefined from then on, and is left out."
        )
    options = {key: value for key, value in run.options.items() if key != "target"} | {
        "initial": initial
        if initial is None or isinstance(initial, str)
        else _plain(initial, start),
        "steps": steps,
        "threshold": threshold,
        "demographic": bool(demographic),
    }
    coordinates = {
        "time": variable("time", np.arange(steps + 1), "Time"),
        "quantile": variable("quantile", QUANTILES.copy(), "Quantile"),
    }
    said = {"threshold": threshold or 0.0, "demographic": int(bool(demographic))}
    numerical = _numerical(run, start, sampled[:, :-1], inertia) if model._choices else []
    if demographic and model._choices:  # chance fates weigh late offspring as R0 does
        lifetimes = model._dynamics.demography(nominal, ()).doubts
        numerical += [f"The chance of dying out rests on R0. {x}" for x in lifetimes if "R0" in x]
    return result(
        "transient",
        model,
        options,
        variables,
        coordinates,
        basis="sampled" if model.uncertain or demographic else "exact",
        doubts=[
            *model._sampling_doubts,
            *transients.doubts_about_start(initial, nominal),
            *numerical,
            *_uncertain_start(run, initial, start),
        ],
        notes=notes,
        **said,
    )


def _uncertain_start(run: Run, initial: Any, start: Any) -> list[str]:
    """The sizes of an integral model's newborn come from its parameters."""
    model = run.model
    if initial is not None or not model.uncertain or not isinstance(start, np.ndarray):
        return []
    draws = model._space.draw(Design("sobol", 8, len(model.uncertain), 0).all_points())
    for k in range(8):
        with suppress(ModelError):
            other = model._dynamics.transients.start(None, take(draws, k))[0]
            if np.abs(other - start).sum() > 0.05:
                return [
                    "The sizes of newborns are uncertain, but every draw starts from those at the "
                    "nominal values. So the ranges are too narrow for a newborn of unknown size."
                ]
    return []


def _numerical(run: Run, start: Any, logs: Floats, inertia: float) -> list[str]:
    """What a numerical choice does at the nominal values, or else in the most extreme draws."""
    model, steps = run.model, logs.shape[1] - 1
    found = model._choices.doubts_about_course(start, steps, model._space.nominal)
    if not found and model.uncertain:
        draws, last = run.draws(), logs[:, -1]
        columns = [last, *(draws[name] for name in model.uncertain)]
        extremes = dict.fromkeys(int(end(x)) for x in columns for end in (np.argmax, np.argmin))
        spread = np.std(last[np.isfinite(last)]) if np.isfinite(last).any() else 0
        some, most = take(draws, list(extremes)[:12]), float(np.clip(spread / 4, 0.02, 1))
        found = model._choices.doubts_about_course(start, steps, some, most)
    return found or model._choices.doubts_about_inertia(start, inertia)


def _fraction(run: Run, flags: Any) -> tuple[Floats, Floats]:
    """The fraction of the draws at each time, and its error from the replicates' spread."""
    if len(flags) == 1:
        return 1.0 * flags[0], np.zeros(flags.shape[1])
    edges = np.unique(np.concatenate([run.design.edges(chunk) for chunk in run.design.chunks]))
    p, count = flags.mean(axis=0), len(edges) - 1
    gaps = np.add.reduceat(flags, edges[:-1], dtype=float) - np.outer(np.diff(edges), p)
    least = estimates.count_error(np.minimum(p, 1 - p) * len(flags))
    return p, np.maximum(np.sqrt((gaps**2).sum(axis=0) * count / (count - 1)), least) / len(flags)


def _plain(given: Any, start: Any) -> Any:
    return (
        as_given(given, start)
        if isinstance(start, np.ndarray)
        else {k: x for k, x in start._asdict().items() if x is not None}
    )


def _sampled(
    run: Run, start: Any, steps: int, demographic: bool, workers: int | None
) -> tuple[Floats, Floats]:
    model, design = run.model, run.design
    values = run.draws()
    rates = np.broadcast_to(
        model._defined(values, model._dynamics.growth_rate(values), drawn=True), design.n
    )
    values |= {" draw": np.arange(design.n)}  # so that there are n, even with nothing uncertain

    def project(part: slice) -> Floats:
        rng = np.random.default_rng([design.seed, 6, part.start]) if demographic else None
        return model._dynamics.transients.project(take(values, part), start, steps, rng)

    return np.vstack(
        list(tasks.run(project, slices(design.n, 256), workers, "Projecting"))
    ), rates.copy()


def _measures(logs: Floats, growth_rates: Floats) -> dict[str, tuple[str, Floats]]:
    """The logarithm of each measure, (draws, time), from that of a population one step longer."""
    with np.errstate(all="ignore"):
        expected = (
            logs[:, :1]
            + np.arange(logs.shape[1] - 1)
            * np.log(np.where(growth_rates > 0, growth_rates, np.nan))[:, None]
        )
        return {
            "population": ("Population", logs[:, :-1]),
            "transient_growth": ("Transient growth rate", np.diff(logs, axis=1)),
            "amplification": ("Amplification", logs[:, :-1] - expected),
        }


def _quantile_errors(logs: Floats) -> Floats:
    """Those that independent runs would give. NaN where a quantile is near runs that died out."""
    ordered, last = np.sort(logs, axis=0), len(logs) - 1
    step = np.sqrt(QUANTILES * (1 - QUANTILES) / len(logs))
    low, high = (
        ordered[np.clip(end((QUANTILES + sign * step) * last), 0, last).astype(int)]
        for sign, end in ((-1, np.floor), (1, np.ceil))
    )
    with np.errstate(invalid="ignore"):
        return np.where(low == high, 0, np.where(np.isinf(low), np.nan, (high - low) / 2))


def _summaries(logs: Floats) -> tuple[Floats, Floats]:
    """The logarithms of the quantiles and of the mean, over the draws in which it is defined."""
    count, ordered = (~np.isnan(logs)).sum(axis=0), np.sort(logs, axis=0)
    ranks = np.round(QUANTILES[:, None] * np.maximum(count - 1, 0)).astype(int)
    return np.take_along_axis(ordered, ranks, axis=0), special.logsumexp(
        np.where(np.isnan(logs), -np.inf, logs), axis=0
    ) - np.log(count)
