import numpy as np
import oracle
import pytest
from test_likelihoods import (
    BAND,
    DT,
    PARTS,
    indices_in,
    likelihood_and_theta,
    simulated,
    untidy_series,
)


def conditional(values, matrix, left_out):
    kept = np.setdiff1d(np.arange(len(values)), left_out)
    rest = oracle.log_density(values[kept], matrix[np.ix_(kept, kept)])
    return oracle.log_density(values, matrix) - rest


def band_coefficients(likelihood, n=41):
    """The band's coefficients and their covariance, in pairs of +k and -k."""
    series, model = simulated(PARTS, 0.6, n), oracle.model_of(PARTS, 0.6)
    positive = [k for k in indices_in(n, BAND) if k > 0]
    transform = oracle.dft_matrix(n, [side * k for k in positive for side in (1, -1)])
    exact, wrapped = oracle.covariance(PARTS, series.t, 0.6), oracle.circulant(PARTS, n, DT, 0.6)
    matrix = transform @ (exact if likelihood == "exact" else wrapped) @ transform.T
    return (
        *likelihood_and_theta(series, model, likelihood, BAND),
        transform @ series.xy.ravel(),
        matrix,
    )


@pytest.mark.parametrize("likelihood", ["whittle", "exact"])
def test_a_term_is_one_pair_of_frequencies_given_the_others(likelihood):
    chosen, theta, values, matrix = band_coefficients(likelihood)
    expected = [conditional(values, matrix, i + np.arange(4)) for i in range(0, len(values), 4)]
    np.testing.assert_allclose(chosen.terms(theta[None])[0], expected, rtol=1e-9)


def test_a_kalman_term_is_one_coordinate_given_the_others():
    series = untidy_series(30)
    chosen, theta = likelihood_and_theta(series, oracle.model_of(PARTS, 0.2), "kalman")
    seen = ~np.isnan(series.xy.ravel())
    matrix = oracle.covariance(PARTS, series.t, np.hypot(0.2, series.sigma))[np.ix_(seen, seen)]
    expected = [conditional(series.xy.ravel()[seen], matrix, [i]) for i in range(seen.sum())]
    np.testing.assert_allclose(chosen.terms(theta[None])[0], expected, rtol=1e-9)


@pytest.mark.parametrize("likelihood", ["exact", "kalman"])
def test_whitened_residuals_are_independent_standard_normals(likelihood):
    """They are linear in the data, so the images of a covariance's factor give their covariance."""
    series, model = simulated(PARTS, 0.6, 21), oracle.model_of(PARTS, 0.6)
    band, images = BAND if likelihood == "exact" else None, []
    for column in np.linalg.cholesky(oracle.covariance(PARTS, series.t, 0.6)).T:
        basis = type(series)(column.reshape(-1, 2), t=series.t)
        chosen, theta = likelihood_and_theta(basis, model, likelihood, band)
        images.append(chosen.residuals(theta[None]).ravel())
    np.testing.assert_allclose(np.transpose(images) @ images, np.eye(len(images[0])), atol=1e-9)


@pytest.mark.parametrize("likelihood", ["whittle", "exact"])
def test_the_modelled_periodogram_is_the_mean_of_the_observed_one(likelihood):
    chosen, theta, values, matrix = band_coefficients(likelihood)
    found = chosen.periodogram(theta[None])
    order = np.r_[len(values) // 2 - 1 : 0 : -2, 0 : len(values) // 2 : 2]
    np.testing.assert_allclose(found.frequency, indices_in(41, BAND) / (41 * DT))
    np.testing.assert_allclose(found.power, (values.reshape(-1, 2) ** 2).sum(axis=1)[order])
    np.testing.assert_allclose(found.expected[0], np.diag(matrix).reshape(-1, 2).sum(axis=1)[order])
