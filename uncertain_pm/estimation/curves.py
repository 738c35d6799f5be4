"""The estimators, on plain arrays. Each raises ModelError if the data cannot support it."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, optimize, special

from uncertain_pm.arrays import Floats, Integers
from uncertain_pm.errors import ModelError, need
from uncertain_pm.estimation import grouped
from uncertain_pm.estimation.records import Counts, Lives


class Fit(NamedTuple):
    estimates: Floats
    covariance: Floats
    log_likelihood: float

    @property
    def aic(self) -> float:
        return 2 * len(self.estimates) - 2 * self.log_likelihood


class Maternity(NamedTuple):
    fit: Fit
    dispersion: float
    #: The number of equal mothers that would fix c2 as well. Infinite if they seem alike.
    mothers: float


class Times(NamedTuple):
    """Each individual is watched from `entry` to `end`, when the `event` happens or does not."""

    end: Floats
    event: Floats
    entry: Floats
    within: Floats | None = None  # how long before its `end` an event may have been

    def watched_until(self, start: float) -> float:
        """The age up to which, from `start` on, some individual was always being watched."""
        order = np.argsort(self.entry, kind="stable")
        reach = np.maximum.accumulate(np.append(start, self.end[order]))
        return float(reach[np.argmax(np.append(self.entry[order], np.inf) > reach)])

    def cover(self, start: float, end: float, survival: float) -> bool:
        """Whether they watch over a class of ages to its end, or until none survive."""
        reach = self.watched_until(start)
        return reach >= end or (reach > start and survival == 0)


def until_death(lives: Lives, threshold: float | None) -> Times:
    pace = lives.pace(threshold)
    within = lives.within * pace if lives.within.any() else None
    return Times(lives.died_by * pace, lives.died, lives.entry * pace, within)


def until_breeding(lives: Lives, threshold: float | None, earliest: float = 0.0) -> Times:
    """Those that die or are lost before they breed count as censored."""
    pace, bred = lives.pace(threshold), ~np.isnan(lives.first_breeding)
    end = np.where(bred, lives.first_breeding, lives.barren_until) * pace - earliest
    if earliest and (end[bred] <= 0).any():
        raise ModelError(f"earliest, {earliest:g}, must be below every age of first breeding.")
    entry = np.maximum(lives.barren_from * pace - earliest, 0)
    watched = (end > entry) | (bred & (entry == 0))
    within = np.minimum(lives.bred_within * pace, end - entry)[watched]
    return Times(
        end[watched], 1.0 * bred[watched], entry[watched], within if within.any() else None
    )


def _in_intervals(times: Times, exact: Callable[[Times], Fit]) -> Fit:
    assert times.within is not None
    if (times.end <= times.entry)[times.event > 0].any():
        raise ModelError("with ages rounded up, no event can be at the age of entry.")
    middles = Times(times.end - times.within / 2, times.event, times.entry)
    return Fit(*grouped.fit(*times[:3], times.within, exact(middles).estimates))


def exponential(times: Times) -> Fit:
    if times.within is not None:
        return _in_intervals(times, exponential)
    events, exposure = times.event.sum(), np.sum(times.end - times.entry)
    if not events or not exposure:
        raise ModelError("the records hold no event to fit.")
    rate = events / exposure
    return Fit(np.array([rate]), np.array([[rate**2 / events]]), events * (np.log(rate) - 1))


@np.errstate(over="ignore", invalid="ignore")  # such a fit is refused below
def weibull(times: Times) -> Fit:
    """ρ and κ of exp(-(ρt)^κ), by maximum likelihood with ρ profiled out.

    scipy's censored fit has no late entry, and is too slow for thousands of resamples.
    """
    if times.within is not None:
        return _in_intervals(times, weibull)
    happened = times.end[times.event > 0]
    if len(np.unique(happened)) < 2:
        raise ModelError("a Weibull curve needs events at two or more different ages.")
    if happened.min() <= 0:
        raise ModelError(
            "a Weibull curve cannot have an event at age 0. Give it half the first interval, or "
            "for deaths at whole ages give the option rounded."
        )
    top, events = times.end.max(), len(happened)
    watched = [(x[x > 0] / top, sign) for x, sign in ((times.end, 1), (times.entry, -1))]
    logs = np.concatenate([np.log(x) for x, _ in watched])
    signs = np.concatenate([np.full(len(x), sign) for x, sign in watched])
    mean_log = np.mean(np.log(happened / top))

    def score(log_shape: float) -> float:
        powers = signs * np.exp(np.exp(log_shape) * logs)
        return float(np.exp(-log_shape) + mean_log - powers @ logs / powers.sum())

    if not score(-5) > 0 > score(6):
        raise ModelError("the Weibull likelihood has no maximum for these records.")
    shape = float(np.exp(optimize.brentq(score, -5, 6, xtol=1e-13)))
    log_rate = (np.log(events) - special.logsumexp(shape * logs, b=signs)) / shape
    z = logs + log_rate
    hazards, rate = signs * np.exp(shape * z), float(np.exp(log_rate) / top)
    cross = shape * (hazards @ z) / rate
    information = np.array(
        [[events * (shape / rate) ** 2, cross], [cross, events / shape**2 + hazards @ z**2]]
    )
    log_likelihood = events * (np.log(shape * rate) + (shape - 1) * (mean_log + log_rate) - 1)
    if not (np.isfinite(information).all() and np.linalg.det(information) > 0):
        raise ModelError("the Weibull likelihood has no maximum for these records.")
    return Fit(np.array([rate, shape]), np.linalg.inv(information), float(log_likelihood))


def maternity(counts: Counts, pace: Floats, weights: Floats) -> Maternity:
    """c1 and c2 of exp(c1 + c2 r). A count's mean is its integral over the interval."""
    need("statsmodels", "estimation")
    from statsmodels.genmod import families, generalized_linear_model

    kept = weights[counts.owner] > 0
    offspring, times, scale = (
        counts.offspring[kept],
        weights[counts.owner][kept],
        pace[counts.owner][kept],
    )
    since, exposure = counts.since[kept] * scale, counts.exposure[kept] * scale
    if len(np.unique(since[offspring > 0])) < 2:
        raise ModelError("maternity needs offspring at two or more different times.")
    design = np.column_stack([np.ones(len(since)), since])
    fit = None
    with warnings.catch_warnings(action="ignore"), suppress(ValueError):  # if its weights overflow
        fit = generalized_linear_model.GLM(
            offspring, design, families.Poisson(), offset=np.log(exposure), freq_weights=times
        ).fit()
    # This is only the start. Its own test of convergence is absolute, and large counts fail it.
    if fit is None:
        raise ModelError("the Poisson regression of maternity did not converge.")
    estimates, means, design = _over_intervals(fit.params, since, exposure, offspring, times)
    plain: Any = np.linalg.inv((design.T * times * means) @ design)
    pearson = times @ ((offspring - means) ** 2 / means.clip(1e-300))
    dispersion = float(pearson / max(fit.df_resid, 1))
    likelihood = times @ (special.xlogy(offspring, means) - means - special.gammaln(offspring + 1))
    by_mother, mothers = _by_mother(design, offspring, means, counts.owner[kept], weights, plain)
    covariance = _wider(plain * max(dispersion, 1), by_mother)
    # The error of c2 is itself estimated from so few mothers, which Student's t allows for.
    factor = special.stdtrit(min(max(mothers, 2), 1e9), 0.975) / special.ndtri(0.975)
    covariance += (factor**2 - 1) * np.outer(covariance[1], covariance[1]) / covariance[1, 1]
    return Maternity(Fit(estimates, covariance, float(likelihood)), dispersion, mothers)


