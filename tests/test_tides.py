"""The tide, against UTide's synthesis and against dense linear algebra."""

import io
import pickle

import numpy as np
import oracle
import pandas as pd
import pymc as pm
import pytest
import utide
from pymc_cases import ONLY_OUR_WARNINGS, QUIETLY, monte_carlo_distances, quiet_from_pymc
from utide.harmonics import ut_E

import bayes_eou as eou
from bayes_eou.cli import main
from bayes_eou.data.constituents import tidal_waves
from bayes_eou.inference.bayes import coefficients
from bayes_eou.support.errors import collected_notices

START, LATITUDE = pd.Timestamp("2013-03-05T06:00"), 40.0
CONST = utide.ut_constants.const
RED = {"alpha": 0.5, "beta": 0.0, "rho": 1.0, "psi": 0.0, "A2": 0.02}
REST = eou.Matern("background", slope=2) + eou.Noise()
QUICK = {"seed": 1, "cores": 1, "progress": False}


def species(number, main, major, minor, inclination, phase):
    """Each with its share of the equilibrium tide, and a lag that grows with the frequency."""
    offsets = 24 * (CONST.freq - utide.cycles_per_hour[main])
    shares = abs(CONST.doodsonamp / CONST.doodsonamp[utide.constit_index_dict[main]])
    return {
        name: (major * share, minor * share, inclination, phase + 70 * offset)
        for name, cycles, share, offset in zip(CONST.name, CONST.freq, shares, offsets, strict=True)
        if share > 0 and round(24 * cycles) == number
    }


# Semi-major, semi-minor, inclination and phase.
ELLIPSES = species(2, "M2", 1.0, -0.3, 30, 100) | species(1, "K1", 0.6, 0.2, 178, 355)
ELLIPSES |= {"M4": (0.15, 0.05, 80, 10)}


def utide_waves(names, t, latitude=LATITUDE):
    places = [utide.constit_index_dict[name] for name in names]
    days = START.toordinal() + 0.25 + t
    return ut_E(days, 0, np.zeros(len(places)), places, latitude, [False] * 4, [])


def tide(t, ellipses=ELLIPSES):
    """As Codiga (2011) defines the elements."""
    major, minor, inclination, phase = np.transpose(list(ellipses.values()))
    turning = utide_waves(ellipses, t) * np.exp(-1j * np.radians(phase))
    return (major * turning.real + 1j * minor * turning.imag) @ np.exp(1j * np.radians(inclination))


def dated(z, t, **labels):
    return eou.Series(z, t=t, time_unit="day", epoch=START.isoformat(), **labels)


def record(days=30, channels=2, extra=None, ellipses=ELLIPSES):
    t, rest = np.arange(24 * days) / 24, eou.EOU("red", **RED) + eou.Noise(0.03)
    z = tide(t, ellipses) + eou.simulate(rest + extra if extra else rest, t, seed=2).z + 3
    return dated(z if channels == 2 else z.real, t, unit="m")


def quiet(function, *arguments, **options):
    with collected_notices():
        return function(*arguments, **options)


def holds(table, name, truths):
    return all(
        table.at[name, f"{column}_lower"] < truth < table.at[name, f"{column}_upper"]
        for column, truth in truths.items()
    )


@pytest.fixture(scope="module")
def currents():
    return eou.fit(record(), eou.Tides(LATITUDE) + REST, **QUICK)


@pytest.fixture(scope="module")
def level():
    return eou.fit(record(channels=1), eou.Tides(LATITUDE) + REST, **QUICK)


@pytest.mark.parametrize("latitude", [-70.0, 3.0, 21.3])
def test_the_waves_are_utides(latitude):
    names, t = ["MM", "O1", "K1", "M2", "L2", "K2", "MK3", "M8"], np.linspace(-9e3, 9e3, 301)
    theirs = utide_waves(names, t, latitude)
    ours = tidal_waves(names, START.toordinal() + 0.25 + t, latitude)
    np.testing.assert_allclose(ours, np.hstack([theirs.real, theirs.imag]), atol=1e-4)


