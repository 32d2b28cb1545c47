"""Random paths: the exact circular process, and a plain integration of the complex SDE."""

from typing import Any

import numpy as np
from scipy import signal

from bayes_eou.support.arrays import Complexes, Floats

# Growth by exp(200) within a block stays far from overflow.
_DAMPING_TIMES_PER_BLOCK = 200.0


def complex_normal(rng: np.random.Generator, size: int) -> Complexes:
    """Proper complex Gaussian values with E|z|^2 = 1."""
    return rng.standard_normal(2 * size).view(np.complex128) * np.sqrt(0.5)


def circular_path(alpha: float, beta: float, t: Floats, rng: np.random.Generator) -> Complexes:
    """A stationary circular process of unit variance, at increasing times."""
    return autoregression(-alpha + 1j * beta, t, circular_kicks(alpha, t, rng))


def circular_kicks(alpha: Any, t: Floats, rng: np.random.Generator) -> Complexes:
    kicks = complex_normal(rng, len(t))
    kicks[1:] *= np.sqrt(-np.expm1(-2 * (alpha[1:] if np.ndim(alpha) else alpha) * _steps(t)))
    return kicks


def _steps(t: Floats) -> Any:
    """One number, if they differ by no more than the rounding of the times."""
    steps = np.diff(t)
    is_even = len(steps) and np.ptp(steps) <= 4 * np.spacing(max(abs(t[0]), abs(t[-1])))
    return (t[-1] - t[0]) / len(steps) if is_even else steps


def autoregression(rate: Any, t: Floats, path: Complexes) -> Complexes:
    """Turn kicks, in place, into w[k] = exp(rate (t[k] - t[k-1])) w[k-1] + kick[k].

    The rate is one number, or one for the step to each time.
    """
    if not np.ndim(rate) and not np.ndim(step := _steps(t)):
        path[:] = signal.lfilter([1], [1, -np.exp(rate * step)], path)
        return path
    growth = np.cumsum(rate * np.diff(t, prepend=t[0])) if np.ndim(rate) else rate * (t - t[0])
    start, damping = 0, -growth.real
    while start < len(t):
        stop = int(np.searchsorted(damping, damping[start] + _DAMPING_TIMES_PER_BLOCK, "right"))
        if start:
            path[start] += np.exp(growth[start] - growth[start - 1]) * path[start - 1]
        decay = np.exp(growth[start:stop] - growth[start])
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
