"""Records of one channel, against the covariance of x alone and against celerite2."""

import io

import celerite2
import numpy as np
import oracle
import pymc as pm
import pytest
from celerite2 import terms
from pymc_cases import ONLY_OUR_WARNINGS, QUIETLY, quiet_from_pymc
from reading import read_noting, refusal

import bayes_eou as eou
from bayes_eou.likelihood.problem import make_problem
from bayes_eou.model.structure import theta_of
from bayes_eou.support.errors import collected_notices

T = 0.5 * np.arange(96.0)
RINGING = {"alpha": 0.1, "beta": 1.3, "A2": 2.0}
MODEL = eou.EOU(**RINGING) + eou.Matern(sd=2, timescale=4) + eou.Noise(0.5)
TRUTH, FREE = eou.EOU(period=9, Q=8, A2=2) + eou.Noise(0.5), eou.EOU() + eou.Noise()
QUICK = {"seed": 1, "cores": 1, "progress": False}


def covariance(t):
    lags = np.abs(np.subtract.outer(t, t))
    ringing = oracle.covariance([RINGING | {"rho": 1, "psi": 0}], t)[::2, ::2]
    return ringing + 4 * (1 + lags / 4) * np.exp(-lags / 4) + 0.25 * np.eye(len(t))


def holds(result, **truths):
    table = result.summary(0.999)
    return all(table.at[k, "lower"] < x < table.at[k, "upper"] for k, x in truths.items())


@pytest.fixture(scope="module")
def series():
    return eou.simulate(TRUTH, np.arange(500.0), seed=1, channels=1)


@pytest.fixture(scope="module")
def fit(series):
    return eou.fit(series, FREE, **QUICK)


def test_real_values_are_one_channel():
    series = eou.Series([1, np.nan, 3, 4], dt=1, sigma=0.1)
    assert (series.channels, series.missing, series.between(1, 4).channels) == (1, 1, 1)
    np.testing.assert_array_equal(series.z, [1, np.nan, 3, 4])
    assert np.isnan(series.xy[:, 1]).all()
    assert eou.Series(np.ones(4, complex), dt=1).channels == 2


@pytest.mark.parametrize("likelihood", ["exact", "kalman"])
@pytest.mark.parametrize("rows", [95, 96])
def test_the_likelihood_is_the_dense_density(likelihood, rows):
    t = T[:rows]
    series = eou.simulate(MODEL, t, seed=1, channels=1)
    model = MODEL + eou.Line(period=5, cos=1, sin=-2) + eou.Trend(3, 0.1)
    mean = np.cos(2 * np.pi * t / 5) - 2 * np.sin(2 * np.pi * t / 5) + 3 + 0.1 * (t - t.mean())
    expected = oracle.log_density(series.z - mean, covariance(t))
    assert eou.loglik(series, model, likelihood=likelihood) == pytest.approx(expected, abs=1e-8)


def test_a_band_has_the_dense_density_of_its_cosines_and_sines():
    series, angles = eou.simulate(MODEL, T, seed=2, channels=1), np.outer(range(5, 15), T)
    waves = np.vstack([np.cos(np.pi / 24 * angles), np.sin(np.pi / 24 * angles)]) / np.sqrt(48)
    expected = oracle.log_density(waves @ series.z, waves @ covariance(T) @ waves.T)
    assert eou.loglik(series, MODEL, band=(0.1, 0.3)) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("likelihood", ["exact", "kalman"])
@pytest.mark.parametrize("share", [None, 0])
def test_celerite2_gives_the_same_density(share, likelihood):
    """The even record is long enough for panels, and the other has errors at any times."""
    rng, natural = np.random.default_rng(3), np.hypot(0.1, 1.3)
    t = 0.5 * np.arange(9000.0) if likelihood == "exact" else np.sort(rng.uniform(0, 200, 300))
    sigma = None if likelihood == "exact" else rng.uniform(0.1, 1, len(t))
    term = terms.ComplexTerm(a=2 / (4 * 0.1), b=0, c=0.1, d=1.3)
    if share == 0:
        term = terms.SHOTerm(sigma=np.sqrt(5) * 1.3 / natural, w0=natural, Q=natural / 0.2)
    model = eou.EOU(**RINGING, forcing_share=share) + eou.Noise(0.5)
    series = eou.simulate(model, t, seed=4, sigma=sigma, channels=1)
    theirs = celerite2.GaussianProcess(term, t=t, diag=0.25 + (0 if sigma is None else sigma**2))
    expected = theirs.log_likelihood(series.z.copy())
    assert eou.loglik(series, model, likelihood=likelihood) == pytest.approx(expected, rel=1e-10)


