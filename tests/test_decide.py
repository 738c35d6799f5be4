import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import uncertain_pm as upm
from uncertain_pm.output.verdicts import verdict

LEVER = {"value": 0, "limits": [0, 1]}


def model(formula, **parameters):
    return upm.matrix_model([[formula]], parameters={"h": LEVER} | parameters)


def test_a_level_in_closed_form():
    harvested = model("(1 - h) * exp(a + b)", a=stats.norm(0.5, 0.1), b=stats.norm(0, 0.05))
    result = upm.decide(harvested, lever="h", confidence=0.9, seed=1)
    spread = np.hypot(0.1, 0.05)
    assert result.outcome == "at most"
    assert (
        abs(result.level - (1 - np.exp(stats.norm.ppf(0.9) * spread - 0.5)))
        < 4 * result.level_error
        < 1e-3
    )
    exact = stats.norm.cdf((0.5 + np.log(1 - result.lever[:-1])) / spread)
    assert_allclose(result.probability[:-1], exact, atol=2e-3)
    control = upm.decide(harvested, lever="h", want="decline", confidence=0.1, seed=1)
    assert control.outcome == "at least"
    assert_allclose(control.level, result.level, rtol=1e-7)


@pytest.mark.parametrize("confidence", [0.95, 1])
def test_none_and_any(confidence):
    weak = model("a - 0.1 * h", a={"interval": [1.2, 1.5]})
    for want, outcome in (("growth", "any"), ("decline", "none")):
        result = upm.decide(weak, lever="h", want=want, confidence=confidence)
        assert (result.outcome, np.isnan(result.level)) == (outcome, True)


def test_a_narrow_window_of_levels():
    humped = model("max(a - 30 * (h - 0.41)^2, 0.1)", a={"interval": [1.001, 1.5]})
    with pytest.warns(upm.ModelWarning, match="more than once"):
        result = upm.decide(humped, lever="h", confidence=1)
    assert result.outcome == "at least"
    assert_allclose(result.level, 0.41 - np.sqrt(0.001 / 30), rtol=1e-8)


def test_with_nothing_uncertain_the_level_is_the_boundary(falcon):
    assert_allclose(upm.decide(falcon.fix(S2=0.8, B=0), lever="h").level, 0.173603986, atol=5e-10)


def test_scenarios_share_their_draws(falcon):
    text = (
        falcon.text
        + '\n[scenarios]\n"5% harvest" = { h = 0.05 }\nsame = { h = 0 }\nknown = { B = 1 }'
    )
    result = upm.scenarios(upm.loads(text), sampler="mc", seed=1)
    assert result.scenario.values.tolist() == ["baseline", "5% harvest", "same", "known"]
    assert result.p_growth[0] == upm.propagate(falcon, sampler="mc", seed=1).p_growth
    assert result.p_difference[2] == result.p_difference_error[2] == 0
    assert abs(result.p_difference[1] + 0.036502443) < 3 * result.p_difference_error[1]
    assert result.p_difference_error[1] < 0.6 * result.p_growth_error[1]
    with pytest.raises(upm.ModelError, match=r"\[scenarios\] bad: h: the value 2"):
        upm.loads(text + "\nbad = { h = 2 }")


@pytest.mark.parametrize("options", [{"confidence": 95}, {"want": "more"}, {"lever": "k"}])
def test_bad_options(falcon, options):
    with pytest.raises(upm.ModelError, match=next(iter(options))):
        upm.decide(falcon, **({"lever": "h"} | options))


@pytest.mark.parametrize(("confidence", "least"), [(1, 1.25), (0.95, 1.275)])
@pytest.mark.parametrize("width", [10, 0.01])
def test_a_dip_between_the_trial_levels(confidence, least, width):
    dipped = upm.matrix_model(
        [[0, f"f * (1 - 0.3 * max(0, 1 - abs(day - 270) / {width}))"], [0.5, 0.5]],
        parameters={"f": {"interval": [1.25, 1.75]}, "day": {"value": 100, "limits": [0, 365]}},
    )
    with pytest.warns(upm.ModelWarning, match="more than once"):
        result = upm.decide(dipped, lever="day", confidence=confidence, seed=1)
    assert_allclose(270 - result.level, width * (1 - (1 - 1 / least) / 0.3), rtol=1e-5)
    assert (result.outcome, result.basis) == ("at most", "proved" if confidence == 1 else "sampled")
    assert "must" not in verdict(result)[0]


def test_a_spike_that_is_enough_is_found_by_the_witnesses():
    spiked = model(
        "a + b * max(0, 1 - abs(h - 0.3141) / 1e-4)",
        a={"interval": [0.5, 0.6], "value": 0.5},
        b={"interval": [0.6, 0.7]},
    )
    with pytest.warns(upm.ModelWarning, match="more than once"):
        result = upm.decide(spiked, lever="h", confidence=1)
    assert_allclose([result.covered_low, result.covered_high], 0.3141 + np.array([-1, 1]) / 6e4)


@pytest.mark.parametrize("confidence", [0.95, 1])
def test_levels_that_leave_the_model_undefined_are_outside_the_claim(confidence):
    parameters = {"h": LEVER, "s": {"interval": [0.4, 0.8]}, "f": {"interval": [2.2, 2.4]}}
    taken = upm.matrix_model([[0, "f"], [0.5, "s - h"]], parameters=parameters)
    with pytest.warns(upm.ModelWarning, match="With h above 0.4"):
        result = upm.decide(taken, lever="h", confidence=confidence, seed=1)
    assert result.outcome == "any defined"
    assert_allclose([result.covered_low, result.covered_high], [0, 0.4], atol=1e-3)
    assert "within its limits" not in verdict(result)[0]


