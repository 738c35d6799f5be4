"""Tables with one matrix to a row: ids, flags, and records that cannot be used."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import uncertain_pm as upm


def test_repeated_ids_do_not_renumber_the_rest(write, quiet):
    path = write("c.csv", "id,a11,a12,a21,a22\n2,0,2,1,0\n1,0,3,1,0\n1,0,4,1,0\n,0,5,1,0")
    matrices = upm.read_collection(path)
    assert list(matrices) == ["2", "1 (1)", "1 (2)", "(4)"]
    assert [upm.load(path, id=key).matrix()[0, 1] for key in matrices] == [2, 3, 4, 5]
    assert list(matrices.select(id=1)) == ["1 (1)", "1 (2)"]
    with pytest.raises(upm.ModelError, match="2 matrices have the id '1'"):
        matrices.model(1)
    with pytest.warns(upm.ModelWarning, match="No matrix has the id 3, so number 3"):
        assert matrices.model(3).matrix()[0, 1] == 4


@pytest.mark.parametrize(
    ("bad", "problem"),
    [
        ("0,2,0.5", "has 5 cells"),
        ("0,2,0,5,0", "has 7 cells"),
        ("0,#DIV/0!,0.5,0", "#DIV/0!"),
        ("0,two,0.5,0", "'two' is not a number"),
        ("0,,0.5,0", "blanks_as_zero"),
        ("0,1e999,0.5,0", "inf"),
        ('0,2,"0,5",0', "decimal mark"),
    ],
)
def test_a_bad_record_keeps_its_columns_and_stops_no_other(write, quiet, tmp_path, bad, problem):
    text = f"site,year,a11,a12,a21,a22\nN,2001,0,8,0.5,0\nS/E,2002,{bad}\nW,2003,0,2,0.5,0"
    result = upm.read_collection(write("c.csv", text)).analyse()
    assert_allclose(result.growth_rate, [2, np.nan, 1])
    assert problem in result.problem.values[1]
    table = upm.tables(upm.open_result(upm.save(result, tmp_path / "c.nc")))["matrices"]
    assert table[["site", "year"]].values.tolist() == [
        ["N", "2001"],
        ["S/E", "2002"],
        ["W", "2003"],
    ]


def test_any_heading_can_be_stored(write, tmp_path):
    text = "side,a/b,,growth rate,a11,a12,a21,a22\nleft,x,7,1.9,0,8,0.5,0"
    with pytest.warns(upm.ModelWarning, match="column number 3 was not used"):
        result = upm.read_collection(write("c.csv", text)).analyse()
    upm.save(result, tmp_path / "c.nc")
    assert (result.side.item(), result.side_.item(), result.a_b.item()) == (1, "left", "x")


def test_the_databases_own_flags(write, quiet):
    u, none = "[0.5 0.1 0.3 0.8]", "[0 0 0 0]"
    text = (
        "MatrixID,MatrixFec,MatrixComposite,matA,matU,matF,matC\n"
        f"1,No,Mean,{u},{u},{none},{none}\n"
        f"2,No,Mean,{u},{none},{none},{none}\n"
        f"3,No,Mean,[0.5 0.7 0.3 0.8],{u},{none},[0 0.6 0 0]\n"
        f"4,Yes,Seasonal,[0.5 0.7 0.3 0.8],{u},[0 0.6 0 0],{none}\n"
        f"5,Yes,Mean,{u},{u},{none},{none}\n"
        f"6,No,Mean,[0.33 0 0.89 0.48],{none},{none},{none}\n"
    )
    path = write("c.csv", text)
    with pytest.raises(upm.ModelError, match="fecundity was not measured"):
        upm.load(path, id=1, vary="10%")
    result = upm.read_collection(path).analyse()
    assert result.growth_rate.isnull().values.tolist() == [True, True, False, False, False, True]
    for remark, words in zip(
        result.remarks.values[2:5], ("not measured", "one season", "no reproduction"), strict=True
    ):
        assert words in remark


def test_a_model_file_takes_one_matrix_of_a_collection(write):
    write("c.csv", "id,a11,a12,a21,a22\nwet,,8,0.5,-\ndry,0,2,0.5,0")
    text = "[matrix]\nrows = { file = 'c.csv', id = 'wet', blanks_as_zero = true }"
    assert_array_equal(upm.load(write("m.toml", text)).matrix(), [[0, 8], [0.5, 0]])


def test_formulas_called_a11_are_one_matrix(write):
    rates = write("p.csv", "name,value\na11,0.1\na12,2\na21,0.3\na22,0.4")
    model = upm.load(write("m.csv", "a11,a12\na21,a22"), parameters=rates)
    assert_array_equal(model.matrix(), [[0.1, 2], [0.3, 0.4]])


def test_an_annual_periodicity_is_no_time_step(write):
    path = write(
        "c.csv", "id,AnnualPeriodicity,a11,a12,a21,a22\n1,1,0,2,0.5,0.1\n2,0.2,0,2,0.5,0.1"
    )
    assert upm.load(path, id=1).time_step == "1 year"
    with pytest.warns(upm.ModelWarning, match="steps per year in some releases"):
        assert upm.load(path, id=2).time_step == ""


@pytest.mark.parametrize("second", ["y2,a,0,1", "y2,b,0.5,0", "y2,a,0,1\ny2,bb,0.5,0"])
def test_a_faulty_year_in_a_stack_stops_no_other(write, quiet, second):
    text = f"year,stage,a,b\ny1,a,0,2\ny1,b,0.5,0\n{second}\ny3,a,0,8\ny3,b,0.5,0"
    result = upm.read_collection(write("c.csv", text)).analyse()
    assert result.id.values.tolist() == ["y1", "y2", "y3"]
    assert_allclose(result.growth_rate, [1, np.nan, 2])
    assert "one row for each of the stages" in result.problem.values[1]


def test_a_list_as_write_csv_sets_it_side_by_side(write):
    text = '"","wet.a","wet.b","dry.a","dry.b"\n"a",0,8,0,2\n"b",0.5,0,0.5,0'
    result = upm.read_collection(write("c.csv", text)).analyse()
    assert result.id.values.tolist() == ["wet", "dry"]
    assert_allclose(result.growth_rate, [2, 1])


def test_a_year_beside_a_later_row_stays_with_its_matrix(write, quiet):
    rows = "".join(f"\n,a,0,{f}\n{year},b,0.5,0" for year, f in ((2019, 2), (2020, 8), (2021, 18)))
    result = upm.read_collection(write("c.csv", ",,a,b" + rows)).analyse()
    assert_allclose(result.growth_rate, [1, 2, 3])
    assert result.id.values.tolist() == ["2019", "2020", "2021"]


def test_a_missing_row_shifts_no_later_year(write, quiet):
    years = [[f",a,0,0,{f}", f"{2019 + k},b,1,0,0", ",c,0,1,0"] for k, f in enumerate((1, 8, 27))]
    del years[1][0]
    text = "\n".join([",,a,b,c", *(row for year in years for row in year)])
    assert_allclose(upm.read_collection(write("c.csv", text)).analyse().growth_rate, [1, np.nan, 3])


@pytest.mark.parametrize(("first", "size"), [(0, 3), (1, 10)])
def test_entries_whose_place_is_not_clear_are_no_descriptions(write, first, size):
    names = [f"a{i + first}{j + first}" for i, j in np.ndindex(size, size)]
    with pytest.raises(upm.ModelError, match="look like entries"):
        upm.read_collection(write("c.csv", ",".join(names) + "\n" + ",".join(["1"] * len(names))))


def test_a_slip_of_the_decimal_mark_in_the_first_record_stops_no_other(write, quiet):
    text = 'id,a11,a12,a21,a22\nx,0,2,"0,5",0\ny,0,8,0.5,0\nz,0,2,0.5,0'
    assert_allclose(upm.read_collection(write("c.csv", text)).analyse().growth_rate, [np.nan, 2, 1])


def test_columns_like_entries_or_errors_are_not_descriptions_in_silence(write):
    path = write("c.csv", "id,year,a11,a12,a21,a22,se12,f12\nx,2001,0,2,0.5,0.5,0.1,2")
    with pytest.warns(upm.ModelWarning, match="columns se12, f12 only describe"):
        upm.load(path)


def test_a_column_called_interval_is_not_taken_for_years(write):
    path = write("c.csv", "id,interval,a11,a12,a21,a22\nx,2,0,2,0.3,0.6\ny,3,0,1,0.3,0.6")
    result = upm.read_collection(path).analyse()
    assert result.interval.values.tolist() == ["", ""]
    assert result.interval_.values.tolist() == ["2", "3"]


@pytest.mark.parametrize("word", ["Mean", "SE", "sd", "Var", "Std. dev."])
def test_a_row_of_summaries_is_named(write, word):
    path = write("c.csv", f"site,year,a11,a12,a21,a22\nN,2001,0,2,0.3,0.6\nN,{word},0,1,0.1,0.1")
    with pytest.warns(upm.ModelWarning, match=f"the rows marked {word} count as matrices"):
        upm.read_collection(path).analyse()