def test_the_equator_has_the_factors_of_five_degrees_north():
    at_0, at_5 = (tidal_waves(["O1", "M2"], np.arange(7e5, 7e5 + 9), x) for x in (0.0, 5.0))
    assert np.isfinite(at_0).all()
    np.testing.assert_array_equal(at_0, at_5)


def dense_tide(t, diurnal, semidiurnal, independent):
    """The covariance of one channel, for the constituents K1, O1, M2, S2 and M4."""
    sizes = np.array([1, 0.37689 / 0.5305, 1, 0.42358 / 0.90812, 0])
    sizes *= [diurnal, diurnal, semidiurnal, semidiurnal, 0]
    names = ["K1", "O1", "M2", "S2", "M4"]
    cycles = np.array([24 * utide.cycles_per_hour[name] for name in names])
    ties = np.exp(-(np.subtract.outer(cycles, cycles) ** 2) / 0.02) + 0.02 * np.eye(5)
    prior = np.outer(sizes, sizes) * ties + independent**2 * np.eye(5)
    waves = tidal_waves(names, START.toordinal() + 0.25 + t, LATITUDE)
    return waves, np.kron(np.eye(2), prior)


FIVE = eou.Tides(LATITUDE, "m2 s2 k1 o1 m4", diurnal_sd=0.5, semidiurnal_sd=1, independent_sd=0.2)


@pytest.mark.parametrize("channels", [1, 2])
@pytest.mark.parametrize("gaps", [False, True])
def test_the_likelihood_is_the_dense_density_with_the_constituents_integrated_out(channels, gaps):
    t = np.arange(90) / 24
    ringing = {"alpha": 1.0, "beta": -7.0, "rho": 1 if channels == 1 else 0.7, "psi": 0, "A2": 0.1}
    xy = record(4).xy[:90] - [3, 0]
    if gaps:
        t, xy[[3, 4, 50], 0], xy[[4, 20], 1] = t + 0.01 * np.sin(np.arange(90)), np.nan, np.nan
    waves, prior = dense_tide(t, 0.5, 1, 0.2)
    whole = oracle.covariance([RED, ringing], t, 0.05) + np.kron(waves @ prior @ waves.T, np.eye(2))
    seen = (~np.isnan(xy) & [True, channels == 2]).ravel()
    model = FIVE + eou.EOU("red", **RED) + eou.EOU(**ringing) + eou.Noise(0.05)
    assert quiet(eou.loglik, dated(xy[:, :channels], t), model) == pytest.approx(
        oracle.log_density(xy.ravel()[seen], whole[np.ix_(seen, seen)]), abs=1e-6
    )


@pytest.mark.parametrize("tolerated", [coefficients.LARGEST_ERRORS, (0, 0, 9), (0, 0, 0)])
@pytest.mark.lengthy
def test_the_posterior_is_that_of_quadrature(tolerated, monkeypatch):
    """With less error tolerated, the draws are weighted by its parabolas, or by all of it."""
    monkeypatch.setattr(coefficients, "LARGEST_ERRORS", tolerated)
    series = record(2, channels=1)
    fit = quiet(eou.fit, series, FIVE + eou.Noise("LogNormal(-3, 1)"), **QUICK)
    waves, prior = dense_tide(series.t, 0.5, 1, 0.2)
    sds, rng = np.geomspace(0.01, 0.3, 300), np.random.default_rng(1)
    totals = [waves @ prior @ waves.T + 1e4 + sd**2 * np.eye(len(series)) for sd in sds]
    heights = np.array([oracle.log_density(series.z, each) for each in totals])
    weights = np.exp(heights - heights.max() - (np.log(sds) + 3) ** 2 / 2)
    shares = (np.cumsum(weights) - weights / 2) / weights.sum()
    found = fit.summary().loc["noise_sd", ["lower", "estimate", "upper"]].to_numpy(float)
    np.testing.assert_allclose(found, np.interp([0.025, 0.5, 0.975], shares, sds), rtol=0.025)
    amplitudes = []
    for row in rng.choice(len(sds), 200, p=weights / weights.sum()):
        gain = np.linalg.solve(totals[row], waves @ prior).T
        drawn = rng.multivariate_normal(gain @ series.z, prior - gain @ waves @ prior, 50)
        amplitudes += list(np.hypot(drawn[:, 2], drawn[:, 7]))
    ends = np.quantile(amplitudes, [0.025, 0.975])
    found = fit.constituents().loc["M2", ["amplitude_lower", "amplitude_upper"]].to_numpy(float)
    np.testing.assert_allclose(found, ends, atol=0.06 * np.ptp(ends))


