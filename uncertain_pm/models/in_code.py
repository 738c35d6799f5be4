"""Models written in Python. They become the tables of a model file, and pass the same checks."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypedDict, Unpack

import numpy as np

from uncertain_pm import fields
from uncertain_pm.errors import ModelError, at, shown
from uncertain_pm.models import frames
from uncertain_pm.models.build import build
from uncertain_pm.models.function_matrix import FunctionMatrix
from uncertain_pm.models.grids import PARTS
from uncertain_pm.models.model import Model
from uncertain_pm.models.text import as_text
from uncertain_pm.parameters.parameter import as_table
from uncertain_pm.reading import DEGREE_DAYS, Reading, Sourced, doubting, reading_of

Tables = Sequence[Mapping[str, Any]]


class Sections(TypedDict, total=False):
    """The parts of a model file that every kind of model has."""

    name: str
    source: str
    time_step: str
    parameters: Mapping[str, Any]
    define: Mapping[str, str]
    correlations: Tables
    dirichlet: Tables
    regressions: Tables
    draws: Any
    scenarios: Mapping[str, Mapping[str, float]]


def matrix_model(
    rows: Any = None,
    *,
    survival: Any = None,
    reproduction: Any = None,
    stages: Sequence[str] | None = None,
    sample_sizes: Sequence[float] | None = None,
    **sections: Unpack[Sections],
) -> Model:
    """A matrix model from `rows`, or from `survival` and `reproduction`.

    Each is a square grid of numbers and formulas, in which entry [i][j] is the flow from stage j
    to stage i. `sample_sizes`, the individuals behind each column, make its numbers uncertain.

    `sections` are those of a model file, as dicts and lists: `name`, `source`, `time_step`,
    `parameters`, `define`, `correlations`, `dirichlet`, `regressions`, `scenarios` and `draws`. A
    parameter may also be a frozen `scipy.stats` distribution, and `draws` is a data frame,
    `{name: values}`, or the result of `bootstrap`.

    >>> model = matrix_model([[0, "f"], [0.5, 0]], parameters={"f": {"interval": [6, 10]}})
    >>> print(model.growth_rate().round(6))
    2.0
    """
    matrix = {"stages": stages, "rows": rows, "survival": survival, "reproduction": reproduction}
    for part in PARTS:
        with at(f"[matrix] {part}"):
            frames.follow_labels(matrix, part)
    return from_spec(
        _spec(sections)
        | {"matrix": matrix | {"sample_sizes": frames.by_stage(sample_sizes, matrix["stages"])}},
        reading=_inputs(sections),
    )


def leslie_model(classes: Tables, **sections: Unpack[Sections]) -> Model:
    """An age-classified model. Each class has `survival`, and optionally `fertility` and `count`.

    The last class's survival is its chance to stay. `sections` are as for `matrix_model`.

    >>> classes = [{"survival": 0.5}, {"survival": 0, "fertility": 8}]
    >>> print(leslie_model(classes).growth_rate().round(6))
    2.0
    """
    return from_spec(_spec(sections) | {"leslie": {"classes": classes}}, reading=_inputs(sections))


def integral_model(
    states: Mapping[str, Mapping[str, Any]], transitions: Tables, **sections: Unpack[Sections]
) -> Model:
    """An integral projection model, from a model file's `[states]` and `[[transitions]]`.

    `sections` are as for `matrix_model`.

    >>> step = {"from": "p", "to": "p", "kind": "survival", "kernel": "0.9 * dnorm(y, x / 2)"}
    >>> model = integral_model({"p": {"domain": [-9, 9], "mesh": 50}}, [step])
    >>> round(float(model.growth_rate()), 6)
    0.9
    """
    return from_spec(
        _spec(sections) | {"states": states, "transitions": transitions}, reading=_inputs(sections)
    )


def renewal_model(
    *,
    max_age: float,
    survivorship: str,
    not_yet_breeding: str,
    maternity: str,
    temperature: str | float | None = None,
    lower_threshold: str | float | None = None,
    founder_age: str | float | None = None,
    step: float | None = None,
    **sections: Unpack[Sections],
) -> Model:
    """A model in continuous age `a` and time since first breeding `r`, as in `[renewal]`.

    With `temperature` and `lower_threshold`, those are in degree days. `sections` are as for
    `matrix_model`.

    >>> rates = {"survivorship": "exp(-a)", "not_yet_breeding": "0", "maternity": "1"}
    >>> model = renewal_model(max_age=40, **rates)
    >>> round(float(model.growth_rate()), 2)
    1.0
    """
    rates = {
        "survivorship": survivorship,
        "not_yet_breeding": not_yet_breeding,
        "maternity": maternity,
    }
    heat = {"temperature": temperature, "lower_threshold": lower_threshold}
    renewal = {"max_age": max_age, "step": step, "founder_age": founder_age, **rates, **heat}
    reading = _inputs(sections, heated=temperature is not None)
    return from_spec(_spec(sections) | {"renewal": renewal}, reading=reading)


def function_model(
    function: Callable[..., Any],
    *,
    stages: Sequence[str] | None = None,
    vectorised: bool = False,
    **sections: Unpack[Sections],
) -> Model:
    """A model whose matrix comes from `function`, which takes every parameter by name.

    It is called for each draw, with numbers. With `vectorised=True`, which is far faster, it is
    called with arrays and returns an array (draws, n, n), or a list of rows of arrays and numbers.
    `sections` are as for `matrix_model`.

    >>> model = function_model(lambda f: [[0, f], [0.5, 0]], parameters={"f": 8})
    >>> print(model.growth_rate().round(6))
    2.0
    """
    if not callable(function):
        raise ModelError(f"expected a function that returns a matrix, but got {shown(function)}.")
    if sections.get("define"):
        raise ModelError("a function has no use for define.")
    return build(
        _plain(_spec(sections)),
        lambda: "",
        dynamics=lambda space: FunctionMatrix(function, space, stages, vectorised),
        reading=_inputs(sections),
    )


def from_spec(spec: Mapping[str, Any], **options: Any) -> Model:
    """The model of a description, with a model file written for it."""
    plain = _plain(spec)
    return build(plain, lambda: as_text(plain), **options)


def _inputs(sections: Sections, *, heated: bool = False) -> Reading:
    """What comes with draws or parameters that were estimated from records."""
    tables = sections.get("parameters")
    own = (
        [x.reading for x in tables.values() if isinstance(x, Sourced)]
        if isinstance(tables, Mapping)
        else []
    )
    draws: Any = sections.get("draws")
    in_degree_days = hasattr(draws, "data_vars") and DEGREE_DAYS in draws.attrs.get("notes", "")
    if in_degree_days and not heated:
        own.append(doubting("The draws are in degree days, but this model has no temperature."))
    return sum(own, reading_of(draws) + frames.question_draws(draws))


def _spec(sections: Sections) -> dict[str, Any]:
    spec = _without_none(fields.table(sections, "the model", Sections.__annotations__))
    spec["parameters"] = fields.table(spec.get("parameters", {}), "parameters")
    for key, given in spec["parameters"].items():
        with at(f"[parameters] {key}"):
            spec["parameters"][key] = as_table(given)
            if given is None:
                raise ModelError("it is None. Give a number, a table or a distribution.")
    if isinstance(spec.get("regressions"), list | tuple):
        spec["regressions"] = [frames.regression(given) for given in spec["regressions"]]
    if "draws" in spec:
        draws = spec["draws"]
        if hasattr(draws, "data_vars") and "sample" in draws:
            draws = draws["sample"].to_pandas()
        spec["draws"] = {"values": dict(draws) if hasattr(draws, "columns") else draws}
    return spec


def _without_none(table: Mapping[str, Any]) -> dict[str, Any]:
    return {key: item for key, item in table.items() if item is not None}


def _plain(value: Any) -> Any:
    """A copy in the types that TOML has, without the keys that were left out."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in _without_none(value).items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    if np.ma.isMaskedArray(value):
        return value.tolist()  # masked entries become None, and are refused
    return _plain(np.asarray(value).tolist()) if hasattr(value, "__array__") else value
