"""A matrix model, with its uncertainty, from the stages and fates of individuals."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from uncertain_pm import fields, limits
from uncertain_pm.arrays import Floats, Integers
from uncertain_pm.errors import ModelError, at, listed, unknown
from uncertain_pm.estimation.bootstrap import resample
from uncertain_pm.estimation.records import column, refuse, require
from uncertain_pm.models.grids import read_stages
from uncertain_pm.models.in_code import from_spec
from uncertain_pm.models.model import Model
from uncertain_pm.reading import doubting
from uncertain_pm.sampling.design import read_seed

_DEAD = ("dead", "died", "death")


def stage_fate_model(
    records: pd.DataFrame,
    *,
    stages: Sequence[str] | None = None,
    known: Mapping[str, Mapping[str, float]] | None = None,
    method: str = "posterior",
    n: int = 2000,
    seed: int | None = None,
) -> Model:
    """A matrix model from records with a `stage`, a `fate` (a stage, or "dead"), and offspring.

    A column named after a stage holds each individual's offspring in that stage. `stages` gives
    their order. `known={from_stage: {to_stage: rate}}` gives the survival of stages that have no
    records, such as a seed bank. With `method="posterior"`, survival is Dirichlet and fertility
    gamma. With "bootstrap", the model has `n` joint draws, resampled within stages.

    >>> fates = {"stage": ["young"] * 4, "fate": ["young", "dead"] * 2, "young": [0, 1, 2, 0]}
    >>> print(stage_fate_model(pd.DataFrame(fates)).growth_rate().round(6))
    1.25
    """
    require(records, "stage", "fate")
    method, known = (
        fields.choice(method, "method", ("posterior", "bootstrap")),
        fields.table(known or {}, "known"),
    )
    starts, fates = ([str(x) for x in records[key]] for key in ("stage", "fate"))
    seen = list(dict.fromkeys([*known, *starts]))
    names = read_stages(
        seen if stages is None else stages,
        len(seen if stages is None else fields.items(stages, "stages")),
    )
    number = {name: k for k, name in enumerate(names)}
    start = np.array([number.get(name, -1) for name in starts])
    fate = np.array(
        [number.get(name, len(names) if name.casefold() in _DEAD else -1) for name in fates]
    )
    refuse(records, start < 0, f"the stage is not one of {listed(names)}")
    refuse(records, fate < 0, f"the fate is neither dead nor one of {listed(names)}")
    offspring = np.column_stack(
        [column(records, name, np.nan if name in records else 0) for name in names]
    )
    refuse(records, ~(offspring >= 0).all(axis=1), "the number of offspring is missing or negative")
    if not offspring.any():
        raise ModelError(
            "no record has offspring. They belong in a column named after their stage, such as "
            f"{names[0]}."
        )
    sizes = np.bincount(start, minlength=len(names))
    for k, name in enumerate(names):
        if bool(sizes[k]) == (name in known):
            raise ModelError(
                f"the stage {name} must have either records or known survival, but has "
                f"{'both' if sizes[k] else 'neither'}."
            )
    outcomes = np.column_stack([fate[:, None] == np.arange(len(names)), offspring])

    def means(rows: Integers) -> Floats:
        totals = np.zeros((len(names), 2 * len(names)))
        np.add.at(totals, start[rows], outcomes[rows])
        return (totals / np.maximum(sizes, 1)[:, None]).T

    observed = means(np.arange(len(start)))
    grid = observed.tolist()
    with at("known"):
        for source, table in known.items():
            for name, rate in fields.table(table, source).items():
                if not {source, name} <= number.keys():
                    raise unknown("stage", name if source in number else source, names)
                grid[number[name]][number[source]] = rate
    matrix = {"stages": names, "survival": grid[: len(names)], "reproduction": grid[len(names) :]}
    spec: dict[str, Any] = {
        "name": records.attrs.get("name", "Stage-fate records"),
        "matrix": matrix,
        "parameters": {},
    }
    few = [name for name, size in zip(names, sizes, strict=True) if 0 < size < 10]
    remarks = [
        f"There are fewer than 10 records of {listed(few)}. Fates that were not seen count as "
        "impossible."
    ] * bool(few)
    cells = {
        f"{'uf'[i // len(names)]}_{i % len(names) + 1}_{j + 1}": (i, j)
        for i, j in np.argwhere(observed).tolist()
    }
    if method == "posterior":
        matrix["sample_sizes"] = sizes.tolist()  # type: ignore[assignment]
        cells = {name: (i, j) for name, (i, j) in cells.items() if i >= len(names)}
    else:
        n, seed = fields.whole(n, "n", 2, limits.RESAMPLES), read_seed(seed)

        def estimate(rows: Integers) -> dict[str, float]:
            found = means(rows)
            return {name: found[cell] for name, cell in cells.items()}

        spec["draws"] = {
            "values": dict(zip(cells, resample(estimate, start, n, seed)[0].T, strict=True))
        }
        spec["source"] = f"{n:,} resamples within stages, with the seed {seed}"
    for name, (i, j) in cells.items():
        label = (
            f"From {names[j]} to {names[i]}"
            if i < len(names)
            else f"Offspring in {names[i - len(names)]} per {names[j]}"
        )
        grid[i][j], spec["parameters"][name] = name, {"value": observed[i, j], "label": label}
        if method == "posterior":
            # Offspring such as seeds vary far more than Poisson counts, and then say less.
            dispersion = max(
                outcomes[start == j, i].var(ddof=int(sizes[j] > 1)) / observed[i, j], 1
            )
            exposure = sizes[j] / dispersion
            spec["parameters"][name] |= {"events": observed[i, j] * exposure, "exposure": exposure}
    return from_spec(spec, reading=doubting(*remarks))