@pytest.mark.parametrize("channels", [1, 2])
def test_a_trend_and_the_annual_tide_allow_for_each_other(channels):
    t, rng = np.arange(365.0), np.random.default_rng(1)
    xy = 0.1 * np.cos(t / 58)[:, None] + rng.normal(0, 0.03, (365, channels))
    tides = eou.Tides(LATITUDE, ["SA", "SSA"], long_period_sd=0.1, independent_sd=1e-4)
    fit = eou.fit(dated(xy, t), tides + eou.Trend(slope="Normal(0, 1)") + eou.Noise(0.03), **QUICK)
    waves = tidal_waves(["SA", "SSA"], START.toordinal() + 0.25 + t, LATITUDE)
    design = np.column_stack([waves, t - 182, np.ones(365)])
    covariance = np.linalg.inv(design.T @ design / 0.03**2 + np.diag([100, 400, 100, 400, 1, 0]))
    assert fit.verdict.ok
    slope = fit.summary().loc["trend_slope_x"]
    assert slope["sd"] == pytest.approx(covariance[4, 4] ** 0.5, rel=0.05)
    mean = covariance @ design.T @ xy[:, 0] / 0.03**2
    assert slope["estimate"] == pytest.approx(mean[4], abs=0.1 * slope["sd"])
    paths = fit.paths([90.0], draws=600)["x"].sel(component=["tides", "signal"]).std("draw")
    rows = np.array([[*waves[90], 0, 0], design[90]])
    np.testing.assert_allclose(paths.T[0], np.diag(rows @ covariance @ rows.T) ** 0.5, rtol=0.1)


def test_errors_that_a_likelihood_ignores_do_not_widen_the_constituents():
    plain = record(5, channels=1)
    tables = (
        quiet(eou.fit, each, FIVE + REST, likelihood="exact", draws=100, **QUICK).constituents()
        for each in (plain, dated(plain.z, plain.t, sigma=0.1))
    )
    pd.testing.assert_frame_equal(*tables)


def test_a_fault_matters_if_it_moves_only_the_constituents():
    t, five = np.arange(480) / 24, {name: ELLIPSES[name] for name in ("M2", "S2", "K1", "O1", "M4")}
    cusp = eou.EOU("cusp", alpha=0.5, beta=12.14, rho=1, A2=0.002)
    ringing = eou.EOU(alpha=1, beta=50, rho=1, A2=0.1) + eou.Noise(0.03)
    z = tide(t, five) + eou.simulate(ringing + cusp, t, seed=1).z
    fit = quiet(eou.fit, dated(z.real, t), FIVE + eou.EOU() + eou.Noise(), draws=100, **QUICK)
    checked = eou.check(fit)
    assert checked.effect.at["M2_amplitude", "width_ratio"] > 1.5
    assert checked.matters


def test_ellipses_are_in_utides_conventions(currents):
    table = currents.constituents(0.999)
    assert currents.verdict.ok
    assert list(table.index[:2]) == ["M2", "K1"]
    assert table.at["M2", "period"] == pytest.approx(12.4206, abs=1e-4)
    for name in ("M2", "S2", "N2", "K2", "K1", "O1", "P1", "Q1", "M4"):
        major, minor, inclination, phase = ELLIPSES[name]
        turns = round((table.at[name, "inclination"] - inclination) / 180)
        phase += 180 * turns + 360 * round((table.at[name, "phase"] - phase - 180 * turns) / 360)
        truths = {"semi_major": major, "semi_minor": minor, "phase": phase}
        assert holds(table, name, truths | {"inclination": inclination + 180 * turns}), name
    assert table["inclination"].between(0, 180).all()
    assert table["phase"].between(0, 360).all()