@np.errstate(all="ignore")
def _over_intervals(
    estimates: Floats, middles: Floats, lengths: Floats, offspring: Floats, weights: Floats
) -> tuple[Floats, Floats, Floats]:
    """From the fit at the intervals' middles, that in which a count is the curve's integral.

    By Fisher's scoring. It also gives the counts' means, and the gradients of their logarithms.
    """
    for _ in range(100):
        half = np.copysign(np.abs(estimates[1] * lengths / 2).clip(1e-5), estimates[1])
        means = np.exp(estimates[0] + estimates[1] * middles) * lengths * np.sinh(half) / half
        centres = middles + lengths / 2 * (1 / np.tanh(half) - 1 / half) * (np.abs(half) > 1e-5)
        design = np.column_stack([np.ones(len(means)), centres])
        information = (design.T * weights * means) @ design
        if not (np.isfinite(information).all() and np.linalg.det(information) > 0):
            break
        step = np.linalg.solve(information, design.T @ (weights * (offspring - means)))
        if step @ information @ step < 1e-16 * max(weights @ means, 1):
            return estimates + step, means, design
        estimates = estimates + step
    raise ModelError("the Poisson regression of maternity did not converge.")


def _by_mother(
    design: Floats,
    offspring: Floats,
    means: Floats,
    owner: Integers,
    weights: Floats,
    plain: Floats,
) -> tuple[Floats, float]:
    """The jackknife's covariance over mothers, and the number of equal mothers behind c2.

    Mothers that differ make their own counts alike. One that outlives the rest draws the curve to
    herself, so only leaving her out shows how far. That is taken as one step of Newton's method.
    """
    scores, own = np.zeros((len(weights), 2)), np.zeros((len(weights), 2, 2))
    np.add.at(scores, owner, design * (offspring - means)[:, None])
    np.add.at(own, owner, means[:, None, None] * design[:, :, None] * design[:, None])
    # The share keeps it finite if one mother alone fixes the curve.
    others = np.tensordot(weights, own, 1) - 0.99 * own
    moves = np.einsum("mij,mj->mi", np.linalg.pinv(others), scores)
    mothers, shares = weights[np.unique(owner)].sum(), plain[1] @ own @ plain[1]
    spread = weights @ (scores[:, 0] ** 2 / own[:, 0, 0].clip(1e-12)) / max(mothers - 1, 1)
    equal = (weights @ shares) ** 2 / (weights @ shares**2) if spread > 1.5 else np.inf
    return (moves.T * weights) @ moves * (mothers - 1) / mothers, float(equal)


