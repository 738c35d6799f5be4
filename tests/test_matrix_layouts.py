"""Matrices among titles, notes and margins, several to a file, and tables that look like one."""

import re
import warnings

import numpy as np
import pytest
import xlsxwriter
from numpy.testing import assert_allclose, assert_array_equal

import uncertain_pm as upm
from tests.workbooks import cells_of, padded, xlsx

A = np.array([[0, 0.25, 1.625], [0.55, 0, 0], [0, 0.8, 0.85]])
B = np.array([[0, 0.5, 2], [0.4, 0, 0], [0, 0.7, 0.75]])
STAGES = ("fawn", "yearling", "adult")
HEADER = ",fawn,yearling,adult"


def lines(matrix, labels=STAGES):
    rows = [",".join(f"{x:g}" for x in row) for row in matrix]
    return [f"{label},{row}" for label, row in zip(labels, rows, strict=True)] if labels else rows


def table(matrix, corner=""):
    return "\n".join([corner + HEADER, *lines(matrix)])


def bare(matrix):
    return "\n".join(lines(matrix, None))


def beside(left, right, gap=","):
    pairs = zip(left.split("\n"), right.split("\n"), strict=True)
    return "\n".join(f"{a}{gap},{b}" for a, b in pairs)


@pytest.fixture(params=["csv", "typed csv", "xlsx"])
def saved(request, tmp_path):
    def save(text):
        if request.param == "xlsx":
            return xlsx(tmp_path / "m.xlsx", cells_of(text))
        (path := tmp_path / "m.csv").write_text(
            padded(text) if request.param == "csv" else text, "utf-8"
        )
        return path

    return save


def with_warnings(read, *arguments, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        return read(*arguments, **options), " ".join(str(w.message) for w in caught)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (f"2019\n\n{table(A)}", ""),
        (f"2019\n{bare(A)}", ""),
        (f"{table(A, '2019')}\nFemales only and before breeding", ""),
        (f"{table(A)}\n\nlambda,1.306", ""),
        (f"{bare(A)}\nλ,1.31", ""),
        (f"{table(A)}\nlambda,1.25", "differs from the matrix's λ, 1.306"),
        (f"{table(A)}\nn,60,40,120", "sample_sizes"),
        (f"{table(A)}\nTotal,0.55,1.05,2.475", "'Total 0.55 1.05 2.475'"),
        (f"{table(A)}\ndead,0.45,0.2,0.15", "'dead 0.45 0.2 0.15'"),
        (beside(f"{table(A)}\nSum,1,1,2", "Sum\n2\n1\n2\n5", ""), "Sum 1 1 2"),
        (beside(f"{table(A)}\nn,9,8,7", "N0\n20\n10\n5\n", ""), "N0 20 10 5"),
        (beside(table(A), "anything\n100\n20\n5"), "anything 100 20 5"),
        (beside(bare(A), "100\n20\n5"), "100 20 5"),
        (beside(table(A), "check this first\n\n\n"), ""),
        (beside("\n1\n2\n3", table(A, "stage"), ""), ""),
        (",,Stage at t\n" + beside("\nStage at t+1\n\n", table(A), ""), ""),
        (",,Stage at t+1\n" + beside("\nStage at t\n\n", table(A), ""), "option transpose"),
        (table(A, "from / to"), "option transpose"),
        (f"age,lx,mx\n0,1,0\n1,0.5,2\n2,0.2,1\n\n{table(A)}", "no part of a matrix"),
        (f"0,1,2\n{bare(A)}".replace("0,1,2", "1,2,3"), "first row.*taken for labels"),
        ("\n".join([HEADER, *lines(A, ("F", "Yrl", "Ad"))]), "rows F, Yrl, Ad were taken for"),
    ],
)
def test_a_matrix_among_other_things(saved, text, warning):
    model, said = with_warnings(upm.load, saved(text))
    assert_array_equal(model.matrix(), A)
    assert model.stages == (STAGES if "fawn" in text else ("1", "2", "3"))
    assert re.search(warning or "^$", said)
    assert with_warnings(upm.describe, model)[1] == said


@pytest.mark.parametrize(
    ("across", "down", "stages"),
    [
        ("size,2.5,7.5,12.5", ("2.5", "7.5", "12.5"), None),
        ("age,0,1,2", ("0", "1", "2"), None),
        (",0-1,1-2,2+", ("0-1", "1-2", "2+"), None),
        (",X1,X2,X3.", ("1", "2", "3+"), None),
        (",a (t),b (t),c (t)", ("a (t+1)", "b (t+1)", "c (t+1)"), ("a", "b", "c")),
        (",from a,from b,from c", ("to a", "to b", "to c"), ("a", "b", "c")),
        (",Roe\u0308,b,c", ("Roë", "b", "c"), None),
        (",n,w,start", ("n", "w", "start"), None),
    ],
)
def test_labels_are_kept(saved, across, down, stages):
    model = upm.load(saved("\n".join([across, *lines(A, down)])))
    assert_array_equal(model.matrix(), A)
    assert model.stages == (stages or down)


