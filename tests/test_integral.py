import re
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import uncertain_pm as upm
from uncertain_pm.models.integral import iteration


def step(kind, kernel, start="p", end="p", **more):
    return {"from": start, "to": end, "kind": kind, "kernel": kernel, **more}


def dense(A):
    return np.abs(np.linalg.eigvals(A)).max()


@pytest.fixture
def onopordum(quiet):
    return upm.example("onopordum")


def all_uncertain(onopordum):
    text, names = onopordum.text, []
    for k, number in enumerate(
        ["1.42", "1.08", "1.09", "24.01", "2.91", "0.84", "3.24", "0.56", "42.47", "0.71", "3.37"]
    ):
        text = text.replace(number, f"c{k}")
        names.append(f"c{k} = {{ dist = 'normal', mean = {number}, sd = {0.02 * float(number)} }}")
    return upm.loads(text.replace("[parameters]", "\n".join(["[parameters]", *names])))


def test_onopordum_is_its_twin_built_by_hand(onopordum):
    h = 9.24 / 50
    x = h * (np.arange(50) + 0.5)
    mean = 3.24 + 0.56 * x
    growth = stats.norm.pdf(x[:, None], mean, np.sqrt(42.47 * np.exp(-0.71 * mean))) * h
    seedling = stats.truncnorm.pdf(x, -1.06 / 3.37**0.5, np.inf, 1.06, 3.37**0.5) * h
    A = np.zeros((8, 50, 8, 50))
    for k, a in enumerate(range(1, 9)):
        survives, flowers = special.expit(
            [-1.42 + 1.08 * x - 1.09 * a, -24.01 + 2.91 * x + 0.84 * a]
        )
        A[0, :, k] = np.outer(seedling, survives * flowers * 0.025 * np.exp(-11.84 + 2.27 * x))
        if a < 8:
            A[k + 1, :, k] = growth * survives * (1 - flowers)
    assert_allclose(onopordum.matrix(), A.reshape(400, 400), rtol=1e-8, atol=1e-200)


def test_three_published_models():
    flowers = "invlogit(-18 + 6.9 * x)"
    oenothera = upm.integral_model(
        {"p": {"domain": [-2.65, 4.5], "mesh": 250}},
        [
            step(
                "survival",
                f"(1 - {flowers}) * invlogit(-0.65 + 0.75 * x) * dnorm(y, 0.96 + 0.59 * x, 0.67)",
            ),
            step("reproduction", f"0.007 * {flowers} * exp(1 + 2.2 * x) * dnorm(y, -0.08, 0.76)"),
        ],
    )
    found = [
        model.growth_rate() for model in (oenothera, upm.example("soay"), upm.example("ligustrum"))
    ]
    assert_allclose(found, [1.059306809536, 1.020260806056, 1.222062304333], atol=1e-11, rtol=0)


GROWS = "s * dnorm(y, 1 + g * x, 0.6)"
SEPARATE, TIED = "f * x * dnorm(y, 1, 0.7)", "f * x * dnorm(y, 0.5 + 0.2 * x, 0.7)"
PLAIN = {"domain": [0, 5], "mesh": 14}
QUALITY = {"values": [-0.3, 0.2], "weights": [1, 3]}
SHAPES = {
    "no ages": ({"p": PLAIN}, [step("survival", GROWS), step("reproduction", SEPARATE)]),
    "not separable": ({"p": PLAIN}, [step("survival", GROWS), step("reproduction", TIED)]),
    "one sum": ({"p": PLAIN}, [step("reproduction", f"0.9 * ({GROWS} + {SEPARATE})")]),
    "ages": (
        {"p": PLAIN | {"ages": [0, 3]}},
        [step("survival", f"{GROWS} / (1 + a)"), step("reproduction", f"a * {SEPARATE}")],
    ),
    "stays": (
        {"p": PLAIN | {"ages": [1, 3], "last_age": "stays"}},
        [step("survival", GROWS), step("reproduction", SEPARATE)],
    ),
    "periodic": (
        {"p": PLAIN | {"ages": [1, 3]}},
        [step("survival", GROWS), step("reproduction", f"max(a - 2, 0) * {TIED}")],
    ),
    "classes": (
        {"p": PLAIN | {"ages": [1, 3], "lifelong": QUALITY}},
        [
            step("survival", "s * dnorm(y, 1 + q + g * x, 0.6)"),
            step("reproduction", f"exp(q) * {SEPARATE}"),
        ],
    ),
    "seed bank": (
        {"seed": {}, "p": PLAIN},
        [
            step("survival", GROWS, eviction="renormalise"),
            step("reproduction", "f * x", end="seed"),
            step("survival", "0.3 * g", "seed", "seed"),
            step("survival", "0.4 * dnorm(y, g, 1)", "seed", eviction="clamp"),
        ],
    ),
    "negative factors": (
        {"p": PLAIN},
        [step("survival", GROWS), step("reproduction", "(-1 - x) * (0 - f) * dnorm(y, 1, 1)")],
    ),
    "a loop that no newborn reaches": (
        {"p": PLAIN | {"ages": [1, 2]}, "relic": PLAIN},
        [
            step("survival", GROWS),
            step("reproduction", f"0.1 * {SEPARATE}"),
            step("survival", GROWS, "relic", "relic"),
        ],
    ),
}
RATES = {
    "s": {"interval": [0.5, 0.9]},
    "g": {"interval": [0.3, 0.7]},
    "f": {"interval": [0.1, 0.5]},
}


