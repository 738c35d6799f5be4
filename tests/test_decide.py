import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import uncertain_pm as upm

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
