"""Bands that are long enough to be summed by panels."""

import pickle

import numpy as np
import oracle
import pytest
from test_likelihoods import likelihood_and_theta

import bayes_eou as eou
from bayes_eou.engine import machine

N = 20_000
DRIVER = eou.EOU("driver", alpha=0.3, beta=0.1, rho=1, A2=1)
MODELS = {
    "sharp peaks": eou.EOU("a", alpha=0.05 / N, beta=0.8, rho=0.3, psi=0.5, A2=1)
    + eou.EOU("b", alpha=20 / N, beta=-4.0, rho=0.9, psi=-1, A2=1e-3)
    + eou.Noise(0.5),
    # The response cancels its driver at twice its own frequency, which is far from every pole.
    "deep trough": DRIVER
    + eou.EOU("response", alpha=1e-4, beta=0.3, rho=1, A2=0, driven_by=DRIVER)
    + eou.Noise(1e-3),
    "large mean": eou.EOU(alpha=0.01, beta=1.0, rho=0.7, psi=0.2, A2=1)
    + eou.Line(period=9.3, cos=(3e4, 1), sin=(-2, 1e4))
    + eou.Trend((1, 2), (0.5, -0.2)),
}


def simulated(name):
    return eou.simulate(MODELS[name], np.arange(float(N)), seed=0)


@pytest.mark.parametrize("name", MODELS)
def test_the_exact_likelihood_of_a_long_record_equals_the_filter(name):
    series, model = simulated(name), MODELS[name]
    exact, filtered = (eou.loglik(series, model, likelihood=each) for each in ("exact", "kalman"))
    assert exact == pytest.approx(filtered, abs=1e-4, rel=0)


@pytest.mark.parametrize("likelihood", ["whittle", "marginal"])
def test_a_long_band_in_two_ranges_is_the_papers_sum(likelihood):
    part, n = {"alpha": 2e-4, "beta": 0.9, "rho": 0.6, "psi": 0.4, "A2": 1.0}, 6001
    model, band = oracle.model_of([part], 0.3), [(-0.5, -0.11), (-0.06, 0.06), (0.11, 0.5)]
    series = eou.simulate(model, np.arange(float(n)), seed=0)
    indices = [k for k in oracle.all_indices(n) if not 0.06 < abs(k) / n < 0.11]
    expected = oracle.paper_whittle(series, [part], indices, 1, 0.3, likelihood == "marginal")
    found = eou.loglik(series, model, likelihood=likelihood, band=band, aliasing=1)
    assert found == pytest.approx(expected, abs=1e-6, rel=0)


@pytest.mark.parametrize("likelihood", ["whittle", "marginal", "debiased", "exact"])
@pytest.mark.parametrize("name", MODELS)
def test_panels_give_the_value_and_gradient_of_the_plain_sum(name, likelihood):
    band = [(-0.5, -0.2), (-0.15, 0.4)]
    chosen, theta = likelihood_and_theta(simulated(name), MODELS[name], likelihood, band)
    assert chosen.kernel.program != chosen.plain.program
    value, gradient = chosen.kernel.evaluate(theta)
    plain_value, plain_gradient = chosen.plain.evaluate(theta)
    np.testing.assert_allclose(value, plain_value, rtol=0, atol=1e-4)
    np.testing.assert_allclose(gradient, plain_gradient, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("spoiled", [np.nan, np.inf, 1e200])
def test_parameters_that_overflow_have_density_zero(spoiled):
    chosen, theta = likelihood_and_theta(simulated("sharp peaks"), MODELS["sharp peaks"], "exact")
    value, gradient = chosen.kernel.evaluate(np.full_like(theta, spoiled))
    assert value == -np.inf
    assert not gradient.any()


def test_a_bootstrap_of_a_long_record_spreads_as_the_theory_says():
    alpha, model = 0.02, eou.EOU(rho=1) + eou.Noise(0.01)
    truth = eou.EOU(alpha=alpha, beta=0.8, rho=1, A2=1) + eou.Noise(0.01)
    series = eou.simulate(truth, np.arange(float(N)), seed=0)
    found = eou.bootstrap(series, model, replicates=200, seed=0, progress=False)
    lower, upper = found.summary().loc["beta", ["lower", "upper"]]
    assert (upper - lower) / (2 * 1.96) == pytest.approx(np.sqrt(alpha / N), rel=0.25)


@pytest.mark.parametrize("likelihood", ["exact", "kalman"])
def test_data_packed_once_serve_vectors_of_eight_lanes(likelihood, monkeypatch):
    model = (
        DRIVER + eou.EOU("a", alpha=0.01, beta=0.3, rho=1, A2=1, driven_by=DRIVER) + eou.Noise(1)
    )
    series = eou.simulate(model, np.arange(4099.0), seed=0)
    chosen, theta = likelihood_and_theta(series, model, likelihood)
    usual, sent = chosen.kernel.evaluate(theta), pickle.dumps(chosen.kernel)
    monkeypatch.setattr(machine, "lanes", lambda: 8)
    for found, expected in zip(pickle.loads(sent).evaluate(theta), usual, strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-9)
