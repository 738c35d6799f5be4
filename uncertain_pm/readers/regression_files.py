"""A regression's estimates and covariance matrix, from the files in which R or MARK saved them."""

import math
import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from uncertain_pm import fields
from uncertain_pm.arrays import Floats
from uncertain_pm.errors import ModelError, listed, unknown
from uncertain_pm.readers.error_bars import rounding
from uncertain_pm.readers.estimate_names import as_name, flattened, signs_differ
from uncertain_pm.readers.matrix_block import OTHER_TITLE, MatrixFile
from uncertain_pm.readers.matrix_file import read_matrix_file
from uncertain_pm.readers.parameter_table import named_rows
from uncertain_pm.readers.printed_estimates import read_estimates
from uncertain_pm.readers.table import Table
from uncertain_pm.reading import Reading, doubting, noting


class Term(NamedTuple):
    label: str  # as the file has it, unless it has it twice
    name: str  # for formulas
    estimate: float
    error: float


def read_terms(path: Path, options: Mapping[str, Any]) -> tuple[list[Term], Reading]:
    table, columns, names = named_rows(read_estimates(path, {"prefer": "betas", **options}))
    value = next((columns[key] for key in ("value", "mean") if key in columns), None)
    if value is None and len(table.headings) == 2 and len(columns) == 1:
        heading = table.headings[value := 1 - columns["name"]]
        if not re.fullmatch(r"(?i)x|v1|0|b|betas?|(?:coef|fixef).*|", heading):  # as R and pandas
            table.account.doubt(
                f"the column {heading} was taken for the estimates, on the scale of the link. If "
                "it holds them, call it estimate."
            )
    if value is None:
        raise ModelError(
            f"it needs a column called estimate, but has {listed(filter(None, table.headings))}."
        )
    for role, k in columns.items():
        if role.endswith(("low", "high")) or role in ("median", "index"):
            table.account.leave(k, "The covariance gives the uncertainty.", matters=False)
    for k, role in {columns["name"]: "the term", value: "the estimate"}.items():
        table.account.use(k, role)
    if {"ci low", "ci high"} <= columns.keys():
        low, middle, high = (
            table.numbers(k) for k in (columns["ci low"], value, columns["ci high"])
        )
        with np.errstate(all="ignore"):
            plain, logs = (
                np.nansum(np.abs(g(low) + g(high) - 2 * g(middle)) / (g(high) - g(low)))
                for g in (np.positive, np.log)
            )
        if (low > 0).all() and plain > 3 * logs + 0.03 * len(table):
            table.account.doubt(
                "its intervals are lopsided, as those of odds ratios or of rates are. The "
                "estimates must be on the scale of the link."
            )
    errors = [math.nan] * len(table)
    if "sd" in columns:
        errors = table.numbers(columns["sd"]).tolist()
        table.account.use(columns["sd"], "a check on the covariance")
        _refuse_ratios(table, table.numbers(value), np.array(errors))
    given = table.labels(columns["name"])  # MARK's export can repeat them
    labels = [x if given.count(x) == 1 else name for x, name in zip(given, names, strict=True)]
    rows = zip(labels, names, table.numbers(value).tolist(), errors, strict=True)
    return [Term(*row) for row in rows], table.reading()


@np.errstate(all="ignore")
def _refuse_ratios(table: Table, estimates: Floats, errors: Floats) -> None:
    """broom exponentiates the estimates alone, so the test statistics show it."""
    if (column := table.find("statistic")) is not None and (estimates > 0).all():
        given = table.numbers(column)
        plain, logs = (
            np.nansum(np.abs(x / errors - given)) for x in (estimates, np.log(estimates))
        )
        if plain > 10 * logs + 0.1:
            raise ModelError(
                "its estimates are odds ratios or rates, as tidy(exponentiate = TRUE) gives. They "
                "must be on the scale of the link."
            )


def take_terms(
    terms: list[Term], regression: dict[str, Any], used: Collection[str], file: str
) -> Reading:
    """Put the terms that `terms` names, or else those that formulas use, into `regression`."""
    if "terms" in regression:
        wanted = fields.table(regression["terms"], 'terms, such as { b0 = "(Intercept)" },')
        chosen = {name: _find(terms, fields.text(x, name)) for name, x in wanted.items()}
    else:
        chosen = {term.name: term for term in terms if term.name in used}
    if not chosen:
        raise ModelError(
            f"no formula uses any of {listed((term.name for term in terms), 24)}. Use those names, "
            'or give your own, as in terms = { b0 = "(Intercept)" }.'
        )
    for term in (term for term in chosen.values() if not math.isfinite(term.estimate)):
        raise ModelError(f"the term {term.label} has no estimate.")
    for term in (term for term in chosen.values() if term.error == 0):
        raise ModelError(
            f"the term {term.label} has a standard error of 0. Save it with more digits."
        )
    if len(set(chosen.values())) < len(chosen):
        raise ModelError("terms gives one term two names. Name the second under [define].")
    regression["estimates"] = {name: term.estimate for name, term in chosen.items()}
    regression["terms"] = [term.label for term in chosen.values()]
    left = listed((term.label for term in terms if term not in chosen.values()), 40)
    return noting(*[f"{file}: these terms were not needed: {left}."] * bool(left))


