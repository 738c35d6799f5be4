import math
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import uncertain_pm as upm

Z = stats.norm.isf(1e-9)


def of(formula, count, distribution, joiner=" + ", term="{}", **more):
    names = [f"x{k}" for k in range(count)]
    rows = [[formula.format(joiner.join(map(term.format, names)))]]
    return upm.matrix_model(rows, parameters=dict.fromkeys(names, distribution), **more)


def irwin_hall(x, n):
    terms = ((-1) ** k * math.comb(n, k) * (Fraction(x) - k) ** n for k in range(int(x) + 1))
    return float(sum(terms) / math.factorial(n))


def paraboloid(bend, count):
    return integrate.quad(
        lambda s: stats.chi2(count).pdf(s) * special.ndtr(-5 - bend * s),
        0,
        400,
        epsabs=0,
        points=[count],
    )[0]


CASES = {
    "one normal": lambda: (of(f"exp({Z} + {{}})", 1, stats.norm()), 1, 1e-9),
    "50 normals": lambda: (of(f"exp({Z} + ({{}}) / sqrt(50))", 50, stats.norm()), 1, 1e-9),
    "correlated": lambda: (
        of(
            f"exp(({{}}) / sqrt(3.2) - {Z})",
            2,
            stats.norm(),
            correlations=[{"between": ["x0", "x1"], "rho": 0.6}],
        ),
        1,
        1e-9,
    ),
    "corner of 3 uniforms": lambda: (of("{}", 3, stats.uniform()), 0.002, 0.002**3 / 6),
    "12 uniforms": lambda: (of("{}", 12, stats.uniform()), 1, irwin_hall(1, 12)),
    "40 uniforms": lambda: (of("{}", 40, stats.uniform()), 9.5, irwin_hall(9.5, 40)),
    "20 gammas, low": lambda: (of("{}", 20, stats.gamma(2)), stats.gamma(40).ppf(1e-9), 1e-9),
    "20 gammas, high": lambda: (of("{}", 20, stats.gamma(2)), stats.gamma(40).isf(1e-9), 1e-9),
    "product of 30 betas": lambda: (
        of("{}", 30, stats.powerlaw(20), " * "),
        np.exp(-stats.gamma(30, scale=1 / 20).isf(1e-9)),
        1e-9,
    ),
    "both tails": lambda: (of("({})^2 + 0.1", 2, stats.norm()), 2 * Z**2 + 0.1, 2e-9),
    "any of 8": lambda: (of("exp(max({}))", 8, stats.norm(), ", "), np.exp(Z), 8e-9),
    "all of 3": lambda: (
        of("exp(min({}))", 3, stats.norm(), ", "),
        np.exp(stats.norm.isf(1e-3)),
        1e-9,
    ),
    "paraboloid": lambda: (
        of("exp(x0 - 0.1 * ({} - x0^2))", 21, stats.norm(), term="{}^2"),
        np.exp(5),
        paraboloid(0.1, 20),
    ),
    "not rare": lambda: (of("{}", 3, stats.uniform()), 1, 1 / 6),
}


@pytest.mark.parametrize("case", CASES)
def test_closed_forms_within_five_percent(case):
    model, target, exact = CASES[case]()
    result = upm.rare_probability(model, n=10_000, seed=1, target=target)
    assert_allclose(result.probability, exact, rtol=0.05)
    assert abs(result.probability - exact) <= 4 * result.error + 1e-6 * exact
    assert_allclose(model.growth_rate(**result.design_point.to_series()), target, rtol=1e-6)


def test_the_design_point_shares_the_blame():
    model = upm.matrix_model(
        [["exp(a + 2 * b - 10)"]], parameters=dict.fromkeys("ab", stats.norm())
    )
    result = upm.rare_probability(model, seed=0)
    assert result.side == 1
    assert_allclose(result.design_point, [2, 4], rtol=1e-6)
    assert_allclose(result.share, [0.2, 0.8], rtol=1e-6)


def test_a_side_that_cannot_be_reached(thistle):
    result = upm.rare_probability(thistle.fix(x=0.95))
    assert result.probability == result.error == 0
    assert "No value" in result.notes


@pytest.mark.parametrize("width", [1, 1e-4])
def test_a_narrow_window(width):
    parameters = {"T": stats.norm(17, 3), "f": stats.lognorm(0.1, scale=1.2)}
    model = upm.matrix_model([[f"1e-12 + f * exp(-((T - 25) / {width})^2)"]], parameters=parameters)

    def window(f):
        half = width * np.sqrt(np.log(f))
        return parameters["f"].pdf(f) * np.diff(parameters["T"].cdf([25 - half, 25 + half]))[0]

    result, exact = upm.rare_probability(model, seed=1), integrate.quad(window, 1, 3, epsabs=0)[0]
    assert abs(result.probability - exact) < 4 * result.error < 0.03 * exact


