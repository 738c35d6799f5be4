"""Reading records of individuals. All are simulated or made up, except Aquilegia's."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import uncertain_pm as upm


def test_a_studbook(write):
    text = (
        "Studbook\n\nID;Date of Birth ;DEATH;Last seen\n"
        "1;03/02/2001;25/02/2001;\n2;01/03/2001;;11 Mar 2001\n3;2001-12-30;NA;\n"
    )
    records = upm.read_records(write("s.csv", text), end="2002-01-01")
    assert records[["age", "died"]].to_numpy().tolist() == [[22, 1], [10, 0], [2, 0]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "birth,death\n2001-01-01,2002-01-01\n2003-01-01,2002-01-01",
            "line 3: the death is before the birth",
        ),
        (
            "birth,death\n01/02/2001,03/04/2002",
            "line 2, column birth: .*01 February or 02 January.*dates",
        ),
        ("birth,death\n13/02/2001,03/14/2002", "line 2, column death: .*order dmy"),
        ("birth,death\n2001-01-01,\n2001-01-01,2002-01-01", "line 2: it has no date of death"),
        ("birth,death\n2001-01-01,#REF!", "line 2, column death"),
        ("id,age,offspring\na,1,0\na,2,-1", "line 3: offspring is negative"),
        ("age,died\n1,2", "line 2, column died"),
        ("age,died,first_breeding\n5,1,7", "line 2: first_breeding is after"),
        ("id,age,died\na,5,1\na,6,1", "line 3: this id"),
    ],
)
def test_records_that_cannot_be_right(write, text, message):
    with pytest.raises(upm.ModelError, match=message):
        upm.read_records(write("r.csv", text))


def test_a_rare_stage_is_in_every_resample():
    records = pd.DataFrame(
        {
            "stage": ["young"] * 48 + ["adult"] * 2,
            "fate": ["adult", "dead"] * 24 + ["adult"] * 2,
            "young": [0] * 48 + [1, 3],
        }
    )
    with pytest.warns(upm.ModelWarning, match="fewer than 10"):
        result = upm.propagate(
            upm.stage_fate_model(records, method="bootstrap", n=500, seed=0), seed=0
        )
    assert set(result.sample.sel(parameter="f_1_2").values) == {1, 2, 3}


def test_aquilegia_against_popbio(reference, quiet):
    expected = json.loads((reference / "tables" / "expected.json").read_text())["stage_fate"][
        "aq_1996"
    ]
    records = upm.read_records(reference / "tables" / "aq_stage_fate_1996.csv")
    options = {
        "stages": expected["stages"],
        "known": {"seed": {"seed": 0.126, "recruit": expected["recruitment_rate"]}},
    }
    for method in ("posterior", "bootstrap"):
        model = upm.stage_fate_model(records, method=method, n=10_000, seed=1, **options)
        assert_allclose(model.matrix(), expected["A"], rtol=1e-12)
    quantiles = upm.propagate(model, n=2**16, seed=1).growth_quantile.sel(
        quantile=[0.025, 0.5, 0.975]
    )
    theirs = expected["boot_within_stage"]
    assert (np.abs(quantiles - theirs["quantiles"]) < theirs["tolerance_for_10000_draws"]).all()


def test_deaths_saved_as_floats(write):
    records = upm.read_records(write("lives.csv", "age;died\n2,5;1,0\n3,5;0,0"))
    assert records[["age", "died"]].values.tolist() == [[2.5, 1], [3.5, 0]]
