"""Run a result again from its provenance."""

import json
from dataclasses import replace
from importlib import import_module

import xarray as xr

from uncertain_pm.analysis import ANALYSES
from uncertain_pm.analysis.result import require_model
from uncertain_pm.errors import ModelError, at, listed, shown, warn
from uncertain_pm.models.model import Model
from uncertain_pm.readers.model_file import loads
from uncertain_pm.reading import Reading


def rerun(result: xr.Dataset, *, model: Model | None = None) -> xr.Dataset:
    """Repeat the analysis that gave `result`, with the same model, options and seed.

    Give `model` to repeat it on another model, or if the result's model was a Python function.
    What the result fixed is fixed again, unless `model` has fixed that parameter itself.

    >>> import uncertain_pm as upm
    >>> first = upm.propagate(upm.example("falcon"))
    >>> rerun(first).equals(first)
    True
    """
    try:
        record = json.loads(result.attrs["provenance"])
        analysis, options, text = record["analysis"], dict(record["options"]), record.get("model")
    except (AttributeError, KeyError, TypeError, ValueError):
        raise ModelError("this is not a result of uncertain-pm: it has no provenance.") from None
    if analysis not in ANALYSES:  # a stored result may call nothing else
        raise ModelError(
            f"only an analysis of a model can be run again, and this is {shown(analysis)}."
        )
    if model is None:
        if not text:
            raise ModelError("the model was a Python function, which is not stored. Pass model=.")
        notes, doubts = (tuple(record.get(key, ())) for key in ("reading", "remarks"))
        reading = Reading(notes, doubts, result.encoding.get("inputs", ()))
        model = replace(loads(text), name=result.attrs["model_name"], _reading=reading)
    require_model(model)
    own = set(model._fixed)
    for values in record["fixed"]:
        if absent := values.keys() - set(model.parameters):
            warn([f"The result fixed {listed(sorted(absent))}, which this model does not have."])
        with at("repeating what the result fixed"):
            model = model.fix(**{k: x for k, x in values.items() if k not in own | absent})
    function = getattr(import_module(f"uncertain_pm.analysis.{analysis}"), analysis)
    return function(model, **options)
