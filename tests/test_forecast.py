"""Forecasts from other data than were fitted, and the command for the pole."""

import socket

import numpy as np
import oracle
import pandas as pd
import pytest
from cases import quiet_fit
from commands import Report, refusal, run

import bayes_eou as eou

PART = {"alpha": 0.05, "beta": -1.3, "rho": 0.6, "psi": 0.9, "A2": 1.0}


def test_a_forecast_from_a_longer_series_is_the_dense_conditional():
    longer = eou.simulate(eou.EOU(**PART) + eou.Noise(0.4), np.arange(60.0), seed=1)
    model = eou.EOU(**PART) + eou.Noise("Uniform(0.39999, 0.40001)") + eou.Trend(0, 0)
    fit, t = quiet_fit(longer.between(0, 40), model, "kalman", draws=50), [60.0, 63.5]
    joint = oracle.covariance([PART], np.r_[longer.t, t], 0.4)
    weights = np.linalg.solve(joint[:120, :120], joint[:120, 120:]).T
    mean = weights @ longer.xy.ravel()
    sd = np.sqrt(np.diag(joint[120:, 120:] - weights @ joint[:120, 120:]))
    found = fit.forecast(t, given=longer)
    np.testing.assert_allclose(found[["x", "y"]].to_numpy().ravel(), mean, atol=1e-3)
    upper = found[["x_upper", "y_upper"]].to_numpy().ravel()
    np.testing.assert_allclose(upper, mean + 1.96 * sd, atol=1e-3)
    with pytest.raises(eou.EOUError, match="Expected a Series"):
        fit.forecast(t, given=longer.z)


def assert_near_what_happened(table):
    pole = eou.datasets.polar_motion().between(table["date"].iloc[0])
    for axis, truth in zip("xy", pole.xy[: len(table)].T, strict=True):
        half = (table[f"{axis}_upper"] - table[f"{axis}_lower"]) / 2
        assert (abs(table[axis] - truth) < 2 * half).all()
        assert half.iloc[0] < 1 < half.iloc[9] < 10
        assert half.is_monotonic_increasing


@pytest.mark.slow
def test_the_command_needs_no_file_and_no_network(tmp_path, monkeypatch):
    monkeypatch.setattr(socket.socket, "connect", lambda *_: pytest.fail("it used the network"))
    flags = ("--start", 2005, "--end", 2016, "--days", 40, "--seed", 1, "--out", tmp_path)
    status, out, _ = run("forecast", *flags)
    assert status == 0
    table = pd.read_csv(tmp_path / "forecast.csv")
    assert ",".join(table) == "date,mjd,x,x_lower,x_upper,y,y_lower,y_upper"
    assert table.iloc[[0, -1], :2].values.tolist() == [["2016-01-01", 57388], ["2016-02-09", 57427]]
    assert_near_what_happened(table)
    days = (pd.Timestamp.now("UTC") - pd.Timestamp("2015-12-31", tz="UTC")).days
    for text in (out, Report(tmp_path).text):
        assert any(f"2015-12-31, {age:,} days ago" in text for age in (days - 1, days))


def pole_table(start, end):
    pole = eou.datasets.polar_motion(start, end)
    dates = pd.date_range(f"{start}-01-01", periods=len(pole))
    return pd.DataFrame({"date": dates, "x": pole.z.real, "y": pole.z.imag})


@pytest.mark.slow
def test_a_short_file_with_a_gap_only_starts_the_forecast(tmp_path):
    pole_table(2011, 2013).drop(range(100, 130)).to_csv(tmp_path / "pole.csv", index=False)
    flags = ("--days", 40, "--seed", 1, "--out", tmp_path)
    status, _, err = run("forecast", tmp_path / "pole.csv", *flags)
    assert status == 0
    assert "fitted to IERS C04 from 1997-01-01 to 2012-12-31" in err
    assert_near_what_happened(pd.read_csv(tmp_path / "forecast.csv"))


def test_what_cannot_be_forecast_gets_one_line(tmp_path):
    pole_table(2000, 2013)[::5].to_csv(tmp_path / "pole.csv", index=False)
    assert "daily values" in refusal("forecast", tmp_path / "pole.csv", "--out", tmp_path / "out")
    assert "10 years" in refusal("forecast", "--end", 1965, "--out", tmp_path / "out")
    assert "whole number" in refusal("forecast", "--days", 0)


def test_after_a_band_the_noise_is_at_least_the_stated_errors():
    clean = eou.simulate(eou.EOU(**PART), np.arange(300.0), seed=1)
    fit = quiet_fit(clean, eou.EOU() + eou.Noise(0.1), "exact", band=(-0.3, 0.3), draws=50)

    def width(sigma):
        with pytest.warns(eou.EOUWarning, match="every other frequency"):
            table = fit.forecast([300], given=eou.Series(clean.z, t=clean.t, sigma=sigma))
        return (table["x_upper"] - table["x_lower"]).item()

    assert width(None) == pytest.approx(width(0.09))
    assert width(3) > 1.3 * width(None)
