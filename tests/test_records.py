"""Reading records of individuals. All are made up."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest

import uncertain_pm as upm
from uncertain_pm.readers.records import account_of_records

STUDBOOK = """ID,Born,LastDate,Status
1,2001-03-01,2001-09-01,D
2,2002-04-01,2002-08-01,D
3,2003-05-01,2007-05-01,D
4,2004-06-01,2012-06-01,A
"""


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


def test_deaths_saved_as_floats(write):
    records = upm.read_records(write("lives.csv", "age;died\n2,5;1,0\n3,5;0,0"))
    assert records[["age", "died"]].values.tolist() == [[2.5, 1], [3.5, 0]]


def lives(column, *codes):
    return pd.DataFrame({"age": np.arange(len(codes)) + 1, column: codes})


@pytest.mark.parametrize(
    ("heading", "options"),
    [
        ("Status", ""),
        ("Status", "--column birth=Born --column last_seen=LastDate"),
        ("Status", "--column birth=Born --column death=LastDate"),
        ("Status", "--column last_seen=LastDate --column death=LastDate"),
        ("died", "--column birth=Born --column last_seen=LastDate"),
        ("Sort", "--column status=Sort --dead D --alive A"),
    ],
)
def test_a_status_beside_dates_says_who_died(write, command, heading, options):
    write("s.csv", STUDBOOK.replace("Status", heading))
    printed = command(f"kaplan-meier s.csv {options} --unit years --classes 0,1,5 --json")
    found = json.loads(printed.out)
    assert found["events"] == 3
    # Two of four die in the first year, and one of the other two in the next four.
    assert "0.8408964" in printed.out and "0.5" in printed.out
    assert ("taken as the date last seen" in printed.err) == options.endswith(
        "Born --column death=LastDate"
    )


@pytest.mark.parametrize(
    ("column", "codes", "options"),
    [
        ("status", ["Dead", "alive", "DIED"], {}),
        ("status", ["killed", "transferred", "found_dead"], {}),
        ("Fate", ["dead", "censored", "dead"], {}),
        ("died", ["yes", "no", "D"], {}),
        ("death", [1, 0, 1], {}),
        ("Alive", [False, True, False], {}),
        ("survived", ["N", "Y", "N"], {}),
        ("status", [2, 1, 2], {"dead": 2, "alive": 1}),
        ("status", [0, 1, 0], {"dead": 0}),
        ("died", [0, 1, 0], {"dead": "0"}),
        ("status", ["fox", "ok", "car"], {"dead": ["Fox", "car"], "alive": "OK"}),
        ("status", ["missing", None, "dead"], {"dead": "missing", "alive": "NA"}),
    ],
)
def test_codes_for_death(column, codes, options):
    assert upm.read_records(lives(column, *codes), **options)["died"].tolist() == [1, 0, 1]


@pytest.mark.parametrize(
    ("column", "codes", "options", "message"),
    [
        ("status", [1, 0, 1], {}, "1 was taken as dead"),
        ("censored", [0, 1, 0], {}, "1 was taken as alive"),
        ("status", ["M", "V", "M"], {"dead": "M"}, "'v' was taken as alive"),
        ("status", ["dead", "missing", "dead"], {}, r"1 of 3 individuals \(row 2\) were lost"),
    ],
)
def test_a_guessed_code_is_said(column, codes, options, message):
    with pytest.warns(upm.ModelWarning, match=message):
        assert upm.read_records(lives(column, *codes), **options)["died"].tolist() == [1, 0, 1]


@pytest.mark.parametrize(
    ("codes", "options"),
    [
        (["dead", "X", "alive"], {}),
        (["dead", None, "alive"], {}),
        ([1, 2, 1], {}),
        (["M", "V", "X"], {"dead": "M"}),
        (["M", "alive", "X"], {"dead": "M"}),
    ],
)
def test_an_unknown_code_is_neither_dead_nor_alive(codes, options):
    with pytest.raises(upm.ModelError, match=r"row \d, column status: .*options dead, alive"):
        upm.kaplan_meier(upm.read_records(lives("status", *codes), **options))


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2001-01-01,2003-01-01,alive", "status says that it did not die"),
        ("2001-01-01,,dead", "it died, but has no date of death"),
        ("2001-01-01,,lost", "it was lost, so it needs the date"),
    ],
)
def test_a_status_that_the_dates_contradict(write, row, message):
    path = write("r.csv", f"birth,death,status\n2001-01-01,2002-01-01,dead\n{row}")
    with pytest.raises(upm.ModelError, match=f"r.csv: line 3: {message}"):
        upm.read_records(path, end="2010-01-01")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("birth,death,status\n2001-01-01,2001-01-11,dead\n2001-01-01,,X", "meaning of 'x'"),
        ("birth,death,status\n2001-01-01,2001-01-11,dead\n2001-01-01,,sold", "left the study"),
        ("birth,death\n2001-01-01,2001-03-11\n2001-01-01,", "line 2 the death is after the end"),
        ("birth,death,last_seen\n2001-01-01,2001-01-11,2001-01-12\n2001-01-01,,", "sighting"),
        ("age,died,status\n1,1,dead\n2,0,dead", "status contradicts died in line 3"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*the option end was not used")
def test_doubtful_records_are_questioned(write, text, message):
    with pytest.warns(upm.ModelWarning, match=message):
        assert upm.read_records(write("r.csv", text), end="2001-02-01")["died"].tolist() == [1, 0]


@pytest.mark.parametrize("heading", ["Date died", "Died", "DOD"])
@pytest.mark.parametrize("date", ["2001-01-11", "20010111", "11th January 2001"])
@pytest.mark.parametrize("living", ["", "alive"])
def test_dates_of_death_under_other_headings(write, heading, date, living):
    path = write("r.csv", f"id,birth,{heading}\n1,2001-01-01,{date}\n2,2001-01-01,{living}")
    records = upm.read_records(path, end="2001-02-01")
    assert records[["age", "died"]].to_numpy().tolist() == [[10, 1], [31, 0]]


def test_a_status_about_something_else_is_a_column_like_any_other():
    records = upm.read_records(lives("died", 1, 0, 1).assign(status=["A", "B", "A"]))
    with pytest.warns(upm.ModelWarning, match="column status was not used"):
        assert upm.kaplan_meier(records).events == 2


def test_no_deaths_at_all_are_questioned_and_the_unused_dates_named(write):
    path = write("r.csv", "birth,Todestag\n2001-01-01,2002-01-01\n2001-01-01,")
    with pytest.warns(upm.ModelWarning):
        said = upm.kaplan_meier(upm.read_records(path, end="2010-01-01")).attrs["warnings"]
    assert "none of the 2 individuals died" in said and "Todestag was not used" in said


@pytest.mark.parametrize(
    "row", ["Total,12,2", "Mean,4,1", ",12,2", "North site,,", "Total (all sites),,2"]
)
def test_totals_and_headings_are_no_individuals(write, row):
    with pytest.warns(upm.ModelWarning, match="line 5.* left out"):
        records = upm.read_records(write("r.csv", f"id,age,died\na,3,1\nb,4,0\nc,5,1\n{row}"))
    assert records["age"].tolist() == [3, 4, 5]


def test_a_site_is_no_total_whatever_its_name(write):
    path = write("r.csv", "site,age,died\nMean,2,1\nNW,3,1\nSE,4,0\nSE,5,1")
    assert len(upm.read_records(path)) == 4


@pytest.mark.parametrize(
    "text",
    [
        "id,age,status\na,3,X\nb,4,Y",
        "id,age,offspring,status\na,3,1,alive\na,4,0,dead",
        "id,age,offspring,alive\na,3,1,5\na,4,0,4",
        "age,died,first seen,hatched\n3,1,2001-01-01,2000-01-01\n4,0,2001-01-01,2000-01-01",
    ],
)
def test_reading_alone_is_not_refused_over_a_column_that_may_never_be_needed(write, text):
    assert upm.read_records(write("r.csv", text))["age"].tolist() == [3, 4]


def test_codes_apply_to_lives_that_also_have_a_stage():
    records = lives("status", "M", "V").assign(stage="adult")
    assert upm.read_records(records, dead="M", alive="V")["died"].tolist() == [1, 0]


@pytest.mark.parametrize("cell", ["#REF!", '""""'])
@pytest.mark.parametrize(
    "text", ["stage,fate,a\na,a,1\n{},a,1", "birth,death,status\n2001-01-01,,alive\n2001-01-01,,{}"]
)
def test_an_error_or_a_ditto_mark_is_no_stage_or_code(write, text, cell):
    with pytest.raises(upm.ModelError, match=r"line 3, column sta.* is no name or code"):
        upm.read_records(write("r.csv", text.format(cell)), end="2010-01-01")


