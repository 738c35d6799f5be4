"""The first weeks of a pea aphid invasion (Lubben 2009, chapter 4). It needs statsmodels."""

import numpy as np
import pandas as pd
from _study import Study, relabel
from matplotlib.figure import Figure

import uncertain_pm as upm

study = Study(
    "aphid",
    "Pea aphid",
    "Lubben (2009), chapter 4: figures 4.8 to 4.12 without the observations, and Table 4.8. The "
    "cage records are not available, so **every record here is simulated** from the printed "
    "estimates, for an assumed 70 cages in each regime. The records are bootstrapped, and each "
    "draw gives one stochastic run. The thesis decides the fate of a whole age class with one "
    "random number, while these runs draw individuals, so **the bands are not comparable** with "
    "the printed ones.",
)
aphid = upm.example("aphid")
CAGES, DAYS, RUNS = 70, 50, 1024
NAMES = ("rho", "kappa", "earliest", "onset_rho", "onset_kappa", "c1", "c2")
# Tables 4.4, 4.6 and 4.7
REGIMES = {
    "20 C low": (0.039778, 1.519531, 10.5, 0.233935, 0.596591, 1.508526, -0.139891),
    "20 C medium": (0.032442, 2.202668, 11.5, 0.2592, 0.762856, 1.605473, -0.088002),
    "20 C medium shifted": (0.032442, 2.202668, 9.5, 0.2592, 0.762856, 1.605473, -0.088002),
    "25 C low": (0.043407, 1.721847, 7.5, 0.550418, 0.710482, 1.774711, -0.147828),
    "25 C medium": (0.038053, 2.669978, 7.5, 0.134205, 0.874164, 1.6871, -0.17067),
}
PRINTED = {
    "20 C medium shifted": ("1.2402", "4.7809", "29.96"),
    "25 C medium": ("1.2333", "4.8479", ""),
}
RATES = {
    "survivorship": "exp(-(rho * a)^kappa)",
    "not_yet_breeding": "exp(-(onset_rho * max(a - earliest, 0))^onset_kappa)",
    "maternity": "exp(c1 + c2 * r)",
}

for regime, values in REGIMES.items():
    course = upm.transient(aphid.fix(**dict(zip(NAMES, values, strict=True))), steps=10)
    found = {"λ": course.growth_nominal, "inertia": course.inertia, "N(10)": course.population[10]}
    for (name, value), printed in zip(found.items(), PRINTED.get(regime, [""] * 3), strict=True):
        note = "The printed value is a mean of stochastic runs." if printed else ""
        study.value(f"{regime}: {name}", value, printed, note, digits=4)


