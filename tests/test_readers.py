import json
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import uncertain_pm as upm
from uncertain_pm.readers import compadre
from uncertain_pm.readers.model_file import EXAMPLES

A = [[0, 0, 1234.5], [0.25, 0, 0], [0, 0.375, 0.9]]
NAMES = ("Jährling", "NA", "old one")
LABELLED = ",Jährling,NA,old one\nJährling,0,0,1234.5\nNA,0.25,0,0\nold one,0,0.375,0.9\n"


@pytest.mark.parametrize(
    "text",
    [
        "0,0,1234.5\n0.25,0,0\n0,0.375,0.9",
        "0;0;1234,5\r\n0,25;0;0\r\n0;0,375;0,9\r\n",
        "0\t0\t1.234,5\r25%\t0\t0\r0\t37,5 %\t0,9",
        "  0    0  1234.5\n  .25  0  0\n  0  3/8  9E-1\n",
        "0 0 1234,5\n0,25 0 0\n0 0,375 0,9",
        '0, 0, "1,234.5"\n0.25, −0, 0\n0, 0.375, 0.9',
        "A = [0 0 1234.5; 0.25 0 0;\n 0, 0.375, 0.9];",
        "[0 0 1234.5 0.25 0 0 0 0.375 0.9]",
        '"","V1","V2","V3"\n"1",0,0,1234.5\n"2",0.25,0,0\n"3",0,0.375,0.9',
        '"V1" "V2" "V3"\n"1" 0 0 1234.5\n"2" 0.25 0 0\n"3" 0 0.375 0.9',
        "     [,1] [,2] [,3]\n[1,] 0 0 1234.5\n[2,] 0.25 0 0\n[3,] 0 0.375 0.9",
        "Table 1. My matrix,,,,\n,,,,\n,0,0,1234.5,\n,0.25,0,0,\n,,,,\n,0,0.375,0.9,\n",
        "sep=|\n0|0|1234.5\n0.25|0|0\n0|0.375|0.9",
    ],
)
def test_every_way_of_saving_a_matrix(write, text):
    model = upm.load(write("m.csv", text))
    assert_array_equal(model.matrix(), A)
    assert model.stages == ("1", "2", "3")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings(write, encoding, quiet):
    assert upm.load(write("m.csv", LABELLED, encoding)).stages == NAMES
    text = "name = 'Jährling'\r\n[matrix]\r\nrows = [[1]]"
    assert upm.load(write("m.toml", text, encoding)).name == "Jährling"


def test_rows_in_another_order_are_matched_by_label(write):
    model = upm.load(
        write(
            "m.csv",
            "stage,Jährling,NA,Old.one\nold one,0,0.375,0.9\nJährling,0,0,1234.5\nNA,0.25,0,0",
        )
    )
    assert model.stages == NAMES
    assert_array_equal(model.matrix(), A)


def workbook(path, rows):
    """The rows from cell C3 on, in the format of the suffix. An error cell is an error."""
    cells = [(i + 2, j + 2, x) for i, row in enumerate(rows) for j, x in enumerate(row) if x != ""]
    if path.suffix == ".xlsx":
        book = openpyxl.Workbook()
        for i, j, x in cells:
            book.active.cell(i + 1, j + 1, x)
        book.save(path)
    elif path.suffix == ".xls":
        book = xlwt.Workbook()
        sheet = book.add_sheet("a")
        for i, j, x in cells:
            sheet.row(i).set_cell_error(j, x) if x == "#DIV/0!" else sheet.write(i, j, x)
        book.save(path)
    else:
        spaces = " ".join(
            f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"'
            for n in ("office", "table", "text")
        )

        def cell(x):
            number = "" if isinstance(x, str) else f'office:value="{x}"'
            return f"<table:table-cell {number}><text:p>{x}</text:p></table:table-cell>"

        empty = '<table:table-row table:number-rows-repeated="2"/>'
        gap = '<table:table-cell table:number-columns-repeated="2"/>'
        body = "".join(
            f"<table:table-row>{gap}{''.join(map(cell, row))}</table:table-row>" for row in rows
        )
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr(
                "content.xml",
                f"<x {spaces}><table:table>{empty}{body}</table:table></x>",
            )
    return path


