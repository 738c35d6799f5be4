"""The commands that lead from uncertainty to a decision."""

from typing import Annotated, Any

from typer import Option

import uncertain_pm as upm
from uncertain_pm.cli import options as o
from uncertain_pm.cli.runner import analysis_command

_DECIDING, _THEORY = "Deciding", "Theory"


@analysis_command("over", "target", panel=_DECIDING)
def distance(
    model: Any,
    norm: Annotated[str, Option(help="1, 2 or inf.")] = "2",
    weights: Annotated[
        str | None, Option(metavar="HOW", help="relative, sd, or costs as A=2,B=5.")
    ] = None,
    **options: Any,
) -> Any:
    """Find the nearest point of the boundary."""
    costs = o.numbers(o.names(weights), "--weights") if weights and "=" in weights else weights
    return upm.distance(model, norm=norm, weights=costs, **options)


@analysis_command("over", "target", panel=_DECIDING)
def tipping(model: Any, **options: Any) -> Any:
    """Find how far each parameter must move, on its own, to change the verdict."""
    return upm.tipping(model, **options)


@analysis_command("target", panel=_DECIDING)
def bounds(model: Any, **options: Any) -> Any:
    """The least and greatest growth rate, with no distribution assumed."""
    return upm.bounds(model, **options)


@analysis_command(*o.DRAWING, panel=_DECIDING)
def probability_bounds(model: Any, **options: Any) -> Any:
    """The least and greatest chance of growth, for intervals mixed with distributions."""
    return upm.probability_bounds(model, **options)


@analysis_command("seed", "target", "workers", panel=_DECIDING)
def rare_probability(
    model: Any,
    n: Annotated[
        float, Option("--n", metavar="N", help="The effort: about 15 N values of λ.")
    ] = 10_000,
    **options: Any,
) -> Any:
    """The chance of the unlikely side, however small."""
    return upm.rare_probability(model, n=n, **options)  # type: ignore[arg-type]


@analysis_command(*o.DRAWING, panel=_DECIDING)
def decide(
    model: Any,
    lever: Annotated[str, Option(metavar="NAME", help="The parameter that a manager sets.")],
    want: Annotated[str, Option(help="growth or decline.")] = "growth",
    confidence: Annotated[str, Option(help="Such as 0.9 or 90%. 1 is the worst case.")] = "0.95",
    **options: Any,
) -> Any:
    """Find how much harvest or control is enough."""
    chance = o.as_number(confidence, "--confidence")
    return upm.decide(model, lever=lever, want=want, confidence=chance, **options)


@analysis_command(*o.DRAWING, panel=_DECIDING)
def scenarios(model: Any, **options: Any) -> Any:
    """Compare the model file's scenarios on the same draws."""
    return upm.scenarios(model, **options)


@analysis_command("seed", "target", "workers", panel=_DECIDING)
def sensitivity(
    model: Any,
    method: Annotated[str, Option(help="sobol, morris, pawn, delta, prcc or voi.")] = "sobol",
    output: Annotated[str, Option(help="growth_rate or side.")] = "growth_rate",
    n: Annotated[
        float | None, Option("--n", metavar="N", help="Base draws: 4096, or 256 for morris.")
    ] = None,
    **options: Any,
) -> Any:
    """Rank the parameters by how much their uncertainty matters."""
    return upm.sensitivity(model, method=method, output=output, n=n, **options)  # type: ignore[arg-type]


@analysis_command("target", panel=_THEORY)
def transfer_function(
    model: Any,
    d: Annotated[str, Option("--d", help="The rows: a stage, STAGE=WEIGHT pairs, or numbers.")],
    e: Annotated[str, Option("--e", help="The columns, in the same way.")],
    changes: Annotated[
        str | None, Option(metavar="LOW:HIGH:COUNT", help="The sizes of the change.")
    ] = None,
    **options: Any,
) -> Any:
    """The growth rate under a structured change of the matrix, A + p d e'."""
    rows, columns = o.by_stage(d, model.stages, "--d"), o.by_stage(e, model.stages, "--e")
    sizes = None if changes is None else o.values(changes, "--changes")
    return upm.transfer_function(model, d=rows, e=columns, changes=sizes, **options)


@analysis_command("over", "target", panel=_THEORY)
def certificate(model: Any, **options: Any) -> Any:
    """Check that an eigenvalue at the target is always the dominant one."""
    return upm.certificate(model, **options)


@analysis_command("over", "target", panel=_THEORY)
def equation(
    model: Any,
    solve_for: Annotated[str | None, Option(metavar="NAME", help="Solve it for this.")] = None,
    **options: Any,
) -> Any:
    """The boundary's equation in closed form."""
    return upm.equation(model, solve_for=solve_for, **options)