def test_a_header_repeated_where_files_were_joined(write):
    path = write("r.csv", "id,age,died\na,3,1\nid,age,died\nb,4,0")
    assert "line 3 was left out" in upm.kaplan_meier(upm.read_records(path)).attrs["notes"]


def test_repeated_ids_name_both_rows_and_missing_ids_are_no_repeats():
    assert upm.kaplan_meier(lives("died", 1, 1, 0).assign(id=["a", None, None])).individuals == 3
    with pytest.raises(upm.ModelError, match="row 3: this id has been used already, in row 1"):
        upm.kaplan_meier(lives("died", 1, 1, 0).assign(id=["a", "b", "a"]))


@pytest.mark.parametrize("read", [upm.read_records, pd.DataFrame.copy])
def test_each_analysis_names_the_columns_that_it_does_not_use(read):
    more = {"count": [9, 1, 4], "first_breeding": 1, "remarks": "found by the north gate"}
    with pytest.warns(upm.ModelWarning) as caught:
        result = upm.kaplan_meier(read(lives("died", 1, 1, 0).assign(**more)))
    assert [str(warning.message) for warning in caught] == [result.attrs["warnings"]]
    assert "column count was not used" in result.attrs["warnings"]
    for name in ("first_breeding", "remarks"):
        assert f"column {name} was not used" in result.attrs["notes"]


