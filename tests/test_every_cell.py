"""No cell that holds data goes unread in silence, and no file gives anything but a ModelError."""

import gzip
import random
import re
import warnings
from pathlib import Path

import pytest

import uncertain_pm as upm
from tests.workbooks import cells_of, padded, xlsx


def _model(model):
    checked = upm.check(model)
    return model.text, model.stages, checked.notes


def _collection(path):
    matrices = upm.read_collection(path)
    usable = matrices.table.id[matrices.table.problem == ""]
    return matrices.table.to_csv(), [_model(matrices.model(key)) for key in usable]


def _linked(text):
    return lambda path: _model(upm.loads(text.replace("FILE", f"'{path.as_posix()}'")))


def _survival(path):
    """With the ages too, since the curve does not depend on every one who outlived the records."""
    records = upm.read_records(path, end="2010-01-01")
    return str(upm.kaplan_meier(records).to_dict()["data_vars"]), records.age.tolist()


def _stage_fate(path):
    return _model(upm.stage_fate_model(upm.read_records(path)))


FORMULAS = "[matrix]\nrows = [[0, 'f'], ['s', 0.5]]"
#: How each kind of table is read, and tables of that kind with more in them than is needed.
SAMPLES = [
    (lambda path: _model(upm.load(path)), "0,0.25,1.625\n0.55,0,0\n0,0.8,0.85"),
    (
        lambda path: _model(upm.load(path)),
        "2019\n\n,a,b,Total,,start\na,0,1.5,1.5,,100\nb,0.4,0.5,0.9,,20\nn,60,40\n\nlambda,1.064",
    ),
    (lambda path: _model(upm.load(path)), "0,1.5,,100\n0.4,0.5,,20\n\n7,8,9"),
    (_collection, "2018\n,a,b\na,0,1.5\nb,0.4,0.5\n\n2019\n,a,b\na,0,1.2\nb,0.3,0.6"),
    (_collection, "year,to,a,b\n2018,a,0,1.5\n2018,b,0.4,0.5\n2019,a,0,1.2\n2019,b,0.3,0.6"),
    (_collection, "id,site,,a11,a12,a21,a22\n1,N,7,0,1.5,0.4,0.5\n2,S,8,0,1.2,0.3,0.6"),
    (
        _linked(f"parameters = FILE\n{FORMULAS}"),
        "name,estimate,se,lcl,ucl,n,site\nf,1.5,0.1,1.304,1.696,40,N\ns,0.4,0.02,0.361,0.439,25,S",
    ),
    (
        _linked(f"draws = FILE\n{FORMULAS}"),
        "f,s,weight,site\n1.5,0.4,3,N\n1.4,0.35,1,S\n1.7,0.45,2,N",
    ),
    (_survival, "id,age,died,weight,sex\n1,5,1,3.5,F\n2,6,0,2.5,M\n3,7,1,4,F\n4,8,0,3,F"),
    (
        _survival,
        "id,birth,death,left\nA,2001-01-01,2003-01-01,2002-05-01\nB,2001-06-01,2004-01-01,\n"
        "C,2002-01-01,,2005-01-01",
    ),
    (
        _stage_fate,
        "stage,fate,small,fruits\nsmall,small,0,0\nsmall,large,0,1\nsmall,dead,0,0\n"
        "large,large,2,9\nlarge,dead,1,4",
    ),
]
CODES = {"N": "S", "S": "N", "F": "M", "M": "F", "dead": "small", "small": "large", "large": "dead"}


def outcome(read, path):
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            found = read(path)
        except upm.ModelError as error:
            found = str(error)
    return found, [str(warning.message) for warning in caught]


def changed(cell, step):
    """Other data in place of a number, a date or a code; None if the cell holds none."""
    if re.fullmatch(r"\d{4}-\d\d-\d\d", cell):
        return f"{cell[:-2]}{1 + step:02d}"
    if re.fullmatch(r"[\d.]+", cell):
        return f"{float(cell) + (step / 1000 if '.' in cell else step):.10g}"
    return CODES.get(cell)