def test_a_month_keeps_what_it_cannot_separate_and_marks_it(level):
    table = level.constituents(0.999)
    assert holds(table, "K1", {"amplitude": 0.5997})
    assert holds(table, "P1", {"amplitude": 0.1988})
    assert table.at["K1", "amplitude_upper"] - table.at["K1", "amplitude_lower"] < 0.15
    assert table["from_prior"][["K2", "T2", "S1", "PI1"]].all()
    assert not table["from_prior"][["M2", "S2", "K1", "O1", "M4"]].any()
    assert {"2MO5", "M8"} < set(table.index)
    assert table["period"].max() < 30
    assert "semi_minor" not in table


def test_one_shallow_water_tide_among_many_absent_ones_is_not_shrunk():
    """At eight standard errors, a shared normal prior would take a third off it."""
    series = record(channels=1, ellipses=ELLIPSES | {"M4": (0.018, 0, 0, 10)})
    table = eou.fit(series, eou.Tides(LATITUDE) + REST, **QUICK).constituents()
    theirs = utide.solve(
        START + pd.to_timedelta(series.t, "D"), series.z, lat=LATITUDE, verbose=False
    )
    plain = theirs.A[list(theirs.name).index("M4")]
    assert table.at["M4", "amplitude"] == pytest.approx(plain, rel=0.08)


def test_the_zone_and_the_unit_of_time_change_nothing(level):
    dates = (START + pd.to_timedelta(level.series.t, "D").round("s")).tz_localize("UTC")
    table = pd.DataFrame({"time": dates.tz_convert("Asia/Tokyo"), "level": level.series.z})
    series = quiet(eou.read, io.StringIO(table.to_csv(index=False)), time_unit="h")
    other = quiet(eou.fit, series, eou.Tides(LATITUDE) + REST, draws=300, **QUICK).constituents()
    assert other.at["M2", "phase"] == pytest.approx(level.constituents().at["M2", "phase"], abs=0.1)


def test_the_tide_is_removed_and_predicted(currents):
    series, later = currents.series, 200 + np.arange(30) / 24
    parts = currents.decompose(draws=50).sel(statistic="estimate")
    assert np.std(parts["x"].sel(component="tides") - tide(series.t).real) < 0.04
    np.testing.assert_allclose(
        parts["y"].sel(component=["tides", "detided"]).sum("component"), series.z.imag
    )
    table = currents.forecast(START + pd.to_timedelta(later, "D"), draws=200)
    assert np.std(table["x"] - tide(later).real) < 0.08
    assert (table["y_lower"] < tide(later).imag).all()
    assert (tide(later).imag < table["y_upper"]).all()


def test_a_right_model_passes_its_checks(currents, level):
    assert eou.check(currents).ok
    assert eou.check(level).ok
    assert level.residuals()["x"].std() == pytest.approx(1, abs=0.1)


def test_a_saved_or_pickled_fit_has_the_same_constituents(level, tmp_path):
    for other in (eou.load(level.save(tmp_path / "fit.nc")), pickle.loads(pickle.dumps(level))):
        pd.testing.assert_frame_equal(other.constituents(), level.constituents())
        pd.testing.assert_frame_equal(other.forecast([50], draws=9), level.forecast([50], draws=9))


def test_the_table_goes_to_latex_with_its_conventions(currents):
    text = eou.to_latex(currents.constituents()[:8])
    assert all(words in text for words in ("Greenwich", "anticlockwise", "from the prior", "M2"))
    assert "Codiga" in str(currents.methods())


def test_replicates_hold_the_tide_and_terms_are_given_it(level):
    tree = level.to_arviz(replicates=8)
    assert (tree["posterior_predictive"]["x"] - level.series.z).diff("t").std() < 0.1
    # Each of the terms is of two numbers, whose spread is near that of the noise.
    assert 1 < float(tree["log_likelihood"]["z"].mean()) < 5


