"""The zone of a record: how it is read, and what dates mean afterwards."""

import io

import numpy as np
import pandas as pd
import pytest
from reading import read_noting, refusal

import bayes_eou as eou
from bayes_eou.data.epoch import MIXED, dates_of, times_in
from bayes_eou.data.series import timed_like


def hourly(zone, epoch="2021-03-27T00:00:00Z"):
    return eou.Series(np.ones(48, complex), 1 / 24, time_unit="day", epoch=epoch, zone=zone)


@pytest.mark.parametrize("zone", ["Asia/Tokyo", "+09:00"])
def test_a_date_without_a_zone_is_in_the_records(zone):
    series = hourly(zone)
    for dates in (
        ["2021-03-27 21:00", "2021-03-28T00:00Z"],
        pd.date_range("2021-03-27 21:00", periods=2, freq="12h"),
        pd.date_range("2021-03-27 12:00", periods=2, freq="12h", tz="UTC"),
    ):
        assert times_in(series, dates).tolist() == [0.5, 1]
    assert series.between("2021-03-28 09:00").t[0] == 1
    assert timed_like(series, hourly("", "2021-03-28T00:00")).t[0] == 1


def test_a_date_that_the_records_clock_leaves_open_is_questioned():
    with pytest.raises(eou.EOUError, match="skip or repeat 2021-03-28 02:30"):
        times_in(hourly("Europe/Paris"), "2021-03-28 02:30")
    with pytest.warns(eou.EOUWarning, match="several offsets"):
        assert times_in(hourly(MIXED), "2021-03-28") == 1


@pytest.mark.parametrize("zone", ["", "UTC", "-03:30", "Europe/Paris"])
def test_times_go_back_to_their_dates(zone):
    series = hourly(zone)
    expected = pd.date_range("2021-03-27", periods=48, freq="h", tz="UTC").tz_convert(zone or None)
    assert list(map(str, dates_of(series, series.t + 1e-7))) == list(map(str, expected))
    assert str(dates_of(hourly(""), [0, 0.25 / 86400])[1]) == "2021-03-27 00:00:00.250000"


def test_polar_motion_has_dates_and_plain_times_have_none():
    t = 2000 + (np.arange(3) + 0.5) / 365.25
    pole = eou.Series(np.ones(3, complex), t=t, time_unit="yr", polar_motion=True)
    assert dates_of(pole, t).tolist() == pd.date_range("2000-01-02", periods=3).tolist()
    assert dates_of(eou.Series(np.ones(3, complex), 1.0), t) is None


TOKYO = pd.date_range("2021-06-01 09:00", periods=30, freq="h")
SERIAL = (TOKYO - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)


def csv(columns):
    rows = np.arange(len(next(iter(columns.values()))))
    return io.StringIO(pd.DataFrame(columns | {"u": np.cos(rows), "v": rows}).to_csv(index=False))


def in_zone(zone):
    """The places where a table may state it."""
    return [
        {"time": TOKYO.strftime("%Y-%m-%d %H:%M ") + zone},
        {"time": TOKYO.strftime("%d %b %Y %I:%M %p (") + zone + ")"},
        {f"time ({zone})": TOKYO},
        {f"Date Time, {zone}": TOKYO},
        {"date": TOKYO.date, f"time_{zone}": TOKYO.time},
        {"date": TOKYO.date, "time": TOKYO.strftime("%H:%M ") + zone},
        {"time": TOKYO, "tz": zone},
        {"year": TOKYO.year, "doy": TOKYO.day_of_year, f"hour [{zone}]": TOKYO.hour},
        {f"date ({zone})": SERIAL},
        {f"time (hours since 2021-06-01 09:00 {zone})": np.arange(30)},
    ]


@pytest.mark.parametrize("zone", ["JST", "jst", "IST", "LST"])
def test_a_zone_that_is_not_known_is_asked_for(zone):
    for columns in in_zone(zone):
        for options in ({}, {"dt": 1 / 24}):
            assert f"zone {zone} is not known" in refusal(csv(columns), **options)
        series = read_noting(csv(columns), zone="+09:00")
        assert (series.epoch, series.zone) == ("2021-06-01T00:00:00Z", "+09:00")


