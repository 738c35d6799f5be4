"""Parameters that vary together: correlated ones, and shares that sum to 1."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special, stats
from scipy.sparse.csgraph import connected_components

from uncertain_pm import fields, limits
from uncertain_pm.arrays import Floats, Values
from uncertain_pm.errors import ModelError, at, listed, shown, unknown
from uncertain_pm.parameters.distribution import EDGE, Distribution
from uncertain_pm.parameters.families import JEFFREYS
from uncertain_pm.parameters.parameter import Parameter, check_name


def normal_score(p: Any) -> Floats:
    return special.ndtri(np.clip(p, EDGE, 1 - EDGE))


def probability_of(score: Any) -> Floats:
    return np.clip(special.ndtr(score), EDGE, 1 - EDGE)


@dataclass(frozen=True, eq=False)
class Copula:
    """A Gaussian copula: the correlations between the normal scores of `names`."""

    names: tuple[str, ...]
    matrix: Floats

    @cached_property
    def root(self) -> Floats:
        """The symmetric square root. Unlike Cholesky's factor it exists when ρ = ±1."""
        values, vectors = np.linalg.eigh(self.matrix)
        return (vectors * np.sqrt(np.where(values > 1e-14, values, 0))) @ vectors.T

    def pearson(self, marginals: Sequence[Distribution]) -> Floats:
        """The correlations of the values themselves, by Mehler's expansion. ±1 stays as it is."""
        if not self.names:
            return self.matrix
        scores, weights = np.polynomial.hermite_e.hermegauss(64)
        orders = np.arange(1, 32)
        basis = special.eval_hermitenorm(orders[:, None], scores)
        basis *= weights / np.sqrt(special.factorial(orders))[:, None]
        terms = np.array([basis @ x.quantile(probability_of(scores)) for x in marginals])
        terms /= np.linalg.norm(terms, axis=1, keepdims=True)
        found = sum(np.outer(x, x) * self.matrix**k for k, x in zip(orders, terms.T, strict=True))
        return np.where(np.abs(self.matrix) == 1, self.matrix, found)

    def groups(self) -> list[list[str]]:
        """The sets of names that correlations link, directly or through others."""
        count, labels = connected_components(self.matrix != 0) if self.names else (0, [])
        return [[self.names[k] for k in np.flatnonzero(labels == label)] for label in range(count)]

    def without(self, names: Collection[str]) -> "Copula":
        kept = [k for k, name in enumerate(self.names) if name not in names]
        return Copula(tuple(self.names[k] for k in kept), self.matrix[np.ix_(kept, kept)])

    def regression(self, given: Sequence[str]) -> Floats:
        """The weights (names, given) of the best prediction of each score from those `given`."""
        columns = [self.names.index(name) for name in given]
        inner = self.matrix[np.ix_(columns, columns)]
        return self.matrix[:, columns] @ np.linalg.pinv(inner, rcond=1e-12, hermitian=True)

    def conditional(self, name: str) -> tuple[dict[str, float], float]:
        """The weights on the other scores and the remaining sd of the score of `name`."""
        others = [other for other in self.names if other != name]
        row = self.names.index(name)
        weights = self.regression(others)[row]
        remaining = 1 - weights @ np.delete(self.matrix[row], row)
        sd = math.sqrt(remaining) if remaining > 1e-12 else 0.0
        return dict(zip(others, weights, strict=True)), sd


def read_correlations(
    given: Any, parameters: Mapping[str, Parameter], shares: Collection[str]
) -> Copula:
    pairs: dict[tuple[str, ...], float] = {}
    for number, item in enumerate(fields.items(given, "[[correlations]]"), 1):
        with at(f"[[correlations]] {number}"):
            table = fields.table(item, "a correlation", ("between", "rho", "rank"))
            pair = _read_pair(table, parameters, shares)
            if pair in pairs:
                raise ModelError(f"{pair[0]} and {pair[1]} are given a correlation twice.")
            pairs[pair] = _read_rho(table)
    linked = {name for pair in pairs for name in pair}
    names = tuple(name for name in parameters if name in linked)
    if len(names) > limits.CORRELATED:
        raise ModelError(f"[[correlations]]: the limit is {limits.CORRELATED:,} parameters.")
    matrix = np.eye(len(names))
    for pair, rho in pairs.items():
        i, j = (names.index(name) for name in pair)
        matrix[i, j] = matrix[j, i] = rho
    values, vectors = np.linalg.eigh(matrix)
    if len(names) and values[0] < -1e-10:
        involved = [name for name, x in zip(names, vectors[:, 0], strict=True) if abs(x) > 1e-6]
        raise ModelError(
            f"[[correlations]]: the correlations among {listed(involved)} are jointly impossible. "
            f"The smallest eigenvalue of their matrix is {values[0]:.3g}, and cannot be negative. "
            "Weaken them, or give the pairs left out, which count as uncorrelated."
        )
    return Copula(names, matrix)


def _read_pair(
    table: Mapping[str, Any], parameters: Mapping[str, Parameter], shares: Collection[str]
) -> tuple[str, ...]:
    fields.required(table, "between", by="a correlation")
    pair = [fields.text(name, "between") for name in fields.items(table["between"], "between")]
    if len(pair) != 2 or pair[0] == pair[1]:
        raise ModelError(f"between must name two different parameters, but is {shown(pair)}.")
    for name in pair:
        if name not in parameters:
            raise unknown("parameter", name, parameters)
        if parameters[name].distribution is None:
            raise ModelError(f"{name} is fixed. Only uncertain parameters can be correlated.")
        if name in shares:
            raise ModelError(f"{name} has its dependence from a Dirichlet or from draws already.")
    return tuple(sorted(pair))


