"""Matrices as R saves, writes and prints them. r_files/make.R wrote the binary ones."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import uncertain_pm as upm

FILES = Path(__file__).with_name("r_files")
A = np.array([[0, 0.25, 1.625], [0.55, 0, 0], [0, 0.8, 0.85]])
STAGES = ("fawn", "yearling", "adult")
PRINTED = """\
         fawn yearling adult
fawn     0.00     0.25 1.625
yearling 0.55     0.00 0.000
adult    0.00     0.80 0.850
"""
SPACED = """\
      age 1 age 2 age 3
age 1  0.00  0.25 1.625
age 2  0.55  0.00 0.000
age 3  0.00  0.80 0.850
"""
WRAPPED = """\
          from
to         fawn yearling
  fawn     0.00     0.25
  yearling 0.55     0.00
  adult    0.00     0.80
          from
to         adult
  fawn     1.625
  yearling 0.000
  adult    0.850
"""
COLUMNS = "c(0, 0.55, 0, 0.25, 0, 0.8, 1.625, 0, 0.85)"
NAMES = 'c("fawn", \n"yearling", "adult")'
NUMBERS = ("1", "2", "3")


@pytest.mark.parametrize(
    ("text", "stages"),
    [
        (PRINTED, STAGES),
        (f"> A\n{PRINTED}> ", STAGES),
        ("A\n" + "".join(f"## {line}\n" for line in PRINTED.splitlines()), STAGES),
        (SPACED, ("age 1", "age 2", "age 3")),
        (SPACED.lstrip(), ("age 1", "age 2", "age 3")),
        (WRAPPED, STAGES),
        (
            "     [,1] [,2]\n[1,] 0.00 0.25\n[2,] 0.55 0.00\n[3,] 0.00 0.80\n"
            "      [,3]\n[1,] 1.625\n[2,] 0.000\n[3,] 0.850",
            NUMBERS,
        ),
        ('"0" "1" "2"\n"0" 0 0.25 1.625\n"1" 0.55 0 0\n"2" 0 0.8 0.85', ("0", "1", "2")),
        ('"1" "2" "3+"\n"1" 0 0.25 1.625\n"2" 0.55 0 0\n"3+" 0 0.8 0.85', ("1", "2", "3+")),
        ('"","0","1","2"\n"0",0,0.25,1.625\n"1",0.55,0,0\n"2",0,0.8,0.85', ("0", "1", "2")),
        ('"0","1","2"\n0,0.25,1.625\n0.55,0,0\n0,0.8,0.85', ("0", "1", "2")),
        ('"";"2.5";"5";"7.5"\n"2.5";0;0,25;1,625\n"5";0,55;0;0\n"7.5";0;0,8;0,85',
         ("2.5", "5", "7.5")),
        ("|  |a|b|c|\n|:-|-:|-:|-:|\n|a|0|0.25|1.625|\n|b|0.55|0|0|\n|c|0|0.8|0.85|", tuple("abc")),
        (f"structure({COLUMNS}, dim = c(3L, 3L), dimnames = list({NAMES}, {NAMES}))", STAGES),
        (f"A <-\nstructure({COLUMNS}, .Dim = c(3L, 3L), .Dimnames = list(NULL, {NAMES}))", STAGES),
        (f"# deer\nA <- matrix({COLUMNS}, 3)", NUMBERS),
        ("matrix(c(0, .25, 1.625, .55, 0, 0, 0, .8, .85), ncol = 3, byrow = T)", NUMBERS),
        ("rbind(c(0, .25, 1.625), c(.55, 0, 0), c(0, .8, .85))", NUMBERS),
        ("cbind(a = c(0, .55, 0), b = c(.25, 0, .8), c = c(1.625, 0, .85))", tuple("abc")),
    ],
)  # fmt: skip
def test_text(write, text, stages):
    model = upm.load(write("m.txt", text))
    assert_array_equal(model.matrix(), A)
    assert model.stages == stages


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("matrix(c(1, 2, 3), 2, 2)", "3 numbers do not fill 2 rows"),
        ("matrix(c(0, 1,\n s, 0), 2)", "line 2: 's' is R code that is not read here"),
        ("matrix(c(0, 2 * 3, 1, 0), 2)", r"found '\*'"),
        ("structure(c(1, NA, 3, 4), dim = c(2L, 2L))", "row 2, column 1.*'NA'"),
        ("structure(c(1, 2", "the end"),
    ],
)
def test_code_that_cannot_be_read(write, text, message):
    with pytest.raises(upm.ModelError, match=message):
        upm.load(write("m.R", text))


@pytest.mark.parametrize(
    ("first", "second", "ids"),
    [("$wet", "$`dry year`", ["wet", "dry year"]), ("[[1]]", "[[2]]", ["1", "2"]),
     (", , 2018", ", , 2019", ["2018", "2019"])],
)  # fmt: skip
def test_a_printed_list(write, first, second, ids):
    text = f"{first}\n{WRAPPED}\n{second}\n{WRAPPED.replace('0.55', '0.45')}"
    matrices = upm.read_collection(write("m.txt", text))
    assert list(matrices) == ids
    assert [matrices.model(key).matrix()[1, 0] for key in ids] == [0.55, 0.45]


def test_saved_objects():
    model = upm.load(FILES / "matrix.rds")
    assert model.stages == STAGES
    assert_array_equal(model.matrix(), A)
    with pytest.warns(upm.ModelWarning, match="lambda is no table"):
        assert_array_equal(upm.load(FILES / "workspace.RData").matrix(), A)
    assert_array_equal(upm.load(FILES / "array.rds", id="dry").matrix(), A / 2)


def test_a_saved_list_loses_no_item(quiet):
    result = upm.read_collection(FILES / "list.rds").analyse()
    assert result.id.values.tolist() == ["wet", "dry", "wet (2)", "lost"]
    assert_allclose(result.growth_rate / max(np.linalg.eigvals(A).real), [1, 0.5, 2, np.nan])
    assert "row 2, column 1" in result.problem.values[3]


def test_a_saved_data_frame(quiet):
    records = upm.read_records(FILES / "records.rds", end="2001-03-02")
    assert records[["id", "age", "died"]].values.tolist() == [["b", 30, 1], ["a", 60, 0]]


def test_a_database_that_lacks_a_matrix(quiet):
    result = upm.read_collection(FILES / "database.RData").analyse()
    assert result.id.values.tolist() == ["11", "12", "13"]
    assert_allclose(result.growth_rate, [1.1, 1.1, np.nan])
    assert "sum of U, F and C" in result.remarks.values[1]
    assert result.problem.values[2] == "its matrix A is missing."


def test_a_named_vector_and_a_covariance_of_the_package_matrix(monkeypatch):
    monkeypatch.chdir(FILES)
    text = '[[regressions]]\nestimates = "coefficients.rds"\ncovariance = "covariance.rds"\n'
    result = upm.propagate(upm.loads(text + '[matrix]\nrows = [["exp(b0 + b1)"]]'), seed=1)
    assert_allclose(result.growth_nominal, np.exp(0.2))
    assert_allclose(np.cov(result["sample"].T), [[0.04, -0.01], [-0.01, 0.09]], atol=1e-3)


def test_an_array_of_draws_keeps_its_chains(monkeypatch, quiet):
    monkeypatch.chdir(FILES)
    model = upm.loads('[draws]\nfile = "draws.rds"\nwarmup = 2\n[matrix]\nrows = [["s + f"]]')
    kept = np.r_[3:13, 15:25] / 100
    assert_allclose(np.sort(upm.propagate(model).growth_rate), 2 * kept + 0.24)


def test_objects_beside_a_database_are_named_and_can_be_chosen(quiet):
    path = FILES / "beside.RData"
    assert "its database was read, and not A" in upm.check(upm.load(path, id=11)).warnings
    assert upm.load(path, sheet="A").stages == STAGES


def test_what_an_r_object_says_of_itself(write, quiet):
    named = 'structure(c(0.5, 0.6, 0.3, 0.8), dim = c(2L, 2L), dimnames = list(from = c("a", "b"), '
    model = upm.load(write("P.R", named + 'to = c("a", "b")))'))
    assert "give the option transpose" in upm.check(model).warnings
    parts = "list(matU = matrix(c(0.1, 0.3, 0, 0.8), 2), matF = matrix(c(0, 0, 2, 0), 2))"
    assert "survival alone" in upm.check(upm.load(write("UF.R", parts), id="matU")).warnings


def test_times_keep_their_own_zone_and_long_integers_their_value():
    from uncertain_pm.readers.r_values import RValue

    midnight = {"class": RValue(["POSIXct"]), "tzone": RValue(["Australia/Sydney"])}
    assert str(RValue([1582981200.0], midnight).cells()[0]) == "2020-03-01 00:00:00"
    assert RValue([5 * 5e-324], {"class": RValue(["integer64"])}).cells() == [5.0]


def test_a_data_frame_keeps_row_numbers_that_name_its_stages(write):
    frame = 'structure(list(`1` = c(0.5, 0), `2` = c(0.1, 2)), class = "data.frame", '
    model = upm.load(write("m.txt", frame + "row.names = 2:1)"))
    assert model.matrix().tolist() == [[0, 2], [0.5, 0.1]]


def test_differences_of_times_in_other_units_are_refused(write):
    age = 'structure(c(36, 48), class = "difftime", units = "hours")'
    text = f'structure(list(age = {age}, died = c(1, 1)), class = "data.frame", row.names = 1:2)'
    with pytest.raises(upm.ModelError, match="times in hours"):
        upm.read_records(write("r.txt", text))


@pytest.mark.parametrize(
    "text",
    [
        "       rn young adult\n   <char> <num> <num>\n"
        "1:  young   0.0   1.2\n2:  adult   0.4   0.8",
        "   young adult\n1:   0.0   1.2\n2:   0.4   0.8",
        "         young   adult\n------  ------  ------\n"
        "young      0.0     1.2\nadult      0.4     0.8",
        "# A tibble: 2 × 2\n  young adult\n  <dbl> <dbl>\n1   0     1.2\n2   0.4   0.8",
    ],
)
def test_a_matrix_as_data_table_knitr_and_tibble_print_it(write, text):
    model = upm.load(write("m.txt", text))
    assert model.matrix().tolist() == [[0, 1.2], [0.4, 0.8]]
    assert upm.describe(model).stage.values.tolist() == ["young", "adult"]


def test_a_column_of_several_parts_does_not_hide_its_data_frame(write):
    pair = 'structure(c(1, 2, 1, 0), dim = c(2L, 2L), class = "Surv")'
    text = (
        f"structure(list(age = c(1, 2), died = c(1, 0), y = {pair}), "
        'class = "data.frame", row.names = c(NA, -2L))'
    )
    assert upm.read_records(write("r.R", text)).age.tolist() == [1, 2]
