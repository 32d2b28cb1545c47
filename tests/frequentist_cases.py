"""Series drawn from the dense covariance, and a maximum found by brute force."""

import numpy as np
import oracle

import bayes_eou as eou

TRUTH = {"alpha": 0.1, "beta": 0.9, "rho": 0.7, "psi": 0.5, "A2": 2.0}


def draws(part, t, count, seed, noise=0.0):
    """Shaped (count, len(t), 2)."""
    factor = np.linalg.cholesky(oracle.covariance([part], t, noise))
    white = np.random.default_rng(seed).standard_normal((count, len(factor)))
    return (white @ factor.T).reshape(count, -1, 2)


def drawn(n, seed=1, **changes):
    return eou.Series(draws(TRUTH | changes, np.arange(float(n)), 1, seed)[0], dt=1.0)


def series_for(likelihood, n):
    """Under "kalman" it has a mean, uneven times, a gap, missing coordinates and known errors."""
    if likelihood != "kalman":
        return drawn(n)
    rng = np.random.default_rng(2)
    t = np.cumsum(rng.uniform(0.5, 1.5, n)) + 30 * (np.arange(n) > n // 2)
    sigma = rng.uniform(0.3, 2.0, (n, 2))
    xy = draws(TRUTH, t, 1, 1, sigma)[0] + [5, -3]
    xy[3::11, 0] = xy[7::13, 1] = np.nan
    return eou.Series(xy, t=t, sigma=sigma)


def narrow_periodogram(series, band):
    frequency = np.fft.fftfreq(len(series))
    inside = (band[0] - 1e-9 < frequency) & (frequency < band[1] + 1e-9)
    return 2 * np.pi * frequency[inside], np.abs(np.fft.fft(series.z, norm="ortho")[inside]) ** 2


def circle_height(omega, power, alpha, beta):
    """The paper's spectrum-only sum for a circle, with the best A2."""
    inverse = np.square(alpha)[..., None] + (omega - np.asarray(beta)[..., None]) ** 2
    return np.log(inverse).sum(-1) - len(omega) * (np.log(np.mean(power * inverse, -1)) + 1)


def highest_circle(omega, power):
    alpha = np.geomspace(1e-5, 0.1, 40)[:, None]
    beta = np.linspace(omega.min(), omega.max(), 25 * len(omega))
    return circle_height(omega, power, alpha, beta).max()
