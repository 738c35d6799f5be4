"""Data frames and series are read by their labels. The numbers are made up."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import uncertain_pm as upm

A = np.array([[0.2, 0.2, 1.2], [0.3, 0.4, 0], [0, 0.3, 0.7]])


@pytest.mark.parametrize(("rows", "columns"), [([1, 0, 2], [0, 1, 2]), ([0, 1, 2], [1, 0, 2])])
def test_numbered_stages_in_another_order(rows, columns, quiet):
    model = upm.matrix_model(pd.DataFrame(A).loc[rows, columns])
    assert_allclose(model.growth_rate(), np.abs(np.linalg.eigvals(A)).max())


def test_a_covariance_in_another_order_than_its_estimates():
    covariance = pd.DataFrame([[0.04, 0.01], [0.01, 0.09]], ["a", "b"], ["a", "b"])
    fit = {"estimates": pd.Series({"b": 0.0, "a": 0.0}), "covariance": covariance}
    found = upm.check(upm.matrix_model([["exp(a + b)"]], regressions=[fit]))
    assert_allclose(found.high.sel(parameter=["a", "b"]), 1.959964 * np.array([0.2, 0.3]), 1e-6)


def test_sample_sizes_and_a_start_from_value_counts(quiet):
    counts = pd.Series([1] * 20 + [2] * 400).value_counts()
    parts = {"survival": [[0, 0], [0.5, 0.9]], "reproduction": [[0, 0.3], [0, 0]]}
    model = upm.matrix_model(**parts, stages=["1", "2"], sample_sizes=counts)
    assert model.text == upm.matrix_model(**parts, stages=["1", "2"], sample_sizes=[20, 400]).text
    found = upm.transient(model, initial=counts, steps=1, n=16, seed=1)
    assert_allclose(found.population[1], 20 * 0.5 + 400 * 1.2)
    with pytest.raises(upm.ModelError, match="not the names of the stages"):
        upm.matrix_model(**parts, stages=["young", "old"], sample_sizes=counts)


def test_warm_up_among_a_frames_draws_is_named():
    with pytest.warns(upm.ModelWarning, match="marks warm-up"):
        upm.matrix_model([["s"]], draws=pd.DataFrame({"s": [0.1, 0.8, 0.9], "warmup": [1, 0, 0]}))


def test_differences_of_dates_are_not_counted_in_microseconds():
    records = pd.DataFrame({"age": pd.to_timedelta([3, 5, 9], "D"), "died": 1})
    with pytest.raises(upm.ModelError, match="age holds dates or times"):
        upm.fit_survival(records)
