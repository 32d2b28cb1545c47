"""Tables as current meters, buoys and loggers write them."""

import bz2
import io
from datetime import timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal
from reading import read_noting, refusal

import bayes_eou as eou

N = 30
U, V = np.round(np.random.default_rng(3).uniform(-2, 2, size=(2, N)), 3)
Z = U + 1j * V
DATES = pd.date_range("2021-11-06 12:00", periods=N, freq="h")


def csv(**columns):
    return io.StringIO(pd.DataFrame({"u": U, "v": V} | columns).to_csv(index=False))


def text(lines):
    return io.StringIO(lines.replace("|", "\n") + "\n")


BUOY = (
    "#YY MM DD hh mm WDIR WSPD GST PRES|#yr mo dy hr mn degT m/s m/s hPa|"
    "2021 11 06 00 00 90 2.0 MM MM|2021 11 06 01 00 99 {0} {0} 1000.0|"
    "2021 11 06 02 00 99 3.0 MM MM|2021 11 06 03 00 {1} 0.0 MM MM|2021 11 06 04 00 {1} 1.0 2.0 MM"
)


@pytest.mark.parametrize(("marks", "missing"), [(("MM", "MM"), None), ((99.0, 999), [99, 999])])
def test_a_buoys_wind_comes_from_its_direction(marks, missing):
    lines = BUOY.format(*marks)
    assert "--speed" in refusal(text(lines))
    wind = {"speed": "WSPD", "direction": "WDIR", "heading": "from"}
    series = eou.read(text(lines), **wind, missing=missing, time_unit="hour")
    third = -3 * np.array([np.sin(np.radians(99)), np.cos(np.radians(99))])
    assert_allclose(series.xy, [[-2, 0], [np.nan] * 2, third, [0, 0], [np.nan] * 2], atol=1e-12)
    assert (series.unit, series.dt) == ("m/s", 1)
    if missing:
        assert "99 in line 4" in refusal(text(lines), **wind)
        assert "999 in line 6" in refusal(text(lines), **wind, missing=99)


@pytest.mark.parametrize(
    ("name", "angle", "sign"), [("dir", 90, 1), ("dir (rad)", np.pi / 2, 1), ("wind dir", 90, -1)]
)
def test_an_assumed_heading_is_said(name, angle, sign):
    lines = f"t,speed,{name}|0,2,{angle}|1,3,0"
    series = read_noting(text(lines), speed="speed", direction=3)
    assert_allclose(series.z, [2 * sign, 3j * sign], atol=1e-12)
    assert "--heading" in series.notes[0]
    assert "--speed" in read_noting(text(lines), x=2, y=3).notes[0]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"speed": "u"}, "Give both"),
        ({"speed": "u", "direction": "v", "x": "u"}, "in place of x"),
        ({"speed": "u", "direction": "v"}, "not a possible speed"),
        ({"speed": "u", "direction": "v", "heading": "north"}, "towards"),
        ({"select": "depth"}, "a name and a value"),
        ({"skip": -1}, "--skip"),
        ({"skip": 99}, "--skip"),
        ({"errors": "u"}, "True or False"),
    ],
)
def test_a_wrong_option_is_named(options, cause):
    assert cause in refusal(csv(time=DATES), **options)


@pytest.mark.parametrize("widths", [(2, 1, 2, 2), (1, 1, 2, 1), (2, 2, 2, 1)])
def test_a_profiler_may_leave_out_its_far_bins(widths):
    rows = [f"{k} " + " ".join(["3 90 10", "7 0 20"][:bins]) for k, bins in enumerate(widths)]
    lines = "|".join(["t DEP01 DIR01 SPD01 DEP02 DIR02 SPD02", *rows])
    near, far = (
        read_noting(text(lines), speed=f"SPD0{k}", direction=f"DIR0{k}", heading="to") for k in "12"
    )
    assert_allclose(near.z, 10)
    assert "too few cells" in near.notes[0]
    assert_allclose(far.xy[:, 1], np.where(np.array(widths) == 2, 20, np.nan))
    assert "fewer cells" in refusal(text(lines + "|8 3 90|9 3 90 10 7 0 20"), x=3, y=4)


