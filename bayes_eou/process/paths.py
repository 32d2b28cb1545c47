"""Random paths: the exact circular process, and a plain integration of the complex SDE."""

import numpy as np

from bayes_eou.support.arrays import Complexes, Floats

# Growth by exp(200) within a block stays far from overflow.
_DAMPING_TIMES_PER_BLOCK = 200.0


def complex_normal(rng: np.random.Generator, size: int) -> Complexes:
    """Proper complex Gaussian values with E|z|^2 = 1."""
    return rng.standard_normal(2 * size).view(np.complex128) * np.sqrt(0.5)


def circular_path(alpha: float, beta: float, t: Floats, rng: np.random.Generator) -> Complexes:
    """A stationary circular process of unit variance, at increasing times."""
    steps = np.diff(t, prepend=-np.inf)
    kicks = complex_normal(rng, len(t)) * np.sqrt(-np.expm1(-2 * alpha * steps))
    return autoregression(complex(-alpha, beta), t, kicks)


def autoregression(rate: complex, t: Floats, path: Complexes) -> Complexes:
    """Turn kicks, in place, into w[k] = exp(rate (t[k] - t[k-1])) w[k-1] + kick[k]."""
    start, alpha = 0, -rate.real
    while start < len(t):
        stop = int(np.searchsorted(t, t[start] + _DAMPING_TIMES_PER_BLOCK / alpha, side="right"))
        if start:
            path[start] += np.exp(rate * (t[start] - t[start - 1])) * path[start - 1]
        decay = np.exp(rate * (t[start:stop] - t[start]))
        path[start:stop] = decay * np.cumsum(path[start:stop] / decay)
        start = stop
    return path


def euler_maruyama(
    direct: complex,
    conjugate: complex,
    variance: float,
    pseudo_variance: complex,
    t: Floats,
    step: float,
    rng: np.random.Generator,
) -> Complexes:
    """Integrate dz = (direct z + conjugate z*) dt + dW from z = 0, in steps of at most ``step``."""
    major = np.sqrt((variance + abs(pseudo_variance)) / 2)
    minor = np.sqrt((variance - abs(pseudo_variance)) / 2)
    axis = np.exp(0.5j * np.angle(pseudo_variance))
    path = np.zeros(len(t), dtype=complex)
    z = 0j
    for index, interval in enumerate(np.diff(t), start=1):
        count = int(np.ceil(interval / step))
        h = float(interval) / count
        along, across = rng.standard_normal((2, count))
        for kick in (np.sqrt(h) * axis * (major * along + 1j * minor * across)).tolist():
            z += (direct * z + conjugate * z.conjugate()) * h + kick
        path[index] = z
    return path
