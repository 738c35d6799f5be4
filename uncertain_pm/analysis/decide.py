"""How far may, or must, a lever move?"""

from collections.abc import Callable
from functools import cache

import numpy as np
import xarray as xr
from scipy import optimize

from uncertain_pm import fields, tasks
from uncertain_pm.analysis.boundary import trace
from uncertain_pm.analysis.bounds import gap_doubts, range_notes
from uncertain_pm.analysis.crossings import margin_of, search_nodes
from uncertain_pm.analysis.extremes import Extreme, extreme
from uncertain_pm.analysis.integration import chance_of_growth, choose_integrator
from uncertain_pm.analysis.region import Region
from uncertain_pm.analysis.result import (
    about,
    assumptions,
    blank,
    parameter_axis,
    result,
    scalar,
    variable,
)
from uncertain_pm.analysis.run import Run
from uncertain_pm.arrays import Floats
from uncertain_pm.errors import ModelError, at, unknown
from uncertain_pm.models.model import Model

_CURVE_DRAWS = 1024
_COSTLY = 20_000  # nanoseconds a draw, past which the curve makes do with fewer


def decide(
    model: Model,
    *,
    lever: str,
    want: str = "growth",
    confidence: float = 0.95,
    target: float = 1.0,
    n: int = 4096,
    sampler: str = "sobol",
    seed: int | None = None,
    workers: int | None = None,
) -> xr.Dataset:
    """The `level` of a lever at which the chance of what you `want` equals `confidence`.

    `want` is "growth" or "decline", and `confidence=1` is the worst case over the intervals.
    `attrs["outcome"]` says how to read it: "at least" or "at most" the level, or, with a NaN level,
    "any" or "none" within the limits. `probability` is the curve against the lever.

    >>> from uncertain_pm import example
    >>> found = decide(example("thistle"), lever="x", want="decline", confidence=1)
    >>> found.outcome, round(float(found.level), 6)
    ('at least', 0.904276)
    """
    run = Run.checked(model, n, sampler, seed, target, keep_draws=False, side_only=True)
    with at("lever"):
        if lever not in model.parameters and len(model.uncertain) == len(model.parameters):
            raise ModelError(
                f"{unknown('parameter', lever, model.parameters)} To add a harvest to a plain "
                "matrix: uncertain-pm init --from FILE"
            )
        parameter = model._space[lever]
    with at("want"):
        sign = 1 if fields.choice(want, "side", ("growth", "decline")) == "growth" else -1
    confidence = fields.number(confidence, "confidence")
    if not 0 < confidence <= 1:
        raise ModelError(
            f"confidence is a probability up to 1, such as 0.95, but is {confidence:g}."
        )
    study = _Lever(run, lever, sign, confidence, workers)
    levels = study.scan()
    scores = np.array([study.score(x) for x in levels])
    levels, scores = levels[~np.isnan(scores)], scores[~np.isnan(scores)]
    enough = scores >= 0
    changes = np.flatnonzero(np.diff(enough)).tolist()
    roots = [study.root(levels, k) for k in changes]
    level, error, outcome = np.nan, np.nan, "any" if enough.all() else "none"
    doubts, notes = list(model._sampling_doubts), study.notes()
    if roots:
        chosen = int(np.argmin([abs(root - parameter.nominal) for root, _ in roots]))
        (level, error), outcome = (
            roots[chosen],
            "at most" if enough[changes[chosen]] else "at least",
        )
    else:
        span = f"from {levels[0]:.6g} to {levels[-1]:.6g}"
        notes.append(f"{'Every' if enough.all() else 'No'} level of {lever} {span} is enough.")
    if study.worst_case:
        decisive = level if roots else levels[np.argmin(np.abs(scores))]
        doubts += gap_doubts(study.worst(decisive), "worst")
    if len(roots) > 1:
        doubts.append(
            f"The answer changes more than once along {lever}, at "
            f"{', '.join(f'{root:.6g}' for root, _ in roots)}. The level is the change nearest the "
            "nominal value, and holds only as far as the next one."
        )
    shown = study.curve_levels(levels, [root for root, _ in roots])
    chances = np.array([study.chance(x) for x in shown])
    worst_label = "λ in the worst case"
    variables = {
        "level": scalar(
            level,
            f"Level of {lever}, for {want} with {100 * confidence:.10g}% confidence ({outcome})",
            **about(parameter),
        ),
        "level_error": scalar(error, "Standard error of the level"),
        "probability": variable("lever", chances[:, 0], f"Chance of {want}"),
        "probability_error": variable("lever", chances[:, 1], "Standard error"),
        "worst_growth_rate": variable("lever", [study.guarantee(x) for x in shown], worst_label)
        if study.worst_case
        else blank(("lever",), shown.shape, worst_label),
    }
    asked = {"lever": lever, "want": want, "confidence": confidence}
    options = asked | run.options
    coordinates = {"lever": parameter_axis("lever", shown, parameter)}
    points = [{lever: x} for x in ([level] if roots else shown[[0, -1]])]
    said = {"want": want, "confidence": confidence, "outcome": outcome}
    return result(
        "decide",
        model,
        options,
        variables,
        coordinates,
        doubts=doubts,
        notes=notes,
        points=points,
        **said,
    )