def test_the_aliases_of_a_spring_add_up(series):
    model = eou.EOU(**RINGING, forcing_share=0.1) + eou.Noise(0.5)
    every, many = (eou.loglik(series, model, likelihood="whittle", aliasing=x) for x in (True, 999))
    assert many == pytest.approx(every, abs=0.02)


@pytest.mark.parametrize("likelihood", ["exact", "kalman"])
def test_the_gradient_by_the_values_is_the_dense_one(likelihood):
    series = eou.simulate(MODEL, T, seed=5, channels=1)
    problem = make_problem(series, MODEL.replace(A2="default") + eou.Trend(0, 0), likelihood)
    values = RINGING | {"matern_sd": 2, "matern_timescale": 4, "matern_beta": 0, "noise_sd": 0.5}
    theta = theta_of(problem.model, values | {"trend_offset_x": 0, "trend_slope_x": 0})
    by_x, by_y = problem.likelihood.evaluate_at(theta, series.xy)[2].T
    np.testing.assert_allclose(by_x, -np.linalg.solve(covariance(T), series.z), atol=1e-8)
    np.testing.assert_allclose(by_y, 0, atol=1e-12)


def test_a_filter_takes_a_band_as_the_exact_likelihood_does(series):
    exact, filtered = (
        eou.mle(series, FREE.replace(noise_sd=0.5), likelihood=name, band=(0, 0.3)).params
        for name in ("exact", "kalman")
    )
    for name, standard_error in {"alpha": 0.01, "beta": 0.01, "A2": 0.2}.items():
        assert abs(exact[name] - filtered[name]) < standard_error / 4


def test_a_fit_reports_only_what_one_channel_shows(fit):
    assert list(fit.samples) == ["alpha", "beta", "A2", "sd", "period", "Q", "noise_sd"]
    assert holds(fit, period=9, Q=8, A2=2, sd=np.sqrt(2 / (4 * np.pi / 72)), noise_sd=0.5)
    assert fit.samples["beta"].min() > 0
    assert eou.check(fit).ok
    assert list(fit.residuals()) == ["x"]
    assert fit.residuals()["x"].std() == pytest.approx(1, abs=0.1)
    assert "y" not in fit.decompose(draws=5)
    assert list(fit.to_arviz(replicates=4)["posterior_predictive"]) == ["x"]
    for refused in (lambda: eou.ellipticity(fit), lambda: eou.nonparametric(fit.series)):
        with pytest.raises(eou.EOUError, match="no ellipse"):
            refused()


def test_a_forecast_is_the_dense_prediction(series):
    model = TRUTH.replace(A2="LogNormal(log(2), 0.0001)")
    table = eou.fit(series, model, **QUICK).forecast([500.0, 503.0])
    lags = np.abs(np.subtract.outer(*[np.r_[series.t, 500, 503]] * 2))
    joint = 36 / np.pi * np.exp(-np.pi / 72 * lags) * np.cos(2 * np.pi / 9 * lags)
    joint += 0.25 * np.eye(502) + 1e3
    weights = np.linalg.solve(joint[:500, :500], joint[:500, 500:]).T
    sd = np.sqrt(np.diag(joint[500:, 500:] - weights @ joint[:500, 500:]))
    assert list(table) == ["x", "x_lower", "x_upper"]
    np.testing.assert_allclose(table["x"], weights @ series.z, atol=1e-3)
    np.testing.assert_allclose(table["x_upper"] - table["x"], 1.95996 * sd, rtol=1e-3)


def test_a_saved_fit_is_still_of_one_channel(fit, tmp_path):
    loaded = eou.load(fit.save(tmp_path / "fit.nc"))
    assert (loaded.series.channels, loaded.model) == (1, fit.model)
    assert loaded.summary().equals(fit.summary())


