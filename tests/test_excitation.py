"""GFZ's files, and the wobble against them."""

import tarfile

import numpy as np
import pandas as pd
import pytest
from commands import Report, refusal, run, summary_of

import bayes_eou as eou

MAS = np.degrees(1) * 3.6e6
HEADER = """Effective angular momentum functions, made up for a test
Version 1.0 of 2031 02 03, for 2001 to 2002
 YYYY MM DD HH   MJD        mass x y z        motion x y z
"""


def terms(mjd):
    """Linear in time, so that interpolation is exact."""
    return np.outer(1 + (np.asarray(mjd) - 51910) / 1000, [1, 2, 9, 3, -5, 9]) * 1e-8


def write(folder, kind, year, hours=3, header="", factor=1, columns=6, name=None):
    times = pd.date_range(f"{year}-01-01", f"{year}-12-31 23:00", freq=f"{hours}h")
    times += pd.Timedelta(hours=12 * (hours == 24))
    mjd = times.to_julian_date() - 2400000.5
    rows = (
        f"{time:%Y %m %d %H} {day:.3f}\t" + " ".join(f"{x:.15e}" for x in values[:columns])
        for time, day, values in zip(times, mjd, terms(mjd) * factor, strict=True)
    )
    path = folder / (name or f"ESMGFZ_{kind}_v1.0_{hours:02}h_{year}.asc")
    path.write_text(header + "\n".join(rows) + "\n")
    return path


def test_years_are_joined_and_kinds_are_summed(tmp_path):
    for year in (2002, 2001):
        write(tmp_path, "AAM", year, header=HEADER)
        write(tmp_path, "HAM", year, hours=24)
        write(tmp_path, "SLAM", year, hours=24, columns=3)
    (tmp_path / "README").write_text("Notes")
    found = eou.datasets.excitation(tmp_path)
    mjd = 51544.5 + (found.t - 2000) * 365.25
    mass, motion = terms(mjd)[:, :2] @ [1, -1j], terms(mjd)[:, 3:5] @ [1, -1j]
    np.testing.assert_allclose(found.z, MAS * (3 * mass + 2 * motion), rtol=1e-9)
    assert mjd[[0, -1]] == pytest.approx([51910.5, 52639.5])
    assert (found.unit, found.time_unit, found.name) == ("mas", "yr", "AAM + HAM + SLAM")


def test_kinds_of_unequal_length_give_their_overlap(tmp_path):
    files = [write(tmp_path, *each) for each in (("AAM", 2001), ("AAM", 2002), ("OAM", 2002))]
    with pytest.warns(eou.EOUWarning, match="only the span that they share"):
        assert len(eou.datasets.excitation(files)) == 365 * 8


def test_a_header_names_the_kind_of_a_renamed_file(tmp_path):
    for name, kind in (("a.txt", "AAM"), ("b.txt", "OAM")):
        write(tmp_path, "", 2001, header=f"The {kind} of a test\n", name=name)
    assert eou.datasets.excitation(tmp_path.iterdir()).name == "AAM + OAM"


@pytest.mark.parametrize(
    ("second", "cause"),
    [
        ({"year": 2003}, "gap from 2001-12-31 to 2003-01-01"),
        ({"year": 2001, "name": "aam copy.asc"}, "both hold 2001-01-01"),
        ({"year": 2002, "factor": MAS}, "units are mixed"),
        ({"year": 2002, "columns": 2}, "not a file of GFZ"),
        ({"year": 2005, "kind": "OAM"}, "share no span"),
    ],
)
def test_files_that_do_not_belong_together_get_one_line(second, cause, tmp_path):
    write(tmp_path, "AAM", 2001)
    write(tmp_path, **{"kind": "AAM"} | second)
    assert cause in refusal("wobble", "--excitation", tmp_path, "--out", tmp_path / "out")


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda lines: lines[:100] + lines[108:], "gap from 2001-01-13"),
        (lambda lines: lines + lines, "2001-01-01 twice"),
        (lambda lines: [*lines[:-1], lines[-1][:60]], "cut short"),
        (lambda lines: [lines[0].replace("1.000000000000000e-08", "-999"), *lines[1:]], "missing"),
    ],
)
def test_a_damaged_file_is_refused(spoil, cause, tmp_path):
    file = write(tmp_path, "AAM", 2001)
    file.write_text("\n".join(spoil(file.read_text().splitlines())))
    with pytest.raises(eou.EOUError, match=cause):
        eou.datasets.excitation(file)


