"""One check of one case: the only place that calls the package."""

import re
import warnings
import zlib

import numpy as np

import uncertain_pm as upm
from uncertain_pm.output.verdicts import verdict

from .formulas import evaluate
from .spellings import spelt
from .statistics import FEW, WIDE, binomial_range

SECTIONS = (
    "parameters",
    "define",
    "correlations",
    "dirichlet",
    "regressions",
    "draws",
    "scenarios",
)
#: How a refusal blames a point at which the model is undefined.
UNDEFINED = (
    r"negative|0 or more|not a number|not finite|undefined|not defined|\bnan\b|infinite|\binf\b"
)


class Wrong(AssertionError):
    """The package's answer is not the oracle's."""


class Refused(Exception):
    """The package refused, and had cause."""


def build(case):
    tables = spelt(case.tables, case.features)
    sections = {key: tables[key] for key in SECTIONS if key in tables}
    if case.as_function:
        rows = tables["matrix"]["rows"]
        model = upm.function_model(
            lambda **values: [[evaluate(entry, values) for entry in row] for row in rows],
            stages=tables["matrix"]["stages"],
            vectorised=True,
            **sections,
        )
    elif "matrix" in tables:
        model = upm.matrix_model(**tables["matrix"], **sections)
    elif "leslie" in tables:
        model = upm.leslie_model(**tables["leslie"], **sections)
    elif "states" in tables:
        model = upm.integral_model(tables["states"], tables["transitions"], **sections)
    else:
        model = upm.renewal_model(**tables["renewal"], **sections)
    return model.fix(**case.fixed) if case.fixed else model


class Trial:
    def __init__(self, case, name):
        self.case = case
        self.rng = np.random.default_rng([case.seed, zlib.crc32(name.encode())])
        self.calls = []  #: as text
        self.said = []  #: (result, its sentences)
        self.covered = []  #: (what, whether its 95% interval held the truth)

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def sampling(self, *sizes):
        """Options for an analysis that draws."""
        return {"n": self.pick(*sizes), "seed": int(self.rng.integers(10**6)), "workers": 1}

    def run(self, analysis, causes=None, case=None, **options):
        """The result. `causes` maps the words of a refusal to whether there is cause for it.

        A cause that is costly to look for may be a function. Undefined draws are always a cause.
        """
        case = case or self.case
        if analysis not in ("check", "transient"):
            options["target"] = case.target
        self.calls.append(f"{analysis}({', '.join(f'{k}={v!r}' for k, v in options.items())})")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", upm.ModelWarning)
            warnings.simplefilter("error", RuntimeWarning)
            try:
                result = getattr(upm, analysis)(build(case), **options)
            except upm.ModelError as error:
                for pattern, cause in [*(causes or {}).items(), (UNDEFINED, case.can_be_undefined)]:
                    if re.search(pattern, str(error), re.I) and (
                        cause() if callable(cause) else cause
                    ):
                        raise Refused from error
                raise Wrong(f"refused without cause: {error}") from error
            self.said.append((result, verdict(result)))
        return result

    def expect(self, holds, complaint):
        if not np.all(holds):
            raise Wrong(complaint)

    def close(self, what, got, right, rtol=1e-8, atol=1e-12):
        got, right = np.broadcast_arrays(np.asarray(got, float), np.asarray(right, float))
        off = ~np.isclose(got, right, max(rtol, self.case.tolerance), atol, equal_nan=True)
        if off.any():
            raise Wrong(f"{what} is {got[off][0]:.10g}; the oracle has {right[off][0]:.10g}")

    def estimate(self, what, got, error, truth, pooled=True):
        """An estimate lies within its stated error of the truth."""
        got, error = float(got), float(error)
        if pooled and truth.error < error and not self.case.whole:
            self.covered.append((what, abs(got - truth.value) <= 2 * np.hypot(error, truth.error)))
        reach = WIDE * error + 1e-13
        self.expect(
            truth.meets(got - reach, got + reach),
            f"{what} is {got:.8g} ± {error:.2g}; the oracle has {truth}",
        )

    def fraction(self, what, got, error, n, truth, pooled=True):
        """The same for a fraction of `n` draws. With nothing left to sample, it must be exact."""
        got = float(got)
        if self.case.whole:
            self.estimate(what, got, 0, truth)
        elif min(got, 1 - got) * n < FEW:
            self.expect(
                truth.meets(*binomial_range(got * n, n)),
                f"{what} is {got:.6g} of {n} draws; the oracle has {truth}",
            )
        else:
            self.estimate(what, got, error, truth, pooled)

    def point(self, result, key, ranges):
        """A reported point, once it is seen to be possible, as the oracle's points are kept."""
        parameters = self.case.parameters
        given = dict(zip(result["parameter"].values.tolist(), result[key].values, strict=True))
        point = parameters.move(parameters.nominal, given)
        self.expect(parameters.possible(point, ranges), f"{key} is impossible: {shown(point)}")
        return point


def shown(points, k=0):
    return ", ".join(f"{name} = {column[k]:.8g}" for name, column in list(points.items())[:12])


def claims(result):
    """Whether a result is to be held to what it says of points that it has not tried."""
    return result.attrs.get("basis") != "searched"
