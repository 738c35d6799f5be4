"""How is λ distributed, and how likely is growth?"""

import os
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from uncertain_pm.analysis.deciding import deciding_points
from uncertain_pm.analysis.result import (
    assumptions,
    parameter_coordinates,
    result,
    sampled_basis,
    scalar,
    variable,
)
from uncertain_pm.analysis.run import Run
from uncertain_pm.analysis.tally import Tally
from uncertain_pm.arrays import Floats
from uncertain_pm.models.model import Model
from uncertain_pm.sampling import estimates

QUANTILES = np.array([0.025, 0.05, 0.25, 0.5, 0.75, 0.95, 0.975])
HEAVY_TAIL = (
    "λ has so long a tail that its mean may be far above that of the draws, and has no error. "
    "Quote the median or the chance of growth."
)


def propagate(
    model: Model,
    *,
    n: int = 4096,
    sampler: str = "sobol",
    seed: int | None = None,
    target: float = 1.0,
    workers: int | None = None,
    keep_draws: bool = True,
    side_only: bool = False,
    precision: float | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    client: Any = None,
) -> xr.Dataset:
    """Draw the uncertain parameters `n` times, and summarise λ.

    `p_growth` is the fraction of draws with λ above `target`. `p_growth_low` and `p_growth_high`
    are its 95% interval, and each variable ending in `_error` is a standard error. They measure
    the sampling alone, and shrink as `n` grows. `sampler` is "sobol", "lhs" or "mc". Without a
    `seed`, one is chosen and recorded. If only joint draws are uncertain, each row is taken once,
    whatever `n` is, and their number sets the errors. `p_at_target` is the share on neither side.

    For long runs: `keep_draws=False` leaves the dimension `draw` empty and the memory flat.
    `side_only=True` is faster, and leaves λ itself NaN. `precision` stops before `n` once the
    interval is that close to `p_growth`. `checkpoint` names a file from which a broken run resumes.
    `workers` is the number of threads and `client` a Dask client; neither changes the result.

    >>> from uncertain_pm import example
    >>> round(float(propagate(example("falcon"), seed=1).p_growth), 2)
    0.7
    """
    run = Run.checked(model, n, sampler, seed, target, keep_draws, side_only, precision, checkpoint)
    sampled = Sampled(run, run.sample(workers, client=client))
    variables = sampled.variables()
    p = float(variables["p_growth"].values)
    return result(
        "propagate",
        model,
        sampled.options | {"side_only": run.side_only},
        variables,
        sampled.coordinates(),
        basis=sampled_basis(model),
        doubts=sampled.doubts(),
        notes=sampled.notes(),
        points=deciding_points(model, p, run.target, run.design.seed, sampled.n)
        if model._choices
        else [],
        n=sampled.n,
    )