def test_the_best_chance_is_sought_beyond_the_curve():
    fed = model(
        "a * food / (5 + food)", a=stats.norm(1.1, 0.1), food={"value": 1, "limits": [0, np.inf]}
    )
    result = upm.decide(fed, lever="food", seed=1)
    assert result.outcome == "none"
    assert_allclose(result.best_probability, stats.norm.cdf(1), atol=1e-3)


def test_a_share_observed_at_one_is_still_a_lever(quiet):
    shares = [{"counts": {"stay": 10, "grow": 0, "die": 0}, "value": "observed"}]
    result = upm.decide(
        upm.matrix_model([["stay", 3], ["grow", 0.5]], dirichlet=shares),
        lever="stay",
        confidence=0.6,
    )
    assert_allclose(result.probability[:-2], stats.beta(0.5, 0.5).sf(1 / 6), atol=0.005)
    assert (result.outcome, float(result.level)) == ("at most", pytest.approx(1, abs=1e-5))


@pytest.mark.parametrize("seed", range(3))
def test_a_level_far_in_the_tail(seed):
    factors = {f"x{k}": stats.lognorm(0.1) for k in range(8)}
    harvested = model("5 * (1 - h) * " + " * ".join(factors), **factors)
    result = upm.decide(harvested, lever="h", confidence=0.99999, seed=seed)
    exact = 1 - np.exp(stats.norm.isf(1e-5) * 0.1 * 8**0.5) / 5
    assert abs(result.level - exact) < 4 * result.level_error < 0.005


@pytest.mark.parametrize("n", [256, 4096])
def test_a_broad_shallow_dip_beside_a_real_fall(n):
    score = "(a + b) / sqrt(2) + 1.76 - 0.17 * exp(-((h - 0.3) / 0.1)^2) - 8 * max(h - 0.7, 0)"
    with pytest.warns(upm.ModelWarning, match="more than once"):
        result = upm.decide(
            model(f"exp({score})", a=stats.norm(), b=stats.norm()), lever="h", seed=1, n=n
        )
    exact = 0.3 - 0.1 * np.sqrt(-np.log((1.76 - stats.norm.ppf(0.95)) / 0.17))
    assert abs(result.level - exact) < 4 * result.level_error


def test_levels_that_sampling_would_refuse_are_outside_the_claim():
    with pytest.warns(upm.ModelWarning, match=r"With h above 0\.29"):
        taken = model("30 * (s - h)", s=stats.beta(49.5, 49.5), h={"value": 0, "limits": [0, 0.31]})
        assert upm.decide(taken, lever="h", seed=1).outcome == "any defined"


@pytest.mark.filterwarnings("ignore::uncertain_pm.ModelWarning")
def test_few_joint_draws_beside_another_parameter_establish_no_high_confidence():
    rng = np.random.default_rng(1)
    model = upm.matrix_model(
        [[0, "f * (1 - h)"], ["j", "s"]],
        parameters={
            "h": {"value": 0, "limits": [0, 0.2]},
            "j": {"dist": "beta", "mean": 0.4, "sd": 0.01},
        },
        draws={"s": rng.normal(0.8, 0.03, 20), "f": rng.normal(1.3, 0.1, 20)},
    )
    found = upm.decide(model, lever="h", confidence=0.99, seed=1)
    assert found.basis == "searched"
    assert " ".join(verdict(found)).startswith(
        "The draws are too few to tell whether every level of h"
    )
    assert "stays at or above 60%" in " ".join(
        verdict(upm.decide(model, lever="h", confidence=0.6, seed=1))
    )


@pytest.mark.filterwarnings("ignore:The answer changes more")
def test_each_end_of_a_window_has_its_own_error():
    parameters = {name: {"dist": "lognormal", "mean": 1, "sd": 0.1} for name in "ab"}
    parameters["x"] = {"value": 1, "limits": [0, 400]}
    model = upm.matrix_model([["a * x / (3 + x + b * x^2 / 100) * 1.9"]], parameters=parameters)
    found = upm.decide(model, lever="x", seed=1)
    errors = [found[key].attrs["error"] for key in ("covered_low", "covered_high")]
    stated = re.findall(r"standard error ([\d.e-]+)", " ".join(verdict(found)))
    assert_allclose(list(map(float, stated)), errors, rtol=0.05)


@pytest.mark.filterwarnings("ignore::uncertain_pm.ModelWarning")
def test_one_level_that_hides_an_undefined_tail_is_not_the_only_answer():
    parameters = {
        "f": {"dist": "normal", "mean": 2, "sd": 0.3},
        "s": {"interval": [0.5, 0.7]},
        "h": {"value": 0, "limits": [0, 1]},
    }
    model = upm.matrix_model([[0, "f * (1 - h)"], [0.4, "s"]], parameters=parameters)
    found = upm.decide(model, lever="h", want="decline", confidence=1)
    assert found.outcome == "at least"
    assert_allclose(found.level, 1 - 0.3 / 0.4 / stats.norm(2, 0.3).isf(2.0**-53), rtol=1e-4)


def test_the_best_level_is_sought_beyond_where_the_draws_all_agree(quiet):
    parameters = {
        "s": {"interval": [0.7, 0.9]},
        "f": {"dist": "lognormal", "mean": 0.8, "sd": 0.2},
        "h": {"value": 0, "limits": [0, 1]},
    }
    model = upm.matrix_model([[0, "f"], [0.3, "s * (1 - h)"]], parameters=parameters)
    assert upm.decide(model, lever="h", want="decline", confidence=1, seed=1).best_level == 1
