import numpy as np
import oracle
import pytest
from cases import TABLE_2
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, linalg

import bayes_eou as eou

PART = {"alpha": 0.3, "beta": -1.7, "rho": 0.55, "psi": 1.1, "A2": 2.4}
PROCESS = eou.Process(**PART)
SDE = ("alpha1", "beta1", "alpha2", "beta2", "sigma2")

parts = st.fixed_dictionaries(
    {
        "alpha": st.floats(1e-4, 10),
        "beta": st.floats(0.01, 50) | st.floats(-50, -0.01),
        "rho": st.floats(0.05, 0.999),
        "psi": st.floats(-np.pi / 2, np.pi / 2),
        "A2": st.floats(1e-6, 1e6),
    }
)


def complex_form(matrix):
    """The same linear map, acting on (z, z*)."""
    return oracle.TO_COMPLEX @ matrix @ np.linalg.inv(oracle.TO_COMPLEX)


def moments(covariance):
    """E a b* and E a b, from the covariance of the two as real vectors."""
    return (oracle.TO_COMPLEX @ covariance @ oracle.TO_COMPLEX.conj().T)[..., 0, :].T


@given(parts)
def test_the_complex_sde_is_the_stretched_circle(part):
    process, (drift, forcing) = eou.Process(**part), oracle.sde(**part)
    stated = [-process.alpha1 + 1j * process.beta1, -process.alpha2 + 1j * process.beta2]
    np.testing.assert_allclose(stated, complex_form(drift)[0], rtol=1e-9)
    np.testing.assert_allclose([process.sigma2, process.r], moments(forcing), rtol=1e-9)


@given(parts)
def test_the_two_parameterisations_round_trip(part):
    back = eou.Process.from_sde(*(getattr(eou.Process(**part), name) for name in SDE))
    for name in ("alpha", "beta", "rho", "A2"):
        assert getattr(back, name) == pytest.approx(part[name], rel=1e-9)
    assert np.sin(back.psi - part["psi"]) == pytest.approx(0, abs=1e-9)
    assert abs(back.psi) <= np.pi / 2


def test_the_papers_example_and_a_circle_convert_together():
    process = eou.Process.from_sde([0.02, 1], [1, -3], [-0.5, 0], [-0.3, 0], [2, 5])
    circle = {"alpha": 1, "beta": -3, "rho": 1, "psi": 0, "A2": 5}
    for name, value in TABLE_2.items():
        assert getattr(process, name) == pytest.approx([value, circle[name]], abs=1e-6)


def test_eccentricity_period_and_q_describe_the_free_motion():
    drift = oracle.sde(**PART)[0]
    minor, major = np.linalg.eigvalsh(oracle.lagged(PART, 0.0))
    assert PROCESS.eccentricity == pytest.approx(np.sqrt(1 - minor / major))
    after_a_period = linalg.expm(drift * PROCESS.period)
    np.testing.assert_allclose(after_a_period, np.exp(-np.pi / PROCESS.Q) * np.eye(2), atol=1e-12)


def test_covariances_at_both_signs_of_lag():
    lags = np.array([0.0, 0.4, 3.0])
    ahead = oracle.lagged(PART, lags)
    for lag, matrix in ((lags, ahead), (-lags, ahead.swapaxes(1, 2))):
        found = PROCESS.autocovariance(lag), PROCESS.complementary_covariance(lag)
        np.testing.assert_allclose(found, moments(matrix), rtol=1e-10)


@pytest.mark.parametrize("omega", [-1.7, 0.0, 1.6, 3.0])
def test_spectra_with_no_some_and_all_aliases(omega):
    def spectra(*arguments):
        return PROCESS.spectrum(omega, *arguments), PROCESS.complementary_spectrum(
            omega, *arguments
        )

    dt = 0.8
    aliases = [oracle.spectral_matrix(PART, omega + 2 * np.pi * k / dt)[0] for k in range(-2, 3)]
    np.testing.assert_allclose(spectra(), aliases[2])
    np.testing.assert_allclose(spectra(dt, False), aliases[2])
    np.testing.assert_allclose(spectra(dt, 2), np.sum(aliases, axis=0))
    ahead = oracle.lagged(PART, dt * np.arange(200))
    covariances = moments(np.concatenate([ahead[:0:-1].swapaxes(1, 2), ahead]))
    waves = np.exp(-1j * omega * dt * np.arange(-199, 200))
    np.testing.assert_allclose(spectra(dt), dt * covariances @ waves, rtol=1e-9)


def test_the_spectrum_integrates_to_the_variance():
    total = integrate.quad(PROCESS.spectrum, -np.inf, np.inf)[0] / (2 * np.pi)
    assert total == pytest.approx(np.trace(oracle.lagged(PART, 0.0)))


def test_the_widely_linear_autoregression():
    step, stationary = linalg.expm(oracle.sde(**PART)[0] * 0.6), oracle.lagged(PART, 0.0)
    expected = [*complex_form(step)[0], *moments(stationary - step @ stationary @ step.T)]
    np.testing.assert_allclose(PROCESS.ar1(0.6), expected, rtol=1e-10)


def test_exact_paths_at_irregular_times_have_the_dense_covariance():
    t, rng, count = np.array([0, 0.05, 0.9, 2.5, 900, 900.4]), np.random.default_rng(0), 6000
    draws = np.array([PROCESS.simulate(t, rng) for _ in range(count)]).view(float)
    white = np.linalg.solve(np.linalg.cholesky(oracle.covariance([PART], t)), draws.T)
    assert np.abs(white @ white.T / count - np.eye(12)).max() < 4.5 * np.sqrt(2 / count)


@pytest.mark.parametrize("exact", [True, False])
def test_long_exact_and_euler_maruyama_paths_agree_with_the_covariances(exact):
    t = 0.5 * np.arange(16_000)
    z = PROCESS.simulate(t, seed=1) if exact else PROCESS.euler_maruyama(t, step=0.004, seed=1)
    expected = moments(oracle.lagged(PART, 0.5 * np.arange(4)))
    found = [[np.mean(z[k:] * w[: len(z) - k]) for k in range(4)] for w in (z.conj(), z)]
    # 2,400 damping times give 2% a standard error, and the scheme's own bias is 2%.
    assert np.abs(found - expected).max() < 0.1 * expected[0, 0].real


@pytest.mark.parametrize(
    ("build", "condition"),
    [
        (lambda: eou.Process(0, 1), "alpha > 0"),
        (lambda: eou.Process([1, -1], 1), "alpha > 0, but -1"),
        (lambda: eou.Process(1, 1, rho=1.2), "rho <= 1"),
        (lambda: eou.Process(1, 1, A2=0), "A2 > 0"),
        (lambda: eou.Process(1, np.nan), "beta must be finite"),
        (lambda: eou.Process.from_sde(-1, 1, 0, 0, 1), "alpha1 > 0"),
        (lambda: eou.Process.from_sde(1, 0.5, 0.3, 0.4, 1), r"\|beta1\| > sqrt"),
        (lambda: eou.Process.from_sde(1, 1, 0, 0, 0), "sigma2 > 0"),
        (lambda: PROCESS.simulate([0, 2, 1]), "increasing"),
        (lambda: PROCESS.euler_maruyama([0, 1], step=1), "unstable"),
    ],
)
def test_a_broken_condition_is_named(build, condition):
    with pytest.raises(eou.EOUError, match=condition):
        build()
