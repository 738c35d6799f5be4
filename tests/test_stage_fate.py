"""Models from stages and fates. All records are simulated or made up, except Aquilegia's."""

import json
import re
import runpy
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import uncertain_pm as upm

METHODS = ("posterior", "bootstrap")
SIMULATION = runpy.run_path(str(Path(__file__).parents[1] / "benchmarks/coverage_stage_fate.py"))


def two_stages(first="small", second="large", headings=None, dead="dead"):
    """Records whose matrix is [[0, 1.5], [0.5, 0.5 + 0.25]]."""
    rows = [(first, second, 0, 0), (first, dead, 0, 0)] * 20
    rows += [(second, fate, *young) for fate in (second, dead) for young in YOUNG] * 5
    return pd.DataFrame(rows, columns=["stage", "fate", *(headings or (first, second))])


YOUNG = [(1, 0), (2, 0), (1, 1), (2, 0)]
MATRIX = [[0, 1.5], [0.5, 0.75]]


def counted(**rows):
    """`a_b=(3, 1)` stands for three individuals that went from a to b, with one offspring each."""
    found = [(*key.split("_")[:2], young) for key, (n, young) in rows.items() for _ in range(n)]
    return pd.DataFrame(found, columns=["stage", "fate", "a"])


def draws(model):
    return upm.propagate(model, seed=1).sample.to_pandas()


def spread(model):
    return np.ptp(upm.propagate(model, seed=1).growth_quantile.sel(quantile=[0.025, 0.975]).values)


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


@pytest.mark.parametrize(
    ("stages", "headings"),
    [
        (("seedling", "small plant"), ("seedling", "small.plant")),
        (("small", "large"), ("SMALL", "Large")),
        (("1", "2"), ("X1", "X2")),
        ((1, 2), (1, 2)),
        (("<5 cm", "5-10"), ("X.5.cm", "X5.10")),
        (("young", "nymphs"), None),
        (("offspring", "id"), None),
        (("age", "birth"), None),
        (("entry", "status"), None),
        (("released", "alive"), None),
    ],
)
@pytest.mark.parametrize("read", [upm.read_records, pd.DataFrame.copy])
def test_offspring_columns_named_after_any_stage(stages, headings, read):
    assert_allclose(upm.stage_fate_model(read(two_stages(*stages, headings))).matrix(), MATRIX)


def test_a_header_that_is_mostly_numbered_stages(write, quiet):
    path = write("f.csv", "stage,fate,1,2,3\n1,2,0,0,0\n2,3,0,0,0\n3,dead,4,2,1")
    model = upm.stage_fate_model(upm.read_records(path))
    assert_allclose(model.matrix(), [[0, 0, 4], [1, 0, 2], [0, 1, 1]])


def test_a_stage_with_no_records_can_be_called_young(quiet):
    records = upm.read_records(counted(b_b=(5, 2), b_dead=(5, 2)).rename(columns={"a": "young"}))
    model = upm.stage_fate_model(records, known={"young": {"b": 0.1}})
    assert_allclose(model.matrix(), [[0, 2], [0.1, 0.5]])


def test_offspring_and_death_under_any_name(command):
    records = two_stages(headings=("fruits", "ramets"), dead="m")
    records.assign(died="NA").to_csv("f.csv", index=False)
    assert "line 3: the fate 'm'" in command("stage-fate f.csv m.toml", 2).err
    assert "columns are fruits, ramets" in command("stage-fate f.csv m.toml --dead m", 2).err
    options = "--dead m --offspring fruits:small=2 --offspring ramets=large"
    printed = command(f"stage-fate f.csv m.toml {options}")
    assert "fruits as offspring in small (× 2)" in printed.out and not printed.err
    assert_allclose(upm.load("m.toml").matrix(), [[0, 3], [0.5, 0.75]])
    entered = {"fruits": "small", "ramets": "large"}
    model = upm.stage_fate_model(upm.read_records("f.csv", dead="M"), offspring=entered)
    assert_allclose(model.matrix(), MATRIX)


