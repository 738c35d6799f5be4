"""Records of stages and fates summed by stage, and what there is to doubt in those sums."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special
from scipy.sparse.csgraph import shortest_path

from uncertain_pm import fields
from uncertain_pm.arrays import Floats, Integers
from uncertain_pm.errors import ModelError, at, listed, unknown
from uncertain_pm.estimation.fates import DEAD, LOST, Fates
from uncertain_pm.estimation.fertility import effective_parents
from uncertain_pm.parameters.families import JEFFREYS

# benchmarks/coverage_stage_fate.py measures what these thresholds let through.
_FEW_RECORDS = 10
_FEW_TO_RESAMPLE = 30
_FEW_PARENTS = {"posterior": 5, "bootstrap": 15}
#: A fate that was not seen is named if one case of it would move λ by so many standard errors.
_TELLING = 0.6


class Tally:
    """The records summed by stage. In `observed`, fertility stands below survival."""

    def __init__(self, fates: Fates, known: Mapping[str, Any], possible: Any) -> None:
        self.fates, self.stages, self.known = fates, fates.stages, known
        self.size = size = len(fates.stages)
        moves = np.where(
            fates.fate[:, None] == LOST, np.nan, fates.fate[:, None] == np.arange(size)
        )
        outcomes = np.column_stack([moves, fates.offspring])
        self.seen, self._outcomes = ~np.isnan(outcomes), np.nan_to_num(outcomes)
        self._counted = self._sums(self.seen)
        self.records, self.followed, self.deaths = (
            np.bincount(fates.start[rows], minlength=size)
            for rows in (slice(None), fates.fate != LOST, fates.fate == DEAD)
        )
        self._check_known()
        self.observed = self.means(np.arange(len(fates.start)))
        estimated = [j for j in range(size) if self.stages[j] not in known]
        self.all_died = [j for j in estimated if self.deaths[j] == self.followed[j]]
        self.none_died = [j for j in estimated if self.deaths[j] == 0]
        self.possible = None if possible is None else fields.table(possible, "possible")
        #: For each stage, the stages that none of it entered, but that the draws allow.
        self.unseen = {j: [j] for j in self.all_died} | self._read_possible()

    def _read_possible(self) -> dict[int, list[int]]:
        found = {}
        with at("possible"):
            for source, given in (self.possible or {}).items():
                names = [given] if isinstance(given, str) else fields.items(given, source)
                j, *rows = (
                    self.stages.index(fields.choice(name, "stage", self.stages))
                    for name in (source, *names)
                )
                if source in self.known:
                    raise ModelError(f"the survival of {source} is known. Give its fates there.")
                found[j] = sorted({i for i in rows if not self.observed[i, j]})
        return found

    def _sums(self, values: Any, rows: Any = slice(None)) -> Floats:
        totals = np.zeros((self.size, 2 * self.size))
        np.add.at(totals, self.fates.start[rows], values[rows])
        return totals.T

    def means(self, rows: Integers) -> Floats:
        """Of the records, or of a resample that has as many of each kind."""
        return self._sums(self._outcomes, rows) / np.maximum(self._counted, 1)

    def _check_known(self) -> None:
        with at("known"):
            for source, table in self.known.items():
                for name in (source, *fields.table(table, source)):
                    if name not in self.stages:
                        raise unknown("stage", name, self.stages)
        for j, name in enumerate(self.stages):
            if name in self.known and self.followed[j] > self.deaths[j]:
                raise ModelError(
                    f"the stage {name} has both records of survivors and known survival. Keep one."
                )
            if name not in self.known and not self.followed[j]:
                raise ModelError(
                    f"the stage {name} has neither records of its fates nor known survival. Give "
                    f"that with the option known (--known {name}:STAGE=RATE). If it is a code "
                    "for death, name it with the option dead."
                )
            if self.records[j] and not self._counted[self.size :, j].all():
                raise ModelError(f"no record of {name} has all its counts of offspring. Give them.")

    def grids(self) -> dict[str, list[list[Any]]]:
        grid = self.observed.tolist()
        for source, table in self.known.items():
            for name, rate in table.items():
                grid[self.stages.index(name)][self.stages.index(source)] = rate
        return {"survival": grid[: self.size], "reproduction": grid[self.size :]}

    def counts(self, i: int, j: int) -> Floats:
        """The offspring that entered stage i, for each record of stage j."""
        return self.fates.offspring[self.fates.start == j, i]


def doubts(tally: Tally, method: str) -> list[str]:
    """The cases in which λ's range cannot be relied on, or the records look wrong."""
    return [*_of_sizes(tally, method), *_of_survival(tally), *_of_births(tally, method)]


def _of_sizes(tally: Tally, method: str) -> list[str]:
    def under(least: int) -> str:
        return listed(s for s, n in zip(tally.stages, tally.followed, strict=True) if 0 < n < least)

    found = []
    if few := under(_FEW_RECORDS):
        found.append(
            f"There are fewer than {_FEW_RECORDS} records of {few}. Fates that were not seen count "
            "as impossible."
        )
    if method == "bootstrap" and (few := under(_FEW_TO_RESAMPLE)):
        found.append(
            f"With fewer than {_FEW_TO_RESAMPLE} records of {few}, resamples give too narrow a "
            "range. Use the method posterior."
        )
    return [" ".join(found)] if found else []


