import gzip
import io
import subprocess
import sys
from inspect import signature

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from reading import read_noting, refusal

import bayes_eou as eou
from bayes_eou.data.options import READ_OPTIONS
from bayes_eou.data.read import read_groups

Z = [1.5 - 2j, 2.5 + 3j, -3.5 + 4j]


def text(lines):
    return io.StringIO(lines.replace("|", "\n") + "\n")


def test_seventeen_digits_come_back_bit_for_bit(tmp_path):
    rng = np.random.default_rng(0)
    for t in (np.arange(500) * 0.1, np.arange(500) / 24, np.cumsum(rng.exponential(size=500))):
        table = np.column_stack([t, rng.normal(size=(500, 2)) * 10.0 ** rng.integers(-9, 9, 2)])
        np.savetxt(tmp_path / "a.csv", table, "%.17g", ",", header="t,x,y", comments="")
        series = eou.read(tmp_path / "a.csv")
        assert_array_equal(np.column_stack([series.t, series.xy]), table)


@settings(max_examples=120)
@given(st.data())
def test_any_dialect_reads_as_the_clean_file(data):
    def pick(*choices):
        return data.draw(st.sampled_from(choices))

    rng = np.random.default_rng(data.draw(st.integers(0, 999)))
    n, delimiter = pick(5, 12, 40, 320), pick(",", ";", "\t", " ", ", ")
    xy = np.round(rng.normal(size=(n, 2)) * pick(0.1, 3000), 4)
    if pick(False, True):
        xy[rng.integers(n), rng.integers(2)] = np.nan
    blank = pick("NaN", "NA", "n/a", *([""] if delimiter != " " else []))
    mark = pick(".", ",") if "," not in delimiter else "."
    style = pick(None, "%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d %H:%M", "%d/%m/%Y %H:%M:%S", "%Y%m%d%H")
    t = np.arange(n) / 4
    times = [f"{value:.2f}".replace(".", mark) for value in t]
    if style:
        times = list(pd.date_range("2021-03-27", periods=n, freq="6h").strftime(style))
    rows = [
        [time, *(blank if np.isnan(v) else f"{v:.4f}".replace(".", mark) for v in pair)]
        for time, pair in zip(times, xy, strict=True)
    ][:: pick(1, -1)]
    case = pick(str.lower, str.upper, str.title)
    rows.insert(
        0, [case(name) for name in ["time", *pick(("x", "y"), ("u", "v"), ("east", "north"))]]
    )
    unit = pick("", "µm") if not (delimiter == " " and " " in times[0]) else ""
    if unit:
        rows.insert(1, ["UTC" if style else "days", unit, unit])
    if pick(False, True):
        rows = [
            [*row, "depth" if k == 0 else "m" if unit and k == 1 else "15"]
            for k, row in enumerate(rows)
        ]
    order = data.draw(st.permutations(range(len(rows[0]))))
    quote = pick("{}", '"{}"')
    lines = [delimiter.join(quote.format(row[k]) for k in order) for row in rows]
    lines.insert(pick(2, 4, len(lines)), pick("", "# checked, 3 times", "% note"))
    lines = [*pick([], ["Bouée 12, spring 2021", ""], ["# a comment"]), *lines]
    ending = pick("\n", "\r\n", "\r")
    content = (ending.join(lines) + ending).encode(pick("utf-8", "utf-8-sig", "utf-16", "cp1252"))

    series = eou.read(io.BytesIO(pick(bytes, gzip.compress)(content)))
    assert_array_equal(series.xy, xy)
    assert_allclose(series.t, t, atol=1e-12)
    assert series.unit == unit
    assert series.epoch == ("2021-03-27T00:00:00Z" if style else "")


