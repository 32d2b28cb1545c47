"""A model with every part for an untidy record, through all that can be done with a fit."""

import pickle

import numpy as np
import pandas as pd
import pytest
from cases import collected_notices, quiet_fit
from commands import Report, run

import bayes_eou as eou
from bayes_eou.inference.results.result import problem_of
from bayes_eou.model.model import settings_of
from bayes_eou.optimisation.objective import Objective
from bayes_eou.studies.sensitivity.alternatives import with_priors_rescaled

RNG = np.random.default_rng(5)
T = np.cumsum(RNG.uniform(0.07, 0.13, 500))
T -= T[0]
LATITUDE, WILD, COURSE = np.linspace(-40, -20, 500), [60, 200, 410], [-1.5, 1.0]
QUICK = {"draws": 150, "tune": 150, "chains": 2}


def wave(**given):
    return eou.EOU(beta=eou.coriolis(T, LATITUDE, given.pop("shift", None)), rho=1, **given)


@pytest.fixture(scope="module")
def truth():
    signal = wave(alpha=0.5, A2=eou.Varying(4, 1.2, 15, COURSE), shift=0.3)
    return eou.simulate(signal + eou.Step("moved", 30, 3 - 4j), T, seed=1).z


@pytest.fixture(scope="module")
def series(truth):
    z = truth + np.where(T < 20, 0.6, 0.2) * (RNG.standard_normal((500, 2)) @ [1, 1j])
    z[WILD] += 12j
    z[300:310] = complex(np.nan, np.nan)
    return eou.Series(z, t=T, time_unit="day", epoch="2031-03-01T00:00:00Z", latitude=LATITUDE)


@pytest.fixture(scope="module")
def model():
    noise = eou.Noise(eou.Epochs(["2031-03-21"]), outliers="default")
    return wave(A2=eou.Varying()) + eou.Step("moved", at="2031-03-31") + noise


@pytest.fixture(scope="module")
def fit(series, model):
    return quiet_fit(series, model, "kalman", **QUICK)


def test_it_finds_every_part(fit):
    true = pd.Series(
        {"alpha": 0.5, "A2": 4, "beta_shift": 0.3, "noise_sd_1": 0.6, "noise_sd_2": 0.2}
    )
    true["moved_size_x"], true["moved_size_y"] = 3, -4
    table = fit.summary().loc[true.index]
    assert ((table["estimate"] - true).abs() < 3.5 * table["sd"]).all()
    assert "A2_c1" not in fit.summary().index
    assert not eou.check(fit, replicates=100).matters


def test_history_follows_the_truth(fit):
    weights = 1 / (1 + (np.pi * np.array([1, 2]) * 15 / T[-1]) ** 2 / 3)
    cosines = np.sqrt(2) * np.cos(np.outer(T / T[-1], [np.pi, 2 * np.pi]))
    forcing = 4 * np.exp(cosines @ (1.2 * weights / np.linalg.norm(weights) * COURSE))
    period = 2 * np.pi / (0.3 - 2 * np.pi * 2.005476 * np.sin(np.radians(LATITUDE)))
    for name, true in (("A2", forcing), ("period", period)):
        band = fit.history(name, level=0.99)
        assert np.mean((band["lower"] < true) & (true < band["upper"])) > 0.9
        assert band["lower"].max() > band["upper"].min()
    noise = fit.history("noise_sd", ["2031-03-20T23:59", "2031-03-21"])["estimate"]
    assert noise.tolist() == pytest.approx(fit.samples[["noise_sd_1", "noise_sd_2"]].median())
    with pytest.raises(eou.EOUError, match="A2_sd"):
        fit.history("forcing")


def test_outliers_are_listed_and_discounted(fit, truth):
    assert fit.outliers().index.tolist() == WILD
    assert fit.outliers()["t"].tolist() == T[WILD].tolist()
    residuals = fit.residuals()[["x", "y"]]
    assert residuals.std().tolist() == pytest.approx([1, 1], abs=0.12)
    assert residuals.abs().max().max() < 5
    band = fit.decompose(draws=100).sel(component="signal")["y"].to_numpy()
    assert np.abs(band[1] - truth.imag)[WILD].max() < 2
    assert 0.88 < np.mean((band[0] < truth.imag) & (truth.imag < band[2])) < 0.99


