"""Joint draws, such as a posterior or a bootstrap. A draw takes a whole row."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from uncertain_pm import fields
from uncertain_pm.arrays import Floats, Values
from uncertain_pm.errors import ModelError, at
from uncertain_pm.parameters.distribution import Distribution
from uncertain_pm.parameters.parameter import Parameter, read_parameter

_TIED = 2e-4  # of the variance: shares with an sd of 0.02, rounded to three decimals
_SPARE_ROWS = 5  # with fewer, columns can look tied by chance


class Empirical(Distribution):
    """The distribution of one column."""

    def __init__(self, column: Floats) -> None:
        self._ordered, self.mass_kept = np.sort(column), 1.0
        self.support = float(self._ordered[0]), float(self._ordered[-1])
        self.sd = float(column.std())

    def cdf(self, x: Any) -> Floats:
        return np.searchsorted(self._ordered, x, side="right") / len(self._ordered)

    def quantile(self, p: Any) -> Floats:
        return self._ordered.take((np.asarray(p) * len(self._ordered)).astype(int), mode="clip")


@dataclass(frozen=True, eq=False)
class Joint:
    columns: dict[str, Floats]

    @property
    def rows(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def draw(self, levels: Mapping[str, Floats]) -> dict[str, Floats]:
        """The first column's axis of the unit cube picks the row. The others' are unused."""
        if not self.columns:
            return {}
        rows = (levels[next(iter(self.columns))] * self.rows).astype(int)
        return {name: column.take(rows, mode="clip") for name, column in self.columns.items()}

    def near(self, given: Values) -> dict[str, Floats]:
        """For each draw, one of the rows whose values are nearest to those `given`.

        The draws that are given the same values spread evenly over those rows, ties included.
        """
        from scipy.spatial import KDTree

        names = [name for name in self.columns if name in given]
        scales = np.array([self.columns[name].std() for name in names])
        points = np.column_stack([given[name] for name in (*names, *given)])
        wanted, back, counts = np.unique(points, axis=0, return_inverse=True, return_counts=True)
        wanted = wanted[:, : len(names)] / scales
        tree = KDTree(np.column_stack([self.columns[name] for name in names]) / scales)
        reach = tree.query(wanted, [max(int(self.rows**0.5), 1)])[0][:, 0]
        chosen = [
            np.take(near, ((np.arange(count) + 0.5) * len(near) / count).astype(int))
            for near, count in zip(
                tree.query_ball_point(wanted, reach + 1e-9, return_sorted=True), counts, strict=True
            )
        ]
        rows = np.empty(len(points), int)
        rows[np.argsort(back.ravel(), kind="stable")] = np.concatenate(chosen)
        return {name: x[rows] for name, x in self.columns.items() if name not in given}

    def tied(self, names: Collection[str]) -> list[str]:
        """Those of `names` of which one follows linearly from the others, to within rounding."""
        names = [name for name in self.columns if name in names]
        if not 1 < len(names) < self.rows - _SPARE_ROWS:
            return []
        with np.errstate(all="ignore"):
            matrix = np.corrcoef([self.columns[name] for name in names])
        if not np.isfinite(matrix).all():
            return []
        spreads, axes = np.linalg.eigh(matrix)
        parts = np.linalg.norm(axes[:, spreads < _TIED], axis=1)
        return [name for name, part in zip(names, parts, strict=True) if part > 0.02]

    def without(self, names: Collection[str]) -> "Joint":
        return Joint({name: column for name, column in self.columns.items() if name not in names})


def read_joint(given: Any, tables: Mapping[str, Any]) -> tuple[Joint, dict[str, Parameter]]:
    """The draws and their parameters. `tables` may add a nominal value, limits, label and unit."""
    columns: dict[str, Floats] = {}
    parameters = {}
    with at("[draws]"):
        table = fields.table(given, "it", ("values",))
        for name, values in fields.table(table.get("values", {}), "values").items():
            with at(name[:60]):
                column = np.array(
                    [
                        fields.number(x, f"row {k}")
                        for k, x in enumerate(fields.items(values, "it"), 1)
                    ]
                )
                if len(column) < 2 or len(column) != len(next(iter(columns.values()), column)):
                    raise ModelError("every column needs the same number of rows, and two or more.")
                parameters[name] = _parameter(name, column, tables.get(name, {}))
                if parameters[name].distribution:
                    columns[name] = column
    return Joint(columns), parameters


def _parameter(name: str, column: Floats, given: Any) -> Parameter:
    table = dict(given) if isinstance(given, Mapping) else {"value": given}
    if set(table) - {"value", "limits", "label", "unit"}:
        raise ModelError(
            "the draws describe it. Under [parameters] give only value, limits, label or unit."
        )
    varies = np.ptp(column) > 0
    plain = read_parameter(
        name, {"value": column.mean()} | table if varies else table | {"value": column[0]}
    )
    plain.check_within_limits(column)
    if not varies:
        doubt = f"{name} is {column[0]:g} in every draw, so its value in [parameters] is not used."
        return replace(plain, doubts=(doubt,) * bool(table.get("value", column[0]) != column[0]))
    doubt = (
        f"{name} is not fixed: it has joint draws, and the number in [parameters] is only its "
        f"nominal value. To fix it, use --set or fix. Otherwise write {name} = {{ value = ... }}."
    )
    words = f"{len(column):,} joint draws"
    return Parameter(
        name,
        plain.nominal,
        Empirical(column),
        False,
        plain.limits,
        plain.label,
        plain.unit,
        words,
        doubts=(doubt,) * (not isinstance(given, Mapping)),
    )
