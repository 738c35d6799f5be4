"""Does the Illyrian thistle grow? (Lubben et al. 2009, section 3.2)"""

import numpy as np
import pandas as pd
import seaborn as sns
from _study import MARK, Study, relabel
from matplotlib.figure import Figure

import uncertain_pm as upm

study = Study(
    "onopordum",
    "Illyrian thistle, Onopordum illyricum",
    "Lubben et al. (2009), section 3.2 and figures 4 to 6: an integral model by size and age. The "
    "vital rates are not printed there, and follow Ellner and Rees (2006). The probabilities "
    "assume normal p1 and p2, and pe uniform within 50% of its estimate.",
)
plant = upm.example("onopordum")


def edited(*changes: tuple[str, str]) -> upm.Model:
    text = plant.text
    for old, new in changes:
        assert old in text, old
        text = text.replace(old, new)
    return upm.loads(text)


nominal = upm.describe(plant)
study.value("λ", nominal.growth_rate, ".9878", "See the next row.")
long = ("24.01", "2.91", "3.24", "42.47", "0.71", "11.84")
shorter = edited(*zip(long, ("24.0", "2.9", "3.2", "42.5", "0.70", "11.8"), strict=True))
note = "Ellner and Rees's coefficients, with a digit fewer, come near the printed λ."
study.value("λ with the shorter coefficients", shorter.growth_rate(), note=note)
study.value("R0", nominal.net_reproductive_rate)
for name in ("pe", "p1"):
    study.value(f"{name} at λ = 1", upm.boundary(plant, solve_for=name).boundary)
for pe, printed in {
    0.0125: "about 0.20 less",
    0.019: "",
    0.031: "",
    0.0375: "about 0.10 more",
}.items():
    note = "The paper reads it from figure 4." if printed else ""
    study.value(f"λ at pe = {pe}", plant.growth_rate(pe=pe), printed, note)
study.value("P(λ > 1), p1 and p2 independent", upm.compare(plant, n=2**18, seed=1).p_boundary)
study.value("λ at mesh 400", edited(("mesh = 50", "mesh = 400")).growth_rate())
wide = edited(("9.24], mesh = 50", "12], mesh = 200")).growth_rate()
study.value("λ with the domain's top at 12", wide, note="Plants grow out of the published domain.")
quality = edited(
    ("ages = [1, 8]", 'ages = [1, 8], lifelong = { dist = "normal", mean = 0, sd = 0.82 }'),
    ("invlogit(-1.42", "invlogit(q - 1.42"),
)
note = "A lifelong q, normal with sd 0.82, is added to the survival intercept."
study.value("λ with quality", quality.growth_rate(), note=note)

p1 = np.linspace(-14, -9.5, 181)
ax = Figure(figsize=(7, 5.2), layout="constrained").add_subplot()
targets = (0.7, 0.8, 0.9, 1.0, 1.1, 1.2)
for target, colour in zip(targets, sns.color_palette("viridis", 7), strict=False):
    curve = upm.boundary(plant, solve_for="pe", over={"p1": p1}, target=target).boundary
    ax.plot(p1, curve, color=colour, linewidth=3 if target == 1 else 1.3, label=f"λ = {target}")
point = plant.nominal["p1"], plant.nominal["pe"]
ax.plot(*point, marker="D", color="black", label="Nominal values", **MARK)
ax.set(xlabel="Fecundity intercept, p1", ylabel="Seedling establishment, pe", ylim=(0, 0.1))
ax.legend(title="Growth lies above the heavy curve; decline below it", title_fontsize=9)
sns.despine(ax=ax)
study.figure("figure-4", relabel(ax), "Figure 4. Contours of λ.")
grid = {"p1": np.linspace(-16.27, -7.41, 40), "p2": np.linspace(1.67, 2.87, 40)}
study.figure(
    "figure-5",
    upm.plot.surface(upm.boundary(plant, solve_for="pe", over=grid)),
    "Figure 5. The boundary within a standard error of p1 and p2. It ends where pe would pass 1.",
)
levels = {"p1": grid["p1"], "pe": [0.01, 0.03, 0.1, 0.3, 0.6, 1]}
study.figure(
    "figure-6",
    upm.plot.curves(upm.boundary(plant, solve_for="p2", over=levels)),
    "Figure 6. The same boundary, as contours of pe.",
)
study.figure(
    "sampled",
    upm.plot.growth_map(upm.compare(plant, seed=1, map_over=grid)),
    "The sampled fraction that grows, as pe varies, beside the boundary at the nominal pe.",
)

rows = []
for rho in (0.0, -0.5, -0.9, -0.99):
    tied = upm.loads(f'{plant.text}\n[[correlations]]\nbetween = ["p1", "p2"]\nrho = {rho}\n')
    found = upm.compare(tied, n=2**14, seed=1)
    spread = found.growth_quantile.sel(quantile=[0.025, 0.975]).values
    rows.append((rho, float(found.p_growth), float(found.p_boundary), *spread))
columns = ["assumed correlation", "sampled fraction", "over the boundary", "λ, 2.5%", "λ, 97.5%"]
study.table(
    "correlation",
    pd.DataFrame(rows, columns=columns),
    "p1 and p2 come from one regression, but their correlation is not published. An assumed one "
    "changes the spread of λ far more than the chance of growth.",
    digits=3,
)
rows = []
for top in (9.24, 10, 11, 12):
    model = edited(("9.24], mesh = 50", f"{top}], mesh = 200"))
    chance = upm.compare(model, seed=1).p_boundary
    rows.append((float(top), float(model.growth_rate()), float(chance)))
domains = pd.DataFrame(rows, columns=["top of the domain", "λ", "P(λ > 1)"])
study.table("domain", domains, "The effect of the domain, at mesh 200.")
study.figure("kernel", upm.plot.kernel(nominal, show="elasticity"), "The elasticity of survival.")
study.finish(
    f"The data do not settle it: λ is {plant.growth_rate():.3f} on the published domain and "
    f"{wide:.3f} on a wider one, and the chance of growth is close to a half."
)