@pytest.mark.parametrize(
    "lines",
    [
        "0 1.5 -2|1 2.5 3|2 -3.5 4",
        "# t y x|0 -2 1.5|1 3 2.5|2 4 -3.5",
        "# columns: t y x|0 -2 1.5|1 3 2.5|2 4 -3.5",
        ",t,x,y|0,0,1.5,-2|1,1,2.5,3|2,2,-3.5,4",
        '"t" "x" "y"|"1" 0 1.5 -2|"2" 1 2.5 3|"3" 2 -3.5 4',
        "Position,34.4,-66|t,x,y|0,1.5,-2|1,2.5,3|2,-3.5,4",
        "sep=;|t;x;y;|0;1,5;−2;|;;;|1;2,5;3;|2;−3,5;4;",
        "t,x,y|0,1.5,-2|t,x,y|1,2.5,3 # checked|2,-3.5,4",
        "t\tx\ty|0\t1.5\t\t-2|1\t2.5\t3|2\t\t-3.5\t4",
        "t x y|0 1,5 -2,0|1 2,5 3,0|2 -3,5 4,0",
        "t\tx y|0\t1.5 -2|1\t2.5 3|2\t-3.5 4",
        't,\tx,\ty|0,\t"1.5",\t-2|1,\t"2.5",\t3|2,\t"-3.5",\t4',
        "t,x,y,flags|0,1.5,-2,Q1;Q2|1,2.5,3,Q1;Q2|2,-3.5,4,Q1;Q2",
        't x y site|0 1.5 -2 "Brest, 12"|1 2.5 3 "Brest, 12"|2 -3.5 4 "Brest, 12"',
        "t（s）,u（m/s）,v（m/s）|0,1.5,-2|1,2.5,3|2,-3.5,4",
        "t x y|0 0.15D+01 -2|1 2.5 3|2 -3.5 4",
        't,x,y|0,"1,5",-2|1,"2,5",3|2,"-3,5",4',
        't,"x|(m)","y|(m)",note|0,1.5,-2,"two|lines"|1,2.5,3,|2,-3.5,4,',
        "time (s)  u (m/s)  v (m/s)|0 1.5 -2|1 2.5 3|2 -3.5 4",
        "t,lat,lon,water_v,water_u,u_qc,v_qc|0,1,1,-2,1.5,0,0|1,1,1,3,2.5,0,0|2,1,1,4,-3.5,0,0",
        "t,x_rate,y_rate,x,y|0,1,1,1.5,-2|1,1,1,2.5,3|2,1,1,-3.5,4",
        "t,z|0,(1.5-2j)|1,(2.5+3j)|2,(-3.5+4j)",
        "year,month,day,x,y|2020,2,28,1.5,-2|2020,2,29,2.5,3|2020,3,1,-3.5,4",
        "#YYYY MM DD hh mm u v|2020 2 28 6 30 1.5 -2|2020 2 29 6 30 2.5 3|2020 3 1 6 30 -3.5 4",
        "year,doy,x,y|2020,366,1.5,-2|2021,1,2.5,3|2021,2,-3.5,4",
        "date,time,x,y|2/28/2020,1:00 PM,1.5,-2|2/29/2020,13:00,2.5,3|3/1/2020,13:00,-3.5,4",
        "Datum;x;y|28.02.2020;1,5;-2|29.02.2020;2,5;3|01.03.2020;-3,5;4",
        "date,x,y|28 Feb 2020,1.5,-2|29 Feb 2020,2.5,3|1 Mar 2020,-3.5,4",
        "date,x,y|20200228,1.5,-2|20200229,2.5,3|20200301,-3.5,4",
        "t,x,y|2020-03-28T12:00+01:00,1.5,-2|2020-03-29T13:00+02:00,2.5,3|2020-03-30T11:00Z,-3.5,4",
        "t,x,y|2020-03-28 12:00 GMT+1,1.5,-2|2020-03-29 11:00 UTC,2.5,3|2020-03-30 11:00Z,-3.5,4",
        "MJD,x,y|58849,1.5,-2|58850,2.5,3|58851,-3.5,4",
        "t,x,y|hours since 2020-01-01,m,m|24,1.5,-2|48,2.5,3|72,-3.5,4",
        "unix_time,x,y|1577836800,1.5,-2|1577923200,2.5,3|1578009600,-3.5,4",
    ],
)
def test_tables_as_people_write_them_read_without_a_warning(lines):
    series = eou.read(text(lines))
    assert_array_equal(series.z, Z)
    assert_array_equal(series.t, [0, 1, 2])


