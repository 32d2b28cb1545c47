"""Tables and methods as LaTeX, which pdflatex must set without a package or an overfull box."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cases import collected_notices, quiet_fit
from commands import Report, run, simulated, write_series

import bayes_eou as eou
from bayes_eou.inference.results.wording import described

needs_latex = pytest.mark.skipif(
    not (shutil.which("pdflatex") and shutil.which("bibtex")),
    reason="pdflatex or bibtex is not installed",
)
SERIES = eou.Series(simulated(300).z, dt=1, unit="m/s", time_unit="hour", name="a_b.csv")
MODEL = eou.EOU("tide_1")
SIGNS = "″ ′ ‰ ℃ ⁴ ₂ ⁻¹ µ Ω Å ± × ≤ é ü ł ß č ί ½ ™ ﬁ – “a” ~^\\{}[*]<>|&%$#_ ᵢ ϑ ϕ ς"
GREEK = " ".join(chr(code) for code in (*range(0x391, 0x3A2), *range(0x3A3, 0x3CF)))


def faults(log):
    return re.findall(
        r"^!.*|Overfull.*|.*too large.*|Missing character.*|.*undefined.*", log, re.MULTILINE
    )


def compiled(body, folder, options="twocolumn"):
    assert body.isascii()
    start = rf"\documentclass[{options}]{{article}}\begin{{document}}"
    (folder / "a.tex").write_text(rf"{start}Text.{body}\end{{document}}")
    command = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "a.tex"]
    subprocess.run(command, cwd=folder, capture_output=True)
    assert (folder / "a.pdf").exists()
    return faults((folder / "a.log").read_text(errors="replace"))


def numbers(code):
    return [float(each) for each in re.findall(r"\$(-?[\d.]+)\$", code)]


@pytest.fixture(scope="module")
def fit():
    return quiet_fit(SERIES, MODEL)


@pytest.fixture(scope="module")
def boot():
    return eou.bootstrap(SERIES, MODEL, replicates=100, seed=1, executor=1)


@pytest.fixture(scope="module")
def constituents():
    columns = {"period": [12.4206012, 23.9344696], "from_prior": [False, True]}
    for name, value in (
        ("semi_major", 0.1234),
        ("semi_minor", -0.0123),
        ("tilt", -123),
        ("lag", 234),
    ):
        columns |= {name: value, f"{name}_lower": value - abs(value) / 50}
        columns |= {f"{name}_upper": value + abs(value) / 50}
    headings = {"period": "Period (hour)", "semi_major": "Major (m/s)", "semi_minor": "Minor (m/s)"}
    return described(
        pd.DataFrame(columns, ["M2", "K1"]),
        "Constituents.",
        headings | {"tilt": "Inclination (°)", "lag": "Phase (°)"},
        notes=["Phases lag Greenwich."],
        marks={"from_prior": "set by the prior"},
        rows="Constituent",
    )


@needs_latex
def test_every_table_fits_its_page(fit, boot, constituents, tmp_path):
    stiff = quiet_fit(SERIES, MODEL.replace(tide_1_rho=0.72))
    tables = (
        fit.summary(amplitudes=True),
        boot.summary(),
        boot.maximum,
        eou.compare(fit, boot),
        eou.sensitivity(fit),
        eou.sensitivity(fit, {"a & b": {"tide_1_Q": "LogNormal(2, 0.3)"}}, executor=1),
        eou.compare_models({"ellipse": fit, "stiff_1": stiff}),
        eou.check(quiet_fit(SERIES, MODEL.replace(tide_1_rho=1), draws=100)),
        constituents,
        pd.concat([fit.summary(), boot.summary()])[["estimate", "lower", "upper", "unit"]],
    )
    for columns, options in ((1, "onecolumn"), (2, "twocolumn")):
        body = r"\clearpage ".join(eou.to_latex(table, columns=columns) for table in tables)
        assert compiled(body, tmp_path, options) == []


@needs_latex
def test_any_text_reaches_the_page(tmp_path):
    table = pd.DataFrame({"value": 1.0}, [*SIGNS.split(), *GREEK.split()[::9]])
    body = eou.to_latex(table, caption=f"{SIGNS} {GREEK}")
    assert r"${}^{4}$" in body
    assert r"${}^\circ$C" in body
    with pytest.warns(eou.EOUWarning, match=r"U\+4E2D"):
        body += eou.to_latex(table[:1], caption="中")
    assert compiled(body, tmp_path) == []


@needs_latex
def test_a_long_table_goes_on_under_one_number(constituents, tmp_path):
    code = eou.to_latex(constituents.iloc[[0, 1] * 30])
    assert code.count("Continued.") == 2
    assert code.count("K1") == code.count("M2") == 30
    assert compiled(code, tmp_path) == []


def test_a_new_kind_of_table_states_its_own_notes(constituents):
    code = eou.to_latex(constituents)
    assert "Phases lag Greenwich.\n" + r"$^\mathrm{a}$Set by the prior." in code
    assert r"K1$^\mathrm{a}$ & $23.9345$ & $0.1234$" in code
    assert "M2 & $12.4206$" in code


def test_the_caption_has_the_conventions_of_the_rows_that_are_shown(fit):
    table = fit.summary()
    whole, part = eou.to_latex(table), eou.to_latex(table.loc[["tide_1_alpha2"]])
    assert "from x towards y" in whole
    assert r"\alpha {}_{2}" not in whole
    assert "from x towards y" not in part
    assert r"\alpha {}_{2}" in part


def test_east_longitude_turns_an_interval_round():
    pole = eou.Series(SERIES.z, dt=0.01, unit="mas", time_unit="yr", polar_motion=True)
    fit = quiet_fit(pole, eou.EOU(), draws=200)
    marks = ["estimate", "lower", "upper"]
    psi, period = fit.summary().loc[["psi", "period"], marks].to_numpy()
    with collected_notices():
        code, years = (
            eou.to_latex(fit.summary(time_unit=x), ["psi", "period"]) for x in (None, "yr")
        )
    assert "east longitude" in code
    assert numbers(code)[:3] == pytest.approx(-np.degrees(psi[[0, 2, 1]]), abs=0.051)
    assert numbers(code)[3:] == pytest.approx(365.25 * period, rel=0.003)
    assert numbers(years)[3:] == pytest.approx(period, rel=0.003)


def test_a_time_unit_converts_every_period_and_rate(fit, boot):
    for table, converted in (
        (fit.summary(), fit.summary(time_unit="days")),
        (boot.summary(), boot.summary(time_unit="day")),
        (eou.compare(fit, boot), eou.compare(fit, boot, time_unit="day")),
    ):
        names = [f"tide_1_{role}" for role in ("period", "alpha", "A2", "psi", "Q")]
        ratios = (converted.iloc[:, :3] / table.iloc[:, :3]).loc[names]
        np.testing.assert_allclose(ratios.T, [[1 / 24, 24, 24, 1, 1]] * 3)
        assert list(converted.loc[names, "unit"]) == ["day", "1/day", "(m/s)^2/day", "rad", ""]


def test_mistakes_are_named(fit):
    unitless = eou.mle(simulated(100), eou.EOU())
    for mistake, cause in (
        (lambda: eou.to_latex(fit.summary().loc["tide_1_Q"]), "to choose one row"),
        (lambda: eou.to_latex(fit, "Q"), "tide_1_Q"),
        (lambda: eou.to_latex(fit, label="a}b"), "letters, digits"),
        (lambda: eou.to_latex(fit.summary()[["sd"]]), "no column left"),
        (lambda: fit.summary(time_unit="fortnight"), "week"),
        (lambda: unitless.summary(time_unit="day"), "no known unit of time"),
    ):
        with pytest.raises(eou.EOUError, match=cause):
            mistake()


def test_methods_state_what_was_used_and_what_failed(fit):
    methods = fit.methods()
    for words in ("300 values", "a_b.csv", "Ornstein", "4 chains of 1,000", "passed all", "stated"):
        assert words in methods
    for line in repr(fit.model).splitlines()[1:]:
        assert line.split("~ ")[1].split("  ")[0].replace("-", "−") in methods
    assert "default" not in methods
    cited = set(re.findall(r"\\cite{(\w+)}", methods.latex))
    assert cited == set(re.findall(r"@\w+{(\w+),", methods.bibtex)) > {"sykulski2023"}
    assert "kalman1960" not in cited
    wrong = quiet_fit(SERIES, MODEL.replace(tide_1_beta=2), "kalman", draws=50).methods()
    for words in ("the model failed “", "FAILED its diagnostics", "(Kalman 1960)"):
        assert words in wrong


@pytest.mark.lengthy
def test_a_command_gives_the_methods_of_its_saved_posterior_and_figures_for_a_column(tmp_path):
    file = write_series(tmp_path / "series.csv", SERIES)
    assert run("fit", file, "--seed", 1, "--out", tmp_path).status == 0
    methods = eou.load(tmp_path / "posterior.nc").methods()
    assert "chosen from the same data" in methods
    assert methods in Report(tmp_path).text
    figures = list(tmp_path.glob("eou-figure-*.pdf"))
    assert len(figures) == Report(tmp_path).tags.count("img") > 5
    for content in map(Path.read_bytes, figures):
        assert float(re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", content)[1]) < 72 * 3.55
        assert b"/Type3" not in content


@pytest.mark.slow
@needs_latex
def test_a_whole_paper_compiles_from_our_output_alone(tmp_path):
    script = Path(__file__).parents[1] / "examples" / "wobble_paper.py"
    subprocess.run([sys.executable, script, tmp_path], check=True, capture_output=True)
    log, code = ((tmp_path / f"paper.{x}").read_text(errors="replace") for x in ("log", "tex"))
    assert faults(log) == []
    assert (code.count(r"\begin{table"), code.count(r"\begin{figure}")) == (3, 4)
    for words in ("astropy-iers-data 0.", "count some data twice", "east longitude", "$433."):
        assert words in code
    assert "Bizouard" in (tmp_path / "paper.bbl").read_text()