def cages(regime: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Simulated lives of single aphids, and their daily counts of offspring."""
    rho, kappa, earliest, onset_rho, onset_kappa, c1, c2 = REGIMES[regime]
    rng = np.random.default_rng(list(REGIMES).index(regime))
    life = np.minimum(rng.weibull(kappa, CAGES) / rho, DAYS)
    onset = earliest + rng.weibull(onset_kappa, CAGES) / onset_rho
    ids = np.array([f"{regime} {k}" for k in range(CAGES)])
    lives = {"id": ids, "age": life, "died": 1 * (life < DAYS), "temperature": int(regime[:2])}
    lives["first_breeding"] = np.where(onset < life, onset, np.nan)
    bred = np.maximum(np.minimum(np.arange(DAYS + 1), life[:, None]) - onset[:, None], 0)
    births = rng.poisson(np.abs(np.diff(np.exp(c1 + c2 * bred) / c2)))
    counts = {"id": ids.repeat(DAYS), "age": np.tile(np.arange(DAYS) + 1, CAGES)}
    return pd.DataFrame(lives), pd.DataFrame(counts | {"offspring": births.ravel()})


def ordinal_days(regime: str) -> upm.Model:
    draws = upm.bootstrap(*cages(regime), n=250, seed=1, earliest=REGIMES[regime][2])
    name = f"{regime}, ordinal days (simulated records)"
    return upm.renewal_model(max_age=DAYS, draws=draws, name=name, time_step="1 day", **RATES)


def degree_days(regime: str) -> upm.Model:
    """Both temperatures of one humidity are pooled, which also gives the lower threshold."""
    temperature, humidity = int(regime[:2]), regime.split()[2]
    parts = zip(cages(f"20 C {humidity}"), cages(f"25 C {humidity}"), strict=True)
    pooled = [pd.concat(part, ignore_index=True) for part in parts]
    draws = upm.bootstrap(*pooled, n=250, seed=1, degree_days=True)
    threshold = draws.estimate.sel(parameter="lower_threshold")
    note = "From the simulated records; the thesis does not print its own."
    study.value(f"lower threshold, {humidity} humidity", threshold, note=note, digits=3)
    return upm.renewal_model(
        max_age=DAYS * (temperature - float(threshold)),
        temperature=temperature,
        lower_threshold="lower_threshold",
        draws=draws,
        name=f"{regime}, degree days (simulated records)",
        time_step="1 day",
        **RATES,
    )


def runs(model: upm.Model, steps: int) -> object:
    return upm.transient(model, steps=steps, demographic=True, n=RUNS, seed=1)


for number, regime in (("4.8", "25 C low"), ("4.9", "20 C medium")):
    panels = Figure(figsize=(7, 8.4), layout="constrained").subplots(2, sharey=True)
    for ax, build in zip(panels, (ordinal_days, degree_days), strict=True):
        upm.plot.transient(runs(build(regime), 20), show="transient_growth", ax=ax)
    caption = f"Figure {number}. The transient growth rate at {regime} humidity, by both models."
    study.figure(f"figure-{number}", ax, caption)

long = {regime: runs(ordinal_days(regime), 197) for regime in PRINTED}
shifted = long["20 C medium shifted"]
study.figure(
    "figure-4.10",
    upm.plot.transient(shifted.sel(time=slice(20)), show="transient_growth"),
    "Figure 4.10. As figure 4.9, with breeding two days earlier.",
)
ax = upm.plot.transient(shifted.sel(time=slice(50)))
stable = np.log10(shifted.growth_nominal.item()) * np.arange(51)
ax.plot(stable, "-.", color="0.4", label="From the stable structure")
caption = "Figure 4.11. One founder that has just begun to breed, against a stable start."
study.figure("figure-4.11", relabel(ax), caption)
panels = Figure(figsize=(7, 8.4), layout="constrained").subplots(2, sharey=True)
for ax, course in zip(panels, long.values(), strict=True):
    upm.plot.transient(course.sel(time=slice(100)), show="amplification", ax=ax)
study.figure("figure-4.12", ax, "Figure 4.12. Amplification at both temperatures.")

TABLE = {
    ("20 C medium shifted", "transient_growth"): "1.2402 (1.1818 to 1.3019)",
    ("25 C medium", "transient_growth"): "1.2333 (1.1610 to 1.3171)",
    ("20 C medium shifted", "amplification"): "4.7809 (1.5071 to 8.1413)",
    ("25 C medium", "amplification"): "4.8479 (1.7088 to 9.4451)",
}
rows = []
for (regime, key), printed in TABLE.items():
    late = long[regime].sel(time=slice(100, 197)).mean("time")
    band = late[f"{key}_quantile"].sel(quantile=[0.025, 0.975]).values
    rows.append((regime, key.replace("_", " "), printed, float(late[f"{key}_mean"]), *band))
study.table(
    "table-4.8",
    pd.DataFrame(rows, columns=["regime", "quantity", "printed", "mean", "2.5%", "97.5%"]),
    f"Table 4.8. Means over days 100 to 197 of {RUNS:,} runs. They differ from the printed means "
    "because the simulated records give slightly different estimates.",
)

# Theorem 4.2.1, with the printed degree-day curves, and an assumed threshold and earliest age.
printed_curves = dict(
    zip(NAMES, (0.001612, 5.373067, 190, 0.008127, 1.060526, -1.0960596, -0.0074586), strict=True)
)
by_temperature = upm.renewal_model(
    max_age=1000,
    temperature="T",
    lower_threshold=1.8,
    parameters=printed_curves | {"T": {"value": 20, "limits": [5, 30]}},
    **RATES,
)
for T in (15, 25):
    course = upm.transient(by_temperature.fix(T=T), steps=1)
    note = "Equal, by Theorem 4.2.1. Assumed: a threshold of 1.8 C, breeding from 190 degree days."
    per_degree_day = np.log(course.growth_nominal) / (T - 1.8)
    study.value(f"degree days, {T} C: inertia", course.inertia, note=note if T == 15 else "")
    study.value(f"degree days, {T} C: log λ per degree day", per_degree_day)
study.finish(
    f"A founder that has just begun to breed leaves about {shifted.inertia.item():.0f} times as "
    "many aphids as λ alone predicts."
)
