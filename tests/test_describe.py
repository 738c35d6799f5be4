import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import uncertain_pm as upm


def test_imprimitive():
    result = upm.describe(upm.matrix_model([[0, 0, 8], [0.5, 0, 0], [0, 0.3, 0]]))
    assert_allclose(result.growth_rate, 1.062659, atol=5e-7)
    assert result.damping_ratio == 1
    assert_allclose(result.entry_elasticity.sum("to_stage"), 1 / 3)
    assert upm.describe(upm.matrix_model([[0, 2], [0.5, 0]])).side == 0


def test_reducible():
    with pytest.warns(upm.ModelWarning, match="starts only in stage old never reaches"):
        result = upm.describe(upm.matrix_model([[1.2, 0], [0.3, 0.9]], stages=["young", "old"]))
    assert_allclose(result.stable_structure, [0.5, 0.5])
    assert_allclose(result.reproductive_value, [2, 0], atol=0)


@pytest.mark.parametrize(
    ("rows", "name", "reason"),
    [
        ([[0.5, 0], [1, 0.5]], "stable_structure", "share the same λ"),
        ([[0, 0], [1, 0]], "entry_elasticity", "λ is 0"),
        ([[2]], "damping_ratio", "no other"),
        ([[2]], "net_reproductive_rate", "survival and reproduction"),
        ([["abs(a) + 1"]], "sensitivity", "no finite derivative in a"),
    ],
)
def test_what_is_undefined_is_nan_with_its_reason(quiet, rows, name, reason):
    result = upm.describe(upm.matrix_model(rows, parameters={"a": 0}))
    assert result[name].isnull().all()
    assert reason in result.notes


def test_lifetime_reproduction_in_closed_form(falcon):
    result = upm.describe(falcon)
    lifetime = 0.544 * 0.67 * 0.83 * 0.8 / (1 - 0.8)
    assert_allclose(result.net_reproductive_rate, lifetime, rtol=1e-14)
    assert_allclose(result.generation_time, np.log(lifetime) / np.log(result.growth_rate))


def test_400_published_matrices(reference, quiet):
    records = [json.loads(line) for line in (reference / "matrices.jsonl").read_text().splitlines()]
    assert len(records) == 400
    for record in records:
        expected, where = record["expected"], record["id"]
        result = upm.describe(upm.matrix_model(record["matA"]))
        assert_allclose(result.growth_rate, expected["lambda"], rtol=1e-10, err_msg=where)
        if expected["lambda"]:
            assert ("reducible" in result.attrs["warnings"]) != expected["isIrreducible"], where
        if expected["dominant_simple"]:
            found = {
                "stable_stage": result.stable_structure,
                "reproductive_value_sum1": result.reproductive_value
                / result.reproductive_value.sum(),
                "elasticity": result.entry_elasticity,
                "damping_ratio": result.damping_ratio,
            }
            for key, values in found.items():
                if expected.get(key) is not None:
                    assert_allclose(values, expected[key], rtol=1e-8, atol=1e-30, err_msg=where)
        else:
            assert result.stable_structure.isnull().all(), where
        for key, parts in (("R0", ["matF"]), ("R0_with_clonal", ["matF", "matC"])):
            if expected.get(key) is not None:
                births = sum(np.array(record[part]) for part in parts)
                split = upm.describe(upm.matrix_model(survival=record["matU"], reproduction=births))
                assert_allclose(
                    split.net_reproductive_rate, expected[key], rtol=1e-9, err_msg=where
                )


def test_popbio_eigen_analyses(reference, quiet):
    folder = reference / "tables"
    flowers = pd.read_csv(folder / "monkeyflower.csv", index_col=[0, 1, 2], dtype={"year": str})
    for key, expected in json.loads((folder / "expected.json").read_text())["eigen_analysis"][
        "values"
    ].items():
        if "|" in key:
            rows = flowers.sort_index().loc[tuple(key.split("|")[1:])].to_numpy().reshape(4, 4)
            result = upm.describe(upm.matrix_model(rows))
        else:
            result = upm.describe(upm.load(folder / f"{key}.csv"))
        found = {
            "lambda1": result.growth_rate,
            "stable.stage": result.stable_structure,
            "repro.value": result.reproductive_value / result.reproductive_value[0],
            "sensitivities": result.entry_sensitivity,
            "elasticities": result.entry_elasticity,
            "damping_ratio_unrounded": result.damping_ratio,
        }
        for name, values in found.items():
            if expected[name] is not None and None not in np.ravel(expected[name]):
                assert_allclose(values, expected[name], rtol=1e-9, atol=1e-13, err_msg=key + name)


def test_popbio_goose_sensitivities(reference, write):
    folder = reference / "tables"
    goose = json.loads((folder / "expected.json").read_text())["vitalsens"]["goose"]
    rates = "\n".join(f"{k} = {x}" for k, x in zip(goose["rates"], goose["estimate"], strict=True))
    text = f"[parameters]\n{rates}\n[matrix]\nrows = '{folder / 'goose_formulas.csv'}'"
    result = upm.describe(upm.load(write("goose.toml", text)))
    assert_allclose(result.growth_rate, goose["lambda"], rtol=1e-12)
    assert_allclose(result.sensitivity, goose["sensitivity"], rtol=1e-9)
    assert_allclose(result.elasticity, goose["elasticity"], rtol=1e-9)


def test_a_covariate_with_a_shifted_zero_is_not_ranked_with_the_rates():
    rows = [[0, "3 * (T + 5) / 30"], ["0.5 * (1 + r)", "s"]]
    result = upm.describe(upm.matrix_model(rows, parameters={"T": 20, "r": 0.1, "s": 0.3}))
    assert result.scale.values.tolist() == ["link", "natural", "natural"]
