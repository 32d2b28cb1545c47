import gzip
import io
import re
from itertools import combinations
from pathlib import Path

import astropy_iers_data
import numpy as np
import pandas as pd
import pytest
import reading
from numpy.testing import assert_allclose, assert_array_equal
from reading import LAYOUTS, read_noting, refusal, written

import bayes_eou as eou
from bayes_eou.data.options import Options
from bayes_eou.polar import datasets
from bayes_eou.polar.wobble_record import wobble_record

SAVINGS = {
    "as published": str.encode,
    "windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "edited": lambda text: "\n".join(line.strip() for line in text.splitlines()).encode(),
}


def mjd_of(series):
    return (series.t - 2000) * 365.25 + 51544.5


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_observed_pole_in_years_and_mas(layout, saving, tmp_path):
    series = read_noting(written(tmp_path, SAVINGS[saving](LAYOUTS[layout]())))
    mjd = reading.FIRST_MJD + np.arange(reading.OBSERVED)
    assert (series.layout, series.unit, series.time_unit) == (layout, "mas", "yr")
    assert series.polar_motion
    assert_allclose(mjd_of(series), mjd, rtol=0, atol=1e-6)
    assert_allclose(series.xy, 1000 * np.transpose(reading.pole(mjd)), atol=1e-9)
    if "CelesTrak" in layout:
        assert series.sigma is None
    else:
        assert_allclose(series.sigma, [[0.031, 0.042]] * len(mjd))
    assert series.notes == (() if "C04" in layout else ("Left out 5 predicted rows.",))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout_cut_anywhere_is_refused_or_right(layout):
    text = LAYOUTS[layout]()
    whole = read_noting(io.StringIO(text))
    start = text.index(str(reading.FIRST_MJD + 20))
    refused = 0
    for end in range(start, start + 260, 3):
        try:
            series = read_noting(io.StringIO(text[:end]))
        except eou.EOUError as error:
            assert "cut short" in str(error)
            refused += 1
        else:
            assert_array_equal(series.z, whole.z[: len(series)])
    assert refused > 50


def test_a_damaged_row_is_named(tmp_path):
    lines = reading.c04_20().split("\n")
    lines[7] = lines[7][:30] + "?" + lines[7][31:]
    assert "Line 8 " in refusal(written(tmp_path, "\n".join(lines)))


def in_a_spreadsheet(text, delimiter, mark=".", cell="{}"):
    def saved(row):
        words = row.replace(".", mark).replace("-", "−" if mark == "," else "-").split()
        return delimiter.join(map(cell.format, words))

    return re.sub(r"(?m)^ *-?\d.*", lambda row: saved(row[0]), text)


@pytest.mark.parametrize(
    "dialect", [(",",), ("\t",), (";", ","), ("\t", ","), (" ", ","), (",", ",", '"{}"')]
)
@pytest.mark.parametrize("layout", [reading.c04_20, reading.c04_14, reading.celestrak, reading.c01])
def test_a_layout_in_columns_survives_a_spreadsheet(layout, dialect):
    published = read_noting(io.StringIO(layout()))
    saved = read_noting(io.StringIO(in_a_spreadsheet(layout(), *dialect)))
    assert (saved.layout, saved.notes) == (published.layout, published.notes)
    for part in ("t", "z", "sigma"):
        assert_array_equal(getattr(saved, part), getattr(published, part))


def test_options_read_a_layout_saved_as_csv_as_a_table():
    saved = io.StringIO(in_a_spreadsheet(reading.c04_20(), ","))
    series = read_noting(saved, time=5, x=6, y=7, time_unit="mjd")
    assert series.z[0] == complex(*reading.pole(reading.FIRST_MJD))


@pytest.mark.parametrize("line", [2, 9])
@pytest.mark.parametrize(("column", "cell"), [(0, "n/a"), (0, "#DIV/0!"), (1, "")])
def test_a_damaged_cell_neither_drops_its_row_nor_shifts_it(line, column, cell):
    rows = [row.split() for row in reading.c01(60).splitlines()]
    rows[line - 1][column] = cell
    assert f"Line {line} " in refusal(io.StringIO("".join("\t".join(row) + "\n" for row in rows)))


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("row", ["{};", ";{}"])
def test_a_column_without_a_name_does_not_hide_the_predictions(row, order):
    lines = reading.data_centre().replace(";;prediction;", ";;final;").splitlines()
    content = "".join(row.format(";".join(line.split(";")[::order])) + "\n" for line in lines)
    assert len(read_noting(io.StringIO(content))) == reading.OBSERVED