class Sampled:
    """The parts of a result that `propagate` and `compare` share."""

    def __init__(self, run: Run, tally: Tally) -> None:
        self.run, self.tally, self.model, self.n = run, tally, run.model, tally.size
        self.options = run.options | {"keep_draws": run.keep_draws, "precision": run.precision}
        # The sides sum to the growing draws less the declining ones.
        self.at_target = self.n - 2 * tally.count("grows") + tally.count("side")

    def draws(self, key: str, dtype: type = np.int8) -> Any:
        if key in self.tally.draws:
            return self.tally.draws[key]
        return np.full(self.n, np.nan) if self.run.keep_draws else np.empty(0, dtype)

    def variables(self) -> dict[str, xr.Variable]:
        run, tally, mean, mean_error = self.run, self.tally, np.nan, np.nan
        p, quantiles = run.fraction(tally.replicates("grows")), (QUANTILES * np.nan,) * 2
        if not run.side_only:
            mean, mean_error = estimates.mean(tally.replicates("growth_rate"))
            mean_error, quantiles = mean_error if self.model.uncertain else 0.0, self._quantiles()
            if not run.rows:
                mean_error = max(
                    mean_error, estimates.tail_error(tally.histogram.quantiles, self.n)
                )
            mean_error = np.nan if self._heavy else mean_error
        sample = tally.draws.get("sample", np.empty((run.design.axes, 0)))
        return {
            "p_growth": scalar(p.value, f"P(λ > {run.target:.10g}), fraction of the draws"),
            "p_growth_error": scalar(p.error, "Standard error of the fraction"),
            "p_growth_low": scalar(p.low, "Lower end of the fraction's 95% interval"),
            "p_growth_high": scalar(p.high, "Upper end of the fraction's 95% interval"),
            "p_at_target": scalar(
                self.at_target / self.n,
                "Fraction of the draws at the target",
                tabled=int(self.at_target > 0),
            ),
            "growth_nominal": scalar(self.model.growth_rate(), "λ at the nominal values"),
            "growth_mean": scalar(mean, "Mean of λ"),
            "growth_mean_error": scalar(mean_error, "Standard error of the mean"),
            "growth_quantile": variable("quantile", quantiles[0], "Growth rate λ"),
            "growth_quantile_error": variable("quantile", quantiles[1], "Standard error"),
            "sample": variable(("draw", "parameter"), sample.T, "Drawn value", tabled=0),
            "growth_rate": variable("draw", self.draws("growth_rate", float), "Growth rate λ"),
            "side": variable("draw", self.draws("side"), "Side (+1 growth, -1 decline)"),
        }

    @cached_property
    def _heavy(self) -> bool:
        """Joint draws that are all taken have their own mean, whatever its tail."""
        if self.run.side_only or self.run.rows:
            return False
        return estimates.has_heavy_tail(self.tally.histogram.quantiles, self.n)

    def _quantiles(self) -> tuple[Floats, Floats]:
        """The quantiles, and the errors that independent draws would give them."""
        rows = 0 if self.run.rows else self.model._rows  # joint draws beside other parameters
        step = np.sqrt(QUANTILES * (1 - QUANTILES) * (1 / self.n + 1 / (rows or np.inf)))
        levels = np.clip([QUANTILES - step, QUANTILES, QUANTILES + step], 0, 1)
        kept = self.tally.draws.get("growth_rate")
        low, value, high = self.tally.histogram.quantiles(levels, kept)
        return value, np.hypot(
            (high - low) / 2, value * self.tally.histogram.error * (kept is None)
        )

    def coordinates(self) -> dict[str, xr.Variable]:
        quantile = {"quantile": variable("quantile", QUANTILES.copy(), "Quantile")}
        return parameter_coordinates(self.model, self.model.uncertain) | quantile

    def doubts(self) -> list[str]:
        doubts = list(self.model._sampling_doubts)
        if self.run.precision and not self.run.is_precise(self.tally):
            doubts.append(
                f"All {self.n:,} draws did not reach the precision {self.run.precision:g}. "
                + ("That takes more joint draws." if self.run.rows else "Raise n.")
            )
        return doubts

    def notes(self) -> list[str]:
        run, notes, n = self.run, assumptions(self.model), self.n
        if n < run.design.n:
            notes.append(f"The run stopped after {n:,} draws, at the precision {run.precision:g}.")
        elif run.design.sampler == "sobol" and n & (n - 1) and n < 2**20:
            notes.append(
                f"Exactly {n:,} Sobol points were drawn. A power of two, such as "
                f"{1 << n.bit_length():,}, spreads them more evenly."
            )
        if level := self.at_target:
            notes.append(
                f"{level:,} of the draws have λ at the target, and do not count as growth."
            )
        notes += [HEAVY_TAIL] * self._heavy
        if run.side_only:
            notes.append("Only the side of each draw was found, so λ and its summaries are NaN.")
        elif not run.keep_draws:
            notes.append(
                "The draws were not kept, so the quantiles come from bins. They are within "
                f"{self.tally.histogram.error:.2g} (relative) of the sample's."
            )
        return notes