@pytest.mark.parametrize(("zone", "kept"), [("GMT+09:00", "+09:00"), ("Asia/Tokyo",) * 2])
def test_a_stated_zone_is_kept(zone, kept):
    for columns in in_zone(zone):
        series = read_noting(csv(columns))
        assert (series.epoch, series.zone) == ("2021-06-01T00:00:00Z", kept)


def test_dates_that_carry_a_zone_keep_it_and_are_not_shifted_twice():
    dates = TOKYO.tz_localize("Asia/Tokyo")
    assert eou.read({"t": dates, "z": np.ones(30, complex)}).zone == "Asia/Tokyo"
    assert eou.read(csv({"time": dates})).zone == "+09:00"
    assert eou.read(csv({"time CST (UTC+9)": TOKYO})).zone == "+09:00"
    series = eou.read(csv({"time": dates}), zone="europe/paris")
    assert (series.epoch, series.zone) == ("2021-06-01T00:00:00Z", "Europe/Paris")
    assert "no zone 'Paris'" in refusal(csv({"time": TOKYO}), zone="Paris")
    assert "GPST as UTC" in read_noting(csv(in_zone("GPST")[0])).notes[0]
    assert "local times as UTC" in read_noting(csv({"local_time": TOKYO})).notes[0]


@pytest.mark.parametrize("step", ["10min", "1h", "3h"])
@pytest.mark.parametrize(
    ("zone", "start"),
    [
        ("Europe/Paris", "2021-03-27"),
        ("Europe/Paris", "2021-10-30"),
        ("America/Denver", "2021-03-13"),
        ("America/Denver", "2021-11-06"),
        ("Australia/Sydney", "2021-04-03"),
    ],
)
def test_a_change_of_clock_is_named_and_a_zone_mends_it(zone, start, step):
    true = pd.date_range(start, pd.Timestamp(start) + pd.Timedelta(days=2), freq=step, tz="UTC")
    local = true.tz_convert(zone).tz_localize(None)
    serial = np.round((local - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1), 6)
    for dates in (local, local[::-1], serial):
        assert "change of clock" in refusal(csv({"date": dates}))
        series = read_noting(csv({"date": dates}), zone=zone)
        assert series.dt == pytest.approx(pd.Timedelta(step) / pd.Timedelta(days=1))
        assert pd.Timestamp(series.epoch).round("s") == true[0]


def test_a_gap_that_is_no_change_of_clock_is_read():
    hours = pd.date_range("2021-03-27", periods=60, freq="h")
    assert "skipped 2021-03-28 02:00" in refusal(csv({"time": hours}), zone="Europe/Paris")
    assert len(eou.read(csv({"time": hours.delete(40)}))) == 59
    assert len(eou.read(csv({"time (UTC)": hours.delete(26)}))) == 59
    assert len(eou.read(csv({"time": hours.delete(26)}), zone="UTC")) == 59
    assert "change of clock" in read_noting(csv({"time": hours.delete([5, 26, 40])})).notes[0]
    year = pd.date_range("2021-01-01", "2021-12-31", freq="h")
    gappy = year[(np.random.default_rng(0).random(len(year)) > 0.05) & (year != hours[26])]
    assert len(eou.read({"t": gappy, "z": np.ones(len(gappy), complex)})) == len(gappy)


def test_a_saved_fit_forecasts_in_the_records_zone(tmp_path):
    z = eou.simulate(eou.EOU(alpha=0.1, beta=1, rho=0.7, psi=0.5, A2=1), np.arange(240.0), seed=1).z
    dates = pd.date_range("2021-06-01", periods=240, freq="h", tz="Asia/Tokyo")
    fit = eou.fit(eou.read({"t": dates, "z": z}), eou.EOU(), seed=1, progress=False)
    saved = eou.load(fit.save(tmp_path / "posterior.nc"))
    assert saved.forecast(["2021-06-11 06:00"], draws=2).reset_index()["t"].tolist() == [10.25]
