"""The main job, on real polar motion."""

import re
import socket

import numpy as np
import pandas as pd
import pytest
from cases import collected_notices
from commands import Report, refusal, run, summary_of

import bayes_eou as eou
from bayes_eou.data.options import Options
from bayes_eou.polar.wobble import Comparisons
from bayes_eou.polar.wobble_record import wobble_record
from bayes_eou.polar.wobble_report import survival
from bayes_eou.report.tables import interval_text

MARKS = ["estimate", "lower", "upper"]
# Medians and 95% intervals for 1962 to 2025, from an independent implementation of the model
# (4,000 draws, and 30,000 or more of the driven one), as they were rounded there.
REFERENCE = {
    "posterior": {
        "chandler_period": (433.6, 430.4, 436.9),
        "chandler_Q": (114, 47, 555),
        "chandler_eccentricity": (0.18, 0.09, 0.24),
        "annual_eccentricity": (0.44, 0.40, 0.47),
    },
    "driven": {
        "chandler_period": (433.1, 429.9, 436.4),
        "chandler_Q": (108, 44, 610),
        "chandler_eccentricity": (0.165, 0.083, 0.228),
        "chandler_forcing_rho": (0.62, 0.46, 0.77),
        "annual_eccentricity": (0.433, 0.397, 0.465),
    },
    "whittle": {
        "chandler_period": (434.4, 429.8, 437.6),
        "chandler_Q": (135, 43, 1560),
        "chandler_eccentricity": (0.17, 0.09, 0.23),
        "annual_eccentricity": (0.43, 0.39, 0.47),
    },
}
ROUNDING = {"period": 0.05, "Q": 0.01, "eccentricity": 0.005, "forcing_rho": 0.005}


def assert_agrees_with_the_reference(folder):
    """Within rounding, and four Monte Carlo errors of the difference of two runs of ESS 1,500."""
    probabilities, densities = np.array([0.5, 0.025, 0.975]), np.array([0.399, 0.0584, 0.0584])
    errors = np.sqrt(2 * probabilities * (1 - probabilities) / 1500) / densities
    for method, reference in REFERENCE.items():
        for name, marks in reference.items():
            role = name.partition("_")[2]
            scale = np.log if role == "Q" else np.asarray
            ours, theirs = (
                scale(summary_of(folder, method).loc[name, MARKS].to_numpy(float)),
                scale(marks),
            )
            middle, low, high = theirs
            sd = np.array([(high - low) / 2, middle - low, high - middle]) / 1.96
            assert (abs(ours - theirs) < ROUNDING[role] + 4 * errors * sd).all(), (
                method,
                name,
                ours,
            )
    fit = eou.load(folder / "posterior.nc")
    free = fit.summary().query("note != 'fixed'")
    assert (fit.likelihood, len(fit.series), len(fit.samples)) == ("exact", 23_376, 4000)
    assert (free["r_hat"] <= 1.01).all()
    assert (free[["ess_bulk", "ess_tail"]] >= 400).all(axis=None)
    assert fit.verdict.divergences < 0.005 * 4000


