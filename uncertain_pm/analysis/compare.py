"""Do the sampled fraction and the analytic boundary agree?"""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from uncertain_pm.analysis import convergence as repeats
from uncertain_pm.analysis import growth_map as maps
from uncertain_pm.analysis.boundary import method_name
from uncertain_pm.analysis.deciding import deciding_points, steepness_of
from uncertain_pm.analysis.integration import Chance, choose_integrator, integral, sharpened
from uncertain_pm.analysis.propagate import Sampled
from uncertain_pm.analysis.result import result, scalar, variable
from uncertain_pm.analysis.run import Run
from uncertain_pm.analysis.tally import Tally
from uncertain_pm.errors import at
from uncertain_pm.models.model import Model


def compare(
    model: Model,
    *,
    n: int = 4096,
    sampler: str = "sobol",
    seed: int | None = None,
    target: float = 1.0,
    solve_for: str | None = None,
    workers: int | None = None,
    keep_draws: bool = True,
    map_over: Sequence[str] | Mapping[str, Any] | None = None,
    convergence: bool | Sequence[int] = False,
    precision: float | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    client: Any = None,
) -> xr.Dataset:
    """P(growth) twice: as a fraction of the draws, and integrated over the analytic boundary.

    The result holds all that `propagate` gives for the same seed. `p_boundary` is the mean, over
    the draws of the other parameters, of the exact probability that `solve_for` lies on the
    growing side. By default that is the parameter that leaves the least to sampling. If a side
    is too unlikely for that to resolve, `p_boundary` comes from importance sampling around the
    boundary's likeliest points, and `attrs["method"]` says so.
    `disagreements` counts the draws whose `boundary_side` is not the `side` of their eigenvalue.

    `map_over`, two names or `{name: values}` for two, fills `map_fraction` and `map_boundary`.
    `convergence`, True or a list of sample sizes, fills `convergence` with each sampler's error.

    >>> from uncertain_pm import example
    >>> round(float(compare(example("falcon"), seed=1).p_boundary), 5)
    0.70094
    """
    run = Run.checked(model, n, sampler, seed, target, keep_draws, False, precision, checkpoint)
    with at("map_over"):
        grid = maps.read_map(model, map_over)
    with at("convergence"):
        sizes = repeats.read_sizes(convergence, run.design.n)
    integrator = choose_integrator(model, solve_for, run.target)
    tally = run.sample(workers, integrator, client=client)
    sampled = Sampled(run, tally)
    chance = sharpened(run, integral(run, tally, integrator), 1, workers)
    p, error = chance[:2]
    disagreements = tally.count("disagrees")
    variables = {
        "p_boundary": scalar(p, f"P(λ > {run.target:.10g}), integrated over the boundary"),
        "p_boundary_error": scalar(error, "Standard error of the integral"),
        **sampled.variables(),
        "disagreements": scalar(disagreements, "Draws on which the two methods disagree"),
        "boundary_side": variable("draw", sampled.draws("boundary_side"), "Side of the boundary"),
    }
    coordinates = sampled.coordinates()
    for more, axes in (
        maps.growth_map(run, grid, workers),
        repeats.convergence(run, integrator, sizes, workers),
    ):
        variables |= more
        coordinates |= axes
    doubts = sampled.doubts()
    if disagreements:
        doubts.append(
            f"The boundary and the eigenvalue disagree on {disagreements:,} of the draws. The "
            f"search along {integrator.name} missed crossings, so trust the sampled fraction, or "
            "solve for another parameter."
        )
    notes = sampled.notes() + _notes(model, integrator.name, tally, chance)
    notes += _notes_on_extras(model, grid, variables, sizes)
    if chance.undefined > 1e-15:
        matters = chance.undefined > max(0.01 * min(p, 1 - p), error)
        (doubts if matters else notes).append(
            f"The model is undefined for extreme values, with a probability of about "
            f"{chance.undefined:.1g}. None was drawn, and they count for neither side."
        )
    options = sampled.options | {
        "solve_for": integrator.name,
        "map_over": {name: values.tolist() for name, values in grid.items()} or None,
        "convergence": sizes,
    }
    return result(
        "compare",
        model,
        options,
        variables,
        coordinates,
        basis=chance.basis,
        doubts=doubts,
        notes=notes,
        points=deciding_points(model, p, run.target, run.design.seed),
        steepness=steepness_of(p),
        n=sampled.n,
        solve_for=integrator.name or "",
        method="importance sampling"
        if chance.by_importance
        else method_name(tally.count("closed_form") > 0),
    )


def _notes(model: Model, name: str | None, tally: Tally, chance: Chance) -> list[str]:
    notes = []
    if name and not tally.count("crossed"):
        notes.append(
            f"No draw was found in which {name} takes λ across the target, within the values that "
            "its distribution gives."
        )
    if name and not model._space.integrable(name):
        notes.append(
            f"Given the others, {name} has no distribution to integrate. The boundary only "
            "classifies each draw, and its estimate is the fraction of the draws."
        )
    if chance.by_importance:
        notes.append(
            "Too few draws came near the less likely side, so p_boundary is from importance "
            "sampling around the boundary, as in rare_probability."
        )
    if chance.basis == "searched":
        notes.append(f"The search along {name} is no proof: it could have missed a narrow window.")
    return notes


def _notes_on_extras(
    model: Model, grid: Mapping[str, Any], variables: Mapping[str, xr.Variable], sizes: list[int]
) -> list[str]:
    notes = []
    if grid.keys() & model._space.joint.columns:
        notes.append("On the map, the other joint draws come from the rows nearest to each point.")
    if grid:
        notes.append(
            f"Each point of the map has up to {maps.DRAWS} draws of the other parameters. "
            "The curve has those at their nominal values."
        )
        if variables["map_fraction"].isnull().any():
            notes.append("The map is blank where the model is undefined for some draws.")
    if sizes:
        notes.append(f"Each error in the convergence is taken over {repeats.REPEATS} runs.")
    return notes
