"""A regression's estimates and covariance matrix, as normal parameters with correlations."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from uncertain_pm import fields, limits
from uncertain_pm.errors import ModelError, at, listed
from uncertain_pm.parameters.dependence import Copula
from uncertain_pm.parameters.distribution import Distribution
from uncertain_pm.parameters.parameter import Parameter
from uncertain_pm.parameters.truncation import CutNormal


def read_regressions(given: Any, tables: Mapping[str, Any]) -> tuple[dict[str, Any], list[Any]]:
    """The parameters' tables and the correlations. `tables` may add labels, units and limits."""
    parameters: dict[str, Any] = {}
    correlations = []
    for number, item in enumerate(fields.items(given, "[[regressions]]"), 1):
        with at(f"[[regressions]] {number}"):
            table = fields.table(item, "a regression", ("estimates", "covariance", "terms"))
            fields.required(table, "estimates", "covariance", by="a regression")
            estimates = fields.table(table["estimates"], "estimates")
            names, covariance = list(estimates), _covariance(table["covariance"], len(estimates))
            terms = fields.items(table.get("terms", [""] * len(names)), "terms")
            if len(terms) != len(names):
                raise ModelError(f"terms has {len(terms)} names for {len(names)} estimates.")
            sds = np.sqrt(covariance.diagonal())
            for name, term, sd in zip(names, terms, sds.tolist(), strict=True):
                more = tables.get(name, {})
                if (
                    name in parameters
                    or not isinstance(more, Mapping)
                    or set(more) - {"label", "unit", "limits"}
                ):
                    raise ModelError(
                        f"{name} is described twice. Elsewhere give it only a label, unit or "
                        "limits."
                    )
                mean = fields.number(estimates[name], name)
                parameters[name] = {"dist": "normal", "mean": mean, "sd": sd, "label": term, **more}
            rho = covariance / np.outer(sds, sds)
            if (least := np.linalg.eigvalsh(rho)[0]) < -1e-10:
                raise ModelError(
                    f"no estimates of {listed(names)} can have this covariance: the smallest "
                    f"eigenvalue of their correlations is {least:.3g}. Save it with more digits."
                )
            pairs = combinations(range(len(names)), 2)
            correlations += [
                {"between": [names[i], names[j]], "rho": np.clip(rho[i, j], -1, 1)}
                for i, j in pairs
            ]
    return parameters, correlations


def uncut(coefficient: Parameter) -> Distribution:
    assert coefficient.distribution
    return coefficient.distribution.truncated((-np.inf, np.inf))


def as_coefficient(parameter: Parameter) -> Parameter:
    """With a warning about its limits that suits a coefficient, which must stay normal."""
    doubt = (
        f"The limits of {parameter.name} cut off {parameter.mass_cut:.1%} of its distribution, so "
        "the draws of its regression do not have the estimates and covariance that were given."
    )
    if (estimate := uncut(parameter).centre) != parameter.nominal:
        doubt += (
            f" Its nominal value is {parameter.nominal:.4g}, and not its estimate, {estimate:.4g}. "
            "The other coefficients keep theirs, so λ, distances and tipping values at the nominal "
            "values may be far from anything likely. Remove the limits, or fit again within them."
        )
    return replace(parameter, doubts=(doubt,) if parameter.mass_cut > 0.05 else ())


def truncations(
    copula: Copula, parameters: Mapping[str, Parameter], normals: Mapping[str, Distribution]
) -> tuple[CutNormal, ...]:
    """Each correlated group in which limits cut a coefficient, and so shift the others."""
    cuts = []
    for group in copula.groups():
        ends = {}
        for name in (n for n in group if n in normals and parameters[n].mass_cut > 0):
            mean, sd = normals[name].centre, normals[name].sd
            low, high = parameters[name].search_range
            ends[name] = (low - mean) / sd, (high - mean) / sd
        if ends and len(group) > 1:
            own = copula.without(set(copula.names) - set(group))
            cuts.append(CutNormal(own.names, own.matrix, ends))
    return tuple(cuts)


def _covariance(given: Any, size: int) -> Any:
    rows = [
        fields.items(row, "each row of covariance") for row in fields.items(given, "covariance")
    ]
    if not 0 < size <= limits.CORRELATED or {len(rows), *map(len, rows)} != {size}:
        raise ModelError(f"there are {size} estimates, so covariance must be {size} by {size}.")
    matrix = np.array([[fields.number(x, "each covariance") for x in row] for row in rows])
    if matrix.diagonal().min() <= 0:
        raise ModelError("the variances, on the diagonal of covariance, must be above 0.")
    scale = np.sqrt(np.outer(matrix.diagonal(), matrix.diagonal()))
    if (np.abs(matrix - matrix.T) > 1e-6 * scale).any():
        raise ModelError("covariance must be symmetric.")
    return (matrix + matrix.T) / 2
