"""fit, bootstrap, sensitivity and simulate, and their reports."""

import io
import shlex
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from cases import collected_notices
from commands import TRUTH, Report, refusal, run, simulated, summary_of, write_series

import bayes_eou as eou
from bayes_eou.cli import COMMANDS
from bayes_eou.inference import periodogram_check as periodogram
from bayes_eou.report import findings
from bayes_eou.report.tables import csv_text, interval_text

NAME = '=1+1 <img src=x onerror="alert(1)"> $\\x$'
FILE = "<script>a&b.csv"
MODEL = f"""
[[eou]]
name = '{NAME}'

[alternatives."@<b>tight"]
'{NAME}_alpha' = "LogNormal(-1, 0.05)"

[alternatives.loose]
'{NAME}_A2' = "LogNormal(0, 8)"
"""


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("commands")
    write_series(folder / FILE, simulated())
    (folder / "model.toml").write_text(MODEL)
    return folder


@pytest.fixture(scope="module")
def fitted(home):
    """One fit, in which every name that a user can choose is markup or a formula."""
    flags = ["--model", home / "model.toml", "--unit", "<i>m", "--time-unit", "+<u>", "--seed", 1]
    assert run("fit", home / FILE, *flags, "--out", home / "fit").status == 0
    return home / "fit"


@pytest.fixture(scope="module")
def studied(home, fitted):
    saved, flags = fitted / "posterior.nc", ["--alternatives", home / "model.toml", "--workers", 1]
    assert run("sensitivity", saved, *flags, "--out", home / "study").status == 0
    return home / "study"


def test_fit_recovers_the_truth_and_saves_what_it_summarises(fitted):
    header = (fitted / "summary.csv").read_text().splitlines()[0]
    assert header == "method,parameter,estimate,lower,upper,unit"
    written, saved = summary_of(fitted, "posterior"), eou.load(fitted / "posterior.nc").summary()
    marks = ["estimate", "lower", "upper"]
    np.testing.assert_allclose(written[marks][: len(saved)], saved[marks])
    for role, truth in TRUTH.items():
        row = saved.loc[f"{NAME}_{role}"]
        assert abs(row["estimate"] - truth) < 3 * row["sd"]


def test_the_report_states_the_result_first(fitted):
    fit, text = eou.load(fitted / "posterior.nc"), Report(fitted).text
    opening = text[: text.index("The data and the fit")]
    eccentricity = fit.summary().loc[f"{NAME}_eccentricity", ["estimate", "lower", "upper"]]
    assert " is clockwise, with a period of " in opening
    assert f"Its eccentricity is {interval_text(*eccentricity)}" in opening
    assert "circle" not in opening
    for part in (str(eou.check(fit)), fit.verdict.account()[0], "evidence for the ellipse", "pymc"):
        assert part in text


@pytest.mark.parametrize("which", ["fitted", "studied"])
def test_users_text_stays_text(which, request):
    folder = request.getfixturevalue(which)
    report = Report(folder)
    assert NAME in report.text
    assert FILE in report.text
    assert not {"script", "i", "u", "b"} & set(report.tags)
    assert not [name for name, _ in report.attributes if name.startswith("on")]
    addresses = [value for name, value in report.attributes if name in ("src", "href")]
    assert all(address.startswith("data:") for address in addresses)
    for file in folder.glob("*.csv"):
        cells = pd.read_csv(file).select_dtypes(exclude=["number", "bool"]).stack().dropna()
        assert cells.str.contains(NAME, regex=False).any()
        assert not cells.str.match(r"\s*[-+=@]").any()


def test_csv_keeps_numbers_and_disarms_text():
    text = csv_text(pd.DataFrame({"=a": ["-x", "\t=1", "plain"], "b": [-1.5, 2.0, -3.0]}))
    table = pd.read_csv(io.StringIO(text))
    assert list(table["'=a"]) == ["'-x", "'\t=1", "plain"]
    assert list(table["b"]) == [-1.5, 2.0, -3.0]


@pytest.mark.parametrize(
    ("marks", "text"),
    [
        ((433.61, 430.44, 436.93), "433.6 (430.4 to 436.9)"),
        ((114.2, 46.6, 555.1), "114 (47 to 555)"),
        ((-0.0001, -0.52, 0.49), "0.00 (-0.52 to 0.49)"),
        ((0.032, 1.3e-5, 0.166), "0.032 (1e-05 to 0.166)"),
        ((2.0, 2.0, 2.0), "2"),
    ],
)
def test_intervals_show_the_digits_that_they_support(marks, text):
    assert interval_text(*marks) == text