def _of_survival(tally: Tally) -> list[str]:
    def most(j: int) -> float:
        """The upper end of the 95% range of the chance of what none of stage j did."""
        return float(special.betaincinv(JEFFREYS, tally.followed[j] + JEFFREYS, 0.975))

    if not tally.deaths.any():
        return [
            "No individual died. If the dead were left out of the records, survival and λ are too "
            "high."
        ]
    stages, sizes = tally.stages, tally.followed
    return [
        f"None of the {sizes[j]:,} in {stages[j]} died. Their nominal survival is 1, but could be "
        f"as low as {1 - most(j):.3g}, which the draws allow for."
        for j in tally.none_died
        if sizes[j] >= _FEW_RECORDS  # among so few it is no surprise
    ] + [
        f"None of the {sizes[j]:,} in {stages[j]} survived, but their survival could be up to "
        f"{most(j):.2g}. In the draws, survivors stay in {stages[j]}. Say where they would go with "
        "the option possible, or that there are none with known "
        f"(--known {stages[j]}:{stages[j]}=0)."
        for j in tally.all_died
        if stages[j] not in (tally.possible or {})
    ]


def _of_births(tally: Tally, method: str) -> list[str]:
    size, stages, found = tally.size, tally.stages, []
    births = tally.observed[size:]
    if not births.any():
        return [
            "No individual had offspring, so λ is that of survival alone, and its range does not "
            "allow for reproduction that was not seen."
        ]
    for j in (j for j in range(size) if births[:, j].any() and tally.records[j] >= _FEW_RECORDS):
        counts = [tally.counts(i, j) for i in range(size) if births[i, j]]
        parents = effective_parents(np.nansum([x / np.nanmean(x) for x in counts], axis=0))
        if parents < _FEW_PARENTS[method]:
            found.append(
                f"The fertility of {stages[j]} rests on the equivalent of {parents:.2g} parents. "
                "If rare, very fertile ones were missed, λ and its range are too low."
                + " The method posterior is safer."
                * (method == "bootstrap")
            )
    if shared := [
        stages[j]
        for j in range(size)
        if np.nansum(tally.fates.offspring[tally.fates.start == j] % 1)
    ]:
        found.append(
            f"The offspring of {listed(shared)} are not whole numbers. The factor that made them, "
            "such as seedlings per fruit, counts as known: if it was estimated, λ's range is too "
            "narrow. To allow for that, make it a parameter in the model file."
        )
    survival = tally.observed[:size].copy()
    # A stage that parents shrink back to is a size, in which a few may breed.
    barren = (survival @ births.any(axis=0) > 0) & ~births.any(axis=0) & ~births.any(axis=1)
    if tally.possible is None and (barren := barren & (tally.records > 0)).any():
        found.append(
            f"None in {listed(stages[j] for j in np.flatnonzero(barren))} had offspring, so that "
            "counts as impossible. If it is only rare, λ and its range are too low: give that "
            "fertility a distribution in the model file. Otherwise give --possible none."
        )
    for source, table in tally.known.items():
        for name, rate in table.items():
            survival[stages.index(name), stages.index(source)] = _roughly(rate)
    return found + _of_unseen_fates(tally, survival)


def _roughly(rate: Any) -> float:
    """A known rate. A formula counts as a middling chance, and a fault is left to the model."""
    return float(rate) if isinstance(rate, int | float) and 0 <= rate <= 1 else 0.5


def _of_unseen_fates(tally: Tally, survival: Floats) -> list[str]:
    stages, births = tally.stages, tally.observed[tally.size :]
    moves = survival > 0
    for j, unseen in tally.unseen.items():
        moves[unseen, j] = True
    newborn = np.flatnonzero(births.any(axis=1))
    reached = np.isfinite(shortest_path(1.0 * moves.T.copy(), indices=newborn)).any(axis=0)
    if not reached.all():
        return [
            f"No path from birth to {listed(stages[i] for i in np.flatnonzero(~reached))} was "
            "seen, so it counts as impossible. If it is only rare, λ and its range are too low: "
            "name the step with the option possible (--possible FROM:TO)."
        ]
    if tally.possible is not None or tally.followed[tally.followed > 0].min() < _FEW_RECORDS:
        return []
    # A stage in which individuals can stay is a size or a state, so others might skip it.
    skips = (1.0 * moves * moves.diagonal()) @ moves > 0
    effects = _effects(tally, survival)
    if pairs := np.argwhere(skips & ~moves & (effects > _TELLING)).tolist():
        i, j = max(pairs, key=lambda pair: effects[tuple(pair)])
        return [
            f"None went {listed(f'from {stages[b]} to {stages[a]}' for a, b in pairs)}, so that "
            "counts as impossible. If it is only rare, λ and its range are too low. Say which with "
            f"the option possible (--possible {stages[j]}:{stages[i]}, or --possible none)."
        ]
    return []


def _effects(tally: Tally, survival: Floats) -> Floats:
    """How far one more individual that went from j to i would move λ, in standard errors."""
    fates, matrix = tally.fates, survival + tally.observed[tally.size :]
    structure, worth = (
        np.abs(vectors[:, np.argmax(values.real)])
        for values, vectors in map(np.linalg.eig, (matrix, matrix.T))
    )
    # To first order, λ moves with the reproductive value that each individual leaves behind.
    left = np.where(fates.fate >= 0, worth[fates.fate.clip(0)], 0)
    left += np.nan_to_num(fates.offspring) @ worth
    variance = sum(
        structure[j] ** 2 * left[fates.start == j].var() / tally.records[j]
        for j in np.flatnonzero(tally.records)
    )
    change = (worth[:, None] - worth @ survival) * structure / (tally.followed + 1)
    return change * (tally.followed > 0) / max(float(variance) ** 0.5, 1e-12)