@pytest.mark.parametrize("suffix", [".xlsx", ".xls", ".ods"])
def test_workbooks(tmp_path, suffix):
    rows = [
        ["My matrix"],
        [],
        ["", *NAMES],
        *([name, *row] for name, row in zip(NAMES, A, strict=True)),
    ]
    model = upm.load(workbook(tmp_path / f"m{suffix}", rows))
    assert model.stages == NAMES
    assert_array_equal(model.matrix(), A)
    with pytest.raises(upm.ModelError, match=r"cell D3.*#DIV/0!"):
        upm.load(workbook(tmp_path / f"bad{suffix}", [[0, "#DIV/0!"], [0.5, 0.5]]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,NA\n0.5,0.5", "row 1, column 2 .*'NA'"),
        ("0,\n0.5,0.5", "row 1, column 2 .*empty"),
        (",2\n0.5,0.5", "row 1, column 1 .*empty"),
        ("NA,NA\nNA,0.5", "row 1, column 1"),
        ("#DIV/0!,2\n0.5,0.5", "row 1, column 1 .*#DIV/0!"),
        ("0,2\n−0.5,0.5", "row 2, column 1: .*negative"),
        ("0,2\n0.3-0.5,0.5", "row 2, column 1"),
        ("0;1,234\n0,125;0", None),
        ("0;1,234\n1;0", "could be 1234 or 1.234.*decimal"),
        ("0;1.5\n0,5;0", "decimal mark"),
        ("0,1,2\n0.5,0\n0,0.5,0", "line 2 has 2 cells"),
        ("0,1,2\n0.5,0,0", "square"),
        (",a,b\na,0,1\nc,1,0", "labelled a, c"),
        (",a,Total\na,1,1\nTotal,1,1", "totals"),
        ("", "no table"),
    ],
)
def test_nothing_is_misread(write, text, message):
    if message is None:
        assert upm.load(write("m.csv", text)).matrix()[0, 1] == 1.234
    else:
        with pytest.raises(upm.ModelError, match=message):
            upm.load(write("m.csv", text))


def test_a_table_of_parameters(write):
    table = (
        "Vital rates\n Parameter ;ESTIMATE;Std. Error;95% CI;Min;Max;Distribution;Description\n"
        "f;2,5;0,1;;;;;Fecundity\ns;50%;;0,4 – 0,6;;;beta;\na;0,7;;;0,6;0,8;;\nk;1;0;;;;;\n"
    )
    model = upm.load(write("m.csv", "0,f * k\ns,a"), parameters=write("p.csv", table))
    checked = upm.check(model)
    assert model.nominal == {"f": 2.5, "s": 0.5, "a": 0.7, "k": 1}
    assert_allclose(checked.low, [2.5 - 0.1959964, 0.4, 0.605, 1], rtol=1e-6)
    linked = upm.load(write("m.toml", "parameters = 'p.csv'\n[matrix]\nrows = 'm.csv'"))
    assert upm.check(upm.loads(linked.text)).low.equals(checked.low)
    with pytest.raises(upm.ModelError, match="confidence interval or a range"):
        upm.load(write("m.csv", "f"), parameters=write("p.csv", "name,value,lower,upper\nf,1,0,2"))


@pytest.mark.parametrize(
    "text",
    [
        "# model = m\n#\nlp__,theta.1,theta.2\n# Adaptation terminated\n# 0.9, "
        "1\n-7,0.1,0.7\n-8,0.3,0.8\n-9,0.2,0.9\n#  Elapsed Time: 1 s\n# \n",
        '"","theta[1]","theta[2]",".chain",".iteration",".draw"\n"1",0.1,0.7,1,1,1\n"2",0.3,0.8,1,2,2\n"3",0.2,0.9,1,3,3',
    ],
)
def test_posterior_draws_keep_their_rows(write, text):
    write("d.csv", text)
    model = upm.load(
        write(
            "m.toml",
            "[draws]\nfile = 'd.csv'\ncolumns = { b = 'theta[2]' }\n[matrix]\nrows = [['theta_1 "
            "+ b']]",
        )
    )
    result = upm.compare(model, seed=1)
    assert set(result.growth_rate.values.round(9)) == {0.8, 1.1}
    assert result.p_boundary == result.p_growth == pytest.approx(2 / 3, abs=0.003)
    assert "no distribution to integrate" in result.notes
    assert upm.rerun(result).identical(result)


def test_one_matrix_to_a_row(write):
    matrices = upm.read_collection(
        write("c.csv", "species,a11,a21,a12,a22\nx,0,0.5,8,0\ny,0,NA,1,1\nz,0,-1,1,1\nx,1,1,1,1")
    )
    assert_array_equal(matrices.model(1).matrix(), [[0, 8], [0.5, 0]])
    with pytest.warns(upm.ModelWarning, match="2 of the 4 matrices"):
        result = matrices.analyse(vary="10%", seed=1)
    assert_allclose(result.growth_rate, [2, np.nan, np.nan, 2])
    assert result.problem.values[1] == "row 2, column 1 is missing."
    assert list(matrices.select(species="X")) == ["1", "4"]