def test_an_inertial_peak_and_outliers_are_estimated_with_the_tide():
    inertial = eou.EOU("inertial", alpha=0.3, beta=-8.0, rho=1, A2=0.02)
    z = record(20, extra=inertial).z.copy()
    z[[40, 41, 200, 333]] += [5, -4j, 9999, 3]
    z[100:110] = np.nan
    model = eou.Tides(LATITUDE) + eou.EOU("inertial", rho=1, beta="Uniform(-12, -4)")
    model += eou.Matern("background", slope=2) + eou.Noise(outliers="default")
    fit = quiet(eou.fit, dated(z, np.arange(480) / 24), model, draws=150, tune=150, **QUICK)
    assert list(fit.outliers().index) == [40, 41, 200, 333]
    beta = fit.summary(0.999).loc["inertial_beta"]
    assert -9 < beta["lower"] < -8 < beta["upper"] < -7
    assert holds(fit.constituents(0.999), "M2", {"semi_major": 1.0, "phase": 100})


@pytest.mark.slow
@pytest.mark.parametrize("jitter", [0, 0.3])
def test_with_no_model_the_inertial_peak_is_not_merged_with_the_diurnal_tide(jitter):
    rng, period = np.random.default_rng(1), 17.7 / 24
    t = (np.arange(744) + jitter * rng.uniform(0, 1, 744)) / 24
    inertial = eou.EOU("inertial", alpha=0.4, beta=-2 * np.pi / period, rho=1, A2=0.1)
    z = tide(t) + eou.simulate(inertial + eou.EOU("red", **RED) + eou.Noise(0.03), t, seed=rng).z
    z[rng.random(744) < 0.03] = z[300:330] = np.nan
    fit = quiet(eou.fit, dated(z, t, latitude=LATITUDE), **QUICK)
    found = fit.summary(0.999).loc["period"]
    assert fit.verdict.ok
    assert 16 / 24 < found["lower"] < period < found["upper"] < 19.6 / 24
    assert holds(fit.constituents(0.999), "M2", {"semi_major": 1.0, "phase": 100})


@ONLY_OUR_WARNINGS
@pytest.mark.slow
@pytest.mark.parametrize("route", ["to_pymc", "observe"])
def test_pymc_gives_the_same_posterior(level, route):
    if route == "to_pymc":
        model = eou.to_pymc(level.series, level.model)
    else:
        with pm.Model() as model:
            eou.observe("gauge", level.series, level.model)
    other = quiet_from_pymc(pm.sample(model=model, tune=500, **QUIETLY), model)
    assert max(monte_carlo_distances(level, other).values()) < 4.5
    ours, theirs = (each.constituents().loc["K1"] for each in (level, other))
    width = ours["amplitude_upper"] - ours["amplitude_lower"]
    assert theirs["amplitude_lower"] == pytest.approx(ours["amplitude_lower"], abs=0.1 * width)


def test_the_maximum_and_the_bootstrap_integrate_the_tide_out():
    series, model = record(10, channels=1), FIVE + REST
    boot = quiet(eou.bootstrap, series, model, replicates=40, seed=1, executor=1, progress=False)
    params = {k: v for k, v in boot.maximum.params.items() if k.startswith(("back", "noise"))}
    fixed = boot.model.replace(**params) + eou.Trend("Normal(0, 1)", 0)
    low, middle, high = (eou.loglik(series, fixed.replace(trend_offset_x=x)) for x in (2, 3, 4))
    bend = 2 * middle - low - high
    # Over a flat prior on frequency 0, which is the mean times the root of the number of rows.
    flat = middle + (high - low) ** 2 / (8 * bend) + np.log(2 * np.pi * len(series) / bend) / 2
    assert boot.maximum.loglik == pytest.approx(flat, abs=0.01)
    assert boot.failed == 0
    assert boot.samples["noise_sd"].median() == pytest.approx(params["noise_sd"], rel=0.1)


def test_a_simulation_takes_dates():
    dates = pd.date_range("2020-01-01", periods=24 * 20, freq="h")
    series = eou.simulate(FIVE + eou.Noise(1e-3), dates, seed=1, channels=1)
    names = ["M2", "S2", "K1", "O1", "M4"]
    theirs = utide.solve(dates, series.z, lat=LATITUDE, constit=names, verbose=False)
    rest = series.z - utide.reconstruct(dates, theirs, verbose=False, min_SNR=0).h
    assert series.z.std() > 0.3
    assert rest.std() == pytest.approx(1e-3, rel=0.15)