@pytest.mark.parametrize(("patches", "each"), [(5, 10), (60, 1)])
def test_every_route_counts(patches, each):
    names = [[f"x{i}_{k}" for k in range(each)] for i in range(patches)]
    factor = stats.lognorm(0.1 / each**0.5, scale=np.exp(-0.5 / each))
    model = upm.matrix_model(
        [[f"max({', '.join(map(' * '.join, names))})"]],
        parameters={name: factor for patch in names for name in patch},
    )
    result, exact = upm.rare_probability(model, seed=1), patches * special.ndtr(-5)
    assert abs(result.probability - exact) < 4 * result.error < 0.03 * exact


def test_too_many_routes_give_a_lower_bound():
    with pytest.warns(upm.ModelWarning, match="lower bound"):
        result = upm.rare_probability(
            of("1 + {}", 12, stats.norm(), term="{}^2"), target=61, seed=1
        )
    assert (result.lower_bound, result.basis) == (1, "searched")
    assert result.probability < stats.chi2(12).sf(60) + 4 * result.error


def test_an_undefined_tail_counts_for_neither_side():
    with pytest.warns(upm.ModelWarning, match="neither side"):
        result = upm.rare_probability(of("{}", 1, stats.norm(1, 0.18)), target=0.05, seed=1)
    assert_allclose(result.probability, np.diff(stats.norm(1, 0.18).cdf([0, 0.05])), rtol=0.01)


def beside_a_slope(route, count):
    parameters = dict.fromkeys(["c", *(f"x{k}" for k in range(count))], stats.norm())
    return upm.matrix_model([[f"exp(max(0.01 * (c - 5.5), {route}))"]], parameters=parameters)


def test_a_route_that_no_slope_leads_to():
    exact = 0.001 * stats.norm.pdf(1) * stats.norm.sf(1)
    result = upm.rare_probability(beside_a_slope("min(0.0005 - abs(x0 - 1), x1 - 1)", 2), seed=1)
    assert abs(result.probability - exact - stats.norm.sf(5.5)) < 4 * result.error < 0.2 * exact
    assert result.basis == "searched"


def test_a_corner_that_no_slope_leads_to():
    """Its weights have a heavy tail, so the figure is a lower bound, though a close one."""
    model = beside_a_slope(f"min({', '.join(f'x{k}' for k in range(12))}) - 0.5", 12)
    with pytest.warns(upm.ModelWarning, match="lower bound"):
        result = upm.rare_probability(model, seed=1)
    assert 0.7 < result.probability / (stats.norm.sf(0.5) ** 12 + stats.norm.sf(5.5)) < 1


@pytest.mark.parametrize("seed", [2, 5])
@pytest.mark.filterwarnings("ignore::uncertain_pm.ModelWarning")
def test_a_corner_of_twelve_rates_is_covered_or_called_a_lower_bound(seed):
    """A river declines only if every patch does, which gives the weights a heavy tail."""
    rows = np.diag([f"0.4 + f{k}" for k in range(12)]).astype(object)
    rows[rows == ""] = 0
    rows[range(1, 12), range(11)] = 0.05
    rate = {"dist": "lognormal", "mean": 0.7, "sd": 0.15}
    model = upm.matrix_model(rows.tolist(), parameters={f"f{k}": rate for k in range(12)})
    variance = np.log1p((0.15 / 0.7) ** 2)
    truth = stats.norm.cdf((np.log(0.6 / 0.7) + variance / 2) / variance**0.5) ** 12
    both, rare = upm.compare(model, seed=seed), upm.rare_probability(model, seed=seed)
    assert abs(1 - both.p_boundary - truth) < 3 * both.p_boundary_error
    assert (
        rare.probability < truth
        if rare.lower_bound
        else abs(rare.probability - truth) < 3 * rare.error
    )


def test_the_error_covers_a_sum_of_shares_that_were_never_seen():
    counts = {"a": 0, "b": 1, "c": 0, "d": 20, "e": 3}
    model = upm.matrix_model([["2 * (a + b + c)"]], dirichlet=[{"counts": counts}])
    found = [upm.compare(model, seed=seed) for seed in range(12)]
    scores = [(x.p_boundary - stats.beta(2.5, 24).sf(0.5)) / x.p_boundary_error for x in found]
    assert np.abs(scores).max() < 3 and abs(np.mean(scores)) < 0.7
