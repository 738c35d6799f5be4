import io
import json
import shutil
import subprocess
import warnings

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import uncertain_pm as upm
from uncertain_pm.output import digits, latex_letters
from uncertain_pm.output.figures import fonts

ODD = ["=adult", "<b>", "50%_a", "$x$", "../x", "NA"]


@pytest.fixture(scope="module")
def results(falcon):
    return {
        "check": upm.check(falcon),
        "describe": upm.describe(falcon),
        "propagate": upm.propagate(falcon, n=64, seed=0, keep_draws=False),
        "compare": upm.compare(
            falcon.fix(h=0.05), n=256, map_over=["B", "S2"], convergence=[16, 32]
        ),
        "point": upm.boundary(falcon, solve_for="h"),
        "curve": upm.boundary(falcon, solve_for="S2", over={"B": np.linspace(0, 1, 9)}),
        "surface": upm.boundary(falcon, solve_for="S2", over={"B": [0, 0.5, 1], "h": [0, 0.1]}),
        "certain": upm.compare(upm.matrix_model([[2]]), n=16),
    }


@pytest.fixture(scope="module")
def odd():
    return upm.describe(upm.matrix_model(np.full((6, 6), 0.18), stages=ODD, name="a | *b* & λ"))


def test_results_come_back_whole_and_run_again(results, tmp_path):
    for name, result in results.items():
        opened = upm.open_result(upm.save(result, tmp_path / f"{name}.nc"))
        xr.testing.assert_identical(opened, result)
        xr.testing.assert_identical(upm.rerun(opened), result)
        assert set(xr.load_dataset(tmp_path / f"{name}.nc")) == set(result)


def test_files_that_are_not_results(results, tmp_path, write):
    whole = upm.save(results["point"], tmp_path / "a.nc").read_bytes()
    with pytest.raises(upm.ModelError, match="not a whole NetCDF"):
        upm.open_result(write("cut.nc", whole[: len(whole) // 2]))
    with pytest.raises(upm.ModelError, match="Upgrade"):
        upm.open_result(
            upm.save(results["point"].assign_attrs(format_version=99), tmp_path / "b.nc")
        )


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "json", "md", "tex"])
def test_every_result_exports(results, tmp_path, suffix):
    for name, result in results.items():
        files = upm.export(result, tmp_path / f"{name}.{suffix}")
        assert files[0] == tmp_path / f"{name}.{suffix}"
        assert all(file.stat().st_size for file in files)


def test_exports_keep_every_digit(results, tmp_path):
    result = results["compare"]
    for suffix in ("csv", "xlsx", "json"):
        upm.export(result, tmp_path / f"r.{suffix}")
    draws = pd.read_csv(tmp_path / "r-draws.csv", dtype=str).astype(float)
    assert_array_equal(draws[["S2", "B"]], result.sample)
    assert_array_equal(draws["growth_rate"], result.growth_rate)
    summary = pd.read_excel(tmp_path / "r.xlsx", "summary", index_col="quantity", engine="openpyxl")
    assert_allclose(summary.loc["p_boundary", "value"], result.p_boundary, rtol=1e-15)
    assert json.loads((tmp_path / "r.json").read_text())["p_boundary"] == result.p_boundary


def test_entries_are_labelled_the_right_way_round(results):
    entries = upm.tables(results["describe"])["entries"].set_index(["from_stage", "to_stage"])
    assert entries.loc[("nestling", "yearling"), "matrix"] == 0.544


def test_users_text_stays_text(odd, tmp_path):
    for suffix in ("csv", "xlsx", "md", "tex"):
        upm.export(odd, tmp_path / f"t.{suffix}", table="stages")
    cells = list(openpyxl.load_workbook(tmp_path / "t.xlsx")["stages"]["A"])[1:]
    assert [(cell.value, cell.data_type) for cell in cells] == [(name, "s") for name in ODD]
    assert "\n'=adult," in (tmp_path / "t.csv").read_text()
    latex, markdown = ((tmp_path / f"t.{suffix}").read_text("utf-8") for suffix in ("tex", "md"))
    assert all(text in latex for text in (r"50\%\_a", r"\$x\$", r"\& $\lambda$", "$<$b$>$"))
    assert all(text in markdown for text in (r"\<b>", r"\$x\$", r"a \| \*b\*"))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (digits.number(0.981828, 0.0007), "0.9818"),
        (digits.number(0.981828, 0.0021), "0.9818"),
        (digits.number(0.981828, 0.004), "0.982"),
        (digits.number(1234.5, 40), "1230"),
        (digits.number(1.23456e-9, 4e-11), "1.23e-09"),
        (digits.percent(0.99996, 0.005), "99.996%"),
        (digits.percent(4e-7, 0.005), "4e-05%"),
        (digits.growth(1.000002), "1.0000020"),
    ],
)
def test_digits_follow_the_error(text, expected):
    assert text == expected


