"""What every analysis command does: load the model, analyse it, then write and print."""

import inspect
import sys
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import uncertain_pm as upm
from uncertain_pm.cli import options as o
from uncertain_pm.cli.app import app
from uncertain_pm.cli.printing import say, show_table
from uncertain_pm.errors import ModelError, at, unknown

_NOT_PRINTED = (
    "about",
    "draws",
    "entries",
    "map_fraction",
    "map_boundary",
    "all_crossings",
    "curves",
    "terms",
)
_ALSO_SAID = ("distance", "distance_sd", "tipping", "sensitivity", "scenarios")


def analysis_command(
    *passed_on: str, panel: str | None = None
) -> Callable[[Callable[..., Any]], Callable[..., None]]:
    """Make a command of a function from a model and options to a result, or a dict of results.

    The command has the function's own options, those named from `ANALYSIS`, and the common ones.
    """

    def decorate(analyse: Callable[..., Any]) -> Callable[..., None]:
        def command(**given: Any) -> None:
            # Warnings are printed from the results, so that a refusal stands alone.
            with warnings.catch_warnings(action="ignore", category=upm.ModelWarning):
                _run(analyse, **given)

        own = list(inspect.signature(analyse).parameters.values())[1:]
        declared = (
            {"source": (o.Source, inspect.Parameter.empty)}
            | {p.name: (p.annotation, p.default) for p in own if p.kind != p.VAR_KEYWORD}
            | {name: o.ANALYSIS[name] for name in passed_on}
            | o.COMMON
            | o.READING
        )
        parameters = [
            inspect.Parameter(
                name, inspect.Parameter.KEYWORD_ONLY, annotation=kind, default=default
            )
            for name, (kind, default) in declared.items()
        ]
        command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {p.name: p.annotation for p in parameters}
        command.__name__, command.__doc__ = analyse.__name__, analyse.__doc__
        name = analyse.__name__
        app.command(name.replace("_", "-"), rich_help_panel=panel)(command)
        if "_" in name:  # as it is spelt in Python
            app.command(name, hidden=True)(command)
        return command

    return decorate


def _run(
    analyse: Callable[..., Any],
    source: str,
    pinned: list[str] | None,
    out: Path | None,
    as_json: bool,
    **given: Any,
) -> None:
    values = o.numbers(pinned, "--set")
    model = open_model(source, {key: given.pop(key) for key in o.READING})
    with at("--set"):
        model = model.fix(**values)
    results = analyse(model, **given)
    if isinstance(results, dict):
        out = out or Path(f"{Path(source).stem}-results")
    else:
        results = {"result": results}
    written = _write(results, out) if out else ""
    if as_json:
        _print_json(results)
    else:
        _print(results, written)
    sys.stdout.flush()
    doubts = [line for result in results.values() for line in result.attrs["warnings"].splitlines()]
    say((f"Warning: {doubt}" for doubt in dict.fromkeys(doubts)), sys.stderr)


def open_model(source: str, reading: Mapping[str, Any]) -> "upm.Model":
    from uncertain_pm.readers.model_file import EXAMPLES

    if source.isidentifier() and not Path(source[:200]).is_file():
        if source not in EXAMPLES:
            raise ModelError(f"there is no such file, and {unknown('example', source, EXAMPLES)}")
        return upm.load(EXAMPLES[source], **reading)
    return upm.load(source, **reading)


def _write(results: Mapping[str, Any], out: Path) -> str:
    from uncertain_pm.output.export import SUFFIXES

    main = next(iter(results.values()))
    if out.suffix.lower() == ".nc" and not out.is_dir():
        return f"Saved {upm.save(main, out)}."
    if out.suffix.lower() in SUFFIXES and not out.is_dir():
        return f"Saved {', '.join(map(str, upm.export(main, out)))}."
    from uncertain_pm.output.folder import write_folder

    names = write_folder(results, out)
    chief = [
        name for name in names if name.endswith((".html", ".xlsx", ".png")) or name == "result.nc"
    ]
    return f"Saved in {out}: {', '.join(chief)}, and the tables as CSV."


def _print_json(results: Mapping[str, Any]) -> None:
    import json

    from uncertain_pm.output.export import as_record

    main, *rest = results
    record = as_record(results[main])
    if others := {key: as_record(results[key]) for key in rest}:
        singles = {
            name: others[key][name]
            for key in reversed(rest)
            for name, x in results[key].items()
            if x.ndim == 0 and x.notnull()
        }
        record = singles | record | {"results": others}
    print(json.dumps(record, allow_nan=False))


def _print(results: Mapping[str, Any], written: str) -> None:
    from uncertain_pm.output.tables import for_reading
    from uncertain_pm.output.verdicts import title, verdict

    main = next(iter(results.values()))
    say([title(main), "", *verdict(main)])
    if further := [line for key in _ALSO_SAID if key in results for line in verdict(results[key])]:
        say(["", *further])
    for name, frame in upm.tables(main).items():
        if name not in _NOT_PRINTED and (len(results) == 1 or name == "summary"):
            show_table(for_reading(frame.head(10_000)))
    ending = [f"Note: {note}" for note in main.attrs["notes"].splitlines()]
    if "seed" in main.attrs:
        ending.append(f"To repeat this run, add --seed {main.attrs['seed']}.")
    if ending := [*ending, written] if written else ending:
        say(["", *ending])