def test_the_row_numbers_of_pandas_stay_numbers_and_say_so(write):
    with pytest.warns(upm.ModelWarning, match="pandas' row numbers"):
        model = upm.load(write("m.csv", "\n".join([",0,1,2", *lines(A, "012")])))
    assert model.stages == ("1", "2", "3")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n".join([HEADER, *lines(A, ("fawn", "yearling", "adlut"))]), "'adlut'.*'adult'"),
        ("\n".join([HEADER, *lines(A, ("fawn", "old", "adult"))]), "rows are labelled.*B2:D4"),
        ("\n".join([HEADER, *lines(A)[:2]]), "'adult', has no row of its own"),
        (f"{table(A)}\nfecundity,0,1,2", "'fecundity', has no column of its own.*A1:D4"),
        (table(A).replace("1.625", "1,625"), "has no row of its own"),
        (bare(A) + "\n0,0,1", "4 row.*3 column.*option range"),
        (f"{bare(A)}\n{bare(B)}", "several matrices"),
        ("0,1,x\n0.5,0,y\nu,v,w", "not a number"),
        ("age,lx,mx,px\n0,1,0,0.5\n1,0.5,1,0.4\n2,0.2,2,0\n3,0,0,0", "a life table"),
        ("Turtles\nx,l(x),m(x)\n0,1,0\n1,0.5,1\n2,0.2,2\n3,0.1,2", "a life table"),
        ("Age,Survivorship (lx),Fecundity\n0,1,0\n1,0.5,3", "a life table"),
        ("age,0,1,2\nlx,1,0.5,0.2\nmx,0,1,2", "a life table"),
        ("id,age,died\n1,5,1\n2,6,0\n3,2,1", "records of individuals"),
        ("stage,fate,a,b\na,a,0,1\na,dead,2,1\nb,a,0,1\nb,dead,1,1", "records of individuals"),
        ("plot,x,y,type\nA,1,2,wet\nB,3,4,dry", "not a number"),
        ("name,estimate,se\nf,1,0.1\ns,0.5,0.1", "table of parameters"),
        ("from,to,rate\n1,2,0.5\n2,1,3\n2,2,0.4", "lists transitions"),
    ],
)
def test_no_part_of_a_table_passes_for_a_matrix(saved, text, message):
    with pytest.raises(upm.ModelError, match=message):
        upm.load(saved(text))


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("0,1,0\n1,0.5,1\n2,0.2,2", "counts like ages"),
        ("0,2,2\n0.5,0.3,0.8\n0.5,2.3,2.8", "look like totals"),
        (",a,b,dead\na,0,1,0\nb,0.5,0.5,0\ndead,0.5,0.5,1", "those are the dead"),
        (beside("0,1\n1,0", "1,1\n1,1") + "\n\n" + beside("2,1\n1,0", "1,1\n1,3"), "empty rows"),
    ],
)
def test_a_square_that_may_be_something_else_is_questioned(saved, text, warning):
    assert warning in with_warnings(upm.load, saved(text))[1]


@pytest.mark.parametrize(
    ("text", "ids"),
    [
        (f"2018\n{table(A)}\n\n2019\n{table(B)}", ["2018", "2019"]),
        (f"{table(A, '2018')}\n{table(B, '2019')}", ["2018", "2019"]),
        (f"Deer\n\nwet year\n{bare(A)}\n\ndry year\n{bare(B)}", None),
        (f"2018\n{bare(A)}\n2019\n{bare(B)}", ["2018", "2019"]),
        (f"{bare(A)}\n\n{bare(B)}", ["1", "2"]),
        ("\n".join([table(A), *lines(B)]), ["1", "2"]),
        ("\n".join([HEADER, "wet", *lines(A), "dry", *lines(B)]), ["wet", "dry"]),
        (beside("year" + "\n2018" * 3 + "\n2019" * 3, "\n".join([table(A, "to"), *lines(B)]), ""),
         ["2018", "2019"]),
        ("wet,,,,,dry\n" + beside(table(A), table(B)), ["wet", "dry"]),
        (beside(table(A, "wet"), table(B, "dry"), ""), ["wet", "dry"]),
        (beside(table(A), HEADER[1:] + "\n" + bare(B)), ["1", "2"]),
        (beside(bare(A), bare(B)), ["1", "2"]),
        (f"{table(A)}\n,fawn,adult,yearling\n" + "\n".join(lines(B[:, [0, 2, 1]])), ["1", "2"]),
    ],
)  # fmt: skip
def test_several_matrices_are_a_collection(saved, text, ids):
    path = saved(text)
    matrices = upm.read_collection(path)
    assert list(matrices) == (ids or ["wet year", "dry year"])
    for key, expected in zip(matrices, (A, B), strict=True):
        model = upm.load(path, id=key)
        order = [model.stages.index(s) for s in STAGES] if "fawn" in text else [0, 1, 2]
        assert_array_equal(model.matrix()[np.ix_(order, order)], expected)
    with pytest.raises(upm.ModelError, match=r"2 matrices\. Choose one"):
        upm.load(path)