def _read_rho(table: Mapping[str, Any]) -> float:
    if ("rho" in table) == ("rank" in table):
        raise ModelError("give either rho (of the normal scores) or rank (Spearman).")
    key = "rho" if "rho" in table else "rank"
    value = fields.number(table[key], key)
    if abs(value) > 1:
        raise ModelError(f"{key} must lie from -1 to 1, but is {value:g}.")
    return value if key == "rho" or abs(value) == 1 else 2 * math.sin(math.pi * value / 6)


@dataclass(frozen=True, eq=False)
class Shares:
    """Shares of `total` with a Dirichlet distribution. `total` is below 1 once some are pinned."""

    weights: dict[str, float]
    total: float = 1.0
    prior: float = 0.0  # the part of each weight that its nominal value leaves out

    def parameter(self, name: str, label: str, unit: str) -> Parameter:
        """One share, with its marginal distribution."""
        weight, size = self.weights[name], sum(self.weights.values())
        seen = size - self.prior * len(self.weights)
        nominal = self.total * ((weight - self.prior) / seen if seen > 1e-12 else weight / size)
        if len(self.weights) == 1 or self.total == 0:
            return Parameter(name, nominal, limits=(0, 1), label=label, unit=unit)
        marginal = Distribution(stats.beta, {"a": weight, "b": size - weight, "scale": self.total})
        words = f"Dirichlet share, {weight:g} of {size:g}"
        return Parameter(name, nominal, marginal, False, (0, self.total), label, unit, words)

    @cached_property
    def _breaks(self) -> list[Distribution]:
        weights = list(self.weights.values())
        return [
            Distribution(stats.beta, {"a": weights[k], "b": sum(weights[k + 1 :])})
            for k in range(len(weights) - 1)
        ]

    def draw(self, unit: Mapping[str, Floats]) -> dict[str, Floats]:
        """Break a stick: each share in turn takes a beta-distributed part of what is left."""
        names = list(self.weights)
        left, values = np.full(len(unit[names[0]]), self.total), {}
        for k, name in enumerate(names[:-1]):
            values[name] = left * self._breaks[k].quantile(unit[name])
            left = left - values[name]
        return values | {names[-1]: left}

    def draw_symmetric(self, unit: Mapping[str, Floats]) -> dict[str, Floats]:
        """The same distribution from a gamma for each share, so that none of them comes first."""
        parts = {
            name: Distribution(stats.gamma, {"a": weight}).quantile(unit[name]) + 1e-300
            for name, weight in self.weights.items()
        }
        whole = sum(parts.values())
        return {name: self.total * (part / whole) for name, part in parts.items()}

    @property
    def correlation(self) -> Floats:
        mean = np.array(list(self.weights.values())) / sum(self.weights.values())
        return (np.diag(mean) - np.outer(mean, mean)) / np.sqrt(
            np.outer(mean - mean**2, mean - mean**2)
        )

    def left_by(self, moved: Values) -> Any:
        """What remains for the other shares once those in `moved` are set."""
        names = [name for name in self.weights if name in moved]
        left = self.total - sum(moved[name] for name in names)
        if np.min(left) < -1e-12 or (len(names) == len(self.weights) and np.max(left) > 1e-12):
            raise ModelError(
                f"{listed(self.weights)} are shares that must sum to {self.total:g}, "
                f"which the values given for {listed(names)} do not allow."
            )
        return np.maximum(left, 0.0)

    def proportions(self, values: Values, without: Collection[str]) -> dict[str, Any]:
        """The shares not in `without`, scaled to sum to 1."""
        rest = [name for name in self.weights if name not in without]
        held, size = sum(values[name] for name in rest), sum(self.weights[name] for name in rest)
        with np.errstate(invalid="ignore"):
            return {
                name: np.where(held > 0, np.divide(values[name], held), self.weights[name] / size)
                for name in rest
            }


def read_shares(given: Any) -> list[Shares]:
    groups: list[Shares] = []
    seen: set[str] = set()
    for number, item in enumerate(fields.items(given, "[[dirichlet]]"), 1):
        with at(f"[[dirichlet]] {number}"):
            table = fields.table(item, "a Dirichlet", ("counts", "prior", "value"))
            fields.required(table, "counts", by="a Dirichlet")
            counts = fields.table(table["counts"], "counts")
            prior = fields.nonnegative(table.get("prior", JEFFREYS), "prior")
            if len(counts) < 2:
                raise ModelError("counts needs two or more fates. Count the dead as one of them.")
            weights = {}
            for name, count in counts.items():
                check_name(name)
                weights[name] = prior + fields.nonnegative(count, f"the count of {name}")
                if weights[name] == 0:
                    raise ModelError(f"{name} has a count of 0, so the prior must be above 0.")
                if name in seen:
                    raise ModelError(f"{name} is already a share of another Dirichlet.")
            if (
                abs(sum(counts.values()) - 1) < 0.02
                and max(counts.values()) < 1
                and "value" not in table
            ):
                raise ModelError("these look like proportions. Give the numbers of individuals.")
            seen |= set(counts)
            observed = (
                fields.choice(table.get("value", "mean"), "value", ("mean", "observed"))
                == "observed"
            )
            groups.append(Shares(weights, prior=prior * observed))
    return groups
