"""Uncertainty from the number of individuals behind each column of a matrix."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from uncertain_pm import fields
from uncertain_pm.errors import ModelError, at
from uncertain_pm.models.grids import left_certain, read_stages, square, worked_out
from uncertain_pm.reading import Reading, doubting


def with_sample_sizes(spec: Mapping[str, Any]) -> Mapping[str, Any]:
    """The description with Dirichlet survival and gamma fertility in place of a matrix's numbers.

    The nominal values stay the matrix's own. Zeros stay zero, and formulas stay as they are.
    """
    matrix = spec.get("matrix")
    if not isinstance(matrix, Mapping) or "sample_sizes" not in matrix:
        return spec
    with at("[matrix] sample_sizes"):
        fields.required(matrix, "survival", "reproduction", by="it")
        survival, reproduction = (
            worked_out(square(matrix[part], part)) for part in ("survival", "reproduction")
        )
        stages = read_stages(matrix.get("stages"), len(survival))
        sizes = [
            fields.nonnegative(x, "each size") for x in fields.items(matrix["sample_sizes"], "it")
        ]
        if not len(sizes) == len(survival) == len(reproduction):
            raise ModelError(f"there are {len(sizes)} sizes for {len(survival)} stages.")
        parameters: dict[str, Any] = {}
        groups = []
        for j, size in enumerate(sizes):
            if size:
                fates = _observed(survival, j, "u")
                if (alive := sum(value for _, value in fates.values())) > 1 + 0.5 / max(size, 25):
                    raise ModelError(
                        f"survival in column {j + 1} sums to {alive:.4g}, so it cannot be counts."
                    )
                if fates and any(
                    isinstance(row[j], str) and row[j] not in fates for row in survival
                ):
                    raise ModelError(
                        f"column {j + 1} of survival mixes numbers and formulas. Give it the size "
                        "0."
                    )
                counts = {name: size * value for name, (_, value) in fates.items()}
                groups += (
                    [
                        {
                            "counts": counts | {f"die_{j + 1}": size * max(1 - alive, 0)},
                            "value": "observed",
                        }
                    ]
                    if fates
                    else []
                )
                parameters |= {
                    name: {"label": f"From {stages[j]} to {stages[i]}"}
                    for name, (i, _) in fates.items()
                }
                parameters |= {f"die_{j + 1}": {"label": f"Death of {stages[j]}"}} if fates else {}
                for name, (i, value) in _observed(reproduction, j, "f").items():
                    label = f"Offspring in {stages[i]} per {stages[j]}"
                    parameters[name] = {
                        "value": value,
                        "events": size * value,
                        "exposure": size,
                        "label": label,
                    }
        own = fields.table(spec.get("parameters", {}), "[parameters]")
        for name in own.keys() & parameters.keys():
            raise ModelError(f"it makes a parameter called {name}. Give yours another name.")
    grids = {"stages": stages, "survival": survival, "reproduction": reproduction}
    return {
        **spec,
        "parameters": own | parameters,
        "dirichlet": fields.items(spec.get("dirichlet", []), "[[dirichlet]]") + groups,
        "matrix": {key: value for key, value in matrix.items() if key != "sample_sizes"} | grids,
    }


def assumed(spec: Mapping[str, Any], uncertain: Collection[str]) -> Reading:
    """What the sample sizes of a sound description assume, and leave out."""
    matrix = spec.get("matrix")
    if not isinstance(matrix, Mapping) or "sample_sizes" not in matrix:
        return Reading()
    sized = [j for j, size in enumerate(matrix["sample_sizes"]) if size]
    survival, reproduction = (worked_out(matrix[part]) for part in ("survival", "reproduction"))
    cells = (row[j] for row in (*survival, *reproduction) for j in sized)
    doubts = left_certain(cells, spec, uncertain, "sample_sizes")
    if any(row[j] and not isinstance(row[j], str) for row in reproduction for j in sized):
        doubts.append(
            "The sample sizes take offspring for Poisson counts, and what none did for impossible. "
            "If parents differ more, or are few, λ's range is too narrow. Give fertility its "
            "standard error, or use stage-fate on the records."
        )
    return doubting(*doubts)


def _observed(grid: list[list[Any]], column: int, letter: str) -> dict[str, tuple[int, float]]:
    """Put a name in place of each positive number of a column, and return their rows and values."""
    found = {}
    for i, row in enumerate(grid):
        if type(row[column]) in (int, float) and 0 < row[column] < np.inf:
            found[name := f"{letter}_{i + 1}_{column + 1}"] = i, float(row[column])
            row[column] = name
    return found
