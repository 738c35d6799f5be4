"""All records here are simulated or made up."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import uncertain_pm as upm

TRUE = {"rho": 0.002, "kappa": 3, "onset_rho": 0.02, "onset_kappa": 1.2, "c1": -1, "c2": -0.008}


def simulated(count, seed=0):
    """Individuals at two temperatures, living by TRUE in degree days above 5."""
    rng = np.random.default_rng(seed)
    pace = np.resize([15.0, 20.0], count)
    age, onset = rng.weibull(3, count) / 0.002 / pace, (150 + rng.weibull(1.2, count) / 0.02) / pace
    records = pd.DataFrame(
        {
            "id": range(count),
            "age": np.minimum(age, 35),
            "died": 1 * (age < 35),
            "temperature": pace + 5,
        }
    )
    records["first_breeding"] = np.where(onset < records["age"], onset, np.nan)
    owner, day = np.divmod(np.arange(count * 35), 35)
    begins, ends = (
        np.clip(t, onset[owner], np.maximum(age, onset)[owner]) - onset[owner]
        for t in (day, day + 1)
    )
    mean = (
        np.exp(-1)
        / 0.008
        * (np.exp(-0.008 * pace[owner] * begins) - np.exp(-0.008 * pace[owner] * ends))
    )
    return records, pd.DataFrame({"id": owner, "age": day + 1, "offspring": rng.poisson(mean)})


def test_kaplan_meier_against_scipy():
    records = simulated(200)[0].round({"age": 0}).drop(columns="first_breeding")
    result = upm.kaplan_meier(records, classes=[0, 10, 20, 99], step=5)
    curve = stats.ecdf(stats.CensoredData.right_censored(records["age"], records["died"] == 0)).sf
    assert_allclose(result.survival, curve.evaluate(result.age))
    interval = curve.confidence_interval(method="log-log")
    assert_allclose(result.survival_low, interval.low.evaluate(result.age))
    assert_allclose(
        result.step_survival,
        [curve.evaluate(10) ** 0.5, (curve.evaluate(20) / curve.evaluate(10)) ** 0.5, np.nan],
    )
    parameters = upm.survival_parameters(upm.kaplan_meier(records, classes=[0, 20], step=20))
    checked = upm.check(upm.matrix_model([["s0"]], parameters=parameters))
    assert_allclose(
        [checked.low[0], checked.high[0]], [end.evaluate(20) for end in interval], atol=0.01
    )


def test_late_entry_and_deaths_at_birth():
    records = pd.DataFrame({"age": [0, 2, 4, 5], "died": [1, 1, 1, 0], "entry_age": [0, 0, 3, 0]})
    assert_allclose(upm.kaplan_meier(records).survival, [2 / 3, 1 / 3, 1 / 6])


def test_weibull_and_exponential_against_scipy():
    records = simulated(300)[0]
    result = upm.fit_survival(records)
    data, died = (
        stats.CensoredData.right_censored(records["age"], records["died"] == 0),
        records["died"] == 1,
    )
    shape, _, scale = stats.weibull_min.fit(data, floc=0)
    assert_allclose(
        result.estimate, [1 / scale, shape, died.sum() / records["age"].sum()], rtol=1e-4
    )
    fitted = stats.weibull_min(shape, scale=scale)
    likelihood = (
        fitted.logpdf(records["age"][died]).sum() + fitted.logsf(records["age"][~died]).sum()
    )
    assert_allclose(result.aic[0], 4 - 2 * likelihood)
    assert result.aic[0] < result.aic[1]
    assert upm.plot.survival(upm.kaplan_meier(records), fit=result).get_xlabel() == "Age"


def test_known_parameters_are_recovered_in_degree_days():
    records, counts = simulated(4000)
    fits = [
        upm.fit_survival(records, lower_threshold=5),
        upm.fit_first_breeding(records, earliest=150, lower_threshold=5),
        upm.fit_maternity(records, counts, lower_threshold=5),
        upm.fit_lower_threshold(records),
    ]
    truths = TRUE | {"lower_threshold": 5}
    rows = [
        fit.sel(parameter=name) for fit in fits for name in fit.parameter.values if name in truths
    ]
    assert len(rows) == 7
    for row in rows:
        true = truths[row.parameter.item()]
        assert abs(row.estimate - true) < 3.5 * row.estimate_error < 0.25 * abs(true)


def test_the_bootstrap_matches_the_standard_errors_and_feeds_a_model(write, tmp_path):
    records, counts = simulated(150)
    result = upm.bootstrap(records, counts, n=200, seed=0)
    assert_allclose(
        result.estimate_error[:2], upm.fit_survival(records).estimate_error[:2], rtol=0.25
    )
    upm.export(result, tmp_path / "draws.csv", table="draws")
    text = upm.example("aphid").text
    model = upm.load(
        write("m.toml", "[draws]\nfile = 'draws.csv'\n" + text[text.index("[renewal]") :])
    )
    drawn = upm.propagate(model, n=64, seed=0).sample.sel(parameter=result.parameter).values
    assert {*map(tuple, drawn)} <= {*map(tuple, result.sample.values)}


def test_fits_that_fail_are_counted():
    records = pd.DataFrame({"age": [3, 5, *[9] * 48], "died": [1, 1, *[0] * 48]})
    with pytest.warns(upm.ModelWarning, match="could not be fitted.*two or more different ages"):
        result = upm.bootstrap(records, n=400, seed=0)
    assert result.failures + result.sizes["draw"] == 400
    assert result.failures / 400 == pytest.approx(1 - (1 - 2 * 0.98**50 + 0.96**50), abs=0.08)


def test_sample_sizes_give_dirichlet_and_gamma():
    model = upm.matrix_model(
        survival=[[0.25, 0], [0.5, 0.9]], reproduction=[[0, 2], [0, 0]], sample_sizes=[40, 10]
    )
    assert_allclose(model.matrix(), [[0.25, 2], [0.5, 0.9]])
    sample = upm.propagate(model, seed=1).sample.to_pandas()
    for name, exact in {
        "u_2_1": stats.beta(20.5, 21),
        "u_2_2": stats.beta(9.5, 1.5),
        "f_1_2": stats.gamma(20.5, scale=0.1),
    }.items():
        assert stats.kstest(sample[name], exact.cdf).statistic < 0.01


def test_ages_at_which_nobody_was_watched_have_no_survival():
    lives = {
        "age": [1, 2, 2, 9, 10, 10],
        "died": [1, 0, 0, 1, 0, 0],
        "entry_age": [0, 0, 0, 8, 8, 8],
    }
    with pytest.warns(upm.ModelWarning, match="after the age 2"):
        found = upm.kaplan_meier(pd.DataFrame(lives), classes=[0, 2, 8, 10])
    assert_allclose(found.step_survival, [(2 / 3) ** 0.5, np.nan, (2 / 3) ** 0.5])
    with pytest.raises(upm.ModelError, match="do not cover the ages 2 to 8"):
        upm.bootstrap(pd.DataFrame(lives), classes=[0, 2, 8], n=5)


@pytest.mark.parametrize("read", [upm.fit_survival, upm.read_records])
def test_an_age_at_entry_is_never_ignored(read):
    with pytest.raises(upm.ModelError, match="entry_age"):
        read(pd.DataFrame({"age": [6, 7, 8, 9], "died": 1, "entry": 5}))
