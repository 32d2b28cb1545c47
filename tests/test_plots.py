"""What the plots draw, on a fit that was saved and loaded."""

import io

import numpy as np
import pytest
from commands import TRUTH
from matplotlib import pyplot
from matplotlib.patches import StepPatch

import bayes_eou as eou
from bayes_eou.report.style import page_figure, png

DT, NOISE = 0.5, 0.5
MODEL = eou.EOU("tide") + eou.Noise()


@pytest.fixture(scope="module")
def series():
    z = eou.simulate(eou.EOU(**TRUTH) + eou.Noise(NOISE), DT * np.arange(1200), seed=1).z
    return eou.Series(z, dt=DT, unit="cm", time_unit="day")


@pytest.fixture(scope="module")
def fit(series, tmp_path_factory):
    result = eou.fit(series, MODEL, seed=1, progress=False)
    return eou.load(result.save(tmp_path_factory.mktemp("plots") / "fit.nc"))


@pytest.fixture(scope="module")
def boot(series):
    return eou.bootstrap(series, MODEL, replicates=100, seed=1, executor=1)


@pytest.fixture(scope="module")
def refits(fit):
    return eou.sensitivity(fit, {"tight": {"tide_alpha": "LogNormal(-2, 0.1)"}}, executor=1)


@pytest.fixture
def ax():
    return page_figure().add_subplot()


def legend_of(ax):
    return [text.get_text().strip() for text in ax.get_legend().get_texts()]


def test_every_plot_makes_its_own_figure_with_units(fit, boot, refits):
    pyplot.switch_backend("agg")
    plot, check = eou.plot, eou.check(fit)
    for ax, x, y in (
        (plot.trajectory(fit), "x (cm)", "y (cm)"),
        (plot.spectrum(fit), "cycles/day", "cm² × day"),
        (plot.ellipses(fit), "x (cm)", "y (cm)"),
        (plot.pairs(fit, ["tide_period", "noise_sd"])[1, 0], "(day)", "(cm)"),
        (plot.compare(fit, boot, "tide_beta"), "tide angular frequency (rad/day)", "density"),
        (plot.sensitivity(refits, "tide_alpha"), "tide damping rate (1/day)", ""),
        (plot.prior_posterior(fit, "tide_period"), "tide period (day)", "density"),
        (plot.components(fit), "time (day)", "amplitude (cm)"),
        (plot.check(check), "cycles/day", "cm² × day"),
        (plot.check(check, "residuals"), "normal quantile", "residual"),
    ):
        assert x in ax.get_xlabel()
        assert y in ax.get_ylabel()
        assert png(ax.figure, dpi=30).startswith(b"\x89PNG")
        pyplot.close(ax.figure)


def test_the_path_breaks_at_a_gap(series, ax):
    kept = np.r_[:300, 500:900]
    assert eou.plot.trajectory(eou.Series(series.z[kept], t=series.t[kept]), ax=ax) is ax
    steps = [np.diff(path.vertices, axis=0) for path in ax.collections[0].get_paths()]
    drawn = np.nansum(np.hypot(*np.vstack(steps).T))
    assert drawn == pytest.approx(
        sum(abs(np.diff(series.z[a:b])).sum() for a, b in [(0, 300), (500, 900)])
    )


@pytest.mark.parametrize("likelihood", ["whittle", "kalman"])
def test_the_spectrum_is_a_density_that_peaks_on_the_right_side(series, fit, likelihood, ax):
    if likelihood == "kalman":
        known = eou.Series(series.z, dt=DT, sigma=NOISE)
        fit = eou.fit(known, likelihood="kalman", seed=1, progress=False)
    points, curve = eou.plot.spectrum(fit, ax=ax).lines
    (frequency, power), model = points.get_data(), curve.get_ydata()
    assert power.sum() / (len(series) * DT) == pytest.approx(series.z.var(), rel=0.01)
    assert np.mean(power / model) == pytest.approx(1, abs=0.1)
    assert frequency[model.argmax()] == pytest.approx(TRUTH["beta"] / (2 * np.pi), abs=0.01)


def test_the_spectrum_draws_nothing_between_bands(fit, ax):
    _, curve = eou.plot.spectrum(fit, band=[(-0.2, -0.1), (0.1, 0.2)], ax=ax).lines
    assert np.isnan(curve.get_ydata()).sum() == 1
    assert np.nanmax(abs(curve.get_xdata())) <= 0.2