@pytest.mark.parametrize(
    ("lines", "note"),
    [
        ("t,a,b|0,1.5,-2|1,2.5,3|2,-3.5,4", "Took 'a' as x"),
        ("t,lat,lon|0,-2,1.5|1,3,2.5|2,4,-3.5", "Took 'lon' as x"),
        ("t,x,y|1,2.5,3|0,1.5,-2|2,-3.5,4", "sorted"),
        ("t,x,y|0,1.5,-2|1,2.5,3|1,2.5,3|2,-3.5,4", "1 duplicate row"),
        ("t,x,y|0,1.5,-2||,7,7|1,2.5,3|2,-3.5,4", "no time, first line 4"),
        ("t,x,y|0,1.5,-2|1,2.5,3|2,-3.5,4|Total,0.5,5|Source: a buoy", "2 lines below"),
        ("t,x,y,sx,sy|0,1.5,-2,1,1|1,2.5,3,,1|2,-3.5,4,1,1", "Left out the errors"),
        ("date,x,y|30/12/99,1.5,-2|31/12/99,2.5,3|01/01/00,-3.5,4", "two-digit years"),
        ("date,x,y|30-Dec-69,1.5,-2|31-Dec-69,2.5,3|01-Jan-70,-3.5,4", "two-digit years"),
    ],
)
def test_what_is_assumed_or_left_out_is_said(lines, note):
    series = read_noting(text(lines))
    assert_array_equal(series.z, Z)
    assert_array_equal(series.t, [0, 1, 2])
    assert [note in said for said in series.notes] == [True]