def test_a_line_has_an_amplitude_and_a_phase(series):
    x = series.z + 3 * np.cos(2 * np.pi * series.t / 20 - 1) + 4 * (series.t >= 300)
    model = FREE + eou.Line("L", period=20) + eou.Step(at=300) + eou.Trend()
    result = eou.fit(eou.Series(x, dt=1), model, **QUICK)
    assert holds(result, L_amplitude=3, L_phase=1, step_size_x=4, trend_slope_x=0)
    assert not [name for name in result.samples if name.endswith(("_y", "psi", "major"))]
    drawn = result.paths([0.0, 3.0], draws=5).sel(component="L")
    sampled = result.samples["L_amplitude"][drawn["sample"].to_numpy()]
    np.testing.assert_allclose(drawn["amplitude"], np.column_stack([sampled] * 2))


def test_the_mirror_of_a_peak_is_no_further_mode(series):
    result = eou.fit(series, FREE.replace(beta="Normal(0.2, 1)"), **QUICK)
    assert result.verdict.ok
    assert holds(result, beta=2 * np.pi / 9)


def test_a_stated_ellipse_is_dropped_with_a_notice(series):
    with pytest.warns(eou.EOUWarning, match="loses rho"):
        found = eou.loglik(series, TRUTH.replace(rho=0.5))
    assert found == eou.loglik(series, TRUTH)
    with pytest.raises(eou.EOUError, match="for one channel"):
        eou.simulate(eou.EOU(**RINGING, rho=1, forcing_share=0), T)


def test_the_model_of_one_channel_serves_for_two(fit):
    both = eou.simulate(eou.EOU(alpha=0.1, beta=-1, rho=1, A2=2) + eou.Noise(0.5), T, seed=6)
    assert eou.mle(both, fit.model).params["beta"] < 0


@pytest.mark.parametrize("method", ["parametric", "periodogram"])
def test_replicates_scatter_about_the_maximum(series, method):
    boot = eou.bootstrap(series, FREE, method=method, replicates=100, seed=1, executor=1)
    table = boot.summary()
    assert (abs(boot.samples.median() - table["estimate"]) < 0.6 * table["sd"]).all()


@ONLY_OUR_WARNINGS
def test_observe_takes_a_mean_of_one_channel(series):
    with pm.Model() as model:
        level = pm.Flat("level")
        variable = eou.observe("gauge", series, TRUTH, mean=level + 0.01 * series.t)
    expected = eou.loglik(eou.Series(series.z - 2 - 0.01 * series.t, dt=1), TRUTH)
    assert variable.type.shape == (500,)
    assert model.compile_logp(mode="FAST_COMPILE")({"level": 2.0}) == pytest.approx(expected)


@pytest.mark.slow
@ONLY_OUR_WARNINGS
def test_each_route_through_pymc_gives_the_posterior(series, fit):
    with pm.Model() as observed:
        eou.observe("gauge", series, FREE, mean=pm.Normal("level", 0, 5))
    with pm.Model() as potential:
        alpha, beta = pm.LogNormal("alpha", -3, 2), pm.Uniform("beta", 0.5, 0.9)
        eou.potential(series, alpha=alpha, beta=beta, A2=2, noise_sd=0.5, likelihood="exact")
    expected = fit.summary().loc["period"]
    for model in (observed, potential, eou.to_pymc(series, FREE)):
        idata = pm.sample(500, tune=500, model=model, **QUIETLY)
        found = quiet_from_pymc(idata, model)
        assert found.series.channels == 1
        assert abs(found.samples["period"].median() - expected["estimate"]) < expected["sd"] / 4
    drawn = pm.sample_prior_predictive(3, model=observed, random_seed=1)
    assert drawn["prior_predictive"]["gauge"].shape == (1, 3, 500)


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["spikes", "steps", "constancy", "drift"])
def test_a_fault_is_named_and_mended(series, fault):
    x, t = series.z.copy(), series.t
    if fault == "spikes":
        x[[100, 250, 400]] += 15
    elif fault == "steps":
        x[300:] += 8
    elif fault == "constancy":
        x[250:] += 2 * np.random.default_rng(7).standard_normal(250)
    else:
        drifting = eou.EOU(alpha=0.02, beta=eou.Epochs([250], [0.6, 0.8]), A2=2) + eou.Noise(0.5)
        x = eou.simulate(drifting, t, seed=8, channels=1).z
    with collected_notices():
        check = eou.check(eou.fit(eou.Series(x, t=t), FREE, **QUICK))
    assert not check.tests.at[fault, "ok"]
    part = {"spikes": "outliers", "steps": "step_size_x", "constancy": "noise_sd_2"}
    assert part.get(fault, "beta_timescale") in str(check.model)


