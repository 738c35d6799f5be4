"""The main job: the analyses that together say whether a population will grow."""

from typing import Any

import numpy as np
import xarray as xr

from uncertain_pm.analysis.boundary import boundary
from uncertain_pm.analysis.compare import compare
from uncertain_pm.analysis.describe import describe
from uncertain_pm.analysis.influence import by_influence
from uncertain_pm.models.model import Model


def assess(model: Model, **options: Any) -> dict[str, xr.Dataset]:
    """The results by name, the main one first. `options` are those of `compare`."""
    main = compare(model, **options)
    target, solve_for = main.attrs["target"], main.attrs["solve_for"]
    results = {"compare": main, "describe": describe(model, target=target)}
    return results | _boundaries(model, solve_for, target, options.get("workers"))


def _boundaries(
    model: Model, solve_for: str, target: float, workers: int | None
) -> dict[str, xr.Dataset]:
    """The boundary against the next most influential parameters, for the figures."""
    space = model._space
    # Shares of one whole cannot be laid out on a grid together.
    names: list[str] = []
    groups = {space.group_of.get(solve_for)} - {None}
    for name in by_influence(model):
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
