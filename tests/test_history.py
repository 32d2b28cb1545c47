"""The whole polar record, and the free core nutation."""

import astropy_iers_data
import numpy as np
import pandas as pd
import pytest
import reading
from commands import Report, refusal, run, summary_of

import bayes_eou as eou
from bayes_eou.polar.eras import model_for
from bayes_eou.polar.history import at_ten_a_year, chance_of_weakness

MARKS = ["estimate", "lower", "upper"]


def history_of(folder):
    table = pd.read_csv(folder / "history.csv")
    assert list(table) == ["quantity", "t", *MARKS]
    return {name: rows.set_index("t")["estimate"] for name, rows in table.groupby("quantity")}


def assert_near(found, reference):
    """Within a quarter of the interval, in logarithms."""
    width = np.log(reference[2] / reference[1])
    assert abs(np.log(found["estimate"] / reference[0])) < width / 4


def test_ten_rows_a_year_keep_the_wobble_and_the_spectrum_of_its_errors(tmp_path):
    clean = reading.read_noting(reading.written(tmp_path, reading.c01()))
    errors = np.random.default_rng(0).standard_normal((len(clean), 2)) * clean.sigma
    noisy = eou.Series(clean.xy + errors, t=clean.t, sigma=clean.sigma, **clean.labels)
    thin, thin_noisy = at_ten_a_year(clean), at_ten_a_year(noisy)
    assert (thin.dt, thin.missing) == (pytest.approx(0.1, rel=1e-3), 21)
    # The filter must guess what lies beyond each end, and there it is off by 1% of the amplitude.
    moved = np.abs(thin.xy - clean.xy[np.isin(clean.t, thin.t)])
    assert np.nanquantile(moved, 0.98) < 0.05
    assert np.nanmax(moved) < 2
    scaled = (thin_noisy.xy - thin.xy) / np.where(thin.sigma > 0, thin.sigma, np.nan)
    for rows in (thin.t < 1890, thin.t > 1890):
        assert np.nanstd(scaled[rows]) == pytest.approx(1, abs=0.07)


@pytest.mark.parametrize(
    ("span", "noises", "has_early"),
    [((1846, 2020), 4, True), ((1899.95, 1970), 2, False), ((1990, 2020), 0, False)],
)
def test_a_model_keeps_only_the_eras_of_its_record(span, noises, has_early):
    t = np.arange(*span, 0.1)
    text = str(model_for("wobble-history", eou.Series(np.exp(1j * t), t=t)))
    assert (text.count("noise_sd_"), "early" in text) == (noises, has_early)


def test_the_chance_of_a_weak_wobble_is_uniform_under_steady_forcing():
    t, chances = np.arange(0, 100, 0.5), []
    model = eou.EOU(alpha=0.1, beta=-5.3, rho=1, A2=1)
    for seed in range(200):
        amplitude = np.abs(eou.simulate(model, t, seed=seed).z)[None]
        chances.append(chance_of_weakness(t, amplitude, 14, np.full(200, 0.1)))
    at_the_end, at_some_time = np.transpose(chances)
    assert np.quantile(at_the_end, [0.1, 0.5, 0.9]) == pytest.approx([0.1, 0.5, 0.9], abs=0.09)
    assert (at_some_time >= at_the_end).all()
    assert at_some_time.mean() > 0.8


@pytest.mark.slow
def test_c01_shows_a_rounder_annual_wobble_and_the_chandler_minima(real_data, tmp_path):
    c01 = real_data / "eopc01.iau2000.1846-now"
    status, out, _ = run("wobble", c01, "--strict", "--seed", 1, "--out", tmp_path)
    fit, history = eou.load(tmp_path / "posterior.nc"), history_of(tmp_path)
    assert (status, fit.likelihood, fit.series.missing) == (0, "kalman", 21)
    varying, steady = (summary_of(tmp_path, method) for method in ("posterior", "steady"))
    assert_near(varying.loc["chandler_period"], (433.4, 431.0, 435.8))
    assert_near(varying.loc["chandler_Q"], (91, 47, 348))
    assert varying.at["chandler_Q", "estimate"] < steady.at["chandler_Q", "estimate"]
    eccentricity, amplitude = history["annual_eccentricity"], history["chandler_amplitude"]
    assert 0.38 < eccentricity.loc[1962:].mean() < 0.49 < 0.55 < eccentricity.loc[1900:1962].mean()
    again = fit.history("annual_eccentricity", fit.series.t[::3])["estimate"]
    np.testing.assert_allclose(again, eccentricity)
    assert 1920 <= amplitude.loc[1900:2000].idxmin() < 1945
    assert amplitude.loc[1950:].idxmin() > 2015
    for text in (out, Report(tmp_path).text):
        assert "The annual ellipse has changed" in text
        assert "Under steady forcing" in text


@pytest.mark.slow
def test_the_nutation_of_a_finals_file_is_that_of_the_reference(tmp_path):
    flags = ("--start", 1995, "--end", 2026, "--days", 30, "--seed", 1, "--out", tmp_path)
    status, out, _ = run("nutation", astropy_iers_data.IERS_A_FILE, *flags)
    assert status == 0
    summary, amplitude = summary_of(tmp_path, "posterior"), history_of(tmp_path)["fcn_amplitude"]
    assert_near(summary.loc["fcn_period"], (437.0, 427.8, 446.5))
    assert_near(summary.loc["fcn_Q"], (26, 10, 70))
    assert summary.at["fcn_beta", "upper"] < 0 < summary.at["fcn_retrograde", "lower"]
    windows = np.interp([1998, 2013, 2022], amplitude.index, amplitude)
    assert windows == pytest.approx([0.10, 0.26, 0.04], abs=0.05)
    forecast = pd.read_csv(tmp_path / "forecast.csv")
    assert (len(forecast), forecast.at[0, "date"]) == (30, "2026-01-01")
    assert (forecast["x_lower"] < forecast["x"]).all()
    for text in (out, Report(tmp_path).text):
        assert "need not be those of the resonance" in text


def test_what_holds_no_nutation_gets_one_line(tmp_path):
    out, pole = ("--out", tmp_path / "out"), astropy_iers_data.IERS_B_FILE
    assert "at least 3" in refusal("nutation", "--start", 2020, "--end", 2022, *out)
    assert "name neither" in refusal("nutation", pole, "--x", "x", "--y", "y", *out)
    assert "no observed dX" in refusal(
        "nutation", reading.written(tmp_path, reading.finals()), *out
    )
    t = np.arange(2000, 2010, 0.02)
    table = pd.DataFrame({"year": t, "x": 150 * np.cos(5.3 * t), "y": 150 * np.sin(5.3 * t)})
    table.to_csv(tmp_path / "pole.csv", index=False)
    assert "offsets' over about 0.3" in refusal("nutation", tmp_path / "pole.csv", *out)
