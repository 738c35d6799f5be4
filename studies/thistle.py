"""What would make bull thistle decline? (Lubben et al. 2009, section 3.1)"""

import numpy as np
from _study import MARK, Study, relabel

import uncertain_pm as upm

study = Study(
    "thistle",
    "Bull thistle",
    "Lubben et al. (2009), section 3.1 and figures 1 to 3. The probabilities assume that g, s and "
    "h are uniform on the paper's ranges.",
)
thistle = upm.example("thistle")
# With herbicide, the boundary lies below the observed range of h.
free = upm.loads(thistle.text.replace("0.997],", "0.997], limits = [0, 1],"))
ROUNDED = "The matrix is printed to two digits, which may explain it."

study.value("λ", thistle.growth_rate(), "1.538", ROUNDED)
study.value("r(A0), with the second row taken out", upm.certificate(thistle).radius, ".17")
for norm, printed in {1: ".0406", 2: ".0404", np.inf: ".0363"}.items():
    found = upm.distance(thistle, norm=norm)
    study.value(f"distance, {norm}-norm", found.distance, printed, "" if norm == 2 else ROUNDED)
    for name in "gsh":
        study.value(f"nearest {name}, {norm}-norm", found.nearest.sel(parameter=name))
study.value(
    "h at λ = 1, x = 0.8",
    upm.boundary(free.fix(x=0.8), solve_for="h").boundary,
    ".16",
    "The printed matrix does not show the survivals that x acts on; here it acts on every row of "
    "plants.",
)
study.value("x at λ = 1", upm.boundary(thistle, solve_for="x").boundary)
for x in (0, 0.8):
    study.value(f"P(λ > 1), x = {x}", upm.compare(thistle.fix(x=x), n=2**20, seed=1).p_boundary)
extremes = upm.bounds(thistle)
study.value("least λ over the intervals", extremes.growth_low)
study.value("greatest λ over the intervals", extremes.growth_high)
likely = upm.decide(thistle, lever="x", want="decline", n=2**18, seed=1)
certain = upm.decide(thistle, lever="x", want="decline", confidence=1)
study.value("x for decline with 95% confidence", likely.level)
study.value("x for decline in the worst case", certain.level)

g, s, x = np.linspace(0.06, 0.8, 30), np.linspace(0.2, 0.94, 30), np.linspace(0, 0.95, 191)
study.figure(
    "figure-1",
    upm.plot.surface(upm.boundary(thistle, solve_for="h", over={"g": g, "s": s})),
    "Figure 1. The boundary in germination, summer survival and herbivory.",
)
ax = upm.plot.boundary(upm.boundary(free, solve_for="h", over={"x": x}))
spray = {"marker": "s", "color": "black", "label": "80% herbicide", **MARK}
ax.plot([0.8], [thistle.nominal["h"]], **spray)
study.figure("figure-2", relabel(ax), "Figure 2. Herbicide makes up for less herbivory.")
grid = {"x": np.linspace(0, 0.8, 30), "g": g}
ax = upm.plot.surface(upm.boundary(free, solve_for="h", over=grid))
ax.plot([0.8], [thistle.nominal["g"]], [thistle.nominal["h"]], **spray)
study.figure("figure-3", relabel(ax), "Figure 3. The same, with the germination rate.")
study.figure("distance", upm.plot.distance(upm.distance(thistle)), "The shortest way to decline.")
study.figure("herbicide", upm.plot.decision(likely), "The chance of decline against herbicide.")
study.finish(
    f"Herbicide must kill {float(likely.level):.1%} of the plants for a 95% chance of decline, and "
    f"{float(certain.level):.1%} to be sure of it over the intervals."
)
