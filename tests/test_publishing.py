"""Amplitudes, phases, tables and figures, as a paper would quote them."""

import itertools
import re
import shutil
import subprocess

import matplotlib
import numpy as np
import pandas as pd
import pytest
from cases import collected_notices, quiet_fit
from commands import simulated

import bayes_eou as eou
from bayes_eou.report.style import page_figure

NAME = r"a_b & 50% \x {$}"


@pytest.fixture(scope="module")
def tide():
    """A steady ellipse with semi-axes 3 and 1, turning clockwise, fitted as an oscillation."""
    t = np.arange(500.0)
    path = np.exp(0.5j) * (3 * np.cos(0.5 * t) - 1j * np.sin(0.5 * t))
    noise = np.random.default_rng(1).normal(0, 0.3, 1000).view(complex)
    series = eou.Series(path + noise, t=t, unit="m/s", time_unit="hour")
    model = eou.EOU(NAME, Q=1e4, period="Uniform(10, 15)", rotation="clockwise") + eou.Noise()
    return quiet_fit(series, model, "kalman")


def test_amplitudes_are_those_in_the_record(tide):
    table = tide.summary(amplitudes=True)
    sizes = {"semi_major": 3, "semi_minor": -1, "clockwise_amplitude": 2}
    for role, truth in (sizes | {"anticlockwise_amplitude": 1}).items():
        row = table.loc[f"{NAME}_{role}"]
        assert abs(row["estimate"] - truth) < 3.5 * row["sd"] < 0.1


@pytest.fixture(scope="module")
def fading():
    """Its phase gains three turns, and its amplitude is 0 for a while in between."""
    t = np.arange(900.0)
    size = 5 * np.clip(abs(t - 700) / 50 - 0.6, 0, 1)
    path = size * np.exp(1j * (0.7 * t + 6 * np.pi * np.clip(t / 500, 0, 1)))
    noise = np.random.default_rng(2).normal(0, 0.5, 1800).view(complex)
    series = eou.Series(path + noise, t=t, time_unit="day", epoch="2020-01-01")
    return quiet_fit(series, eou.EOU(beta=0.7, rho=1) + eou.Noise(), "exact", draws=200)


def test_the_phase_does_not_depend_on_the_grid(fading):
    fine, coarse = (
        fading.decompose(t, draws=100).sel(component="oscillation", t=[0, 600, 850])
        for t in (np.arange(900.0), [0, 600, 850])
    )
    np.testing.assert_allclose(fine["phase"], coarse["phase"], atol=1e-9)
    first, later, _ = coarse["phase"].sel(statistic="estimate")
    assert float(later - first) == pytest.approx(6 * np.pi, abs=0.3)
    assert coarse["other_turn"][1] == 0
    assert coarse["other_turn"][2] > 0.05


def test_paths_are_the_draws_behind_a_decomposition(fading):
    dates = pd.date_range("2020-02-01", periods=3, freq="36h")
    drawn, bands = fading.paths(dates, draws=51), fading.decompose([31, 32.5, 34], draws=51)
    np.testing.assert_allclose(drawn["x"].median("draw"), bands["x"].sel(statistic="estimate"))


def test_a_table_is_in_degrees_and_rounded_to_its_uncertainty(tide):
    row = np.degrees(
        tide.summary().loc[f"{NAME}_psi", ["estimate", "lower", "upper"]].to_numpy(float)
    )
    text = tide.to_latex(f"{NAME}_psi")
    printed = re.findall(r"\d+\.\d+", text)
    np.testing.assert_allclose(np.array(printed, float), row, atol=np.ptp(row) / 40)
    assert all(10.0 ** -len(each.partition(".")[2]) > np.ptp(row) / 400 for each in printed)
    with pytest.raises(eou.EOUError, match="noise_sd"):
        tide.to_latex("sd")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_a_table_compiles_whatever_the_names(tide, tmp_path):
    body = tide.to_latex() + tide.to_latex(tide.summary(amplitudes=True).index)
    (tmp_path / "a.tex").write_text(
        rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}"
    )
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "a.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, errors="replace")
    assert done.returncode == 0, done.stdout


