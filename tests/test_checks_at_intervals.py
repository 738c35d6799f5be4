"""Records from checks at intervals, simulated with known rates; and placeholders among them."""

import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import uncertain_pm as upm

pytestmark = pytest.mark.usefixtures("quiet")


def test_those_seen_once_have_survived_nothing():
    records = pd.DataFrame(
        {"entry_age": [1] * 20 + [2] * 20, "age": 2, "died": [1] * 10 + [0] * 30}
    )
    assert upm.kaplan_meier(records, classes=[1, 2], rounded="up").step_survival == 0.5


@pytest.mark.parametrize("rounded", ["down", "up"])
@pytest.mark.parametrize(
    ("unit", "digits"), [(1 / 12, 15), (1 / 12, 4), (1 / 12, 2), (0.1, 1), (7, 0)]
)
def test_the_unit_of_the_checks_changes_nothing(rounded, unit, digits):
    rng = np.random.default_rng(0)
    entry, life, stop = rng.integers(0, 12, 600), rng.geometric(0.3, 600), rng.integers(0, 9, 600)
    age = entry + np.where(life <= stop, life - (rounded == "down"), stop)

    def survival(unit, digits):
        ages = {"entry_age": (entry * unit).round(digits), "age": (age * unit).round(digits)}
        asked = {"classes": [0, 12 * unit], "step": unit, "check_interval": unit}
        records = pd.DataFrame(ages | {"died": life <= stop})
        return upm.kaplan_meier(records, rounded=rounded, **asked).step_survival.item()

    assert_allclose(survival(unit, digits), survival(1, 0), rtol=1e-9)
    assert_allclose(survival(1, 0), 0.7, atol=0.04)


def test_monthly_checks_of_those_born_on_any_day():
    rng = np.random.default_rng(1)
    born = rng.integers(0, 365, 1000) / 365
    age = np.ceil(12 * (born + rng.exponential(1, 1000))) / 12 - born
    records = pd.DataFrame({"age": age, "died": 1})
    fit = upm.fit_survival(records, rounded="up", check_interval=1 / 12)
    assert (abs(fit.estimate - 1) < 2.5 * fit.estimate_error).all()


@pytest.mark.parametrize("rounded", ["down", "up"])
def test_those_that_never_bred_count_until_their_last_check(rounded):
    rng = np.random.default_rng(0)
    onset, life = np.ceil(1 + 2 * rng.weibull(2, 20_000)), rng.exponential(1 / 0.6, 20_000)
    records = pd.DataFrame({"age": np.ceil(life) - (rounded == "down"), "died": 1})
    records["first_breeding"] = np.where(onset <= life, onset, np.nan)
    fit = upm.fit_first_breeding(records, earliest=1, rounded=rounded, breeding_rounded="up")
    assert_allclose(fit.estimate[:2], [0.5, 2], rtol=0.03)
    curve = upm.kaplan_meier(records, event="first_breeding", rounded=rounded)
    assert_allclose(curve.survival[:3], np.exp(-((np.arange(1, 4) / 2) ** 2)), atol=0.02)
    assert "died without breeding" in upm.fit_first_breeding(records, earliest=1).warnings


def test_ages_that_only_look_exact():
    rng = np.random.default_rng(1)
    life, shift = rng.exponential(28, 600), np.repeat([0, 3], 300)
    for age, died in (
        (np.ceil(life).clip(0, 5), life <= 5),  # a short study of the long-lived
        (np.ceil((life + shift) / 7) * 7 - shift, 1),  # two cohorts
        (np.ceil(life / 14) + rng.uniform(-0.08, 0.08, 600), 1),  # visits a month early or late
    ):
        records = pd.DataFrame({"age": age, "died": died})
        assert "taken as exact" in upm.fit_survival(records).warnings
    assert upm.fit_survival(pd.DataFrame({"age": life / 14, "died": 1})).warnings == ""


def studbook(death, **more):
    born = pd.Timestamp("2015-01-01") + pd.to_timedelta(np.arange(len(death)) * 9, "D")
    frame = pd.DataFrame({"birth": born, "death": death, **more})
    return upm.read_records(frame, unit="years", end="2020-01-01")


@pytest.mark.parametrize("days", [1, 3, 28])
def test_dates_of_death_are_questioned_until_the_user_says_what_they_are(days):
    records = studbook([f"{2016 + k % 4}-02-{1 + k % days:02}" for k in range(40)])
    for fit in (upm.fit_survival, upm.kaplan_meier):
        assert "happened on its date" in fit(records).warnings
        assert "Give the option check_interval" in fit(records, rounded="up").warnings
        assert fit(records, rounded="no").warnings == ""
    assert upm.fit_survival(records, rounded="up", check_interval=1).warnings == ""


