"""Dense Gaussian densities built from the paper's bivariate SDE alone.

Nothing here uses the package's closed forms: covariances come from the Lyapunov equation and the
matrix exponential, spectra from the resolvent, and densities from a Cholesky factor.
"""

from typing import NamedTuple

import numpy as np
from scipy import integrate, linalg

import bayes_eou as eou

TO_COMPLEX = np.array([[1, 1j], [1, -1j]])


class Linear(NamedTuple):
    """ds = drift s dt + noise of covariance forcing dt, seen as (x, y) = output s."""

    drift: np.ndarray
    forcing: np.ndarray
    output: np.ndarray


def deformation(rho, psi):
    turn = np.array([[np.cos(psi), -np.sin(psi)], [np.sin(psi), np.cos(psi)]])
    return turn @ np.diag([1 / rho, rho])


def sde(alpha, beta, rho, psi, A2):
    """The drift matrix and the covariance of the forcing."""
    deform = deformation(rho, psi)
    drift = deform @ np.array([[-alpha, -beta], [beta, -alpha]]) @ np.linalg.inv(deform)
    return drift, A2 / 2 * deform @ deform.T


def linear(part):
    return part if isinstance(part, Linear) else Linear(*sde(**part), np.eye(2))


def state_lagged(part, lags):
    drift, forcing, _ = linear(part)
    stationary = linalg.solve_continuous_lyapunov(drift, -forcing)
    return linalg.expm(np.multiply.outer(lags, drift)) @ stationary


def lagged(part, lags):
    """E X(t + lag) X(t)^T for lags >= 0."""
    output = linear(part).output
    return output @ state_lagged(part, lags) @ output.T


def covariance(parts, t, noise=0.0, shaped=0.0):
    """Of (x0, y0, x1, y1, ...). The noise is one sd or (n, 2) of them, plus a 2 x 2 covariance."""
    n = len(t)
    lags, where = np.unique(np.abs(np.subtract.outer(t, t)), return_inverse=True)
    blocks = sum(lagged(part, lags) for part in parts)[where.reshape(n, n)]
    later = np.greater_equal.outer(t, t)[:, :, None, None]
    blocks = np.where(later, blocks, blocks.swapaxes(2, 3)) + np.eye(n)[..., None, None] * shaped
    variances = np.broadcast_to(np.square(noise), (n, 2)).ravel()
    return blocks.transpose(0, 2, 1, 3).reshape(2 * n, 2 * n) + np.diag(variances)


def log_density(values, matrix):
    factor = linalg.cholesky(matrix, lower=True)
    white = linalg.solve_triangular(factor, values, lower=True)
    return -0.5 * (white @ white + len(values) * np.log(2 * np.pi)) - np.log(np.diag(factor)).sum()


def time_domain(series, parts, noise=0.0, shaped=0.0):
    sd = np.hypot(noise, 0 if series.sigma is None else series.sigma)
    values = series.xy.ravel()
    seen = ~np.isnan(values)
    return log_density(values[seen], covariance(parts, series.t, sd, shaped)[np.ix_(seen, seen)])


def dft_matrix(n, indices):
    """Real and imaginary parts of the chosen unitary DFT coefficients, from (x0, y0, ...)."""
    waves = np.exp(-2j * np.pi * np.outer(indices, np.arange(n)) / n) / np.sqrt(n)
    return np.kron(waves.real, np.eye(2)) + np.kron(waves.imag, [[0, -1], [1, 0]])


def of_coefficients(series, matrix, indices):
    transform = dft_matrix(len(series), indices)
    return log_density(transform @ series.xy.ravel(), transform @ matrix @ transform.T)


def expected_periodogram_whittle(series, matrix, indices):
    """Whittle's sum, with each block the true E[J J^H] of the pair (J(k), conj J(-k))."""
    n, total = len(series), 0.0
    for k in indices:
        transform = np.kron(np.exp(-2j * np.pi * k * np.arange(n) / n) / np.sqrt(n), TO_COMPLEX)
        total += half_pair_density(
            transform @ series.xy.ravel(), transform @ matrix @ transform.conj().T
        )
    return total


def half_pair_density(pair, block):
    form = (pair.conj() @ np.linalg.solve(block, pair)).real
    return -0.5 * (np.log(np.linalg.det(np.pi * block).real) + form)


def circulant(parts, n, dt, noise=0.0):
    """The covariance wrapped around the record, for which Whittle's likelihood is exact."""
    column = np.zeros((n, 2, 2))
    for part in parts:
        drift, _, output = linear(part)
        wrap = np.eye(len(drift)) - linalg.expm(drift * n * dt)
        ahead = output @ np.linalg.solve(wrap, state_lagged(part, dt * np.arange(n + 1))) @ output.T
        column += ahead[:n] + ahead[:0:-1].swapaxes(1, 2)
    blocks = column[np.subtract.outer(np.arange(n), np.arange(n)) % n]
    return blocks.transpose(0, 2, 1, 3).reshape(2 * n, 2 * n) + noise**2 * np.eye(2 * n)


def sampled_whittle(series, system, indices, shaped):
    """From the sampled autoregression, a frequency at a time.

    Under a cascade's tall peak, the dense ``circulant`` keeps only eight digits of this.
    """
    n, move = len(series), linalg.expm(system.drift * series.dt)
    shocks = integrate.quad_vec(
        lambda t: (step := linalg.expm(system.drift * t)) @ system.forcing @ step.T,
        0,
        series.dt,
        epsrel=1e-13,
    )[0]
    z, total = np.fft.fft([series.z, series.z.conj()], norm="ortho"), 0.0
    for k in indices:
        gain = system.output @ np.linalg.inv(np.eye(len(move)) - move * np.exp(-2j * np.pi * k / n))
        block = TO_COMPLEX @ (gain @ shocks @ gain.conj().T + shaped) @ TO_COMPLEX.conj().T
        total += half_pair_density(z[:, k], block)
    return total


def spectral_matrix(part, omega):
    """[[S(w), R(w)], [R*(w), S(-w)]] of the continuous process."""
    drift, forcing, output = linear(part)
    response = TO_COMPLEX @ output @ np.linalg.inv(1j * omega * np.eye(len(drift)) - drift)
    return response @ forcing @ response.conj().T


def paper_whittle(series, parts, indices, aliases, noise=0.0, spectrum_only=False, shaped=0.0):
    """The paper's sums over frequencies, with the constants of a density."""
    n, dt = len(series), series.dt
    z, conjugate = np.fft.fft([series.z, series.z.conj()], norm="ortho")
    total = 0.0
    for k in indices:
        omegas = 2 * np.pi * (k / n + np.arange(-aliases, aliases + 1)) / dt
        matrix = sum(spectral_matrix(part, omega) for part in parts for omega in omegas) / dt
        matrix = matrix + TO_COMPLEX @ (noise**2 * np.eye(2) + shaped) @ TO_COMPLEX.conj().T
        if spectrum_only:
            total -= np.log(np.pi * matrix[0, 0].real) + abs(z[k]) ** 2 / matrix[0, 0].real
        else:
            total += half_pair_density(np.array([z[k], conjugate[k]]), matrix)
    return total


def all_indices(n):
    return np.arange(-((n - 1) // 2), n // 2 + 1)


def model_of(parts, noise=0.0):
    model = eou.EOU("c0", **parts[0])
    for index, part in enumerate(parts[1:], start=1):
        model += eou.EOU(f"c{index}", **part)
    return model + eou.Noise(noise) if noise else model
