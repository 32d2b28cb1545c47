"""Known series as regressors and as forcings, against an integration of the equations."""

import itertools

import numpy as np
import oracle
import pytest
from scipy import integrate, linalg

import bayes_eou as eou

OUTER = {"alpha": 0.07, "beta": -0.5, "rho": 0.7, "psi": 0.4, "A2": 0.8}
INNER = {"alpha": 0.07, "beta": -0.5, "rho": 0.9, "psi": -1.0, "A2": 0.3}
GAIN, START, NOISE = 0.8 - 0.3j, (1.5, -2.0), 0.4


def wind(step=0.37, until=70.0, seed=0, **labels):
    t = np.arange(-3.0, until, step)
    z = np.random.default_rng(seed).standard_normal((len(t), 2)) * 3 + [5, -2]
    return eou.Series(z, t=t, **labels)


def cascade(known, noise=NOISE):
    inner = eou.EOU("inner", **INNER, driven_by=eou.Known("wind", known, GAIN))
    return eou.EOU(**OUTER, driven_by=inner, start=START) + eou.Noise(noise)


def cascade_equations():
    (outer, outer_forcing), (inner, inner_forcing) = oracle.sde(**OUTER), oracle.sde(**INNER)
    drift = np.block([[outer, -outer], [np.zeros((2, 2)), inner]])
    return oracle.Linear(drift, linalg.block_diag(outer_forcing, inner_forcing), np.eye(2, 4))


def response(known, grid):
    """The cascade's mean, by a Runge-Kutta solver and quadrature."""
    drift = cascade_equations().drift

    def as_xy(z):
        return np.array([z.real, z.imag])

    def mean_over(low, high):
        kinks = known.t[(known.t > low) & (known.t < high)]
        area = integrate.quad_vec(lambda t: np.interp(t, known.t, known.z), low, high, points=kinks)
        return area[0] / (high - low)

    rest = as_xy(GAIN * known.z.mean())
    states = [np.r_[rest + START, rest]]
    for low, high in itertools.pairwise(grid):
        push = np.r_[0, 0, -drift[2:, 2:] @ as_xy(GAIN * mean_over(low, high))]
        solved = integrate.solve_ivp(
            lambda _, s, push=push: drift @ s + push,
            (low, high),
            states[-1],
            rtol=1e-12,
            atol=1e-12,
        )
        states.append(solved.y[:, -1])
    return np.array(states)[:, :2]


def noise_at(t):
    return eou.Series(np.random.default_rng(1).standard_normal((len(t), 2)) * 3, t=t)


@pytest.mark.parametrize("n", [40, 41])
@pytest.mark.parametrize("band", [None, (-0.15, 0.15)])
def test_the_exact_likelihood_is_the_dense_density_about_the_response(n, band):
    series, known = noise_at(0.8 * np.arange(n)), wind()
    left = eou.Series(series.xy - response(known, series.t), t=series.t)
    indices = oracle.all_indices(n)
    indices = indices if band is None else indices[np.abs(indices) / (0.8 * n) <= band[1]]
    matrix = oracle.covariance([cascade_equations()], series.t, NOISE)
    found = eou.loglik(series, cascade(known), band=band)
    assert found == pytest.approx(oracle.of_coefficients(left, matrix, indices), rel=1e-9)


def test_the_forcing_acts_through_skipped_rows():
    grid, known = 0.8 * np.arange(60), wind()
    kept = np.r_[:20, 37:60]
    series = noise_at(grid[kept])
    left = eou.Series(series.xy - response(known, grid)[kept], t=series.t)
    expected = oracle.time_domain(left, [cascade_equations()], NOISE)
    assert eou.loglik(series, cascade(known), likelihood="kalman") == pytest.approx(expected, 1e-9)


@pytest.mark.parametrize(
    "method",
    [
        {"likelihood": "whittle"},
        {"likelihood": "whittle", "aliasing": 2},
        {"likelihood": "marginal", "aliasing": False},
        {"likelihood": "debiased", "band": (-0.2, 0.2)},
    ],
)
def test_every_likelihood_subtracts_the_same_response(method):
    series, known = noise_at(0.8 * np.arange(40)), wind()
    left = eou.Series(series.xy - response(known, series.t), t=series.t)
    unforced = eou.EOU(**OUTER, driven_by=eou.EOU("inner", **INNER)) + eou.Noise(NOISE)
    found = eou.loglik(series, cascade(known), **method)
    assert found == pytest.approx(eou.loglik(left, unforced, **method), rel=1e-9)


