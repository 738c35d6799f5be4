"""Models written in Python. They become the tables of a model file, and pass the same checks."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import tomli_w

from uncertain_pm import fields
from uncertain_pm.errors import ModelError, at, shown
from uncertain_pm.models.build import build
from uncertain_pm.models.function_matrix import FunctionMatrix
from uncertain_pm.models.grids import PARTS, in_order
from uncertain_pm.models.model import Model
from uncertain_pm.parameters.parameter import as_table

Tables = Sequence[Mapping[str, Any]]


def matrix_model(
    rows: Any = None,
    *,
    survival: Any = None,
    reproduction: Any = None,
    stages: Sequence[str] | None = None,
    parameters: Mapping[str, Any] | None = None,
    define: Mapping[str, str] | None = None,
    correlations: Tables | None = None,
    dirichlet: Tables | None = None,
    name: str | None = None,
    source: str | None = None,
    time_step: str | None = None,
) -> Model:
    """A matrix model from `rows`, or from `survival` and `reproduction`.

    Each is a square grid of numbers and formulas, in which entry [i][j] is the flow from stage j
    to stage i. The other arguments are the sections of a model file, as dicts and lists. A
    parameter may also be a frozen `scipy.stats` distribution.

    >>> model = matrix_model([[0, "f"], [0.5, 0]], parameters={"f": {"interval": [6, 10]}})
    >>> float(model.growth_rate())
    2.0
    """
    matrix = {"stages": stages, "rows": rows, "survival": survival, "reproduction": reproduction}
    for part in PARTS:
        with at(f"[matrix] {part}"):
            _follow_labels(matrix, part)
    spec = _spec(name, source, time_step, parameters, correlations, dirichlet)
    return from_spec(spec | {"define": define, "matrix": matrix})


def leslie_model(
    classes: Tables,
    *,
    parameters: Mapping[str, Any] | None = None,
    define: Mapping[str, str] | None = None,
    correlations: Tables | None = None,
    dirichlet: Tables | None = None,
    name: str | None = None,
    source: str | None = None,
    time_step: str | None = None,
) -> Model:
    """An age-classified model. Each class has `survival`, and optionally `fertility` and `count`.

    The last class's survival is its chance to stay. The rest is as for `matrix_model`.

    >>> float(leslie_model([{"survival": 0.5}, {"survival": 0, "fertility": 8}]).growth_rate())
    2.0
    """
    spec = _spec(name, source, time_step, parameters, correlations, dirichlet)
    return from_spec(spec | {"define": define, "leslie": {"classes": classes}})


def function_model(
    function: Callable[..., Any],
    *,
    parameters: Mapping[str, Any] | None = None,
    stages: Sequence[str] | None = None,
    vectorised: bool = False,
    correlations: Tables | None = None,
    dirichlet: Tables | None = None,
    name: str | None = None,
    source: str | None = None,
    time_step: str | None = None,
) -> Model:
    """A model whose matrix comes from `function`, which takes every parameter by name.

    It is called for each draw, with numbers. With `vectorised=True`, which is far faster, it is
    called with arrays and returns an array (draws, n, n), or a list of rows of arrays and numbers.

    >>> model = function_model(lambda f: [[0, f], [0.5, 0]], parameters={"f": 8})
    >>> float(model.growth_rate())
    2.0
    """
    if not callable(function):
        raise ModelError(f"expected a function that returns a matrix, but got {shown(function)}.")
    spec = _plain(_spec(name, source, time_step, parameters, correlations, dirichlet))
    return build(
        spec, lambda: "", dynamics=lambda space: FunctionMatrix(function, space, stages, vectorised)
    )


def from_spec(spec: Mapping[str, Any], **options: Any) -> Model:
    """The model of a description, with a model file written for it."""
    plain = _plain(spec)
    return build(plain, lambda: tomli_w.dumps(plain), **options)


def _spec(
    name: Any, source: Any, time_step: Any, parameters: Any, correlations: Any, dirichlet: Any
) -> dict[str, Any]:
    tables = {}
    for key, given in fields.table({} if parameters is None else parameters, "parameters").items():
        with at(f"[parameters] {key}"):
            tables[key] = as_table(given)
            if given is None:
                raise ModelError("it is None. Give a number, a table or a distribution.")
    words = {"name": name, "source": source, "time_step": time_step}
    return words | {"parameters": tables, "correlations": correlations, "dirichlet": dirichlet}


def _follow_labels(matrix: dict[str, Any], part: str) -> None:
    """Arrange a data frame by its labels, which also name the stages if nothing else has."""
    frame = matrix[part]
    if not hasattr(frame, "columns") or frame.shape[0] != frame.shape[1]:
        return
    rows, columns = ([str(label) for label in labels] for labels in (frame.index, frame.columns))
    unlabelled = [str(k) for k in range(len(rows))]
    rows, columns = (rows, rows) if columns == unlabelled else (rows, columns)
    rows = columns if rows == unlabelled else rows
    if rows != unlabelled:
        matrix["stages"] = columns if matrix["stages"] is None else matrix["stages"]
        order = [str(stage) for stage in fields.items(matrix["stages"], "stages")]
        matrix[part] = in_order(frame.to_numpy().tolist(), rows, columns, order)


def _plain(value: Any) -> Any:
    """A copy in the types that TOML has, without the keys that were left out."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    if np.ma.isMaskedArray(value):
        return value.tolist()  # masked entries become None, and are refused
    return _plain(np.asarray(value).tolist()) if hasattr(value, "__array__") else value