class _Lever:
    """The model at any level of one lever, always on the same random numbers."""

    def __init__(
        self, run: Run, name: str, sign: int, confidence: float, workers: int | None
    ) -> None:
        self.run, self.name, self.sign, self.confidence, self.workers = (
            run,
            name,
            sign,
            confidence,
            workers,
        )
        self.parameter = run.model._space[name]
        self.rest = self.at(self.parameter.nominal)
        self.worst_case = confidence == 1 or not self.rest.uncertain
        cheap = run.model._dynamics.cost(self.rest.uncertain) < _COSTLY
        few = min(run.design.n, _CURVE_DRAWS if cheap else _CURVE_DRAWS // 8)
        self.short = run.shortened(few)
        self.solve_for = choose_integrator(self.rest, None, run.target).name
        self.chance, self.worst = cache(self._chance), cache(self._worst)

    def at(self, level: float) -> Model:
        return self.run.model.fix(**{self.name: float(level)})

    def _chance(
        self, level: float, run: Run | None = None, name: str | None = None
    ) -> tuple[float, float]:
        try:
            here = (run or self.short).on(self.at(level))
            name = name or (self.solve_for if here.model.uncertain else None)
            p, error = chance_of_growth(here, name, self.workers, self.sign)
        except ModelError:
            return np.nan, np.nan
        return p, error

    def _worst(self, level: float) -> Extreme:
        return extreme(Region.of_uncertainty(self.at(level)), -self.sign, seconds=0.2)

    def guarantee(self, level: float) -> float:
        """λ in the worst case; if the model gives no bounds, the worst that was found."""
        try:
            end = self.worst(level)
        except ModelError:
            return np.nan
        return end.bound if 0 < end.bound < np.inf else end.reached

    def score(self, level: float) -> float:
        """At least 0 where the level is enough."""
        if self.worst_case:
            return (
                float(self.sign * margin_of(np.array(self.guarantee(level)), self.run.target))
                - 1e-14
            )
        return self.chance(level)[0] - self.confidence

    def scan(self) -> Floats:
        """Levels to try: across the range, and between the crossings of the nominal model."""
        nodes = search_nodes(self.parameter, self.parameter.search_range, coarse=False)
        points = trace(self.run.model, self.name, {}, self.run.target, 1).points
        points = points[np.isfinite(points)]
        levels = np.unique([*nodes, *points, *(points[1:] + points[:-1]) / 2])
        # A window of levels that are enough can lie between two that are not, and the reverse.
        scores = np.array(list(tasks.run(self.score, levels.tolist(), 1, "Trying levels")))
        sizes = np.abs(scores)
        dips = (
            (sizes[1:-1] < sizes[:-2] - 1e-9)
            & (sizes[1:-1] <= sizes[2:])
            & (scores[:-2] * scores[2:] > 0)
        )
        for k in np.flatnonzero(dips & (scores[1:-1] * scores[2:] > 0))[:3] + 1:
            ends, towards = (levels[k - 1], levels[k + 1]), np.sign(scores[k])
            options = {"xatol": 1e-4 * (ends[1] - ends[0])}
            fit = optimize.minimize_scalar(
                lambda x, s=towards: s * self.score(x), bounds=ends, options=options
            )
            nodes = np.append(nodes, fit.x)
        return np.unique([*levels, *nodes])

    def root(self, levels: Floats, k: int) -> tuple[float, float]:
        """The level between two that were tried, and its standard error."""
        width = levels[k + 1] - levels[k]
        tolerance = width * (1e-13 if self.worst_case else 1e-4)
        level = float(optimize.brentq(self.score, levels[k], levels[k + 1], xtol=tolerance))
        if self.worst_case:
            return level, 0.0
        name = choose_integrator(self.at(level), None, self.run.target).name

        def excess(x: float) -> float:
            return self.chance(x, self.run, name)[0] - self.confidence

        low, high = _bracket(excess, level, width / 100, levels[0], levels[-1])
        if not excess(low) * excess(high) <= 0:  # the full sample puts the level just past a limit
            return level, float(width)
        level = float(optimize.brentq(excess, low, high, xtol=1e-7 * width))
        slope = abs(excess(high) - excess(low)) / (high - low)
        return level, self.chance(level, self.run, name)[1] / slope

    def curve_levels(self, levels: Floats, roots: list[float]) -> Floats:
        """Round levels over the limits, or else around what matters; closer ones at the roots."""
        low, high = self.parameter.search_range
        near = [*self.parameter.plausible_range, *roots]
        spare = (max(near) - min(near)) / 4
        low, high = (
            (low if np.isfinite(low) else min(near) - spare),
            (high if np.isfinite(high) else max(near) + spare),
        )
        low, high = max(low, levels[0]), min(high, levels[-1])
        power = 10 ** np.floor(np.log10((high - low) / 15 or 1))
        step = power * max(k for k in (1, 2, 5) if k == 1 or 15 * k * power <= high - low)
        counts = [np.arange(np.floor(low / step), np.ceil(high / step) + 1)]
        counts += [(np.round(5 * root / step) + np.arange(-3, 4)) / 5 for root in roots]
        rounded = [float(f"{x:.14g}") for x in step * np.concatenate(counts)]
        return np.unique(np.clip([*rounded, *roots], low, high)) + 0.0

    def notes(self) -> list[str]:
        notes = [*assumptions(self.rest), *(range_notes(self.rest) if self.worst_case else [])]
        if self.parameter.distribution:
            notes.append(f"As a lever, {self.name} is set, and no longer uncertain.")
        if self.rest.uncertain:
            notes.append(f"The curve has {self.short.design.n:,} draws at each level.")
        return notes


def _bracket(
    function: Callable[[float], float], centre: float, step: float, least: float, most: float
) -> tuple[float, float]:
    """A narrow range around `centre` over which `function` changes sign, if there is one."""
    while True:
        low, high = max(centre - step, least), min(centre + step, most)
        if not function(low) * function(high) > 0 or (low, high) == (least, most):
            return low, high
        step *= 4
