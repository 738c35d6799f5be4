"""Which uncertainty matters, and so what should be measured next?"""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress

import numpy as np
import xarray as xr
from scipy import stats

from uncertain_pm import fields, limits, tasks
from uncertain_pm.analysis import indices
from uncertain_pm.analysis.deciding import deciding_points
from uncertain_pm.analysis.indices import Indices
from uncertain_pm.analysis.information import value_of_information
from uncertain_pm.analysis.result import (
    assumptions,
    blank,
    require_model,
    result,
    scalar,
    texts,
    variable,
)
from uncertain_pm.arrays import Floats, Values, slices
from uncertain_pm.errors import ModelError, listed
from uncertain_pm.models.model import Model
from uncertain_pm.sampling.design import Design, read_seed

#: The index by which each method ranks the parameters.
MAIN_INDEX = {
    "sobol": "ST",
    "morris": "mu_star",
    "pawn": "median",
    "delta": "delta",
    "prcc": "prcc",
    "voi": "voi",
}
_IDLE = 3
_FEW_IN_VARIANCE = 120  # draws that count in effect
_HALF = "± (95%)"
_LABELS = {
    "voi": "Cut in the chance of a wrong call",
    "voi_conf": _HALF,
    "S1": "First-order index",
    "S1_conf": _HALF,
    "ST": "Total index",
    "ST_conf": _HALF,
    "mu_star": "Mean absolute effect μ*",
    "mu_star_conf": _HALF,
    "mu": "Mean effect μ",
    "sigma": "Spread of the effects σ",
    "median": "PAWN index, median",
    "median_conf": _HALF,
    "minimum": "Minimum",
    "mean": "Mean",
    "maximum": "Maximum",
    "CV": "Coefficient of variation",
    "delta": "δ index",
    "delta_conf": _HALF,
    "prcc": "Partial rank correlation",
    "prcc_low": "95% from",
    "prcc_high": "to",
}