def test_monkeyflower(reference, quiet):
    expected = json.loads((reference / "tables" / "expected.json").read_text())["eigen_analysis"][
        "values"
    ]
    matrices = upm.read_collection(reference / "tables" / "monkeyflower.csv")
    keys = [
        "|".join(["monkeyflower", *row])
        for row in matrices.table[["species", "site", "year"]].to_numpy()
    ]
    assert_allclose(
        matrices.analyse().growth_rate, [expected[key]["lambda1"] for key in keys], rtol=1e-9
    )


def test_both_r_forms_and_the_cache(reference, quiet, monkeypatch):
    new, old = (
        upm.read_collection(reference / name) for name in ("Compadre.rda", "CompadreLegacy.rda")
    )
    result = new.analyse()
    assert len(new) == len(old) == 150
    assert_array_equal(result.growth_rate, old.analyse().growth_rate)
    assert (result.growth_rate.isnull() == (result.problem != "")).all()
    model = new.model(next(iter(new)))
    assert model.matrix()[0].tolist() == [0.61, 0.38, 0.3, 1.16]
    assert (model.time_step, model.stages[3]) == ("1 year", "Tuft circumference > 34cm")
    assert new.table["Authors"][0] in model.source
    monkeypatch.setattr(compadre, "_parse", None)
    assert upm.read_collection(reference / "Compadre.rda").table.equals(new.table)


def test_the_flat_form_of_400_matrices(reference, quiet, tmp_path):
    records = [json.loads(line) for line in (reference / "matrices.jsonl").read_text().splitlines()]

    def flat(matrix):
        return "[" + " ".join("NA" if x is None else repr(x) for row in matrix for x in row) + "]"

    rows = [
        {
            "MatrixID": r["id"],
            "SpeciesAccepted": r["species"],
            "Authors": r["authors"],
            "MatrixClassAuthor": "||".join(map(str, r["stages"])),
        }
        | {key: flat(r[key]) for key in compadre.MATRICES}
        for r in records
    ]
    pd.DataFrame(rows).to_csv(tmp_path / "flat.csv", index=False)
    matrices = upm.read_collection(tmp_path / "flat.csv")
    assert_allclose(
        matrices.analyse().growth_rate, [r["expected"]["lambda"] for r in records], rtol=1e-10
    )
    moose = upm.load(tmp_path / "flat.csv", id=records[0]["id"])
    assert_allclose(upm.describe(moose).net_reproductive_rate, records[0]["expected"]["R0"])


CELLS = st.sampled_from(
    [
        "0",
        "0.5",
        "1,5",
        "1.234",
        "",
        "NA",
        "a",
        "b",
        '"',
        "[",
        "]",
        "#",
        "1e999",
        "name",
        "se",
        "birth",
        "age",
        "died",
        "1/2/2003",
        "a11",
        "matA",
        "\0",
    ]
)
TABLES = st.builds(
    lambda rows, mark: "\n".join(map(mark.join, rows)),
    st.lists(st.lists(CELLS, max_size=4), max_size=4),
    st.sampled_from(",;\t "),
)


@settings(max_examples=500)
@given(
    st.one_of(
        TABLES.map(str.encode),
        st.binary(max_size=40),
        st.binary(max_size=20).map(b"PK\x03\x04".__add__),
    )
)
@pytest.mark.filterwarnings("ignore::uncertain_pm.ModelWarning")
def test_any_table_gives_a_result_or_a_model_error(tmp_path_factory, data):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_bytes(data)
    readers = [
        upm.load,
        upm.read_records,
        upm.read_collection,
        lambda p: upm.load(p, parameters=p),
        lambda p: upm.loads(f"draws = '{p}'\n[matrix]\nrows = [['a']]"),
    ]
    for read in readers:
        try:
            assert read(path) is not None
        except upm.ModelError as error:
            assert "\n" not in str(error)


ODD = st.sampled_from(
    [
        "0",
        "-1",
        "1e308",
        "1e-320",
        "nan",
        "inf",
        "true",
        "''",
        "'x'",
        "[]",
        "[[]]",
        "[1, 2]",
        "{}",
        "{ a = 1 }",
        "1979-05-27",
        "10000000000000",
    ]
)


@settings(max_examples=500)
@given(
    st.sampled_from(["falcon", "cheetah", "soay", "aphid", "onopordum"]), st.integers(0, 10**6), ODD
)
@pytest.mark.filterwarnings("ignore::uncertain_pm.ModelWarning")
def test_any_value_in_a_model_file_gives_a_result_or_a_model_error(name, where, value):
    text = EXAMPLES[name].read_text("utf-8")
    spots = list(re.finditer(r'(?<== )(?:"[^"]*"|\[[^\[\]\n]*\]|-?[0-9.]+)', text))
    spot = spots[where % len(spots)]
    try:
        assert (
            upm.check(upm.loads(text[: spot.start()] + value + text[spot.end() :])).growth_rate >= 0
        )
    except upm.ModelError as error:
        assert "\n" not in str(error)
