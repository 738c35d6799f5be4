"""Can better adult survival save the Serengeti cheetah? (Lubben 2009, chapter 2)"""

import numpy as np
from _study import MARK, Study, relabel

import uncertain_pm as upm

study = Study(
    "cheetah",
    "Serengeti cheetah",
    "Lubben (2009), chapter 2, figures 2.2 to 2.4. A step is six months. The nominal adult "
    "survivals are those in captivity, taken as the biological limit. The studbook behind figure "
    "2.1 is not available.",
)
captive = upm.example("cheetah")
WILD = {"s2": 0.92, "s3": 0.879}
wild = captive.fix(**WILD)


def eight_classes(last: str) -> upm.Model:
    """The model without senescence, in which the oldest class survives at the rate `last`."""
    classes = [
        {"survival": "s0"},
        {"count": 2, "survival": "s1"},
        {"survival": "s2"},
        {"count": 3, "survival": "s2", "fertility": "s2 * f1"},
        {"survival": last, "fertility": "s3 * f2"},
    ]
    return upm.leslie_model(classes, parameters=wild.nominal)


short = eight_classes("s3").growth_rate()
study.value("8 classes, wild rates: λ per step", short)
study.value("8 classes, wild rates: λ per year", short**2, ".913")
note = "Table 2.1 prints s2 as the last diagonal entry; only s3 gives the printed λ."
study.value("8 classes with s2 on the diagonal: λ", eight_classes("s2").growth_rate(), note=note)
note = "Not reproduced; the 8-class model gives a value nearer to the printed one."
study.value("36 classes, wild rates (point A): λ", wild.growth_rate(), ".9553", note)
study.value("36 classes, captive adult survival: λ", captive.growth_rate(), ".998")
study.value("the same with f3 = 0", captive.growth_rate(f3=0))
cubs = float(upm.boundary(wild, solve_for="s0").boundary)
study.value(
    "s0 at λ = 1, from point A",
    cubs,
    ".155",
    "It agrees if the printed value was cut short, not rounded.",
)
study.value("s0 at λ = 1, from captive survival", upm.boundary(captive, solve_for="s0").boundary)
chance = upm.compare(captive, n=2**20, seed=1).p_boundary
study.value("P(λ > 1), with the confidence intervals of Table 2.3", chance)


def with_wild_point(ax: object) -> object:
    ax.axvline(captive.nominal["s2"], color="0.5", linewidth=0.8, label="Limits, from captivity")
    ax.axhline(captive.nominal["s3"], color="0.5", linewidth=0.8)
    ax.plot(*WILD.values(), marker="o", color="black", label="Wild rates (point A)", **MARK)
    return relabel(ax)


s2, f3 = np.linspace(0.85, 1, 151), [0, captive.nominal["f3"]]
ax = upm.plot.curves(upm.boundary(captive, solve_for="s3", over={"s2": s2, "f3": f3}))
caption = "Figure 2.2. Adult survival within its limits stays below both curves."
study.figure("figure-2.2", with_wild_point(ax), caption)
grid = {"f1": np.linspace(0, 3, 121), "f3": f3}
ax = upm.plot.curves(upm.boundary(captive, solve_for="f2", over=grid))
caption = "Figure 2.3. The fecundities that give λ = 1, with adult survival at its limits."
study.figure("figure-2.3", ax, caption)
grid = {"s2": s2, "s0": [0.081, 0.1, 0.12, 0.14, cubs, 0.2, 0.25]}
ax = upm.plot.curves(upm.boundary(captive, solve_for="s3", over=grid))
caption = "Figure 2.4. The more cubs survive, the less is asked of the adults."
study.figure("figure-2.4", with_wild_point(ax), caption)
study.finish(
    f"Adult survival alone cannot give growth: at its limits λ is {captive.growth_rate():.4f}. "
    f"Cub survival can: at the wild adult rates, raising it from {wild.nominal['s0']} to "
    f"{cubs:.3f} is enough, and in captivity it is 0.81."
)
