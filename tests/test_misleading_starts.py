"""Cases in which a default or a hard bound could give a wrong interval that looks right."""

import numpy as np
import pytest
from cases import collected_notices, quiet_fit

import bayes_eou as eou
from bayes_eou.likelihood.problem import make_problem
from bayes_eou.optimisation.objective import Objective

SHAPE = {"rho": 0.7, "psi": 0.5, "A2": 2}
CLOCKWISE = eou.EOU(period=8, Q=10, rotation="clockwise", **SHAPE) + eou.Noise(sd=1)
SERIES = eou.simulate(CLOCKWISE, np.arange(400.0), seed=1)


def assert_holds(fit, **truths):
    table = fit.summary(0.999)
    for name, truth in truths.items():
        assert table.at[name, "lower"] < truth < table.at[name, "upper"], name


@pytest.mark.parametrize("on_a_grid", [False, True])
def test_uneven_times_show_a_peak_beyond_their_median_steps_nyquist_frequency(on_a_grid):
    t = np.sort(np.random.default_rng(0).uniform(0, 3000, 400))
    t = np.unique(np.round(t)) if on_a_grid else t
    assert np.median(np.diff(t)) > 6 / 2
    truth = eou.EOU(period=6, Q=100, rotation="clockwise", **SHAPE) + eou.Noise(sd=1)
    fit = quiet_fit(eou.simulate(truth, t, seed=1), eou.EOU() + eou.Noise(), "kalman", draws=250)
    assert_holds(fit, beta=-2 * np.pi / 6, Q=100)


NEIGHBOURS = (
    eou.EOU("i", period=14.5, Q=10, rotation="clockwise", rho=1, A2=2)
    + eou.EOU("tide", period=12.42, Q=100, rotation="anticlockwise", rho=0.6, psi=1, A2=0.03)
    + eou.Noise(sd=1)
)
OPPOSITES = eou.EOU("a", period=8, Q=10, rotation="clockwise", rho=1, A2=4) + eou.EOU(
    "b", period=8, Q=10, rotation="anticlockwise", rho=1, A2=2
)
SENSES = {
    "beside a stronger peak": (
        eou.simulate(NEIGHBOURS, np.arange(1000.0), seed=2),
        eou.EOU("i", period="Uniform(13.5, 16)", rho=1)
        + eou.EOU("tide", period="Uniform(11, 14)")
        + eou.Noise(),
        (-0.2, 0.2),
        {"i_beta": -1, "tide_beta": 1},
    ),
    "aliased": (
        eou.simulate(CLOCKWISE, 6 * np.arange(400.0), seed=1),
        eou.EOU(period="Uniform(7, 9)") + eou.Noise(),
        None,
        {"beta": -1},
    ),
    "stronger outside the band": (
        eou.simulate(OPPOSITES, np.arange(1000.0), seed=1),
        eou.EOU(period="Uniform(5, 12)", rho=1),
        (0.08, 0.2),
        {"beta": 1},
    ),
}


@pytest.mark.parametrize("case", SENSES)
def test_a_period_without_a_rotation_takes_the_sense_that_fits(case):
    series, model, band, signs = SENSES[case]
    fit = quiet_fit(series, model, "exact", band=band, draws=100)
    with collected_notices():
        boot = eou.bootstrap(series, model, likelihood="exact", band=band, replicates=5, seed=1)
    for name, sign in signs.items():
        assert (np.sign(fit.samples[name]) == sign).all()
        assert np.sign(boot.maximum.params[name]) == sign
        assert (np.sign(boot.samples[name]) == sign).all()


@pytest.mark.parametrize("rho", [1e-10, 1e-30, 1e-60])
def test_an_optimum_far_along_the_ridge_towards_a_line_keeps_its_height(rho):
    line = {"alpha": 0.01, "beta": 0.5, "rho": rho, "psi": 0.9, "A2": 0.1 * rho**2}
    series, model = SENSES["beside a stronger peak"][0], eou.EOU() + eou.Noise(1)
    objective = Objective(make_problem(series, model, "exact"), with_priors=False)
    values = objective.values_of(objective.locate(line))
    thin = model.replace(**line | {"rho": 1e-6, "A2": 0.1e-12})
    found = eou.loglik(series, model.replace(**values), likelihood="exact")
    assert found == pytest.approx(eou.loglik(series, thin, likelihood="exact"), abs=1e-3)


@pytest.mark.lengthy
def test_a_sense_that_the_data_leave_open_fails_the_fit_and_a_stated_one_is_kept():
    mirrored = eou.Series(SERIES.z.real + 1j * np.roll(SERIES.z.real, 200), dt=1)
    model = eou.EOU(period="Uniform(5, 12)", rho=1)
    assert "a rotation" in " ".join(quiet_fit(mirrored, model).verdict.failures)
    stated = eou.EOU(period="Uniform(5, 12)", rotation="anticlockwise") + eou.Noise()
    assert (quiet_fit(SERIES, stated, draws=20).samples["beta"] > 0).all()


