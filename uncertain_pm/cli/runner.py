"""What every analysis command does: load the model, analyse it, then write and print."""

import inspect
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from functools import wraps
from pathlib import Path
from typing import Any

import uncertain_pm as upm
from uncertain_pm import limits
from uncertain_pm.cli import options as o
from uncertain_pm.cli.app import Command, app
from uncertain_pm.cli.destination import Destination
from uncertain_pm.cli.printing import keep_apart, say
from uncertain_pm.cli.results import finish
from uncertain_pm.errors import ModelError, at, unknown
from uncertain_pm.files import as_path, note_read, recording_reads

Function = Callable[..., Any]

_MOST_KEPT = 20_000_000  # numbers
_destination: ContextVar[Destination | None] = ContextVar("destination")


def command(
    *passed_on: str, panel: str | None = None, gives_result: bool = True
) -> Callable[[Function], Function]:
    """Make a command of a function that returns a result, or a dict of results.

    The command has the function's own arguments, and those named from `options.SHARED`.
    """

    def decorate(analyse: Function) -> Function:
        def run(out: Path | None = None, as_json: bool = False, **given: Any) -> None:
            # Warnings are printed last, so that a refusal stands alone.
            with (
                warnings.catch_warnings(
                    record=True, action="always", category=upm.ModelWarning
                ) as caught,
                recording_reads(),
            ):
                _destination.set(destination := _settle(name, out, given))
                if (results := analyse(**given)) is not None:
                    finish(results, destination, as_json)
            sys.stdout.flush()
            ours = (warning for warning in caught if warning.category is upm.ModelWarning)
            say(dict.fromkeys(f"Warning: {warning.message}" for warning in ours), sys.stderr)

        own = inspect.signature(analyse).parameters.values()
        declared = {p.name: (p.annotation, p.default) for p in own if p.kind != p.VAR_KEYWORD}
        declared |= {
            name: o.SHARED[name] for name in (*passed_on, *("out", "as_json") * gives_result)
        }
        parameters = [
            inspect.Parameter(
                name, inspect.Parameter.KEYWORD_ONLY, annotation=kind, default=default
            )
            for name, (kind, default) in declared.items()
        ]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__, run.__doc__ = (
            {p.name: p.annotation for p in parameters},
            analyse.__doc__,
        )
        name = analyse.__name__
        app.command(name.replace("_", "-"), cls=Command, rich_help_panel=panel)(run)
        if "_" in name:  # as it is spelt in Python
            app.command(name, cls=Command, hidden=True)(run)
        return analyse

    return decorate


def _settle(name: str, out: Path | None, given: Mapping[str, Any]) -> Destination | None:
    """Where the results go. Every other file on the command line is read, a checkpoint too."""
    if name == "run":
        out = out or Path(f"{Path(given['source']).stem or 'model'}-results")
    if out is None:
        return None
    for value in given.values():
        if isinstance(value, Path):
            note_read(as_path(value))
    destination = Destination.of(as_path(out), has_report=name == "run")
    if "source" not in given:  # otherwise it waits for the files that the model names
        destination.check()
    return destination


def analysis_command(*passed_on: str, panel: str | None = None) -> Callable[[Function], Function]:
    """The same for a function whose first argument is a model."""

    def decorate(analyse: Function) -> Function:
        @wraps(analyse)
        def with_model(source: str, pinned: list[str] | None, **given: Any) -> Any:
            model = opened(source, pinned, {key: given.pop(key) for key in o.READING})
            _settle_size(model, given)
            if destination := _destination.get():
                destination.check(_sure_tables(model, given))
            with _cluster(given):
                return analyse(model, **given)

        own = list(inspect.signature(analyse).parameters.values())
        own[0] = own[0].replace(name="source", annotation=o.Source)
        with_model.__signature__ = inspect.Signature(own)  # type: ignore[attr-defined]
        return command(*passed_on, "pinned", *o.READING, panel=panel)(with_model)

    return decorate


def opened(source: str, pinned: list[str] | None, reading: Mapping[str, Any]) -> "upm.Model":
    """A command's model, with its values set."""
    values = o.numbers(pinned, "--set")
    _announce_compiling()
    # Each result repeats the warnings that still hold once the values are set.
    with warnings.catch_warnings(action="ignore", category=upm.ModelWarning):
        model = open_model(source, reading)
    keep_apart([*model.parameters, *model.stages, *model.scenarios])
    with at("--set"):
        return model.fix(**values)


def _announce_compiling() -> None:
    from uncertain_pm import compiled

    compiled.announce(
        lambda: say(["Compiling the core. This is needed only on first use."], sys.stderr)
    )


def _settle_size(model: "upm.Model", options: dict[str, Any]) -> None:
    """Settle the number of draws of a run that may be long, and whether they are kept."""
    if "keep_draws" not in options:
        return
    if options["n"] is None:
        options["n"] = 4096 if options["precision"] is None else 10**9
    if options["keep_draws"] is None:
        numbers = options["n"] * (len(model.uncertain) + 2)
        options["keep_draws"] = not (
            numbers > _MOST_KEPT or options["checkpoint"] or options["scheduler"]
        )
        if not options["keep_draws"] and numbers <= limits.DRAWS * (len(model.uncertain) + 2):
            say(["Streaming: the draws are summarised as they come, and not kept."], sys.stderr)


def _sure_tables(model: "upm.Model", options: Mapping[str, Any]) -> list[str]:
    """The tables that a run that may be long is sure to give."""
    if "keep_draws" not in options:
        return []
    # Very many draws are left out of a folder's tables.
    few = options["n"] * (len(model.uncertain) + 4) < 1e6
    return [
        "summary",
        *["quantiles"] * (not options.get("side_only")),
        *["parameters"] * bool(model.uncertain),
        *["draws"] * (options["keep_draws"] and few and not model._space.rows_alone),
    ]


@contextmanager
def _cluster(options: dict[str, Any]) -> Iterator[None]:
    if "scheduler" not in options:
        yield
        return
    from uncertain_pm import cluster

    address = options.pop("scheduler")
    with cluster.connected(address) if address else nullcontext() as options["client"]:
        yield


def open_model(source: str, reading: Mapping[str, Any]) -> "upm.Model":
    from uncertain_pm.readers.model_file import EXAMPLES

    if (sizes := reading["sample_sizes"]) is not None:
        reading = {**reading, "sample_sizes": o.values(sizes, "--sample-sizes")}
    if source.isidentifier() and not Path(source[:200]).is_file():
        if source not in EXAMPLES:
            raise ModelError(f"there is no such file, and {unknown('example', source, EXAMPLES)}")
        return upm.load(EXAMPLES[source], **reading)
    return upm.load(source, **reading)