def test_the_ellipse_has_the_shape_and_sense_of_the_data(series, fit, ax):
    (outline,) = eou.plot.ellipses(fit, ax=ax).lines
    signal = np.cov(series.xy.T) - NOISE**2 * np.eye(2)
    np.testing.assert_allclose(np.cov(outline.get_xydata()[:-1].T), signal, rtol=0.2)
    turn = np.sign(np.sum(series.z[1:] * series.z[:-1].conj()).imag)
    turns = [np.sign((complex(*arrow.xy) / complex(*arrow.xyann)).imag) for arrow in ax.texts]
    assert turns == [turn, turn]
    assert legend_of(ax)[0].endswith(", clockwise")


def test_compare_marks_both_intervals(fit, boot, ax):
    lines = eou.plot.compare(fit, boot, "tide_Q", ax=ax).lines
    for line, result in zip(lines, (fit, boot), strict=True):
        marks = result.summary().loc["tide_Q", ["lower", "estimate", "upper"]]
        np.testing.assert_allclose(line.get_xdata(), marks.to_numpy(float))


def test_an_orientation_at_the_seam_is_one_hump(series, ax):
    turned = eou.Series(series.z * np.exp(1j * (np.pi / 2 - TRUTH["psi"])), dt=DT)
    fit = eou.fit(turned, MODEL, seed=1, progress=False)
    assert np.ptp(fit.samples["tide_psi"]) > 3
    eou.plot.prior_posterior(fit, "tide_psi", ax=ax)
    posterior, prior = (p.get_data() for p in ax.patches if isinstance(p, StepPatch))
    assert np.ptp(ax.get_xlim()) < np.degrees(0.5)
    assert posterior.values @ np.diff(posterior.edges) == pytest.approx(1, abs=0.01)
    assert prior.values.mean() == pytest.approx(1 / 180, rel=0.1)


def test_sensitivity_shows_either_table(fit, refits):
    scaling = eou.sensitivity(fit)
    ax = eou.plot.sensitivity(scaling, ax=page_figure().add_subplot())
    names = [name for name in scaling.index if not name.endswith(("alpha1", "beta1", "a2"))]
    assert [text.get_text() for text in ax.get_yticklabels()][:3] == [
        "tide damping rate",
        "tide angular frequency",
        "tide roundness ρ",
    ]
    assert [0.15 * bar.get_width() for bar in ax.patches] == pytest.approx(
        list(scaling.loc[names, "largest_shift"])
    )
    np.testing.assert_allclose(0.05 * ax.lines[0].get_xdata(), scaling.loc[names, "prior"])
    ax = eou.plot.sensitivity(refits, names, ax=page_figure().add_subplot())
    assert legend_of(ax) == ["as fitted", "tight"]
    np.testing.assert_allclose(ax.lines[-1].get_xdata(), refits.loc["tight"].loc[names, "shift"])


def test_components_takes_a_decomposition(fit, ax):
    paths = fit.decompose(np.arange(50.0), draws=20)
    eou.plot.components(paths, "x", names=["tide", "signal"], ax=ax)
    assert legend_of(ax) == ["tide", "signal"]
    assert ax.lines[0].get_linestyle() != ax.lines[1].get_linestyle()
    expected = paths["x"].sel(component="signal", statistic="estimate")
    np.testing.assert_array_equal(ax.lines[1].get_ydata(), expected)


def test_mistakes_are_named(series, fit, boot, refits):
    plot, paths = eou.plot, fit.decompose([0.0, 1.0], draws=2)
    for mistake, cause in (
        (lambda: plot.spectrum(series.z), "Expected a Fit"),
        (lambda: plot.spectrum(fit, band=(5, 6)), "No fitted frequency"),
        (lambda: plot.trajectory(series.z), "Expected a Series"),
        (lambda: plot.ellipses(fit, ax=page_figure()), "one matplotlib Axes"),
        (lambda: plot.compare(fit, boot, "Q"), "tide_Q"),
        (lambda: plot.pairs(fit, axes=page_figure().subplots(2, 2)), "5 by 5"),
        (lambda: plot.sensitivity(fit), "eou.sensitivity returns"),
        (lambda: plot.sensitivity(refits, "Q"), "tide_Q"),
        (lambda: plot.components(paths, "size"), "amplitude"),
        (lambda: plot.components(paths, names="trend"), "one of: tide"),
        (lambda: plot.check(fit), "result of eou.check"),
    ):
        with pytest.raises(eou.EOUError, match=cause):
            mistake()


@pytest.mark.parametrize("size", [(5, 4.4), (4, 4.4), (5.2, 5)])
def test_no_label_of_a_square_plot_runs_over_the_edge(series, size):
    figure = page_figure(*size)
    eou.plot.trajectory(series, ax=figure.subplots())
    pixels = pyplot.imread(io.BytesIO(png(figure)))
    assert (pixels[:, [0, -1]] == 1).all()
    assert (pixels[[0, -1]] == 1).all()
