"""How much of a lever is enough."""

import numpy as np

from ..statistics import WIDE, Truth, binomial_range
from ..trial import claims, shown
from .guarantees import says_if_undefined
from .table import check

SIDES = {"growth": 1, "decline": -1}


def _decide(trial, case, **options):
    want = trial.pick(*SIDES)
    result = trial.run("decide", lever=case.lever, want=want, **options)
    outcome, level = result.attrs["outcome"], float(result.level)
    first, last = case.parameters.searched[case.lever]
    low, high = float(result.covered_low), float(result.covered_high)
    trial.expect(first <= low <= high <= last, f"{outcome!r} covers {low} to {high}")
    if outcome in ("at most", "at least"):
        trial.close(f"the level, {outcome},", level, high if outcome == "at most" else low)
    else:
        trial.expect(
            outcome.removesuffix(" defined") in ("any", "none"), f"the outcome is {outcome}"
        )
        trial.expect(np.isnan(level), f"{outcome!r} comes with the level {level}")
    if outcome in ("any", "none") and claims(result):
        last -= sum(case.fixed.get(name, 0) for name in case.parameters.shares) * (
            case.lever in case.parameters.shares
        )
        ends = np.array([first, last])
        trial.close(
            f"an end of what {outcome!r} covers",
            np.array([low, high])[np.isfinite(ends)],
            ends[np.isfinite(ends)],
            atol=1e-6,
        )
    return result, SIDES[want], outcome, case.levels(case.lever, 12, low, high)


@check(0.3, slow=True)
def decide(trial, case):
    confidence, count = trial.pick(0.5, 0.8, 0.95, 0.99), case.effort // 16
    options = trial.sampling(512, 1024) if case.is_matrix else trial.sampling(256)
    result, side, outcome, levels = _decide(trial, case, confidence=confidence, **options)
    n = int(result.attrs["n"])

    def chance(level, count=count):
        """An undefined draw might be counted either way, so it widens the range."""
        pinned = {case.lever: float(level)}
        wanted = case.chance(side, pinned, count)
        if not result.attrs.get("undefined"):
            return wanted
        undefined = np.isnan(case.rates_with(pinned, count)).mean()
        return wanted._replace(high=wanted.high + undefined, error=wanted.error + undefined)

    for k in trial.rng.integers(result.sizes["lever"], size=2):
        at = result.isel(lever=k)
        if np.isfinite(at.probability):
            p, truth = float(at.probability), chance(at.lever, 4 * count)
            trial.expect(
                truth.meets(*binomial_range(p * min(n, 256), min(n, 256))),
                f"the curve has {p:.4g} at {float(at.lever):.6g}; the oracle has {truth}",
            )
    if outcome in ("at most", "at least"):
        _level(trial, case, result, confidence, lambda level: chance(level, 4 * count))
    least, most = (confidence,) * 2 if case.whole else binomial_range(confidence * n, n)
    if outcome.startswith("none"):
        best, at = float(result.best_probability), float(result.best_level)
        spread = (best,) * 2 if case.whole else binomial_range(best * n, n)
        truth = chance(at, 4 * count)
        trial.expect(
            truth.meets(*spread), f"the best chance is {best:.4g} at {at:.6g}, not {truth}"
        )
        most = min(most, spread[1])
    if not claims(result):
        return
    for level in _inside(result, levels):
        truth = chance(level)
        holds = truth.meets(0, most) if outcome.startswith("none") else truth.meets(least, 1)
        trial.expect(holds, f"{outcome!r} covers {level:.6g}, where the oracle has {truth}")
        if outcome in ("any", "none") and not result.attrs["undefined"]:
            undefined = np.isnan(case.rates_with({case.lever: level}, count)).mean()
            trial.expect(
                undefined < 0.1, f"{outcome!r}, but {undefined:.0%} are undefined at {level:.6g}"
            )


def _inside(result, levels):
    """The levels but for those on the boundary, where a tie may fall either way."""
    for end in (result.covered_low, result.covered_high):
        if end.attrs["beyond"] == "root":
            levels = levels[np.abs(levels - float(end)) > 1e-6 * (1 + abs(float(end)))]
    return levels


def _level(trial, case, result, confidence, chance):
    """The chance passes the confidence within the level's stated error."""
    level, error = float(result.level), float(result.level_error)
    limits = case.parameters.searched[case.lever]

    def passes(reach):
        tried = np.clip(
            level + (reach + 1e-6 * (1 + abs(level))) * np.array([-1, -0.3, 0, 0.3, 1]), *limits
        )
        found = [chance(each) for each in tried]
        span = Truth(found[2].value, 0, min(t.low for t in found), max(t.high for t in found))
        return span.meets(confidence, confidence), span

    holds, span = passes(0 if case.whole else WIDE * error)
    trial.expect(
        holds or result.attrs["undefined"],
        f"the level is {level:.8g} ± {error:.2g}, around which the oracle has {span}",
    )
    if case.closed_form and error > 0:
        trial.covered.append(("a lever's level", passes(2 * error)[0]))


@check(0.2, slow=True)
def decide_worst_case(trial, case):
    result, side, outcome, levels = _decide(trial, case, confidence=1, **trial.sampling(256))
    if not claims(result):
        return
    trial.expect(result.attrs.get("basis") != "sampled", "a worst case is sampled")
    parameters = case.parameters
    some = {name: column[: case.effort // 32] for name, column in case.spread.items()}
    cornered = (
        set(parameters.uncertain) <= set(parameters.intervals) and len(parameters.uncertain) < 4
    )
    cornered &= not set(case.landmarks) & set(parameters.uncertain)
    for level in _inside(result, levels):
        points = parameters.move(some, {case.lever: level})
        rates = case.growth(points)
        says_if_undefined(trial, result, rates, points)
        if outcome.startswith("none"):
            enough = cornered and case.surely(rates, side).all()
            trial.expect(not enough, f"no level is enough, but {level:.6g} is at every corner")
        else:
            fails = ~case.perhaps(rates, side) & np.isfinite(rates)
            k = int(fails.argmax())
            trial.expect(
                not fails[k], f"{outcome!r}, but λ is {rates[k]:.8g} at {shown(points, k)}"
            )
