"""How far may, or must, a lever move?"""

from functools import cache
from itertools import pairwise

import numpy as np
import xarray as xr

from uncertain_pm import fields
from uncertain_pm.analysis.bounds import gap_doubts, range_notes
from uncertain_pm.analysis.deciding import deciding_points
from uncertain_pm.analysis.holes import Hole, find_hole, hole_doubts, scope
from uncertain_pm.analysis.integration import Chance, choose_integrator, sharpened
from uncertain_pm.analysis.levels import End, Findings, Question, Stretch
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
from uncertain_pm.analysis.sampled_levels import SampledLevels, chance_at
from uncertain_pm.analysis.sweep import Sweep, sweep
from uncertain_pm.analysis.tracing import along, ranged_by_rows
from uncertain_pm.analysis.worst_levels import WorstLevels
from uncertain_pm.arrays import Floats, tidied
from uncertain_pm.errors import ModelError, at, listed, unknown
from uncertain_pm.models.model import Model
from uncertain_pm.parameters.parameter import Parameter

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
    "any" or "none" within the limits. Those become "any defined" and "none defined" if some levels
    leave the model undefined. The answer covers the levels from `covered_low` to `covered_high`.
    If `attrs["basis"]` is "searched", it holds only at the levels tried. `probability` is the curve
    against the lever. When no level is enough, `best_probability` is the best found, at
    `best_level`.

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
    question = Question(run, lever, sign, confidence, workers)
    rest = question.rest
    worst = WorstLevels(question) if confidence == 1 or not rest.uncertain else None
    swept = None if worst else sweep(question)
    study = worst or SampledLevels(question, swept)  # type: ignore[arg-type]
    if not (found := study.find()).stretches:
        raise ModelError(f"every level of {lever} leaves the model undefined for some draws.")
    few = _CURVE_DRAWS if model._dynamics.cost(rest.uncertain) < _COSTLY else _CURVE_DRAWS // 8
    short, solve_for = run.shortened(few), choose_integrator(rest, None, run.target).name
    on_curve = cache(lambda level: chance_at(question, short, level, solve_for)[:2])

    def belies(level: float) -> bool:
        """Whether a point of the curve tells against the stretch that it lies in."""
        own = [s.enough for s in found.stretches if s.low.level < level < s.high.level]
        if worst:
            margin, slack = sign * (worst.guarantee(level) - run.target), 1e-6 * run.target
        else:
            margin, slack = on_curve(level)[0] - confidence, 2 * on_curve(level)[1]
        return bool(own) and (-margin if own[0] else margin) > slack

    if against := [x for x in _curve_levels(parameter, found).tolist() if belies(x)]:
        found = study.find(against)
    gaps = _undefined_levels(found, parameter, swept)
    outcome, level, covered = _answer(found, parameter, bool(gaps[0]))
    shown = _curve_levels(parameter, found)
    chances = np.array([on_curve(x) for x in shown.tolist()])
    best = np.full(3, np.nan)
    if outcome.startswith("none"):
        best = _best(question, swept or sweep(question, few), shown, chances[:, 0], solve_for)
    doubts = [*model._sampling_doubts, *rest._pinning_doubts, *found.doubts, *gaps[0]]
    doubts += [*covered.low.doubts, *covered.high.doubts]
    doubts += _changes(found, lever) + hole_doubts(Hole(found.undefined, False))
    notes = [*assumptions(rest), *(range_notes(rest) if worst else []), *gaps[1]]
    if rest.uncertain:
        # Without a level, the answer rests on the best one, or on all that the curve shows.
        tried = [x for x in (level.level, best[0]) if np.isfinite(x)] or shown[[0, -1]].tolist()
        doubts += next(filter(None, (_in_draws_at(question, short, x) for x in tried)), [])
    doubts += model._idle([lever])
    if worst:
        decisive = covered.low.level if np.isnan(level.level) else level.level
        doubts += gap_doubts(worst.worst(decisive)[1], "worst")
    if not worst and (hole := _hole_within(question, covered)):
        notes.append(f"Values too unlikely to be drawn are left out, where undefined: {hole}.")
    if parameter.distribution:
        notes.append(f"As a lever, {lever} is set, and no longer uncertain.")
    ends = parameter.search_range  # a proportion's own are limits enough
    unlimited = (
        not parameter.limits
        and np.isfinite(ends).all()
        and (parameter.is_interval or tuple(ends) != (0, 1))
    )
    unlimited &= lever not in model._space.group_of
    if drawn := ranged_by_rows(model, [lever]):
        notes.append(
            f"The range of {lever} is only from the least to the greatest of the joint draws. "
            "Give limits to search beyond them."
        )
    if lever in model._space.group_of:
        notes.append("The other shares of its Dirichlet divide what is left in proportion.")
    if rest.uncertain:
        notes.append(f"The curve has {short.on(rest).design.n:,} draws at each level.")
    own, worst_label = about(parameter), "λ in the worst case"
    goal = f"{want} with {100 * confidence:.10g}% confidence"
    variables = {
        "level": scalar(level.level, f"Level of {lever}, for {goal} ({outcome})", **own),
        "level_error": scalar(level.error, "Standard error of the level"),
        "covered_low": scalar(covered.low.level, "Least level covered", **own),
        "covered_high": scalar(covered.high.level, "Greatest level covered", **own),
        "best_level": scalar(best[0], "Level with the best chance found", optional=1, **own),
        "best_probability": scalar(best[1], "Best chance found", optional=1),
        "best_probability_error": scalar(best[2], "Standard error of that chance", optional=1),
        "probability": variable("lever", chances[:, 0], f"Chance of {want}"),
        "probability_error": variable("lever", chances[:, 1], "Standard error"),
        "worst_growth_rate": variable("lever", [worst.guarantee(x) for x in shown], worst_label)
        if worst
        else blank(("lever",), shown.shape, worst_label),
    }
    for key, end in (("covered_low", covered.low), ("covered_high", covered.high)):
        endless = end.kind == "limit" and end.level not in parameter.search_range
        variables[key].attrs |= {"beyond": "no limit" if endless else end.kind, "error": end.error}
    asked = {"lever": lever, "want": want, "confidence": confidence}
    roots = [s.high.level for s in found.stretches if s.high.kind == "root"]
    levels = along(model, lever, found.stretches[0].low.level, found.stretches[-1].high.level)

    def decisive_at(level: float) -> dict[str, float]:
        """The point that decides a level: the worst, or else the nominal one."""
        if not (worst and model._choices) or np.isnan(worst.guarantee(level)):
            return {lever: level}
        region, end = worst.worst(level)
        return {k: x for k, x in region.point(end.point).items() if k in (lever, *model.uncertain)}

    far = []
    if not worst and np.isfinite(level.level):
        growing = confidence if sign > 0 else 1 - confidence
        far = deciding_points(question.at(level.level), growing, run.target, run.design.seed)
    elif not worst and model._choices and np.isfinite(chances[:, 0]).any():
        k = np.nanargmin(
            np.abs(chances[:, 0] - confidence)
        )  # where the answer is nearest to turning
        growing = chances[k, 0] if sign > 0 else 1 - chances[k, 0]
        far = deciding_points(question.at(shown[k]), growing, run.target, run.design.seed)
    only = sum(s.enough for s in found.stretches) == 1 and found.short != "searched" and not gaps[0]
    return result(
        "decide",
        model,
        asked | run.options,
        variables,
        {"lever": parameter_axis("lever", shown, parameter)},
        basis=found.enough if covered.enough else found.short,
        doubts=doubts,
        notes=notes,
        points=[decisive_at(x) for x in roots or shown[[0, -1]].tolist()]
        + [{lever: best[0]}, *far],
        across=[decisive_at(x) for x in levels],
        want=want,
        confidence=confidence,
        outcome=outcome,
        no_other_level=int(only),
        settled=int(found.settled),
        range_of="joint draws" if drawn else "uncertainty" if unlimited else "",
        rows=rest._rows,
        uncertain=len(rest.uncertain),
        **scope(rest, Hole(found.undefined, not found.undefined))
        if worst
        else {"undefined": "", "left_out": ""},
    )


