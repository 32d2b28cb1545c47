"""Simulated records with the faults of real ones."""

from typing import NamedTuple

import numpy as np
from scipy import signal

import bayes_eou as eou

KINDS = (
    "clean",
    "spikes",
    "heavy noise",
    "storms",
    "step",
    "noise changes",
    "forcing changes",
    "frequency drifts",
    "gaps and smoothing",
)
# Rows beyond each end, which let the oscillation settle and a filter run on.
_MARGIN = 500


class Case(NamedTuple):
    series: eou.Series
    period: float
    Q: float


def untidy(kind: str, seed: int) -> Case:
    """An oscillation of variance 1, a red background of 0.4, noise of 0.3, and one fault.

    The oscillation is made here, and not by the package. One seed gives every kind the same
    parameters, and the same draws wherever the fault leaves them alone.
    """
    rng, own = np.random.default_rng([20, seed]), np.random.default_rng([21, seed])
    n = int(rng.integers(700, 901))
    period, q = np.exp(rng.uniform(np.log([6, 8]), np.log([16, 35])))
    beta, rho, psi = (
        rng.choice([-2, 2]) * np.pi / period,
        rng.uniform(0.65, 1),
        rng.uniform(-1.5, 1.5),
    )
    alpha, size, kept = abs(beta) / (2 * q), n + 2 * _MARGIN, slice(_MARGIN, _MARGIN + n)
    kicks, noise, red = rng.standard_normal((3, size, 2)) @ [1, 1j]
    memory = np.exp(-1 / rng.uniform(15, 60))
    red = signal.lfilter([np.sqrt(0.2 * (1 - memory**2))], [1, -memory], red)
    vary, betas = own.uniform(0.8, 1.25), np.full(size, beta)
    swing = np.sin(2 * np.pi * (own.uniform(0.75, 2) * np.arange(size) / n + own.random()))
    noise *= 0.3
    if kind == "heavy noise":
        noise = 0.45 * own.standard_t(2.5, (size, 2)) @ [1, 1j]
    elif kind == "storms":
        kicks = own.standard_t(3, (size, 2)) @ [1, 1j] / np.sqrt(3)
    elif kind == "noise changes":
        noise *= np.where(np.arange(size) < _MARGIN + n * own.uniform(0.3, 0.7), 4 * vary, 0.3)
    elif kind == "forcing changes":
        kicks *= (4.5 * vary) ** (swing / 2)
    elif kind == "frequency drifts":
        betas *= 1 + 0.15 * vary * swing
    turn = np.exp(1j * np.cumsum(betas))
    gain = np.sqrt(-np.expm1(-2 * alpha) / (rho**2 + rho**-2))
    circle = turn * signal.lfilter([gain], [1, -np.exp(-alpha)], kicks / turn)
    z = np.exp(1j * psi) * (circle.real / rho + 1j * rho * circle.imag) + red + noise
    if kind == "gaps and smoothing":
        z = np.fft.ifft(np.fft.fft(z) * (np.abs(np.fft.fftfreq(size)) < 1 / 3))
    z, angles = z[kept], np.exp(2j * np.pi * own.random(n))
    if kind == "spikes":
        rows = own.choice(n, round(0.015 * n), replace=False)
        z[rows] += own.uniform(5, 25, len(rows)) * angles[rows]
    elif kind == "step":
        z[int(n * own.uniform(0.2, 0.8)) :] += 5 * vary * angles[0]
    elif kind == "gaps and smoothing":
        for start in own.integers(10, n - 30, 5):
            z[start : start + 20] = complex(np.nan, np.nan)
    speed = abs(betas[kept].mean())
    return Case(eou.Series(z, dt=1), 2 * np.pi / speed, speed / (2 * alpha))
