"""One sampling run: chunks of draws go out to threads or a cluster, and summaries come back."""

import hashlib
import time
from collections.abc import Callable, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from uncertain_pm import fields, limits, tasks
from uncertain_pm.analysis.result import require_model
from uncertain_pm.analysis.tally import Checkpoint, Tally, read_checkpoint
from uncertain_pm.arrays import Floats, Integers, Values
from uncertain_pm.core.pattern import side_of
from uncertain_pm.errors import ModelError
from uncertain_pm.files import as_path
from uncertain_pm.models.model import Model
from uncertain_pm.sampling import estimates
from uncertain_pm.sampling.design import REPLICATES, Design, read_design
from uncertain_pm.sampling.histogram import Histogram
from uncertain_pm.version import __version__

#: More to find out about each draw of a chunk, given its values and its side.
Measure = Callable[[Values, Integers], Mapping[str, Any]]

SECONDS_BETWEEN_CHECKPOINTS = 5.0


def most_kept(model: Model) -> int:
    return limits.NUMBERS_KEPT // (len(model.uncertain) + 2)


@dataclass(frozen=True)
class Run:
    model: Model
    asked: Design
    target: float
    keep_draws: bool
    side_only: bool = False
    precision: float | None = None
    checkpoint: Path | None = None
    resamples: bool = False  # whether to draw at random even from joint draws alone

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
        precision: float | None = None,
        checkpoint: Any = None,
    ) -> "Run":
        """A run from the user's options."""
        require_model(model)
        path = None if checkpoint is None else as_path(checkpoint)
        if path and keep_draws:
            raise ModelError("a checkpoint holds only the summaries, so it needs keep_draws=False.")
        if path and seed is None and path.exists():
            seed = read_checkpoint(path)[0]["identity"]["seed"]
        design = read_design(sampler, n, len(model.uncertain), seed)
        if keep_draws and not model._space.rows_alone and design.n > most_kept(model):
            raise ModelError(
                f"n is {design.n:,}, but at most {most_kept(model):,} draws of this model can be "
                "kept. Lower n, or keep only the summaries with keep_draws=False."
            )
        if precision is not None:
            # Replicates small enough that there are dozens by the time the run can stop.
            precision = fields.positive(precision, "precision")
            design = replace(design, largest=2 ** int(np.clip(-2 * np.log2(precision) - 12, 6, 16)))
        target = fields.positive(target, "target")
        model._sampling_doubts  # noqa: B018 (refuses a bad distribution before the work starts)
        return cls(model, design, target, bool(keep_draws), bool(side_only), precision, path)

    @cached_property
    def rows(self) -> int:
        """The number of joint draws, if the run takes each of them once instead of sampling."""
        return 0 if self.resamples else self.model._space.rows_alone

    @cached_property
    def design(self) -> Design:
        axes = len(self.model.uncertain)
        if self.rows:
            return replace(Design.of_rows(self.rows, axes, self.asked.seed), cost=self.asked.cost)
        return replace(self.asked, axes=axes)

    def on(self, model: Model) -> "Run":
        """The same run of another model."""
        return replace(self, model=model)

    def shortened(self, most: int) -> "Run":
        return replace(self, asked=replace(self.asked, n=min(self.asked.n, most)))

    def draws(self) -> dict[str, Any]:
        """All its draws at once."""
        return self.model._space.draw(self.design.all_points())

    @property
    def options(self) -> dict[str, Any]:
        drawn = {"n": self.asked.n, "sampler": self.asked.sampler, "seed": self.asked.seed}
        return drawn | {"target": self.target}

    def fraction(self, totals: Floats) -> estimates.Fraction:
        p = estimates.fraction(totals, independent=self.design.sampler == "mc")
        return p if self.model.uncertain else estimates.Fraction(p.value, 0.0, p.value, p.value)

    def is_precise(self, tally: Tally) -> bool:
        if self.rows and tally.size < self.rows:
            return False
        if self.precision is None or len(totals := tally.replicates("grows")) < REPLICATES:
            return False
        p = self.fraction(totals)
        return max(p.high - p.value, p.value - p.low) <= self.precision

    def sample(
        self,
        workers: int | None,
        measure: Measure | None = None,
        title: str = "Sampling",
        client: Any = None,
    ) -> Tally:
        """Nothing here depends on who does the work, or on where an earlier run broke off."""
        cost = self.model._dynamics.cost(self.model.uncertain) * (12 if measure else 1)
        if self.precision is not None:
            cost = max(cost, 1e8 / 4 / self.design.largest)
        priced = replace(self, asked=replace(self.asked, cost=cost))
        design = priced.design
        together = (
            1 if self.keep_draws or self.precision else min(len(design.chunks) // 256 + 1, 16)
        )
        store = self.checkpoint and Checkpoint(self.checkpoint, self._identity(measure))
        tally, saved = store.resume() if store else Tally(), time.monotonic()
        if tally.tasks and self.is_precise(tally):
            return tally
        job = partial(priced._task, together, measure)
        firsts, whole = design.chunks[together * tally.tasks :: together], True
        try:
            with closing(tasks.run(job, firsts, workers, title, client)) as outcomes:
                for first, part in zip(firsts, outcomes, strict=True):
                    whole = False  # an interruption here must not be saved
                    tally.add(part)
                    tally.tasks, whole = tally.tasks + 1, True
                    self._keep(tally, part, int(design.edges(first)[0]))
                    if self.is_precise(tally):
                        break
                    if store and time.monotonic() - saved > SECONDS_BETWEEN_CHECKPOINTS:
                        store.save(tally)
                        saved = time.monotonic()
        except KeyboardInterrupt:
            if store and whole and tally.tasks:
                with suppress(ModelError):
                    store.save(tally)
            raise
        if store:
            store.save(tally)
        tally.draws = {key: values[..., : tally.size] for key, values in tally.draws.items()}
        return tally

    def _keep(self, tally: Tally, part: Tally, start: int) -> None:
        for key, values in part.draws.items():
            if key not in tally.draws:
                tally.draws[key] = np.empty((*values.shape[:-1], self.design.n), values.dtype)
            tally.draws[key][..., start : start + values.shape[-1]] = values

    def _identity(self, measure: Measure | None) -> dict[str, Any]:
        model = self.model
        # A function has no text, so a few of its answers stand for it.
        probe = model._space.draw(Design("mc", 16, self.design.axes, 0).points(0))
        marks = [f"{x:.10g}" for x in model._dynamics.growth_rate(probe)]
        return {
            "model": hashlib.sha256(repr((model.text, model._fixes, marks)).encode()).hexdigest(),
            **self.options,
            "analysis": [self.side_only, getattr(measure, "name", measure is None)],
            "precision": self.precision,
            "way of taking joint draws": self.rows or None,
            "version of uncertain-pm": __version__,
        }

    def _task(self, together: int, measure: Measure | None, first: int) -> Tally:
        tally = self._chunk(first, measure)
        for chunk in self.design.chunks[first + 1 : first + together]:
            tally.add(self._chunk(chunk, measure))
        return tally

    def _chunk(self, chunk: int, measure: Measure | None) -> Tally:
        model, unit = self.model, self.design.points(chunk)
        values, count = model._space.draw(unit), unit.shape[1]

        def checked(answers: Floats) -> Floats:
            answers = model._defined(values, answers, drawn=True)
            return answers if model.uncertain else answers.repeat(count)

        found: dict[str, Any] = {}
        if self.side_only:
            found["side"] = checked(model._dynamics.side(values, self.target)).astype(np.int8)
        else:
            found["growth_rate"] = checked(model._dynamics.growth_rate(values))
            found["side"] = side_of(found["growth_rate"], self.target)
        found |= measure(values, found["side"]) if measure else {}
        summed = found | {"grows": found["side"] > 0}
        part = Tally({key: [self.design.totals(chunk, array)] for key, array in summed.items()})
        if "probability" in found:
            part.reach = float(found["probability"].min()), float(found["probability"].max())
        if self.keep_draws:
            for axis, name in enumerate(model.uncertain):
                unit[axis] = values[name]
            part.draws = found | {"sample": unit}
        if not self.side_only:
            part.histogram = Histogram.of(found["growth_rate"])
        return part