def test_a_browser_shows_the_report_wide_and_narrow(fitted):
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("chromium is not on PATH")
    from playwright.sync_api import sync_playwright

    quiet = ("gpu", "quic", "background-networking", "component-update", "sync")
    flags = ["--no-first-run", *(f"--disable-{name}" for name in quiet)]
    address, requests, dialogs = (fitted / "report.html").as_uri(), [], []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium, args=flags).new_page()
        page.on("request", lambda request: requests.append(request.url))
        page.on("dialog", lambda dialog: (dialogs.append(dialog.message), dialog.dismiss()))
        page.goto(address)
        assert FILE in page.inner_text("h1")
        assert not page.is_visible("details table")
        page.click("summary")
        assert page.is_visible("details table")
        for width in (1300, 360):
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            images = page.evaluate("[...document.images].map(i => [i.naturalWidth, i.width])")
            assert len(images) >= 8
            assert all(natural > 0 and 250 < shown <= width for natural, shown in images)
    assert [url for url in requests if not url.startswith("data:")] == [address]
    assert not dialogs


def test_the_reports_command_repeats_a_run_that_had_no_seed(home, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run("bootstrap", home / FILE, "--replicates", 50)
    text = Report(tmp_path / "results/bootstrap-001").text
    run(*shlex.split(text[text.index("bayes-eou bootstrap") : text.index(" Data ")])[1:])
    first, second = (file.read_text() for file in tmp_path.glob("results/*/summary.csv"))
    assert first == second


@pytest.mark.lengthy
def test_failed_diagnostics_give_status_3_and_every_file(home, tmp_path):
    status, out, err = run("fit", home / FILE, "--draws", 20, "--seed", 1, "--out", tmp_path)
    assert status == 3
    assert "FAILED" in out
    assert "take more draws" in err
    assert not eou.load(tmp_path / "posterior.nc").verdict.ok
    assert "period" in summary_of(tmp_path, "posterior").index
    text = Report(tmp_path).text
    assert text.index("Do not use these intervals") < text.index("with a period of")


@pytest.mark.lengthy
def test_a_wrong_model_is_flagged_above_the_answer(tmp_path):
    two = eou.EOU("a", **TRUTH) + eou.EOU("b", **TRUTH | {"beta": 2.0})
    file = write_series(tmp_path / "two.csv", eou.simulate(two, np.arange(600.0), seed=1))
    (model := tmp_path / "one.toml").write_text("[[eou]]")
    outcome = run("fit", file, "--model", model, "--seed", 1, "--out", tmp_path)
    assert "FAILS its checks" in outcome.err
    text = Report(tmp_path).text
    assert text.index("FAILS its checks") < text.index("with a period of")


@pytest.mark.lengthy
def test_a_study_that_cannot_be_made_leaves_the_rest_of_the_report(home, tmp_path, monkeypatch):
    monkeypatch.setattr(findings, "ellipticity", lambda fit: np.linalg.cholesky([[-1.0]]))
    monkeypatch.setattr(findings, "_MOST_ROWS", 100)
    assert run("fit", home / FILE, "--seed", 1, "--out", tmp_path).status == 0
    text = Report(tmp_path).text
    assert "could not be computed: LinAlgError" in text
    assert "left to fit.summary(amplitudes=True)" in text


@pytest.mark.parametrize("spoilt", [False, True])
@pytest.mark.slow
def test_a_report_checks_every_row_of_a_record_too_long_to_simulate(spoilt, tmp_path, monkeypatch):
    monkeypatch.setattr(findings, "_MOST_ROWS", 300)
    monkeypatch.setattr(periodogram, "_MOST_ROWS", 300)
    z = simulated(2000).z + 40 * spoilt * (np.arange(2000) == 1500)
    data = write_series(tmp_path / "long.csv", eou.Series(z, dt=1))
    (tmp_path / "model.toml").write_text("[[eou]]")
    flags = ("--model", tmp_path / "model.toml", "--seed", 1, "--strict", "--out", tmp_path)
    assert run("fit", data, *flags).status == 4 * spoilt
    section = Report(tmp_path).text.partition("Could the model have made these data?")[2]
    assert ("row 1501 " if spoilt else "passes its checks") in section
    assert "The periodogram is of the first 300 rows" in section


def test_bootstrap_gives_what_the_library_gives(home, tmp_path):
    flags = ["--method", "periodogram", "--band", -0.3, -0.05, "--replicates", 100, "--seed", 2]
    assert run("bootstrap", home / FILE, *flags, "--out", tmp_path).status == 0
    options = {"method": "periodogram", "band": (-0.3, -0.05), "replicates": 100, "seed": 2}
    with collected_notices():
        expected = eou.bootstrap(eou.read(home / FILE), **options).summary()
    marks = ["estimate", "lower", "upper"]
    np.testing.assert_allclose(summary_of(tmp_path, "bootstrap")[marks], expected[marks])
    pd.testing.assert_frame_equal(eou.load(tmp_path / "bootstrap.nc").summary(), expected)
    assert "100 resampled periodograms" in Report(tmp_path).text
    assert "is a bootstrap" in refusal(
        "sensitivity", tmp_path / "bootstrap.nc", "--out", tmp_path / "a"
    )


def test_sensitivity_finds_the_prior_that_conflicts(studied):
    shifts = pd.read_csv(studied / "refits.csv", index_col=[0, 1])["shift"]
    assert shifts["'@<b>tight", f"'{NAME}_alpha"] > 1
    assert abs(shifts["loose", f"'{NAME}_alpha"]) < 0.1
    assert f"{NAME} Q moves most under “@<b>tight”" in Report(studied).text


@pytest.mark.lengthy
def test_sensitivity_is_the_same_from_the_data_as_from_a_saved_posterior(home, studied, tmp_path):
    flags = ["--model", home / "model.toml", "--seed", 1, "--workers", 1, "--out", tmp_path]
    assert run("sensitivity", home / FILE, *flags).status == 0
    for name, column in (("sensitivity.csv", "prior"), ("refits.csv", "upper")):
        ours, saved = (pd.read_csv(folder / name)[column] for folder in (tmp_path, studied))
        np.testing.assert_allclose(ours, saved)


def test_sensitivity_refuses_what_it_cannot_honour_before_sampling(home, fitted, tmp_path):
    saved, out = fitted / "posterior.nc", ("--out", tmp_path)
    assert "--band cannot change" in refusal("sensitivity", saved, "--band", 0, 1, *out)
    assert "no other priors" in refusal(
        "sensitivity", saved, "--alternatives", "paper-annual", *out
    )
    assert "--model needs a FILE" in refusal("sensitivity", "--model", "wobble", *out)
    assert "--end belongs" in refusal("sensitivity", home / FILE, "--end", 2000, *out)
    status, said, err = run("sensitivity", home / FILE, "--alternatives", "wobble", *out)
    assert (status, "Sampling" in said) == (2, False)
    assert "Unknown parameter 'chandler_alpha'" in err


def test_simulate_gives_the_librarys_series(tmp_path):
    flags = [word for name, value in TRUTH.items() for word in (f"--{name}", value)]
    printed = run("simulate", *flags, "-n", 600, "--seed", 1).out
    np.testing.assert_allclose(eou.read(io.BytesIO(printed.encode())).z, simulated().z, rtol=1e-13)
    file = tmp_path / "series.csv"
    assert run("simulate", *flags, "-n", 600, "--seed", 1, "--out", file).status == 0
    assert "--overwrite" in refusal("simulate", "--out", file)
    assert file.read_text() == printed
    assert "alpha > 0" in refusal("simulate", "--alpha", -1)
    assert "a number for every parameter" in refusal("simulate", "--model", "wobble")


def rows(values):
    return "year,x,y\n" + "".join(f"{1900 + i / 10},{x},{y}\n" for i, (x, y) in enumerate(values))


TURNING = [(100 * np.cos(0.53 * i), -100 * np.sin(0.53 * i) + i % 7) for i in range(100)]


@pytest.mark.parametrize("command", ["fit", "bootstrap", "sensitivity", "wobble"])
@pytest.mark.parametrize(
    ("content", "flags", "cause"),
    [
        ("", [], "empty"),
        (rows([(1, 2)] * 100), [], "constant"),
        (rows(TURNING[:3]), [], "too short"),
        (rows([*TURNING, ("inf", 1)]), [], "inf in line 102"),
        (rows(TURNING), ["--x", "east"], "east"),
        (rows(TURNING), ["--seed", "-1"], "whole number"),
        (None, [], "series.csv"),
    ],
    ids=["empty", "constant", "short", "infinite", "column", "seed", "absent"],
)
def test_bad_input_gets_one_line_and_leaves_nothing(command, content, flags, cause, tmp_path):
    file = tmp_path / "series.csv"
    if content is not None:
        file.write_text(content)
    line = refusal(command, file, *flags, "--out", tmp_path / "out")
    assert cause in line.replace(str(tmp_path), "")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("command", ["fit", "bootstrap", "sensitivity"])
@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--band", 5, 6], "band is empty"),
        (["--band", 0.2, 0.1], "lower end first"),
        (["--likelihood", "wittle"], "whittle"),
        (["--model", "woble"], "wobble"),
        (["--bands", 0, 1], "--help"),
    ],
)
def test_a_bad_choice_gets_one_line(command, flags, cause, home, tmp_path):
    assert cause in refusal(command, home / FILE, *flags, "--out", tmp_path)


def test_help_imports_nothing_heavy():
    script = (
        "import sys; from bayes_eou.cli import build_parser; print(build_parser().format_help());"
        "sys.exit(' '.join({'numpy', 'pandas', 'matplotlib', 'pymc'} & set(sys.modules)) or 0)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert all(command in done.stdout for command in COMMANDS)
