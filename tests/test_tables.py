"""What every table goes through: quotation marks, titles and notes, cells without a value."""

import datetime
import warnings
import zipfile

import pytest

import uncertain_pm as upm
from tests.workbooks import xlsx
from uncertain_pm.readers.table import read_table

RECORDS = "id,age,died,notes\n1,5,1,{}\n2,6,0,{}\n3,7,1,{}\n4,8,1,{}\n"


def read(path, **options):
    table = read_table(path, options)
    return table.sheet.rows[1:], " ".join(table.sheet.reading.doubts)


@pytest.mark.parametrize(
    ("notes", "expected", "doubt"),
    [
        (("North", '"', '"', "South"), None, "quotation mark on line 3 to 4"),
        (('"big one', "ok", "ok", "ok"), None, "quotation mark on line 2"),
        (('"big', "ok", 'tail 3"', "ok"), None, "quotation mark on line 2"),
        (("ok", "ok", "ok", '"last'), None, "quotation mark on line 5"),
        (('3" long', 'a "b" c', "", ""), None, ""),
        (('"a, b"', '"say ""no"""', '""', "x"), ("a, b", 'say "no"', "", "x"), ""),
        (('"two\nlines, here"', "b", "c", "d"), ("two\nlines, here", "b", "c", "d"), ""),
    ],
)
def test_no_quotation_mark_swallows_a_row(write, notes, expected, doubt):
    rows, doubts = read(write("r.csv", RECORDS.format(*notes)))
    assert [row[3] for row in rows] == list(expected or notes)
    assert doubt in doubts
    assert bool(doubt) == bool(doubts)


@pytest.mark.parametrize(
    "text",
    [
        "id,birth,death,seen,notes\nA,2001-01-01,2003-01-01,,x\nB,2001-01-01,2003-01-01,,x\n"
        "C,2001-01-01,2003-01-01,,x\n\nD,2001-01-01,2003-01-01,,",
        "id,stage,fate,notes\nA,a,b,x\nB,a,b,x\nC,a,a,x\n\nD,b,dead,",
    ],
)
def test_rows_after_a_gap_are_rows(write, text):
    assert [row[0] for row in read(write("r.csv", text))[0]] == list("ABCD")


def test_what_stands_around_a_table_is_named(write):
    text = f"Cage trial\nYear,2019\n\n{RECORDS.format(*'abcd')}# 5,2,1,e\n# by hand\n\nA9\n"
    table = read_table(write("r.csv", text), {})
    notes, doubts = (" ".join(x) for x in (table.sheet.reading.notes, table.sheet.reading.doubts))
    assert len(table) == 4
    assert "line 1, 'Cage trial', was left out as a title" in notes
    assert "line 2, 'Year 2019', was left out" in doubts
    assert "line 9 looks like data" in doubts
    assert "line 12, 'A9', was left out" in doubts


def test_a_range_of_records(tmp_path):
    rows = [["Plot 1", "", "", "Plot 2"], ["age", "died", "", "age", "died"], [1, 1, "", 3, 0]]
    assert read(xlsx(tmp_path / "r.xlsx", rows), range="D2:E9") == ([[3, 0]], "")


def test_a_death_by_an_uncalculated_formula_is_no_survivor(tmp_path):
    day = datetime.datetime(2001, 1, 2)
    path = xlsx(tmp_path / "r.xlsx", [["birth", "death"], [day, day], [day, "=A3+30"]])
    with warnings.catch_warnings(action="ignore"), pytest.raises(upm.ModelError) as error:
        upm.read_records(path, end="2002-01-01")
    assert "cell B3" in str(error.value)
    assert "no saved value" in str(error.value)


@pytest.mark.parametrize(("cell", "doubt"), [('t="str"><f>""</f><v></v>', ""),
                                             ('t="str"><f>A2</f>', "no saved value")])  # fmt: skip
def test_a_formula_that_gives_empty_text_is_a_blank(tmp_path, cell, doubt):
    source = zipfile.ZipFile(xlsx(tmp_path / "a.xlsx", [["a", "b", "c"], [1, 7, 2]]))
    with zipfile.ZipFile(tmp_path / "b.xlsx", "w") as copy:
        for name in source.namelist():
            text = source.read(name).decode().replace(' fullCalcOnLoad="1"', "")
            copy.writestr(name, text.replace('t="n"><v>7</v>', cell))
    rows, doubts = read(tmp_path / "b.xlsx")
    assert rows == [[1, "=A2" if doubt else "", 2]]
    assert doubt in doubts
    assert bool(doubt) == bool(doubts)


def test_an_error_that_an_ods_file_stores_as_zero(tmp_path):
    spaces = " ".join(
        f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"'
        for n in ("office", "table", "text")
    )
    for cell, message in (
        ('office:value="0" table:formula="of:=1/0"><text:p>#DIV/0!</text:p>', "#DIV/0!"),
        ('table:formula="of:=1/2">', "no saved value"),
    ):
        row = f"<table:table-row><table:table-cell {cell}</table:table-cell></table:table-row>"
        with zipfile.ZipFile(tmp_path / "m.ods", "w") as archive:
            archive.writestr("content.xml", f"<x {spaces}><table:table>{row}</table:table></x>")
        with pytest.raises(upm.ModelError, match=f"cell A1.*{message}"):
            upm.load(tmp_path / "m.ods")


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("stage,fate,a,b\na,a,0,0\na,b,0,0\na,dead,0,0\nb,b,2,1", "records of individuals"),
        (
            "id,birth,death\nA,2001-01-01,2003-01-01\n\nB,2001-01-01,2004-01-01\nC,2001-01-01,2002-01-01",
            "records of individuals",
        ),
        (
            "name,estimate,se,lcl,ucl\nf,2,0.1,1.8,2.2\ns,0.5,0.1,0.3,0.7\nt,1,0.1,0.8,1.2",
            "a table of parameters",
        ),
    ],
)
def test_check_shows_how_a_table_that_is_no_matrix_reads(command, write, text, kind):
    write("t.csv", text)
    assert kind in command("describe t.csv", 2).err
    options = " --end 2010-01-01" * ("birth" in text)
    printed = command(f"check t.csv{options} --out out").out
    assert f"The file reads as {kind}." in printed
    assert "rows read from lines 2" in upm.open_result("out/result.nc").notes
    assert "--vary cannot be used" in command("check t.csv --vary 10%", 2).err


def test_check_lists_a_collection(command, write):
    write("t.csv", "id,a11,a12,a21,a22\nwet,0,2,0.5,0\ndry,0,NA,0.5,0")
    printed = command("check t.csv")
    assert "wet" in printed.out
    assert "1 of the 2 matrices were set aside" in printed.err


def test_an_empty_row_under_a_header_with_an_empty_corner(write):
    table = write("p.csv", '"","estimate","se"\n\n"f",2,0.1\n"s",0.5,0.1')
    assert upm.load(write("m.csv", "0,f\ns,0"), parameters=table).nominal == {"f": 2, "s": 0.5}


def test_a_total_is_no_matrix_of_a_collection(write):
    text = "```csv\nid,a11,a12,a21,a22\nwet,0,2,0.5,0\ndry,0,1,0.5,0\nTotal,0,3,1,0\n```"
    with pytest.warns(upm.ModelWarning, match="line 5 was left out. That is a total"):
        assert upm.read_collection(write("c.csv", text)).analyse().growth_rate.size == 2