def _answer(found: Findings, parameter: Parameter, holed: bool) -> tuple[str, End, Stretch]:
    """The outcome, the level nearest the nominal value, and the stretch that is spoken of."""

    def away(level: float) -> float:
        return abs(level - parameter.nominal)

    stretches, nothing = found.stretches, End(np.nan, "root", np.nan)
    if len({stretch.enough for stretch in stretches}) == 1:
        outcome = ("any" if stretches[0].enough else "none") + " defined" * holed
        if not stretches[0].enough:
            return outcome, nothing, Stretch(stretches[0].low, stretches[-1].high, False)
        nearest = min(
            stretches, key=lambda s: away(np.clip(parameter.nominal, s.low[0], s.high[0]))
        )
        return outcome, nothing, nearest
    ends = [
        (outcome, end, stretch)
        for stretch in stretches
        for outcome, end, last in (("at least", stretch.low, 0), ("at most", stretch.high, -1))
        if stretch.enough and stretch is not stretches[last]
    ]
    return min(ends, key=lambda item: (item[1].kind != "root", away(item[1].level)))


def _undefined_levels(
    found: Findings, parameter: Parameter, swept: Sweep | None
) -> tuple[list[str], list[str]]:
    """A warning about the levels that have no answer, or else a note.

    Where no limit was given, a level at which the whole model ends is only the natural one.
    """
    stretches, (least, most) = found.stretches, parameter.search_range
    words, natural = [], True
    for end, side, limit in (
        (stretches[0].low, "below", least),
        (stretches[-1].high, "above", most),
    ):
        if end.kind == "undefined":
            words.append(f"{side} {tidied(end.level, parameter.scale):.6g}")
            natural &= bool(np.isinf(limit))
    for before, after in pairwise(stretches):
        if before.high.kind == "undefined":
            words.append(f"from {before.high.level:.6g} to {after.low.level:.6g}")
            natural = False
    natural &= swept is None or bool(np.isin(swept.undefined, (0, 1)).all())
    said = [
        f"With {parameter.name} {' or '.join(words)}, the model is undefined for some or all "
        "values of the other parameters. Nothing is said of those levels."
    ] * bool(words)
    return ([], said) if natural else (said, [])


