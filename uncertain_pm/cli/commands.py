"""The main job and the basic commands."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import uncertain_pm as upm
from uncertain_pm.cli import options as o
from uncertain_pm.cli.checking import check_table, chosen
from uncertain_pm.cli.results import write_model_file
from uncertain_pm.cli.runner import analysis_command, command, open_model, opened

_SAMPLING = (*o.DRAWING[1:], "keep_draws", "precision", "checkpoint", "scheduler")
_COMPARING = (*_SAMPLING, "solve_for", "convergence")


@analysis_command(*_COMPARING)
def run(model: Any, n: o.Draws = None, map_over: o.Map = None, **options: Any) -> Any:
    """The main job: print the verdict, and write tables and figures to a folder."""
    from uncertain_pm.analysis.assess import assess

    return assess(model, n=n, map_over=o.names(map_over), **options)


@command(*o.READING, gives_result=False)
def init(
    file: Annotated[Path, Argument(help="The file to write.")] = Path("model.toml"),
    example: Annotated[
        str | None, Option(metavar="NAME", help="Copy a published model instead.")
    ] = None,
    matrix: Annotated[
        Path | None, Option("--from", help="Start from this matrix, and add a harvest lever.")
    ] = None,
    **reading: Any,
) -> None:
    """Write a model file to start from."""
    from uncertain_pm import fields
    from uncertain_pm.readers.model_file import EXAMPLES
    from uncertain_pm.readers.plain import with_harvest

    if matrix is not None and example is None:
        return write_model_file(file, with_harvest(open_model(str(matrix), reading)))
    if matrix is not None or any(reading.values()):
        raise upm.ModelError("give either --example, or --from with the options for its matrix.")
    source = Path(__file__).with_name("starter.toml")
    if example is not None:
        source = EXAMPLES[fields.choice(example, "example", EXAMPLES)]
    return write_model_file(file, source.read_text("utf-8"))


@command("pinned", *dict.fromkeys((*o.READING, *o.RECORDS)))
def check(source: o.Source, **given: Any) -> Any:
    """Look for faults in a model, and list what it assumes. Or show how a table is read."""
    if set(chosen(given)) & set(o.RECORDS) - set(o.READING):
        return check_table(source, given, None)
    try:
        model = opened(source, given["pinned"], {key: given[key] for key in o.READING})
    except upm.ModelError as refusal:
        return check_table(source, given, refusal)
    return upm.check(model)


@analysis_command("target")
def describe(model: Any, **options: Any) -> Any:
    """The growth rate, stable structure and sensitivities at the nominal values."""
    return upm.describe(model, **options)


@analysis_command(*_SAMPLING)
def propagate(
    model: Any,
    n: o.Draws = None,
    side_only: Annotated[
        bool, Option("--side-only", help="Find only the chance of growth, which is faster.")
    ] = False,
    **options: Any,
) -> Any:
    """Sample the parameters: how is the growth rate distributed?"""
    return upm.propagate(model, n=n, side_only=side_only, **options)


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
def compare(model: Any, n: o.Draws = None, map_over: o.Map = None, **options: Any) -> Any:
    """Set the sampled chance of growth beside that from the analytic boundary."""
    return upm.compare(model, n=n, map_over=o.names(map_over), **options)


@analysis_command("sampler", "seed", "workers")
def transient(
    model: Any,
    initial: Annotated[
        str | None, Option(help="The start: a stage, STAGE=NUMBER pairs, numbers, or stable.")
    ] = None,
    steps: Annotated[int, Option(help="The number of time steps.")] = 50,
    threshold: Annotated[float | None, Option(help="Give the chance of passing this size.")] = None,
    demographic: Annotated[
        bool, Option("--demographic", help="Draw the fates of individuals.")
    ] = False,
    n: Annotated[int, Option("--n", help="The number of runs.")] = 1024,
    **options: Any,
) -> Any:
    """Project the population through its first steps."""
    start = None if initial is None else o.by_stage(initial, model.stages, "--initial")
    return upm.transient(
        model,
        initial=start,
        steps=steps,
        threshold=threshold,
        demographic=demographic,
        n=n,
        **options,
    )
