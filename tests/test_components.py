"""Every kind of component works in everything, and what cannot work says why."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
from cases import collected_notices, quiet_fit
from commands import Report, run, summary_of

import bayes_eou as eou

T = np.arange(500.0)
WIND = eou.EOU("wind", alpha=0.3, beta=0, rho=0.7, psi=0.4, A2=1)
TRUTH = (
    eou.EOU(
        "swing", alpha=0.05, beta=-1, rho=1, A2=0.5, forcing_rho=0.6, forcing_psi=1, driven_by=WIND
    )
    + eou.Line("tide", period=3.1, cos=(1, 0.5), sin=(0.2, -0.6))
    + eou.Matern("slow", sd=4, timescale=15)
    + eou.Noise(0.5, 0.6, -0.5)
)
SERIES = eou.simulate(TRUTH, T, seed=1)
FILE = """
format = 2
likelihood = "exact"

[[eou]]
name = "swing"
beta = "Normal(-1, 0.2)"
rho = 1
forcing_rho = 0.6
forcing_psi = "default"
driven_by = "wind"

[[eou]]
name = "wind"
alpha = 0.3
beta = 0
rho = 0.7
psi = 0.4

[[line]]
name = "tide"
period = 3.1

[[matern]]
name = "slow"
slope = 4
timescale = "LogNormal(2.5, 0.5)"