def sensitivity(
    model: Model,
    *,
    method: str = "sobol",
    n: int | None = None,
    seed: int | None = None,
    output: str = "growth_rate",
    target: float = 1.0,
    workers: int | None = None,
) -> xr.Dataset:
    """Global sensitivity indices of λ, or with `output="side"` of its side of `target`.

    `method` and its variables, each `_conf` being half of a 95% interval:

    - "sobol": `S1` and `ST`, the shares of the variance, alone and with interactions
    - "morris": `mu_star`, `mu` and `sigma`, a cheap screening
    - "pawn": `median`, `minimum`, `mean`, `maximum` and `CV` of the shift in the distribution
    - "delta": `delta`, Borgonovo's measure of the same
    - "prcc": `prcc`, the partial rank correlation, from `prcc_low` to `prcc_high`
    - "voi": `voi`, how far knowing the parameter would cut `wrong_call`, the chance of calling the
      side wrongly; and `S1`

    The other methods' variables are NaN. Sobol and Morris need independence, so they treat
    dependent parameters as one, named "a + b". `n` is the number of base draws, 4,096 by default;
    for Morris it is the number of trajectories, 256 by default.

    >>> from uncertain_pm import example
    >>> found = sensitivity(example("falcon"), seed=1)
    >>> found.ST.idxmax().item()
    'S2'
    """
    require_model(model)
    method = fields.choice(method, "method", MAIN_INDEX)
    output = fields.choice(output, "output", ("growth_rate", "side"))
    if not (size := len(model.uncertain)):
        raise ModelError("no parameter is uncertain. describe gives the local sensitivities.")
    most = limits.NUMBERS_KEPT // (4 * (size + 2) * (size if method == "morris" else 1))
    least = {"morris": 4, "prcc": 2 * size + 16}.get(method, 64)
    n = fields.whole(
        {"morris": 256}.get(method, max(4096, least)) if n is None else n, "n", least, most
    )
    study = _Study(model, n, read_seed(seed), output, fields.positive(target, "target"), workers)
    study.doubts += model._sampling_doubts
    grouped = method in ("sobol", "morris")
    groups = model._space.independent_groups if grouped else [[name] for name in model.uncertain]
    found = {"sobol": study.sobol, "morris": study.morris, "voi": study.information}.get(
        method, lambda: study.given_data(method)
    )()
    if len(model._space.independent_groups) < size:
        study.notes.append(
            "Dependent parameters are treated as one, because this method assumes independence."
            if grouped
            else "With dependent parameters, a PRCC shows only what one adds to the others."
            if method == "prcc"
            else "With dependent parameters, an index includes what one reveals about the others."
        )
    variables = {
        key: variable("parameter", found[key], label)
        if key in found
        else blank(("parameter",), (len(groups),), label)
        for key, label in _LABELS.items()
    }
    if "noise" in study.scalars:
        variables[f"{MAIN_INDEX[method]}_conf"].attrs["bias"] = float(study.scalars["noise"])
    if not found:  # undefined, rather than not asked for
        variables[MAIN_INDEX[method]].attrs.pop("optional")
    for key, label in (
        ("wrong_call", "Chance of calling the side wrongly now"),
        ("wrong_call_error", "Standard error of that chance"),
        ("noise", "Index of a parameter with no effect"),
    ):
        variables[key] = (
            scalar(study.scalars[key], label) if key in study.scalars else blank((), (), label)
        )
    labels = (
        "; ".join(filter(None, (model._space[name].label for name in group))) for group in groups
    )
    used = np.array([any(map(study.is_used, group)) for group in groups], np.int8)
    if not used.all():
        idle = (" + ".join(group) for group, flag in zip(groups, used, strict=True) if not flag)
        study.notes.append(
            f"The model does not use {listed(idle)}, which is left out of the ranks."
        )
    coordinates = {
        "parameter": variable("parameter", texts(map(" + ".join, groups)), "Parameter"),
        "label": variable("parameter", texts(labels), "Description"),
        "is_used": variable("parameter", used, "The model uses it", tabled=0),
    }
    options = {
        "method": method,
        "n": n,
        "seed": study.seed,
        "output": output,
        "target": study.target,
    }
    notes, said = (
        assumptions(model) + study.notes,
        {"method": method, "output": output, "index": MAIN_INDEX[method]},
    )
    return result(
        "sensitivity",
        model,
        options,
        variables,
        coordinates,
        basis="sampled",
        doubts=study.doubts,
        notes=notes,
        points=deciding_points(model, 0.5, study.target, study.seed)
        if method == "voi" or output == "side"
        else [],
        **said,
    )