def test_tables_carry_dates(fit):
    for table in (fit.history("Q"), fit.residuals(), fit.outliers().set_index("t")):
        days = (table["date"] - pd.Timestamp("2031-03-01")) / pd.Timedelta(days=1)
        assert days.tolist() == pytest.approx(table.index.tolist(), abs=1e-4)
    assert fit.forecast("2031-05-01", draws=20)["date"].item() == pd.Timestamp("2031-05-01")
    assert fit.decompose([2.0], draws=5)["date"].item() == pd.Timestamp("2031-03-03").as_unit("us")


def test_a_forecast_agrees_with_paths(fit):
    t = T[-1] + np.array([0.1, 0.6])
    table = fit.forecast(t, level=0.8)
    drawn = fit.decompose(t, level=0.8).sel(component="observation")["x"].to_numpy()
    found = table[["x_lower", "x", "x_upper"]].to_numpy().T
    assert np.abs(found - drawn).max() < 0.12 * np.ptp(found, axis=0).max()


def test_a_term_is_the_density_of_one_value_given_the_others(fit):
    """Each is the likelihood with that value, less the likelihood without it."""
    free = [
        name for name in fit.samples if name.startswith(("A2", "alpha", "noise_", "moved", "trend"))
    ]
    values = fit.samples.iloc[0][[*free, "beta_shift"]].drop(["alpha1", "alpha2"])
    model, terms = fit.model.replace(**values), fit.with_log_likelihood()["log_likelihood"]["z"]
    for row in (30, 60, 250):
        xy = fit.series.xy.copy()
        xy[row, 1] = np.nan
        whole, less = (
            eou.loglik(eou.Series(each, t=T, **fit.series.labels), model, likelihood="kalman")
            for each in (fit.series.xy, xy)
        )
        assert float(terms[0, 0, 2 * row + 1]) == pytest.approx(whole - less, abs=0.1)


def test_it_is_saved_whole(fit, tmp_path):
    for back in (eou.load(fit.save(tmp_path / "fit.nc")), pickle.loads(pickle.dumps(fit))):
        assert back.model == fit.model
        pd.testing.assert_frame_equal(back.history("Q"), fit.history("Q"))
        pd.testing.assert_frame_equal(back.outliers(), fit.outliers())


def test_the_bootstrap_agrees(fit, series, model):
    with collected_notices():
        boot = eou.bootstrap(series, model, replicates=20, seed=1, executor=1, progress=False)
    table = eou.compare(fit, boot, level=0.8).loc[["alpha", "period", "A2", "noise_sd_2"]]
    assert boot.failed == 0
    assert (table["overlap"] > 0.3).all()


def test_sensitivity_leaves_the_coefficients_alone(fit):
    with collected_notices():
        table = eou.sensitivity(fit)
    assert "A2_c1" not in table.index
    assert table["prior"].idxmax() == "A2_timescale"
    weaker = settings_of(with_priors_rescaled(fit, 2).model)
    assert [weaker[key] == settings_of(fit.model)[key] for key in ("A2_sd", "A2_c1")] == [0, 1]


def test_pymc_has_the_same_density(fit):
    with collected_notices():
        named = eou.to_pymc(fit.series, fit.model)
    objective, draws = Objective(problem_of(fit), with_priors=False), fit.samples.iloc[[0, 99]]
    inputs, outputs = named.free_RVs, [named["likelihood"], named["noise_sd"], named["Q"]]
    function = named.compile_fn(outputs, inputs=inputs, mode="FAST_COMPILE")
    for _, draw in draws.iterrows():
        point = objective.locate(draw)
        (loglik,) = objective.loglik(point, objective.evaluate(point)[0])
        found = function({each.name: draw[each.name] for each in inputs})
        assert found == pytest.approx([loglik, draw["noise_sd"], draw["Q"]])


