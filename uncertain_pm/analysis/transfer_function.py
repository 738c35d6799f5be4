"""How does λ answer a structured perturbation A + p d e'? (Hodgson and Townley 2004)"""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from uncertain_pm import fields, limits
from uncertain_pm.analysis.result import require_model, result, scalar, texts, variable
from uncertain_pm.arrays import Floats
from uncertain_pm.core.spectrum import Spectrum, reachable
from uncertain_pm.core.stacks import growth_rate as dominant
from uncertain_pm.errors import ModelError, at
from uncertain_pm.models.dynamics import Dynamics, Projection
from uncertain_pm.models.model import Model
from uncertain_pm.models.stepping import as_given, stage_vector


def transfer_function(
    model: Model,
    *,
    d: Any,
    e: Any,
    changes: Any = None,
    growth_rates: Any = None,
    target: float = 1.0,
) -> xr.Dataset:
    """Pairs of `change` p and `growth_rate` λ for the nominal matrix plus p d e'.

    `d` weighs the rows and `e` the columns. Each is a stage's name, `{stage: weight}` or a vector.
    Give the `changes` or the `growth_rates`, or neither for a range around the nominal matrix.
    `transfer` is G(λ) = e'(λI - A)⁻¹d, and p = 1 / G(λ). A pair is NaN where an entry would be
    negative, or where λ would not be the dominant eigenvalue. `change_at_target` gives `target`.

    >>> from uncertain_pm import example
    >>> found = transfer_function(example("falcon"), d="nestling", e="adult")
    >>> round(float(found.change_at_target), 6)
    -0.115273
    """
    require_model(model)
    target = fields.positive(target, "target")
    with at("d"):
        rows = stage_vector(model.stages, d)
    with at("e"):
        columns = stage_vector(model.stages, e)
    projection = model._dynamics.projection(model._space.nominal)
    perturbed = _Perturbed(projection, rows, columns)
    if changes is not None and growth_rates is not None:
        raise ModelError("give changes or growth_rates, not both.")
    at_target = perturbed.change_for(target)
    if growth_rates is not None:
        rates = np.array(
            [fields.positive(x, "each growth rate") for x in _points(growth_rates, "growth_rates")]
        )
        steps, asked = (
            np.array([perturbed.change_for(x) for x in rates]),
            {"growth_rates": rates.tolist()},
        )
    else:
        steps = (
            perturbed.default_changes(at_target) if changes is None else _points(changes, "changes")
        )
        rates, asked = (
            np.array([perturbed.growth_rate(p) for p in steps]),
            {"changes": steps.tolist()},
        )
    right, left = perturbed.spectrum.vectors
    nominal, power = float(model.growth_rate()), perturbed.power
    slope = (left @ rows) * (columns @ right) * power * nominal ** (1 - 1 / power)
    variables = {
        "change": variable("point", steps, "Change p"),
        "growth_rate": variable("point", rates, "Growth rate λ"),
        "transfer": variable(
            "point", [perturbed.transfer(x) for x in rates], "Transfer function G(λ)"
        ),
        "tangent": variable("point", nominal + slope * steps, "λ by the sensitivity"),
        "change_at_target": scalar(at_target, f"Change p for λ = {target:.10g}"),
        "growth_nominal": scalar(nominal, "λ at the nominal values"),
        "d": variable("stage", rows, "Rows, d"),
        "e": variable("stage", columns, "Columns, e"),
    }
    notes = []
    if np.isnan([at_target, *steps, *rates]).any():
        notes.append(
            "NaN marks a growth rate that no nonnegative matrix of this form has as its dominant "
            "eigenvalue, or a change that makes an entry negative."
        )
    tried = [at_target]
    if changes is not None or growth_rates is not None:
        tried += [np.fmax.reduce(steps), np.fmin.reduce(steps)]
    found = (_too_many(projection, perturbed.direction, change, model) for change in tried)
    impossible = next(filter(None, found), list[str]())
    options = {"d": as_given(d, rows), "e": as_given(e, columns), "target": target} | asked
    coordinates = {"stage": variable("stage", texts(model.stages), "Stage")}
    return result(
        "transfer_function",
        model,
        options,
        variables,
        coordinates,
        basis="exact",
        doubts=[*model._doubts, *impossible, *_numerical(model, rows, columns, at_target, steps)],
        notes=notes,
    )