def test_sheets(tmp_path, write):
    notes, counts = [["Collected by the park service"]], cells_of("plot,plants\n1,40\n2,31\n3,9")
    sheets = {"Read me": notes, "wet": cells_of(table(A)), "dry": cells_of(table(B)), "n": counts}
    path = xlsx(tmp_path / "m.xlsx", sheets)
    with pytest.warns(upm.ModelWarning, match="sheet n was left out"):
        result = upm.read_collection(path).analyse()
    assert result.id.values.tolist() == ["wet", "dry"]
    assert_allclose(result.growth_rate, [max(np.linalg.eigvals(m).real) for m in (A, B)])
    assert_array_equal(upm.load(path, sheet="dry").matrix(), B)
    assert_array_equal(upm.load(path, range="dry!$B$2:$D$4").matrix(), B)
    assert_array_equal(
        upm.load(xlsx(path, {"Read me": notes, "A": cells_of(table(A))})).matrix(), A
    )


def test_a_range_and_blanks(saved):
    path = saved(f"{table(A)}\nfecundity,0,1,2")
    assert upm.load(path, range="A1:D4").stages == STAGES
    assert_array_equal(upm.load(path, range="d4:b2").matrix(), A)
    for bad, message in (("B2", "two corners"), ("K1:M3", "is empty")):
        with pytest.raises(upm.ModelError, match=message):
            upm.load(path, range=bad)
    for blank in ("", "–", "-", "."):
        path = saved(table(A).replace(",0,", f",{blank},").replace(",0\n", f",{blank}\n"))
        with pytest.raises(upm.ModelError, match=r"\(B2, C3, D3, B4\).*--blanks-as-zero"):
            upm.load(path)
        assert_array_equal(upm.load(path, blanks_as_zero=True).matrix(), A)
    with pytest.raises(upm.ModelError, match="'NA'"):
        upm.load(saved(table(A).replace("0.55", "NA")), blanks_as_zero=True)


def test_a_blank_row_and_column_do_not_shift_the_rest(saved, quiet):
    path = saved("0.5,,2\n,,\n0.3,,0.4")
    with pytest.raises(upm.ModelError, match="option range"):
        upm.load(saved("0.5,,2\n,,\n0.3,,"), blanks_as_zero=True)
    expected = [[0.5, 0, 2], [0, 0, 0], [0.3, 0, 0]]
    assert_array_equal(upm.load(path, blanks_as_zero=True, range="A1:C3").matrix(), expected)


def test_formulas_without_a_saved_value(tmp_path):
    with pytest.raises(upm.ModelError, match=r"cell B1.*'=2\*3'.*no saved value"):
        upm.load(xlsx(tmp_path / "m.xlsx", [[0, "=2*3"], [0.5, 0.6]]))
    for value in (0, 6):
        with xlsxwriter.Workbook(path := tmp_path / "w.xlsx") as book:
            sheet = book.add_worksheet()
            sheet.write_row(1, 0, [0.5, 0.6])
            sheet.write(0, 0, 0)
            sheet.write_formula(0, 1, "=2*3", None, value)
        if value:
            assert upm.load(path).matrix()[0, 1] == 6
        else:
            with pytest.raises(upm.ModelError, match=r"cell B1.*no saved value"):
                upm.load(path, blanks_as_zero=True)


def test_check_shows_how_the_file_was_read(saved):
    notes = upm.check(upm.load(saved(f"Deer in 2019\n{table(A)}\nlambda,1.306"))).notes
    assert "the matrix is B3:D5, 3 by 3" in notes
    assert "fawn, yearling, adult" in notes
    assert "'Deer in 2019'" in notes
    assert "A6:B6 ('lambda 1.306') agrees" in notes


