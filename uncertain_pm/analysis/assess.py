"""The main job: the analyses that together say whether a population will grow."""

from typing import Any

import numpy as np
import xarray as xr

from uncertain_pm.analysis.boundary import boundary
from uncertain_pm.analysis.compare import compare
from uncertain_pm.analysis.describe import describe
from uncertain_pm.analysis.distance import distance
from uncertain_pm.analysis.influence import by_influence
from uncertain_pm.analysis.scenarios import scenarios
from uncertain_pm.analysis.sensitivity import sensitivity
from uncertain_pm.analysis.tipping import tipping
from uncertain_pm.models.model import Model

_MOST = 30


def assess(model: Model, **options: Any) -> dict[str, xr.Dataset]:
    """The results by name, the main one first. `options` are those of `compare`."""
    main = compare(model, **options)
    target, solve_for = main.attrs["target"], main.attrs["solve_for"]
    results = {"compare": main, "describe": describe(model, target=target)}
    names, seed, workers = by_influence(model), main.attrs["seed"], options.get("workers")
    leading = [name for name in model.uncertain if name in names[:_MOST]]
    if leading:
        results["distance"] = distance(model, over=leading, target=target)
        # To hold one still would count as a surprise wherever it should move with the others.
        groups = (group for group in model._space.independent_groups if set(group) & set(leading))
        linked = {*leading, *(name for group in groups for name in group)}
        over = [
            name
            for name in model.uncertain
            if name in linked and name in (*leading, *model._movable)
        ]
        if len(over) <= 4 * _MOST and all(np.isfinite(model._space.uncertain[x].sd) for x in over):
            results["distance_sd"] = distance(model, over=over, weights="sd", target=target)
    slopes = results["describe"]["sensitivity"].fillna(0).to_pandas()
    fixed = [name for name in model._movable if name not in names]
    ranked = sorted(
        fixed, key=lambda x: (-float(f"{abs(slopes[x]) * model._space[x].scale:.9g}"), x)
    )
    fixed = [name for name in fixed if name in ranked[:_MOST]]
    if leading or fixed:
        results["tipping"] = tipping(model, over=leading + fixed, target=target)
    if leading:
        results["sensitivity"] = _ranking(model, seed=seed, target=target, workers=workers)
    if model.scenarios:
        drawing: dict[str, Any] = {
            key: main.attrs[key] for key in ("sampler", "seed", "target")
        } | {"n": min(main.attrs["n"], 2**20)}
        results["scenarios"] = scenarios(model, workers=workers, **drawing)
    if max(len(names), len(ranked)) > _MOST:
        note = (
            f"The distances and tipping values move only the {_MOST} most influential of the "
            "uncertain parameters, and of the fixed ones. Their own commands move them all."
        )
        main.attrs["notes"] = f"{main.attrs['notes']}\n{note}".strip()
    return results | _boundaries(model, names, solve_for, target, workers)


def _ranking(model: Model, **options: Any) -> xr.Dataset:
    """By the value of information if that takes a few seconds, and otherwise by PRCC."""
    size = len(model.uncertain)
    affordable = 1e8 / (size * (model._dynamics.cost(model.uncertain) + 2 * size))
    if affordable < 256 and all(len(group) == 1 for group in model._space.independent_groups):
        return sensitivity(model, method="prcc", **options)
    return sensitivity(
        model, method="voi", n=2 ** int(np.clip(np.log2(affordable), 7, 12)), **options
    )


def _boundaries(
    model: Model, ranked: list[str], solve_for: str, target: float, workers: int | None
) -> dict[str, xr.Dataset]:
    """The boundary against the next most influential parameters, for the figures."""
    space = model._space
    # Shares of one whole cannot be laid out on a grid together.
    names: list[str] = []
    groups = {space.group_of.get(solve_for)} - {None}
    for name in ranked:
        group = space.group_of.get(name)
        if name != solve_for and (group not in groups or (not names and len(group.weights) > 2)):  # type: ignore[union-attr]
            names.append(name)
            groups |= {group} - {None}

    def over(*sizes: int) -> xr.Dataset:
        grid = {
            n: np.linspace(*space[n].plausible_range, size)
            for n, size in zip(names, sizes, strict=False)
        }
        return boundary(model, solve_for=solve_for, over=grid, target=target, workers=workers)

    grids = {"curve": (101,), "surface": (25, 25)}
    return {key: over(*sizes) for key, sizes in grids.items() if len(sizes) <= len(names)}
