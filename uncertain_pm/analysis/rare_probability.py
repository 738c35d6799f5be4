"""How likely is the unlikely side?"""

import numpy as np
import xarray as xr

from uncertain_pm import fields
from uncertain_pm.analysis.extremes import extreme
from uncertain_pm.analysis.line_sampling import Scores, design_points, integrate
from uncertain_pm.analysis.region import Region
from uncertain_pm.analysis.result import (
    assumptions,
    parameter_coordinates,
    require_model,
    result,
    scalar,
    variable,
)
from uncertain_pm.core.pattern import side_of
from uncertain_pm.errors import ModelError
from uncertain_pm.models.model import Model
from uncertain_pm.sampling.design import Design, read_seed


def rare_probability(
    model: Model,
    *,
    n: int = 10_000,
    seed: int | None = None,
    target: float = 1.0,
    workers: int | None = None,
) -> xr.Dataset:
    """The `probability` of the less likely side of `target`, with its standard `error`.

    It is meant for probabilities too small to count in a sample, down to 1e-9 and beyond. `side` is
    the side in question: +1 growth, -1 decline. `design_point` is the most likely way to get
    there, and `share` says how much of the blame each parameter takes. Each of the `n` draws is a
    line, on which λ is found about 15 times; `evaluations` is the total.

    >>> from uncertain_pm import example
    >>> found = rare_probability(example("thistle"), seed=1)
    >>> int(found.side), round(float(found.probability), 3)
    (-1, 0.018)
    """
    require_model(model)
    n, seed = fields.whole(n, "n", 256, 10**8), read_seed(seed)
    target, doubts = fields.positive(target, "target"), list(model._sampling_doubts)
    if not model.uncertain:
        raise ModelError("no parameter is uncertain, so neither side has a probability.")
    if rows := model._space.joint.rows:
        raise ModelError(
            f"{rows:,} joint draws say nothing of what is rarer than 1 in {rows:,}. Use "
            "propagate, or give the parameters distributions."
        )
    scores, size = Scores(model), len(model.uncertain)
    side = -1 if side_of(scores.at(np.zeros((size, 1))), target)[0] > 0 else 1
    points = design_points(scores, side, target)
    notes = assumptions(model)
    if points.size:
        p, error = integrate(scores, points, side, target, Design("sobol", n, size, seed), workers)
        if p > 0.5:  # the median draw lies on the less likely side
            p, side = 1 - p, -side
        if error > 0.05 * p or p < 1e-13:
            doubts.append(
                f"The probability is poorly resolved: {p:.2g} with a standard error of "
                f"{error:.2g}. "
                "Trust only its order of magnitude, or raise n."
            )
        if points.shape[1] > 1:
            notes.append(
                f"There are {points.shape[1]} ways to the boundary. The design point is the "
                "likeliest."
            )
    else:
        end = extreme(Region.of_uncertainty(model), side, beyond=target)
        p = error = 0.0 if side * (end.bound - target) <= 0 else np.nan
        points = np.full((size, 1), np.nan)
        (notes if p == 0 else doubts).append(
            "No value that can be drawn reaches the other side."
            if p == 0
            else "The search found no way to the other side, but cannot rule one out. "
            "Its probability is undefined here, and probably below 1e-15."
        )
    if scores.undefined:
        notes.append("Far tails in which the model is undefined take the side next to them.")
    best = points[:, 0]
    values = scores.values(np.nan_to_num(best[:, None]))
    design_point = np.array([values[name][0] for name in model.uncertain]) + 0 * best
    with np.errstate(invalid="ignore"):
        share = best**2 / (best @ best)
    name = "growth" if side > 0 else "decline"
    variables = {
        "probability": scalar(
            p, f"Probability of {name}, λ {'>' if side > 0 else '<'} {target:.10g}"
        ),
        "error": scalar(error, "Standard error"),
        "side": scalar(np.int8(side), "The unlikely side (+1 growth, -1 decline)"),
        "reliability_index": scalar(np.linalg.norm(best), "Distance to the design point, in sd"),
        "evaluations": scalar(sum(scores.counts), "Times that λ was found"),
        "design_point": variable("parameter", design_point, "Design point"),
        "share": variable("parameter", share, "Share of the blame"),
    }
    options, coordinates = (
        {"n": n, "seed": seed, "target": target},
        parameter_coordinates(model, model.uncertain),
    )
    likeliest = [dict(zip(model.uncertain, design_point, strict=True))]
    return result(
        "rare_probability",
        model,
        options,
        variables,
        coordinates,
        doubts=doubts,
        notes=notes,
        points=likeliest,
    )
