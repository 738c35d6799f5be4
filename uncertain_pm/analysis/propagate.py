"""How is λ distributed, and how likely is growth?"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr

from uncertain_pm import fields, limits, tasks
from uncertain_pm.analysis.result import (
    assumptions,
    parameter_coordinates,
    require_model,
    result,
    scalar,
    variable,
)
from uncertain_pm.arrays import Floats, Integers, Values
from uncertain_pm.core.pattern import side_of
from uncertain_pm.errors import ModelError
from uncertain_pm.models.model import Model
from uncertain_pm.sampling import estimates
from uncertain_pm.sampling.design import Design, read_design

QUANTILES = np.array([0.025, 0.05, 0.25, 0.5, 0.75, 0.95, 0.975])

#: More to find out about each draw of a chunk, given its values and its side.
Measure = Callable[[Values, Integers], Mapping[str, Any]]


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
) -> xr.Dataset:
    """Draw the uncertain parameters `n` times, and summarise λ.

    `p_growth` is the fraction of draws with λ above `target`. `p_growth_low` and `p_growth_high`
    are its 95% interval, and each variable ending in `_error` is a standard error. They measure
    the sampling alone, and shrink as `n` grows.

    `sampler` is "sobol", "lhs" or "mc". Without a `seed`, one is chosen and recorded. `workers`
    is the number of threads, and never changes the result. `keep_draws=False` leaves the dimension
    `draw` empty. `side_only=True` is faster, and leaves λ itself NaN.

    >>> from uncertain_pm import example
    >>> round(float(propagate(example("falcon"), seed=1).p_growth), 2)
    0.7
    """
    run = Run.checked(model, n, sampler, seed, target, keep_draws, side_only)
    tally = run.sample(workers)
    return result(
        "propagate",
        model,
        run.options | {"keep_draws": run.keep_draws, "side_only": run.side_only},
        run.variables(tally),
        run.coordinates,
        doubts=model._sampling_doubts,
        notes=run.notes(tally),
    )


@dataclass
class Tally:
    """What the chunks have given so far."""

    totals: dict[str, list[Floats]] = field(default_factory=dict)
    draws: dict[str, Any] = field(default_factory=dict)
    histogram: estimates.Histogram = field(default_factory=estimates.Histogram)

    def replicates(self, key: str) -> Floats:
        """Each replicate's size and its sum of one measure."""
        return np.concatenate(self.totals[key])

    def count(self, key: str) -> int:
        return round(float(self.replicates(key)[:, 1].sum()))


