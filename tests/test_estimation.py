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
    result = upm.kaplan_meier(records, classes=[0, 10, 20, 99], step=5, rounded="no")
    curve = stats.ecdf(stats.CensoredData.right_censored(records["age"], records["died"] == 0)).sf
    assert_allclose(result.survival, curve.evaluate(result.age))
    interval = curve.confidence_interval(method="log-log")
    assert_allclose(result.survival_low, interval.low.evaluate(result.age))
    assert_allclose(
        result.step_survival,
        [curve.evaluate(10) ** 0.5, (curve.evaluate(20) / curve.evaluate(10)) ** 0.5, np.nan],
    )
    parameters = upm.survival_parameters(
        upm.kaplan_meier(records, classes=[0, 20], step=20, rounded="no")
    )
    checked = upm.check(upm.matrix_model([["s0"]], parameters=parameters))
    assert_allclose(
        [checked.low[0], checked.high[0]], [end.evaluate(20) for end in interval], atol=0.01
    )


def test_late_entry_and_deaths_at_birth():
    records = pd.DataFrame({"age": [0, 2, 4, 5], "died": [1, 1, 1, 0], "entry_age": [0, 0, 3, 0]})
    assert_allclose(upm.kaplan_meier(records, rounded="no").survival, [2 / 3, 1 / 3, 1 / 6])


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


@pytest.mark.filterwarnings("ignore:A curve rests on only 2 deaths")
def test_fits_that_fail_are_counted():
    records = pd.DataFrame({"age": [3, 5, *[9] * 48], "died": [1, 1, *[0] * 48]})
    with pytest.warns(upm.ModelWarning, match="could not be fitted.*two or more different ages"):
        result = upm.bootstrap(records, n=400, seed=0, rounded="no")
    assert result.failures + result.sizes["draw"] == 400
    assert result.failures / 400 == pytest.approx(1 - (1 - 2 * 0.98**50 + 0.96**50), abs=0.08)


@pytest.mark.filterwarnings("ignore:The sample sizes take")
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


def test_ages_at_which_nobody_was_watched_have_no_survival(quiet):
    lives = {
        "age": [1, 2, 2, 9, 10, 10],
        "died": [1, 0, 0, 1, 0, 0],
        "entry_age": [0, 0, 0, 8, 8, 8],
    }
    with pytest.warns(upm.ModelWarning, match="after the age 2"):
        found = upm.kaplan_meier(pd.DataFrame(lives), classes=[0, 2, 8, 10], rounded="no")
    assert_allclose(found.step_survival, [(2 / 3) ** 0.5, np.nan, (2 / 3) ** 0.5])
    with pytest.raises(upm.ModelError, match="do not cover the ages 2 to 8"):
        upm.bootstrap(pd.DataFrame(lives), classes=[0, 2, 8], n=5)


@pytest.mark.parametrize("read", [upm.fit_survival, upm.read_records])
def test_an_age_at_entry_is_never_ignored(read):
    with pytest.raises(upm.ModelError, match="entry_age"):
        read(pd.DataFrame({"age": [6, 7, 8, 9], "died": 1, "entry": 5}))


def test_a_class_with_no_deaths_rests_on_the_time_watched():
    entry = np.linspace(5, 13, 11).repeat(11)  # each for 2 years
    records = pd.DataFrame({"entry_age": entry, "age": entry + 2, "died": 0})
    with pytest.warns(upm.ModelWarning, match="None died at the ages 5 to 15|None of the 121"):
        found = upm.kaplan_meier(records, classes=[5, 15])
        drawn = upm.bootstrap(records, classes=[5, 15], n=2000, seed=1)
    assert_allclose(found.step_survival_low, 0.025 ** (1 / 242))
    parameter, right = upm.survival_parameters(found)["s0"], stats.beta(242.5, 0.5)
    assert_allclose([parameter["mean"], parameter["sd"]], [right.mean(), right.std()])
    assert stats.kstest(drawn.sample[:, 0], right.cdf).pvalue > 0.01


