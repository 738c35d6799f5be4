"""The least and the greatest P(growth) when intervals and distributions are mixed."""

from dataclasses import replace

import numpy as np
import xarray as xr
from scipy import optimize

from uncertain_pm.analysis.bounds import gap_doubts
from uncertain_pm.analysis.deciding import deciding_points, steepness_of
from uncertain_pm.analysis.extremes import extreme
from uncertain_pm.analysis.holes import Hole, find_hole, hole_doubts, scope
from uncertain_pm.analysis.integration import chance_of_growth, choose_integrator, sharpened
from uncertain_pm.analysis.region import Region
from uncertain_pm.analysis.result import (
    Basis,
    assumptions,
    parameter_coordinates,
    result,
    scalar,
    variable,
)
from uncertain_pm.analysis.run import Run
from uncertain_pm.arrays import Floats
from uncertain_pm.core.pattern import side_of
from uncertain_pm.errors import ModelError, advice_in, listed
from uncertain_pm.models.model import Model
from uncertain_pm.sampling.design import Design


def probability_bounds(
    model: Model,
    *,
    n: int = 4096,
    sampler: str = "sobol",
    seed: int | None = None,
    target: float = 1.0,
    workers: int | None = None,
) -> xr.Dataset:
    """The range of P(λ > target) as each interval parameter takes any one value in its interval.

    The parameters with distributions are sampled. `p_low` and `p_high` are reached at `point_low`
    and `point_high`, and have the standard errors `p_low_error` and `p_high_error`. With intervals
    alone each is a guaranteed 0 or 1; if a warning tells of a gap, the point only comes closest.

    >>> from uncertain_pm import example
    >>> found = probability_bounds(example("falcon"))
    >>> float(found.p_low), float(found.p_high)
    (0.0, 1.0)
    """
    run = Run.checked(model, n, sampler, seed, target, keep_draws=False, side_only=True)
    names, doubts, notes = model._space.intervals, list(model._sampling_doubts), []
    variables: dict[str, xr.Variable] = {}
    if linked := [name for name in names if name in model._space.copula.names]:
        doubts.append(
            f"An interval has no distribution, so the correlations of {listed(linked)} are left "
            "out."
        )
    alone, bases = len(names) == len(model.uncertain), list[Basis]()
    region, far = Region.of_uncertainty(model), list[dict[str, float]]()
    hole = find_hole(model, region) if alone else Hole("", True)
    for key, sign, word in (("low", -1, "Least"), ("high", 1, "Greatest")):
        if alone:
            end = extreme(region, sign, beyond=run.target)
            sides = side_of(np.array([end.bound, end.reached]), run.target) > 0
            doubts += gap_doubts(end, word.lower()) if sides[0] != sides[1] else []
            point, p, error = end.point, float(sides[0]), 0.0
            bases.append("proved")  # with no enclosure, the range from 0 to 1 is still true
        else:
            point, searched = _extreme_point(run, sign)
            here = run.on(_pinned(model, point))
            place = f"At the {word.lower()} probability"
            try:
                known = {advice_in(doubt) for doubt in (*doubts, *here.model._pinning_doubts)}
                own = [x for x in here.model._sampling_doubts if advice_in(x) not in known]
            except ModelError as refusal:  # a tail in which it is undefined
                own = [str(refusal)]
            doubts += [f"{place}: {doubt}" for doubt in own]
            chance = sharpened(here, chance_of_growth(here, workers=workers), 1, workers)
            p, error = chance[:2]
            far += deciding_points(here.model, p, run.target, run.design.seed)
            if chance.undefined > max(0.01 * min(p, 1 - p), error, 1e-15):
                doubts.append(
                    f"{place}, the model is undefined with a probability of about "
                    f"{chance.undefined:.1g}, which does not count as growth."
                )
            bases.append("searched" if searched else chance.basis)
            if searched:
                notes.append(
                    f"λ could not be shown to move one way in {listed(searched)}, so the "
                    f"{word.lower()} probability is the best of a search, not a guarantee."
                )
        variables |= {
            f"p_{key}": scalar(p, f"{word} P(λ > {run.target:.10g})"),
            f"p_{key}_error": scalar(error, f"Standard error of the {word.lower()}"),
            f"point_{key}": variable("parameter", point, f"At the {word.lower()} probability"),
        }
    if not names:
        notes.append("No parameter is an interval, so the two probabilities are the same.")
    coordinates = parameter_coordinates(model, names)
    return result(
        "probability_bounds",
        model,
        run.options,
        variables,
        coordinates,
        points=[
            dict(zip(names, variables[f"point_{k}"].values, strict=True)) for k in ("low", "high")
        ]
        + far,
        uncertain=len(model.uncertain),
        steepness=max(steepness_of(float(variables[f"p_{k}"])) for k in ("low", "high")),
        basis=max(bases, key=["exact", "proved", "sampled", "searched"].index),
        doubts=doubts + hole_doubts(hole),
        notes=notes + ([] if alone else assumptions(here.model)),
        **scope(model, hole) | {"left_out": "" if hole.ruled_out else "undefined"},
    )


def _pinned(model: Model, point: Floats) -> Model:
    return model.fix(**dict(zip(model._space.intervals, point.tolist(), strict=True)))


def _extreme_point(run: Run, sign: int) -> tuple[Floats, list[str]]:
    """The intervals' values with the greatest sign · P, and those of them that took a search."""
    model, names = run.model, run.model._space.intervals
    region = Region.of_uncertainty(model)
    rows = [region.names.index(name) for name in names]
    low, high = region.low[rows], region.high[rows]
    # Where λ rises for every value of the other parameters, so does the probability.
    if names and (found := region.ceiling(region.low[:, None], region.high[:, None], sign)):
        low, high = found.low[rows, 0], found.high[rows, 0]
    if not len(free := np.flatnonzero(high > low)):
        return low, []

    def placed(unit: Floats) -> Floats:
        point = low.copy()
        point[free] += unit * (high - low)[free]
        return np.clip(point, low, high)

    # The search has draws of its own, so that it cannot bias the final estimate.
    pilot = replace(run, asked=Design("sobol", 256, 0, run.design.seed, (5,))).on(
        _pinned(model, low)
    )
    draws = pilot.model._space.draw(pilot.design.points(0))

    def screen(unit: Floats) -> tuple[float, float]:
        """The sampled fraction; and the mean λ, for where that is flat."""
        rates = model._dynamics.growth_rate(draws | dict(zip(names, placed(unit), strict=True)))
        rates = np.nan_to_num(rates)
        return sign * float(np.mean(rates > run.target)), sign * float(np.mean(rates))

    starts = Design("sobol", region.afford(0.002, 8, 128), len(free), 0).points(0).T
    ranked = sorted([*starts, *np.unique(starts.round(), axis=0)], key=screen, reverse=True)
    limits = [(0, 1)] * len(free)
    climbed = optimize.minimize(
        lambda u: -screen(u)[1], ranked[0], bounds=limits, options={"maxfun": 300}
    )
    name = choose_integrator(_pinned(model, placed(ranked[0])), None, run.target).name

    def loss(unit: Floats) -> float:
        return -sign * chance_of_growth(pilot.on(_pinned(model, placed(unit))), name)[0]

    options = {"maxfun": 100 + 10 * len(free), "eps": 1e-6, "ftol": 1e-12, "gtol": 1e-8}
    fits = [
        optimize.minimize(loss, start, bounds=limits, options=options)
        for start in (*ranked[:2], climbed.x)
    ]
    return placed(min(fits, key=lambda fit: fit.fun).x), [names[k] for k in free]
