"""Against OpenTURNS: the time to a given accuracy, and rare probabilities."""

import time
from functools import partial

import _tools as tools
import numpy as np
import openturns as ot
from _tools import header, row, times
from scipy import stats

import uncertain_pm as upm

THISTLE, SEEDS = 0.981828378, 8  # P(growth), by quadrature
RANGES = [ot.Uniform(0.06, 0.8), ot.Uniform(0.2, 0.94), ot.Uniform(0.4, 0.997)]


def event(function, marginals, threshold):
    """function(draws) < threshold, evaluated on whole samples."""
    model = ot.PythonFunction(
        len(marginals), 1, func_sample=lambda x: function(np.asarray(x))[:, None]
    )
    inputs = ot.RandomVector(ot.JointDistribution(marginals))
    return ot.ThresholdEvent(ot.CompositeRandomVector(model, inputs), ot.Less(), threshold)


def thistle_rates(x):
    return tools.eigvals(tools.thistle_matrices(*x.T))


def openturns_sobol(n, seed):
    ot.RandomGenerator.SetSeed(seed)
    design = ot.LowDiscrepancyExperiment(ot.SobolSequence(), ot.JointDistribution(RANGES), n)
    design.setRandomize(True)
    return np.mean(thistle_rates(np.asarray(design.generate())) > 1)


def time_to(error, estimate):
    """The first power of 2 at which the error over seeds is that small, and a run's seconds."""
    estimate(64, 0)
    for n in 2 ** np.arange(6, 25):
        start = time.perf_counter()
        found = np.array([estimate(int(n), seed) for seed in range(SEEDS)])
        if np.sqrt(np.mean((found - THISTLE) ** 2)) <= error:
            return n, (time.perf_counter() - start) / SEEDS
    raise AssertionError("the estimate does not converge to the exact value")


def accuracy():
    thistle = upm.example("thistle")
    header(
        "Time to a root mean square error, for the thistle's P(growth)",
        "error",
        "OpenTURNS, Sobol: n",
        "seconds",
        "compare: n",
        "ratio",
    )
    for error in (1e-4, 3e-5):
        n, slow = time_to(error, openturns_sobol)
        ours = time_to(error, lambda n, seed: upm.compare(thistle, n=n, seed=seed).p_boundary)
        row(f"{error:.0e}", f"{n:,}", f"{slow:.2f}", f"{ours[0]:,}", times(slow / ours[1]))


def subset_sampling(rare):
    """The error comes from separate runs, since a run's own estimate of it is too small."""
    found = []
    for seed in range(SEEDS):
        ot.RandomGenerator.SetSeed(seed)
        algorithm = ot.SubsetSampling(rare)
        algorithm.setMaximumOuterSampling(5)
        algorithm.setBlockSize(1000)
        algorithm.run()
        found.append(algorithm.getResult().getProbabilityEstimate())
    return np.mean(found), stats.sem(found)


def rare_outcomes():
    header(
        "Rare outcomes",
        "case",
        "exact",
        "rare_probability",
        "OpenTURNS, subset sampling",
        "ratio of times",
    )
    names, low = [f"x{k}" for k in range(20)], stats.gamma(40).ppf(1e-9)
    gammas = upm.matrix_model(
        [[" + ".join(names)]], parameters=dict.fromkeys(names, stats.gamma(2))
    )
    cases = {
        "thistle, λ < 0.4": (upm.example("thistle"), 0.4, thistle_rates, RANGES, ""),
        "sum of 20 gammas": (gammas, low, partial(np.sum, axis=1), [ot.Gamma(2, 1)] * 20, "1e-09"),
    }
    for name, (model, target, function, marginals, exact) in cases.items():
        upm.rare_probability(model, target=target, seed=0)  # to load the compiled code
        start = time.perf_counter()
        ours = upm.rare_probability(model, target=target, seed=1)
        middle = time.perf_counter()
        p, error = subset_sampling(event(function, marginals, target))
        ratio = (time.perf_counter() - middle) / (middle - start)
        assert abs(ours.probability - p) < 4 * np.hypot(ours.error, error)
        mine = f"{ours.probability:.3e} ± {ours.error / ours.probability:.1%}"
        row(name, exact, mine, f"{p:.3e} ± {error / p:.1%}", times(ratio))


if __name__ == "__main__":
    accuracy()
    rare_outcomes()