def test_the_row_numbers_that_r_writes_raise_no_warning(write):
    path = write("r.csv", '"","age","died"\n"1",3,1\n"2",4,0\n"5",5,1')
    assert upm.kaplan_meier(upm.read_records(path)).attrs["warnings"] == ""


def test_only_the_analysis_that_needs_a_column_refuses_it(write, command):
    text = "age;died;temp;first_breeding\n3;1;;never\n4;0;20;2\n5;1;1.234;9\n"
    path = write("r.csv", text)
    assert "2 events among 3" in command("kaplan-meier r.csv").out
    assert upm.kaplan_meier(upm.read_records(path)).events == 2
    refusal = command("kaplan-meier r.csv --event first_breeding", 2).err
    assert "r.csv: line 2, column first_breeding: 'never' is not a number" in refusal
    assert "option decimal" in command("fit-survival r.csv --lower-threshold 0", 2).err


def test_a_column_can_be_mended_after_reading(write):
    records = upm.read_records(write("r.csv", "age,died,first_breeding\n3,1,never\n4,0,2"))
    records["first_breeding"] = [np.nan, 2]
    assert upm.kaplan_meier(records, event="first_breeding", rounded="no").events == 1


def test_ages_beside_dates_of_birth(write):
    path = write("r.csv", "born,age,died\n2001-01-01,3,1\n2001-01-01,4,0")
    with pytest.warns(upm.ModelWarning, match="born was not used"):
        assert upm.kaplan_meier(upm.read_records(path)).age.values.tolist() == [3]
    path = write("s.csv", "born,age,death\n2001-01-01,3,2001-01-09")
    with pytest.raises(upm.ModelError, match="both ages and dates"):
        upm.read_records(path)
    assert upm.read_records(path, columns={"birth": "born"})["age"].tolist() == [8]


def test_counts_of_offspring_under_any_heading(write, command, quiet):
    write("r.csv", "Cage,age,died,first_breeding\na,8,1,5")
    write("c.csv", "Cage,age,Eggs,observer\na,6,8,JS\na,7,4,JS\na,8,2,TW")
    printed = command("fit-maternity r.csv c.csv --column id=Cage --column offspring=Eggs --json")
    assert f"{-np.log(2):.4f}"[:-1] in printed.out  # the counts halve each day
    assert "c.csv: the column observer was not used" in printed.err


def test_the_account_of_records_with_no_analysis(write):
    reading = account_of_records(write("s.csv", STUDBOOK.replace("\n", ",x\n")), {})
    notes = " ".join(reading.notes)
    assert "4 rows read from lines 2 to 5" in notes and "Columns used" not in notes
    assert "Born as birth" in notes and "'d' as dead (3)" in notes
    assert ["column x was not used" in doubt for doubt in reading.doubts] == [True]


def test_the_fits_and_records_can_be_sent_to_other_processes(write):
    fit, records = pickle.loads(
        pickle.dumps((upm.kaplan_meier, upm.read_records(write("s.csv", STUDBOOK))))
    )
    assert fit(records, rounded="no").events == 3
    assert json.loads(json.dumps(records.attrs)) == records.attrs  # as Parquet stores them