def test_ages_that_count_as_exact_get_a_note():
    records = pd.DataFrame({"age": np.random.default_rng(1).exponential(3, 50), "died": 1})
    assert "taken as exact" in upm.fit_survival(records).notes
    assert "taken as exact" not in upm.fit_survival(records, rounded="no").notes


def test_placeholders_for_the_living():
    deaths = [f"2016-0{k}-1{k}" for k in range(1, 10)]
    for living, words in (("2099-12-31", "in the future"), ("2020-01-01", "on the last day")):
        assert words in upm.kaplan_meier(studbook(deaths + [living] * 4)).warnings
    with pytest.raises(upm.ModelError, match="not a plain date"):
        studbook([*deaths, ">2020-01-01"])
    with pytest.raises(upm.ModelError, match="no real one"):
        studbook([*deaths, ""], last_seen=[""] * 9 + ["9999-12-31"])
    swapped = studbook([datetime.datetime(2016, 9, 3), "23/04/2017", "30/05/2018"])
    assert "swapped" in upm.kaplan_meier(swapped).warnings


def test_placeholders_among_ages():
    records = pd.DataFrame({"age": [3.1, 4.2, 5.3, 999], "died": 1, "first_breeding": [0, 2, 3, 1]})
    said = upm.kaplan_meier(records, event="first_breeding").warnings
    assert "row 1 first_breeding is 0" in said and "row 4 the age looks like a code" in said
    with pytest.raises(upm.ModelError, match="none was watched"):
        upm.kaplan_meier(records.assign(entry_age=3.05), event="first_breeding")


def test_a_bend_shows_among_temperatures_that_all_differ():
    rng = np.random.default_rng(0)
    heat = np.repeat([12.0, 18, 24, 30, 34], 30) + rng.normal(0, 0.3, 150)
    onset = 200 / np.minimum(heat - 8, 48 - heat) * rng.lognormal(0, 0.1, 150)
    records = pd.DataFrame({"age": 99, "died": 0, "first_breeding": onset, "temperature": heat})
    assert "not a straight line" in upm.fit_lower_threshold(records).warnings
    assert upm.fit_lower_threshold(records[:90]).warnings == ""


def test_a_model_on_saved_draws_repeats_their_warnings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    draws = upm.bootstrap(pd.DataFrame({"age": np.arange(20) + 0.3, "died": 1}), n=30, seed=1)
    upm.export(draws, "boot.csv")
    model = upm.loads('draws = "boot-draws.csv"\n[matrix]\nrows = [["rho * kappa"]]')
    assert "fewer than 50 individuals" in upm.check(model).warnings


@pytest.mark.parametrize(("checks", "digits"), [(12, 15), (12, 2), (52, 5)])
def test_the_unit_changes_nothing_in_first_breeding(checks, digits):
    rng = np.random.default_rng(3)
    life, onset = rng.exponential(8, 800), np.ceil(5 * rng.weibull(2, 800))
    entry, last = rng.integers(0, 5, 800), np.minimum(np.ceil(life) - 1, 12)
    bred = np.where(onset <= last, np.maximum(onset, entry), np.nan)
    ages = pd.DataFrame({"age": last, "entry_age": entry, "first_breeding": bred})

    def found(k, digits):
        records = (ages / k).round(digits).assign(died=life <= 12)[life > entry]
        asked = {"rounded": "down", "check_interval": 1 / k}
        fit = upm.fit_first_breeding(records, earliest=0, breeding_rounded="up", **asked)
        curve = upm.kaplan_meier(records, event="first_breeding", **asked)
        return [fit.estimate[0] / k, *curve.survival.values]

    assert_allclose(found(checks, digits), found(1, 0), rtol=1e-5)


def test_checks_at_ages_that_differ():
    rng = np.random.default_rng(0)
    life, first = rng.exponential(1, 4000), rng.uniform(0, 1, 4000)
    asked = {"check_interval": 1}
    found = pd.DataFrame({"age": first + np.ceil(life - first), "died": 1})
    assert "checked at different ages" in upm.kaplan_meier(found, rounded="up", **asked).warnings
    seen = found.assign(age=(found["age"] - 1).clip(0))
    assert "before their first check" in upm.fit_survival(seen, rounded="down", **asked).warnings
    shared = pd.DataFrame({"age": (np.ceil(life - 0.3) - 0.7).clip(0), "died": 1})
    assert_allclose(upm.fit_survival(shared, rounded="down", **asked).estimate, 1, atol=0.04)