@pytest.mark.slow
def test_the_search_finds_the_period_of_a_spring():
    natural, t = np.hypot(0.15, 1.2), np.arange(3000.0)
    spring = celerite2.GaussianProcess(terms.SHOTerm(sigma=1, w0=natural, Q=natural / 0.3), t=t)
    x = spring.dot_tril(np.random.default_rng(9).standard_normal(len(t)))
    result = eou.fit(eou.Series(x, t=t), **QUICK)
    assert holds(result, period=2 * np.pi / 1.2, Q=4, sd=1)
    assert result.samples["forcing_share"].median() < 0.05


def table(header, row, rows=12):
    lines = (row.format(k, np.sin(k), 0.1 + k % 2) for k in range(rows))
    return io.StringIO("\n".join(filter(None, [header, *lines])))


@pytest.mark.parametrize(
    ("header", "row", "options"),
    [
        ("t,level", "{0},{1}", {}),
        ("", "{0} {1}", {}),
        ("", "{1}", {"dt": 1}),
        ("t,lat,lon,level", "{0},21.3,-157.9,{1}", {}),
        ("t,Predicted,Verified", "{0},{2},{1}", {"value": "verified"}),
        ("t,x,y", "{0},{2},{1}", {"value": 3}),
    ],
)
def test_one_column_is_read_as_one_channel(header, row, options):
    series = eou.read(table(header, row), **options)
    assert (series.channels, series.dt, series.sigma) == (1, 1, None)
    np.testing.assert_allclose(series.z, np.sin(np.arange(12)))


@pytest.mark.parametrize(
    ("header", "options"), [("t,mag,mag_err", {}), ("t,a,b", {"value": "a", "x_error": "b"})]
)
def test_a_channel_keeps_its_errors(header, options):
    series = eou.read(table(header, "{0},{1},{2}"), **options)
    assert series.channels == 1
    np.testing.assert_allclose(series.sigma[:2, 0], [0.1, 1.1])


@pytest.mark.parametrize(
    "header", ["t,Predicted (m),Verified (m)", "t,temp,salinity", "t,a (m),b (hPa)"]
)
def test_of_two_columns_that_are_no_vector_the_reader_asks(header):
    assert "--value" in refusal(table(header, "{0},{1},{2}"))


@pytest.mark.parametrize("gap", ["", '""'])
@pytest.mark.parametrize("mark", [".", ","])
def test_a_lone_column_keeps_its_name_its_gaps_and_its_decimals(gap, mark):
    lines = f"sea level (mm)\n1.53\n{gap}\n-3.25\n0.75\n2\n\n".replace(".", mark)
    series = read_noting(io.StringIO(lines), value="sea level", dt=1, decimal=mark)
    np.testing.assert_array_equal(series.z, [1.53, np.nan, -3.25, 0.75, 2])
    assert series.unit == "mm"


@pytest.mark.parametrize("lines", ["level\n1,53\n2,5\n3,25\n", "1,53\n2,5\n3,05\n"])
def test_decimal_commas_are_not_taken_for_two_columns(lines):
    assert "--decimal" in refusal(io.StringIO(lines), dt=1)
    assert eou.read(io.StringIO(lines), dt=1, decimal=".").channels == 2


def test_a_row_of_units_may_hold_only_one():
    assert eou.read(table("t,level\n,mm", "{0},{1}")).unit == "mm"


def test_value_takes_the_place_of_x_and_y():
    assert "one channel" in refusal(table("t,x,y", "{0},{1},{2}"), value="x", y="y")


def test_a_tide_gauge_is_a_dated_channel_in_mm(real_data):
    series = eou.read(real_data / "honolulu_2010.csv")
    assert (series.channels, len(series), series.unit, series.z[0]) == (1, 8760, "mm", 1237)
    assert (series.epoch, series.dt) == ("2010-01-01T00:00:00Z", pytest.approx(1 / 24))
