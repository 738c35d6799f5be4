"""A model from a plain matrix, with uncertainty from a percentage or from sample sizes."""

import tomllib
from collections.abc import Mapping
from itertools import chain
from typing import Any

import numpy as np

from uncertain_pm import fields
from uncertain_pm.errors import ModelError, listed, shown
from uncertain_pm.models.grids import cell_name, left_certain, read_stages, worked_out
from uncertain_pm.models.in_code import from_spec
from uncertain_pm.models.model import Model
from uncertain_pm.models.sample_sizes import with_sample_sizes
from uncertain_pm.models.text import as_text
from uncertain_pm.parameters.parameter import read_parameter
from uncertain_pm.readers.matrix_block import MatrixFile
from uncertain_pm.readers.numerals import Numerals
from uncertain_pm.reading import doubting

Grid = list[list[Any]]


def read_share(vary: Any) -> float:
    share = Numerals(".", ".,").read(vary.strip()) if isinstance(vary, str) else vary
    share = fields.number(vary if share is None else share, "vary")
    whole = share == 1 and not str(vary).strip().endswith("%")  # 1 could mean 1% or 100%
    if not 0 < share <= 1 or whole:
        raise ModelError(f"vary must be above 0 and at most 100%, as in 10%, but is {shown(vary)}.")
    return share


def plain_model(
    matrix: MatrixFile,
    spec: Mapping[str, Any],
    *,
    vary: Any = None,
    sample_sizes: Any = None,
    survival: Grid | None = None,
) -> Model:
    """`survival` is the part of the matrix that is not reproduction, if that is known."""
    if vary is not None and sample_sizes is not None:
        raise ModelError("give vary or sample_sizes, not both.")
    remarks, stages = [], read_stages(matrix.stages, len(matrix.grid))
    guess = ""
    if vary is not None or sample_sizes is not None:
        matrix = matrix._replace(grid=worked_out(matrix.grid))
    if sample_sizes is not None and survival is None:
        survival = _like_survival(matrix.grid)
        births = [
            f"row {i + 1} column {j + 1}"
            for i, row in enumerate(matrix.grid)
            for j, entry in enumerate(row)
            if entry != survival[i][j]
        ]
        guess = (
            "For the sample sizes, entries above 1 and those to the right in the first row were "
            f"taken as reproduction ({listed(births) or 'none'}), and the rest as survival. To say "
            "otherwise, give survival, reproduction and sample_sizes in a model file's [matrix]."
        )
        remarks.append(guess)
    if survival is None:
        remarks += _too_large(matrix.grid, stages)
    grids: dict[str, Any] = {"rows": matrix.grid}
    if survival is not None:
        pairs = zip(matrix.grid, survival, strict=True)
        rest = [[a - u if u else a for a, u in zip(*pair, strict=True)] for pair in pairs]
        grids = {"survival": survival, "reproduction": rest}
    parameters = dict(spec.get("parameters", {}))
    if vary is not None:
        share = read_share(vary)
        uncertain = [name for name, x in parameters.items() if read_parameter(name, x).distribution]
        remarks += left_certain(chain.from_iterable(matrix.grid), {}, uncertain, "vary")
        grids = {
            part: _varied(grid, _LETTERS[part], share, stages, parameters)
            for part, grid in grids.items()
        }
    whole = {
        **spec,
        "parameters": parameters,
        "matrix": {"stages": matrix.stages, **grids, "sample_sizes": sample_sizes},
    }
    try:
        return from_spec(whole, reading=matrix.reading + doubting(*remarks))
    except ModelError as error:
        if guess and "survival" in str(error):
            raise ModelError(f"{error} That rests on a guess. {guess}") from None
        raise


def with_harvest(model: Model) -> str:
    """A matrix's model file, with a lever that takes the same share of every stage."""
    spec = dict(with_sample_sizes(tomllib.loads(model.text)))
    if doubts := model._reading.doubts:  # so that every result still repeats them
        spec["warnings"] = list(dict.fromkeys([*spec.get("warnings", []), *doubts]))
    if "matrix" not in spec or "harvest" in model.parameters:
        return as_text(spec) if doubts else model.text
    lever = {"value": 0, "limits": [0, 1], "label": "Share of every stage harvested"}
    spec["parameters"] = spec.get("parameters", {}) | {"harvest": lever}

    def harvested(entry: Any) -> Any:
        bare = not isinstance(entry, str) or entry.isidentifier()
        return f"{entry if bare else f'({entry})'} * (1 - harvest)" if entry else 0

    for part in _LETTERS.keys() & spec["matrix"].keys():
        spec["matrix"][part] = [[harvested(x) for x in row] for row in spec["matrix"][part]]
    return as_text(dict(sorted(spec.items(), key=lambda section: section[0] == "matrix")))


_LETTERS = {"rows": "a", "survival": "u", "reproduction": "f"}


def _too_large(grid: Grid, stages: tuple[str, ...]) -> list[str]:
    """Entries above 1 where survival usually is. A transposed matrix has its own warning."""
    numbers = np.array([[x if isinstance(x, float) else 0 for x in row] for row in grid])
    large = np.tril(numbers) > 1
    large[0] = False
    if large[:, 0].any() and np.triu(numbers, 1).max() <= 1:
        return []
    return [
        f"In the matrix, {cell_name(i, j, stages)} is {numbers[i, j]:g}. That is too large for "
        "survival, which usually stands there. Is it a percentage, or does it include offspring?"
        for i, j in np.argwhere(large)[:3]
    ]


def _like_survival(grid: Grid) -> Grid:
    return [
        [
            x if isinstance(x, float) and x <= 1 and (i > 0 or j == 0) else 0.0
            for j, x in enumerate(row)
        ]
        for i, row in enumerate(grid)
    ]


def _varied(
    grid: Grid, letter: str, share: float, stages: tuple[str, ...], parameters: dict[str, Any]
) -> Grid:
    """The grid with an interval, added to `parameters`, in place of each positive number."""
    varied = [list(row) for row in grid]
    for i, row in enumerate(grid):
        for j, entry in enumerate(row):
            if isinstance(entry, float) and entry > 0:
                varied[i][j] = name = f"{letter}_{i + 1}_{j + 1}"
                if name in parameters:
                    raise ModelError(
                        f"vary makes a parameter called {name}. Give yours another name."
                    )
                ends = [float(f"{entry * (1 + sign * share):.15g}") for sign in (-1, 1)]
                parameters[name] = {
                    "value": entry,
                    "interval": ends,
                    "label": f"From {stages[j]} to {stages[i]}",
                }
    return varied