@pytest.mark.slow
def test_pymc_samples_the_same_posterior(series, model):
    import pymc as pm

    ours = quiet_fit(series, model, "kalman", chains=2).summary()
    theirs = quiet_fit(series, model, "kalman", chains=2, draws=500, sampler="pymc").summary()
    with pm.Model() as own, collected_notices():
        levels = pm.LogNormal("levels", -1, 2, shape=2)
        eou.observe("buoy", series, model.replace(noise_sd=eou.Epochs([20], levels)))
        trace = pm.sample(300, tune=300, chains=2, cores=1, random_seed=1, progressbar=False)
        observed = eou.from_pymc(trace, own)
    names = ["period", "Q", "A2", "A2_sd", "noise_sd", "noise_outliers", "moved_size_x"]
    for other in (theirs, observed.summary()):
        assert ((other["estimate"] - ours["estimate"]).abs() / ours["sd"])[names].max() < 0.3
    assert observed.outliers().index.tolist() == WILD


@pytest.mark.lengthy
def test_the_command_reports_it_all(series, tmp_path):
    dates = pd.Timestamp("2031-03-01") + pd.to_timedelta(T, "D").round("s")
    table = pd.DataFrame({"time": dates, "lat": LATITUDE, "u": series.z.real, "v": series.z.imag})
    table.to_csv(file := tmp_path / "buoy.csv", index=False)
    (model := tmp_path / "model.toml").write_text("""format = 3
        [[eou]]
        beta = {kind = "coriolis"}
        rho = 1
        A2 = {kind = "varying"}
        [[step]]
        name = "moved"
        at = 2031-03-31
        [noise]
        sd = {kind = "epochs", breaks = [2031-03-21]}
        outliers = "default"
    """)
    quick = ["--draws", 100, "--tune", 150, "--chains", 2, "--seed", 1]
    run("fit", file, "--model", model, *quick, "--out", tmp_path / "out")
    text = Report(tmp_path / "out").text
    assert "is a step in the mean at 2031-03-31" in text
    assert "The course of the angular frequency, the forcing variance and the noise" in text
    assert "3 are more likely wild than not" in text
    assert str(dates[200]) in text


def test_a_forecast_follows_the_change_whichever_times_are_asked_for(fit):
    given, t = fit.series.between(None, 35), np.arange(35.1, 38, 0.1)
    dense, alone = (fit.forecast(each, given=given, draws=50).iloc[-1] for each in (t, t[-1:]))
    assert alone.drop("date").tolist() == pytest.approx(dense.drop("date").tolist(), abs=1e-6)


@pytest.mark.lengthy
def test_the_latitudes_go_with_the_series(series, tmp_path):
    def own(beta):
        return eou.EOU(beta=beta, rho=1) + eou.Step("moved", 12) + eou.Noise(outliers="default")

    early = series.between(None, 18)
    fit, stated = (
        quiet_fit(early, own(eou.coriolis(*x)), "kalman", **QUICK) for x in ([], [T, LATITUDE])
    )
    given = series.between(None, 28)
    ahead = [each.forecast(given.t[-1] + 1e-3, given=given)[["x", "y"]] for each in (fit, stated)]
    assert ahead[0].to_numpy() == pytest.approx(ahead[1].to_numpy(), abs=0.01)
    assert (
        eou.load(fit.save(tmp_path / "fit.nc")).series.latitude.tolist() == early.latitude.tolist()
    )
    with pytest.raises(eou.EOUError, match="no latitudes"):
        eou.mle(eou.Series(early.z, t=early.t, **early.labels), fit.model, likelihood="kalman")


def test_windows_of_a_track_take_a_band():
    t, latitude = np.arange(480) / 12, np.linspace(30, 40, 480)
    inertial = eou.EOU(alpha=0.5, beta=eou.coriolis(t, latitude, 0), rho=1, A2=4)
    z = eou.simulate(inertial + eou.Noise(0.3), t, seed=1).z
    series, model = (
        eou.Series(z, t=t, time_unit="day", latitude=latitude),
        eou.EOU(beta=eou.coriolis(), rho=1),
    )
    with collected_notices():
        table = eou.fit_many(
            series,
            model + eou.Noise(),
            band=(-4, 4),
            window=20,
            **QUICK,
            seed=1,
            executor=1,
            progress=False,
        )
    periods = table[table["parameter"] == "period"]["estimate"]
    assert periods.tolist() == pytest.approx(
        1 / (2.0055 * np.sin(np.radians([32.5, 37.5]))), rel=0.07
    )