def test_one_mother_found_dead_with_young_sets_no_rule():
    rng = np.random.default_rng(0)
    onset, life = np.ceil(1 + 2 * rng.weibull(2, 3000)), rng.exponential(2, 3000)
    records = pd.DataFrame({"age": np.ceil(life), "died": 1})
    records["first_breeding"] = np.where(onset <= life, onset, np.nan)
    records.loc[0] = 3, 1, 3
    fit = upm.fit_first_breeding(records, earliest=1, rounded="up", breeding_rounded="up")
    assert_allclose(fit.estimate[0], 0.5, rtol=0.04)


def test_a_cell_that_is_merged_down_holds_for_each_row(tmp_path):
    book = openpyxl.Workbook()
    for row in (["age", "died", "entry_age"], [3, 1, 2], [4, 1], [5, 0], [6, 1, 1], [7, 1]):
        book.active.append(row)
    book.active.merge_cells("C2:C4")
    book.save(tmp_path / "r.xlsx")
    assert upm.read_records(tmp_path / "r.xlsx")["entry_age"].fillna(0).tolist() == [2, 2, 2, 1, 0]
    said = upm.kaplan_meier(upm.read_records(tmp_path / "r.xlsx")).warnings
    assert "cell C3, cell C4 took the number" in said


def test_a_date_that_is_merged_across_holds_for_both_columns(tmp_path):
    book, day = openpyxl.Workbook(), datetime.date(2012, 3, 14)
    for row in (["birth", "last_seen", "death"], ["2010-03-14", "2012-03-14"], ["2011-03-14", day]):
        book.active.append(row)
    book.active.merge_cells("B2:C2")
    book.save(tmp_path / "r.xlsx")
    assert upm.read_records(tmp_path / "r.xlsx")["died"].tolist() == [1, 0]


@pytest.mark.parametrize(("from_birth", "warned"), [(5, True), (60, False)])
def test_a_class_that_few_were_watched_into(from_birth, warned):
    entry = np.where(np.arange(120) < from_birth, 0, 0.3)
    age = entry + np.random.default_rng(1).exponential(3, 120)
    found = upm.kaplan_meier(
        pd.DataFrame({"age": age, "died": 1, "entry_age": entry}), classes=[0, 1]
    )
    assert ("most entered later" in found.warnings) == warned


def test_times_of_day_and_words_of_death_are_not_dropped_in_silence():
    records = pd.DataFrame({"birth": "2020-06-01 06:00", "death": ["2020-06-02 20:00"] * 3})
    records["cause"] = "hit by a car on the road"
    text = upm.kaplan_meier(upm.read_records(records), rounded="no").warnings
    assert "times of day were left out" in text and "cause was not used" in text


def test_1_is_alive_where_2_is_dead():
    records = pd.DataFrame({"age": [0.5, 1.3, 2.2, 3.7], "event": [2, 2, 1, 2]})
    assert upm.read_records(records, dead=2).died.tolist() == [1, 1, 0, 1]


@pytest.mark.parametrize(("end", "warned"), [(30, True), (300, False)])
def test_a_threshold_from_a_trial_that_ended_before_the_slow_bred(end, warned):
    heat = np.repeat([15, 20, 25], 50)
    onset = 200 / (heat - 8) * np.random.default_rng(1).gamma(25, 1 / 25, 150)
    records = pd.DataFrame({"age": end, "died": 0, "temperature": heat})
    records["first_breeding"] = np.where(onset < end, onset, np.nan)
    assert ("had not bred" in upm.fit_lower_threshold(records).warnings) == warned


def test_a_class_that_few_were_watched_out_of():
    life, left = np.random.default_rng(1).exponential([[9], [5]], (2, 200))
    records = pd.DataFrame({"age": np.minimum(life, left), "died": life < left})
    for place, warned in ((-2, True), (-30, False)):
        found = upm.kaplan_meier(records, classes=[0, np.sort(records.age)[place]])
        assert ("end the class sooner" in found.warnings) == warned


def test_the_error_of_a_threshold_where_speeds_vary_more_in_the_warmth():
    heat, found = np.repeat([15.0, 25], [60, 15]), []
    for seed in range(100):
        onset = 100 / (heat - 5) * np.random.default_rng(seed).lognormal(0, 0.15, 75)
        records = pd.DataFrame({"age": 50, "died": 1, "first_breeding": onset, "temperature": heat})
        fit = upm.fit_lower_threshold(records)
        found.append((fit.estimate[0], fit.estimate_error[0]))
    estimates, errors = np.transpose(found)
    assert errors.mean() == pytest.approx(estimates.std(), rel=0.15)


def test_a_curve_that_none_were_watched_at_the_start_of():
    entry, left = np.linspace(2, 6, 50), np.random.default_rng(1).exponential(5, 50)
    records = pd.DataFrame({"entry_age": entry, "age": entry + left, "died": 1, "duration": left})
    text = upm.fit_survival(records).warnings
    assert "extrapolated back to it" in text and "duration was not used" in text
