"""The main job and the basic commands."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import uncertain_pm as upm
from uncertain_pm.cli import options as o
from uncertain_pm.cli.app import app
from uncertain_pm.cli.runner import analysis_command
from uncertain_pm.errors import ModelError

_COMPARING = (*o.DRAWING, "keep_draws", "solve_for", "convergence")


@analysis_command(*_COMPARING)
def run(model: Any, map_over: o.Map = None, **options: Any) -> Any:
    """The main job: print the verdict, and write tables and figures to a folder."""
    from uncertain_pm.analysis.assess import assess

    return assess(model, map_over=o.names(map_over), **options)


@app.command()
def init(
    file: Annotated[Path, Argument(help="The file to write.")] = Path("model.toml"),
    example: Annotated[
        str | None, Option(metavar="NAME", help="Copy a published model instead.")
    ] = None,
) -> None:
    """Write a commented model file to start from."""
    from uncertain_pm import fields
    from uncertain_pm.output.files import staged
    from uncertain_pm.readers.model_file import EXAMPLES

    source = Path(__file__).with_name("starter.toml")
    if example is not None:
        source = EXAMPLES[fields.choice(example, "example", EXAMPLES)]
    file = file if file.suffix.lower() == ".toml" else Path(f"{file}.toml")
    with staged(file.parent) as scratch:
        if file.exists():
            raise ModelError(f"{file} already exists. Give another name.")
        (scratch / file.name).write_bytes(source.read_bytes())
    print(f"Wrote {file}. Edit it, then: uncertain-pm run {file}")


@analysis_command()
def check(model: Any) -> Any:
    """Look for faults in a model, and list what it assumes of each parameter."""
    return upm.check(model)


@analysis_command("target")
def describe(model: Any, **options: Any) -> Any:
    """The growth rate, stable structure and sensitivities at the nominal values."""
    return upm.describe(model, **options)


@analysis_command(*o.DRAWING, "keep_draws")
def propagate(
    model: Any,
    side_only: Annotated[
        bool, Option("--side-only", help="Find only the chance of growth, which is faster.")
    ] = False,
    **options: Any,
) -> Any:
    """Sample the parameters: how is the growth rate distributed?"""
    return upm.propagate(model, side_only=side_only, **options)


@analysis_command("target", "workers")
def boundary(
    model: Any,
    solve_for: Annotated[str, Option(metavar="NAME", help="The parameter to solve for.")],
    over: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=LOW:HIGH:COUNT",
            help="Values of another parameter: a range, or a list with commas. Repeatable.",
        ),
    ] = None,
    **options: Any,
) -> Any:
    """Find where the growth rate equals the target."""
    given = o.assignments(over, "--over")
    grid = {name: o.values(text, f"--over {name}") for name, text in given.items()}
    return upm.boundary(model, solve_for=solve_for, over=grid, **options)


@analysis_command(*_COMPARING)
def compare(model: Any, map_over: o.Map = None, **options: Any) -> Any:
    """Set the sampled chance of growth beside that from the analytic boundary."""
    return upm.compare(model, map_over=o.names(map_over), **options)
