"""Uncertainty for a plain matrix: each non-zero entry becomes an interval."""

from typing import Any

from uncertain_pm import fields
from uncertain_pm.errors import ModelError, listed, shown
from uncertain_pm.models.grids import read_stages
from uncertain_pm.readers.matrix_file import MatrixFile
from uncertain_pm.readers.numerals import Numerals


def read_share(vary: Any) -> float:
    share = Numerals(".", ".,").read(vary.strip()) if isinstance(vary, str) else vary
    share = fields.number(vary if share is None else share, "vary")
    whole = share == 1 and not str(vary).strip().endswith("%")  # 1 could mean 1% or 100%
    if not 0 < share <= 1 or whole:
        raise ModelError(f"vary must be above 0 and at most 100%, as in 10%, but is {shown(vary)}.")
    return share


def varied(matrix: MatrixFile, share: float) -> tuple[MatrixFile, dict[str, Any]]:
    """The matrix with a parameter in place of each positive number, and those parameters."""
    stages = read_stages(matrix.stages, len(matrix.grid))
    grid, parameters, above_one = [list(row) for row in matrix.grid], {}, []
    for i, row in enumerate(matrix.grid):
        for j, entry in enumerate(row):
            if isinstance(entry, float) and entry > 0:
                grid[i][j] = name = f"a_{i + 1}_{j + 1}"
                parameters[name] = {
                    "value": entry,
                    "interval": [entry * (1 - share), entry * (1 + share)],
                    "label": f"From {stages[j]} to {stages[i]}",
                }
    for j, stage in enumerate(stages):
        # On and below the diagonal, outside the first row, an entry up to 1 is usually survival.
        column = [row[j] for row in matrix.grid[max(j, 1) :]]
        survival = sum(x for x in column if isinstance(x, float) and x <= 1)
        if survival <= 1 + 1e-9 < survival * (1 + share):
            above_one.append(stage)
    remarks = list(matrix.remarks)
    if above_one:
        remarks.append(
            f"Varying by {100 * share:g}% lets what looks like survival exceed 1 in stage "
            f"{listed(above_one)}, which overstates growth. A model file can set tighter intervals."
        )
    return MatrixFile(grid, matrix.stages, remarks), parameters
