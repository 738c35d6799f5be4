"""No input is replaced, nor any file that we did not write and the user did not name."""

import os
import shutil
import stat
import tempfile
from pathlib import Path
from zipfile import ZipFile

import openpyxl
import pandas as pd
import pytest

import uncertain_pm as upm
from uncertain_pm import files
from uncertain_pm.analysis.run import Run
from uncertain_pm.cli.destination import Destination
from uncertain_pm.output import folder, ownership

MATRIX = "0,2\n0.4,0.5\n"
LIVES = "id,age,died\n1,2,1\n2,3,1\n3,4,0\n4,5,1\n"
YEARS = "id,a11,a12,a21,a22\nwet,0,8,0.5,0.1\ndry,0,2,0.1,0.1\n"


def everything():
    return {str(p): p.is_file() and p.read_bytes() for p in Path().rglob("*")}


@pytest.fixture(autouse=True)
def project(command, monkeypatch):
    monkeypatch.setattr(folder, "pictures_of", lambda _: {})  # they take most of the time
    Path("proj").mkdir()
    for name, text in {
        "A.csv": MATRIX,
        "r-stages.csv": MATRIX,
        "years.csv": YEARS,
        "lives.csv": LIVES,
        "linked.toml": 'matrix.rows = "A.csv"',
        "proj/matrix.csv": "0,f\n0.4,0.5\n",
        "proj/parameters.csv": "name,estimate,se\nf,2,0.1\n",
        "proj/m.toml": 'parameters = "parameters.csv"\nmatrix.rows = "matrix.csv"',
        "m-results/parameters.csv": "name,estimate,se\nf,2,0.1\n",
        "m.toml": 'parameters = "m-results/parameters.csv"\nmatrix.rows = [[0, "f"], [0.4, 0.5]]',
    }.items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(text)
    book = openpyxl.Workbook()
    for row in ([0, 2], [0.4, 0.5]):
        book.active.append(row)
    book.save("B.xlsx")
    os.link("A.csv", "hard.csv")


@pytest.fixture
def refused(command):
    def refused(line):
        before = everything()
        message = command(line, 2).err
        assert everything() == before
        return message

    return refused


@pytest.fixture
def no_sampling(monkeypatch):
    monkeypatch.setattr(Run, "sample", lambda *_, **__: pytest.fail("it was refused too late"))


@pytest.mark.parametrize(
    "line",
    [
        "describe A.csv --out A.csv",
        "describe B.xlsx --out B.xlsx",
        "describe A.csv --out ./proj/../A.csv",
        "describe A.csv --out hard.csv",
        "describe r-stages.csv --out r.csv",
        "collection years.csv --out years.csv",
        "describe years.csv --id wet --out years.csv",
        "kaplan-meier lives.csv --out lives.csv",
        "propagate A.csv --vary 10% --out new/../A.csv",
        "propagate linked.toml --out A.csv",
        "propagate proj/matrix.csv --parameters proj/parameters.csv --out proj",
        "propagate proj/m.toml --out proj/../proj",
        "propagate proj/m.toml --out proj/parameters.csv",
        "run m.toml",
        "propagate falcon --no-keep-draws --checkpoint r.nc --out r.nc",
        "propagate falcon --no-keep-draws --checkpoint out/result.nc --out out",
    ],
)
def test_no_command_replaces_what_it_reads(refused, no_sampling, line):
    assert "is read by this analysis" in refused(line)


@pytest.mark.skipif(os.name == "nt", reason="symbolic links need a privilege")
def test_nor_through_a_symbolic_link(refused):
    Path("soft.csv").symlink_to("A.csv")
    Path("there").symlink_to("proj")
    assert "is read by" in refused("describe soft.csv --out A.csv")
    assert "is read by" in refused("describe A.csv --out soft.csv")
    assert "is read by" in refused("describe there/m.toml --out proj")


@pytest.mark.parametrize(
    ("mine", "out"),
    [
        ("proj/summary.csv", "proj"),
        ("proj/tables.xlsx", "proj"),
        ("x-quantiles.csv", "x.csv"),
        ("x-about.csv", "x.csv"),
    ],
)
def test_the_users_own_file_is_refused_before_the_work(refused, no_sampling, mine, out):
    Path("proj/parameters.csv").unlink()
    Path(mine).write_text("mine")
    assert f"would replace {Path(mine)}, which was not" in refused(f"propagate falcon --out {out}")


def test_and_after_it_if_the_name_could_not_be_foreseen(refused):
    assert "would replace r-stages.csv" in refused("describe falcon --out r.csv")


