import json
import math
import subprocess
import sys
from pathlib import Path

import pytest

import uncertain_pm as upm
from uncertain_pm.output import folder


def contents(path):
    return {file.name: file.read_bytes() for file in Path(path).iterdir()}


def test_the_main_job(command):
    output = command("run thistle --seed 1")
    assert "Growth is very likely: the chance of growth is 98.2%" in output.out
    assert "put every draw on the same side" in output.out
    assert output.err == "" or (output.err.startswith("Compiling") and output.err.count("\n") == 1)
    assert {"summary.csv", "tables.xlsx", "distribution.png", "boundary.png"} <= set(
        contents("thistle-results")
    )
    assert upm.open_result("thistle-results/result.nc").seed == 1


def test_json_stands_alone_and_warnings_go_to_standard_error(command):
    output = command("propagate cheetah --json --n 1e3 --sampler lhs --seed 0 --set f3=0")
    record = json.loads(output.out)
    assert (record["n"], record["seed"], len(record["growth_rate"])) == (1000, 0, 1000)
    assert record["growth_nominal"] == pytest.approx(0.988095313, abs=5e-10)
    assert output.err.count("reducible") == 1


def test_boundary_on_a_grid(command):
    record = json.loads(
        command("boundary falcon --solve-for S2 --over B=0:1:3 --over h=0,5% --json").out
    )
    assert record["coords"]["h"] == [0, 0.05]
    assert record["boundary"][0][1] / 0.8 - 1 == pytest.approx(-0.029045, abs=5e-7)


def test_a_plain_matrix_with_vary(command):
    Path("m.csv").write_text("0,2\n0.5,0\n")
    record = json.loads(command("compare m.csv --vary 10% --json --seed 1").out)
    assert record["coords"]["parameter"] == ["a_1_2", "a_2_1"]
    assert record["p_boundary"] == pytest.approx((0.21 - math.log(1.21)) / 0.04, abs=2e-4)
    assert "no uncertain parameter" in command("run m.csv").out


def test_init_writes_a_sound_model_and_never_overwrites(command):
    command("init")
    assert "No fault was found" in command("check model.toml").out
    assert "already exists" in command("init", 2).err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run thistel", "Did you mean 'thistle'"),
        ("run missing.toml", "missing.toml: there is no such file"),
        ("run falcon --set h", "NAME=VALUE"),
        ("run falcon --set h=2", "--set: h: the value 2 lies outside"),
        ("run falcon --vary 10%", "plain matrix"),
        ("run cheetah --n 0", "n must be"),
        ("boundary falcon --solve-for h --over B=0:1:1e12", "count must be"),
    ],
)
def test_bad_input_gets_one_message(command, line, message):
    output = command(line, 2)
    assert output.out == ""
    assert message in output.err
    assert output.err.count("\n") == 1
    assert contents(".") == {}


def test_a_failed_run_leaves_the_last_results_whole(command, monkeypatch):
    command("compare falcon --n 64 --out out --map B,S2")
    Path("out/mine.txt").write_text("keep")
    before = contents("out")
    Path("bad.toml").write_text("[matrix]\nrows = [[-1]]")
    assert "row 1, column 1" in command("run bad.toml --out out", 2).err

    def full(*_):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(folder, "write_workbook", full)
        assert "No space left" in command("describe thistle --out out", 2).err
    assert contents("out") == before
    command("describe thistle --out out")
    assert "map.png" not in contents("out")
    assert contents("out")["mine.txt"] == b"keep"


def test_help_imports_nothing_heavy():
    run = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "uncertain_pm", "run", "--help"],
        capture_output=True,
        text=True,
        check=True,
        encoding="utf-8",
    )
    imported = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "scipy", "pandas", "xarray", "numba", "matplotlib"}


def test_init_from_a_matrix_adds_a_harvest_of_every_stage(command, write):
    write("a.csv", "0,8\n0.5,0")
    command("init a.toml --from a.csv --vary 10%")
    assert upm.load("a.toml").growth_rate(harvest=0.25) == pytest.approx(0.75 * 2)
    assert "--from" in command("init b.toml --vary 10%", 2).err


def test_a_missing_extra_gives_the_line_that_installs_it(command, monkeypatch):
    monkeypatch.setitem(sys.modules, "sympy", None)
    assert ' "sympy>=' in command("equation falcon", 2).err


def test_the_commands_for_field_data(command, write):
    rows = [f"{k},{20 + k % 9},1,{12 - 4 * (k % 2) + k % 3},{20 + 5 * (k % 2)}" for k in range(40)]
    write("lives.csv", "\n".join(["id,age,died,first_breeding,temperature", *rows]))
    counts = [f"{k},{age},{(k + age) % 4}" for k in range(40) for age in range(16, 20)]
    write("young.csv", "\n".join(["id,age,offspring", *counts]))
    for line in (
        "kaplan-meier lives.csv --classes 0,22,26",
        "fit-survival lives.csv",
        "fit-first-breeding lives.csv",
        "fit-maternity lives.csv young.csv",
        "fit-lower-threshold lives.csv",
        "bootstrap lives.csv --offspring young.csv --n 20",
    ):
        assert "Saved in out" in command(f"{line} --out out").out
    write("m.toml", 'draws.file = "out/draws.csv"\nmatrix.rows = [["rho * kappa"]]')
    with pytest.warns(upm.ModelWarning, match="c1, c2 were not used|from its bootstrap") as caught:
        assert upm.load("m.toml").uncertain == ("rho", "kappa")
    assert "c1, c2 were not used" in str(caught[0].message)


WHALE = "0 .0043 .1132 0\n.9775 .9111 0 0\n0 .0736 .9534 0\n0 0 .0452 .9804"


def test_doubts_about_a_plain_matrix(command, write):
    write("whale.txt", WHALE)
    command("init whale.toml --from whale.txt --vary 10%")
    assert "looks like survival in column 4" in command("check whale.toml").err
    assert "looks transposed" in command("check whale.txt --transpose").err
    write("slip.txt", WHALE.replace(".0736", "7.36"))
    assert "too large for survival" in command("check slip.txt").err
    assert "init --from" in command("decide whale.txt --vary 1% --lever harvest", 2).err
    assert "cannot write .docx" in command("check whale.txt --out a.docx", 2).err


def test_from_sample_sizes_to_a_harvest(command, write):
    write("whale.txt", WHALE)
    command("init whale.toml --from whale.txt --sample-sizes 40,60,80,30")
    assert "at most" in command("decide whale.toml --lever harvest --confidence 30% --n 64").out
    assert "chance of growth" in command("run whale.toml --set u_2_2=0.9 --n 64").out


def test_a_missing_standard_error_is_pointed_out(command, write):
    write("m.csv", "0,f\ns,0")
    write("p.csv", "name,estimate,se\nf,2,0.1\ns,0.5,NA")
    assert "no uncertainty for s" in command("check m.csv --parameters p.csv").err