def test_a_guessed_split_is_owned_up_to(write):
    path = write("m.csv", "0.4,0,20\n0.01,0,0.3\n0,0.5,0.9")
    with pytest.raises(upm.ModelError, match=r"sums to 1.2.*a guess.*row 1 column 3.*model file"):
        upm.load(path, sample_sizes=[100, 50, 40])


@pytest.mark.parametrize(
    ("survival", "births", "warning"), [(0.5, 0, "no reproduction"), (1, 0.5, "no deaths")]
)
def test_implausible_outcomes_are_questioned(survival, births, warning):
    with pytest.warns(upm.ModelWarning, match=warning):
        upm.loads(f"[matrix]\nsurvival = [[{survival}]]\nreproduction = [[{births}]]")


def test_a_windows_path_in_double_quotes():
    with pytest.raises(upm.ModelError, match="path with /, or in 'single quotes'"):
        upm.loads('[matrix]\nrows = "C:\\Users\\me\\matrix.csv"')


def test_merged_entries_are_never_read_in_silence(tmp_path):
    import openpyxl

    def merged(cells):
        book = openpyxl.Workbook()
        for row in ([None, "a", "b"], ["a", 0.5, 2], ["b", 0.5, 0]):
            book.active.append(row)
        book.active.merge_cells(cells)
        book.save(tmp_path / "merged.xlsx")
        return upm.load(tmp_path / "merged.xlsx", blanks_as_zero=True)

    with pytest.raises(upm.ModelError, match="B2:C2 are merged"):
        merged("B2:C2")
    with pytest.warns(upm.ModelWarning, match="B3 took the number above"):
        assert merged("B2:B3").matrix()[1, 0] == 0.5


def test_a_table_of_rates_is_no_matrix(write):
    body = "\n1,0.1,0.6,0.1\n2,0.5,0.3,0.2\n3,0.8,0.1,0.9\n"
    with pytest.raises(upm.ModelError, match="each stage's rates"):
        upm.load(write("rates.csv", "stage,P,G,F" + body))
    with pytest.warns(upm.ModelWarning, match="kinds of rates"):
        upm.load(write("rates.csv", "class,stay,move,young" + body))


def test_a_footnote_mark_is_no_digit(tmp_path):
    import openpyxl
    from openpyxl.cell.rich_text import CellRichText, TextBlock
    from openpyxl.cell.text import InlineFont

    book = openpyxl.Workbook()
    book.active.append([0, CellRichText("12", TextBlock(InlineFont(vertAlign="superscript"), "1"))])
    book.active.append([0.1, 0.5])
    book.save(tmp_path / "marked.xlsx")
    with pytest.raises(upm.ModelError, match="'12¹', not a number"):
        upm.load(tmp_path / "marked.xlsx")


def test_the_dead_are_questioned_wherever_they_stand(write):
    with pytest.warns(upm.ModelWarning) as said:
        upm.describe(upm.load(write("m.csv", ",D,S,A\nD,1,0.7,0.5\nS,0,0,1.1\nA,0,0.3,0.5\n")))
    assert any("all in D stay there" in str(x.message) for x in said)


@pytest.mark.parametrize(
    "text", ["a,b,,Start\n0,2,,40\n0.5,0,,20", "a,0,2\nb,0.5,0\n,,\nTotal,0.5,2"]
)
def test_margins_that_make_the_page_square(write, quiet, text):
    model = upm.load(write("m.csv", text))
    assert model.stages == ("a", "b") and model.matrix().tolist() == [[0, 2], [0.5, 0]]


def test_ages_in_the_order_in_which_r_sorts_text(write, quiet):
    matrix = np.diag([0.75] * 11, -1)
    matrix[0, 2:] = 0.6
    order = sorted(range(12), key=lambda k: str(k + 1))
    lines = [["", *(k + 1 for k in order)], *([k + 1, *matrix[k, order]] for k in order)]
    model = upm.load(write("l.csv", "\n".join(",".join(map(str, line)) for line in lines)))
    assert model.growth_rate() == pytest.approx(abs(np.linalg.eigvals(matrix)).max())


def test_a_matrix_of_survival_alone_is_questioned(write):
    with pytest.warns(upm.ModelWarning, match="survival alone"):
        upm.load(write("u.csv", "0.2,0.1,0\n0.5,0.6,0.1\n0,0.2,0.8"))


def test_a_scale_above_a_matrix_is_questioned(write):
    with pytest.warns(upm.ModelWarning, match="may give a scale"):
        upm.load(
            write("m.txt", "A =\n\n   1.0e+03 *\n\n    0.0001    1.2000\n    0.0003    0.0008\n")
        )


