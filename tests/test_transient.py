import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize

import uncertain_pm as upm


@pytest.fixture(scope="module")
def aphid():
    return upm.example("aphid")


def test_a_projection_is_matrix_powers(thistle):
    model, start = thistle.fix(g=0.2, s=0.5, h=0.9), np.array([0, 3, 1, 0])
    result, A = upm.transient(model, initial={"small": 3, "medium": 1}, steps=300), model.matrix()
    totals = np.array([(np.linalg.matrix_power(A, t) @ start).sum() for t in range(12)])
    assert_allclose(result.population[:12], totals)
    assert_allclose(result.transient_growth[:11], totals[1:] / totals[:-1])
    assert_allclose(result.amplification[:12], totals / 4 / dense(A) ** np.arange(12))
    assert_allclose(result.amplification[-1], result.inertia)
    assert_allclose(upm.transient(model, initial="stable").amplification, 1)


def dense(A):
    return np.abs(np.linalg.eigvals(A)).max()


def test_long_runs_do_not_overflow(thistle):
    result = upm.transient(thistle, steps=5000, n=64)
    assert_allclose(
        result.log10_population[-1],
        np.log10(result.inertia) + 5000 * np.log10(1.573680122),
        rtol=1e-9,
    )
    assert np.isfinite(result.amplification_quantile).all()
    assert "log10_population" in result.notes


def test_bands_and_thresholds_in_closed_form():
    model = upm.matrix_model([["r"]], parameters={"r": {"interval": [0.5, 1.5]}})
    result = upm.transient(model, initial=[10], steps=6, threshold=20, seed=1)
    assert_allclose(
        result.population_quantile.sel(time=3), 10 * (0.5 + result["quantile"]) ** 3, rtol=0.02
    )
    assert_allclose(result.p_threshold[1:], (1.5 - 2 ** (1 / np.arange(1, 7))).clip(0), atol=0.005)
    falling = upm.transient(model, initial=[10], steps=6, threshold=5, seed=1)
    assert_allclose(falling.p_threshold[1:], 0.5 ** (1 / np.arange(1, 7)) - 0.5, atol=0.005)
    assert upm.plot.transient(result).get_ylabel() == "Population"


def test_a_periodic_matrix_has_no_inertia_but_has_the_rest():
    result = upm.transient(upm.matrix_model([[0, 2], [0.5, 0]]))
    assert np.isnan([result.inertia, result.inertia_upper]).all()
    assert (result.reactivity_upper, result.max_attenuation) == (2, 0.5)
    assert_allclose(result.kreiss_upper, 1.5)
    assert "periodic" in result.notes


def test_published_bounds(reference, quiet):
    names = {
        "inertia_upper": 1e-8,
        "inertia_lower": 1e-8,
        "maxamp": 1e-8,
        "maxatt": 1e-8,
        "kreiss_upper": 1e-3,
        "kreiss_lower": 1e-3,
    }
    ours = {"maxamp": "max_amplification", "maxatt": "max_attenuation"}
    records = [json.loads(line) for line in (reference / "matrices.jsonl").read_text().splitlines()]
    records = [record for record in records if record["expected"].get("inertia_upper")]
    assert len(records) == 255
    for record in records:
        result = upm.transient(upm.matrix_model(record["matA"]), steps=1)
        for key, tolerance in names.items():
            if (expected := record["expected"].get(key)) is not None:
                assert_allclose(
                    result[ours.get(key, key)],
                    expected,
                    rtol=tolerance,
                    err_msg=f"{record['id']} {key}",
                )


def test_an_integral_model_projects_as_its_matrix_does():
    model = upm.example("soay").fix(survival_intercept=-9.65, recruit_logit=1.93)
    result, sizes = (
        upm.transient(model, initial="dnorm(x, 3, 0.1)", steps=5),
        upm.describe(model)["size"].values,
    )
    start = np.exp(-50 * (sizes - 3) ** 2) * 0.021 / (0.1 * np.sqrt(2 * np.pi))
    assert_allclose(result.population[5], (np.linalg.matrix_power(model.matrix(), 5) @ start).sum())


def test_individuals_of_a_matrix_model_branch():
    model = upm.matrix_model(survival=[[0.5]], reproduction=[[0.7]])
    result = upm.transient(model, steps=3, demographic=True, n=4096, seed=1, threshold=0.5)
    assert_allclose(result.population_mean, result.population, rtol=0.06)
    assert_allclose(result.p_threshold[1], 0.5 * np.exp(-0.7), atol=0.02)


