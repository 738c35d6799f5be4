"""In a stack of matrices, a fault in any one costs only that one."""

from itertools import product

import numpy as np
import pytest

import uncertain_pm as upm

pytestmark = pytest.mark.usefixtures("quiet")

YEARS, STAGES = ["wet", "dry", "burnt"], ["seed", "small", "large"]
#: The headings before the stages, and the cells under them in a year's row k.
LAYOUTS = {
    "an id in each row": (["year"], lambda year, k: [year]),
    "an id in the first row": (["year"], lambda year, k: [year * (k == 0)]),
    "two ids": (["site", "year"], lambda year, k: ["A", year]),
    "empty lines": ([], lambda year, k: []),
}
FAULTS = {
    "missing": lambda row: [],
    "twice": lambda row: [row, row],
    "misnamed": lambda row: [["oops", *row[1:]]],
}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_faulty_row(write, layout, fault):
    headings, ids = LAYOUTS[layout]
    for size, faulty, place in product((2, 3), range(3), range(3)):
        matrices = np.random.default_rng(size).uniform(0.1, 0.9, (3, size, size)).round(2)
        lines = [[*headings, "stage", *STAGES[:size]]]
        for number, (year, matrix) in enumerate(zip(YEARS, matrices, strict=True)):
            rows = [[stage, *map(str, row)] for stage, row in zip(STAGES, matrix, strict=False)]
            if number == faulty:
                rows[place % size : place % size + 1] = FAULTS[fault](rows[place % size])
            lines += [[*ids(year, k), *row] for k, row in enumerate(rows)]
            lines += [[""] * (size + 1)] * (not headings)
        found = upm.read_collection(write("stack.csv", "\n".join(map(",".join, lines))))
        right = np.abs(np.linalg.eigvals(matrices)).max(axis=1)
        right[faulty] = np.nan
        np.testing.assert_allclose(found.analyse().growth_rate, right, err_msg=str(lines))
        assert not headings or list(found) == YEARS


def test_a_start_vector_under_a_matrix_is_no_second_one(write):
    text = "site,stage,a,b\nA,a,0,2\n,b,0.5,0\n\nstart,a,100\n,b,20\n"
    assert upm.load(write("one.csv", text)).growth_rate() == pytest.approx(1)


def test_a_printed_row_of_entries_is_no_title_of_the_next_matrix(write, quiet):
    whole = "    a   b   c\na 0.0 0.2 1.6\nb 0.5 0.0 0.0\nc 0.0 0.8 0.9\n"
    short = "    a   b\na 0.0 0.2\nb 0.5 0.0\nc 0.0 0.8\n"
    found = upm.read_collection(write("l.txt", f"$x\n{whole}\n$y\n{short}\n$z\n{whole}")).analyse()
    assert np.isnan(found.growth_rate).values.tolist() == [False, True, False]


def test_quoted_ages_above_a_short_matrix_do_not_pass_for_its_first_row(write):
    with pytest.warns(upm.ModelWarning, match="first row is text"):
        upm.load(write("m.csv", '"0","1","2"\n0,0.2,1.6\n0.5,0,0'))


def test_stages_that_repeat_both_ways_may_be_one_matrix(write, quiet):
    rows = [
        ",,N,,S,",
        ",,j,a,j,a",
        "N,j,0,1,0,0",
        ",a,0.4,0.7,0,0.1",
        "S,j,0,0,0,2",
        ",a,0,0.1,0.3,0.6",
    ]
    path = write("m.csv", "\n".join(rows))
    with pytest.warns(upm.ModelWarning, match="give C3:F6 as the option range"):
        upm.load(path, id="1")
    assert "give C3:F6" in upm.read_collection(path).analyse().warnings


@pytest.mark.parametrize("top", ["", "Appendix\n\n"])
@pytest.mark.parametrize("gap", ["", "\n"])
def test_names_below_their_matrices_are_questioned(write, top, gap):
    matrix = ",young,adult\nyoung,0,1.2\nadult,0.3,0.7\n"
    path = write("m.csv", f"{top}{matrix}{gap}Wet year\n\n{matrix}{gap}Dry year")
    with pytest.warns(upm.ModelWarning, match="If the names stand below"):
        upm.load(path, id="Wet year")
