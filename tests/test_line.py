import numpy as np
import oracle
import pytest
from cases import assert_quantiles, quiet_fit
from scipy import integrate, stats

import bayes_eou as eou

T, PERIOD = 3 + 0.5 * np.arange(120), 7.3
# A clockwise ellipse with semi-axes 2 and 0.5, whose major axis lies at 0.6 radians.
ANGLE = 2 * np.pi * (T - 10) / PERIOD + 0.4
ELLIPSE = np.exp(0.6j) * (2 * np.cos(ANGLE) - 0.5j * np.sin(ANGLE))
NOISE = np.random.default_rng(0).standard_normal((len(T), 2)).view(complex)[:, 0]


@pytest.mark.parametrize("likelihood", ["whittle", "marginal", "debiased", "exact", "kalman"])
@pytest.mark.parametrize("frequency", [{"period": PERIOD}, {"beta": -2 * np.pi / PERIOD}])
def test_it_reports_the_ellipse_that_was_drawn(likelihood, frequency):
    series = eou.Series(ELLIPSE + 5 + 1e-4 * NOISE, t=T)
    model = eou.Line("a", **frequency, epoch=10) + eou.Noise()
    found = eou.mle(series, model, likelihood=likelihood).params
    expected = {
        "period": PERIOD,
        "semi_major": 2,
        "semi_minor": -0.5,
        "psi": 0.6,
        "eccentricity": np.sqrt(1 - (0.5 / 2) ** 2),
        "anticlockwise_amplitude": 0.75,
        "clockwise_amplitude": 1.25,
        "anticlockwise_phase": 0.6 + 0.4,
        "clockwise_phase": 0.6 - 0.4,
        "epoch": 10,
    }
    assert {role: found[f"a_{role}"] for role in expected} == pytest.approx(expected, abs=1e-4)


def test_its_posterior_is_that_of_a_linear_model():
    series, part = (
        eou.Series(ELLIPSE + NOISE, t=T),
        {"alpha": 0.2, "beta": 1, "rho": 0.7, "psi": 0, "A2": 1},
    )
    line = eou.Line("a", period=PERIOD, cos="Normal(0, 1)", sin="Normal(0, 1)")
    fit = quiet_fit(series, line + eou.EOU(**part) + eou.Noise(1) + eou.Trend(0, 0), "exact")
    angle = 2 * np.pi * T / PERIOD
    design = np.kron(np.column_stack([np.cos(angle), np.sin(angle)]), np.eye(2))
    weighted = np.linalg.solve(oracle.covariance([part], T, 1.0), design).T
    covariance = np.linalg.inv(weighted @ design + np.eye(4))
    means, sds = covariance @ weighted @ series.xy.ravel(), np.sqrt(np.diag(covariance))
    for role, mean, sd in zip(("cos_x", "cos_y", "sin_x", "sin_y"), means, sds, strict=True):
        assert_quantiles(fit.samples[f"a_{role}"], stats.norm.ppf([0.025, 0.5, 0.975], mean, sd))


def test_a_phase_at_the_seam_has_a_short_interval():
    series = eou.Series(-np.exp(2j * np.pi * T / PERIOD) + 0.3 * NOISE, t=T)
    fit = quiet_fit(series, eou.Line("a", period=PERIOD) + eou.Noise(), "exact")
    draws, row = fit.samples["a_anticlockwise_phase"], fit.summary().loc["a_anticlockwise_phase"]
    assert draws.min() < -3 < 3 < draws.max()
    assert row["lower"] < np.pi * np.sign(row["estimate"]) < row["upper"] < row["lower"] + 0.2
    assert fit.verdict.ok


def test_an_oscillation_that_it_drives_follows_the_differential_equation():
    part = {"alpha": 0.8, "beta": -1.1, "rho": 0.6, "psi": 0.5, "A2": 1e-20}
    line = eou.Line("a", period=PERIOD, cos=(1, 2), sin=(-0.5, 0.3), epoch=1)
    drift, _ = oracle.sde(**part)

    def slope(t, s):
        angle = 2 * np.pi * (t - 1) / PERIOD
        return drift @ (s - np.array([[1, -0.5], [2, 0.3]]) @ [np.cos(angle), np.sin(angle)])

    solved = integrate.solve_ivp(slope, (-40, T[-1]), [0, 0], t_eval=T, rtol=1e-10, atol=1e-10).y.T
    model = eou.EOU("b", **part, driven_by=line)
    np.testing.assert_allclose(eou.simulate(model, T, seed=0).xy, solved, atol=1e-7)
    series = eou.Series(solved + NOISE.view(float).reshape(-1, 2), t=T)
    for likelihood in ("exact", "kalman"):
        value = eou.loglik(series, model + eou.Noise(1), likelihood=likelihood)
        assert value == pytest.approx(stats.norm.logpdf(NOISE.view(float)).sum())


def test_its_path_and_its_forecast_continue_the_ellipse():
    series = eou.Series((ELLIPSE + 0.02 * NOISE)[:100], t=T[:100])
    fit = quiet_fit(series, eou.Line("a", period=PERIOD) + eou.Noise(), "exact")
    path = fit.decompose(T).sel(component="a", statistic="estimate")
    np.testing.assert_allclose(path["x"] + 1j * path["y"], ELLIPSE, atol=0.02)
    np.testing.assert_allclose(path["amplitude"], np.sqrt((2**2 + 0.5**2) / 2), atol=0.02)
    np.testing.assert_allclose(fit.forecast(T[100:])["y"], ELLIPSE[100:].imag, atol=0.02)


