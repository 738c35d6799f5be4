"""All of a model's parameters together: draws of them, and moves among them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from uncertain_pm import fields, limits
from uncertain_pm.arrays import Floats, Values
from uncertain_pm.errors import ModelError, at, listed, unknown
from uncertain_pm.parameters.dependence import (
    Copula,
    Shares,
    normal_score,
    probability_of,
    read_correlations,
    read_shares,
)
from uncertain_pm.parameters.distribution import Distribution
from uncertain_pm.parameters.joint import Empirical, Joint, read_joint
from uncertain_pm.parameters.lines import Lines
from uncertain_pm.parameters.parameter import Parameter, read_parameter
from uncertain_pm.parameters.regressions import as_coefficient, read_regressions, truncations, uncut
from uncertain_pm.parameters.truncation import CutNormal, cut_cdf
from uncertain_pm.sampling.design import Design


@dataclass(frozen=True, eq=False)
class Space:
    parameters: dict[str, Parameter]
    copula: Copula
    shares: tuple[Shares, ...]
    joint: Joint
    #: The shares that are pinned, and the space before any was.
    set_shares: Mapping[str, float] = field(default_factory=dict)
    unset: "Space | None" = None
    #: The regressions' coefficients, each with its normal distribution before any limits.
    coefficients: Mapping[str, Distribution] = field(default_factory=dict)
    #: The correlated groups in which a coefficient has limits.
    cuts: tuple[CutNormal, ...] = ()

    def __getitem__(self, name: str) -> Parameter:
        if not isinstance(name, str) or name not in self.parameters:
            raise unknown("parameter", name, self.parameters)
        return self.parameters[name]

    @cached_property
    def nominal(self) -> dict[str, float]:
        return {name: parameter.nominal for name, parameter in self.parameters.items()}

    @cached_property
    def uncertain(self) -> dict[str, Distribution]:
        """The distribution of each uncertain parameter, in the order of the unit cube's axes."""
        return {name: p.distribution for name, p in self.parameters.items() if p.distribution}

    @cached_property
    def group_of(self) -> dict[str, Shares]:
        return {name: group for group in self.shares for name in group.weights}

    @cached_property
    def cut_of(self) -> dict[str, CutNormal]:
        return {name: cut for cut in self.cuts for name in cut.visible}

    @property
    def rows_alone(self) -> int:
        """The number of joint draws, if nothing else is uncertain."""
        return self.joint.rows if len(self.joint.columns) == len(self.uncertain) else 0

    def integrable(self, name: str) -> bool:
        """Whether the distribution of `name`, given all the others, is known."""
        hidden = name in self.cut_of and self.cut_of[name].hidden
        return name not in self.joint.columns and not hidden

    def marginal(self, name: str) -> Distribution:
        """The distribution of one parameter, which the limits of others may have shifted."""
        if name not in self.cut_of:
            return self.uncertain[name]
        return Empirical(self._cut_sample[name])

    @cached_property
    def _cut_sample(self) -> dict[str, Floats]:
        unit = Design("sobol", 2**16, len(self.cut_of), 0, least_replicates=1).all_points()
        levels = dict(zip(sorted(self.cut_of), unit, strict=True))
        return {k: x for cut in self.cuts for k, x in self._of_scores(cut.draw(levels)).items()}

    def correlation(self, names: Sequence[str]) -> Floats:
        """The correlations among some uncertain parameters, on their own scales."""
        matrix, place = np.eye(len(names)), {name: k for k, name in enumerate(names)}

        def fill(members: Sequence[str], block: Floats) -> None:
            rows = [k for k, name in enumerate(members) if name in place]
            into = [place[members[k]] for k in rows]
            matrix[np.ix_(into, into)] = np.atleast_2d(block)[np.ix_(rows, rows)]

        fill(self.copula.names, self.copula.pearson([self.uncertain[x] for x in self.copula.names]))
        for group in self.shares:
            fill(list(group.weights), group.correlation)
        sampled = [{name: self._cut_sample[name] for name in cut.visible} for cut in self.cuts]
        for columns in (*sampled, self.joint.columns):
            if used := [name for name in columns if name in place]:
                fill(used, np.corrcoef([columns[name] for name in used]))
        return matrix

    @cached_property
    def frozen(self) -> frozenset[str]:
        """The shares that pinning has left unable to move and keep their sum."""
        return frozenset(self.unset.group_of.keys() - self.group_of.keys() if self.unset else ())

    def require_free(self, names: Iterable[str]) -> None:
        for name in self.frozen.intersection(names):
            raise ModelError(
                f"{name} is a Dirichlet share that has been fixed, or is all that fixing left, so "
                "it cannot move. Leave its shares unfixed."
            )

    def draw(self, unit: Floats, *, symmetric: bool = False) -> dict[str, Any]:
        """Values for points (uncertain parameters, draws) of the open unit cube.

        With `symmetric`, the meaning of an axis does not depend on the order of the shares.
        """
        levels = dict(zip(self.uncertain, unit, strict=True))
        values = self._draw_uncut(levels, symmetric)
        for cut in self.cuts:
            values |= self._of_scores(cut.draw(levels))
        return values

    @cached_property
    def smooth_axes(self) -> list[str]:
        """The axes of `weighted_draw`: the uncertain parameters, then the hidden ones."""
        return [*self.uncertain, *(name for cut in self.cuts for name in sorted(cut.hidden))]

    def weighted_draw(self, unit: Floats) -> tuple[dict[str, Any], Floats]:
        """Symmetric draws that are smooth in the points, each with a weight of mean 1."""
        levels, weights = dict(zip(self.smooth_axes, unit, strict=True)), np.ones(unit.shape[1])
        values = self._draw_uncut(levels, True)
        for cut in self.cuts:
            scores, own = cut.weighted(levels)
            values |= self._of_scores({name: scores[name] for name in cut.visible})
            weights *= own
        return values, weights

    def _draw_uncut(self, levels: Mapping[str, Floats], symmetric: bool) -> dict[str, Any]:
        if names := self.copula.names:
            # einsum rather than BLAS, whose rounding depends on the number of threads
            scores = normal_score([levels[name] for name in names])
            scores = np.einsum("ij,jn->in", self.copula.root, scores)
            levels = {**levels, **dict(zip(names, probability_of(scores), strict=True))}
        values: dict[str, Any] = dict(self.nominal)
        for name, distribution in self.uncertain.items():
            if name not in self.group_of and name not in self.joint.columns:
                values[name] = distribution.quantile(levels[name])
        for group in self.shares:
            values |= group.draw_symmetric(levels) if symmetric else group.draw(levels)
        return values | self.joint.draw(levels)

    def conditioned(self, draws: Values, given: Values) -> dict[str, Any]:
        """Turn draws into draws from the distribution conditional on the values `given`."""
        result = self.moved(draws, given)
        if not self.joint.columns.keys().isdisjoint(given):
            result |= self.joint.near(given)
        if known := [n for n in self.copula.names if n in given and n not in self.cut_of]:
            gaps = [self._score(name, given) - self._score(name, draws) for name in known]
            for name, weights in zip(self.copula.names, self.copula.regression(known), strict=True):
                if name not in given and name not in self.cut_of and weights.any():
                    score = self._score(name, draws) + np.einsum("j,jn->n", weights, gaps)
                    result |= self._of_scores({name: score})
        for cut in self.cuts:
            if scores := {name: self._score(name, given) for name in cut.visible if name in given}:
                seeds = np.array([draws[name] for name in cut.visible])
                found = self._of_scores(cut.conditioned(seeds, scores))
                result |= {name: x for name, x in found.items() if name not in given}
        return result

    @cached_property
    def independent_groups(self) -> list[list[str]]:
        """The uncertain parameters, in groups that are independent of each other."""
        linked = (
            [list(group.weights) for group in self.shares]
            + self.copula.groups()
            + [list(self.joint.columns)]
        )
        group_of = {name: group for group in linked for name in group}
        groups = {
            id(group_of.get(name, name)): group_of.get(name, [name]) for name in self.uncertain
        }
        return list(groups.values())

    @cached_property
    def intervals(self) -> list[str]:
        """The uncertain parameters of which only the ends are known."""
        return [name for name in self.uncertain if self[name].is_interval]

    def moved(self, values: Values, changes: Values) -> dict[str, Any]:
        """`values` with `changes` made. The other shares of a Dirichlet keep their proportions."""
        self.require_free(changes)
        result = {**values, **changes}
        for group in {self.group_of[name] for name in changes if name in self.group_of}:
            left = group.left_by(changes)
            result |= {name: left * p for name, p in group.proportions(values, changes).items()}
        return result

    def lines(self, values: Values, name: str, held: tuple[str, ...] = ()) -> Lines:
        """The lines through `values` on which t is the value of `name`.

        If that is a share, its fellows that are not `held` make up the difference.
        """
        self.require_free([name])
        if name not in self.group_of:
            return Lines({**values, name: 0.0}, {name: 1.0})
        group = self.group_of[name]
        rest = group.proportions(values, {name, *held})
        if not rest:
            raise ModelError(f"{name} cannot move while all of {listed(group.weights)} are set.")
        left = group.left_by({other: values[other] for other in held})
        origin = {**values, name: 0.0} | {other: left * p for other, p in rest.items()}
        return Lines(origin, {name: 1.0} | {other: -p for other, p in rest.items()}, left)

    def conditional_cdf(self, name: str, values: Values) -> Callable[[Floats], Floats]:
        """The cdf of t on each of `lines(values, name)`, for points shaped (lines, any).

        A share needs nothing special: it is independent of the proportions among the others.
        """
        if name not in self.copula.names:
            return self.uncertain[name].cdf
        cdf, (weights, sd) = self._scored(name).cdf, self.copula.conditional(name)
        mean = np.reshape(sum(w * self._score(k, values) for k, w in weights.items()), (-1, 1))
        if sd == 0:
            return lambda t: (special.ndtri(cdf(t)) > mean).astype(float)
        if name in self.cut_of and name in self.cut_of[name].ends:
            low, high = ((end - mean) / sd for end in self.cut_of[name].ends[name])
            return lambda t: cut_cdf((special.ndtri(cdf(t)) - mean) / sd, low, high)
        return lambda t: special.ndtr((special.ndtri(cdf(t)) - mean) / sd)

    def _scored(self, name: str) -> Distribution:
        """The distribution that gives a correlated parameter its normal score."""
        uncut = name in self.cut_of and name in self.coefficients
        return self.coefficients[name] if uncut else self.uncertain[name]

    def _score(self, name: str, values: Values) -> Floats:
        return normal_score(self._scored(name).cdf(values[name]))

    def _of_scores(self, scores: Mapping[str, Floats]) -> dict[str, Floats]:
        return {
            name: self._scored(name).quantile(probability_of(z)).clip(*self.uncertain[name].support)
            for name, z in scores.items()
        }

    def pinned(self, values: Mapping[str, Any]) -> "Space":
        """The space with some parameters fixed. They leave their correlations and Dirichlets."""
        parameters = dict(self.parameters)
        for name, value in values.items():
            parameter = self[name]
            with at(name):
                parameters[name] = parameter.pinned(fields.number(value, "the value"))
        # Shares are always pinned afresh, so that one can be pinned again.
        unset, groups = self.unset or self, []
        pins = {
            **self.set_shares,
            **{k: parameters[k].nominal for k in values if k in unset.group_of},
        }
        for group in unset.shares:
            weights = {k: w for k, w in group.weights.items() if k not in pins}
            rest = Shares(weights, float(group.left_by(pins)), group.prior)
            for name in rest.weights:
                parameters[name] = rest.parameter(name, self[name].label, self[name].unit)
            if len(rest.weights) > 1 and rest.total > 0:
                groups.append(rest)
        copula, joint = self.copula.without(values), self.joint.without(values)
        cuts = tuple(left for cut in self.cuts if (left := cut.without(values)).visible)
        return Space(parameters, copula, tuple(groups), joint, pins, unset, self.coefficients, cuts)