@pytest.fixture(scope="module")
def headline(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wobble")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(socket.socket, "connect", lambda *_: pytest.fail("it used the network"))
        status, out, err = run(
            "wobble", "--end", 2026, "--seed", 1, "--workers", 1, "--out", folder
        )
    assert (status, err) == (0, "")
    return folder, out


def test_the_headline_and_the_whittle_posterior_agree_with_the_reference(headline):
    assert_agrees_with_the_reference(headline[0])


@pytest.mark.slow
@pytest.mark.parametrize("seed", [2, 3, 4, 5, 6])
def test_so_do_five_other_seeds(seed, tmp_path):
    flags = ("--seed", seed, "--replicates", 0, "--out", tmp_path)
    status, out, _ = run("wobble", "--end", 2026, *flags)
    assert status == 0
    assert "The driven model:" not in out
    assert "The period and Q survive" in out
    assert_agrees_with_the_reference(tmp_path)


@pytest.mark.slow
def test_a_second_process_changes_no_result(headline, tmp_path):
    status, out, err = run("wobble", "--end", 2026, "--seed", 1, "--out", tmp_path)
    assert (status, err, out.splitlines()[:-1]) == (0, "", headline[1].splitlines()[:-1])
    for file in (*headline[0].glob("*.pdf"), headline[0] / "summary.csv"):
        assert (tmp_path / file.name).read_bytes() == file.read_bytes()
    reports = (Report(each).text.partition("To repeat this")[0] for each in (tmp_path, headline[0]))
    assert next(reports) == next(reports)


def test_every_method_gives_the_period_in_days_everywhere(headline):
    folder, out = headline
    text = Report(folder).text
    for method in ("posterior", "driven", "whittle", "bootstrap", "narrow-band"):
        period = summary_of(folder, method).loc["chandler_period"]
        assert period["unit"] == "day"
        assert period["lower"] < 433.1 < period["upper"]
        assert interval_text(*period[MARKS]) in out
        assert interval_text(*period[MARKS]) in text
    assert max(map(len, out[out.index("parameter") :].split("\n\n")[0].splitlines())) <= 100


def test_the_report_draws_the_conclusions_that_the_results_support(headline):
    text, summary = Report(headline[0]).text, summary_of(headline[0], "posterior")
    chandler, annual = text[: text.index("The priors affect")].split("The annual wobble is")
    assert "prograde" in chandler
    assert "circle" in chandler
    assert "circle" not in annual
    # psi runs towards 90°W, so east longitude is its negative.
    assert f"{-np.degrees(summary.at['annual_psi', 'estimate']):.1f}°E" in annual
    prose = re.findall(r"<p>(.*?)</p>", (headline[0] / "report.html").read_text(), re.DOTALL)
    assert not [each for each in prose if re.search("(chandler|annual)_", each)]


def test_the_amplitudes_are_those_of_a_harmonic_analysis(headline):
    series, summary = eou.datasets.polar_motion(end=2026), summary_of(headline[0], "posterior")
    t = series.t - series.t.mean()
    waves = [np.exp(2j * np.pi * sense * t) for sense in (-1, 1)]
    design = np.column_stack([*waves, np.ones_like(t), t, t**2])
    fitted = abs(np.linalg.lstsq(design, series.z)[0])
    for name, size in zip(("annual_prograde", "annual_retrograde"), fitted, strict=False):
        assert summary.at[name, "lower"] < size < summary.at[name, "upper"]
    assert 0.1 < summary.at["chandler_amplitude_ratio", "upper"] < 0.5
    design[:, :2] = np.exp(2j * np.pi * np.outer(series.t, [-1, 1]))
    phases = np.angle(np.linalg.lstsq(design, series.z)[0])
    for sense, phase in zip(("prograde", "retrograde"), phases, strict=False):
        row = summary.loc[f"annual_{sense}_phase"]
        assert row["lower"] < phase < row["upper"] < row["lower"] + 0.5


def test_the_saved_posterior_gives_the_digits_of_the_command(headline):
    folder, out = headline
    fit, written = eou.load(folder / "posterior.nc"), summary_of(folder, "posterior")
    table, text = fit.summary(amplitudes=True), Report(folder).text
    assert list(table.index) == list(written.index)
    days = np.where(table.index.str.endswith("period"), 365.25, 1)[:, None]
    np.testing.assert_allclose(table[MARKS] * days, written[MARKS], rtol=1e-12)
    names = ["chandler_period", "annual_psi", "annual_semi_major", "annual_prograde_phase"]
    for name in [*names, "chandler_amplitude_ratio"]:
        centre, low, high = re.findall(r"\$(-?[\d.]+)\$", fit.to_latex(name))
        assert re.search(rf"{centre}\D* \({low} to {high}\)", text), name
    assert interval_text(*table.loc["annual_prograde", MARKS]) in out
    assert "astropy-iers-data" in fit.versions


@pytest.mark.parametrize(
    ("name", "factors", "words"),
    [
        ("chandler_Q", [0.3, 0.3, 0.3], "The period survives, but Q does not"),
        ("chandler_period", [1, 0.99, 1.01], "Q survives, but the period does not"),
    ],
)
def test_a_value_that_moves_or_widens_does_not_survive(headline, name, factors, words):
    beside = Comparisons()
    beside.attempt("driven", "", lambda: eou.load(headline[0] / "posterior.nc"))
    summary = beside.summaries()["driven"]
    summary.loc[name, MARKS] *= np.array(factors)
    assert survival(summary, beside).startswith(words)
    assert "does not show" in survival(summary, Comparisons())


@pytest.mark.slow
def test_the_shipped_prior_study_moves_q_and_not_the_period(tmp_path):
    flags = ("--seed", 1, "--workers", 1, "--out", tmp_path)
    assert run("sensitivity", "--end", 2026, *flags).status == 0
    refits = pd.read_csv(tmp_path / "refits.csv", index_col=[0, 1])
    assert list(refits.index.unique("priors")) == ["as fitted", "vague", "default", "literature"]
    period = refits.xs("chandler_period", level="parameter")
    assert (period["unit"] == "day").all()
    assert np.ptp(period["estimate"]) < 1
    assert refits.at[("literature", "chandler_Q"), "width_ratio"] < 0.6
    assert refits.loc["vague"].loc[["annual_prograde", "annual_prograde_phase"], "ok"].all()
    assert "count some data twice" in Report(tmp_path).text
    scaling = pd.read_csv(tmp_path / "sensitivity.csv", index_col=0)["verdict"]
    assert scaling["chandler_eccentricity"].startswith("depends on the prior")
    assert scaling["annual_prograde"] == "not sensitive to the prior"
    assert scaling["chandler_Q"].startswith("depends on the prior")
    assert scaling["chandler_period"] == "not sensitive to the prior"


@pytest.mark.slow
def test_a_short_record_skips_what_cannot_be_fitted_and_says_so(tmp_path):
    flags = ("--replicates", 20, "--seed", 1, "--out", tmp_path)
    status, out, _ = run("wobble", "--start", 2000, "--end", 2015, *flags)
    assert status == 0
    assert "The paper's annual fit cannot be made" in out
    assert "The paper's annual fit cannot be made" in Report(tmp_path).text
    assert summary_of(tmp_path, "narrow-band").index.str.startswith("chandler_").all()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--start", 2020, "--end", 2000], "swap them"),
        (["--start", 2020, "--end", 2022], "too short"),
        (["--end", 1950], "No data"),
        (["--start", "nan"], "calendar years"),
        (["--unit", "mas"], "describes a FILE"),
        (["--replicates", 1], "0 leaves it out"),
    ],
)
def test_a_bad_choice_gets_one_line(flags, cause, tmp_path):
    assert cause in refusal("wobble", *flags, "--out", tmp_path)