def test_a_class_that_none_outlive_has_the_pooled_survival_of_its_steps():
    life = np.random.default_rng(1).exponential(-1 / np.log(0.8), 300)
    records, classes = pd.DataFrame({"age": life, "died": 1}), [0, 1, 50]
    with pytest.warns(upm.ModelWarning, match="falls to 0 within the ages 1 to 50"):
        found = upm.kaplan_meier(records, classes=classes).isel(age_class=1)
        drawn = upm.bootstrap(records, classes=classes, n=300, seed=1).sel(parameter="s1")
    began = int(np.ceil(life[life > 1] - 1).sum())
    right = stats.binomtest(began - int((life > 1).sum()), began)
    assert_allclose([found.step_survival, drawn.estimate], right.statistic)
    assert_allclose([found.step_survival_low, found.step_survival_high], right.proportion_ci())
    assert_allclose(drawn.estimate_error, found.step_survival_error, rtol=0.2)


def test_a_curve_that_one_early_death_ends_is_questioned():
    records = pd.DataFrame({"entry_age": [0, *[0.4] * 9], "age": [0.3, *[3.5] * 9], "died": 1})
    with pytest.warns(upm.ModelWarning, match="watched at the age 0.3 all died|Nobody was watched"):
        assert "0 from there" in upm.kaplan_meier(records).attrs["warnings"]


def test_whole_years():
    seen = np.random.default_rng(1).geometric(0.4, 5000) - 1
    last, found = (pd.DataFrame({"age": age, "died": 1}) for age in (seen, seen + 1))
    right = [np.mean(seen[seen >= k] > k) for k in range(3)]
    for records, rounded, guess in (
        (last, "down", "was taken as the last"),
        (found, "up", "exact"),
    ):
        with pytest.warns(upm.ModelWarning, match=guess):
            assert_allclose(upm.kaplan_meier(records, classes=range(4)).step_survival, right)
        options = {"classes": range(4), "rounded": rounded}
        assert_allclose(upm.kaplan_meier(records, **options).step_survival, right)
        assert_allclose(upm.bootstrap(records, n=2, **options).estimate, right)


