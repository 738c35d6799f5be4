"""How often λ's 95% range from `stage_fate_model` covers the truth, on simulated records.

python benchmarks/coverage_stage_fate.py [STUDIES]
"""

import sys
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

import uncertain_pm as upm

STAGES = np.array(["small", "medium", "large", "dead"])
#: Columns are the stage now. What a column lacks of 1 is the chance of death.
SURVIVAL = [[0.3, 0.1, 0], [0.25, 0.4, 0.15], [0, 0.25, 0.65]]


class Population(NamedTuple):
    survival: list = SURVIVAL
    births: tuple = (1.5, 0)  # of small and of medium offspring, per large parent
    shape: float = np.inf  # of the gamma distribution of parents' vigour; infinite for Poisson
    spread: float = 0  # the sd of the logarithm of a lognormal vigour
    only_survivors: bool = False  # have offspring
    possible: dict | None = None  # what the analyst declares

    def growth_rate(self):
        matrix = np.array(self.survival, float)
        matrix[:2, 2] += self.births
        return np.abs(np.linalg.eigvals(matrix)).max()

    def records(self, size, rng):
        """`size` individuals of each stage, followed for one step."""
        start = np.repeat(range(3), size)
        fate = (rng.random(len(start)) > np.cumsum(self.survival, axis=0)[:, start]).sum(axis=0)
        vigour = (start == 2) * rng.lognormal(-(self.spread**2) / 2, self.spread, len(start))
        if self.shape < np.inf:
            vigour *= rng.gamma(self.shape, 1 / self.shape, len(start))
        if self.only_survivors:
            vigour *= (fate < 3) / np.sum(self.survival, axis=0)[2]
        small, medium = rng.poisson(np.outer(self.births, vigour))
        columns = {"stage": STAGES[start], "fate": STAGES[fate], "small": small, "medium": medium}
        return pd.DataFrame(columns)


POPULATIONS = {
    "Poisson offspring": Population(),
    "overdispersed (negative binomial, k = 0.3)": Population(births=(5, 0), shape=0.3),
    "very overdispersed (k = 0.1)": Population(births=(20, 0), shape=0.1),
    "lognormal vigour (sd of log 1.5)": Population(births=(20, 0), spread=1.5),
    "two kinds of offspring, correlated": Population(births=(6, 2), shape=0.3),
    "only survivors breed": Population(
        [[0.1, 0, 0], [0.8, 0.1, 0], [0, 0.8, 0.5]], (6, 0), only_survivors=True
    ),
    "adult survival 0.97": Population([[0.3, 0, 0], [0.3, 0.5, 0], [0, 0.3, 0.97]], (0.2, 0)),
    "adult survival 0.05": Population([[0.3, 0, 0], [0.4, 0.3, 0], [0, 0.5, 0.05]], (2, 0)),
    "a vital step has chance 0.05": Population(
        [[0.5, 0, 0], [0.05, 0.5, 0], [0, 0.3, 0.8]], (5, 0)
    ),
    "a short cut has chance 0.02": Population(
        [[0.3, 0, 0], [0.2, 0.6, 0], [0.02, 0.1, 0.6]], (20, 0)
    ),
}
POPULATIONS["the same, declared possible"] = POPULATIONS["a short cut has chance 0.02"]._replace(
    possible={"small": ["medium", "large"], "medium": ["large"]}
)


def study(population, size, method, rng):
    """For one simulated study: whether the range covers λ, and whether there was a warning."""
    seed = int(rng.integers(2**31))
    with warnings.catch_warnings(action="ignore", category=upm.ModelWarning):
        model = upm.stage_fate_model(
            population.records(size, rng),
            possible=population.possible,
            method=method,
            n=400,
            seed=seed,
        )
        result = upm.propagate(model, n=512, seed=seed, workers=1)
    low, high = result["growth_quantile"].sel(quantile=[0.025, 0.975]).values
    # Only the route's own warnings count, and not those that any model may get.
    return low <= population.growth_rate() <= high, "\nwarnings = [" in model.text


def coverage(population, size, method, studies, seed=0):
    """The shares of studies that cover λ, that warn, and that miss λ with no warning."""
    rng = np.random.default_rng([seed, size])
    covered, warned = np.array([study(population, size, method, rng) for _ in range(studies)]).T
    return covered.mean(), warned.mean(), (~covered & ~warned).mean()


if __name__ == "__main__":
    studies, sizes = int(sys.argv[1]) if sys.argv[1:] else 300, (10, 30, 100)
    print(f"Per cent of {studies} studies: covered / warned / missed with no warning.\n")
    cases = [(method, size) for method in ("posterior", "bootstrap") for size in sizes]
    print("| population | " + " | ".join(f"{method}, {size}" for method, size in cases) + " |")
    print("| --- " * (len(cases) + 1) + "|")
    for name, population in POPULATIONS.items():
        shares = (coverage(population, size, method, studies) for method, size in cases)
        cells = (" / ".join(f"{100 * share:.0f}" for share in three) for three in shares)
        print(f"| {name} | " + " | ".join(cells) + " |", flush=True)
