"""Every analysis on every kind of model, through to its tables, figures and stored form."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import uncertain_pm as upm
from uncertain_pm.output.figures.catalogue import figures_of
from uncertain_pm.output.verdicts import verdict


def edited(name, *changes):
    text = upm.example(name).text
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    return upm.loads(text)


def aphid():
    uncertain = [("1.605473,", "1.605473, interval = [-2, 2],"), ("50", "50\nstep = 1")]
    return edited("aphid", *uncertain, ("0.032442,", "0.032442, interval = [0.02, 0.05],"))


def two_hundred():
    classes = [{"survival": f"s{k}", "fertility": f"f{k}"} for k in range(100)]
    parameters = {f"s{k}": {"interval": [0.5, 0.9]} for k in range(100)}
    return upm.leslie_model(
        classes, parameters=parameters | {f"f{k}": {"interval": [0.1, 0.55]} for k in range(100)}
    )


ROWS, LEVER = [[0, "f"], ["s", 0.3]], {"value": 1.5, "limits": [0, 9]}
SHARES = [{"counts": {"s": 10, "stay": 3, "die": 9}}]
DRAWS = {"s": np.random.default_rng(0).beta(9, 9, 300)}
MODELS = {
    "falcon": (lambda: upm.example("falcon"), "h"),
    "thistle": (lambda: upm.example("thistle"), "x"),
    "cheetah": (lambda: upm.example("cheetah"), "s0"),
    "onopordum": (lambda: upm.example("onopordum"), "pe"),
    "soay": (lambda: edited("soay", ("mesh = 100", "mesh = 30")), "cull"),
    "ligustrum": (lambda: edited("ligustrum", ("mesh = 500", "mesh = 150")), "removed"),
    "aphid": (aphid, "c1"),
    "none": (lambda: upm.matrix_model(ROWS, parameters={"f": LEVER, "s": 0.5}), "f"),
    "one": (lambda: upm.matrix_model(ROWS, parameters={"f": LEVER, "s": stats.beta(9, 9)}), "f"),
    "two hundred": (two_hundred, "f0"),
    "draws": (lambda: upm.matrix_model(ROWS, parameters={"f": LEVER}, draws=DRAWS), "f"),
    "shares": (
        lambda: upm.matrix_model(
            [["stay", "f"], ["s", 0.3]], parameters={"f": LEVER}, dirichlet=SHARES
        ),
        "f",
    ),
    "function": (
        lambda: upm.function_model(
            lambda f, s: [[0, f], [s, 0.3]],
            parameters={"f": LEVER, "s": {"interval": [0.3, 0.7]}},
            vectorised=True,
        ),
        "f",
    ),
}
FEW = {"n": 256, "seed": 1}
ANALYSES = {
    "check": lambda model, _: upm.check(model),
    "describe": lambda model, _: upm.describe(model),
    "propagate": lambda model, _: upm.propagate(model, **FEW),
    "compare": lambda model, _: upm.compare(model, **FEW),
    "boundary": lambda model, lever: upm.boundary(model, solve_for=lever),
    "distance": lambda model, _: upm.distance(model),
    "tipping": lambda model, _: upm.tipping(model),
    "bounds": lambda model, _: upm.bounds(model),
    "probability_bounds": lambda model, _: upm.probability_bounds(model, **FEW),
    "rare_probability": lambda model, _: upm.rare_probability(model, **FEW),
    "decide": lambda model, lever: upm.decide(model, lever=lever, confidence=0.5, **FEW),
    "worst case": lambda model, lever: upm.decide(model, lever=lever, confidence=1, **FEW),
    "scenarios": lambda model, lever: upm.scenarios(
        model, scenarios={"less": {lever: 0.9 * model.nominal[lever]}}, **FEW
    ),
    "sensitivity": lambda model, _: upm.sensitivity(model, **FEW),
    "transient": lambda model, _: upm.transient(model, steps=5, **FEW),
    "transfer_function": lambda model, _: upm.transfer_function(
        model, d=model.stages[0], e=model.stages[len(model.stages) // 2]
    ),
    "certificate": lambda model, _: upm.certificate(model),
    "equation": lambda model, _: upm.equation(model),
}

# What does not apply is refused, with the reason.
REFUSED = {
    "none": {"distance", "rare_probability", "sensitivity", "equation"},
    "draws": {"rare_probability"},
    **dict.fromkeys(
        ("onopordum", "soay", "ligustrum", "aphid", "function"), frozenset({"equation"})
    ),
}
RERUN = ("none", "one", "draws", "shares", "falcon")


@pytest.mark.parametrize("name", MODELS)
def test_every_analysis(name, tmp_path, quiet):
    build, lever = MODELS[name]
    model, found = build(), {}
    for key, analyse in ANALYSES.items():
        if key in REFUSED.get(name, ()):
            with pytest.raises(upm.ModelError):
                analyse(model, lever)
            continue
        found[key] = result = analyse(model, lever)
        assert verdict(result) and upm.tables(result)
        assert all(figure.axes for _, figure in figures_of({key: result}))
        if name in RERUN:
            upm.save(result, tmp_path / "result.nc")
            stored = upm.open_result(tmp_path / "result.nc")
            xr.testing.assert_identical(stored, result)
            xr.testing.assert_equal(upm.rerun(stored), result)

    rates, ends = found["compare"].growth_rate, found["bounds"]
    assert found["compare"].disagreements == 0
    assert (
        ends.growth_low * (1 - 1e-9) <= rates.min() <= rates.max() <= ends.growth_high * (1 + 1e-9)
    )
    assert found["describe"].growth_rate == pytest.approx(model.growth_rate(), rel=1e-9)
    if np.isfinite(edge := found["boundary"].boundary.item()):
        assert model.growth_rate(**{lever: edge}) == pytest.approx(1, rel=1e-9)
    if "distance" in found and np.isfinite(found["distance"].distance):
        nearest = found["distance"].nearest.to_series().to_dict()
        assert model.growth_rate(**nearest) == pytest.approx(1, rel=1e-7)