def _numerical(model: Model, d: Floats, e: Floats, at_target: float, steps: Floats) -> list[str]:
    """Another mesh or step has other stages, so only changes between the rest can be repeated."""
    if not model._choices:
        return []
    weights = [{s: x for s, x in zip(model.stages, own, strict=True) if x} for own in (d, e)]
    nominal = model._space.nominal
    trials = (choice.trials[0] for choice in model._dynamics.alternatives(nominal) if choice.trials)
    if not all({*weights[0], *weights[1]} <= {*trial.model.stages} for trial in trials):
        return [
            "d or e names points of a mesh, a step or a class, so the numerical choices could not "
            "be checked at these changes. To have them checked, make the change a parameter."
        ]

    def rate(change: float, other: Dynamics) -> float:
        if not {*weights[0], *weights[1]} <= {*other.stages}:
            return np.nan
        vectors = (stage_vector(other.stages, own) for own in weights)
        return _Perturbed(other.projection(nominal), *vectors).growth_rate(change)

    ends = [(x, 0.01) for x in (np.fmin.reduce(steps), np.fmax.reduce(steps))]
    found = (
        model._choices.doubts_about_rate(f"At a change of {x:.4g}", partial(rate, x), most)
        for x, most in [(at_target, 1e-3), *ends]
        if np.isfinite(x)
    )
    return next(filter(None, found), [])


def _too_many(projection: Projection, direction: Floats, change: float, model: Model) -> list[str]:
    """A warning if a change lets more than all survive."""
    matrix, survival, reproduction, _ = projection
    rows, columns = np.indices(matrix.shape)
    what, counts = "what looks like survival", rows >= np.maximum(columns, 1)
    if survival is None or reproduction is None:
        survival = matrix * counts
    else:
        what, counts = "survival", (reproduction == 0) & (counts | (survival > 0))
    sums = (survival + change * direction * counts).sum(axis=0)
    return [
        f"With a change of {change:.4g}, {what} in column {k + 1} ({model.stages[k]}) "
        f"sums to {sums[k]:.4g}. No more than all can survive."
        for k in np.flatnonzero((sums > 1 + 1e-9) & (survival.sum(axis=0) <= 1 + 1e-9))[:3]
    ]


def _points(given: Any, name: str) -> Floats:
    items = [given] if np.isscalar(given) else given
    if hasattr(items, "__len__") and not 0 < len(items) <= limits.CURVE_POINTS:
        raise ModelError(f"{name} must have from 1 to {limits.CURVE_POINTS:,} values.")
    return np.array([fields.number(x, f"each of the {name}") for x in fields.items(items, name)])


class _Perturbed:
    def __init__(self, projection: Projection, d: Floats, e: Floats) -> None:
        matrix, self.power = projection.matrix, projection.power
        self.matrix, self.direction, self.spectrum = matrix, np.outer(d, e), Spectrum(matrix)
        # Only stages on a path from d to e count. The rest of a reducible matrix could be singular.
        kept = reachable(matrix.T, np.flatnonzero(d)) & reachable(matrix, np.flatnonzero(e))
        self._core, self._d, self._e = matrix[np.ix_(kept, kept)], d[kept], e[kept]

    def transfer(self, mu: float) -> float:
        if np.isnan(mu):
            return np.nan
        try:
            return float(
                self._e
                @ np.linalg.solve(
                    mu ** (1 / self.power) * np.eye(len(self._d)) - self._core, self._d
                )
            )
        except np.linalg.LinAlgError:
            return np.inf

    def growth_rate(self, change: float) -> float:
        matrix = self.matrix + change * self.direction
        return (
            float(dominant(np.maximum(matrix, 0))) ** self.power
            if (matrix >= -1e-13 * self.matrix).all()
            else np.nan
        )

    def change_for(self, mu: float) -> float:
        if not (gain := self.transfer(mu)):
            return np.nan
        return 1 / gain if abs(self.growth_rate(1 / gain) - mu) <= 1e-9 * mu else np.nan

    def default_changes(self, at_target: float) -> Floats:
        """As far either way as it takes to bring an entry to 0, or to pass the target."""
        with np.errstate(all="ignore"):
            zero_at = -self.matrix / self.direction
        low = zero_at[self.direction > 0].max(initial=-np.inf)
        high = zero_at[self.direction < 0].min(initial=np.inf)
        reach = (
            max(np.nan_to_num(1.5 * abs(at_target)), min(-low, high))
            or 1 / np.abs(self.direction).max()
        )
        return np.linspace(max(low, -reach), min(high, reach), 51) + 0.0
