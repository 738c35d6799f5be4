"""A matrix model, with its uncertainty, from the stages and fates of individuals."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from uncertain_pm import fields, limits
from uncertain_pm.arrays import Integers
from uncertain_pm.estimation.bootstrap import resample
from uncertain_pm.estimation.codes import named_codes
from uncertain_pm.estimation.fates import DEAD, read_fates
from uncertain_pm.estimation.fertility import correlations, fertility
from uncertain_pm.estimation.tally import Tally, doubts
from uncertain_pm.models.in_code import from_spec
from uncertain_pm.models.model import Model
from uncertain_pm.parameters.families import JEFFREYS
from uncertain_pm.reading import noting
from uncertain_pm.sampling.design import read_seed


def stage_fate_model(
    records: pd.DataFrame,
    *,
    stages: Sequence[str] | None = None,
    known: Mapping[str, Mapping[str, float]] | None = None,
    possible: Mapping[str, Sequence[str]] | None = None,
    offspring: Mapping[str, str | Mapping[str, float]] | None = None,
    dead: Any = None,
    lost: Any = None,
    method: str = "posterior",
    n: int = 2000,
    seed: int | None = None,
) -> Model:
    """A matrix model from records with a `stage`, a `fate` (a stage, or "dead"), and offspring.

    A column named after a stage holds each individual's offspring in that stage. For others, give
    `offspring={column: stage}`, or `{column: {stage: number from each one counted}}`. `dead` and
    `lost` name further codes for death and for a fate that is not known. Records with an `id` and
    a `year` need no `fate`: it is the next year's stage.

    `stages` gives their order. `known={from_stage: {to_stage: rate}}` gives the survival of stages
    that have no records, such as a seed bank, or no survivors. Fates that were not seen count as
    impossible, except those in `possible={from_stage: [to_stage]}`. With `method="posterior"`,
    survival is Dirichlet and fertility gamma. With "bootstrap", the model has `n` joint draws,
    resampled within stages.

    >>> fates = {"stage": ["young"] * 4, "fate": ["young", "dead"] * 2, "young": [0, 1, 2, 0]}
    >>> print(stage_fate_model(pd.DataFrame(fates)).growth_rate().round(6))
    1.25
    """
    method = fields.choice(method, "method", ("posterior", "bootstrap"))
    known = fields.table(known or {}, "known")
    given = fields.table(offspring or {}, "offspring")
    fates = read_fates(records, stages, list(known), given, named_codes(dead=dead, lost=lost))
    tally = Tally(fates, known, possible)
    spec: dict[str, Any] = {
        "name": records.attrs.get("name", "Stage-fate records"),
        "warnings": [*fates.reading.doubts, *doubts(tally, method)],
        "matrix": {"stages": fates.stages, **tally.grids()},
        "parameters": {},
    }
    if method == "posterior":
        notes = _add_posterior(spec, tally)
    else:
        notes = _add_resamples(
            spec, tally, fields.whole(n, "n", 2, limits.RESAMPLES), read_seed(seed)
        )
    return from_spec(spec, reading=fates.reading + noting(*notes))


def _parameter(spec: dict[str, Any], tally: Tally, i: int, j: int) -> tuple[str, dict[str, Any]]:
    """Put a parameter in place of an entry of `tally.observed`. Give its name and its table."""
    births, row = divmod(i, tally.size)
    name = f"{'uf'[births]}_{row + 1}_{j + 1}"
    to, source = tally.stages[row], tally.stages[j]
    label = f"Offspring in {to} per {source}" if births else f"From {source} to {to}"
    spec["matrix"]["reproduction" if births else "survival"][row][j] = name
    spec["parameters"][name] = {"value": tally.observed[i, j], "label": label}
    return name, spec["parameters"][name]


def _add_shares(spec: dict[str, Any], tally: Tally, j: int) -> None:
    """The Dirichlet that `sample_sizes` would give a stage, with its unseen fates as well."""
    counts, fates = {}, tally.fates
    for i in sorted([*np.flatnonzero(tally.observed[: tally.size, j]).tolist(), *tally.unseen[j]]):
        name, table = _parameter(spec, tally, i, j)
        del table["value"]
        counts[name] = np.count_nonzero((fates.start == j) & (fates.fate == i))
    counts[f"die_{j + 1}"] = tally.deaths[j]
    spec["parameters"][f"die_{j + 1}"] = {"label": f"Death of {tally.stages[j]}"}
    spec.setdefault("dirichlet", []).append({"counts": counts, "value": "observed"})


def _add_posterior(spec: dict[str, Any], tally: Tally) -> list[str]:
    size, stages, notes = tally.size, tally.stages, []
    sizes = np.where(tally.followed > tally.deaths, tally.followed, 0)
    for j in (j for j, unseen in tally.unseen.items() if unseen):
        _add_shares(spec, tally, j)
        sizes[j] = 0
    spec["matrix"]["sample_sizes"] = sizes.tolist()
    for j in range(size):
        fate, residuals = tally.fates.fate[tally.fates.start == j], {}
        for i in np.flatnonzero(tally.observed[size:, j]).tolist():
            found = fertility(tally.counts(i, j), fate)
            name, table = _parameter(spec, tally, size + i, j)
            table |= {"events": found.events, "exposure": found.events / table["value"]}
            residuals[name] = found.residuals
            if found.by_fate:
                terms = (
                    f"{weight:.15g} * " + (f"die_{j + 1}" if k == DEAD else f"u_{k + 1}_{j + 1}")
                    for k, weight in found.by_fate.items()
                    if weight
                )
                spec["matrix"]["reproduction"][i][j] = f"{name} * ({' + '.join(terms)})"
                notes.append(
                    f"The offspring of {stages[j]} differ with the parent's fate, so its fertility "
                    "moves with the shares of those fates."
                )
        if (rho := correlations(list(residuals.values()))) is not None:
            spec.setdefault("correlations", []).extend(
                {"between": [a, b], "rho": rho[k, m]}
                for (k, a), (m, b) in combinations(enumerate(residuals), 2)
            )
            notes.append(
                f"The kinds of offspring of {stages[j]} vary together, and are correlated."
            )
    return notes


def _add_resamples(spec: dict[str, Any], tally: Tally, n: int, seed: int) -> list[str]:
    seen = np.argwhere(tally.observed).tolist()
    cells = {_parameter(spec, tally, i, j)[0]: (i, j) for i, j in seen}

    def estimate(rows: Integers) -> dict[str, float]:
        found = tally.means(rows)
        return {name: found[cell] for name, cell in cells.items()}

    # Records with gaps are resampled among themselves, so that no resample lacks an estimate.
    kinds = np.column_stack([tally.fates.start, tally.seen])
    strata = np.unique(kinds, axis=0, return_inverse=True)[1].ravel()
    draws = dict(zip(cells, resample(estimate, strata, n, seed)[0].T, strict=True))
    # No resample shows a fate that the records lack. Each takes the share that the posterior gives.
    rng = np.random.default_rng([seed, n])
    for j in range(tally.size):
        unseen = tally.unseen.get(j, [])
        if extra := len(unseen) + (j in tally.none_died):
            rest, *shares = rng.dirichlet([tally.followed[j] + JEFFREYS, *[JEFFREYS] * extra], n).T
            for name in (name for name, (i, k) in cells.items() if i < tally.size and k == j):
                draws[name] = draws[name] * rest
            for i, share in zip(unseen, shares, strict=False):
                draws[_parameter(spec, tally, i, j)[0]] = share
    spec["draws"] = {"values": draws}
    spec["source"] = f"{n:,} resamples within stages, with the seed {seed}"
    return []
