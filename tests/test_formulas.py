import math

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import uncertain_pm as upm
from uncertain_pm.formulas.parser import parse
from uncertain_pm.formulas.program import Builder, rate_of


def program(text, *names):
    builder = Builder()
    return builder.program([builder.insert(parse(text), builder.scope(names, {}))])


def value(text, **values):
    return program(text, *values).evaluate(values, 1).item()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2**-1", 0.5),
        ("1 + 2^2 * 3", 13),
        ("8 / 4 / 2 - 1 - 1", -1),
        (".5e1 × (3 − 1)", 10),
        ("min(3, 1, 2) + max(1, 4)", 5),
        ("log(8, 2) + log10(100) + log(exp(1))", 6),
        ("invlogit(logit(0.3)) + abs(-1) + sqrt(pi)", 1.3 + math.sqrt(math.pi)),
        ("dnorm(1, 2, 3)", stats.norm(2, 3).pdf(1)),
        ("pnorm(1, 2, 3) + pnorm(0)", stats.norm(2, 3).cdf(1) + 0.5),
        (
            "dlnorm(2, 0.5, 0.7) + dlnorm(0) + dlnorm(-1)",
            stats.lognorm(0.7, scale=math.exp(0.5)).pdf(2),
        ),
        ("dgamma(2, 3, 4) + dgamma(-1, 2)", stats.gamma(3, scale=1 / 4).pdf(2)),
        ("dgamma(0, 1, 2) + dgamma(0, 2)", 2),
        ("dnorm(0, 0, -1)", np.nan),
        ("pnorm(0, 1, -1)", np.nan),
        ("dgamma(1, -0.5)", np.nan),
    ],
)
def test_values_follow_r(text, expected):
    assert_allclose(value(text), expected, rtol=1e-14)


def test_any_identifier_is_a_name():
    names = ["S", "E", "I", "e", "gamma", "lambda", "σ", "µ", "μ", "pi", "exp", "self", "s.adult"]
    model = upm.matrix_model(
        [[" + ".join(names)]], parameters={n: 2**k for k, n in enumerate(names)}
    )
    assert model.growth_rate() == 2 ** len(names) - 1
    assert model.fix(**{"self": 0, "lambda": 0}).growth_rate() == 2 ** len(names) - 1 - 2048 - 32


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os').getcwd()", "not allowed"),
        ("a[0 + 1]", "character 2"),
        ("2 a", r"Write \* to multiply"),
        ("0,5", "decimals with a point"),
        ("(1 + a", r"ends where '\)'"),
        ("", "ends where"),
        ("expp(1)", "Did you mean 'exp'"),
        ("plogis(1)", "Use invlogit"),
        ("_scale(1, 2)", "unknown function"),
        ("exp(1, 2)", "takes 1"),
        ("1e999", "too large"),
        ("(" * 500 + "1" + ")" * 500, "nested"),
        ("-" * 500 + "1", "nested"),
        ("1+" * 20_000 + "1", "limit"),
    ],
    ids=lambda x: x[:20],
)
def test_bad_formulas(text, message):
    with pytest.raises(upm.ModelError, match=message):
        parse(text)


def test_definitions_that_double_at_each_step_cost_nothing_extra():
    define = {"d0": "a"} | {f"d{k}": f"(d{k - 1} + d{k - 1}) / 2" for k in range(1, 3000)}
    model = upm.matrix_model(
        [["d2999"]], parameters={"a": 0.7}, define=dict(reversed(define.items()))
    )
    assert upm.describe(model).sensitivity.item() == 1


@pytest.mark.parametrize(
    ("text", "function"),
    [
        ("x^x / (1 + x) - 2^x", lambda x: x**x / (1 + x) - 2**x),
        ("log(x, 3) * log10(x) + sqrt(x)", lambda x: mpmath.log(x, 3) * mpmath.log10(x) + x**0.5),
        (
            "invlogit(3 * x) * logit(x)",
            lambda x: mpmath.log(x / (1 - x)) / (1 + mpmath.exp(-3 * x)),
        ),
        ("abs(x - 1) + min(x, 2 * x^2) * max(x, 1)", lambda x: 1 - x + 2 * x**2),
        (
            "dnorm(x, x^2, 2 * x) + pnorm(1, x, x)",
            lambda x: mpmath.npdf(x, x**2, 2 * x) + mpmath.ncdf(1, x, x),
        ),
        ("dlnorm(x, x, x)", lambda x: mpmath.npdf(mpmath.log(x), x, x) / x),
        (
            "dgamma(x, 5 * x, x)",
            lambda x: x ** (10 * x - 1) * mpmath.exp(-x * x) / mpmath.gamma(5 * x),
        ),
    ],
)
def test_derivatives_are_exact(text, function):
    slope = program(text, "x").derivative(["x"]).evaluate({"x": 0.3, rate_of("x"): 1.0}, 1)
    assert_allclose(slope.item(), float(mpmath.diff(function, 0.3)), rtol=1e-13)


formulas = st.recursive(
    st.sampled_from(["x", "y", "0", "1", "2", "3", "0.5"]),
    lambda inner: st.one_of(
        st.builds("({} {} {})".format, inner, st.sampled_from("+-*/^"), inner),
        st.builds(
            "{}({})".format,
            st.sampled_from(["-", "exp", "log", "sqrt", "abs", "invlogit", "pnorm", "dlnorm"]),
            inner,
        ),
        st.builds(
            "{}({}, {})".format, st.sampled_from(["min", "max", "dnorm", "dgamma"]), inner, inner
        ),
    ),
    max_leaves=6,
)


@settings(max_examples=400)
@given(formulas, st.integers(0, 2**32), st.booleans())
def test_enclosures_hold_every_value(text, seed, differentiate):
    rng = np.random.default_rng(seed)
    compiled = program(text, "x", "y")
    compiled = compiled.derivative(["x"]) if differentiate else compiled
    ends = np.sort(rng.choice([-3, -1, -0.2, 0, 0.4, 1, 2, 5], (2, 2)), axis=1)
    points = ends[:, :1] + np.ptp(ends, axis=1, keepdims=True) * rng.random((2, 50))

    def named(pair):
        return {"x": pair[0], "y": pair[1], rate_of("x"): 1.0}

    low, high = compiled.enclose(named(ends[:, 0]), named(ends[:, 1]), 1)
    values = compiled.evaluate(named(points), 50)
    values = values[np.isfinite(values)]
    slack = 1e-9 * (1 + np.abs(values))
    assert np.all((values >= low - slack) & (values <= high + slack))


@settings(max_examples=300)
@given(st.one_of(formulas, st.text(), st.text("xy012.e+-*/^()[], logminexp")))
@pytest.mark.filterwarnings("ignore::uncertain_pm.ModelWarning")
def test_any_text_gives_a_result_or_a_model_error(text):
    try:
        model = upm.matrix_model([[text]], parameters={"x": 0.5, "y": 2})
    except upm.ModelError as error:
        assert "row 1, column 1" in str(error)
    else:
        assert upm.describe(model).growth_rate >= 0