def _wider(one: Floats, other: Floats) -> Floats:
    """A covariance as wide as either, along each of the axes that they share."""
    try:
        ratios, axes = linalg.eigh(other, one)
    except ValueError:  # which LinAlgError is too
        raise ModelError("the counts of offspring are too few to fix maternity.") from None
    return np.asarray(one @ (axes * ratios.clip(1)) @ axes.T @ one)


def _speeds(lives: Lives) -> tuple[Floats, Floats]:
    ages = lives.first_breeding - lives.bred_within / 2
    return lives.temperature[ages > 0], 1 / ages[ages > 0]


def doubts_about_threshold(lives: Lives) -> list[str]:
    return _bends(lives) + _left_waiting(lives)


def _left_waiting(lives: Lives) -> list[str]:
    """Only those that bred have a speed. If the slow died or were let go first, it is too high."""
    temperature, speed = _speeds(lives)
    line = np.polyfit(temperature, speed, 1)
    soonest = (np.polyval(line, temperature) / speed).min()
    late = np.isnan(lives.first_breeding) & (
        lives.age * np.polyval(line, lives.temperature) > soonest
    )
    cold = lives.temperature <= np.quantile(lives.temperature, 0.25)
    unseen = np.isnan(lives.first_breeding) & (lives.temperature < temperature.min())
    doubt = (
        f"{np.sum(late | unseen):,} had not bred when last seen, though old enough to or kept "
        "colder than any that did. The threshold leaves them out, so it may be too low."
    )
    return [doubt] * bool(max((late | unseen)[rows].mean() for rows in (cold, ...)) > 0.07)