@pytest.mark.parametrize(
    "pair", ["HHN,HHE", "Vnorth,Veast", "NSCT,EWCT", "vcomp,ucomp", "Nord,Ost", "lat_deg,lon_deg"]
)
def test_north_is_y_wherever_it_stands(pair):
    north, east = pair.split(",")
    for columns in ({north: V, east: U}, {east: U, north: V}):
        assert_array_equal(read_noting(pd.DataFrame(columns, DATES)).z, Z)


def test_a_preamble_can_be_skipped_and_lines_keep_their_numbers():
    rows = [f"{u} {v} '{date:%d-%b-%Y %H:%M:%S}'" for u, v, date in zip(U, V, DATES, strict=True)]
    lines = "|".join(["GAINS 1 2", "TABLE 1 2 3 4 5", "-- DATA --", *rows])
    series = eou.read(text(lines), skip=3)
    assert (series.z.tolist(), series.epoch) == (Z.tolist(), "2021-11-06T12:00:00Z")
    assert "line 5" in refusal(text(lines.replace(str(U[1]), "oops")), skip=3)


def test_a_boxed_header_gives_its_names():
    lines = " Name of  the place |\nDATE TIME DOY QQQX QQQY |\n"
    lines += "2021-01-01 00:00:00.000 001 1.5 2\n2021-01-01 00:01:00.000 001 3.5 4\n"
    assert eou.read(io.StringIO(lines), x="QQQY", y="QQQX").z.tolist() == [2 + 1.5j, 4 + 3.5j]


def test_a_signed_error_velocity_is_no_standard_error():
    assert read_noting(csv(time=DATES, error=V / 10)).sigma is None
    assert "errors=False" in refusal(csv(time=DATES, u_err=V, v_err=V))
    assert eou.read(csv(time=DATES, u_err=V, v_err=V), errors=False).sigma is None


@pytest.mark.parametrize(("fill", "rows"), [(-327.68, [4]), (32.767, [4]), (-832.3072, [4, 9])])
def test_a_scaled_fill_value_is_asked_about(fill, rows):
    u = np.where(np.isin(np.arange(N), rows), fill, U)
    assert f"missing={fill}" in refusal(csv(time=DATES, u=u))
    assert eou.read(csv(time=DATES, u=u), missing=fill).missing == len(rows)


@pytest.mark.parametrize(("mean", "rows"), [(0, slice(5, 10)), (20, slice(5, 6))])
def test_zeros_that_may_be_a_gap_are_pointed_out(mean, rows):
    z = Z + mean
    z[rows] = 0
    assert "missing=0" in read_noting(z, dt=1).notes[0]
    assert eou.read(z, dt=1, missing=0).missing == 2 * len(z[rows])
    assert not eou.read(z, dt=1, missing="none").notes


def test_slack_water_is_no_gap():
    assert not eou.read(np.round(np.random.default_rng(0).normal(size=(2000, 2))), dt=1).notes


@pytest.mark.parametrize("names", [("lon", "lat"), ("x", "y")])
@pytest.mark.parametrize("seam", [180, 360])
def test_a_longitude_is_carried_across_its_seam(names, seam):
    track = seam - 0.55 + 0.1 * np.arange(N)
    track[6] = np.nan
    table = pd.DataFrame({names[0]: np.where(track > seam, track - 360, track), names[1]: V}, DATES)
    series = read_noting(table[::-1])
    assert_allclose(series.z.real, track)
    assert "Unwrapped" in series.notes[-1]
    assert np.nanmin(read_noting(table, unit="m").z.real) < 1


@pytest.mark.parametrize("style", ["%Z", "%z", "Europe/Paris"])
def test_a_column_of_zones_keeps_the_step_even(style):
    for start in ("2021-03-27 12:00", "2021-10-30 12:00"):
        local = pd.date_range(start, periods=N, freq="h", tz="UTC").tz_convert("Europe/Paris")
        series = read_noting(csv(time=local.tz_localize(None), tz=local.strftime(style)))
        assert series.dt == pytest.approx(1 / 24)
        assert series.epoch == start.replace(" ", "T") + ":00Z"