def ninety_days(folder, issue):
    """Nine days on each side of the issue, which adds its number to every value."""
    mjd = 52275 + issue + np.arange(-72, 72) / 8
    rows = (f"{day:.3f} {issue}e-8 2e-8 9e-8 {'CP'[int(day >= 52275 + issue)]}" for day in mjd)
    path = folder / f"ESMGFZ_EAM-90d_03h_2002_{issue:03}F.asc"
    path.write_text("Number of data records : 144\n" + "\n".join(rows))
    return path


@pytest.mark.parametrize("name", ["ESMGFZ_AAM_v1.0_W_03h_2002_001F.asc", "aam latest.txt"])
def test_forecasts_are_kept_apart_from_measurements(name, tmp_path):
    measured = eou.datasets.excitation(write(tmp_path, "AAM", 2001))
    forecast = write(tmp_path, "AAM", 2002, header="A forecast\n", name=name)
    forecast.write_text("\n".join(forecast.read_text().splitlines()[:49]))
    with pytest.warns(eou.EOUWarning, match="Left out the predicted excitation"):
        np.testing.assert_array_equal(eou.datasets.excitation(tmp_path).z, measured.z)
    predicted = eou.datasets.excitation(tmp_path, predictions=True)
    assert (len(predicted), predicted.t[0] > measured.t[-1]) == (48, True)
    with pytest.raises(eou.EOUError, match="only forecasts"):
        eou.datasets.excitation(forecast)


def test_the_latest_90_day_file_gives_each_measurement_and_the_forecast(tmp_path):
    files = [ninety_days(tmp_path, issue) for issue in (3, 1)]
    with pytest.warns(eou.EOUWarning, match="Left out the predicted excitation"):
        measured = eou.datasets.excitation(files)
    expected = np.repeat([1 - 2j, 3 - 2j], [16, 72]) * 1e-8 * MAS
    np.testing.assert_allclose(measured.z, expected)
    predicted = eou.datasets.excitation(tmp_path, predictions=True)
    np.testing.assert_allclose(predicted.z, expected[16:])
    assert predicted.t[0] - measured.t[-1] == pytest.approx(measured.dt)
    write(tmp_path, "AAM", 2001)
    with pytest.warns(eou.EOUWarning, match="Left out the"):
        assert eou.datasets.excitation(tmp_path).name == "AAM"


def test_too_short_an_overlap_is_refused_before_any_work(tmp_path):
    flags = ("--excitation", write(tmp_path, "AAM", 2001), "--out", tmp_path / "out")
    assert "must share 3 years" in refusal("wobble", *flags)


# From an independent implementation, by Metropolis steps: period in days, Q and A2.
REFERENCE = {
    "": [(433.4, 428.0, 439.1), (97, 34, 660), (748, 615, 895)],
    "AO": [(434.3, 430.9, 437.8), (173, 51, 1400), (211, 171, 253)],
    "AOH": [(433.0, 429.5, 436.3), (114, 42, 950), (195, 158, 235)],
}


@pytest.mark.slow
@pytest.mark.parametrize("kinds", ["AO", "AOH"])
def test_the_wobble_against_gfz_agrees_with_the_reference(kinds, real_data, tmp_path):
    with tarfile.open(real_data / "excitation.tar.xz") as archive:
        archive.extractall(tmp_path / "gfz", filter="data")
    files = sorted((tmp_path / "gfz").rglob(f"*_[{kinds}]AM_*"))
    flags = ("--end", 2026, "--replicates", 0, "--seed", 1, "--out", tmp_path / "out")
    status, _, err = run("wobble", "--excitation", *files, *flags)
    assert status == 0
    assert "of the 23,376 rows" in err
    # Four Monte Carlo errors of the difference of two runs of ESS 1,000, in standard deviations.
    allowed = 4 * np.sqrt(2 / 1000) * np.array([1.25, 2.67, 2.67])
    for method, reference in (("excitation", REFERENCE[kinds]), ("no-excitation", REFERENCE[""])):
        summary = summary_of(tmp_path / "out", method)[["estimate", "lower", "upper"]]
        ours = np.log(summary.loc[["chandler_period", "chandler_Q", "chandler_A2"]].to_numpy())
        middle, low, high = (theirs := np.log(reference)).T
        sd = np.column_stack([(high - low) / 2, middle - low, high - middle]) / 1.96
        assert (abs(ours - theirs) < allowed * sd).all(), (method, np.exp(ours))
    share = summary_of(tmp_path / "out", "excitation").loc["chandler_explained_share"]
    assert share["lower"] < 1 - REFERENCE[kinds][2][0] / 748 < share["upper"]
    assert "Against measured excitation" in Report(tmp_path / "out").text