def test_curves_for_whole_years_against_scipy():
    life = 3 * np.random.default_rng(1).weibull(1.5, 300)
    records = pd.DataFrame({"age": np.minimum(life // 1, 5), "died": life < 5})
    found = upm.fit_survival(records, rounded="down")
    years = life[life < 5] // 1
    data = stats.CensoredData(right=[5] * (life >= 5).sum(), interval=np.c_[years, years + 1])
    shape, _, scale = stats.weibull_min.fit(data, floc=0)
    assert_allclose(found.estimate[:2], [1 / scale, shape], rtol=1e-4)
    # With a constant rate, each year is a trial.
    deaths, trials = len(years), records["age"].sum() + len(years)
    q = deaths / trials
    assert_allclose(found.estimate[2], -np.log1p(-q), rtol=1e-6)
    assert_allclose(found.estimate_error[2], np.sqrt(q / (1 - q) / trials), rtol=1e-4)


@pytest.mark.filterwarnings("ignore:The earliest age of breeding is only roughly")
@pytest.mark.parametrize("shape", [0.7, 1.5, 3])
def test_an_earliest_age_that_is_fitted_is_in_the_errors(shape):
    rng, scores = np.random.default_rng(1), []
    for _ in range(40):
        onset = 10 + 5 * rng.weibull(shape, 100)
        fit = upm.fit_first_breeding(pd.DataFrame({"age": 999, "died": 1, "first_breeding": onset}))
        scores.append(float((fit.estimate[1] - shape) / fit.estimate_error[1]))
    assert np.mean(np.abs(scores) < 1.96) >= 0.9
    if shape > 1:
        right = stats.weibull_min.fit(onset, shape, loc=10, scale=5)
        assert_allclose([fit.estimate[1], fit.earliest], right[:2], rtol=0.01)


def test_mothers_that_differ_widen_the_errors_of_maternity():
    records, counts = simulated(200)
    vigour = np.random.default_rng(1).negative_binomial(1, 0.2, 200)
    counts["offspring"] *= vigour[counts["id"]]
    fit = upm.fit_maternity(records, counts)
    drawn = upm.bootstrap(records, counts, n=200, seed=0, earliest=7).sel(parameter=["c1", "c2"])
    assert_allclose(fit.estimate_error[0], drawn.estimate_error[0], rtol=0.2)
    assert fit.estimate_error[1] > 0.8 * drawn.estimate_error[1]


@pytest.mark.filterwarnings("ignore:The ages .* are whole numbers")
def test_no_time_is_counted_twice():
    records = pd.DataFrame({"id": range(12), "age": 8.5, "died": 0, "first_breeding": 5})
    owner, half = np.divmod(np.arange(12 * 7), 7)
    counts = pd.DataFrame({"id": owner, "age": 5.5 + half / 2, "offspring": 2})
    with pytest.warns(upm.ModelWarning, match="run from the count before"):
        assert_allclose(upm.fit_maternity(records, counts).estimate, [np.log(4), 0], atol=1e-9)
    with pytest.raises(upm.ModelError, match=r"row 2: .* count twice"):
        upm.fit_maternity(records, counts.assign(duration=1))
    with pytest.warns(upm.ModelWarning, match="running totals"):
        upm.fit_maternity(records, counts.assign(duration=0.5, offspring=2 * half + 2))


@pytest.mark.filterwarnings("ignore:The sample sizes take")
def test_fractions_count_as_numbers(write):
    typed, plain = ([["8/40", 0], ["14/40", "20/25"]], [[0.2, 0], [0.35, 0.8]])
    options = {"reproduction": [[0, 0.6], [0, 0]], "sample_sizes": [40, 25]}
    one, other = (upm.check(upm.matrix_model(survival=x, **options)) for x in (typed, plain))
    assert one.low.equals(other.low)
    assert len(upm.load(write("m.csv", "8/40,0.6\n14/40,20/25"), vary="10%").uncertain) == 4
    with pytest.warns(upm.ModelWarning, match="'s' counts as known exactly"):
        upm.matrix_model(survival=[[0.2, 0], [0.35, "s"]], parameters={"s": 0.8}, **options)


def test_a_fertility_that_rests_on_a_sample_size_is_questioned():
    with pytest.warns(upm.ModelWarning, match="Poisson counts"):
        upm.matrix_model(survival=[[0.5]], reproduction=[[0.8]], sample_sizes=[50])


def test_checks_a_week_apart():
    weeks = np.ceil(np.random.default_rng(1).exponential(30, 400) / 7)
    right = upm.fit_survival(pd.DataFrame({"age": weeks, "died": 1}), rounded="up").estimate
    days = pd.DataFrame({"age": 7 * weeks, "died": 1})
    found = upm.fit_survival(days, rounded="up", check_interval=7).estimate
    assert_allclose(found * [7, 1, 7], right, rtol=1e-5)
    with pytest.warns(upm.ModelWarning, match="in steps of 7"):
        upm.fit_survival(days)


def test_an_exact_age_among_whole_ones_stays_exact():
    records = pd.DataFrame({"age": [0.5, 0, 0, 1, 1, 1, 2, 2, 3, 4], "died": 1})
    with pytest.warns(upm.ModelWarning, match="whole numbers"):
        assert_allclose(upm.kaplan_meier(records, classes=[0, 1]).step_survival, 0.7)


def test_deaths_on_either_side_of_a_census_are_questioned():
    rng = np.random.default_rng(1)
    records = pd.DataFrame({"age": rng.geometric(0.4, 100) + rng.normal(0, 0.01, 100), "died": 1})
    with pytest.warns(upm.ModelWarning, match="close to the age 1"):
        upm.kaplan_meier(records, classes=[0, 1, 3], rounded="no")


@pytest.mark.parametrize(("unit", "per_year"), [("years", 1), ("months", 12)])
def test_an_anniversary_is_a_whole_age(unit, per_year):
    born = [f"{year}-06-01" for year in range(2000, 2004)]
    died = [f"{year}-06-01" for year in range(2001, 2005)]
    records = upm.read_records(pd.DataFrame({"birth": born, "death": died}), unit=unit)
    assert records["age"].tolist() == [per_year] * 4


def test_first_breeding_seen_at_daily_checks():
    seen = np.ceil(7 + 3 * np.random.default_rng(1).weibull(2, 200))
    records = pd.DataFrame({"age": 60, "died": 1, "first_breeding": seen})
    found = upm.fit_first_breeding(records, earliest=7, breeding_rounded="up")
    data = stats.CensoredData(interval=np.c_[seen - 8, seen - 7])
    shape, _, scale = stats.weibull_min.fit(data, floc=0)
    assert_allclose(found.estimate[:2], [1 / scale, shape], rtol=1e-4)
    with pytest.warns(upm.ModelWarning, match="breeding_rounded"):
        upm.fit_first_breeding(records, earliest=7)


@pytest.mark.filterwarnings("ignore:The ages .* are whole numbers")
def test_a_count_on_the_day_of_first_breeding():
    records = pd.DataFrame({"id": range(12), "age": 12, "died": 1, "first_breeding": 8})
    owner, day = np.divmod(np.arange(60), 5)
    counts = pd.DataFrame({"id": owner, "age": 8 + day, "offspring": np.where(day, 4, 2)})
    with pytest.warns(upm.ModelWarning, match="half a count earlier|running totals"):
        assert_allclose(upm.fit_maternity(records, counts).estimate, [np.log(4), 0], atol=1e-9)


@pytest.mark.filterwarnings("ignore:The living were taken")
@pytest.mark.parametrize("interval", [1 / 12, 0.08333333])
def test_monthly_checks_with_ages_in_years(interval):
    rng = np.random.default_rng(1)
    life, end = rng.geometric(0.05, 600) - 1, rng.integers(1, 48, 600)
    months = pd.DataFrame({"age": np.minimum(life, end), "died": life < end})
    right = upm.kaplan_meier(months, classes=[0, 12, 24, 36], step=12, rounded="down")
    years = months.assign(age=months["age"] / 12)
    found = upm.kaplan_meier(years, classes=range(4), rounded="down", check_interval=interval)
    assert_allclose(found.step_survival, right.step_survival)


@pytest.mark.parametrize("young", [[0] * 60, [0.1, 0.25, 0.5] * 20])
def test_the_very_young_do_not_set_the_interval(young):
    records = pd.DataFrame({"age": [*young, 1, 2, 2, 4, 4, 5, 6, 6, 7, 9], "died": 1})
    found = upm.kaplan_meier(records, classes=[0, 1], rounded="down")
    assert_allclose(found.step_survival, 10 / 70)


def test_a_model_repeats_the_warnings_of_its_records():
    records = pd.DataFrame({"age": np.random.default_rng(1).geometric(0.3, 100), "died": 1})
    with pytest.warns(upm.ModelWarning, match="whole numbers"):
        curve, drawn = (
            upm.kaplan_meier(records, classes=[0, 2]),
            upm.bootstrap(records, classes=[0, 2], n=9),
        )
        for given in ({"parameters": upm.survival_parameters(curve) | {"f": 1}}, {"draws": drawn}):
            assert (
                "whole numbers" in upm.check(upm.matrix_model([["s0"]], **given)).attrs["warnings"]
            )


def test_exact_ages_among_intervals_against_scipy():
    life = 3 * np.random.default_rng(1).weibull(1.5, 300)
    records = pd.DataFrame({"age": np.where(life < 1, life, life // 1), "died": 1})
    years = life[life >= 1] // 1
    data = stats.CensoredData(uncensored=life[life < 1], interval=np.c_[years, years + 1])
    shape, _, scale = stats.weibull_min.fit(data, floc=0)
    assert_allclose(
        upm.fit_survival(records, rounded="down").estimate[:2], [1 / scale, shape], rtol=1e-4
    )


def test_a_class_that_ends_between_two_checks_is_questioned():
    records = pd.DataFrame({"age": np.random.default_rng(1).geometric(0.3, 200) - 0.5, "died": 1})
    with pytest.warns(upm.ModelWarning, match="on either side of the age [13]"):
        upm.kaplan_meier(records, classes=[0, 1, 3], rounded="up", check_interval=1)


def test_the_threshold_from_daily_checks_and_past_the_optimum():
    heat = np.repeat([15, 20, 25], 400)
    ages = np.random.default_rng(1).normal(150, 12, 1200) / (heat - 5)
    records = pd.DataFrame(
        {"age": 99, "died": 1, "temperature": heat, "first_breeding": np.ceil(ages)}
    )
    found = upm.fit_lower_threshold(records, breeding_rounded="up")
    assert abs(found.estimate[0] - 5) < 3 * found.estimate_error[0] < 0.6
    with pytest.warns(upm.ModelWarning, match="not a straight line"):
        upm.fit_lower_threshold(records.assign(first_breeding=ages * np.where(heat > 20, 1.3, 1)))


def test_counts_last_as_long_as_the_interval_between_checks(quiet):
    records = pd.DataFrame({"id": ["a"], "age": 11, "died": 0, "first_breeding": 4})
    counts = pd.DataFrame({"id": "a", "age": [6, 8, 10], "offspring": 6})
    result = upm.fit_maternity(records, counts, check_interval=2)
    assert_allclose(result.estimate, [np.log(3), 0], atol=1e-8)


def test_draws_in_degree_days_need_a_temperature(quiet):
    rng = np.random.default_rng(1)
    heat = np.repeat([15.0, 25.0], 40)
    onset = rng.gamma(30, 3, 80) / (heat - 5)
    records = pd.DataFrame({"first_breeding": onset, "temperature": heat, "died": 1})
    records["age"] = onset + rng.gamma(9, 20, 80) / (heat - 5)
    draws = upm.bootstrap(records, n=20, seed=1, degree_days=True)
    assert "has no temperature" in upm.check(upm.matrix_model([["kappa"]], draws=draws)).warnings


def test_a_regression_that_overflows_is_refused(monkeypatch, quiet):
    def overflow(*_, **__):
        raise ValueError("NaN, inf or invalid value detected in weights")

    monkeypatch.setattr("statsmodels.genmod.generalized_linear_model.GLM.fit", overflow)
    records = pd.DataFrame({"id": ["a"], "age": 9, "died": 1, "first_breeding": 5})
    counts = pd.DataFrame({"id": "a", "age": [6, 7, 8], "offspring": [8, 4, 2]})
    with pytest.raises(upm.ModelError, match="did not converge"):
        upm.fit_maternity(records, counts)


def mothers_of_unequal_lives(seed, count):
    """Their vigour is exponential, and maternity is exp(1 - 0.005 r)."""
    rng = np.random.default_rng(seed)
    days = np.ceil(rng.exponential(15, count)).astype(int)
    owner, day = np.repeat(range(count), days), np.concatenate([np.arange(x) for x in days])
    born = rng.poisson(rng.exponential(1, count)[owner] * np.exp(1 - 0.005 * (day + 0.5)))
    records = pd.DataFrame({"id": range(count), "age": days + 5, "died": 1, "first_breeding": 5})
    return records, pd.DataFrame({"id": owner, "age": day + 6, "offspring": born})


def test_mothers_that_outlive_the_rest_do_not_shrink_the_error_of_c2(quiet):
    fits = [
        upm.fit_maternity(*mothers_of_unequal_lives(seed, 40), rounded="no", breeding_rounded="no")
        for seed in range(300)
    ]
    missed = np.array([abs(x.estimate[1] + 0.005) > 1.96 * x.estimate_error[1] for x in fits])
    warned = np.array(["mothers" in x.warnings.casefold() for x in fits])
    assert missed.mean() <= 0.1
    assert np.mean(missed & ~warned) <= 0.05


def late_entries(seed, count):
    rng = np.random.default_rng(seed)
    records = pd.DataFrame({"age": rng.exponential(5, 1000), "entry_age": rng.uniform(2, 6, 1000)})
    return records.query("age > entry_age")[:count].assign(died=1)


def test_a_curve_that_few_were_watched_along_from_birth_is_questioned():
    early = pd.DataFrame({"age": np.linspace(0.3, 12.1, 15), "entry_age": 0, "died": 1})
    with pytest.warns(upm.ModelWarning, match="Few were watched from birth"):
        upm.fit_survival(pd.concat([late_entries(0, 60), early], ignore_index=True), rounded="no")


def test_resamples_whose_likelihood_has_no_maximum_are_counted(quiet):
    found = upm.bootstrap(late_entries(779, 50), rounded="no", seed=1)
    assert np.isfinite(found.estimate_error).all()
    assert "the Weibull likelihood has no maximum" in found.warnings


def test_a_count_is_the_integral_of_maternity_over_its_days(quiet):
    ends = np.array([7.0, 14, 21, 24])
    born = 1e6 * -np.diff(np.exp(-0.2 * np.append(0, ends))) / 0.2
    records = pd.DataFrame({"id": [1], "age": 29, "died": 1, "first_breeding": 5})
    counts = {"id": 1, "age": 5 + ends, "duration": [7, 7, 7, 3], "offspring": born.round()}
    found = upm.fit_maternity(records, pd.DataFrame(counts), rounded="no", breeding_rounded="no")
    assert_allclose(found.estimate, [np.log(1e6), -0.2], rtol=1e-6)


def test_a_curve_through_few_deaths_is_questioned():
    lives = 30 * np.random.default_rng(0).weibull(2.5, 60)
    with pytest.warns(upm.ModelWarning, match=f"rests on only {np.sum(lives < 12)} deaths"):
        upm.fit_survival(pd.DataFrame({"age": lives.clip(0, 12), "died": lives < 12}))


def test_those_that_bred_before_they_entered_are_named():
    records = {"age": 10.5, "died": 1, "entry_age": [0, 0, 4], "first_breeding": [2.1, 6.3, 3.2]}
    with pytest.warns(upm.ModelWarning, match="breeding began by the age of entry"):
        upm.kaplan_meier(pd.DataFrame(records), event="first_breeding")


def test_a_long_class_that_rests_on_its_last_survivors():
    records = pd.DataFrame({"age": [*np.linspace(0.3, 9.1, 38), 20, 20], "died": [1] * 38 + [0, 0]})
    with pytest.warns(upm.ModelWarning, match="rests on the 2 that reached their end"):
        upm.kaplan_meier(records, classes=[0, 1, 20], rounded="no")


@pytest.mark.parametrize(("deaths", "rare"), [(1, "deaths"), (2, "deaths"), (39, "survivors")])
def test_a_class_that_rests_on_one_or_two_gets_a_warning(deaths, rare):
    records = pd.DataFrame({"age": 1.0, "died": np.arange(40) < deaths})
    with pytest.warns(upm.ModelWarning, match=f"under 3 {rare}"):
        upm.kaplan_meier(records, classes=[0, 1], rounded="up")