def test_the_renewal_growth_rate_against_quadrature(aphid):
    p = aphid.nominal

    def euler_lotka(r):
        def begun_at(u):  # u is the share that has begun, which removes the infinite density
            onset = p["earliest"] + (-np.log1p(-u)) ** (1 / p["onset_kappa"]) / p["onset_rho"]
            a = np.linspace(min(onset, 50), 50, 801)
            logs = -r * a - (p["rho"] * a) ** p["kappa"] + p["c1"] + p["c2"] * (a - onset)
            return integrate.simpson(np.exp(logs), x=a)

        return integrate.quad(begun_at, 0, 1)[0] - 1

    exact, result = np.exp(optimize.brentq(euler_lotka, 0.1, 0.3)), upm.describe(aphid)
    assert abs(result.growth_rate - exact) < 2 * result.step_error < 1e-4
    assert_allclose(dense(aphid.matrix()) ** 4, result.growth_rate, rtol=1e-10)


def test_constant_rates_grow_exponentially():
    model = upm.renewal_model(
        max_age=30,
        step=0.02,
        survivorship="exp(-0.3 * a)",
        not_yet_breeding="0",
        maternity="0.8 + 0 * a",
    )
    result = upm.transient(model, steps=10)
    assert_allclose(model.growth_rate(), np.exp(0.5), rtol=2e-5)
    assert_allclose(result.population, np.exp(0.5 * np.arange(11)), rtol=0.01)


def test_temperature_only_rescales_time():
    """Theorem 4.2.1 of Lubben (2009)."""
    model = upm.renewal_model(
        max_age=900,
        survivorship="exp(-(0.001612 * a)^5.373067)",
        not_yet_breeding="exp(-(0.008127 * max(a - 170, 0))^1.060526)",
        maternity="exp(-1.0960596 - 0.0074586 * r)",
        temperature="T",
        lower_threshold=1.8,
        parameters={"T": {"value": 20, "limits": [2, 30]}},
    )
    cool, warm = (upm.transient(model.fix(T=T), steps=400) for T in (20, 25))
    assert_allclose(warm.growth_nominal, cool.growth_nominal ** (23.2 / 18.2), rtol=1e-12)
    assert_allclose(
        [warm.inertia, warm.amplification[-1], cool.amplification[-1]],
        cool.inertia.item(),
        rtol=1e-5,
    )
    level = upm.decide(model, lever="T", target=float(warm.growth_nominal))
    assert_allclose(level.level, 25, rtol=1e-9)


@pytest.mark.parametrize("initial", [None, {"newborns": 200}])
def test_stochastic_runs_average_to_the_deterministic_one(aphid, initial):
    options = {"initial": initial, "steps": 40, "demographic": True, "n": 1500, "seed": 0}
    result = upm.transient(aphid, **options)
    runs = 10 ** result.log10_population_draws.values[:, [2, 10, 20, 40]]
    assert (
        np.abs(runs.mean(axis=0) - result.population[[2, 10, 20, 40]])
        < 4 * runs.std(axis=0) / 1500**0.5
    ).all()
    assert result.identical(upm.transient(aphid, workers=1, **options))


def test_large_cohorts_keep_the_variance_of_individuals(aphid):
    result = upm.transient(
        aphid, initial={"newborns": 1000}, steps=9, demographic=True, n=2000, seed=0
    )
    alive = np.exp(-((0.032442 * 9) ** 2.202668))
    assert_allclose(
        np.var(10 ** result.log10_population_draws[:, 9]), 1000 * alive * (1 - alive), rtol=0.12
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"survivorship": "exp(0.1 * a)"}, "must fall"),
        ({"maternity": "1 - r"}, "must be finite and 0 or more"),
        ({"not_yet_breeding": "exp(-r)"}, "cannot depend on r"),
        ({"temperature": 3, "lower_threshold": 5}, "must be above 0"),
        ({"step": 1e-9}, "step must be"),
    ],
)
def test_bad_renewal_models(change, message):
    rates = {
        "max_age": 10,
        "survivorship": "exp(-a)",
        "not_yet_breeding": "exp(-a)",
        "maternity": "2",
    }
    with pytest.raises(upm.ModelError, match=message):
        upm.renewal_model(**(rates | change))


def test_the_error_of_a_threshold_is_that_of_its_sampler():
    model = upm.matrix_model([["s"]], parameters={"s": {"dist": "normal", "mean": 1, "sd": 0.02}})
    runs = [upm.transient(model, initial=[100], steps=10, threshold=90, seed=k) for k in range(20)]
    spread = np.std([run.p_threshold[-1] for run in runs])
    assert 0.5 < np.mean([run.p_threshold_error[-1] for run in runs]) / spread < 2


def test_the_errors_of_a_courses_quantiles_cover_the_truth():
    model = upm.matrix_model([["s"]], parameters={"s": {"interval": [0.5, 1.5]}})
    gaps = []
    for seed in range(30):
        end = upm.transient(model, steps=40, n=256, sampler="mc", seed=seed).isel(time=-1)
        truth = 40 * np.log10(0.5 + end["quantile"].values)
        gaps += [abs(end.log10_population_quantile - truth) / end.log10_population_quantile_error]
    assert 0.88 < np.mean(np.array(gaps) < 2) < 1
    assert "means have no stated error" in end.notes