def test_a_file_of_delimiters_alone(write):
    with pytest.raises(upm.ModelError):
        upm.load(write("m.csv", ",\t"))


def test_rows_and_columns_that_count_from_different_ages_are_questioned(saved):
    with pytest.warns(upm.ModelWarning, match="columns count from 0 and its rows from 1"):
        upm.load(saved("\n".join(["age next,0,1,2", *lines(A, "123")])))


@pytest.mark.parametrize(
    "text",
    [
        "\n".join([*lines(A), "Total,0.55,1.05,2.475"]),
        "\n".join(["fawn,yearling,adult,start", *(f"{row},40" for row in lines(A, None))]),
    ],
)
def test_labels_on_one_side_and_a_margin_do_not_make_a_larger_square(saved, text):
    with pytest.warns(upm.ModelWarning, match="left out as no part of a matrix"):
        model = upm.load(saved(text))
    assert_array_equal(model.matrix(), A)
    assert model.stages == STAGES


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (f"{table(A)}\n\nFecundities are x 1000", "may give a scale"),
        (f"Survival in per cent\n{table(A)}", "may give a scale"),
        ("0,0,2\n1,0,0\n0,1,1", "as if none ever die"),
        ("0,0,0,0\n0.4,0,0,0\n0,0.3,0.9,0\n0,0,0.05,0.8", "like survival alone"),
    ],
)
def test_a_matrix_that_may_not_be_what_it_seems(saved, text, warning):
    assert warning in with_warnings(upm.load, saved(text))[1]


def test_a_stated_rate_does_not_pass_for_a_stage(saved):
    text = "seed,0.2,,1.98,16\nsmall,0.24,0.3,,75\nlarge,,0.15,0.87,50\nlambda,0.998,,,"
    assert "called 'lambda'" in with_warnings(upm.load, saved(text), blanks_as_zero=True)[1]


@pytest.mark.parametrize("word", ["Site", "Year", "Population"])
def test_a_numbered_title_is_no_label_of_a_margin(saved, word):
    matrices = upm.read_collection(saved(f"{word} 1\n{bare(A)}\n\n{word} 2\n{bare(B)}"))
    assert list(matrices) == [f"{word} 1", f"{word} 2"]
    assert_array_equal(matrices.model(f"{word} 2").matrix(), B)


@pytest.mark.parametrize("title", ["Elasticities", "Standard errors", "SE"])
def test_a_table_whose_title_names_no_rates_is_questioned(saved, title):
    path = saved(f"Projection matrix\n{table(A)}\n\n{title}\n{table(B / 10)}")
    with pytest.warns(upm.ModelWarning, match="may name another kind of table"):
        upm.load(path, id=title)
    upm.load(path, id="Projection matrix")


@pytest.mark.parametrize(
    "text",
    [
        "fawn,yearling,adult,,w\n,0.25,1.625,,10\n0.55,,,,5\n,0.8,0.85,,3\n0.55,0.8,0.85,,",
        f"{HEADER},n\nfawn,0,0,2,40\nyearling,0.5,0,0,25\nadult,0,0.8,0.8,60\nn,40,25,60,",
    ],
)
def test_margins_that_pass_for_a_stage_are_questioned(saved, text):
    with pytest.warns(upm.ModelWarning) as caught:
        upm.load(saved(text), blanks_as_zero=True)
    assert any("leave it out with the option range" in str(each.message) for each in caught)


@pytest.mark.parametrize(
    "text",
    ["surv,fert\n.5,.2\n.8,.9", "lx,qx,ex\n1,.5,1.2\n.5,.6,.9\n.2,1,.5", "phi,m\n.5,.2\n.7,.9"],
)
def test_a_square_table_of_rates_is_refused_without_a_column_of_ages(saved, text):
    with pytest.raises(upm.ModelError, match="not a projection matrix"):
        upm.load(saved(text))


def test_no_deaths_are_questioned_beside_shrinkage(saved):
    with pytest.warns(upm.ModelWarning, match="none ever die"):
        upm.load(saved("0.5,0.2,2\n0.5,0.3,0.1\n0,0.5,0.9"))


def test_rows_of_two_sites_are_not_joined_in_silence(saved, quiet):
    text = "site,stage,j,a\nNorth,j,0,2\nSouth,j,0,1\nNorth,a,.3,.6\nSouth,a,.2,.5"
    result = upm.read_collection(saved(text)).analyse()
    for remarks in result.remarks.values[result.growth_rate.notnull()]:
        assert "sort the rows" in remarks
    assert result.growth_rate.count() == 1