def test_zones_in_the_cells_or_the_header_and_never_twice():
    local = DATES.tz_localize("UTC").tz_convert("America/New_York")
    for columns in (
        {"time": local.strftime("%Y-%m-%d %H:%M %Z")},
        {"time (EST)": DATES - pd.Timedelta(hours=5)},
        {"time": local, "tz": "EST"},
        {"time (UTC)": DATES, "tz": "EST"},
    ):
        series = read_noting(csv(**columns))
        assert (series.dt, series.epoch) == (pytest.approx(1 / 24), "2021-11-06T12:00:00Z")
    assert "zone QQT" in refusal(csv(time=DATES, tz=["QQT", "QQST"] * 15))


CLOCK = DATES.strftime("%H%M")
DAYS = (DATES - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)
EVENING = DATES - pd.Timedelta(hours=1)


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"date": DAYS}, {}),
        ({"t": DAYS}, {"time_unit": "excel"}),
        ({"t": DAYS + 15018}, {"time_unit": "MJD"}),
        ({"datenum": DAYS + 693960}, {}),
        ({"date": DATES.strftime("%Y%j").astype(int) + DATES.hour / 24}, {}),
        ({"date": DATES.date, "hhmm": CLOCK}, {}),
        ({"date": DATES.date, "time": CLOCK}, {"time": "date"}),
        ({"year": 2021, "doy": DATES.day_of_year, "hhmm": CLOCK}, {}),
        ({"date": EVENING.date, "time": [f"{hour + 1:02}:00" for hour in EVENING.hour]}, {}),
    ],
)
def test_dates_as_loggers_count_them(columns, options):
    series = read_noting(csv(**columns), **options)
    assert (series.dt, series.epoch) == (pytest.approx(1 / 24), "2021-11-06T12:00:00Z")
    assert series.time_unit == "day"


def test_a_known_unit_is_converted_and_an_unknown_one_is_not_relabelled_in_silence():
    assert read_noting(csv(date=DAYS), time_unit="hour").dt == pytest.approx(1)
    assert "'excel'" in read_noting(csv(time=DAYS)).notes[0]
    assert eou.read(csv(**{"t (months)": range(N)}), time_unit="yr").dt == pytest.approx(1 / 12)
    assert "unconverted" in read_noting(csv(**{"t (sols)": range(N)}), time_unit="day").notes[0]


@pytest.mark.parametrize("style", ["%H%M", "%H%M%S"])
def test_times_of_day_without_colons(style):
    def clock(start):
        return csv(
            time=pd.date_range(f"2021-01-01 {start}", periods=N, freq="15min").strftime(style)
        )

    assert read_noting(clock("08:15"), time_unit="min").dt == 15
    gappy = "".join(np.delete(clock("08:15").readlines(), [2, 5, 8, 9, 14, 17, 20]))
    assert read_noting(io.StringIO(gappy), time_unit="min").t[:3].tolist() == [0, 30, 45]
    assert "without dates" in refusal(clock("20:15"))
    assert eou.read(csv(time=100 * np.arange(N))).dt == 100


def test_the_day_of_the_year_is_not_sorted_across_new_year():
    days = pd.date_range("2020-12-20", periods=N)
    assert eou.read(csv(date=days.strftime("%Y%j"))).dt == 1
    assert eou.read(csv(t=2000001 + np.arange(N))).t[0] == 2000001
    assert "New Year" in refusal(csv(yday=days.day_of_year), time="yday")


def test_a_leap_second_is_counted():
    ticks = ["06-30T23:59:59", "06-30T23:59:60", "07-01T00:00:00", "07-01T00:00:01"]
    series = read_noting(text("t,x,y|" + "|".join(f"2015-{t},1,2" for t in ticks)), time_unit="s")
    assert series.t.tolist() == [0, 1, 2, 3]
    assert "leap second" in series.notes[0]


def test_a_time_in_no_order_is_not_taken_for_one():
    warmth = 10 + V
    assert "--time" in refusal(csv(T=warmth, yday=np.arange(N)))
    assert_array_equal(eou.read(csv(T=warmth, yday=np.arange(N)), time="yday").z, Z)
    assert_array_equal(eou.read(csv(**{"T (°C)": warmth, "hours": np.arange(N)})).z, Z)
    shuffled = np.random.default_rng(0).permutation(N)
    assert_array_equal(read_noting(csv(t=shuffled)).z, Z[shuffled.argsort()])


