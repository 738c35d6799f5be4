"""The value of information: how much would knowing one parameter improve the call?

The call is the likelier side, and it is wrong with probability min(P, 1 - P). Once a parameter is
known, the call follows the probability conditional on it. Draws are scored on the calls that the
*other* draws would make, so that noise cannot pass for information. That errs low, and scoring them
on their own calls errs high. The interval reaches over both.
"""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from uncertain_pm import tasks
from uncertain_pm.analysis.indices import Indices
from uncertain_pm.analysis.integration import chance_of_growth, sharpened
from uncertain_pm.analysis.run import Run
from uncertain_pm.arrays import Floats, Values, slices, tiled
from uncertain_pm.core.pattern import side_of
from uncertain_pm.models.model import Model
from uncertain_pm.sampling import estimates
from uncertain_pm.sampling.design import REPLICATES, Design

_LEVELS = 32
_CHEAP = 20_000  # nanoseconds a draw, below which the chance itself comes from the boundary


class Information(NamedTuple):
    indices: Indices
    wrong_call: float
    wrong_call_error: float
    undefined: bool


class _Worth(NamedTuple):
    """Of one parameter: each index with half of its 95% interval."""

    voi: float
    voi_conf: float
    S1: float
    S1_conf: float
    undefined: bool = False


