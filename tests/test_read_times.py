import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import bayes_eou as eou


def times_read(t):
    return eou.read({"t": t, "z": np.ones(len(t), complex)})


@pytest.mark.parametrize(
    ("start", "step", "style"),
    [
        (0, 1 / 24, "%.2f"),
        (0, 1 / 24, "%g"),
        (1990 + 1 / 24, 1 / 12, "%.2f"),
        (2000, 1 / 365.25, "%.3f"),
        (58000, 1 / 48, "%.4f"),
        (0, 100 / 3, "%.0f"),
    ],
)
def test_rounded_times_return_to_their_grid(start, step, style):
    true = start + step * np.arange(3000)
    rounded = np.char.mod(style, true).astype(float)
    series = times_read(rounded)
    assert series.dt == pytest.approx(step, rel=1e-6)
    assert np.abs(series.t - true).max() <= 0.51 * np.abs(rounded - true).max()


def test_single_precision_times_and_rounded_dates():
    assert times_read((20000 + np.arange(500) / 24).astype("f4")).dt == pytest.approx(1 / 24)
    dates = pd.Timestamp("2020-01-01") + pd.to_timedelta(np.arange(500) / 3, "s").round("10ms")
    assert times_read(dates).dt == pytest.approx(1 / 3 / 86400)


@given(st.integers(0, 999))
def test_gaps_do_not_hide_the_grid(seed):
    rng = np.random.default_rng(seed)
    index = np.cumsum(rng.choice([1, 2, 7, 300], 400, p=[0.9, 0.05, 0.04, 0.01]))
    series = times_read(np.round(index / 24, 3))
    assert series.dt is None
    assert_allclose(np.diff(series.t), np.diff(index) / 24, rtol=1e-6)


def test_each_of_two_steps_is_found():
    true = np.concatenate([np.arange(100) / 12, 100 / 12 + np.arange(200) / 52])
    steps = np.diff(times_read(np.round(true, 3)).t)
    assert_allclose(steps[:99], 1 / 12, rtol=1e-4)
    assert_allclose(steps[101:], 1 / 52, rtol=1e-4)


@settings(max_examples=200)
@given(st.integers(0, 9999), st.sampled_from([4, 8, 30, 500]), st.sampled_from([0, 1, 2, 4]))
def test_irregular_times_are_never_moved(seed, n, decimals):
    t = np.random.default_rng(seed).exponential(10, n).cumsum()
    t = np.unique(np.round(t, decimals))
    assert_array_equal(times_read(t).t, t)


@pytest.mark.parametrize(
    "t",
    [
        np.round(np.arange(200) + np.random.default_rng(0).uniform(-0.02, 0.02, 200), 2),
        np.cumsum(np.tile([2.0, 2.0, 3.0], 50)),
        np.cumsum(np.tile([31.0, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31], 5)),
        np.round(np.arange(200) * (1 + np.arange(200) * 1e-5), 3),
    ],
    ids=["jitter", "three days a week", "months", "drift"],
)
def test_nearly_regular_times_are_not_moved(t):
    assert_array_equal(times_read(t).t, t)


@pytest.mark.parametrize("odd", [[1], [59], [721], [719], [721, 2999], [721, 3001, 4261]])
@pytest.mark.parametrize("is_extra", [True, False])
def test_a_row_one_minute_off_moves_no_time(odd, is_extra):
    hours = 60 * np.arange(100)
    kept = hours if is_extra else np.delete(hours, np.rint(np.divide(odd, 60)).astype(int))
    minutes = np.union1d(kept, odd)
    series = times_read(pd.Timestamp("2020-01-01") + pd.to_timedelta(minutes, "min"))
    assert_allclose(series.t * 1440, minutes - minutes[0], atol=1e-8)
    assert_array_equal(times_read(minutes).t, minutes)