@pytest.mark.slow
def test_the_search_names_the_tide_and_finds_the_peak_beside_it():
    series = record(extra=eou.EOU(alpha=0.3, beta=-8.5, rho=1, A2=0.02))
    with pytest.warns(eou.EOUWarning, match="No latitude was given.*45°N"):
        found = eou.suggest(series)
    assert "led by M2, K1, S2, O1" in found.words
    assert "latitude = 45" in str(found)
    assert quiet(eou.mle, series, found.model).params["beta"] == pytest.approx(-8.5, abs=0.4)


@pytest.mark.slow
def test_a_damped_peak_at_a_tidal_period_is_no_tide():
    t = np.arange(24 * 40) / 24
    model = eou.EOU(period=12.42 / 24, Q=25, rotation="clockwise", rho=1, A2=1) + eou.Noise(0.3)
    assert "tide" not in eou.suggest(dated(eou.simulate(model, t, seed=1).z, t)).words


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda: eou.Tides(91), "degrees north"),
        (lambda: eou.Tides(0, ["M2", "Q9"]), "Q9"),
        (lambda: eou.Tides(0, []), "give some"),
        (lambda: eou.fit(eou.Series(record(3).z, dt=1), FIVE + REST), "date of each row"),
        (lambda: eou.fit(dated(record(3).z, np.arange(72.0)), eou.Tides(0) + REST), "name them"),
        (lambda: eou.fit(record(3), eou.Tides(0) + REST, band=(-1.5, 1.5)), "leaves out tides"),
        (lambda: eou.fit(record(3), FIVE + eou.Tides(0, name="b") + REST), "one Tides at most"),
        (lambda: eou.fit(record(3), FIVE + eou.Line("M2") + REST), "cannot be told from M2"),
        (
            lambda: eou.mle(
                eou.Series(record(3).z, dt=1), eou.mle(record(3), FIVE + eou.Noise()).model
            ),
            "date of each",
        ),
        (lambda: eou.bootstrap(record(3), FIVE + REST, method="periodogram"), "parametric"),
    ],
)
def test_what_cannot_work_names_its_cause(attempt, words):
    with pytest.raises(eou.EOUError, match=words):
        attempt()


@pytest.mark.slow
def test_the_command_writes_the_table_and_the_detided_record(level, tmp_path, capsys):
    file, out = tmp_path / "gauge.csv", tmp_path / "out"
    dates = START + pd.to_timedelta(level.series.t, "D").round("s")
    pd.DataFrame({"time": dates, "level (m)": level.series.z}).to_csv(file, index=False)
    assert main(["tides", str(file), "--out", str(out)]) == 2
    assert "--latitude" in capsys.readouterr().err
    assert main(["tides", str(file), "--latitude", "40", "--seed", "1", "--out", str(out)]) == 0
    table = pd.read_csv(out / "constituents.csv", index_col="constituent")
    saved = eou.load(out / "posterior.nc").constituents()
    pd.testing.assert_frame_equal(table.drop(columns="unit"), saved, check_index_type=False)
    assert table.at["M4", "amplitude"] == pytest.approx(np.hypot(0.026, 0.049), abs=0.006)
    assert pd.read_csv(out / "detided.csv")["x_detided"].std() < 0.13
    assert "Tidal constituents" in (out / "report.html").read_text()
    assert "[[tides]]" in (out / "suggested-model.toml").read_text()
    eou.read_model(out / "suggested-model.toml")


def test_real_records_agree_with_utide(real_data):
    """UTide 0.4's estimates and 95% half-widths."""
    year = quiet(
        eou.fit, eou.read(real_data / "honolulu_2010.csv"), eou.Tides(21.3) + REST, **QUICK
    )
    assert {"SA", "SSA", "MM", "MF"} < set(year.constituents().index)
    theirs = {
        "M2": (176.9, 1.4, 58.8, 0.4),
        "K1": (150.0, 0.6, 225.8, 0.3),
        "O1": (81.8, 0.7, 216.4, 0.5),
        "S2": (52.3, 1.3, 55.3, 1.3),
    }
    for name, (amplitude, reach, phase, turn) in theirs.items():
        assert year.constituents().at[name, "amplitude"] == pytest.approx(amplitude, abs=reach)
        assert year.constituents().at[name, "phase"] == pytest.approx(phase, abs=turn)