@pytest.mark.parametrize("pinned", [{}, {"s": 0.6, "g": 0.5}])
@pytest.mark.parametrize("shape", SHAPES)
def test_every_path_agrees_with_dense_eigenvalues(quiet, shape, pinned):
    model = upm.integral_model(*SHAPES[shape], parameters=RATES).fix(**pinned)
    result, ends = upm.propagate(model, n=16, seed=1), upm.bounds(model)
    exact = [dense(model.matrix(**dict(row))) for _, row in result.sample.to_pandas().iterrows()]
    assert_allclose(result.growth_rate, exact, rtol=1e-9)
    assert ends.growth_low <= min(exact) <= max(exact) <= ends.growth_high


@pytest.mark.parametrize("shape", ["seed bank", "classes", "stays"])
def test_sensitivities_are_derivatives(quiet, shape):
    model = upm.integral_model(*SHAPES[shape], parameters=RATES)
    slopes = [
        np.diff(model.growth_rate(**{k: x + np.array([-1e-5, 1e-5])}))[0] / 2e-5
        for k, x in model.nominal.items()
    ]
    assert_allclose(upm.describe(model).sensitivity, slopes, rtol=1e-6)


def test_the_fallback_agrees(quiet, monkeypatch):
    model = upm.integral_model(*SHAPES["periodic"], parameters=RATES)
    monkeypatch.setattr(iteration, "_MOST_STEPS", 8)
    assert_allclose(
        model.growth_rate(f=[0.2, 0.4]), [dense(model.matrix(f=f)) for f in (0.2, 0.4)], rtol=1e-11
    )


@pytest.mark.parametrize("everything", [False, True])
def test_onopordums_fast_paths(onopordum, everything):
    model = all_uncertain(onopordum) if everything else onopordum
    result = upm.propagate(model, n=8, seed=1)
    exact = [dense(model.matrix(**dict(row))) for _, row in result.sample.to_pandas().iterrows()]
    assert_allclose(result.growth_rate, exact, rtol=1e-9)
    assert upm.boundary(model, solve_for="pe").method == "transfer function"


def test_memory_does_not_grow_with_n(onopordum):
    model, peaks = all_uncertain(onopordum), []
    for n in (1024, 8192):
        tracemalloc.start()
        upm.propagate(model, n=n, keep_draws=False, workers=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0] < 100e6


