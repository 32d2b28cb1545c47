"""The filter as others extend it: with parameters that differ from row to row."""

from dataclasses import dataclass

import numpy as np
import oracle
import pytest
from scipy import linalg
from test_likelihoods import assert_gradient

import bayes_eou as eou
from bayes_eou.likelihood.kalman_kernel import KalmanProgram
from bayes_eou.model.structure import structure_of, theta_of
from bayes_eou.model.values import fixed_values

PART = {"alpha": 0.2, "beta": -1.3, "rho": 0.6, "psi": 0.4, "A2": 1.5}
DRIVER = {"alpha": 0.7, "beta": 0.2, "rho": 1.0, "psi": 0.0, "A2": 0.8}
CHANGING, GAIN, SD = ("alpha", "beta", "A2"), 0.5, 0.3


@dataclass(frozen=True)
class Changing(KalmanProgram):
    @property
    def parameters(self):
        return [*super().parameters, "gain"]

    def covariates(self):
        return {"basis": ()}

    def values(self, theta, steps):
        factor = np.exp(theta["gain"] * steps.basis)
        return theta | {k: theta[k] * factor for k in (*(f"a_{x}" for x in CHANGING), "noise_sd")}


def dense_density(series, basis, driven):
    """Each row's equation holds over the step to it, and the first row's before the record."""
    n, size = len(series), 4 if driven else 2
    covariance = np.zeros((n, size, n, size))
    for k, factor in enumerate(np.exp(GAIN * basis)):
        drift, forcing = oracle.sde(**PART | {role: PART[role] * factor for role in CHANGING})
        if driven:
            pairs = zip((drift, forcing), oracle.sde(**DRIVER), strict=True)
            drift, forcing = (linalg.block_diag(*pair) for pair in pairs)
            drift[:2, 2:] = -drift[:2, :2]
        own = linalg.solve_continuous_lyapunov(drift, -forcing)
        if k:
            move = linalg.expm(drift * (series.t[k] - series.t[k - 1]))
            covariance[k, :, :k] = np.einsum("ij,jtk->itk", move, covariance[k - 1, :, :k])
            covariance[:k, :, k] = covariance[k, :, :k].transpose(1, 2, 0)
            own = own + move @ (covariance[k - 1, :, k - 1] - own) @ move.T
        covariance[k, :, k] = own
    noise = np.diag(np.repeat(SD * np.exp(GAIN * basis), 2) ** 2)
    return oracle.log_density(
        series.xy.ravel(), covariance[:, :2, :, :2].reshape(2 * n, -1) + noise
    )


@pytest.mark.parametrize("driven", [False, True])
@pytest.mark.parametrize("kind", ["epochs", "smooth"])
def test_changing_parameters_give_the_dense_density(kind, driven):
    t = np.cumsum(np.random.default_rng(0).choice([0.5, 1.0, 4.0], 40))
    basis = np.repeat([1.0, -1.0, 0.3, 1.0], 10) if kind == "epochs" else np.cos(t / 9)
    driver = eou.EOU("b", **DRIVER) if driven else None
    model = eou.EOU("a", **PART, driven_by=driver) + eou.Noise(SD)
    series = eou.simulate(model, t, seed=1)
    kernel = Changing(structure_of(model)).for_series(series, [], {"basis": basis})
    theta = np.r_[theta_of(model, fixed_values(model, "test")), GAIN]
    assert kernel.evaluate(theta)[0][0] == pytest.approx(
        dense_density(series, basis, driven), rel=1e-10
    )
    assert_gradient(kernel, theta)
    assert len(kernel.view("steps")["length"]) == len(
        {*zip(np.diff(t, prepend=t[0]), basis, strict=True)}
    )