@pytest.mark.parametrize("workbook", [False, True])
@pytest.mark.parametrize(("read", "text"), SAMPLES, ids=range(len(SAMPLES)))
def test_a_changed_cell_changes_the_result_or_the_messages(tmp_path, read, text, workbook):
    """Unless a warning already says that its column is not used, or it only names a record."""
    path = tmp_path / ("cells.xlsx" if workbook else "cells.csv")
    rng = random.Random(f"{text} {workbook}")

    def outcome_of(rows):
        text = "\n".join(map(",".join, rows))
        xlsx(path, cells_of(text)) if workbook else path.write_text(text)
        return outcome(read, path)

    rows = [line.split(",") for line in padded(text).split("\n")]
    before = outcome_of(rows)
    assert not isinstance(before[0], str), before[0]
    unused = " ".join(re.findall(r"columns? (.*?) w(?:as|ere) not used", " ".join(before[1])))
    tried = 0
    for i, row in enumerate(rows):
        for j, cell in enumerate(row):
            heading = rows[0][j] or f"number {j + 1}"
            named = re.search(rf"\b{heading}\b", unused) or (read is _survival and heading == "id")
            if (other := changed(cell, rng.randint(1, 27))) and not named:
                tried += 1
                rows[i][j] = other
                assert outcome_of(rows) != before, (i, j, cell, other)
                rows[i][j] = cell
    assert tried > 3


SEEDS = [
    *(text for _, text in SAMPLES),
    "     [,1] [,2]\n[1,] 0.00 0.25\n[2,] 0.55 0.00\n",
    "$wet\n      age 1 age 2\nage 1  0.00  0.25\nage 2  0.55  0.00\n\n$dry\n  a b\na 0 1\nb 1 0\n",
    'list(a = structure(c(0, 1, 2, 3), dim = c(2L, 2L), dimnames = list(NULL, c("a", "b"))))',
    'structure(list(age = 1:2, died = structure(1:2, levels = c("y", "n"), class = "factor")), '
    'class = "data.frame", row.names = c(NA, -2L))',
    "matrix(c(0, 1, 2, 3), nrow = 2, byrow = TRUE, dimnames = list(1:2, 1:2))",
    "MatrixID,MatrixFec,matA,matU,matF\n1,No,[0 1 2 3],[0 0 2 3],[0 1 0 0]",
    '"","0","1"\n"0",0,"1,5"\n"1",0.5,0',
]
WORDS = [
    *"0 1 0.5 -1 1e999 1,5 2019 NA NULL a f n total lambda a11 matA dim list( c( #N/A".split(),  # noqa: SIM905
    *["", " ", "\n", "\n\n", "\t", ",", ";", '"', "-", "#", "(", ")", "[", "]", "\x01", "²"],
]
READERS = [
    upm.load,
    lambda path: upm.load(path, blanks_as_zero=True, range="A1:C3", vary=0.1),
    lambda path: upm.read_collection(path, blanks_as_zero=True).analyse(),
    upm.read_records,
    lambda path: upm.load(path, parameters=path),
    lambda path: upm.loads(f"draws = '{path.as_posix()}'\n{FORMULAS}"),
]


def survives(path):
    for read in READERS:
        found = outcome(read, path)[0]
        assert found is not None
        assert not isinstance(found, str) or "\n" not in found


@pytest.mark.parametrize("seed", range(4))
def test_any_damaged_text_gives_a_result_or_a_model_error(tmp_path, seed):
    rng, path = random.Random(seed), tmp_path / "any.csv"
    for _ in range(150):
        words = re.findall(r"[\w.]+|.|\n", rng.choice(SEEDS))
        for _ in range(rng.randint(1, 3)):
            k = rng.randrange(len(words))
            words[k : k + rng.randint(0, 1)] = [rng.choice(WORDS)]
        path.write_text("".join(words), "utf-8")
        survives(path)


@pytest.mark.parametrize("name", ["list.rds", "records.rds", "database.RData"])
def test_any_damaged_r_file_gives_a_result_or_a_model_error(tmp_path, name):

    rng = random.Random(name)
    whole = gzip.decompress((Path(__file__).with_name("r_files") / name).read_bytes())
    for _ in range(60):
        data = bytearray(whole)
        data[rng.randrange(len(data) // 4) * 4 + 3 - 3 * name.endswith("RData")] = rng.randrange(20)
        (tmp_path / name).write_bytes(data)
        survives(tmp_path / name)