@pytest.mark.parametrize(("size", "side"), [((3.4, 2.8), 1), ((6.8, 5.2), 2)])
@pytest.mark.lengthy
def test_every_plot_fits_a_column_and_a_panel(fading, size, side):
    with collected_notices():
        plot, check, scaling = eou.plot, eou.check(fading), eou.sensitivity(fading)
    for draw, *what in (
        (plot.trajectory, fading),
        (plot.ellipses, fading),
        (plot.spectrum, fading),
        (plot.spectrum, fading.series),
        (plot.components, fading.decompose(draws=20)),
        (plot.prior_posterior, fading, "Q"),
        (plot.sensitivity, scaling),
        (plot.check, check),
        (plot.check, check, "residuals"),
    ):
        figure = page_figure(*size)
        for ax in (axes := figure.subplots(side, side, squeeze=False)).flat:
            draw(*what, ax=ax)
        figure.draw_without_rendering()
        page = figure.bbox.padded(1)
        for ax in axes.flat:
            assert min(ax.bbox.size) > 1.2 * figure.dpi, draw
            labels = (axis.label for axis in (ax.xaxis, ax.yaxis) if axis.label.get_text())
            for text in filter(None, (ax.get_legend(), *labels)):
                assert all(page.contains(*at) for at in text.get_window_extent().corners()), draw


@pytest.mark.parametrize("points", [10, 8])
@pytest.mark.parametrize("count", [2, 5])
def test_pairs_fit_a_column(count, points):
    model = eou.EOU("chandler", period="Uniform(5, 8)", Q="LogNormal(2, 1)")
    fit = quiet_fit(simulated(100), model, draws=100)
    names = [f"chandler_{role}" for role in ("eccentricity", "A2", "period", "Q", "psi")[:count]]
    with matplotlib.rc_context({"font.size": points}):
        figure = page_figure(3.4, 3.4)
        axes = eou.plot.pairs(fit, names, axes=figure.subplots(count, count))
        figure.draw_without_rendering()
    for labels in ([ax.xaxis.label for ax in axes[-1]], [ax.yaxis.label for ax in axes[:, 0]]):
        boxes = [label.get_window_extent() for label in labels]
        assert all(label.get_text().startswith("Chandler\n") or count == 2 for label in labels)
        assert all(figure.bbox.padded(1).contains(*at) for box in boxes for at in box.corners())
        assert not any(one.overlaps(other) for one, other in itertools.pairwise(boxes))


def test_means_of_blocks_give_the_sizes_of_the_whole_series():
    truth = eou.EOU("a", alpha=1e-4, beta=0.05, rho=0.8, psi=0.4, A2=0.01)
    series = eou.simulate(truth + eou.Noise(sd=10), np.arange(3000.0), seed=1)
    model = eou.EOU("a", beta=0.05) + eou.Noise()
    fit = quiet_fit(series, model, "exact", band=(-0.0083, 0.0083), draws=200)
    with collected_notices():
        paths = fit.paths(series.t[::5]).sel(component="a")
    size = np.sqrt((paths["amplitude"] ** 2).mean("t"))
    turn = np.exp(0.05j * paths["t"])
    phase = np.angle(((paths["x"] + 1j * paths["y"]) / turn).mean("t"))
    table = fit.summary(amplitudes=True)
    rotary = table.loc[["a_clockwise_amplitude", "a_anticlockwise_amplitude"], "estimate"]
    assert np.hypot(*rotary) == pytest.approx(float(size.median()), abs=0.4 * float(size.std()))
    row = table.loc["a_anticlockwise_phase"]
    assert row["estimate"] == pytest.approx(np.median(phase), abs=0.4 * row["sd"])
    assert row["sd"] == pytest.approx(phase.std(), rel=0.2)