def _bends(lives: Lives) -> list[str]:
    """A warning if the mean speeds of development stray from their line, by an F test."""
    temperature, speed = _speeds(lives)
    groups: Any = temperature
    if len(np.unique(temperature)) > 8:  # such as each individual's own mean
        groups = np.digitize(temperature, np.quantile(temperature, np.arange(1, 6) / 6))
    kinds, which, sizes = np.unique(groups, return_inverse=True, return_counts=True)
    if len(kinds) < 3 or (spare := len(speed) - len(kinds)) < 1:
        return []
    left = speed - np.polyval(np.polyfit(temperature, speed, 1), temperature)
    means = (np.bincount(which, left) / sizes)[which]
    off = means @ means
    limit = special.fdtri(len(kinds) - 2, spare, 0.999) * np.sum((left - means) ** 2) / spare
    doubt = (
        "The speed of development is not a straight line against temperature, so the threshold is "
        "wrong. Leave out temperatures near or past the optimum."
    )
    return [doubt] * bool(off / (len(kinds) - 2) > limit + 1e-12 * speed @ speed)


def lower_threshold(lives: Lives) -> Fit:
    """Where 1 / (age at first breeding), as a line against temperature, reaches 0; and the line."""
    temperature, speed = _speeds(lives)
    if len(np.unique(temperature)) < 2 or len(speed) < 4:
        raise ModelError("the threshold needs four or more that bred, at two or more temperatures.")
    (slope, intercept), covariance = np.polyfit(temperature, speed, 1, cov=True)
    if slope <= 0:
        raise ModelError(
            "breeding does not come sooner in the warmth, so there is no lower threshold."
        )
    # Speeds vary more in the warmth, so each also counts with its own residual (HC3).
    design = np.column_stack([temperature, np.ones(len(speed))])
    weights = np.linalg.pinv(design)
    left = (speed - design @ [slope, intercept]) / (1 - (design * weights.T).sum(axis=1)).clip(0.1)
    towards, robust = np.array([intercept / slope, -1]), (weights * left**2) @ weights.T
    covariance = max(covariance, robust, key=lambda x: towards @ x @ towards)
    gradient = np.array([[intercept / slope**2, -1 / slope], [1, 0], [0, 1]])
    return Fit(
        np.array([-intercept / slope, slope, intercept]), gradient @ covariance @ gradient.T, np.nan
    )


class Steps(NamedTuple):
    """The Kaplan-Meier curve at each age with an event."""

    ages: Floats
    at_risk: Floats
    events: Floats

    def between(self, start: float, end: float) -> tuple[float, float]:
        """Survival from after `start` (or from birth) to `end`, and the variance of its log."""
        chosen = ((self.ages > start) | (start == 0)) & (self.ages <= end)
        at_risk, events = self.at_risk[chosen], self.events[chosen]
        with np.errstate(divide="ignore"):
            return float(np.prod(1 - events / at_risk)), float(
                np.sum(events / (at_risk * (at_risk - events)))
            )


def kaplan_meier(times: Times) -> Steps:
    need("statsmodels", "estimation")
    from statsmodels.duration.survfunc import SurvfuncRight

    # One that was seen alive only once has survived nothing.
    watched = (times.end > times.entry) | (times.event > 0) | (times.entry == 0)
    if not watched.any():
        raise ModelError("none was watched for any time before the event.")
    times = Times(*(column[watched] for column in times[:3]))
    # statsmodels wants each entry strictly before its exit, even for a death on the day of birth.
    entry = np.where(times.entry == times.end, np.nextafter(times.entry, -1), times.entry)
    curve = SurvfuncRight(times.end, times.event, entry=np.where(entry == 0, -1, entry))
    return Steps(curve.surv_times, 1.0 * curve.n_risk, curve.n_events)