@pytest.fixture(scope="module")
def daily():
    return eou.datasets.polar_motion(1990, 2020)


def table_of(daily, scale=1.0):
    dates = pd.date_range("1990-01-01", periods=len(daily))
    return pd.DataFrame({"date": dates, "x": daily.z.real * scale, "y": daily.z.imag * scale})


def record(file, start=None, end=None, **options):
    with collected_notices() as said:
        return wobble_record(file, Options(**options), start, end), " ".join(said)


@pytest.mark.parametrize(("scale", "unit"), [(1, "mas"), (1e-3, "arcsec")])
def test_a_plain_table_with_dates_becomes_years_and_mas(daily, scale, unit, tmp_path):
    table_of(daily, scale).to_csv(tmp_path / "pole.csv", index=False)
    series, said = record(tmp_path / "pole.csv", 1995, 2010)
    expected = eou.datasets.polar_motion(1995, 2010)
    np.testing.assert_allclose(series.z, expected.z)
    np.testing.assert_allclose(series.t, expected.t, atol=1e-8, rtol=0)
    assert (series.unit, series.time_unit, series.polar_motion) == ("mas", "yr", True)
    assert f"took them as {unit}" in said


def test_what_is_not_the_iers_pole_is_refused(daily, tmp_path):
    file, table = tmp_path / "pole.csv", table_of(daily)
    for wrong, flags, cause in (
        (table.assign(y=-table["y"]), [], "turn the wrong way"),
        (table_of(daily, 1e3), [], "give --unit"),
        (table, ["--unit", "arcsec"], "give --unit"),
        (table.assign(date=range(len(table))).rename(columns={"date": "t"}), [], "--time-unit"),
        (table[::200], [], "miss the wobbles"),
    ):
        wrong.to_csv(file, index=False)
        assert cause in refusal("wobble", file, *flags, "--out", tmp_path / "out")


@pytest.mark.parametrize("name", ["polar_motion_paper.csv", "EarthWobble.mat"])
def test_the_papers_files_need_no_flags(name, real_data):
    series, _ = record(real_data / name)
    assert (len(series), series.unit, series.time_unit) == (1759, "mas", "yr")
    assert (series.t[0], series.dt, series.z[0]) == pytest.approx((1846, 0.1, -56.7 - 100.9j))
    assert record(real_data / name, 1900, 1962)[0].t[[0, -1]] == pytest.approx([1900, 1961.9])


@pytest.mark.slow
def test_a_daily_record_with_a_gap_gives_much_the_same_answer(headline, tmp_path):
    whole = eou.datasets.polar_motion(end=2026)
    table = pd.DataFrame({"year": whole.t, "x": whole.z.real, "y": whole.z.imag})
    table.drop(range(9000, 9400)).to_csv(tmp_path / "gap.csv", index=False)
    status, _, err = run("wobble", tmp_path / "gap.csv", "--seed", 1, "--out", tmp_path)
    assert status == 0
    assert "Kalman filter" in err
    for name in REFERENCE["posterior"]:
        ours, full = (summary_of(each, "posterior").loc[name] for each in (tmp_path, headline[0]))
        assert full["lower"] < ours["estimate"] < full["upper"]
        assert 0.5 < (ours["upper"] - ours["lower"]) / (full["upper"] - full["lower"]) < 2


def test_years_cannot_be_chosen_from_days_without_an_origin(tmp_path):
    days = pd.DataFrame(eou.datasets.polar_motion(2000, 2010).xy, columns=["x", "y"])
    days.assign(Date=36526 + days.index).to_csv(tmp_path / "days.csv", index=False)
    flags = ("--start", 2005, "--out", tmp_path / "out")
    assert "no known origin" in refusal("wobble", tmp_path / "days.csv", *flags)