def test_the_model_file_keeps_its_warnings(command):
    two_stages(headings=("small", "ramets")).to_csv("f.csv", index=False)
    warning = command("stage-fate f.csv m.toml").err
    assert "f.csv: the column ramets was not used" in warning
    assert command("describe m.toml").err == warning


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("code", ["lost", "Missing", "censored", None])
def test_a_fate_that_is_not_known_counts_for_offspring_alone(code, method):
    records = counted(a_a=(30, 1), a_dead=(10, 1), a_x=(10, 6)).replace({"x": code})
    with pytest.warns(upm.ModelWarning, match="not known in 10 of 50 records .rows 41, 42"):
        model = upm.stage_fate_model(records, method=method, n=50, seed=1)
    assert_allclose(model.growth_rate(), 30 / 40 + 100 / 50)
    model = upm.stage_fate_model(records, dead=code or "NA")
    assert_allclose(model.growth_rate(), 30 / 50 + 100 / 50)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([("NA", "small", 0, 0)], "Row 81 was left out. The stage is not known"),
        ([("dead", "small", 0, 0)], "Row 81 was left out. The stage is dead"),
        ([("Total", "", 60, 10)], "row 81 was left out. That is a total"),
        ([("Plot 2", "", "", "")], "row 81 was left out. There is no record"),
        ([("Small", "large", 0, 0), ("small", "dead", 0, 0)], "'Small' was taken as the stage"),
        ([("large", "large", "", ""), ("large", "dead", "", "")], "is empty in rows 81, 82"),
    ],
)
def test_odd_rows_are_named_and_leave_the_matrix_alone(rows, message):
    records = two_stages()
    records.loc[40, "small"], records.loc[41, "small"] = 0, 3
    records = pd.concat([records, pd.DataFrame(rows, columns=records.columns)])
    with pytest.warns(upm.ModelWarning) as caught:
        assert_allclose(upm.stage_fate_model(upm.read_records(records)).matrix(), MATRIX)
    assert any(message in str(warning.message) for warning in caught)


def test_the_dead_are_no_stage():
    records = counted(a_a=(10, 1), a_dead=(30, 0), dead_dead=(20, 0))
    assert_allclose(upm.stage_fate_model(records).growth_rate(), 0.5)
    with pytest.raises(upm.ModelError, match="cannot be a stage"):
        upm.stage_fate_model(records, stages=["a", "dead"])


def test_empty_cells_that_could_be_zeros_are_refused():
    with pytest.raises(upm.ModelError, match=r"row 11: .*Write 0"):
        upm.stage_fate_model(counted(a_a=(10, 1), a_dead=(10, None)))


