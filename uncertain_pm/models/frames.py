"""Data frames and series given in Python. Their labels count, and not their order."""

from collections.abc import Mapping
from typing import Any

from uncertain_pm import fields
from uncertain_pm.errors import ModelError, listed
from uncertain_pm.models.grids import in_order
from uncertain_pm.reading import Reading, doubting

_WEIGHTS = ("weights", ".log_weight", "log_weight", "weight")


def _texts(labels: Any) -> list[str]:
    return [str(label) for label in labels]


def _counting(labels: list[str]) -> bool:
    """Whether they are pandas' own 0, 1, 2."""
    return labels == _texts(range(len(labels)))


def follow_labels(matrix: dict[str, Any], part: str) -> None:
    """Arrange a data frame by its labels, which also name the stages if nothing else has."""
    frame = matrix[part]
    if not hasattr(frame, "columns") or frame.shape[0] != frame.shape[1]:
        return
    rows, columns = _texts(frame.index), _texts(frame.columns)
    if sorted(rows) != sorted(columns):
        columns = rows if _counting(columns) else columns
        rows = columns if _counting(rows) else rows
    if not (_counting(rows) and _counting(columns)):
        matrix["stages"] = columns if matrix["stages"] is None else matrix["stages"]
        order = [str(stage) for stage in fields.items(matrix["stages"], "stages")]
        matrix[part] = in_order(frame.to_numpy().tolist(), rows, columns, order)


def by_stage(sizes: Any, stages: Any) -> Any:
    """A series of sample sizes, as `value_counts` gives, in the order of the stages."""
    if not fields.is_series(sizes) or _counting(labels := _texts(sizes.index)):
        return sizes
    order = _texts(range(len(labels)) if stages is None else fields.items(stages, "stages"))
    if sorted(order) != sorted(labels):
        raise ModelError(
            f"sample_sizes is labelled {listed(labels)}, which are not the names of the stages. "
            "Name the stages so, or give a list in their order."
        )
    return [sizes.iloc[labels.index(stage)] for stage in order]


def regression(given: Any) -> Any:
    """Each estimate takes the covariance's label of its own name, and the rest go in order."""
    if not isinstance(given, Mapping):
        return given
    if fields.is_series(given.get("estimates")):
        given = {**given, "estimates": given["estimates"].to_dict()}
    frame: Any = given.get("covariance")
    if not hasattr(frame, "columns") or not isinstance(given.get("estimates"), Mapping):
        return given
    rows, columns = _texts(frame.index), _texts(frame.columns)
    names = _texts(given.get("terms") or given["estimates"])
    if not len(rows) == len(columns) == len(set(columns)) == len(names):
        return given
    left = (label for label in columns if label not in names)
    order = [name if name in columns else next(left, name) for name in names]
    rows = rows if sorted(rows) == sorted(columns) else columns
    return {**given, "covariance": in_order(frame.to_numpy().tolist(), rows, columns, order)}


def question_draws(draws: Any) -> Reading:
    """Unlike a file's, a frame's rows all count."""
    flags = ("warmup", "is_warmup", "burnin")
    marks = [x for x in getattr(draws, "columns", ()) if str(x).casefold().strip("._") in flags]
    doubt = "The column {} marks warm-up, but every row counted as a draw. Leave those rows out."
    weights = [x for x in getattr(draws, "columns", ()) if str(x).casefold() in _WEIGHTS]
    return doubting(
        *(doubt.format(name) for name in marks if draws[name].any()),
        *(f"The column {name} did not weigh the draws: each counted once." for name in weights),
    )
