"""What `check` does with a file that is no single model: it shows how the file reads."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import uncertain_pm as upm
from uncertain_pm.cli import options as o
from uncertain_pm.errors import ModelError, at, listed


def check_table(source: str, given: Mapping[str, Any], refusal: ModelError | None) -> Any:
    """`refusal` is why it is no model. Without one, the options say that it holds records."""
    from uncertain_pm.analysis.result import assemble
    from uncertain_pm.readers.kinds import REFUSALS
    from uncertain_pm.readers.matrix_record import SEVERAL
    from uncertain_pm.readers.parameter_table import holds_estimates, read_parameters
    from uncertain_pm.readers.records import account_of_records, holds_records

    path, why = Path(source), str(refusal)
    if refusal and path.suffix.lower() == ".toml":
        raise refusal
    if SEVERAL in why:
        _only(given, (*o.MATRICES, "vary"), "a collection")
        matrices = upm.read_collection(path, **{key: given[key] for key in o.MATRICES})
        return matrices.analyse(vary=given["vary"])
    unnamed = not any(text in why for text in REFUSALS.values())
    if refusal is None or REFUSALS["records"] in why or (unnamed and holds_records(path, given)):
        _only(given, o.RECORDS, kind := "records of individuals")
        reading = account_of_records(path, o.for_records(dict(given)))
    elif REFUSALS["parameters"] in why or holds_estimates(path, given):
        _only(given, o.TABLES, kind := "a table of parameters")
        with at(source):
            reading = read_parameters(path, {key: given[key] for key in o.TABLES})[1]
    else:
        raise refusal
    return assemble(
        "check_table",
        path.stem,
        {},
        {},
        {},
        basis="exact",
        doubts=reading.doubts,
        notes=reading.notes,
        attrs={"kind": kind},
        inputs=[path.absolute()],
    )


def chosen(given: Mapping[str, Any]) -> list[str]:
    """The options that differ from their defaults."""
    return [key for key, value in given.items() if value and value != o.SHARED[key][1]]


def _only(given: Mapping[str, Any], allowed: tuple[str, ...], kind: str) -> None:
    if others := [key for key in chosen(given) if key not in allowed]:
        flags = (f"--{key.replace('_', '-').replace('pinned', 'set')}" for key in others)
        raise ModelError(f"{listed(flags)} cannot be used with {kind}.")
