"""Which figures go with which results."""

from collections.abc import Iterator, Mapping
from typing import Any

import xarray as xr

from uncertain_pm.output.figures import boundaries, courses, decisions, sampled

_ONE_FIGURE = {
    "bounds": decisions.bounds,
    "certificate": decisions.bounds,
    "decide": decisions.decision,
    "distance": decisions.distance,
    "kaplan_meier": courses.survival,
    "probability_bounds": decisions.bounds,
    "rare_probability": decisions.blame,
    "scenarios": decisions.scenarios,
    "sensitivity": decisions.sensitivity,
    "tipping": decisions.tipping,
    "transfer_function": decisions.transfer_function,
}


def figures_of(results: Mapping[str, xr.Dataset]) -> Iterator[tuple[str, Any]]:
    """Each figure that the results can fill, with its name."""
    draws = None
    for key, result in results.items():
        analysis = result.attrs["analysis"]
        if analysis in _ONE_FIGURE and key != "distance_sd":
            yield analysis, _ONE_FIGURE[analysis](result).figure
        if (
            analysis in ("propagate", "compare")
            and result["growth_rate"].count()
            and result.sizes["parameter"]
        ):
            draws = result
            yield "distribution", sampled.distribution(result).figure
        if analysis == "compare" and result["map_fraction"].size:
            yield "map", sampled.growth_map(result).figure
        if analysis == "compare" and result["convergence"].size:
            yield "convergence", sampled.convergence(result).figure
        if analysis == "boundary":
            shape, crossed = result["boundary"].shape, int(result["boundary"].count())
            if len(shape) == 1 and shape[0] > 1:
                yield "boundary", boundaries.boundary(result, draws=draws).figure
            if len(shape) == 2 and shape[0] > 1 and crossed:
                yield "curves", boundaries.curves(result).figure
            if len(shape) == 2 and min(shape) > 9 and crossed > 9:
                yield "surface", boundaries.surface(result).figure
        if analysis == "transient":
            for show in ("population", "transient_growth", "amplification"):
                yield show, courses.transient(result, show=show).figure
        if (
            analysis == "describe"
            and len(results) == 1
            and "kernel" in result
            and result["kernel"].size
        ):
            for k in range(1, min(result.sizes["transition"], 8) + 1):
                for show in ("kernel", "sensitivity", "elasticity"):
                    yield f"{show}-{k}", courses.kernel(result, show=show, transition=k).figure
