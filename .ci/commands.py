"""Run every command and every kind of input and output, and check some known answers.

It needs only the package and its extras, so it can try any installation. The data are simulated.
"""

import contextlib
import io
import json
import math
import os
import sys
import tempfile
import time
from pathlib import Path

import openpyxl
import typer.main
from distributed import LocalCluster

import uncertain_pm as upm
from uncertain_pm.cli import app, main

HERE = Path(__file__).resolve().parent
LINES = [
    "--help",
    "run --help",
    "init",
    "init from.toml --from A.csv --sample-sizes 40,25",
    "check from.toml",
    "run thistle --seed 1",
    "run falcon --n 256 --map B,S2 --convergence",
    *(f"describe falcon --out a.{kind}" for kind in ("csv", "xlsx", "json", "md", "tex", "nc")),
    "describe soay --out out",
    "propagate aphid --n 16 --sampler lhs",
    "propagate falcon --no-keep-draws --checkpoint saved --sampler mc",
    "compare onopordum --n 64",
    "boundary falcon --solve-for S2 --over B=0:1:5 --out out",
    "transient falcon --initial adult=100 --demographic --n 64 --out out",
    "distance falcon",
    "tipping falcon",
    "bounds falcon --out out",
    "probability-bounds thistle --n 256",
    "rare-probability thistle --n 500 --out out",
    "decide falcon --lever h --confidence 55% --n 256 --out out",
    "scenarios levers.toml --n 256",
    *(
        f"sensitivity thistle --n 128 --method {method}"
        for method in ("sobol", "morris", "pawn", "delta", "prcc", "voi")
    ),
    "transfer-function falcon --d adult --e adult --out out",
    "certificate falcon",
    "equation falcon --solve-for S2",
    "kaplan-meier lives.csv --classes 0,22,26 --out out",
    "fit-survival lives.csv",
    "fit-first-breeding lives.csv",
    "fit-maternity lives.csv young.csv",
    "fit-lower-threshold lives.csv",
    "bootstrap lives.csv --offspring young.csv --n 20",
    "stage-fate fates.csv fates.toml",
    "collection years.csv --vary 10% --out out",
]


def command(line: str, status: int = 0) -> str:
    sys.argv, output, started = ["uncertain-pm", *line.split()], io.StringIO(), time.monotonic()
    print(f"uncertain-pm {line}", end=" ", flush=True)
    try:
        with contextlib.redirect_stdout(output), contextlib.redirect_stderr(io.StringIO()) as said:
            main()
    except SystemExit as stop:
        assert stop.code == status, said.getvalue()
    print(f"({time.monotonic() - started:.1f} s)")
    return output.getvalue()


def answer(line: str) -> dict:
    return json.loads(command(f"{line} --json"))


def write_inputs() -> None:
    tables = {
        "A.csv": ["0,2", "0.4,0.5"],
        "levers.toml": [
            "parameters = { f = { interval = [1, 3] }, h = 0 }",
            "matrix.rows = [[0, 'f * (1 - h)'], [0.4, 0.5]]",
            "scenarios.harvest = { h = 0.2 }",
        ],
        "years.csv": ["id,a11,a12,a21,a22", "wet,0,8,0.5,0.1", "dry,0,2,0.1,0.1"],
        "lives.csv": ["id,age,died,first_breeding,temperature"]
        + [f"{k},{20 + k % 9},1,{12 - 4 * (k % 2) + k % 3},{20 + 5 * (k % 2)}" for k in range(40)],
        "young.csv": ["id,age,offspring"]
        + [f"{k},{age},{(k + age) % 4}" for k in range(40) for age in range(16, 20)],
        "fates.csv": ["stage,fate,calf"]
        + ["calf,adult,0", "calf,dead,0", "adult,adult,2", "adult,dead,1"] * 10,
    }
    for name, lines in tables.items():
        Path(name).write_text("\n".join(lines), "utf-8")
    book = openpyxl.Workbook()
    for row in ([0, 2], [0.4, 0.5]):
        book.active.append(row)
    book.save("A.xlsx")
    for name in ("A.xls", "A.RData"):
        Path(name).write_bytes((HERE / name).read_bytes())


def try_everything() -> None:
    write_inputs()
    untried = {name.replace("_", "-") for name in typer.main.get_command(app).commands}
    untried -= {line.split()[0] for line in LINES}
    assert not untried, f"add these commands to LINES: {untried}"
    for line in LINES:
        command(line)
    for line in ("describe falcon --target x", "describe falcon --target 1 --target 2"):
        command(line, 2)
    for source in ("A.csv", "A.xlsx", "A.xls", "A.RData --id 1"):
        rate = answer(f"describe {source}")["growth_rate"]
        assert math.isclose(rate, 0.25 + math.sqrt(0.25**2 + 0.8), rel_tol=1e-10), source
    stored = upm.open_result("thistle-results/result.nc")
    assert abs(stored["p_boundary"] - 0.981828378) < 1e-4
    assert upm.rerun(stored).equals(stored)
    local = {"dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, processes=True, host="127.0.0.1", **local) as cluster:
        there = answer(f"propagate thistle --seed 1 --scheduler {cluster.scheduler_address}")
    assert there["p_growth"] == stored["p_growth"]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        os.environ["UNCERTAIN_PM_CACHE"] = folder  # or an R file would not be parsed again
        try_everything()
    print("Every command ran.")
