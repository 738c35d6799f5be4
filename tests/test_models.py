import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import uncertain_pm as upm

FALCON = {"S2": {"value": 0.8, "interval": [0.64, 0.96]}, "B": {"value": 0, "interval": [0, 1]}}


def falcon_rows(S2, B):
    return [[0, 0.83 * B * 0.67, 0.83 * S2], [0.544, 0, 0], [0, 0.67, S2]]


@pytest.mark.parametrize("vectorised", [False, True])
def test_a_function_gives_what_the_file_gives(falcon, vectorised):
    model = upm.function_model(falcon_rows, parameters=FALCON, vectorised=vectorised)
    ours, theirs = (upm.compare(m, n=64, seed=1, solve_for="S2") for m in (model, falcon))
    assert_allclose(ours.growth_rate, theirs.growth_rate, rtol=1e-12)
    assert_allclose(ours.p_boundary, theirs.p_boundary, rtol=1e-10)
    exact = upm.describe(falcon).sensitivity.sel(parameter=["S2", "B"])
    assert_allclose(upm.describe(model).sensitivity, exact, rtol=1e-8)


@pytest.mark.parametrize(
    ("function", "vectorised", "message"),
    [
        (lambda a: [[a, 1]], False, "square"),
        (lambda a: [[-a]], False, "row 1, column 1 is -1"),
        (lambda b: [[b]], False, "raised TypeError"),
        (lambda a: [[1j]], False, "real numbers"),
        (lambda a: np.array([[a, a], [a, a]]), True, "square|shape"),
    ],
)
def test_bad_functions(function, vectorised, message):
    with pytest.raises(upm.ModelError, match=message):
        upm.function_model(function, parameters={"a": 1}, vectorised=vectorised)


def test_leslie_layout():
    classes = [
        {"survival": 0.2},
        {"count": 2, "survival": "s", "fertility": 2},
        {"survival": 0.1, "fertility": 3},
    ]
    expected = [[0, 2, 2, 3], [0.2, 0, 0, 0], [0, 0.5, 0, 0], [0, 0, 0.5, 0.1]]
    assert_array_equal(upm.leslie_model(classes, parameters={"s": 0.5}).matrix(), expected)
    assert upm.leslie_model([{"survival": 0.5, "fertility": 0.7}]).growth_rate() == 1.2


def test_a_data_frame_is_read_by_its_labels():
    frame = pd.DataFrame([[0.5, 0.8], [0, 2]], index=["old", "young"], columns=["young", "old"])
    model = upm.matrix_model(frame)
    assert model.stages == ("young", "old")
    assert_array_equal(model.matrix(), [[0, 2], [0.5, 0.8]])


def test_models_never_change(falcon):
    fixed = falcon.fix(S2=0.9)
    assert (falcon.uncertain, fixed.uncertain) == (("S2", "B"), ("B",))
    falcon.nominal["S2"] = 0
    assert falcon.nominal["S2"] == 0.8
    with pytest.raises(AttributeError):
        falcon.name = "other"
    with pytest.raises(upm.ModelError, match=r"S2: the value 1\.1 lies outside its limits"):
        falcon.fix(S2=1.1)
    with pytest.raises(upm.ModelError, match="Did you mean 'S2'"):
        falcon.fix(s2=0.5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[matrix]\nrows = [[0, 'NA'], [0.5, 0.5]]", "row 1, column 2: unknown name 'NA'"),
        ("[matrix]\nrows = [[0, nan], [0.5, 0.5]]", "row 1, column 2: .*finite"),
        ("[matrix]\nrows = [[0, 1], [-0.5, 0.5]]", "row 2, column 1: .*negative"),
        ("[matrix]\nrows = [[0, '#DIV/0!'], [0.5, 0.5]]", "row 1, column 2"),
        ("[matrix]\nrows = [[false]]", "row 1, column 1"),
        ("[matrix]\nrows = [['1 / 0']]", "must be finite"),
        ("[matrix]\nrows = [[0, 1], [1]]", "row 2 has 1 entries"),
        ("[matrix]\nrows = [[1]]\nstages = ['a', 'b']", "2 names"),
        ("[matrix]\nsurvival = [[1]]", "both survival and reproduction"),
        ("[matrix]\nsurvival = [['0 - 1']]\nreproduction = [[3]]", "survival, row 1, column 1"),
        ("[matrx]\nrows = [[1]]", "Did you mean 'matrix'"),
        ("name = 'x'", "exactly one of"),
        ("[define]\na = 'b'\nb = 'a'\n[matrix]\nrows = [['a']]", "in a circle"),
        ("[parameters]\na = 1\n[define]\na = '2'\n[matrix]\nrows = [['a']]", "same name"),
        ("[leslie]\nclasses = [{ survival = 1, count = 1e9 }]", "count must be"),
        ("[leslie]\nclasses = [{ fertility = 1 }]", "item 1: a class needs survival"),
        ("[parameters]\na = .5", "line 2.*a = .5"),
        ("a = " + "[" * 5000, "nested|TOML"),
    ],
    ids=range(18),
)
def test_bad_model_files(write, text, message):
    with pytest.raises(upm.ModelError, match=f"bad.toml: .*{message}"):
        upm.load(write("bad.toml", text))


@pytest.mark.parametrize("seed", range(3))
def test_a_distribution_that_makes_an_entry_negative_is_refused_for_any_seed(seed):
    model = upm.matrix_model(
        [[0, "f"], [0.5, 0.5]], parameters={"f": {"dist": "normal", "mean": 1, "sd": 0.3}}
    )
    with pytest.raises(upm.ModelError, match=r"row 1, column 2.* f = -.*limits"):
        upm.propagate(model, n=16, seed=seed)


def test_rounding_below_zero_is_zero():
    assert (
        upm.matrix_model(
            [["1 - a - b + 0", 1], [1, 0]], parameters={"a": 0.9, "b": 0.1}
        ).growth_rate()
        == 1
    )


def test_survival_above_one():
    births = [[0, 1], [0, 0]]
    with pytest.warns(upm.ModelWarning, match=r"column 1 \(1\) sums to 1\.2,"):
        upm.matrix_model(survival=[[0.6, 0], [0.6, 0.8]], reproduction=births)
    upm.matrix_model(
        survival=[[0.34, 0, 0], [0.56, 0, 0], [0.10, 0.5, 0.5]], reproduction=np.eye(3, k=2)
    )
    parameters = {"stay": {"interval": [0.4, 0.7]}, "advance": {"interval": [0.2, 0.5]}}
    model = upm.matrix_model(
        survival=[["stay", 0], ["advance", 0.5]], reproduction=births, parameters=parameters
    )
    with pytest.warns(upm.ModelWarning, match=r"about 22\.\d% of the draws.*Dirichlet"):
        assert "Dirichlet" in upm.propagate(model).attrs["warnings"]


def test_a_transposed_matrix_is_pointed_out():
    with pytest.warns(upm.ModelWarning, match="transposed"):
        upm.matrix_model([[0, 0.3], [2, 0.5]])


def test_an_unused_uncertain_parameter_is_pointed_out():
    with pytest.warns(upm.ModelWarning, match="never uses the uncertain a"):
        upm.matrix_model([[1]], parameters={"a": {"interval": [0, 1]}})