def test_describe_on_the_mesh(onopordum):
    result, A = upm.describe(onopordum), onopordum.matrix()
    assert_allclose(
        A @ result.stable_structure.values, result.growth_rate * result.stable_structure, atol=1e-13
    )
    assert_allclose(
        result.reproductive_value.values @ A,
        result.growth_rate * result.reproductive_value,
        rtol=1e-9,
    )
    assert_allclose(result.damping_ratio, np.divide(*np.sort(np.abs(np.linalg.eigvals(A)))[:-3:-1]))
    shares = (result.elasticity_kernel * result.x_width * result.y_width).sum("transition")
    assert_allclose([shares.sum(), result.entry_elasticity.sum()], 1)
    assert_allclose(shares.sum("x"), shares.sum("y"), atol=1e-12)
    assert result.power_positive and result.mixes_at_birth
    assert (result["age"][-1], result["size"][0]) == (8, 9.24 / 100)
    assert upm.plot.kernel(result, show="elasticity", transition=2).get_xlabel() == "Size now, x"


def leaky(domain=(0, 6), mesh=200, sd=1, **more):
    transitions = [
        step("survival", f"0.8 * dnorm(y, 2.5 + 0.5 * x, {sd})", **more),
        step("reproduction", "0.25 * dnorm(y, 3, 0.5)"),
    ]
    return upm.integral_model({"p": {"domain": domain, "mesh": mesh}}, transitions)


def test_growth_out_of_the_domain_changes_the_verdict():
    with pytest.warns(upm.ModelWarning):
        result = upm.describe(leaky())
    assert re.search(r"0\.97932, but 1\.04.* the verdict changes", result.attrs["warnings"])
    assert 0.05 < result.evicted[0] < 0.15
    for eviction in ("renormalise", "clamp"):
        assert_allclose(leaky(eviction=eviction).growth_rate(), 1.05, rtol=1e-7)


def test_a_coarse_mesh_is_told_what_would_do():
    with pytest.warns(upm.ModelWarning) as caught:
        leaky(mesh=20, sd=0.03)
    mesh = int(re.search(r"mesh = (\d+) would do", " ".join(str(w.message) for w in caught))[1])
    assert_allclose(leaky(mesh=mesh, sd=0.03).growth_rate(), 1.05, rtol=1e-6)


def test_a_negative_kernel_names_the_formula_the_sizes_and_the_values(quiet):
    model = upm.integral_model(
        {"p": PLAIN},
        [step("survival", "(b - 0.1 * x) * dnorm(y, 2, 1)")],
        parameters={"b": {"interval": [0.3, 0.9]}},
    )
    with pytest.raises(
        upm.ModelError, match=r"\(b - 0.1 \* x\).* for x = 3\.03.*, y = .* b = 0\.3"
    ):
        upm.propagate(model)
    with pytest.raises(upm.ModelError, match="not a number"):
        upm.integral_model({"p": PLAIN}, [step("survival", "sqrt(2 - x) * dnorm(y)")])


@pytest.mark.parametrize(
    ("states", "transition", "more", "message"),
    [
        ({"p": PLAIN}, step("survival", "a * y"), {}, "has no ages"),
        ({"p": {}}, step("survival", "x"), {}, "has no domain"),
        ({"p": PLAIN}, step("growth", "y"), {}, "unknown kind"),
        ({"p": PLAIN}, step("survival", "y", end="P"), {}, "Did you mean 'p'"),
        ({"p": PLAIN}, step("survival", "y"), {"parameters": {"x": 1}}, "state variable"),
        ({"p": PLAIN | {"mesh": 10**9}}, step("survival", "y"), {}, "mesh must be"),
        ({"p": PLAIN | {"mesh": 3000, "ages": [0, 20]}}, step("survival", "y"), {}, "limit"),
    ],
)
def test_bad_models(states, transition, more, message):
    with pytest.raises(upm.ModelError, match=message):
        upm.integral_model(states, [transition], **more)


def test_a_covariance_matrix_as_r_saves_it(write):
    write("vcov.csv", '"","(Intercept)","size"\n"(Intercept)",0.04,-0.009\n"size",-0.009,0.0025\n')
    text = "[[regressions]]\ncovariance = 'vcov.csv'\n{}\n[matrix]\nrows = [['exp(b0 + b1)']]"
    for how in (
        "estimates = { b0 = 1, b1 = 2 }",
        "estimates = { b1 = 2, b0 = 1 }\nterms = ['size', '(Intercept)']",
    ):
        result = upm.propagate(upm.load(write("m.toml", text.format(how))), seed=1).sel(
            parameter=["b0", "b1"]
        )
        assert result.label.values.tolist() == ["(Intercept)", "size"]
        assert_allclose(np.cov(result.sample.T), [[0.04, -0.009], [-0.009, 0.0025]], rtol=0.01)