def test_the_summary_doubts_an_ellipse_or_a_line_that_is_not_there():
    series = eou.Series(ELLIPSE + np.exp(2j * np.pi * T / 3) + 0.5 * NOISE, t=T)
    lines = (eou.Line(name, period=p) for name, p in (("a", PERIOD), ("round", 3), ("none", 4.4)))
    notes = quiet_fit(series, sum(lines, eou.Noise())).summary()["note"]
    assert dict(notes[notes.str.startswith("may")]) == {
        "round_eccentricity": "may be a circle",
        "none_semi_major": "may be absent",
    }


def test_a_flat_line_has_a_steady_phase():
    series = eou.Series(np.cos(ANGLE) + 0.2 * (NOISE.real + 1j * (-1) ** np.arange(len(T))), t=T)
    fit = quiet_fit(series, eou.Line("a", period=PERIOD) + eou.Noise())
    assert 0.2 < (fit.samples["a_semi_minor"] > 0).mean() < 0.8
    assert np.ptp(fit.decompose(T[:20])["phase"].sel(component="a").values) < 0.3


@pytest.mark.slow
def test_the_default_prior_of_a_driver_allows_for_a_small_gain():
    line = eou.Line("a", period=12, cos=10 + 0j, sin=10j)
    truth = eou.EOU(alpha=0.02, beta=0, rho=1, A2=0.002, driven_by=line) + eou.Noise(0.1)
    model = eou.EOU(beta=0, rho=1, driven_by=eou.Line("a", period=12)) + eou.Noise()
    fit = quiet_fit(eou.simulate(truth, np.arange(1000.0), seed=1), model, "exact")
    lower, upper = fit.summary().loc["a_semi_major", ["lower", "upper"]]
    assert lower < 10 < upper < 10 * lower


def test_a_density_needs_something_random_and_a_power_spectrum_round_noise():
    series = eou.Series(ELLIPSE + NOISE, t=T)
    with pytest.raises(eou.EOUError, match="nothing random"):
        eou.loglik(series, eou.Line(period=PERIOD, cos=1, sin=1))
    model = eou.Line("a", period=PERIOD) + eou.Noise(rho=0.4, psi=0)
    assert "not calibrated" in quiet_fit(series, model, "marginal").verdict.cautions[0]
    boot = eou.bootstrap(series, model, likelihood="marginal", replicates=10, seed=1, executor=1)
    assert "no interval" in boot.summary().at["a_semi_major", "note"]


@pytest.mark.filterwarnings("ignore::bayes_eou.EOUWarning")
@pytest.mark.slow
def test_the_tides_have_the_axes_of_a_harmonic_analysis(real_data):
    """UTide 0.4's semi-major axes and 95% half-widths, by least squares on the same five."""
    utide = {"M2": (0.652, 0.021), "K1": (0.449, 0.028), "S2": (0.265, 0.019)}
    utide |= {"O1": (0.258, 0.028), "N2": (0.131, 0.023)}
    fit = quiet_fit(eou.read(real_data / "tidal_current.csv"), eou.read_model("tides"))
    assert fit.verdict.ok
    for name, (axis, reach) in utide.items():
        assert fit.summary().at[f"{name}_semi_major", "estimate"] == pytest.approx(axis, abs=reach)
    assert fit.summary().at["M2_semi_minor", "estimate"] == pytest.approx(-0.026, abs=0.009)


def test_a_line_takes_a_tides_name_a_unit_and_a_date():
    dates = np.datetime64("2020-01-01T00") + np.arange(100)
    known = {"amplitude": 2, "phase": 0.5, "epoch": "2020-01-02T03:00+01:00"}
    angle = 2 * np.pi * (np.arange(100) - 26) / 12.4206012 - 0.5
    for line in (eou.Line("M2", **known), eou.Line(period="12.4206012 h", **known)):
        series = eou.simulate(line + eou.Noise(1e-9), dates, seed=1)
        np.testing.assert_allclose(series.z, 2 * np.exp(1j * angle), atol=1e-5)
    z = series.z + eou.simulate(eou.Matern(sd=0.01, timescale=1), np.arange(100.0), seed=1).z
    hourly = eou.Series(z, dt=1, time_unit="h", epoch="2020-01-01")
    model = eou.Line("m2", epoch=known["epoch"]) + eou.Noise()
    params = eou.mle(hourly, model).params
    assert [params["m2_period"], params["m2_epoch"]] == pytest.approx([12.4206, 26], abs=1e-4)
    assert params["m2_anticlockwise_phase"] == pytest.approx(-0.5, abs=0.01)
    assert eou.mle(hourly, model.replace(m2_period=12.42)).params["m2_period"] == 12.42


def test_pairs_of_amplitudes_and_phases_are_for_x_and_y():
    t, line = np.arange(9.0), eou.Line(period=7, amplitude=(2, 3), phase=(0.1, -1))
    expected = [2, 3] * np.cos(2 * np.pi * t[:, None] / 7 - [0.1, -1])
    np.testing.assert_allclose(eou.simulate(line, t).xy, expected, atol=1e-12)


def test_a_period_in_the_wrong_unit_or_without_one_is_named():
    z = eou.simulate(eou.EOU(alpha=1, beta=1, rho=1, A2=1), np.arange(900.0), seed=1).z
    with pytest.warns(eou.EOUWarning, match="12.4206 day.*0.517525 day"):
        eou.mle(
            eou.Series(z, dt=1 / 24, time_unit="day"), eou.Line("M2", period=12.4206) + eou.Noise()
        )
    with pytest.raises(eou.EOUError, match="no known unit of time"):
        eou.mle(eou.Series(z, dt=1), eou.Line("M2") + eou.Noise())
    with pytest.raises(eou.EOUError, match="take numbers"):
        eou.Line("M2", amplitude="HalfNormal(1)")