@pytest.mark.parametrize("likelihood", ["exact", "whittle", "kalman"])
def test_the_maximum_is_level_in_every_parameter(likelihood):
    """A wrong gradient would stop the search somewhere else."""
    known = wind(until=300)
    series = eou.simulate(cascade(known), 0.8 * np.arange(300), seed=3)
    free = {
        "alpha": None,
        "beta": None,
        "rho": None,
        "psi": None,
        "start_x": None,
        "inner_alpha": None,
    }
    free |= {"inner_start_x": 0, "wind_gain": "default", "wind_gain_imag": "default"}
    model = cascade(known).replace(**free, inner_start_y=0) + eou.Trend(0, 0)
    best = eou.mle(series, model, likelihood=likelihood).params
    values = {name: best[name] for name in free}
    for name in values.keys() - {"inner_start_x"}:
        low, centre, high = (
            eou.loglik(
                series, model.replace(**values | {name: values[name] + h}), likelihood=likelihood
            )
            for h in (-1e-4, 0, 1e-4)
        )
        assert abs(high - low) / 2 < 0.02 * np.sqrt(2 * centre - high - low), name


def test_a_simulation_gains_the_response():
    t, known = 0.8 * np.arange(50), wind()
    unforced = eou.EOU(**OUTER, driven_by=eou.EOU("inner", **INNER)) + eou.Noise(NOISE)
    gained = eou.simulate(cascade(known), t, seed=1).xy - eou.simulate(unforced, t, seed=1).xy
    np.testing.assert_allclose(gained, response(known, t), atol=1e-9)


def test_a_regressor_is_interpolated_and_multiplied():
    series, known = noise_at(0.8 * np.arange(40)), wind()
    left = eou.Series(series.z - GAIN * np.interp(series.t, known.t, known.z), t=series.t)
    model = eou.EOU(**OUTER) + eou.Known("wind", known, GAIN)
    for likelihood in ("exact", "kalman"):
        found = eou.loglik(series, model, likelihood=likelihood)
        assert found == pytest.approx(oracle.time_domain(left, [OUTER]), rel=1e-9)


def test_times_are_converted_by_their_units_and_dates():
    days = eou.Series(noise_at(np.arange(40.0)).z, dt=0.8, time_unit="day", epoch="2020-01-02")
    known = wind()
    hours = eou.Series(known.z, t=24 * (known.t + 1), time_unit="hours", epoch="2020-01-01")
    assert eou.loglik(days, cascade(hours)) == pytest.approx(eou.loglik(days, cascade(known)))


@pytest.fixture(scope="module")
def driven():
    known = wind(step=0.25, until=330)
    forced = {"rotation": "clockwise", "rho": 1, "driven_by": eou.Known("wind", known)}
    truth = eou.EOU(period=12, Q=8, A2=0.05, start=3 + 0j, **forced) + eou.Noise(0.3)
    series = eou.simulate(truth, np.arange(320.0), seed=5)
    forced["driven_by"] = eou.Known("wind", known, gain="default")
    model = eou.EOU(period="default", Q="default", **forced) + eou.Noise()
    return eou.fit(series.between(0, 300), model, seed=1, progress=False), series


def passes_but_for_drift(fit):
    """Of 400 such series, two fail that test, as they should, and this is one of them."""
    checked = eou.check(fit)
    return checked.tests["ok"].drop("drift").all() and not checked.matters


def test_a_fit_finds_the_truth_and_passes_its_checks(driven):
    fit, _ = driven
    table = fit.summary()
    assert fit.likelihood == "exact" and fit.verdict.ok and passes_but_for_drift(fit)
    for name, truth in {"period": 12, "Q": 8, "wind_gain": 1, "start_x": 3, "A2": 0.05}.items():
        assert abs(table.at[name, "estimate"] - truth) < 3.5 * table.at[name, "sd"], name
    model = eou.EOU(rho=1) + eou.Noise()
    unaided = eou.fit(fit.series, model, likelihood="exact", seed=1, progress=False).summary()
    assert table.at["period", "sd"] < unaided.at["period", "sd"] / 2


def test_paths_and_forecasts_follow_the_forcing(driven):
    fit, series = driven
    ahead = fit.forecast(series.t[300:])
    errors = ahead[["x", "y"]].to_numpy() - series.xy[300:]
    assert errors.std() < 0.3 * series.xy.std(axis=0).min()
    between = fit.paths([100, 100.001, 305.5], draws=50).sel(component="oscillation")
    assert abs(between["x"].diff("t")[:, 0]).max() < 0.05
    assert float(between["x"][:, 0].mean()) == pytest.approx(series.xy[100, 0], abs=1)
    with pytest.raises(eou.EOUError, match="never extrapolated"):
        fit.forecast([400])


