"""A Process of PyMC variables, against the paper's bivariate SDE."""

import numpy as np
import oracle
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pymc_cases import AS_WRITTEN, ONLY_OUR_WARNINGS

import bayes_eou as eou

pytestmark = ONLY_OUR_WARNINGS

PART = {"alpha": 0.3, "beta": -2.0, "rho": 0.6, "psi": 0.4, "A2": 1.5}
SDE = ("alpha1", "beta1", "alpha2", "beta2", "sigma2")
X = pt.dvector("x")
VALUES = np.array(list(PART.values()))


def at(result, values=VALUES):
    return pytensor.function([X], result, mode=AS_WRITTEN, on_unused_input="ignore")(values)


def of_the_sde(values):
    drift, forcing = oracle.sde(*values)
    direct, conjugate = (oracle.TO_COMPLEX @ drift @ np.linalg.inv(oracle.TO_COMPLEX))[0]
    rates = -direct.real, direct.imag, -conjugate.real, conjugate.imag
    return np.array([*rates, np.trace(forcing), np.sqrt(1 - values[2] ** 4)])


def test_quantities_and_their_gradients_are_those_of_the_sde():
    process = eou.Process(*(X[i] for i in range(5)))
    found = [getattr(process, name) for name in (*SDE, "eccentricity")]
    np.testing.assert_allclose(at(found), of_the_sde(VALUES), rtol=1e-12)
    numeric = [(of_the_sde(VALUES + h) - of_the_sde(VALUES - h)) / 2e-6 for h in 1e-6 * np.eye(5)]
    gradients = at([pt.grad(each, X) for each in found])
    np.testing.assert_allclose(np.transpose(gradients), numeric, atol=1e-7)


def test_spectra_and_covariances_take_numbers_beside_variables():
    process, numbers = eou.Process(X[0], -2.0, X[2], psi=X[3], A2=1.5), eou.Process(**PART)
    omega = np.array([-2.0, 0.5])
    matrices = np.array([oracle.spectral_matrix(PART, each) for each in omega])
    np.testing.assert_allclose(at(process.spectrum(omega)), matrices[:, 0, 0].real)
    np.testing.assert_allclose(at(process.complementary_spectrum(omega)), matrices[:, 0, 1])
    lagged = oracle.TO_COMPLEX @ oracle.lagged(PART, 0.7) @ oracle.TO_COMPLEX.conj().T
    assert at(process.autocovariance(0.7)) == pytest.approx(lagged[0, 0])
    assert at(process.complementary_covariance(0.7)) == pytest.approx(lagged[0, 1])
    np.testing.assert_allclose(at(list(process.ar1(0.4))), numbers.ar1(0.4))
    np.testing.assert_allclose(at(process.spectrum(omega, dt=0.4)), numbers.spectrum(omega, dt=0.4))
    assert at([process.period, process.Q]) == pytest.approx([np.pi, 2 / 0.6])


def test_a_model_may_put_its_priors_on_the_sdes_own_parameters():
    series = eou.simulate(eou.EOU(**PART), 0.4 * np.arange(30), seed=3)
    with pm.Model() as model:
        stated = pm.Flat("sde", shape=5)
        process = eou.Process.from_sde(*(stated[i] for i in range(5)))
        eou.potential(series, **{key: getattr(process, key) for key in PART}, likelihood="exact")
    logp, point = model.compile_logp(mode="FAST_COMPILE"), of_the_sde(VALUES)[:5]
    assert logp({"sde": point}) == pytest.approx(oracle.time_domain(series, [PART]), rel=1e-10)
    assert logp({"sde": point * [1, 0.1, 1, 1, 1]}) == -np.inf
    circle = eou.Process.from_sde(X[0], X[1], 0, 0, X[4])
    assert at([circle.rho, circle.psi, circle.beta]) == pytest.approx([1, 0, -2])
    np.testing.assert_array_equal(at(pt.grad(circle.beta + circle.rho, X)), [0, 1, 0, 0, 0])


def test_mistakes_are_named():
    with pytest.raises(eou.EOUError, match="0 < rho <= 1"):
        eou.Process(X[0], X[1], rho=1.2)
    with pytest.raises(eou.EOUError, match="not PyMC variables"):
        eou.Process(X[0], X[1]).simulate(np.arange(5.0))
