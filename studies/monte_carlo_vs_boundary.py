"""Do sampling and the analytic boundary agree, and how fast does each converge?"""

import numpy as np
import pandas as pd
from _study import Study
from scipy.integrate import quad

import uncertain_pm as upm

SEEDS, SAMPLERS = 400, ("mc", "lhs", "sobol")
study = Study(
    "monte_carlo_vs_boundary",
    "Monte Carlo beside the boundary",
    "The two estimates of P(growth) on the thistle, and the honesty of the 95% interval on the "
    "falcon. The intervals of both models are assumed to be uniform.",
)
thistle, falcon = upm.example("thistle"), upm.example("falcon")

grid = {"g": np.linspace(0.06, 0.8, 40), "h": np.linspace(0.85, 0.997, 40)}
found = upm.compare(thistle, n=2**14, seed=1, map_over=grid, convergence=True)
study.value("thistle: sampled fraction, 16,384 draws", found.p_growth)
study.value("thistle: integrated over the boundary", found.p_boundary)
study.value("thistle: draws on which the two disagree", found.disagreements)
study.figure(
    "convergence",
    upm.plot.convergence(found),
    "The error of each sampler and each estimate, over 20 seeds.",
)
errors = found.convergence.sel(n_tried=4096).to_pandas().reset_index(names="sampler")
study.table("errors", errors, "Root mean square error of P(growth) at 4,096 draws.", digits=2)
study.figure(
    "map",
    upm.plot.growth_map(found),
    "The sampled fraction that grows, as s varies, with the boundary at the nominal s.",
)


def chance_at(B: float) -> float:
    """For the falcon, λ = 1 is linear in S2, which is uniform from 0.64 to 0.96."""
    p = falcon.nominal
    recruits = p["F"] * p["R"] * p["S0"] * p["S1"]
    return (0.96 - (1 - recruits * B) / (1 + recruits * (1 - B))) / 0.32


exact = quad(chance_at, 0, 1)[0]
study.value("falcon: exact P(growth), by quadrature", exact, digits=9)
rows = []
for sampler in SAMPLERS:
    for n in (256, 4096):
        runs = [
            upm.propagate(falcon, n=n, sampler=sampler, seed=seed, side_only=True)
            for seed in range(SEEDS)
        ]
        low, high = (np.array([run[f"p_growth_{end}"] for run in runs]) for end in ("low", "high"))
        rows.append((sampler, n, np.mean((low <= exact) & (exact <= high)), np.mean(high - low)))
coverage = pd.DataFrame(rows, columns=["sampler", "n", "coverage", "mean width"])
caption = f"How often the 95% interval holds the falcon's exact value, over {SEEDS} seeds."
study.table("coverage", coverage, caption, digits=3)

error = found.convergence.sel(n_tried=4096)
gain = error.sel(sampler_tried="mc", estimator="fraction") / error.sel(
    sampler_tried="sobol", estimator="boundary"
)
study.finish(
    f"At 4,096 draws, integrating over the boundary with Sobol points is about "
    f"{round(float(gain), -1):.0f} times closer than counting Monte Carlo draws. The 95% interval "
    f"covers the exact value in at least {coverage['coverage'].min():.1%} of the runs."
)