@pytest.mark.parametrize(
    "line",
    [
        "propagate falcon",
        "propagate falcon --side-only",
        "compare falcon --no-keep-draws",
        "compare A.csv",
        "propagate A.csv --side-only",
    ],
)
def test_only_tables_that_will_come_are_foreseen(command, monkeypatch, line):
    foreseen = []
    monkeypatch.setattr(Destination, "check", lambda _, tables: foreseen.extend(tables))
    command(f"{line} --n 64 --out out")
    assert foreseen and set(foreseen) <= {file.stem for file in Path("out").glob("*.csv")}


@pytest.mark.parametrize("out", ["out", ".", "x.csv", "x.xlsx", "x.nc", "x.json", "x.tex"])
def test_writing_again_works(command, out):
    before = everything()
    for line in ("describe A.csv", "propagate falcon --n 64", "describe thistle"):
        assert command(f"{line} --out {out}").err == ""
    assert before.items() <= everything().items()


@pytest.mark.parametrize("out", ["out", "x.csv"])
@pytest.mark.parametrize("table", ["stages", "about"])
def test_a_file_of_ours_that_was_edited_is_the_users(command, refused, out, table):
    command(f"describe falcon --out {out}")
    file = Path(f"out/{table}.csv" if out == "out" else f"x-{table}.csv")
    written = file.read_bytes()
    for edited in (written + b"my,note\n", written.replace(b"l", b"L", 1)):
        file.write_bytes(edited)
        assert f"{file}, which was changed since" in refused(f"describe thistle --out {out}")
    file.write_bytes(written.replace(b"\n", b"\r\n"))  # as git checks it out on Windows
    command(f"describe thistle --out {out}")


def test_an_earlier_file_is_removed_unless_it_was_edited_or_is_read(command):
    command("propagate falcon --n 64 --out out")
    Path("out/quantiles.csv").write_text("mine")
    Path("d.toml").write_text('draws.file = "out/draws.csv"\nmatrix.rows = [[0, "B"], [1, "S2"]]')
    draws, said = Path("out/draws.csv").read_bytes(), command("describe d.toml --out out").err
    assert "draws.csv is from an earlier run. It is kept because this analysis reads it" in said
    assert "quantiles.csv is from an earlier run. It is kept because it has been changed" in said
    assert Path("out/draws.csv").read_bytes() == draws
    assert command("check falcon --out out").err == ""
    assert not Path("out/stages.csv").exists()
    assert Path("out/quantiles.csv").read_text() == "mine"


@pytest.mark.parametrize("out", ["out", "x.csv"])
def test_what_the_first_release_wrote_is_known_by_its_dates(command, refused, out):
    command(f"describe falcon --out {out}")
    if out == "out":
        index, stages = Path("out", ownership.INDEX), Path("out/stages.csv")
        index.write_text("\n".join(file.name for file in Path("out").glob("[a-z]*")))
    else:
        index, stages = Path("x-about.csv"), Path("x-stages.csv")
        index.write_bytes(index.read_bytes().partition(b"Checksums")[0])
    for file in Path().rglob("*"):
        os.utime(file, (1e9, 1e9))
    for date in (1e9 + 60, 1e9 - 60):  # edited later, or replaced by an older file
        os.utime(stages, (date, date))
        assert str(stages) in refused(f"describe thistle --out {out}")
    stages.write_text("edited, and then copied with all the rest")
    os.utime(stages, (1e9, 1e9))
    command(f"describe thistle --out {out}")
    with ZipFile(stages.with_name("earlier-results.zip")) as kept:
        assert kept.read(stages.name).startswith(b"edited")
    assert tuple(pd.read_csv(stages)["stage"]) == upm.example("thistle").stages


def test_an_index_reaches_nothing_outside_its_folder(command):
    Path("out").mkdir()
    Path("out", ownership.INDEX).write_text(f"../A.csv\t{ownership.checksum(Path('A.csv'))}")
    command("describe falcon --out out")
    assert Path("A.csv").read_text() == MATRIX


def test_the_named_csv_file_holds_the_table_that_was_asked_for(command):
    command("collection years.csv --out all.csv")
    assert list(pd.read_csv("all.csv")["id"]) == ["wet", "dry"]
    assert Path("all-matrices.csv").read_bytes() == Path("all.csv").read_bytes()
    assert "set_aside" in Path("all-summary.csv").read_text("utf-8")
    for more, table in (("", "curve"), ("--classes 0,3,5", "classes")):
        command(f"kaplan-meier lives.csv {more} --out km.csv")
        assert Path("km.csv").read_bytes() == Path(f"km-{table}.csv").read_bytes()


