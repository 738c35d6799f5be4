"""How far must each parameter move, on its own, to take λ to the target?"""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from uncertain_pm import fields
from uncertain_pm.analysis.nearest import differences
from uncertain_pm.analysis.result import (
    parameter_coordinates,
    read_names,
    require_model,
    result,
    scalar,
    texts,
    variable,
)
from uncertain_pm.analysis.scales import scales_of, without_zero
from uncertain_pm.analysis.tracing import (
    Traced,
    basis_of,
    jump_doubts,
    points_of,
    ranged_by_rows,
    search_notes,
    trace,
    undefined_values,
)
from uncertain_pm.arrays import Floats
from uncertain_pm.errors import listed
from uncertain_pm.models.model import Model

_STEPS = 81


def tipping(model: Model, *, over: Sequence[str] | None = None, target: float = 1.0) -> xr.Dataset:
    """Each parameter's tipping value, and the curve of λ against it, with the others nominal.

    `tipping_value` is the crossing nearest the nominal value, within the limits; NaN if there is
    none. `response` is λ at each `value`, and `tangent` is what the sensitivity would predict.
    `over` names the parameters; by default, all that the model uses. When a Dirichlet share moves,
    the other shares divide what is left in proportion.

    >>> from uncertain_pm import example
    >>> round(tipping(example("falcon"), over=["S2"]).tipping_value.item(), 6)
    0.767743
    """
    require_model(model)
    target = fields.positive(target, "target")
    names = read_names(model, over, model._movable)
    growth_rate, (tips, traces) = model.growth_rate(), tipping_values(model, names, target)
    nominal = np.array([model._space.nominal[name] for name in names])
    curves = [_response(model, name, tip) for name, tip in zip(names, tips, strict=True)]
    values, responses, tangents = np.array(curves).reshape(-1, 3, _STEPS).transpose(1, 0, 2)
    with np.errstate(all="ignore"):
        relative = np.where(nominal != 0, (tips - nominal) / np.abs(nominal), np.nan)
    curve = ("parameter", "step")
    variables = {
        "tipping_value": variable("parameter", tips, "Tipping value"),
        "change": variable("parameter", tips - nominal, "Change"),
        "relative_change": variable("parameter", relative, "Relative change"),
        "growth_nominal": scalar(growth_rate, "λ at the nominal values"),
        "response": variable(curve, responses, "Growth rate λ"),
        "value": variable(curve, values, "Value"),
        "tangent": variable(curve, tangents, "λ by the sensitivity"),
    }
    options = {"over": names, "target": target}
    coordinates, notes = parameter_coordinates(model, names), tipping_notes(model, tips, traces)
    shares = np.array([name in model._space.group_of for name in names], np.int8)
    coordinates["is_share"] = variable("parameter", shares, "A Dirichlet share", tabled=0)
    usual = [model._space[name].scale for name in names]
    coordinates["usual_change"] = variable("parameter", usual, "A change that matters", tabled=0)
    scales = dict(zip(model.parameters, scales_of(model), strict=True))
    coordinates["scale"] = variable("parameter", texts(map(scales.__getitem__, names)), "Scale")
    if linked := without_zero(model, names):
        notes.append(
            f"The relative change of {listed(linked)} depends on where its scale has its zero. Do "
            "not compare it with that of a rate."
        )
    return result(
        "tipping",
        model,
        options,
        variables,
        coordinates,
        basis=basis_of(list(traces.values())),
        doubts=[*model._doubts, *jump_doubts([name for name in names if traces[name].jumps])],
        notes=notes,
        **points_of(model, traces),
        undefined=undefined_values(traces),
        left_out="rows" * bool(ranged_by_rows(model, names)),
        held=len(set(model._movable) - set(names)),
    )


def tipping_values(
    model: Model, names: Sequence[str], target: float
) -> tuple[Floats, dict[str, Traced]]:
    tips = np.full(len(names), np.nan)
    traces = {name: trace(model, name, {}, target, workers=1) for name in names}
    for k, (name, traced) in enumerate(traces.items()):
        if len(points := traced.first.starts[traced.first.crossed]):  # both ends, where λ rests
            tips[k] = points[np.nanargmin(np.abs(points - model._space.nominal[name]))]
    return tips, traces


def tipping_notes(model: Model, tips: Floats, traces: Mapping[str, Traced]) -> list[str]:
    notes = []
    for complete, verb in ((True, "cannot"), (False, "was not found to")):
        pairs = zip(traces.items(), tips, strict=True)
        if names := [n for (n, traced), x in pairs if np.isnan(x) and traced.complete == complete]:
            notes.append(
                f"Alone and within its range, {listed(names)} {verb} take λ across the target."
            )
    return notes + search_notes(model, traces)


def _response(model: Model, name: str, tip: float) -> tuple[Floats, Floats, Floats]:
    """Values from half to one and a half times the nominal one, or more to show the tipping."""
    parameter, line = model._space[name], model._space.lines(model._space.nominal, name)
    nominal, (least, most) = parameter.nominal, parameter.search_range
    reach = abs(nominal) / 2 or parameter.scale
    shown = [nominal - reach, nominal + reach, nominal + 1.15 * (tip - nominal)]
    low, high = np.clip([np.nanmin(shown), np.nanmax(shown)], least, most)
    values = np.linspace(low, high, _STEPS)

    def growth_rate(t: Floats) -> Floats:
        return model._dynamics.growth_rate(line.at(t.ravel()))

    rate, slope = differences(growth_rate, np.array([nominal]), 1e-7 * (high - low), least, most)
    return values, growth_rate(values), rate + slope * (values - nominal)
