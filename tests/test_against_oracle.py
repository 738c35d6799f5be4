"""The first seeds of `make soak`, and tests of the oracle itself."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from oracle import closed_forms
from oracle.case import Case
from oracle.checks import CHECKS, hold, in_turn
from oracle.generator import CLOSED_EVERY, every_feature, generate, reordered
from oracle.soak import examine

import uncertain_pm as upm

QUICK = range(60)


@pytest.mark.parametrize("seed", QUICK)
def test_every_answer_is_the_oracles(seed):
    failures = [str(outcome) for outcome in examine(seed) if outcome.status == "failed"]
    if failures:
        pytest.fail("\n".join(failures), pytrace=False)


def test_the_quick_seeds_meet_every_feature_and_check():
    cases = [generate(seed) for seed in QUICK]
    assert {name for case in cases for name in case.features} == every_feature()
    assert {name for case in cases for name in in_turn(case)} == set(CHECKS)


def test_the_oracle_imports_nothing_of_the_package():
    program = "import sys, oracle.generator; sys.exit('uncertain_pm' in sys.modules)"
    subprocess.run([sys.executable, "-c", program], cwd=Path(__file__).parent, check=True)


@pytest.mark.parametrize("turn", range(len(closed_forms.FAMILIES)))
def test_the_oracles_draws_agree_with_its_closed_forms(turn):
    case = generate(CLOSED_EVERY * (turn + 1) - 1)
    target = float(np.quantile(case.rates, 0.99))
    exact = replace(case, target=target).chance()
    assert replace(case, target=target, closed_form=None).chance().meets(exact.low, exact.high)


def test_the_oracle_solves_a_renewal_model_with_a_known_root():
    # With rates of death 1, of first breeding 1 and of births 3, (1 + r)(2 + r) = 3.
    table = {"survivorship": "exp(-a)", "not_yet_breeding": "exp(-a)", "maternity": "m"}
    case = Case(0, {"parameters": {"m": 3}, "renewal": table | {"max_age": 12}}, [])
    assert case.nominal_growth == pytest.approx(np.exp((np.sqrt(13) - 3) / 2), 1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_reordering_keeps_the_model(seed):
    case = generate(seed)
    other = reordered(case, np.random.default_rng(seed))
    np.testing.assert_allclose(other.growth(case.spread), case.spread_rates, atol=1e-9)


@pytest.mark.parametrize(
    ("name", "variable", "factor", "complaint"),
    [
        ("describe", "growth_rate", 1 + 1e-6, "λ is"),
        ("propagate", "p_growth", 0.6, "p_growth is"),
        ("bounds", "growth_high", 0.99, "outside"),
        ("boundary", "crossings", 0, "number of crossings"),
        ("distance", "nearest", 1.001, "nearest"),
        ("rare_probability", "probability", 0.5, "rare probability"),
    ],
)
def test_a_wrong_answer_is_noticed(monkeypatch, name, variable, factor, complaint):
    parameters = {"f": {"interval": [0.5, 1.7]}, "s": {"interval": [0.3, 0.7]}}
    case = Case(0, {"parameters": parameters, "matrix": {"rows": [[0, "f"], [0.5, "s"]]}}, [])
    honest = getattr(upm, name)

    def wrong(*arguments, **options):
        result = honest(*arguments, **options)
        return result.assign({variable: result[variable] * factor})

    monkeypatch.setattr(upm, name, wrong)
    assert complaint in hold(case, name).complaint.split("\n")[0]