def _find(terms: list[Term], wanted: str) -> Term:
    found = [x for x in terms if x.label == wanted] or [
        x for x in terms if x.name == as_name(wanted) and not signs_differ(x.label, wanted)
    ]
    if len(found) != 1:
        raise unknown("term", wanted, (term.label for term in terms))
    return found[0]


def read_covariance(
    path: Path, options: Mapping[str, Any], regression: dict[str, Any], terms: list[Term]
) -> Reading:
    """Put the matrix into `regression`, cut down to its estimates and in their order.

    `terms` are all those of its file of estimates, if it has one.
    """
    try:
        grid, labels, reading = _symmetric(path, options)
    except ModelError as error:
        if "'NA'" not in str(error):
            raise
        raise ModelError(
            "it holds NA, as R gives for a term that could not be estimated. Leave such terms out, "
            "with vcov(fit, complete = FALSE)."
        ) from None
    own = [x for x in reading.doubts if not (x.endswith(OTHER_TITLE) and "varian" in x.casefold())]
    reading = Reading(reading.notes, tuple(own), reading.files)
    names = list(fields.table(regression.get("estimates", {}), "estimates"))
    if terms and not {flattened(term.label) for term in terms} & set(map(flattened, labels or ())):
        if len(grid) != len(terms):
            raise ModelError(f"it has {len(grid)} rows, for {len(terms)} estimates.")
        labels = tuple(term.label for term in terms)
        reading += noting(f"{path.name}: its rows were taken in the order of the estimates.")
    if len(grid) > 1 and all(row[k] == 1 for k, row in enumerate(grid)):
        reading += doubting(f"{path.name}: its diagonal is all 1, as that of correlations is.")
    if terms and labels and len(labels) > len(terms):
        reading += doubting(
            f"{path.name}: it has {len(labels)} terms, and the estimates {len(terms)}. Check that "
            "both are of the same fit."
        )
    if labels:
        if "terms" not in regression and not set(names) <= set(labels):
            if len(labels) != len(names):
                raise ModelError(
                    f"it has {len(labels)} terms ({listed(labels)}), for {len(names)} estimates. "
                    "List those of the estimates under terms."
                )
            regression["terms"] = _paired(names, labels)  # shown as the parameters' labels
            pairs = (f"{a} is {b}" for a, b in zip(names, regression["terms"], strict=True))
            reading += noting(f"{path.name}: {listed(pairs, 40)}.")
        order = [str(term) for term in fields.items(regression.get("terms", names), "terms")]
        places = [_place(term, labels) for term in order]
        if len(set(places)) < len(places):
            raise ModelError("terms names one term twice.")
        if left := [label for k, label in enumerate(labels) if k not in places and not terms]:
            reading += noting(f"{path.name}: the terms {listed(left, 40)} were left out.")
        grid = [[grid[i][j] for j in places] for i in places]
    regression["covariance"] = grid
    return reading


def _symmetric(path: Path, options: Mapping[str, Any]) -> MatrixFile:
    """The matrix, of which one triangle may be blank."""
    try:
        return read_matrix_file(path, options)
    except ModelError as error:
        if "blanks_as_zero" not in str(error):
            raise
    found = read_matrix_file(path, {**options, "blanks_as_zero": True})
    half = np.array([[x if isinstance(x, float) else np.nan for x in row] for row in found.grid])
    if (
        np.isnan(half).any()
        or np.count_nonzero(half) != len(half) * (len(half) + 1) // 2
        or (np.triu(half, 1).any() and np.tril(half, -1).any())
    ):
        raise ModelError("some of its cells are empty. Give all, or a triangle with no 0 in it.")
    return found._replace(grid=(half + half.T - np.diag(half.diagonal())).tolist())


def _paired(names: list[str], labels: tuple[str, ...]) -> list[str]:
    """Each estimate's term: the one of its own name, and for the rest those left, in order."""

    def key(text: str) -> str:
        return as_name(text).replace("intercept", "Intercept")

    spelt = {key(label): label for label in labels}
    own = {name: spelt.pop(key(name)) for name in names if key(name) in spelt}
    left = (label for label in labels if label not in own.values())
    return [own.get(name) or next(left) for name in names]


def _place(term: str, labels: tuple[str, ...]) -> int:
    if term in labels:
        return labels.index(term)
    found = [k for k, label in enumerate(labels) if flattened(label) == flattened(term)]
    if len(found) != 1 or signs_differ(term, labels[found[0]]):
        raise unknown("term", term, labels)
    return found[0]


def check_errors(regression: Mapping[str, Any], terms: list[Term]) -> None:
    """Refuse a covariance of another fit, in another order, or that is a matrix of correlations."""
    errors = {term.label: term.error for term in terms}
    rows = fields.items(regression.get("covariance", []), "covariance")
    for k, (label, row) in enumerate(zip(regression["terms"], rows, strict=False)):
        if isinstance(row, list) and k < len(row) and isinstance(row[k], int | float):
            root, error = math.sqrt(max(row[k], 0)), errors[label]
            if math.isfinite(error) and abs(root - error) > 0.02 * error + rounding([error]):
                raise ModelError(
                    f"{label} has the standard error {error:g}, but the covariance gives it "
                    f"{root:.6g}. Check that both are of the same fit, and in the same order."
                )