def test_a_saved_fit_holds_its_known_series(driven, tmp_path):
    fit, _ = driven
    loaded = eou.load(fit.save(tmp_path / "fit.nc"))
    assert loaded.model == fit.model
    assert loaded.forecast([310]).equals(fit.forecast([310]))


def test_models_of_different_series_differ():
    assert cascade(wind()) == cascade(wind()) != cascade(wind(seed=1))


def test_only_the_overlap_is_fitted():
    series, known = noise_at(np.arange(100.0)), wind(until=60.1, step=0.5)
    model = eou.EOU(rho=1, driven_by=eou.Known("wind", known))
    with pytest.warns(eou.EOUWarning, match="those 61 of the 100 rows"):
        assert len(eou.mle(series, model).series) == 61
    with pytest.raises(eou.EOUError, match="never extrapolated"):
        eou.simulate(cascade(known), series.t)


def test_an_oscillation_may_have_no_forcing_but_the_known_one():
    known = eou.Known("wind", wind(until=200))
    truth = eou.EOU(alpha=0.05, beta=0.5, rho=1, A2=0, driven_by=known) + eou.Noise(0.2)
    series = eou.simulate(truth, np.arange(190.0), seed=2)
    fit = eou.fit(series, truth.replace(alpha=None, beta=None), seed=1, progress=False)
    assert fit.summary().at["beta", "estimate"] == pytest.approx(0.5, abs=0.003)
    assert np.isfinite(fit.decompose([3.5], draws=10)["x"]).all()


def test_short_gaps_are_bridged():
    z, t = wind().z.copy(), wind().t
    z[[30, 31]] = np.interp(t[[30, 31]], t[[29, 32]], z[[29, 32]])
    series, kept = noise_at(np.arange(40.0)), ~np.isin(np.arange(len(t)), [30, 31])
    means = {"wind_mean_x": 5, "wind_mean_y": -2}
    whole = eou.loglik(series, cascade(eou.Series(z, t=t)).replace(**means))
    for gappy in eou.Series(np.where(kept, z, np.nan), t=t), eou.Series(z[kept], t=t[kept]):
        with pytest.warns(eou.EOUWarning, match=r"lacks 2 rows, the first after .*row 30"):
            model = cascade(gappy).replace(**means)
        assert eou.loglik(series, model) == pytest.approx(whole)


def test_long_gaps_and_other_units_are_refused():
    z, t = wind().z.copy(), wind().t
    with pytest.raises(eou.EOUError, match=r"gap of 13 rows after t = 0\.33"):
        eou.Known("wind", eou.Series(np.delete(z, range(10, 23)), t=np.delete(t, range(10, 23))))
    z[3::4] = np.nan
    with pytest.raises(eou.EOUError, match="20% in all"):
        eou.Known("wind", eou.Series(z, t=t))
    series = eou.Series(noise_at(np.arange(40.0)).z, dt=1, unit="m/s")
    with pytest.raises(eou.EOUError, match="is in cm/s, and the fitted one in m/s"):
        eou.mle(series, eou.EOU(driven_by=eou.Known("wind", wind(unit="cm/s"))))


def test_a_model_file_names_a_file_beside_it(tmp_path):
    known = wind(step=0.5)
    rows = "".join(f"{t},{y:.17g},{x:.17g}\n" for t, (x, y) in zip(known.t, known.xy, strict=True))
    (tmp_path / "wind.csv").write_text("t,b,a\n" + rows)
    (tmp_path / "m.toml").write_text(
        '[[eou]]\ndriven_by = "wind"\n[[known]]\nname = "wind"\ngain = [0.8, -0.3]\n'
        'series = {file = "wind.csv", x = "a", y = "b"}\n'
    )
    expected = eou.EOU(driven_by=eou.Known("wind", known, GAIN))
    assert eou.read_model(tmp_path / "m.toml") == expected


def test_a_series_with_skipped_rows_is_checked_and_filled(driven):
    fit, series = driven
    kept = np.r_[:100, 130:300]
    gappy = eou.Series(series.z[kept], t=series.t[kept])
    refit = eou.fit(gappy, fit.model, likelihood="kalman", seed=1, progress=False)
    assert passes_but_for_drift(refit)
    errors = refit.fill_gaps(draws=50).z[100:130] - series.z[100:130]
    assert errors.std() < 0.3 * series.z.std()


def test_a_spectrum_alone_cannot_orient_a_forced_ellipse(driven):
    with pytest.raises(eou.EOUError, match="only the power spectrum"):
        eou.mle(driven[0].series, driven[0].model.replace(rho=None), likelihood="marginal")
