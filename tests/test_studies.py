"""Each study, run afresh, against independently computed values and the committed tables."""

import runpy
import sys
from decimal import Decimal
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).parents[1]

# From dense LAPACK eigenvalues, bracketed roots and quadrature. A value must round to the digits
# given. One that comes from sampling has a second number: four of its standard errors.
EXPECTED = {
    "falcon": {
        "λ": "1.028699321",
        "sensitivity to F": ".095367",
        "sensitivity to R": ".316618",
        "sensitivity to S0": ".291009",
        "sensitivity to S1": ".236282",
        "sensitivity to S2": ".890101",
        "sensitivity to B": ".045256",
        "elasticity to S2": ".692215",
        **{f"elasticity to {name}": ".153892" for name in ("F", "R", "S0", "S1")},
        "harvest h at λ = 1": ".173603986",
        "relative change of S2 at λ = 1, B = 0, h = 0": "-.040321",
        "relative change of S2 at λ = 1, B = 1, h = 0": "-.128148",
        "relative change of S2 at λ = 1, B = 0, h = 0.05": "-.029045",
        "relative change of S2 at λ = 1, B = 1, h = 0.05": "-.109241",
        "B for λ = 1.03, h = 0.05": ".213207",
        "1 / G(1) for entry (1, 3)": "-.115273",
        "P(λ > 1), h = 0": (".700936316", 4e-9),
        "P(λ > 1), h = 0.05": (".664433873", 4e-9),
        "P(λ > 1.03), h = 0": (".588761860", 4e-9),
        "P(λ > 1.03), h = 0.05": (".552853120", 4e-9),
        "least λ over the intervals": ".886411512",
        "greatest λ over the intervals": "1.210012603",
        "largest h with P(growth) = 0.6": ".136847",
    },
    "thistle": {
        "λ": "1.573680122",
        "r(A0), with the second row taken out": ".170000",
        "distance, 1-norm": ".040496",
        "distance, 2-norm": ".040366",
        "distance, inf-norm": ".035938",
        **{
            f"nearest {name}, {norm}-norm": value
            for norm, point in {
                "1": (".214200", ".516000", ".982496"),
                "2": (".21124", ".51461", ".98223"),
                "inf": (".17826", ".48006", ".97794"),
            }.items()
            for name, value in zip("gsh", point, strict=True)
        },
        "h at λ = 1, x = 0.8": ".216968",
        "x at λ = 1": ".373759",
        "P(λ > 1), x = 0": (".981828378", 2e-8),
        "P(λ > 1), x = 0.8": ".294375",
        "least λ over the intervals": ".357468425",
        "greatest λ over the intervals": "10.413732291",
        "x for decline with 95% confidence": (".865824", 1e-6),
        "x for decline in the worst case": ".904276",
    },
    "cheetah": {
        "8 classes, wild rates: λ per step": ".9556",
        "8 classes, wild rates: λ per year": ".9132",
        "8 classes with s2 on the diagonal: λ": ".981",
        "36 classes, captive adult survival: λ": ".998165905",
        "the same with f3 = 0": ".988095313",
        "36 classes, wild rates (point A): λ": ".953671068",
        "s0 at λ = 1, from point A": ".155702794",
        "s0 at λ = 1, from captive survival": ".083234643",
        "P(λ > 1), with the confidence intervals of Table 2.3": (".0820295", 1.6e-6),
    },
    "onopordum": {
        "λ": ".976911513",
        "λ with the shorter coefficients": ".987342",
        "R0": ".913347687",
        "pe at λ = 1": ".027371833",
        "p1 at λ = 1": "-11.749361348",
        "λ at pe = 0.0125": ".821085",
        "λ at pe = 0.019": ".911048",
        "λ at pe = 0.031": "1.032865",
        "λ at pe = 0.0375": "1.085872",
        "λ at mesh 400": ".976861",
        "λ with the domain's top at 12": "1.012740",
        "P(λ > 1), p1 and p2 independent": (".4930625", 1e-6),
    },  # λ with quality is checked against quadrature in test_integral.py
    "aphid": {  # 0.002 on λ, and 1% on the rest
        f"{regime}: {name}": (value, 0.002 if name == "λ" else float(value) / 100)
        for regime, values in {
            "20 C medium shifted": ("1.237", "4.92", "29.9"),
            "25 C medium": ("1.235", "5.04", "32.9"),
            "20 C medium": ("1.201", "5.25", "29.1"),
            "20 C low": ("1.177", "4.70", "18.8"),
            "25 C low": ("1.302", "4.35", "52.2"),
        }.items()
        for name, value in zip(("λ", "inertia", "N(10)"), values, strict=True)
    },
    "monte_carlo_vs_boundary": {
        "falcon: exact P(growth), by quadrature": ".700936316",
        "thistle: draws on which the two disagree": "0",
    },
}


def test_every_study_is_tested_and_in_the_index():
    assert {path.stem for path in ROOT.glob("studies/[a-z]*.py")} == set(EXPECTED)
    index = (ROOT / "results/README.md").read_text(encoding="utf-8")
    assert all(f"]({name}/README.md)" in index for name in EXPECTED)


@pytest.mark.parametrize("name", EXPECTED)
def test_study(name, tmp_path, monkeypatch, quiet):
    monkeypatch.syspath_prepend(ROOT / "studies")
    monkeypatch.setattr(sys, "argv", [name, str(tmp_path)])
    runpy.run_path(str(ROOT / f"studies/{name}.py"))
    fresh, committed = tmp_path / name, ROOT / "results" / name

    values = pd.read_csv(fresh / "values.csv", index_col="quantity")["computed"]
    for quantity, expected in EXPECTED[name].items():
        digits, allowed = (expected, 0) if isinstance(expected, str) else expected
        allowed += 0.5 * 10.0 ** Decimal(digits).as_tuple().exponent
        assert abs(values[quantity] - float(digits)) <= allowed, quantity

    assert {path.name for path in fresh.iterdir()} == {path.name for path in committed.iterdir()}
    for table in fresh.glob("*.csv"):
        # Another machine's rounding, or numpy's version, can send a stochastic run another way.
        close = 0.1 if table.name == "table-4.8.csv" else 1e-5
        pd.testing.assert_frame_equal(
            pd.read_csv(table), pd.read_csv(committed / table.name), rtol=close, atol=1e-12
        )
    if name == "monte_carlo_vs_boundary":
        assert pd.read_csv(fresh / "coverage.csv")["coverage"].min() >= 0.93
