import numpy as np
import oracle
import pytest
from cases import quiet_fit
from scipy import stats

import bayes_eou as eou
from bayes_eou.inference.bayes import paths
from bayes_eou.likelihood.problem import make_problem

PARTS = [
    {"alpha": 0.05, "beta": -1.3, "rho": 0.6, "psi": 0.9, "A2": 1.0},
    {"alpha": 0.2, "beta": 0.4, "rho": 0.9, "psi": -0.3, "A2": 0.5},
]
KNOWN = {f"c{i}_{role}": value for i, part in enumerate(PARTS) for role, value in part.items()}


def kriged(series, t, wanted_parts, noise, unknown_mean):
    """The Gaussian conditional mean and sd of a sum of components at t, from dense matrices."""
    times, n = np.r_[series.t, t], 2 * len(series)
    level = np.kron(np.full((len(times),) * 2, 1e6 * unknown_mean), np.eye(2))
    seen = np.flatnonzero(~np.isnan(series.xy.ravel()))
    errors = np.hypot(noise, 0 if series.sigma is None else series.sigma)
    data = (oracle.covariance(PARTS, series.t, errors) + level[:n, :n])[np.ix_(seen, seen)]
    joint = oracle.covariance(wanted_parts, times) + level * (len(wanted_parts) == len(PARTS))
    weights = np.linalg.solve(data, joint[seen, n:]).T
    variance = np.diag(joint[n:, n:] - weights @ joint[seen, n:])
    return weights @ series.xy.ravel()[seen], np.sqrt(variance)


@pytest.mark.parametrize("likelihood", ["exact", "kalman"])
def test_paths_have_the_dense_conditional_distribution(likelihood):
    gappy, rng = likelihood == "kalman", np.random.default_rng(0)
    t = np.cumsum(rng.uniform(0.2, 1, 40)) if gappy else 0.6 * np.arange(40)
    series = eou.simulate(oracle.model_of(PARTS, 0.4), t, seed=2, sigma=0.3 if gappy else None)
    xy = np.where(rng.random((40, 2)) < 0.2, np.nan, series.xy) if gappy else series.z + 50 - 9j
    series = eou.Series(xy, t=t, sigma=series.sigma)
    model = oracle.model_of(PARTS) + eou.Noise()
    values = KNOWN | {"noise_sd": 0.4}
    values |= {"trend_offset_x": 0.0, "trend_offset_y": 0.0} if gappy else {}
    wanted, draws = np.array([-2.0, t[7], t[20] + 0.1, t[-1] + 3]), 2000
    posterior = {name: np.full((1, 2), value) for name, value in values.items()}
    drawn = paths.paths(make_problem(series, model, likelihood), posterior, wanted, draws, 0)
    drawn = np.stack([drawn["x"], drawn["y"]], axis=-1).reshape(-1, draws, 2 * len(wanted))
    for index, parts in ((0, PARTS[:1]), (1, PARTS[1:]), (-2, PARTS)):
        mean, sd = kriged(series, wanted, parts, 0.4, unknown_mean=not gappy)
        standard = (drawn[index] - mean) / sd
        assert np.abs(standard.mean(axis=0)).max() < 4 / np.sqrt(draws)
        assert np.abs(standard.std(axis=0) - 1).max() < 4 / np.sqrt(2 * draws)


@pytest.fixture(scope="module")
def gappy():
    t, part = np.arange(500.0), eou.Process(**PARTS[0])
    signal = part.simulate(t, seed=4) + 20 + 0.01j * t
    noisy = signal + np.random.default_rng(5).normal(0, 0.5, 1000).view(complex)
    noisy.imag[300:305] = np.nan
    kept = np.r_[0:100, 112:500]
    series = eou.Series(noisy[kept], t=t[kept], unit="cm", time_unit="h")
    model = eou.EOU("swing") + eou.Noise() + eou.Trend()
    return signal, quiet_fit(series, model, "kalman", draws=300, tune=300)


def test_a_decomposition_recovers_the_signal_and_its_amplitude(gappy):
    signal, fit = gappy
    parts = fit.decompose(np.arange(500.0), draws=200)
    assert list(parts.component) == ["swing", "trend", "signal", "observation"]
    lower, _, upper = parts.x.sel(component="signal").to_numpy()
    assert np.mean((lower < signal.real) & (signal.real < upper)) == pytest.approx(0.95, abs=0.04)
    assert (upper - lower)[105] > 2 * (upper - lower)[50]
    swing = parts.sel(component="swing", statistic="estimate")
    mean_square = float((swing.x**2 + swing.y**2).mean())
    assert float((swing.amplitude**2).mean()) == pytest.approx(mean_square, rel=0.05)
    assert parts.amplitude.units == "cm"