def test_an_individual_entered_twice():
    records = two_stages().assign(id=np.arange(80) % 40)
    with pytest.warns(upm.ModelWarning, match="rows 41, 42.* id has been used already"):
        upm.stage_fate_model(records)
    with pytest.warns(upm.ModelWarning, match="^The column year|has a later record") as caught:
        upm.stage_fate_model(records.assign(year=np.arange(80) // 40))
    assert len(caught) == 2


def test_fates_from_a_row_for_each_census(quiet):
    histories = {(1, 1): "a b b", (1, 2): "a dead dead", (2, 1): "b b dead", (2, 2): "a a"}
    rows = [
        (*who, 2001 + k, stage, 2 * (stage == "b"))
        for who, stages in histories.items()
        for k, stage in enumerate(stages.split())
    ]
    records = pd.DataFrame(rows, columns=["plot", "id", "year", "stage", "a"])
    model = upm.stage_fate_model(records)
    assert_allclose(model.matrix(), [[1 / 3, 2], [1 / 3, 2 / 3]])
    assert "not known in 1 of 7" in model.text
    with pytest.raises(upm.ModelError, match="equal intervals"):
        upm.stage_fate_model(records.replace({2003: 2005}))


def test_popbios_transitions_as_saved(reference, quiet):
    expected = json.loads((reference / "tables" / "expected.json").read_text())["stage_fate"]
    stages, rate = (expected["aq_1996"][key] for key in ("stages", "recruitment_rate"))
    records = upm.read_records(reference / "tables" / "aq_trans.csv")
    model = upm.stage_fate_model(
        records[records["year"] == 1996],
        stages=stages,
        known={"seed": {"seed": 0.126, "recruit": rate}},
        offspring={"fruits": {"seed": 120 * 0.126, "recruit": 120 * rate}},
    )
    assert_allclose(model.matrix(), expected["aq_1996"]["A"], rtol=1e-12)
    assert draws(model).corr().loc["f_1_5", "f_2_5"] > 0.99


@pytest.mark.parametrize("method", METHODS)
def test_no_deaths_and_no_survivors_are_uncertain(method):
    records = counted(a_b=(40, 0), b_dead=(30, 2))
    with pytest.warns(upm.ModelWarning) as caught:
        model = upm.stage_fate_model(records, method=method, n=4000, seed=1)
        sample = draws(model)
    said = " ".join(str(warning.message) for warning in caught)
    assert "None of the 40 in a died" in said and "None of the 30 in b survived" in said
    assert_allclose(model.matrix(), [[0, 2], [1, 0]])
    assert stats.kstest(sample["u_2_1"], stats.beta(40.5, 0.5).cdf).statistic < 0.03
    assert stats.kstest(sample["u_2_2"], stats.beta(0.5, 30.5).cdf).statistic < 0.03


def test_a_stage_that_none_can_survive(quiet):
    records = counted(a_b=(20, 0), a_dead=(20, 0), b_dead=(30, 2))
    for options in ({"known": {"b": {"b": 0}}}, {"possible": {"b": []}}):
        model = upm.stage_fate_model(records, **options)
        assert "u_2_2" not in model.parameters and "survived" not in model.text


@pytest.mark.parametrize(
    ("records", "message"),
    [
        (counted(a_a=(20, 1)), "No individual died"),
        (counted(a_a=(20, 0), a_dead=(20, 0)), "No individual had offspring"),
        (counted(a_a=(2, 50), a_a_=(20, 0), a_dead=(20, 0)), "equivalent of 2 parents"),
    ],
)
@pytest.mark.filterwarnings("ignore:There (is no reproduction|are no deaths) at all")
def test_implausible_outcomes_are_questioned(records, message):
    with pytest.warns(upm.ModelWarning, match=message):
        upm.stage_fate_model(records)


@pytest.mark.parametrize("method", METHODS)
def test_a_fate_that_was_not_seen_can_be_declared_possible(method, quiet):
    records = counted(a_a=(20, 0), a_dead=(20, 0), b_b=(20, 1), b_dead=(20, 1))
    assert "No path from birth to b" in upm.stage_fate_model(records, method=method, n=9).text
    model = upm.stage_fate_model(records, possible={"a": ["b"]}, method=method, n=4000, seed=1)
    assert "No path" not in model.text and model.nominal["u_2_1"] == 0
    assert stats.kstest(draws(model)["u_2_1"], stats.beta(0.5, 41).cdf).statistic < 0.03


def test_a_short_cut_that_would_matter_is_named(command):
    moves = {"a_b": (6, 0), "a_dead": (24, 0), "b_b": (18, 0), "b_c": (3, 0), "b_dead": (9, 0)}
    counted(**moves, c_c=(18, 20), c_dead=(12, 20)).to_csv("f.csv", index=False)
    assert "None went from a to c" in command("stage-fate f.csv m.toml").err
    assert not command("stage-fate f.csv n.toml --possible none").err
    assert not command("stage-fate f.csv o.toml --possible a:c").err
    assert spread(upm.load("o.toml")) > 1.1 * spread(upm.load("n.toml"))


def test_offspring_that_vary_together(quiet):
    rng, size = np.random.default_rng(1), 2000
    young = rng.poisson(rng.gamma(0.3, 1 / 0.3, (size, 1)) * [3, 2])
    records = pd.DataFrame(young, columns=["a", "b"]).assign(stage="b", fate="dead")
    sample = draws(upm.stage_fate_model(records, known={"a": {"b": 0.5}, "b": {}}))
    assert_allclose(sample[["f_1_2", "f_2_2"]].cov(), np.cov(young.T) / size, rtol=0.05)


@pytest.mark.parametrize("breeders", ["a", "dead"])
def test_offspring_that_depend_on_the_parents_fate(breeders):
    """With one stage, λ is the mean number that an individual leaves, itself included."""
    rng, size = np.random.default_rng(2), 1000
    fate = rng.choice(["a", "dead"], size)
    young = rng.poisson(2, size) * (fate == breeders)
    model = upm.stage_fate_model(pd.DataFrame({"stage": "a", "fate": fate, "a": young}))
    left = young + (fate == "a")
    assert_allclose(model.growth_rate(), left.mean())
    assert_allclose(spread(model), 2 * 1.96 * stats.sem(left), rtol=0.05)


@pytest.mark.filterwarnings("ignore:.*are not whole numbers")
def test_the_unit_of_fractional_offspring_does_not_change_their_uncertainty():
    fruits = counted(a_a=(15, 1), a_a_=(15, 4), a_dead=(15, 1), a_dead_=(15, 4))
    whole, scaled = (
        draws(upm.stage_fate_model(fruits, offspring={"a": {"a": factor}}))["f_1_1"] / factor
        for factor in (1, 0.003)
    )
    assert_allclose(scaled, whole, rtol=1e-6)


@pytest.mark.parametrize(
    ("population", "size", "method"),
    [
        ("two kinds of offspring, correlated", 30, "posterior"),
        ("very overdispersed (k = 0.1)", 30, "posterior"),
        ("adult survival 0.97", 30, "bootstrap"),
    ],
)
def test_the_range_covers_the_truth(population, size, method):
    population, studies = SIMULATION["POPULATIONS"][population], 60
    covered, _, missed_in_silence = SIMULATION["coverage"](population, size, method, studies)
    assert covered >= stats.binom.ppf(0.05, studies, 0.9) / studies
    assert missed_in_silence <= 0.1


def test_one_that_is_seen_again_did_not_die():
    years = {k: [1, 3] if k < 10 else [1] if k >= 36 else [1, 2, 3] for k in range(40)}
    rows = [(k, year, "a", 1) for k, own in years.items() for year in own]
    with pytest.warns(upm.ModelWarning, match="but it was later"):
        model = upm.stage_fate_model(
            pd.DataFrame(rows, columns=["id", "year", "stage", "a"]), dead="NA"
        )
    assert_allclose(model.nominal["u_1_1"], 52 / 56)


def test_a_factor_in_the_offspring_is_said_to_count_as_known():
    with pytest.warns(upm.ModelWarning, match="not whole numbers"):
        upm.stage_fate_model(counted(a_a=(20, 0.3), a_dead=(20, 0.7)))


def test_a_census_that_hides_deaths_or_young(quiet):
    rows = [(f"0{k}", year, "adult", k % 2) for k in range(30) for year in (2001, 2002)]

    def said(*more):
        frame = pd.DataFrame([*rows, *more], columns=["id", "year", "stage", "adult"])
        return upm.check(upm.stage_fate_model(frame, dead="NA")).warnings

    assert "Hardly any from year 2002" in said(("new", 2003, "adult", 0))
    assert "leading zeros" in said(("7", 2002, "adult", 0))
    assert "If they are offspring" in said(("x", 2001, "adult", 0), ("x", 2002, "dead", 3))


@pytest.mark.parametrize(("ages", "warned"), [(3, False), (15, True)])
def test_priors_that_add_up_over_many_stages(ages, warned):
    survival = np.diag([0.9] * (ages - 1), -1)
    births = [[0] * (ages - 1) + ["f"], *[[0] * ages] * (ages - 1)]
    model = upm.matrix_model(
        survival=survival,
        reproduction=births,
        sample_sizes=[20] * ages,
        parameters={"f": {"dist": "gamma", "mean": 2, "sd": 0.1}},
    )
    with warnings.catch_warnings(action="ignore"):
        assert ("the prior adds" in upm.propagate(model, n=64).warnings) == warned


def test_a_mark_with_a_stages_name_is_questioned(quiet):
    stage = ["young", "flowering"] * 20
    records = pd.DataFrame({"stage": stage, "fate": ["flowering", "young", "dead", "dead"] * 10})
    records = records.assign(Flowering=[0, 1] * 20, fruits=[0, 3] * 20)
    model = upm.stage_fate_model(records, offspring={"fruits": "young"})
    assert "Flowering counted as offspring too" in upm.describe(model).warnings


def test_a_size_in_which_none_was_seen_to_breed(quiet):
    moves = {"a_b": (15, 0), "a_dead": (15, 0), "b_b": (15, 0), "b_c": (6, 0), "b_dead": (9, 0)}
    records = counted(**moves, c_c=(15, 1), c_b=(6, 1), c_dead=(9, 1))
    assert "None in b had offspring" in upm.describe(upm.stage_fate_model(records)).warnings
    assert "None in b" not in upm.describe(upm.stage_fate_model(records, possible={})).warnings


def test_a_status_that_contradicts_the_stage_is_named(quiet):
    rows = [
        (k, year, "a", "dead" if year and k < 9 else "alive") for k in range(30) for year in (0, 1)
    ]
    records = pd.DataFrame(rows, columns=["id", "year", "stage", "status"]).assign(a=1)
    assert "the column status says dead" in upm.check(upm.stage_fate_model(records)).warnings


def test_rows_before_an_individual_was_found_are_no_deaths(quiet):
    stages = [("a", "a", "a"), ("a", "a", None), ("a", None, None), (None, None, "a")]
    rows = [(k, year, x) for k in range(40) for year, x in enumerate(stages[k % 4])]
    records = pd.DataFrame(rows, columns=["id", "year", "stage"])
    model = upm.stage_fate_model(records.assign(a=1 * records["stage"].notna()), dead="NA")
    assert model.growth_rate() == pytest.approx(1 + 30 / 50)
    assert not re.search("seen alive|and yet", upm.check(model).warnings)


def test_a_code_among_the_offspring_is_named(quiet):
    records = pd.DataFrame(
        {"stage": "a", "fate": ["a", "dead"] * 15, "a": [1, 0, 2] * 9 + [999] * 3}
    )
    assert "looks like a code for unknown" in upm.check(upm.stage_fate_model(records)).warnings


def test_censuses_five_years_apart_say_so(quiet):
    rows = [
        (k, year, "dead" if year > 2000 and k < 9 else "a")
        for k in range(30)
        for year in (2000, 2005)
    ]
    records = pd.DataFrame(rows, columns=["id", "year", "stage"]).assign(a=1)
    assert "censuses are 5 apart in year" in upm.check(upm.stage_fate_model(records)).warnings
