"""Cascades, shaped forcing and shaped noise, against dense matrices."""

import itertools

import numpy as np
import oracle
import pytest
from systems import LAYOUTS, SPREADS, dense_draw, random_case
from test_likelihoods import BAND, DT, assert_gradient, indices_in, likelihood_and_theta
from test_terms import conditional

import bayes_eou as eou
from bayes_eou.inference.bayes import paths
from bayes_eou.likelihood.base import Method
from bayes_eou.likelihood.problem import Problem
from bayes_eou.model.values import fixed_values

FORMS = list(itertools.product(LAYOUTS, SPREADS))
LENGTHY = list(itertools.product(["chain", "shared driver", "two drivers"], ["equal", "distinct"]))


@pytest.fixture(
    params=[
        pytest.param(k, id=", ".join(form), marks=[pytest.mark.lengthy] * (form in LENGTHY))
        for k, form in enumerate(FORMS)
    ]
)
def seed(request):
    return request.param


@pytest.fixture
def case(seed):
    return random_case(*FORMS[seed], seed)


def regular(case, seed):
    return dense_draw(case, 5 + DT * np.arange(36 + seed % 2), seed)


def untidy(case, seed, n=30):
    rng = np.random.default_rng(seed)
    t = np.cumsum(rng.exponential(0.4, n) * np.where(rng.random(n) < 0.1, 40, 1))
    xy = dense_draw(case, t, seed).xy.copy()
    xy[rng.random((n, 2)) < 0.2] = np.nan
    return eou.Series(xy, t=t, sigma=rng.uniform(0, 0.5, (n, 2)))


@pytest.mark.parametrize("band", [None, BAND])
def test_each_likelihood_of_a_band_is_its_definition(case, seed, band):
    series, parts = regular(case, seed), [case.system]
    n, indices = len(series), indices_in(len(series), band)
    exact = oracle.covariance(parts, series.t, shaped=case.noise)
    wrapped = oracle.circulant(parts, n, DT) + np.kron(np.eye(n), case.noise)
    rows = (oracle.dft_matrix(n, [k]) for k in indices)
    definitions = {
        "exact": oracle.of_coefficients(series, exact, indices),
        "whittle": oracle.sampled_whittle(series, case.system, indices, case.noise),
        "debiased": oracle.expected_periodogram_whittle(series, exact, indices),
        "marginal": sum(
            oracle.log_density(
                row @ series.xy.ravel(), np.trace(row @ wrapped @ row.T) / 2 * np.eye(2)
            )
            for row in rows
        ),
    }
    for name, expected in definitions.items():
        value = eou.loglik(series, case.model, likelihood=name, band=band)
        assert value == pytest.approx(expected, rel=1e-9), name


@pytest.mark.parametrize(("likelihood", "aliases"), [("whittle", 2), ("marginal", 0)])
def test_a_count_of_aliases_sums_the_continuous_spectrum(case, seed, likelihood, aliases):
    series = regular(case, seed)
    indices, spectrum_only = indices_in(len(series), BAND), likelihood == "marginal"
    expected = oracle.paper_whittle(
        series, [case.system], indices, aliases, 0.0, spectrum_only, case.noise
    )
    value = eou.loglik(series, case.model, likelihood=likelihood, band=BAND, aliasing=aliases)
    assert value == pytest.approx(expected, rel=1e-9)


def test_the_filter_is_the_dense_density_at_any_times(case, seed):
    for series in (regular(case, seed), untidy(case, seed)):
        expected = oracle.time_domain(series, [case.system], shaped=case.noise)
        value = eou.loglik(series, case.model, likelihood="kalman")
        assert value == pytest.approx(expected, rel=1e-9)


def test_gradients_agree_with_finite_differences(case, seed):
    for series, *options in [
        (untidy(case, seed), "kalman"),
        *((regular(case, seed), name) for name in ("whittle", "marginal", "debiased", "exact")),
        (regular(case, seed), "whittle", BAND, 2),
    ]:
        chosen, theta = likelihood_and_theta(series, case.model, *options)
        assert_gradient(chosen.kernel, theta)


def test_a_table_of_many_steps_gives_the_gradient_too():
    case = random_case("chain", "distinct", 0)
    t = np.cumsum(np.random.default_rng(0).exponential(0.4, 700))
    chosen, theta = likelihood_and_theta(eou.simulate(case.model, t, seed=0), case.model, "kalman")
    assert_gradient(chosen.kernel, theta)


def test_a_band_is_mirrored_unless_the_whole_system_is_circular():
    case = random_case("pair", "distinct", 3, circular=True)
    series = regular(case, 1)
    indices, matrix = (
        indices_in(37, BAND),
        oracle.covariance([case.system], series.t, 0, case.noise),
    )
    one_side = eou.loglik(series, case.model, likelihood="exact", band=BAND[0])
    assert one_side == pytest.approx(oracle.of_coefficients(series, matrix, indices[indices < 0]))
    for name in ("noise_rho", "b_rho", "b_forcing_rho"):
        model = case.model.replace(**{name: 0.7, name.replace("rho", "psi"): 0.3})
        assert eou.loglik(series, model, band=BAND[0]) == eou.loglik(series, model, band=BAND)