def _hole_within(question: Question, stretch: Stretch) -> str:
    model, ends = question.run.model, (stretch.low.level, stretch.high.level)
    return find_hole(model, Region.of_uncertainty(model, **{question.lever: ends}), depth=1).words


def _in_draws_at(question: Question, run: Run, level: float) -> list[str]:
    """What looks wrong in the draws at a level, if nothing does as the model stands."""

    def doubts(model: Model) -> list[str]:
        return model._dynamics.doubts_about(run.on(model).draws(), model._space.nominal)

    try:
        found = [] if doubts(question.rest) else doubts(question.at(level))
    except ModelError:  # a level at which the model ends has its own warning
        return []
    return [f"At {question.lever} = {level:.6g}: {doubt}" for doubt in found]


def _changes(found: Findings, lever: str) -> list[str]:
    roots = [f"{s.high.level:.6g}" for s in found.stretches if s.high.kind == "root"]
    doubt = (
        f"The answer changes more than once along {lever}, at {listed(roots, 20)}. The level is "
        "the change nearest the nominal value, and holds only as far as the next one."
    )
    return [doubt] * (len(roots) > 1)


def _best(
    question: Question, swept: Sweep, shown: Floats, chances: Floats, solve_for: str | None
) -> Floats:
    """The level with the best chance found, that chance, and its error."""
    parameter = question.run.model._space[question.lever]
    levels = [swept.extreme(1, parameter.nominal, parameter.scale)]
    if np.isfinite(chances).any():  # the curve's draws may all agree over a long stretch
        levels += shown[chances == np.nanmax(chances)][[0, -1]].tolist()

    def chance(level: float) -> Chance:
        found, run = chance_at(question, question.run, level, solve_for), question.run
        if found.value > 0.5:
            return sharpened(run.on(question.at(level)), found, question.side, question.workers)
        return found

    levels = sorted(set(levels), key=lambda x: abs(x - parameter.nominal))  # which settles a tie
    found = zip(levels, map(chance, levels), strict=True)
    level, best = max(found, key=lambda item: np.nan_to_num(item[1].value, nan=-1))
    return np.array([level, best.value, best.error])


def _curve_levels(parameter: Parameter, found: Findings) -> Floats:
    """Round levels over the limits, or else around what matters; closer ones at the roots."""
    roots = [s.high.level for s in found.stretches if s.high.kind == "root"]
    low, high = parameter.search_range
    near = [*parameter.plausible_range, *roots]
    spare = (max(near) - min(near)) / 4
    low = max(low if np.isfinite(low) else min(near) - spare, found.stretches[0].low.level)
    high = min(high if np.isfinite(high) else max(near) + spare, found.stretches[-1].high.level)
    high = max(low, high)
    power = 10 ** np.floor(np.log10((high - low) / 15 or 1))
    step = power * max(k for k in (1, 2, 5) if k == 1 or 15 * k * power <= high - low)
    counts = [np.arange(np.floor(low / step), np.ceil(high / step) + 1)]
    counts += [(np.round(5 * root / step) + np.arange(-3, 4)) / 5 for root in roots[:8]]
    rounded = [float(f"{x:.14g}") for x in step * np.concatenate(counts)]
    turns = found.landmarks if len(roots) != 1 else []
    return np.unique(np.clip([*rounded, *roots, *turns], low, high)) + 0.0