@pytest.mark.parametrize(
    "header", ['t,u[unit="m/s"],v[unit="m/s"]', "T,U (M/S),V (M/S)", "t,u (m/s),v (m/s)|,-,-"]
)
def test_the_unit_is_found_in_the_header(header):
    assert eou.read(text(f"{header}|0,1,2|1,3,4")).unit == "m/s"


def test_bzip2_of_any_level_is_read_and_xml_is_named():
    assert len(eou.read(io.BytesIO(bz2.compress(csv(time=DATES).read().encode(), 1)))) == N
    assert "It is XML" in refusal(text('<?xml version="1.0"?>|<eop><x>1</x></eop>'))
    assert "HTML" in refusal(text('<?xml version="1.0"?>|<!DOCTYPE html>|<html>'))


def test_a_workbook_of_durations_and_of_text_with_decimal_commas(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(("t", "u", "v"))
    for k in range(N):
        book.active.append((timedelta(hours=6 * k), str(U[k]).replace(".", ","), V[k]))
    book.save(tmp_path / "a.xlsx")
    series = eou.read(tmp_path / "a.xlsx")
    assert (series.z.tolist(), series.dt) == (Z.tolist(), 0.25)


@pytest.mark.parametrize("stray", [None, "checked"])
def test_a_workbook_with_a_far_cell_a_preamble_and_numbers_as_text(stray, tmp_path):
    book = openpyxl.Workbook()
    for row in [("t", "u", "v"), (9, 9, 9), ("t", "u", "v"), *zip(DATES, U, V, strict=True)]:
        book.active.append(row)
    book.active["B6"] = f"{U[2]:.4f}".replace(".", ",")
    book.active["XFD5"] = stray
    book.active["XFD5"].number_format = "0.00"
    book.save(tmp_path / "a.xlsx")
    assert_array_equal(eou.read(tmp_path / "a.xlsx", skip=2).z, Z)
    said = refusal(tmp_path / "a.xlsx", skip=2, x="w", y="v")
    assert said.endswith("one of: t, u, v.")


TENS = 1 + np.arange(N) * 7 % 36


@pytest.mark.parametrize(
    ("name", "scale"),
    [
        ("Wind Dir (10s deg)", 1),
        ("DIR [TENS OF DEGREES]", 1),
        ("dir_10s_deg", 1),
        ("dir (10's Deg)", 1),
        ("dir (0.1 deg)", 100),
        ("dir_rad", np.pi / 18),
        ("dir (deg/10)", 10),
    ],
)
def test_a_direction_is_in_the_unit_that_its_column_states(name, scale):
    table = csv(time=DATES, spd=2.0, **{name: scale * TENS})
    series = eou.read(table, speed="spd", direction=name, heading="towards")
    assert_allclose(series.z, 2j * np.exp(-1j * np.radians(10 * TENS)), atol=1e-12)


def test_small_directions_without_a_unit_are_questioned():
    table = pd.DataFrame({"time": DATES, "spd": 2.0, "dir": [*TENS[:-1], 99]})
    options = {"speed": "spd", "direction": "dir", "heading": "towards", "missing": 99}
    assert "never pass 36, so" in refusal(table, **options)
    assert eou.read(table, **options, direction_unit="10deg").missing == 2
    plain = eou.read(table, **options, direction_unit="deg")
    assert_array_equal(eou.read(table.rename(columns={"dir": "dir (°)"}), **options).z, plain.z)


@pytest.mark.parametrize("name", ["num", "mtime"])
def test_serial_dates_are_found_in_a_nested_structure(name):
    file, serial = io.BytesIO(), np.asarray(DAYS + 693960)
    scipy.io.savemat(file, {"mooring": {"rcm": {"cv": Z, name: serial}}})
    series = read_noting(io.BytesIO(file.getvalue()))
    assert (series.dt, series.epoch) == (pytest.approx(1 / 24), "2021-11-06T12:00:00Z")
    assert "no time column" in refusal({"cv": Z, name: np.arange(N)})