def value_of_information(
    model: Model, n: int, seed: int, target: float, of_side: bool, workers: int | None
) -> Information:
    design = Design("sobol", max(n // REPLICATES, 1) * REPLICATES, len(model.uncertain), seed)
    study = _Study(Run(model, design, target, keep_draws=False), of_side)
    p, error = study.chance
    found = list(tasks.run(study.worth, model.uncertain, workers, "Weighing the parameters"))
    voi, voi_conf, share, share_conf, undefined = np.array(found, float).T
    wrong_call = min(p, 1 - p)
    # Near even odds, the call itself may be the wrong one, which every gain is measured from.
    voi_conf += 2 * max(2 * error - abs(p - 0.5), 0) + np.maximum(voi - wrong_call, 0)
    idle = np.array([study.is_idle(name) for name in model.uncertain])
    indices = {
        "voi": voi.clip(0, wrong_call),
        "voi_conf": np.maximum(
            voi_conf, min(3 / study.run.design.n, max(wrong_call / 4, 2 * error))
        ),
        "S1": share.clip(0, 1),
        "S1_conf": np.minimum(share_conf + share.clip(0) * study.wildness, 1),
    }
    indices = {key: np.where(idle, 0 * column, column) for key, column in indices.items()}
    return Information(indices, wrong_call, error, bool(undefined.any()))


@dataclass(frozen=True)
class _Study:
    run: Run
    of_side: bool

    def _outputs(self, draws: Values) -> Floats:
        """Whether each draw grows, and its output: (2, draws)."""
        model = self.run.model
        rates = model._defined(draws, model._dynamics.growth_rate(draws), drawn=True)
        grows = side_of(rates, self.run.target) > 0
        return np.array([grows, grows if self.of_side else rates], float)

    @cached_property
    def _draws(self) -> dict[str, Any]:
        return self.run.draws()

    @cached_property
    def _plain(self) -> Floats:
        return self._outputs(self._draws)

    @cached_property
    def _variance(self) -> float:
        output = self._plain[1]
        return float(output.var()) if np.ptp(output) > 1e-12 * output.max() else np.nan

    @cached_property
    def chance(self) -> tuple[float, float]:
        """P(growth), with an error that includes what the joint draws leave open."""
        design, grows = self.run.design, self._plain[0]
        totals = [design.totals(k, grows[slice(*design.edges(k)[[0, -1]])]) for k in design.chunks]
        p, error = self.run.fraction(np.vstack(totals))[:2]
        model = self.run.model
        if not self.run.rows and model._dynamics.cost(model.uncertain) < _CHEAP:
            found = sharpened(self.run, chance_of_growth(self.run, workers=1), 1, 1)
            if found.basis != "searched" and 0 < found.value < 1:
                p, error = found[:2]
        if (rows := model._space.joint.rows) and not self.run.rows:
            error = float(np.hypot(error, max(self._by_row[0].std() / rows**0.5, 1 / rows)))
        return p, error

    @property
    def wildness(self) -> float:
        """How far off the variance may be, relatively, if a few extreme draws make most of it."""
        squares = (self._plain[1] - self._plain[1].mean()) ** 2
        with np.errstate(all="ignore"):
            effective = 1 / ((squares / squares.sum()) ** 2).sum()
        if self.of_side or not np.isfinite(effective):
            return 0.0
        unmet = estimates.tail_error(partial(np.quantile, squares), len(squares)) / squares.mean()
        return float(max(4 / effective**0.5 * (effective < 100), unmet * (not self.run.rows)))

    @property
    def _call(self) -> int:
        return 1 if self.chance[0] > 0.5 else -1

    def is_idle(self, name: str) -> bool:
        """Whether it can neither move λ nor say anything of what does."""
        model = self.run.model
        group = next(group for group in model._space.independent_groups if name in group)
        return set(group).isdisjoint(model._dynamics.names)

    def worth(self, name: str) -> _Worth:
        columns = self.run.model._space.joint.columns
        return self._from_rows(columns[name]) if name in columns else self._by_conditioning(name)

    def _by_conditioning(self, name: str) -> _Worth:
        """Each replicate finds the conditional chance and mean at levels of its own."""
        model, design, call = self.run.model, self.run.design, self._call
        # Levels crowd towards both ends, where a likely call is overturned.
        jitter = np.random.default_rng(design.seed).permutation(REPLICATES) + 0.5
        places = levels = (np.arange(_LEVELS)[:, None] + jitter / REPLICATES) / _LEVELS
        weights = np.ones(levels.shape)
        for _ in range(1 if 0.02 < self.chance[0] < 0.98 else 2):
            levels, weights = np.sin(np.pi * levels / 2) ** 2, weights * np.sin(np.pi * levels)
        weights /= weights.sum(axis=0)
        values = model._space.marginal(name).quantile(levels)
        found, undefined = np.empty((2, _LEVELS, REPLICATES)), False
        for part in slices(_LEVELS, 2**21 // (design.n * design.axes)):
            given = {name: values[part].ravel().repeat(design.n // REPLICATES)}
            draws = model._space.conditioned(tiled(self._draws, part.stop - part.start), given)
            rates = np.broadcast_to(model._dynamics.growth_rate(draws), len(given[name]))
            grows, lost = side_of(rates, self.run.target) > 0, np.isnan(rates)
            outputs = np.array([grows, grows if self.of_side else rates], float)
            outputs[:, lost] = self._plain[:, np.flatnonzero(lost) % design.n]
            found[:, part] = outputs.reshape(2, -1, REPLICATES, design.n // REPLICATES).mean(axis=3)
            undefined |= bool(lost.any())
        gains, mean = call * (1 - 2 * found[0]), found[1] - (weights * found[1]).sum(axis=0)
        gain = (weights * gains * (_from_the_others(places, gains) > 0)).sum(axis=0)
        rosy = (weights * gains.clip(0)).sum(axis=0)
        # The levels should give back the chance itself. If not, they stepped over a window.
        missed = abs((weights * found[0]).sum(axis=0).mean() - self.chance[0])
        share = (weights * mean * _from_the_others(places, mean)).sum(axis=0) / self._variance
        output = self._plain[1]
        spreads = ((output - output.mean()) ** 2).reshape(REPLICATES, -1).mean(axis=1)
        share_noise = share - share.mean() * spreads / self._variance
        share_gap = abs((weights * mean**2).sum(axis=0).mean() / self._variance - share.mean())
        # A joint draw moves the gain by at most the chance that the call is overturned.
        overturned = (weights * (gains > 0)).sum(axis=0).mean()
        squares = (output - output.mean()) ** 2 / self._variance
        by_rows = 2 / model._rows**0.5 if model._rows else 0.0
        return _Worth(
            gain.mean(),
            np.hypot(_half_width(gain), by_rows * overturned) + (rosy - gain).mean() + missed,
            share.mean(),
            np.hypot(_half_width(share_noise), by_rows * share.mean() * squares.std()) + share_gap,
            undefined,
        )

    @cached_property
    def _by_row(self) -> Floats:
        """For each joint draw, the chance of growth and the mean output over all else."""
        space, design = self.run.model._space, self.run.design
        if self.run.rows:
            return self._plain
        rows = space.joint.rows
        each = int(np.clip(_LEVELS * design.n // rows, 1, design.n))
        inner, found = Design("sobol", rows * each, design.axes, design.seed, (12,)), []
        for chunk in inner.chunks:
            row = np.arange(*inner.edges(chunk)[[0, -1]]) // each
            joint = {name: column[row] for name, column in space.joint.columns.items()}
            found.append(self._outputs(space.draw(inner.points(chunk)) | joint))
        return np.hstack(found).reshape(2, rows, each).mean(axis=2)

    def _from_rows(self, column: Floats) -> _Worth:
        """Each row is judged by its neighbours in the column, at the reach that does best."""
        gains = self._call * (1 - 2 * self._by_row[0])
        output = self._by_row[1] - self._by_row[1].mean()
        worths, shares = [], []
        for reach in len(column) ** (2 / 3) / np.array([2, 8, 32]):
            others, own = _among_neighbours(column, np.array([gains, output]), reach)
            gain = gains * (others[0] > 0)
            gap = max((gains * (own[0] > 0) - gain).mean(), 0)
            worths.append((gain.mean(), _half_width(gain) + gap))
            share, rosy = (x[1] * (2 * output - x[1]) / self._variance for x in (others, own))
            noise = share - share.mean() * output**2 / self._variance
            shares.append((share.mean(), _half_width(noise) + (rosy - share).mean()))
        best = (max(pairs, key=lambda pair: pair[0] - pair[1] / 2) for pairs in (worths, shares))
        return _Worth(*next(best), *next(best))


def _half_width(values: Floats) -> float:
    count = len(values)
    return float(special.stdtrit(count - 1, 0.975) * values.std(ddof=1) / count**0.5)


def _from_the_others(levels: Floats, curves: Floats) -> Floats:
    """At each replicate's levels, the mean of the other replicates' curves."""
    total = sum(np.interp(levels, x, y) for x, y in zip(levels.T, curves.T, strict=True))
    return (total - curves) / (REPLICATES - 1)


def _among_neighbours(column: Floats, outputs: Floats, reach: float) -> tuple[Floats, Floats]:
    """The means of the outputs over the rows of nearly the same rank, without each row and with it.

    Ties share a rank. The reach shrinks towards the ends, so that a window stays centred.
    """
    ranks, order = stats.rankdata(column), np.argsort(column, kind="stable")
    reaches = np.maximum(np.minimum(np.minimum(ranks - 1, len(ranks) - ranks), reach), 2)
    first = np.searchsorted(ranks[order], ranks - reaches)
    last = np.searchsorted(ranks[order], ranks + reaches, side="right")
    running = np.pad(outputs[:, order].cumsum(axis=1), ((0, 0), (1, 0)))
    sums, counts = running[:, last] - running[:, first], last - first
    return (sums - outputs) / np.maximum(counts - 1, 1), sums / counts