def test_the_phase_follows_a_change_of_frequency():
    t = np.arange(600.0)
    phase = 0.8 * np.sin(2 * np.pi * t / 300)
    noise = np.random.default_rng(1).normal(0, 0.2, 1200).view(complex)
    series = eou.Series(5 * np.exp(1j * (0.7 * t + phase)) + noise, t=t)
    fit = quiet_fit(series, eou.EOU(beta=0.7, rho=1) + eou.Noise(), "exact", draws=100, tune=200)
    found = fit.decompose(draws=50).phase.sel(component="oscillation", statistic="estimate")
    assert np.std(found.to_numpy() - phase) < 0.05


def test_filling_gaps_keeps_the_data_and_marks_the_rest(gappy):
    signal, fit = gappy
    filled = fit.fill_gaps(draws=200)
    assert (len(filled), filled.missing, filled.dt) == (500, 0, 1.0)
    np.testing.assert_array_equal(filled.z[:100], fit.series.z[:100])
    invented = filled.sigma > 0
    assert invented.sum() == 2 * 12 + 5
    errors = (filled.z - signal).view(float).reshape(-1, 2)[invented] / filled.sigma[invented]
    assert np.abs(errors).max() < 4
    assert "not data" in filled.notes[-1]


def test_a_band_limited_fit_says_what_it_assumes():
    series = eou.simulate(oracle.model_of(PARTS[:1]), np.arange(400.0), seed=1)
    fit = quiet_fit(series, None, "exact", band=(-0.3, -0.1), draws=50, tune=100)
    with pytest.warns(eou.EOUWarning, match="assume that it holds at every other frequency"):
        assert "-0.3" in fit.forecast([401.0], draws=10).attrs["assumption"]


def test_paths_repeat_by_seed_and_refuse_what_cannot_be_held(gappy):
    fit = gappy[1]
    first, again, other = (fit.forecast([510, 520], draws=20, seed=s) for s in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)
    with pytest.raises(eou.EOUError, match="fewer"):
        fit.decompose(draws=1_000_000)
    with pytest.raises(eou.EOUError, match="increase"):
        fit.forecast([520, 510])


def forecast_hits(count):
    """For truths drawn from the prior, whether x and y fall in each interval at three leads."""
    rng, t, hits = np.random.default_rng(0), np.r_[np.arange(80.0), 80, 85, 120], []
    model = eou.EOU(
        alpha="LogNormal(-3, 0.7)", beta="Normal(1, 0.1)", rho="Stretch(0.5)", A2="LogNormal(0, 1)"
    )
    for seed in range(count):
        u, v = rng.normal(0, 0.5, 2)
        shape = {"rho": np.exp(-np.hypot(u, v) / 2), "psi": np.arctan2(v, u) / 2}
        truth = eou.Process(rng.lognormal(-3, 0.7), rng.normal(1, 0.1), A2=rng.lognormal(), **shape)
        z = truth.simulate(t, rng) + 7
        fit = quiet_fit(eou.Series(z[:80], dt=1), model, "exact", draws=150, tune=150, chains=2)
        tables = [fit.forecast(t[80:], level=p, draws=300, seed=seed) for p in (0.5, 0.95)]
        hits.append(
            [
                [(table[f"{a}_lower"] < v) & (v < table[f"{a}_upper"]) for a, v in pairs]
                for table in tables
                for pairs in [(("x", z[80:].real), ("y", z[80:].imag))]
            ]
        )
    return np.array(hits)


@pytest.mark.slow
def test_forecast_intervals_cover_as_stated():
    count = 200
    hits = forecast_hits(count).sum(axis=0)
    for level, inside in zip((0.5, 0.95), hits, strict=True):
        low, high = stats.binom.interval(0.999, count, level)
        assert np.all((low <= inside) & (inside <= high))


def test_a_dated_series_takes_dates_for_times():
    z = eou.Process(0.05, 0.5).simulate(np.arange(96.0), 1)
    dated = eou.Series(z, dt=1, time_unit="hour", epoch="2020-01-01T00:00:00Z")
    assert dated.between("2020-01-02", np.datetime64("2020-01-03")).t[[0, -1]].tolist() == [24, 47]
    fit = quiet_fit(dated, draws=20)
    by_date = fit.forecast(["2020-01-05T06:00", "2020-01-05T12:00+02:00"], draws=20)
    assert by_date.equals(fit.forecast([102, 106], draws=20))
    with pytest.raises(eou.EOUError, match="write them like"):
        dated.between("03/04/2020")
    with pytest.raises(eou.EOUError, match="has no dates"):
        eou.Series(z, dt=1).between("2020-01-02")
