"""Is the model sound, and what does it say about each parameter?"""

import numpy as np
import xarray as xr

from uncertain_pm.analysis.result import (
    assumptions,
    parameter_coordinates,
    require_model,
    result,
    scalar,
    variable,
)
from uncertain_pm.models.model import Model


def check(model: Model) -> xr.Dataset:
    """Try the model over its parameters' ranges, and list what is assumed of each.

    It raises the ModelError, or issues the ModelWarnings, that sampling would. The result has the
    nominal `growth_rate`, and the `low`, `median` and `high` (2.5%, 50%, 97.5%) of each parameter.
    Its notes say how each table was read.

    >>> from uncertain_pm import example
    >>> round(check(example("falcon")).low.sel(parameter="S2").item(), 3)
    0.648
    """
    require_model(model)
    quantiles = np.array(
        [
            model._space.marginal(p.name).quantile([0.025, 0.5, 0.975])
            if p.distribution
            else [p.nominal] * 3
            for p in model._space.parameters.values()
        ]
    ).reshape(-1, 3)
    variables = {
        "growth_rate": scalar(model.growth_rate(), "Growth rate λ at the nominal values"),
        "low": variable("parameter", quantiles[:, 0], "2.5%"),
        "median": variable("parameter", quantiles[:, 1], "Median"),
        "high": variable("parameter", quantiles[:, 2], "97.5%"),
    }
    coordinates = parameter_coordinates(model, model.parameters)
    doubts, notes = model._sampling_doubts, [*model._reading.notes, *assumptions(model)]
    return result(
        "check", model, {}, variables, coordinates, basis="exact", doubts=doubts, notes=notes
    )