def read_space(spec: Mapping[str, Any]) -> Space:
    """The parameters, correlations and shares of a model's description."""
    tables = fields.table(spec.get("parameters", {}), "[parameters]")
    estimated, linked = read_regressions(spec.get("regressions", []), tables)
    joint, drawn = read_joint(spec.get("draws", {}), tables := tables | estimated)
    groups = read_shares(spec.get("dirichlet", []))
    group_of = {name: group for group in groups for name in group.weights}
    if len(names := tables | group_of | drawn) > limits.PARAMETERS:
        raise ModelError(f"[parameters]: the limit is {limits.PARAMETERS:,} parameters.")
    parameters = {}
    for name in names:
        with at(f"[parameters] {name[:60]}"):
            if name in group_of and name in drawn:
                raise ModelError("it is both a Dirichlet share and a column of the draws.")
            if name in group_of:
                parameters[name] = _read_share(name, tables.get(name, {}), group_of[name])
            else:
                parameters[name] = drawn.get(name) or read_parameter(name, tables[name])
    pairs = fields.items(spec.get("correlations", []), "[[correlations]]") + linked
    copula = read_correlations(pairs, parameters, {*group_of, *drawn})
    normals = {name: uncut(parameters[name]) for name in estimated}
    parameters |= {name: as_coefficient(parameters[name]) for name in estimated}
    cuts = truncations(copula, parameters, normals)
    return Space(parameters, copula, tuple(groups), joint, coefficients=normals, cuts=cuts)


def _read_share(name: str, table: Any, group: Shares) -> Parameter:
    if not isinstance(table, Mapping) or set(table) - {"label", "unit"}:
        raise ModelError(
            "its counts under [[dirichlet]] describe it. Here give only label or unit."
        )
    return group.parameter(name, *(fields.text(table.get(k, ""), k) for k in ("label", "unit")))
