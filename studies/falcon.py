"""How many peregrine nestlings may falconers take? (Deines et al. 2007)"""

import numpy as np
from _study import Study

import uncertain_pm as upm

study = Study(
    "falcon",
    "Peregrine falcon",
    "Deines et al. (2007), figures 1 to 4 and Table 1. The paper gives no distributions: the "
    "probabilities assume that S2 is uniform within 20% of its estimate, and B from 0 to 1.",
)
falcon = upm.example("falcon")
ROUNDED = "The paper's inputs are rounded."

nominal = upm.describe(falcon)
study.value("λ", nominal.growth_rate, "1.0288", ROUNDED)
for name, printed in {
    "F": ".0954",
    "R": ".3166",
    "S0": ".2910",
    "S1": ".2363",
    "S2": ".8901",
}.items():
    study.value(f"sensitivity to {name}", nominal.sensitivity.sel(parameter=name), printed)
note = "Not reproduced: this is the exact derivative at B = 0."
study.value("sensitivity to B", nominal.sensitivity.sel(parameter="B"), ".058", note)
for name in ("F", "R", "S0", "S1", "S2"):
    printed = ".6922" if name == "S2" else ".1539"
    study.value(f"elasticity to {name}", nominal.elasticity.sel(parameter=name), printed)

harvest = float(upm.boundary(falcon, solve_for="h").boundary)
note = "The paper prints two values; the second is the nearer."
study.value("harvest h at λ = 1", harvest, ".1714 and .1741", note)
for h, printed in {0: ("-.0405 and -.0418", "-.1284"), 0.05: ("-.03", "-.11")}.items():
    edge = upm.boundary(falcon.fix(h=h), solve_for="S2", over={"B": [0, 1]}).boundary.values
    for B, change in enumerate(edge / falcon.nominal["S2"] - 1):
        note = ROUNDED if h == 0 else ""
        study.value(f"relative change of S2 at λ = 1, B = {B}, h = {h}", change, printed[B], note)
breeding = upm.boundary(falcon.fix(h=0.05), solve_for="B", target=1.03).boundary
study.value("B for λ = 1.03, h = 0.05", breeding, ".20", "The paper reads it from figure 4.")
transfer = upm.transfer_function(falcon, d="nestling", e="adult")
study.value("1 / G(1) for entry (1, 3)", transfer.change_at_target, "-.115")

for target in (1, 1.03):
    for h in (0, 0.05):
        found = upm.compare(falcon.fix(h=h), n=2**20, target=target, seed=1)
        study.value(f"P(λ > {target}), h = {h}", found.p_boundary)
extremes = upm.bounds(falcon)
study.value("least λ over the intervals", extremes.growth_low)
study.value("greatest λ over the intervals", extremes.growth_high)
study.value("distance to λ = 1, 2-norm", upm.distance(falcon).distance)
decision = upm.decide(falcon, lever="h", confidence=0.6, n=2**14, seed=1)
study.value("largest h with P(growth) = 0.6", decision.level)

study.figure(
    "figure-1",
    upm.plot.tipping(upm.tipping(falcon, over=["F", "R", "S0", "S1", "S2"])),
    "Figure 1. λ against each vital rate, beside the tangent that its sensitivity gives.",
)
B = np.linspace(0, 1, 101)
study.figure(
    "figure-2",
    upm.plot.boundary(
        upm.boundary(falcon, solve_for="S2", over={"B": B}),
        draws=upm.propagate(falcon, n=2048, seed=1),
    ),
    "Figure 2. The boundary, with draws coloured by their own eigenvalue.",
)
harvests = {"B": B, "h": [0, 0.05, 0.1, 0.15, harvest, 0.2]}
for number, target in ((3, 1), (4, 1.03)):
    study.figure(
        f"figure-{number}",
        upm.plot.curves(upm.boundary(falcon, solve_for="S2", over=harvests, target=target)),
        f"Figure {number}. Where λ = {target}, for each harvest.",
    )
study.figure("harvest", upm.plot.decision(decision), "The chance of growth against the harvest.")
study.finish(
    f"At the nominal rates the population bears a harvest of {harvest:.1%} of the nestlings. With "
    f"the uncertainty, a 60% chance of growth allows {float(decision.level):.1%}."
)
