"""Made-up polar motion in each published layout, and other help for the tests of reading."""

import warnings
from datetime import date, timedelta

import numpy as np
import pytest

import bayes_eou as eou

FIRST_MJD = 58840
DAYS = 30
OBSERVED = 25
ERRORS = (0.000031, 0.000042)


def pole(mjd):
    """x and y in arcseconds, to the digits that the layouts keep."""
    angle = 2 * np.pi * np.asarray(mjd) / 433
    return np.round(0.05 + 0.15 * np.cos(angle), 6), np.round(0.1 - 0.15 * np.sin(angle), 6)


def days():
    for k, mjd in enumerate(range(FIRST_MJD, FIRST_MJD + DAYS)):
        yield date(1858, 11, 17) + timedelta(mjd), mjd, *pole(mjd), k < OBSERVED


def c04_20():
    rows = [
        f"{d.year:4}{d.month:4}{d.day:4}   0{mjd:10.2f}{x:12.6f}{y:12.6f}"
        + f"{0.001:12.6f}" * 6
        + f"{ERRORS[0]:12.6f}{ERRORS[1]:12.6f}"
        + f"{0.002:12.6f}" * 6
        for d, mjd, x, y, observed in days()
        if observed
    ]
    return "\n".join(["# A made-up series", *rows, ""])


def c04_14():
    rows = [
        f"{d.year:4}{d.month:4}{d.day:4}{mjd:7}{x:11.6f}{y:11.6f}"
        + f"{0.001:11.6f}" * 4
        + f"{ERRORS[0]:11.6f}{ERRORS[1]:11.6f}"
        + f"{0.002:11.6f}" * 4
        for d, mjd, x, y, observed in days()
        if observed
    ]
    return "\n".join(["   A TITLE WITHOUT A MARK", "", "  Date  MJD  x  y", "", *rows, ""])


def finals():
    rows = [
        f"{d.year % 100:2}{d.month:2}{d.day:2} {mjd:8.2f} {'I' if observed else 'P'} "
        f"{x:9.6f}{ERRORS[0]:9.6f} {y:9.6f}{ERRORS[1]:9.6f}  I-0.1000000 0.0000100  0.5000 0.0100"
        for d, mjd, x, y, observed in days()
    ]
    return "\n".join([*rows, f"20 122 {FIRST_MJD + DAYS:8.2f}" + " " * 60, ""])


def data_centre(scale=1):
    rows = [
        f"{mjd};{d:%Y;%m;%d};{'final' if observed else 'prediction'};{x * scale:.6f};"
        f"{ERRORS[0] * scale:.6f};{y * scale:.6f};{ERRORS[1] * scale:.6f};;prediction;0.1;{k};{-k}"
        for k, (d, mjd, x, y, observed) in enumerate(days())
    ]
    header = "MJD;Year;Month;Day;Type;x_pole;sigma_x_pole;y_pole;sigma_y_pole;x_rate;Type;LOD;dX;dY"
    return "\n".join([header, *rows, ""])


def celestrak():
    rows = [
        f"{d:%Y %m %d} {mjd} {x:9.6f} {y:9.6f}" + "  0.001000" * 6 + "  37"
        for d, mjd, x, y, _ in days()
    ]
    return "\n".join(
        [
            *("VERSION 1.1", "# 20 C04", f"NUM_OBSERVED_POINTS {OBSERVED}", "BEGIN OBSERVED"),
            *rows[:OBSERVED],
            *("END OBSERVED", "", "NUM_PREDICTED_POINTS 5", "BEGIN PREDICTED"),
            *rows[OBSERVED:],
            "END PREDICTED\n",
        ]
    )


def celestrak_csv():
    rows = [
        f"{d},{mjd},{x:.6f},{y:.6f},0.1,0.001,0.1,0.1,0.1,0.1,37,{'O' if observed else 'P'}"
        for d, mjd, x, y, observed in days()
    ]
    return "\n".join(["DATE,MJD,X,Y,UT1-UTC,LOD,DPSI,DEPS,DX,DY,DAT,DATA_TYPE", *rows, ""])


def jpl():
    rows = [
        f" {mjd:.1f}, {x * 1e3:9.4f}, {y * 1e3:9.4f}, 36000.0000, {ERRORS[0] * 1e3:.4f}, "
        f"{ERRORS[1] * 1e3:.4f}, 0.0050, 0.1000,  $ {d}"
        for d, mjd, x, y, _ in days()
    ]
    last = list(days())[OBSERVED - 1][0]
    return "\n".join(
        [f" $  Last UTPM Data Point   {last}T00:00:00 UTC", " EOP2=", *rows, " $END\n"]
    )


def c01_mjd(rows=3086):
    steps = np.concatenate([2 * np.arange(440), 880 + np.arange(rows - 440)])
    return -4703.268 + 18.2621 * steps


def c01(rows=3086):
    lines = ["# Any title\0\0\0"]
    for k, mjd in enumerate(c01_mjd(rows)):
        x, y = pole(mjd)
        y, y_error = (0, 0) if 129 <= k < 150 else (y, 0.09)
        lines.append(f"{mjd:12.3f}{x:10.6f}{y:10.6f} 0.0 0.0 0.0 0.07 {y_error:.2f} 0.0 0.0 0.0 0.")
    return "\n".join([*lines, ""])


LAYOUTS = {
    "IERS 20 C04": c04_20,
    "IERS 14 C04": c04_14,
    "IERS finals": finals,
    "IERS data centre CSV": data_centre,
    "CelesTrak EOP": celestrak,
    "CelesTrak EOP CSV": celestrak_csv,
    "JPL EOP2": jpl,
}


def written(folder, content, name="data"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def read_noting(source, **options):
    """The series, having checked that its notes and the warnings say the same."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        series = eou.read(source, **options)
    assert [warning.category for warning in caught] == [eou.EOUWarning] * len(series.notes)
    assert all(note in str(w.message) for note, w in zip(series.notes, caught, strict=True))
    return series


def refusal(source, **options):
    with pytest.raises(eou.EOUError) as caught:
        eou.read(source, **options)
    assert "\n" not in str(caught.value)
    return str(caught.value)