def test_a_slow_cascade_keeps_its_digits_when_a_step_changes_little():
    """Here P - Phi P Phi' would cancel entirely. The two likelihoods share only the step's Q."""
    driver = eou.EOU("b", alpha=1e-4, beta=0, rho=1, A2=1)
    model = eou.EOU("a", alpha=1e-4, beta=2e-3, rho=0.8, psi=0.3, A2=0, driven_by=driver)
    series = eou.simulate(model, np.arange(20_000.0), seed=1)
    chosen, theta = likelihood_and_theta(series, model, "kalman")
    innovations = chosen.residuals(theta[None])[0]
    # The second difference of the series is nearly the forcing, passed through the drift.
    drift, _ = oracle.sde(1e-4, 2e-3, 0.8, 0.3, 0)
    kicks = np.linalg.solve(
        drift, (np.diff(series.xy, 2, axis=0) - np.diff(series.xy, axis=0)[1:] @ drift.T).T
    )
    assert np.var(kicks, axis=1) == pytest.approx([1 / 3] * 2, rel=0.05)
    assert innovations.std() == pytest.approx(1, abs=0.02)
    exact, filtered = (eou.loglik(series, model, likelihood=n) for n in ("exact", "kalman"))
    assert exact == pytest.approx(filtered, rel=1e-7)


@pytest.mark.parametrize("layout", ["alone", "chain", "shared driver"])
@pytest.mark.lengthy
def test_simulated_series_have_the_dense_covariance(layout):
    case, count = random_case(layout, "equal", 4), 1500
    t, sigma = np.array([0, 0.1, 0.6, 0.65, 3, 3.5]), np.tile([0.1, 0.7], (6, 1))
    rng = np.random.default_rng(0)
    draws = [eou.simulate(case.model, t, seed=rng, sigma=sigma).xy.ravel() for _ in range(count)]
    factor = np.linalg.cholesky(oracle.covariance([case.system], t, sigma, case.noise))
    white = np.linalg.solve(factor, np.transpose(draws))
    assert np.abs(white @ white.T / count - np.eye(12)).max() < 5 / np.sqrt(count)


def test_replicates_of_a_band_have_the_dense_covariance():
    case, count, n = random_case("two drivers", "distinct", 5), 4000, 37
    series = regular(case, 1)
    chosen, _ = likelihood_and_theta(series, case.model, "exact", BAND)
    replicates = chosen.replicates(fixed_values(case.model, ""), np.random.default_rng(0), count)
    pairs = np.array([each.coefficients.pairs for each in replicates])
    pairs[..., 1] = pairs[..., 1].conj()
    transform = oracle.dft_matrix(n, [s * k for k in indices_in(n, BAND) if k > 0 for s in (1, -1)])
    matrix = transform @ oracle.covariance([case.system], series.t, 0, case.noise) @ transform.T
    white = np.linalg.solve(np.linalg.cholesky(matrix), pairs.reshape(count, -1).view(float).T)
    assert np.abs(white @ white.T / count - np.eye(len(white))).max() < 6 / np.sqrt(count)


def test_pointwise_terms_and_residuals_hold_under_correlated_noise():
    case = random_case("pair", "distinct", 6)
    series = untidy(case, 6, 16)
    seen = ~np.isnan(series.xy.ravel())
    values = series.xy.ravel()[seen]
    matrix = oracle.covariance([case.system], series.t, series.sigma, case.noise)[seen][:, seen]
    chosen, theta = likelihood_and_theta(series, case.model, "kalman")
    expected = [conditional(values, matrix, [i]) for i in range(len(values))]
    np.testing.assert_allclose(chosen.terms(theta[None])[0], expected, rtol=1e-8)
    innovations = np.linalg.solve(np.linalg.cholesky(matrix), values)
    np.testing.assert_allclose(chosen.residuals(theta[None]).ravel()[seen], innovations, atol=1e-8)


def test_the_path_of_a_driver_is_its_conditional_distribution():
    case, t, draws = random_case("pair", "distinct", 7), DT * np.arange(24.0), 1500
    series, values = dense_draw(case, t, 7), fixed_values(case.model, "")
    problem = Problem(series, case.model + eou.Trend(0, 0), Method("kalman", None, True))
    posterior = {key: np.full((1, 2), value) for key, value in values.items()}
    found = paths.bands(paths.paths(problem, posterior, t[[3, 20]], draws, 1), 0.6827)
    for name in "ab":
        alone = case.system._replace(output=case.paths[name])
        lags = np.subtract.outer(t[[3, 20]], t)
        forward = oracle.state_lagged(case.system, np.abs(lags).ravel())
        states = np.where((lags >= 0).reshape(-1, 1, 1), forward, forward.swapaxes(1, 2))
        cross = (alone.output @ states @ case.system.output.T).reshape(2, 24, 2, 2)
        cross = cross.transpose(0, 2, 1, 3).reshape(4, 48)
        weights = np.linalg.solve(oracle.covariance([case.system], t, 0, case.noise), cross.T).T
        sd = np.sqrt(np.diag(oracle.covariance([alone], t[[3, 20]]) - weights @ cross.T))
        marks = (
            found[["x", "y"]].sel(component=name).to_dataarray().transpose("statistic", "t", ...)
        )
        expected = weights @ series.xy.ravel() + np.outer([-1, 0, 1], sd)
        assert np.abs((marks.values.reshape(3, 4) - expected) / sd).max() < 6 / np.sqrt(draws)
    np.testing.assert_allclose(found["x"].sel(component="signal"), found["x"].sel(component="a"))
