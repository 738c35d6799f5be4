import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import uncertain_pm as upm


def test_popdemo_transfer_functions(reference):
    model = upm.load(reference / "tables" / "Tort.csv")
    cases = json.loads((reference / "tables" / "expected.json").read_text())["tfa_lambda_Tort"]
    cases = [case for case in cases.values() if isinstance(case, dict)]
    assert len(cases) == 4
    for case in cases:
        vectors = {"d": case["d"], "e": case["e"]}
        result = upm.transfer_function(model, growth_rates=case["lambda"], **vectors)
        assert_allclose(result.change, case["p"], rtol=1e-9, atol=1e-11)
        result = upm.transfer_function(model, changes=case["p"], **vectors)
        assert_allclose(result.growth_rate, case["lambda"], rtol=1e-9)


def test_the_transfer_function_of_a_reducible_matrix(quiet):
    # The last stage has an eigenvalue of 0.9 of its own, which the change cannot move.
    model = upm.matrix_model([[0, 2, 0], [0.5, 0, 0], [0, 0.3, 0.9]])
    result = upm.transfer_function(model, d="1", e="2", growth_rates=[0.8, 0.9, 1, 1.2])
    assert_allclose(result.change, [np.nan, -0.38, 0, 0.88], atol=1e-14)
    result = upm.transfer_function(model, d="1", e={"2": 2}, changes=[-2, -0.5, 0.44])
    assert_allclose(result.growth_rate, [np.nan, 0.9, 1.2])


def test_a_certificate_gives_a_true_split(thistle):
    result = upm.certificate(thistle)
    rest = thistle.matrix() - np.outer(result.d, result.e)
    assert result.holds and result.primitive
    assert_allclose(rest[1], 0, atol=1e-13)
    assert_allclose(np.abs(np.linalg.eigvals(rest)).max(), 0.17)


def test_it_fails_where_a_subdominant_eigenvalue_reaches_one():
    model = upm.matrix_model([["p", 0.3], [0.3, "p"]], parameters={"p": {"interval": [0, 2]}})
    result = upm.certificate(model)
    assert not result.holds
    assert (result.radius_reached, result.worst_point) == (2, 2)
    assert "reaches 2" in result.reason
    with pytest.warns(upm.ModelWarning, match="subdominant"):
        solved = upm.equation(model, solve_for="p")
    assert solved.solution == "p = 0.7 or p = 1.3"
    assert upm.boundary(model, solve_for="p").crossings == 1


def test_it_holds_without_primitivity(cheetah):
    result = upm.certificate(cheetah)
    assert result.holds and not result.primitive
    assert not upm.certificate(upm.matrix_model([[0, 2], [1, 0]])).primitive


def test_the_falcons_equation_is_the_papers(falcon):
    """Deines et al. (2007), equation A.10, for the relative change in S2."""
    result = upm.equation(falcon, solve_for="S2")
    solved = upm.matrix_model([[result.solution.removeprefix("S2 = ")]], parameters={"B": 0})
    B = np.linspace(0, 1, 11)
    assert_allclose(
        solved.growth_rate(B=B) / 0.8 - 1, (1 + 1.4359 * B) / (5.7447 * B - 24.7189), atol=3e-4
    )
    assert result.solution_latex.startswith(r"S_{2} = \frac{1 - 0.3025184 B}")


@pytest.mark.parametrize("seed", range(3))
def test_the_equation_is_the_determinant(random_model, quiet, seed):
    model = random_model(seed)
    left = upm.equation(model, over=["a"], target=1.3).equation.removesuffix(" = 0")
    value = upm.matrix_model([[f"100 + {left}"]], parameters={"a": 0.37}).growth_rate() - 100
    assert_allclose(value, np.linalg.det(1.3 * np.eye(3) - model.matrix(a=0.37)), rtol=1e-9)


def test_names_that_sympy_would_take_for_its_own():
    names = {name: {"interval": [0.1, 0.9]} for name in ("E", "I", "S", "gamma", "lambda")}
    result = upm.equation(
        upm.matrix_model([["E * I * S * gamma * invlogit(lambda)"]], parameters=names)
    )
    assert result.equation == "-E*I*S*gamma*invlogit(lambda) + 1 = 0"


def test_a_large_equation_is_refused():
    rows = [[f"a{i}_{j}" for j in range(12)] for i in range(12)]
    model = upm.matrix_model(
        rows, parameters={name: {"interval": [0, 0.1]} for row in rows for name in row}
    )
    with pytest.raises(upm.ModelError, match="terms"):
        upm.equation(model)