def test_rows_that_may_be_predictions_are_not_kept_in_silence():
    series = read_noting(io.StringIO(reading.celestrak_csv().replace(",P\n", ",\n")))
    assert series.notes == ("Kept 5 rows with an empty 'DATA_TYPE', which may be predicted.",)


def test_c01_has_two_exact_steps_and_missing_y(tmp_path):
    series = read_noting(written(tmp_path, reading.c01()))
    assert series.layout == "IERS C01"
    assert_allclose(mjd_of(series), reading.c01_mjd(), rtol=0, atol=2e-5)
    assert series.between(1890).dt == pytest.approx(18.2621 / 365.25, rel=1e-9)
    assert_array_equal(np.argwhere(np.isnan(series.xy)), [[k, 1] for k in range(129, 150)])


def test_the_csv_layouts_survive_a_spreadsheet_and_bulletin_b_is_in_mas(tmp_path):
    clean = read_noting(written(tmp_path, reading.data_centre()))
    frame = pd.read_csv(tmp_path / "data", sep=";")
    for source in (
        written(tmp_path, reading.data_centre().replace(".", ","), "commas"),
        written(tmp_path, reading.data_centre(scale=1000), "mas"),
        frame.iloc[::-1, ::-1],
    ):
        assert_allclose(read_noting(source).z, clean.z)


def test_other_columns_of_a_csv_layout_can_be_chosen(tmp_path):
    series = read_noting(written(tmp_path, reading.data_centre()), x="Day", y="dY")
    assert not series.polar_motion
    assert series.z[3] == 26 - 3j
    assert "Kept the predicted rows" in series.notes[0]


def test_offsets_are_read_in_mas_without_zeros_or_predictions():
    offsets = eou.datasets.pole_offsets(end=2026)
    assert (offsets.unit, offsets.time_unit, offsets.polar_motion) == ("mas", "yr", False)
    assert mjd_of(offsets)[[0, -1]] == pytest.approx([45700, 61040])
    assert len(offsets.between("2000-01-01", "2001-01-01")) == 366
    lines = Path(astropy_iers_data.IERS_B_FILE).read_text().splitlines()
    row = next(line.split() for line in lines if " 45700.00" in line)
    assert_allclose(
        [*offsets.xy[0], *offsets.sigma[0]], [1000 * float(row[i]) for i in (8, 9, 16, 17)]
    )
    finals = read_noting(astropy_iers_data.IERS_A_FILE, x="dX", y="dY")
    lines = Path(astropy_iers_data.IERS_A_FILE).read_text().splitlines()
    assert len(finals) == sum(line[95:96] == "I" for line in lines)
    apart = finals.between(2010, 2020).z - offsets.between(2010, 2020).z
    assert np.abs(apart).mean() < 0.15


def test_real_layouts_agree_on_the_offsets(real_data):
    offsets = eou.datasets.pole_offsets()
    for name in ("finals2000A.csv", "EOP-All.txt", "jpl_eop2.short"):
        found = read_noting(real_data / name, x="dX", y="dY")
        assert found.unit == "mas"
        assert "predicted rows" in found.notes[0]
        rows = np.searchsorted(offsets.t, found.t - 1e-6)
        assert np.abs(found.z - offsets.z[rows]).mean() < 0.2 < np.abs(found.z).mean()
    assert "no observed dX and dY" in refusal(real_data / "eopc04_14.txt", x="dX", y="dY")


def test_offsets_against_the_older_theory_are_refused(tmp_path):
    rows = [
        f"{row}  I   -52.100    0.300    -5.200    0.300" for row in reading.finals().split("\n")
    ]
    assert "IAU 1980" in refusal(written(tmp_path, "\n".join(rows[:-2]) + "\n"), x="dX", y="dY")


def test_options_that_a_layout_would_ignore_are_refused(tmp_path):
    path = written(tmp_path, reading.c04_20())
    assert "--dt" in refusal(path, dt=1)
    assert "--time-unit" in refusal(path, time_unit="day")
    assert len(eou.read(path, time_unit="years", unit="mas")) == reading.OBSERVED


def test_a_table_that_only_starts_like_c04_is_not_the_pole(tmp_path):
    rows = [f"{d:%Y %m %d} {mjd} {x} {y}" for d, mjd, x, y, _ in reading.days()]
    series = eou.read(written(tmp_path, "\n".join(["year month day mjd u v", *rows, ""])))
    assert not series.polar_motion
    assert series.z[0] == complex(*reading.pole(reading.FIRST_MJD))


@pytest.fixture(scope="module")
def real(real_data):
    names = ["eopc01.iau2000.1846-now", "eopc04_14.txt", "finals2000A.csv", "EOP-All.txt"]
    paths = [real_data / name for name in [*names, "jpl_eop2.short"]]
    paths += [astropy_iers_data.IERS_B_FILE, astropy_iers_data.IERS_A_FILE]
    return {series.layout: series for series in map(read_noting, paths)}


