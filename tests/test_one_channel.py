"""Records of one channel, against the covariance of x alone."""

import numpy as np
import oracle
import pytest

import bayes_eou as eou

T = 0.5 * np.arange(96.0)
RINGING = {"alpha": 0.1, "beta": 1.3, "A2": 2.0}
MODEL = eou.EOU(**RINGING) + eou.Matern(sd=2, timescale=4) + eou.Noise(0.5)


def covariance(t):
    lags = np.abs(np.subtract.outer(t, t))
    ringing = oracle.covariance([RINGING | {"rho": 1, "psi": 0}], t)[::2, ::2]
    return ringing + 4 * (1 + lags / 4) * np.exp(-lags / 4) + 0.25 * np.eye(len(t))


@pytest.mark.parametrize("likelihood", ["exact", "kalman"])
@pytest.mark.parametrize("rows", [95, 96])
def test_the_likelihood_is_the_dense_density(likelihood, rows):
    t = T[:rows]
    series = eou.simulate(MODEL, t, seed=1, channels=1)
    model = MODEL + eou.Line(period=5, cos=1, sin=-2) + eou.Trend(3, 0.1)
    mean = np.cos(2 * np.pi * t / 5) - 2 * np.sin(2 * np.pi * t / 5) + 3 + 0.1 * (t - t.mean())
    expected = oracle.log_density(series.z - mean, covariance(t))
    assert eou.loglik(series, model, likelihood=likelihood) == pytest.approx(expected, abs=1e-8)
