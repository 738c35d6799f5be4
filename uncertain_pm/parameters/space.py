"""All of a model's parameters together: draws of them, and straight lines through them."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from uncertain_pm import fields, limits
from uncertain_pm.arrays import Floats, Values, count_of, take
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
from uncertain_pm.parameters.joint import Joint, read_joint
from uncertain_pm.parameters.parameter import Parameter, read_parameter
from uncertain_pm.parameters.regressions import read_regressions


@dataclass(frozen=True)
class Lines:
    """For each draw, the straight line origin + t · direction through the parameters."""

    origin: Values
    direction: Values  # only the parameters that move

    def __len__(self) -> int:
        return count_of(self.origin)

    def __getitem__(self, index: Any) -> "Lines":
        return Lines(take(self.origin, index), take(self.direction, index))

    def at(self, t: Any) -> dict[str, Any]:
        moved = {name: self.origin[name] + t * rate for name, rate in self.direction.items()}
        return {**self.origin, **moved}

    def box(self, start: Any, end: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        """The least and the greatest value of each parameter between two points of each line."""
        first, last = self.at(start), self.at(end)
        return (
            first | {name: np.minimum(first[name], last[name]) for name in self.direction},
            first | {name: np.maximum(first[name], last[name]) for name in self.direction},
        )


@dataclass(frozen=True, eq=False)
class Space:
    parameters: dict[str, Parameter]
    copula: Copula
    shares: tuple[Shares, ...]
    joint: Joint
    #: The shares that are pinned, and the space before any was.
    set_shares: Mapping[str, float] = field(default_factory=dict)
    unset: "Space | None" = None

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
    def frozen(self) -> frozenset[str]:
        """The shares that pinning has left unable to move and keep their sum."""
        return frozenset(self.unset.group_of.keys() - self.group_of.keys() if self.unset else ())

    def require_free(self, names: Iterable[str]) -> None:
        for name in self.frozen.intersection(names):
            raise ModelError(
                f"{name} is a Dirichlet share that has been fixed, or is all that fixing left, so "
                "it cannot move. Leave its shares unfixed."
            )

    def draw(self, unit: Floats) -> dict[str, Any]:
        """Values for points (uncertain parameters, draws) of the open unit cube."""
        levels = dict(zip(self.uncertain, unit, strict=True))
        if names := self.copula.names:
            # einsum rather than BLAS, whose rounding depends on the number of threads
            scores = normal_score([levels[name] for name in names])
            scores = np.einsum("ij,jn->in", self.copula.root, scores)
            levels |= zip(names, probability_of(scores), strict=True)
        values: dict[str, Any] = dict(self.nominal)
        for name, distribution in self.uncertain.items():
            if name not in self.group_of and name not in self.joint.columns:
                values[name] = distribution.quantile(levels[name])
        for group in self.shares:
            values |= group.draw(levels)
        return values | self.joint.draw(levels)

    def conditioned(self, draws: Values, given: Values) -> dict[str, Any]:
        """Turn draws into draws from the distribution conditional on the values `given`."""
        result = self.moved(draws, given)
        if not self.joint.columns.keys().isdisjoint(given):
            result |= self.joint.near(draws, given)
        if known := [name for name in self.copula.names if name in given]:
            gaps = [self._score(name, given) - self._score(name, draws) for name in known]
            for name, weights in zip(self.copula.names, self.copula.regression(known), strict=True):
                if name not in given and weights.any():
                    score = self._score(name, draws) + np.einsum("j,jn->n", weights, gaps)
                    result[name] = self.uncertain[name].quantile(probability_of(score))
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
        return Lines(origin, {name: 1.0} | {other: -p for other, p in rest.items()})

    def conditional_cdf(self, name: str, values: Values) -> Callable[[Floats], Floats]:
        """The cdf of t on each of `lines(values, name)`, for points shaped (lines, any).

        A share needs nothing special: it is independent of the proportions among the others.
        """
        cdf = self.uncertain[name].cdf
        if name not in self.copula.names:
            return cdf
        weights, sd = self.copula.conditional(name)
        mean = np.reshape(sum(w * self._score(k, values) for k, w in weights.items()), (-1, 1))
        if sd == 0:
            return lambda t: (special.ndtri(cdf(t)) > mean).astype(float)
        return lambda t: special.ndtr((special.ndtri(cdf(t)) - mean) / sd)

    def _score(self, name: str, values: Values) -> Floats:
        return normal_score(self.uncertain[name].cdf(values[name]))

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
        return Space(parameters, copula, tuple(groups), joint, pins, unset)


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
    return Space(parameters, copula, tuple(groups), joint)


def _read_share(name: str, table: Any, group: Shares) -> Parameter:
    if not isinstance(table, Mapping) or set(table) - {"label", "unit"}:
        raise ModelError(
            "its counts under [[dirichlet]] describe it. Here give only label or unit."
        )
    return group.parameter(name, *(fields.text(table.get(k, ""), k) for k in ("label", "unit")))
