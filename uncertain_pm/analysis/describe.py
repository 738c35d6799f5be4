"""The demography at the nominal values."""

import numpy as np
import xarray as xr

from uncertain_pm import fields
from uncertain_pm.analysis.effects import slope_doubts
from uncertain_pm.analysis.result import (
    parameter_coordinates,
    require_model,
    result,
    scalar,
    texts,
    variable,
)
from uncertain_pm.analysis.scales import scales_of
from uncertain_pm.core.pattern import ON_BOUNDARY, side_of
from uncertain_pm.errors import listed
from uncertain_pm.formulas.scales import summed_names
from uncertain_pm.models.model import Model


def describe(model: Model, *, target: float = 1.0) -> xr.Dataset:
    """λ, its side of `target`, its vectors and its sensitivities at the nominal values.

    `stable_structure` w sums to 1 and `reproductive_value` v has v·w = 1. `entry_sensitivity` is
    v_i w_j, and `sensitivity` is dλ/dp for each parameter p; an elasticity is the same for
    proportional changes, and means little where the coordinate `scale` is "link".
    `damping_ratio` is λ over the next largest modulus.
    `net_reproductive_rate` R0 is the spectral radius of F (I - U)⁻¹, and `generation_time` is
    log R0 / log λ. Whatever is undefined is NaN, with the reason in `attrs["notes"]`.

    >>> from uncertain_pm import example
    >>> round(float(describe(example("falcon")).growth_rate), 4)
    1.0287
    """
    require_model(model)
    target = fields.positive(target, "target")
    nominal, names = model._space.nominal, model.parameters
    found = model._dynamics.demography(nominal, names)
    growth_rate, right, left = (
        np.float64(found.growth_rate),
        found.stable_structure,
        found.reproductive_value,
    )
    sensitivity, damping_ratio = found.sensitivity, found.damping_ratio
    lifetime, generation_time, notes = life_history(found.net_reproductive_rate, found.growth_rate)
    matrix = np.zeros((0, 0)) if found.matrix is None else found.matrix
    with np.errstate(all="ignore"):
        weights = np.outer(left[: len(matrix)], right[: len(matrix)])
        elasticity = sensitivity * np.array(list(nominal.values())) / growth_rate + 0.0
        entry_elasticity = weights * matrix / growth_rate
    if np.isnan(left + right).any():
        notes.append(
            "The vectors and sensitivities are undefined: separate parts of the life cycle share "
            "the same λ, or the vectors span more orders of magnitude than floats hold."
        )
    elif kinks := [name for name, s in zip(names, sensitivity, strict=True) if not np.isfinite(s)]:
        notes.append(f"The model has no finite derivative in {listed(kinks)} at this point.")
    if growth_rate == 0:
        notes.append("Elasticities and the damping ratio are undefined, because λ is 0.")
    elif not np.isfinite(damping_ratio):
        notes.append("The damping ratio is not finite: there is no other non-zero eigenvalue.")
    if model._space.shares:
        notes.append("The sensitivity to a Dirichlet share holds the other shares constant.")
    scales = scales_of(model)
    summed = set[str]().union(*map(summed_names, model._dynamics.programs() or ()))
    if linked := [name for name, scale in zip(names, scales, strict=True) if scale == "link"]:
        notes.append(
            f"{listed(linked)}: a coefficient, or a parameter inside exp, invlogit, a density, a "
            "line or a difference, has an elasticity that depends on where its scale has its zero. "
            "Do not compare it with that of a rate."
        )
    entry = ("to_stage", "from_stage")
    variables = {
        "growth_rate": scalar(growth_rate, "Growth rate λ at the nominal values"),
        "side": scalar(side_of(np.asarray(growth_rate), target), "Side (+1 growth, -1 decline)"),
        "damping_ratio": scalar(damping_ratio, "Damping ratio"),
        "net_reproductive_rate": scalar(lifetime, "Net reproductive rate R0"),
        "generation_time": scalar(generation_time, "Generation time (steps)"),
        "stable_structure": variable("stage", right, "Stable structure"),
        "reproductive_value": variable("stage", left, "Reproductive value"),
        "sensitivity": variable("parameter", sensitivity, "Sensitivity"),
        "elasticity": variable("parameter", elasticity, "Elasticity"),
        "matrix": variable(entry, matrix, "Entry"),
        "entry_sensitivity": variable(entry, weights, "Sensitivity"),
        "entry_elasticity": variable(entry, entry_elasticity, "Elasticity"),
    }
    variables |= {key: variable(*extra) for key, extra in found.extras.items()}
    entries = texts(model.stages[: len(matrix)])
    coordinates = parameter_coordinates(model, names) | {
        "scale": variable("parameter", texts(scales), "Scale", summed=" ".join(sorted(summed))),
        "stage": variable("stage", texts(model.stages), "Stage"),
        "to_stage": variable("to_stage", entries, "To stage"),
        "from_stage": variable("from_stage", entries, "From stage"),
        **{key: variable(*extra) for key, extra in found.coordinates.items()},
    }
    doubts, notes = [*model._doubts, *found.doubts, *slope_doubts(model)], [*notes, *found.notes]
    return result(
        "describe",
        model,
        {"target": target},
        variables,
        coordinates,
        basis="exact",
        doubts=doubts,
        notes=notes,
    )


def life_history(lifetime: float | None, growth_rate: float) -> tuple[float, float, list[str]]:
    """R0 and the generation time, with the reason for any that is undefined."""
    if lifetime is None:
        reason = "R0 and the generation time need the matrix as survival and reproduction."
        return np.nan, np.nan, [reason]
    if np.isnan(lifetime):
        reason = "R0 and the generation time are undefined: some individuals never die."
    elif lifetime == 0:
        reason = "The generation time is undefined: no offspring ever reproduce."
    elif abs(growth_rate - 1) <= ON_BOUNDARY:
        reason = "The generation time, log R0 / log λ, is undefined at λ = 1."
    else:
        return lifetime, float(np.log(lifetime) / np.log(growth_rate)), []
    return lifetime, np.nan, [reason]