[noise]
rho = "Stretch(0.7)"
"""
MODEL = (
    eou.EOU(
        "swing",
        beta="Normal(-1, 0.2)",
        rho=1,
        forcing_rho=0.6,
        forcing_psi="default",
        driven_by=WIND.replace(wind_A2=None),
    )
    + eou.Line("tide", period=3.1)
    + eou.Matern("slow", timescale="LogNormal(2.5, 0.5)")
    + eou.Noise(rho="Stretch(0.7)")
)
EXPECTED = {"swing_beta": -1, "wind_A2": 1, "tide_cos_x": 1, "slow_sd": 4, "noise_rho": 0.6}


@pytest.fixture(scope="module")
def fit():
    return quiet_fit(SERIES, MODEL, "exact")


def assert_near_the_truth(table):
    for name, truth in EXPECTED.items():
        assert abs(table.at[name, "estimate"] - truth) < 4 * table.at[name, "sd"], name
        assert table.at[name, "sd"] < abs(truth) / 2, name


def test_the_posterior_holds_the_truth_and_passes_its_checks(fit):
    assert_near_the_truth(fit.summary())
    assert fit.verdict.ok
    assert eou.check(fit).ok
    forcing = fit.samples["swing_A2"] / 2 * (0.6**2 + 0.6**-2)
    np.testing.assert_allclose(fit.samples["swing_sigma2"], forcing)


@pytest.mark.parametrize("likelihood", ["whittle", "debiased", "exact", "kalman"])
def test_the_bootstrap_does(likelihood):
    with collected_notices():
        boot = eou.bootstrap(
            SERIES, MODEL, likelihood=likelihood, replicates=30, seed=1, executor=1
        )
    assert_near_the_truth(boot.summary())


def test_a_saved_fit_comes_back_whole(fit, tmp_path):
    back = eou.load(fit.save(tmp_path / "fit.nc"))
    assert back.model == fit.model == pickle.loads(pickle.dumps(fit.model))
    assert repr(back.model) == repr(fit.model)
    assert back.forecast([510.0], draws=20).equals(fit.forecast([510.0], draws=20))


def test_the_added_paths_make_the_signal(fit):
    x = fit.decompose(T[::10], draws=2, level=0.5)["x"].sel(statistic="estimate")
    added = x.sel(component=["swing", "tide", "slow", "trend"]).sum("component")
    np.testing.assert_allclose(added, x.sel(component="signal"), atol=1e-9)
    assert x.sel(component="wind").std() > 0.1


def test_the_ellipses_have_the_size_of_the_paths(fit):
    ax = eou.plot.ellipses(fit)
    radii = [np.sqrt(np.mean(np.sum(line.get_xydata()[1:] ** 2, axis=1))) for line in ax.lines]
    plt.close("all")
    paths = fit.decompose(draws=20).sel(component=["swing", "tide"], statistic="estimate")
    assert radii == pytest.approx(np.sqrt((paths["amplitude"] ** 2).mean("t")).values, rel=0.15)


@pytest.mark.slow
def test_a_model_file_says_it_all_and_the_command_reports_it(tmp_path):
    (tmp_path / "m.toml").write_text(FILE)
    assert str(eou.read_model(tmp_path / "m.toml")).startswith(str(MODEL))
    np.savetxt(
        tmp_path / "s.csv",
        np.column_stack([T, SERIES.xy]),
        delimiter=",",
        header="t,x,y",
        comments="",
    )
    flags = ("--model", tmp_path / "m.toml", "--seed", 1, "--out", tmp_path / "out")
    assert run("fit", tmp_path / "s.csv", *flags).status == 0
    axis = summary_of(tmp_path / "out", "posterior").loc["tide_semi_major"]
    assert axis["lower"] < 1.14 < axis["upper"]
    text = Report(tmp_path / "out").text
    assert "could not be computed" not in text
    for words in ("It is driven by “wind”", "a semi-major axis of", "a time scale of"):
        assert words in text


def test_one_driver_may_serve_twice_and_be_added(tmp_path):
    slow = eou.EOU("c", beta=0)
    model = eou.EOU("a", driven_by=slow) + eou.EOU("b", driven_by=slow) + slow
    text = "[[eou]]\nname='a'\ndriven_by='c'\n[[eou]]\nname='c'\nbeta=0\nadded=true\n"
    (tmp_path / "m.toml").write_text(text + "[[eou]]\nname='b'\ndriven_by=['c']")
    assert eou.read_model(tmp_path / "m.toml") == model
    assert "c (also added to the series)" in str(model)


@pytest.mark.slow
def test_shaped_noise_does_not_make_a_circle_an_ellipse():
    """Whether or not the model allows for that shape."""
    circle, factors = eou.EOU(alpha=0.1, beta=0.8, rho=1, A2=1), []
    series = eou.simulate(circle + eou.Noise(2, 0.6, 1.57), np.arange(2000.0), seed=1)
    for noise in (eou.Noise(), eou.Noise(rho="default")):
        fit = quiet_fit(series, eou.EOU() + noise, "exact")
        factors.append(eou.ellipticity(fit).at["oscillation", "bayes_factor"])
    assert max(factors) < 1


def test_a_steep_spectrum_gets_the_exact_likelihood_or_a_caution():
    series = eou.simulate(eou.Matern("m", 1, 20), np.arange(1000.0), seed=1)
    fit = quiet_fit(series, eou.Matern("m"))
    assert (fit.likelihood, fit.verdict.cautions) == ("exact", ())
    assert np.median(fit.samples["m_timescale"]) == pytest.approx(20, rel=0.25)
    assert "leakage" in quiet_fit(series, eou.Matern("m"), "whittle").verdict.cautions[0]


@pytest.mark.parametrize("seed", range(3))
def test_a_cascade_that_fits_in_either_order_fails_its_verdict(seed):
    truth = eou.EOU(
        "a",
        alpha=0.03,
        beta=-1,
        rho=1,
        A2=0,
        driven_by=eou.EOU("b", alpha=0.2, beta=0.5, rho=1, A2=1),
    )
    series = eou.simulate(truth + eou.Noise(0.2), np.arange(1000.0), seed=seed)
    model = eou.EOU("a", rho=1, A2=0, driven_by=eou.EOU("b", beta="Normal(0, 2)", rho=1))
    assert "another mode" in " ".join(quiet_fit(series, model + eou.Noise()).verdict.failures)


def test_default_priors_follow_the_units():
    def priors(size, pace):
        model = eou.Line("a", period=3.1 * pace) + eou.Matern("b") + eou.Noise(rho="default")
        series = eou.Series(size * SERIES.z, t=pace * T)
        return eou.prior_predictive(series, model, draws=3, seed=1)["prior"]

    plain, scaled = priors(1, 1), priors(1e4, 60)
    for name, factor in {
        "a_semi_major": 1e4,
        "b_sd": 1e4,
        "b_timescale": 60,
        "noise_rho": 1,
    }.items():
        np.testing.assert_allclose(scaled[name], factor * plain[name], rtol=1e-6)


def lines(*periods):
    return sum((eou.Line(f"l{i}", period=p) for i, p in enumerate(periods)), eou.Noise())


@pytest.mark.parametrize(
    ("build", "options", "message"),
    [
        (lambda: eou.EOU(A2=0), {}, "A2 > 0.*driven_by"),
        (lambda: eou.EOU("a", driven_by=eou.EOU("b", driven_by=eou.EOU("a"))), {}, "cycle"),
        (lambda: eou.EOU(driven_by=eou.EOU(beta=0)), {}, "name of its own"),
        (lambda: eou.EOU(driven_by=eou.Noise()), {}, "'noise' cannot drive.*A2"),
        (lambda: eou.EOU(driven_by="slow"), {}, "takes components"),
        (lambda: eou.EOU("a", driven_by=WIND) + eou.EOU("wind"), {}, "share a name"),
        (lambda: eou.Matern("noise") + eou.Noise(), {}, "both report noise_sd"),
        (lambda: eou.EOU(A2=0, forcing_rho="default", driven_by=WIND), {}, "no white forcing"),
        (lambda: eou.EOU(beta=0, forcing_rho="default"), {}, "rho cannot be identified.*rho=1"),
        (lambda: eou.EOU(A2=0, driven_by=eou.Line(period=5)) + eou.Noise(), {}, "Nothing random"),
        (lambda: eou.EOU(A2=0, driven_by=eou.EOU("b")), {}, "either order.*different priors"),
        (
            lambda: eou.EOU(driven_by=eou.Line(period=5)),
            {"likelihood": "marginal"},
            "only the power",
        ),
        (lambda: eou.EOU(driven_by=[WIND]), {}, "joined with \\+.*not a list"),
        (lambda: eou.Line(period=5), {}, "nothing random.*Noise"),
        (lambda: eou.Line(), {}, "its period or its beta"),
        (lambda: eou.Line(period="Uniform(4, 5)"), {}, "needs a number.*EOU"),
        (lambda: eou.Line(beta=0), {}, "Trend"),
        (lambda: lines(5, 7, 5), {}, "'l0' and 'l2' cannot be identified"),
        (lambda: lines(4, 0.8), {}, "'l0' and 'l1' cannot be identified"),
        (lambda: lines(2), {}, "Nyquist"),
        (lambda: lines(1), {}, "'l0' cannot be identified"),
        (lambda: lines(5), {"band": (-0.1, 0.1)}, "leaves out the line 'l0'.*0.2"),
        (
            lambda: eou.EOU() + eou.Noise(rho="default"),
            {"likelihood": "marginal"},
            "noise_rho.*exact",
        ),
        (lambda: eou.EOU(driven_by=WIND), {"likelihood": "marginal"}, "only the power"),
    ],
)
def test_what_cannot_work_gets_one_clear_line(build, options, message):
    with pytest.raises(eou.EOUError, match=message) as caught:
        eou.mle(SERIES, build(), **options)
    assert "\n" not in str(caught.value)


def test_a_model_file_in_days_refuses_a_series_in_hours():
    with pytest.raises(eou.EOUError, match="time_unit='day'"):
        eou.mle(eou.Series(SERIES.z, dt=1, time_unit="h"), eou.read_model("tides"))