@dataclass(frozen=True)
class Run:
    """One sampling run, which `propagate` and `compare` share."""

    model: Model
    design: Design
    target: float
    keep_draws: bool
    side_only: bool = False

    @classmethod
    def checked(
        cls,
        model: Model,
        n: int,
        sampler: str,
        seed: int | None,
        target: float,
        keep_draws: bool,
        side_only: bool = False,
    ) -> "Run":
        require_model(model)
        design = read_design(sampler, n, len(model.uncertain), seed)
        most = limits.NUMBERS_KEPT // (design.axes + 2)
        if keep_draws and design.n > most:
            raise ModelError(
                f"n is {design.n:,}, but at most {most:,} draws of this model can be kept. "
                "Lower n, or keep only the summaries (keep_draws=False; --no-keep-draws)."
            )
        target = fields.positive(target, "target")
        model._sampling_doubts  # noqa: B018 (refuses a bad distribution before the work starts)
        return cls(model, design, target, bool(keep_draws), bool(side_only))

    def on(self, model: Model) -> "Run":
        """The same run of another model."""
        return replace(self, model=model, design=replace(self.design, axes=len(model.uncertain)))

    def fraction(self, totals: Floats) -> estimates.Fraction:
        p = estimates.fraction(totals, self.design)
        return p if self.model.uncertain else estimates.Fraction(p.value, 0.0, p.value, p.value)

    @property
    def options(self) -> dict[str, Any]:
        drawn = {"n": self.design.n, "sampler": self.design.sampler, "seed": self.design.seed}
        return drawn | {"target": self.target}

    def sample(
        self, workers: int | None, measure: Measure | None = None, title: str = "Sampling"
    ) -> Tally:
        cost = self.model._dynamics.cost(self.model.uncertain) * (12 if measure else 1)
        return replace(self, design=replace(self.design, cost=cost))._sample(
            workers, measure, title
        )

    def _sample(self, workers: int | None, measure: Measure | None, title: str) -> Tally:
        kept = self.design.n if self.keep_draws else 0
        tally = Tally(draws={"sample": np.empty((self.design.axes, kept))})
        outcomes = tasks.run(lambda k: self._chunk(k, measure), self.design.chunks, workers, title)
        for chunk, part in enumerate(outcomes):
            for key, totals in part.totals.items():
                tally.totals.setdefault(key, []).extend(totals)
            tally.histogram.add(part.histogram)
            place = slice(*self.design.edges(chunk)[[0, -1]]) if kept else slice(0)
            for key, values in part.draws.items():
                if key == "sample":
                    for axis, row in enumerate(values):
                        tally.draws[key][axis, place] = row
                else:
                    if key not in tally.draws:
                        tally.draws[key] = np.empty(kept, values.dtype)
                    tally.draws[key][place] = values
        return tally

    def _chunk(self, chunk: int, measure: Measure | None) -> Tally:
        model, unit = self.model, self.design.points(chunk)
        values, count = model._space.draw(unit), unit.shape[1]

        def checked(answers: Floats) -> Floats:
            return np.broadcast_to(model._defined(values, answers, drawn=True), count)

        side: Integers
        if self.side_only:
            side = checked(model._dynamics.side(values, self.target)).astype(np.int8)
            growth_rate = np.full(count, np.nan)
        else:
            growth_rate = checked(model._dynamics.growth_rate(values))
            side = side_of(growth_rate, self.target)
        found = {
            "growth_rate": growth_rate,
            "side": side,
            **(measure(values, side) if measure else {}),
        }
        summed = found | {"grows": side > 0}
        part = Tally({key: [self.design.totals(chunk, array)] for key, array in summed.items()})
        if self.keep_draws:
            part.draws = found | {"sample": [values[name] for name in model.uncertain]}
        else:
            part.draws = {key: array[:0].copy() for key, array in found.items()}
            if not self.side_only:
                part.histogram = estimates.Histogram.of(growth_rate)
        return part

    def variables(self, tally: Tally) -> dict[str, xr.Variable]:
        p = self.fraction(tally.replicates("grows"))
        mean, mean_error = estimates.mean(tally.replicates("growth_rate"))
        mean_error = mean_error if self.model.uncertain else 0.0
        quantiles, quantile_errors = self._quantiles(tally)
        growth = f"P(λ > {self.target:.10g})"
        return {
            "p_growth": scalar(p.value, f"{growth}, fraction of the draws"),
            "p_growth_error": scalar(p.error, "Standard error of the fraction"),
            "p_growth_low": scalar(p.low, "Lower end of the fraction's 95% interval"),
            "p_growth_high": scalar(p.high, "Upper end of the fraction's 95% interval"),
            "growth_nominal": scalar(self.model.growth_rate(), "λ at the nominal values"),
            "growth_mean": scalar(mean, "Mean of λ"),
            "growth_mean_error": scalar(mean_error, "Standard error of the mean"),
            "growth_quantile": variable("quantile", quantiles, "Growth rate λ"),
            "growth_quantile_error": variable("quantile", quantile_errors, "Standard error"),
            "sample": variable(
                ("draw", "parameter"), tally.draws["sample"].T, "Drawn value", tabled=0
            ),
            "growth_rate": variable("draw", tally.draws["growth_rate"], "Growth rate λ"),
            "side": variable("draw", tally.draws["side"], "Side (+1 growth, -1 decline)"),
        }

    def _quantiles(self, tally: Tally) -> tuple[Floats, Floats]:
        """The quantiles, and the errors that independent draws would give them."""
        if self.side_only:
            return QUANTILES * np.nan, QUANTILES * np.nan
        step = np.sqrt(QUANTILES * (1 - QUANTILES) / self.design.n)
        levels = np.clip([QUANTILES - step, QUANTILES, QUANTILES + step], 0, 1)
        if self.keep_draws:
            ordered = np.sort(tally.draws["growth_rate"])
            rank = levels * (len(ordered) - 1)
            below, above = ordered[np.floor(rank).astype(int)], ordered[np.ceil(rank).astype(int)]
            low, value, high = below + (rank % 1) * (above - below)
            return value, (high - low) / 2
        low, value, high = tally.histogram.quantiles(levels)
        return value, np.hypot((high - low) / 2, value * estimates.BINNING_ERROR)

    @property
    def coordinates(self) -> dict[str, xr.Variable]:
        quantile = {"quantile": variable("quantile", QUANTILES.copy(), "Quantile")}
        return parameter_coordinates(self.model, self.model.uncertain) | quantile

    def notes(self, tally: Tally) -> list[str]:
        notes, n = assumptions(self.model), self.design.n
        if self.design.sampler == "sobol" and n & (n - 1):
            notes.append(
                f"Exactly {n:,} Sobol points were drawn. A power of two, such as "
                f"{1 << n.bit_length():,}, spreads them more evenly."
            )
        # The sides sum to the growing draws less the declining ones.
        if level := n - 2 * tally.count("grows") + tally.count("side"):
            notes.append(
                f"{level:,} of the draws have λ at the target, and do not count as growth."
            )
        if self.side_only:
            notes.append("Only the side of each draw was found, so λ and its summaries are NaN.")
        elif not self.keep_draws:
            notes.append(
                "The draws were not kept, so the quantiles come from bins. They are within "
                f"{estimates.BINNING_ERROR:.0e} (relative) of the sample's."
            )
        return notes
