import numpy as np
import oracle
import pytest
from scipy import special

import bayes_eou as eou

VALUES = {"sd": 1.3, "timescale": 2.2, "beta": -0.9, "rho": 0.7, "psi": 0.4}


def bessel_covariance(t, slope, sd, timescale, beta, rho, psi):
    lags, order = np.subtract.outer(t, t), (slope - 1) / 2
    x = np.maximum(np.abs(lags) / timescale, 1e-20)
    size = sd**2 * 2 ** (1 - order) / special.gamma(order) * x**order * special.kv(order, x)
    cosine, sine = np.cos(beta * lags), np.sin(beta * lags)
    circle = size * np.array([[cosine, -sine], [sine, cosine]])
    stretch = oracle.deformation(rho, psi)
    return np.einsum("ia,abst,jb->sitj", stretch, circle, stretch).reshape(2 * len(t), -1)


@pytest.mark.parametrize("beta", [0.0, -0.9])
@pytest.mark.parametrize("slope", [2, 4, 6])
@pytest.mark.parametrize("likelihood", ["exact", "kalman"])
def test_it_has_the_bessel_covariance(likelihood, slope, beta):
    steps = np.random.default_rng(0).exponential(0.7, 41) if likelihood == "kalman" else [0.7] * 41
    t, values = np.cumsum(steps), VALUES | {"beta": beta}
    model = eou.Matern("m", slope=slope, **values) + eou.Noise(0.05)
    series = eou.simulate(model, t, seed=1)
    matrix = bessel_covariance(t, slope, **values) + 0.05**2 * np.eye(82)
    expected = oracle.log_density(series.xy.ravel(), matrix)
    assert eou.loglik(series, model, likelihood=likelihood) == pytest.approx(expected, rel=1e-9)


def test_the_maximum_finds_it_beside_an_oscillation():
    wave = eou.EOU("wave", alpha=0.03, beta=1.5, rho=0.8, psi=0, A2=0.1)
    truth = eou.Matern("m", sd=2, timescale=8) + wave + eou.Noise(0.1)
    series = eou.simulate(truth, np.arange(20_000.0), seed=2)
    found = eou.mle(series, eou.Matern("m") + eou.EOU("wave") + eou.Noise(), likelihood="exact")
    expected = {"m_sd": 2, "m_timescale": 8, "wave_beta": 1.5, "wave_alpha": 0.03}
    assert {name: found.params[name] for name in expected} == pytest.approx(expected, rel=0.15)


@pytest.mark.parametrize("slope", [3, "4", None, [4]])
def test_another_slope_is_refused(slope):
    with pytest.raises(eou.EOUError, match="2, 4 or 6"):
        eou.Matern("m", slope=slope)
