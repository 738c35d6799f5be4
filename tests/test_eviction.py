"""Corrections for eviction, and the enclosures of integral models."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import uncertain_pm as upm
from uncertain_pm.parameters.space import Lines

pytestmark = pytest.mark.usefixtures("quiet")
RULES = ["clamp", "renormalise"]


def model(kernel, eviction, *, mesh=100, births=None, **parameters):
    steps = [{"kind": "survival", "kernel": kernel, "eviction": eviction}]
    steps += [{"kind": "reproduction", "kernel": births}] if births else []
    return upm.integral_model(
        {"p": {"domain": [0, 10], "mesh": mesh}},
        [step | {"from": "p", "to": "p"} for step in steps],
        parameters=parameters,
    )


DENSITIES = [
    "dnorm(y, x, 8 * g)",
    "dnorm(y, x, 1e7 * g)",
    "dnorm(y, 1000 * g + x, 0.3)",
    "dnorm(y, -50 * g, 0.3)",
    "dnorm(y - x, 5 * g, 0.2)",
    "dnorm((x - y) / (20 * g)) / (20 * g)",
    "dlnorm(y, log(1 + 0.8 * x), 0.5 * g)",
    "dlnorm(y, log(1 + 0.8 * x), 4 * g)",
    "dlnorm(y, 30 * g, 0.1)",
    "dgamma(y, 0.5 * g, 0.01)",
    "dgamma(y, 3 + x, 0.02 * g)",
    "(0.3 * dnorm(y, x, g) + 0.7 * dlnorm(y, 5, g))",
    "1 / (pi * g * (1 + ((y - x) / g)^2))",
    "exp(-(y - x)^2 / (2 * (300 * g)^2)) / (300 * g * sqrt(2 * pi))",
]


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("density", DENSITIES)
def test_every_individual_is_kept(density, rule):
    kept = model(f"s * {density}", rule, mesh=40, s=0.9, g=1.0)
    assert_allclose(kept.growth_rate(g=[0.9, 1, 1.2]), 0.9, rtol=1e-8)
    assert_allclose(kept.matrix().sum(axis=0), 0.9, rtol=1e-8)
    result = upm.describe(kept)
    assert_allclose(result.sensitivity, [1, 0], atol=1e-7)
    assert_allclose(result.evicted, 0)
    box = kept._dynamics.enclose({"s": 0.8, "g": 1.0}, {"s": 0.85, "g": 1.0})
    assert_allclose(np.ravel(box), [0.8, 0.85], rtol=1e-8)
    stepped = kept._dynamics.transients.project(kept.nominal, np.full(40, 1 / 40), 3)
    assert_allclose(np.exp(stepped[0]), 0.9 ** np.arange(4), rtol=1e-7)


X = (np.arange(100) + 0.5) / 10
TAILS = {
    "dnorm(y, x, 8)": stats.norm(X, 8),
    "dlnorm(y, log(2 + x), 1)": stats.lognorm(1, scale=2 + X),
    "dgamma(y, 3 + x, 0.2)": stats.gamma(3 + X, scale=5),
    "1 / (3 * pi * (1 + ((y - x) / 3)^2))": stats.cauchy(X, 3),
}


@pytest.mark.parametrize("density", TAILS)
def test_the_tails_are_those_of_the_distribution(density):
    law = TAILS[density]
    cells = np.diff(law.cdf(np.r_[-np.inf, X[1:] - 0.05, np.inf][:, None]), axis=0)
    assert_allclose(model(density, "clamp").matrix(), cells, atol=1e-3)  # the midpoint rule's error
    result = upm.describe(model(f"0.9 * {density}", "none"))
    lost = result.stable_structure.values @ (law.cdf(0) + law.sf(10))
    assert_allclose(result.evicted, lost, rtol=2e-4)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("density", DENSITIES)
def test_sensitivities_are_derivatives(density, rule):
    kept = model(f"0.7 * {density}", rule, mesh=20, births="0.1 * x * dnorm(y, 3, 1)", g=1.0)
    slope = np.diff(kept.growth_rate(g=[1 - 1e-5, 1 + 1e-5]))[0] / 2e-5
    assert_allclose(upm.describe(kept).sensitivity, slope, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("rule", RULES)
def test_the_sensitivity_to_a_rate_that_is_zero(rule):
    idle = model("s * dnorm(y, x, 8)", rule, births="0.5 * dnorm(y, 5, 0.5)", s=0.0)
    assert_allclose(upm.describe(idle).sensitivity, 1)


@pytest.mark.parametrize("rule", RULES)
def test_what_cannot_be_kept_is_refused_or_warned_of(rule):
    for endless in ("0.5 * exp(-y)", "0.01 * y", "0.1 / (1 + abs(y))"):
        with pytest.raises(upm.ModelError, match="does not die away"):
            model(endless, rule)
    with pytest.raises(upm.ModelError, match="every point of the mesh misses"):
        model("dnorm(y, 5, 1e-4)", rule)
    for kernel, words in (
        ("exp(-(y - 300)^2 / 2) / sqrt(2 * pi)", "numerically"),
        ("exp(-(y - 1e6)^2 / 2) / sqrt(2 * pi)", "numerically"),
        ("0.5 * dnorm(y, x, 2) / (1 - pnorm(0, x, 2))", "creates individuals"),
    ):
        with pytest.warns(upm.ModelWarning, match=words):
            model(kernel, rule)


def test_a_kernel_that_is_zero_for_some_sizes_needs_no_warning():
    kernel = "0.1 * max(0, min(x - 5, 1) * exp(-(y - 5)^2) - 1e-30)"
    assert "numerically" not in upm.describe(model(kernel, "clamp")).attrs["warnings"]


def test_a_model_with_its_only_transition_taken_out():
    (split,) = model("s * dnorm(y, 5, 1)", "clamp", s=0.5)._dynamics.splits()
    assert_allclose(split.rest.enclose({"s": 0.4}, {"s": 0.6}), 0)


FREE = ["0.8", "u", "invlogit(u * x - v)", "(u - 0.03 * x)", "sqrt(u)", "u^1.5", "abs(v)"]
FREE += ["(0 - u) * (v - 2)", "u * v", "0.1 / v", "min(u, 0.5)", "log(1.5 + v)", "v^2"]
IN_Y = [density.replace("g *", "w *").replace("* g", "* w") for density in DENSITIES[:11]]
IN_Y += ["dnorm(y, 1 + u * x, w)", "dnorm(y, 2, 1)", "dnorm(y, 20 + 40 * v, 0.8)"]
IN_Y += ["sqrt(y + 3 * v) * exp(-w * y)", "(y + 2 * v) * exp(-y^2 / 20) / 10"]
IN_Y += ["(dnorm(y, x, 3) - v * dnorm(y, x, 2))", "dgamma(y - v, 1 + w, 1)"]
IN_Y += ["(dnorm(y, x, w) + u * dlnorm(y, v, 1))", "dnorm(y, x, 2) * invlogit(v * y)"]


def random_model(rng):
    def step(kind):
        kernel = f"{rng.choice(FREE)} * {rng.choice(IN_Y)}"
        eviction = str(rng.choice(["none", *RULES]))
        return {"from": "p", "to": "p", "kind": kind, "kernel": kernel, "eviction": eviction}

    state = {"domain": [0, 10], "mesh": 8} | ({"ages": [0, 2]} if rng.random() < 0.5 else {})
    while True:
        steps = [step("survival"), step("reproduction")]
        try:
            return upm.integral_model({"p": state}, steps, parameters=NOMINAL)._dynamics
        except upm.ModelError:
            continue


NOMINAL = {"u": 0.6, "v": 0.3, "w": 1.0}


@pytest.mark.parametrize("seed", range(40))
def test_what_is_said_of_a_box_holds_at_its_points(seed):
    rng = np.random.default_rng(seed)
    dynamics, boxes = random_model(rng), 12
    low, high = {}, {}
    for name, nominal in NOMINAL.items():
        middle = nominal + 0.5 * rng.standard_normal(boxes)
        half = rng.choice([0, 1e-3, 0.05, 0.6], boxes)
        low[name], high[name] = (
            (middle - half, middle + half) if rng.random() < 0.8 else [nominal] * 2
        )
    least, most = dynamics.enclose(low, high)
    defined, slopes = dynamics.defined(low, high), dynamics.enclose_slopes(low, high, [*NOMINAL])
    for _ in range(8):
        shares = rng.uniform(-0.3, 1.3, (3, len(least))).clip(0, 1)
        point = {n: low[n] + x * (high[n] - low[n]) for n, x in zip(NOMINAL, shares, strict=True)}
        rate = dynamics.growth_rate(point)
        assert not ((rate < least - 1e-14) | (rate > most + 1e-14)).any()
        assert not np.where(np.isnan(rate), defined == 1, defined == -1).any()
        for k, name in enumerate(NOMINAL):
            rise = dynamics.growth_rate(point | {name: high[name] + 0 * rate}) - rate
            assert not ((slopes[0][k] >= 0) & (rise < -1e-10 * rate)).any()
            assert not ((slopes[1][k] <= 0) & (rise > 1e-10 * rate)).any()


@pytest.mark.parametrize("rule", ["none", *RULES])
def test_boxes_in_which_a_formula_is_undefined(rule):
    dynamics = model("s * sqrt(b) * dlnorm(y, 1, g)", rule, s=0.5, b=1.0, g=1.0)._dynamics
    low = {"s": np.array([0.4, 0.4, 0.4, -0.2, -0.2]), "b": np.array([1, -1, -2, 1, 1.0]), "g": 0.9}
    high = {"s": np.array([0.6, 0.6, 0.6, 0.2, -0.1]), "b": np.array([2, 1, -1, 2, 2.0]), "g": 1.1}
    assert dynamics.defined(low, high).tolist() == [1, 0, -1, 0, -1]
    assert dynamics.enclose_slopes(low, high, ["s"])[0][0].tolist() == [0, *[-np.inf] * 4]
    line = Lines({"s": 0.5, "b": np.zeros(1), "g": 1.0}, {"b": 1.0})
    assert dynamics.crosses_once(line, 0.5, 2) and not dynamics.crosses_once(line, -1, 2)