def test_lifelong_quality_against_quadrature(onopordum):
    """Newborns of every quality are alike in size, so the Euler-Lotka sum is a mean over q."""
    model = upm.loads(
        onopordum.text.replace("invlogit(-1.42", "invlogit(q - 1.42").replace(
            "[1, 8]", '[1, 8], lifelong = { dist = "normal", mean = 0, sd = 0.82 }'
        )
    )
    qualities = np.linspace(-6, 6, 49)
    weights = stats.norm.pdf(qualities, 0, 0.82) * 0.25
    offspring = np.zeros(8)
    for q, weight in zip(qualities, weights, strict=True):
        A = upm.loads(onopordum.text.replace("(-1.42", f"({q} - 1.42")).matrix()
        cohort = np.pad(A[:50, 49] / A[:50, 49].sum(), (0, 350))
        for age in range(8):
            cohort = A @ cohort
            offspring[age] += weight * cohort[:50].sum()
            cohort[:50] = 0
    assert_allclose(model.growth_rate(), np.abs(np.roots([1, *-offspring])).max(), rtol=1e-7)


def test_eviction_away_from_the_nominal_values_is_pointed_out():
    def model(g):
        steps = [
            step("survival", "0.8 * dnorm(y, g + 0.5 * x, 0.4)"),
            step("reproduction", "0.25 * dnorm(y, 3, 0.5)"),
        ]
        return upm.integral_model({"p": {"domain": [0, 6], "mesh": 60}}, steps, parameters={"g": g})

    with pytest.warns(upm.ModelWarning, match="with a domain") as said:
        upm.propagate(model({"interval": [1, 3.2]}), n=16, seed=1)
    in_draws, at_target = (str(warning.message) for warning in said)
    assert in_draws.startswith("In some draws") and "1.05000" in in_draws
    assert at_target.startswith("Where this answer lies") and "1.05000" in at_target
    lever = model({"value": 1, "limits": [0, 3]})
    for search in (
        lambda: upm.tipping(lever),
        lambda: upm.boundary(lever, solve_for="g"),
        lambda: upm.distance(lever, over=["g"]),
        lambda: upm.decide(lever, lever="g"),
    ):
        with pytest.warns(
            upm.ModelWarning, match="Where this answer lies.*domain|more than once"
        ) as said:
            search()
        assert any("domain" in str(warning.message) for warning in said)


@pytest.mark.filterwarnings("ignore:.*ages up to")
def test_survivors_keep_their_age_between_states():
    def model(ages, **more):
        steps = [step("survival", 0.9, "v", "f", **more), step("survival", 0.9, "f", "v", **more)]
        states = {"v": {"ages": [0, 3]}, "f": ages}
        return upm.integral_model(states, [*steps, step("reproduction", 0.4, "f", "v")])

    euler_lotka = np.abs(np.roots([1, 0, -0.4 * 0.9, 0, -0.4 * 0.9**3])).max()
    assert_allclose(model({"ages": [0, 3]}).growth_rate(), euler_lotka)
    assert_allclose(model({"ages": [1, 5]}, age="continues").growth_rate(), euler_lotka)
    assert_allclose(model({"ages": [0, 3]}, age="restarts").growth_rate(), (0.9 * 1.3) ** 0.5)
    with pytest.warns(upm.ModelWarning, match="lose their age in f"):
        model({})
    with pytest.warns(upm.ModelWarning, match="start again"):
        model({"ages": [1, 5]})


def test_listed_qualities_cut_at_four_standard_deviations(onopordum):
    scores = (np.arange(41) - 20) * 8 / 41
    values, weights = (0.82 * scores).tolist(), stats.norm.pdf(scores).tolist()
    classes = f"[1, 8], lifelong = {{ values = {values}, weights = {weights} }}"
    text = onopordum.text.replace("(-1.42", "(q - 1.42").replace("[1, 8]", classes)
    assert_allclose(upm.loads(text).growth_rate(), 0.99919, atol=5e-6, rtol=0)