FUZZED = 400
SAMPLES = [
    STUDBOOK,
    "id,age,died,entry_age,first_breeding\na,3,1,0,2\nb,4,0,1,\nc,5,1,0,3\nd,6,1,2,4",
    "id,birth,death,entry,status\na,2001-01-01,2003-01-01,,dead\nb,2001-01-01,,2002-01-01,alive",
    "id,stage,fate,small,Large\n1,small,large,0,0\n2,small,dead,0,0\n3,large,large,2,1\n"
    "4,large,dead,1,0\n5,large,large,3,2\n6,large,dead,0,0",
    "id,year,stage,small\n1,1,small,0\n1,2,large,2\n1,3,dead,0\n2,1,large,1\n2,2,small,0",
]
CELLS = [
    *[
        "0",
        "1",
        "2",
        "-1",
        "0.5",
        "1e308",
        "1e-320",
        "inf",
        "NA",
        "dead",
        "D",
        "lost",
        "alive",
        "Total",
        "small",
        "large",
        "Small",
        "young",
    ],
    *[
        "id",
        "age",
        "died",
        "status",
        "stage",
        "fate",
        "year",
        "birth",
        "death",
        "entry",
        "offspring",
        "time",
        "X",
        "#REF!",
        "?",
        "é",
    ],
    *["", "", "2001-02-30", "01/02/2003", "9999-12-31", '"1,5"', "two words", "\x7f", "-"],
]


def test_any_records_give_a_result_or_a_refusal(write, quiet):
    rng, answered = np.random.default_rng(0), 0
    for trial in range(FUZZED):
        rows = [line.split(",") for line in SAMPLES[trial % len(SAMPLES)].splitlines()]
        for _ in range(rng.integers(1, 4)):
            i, j, cell = rng.integers(len(rows)), rng.integers(len(rows[0])), rng.choice(CELLS)
            match rng.integers(6):
                case 0:
                    rows = [rows[0], *([*row[:j], cell, *row[j + 1 :]] for row in rows[1:])]
                case 1:
                    rows.append(list(rows[i]))
                case 2:
                    rows = [[*row, row[j] if k else cell] for k, row in enumerate(rows)]
                case _:
                    rows[i][j] = cell
        path = write("r.csv", "\n".join(map(",".join, rows)))
        try:
            direct = trial % 3 == 0
            records = pd.read_csv(path) if direct else upm.read_records(path, end="2020-01-01")
            if "stage" in records:
                method = ("posterior", "bootstrap")[trial % 2]
                model = upm.stage_fate_model(records, method=method, n=20, seed=1)
                assert upm.loads(model.text).growth_rate() == model.growth_rate() >= 0
            else:
                assert 0 < upm.kaplan_meier(records).individuals < len(rows)
            answered += 1
        except upm.ModelError as error:
            assert "\n" not in str(error)
    assert 0.2 < answered / FUZZED < 0.9


def test_the_zero_of_a_calendar_is_questioned(write):
    path = write("r.csv", "born,death\n1899-12-30,2003-04-05\n2001-02-03,2004-05-06")
    with pytest.warns(upm.ModelWarning, match="line 2 a date is the first of a computer's"):
        upm.read_records(path)


def test_a_column_whose_class_holds_its_meaning_is_no_number(write):
    ages = 'structure(c(0, 0), year = c(3, 4), class = "Period")'
    text = f'structure(list(age = {ages}, died = c(1, 1)), class = "data.frame", row.names = 1:2)'
    with pytest.raises(upm.ModelError, match="R's Period"):
        upm.kaplan_meier(upm.read_records(write("r.txt", text)))


@pytest.mark.parametrize(
    "text",
    [
        "id,year,stage\n1,2001,a\n1,2002,b\n2,2001,a\n2,2002,dead",
        "time,status\n1,1\n3,0\n4,1\n7,1",
        "dob,dod\n2001-01-01,2003-04-05\n2001-02-01,2005-04-05\n2002-01-01,2006-01-01",
        "id,age,offspring\n1,1,0\n1,2,3\n2,1,0\n2,2,4",
    ],
)
def test_check_knows_records_by_the_columns_that_their_analyses_need(write, command, text):
    write("r.csv", text)
    shown = command("check r.csv")
    assert "records of individuals" in shown.out
    assert "not used" not in shown.err


@pytest.mark.parametrize("heading", ["Age at entry", "Age at first breeding"])
def test_numbers_beside_dates_are_not_taken_for_days_in_silence(write, heading):
    text = f"birth,death,{heading}\n2001-01-01,2007-04-15,2.5\n2001-02-13,2005-04-15,1.5"
    with pytest.warns(upm.ModelWarning, match=f"{heading} was taken to be in days"):
        upm.read_records(write("r.csv", text))
    upm.read_records(write("r.csv", text), unit="years")