@pytest.mark.parametrize(
    ("lines", "named", "options"),
    [
        ("x,y|1.5,-2|2.5,3|-3.5,4", "--dt", {"dt": 1}),
        ("t,x,y,u,v|0,7,7,1.5,-2|1,7,7,2.5,3|2,7,7,-3.5,4", "--x", {"x": "U"}),
        ("0,,7,1.5,-2|1,,7,2.5,3|2,,7,-3.5,4", "--x", {"x": 4, "y": "5"}),
        ("t,time,x,y|5,0,1.5,-2|7,1,2.5,3|8,2,-3.5,4", "--time", {"time": "time"}),
        (
            "date,x,y|03/04/2020,1.5,-2|04/04/2020,2.5,3|05/04/2020,-3.5,4",
            "--date-order",
            {"date_order": "dmy"},
        ),
        ("t\tx\ty|0\t1,500\t-2|1\t2,500\t3|2\t-3,500\t4", "--decimal", {"decimal": ","}),
        ("t,x (m),y (metre)|0,1.5,-2|1,2.5,3|2,-3.5,4", "--unit", {"unit": "m"}),
        ("t,x,y|0,1.5,-2|0,2.5,3|1,-3.5,4", "line 2 and line 3", {"dt": 1}),
    ],
)
def test_an_ambiguity_names_the_option_that_settles_it(lines, named, options):
    assert named in refusal(text(lines))
    series = read_noting(text(lines), **options)
    assert_array_equal(series.z, Z)
    assert_array_equal(series.t, [0, 1, 2])


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ("<!DOCTYPE html>|<h1>404</h1>", "HTML"),
        ("", "empty"),
        ("t,x,y", "no numbers"),
        ("t,x,y|0,1.5,2|1,2.5,3|2,1", "last line (4) is cut short"),
        ("t,x,y|0,abc,def|1,2.5,3|2,1,1", "'abc' in line 2"),
        ("t,x,y|0,1,1|# note||1,2.5.1,3|2,1,1", "line 5"),
        ("t,x,y|0,1,1|1,2\x005,3|2,1,1", "line 3"),
        ("t,x,y|0,1,5,2,5|1,2,5,3,5", "decimal commas"),
        ("t,x,y|0,1,1|1,2,5,3|2,1,1|3,1,1|4,1,1", "more cells in line 3"),
        ("t x y|0 1 1|1 2|2 1 1|3 1 1", "fewer cells in line 3"),
        ('t,x,y,n|0,1,1,"a|1,2,2,b|2,1,1,c"|3,1,1,d|4,1,1,e', "quotation"),
        ("t,x,y|0,1,1|1,inf,3", "line 3"),
        ("t,speed,direction|0,1,10|1,2,30", "angle"),
        ("t,x,x_err|0,1,10|1,2,30", "not a usual pair"),
        ("t,x,y|" + "|".join(f"202002{day},1,1" for day in range(10, 31)), "'20200230' in line 22"),
        ("t,x,y|2020-01-01,1,1|2020-13-01,1,1|2020-01-03,1,1", "line 3 is not a date"),
        ("t,x,y|2020-01-01,1,1|now,1,1|2020-01-03,1,1", "line 3 is not a date"),
        ("t,x,y|13/01/2020,1,1|01/14/2020,1,1", "No one order"),
        ("t,x,y|2020-01-01T00:00+02:00,1,1|2020-01-02T00:00,1,1", "no zone"),
        ("t,x,y|23:00,1,1|23:30,2,1|00:00,1,1", "without dates"),
        ("year,month,day,x,y|2021,2,28,1,1|2021,2,29,1,1", "line 3 does not exist"),
        ("t,x,y|0,1,1|1,1,2|-999,1,1", "fill value"),
    ],
)
def test_bad_tables_are_refused_with_the_cause(lines, cause):
    assert cause in refusal(text(lines))