def test_real_files_have_their_known_rows(real):
    rows = {"IERS C01": 3086, "IERS 14 C04": 1500, "IERS data centre CSV": 1077}
    rows |= {"CelesTrak EOP": 23166, "JPL EOP2": 365}
    assert {layout: len(real[layout]) for layout in rows} == rows
    assert real["IERS C01"].missing == 21
    assert real["CelesTrak EOP"].sigma is None
    for layout in real.keys() - {"IERS C01"}:
        assert real[layout].dt == pytest.approx(1 / 365.25)
        assert real[layout].missing == 0


def test_real_layouts_agree_where_they_overlap(real):
    compared = 0
    # From 1984 C01 is smoother than the daily series by more than its errors; see the next test.
    comparable = real | {"IERS C01": real["IERS C01"].between(end=1984)}
    for one, other in combinations(comparable.values(), 2):
        if other.dt is None:
            one, other = other, one
        shared = (one.t >= other.t[0]) & (one.t <= other.t[-1])
        if shared.sum() < 10:
            continue

        def there(values, t=one.t[shared], other=other):
            return np.transpose([np.interp(t, other.t, column) for column in values.T])

        # CelesTrak copies C04, and so has its errors.
        errors = [s.sigma if s.sigma is not None else np.zeros_like(s.xy) for s in (one, other)]
        error = np.hypot(errors[0][shared], there(errors[1]))
        scores = np.abs(one.xy[shared] - there(other.xy)) / error
        assert np.median(scores) < 2, (one.layout, other.layout)
        compared += 1
    assert compared >= 14


def test_real_c01_keeps_time_with_the_daily_series(real):
    c01, daily = real["IERS C01"].between(1984), real["IERS 20 C04"]
    misfits = [
        np.median(np.abs(c01.z - np.interp(c01.t + days / 365.25, daily.t, daily.z)))
        for days in (-0.25, 0, 0.25)
    ]
    assert np.argmin(misfits) == 1


def test_the_papers_files_and_the_drifter(real_data):
    table = eou.read(real_data / "polar_motion_paper.csv")
    assert (len(table), table.z[0], table.time_unit) == (1759, -56.7 - 100.9j, "yr")
    assert table.dt == pytest.approx(0.1)
    assert "--dt" in refusal(real_data / "EarthWobble.mat")
    assert_allclose(eou.read(real_data / "EarthWobble.mat", dt=0.1).z, table.z, atol=1e-9)
    drifter = eou.read(real_data / "drifter.csv")
    assert (len(drifter), drifter.z[0], drifter.time_unit) == (600, 2.016 - 27.149j, "day")
    assert (drifter.dt, drifter.epoch) == (pytest.approx(1 / 12), "2005-09-28T02:35:31Z")


def test_c01_in_decimal_years_is_the_same_series(tmp_path):
    whole = read_noting(written(tmp_path, reading.c01(700), "whole.txt"))
    rows = [
        f"{1900 + k / 20:.2f} {x / 1e3:.6f} 0.07 {y / 1e3:.6f} 0.09" + " 0.0" * 6
        for k, (x, y) in enumerate(whole.xy[640:])
    ]
    path = written(tmp_path, "\n".join(['#an x(") x_er(") y(") y_er(") a b c d e f', *rows, ""]))
    series = eou.read(path)
    assert (series.layout, series.unit, series.polar_motion) == ("IERS C01", "mas", True)
    for part in ("t", "z", "sigma"):
        assert_allclose(getattr(series, part), getattr(whole, part)[640:], rtol=0, atol=1e-6)
    assert eou.read(path, time=1, x=2, y=4).unit == "arcsec"
    assert len(read_noting(datasets._c01_in(tmp_path))) == 700


def test_an_older_c04_goes_by_its_title_and_errors_can_be_left_out():
    series = eou.read(io.StringIO("EOP (IERS) 05 C04\n" + reading.c04_14()), errors=False)
    assert (series.layout, series.sigma) == ("IERS 05 C04", None)


def test_wobble_takes_calendar_years_from_a_column_of_mjd(tmp_path):
    mjd = 51544 + 18 * np.arange(400)
    np.savetxt(tmp_path / "pole.txt", np.column_stack([mjd, *reading.pole(mjd)]))
    with pytest.warns(eou.EOUWarning, match="arcsec"):
        series = wobble_record(tmp_path / "pole.txt", Options(time_unit="mjd"), 2005, None)
    assert_allclose(mjd_of(series), mjd[mjd >= 53371])
