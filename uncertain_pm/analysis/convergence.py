"""How the error of P(growth) falls with n, for each sampler and both estimators."""

from typing import Any

import numpy as np
import xarray as xr

from uncertain_pm import fields, limits, tasks
from uncertain_pm.analysis.integration import Integrator
from uncertain_pm.analysis.result import scalar, texts, variable
from uncertain_pm.analysis.run import Run
from uncertain_pm.errors import ModelError
from uncertain_pm.sampling import estimates
from uncertain_pm.sampling.design import SAMPLERS, Design

REPEATS = 20
_REFERENCE_FACTOR = 32
_ESTIMATORS = {"fraction": "grows", "boundary": "probability"}


def read_sizes(given: Any, n: int) -> list[int]:
    """The sample sizes to try. True means powers of 4 from 64, up to n or 16,384."""
    if isinstance(given, bool | np.bool_):
        return [size for size in (64, 256, 1024, 4096, 16384) if given and size <= max(n, 256)]
    most = limits.DRAWS // _REFERENCE_FACTOR
    sizes = {fields.whole(size, "each size", 1, most) for size in fields.items(given, "it")}
    if len(sizes) > 100:
        raise ModelError("give at most 100 sample sizes.")
    return sorted(sizes)


def convergence(
    run: Run, integrator: Integrator, sizes: list[int], workers: int | None
) -> tuple[dict[str, xr.Variable], dict[str, xr.Variable]]:
    """Root mean square errors over repeated runs, against a much longer run on the boundary."""

    def estimate(design: Design, threads: int | None) -> list[tuple[float, float]]:
        repeat = Run(
            run.model, design, run.target, keep_draws=False, side_only=True, resamples=True
        )
        tally = repeat.sample(threads, integrator, title="")
        return [estimates.mean(tally.replicates(key)) for key in _ESTIMATORS.values()]

    axes, seed = run.design.axes, run.design.seed
    reference = (np.nan, np.nan)
    errors = np.empty((len(SAMPLERS), len(_ESTIMATORS), 0))
    if sizes:
        longest = _REFERENCE_FACTOR << (max(sizes) - 1).bit_length()
        reference = estimate(Design("sobol", longest, axes, seed, stream=(3,)), workers)[1]
        designs = [
            Design(sampler, size, axes, seed, stream=(4, k, size, repeat))
            for k, sampler in enumerate(SAMPLERS)
            for size in sizes
            for repeat in range(REPEATS)
        ]
        found = list(tasks.run(lambda design: estimate(design, 1), designs, workers, "Repeating"))
        misses = (
            np.array(found)[..., 0].reshape(len(SAMPLERS), len(sizes), REPEATS, -1) - reference[0]
        )
        errors = np.sqrt(np.mean(misses**2, axis=2)).transpose(0, 2, 1)
    dims = ("sampler_tried", "estimator", "n_tried")
    variables = {
        "convergence": variable(dims, errors, "Root mean square error"),
        "p_reference": scalar(reference[0], "Reference value for the convergence", optional=1),
        "p_reference_error": scalar(
            reference[1], "Standard error of the reference value", optional=1
        ),
    }
    columns = (texts(SAMPLERS), "Sampler"), (texts(_ESTIMATORS), "Estimator"), (sizes, "Draws")
    coordinates = {
        dim: variable(dim, np.array(values, dtype=int if dim == "n_tried" else str), label)
        for dim, (values, label) in zip(dims, columns, strict=True)
    }
    return variables, coordinates