@pytest.mark.parametrize("delimiter", [",", ";", "\t", "|", ",\t"])
@pytest.mark.parametrize("style", ["%d %b %Y", "%Y-%m-%d %H:%M"])
def test_a_gauge_of_whole_numbers_reads_through_a_long_gap(delimiter, style):
    levels = np.where(np.arange(60) // 25 == 1, np.nan, 1200 + np.arange(60) ** 2 % 97)
    dates = pd.date_range("2020-01-01", periods=60).strftime(style)
    rows = [f"{date}{delimiter}{x:.0f}\n" for date, x in zip(dates, levels, strict=True)]
    content = f"time{delimiter}level (mm)\n" + "".join(rows).replace("nan", "")
    series = eou.read(io.StringIO(content))
    assert_array_equal(series.z, levels)
    assert (series.dt, series.unit) == (1, "mm")


def test_a_number_cut_short_at_the_very_end():
    fixed = "t,x,y\n" + "".join(f"{k},1.000,{k / 4:.3f}\n" for k in range(10))
    assert len(eou.read(io.StringIO(fixed[:-1]))) == 10
    assert "cut short" in refusal(io.StringIO(fixed[:-3]))
    free = "t,x,y\n" + "".join(f"{k},1,{np.sqrt(k + 0.1)}\n" for k in range(10))
    assert "cut short" in read_noting(io.StringIO(free[:-10])).notes[0]


@pytest.mark.parametrize("fill", [-999, 99999, -9999.9, 999.99, -32768, 9.96921e36, -1e34])
def test_a_fill_value_is_never_fitted_in_silence(fill):
    lines = f"t,x,y|0,1.5,-2|1,{fill},3|2,-3.5,4"
    assert f"--missing={fill:.10g}" in refusal(text(lines))
    for marker in (fill, str(fill), [7, fill]):
        assert_array_equal(eou.read(text(lines), missing=marker).xy[1], [np.nan, 3])
    assert eou.read(text(lines), missing="none").z[1] == fill + 3j


def test_a_fill_value_among_the_data_is_noted_unless_chance_explains_it():
    xy = np.random.default_rng(0).normal(size=(20_000, 2)) * 1000
    assert (np.round(xy) == -999).any()
    assert not eou.read(np.round(xy), dt=1).notes
    assert not eou.read(np.round(xy / 100, 2), dt=1).notes
    assert not eou.read(xy[:20] * 1e25, dt=1).notes
    xy[7, 0] = -999
    assert "-999" in read_noting(xy, dt=1).notes[0]


def test_empty_cells_keep_their_place_without_times():
    series = read_noting(text("x,y|NaN,NaN|1,2|,|3,|4,5|,"), dt=2)
    assert_array_equal(series.xy, [[np.nan] * 2, [1, 2], [np.nan] * 2, [3, np.nan], [4, 5]])


@pytest.mark.parametrize("errors", ["x_err,y_err", "sigma_x,sigma_y", "sx,sy", "X Error,Y Error"])
def test_errors_are_found_by_name(errors):
    series = eou.read(text(f"t,{errors},x,y|1,0.3,0.4,3,4|0,0.1,0.2,1,2"))
    assert_array_equal(series.sigma, [[0.1, 0.2], [0.3, 0.4]])


def test_time_units_are_converted_when_known_and_otherwise_label():
    dated = eou.read(text("mjd,x,y|58849.5,1,2|58850,3,4"), time_unit="hours")
    assert (dated.dt, dated.time_unit, dated.epoch) == (12, "hour", "2020-01-01T12:00:00Z")
    julian = eou.read(text("JD,x,y|2458850.0,1,2|2458850.5,3,4"))
    assert (julian.dt, julian.epoch) == (0.5, dated.epoch)
    assert eou.read(text("time_s,x,y|0,1,2|120,3,4"), time_unit="min").dt == 2
    assert eou.read(text("t,x,y|0,1,2|120,3,4"), time_unit="kyr").dt == 120
    assert "--time-unit" in refusal(text("mjd,x,y|58849,1,2|58850,3,4"), time_unit="kyr")


def test_dt_replaces_a_counter_but_never_hides_gaps():
    series = read_noting(text("t,x,y|2,-3.5,4|1,2.5,3|0,1.5,-2"), dt=0.1)
    assert (list(series.z), series.dt, len(series.notes)) == (Z, 0.1, 1)
    assert "unevenly" in refusal(text("t,x,y|0,1,1|1,2,2|5,3,3"), dt=0.1)


def test_a_bad_group_does_not_stop_the_others():
    lines = (
        "id,date,u,v|007,03/04/2020,1,2|7,12/04/2020,5,6|007,04/04/2020,3,4|7,13/04/2020,7,8"
        "|bad,01/04/2020,oops,1|,01/04/2020,1,1|NA,01/04/2020,1,1"
    )
    groups = dict(read_groups(text(lines), "ID"))
    assert list(groups) == ["007", "7", "bad", "NA", ""]
    assert (list(groups["007"].z), groups["007"].dt) == ([1 + 2j, 3 + 4j], 1)
    assert list(groups["7"].z) == [5 + 6j, 7 + 8j]
    assert "'oops' in line 6" in str(groups["bad"])
    assert "line 7" in str(groups[""])
    with pytest.raises(eou.EOUError, match="id, date, u, v"):
        read_groups(text(lines), "buoy")


def test_the_table_of_options_is_complete_and_light():
    assert list(READ_OPTIONS) == list(signature(eou.read).parameters)[1:]
    code = "import sys, bayes_eou.data.options; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
    assert "positive" in refusal(text("x,y|1,2"), dt=-1)
    assert "dmy" in refusal(text("x,y|1,2"), date_order="day")