def test_python_spares_a_results_own_inputs_and_stores_no_path(monkeypatch, tmp_path):
    model = upm.load("linked.toml")
    monkeypatch.chdir("proj")
    result = upm.describe(model.fix())
    for write in (upm.export, upm.save):
        for each in (result, result.copy(), upm.rerun(result)):
            with pytest.raises(upm.ModelError, match="is read by"):
                write(each, "../A.csv")
    with pytest.raises(upm.ModelError, match="is read by"):
        upm.report(model, "../linked.toml")
    for file in (upm.save(result, "r.nc"), *upm.export(result, "r.json")):
        assert tmp_path.name.encode() not in file.read_bytes()
    assert Path("../A.csv").read_text() == MATRIX


@pytest.mark.filterwarnings("ignore:.*growth_rate, side were not used")
def test_a_script_that_reads_its_own_export_runs_again(falcon):
    for seed in (1, 2):
        upm.export(upm.propagate(falcon, n=64, seed=seed), "first.csv")
        model = upm.loads('draws.file = "first-draws.csv"\nmatrix.rows = [[0, "B"], [0.1, "S2"]]')
        assert upm.export(upm.describe(model), "second.csv")[0].exists()


def test_a_place_that_cannot_be_written_is_refused_before_the_work(
    refused, no_sampling, monkeypatch
):
    assert "A.csv is a file, not a folder" in refused("propagate falcon --out A.csv/out")
    assert "cannot write" in refused(f"propagate falcon --out {'x' * 300}/out")
    assert "only the command run" in refused("propagate falcon --out a.html")
    tries = []

    def denied(path, *_, **__):
        tries.append(path)
        raise PermissionError(13, "Access is denied", str(path))

    monkeypatch.setattr(Path, "mkdir", denied)
    assert "Access is denied" in refused("propagate falcon --out proj/out")
    assert len(tries) == 1


def test_the_scratch_folder_is_as_open_as_any_other(monkeypatch):
    monkeypatch.delattr(tempfile, "mkdtemp")
    with files.staged(Path("proj")) as scratch:
        assert stat.S_IMODE(scratch.stat().st_mode) == stat.S_IMODE(Path("proj").stat().st_mode)


@pytest.mark.parametrize("out", ["aux.csv", "NUL", "con/x.csv", "12:30.csv", "what?.xlsx"])
def test_names_that_windows_misreads(refused, monkeypatch, out):
    monkeypatch.setattr(files, "WINDOWS", True)
    assert "Windows does not allow" in refused(f"describe falcon --out {out}")


def test_a_file_that_windows_holds_is_waited_for_and_never_half_replaced(
    command, refused, monkeypatch
):
    command("describe falcon --out out")
    shutil.copytree("out", "auxiliary")
    replace, holds = Path.replace, [1]

    def held(source, target):
        if source.name == "summary.csv" and holds[0]:
            holds[0] -= 1
            raise PermissionError(13, "It is being used by another process", str(source))
        return replace(source, target)

    monkeypatch.setattr(files, "WINDOWS", True)
    monkeypatch.setattr(files.time, "sleep", lambda _: None)
    monkeypatch.setattr(Path, "replace", held)
    command("describe thistle --out auxiliary")
    holds[0] = 100
    assert f"cannot write {Path('out/summary.csv')}" in refused("describe thistle --out out")


@pytest.mark.usefixtures("quiet")
def test_python_spares_records_and_collections(write):
    lives = write("r.csv", "age,died\n1.5,1\n2.5,1\n3.5,1\n4.2,1\n5.1,0")
    years = write("c.csv", "id,a11,a12,a21,a22\n1,0,1,0.5,0.5\n2,0,2,0.5,0.5")
    drawn = upm.bootstrap(upm.read_records(lives), n=20, seed=1)
    for result, file in (
        (upm.fit_survival(upm.read_records(lives)), lives),
        (upm.check(upm.matrix_model([["rho"]], draws=drawn)), lives),
        (upm.read_collection(years).analyse(), years),
    ):
        with pytest.raises(upm.ModelError, match="is read by this analysis"):
            upm.export(result, file)


@pytest.mark.usefixtures("quiet")
def test_records_are_spared_after_they_were_joined(write):
    files = [write(f"site{k}.csv", f"age,died\n{k}.5,1\n3.5,1\n4.2,1\n5.1,0") for k in (1, 2)]
    result = upm.fit_survival(pd.concat(map(upm.read_records, files)))
    with pytest.raises(upm.ModelError, match="is read by this analysis"):
        upm.export(result, files[1])


def test_a_result_that_xarray_has_filtered_still_spares_its_input(write):
    path = write("years.csv", text := "id,a11,a12,a21,a22\nw,0,2,0.3,0.6\nd,0,1,0.3,0.6")
    result = upm.read_collection(path).analyse()
    with pytest.raises(upm.ModelError, match="must not replace"):
        upm.export(result.where(result.growth_rate > 1, drop=True), path)
    assert path.read_text() == text
