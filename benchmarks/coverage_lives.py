"""How often λ's 95% range covers the truth, by each route from simulated lives or counts.

python benchmarks/coverage_lives.py [STUDIES [PART OF A ROUTE'S NAME]]
"""

import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd
from scipy import optimize

import uncertain_pm as upm

SIZES = (10, 20, 50)


def by_classes(size, rng, *, survival=(0.5, 0.85), late=False, whole=False, resample=False):
    """Young for a year, then adult, with a known fertility. The study lasts five years."""
    entry = rng.uniform(0, 4, size) * (np.arange(size) % 2) * late
    hazards = -np.log(survival)
    used = np.interp(entry, [0, 1, 1001], np.cumsum([0, hazards[0], 1000 * hazards[1]]))
    levels = np.cumsum([0, hazards[0], 1000 * hazards[1]])
    life = np.interp(used + rng.exponential(size=size), levels, [0, 1, 1001])
    end = np.minimum(life, 5)
    records = pd.DataFrame(
        {"age": end // 1 if whole else end, "died": life < 5, "entry_age": entry}
    )
    options = {"classes": [0, 1, 5], "rounded": "down" if whole else None}
    rows = [[0, 0.4], ["s0", "s1"]]
    if resample:
        given = {"draws": upm.bootstrap(records, n=200, seed=rng.integers(2**31), **options)}
    else:
        given = {"parameters": upm.survival_parameters(upm.kaplan_meier(records, **options))}
    truth = np.linalg.eigvals([[0, 0.4], survival]).real.max()
    return upm.matrix_model(rows, **given), truth


RATES = {
    "survivorship": "exp(-(rho * a)^kappa)",
    "not_yet_breeding": "exp(-(onset_rho * max(a - earliest, 0))^onset_kappa)",
    "maternity": "exp(c1 + c2 * r)",
}


def renewal_truth(shape):
    """The root of Lotka's equation, on a fine grid."""
    step = 0.02
    a = np.arange(step / 2, 45, step)
    onset = -np.diff(np.exp(-(((np.append(a - step / 2, 45) - 8).clip(0) / 3) ** shape)))
    births = np.convolve(
        onset, np.exp(0.5 - 0.1 * (a - step / 2)) * np.r_[0.5, np.ones(len(a) - 1)]
    )
    net = np.exp(-((a / 22) ** 2.5)) * births[: len(a)] * step
    return np.exp(optimize.brentq(lambda r: net @ np.exp(-r * a) - 1, -1, 1))


def by_curves(size, rng, *, shape=2.5, vigour=np.inf, resample=False):
    """Cages checked daily. `vigour` is the gamma shape of mothers' fertility."""
    life, onset = 22 * rng.weibull(2.5, size), 8 + 3 * rng.weibull(shape, size)
    records = pd.DataFrame({"id": range(size), "age": life.clip(0, 45), "died": life < 45})
    records["first_breeding"] = np.where(onset < life, onset, np.nan)
    bred = (np.minimum(np.arange(46), life[:, None]) - onset[:, None]).clip(0)
    own = 1 if vigour == np.inf else rng.gamma(vigour, 1 / vigour, (size, 1))
    born = rng.poisson(own * np.abs(np.diff(np.exp(0.5 - 0.1 * bred) / 0.1))).ravel()
    owner, day = np.divmod(np.arange(45 * size), 45)
    counts = pd.DataFrame({"id": owner, "age": day + 1, "offspring": born})
    if resample:
        given = {"draws": upm.bootstrap(records, counts, n=100, seed=rng.integers(2**31))}
    else:
        fits = (
            upm.fit_survival(records),
            upm.fit_first_breeding(records, earliest=8),
            upm.fit_maternity(records, counts),
        )
        regressions = [
            {
                "estimates": fit["estimate"][:2].to_pandas().to_dict(),
                "covariance": fit["covariance"].values[:2, :2].tolist(),
            }
            for fit in fits
        ]
        positive = ("rho", "kappa", "onset_rho", "onset_kappa")
        limits = {name: {"limits": [1e-3, np.inf]} for name in positive}
        given = {"regressions": regressions, "parameters": {"earliest": 8} | limits}
    return upm.renewal_model(max_age=45, step=0.5, **RATES, **given), renewal_truth(shape)


def by_checks(size, rng, *, heats=None):
    """The same cages, with ages rounded up to checks: every 2 days, or daily at three heats."""
    heat, every = np.resize(heats or 20.0, size), 1 if heats else 2
    pace, days = (heat - 5) / 15, np.arange(0, 91, every)
    life, onset = 22 * rng.weibull(2.5, size) / pace, (8 + 3 * rng.weibull(2.5, size)) / pace
    age, began = (every * np.ceil(x / every) for x in (life, onset))
    records = pd.DataFrame({"id": range(size), "age": age, "died": 1})
    records["first_breeding"] = np.where(onset < life, began, np.nan)
    bred = (np.minimum(days, life[:, None]) - onset[:, None]).clip(0) * pace[:, None]
    born = rng.poisson(np.abs(np.diff(np.exp(0.5 - 0.1 * bred) / 0.1)))
    owner, check = np.nonzero(days[1:] <= age[:, None])
    counts = pd.DataFrame({"id": owner, "age": days[check + 1], "offspring": born[owner, check]})
    options = {"rounded": "up", "breeding_rounded": "up", "check_interval": every}
    scale, more = 1, {}
    if heats:
        records["temperature"], scale = heat, 15
        more = {"temperature": 20, "lower_threshold": "lower_threshold"}
    options |= {"degree_days": bool(heats), "earliest": 0.0, "seed": rng.integers(2**31)}
    draws = upm.bootstrap(records, counts, n=200 if heats else 60, **options)
    model = upm.renewal_model(max_age=45 * scale, step=0.5 * scale, draws=draws, **RATES, **more)
    return model, renewal_truth(2.5)


def by_sample_sizes(size, rng, *, births=0.9, vigour=np.inf):
    survival = np.array([[0.3, 0], [0.25, 0.6]])
    seen = np.transpose([rng.multinomial(size, [*x, 1 - sum(x)])[:2] for x in survival.T]) / size
    own = np.ones(size) if vigour == np.inf else rng.gamma(vigour, 1 / vigour, size)
    reproduction = [[0, rng.poisson(births * own).mean()], [0, 0]]
    model = upm.matrix_model(survival=seen, reproduction=reproduction, sample_sizes=[size] * 2)
    return model, np.linalg.eigvals(survival + np.array([[0, births], [0, 0]])).real.max()


ROUTES = {
    "classes": by_classes,
    "classes, adult survival 0.98": partial(by_classes, survival=(0.8, 0.98)),
    "classes, adult survival 0.4": partial(by_classes, survival=(0.8, 0.4)),
    "classes, late entry": partial(by_classes, late=True),
    "classes, whole years": partial(by_classes, whole=True),
    "resampled classes": partial(by_classes, resample=True),
    "resampled classes, adult survival 0.98": partial(
        by_classes, survival=(0.8, 0.98), resample=True
    ),
    "fitted curves": by_curves,
    "fitted curves, mothers differ (k = 0.5)": partial(by_curves, vigour=0.5),
    "resampled curves": partial(by_curves, resample=True),
    "resampled curves, mothers differ (k = 0.5)": partial(
        by_curves, shape=0.8, vigour=0.5, resample=True
    ),
    "resampled curves, checks every 2 days": by_checks,
    "resampled curves, degree days": partial(by_checks, heats=[15.0, 20.0, 25.0]),
    "sample sizes": by_sample_sizes,
    "sample sizes, overdispersed (k = 0.5)": partial(by_sample_sizes, vigour=0.5),
    "sample sizes, 10 offspring each (k = 0.3)": partial(by_sample_sizes, births=10, vigour=0.3),
}
#: Warnings that any model may get say nothing about the records.
GENERAL = (
    "step = ",
    "the step",
    "max_age",
    "reducible",
    "limits of",
    "was not used",
    "were not used",
)


def study(route, size, rng):
    """Whether the range covers λ, and whether there was a warning. A refusal counts as one."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            model, truth = route(size, rng)
            result = upm.propagate(model, n=512, seed=rng.integers(2**31), workers=1)
        except upm.ModelError:
            return False, True
    low, high = result["growth_quantile"].sel(quantile=[0.025, 0.975]).values
    said = [str(warning.message) for warning in caught]
    return low <= truth <= high, any(not any(word in x for word in GENERAL) for x in said)


def coverage(route, size, studies, seed=0):
    """The shares of studies that cover λ, that warn, and that miss λ with no warning."""
    rng = np.random.default_rng([seed, size])
    covered, warned = np.array([study(route, size, rng) for _ in range(studies)]).T
    return covered.mean(), warned.mean(), (~covered & ~warned).mean()


if __name__ == "__main__":
    studies, part = int(sys.argv[1]) if sys.argv[1:] else 200, "".join(sys.argv[2:])
    print(f"Per cent of {studies} studies: covered / warned / missed with no warning.\n")
    print("| route | " + " | ".join(map(str, SIZES)) + " |\n" + "| --- " * (len(SIZES) + 1) + "|")
    for name, route in (item for item in ROUTES.items() if part in item[0]):
        shares = (coverage(route, size, studies) for size in SIZES)
        cells = (" / ".join(f"{100 * share:.0f}" for share in three) for three in shares)
        print(f"| {name} | " + " | ".join(cells) + " |", flush=True)