@dataclass
class _Study:
    model: Model
    n: int
    seed: int
    output: str
    target: float
    workers: int | None
    doubts: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    scalars: dict[str, float] = field(default_factory=dict)

    @property
    def rng(self) -> np.random.Generator:
        # The answers of joint draws alone do not depend on the seed.
        return np.random.default_rng([0 if self.model._space.rows_alone else self.seed, 1])

    def is_used(self, name: str) -> bool:
        """A share that no formula names still moves those that one does."""
        group = self.model._space.group_of.get(name)
        return not set(group.weights if group else [name]).isdisjoint(self._names)

    @cached_property
    def _names(self) -> set[str]:
        """A Python function is given every parameter, so only trying shows which it reads."""
        dynamics, space = self.model._dynamics, self.model._space
        if dynamics.programs() is not None or not space.joint.columns:
            return set(dynamics.names)
        draws = space.draw(Design("sobol", 256, len(space.uncertain), 0).points(0))
        rates = dynamics.growth_rate(draws)
        shuffled = {x: draws | {x: draws[x][::-1].copy()} for x in space.joint.columns}
        idle = {
            x for x, values in shuffled.items() if (dynamics.growth_rate(values) == rates).all()
        }
        return set(dynamics.names) - idle

    def outputs(self, values: Values) -> Floats:
        """Finite outputs, since one NaN would make SALib's indices 0."""
        dynamics = self.model._dynamics
        if self.output == "side":
            sides = self.model._defined(values, dynamics.side(values, self.target), drawn=True)
            return np.maximum(sides, 0).astype(float)
        return self.model._defined(values, dynamics.growth_rate(values), drawn=True)

    def varies(self, outputs: Floats) -> bool:
        if np.ptp(outputs) <= 1e-12 * np.abs(outputs).max():
            what = "lies on the same side" if self.output == "side" else "has the same λ"
            self.notes.append(f"Every draw {what}, so the indices are undefined.")
            return False
        if self.output == "side" and (few := int(min(outputs.sum(), (1 - outputs).sum()))) < 30:
            self.doubts.append(
                f"Only {few} draws lie on the rarer side, so the indices are unreliable. "
                + ("That takes more joint draws." if self.model._space.rows_alone else "Raise n.")
            )
        return True

    def sobol(self) -> Indices:
        space, size = self.model._space, len(self.model.uncertain)
        if space.rows_alone:  # they are one group, which explains everything
            draws = space.draw(Design.of_rows(space.rows_alone, size, 0).all_points())
            whole = {"S1": 1.0, "ST": 1.0, "S1_conf": 0.0, "ST_conf": 0.0}
            return {k: np.array([x]) for k, x in whole.items() if self.varies(self.outputs(draws))}
        design = Design("sobol", self.n, 2 * size, self.seed, least_replicates=1)

        def rows(chunk: int) -> Floats:
            a, b = map(space.draw, np.split(design.points(chunk), 2))
            mixed = [a | {name: b[name] for name in group} for group in space.independent_groups]
            return np.column_stack([self.outputs(values) for values in (a, *mixed, b)])

        outputs = np.vstack(list(tasks.run(rows, design.chunks, self.workers, "Sampling")))
        if not self.varies(outputs[:, [0, -1]]):
            return {}
        self._question_tail(outputs[:, [0, -1]].ravel())
        found = indices.sobol(outputs, self.rng)
        if self.model._rows:
            halves = np.split(design.all_points(), 2)
            axis = list(space.uncertain).index(next(iter(space.joint.columns)))
            which = (np.array([x[axis] for x in halves]) * space.joint.rows).astype(np.int64)
            wider = indices.sobol_over_rows(outputs, which, self.rng)
            found |= {key: np.maximum(found[key], x) for key, x in wider.items()}
        return found

    def _question_tail(self, outputs: Floats) -> None:
        """Resampling cannot show the far draws that are still to come."""
        squares = ((outputs - outputs.mean()) / (np.ptp(outputs) or 1)) ** 2
        kurtosis = np.mean(squares**2) / np.mean(squares) ** 2 if squares.any() else 0
        if self.output != "side" and kurtosis > max(8, len(outputs) / _FEW_IN_VARIANCE):
            self.doubts.append(
                "λ has so long a tail that a few draws set its variance. Shares of the variance, "
                "their intervals and their order are unreliable. Rank by the side, or use delta."
            )

    def morris(self) -> Indices:
        space, rng = self.model._space, self.rng
        number = {name: k for k, group in enumerate(space.independent_groups) for name in group}
        groups = [number[name] for name in space.uncertain]
        if len(groups) > 1 and max(groups) == 0:
            raise ModelError(
                "Morris has nothing to compare: all the parameters depend on each other. Use "
                "voi, delta or pawn."
            )
        if space.joint.columns:
            raise ModelError("Morris moves along a grid, which joint draws do not have. Use sobol.")
        levels = indices.morris_levels(len(groups), groups, self.n, rng)
        # The grid's ends would be infinite quantiles, so each level is the middle of a slice.
        unit = (levels.T * (indices.MORRIS_LEVELS - 1) + 0.5) / indices.MORRIS_LEVELS
        outputs = np.concatenate(
            [
                self.outputs(space.draw(unit[:, part], symmetric=True))
                for part in slices(len(levels), 8192)
            ]
        )
        self.notes.append("An effect is the change over 7/8 of a parameter's range of probability.")
        if max(groups) + 1 < len(groups):
            self.notes.append("mu and sigma are undefined for a group, which has no one direction.")
        return indices.morris(levels, outputs, groups, rng) if self.varies(outputs) else {}

    def given_data(self, method: str) -> Indices:
        """The methods that need only a sample, and so allow dependence."""
        space = self.model._space
        rows, size = space.joint.rows, len(space.uncertain)
        # Drawing a row twice would claim more than the rows know.
        count = rows if space.rows_alone or 0 < rows < self.n else self.n
        if count < max(20, size + 8):
            self.doubts.append(f"{rows} joint draws are too few for this method. Use more of them.")
            return {}
        seed = 0 if space.rows_alone else self.seed
        unit = Design("lhs", count, size, seed, least_replicates=1).all_points()
        values = space.draw(unit) | (space.joint.columns if count == rows else {})
        outputs, inputs = (
            self.outputs(values),
            np.column_stack([values[name] for name in space.uncertain]),
        )
        if not self.varies(outputs):
            return {}
        if method == "prcc":
            return self._prcc(values, inputs, outputs)
        # Parameters that do nothing show the noise in an index.
        rng = self.rng
        order = rng.permutation(count)  # ties are split by row, and rows may be sorted
        columns = np.column_stack([inputs, rng.random((count, _IDLE))])
        ranks = stats.rankdata(columns[order], "ordinal", axis=0)
        estimator = {"pawn": indices.pawn, "delta": indices.delta}[method]
        found = estimator(ranks / count, outputs[order], rng)
        self.scalars["noise"] = found[MAIN_INDEX[method]][size:].max()
        # Resampling cannot see the estimator's bias, which is about as large as that.
        found[f"{MAIN_INDEX[method]}_conf"] += self.scalars["noise"]
        return {key: column[:size] for key, column in found.items()}

    def _prcc(self, values: Values, inputs: Floats, outputs: Floats) -> Indices:
        """To hold still a column that only follows from the others would hide their effects."""
        drawn = self.model._space.joint.columns
        kept = np.array([name not in drawn or self.is_used(name) for name in self.model.uncertain])
        names = list(compress(self.model.uncertain, kept))
        found = self._partial(names, values, inputs[:, kept], outputs)
        whole = {key: np.full(len(kept), np.nan) for key in found}
        for key, column in found.items():
            whole[key][kept] = column
        return whole

    def _partial(
        self, names: list[str], values: Values, inputs: Floats, outputs: Floats
    ) -> Indices:
        space = self.model._space
        if any(space.copula.conditional(name)[1] < 1e-3 for name in space.copula.names):
            raise ModelError("a PRCC is undefined for perfectly correlated parameters. Use voi.")
        if np.linalg.matrix_rank(np.cov(inputs.argsort(axis=0).argsort(axis=0).T)) < len(
            names
        ) - len(space.shares):
            raise ModelError("a PRCC is undefined when one parameter determines another. Use voi.")
        found, explained = indices.prcc(inputs, outputs)
        for group in space.shares:
            own = [names.index(name) for name in group.weights]
            for name in group.weights:
                # What is held constant is the other shares' proportions, as when a share moves.
                fellows = group.proportions(values, [name])
                adjusted = inputs.copy()
                adjusted[:, [names.index(k) for k in fellows]] = np.transpose([*fellows.values()])
                k = names.index(name)
                kept = [j for j in range(len(names)) if j == k or j not in own or len(own) > 2]
                for key, column in indices.prcc(adjusted[:, kept], outputs)[0].items():
                    found[key][k] = column[kept.index(k)]
        if explained < 0.7:
            self.doubts.append(
                f"The ranks explain only {explained:.0%} of the output. PRCC sees only effects "
                "that go one way, and may miss a parameter that matters. Compare with sobol."
            )
        elif bent := list(compress(names, indices.turns(inputs, outputs))):
            self.doubts.append(
                f"The effect of {listed(bent)} does not go one way, so its PRCC understates it. "
                "Compare with sobol."
            )
        return found

    def information(self) -> Indices:
        of_side = self.output == "side"
        found = value_of_information(
            self.model, self.n, self.seed, self.target, of_side, self.workers
        )
        self.scalars |= {"wrong_call": found.wrong_call, "wrong_call_error": found.wrong_call_error}
        if self.n % 16 and not self.model._space.rows_alone:
            self.notes.append(f"n was rounded down to {self.n // 16 * 16:,}, a multiple of 16.")
        if found.wrong_call == 0:
            self.notes.append("Every draw lies on the same side, so none shows the call changing.")
        if found.undefined:
            self.notes.append("Extreme values at which the model is undefined count as no news.")
        return found.indices