def test_figures_leave_matplotlib_alone(results, falcon, tmp_path):
    before = dict(mpl.rcParams.copy()), plt.get_fignums()
    draws = upm.propagate(falcon, n=256, seed=1)
    drawn = [
        upm.plot.distribution(draws),
        upm.plot.boundary(results["curve"], draws=draws),
        upm.plot.curves(results["surface"]),
        upm.plot.surface(results["surface"]),
        upm.plot.growth_map(results["compare"]),
        upm.plot.convergence(results["compare"]),
    ]
    for ax in drawn:
        ax.figure.savefig(tmp_path / "figure.png")
        assert ax.get_xlabel() and ax.get_ylabel() and ax.get_legend()
    assert (dict(mpl.rcParams.copy()), plt.get_fignums()) == before
    assert sum(bar.get_height() for bar in drawn[0].patches) == pytest.approx(100)
    assert_array_equal(drawn[1].lines[0].get_ydata(), results["curve"].boundary)
    own = mpl.figure.Figure().add_subplot()
    assert upm.plot.distribution(draws, ax=own) is own


def test_a_figure_of_the_wrong_result_is_refused(results):
    with pytest.raises(upm.ModelError, match="no draws"):
        upm.plot.distribution(results["propagate"])
    with pytest.raises(upm.ModelError, match="expected a result of boundary"):
        upm.plot.surface(results["describe"])


def labelled(*stages):
    return upm.describe(upm.matrix_model(np.full((len(stages),) * 2, 0.1), stages=list(stages)))


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles(results, odd, falcon, tmp_path):
    letters = sorted({*latex_letters._KNOWN, *latex_letters._LATEX, *map(chr, range(33, 127))})
    every = labelled(*(f"x{''.join(letters[k::9])}e\u0301\u2009x" for k in range(9)))
    distances = (upm.distance(falcon, norm=norm, weights="sd") for norm in (1, 2, "inf"))
    for k, result in enumerate([*results.values(), odd, every, *distances]):
        upm.export(result, tmp_path / f"{k}.tex")
    body = "".join(rf"\input{{{file.name}}}" for file in tmp_path.iterdir())
    (tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\usepackage{array,booktabs,longtable}"
        rf"\begin{{document}}{body}\end{{document}}"
    )
    run = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper.tex"]
    log = subprocess.run(run, cwd=tmp_path, capture_output=True, encoding="latin-1").stdout
    assert "Output written on paper.pdf" in log, log[-800:]


def test_letters_that_latex_lacks_are_named_and_kept(tmp_path):
    with pytest.warns(upm.ModelWarning, match="pdflatex may stop at '鹿', '♀' in"):
        upm.export(labelled("鹿 ♀", "√σ² ≈ 1"), tmp_path / "t.tex")
    text = (tmp_path / "t.tex").read_text("utf-8")
    assert "鹿 ♀" in text and r"$\surd$$\sigma$$^{2}$ $\approx$ 1" in text


def test_a_figure_finds_a_font_for_a_letter_or_warns():
    def figure(label):
        rate = {"interval": [0.5, 1.6], "label": label}
        model = upm.matrix_model([["a"]], parameters={"a": rate}, name=label)
        return upm.plot.distance(upm.distance(model)).figure

    letter = "\u210a"  # not in matplotlib's DejaVu Sans, but in its STIX fonts
    assert not fonts._has("DejaVu Sans", letter)
    with warnings.catch_warnings(action="error", category=UserWarning):
        figure(f"Выживание {letter}").savefig(io.BytesIO())
    with pytest.warns(upm.ModelWarning, match="No font on this computer has .*u0378"):
        figure("a \u0378")  # no letter has this number


def shaded(result, x, y):
    paths = upm.plot.boundary(result).collections[0].get_paths()
    plt.close("all")
    return [side for side, path in zip((-1, 1), paths, strict=True) if path.contains_point((x, y))]


def test_a_boundary_shades_only_what_is_possible():
    h = {"value": 0.1, "limits": [0, 1]}
    model = upm.matrix_model([[0, "f"], [0.5, "0.5 - h"]], parameters={"f": 1.9, "h": h})
    result = upm.boundary(model, solve_for="h", over={"f": np.linspace(1.2, 2.6, 50)})
    assert [shaded(result, 1.9, y) for y in (0.3, 0.48, 0.52)] == [[1], [-1], []]
    assert shaded(result.drop_dims("piece"), 1.9, 0.48) == [-1]  # as version 0.1.0 stored it
    shares = [{"counts": {"stay": 12, "grow": 9, "die": 3}}]
    model = upm.matrix_model([["stay", 0.55], ["grow", 0.65]], dirichlet=shares)
    result = upm.boundary(model, solve_for="die", over={"grow": np.linspace(0.11, 0.69, 101)})
    assert [shaded(result, 0.68, y) for y in (0.2, 0.33)] == [[1], []]


def test_figures_claim_no_more_than_joint_draws_allow(quiet):
    lever = {"h": {"value": 0, "limits": [0, 0.05]}}
    model = upm.matrix_model([["s - h"]], draws={"s": np.linspace(1.2, 1.4, 40)}, parameters=lever)
    title = (
        upm.plot.decision(upm.decide(model, lever="h", confidence=0.99)).get_legend().get_title()
    )
    assert "too few to tell" in " ".join(title.get_text().split())
    plt.close("all")