@pytest.mark.parametrize(
    ("name", "prior"),
    [
        ("period", "Uniform(8.5, 12)"),
        ("beta", "TruncatedNormal(-0.7, 0.5, -0.75, 0)"),
        ("Q", "Uniform(1, 5)"),
        ("rho", "Uniform(0.75, 1)"),
        ("psi", "Uniform(0.6, 2)"),
    ],
)
def test_a_range_that_excludes_the_truth_is_named(name, prior):
    fit = quiet_fit(SERIES, eou.EOU(**{name: prior}) + eou.Noise(), "exact")
    assert fit.verdict.cut_off == (name,)
    assert f"The draws of {name} crowd against" in str(fit.verdict)
    assert fit.summary().at[name, "note"] == "cut off by its prior"
    with collected_notices():
        verdicts = eou.sensitivity(fit)["verdict"]
    assert not verdicts[[name, "period", "Q", "eccentricity"]].str.startswith("not").any()


def test_roomy_ranges_and_natural_ends_are_not():
    roomy = eou.EOU(period="Uniform(5, 12)", alpha="Uniform(1e-9, 9)", psi="Uniform(0, 1)")
    assert not quiet_fit(SERIES, roomy + eou.Noise(), "exact").verdict.cut_off
    circle = eou.simulate(eou.EOU(alpha=0.05, beta=1, rho=1, A2=1), np.arange(400.0), seed=1)
    model = eou.EOU(rho="Uniform(0, 1)") + eou.Noise("Uniform(0, 5)")
    assert not quiet_fit(circle, model, "exact").verdict.cut_off


def test_a_gap_marked_with_a_real_nan_lacks_both_values():
    z = SERIES.z + 30 + 30j
    z[50:90] = np.nan
    assert eou.Series(z, dt=1).missing == 80
    assert (z[50:90].imag == 0).all()
    rounded = np.round(SERIES.z)
    rounded.real[50:90] = np.nan
    assert (rounded[50:90].imag == 0).any()
    assert eou.Series(rounded, dt=1).missing == 40


def test_the_filter_says_that_it_ignores_a_model_files_narrow_band(tmp_path):
    path = tmp_path / "model.toml"
    path.write_text("band = [-0.2, -0.1]\n[[eou]]\n")
    with pytest.warns(eou.EOUWarning, match="outside the model file's band"):
        assert eou.mle(SERIES, eou.read_model(path), likelihood="kalman").band is None


def test_the_default_prior_lets_an_interval_hold_a_nearly_round_ellipse():
    eccentricity = 0.1
    truth = eou.EOU(alpha=0.05, beta=0.8, rho=(1 - eccentricity**2) ** 0.25, psi=0.5, A2=1)
    tables = [
        quiet_fit(eou.simulate(truth, np.arange(128.0), seed=seed), None, "exact").summary()
        for seed in range(12)
    ]
    assert sum(table.at["eccentricity", "lower"] < eccentricity for table in tables) >= 8


def test_a_height_made_of_rounding_error_is_no_mode():
    """One search here runs to a damping of 1e-19, where the exact form has no digits left."""
    priors = {"chandler_forcing_rho": "Beta(3, 2)", "slow_alpha": "Gamma(1.5, 5)"}
    model = eou.read_model("wobble-driven").replace(**priors)
    with collected_notices():
        fit = eou.fit(eou.datasets.polar_motion(end=2026), model, draws=50, tune=100, seed=1)
    assert fit.samples["slow_alpha"].min() > 1e-5
    assert 365.25 * fit.samples["chandler_period"].median() == pytest.approx(433, abs=1.5)


def test_a_cascade_too_slow_for_the_exact_form_is_refused_or_right():
    series = eou.simulate(eou.Matern("red", 3, 50) + eou.Noise(0.001), np.arange(253.0), seed=1)
    values = {}
    for timescale in np.geomspace(1e4, 1e16, 25):
        model = eou.Matern("red", 0.03 * timescale**1.5, timescale) + eou.Noise(0.001)
        band = [(-0.5, -0.001), (0.001, 0.5)]
        try:
            values[timescale] = eou.loglik(series, model, likelihood="exact", band=band)
        except eou.EOUError as error:
            assert "precision" in str(error)
    # The manual allows a refusal only where the damping time is millions of times the record.
    assert list(values)[:9] == list(np.geomspace(1e4, 1e16, 25)[:9])
    # Along this ridge the spectrum stays put, and only the unknown slope's range grows.
    for timescale, value in values.items():
        assert value == pytest.approx(values[1e4] - np.log(timescale / 1e4), abs=0.5), timescale
