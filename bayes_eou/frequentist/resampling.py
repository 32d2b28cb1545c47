"""Bootstrap data, each replicate in the packed form that the problem's kernel reads."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from bayes_eou.data.series import Series
from bayes_eou.frequentist.rows import indices_of, pairs_of, trend_pairs, weights_of
from bayes_eou.likelihood.likelihoods import build_kernel
from bayes_eou.likelihood.problem import Problem
from bayes_eou.model.components import NOISE, oscillations_of
from bayes_eou.model.values import Values, process_of, simulate_values
from bayes_eou.process.eou import Process
from bayes_eou.process.paths import complex_normal
from bayes_eou.support.arrays import Complexes, Floats, Integers

METHODS = ("periodogram", "smoothed", "parametric")
_EPANECHNIKOV = 1 - np.linspace(-1, 1, 21) ** 2


def replicate_data(
    problem: Problem, method: str, values: Values, rng: np.random.Generator, count: int
) -> Iterator[Floats]:
    """``values`` are the fitted parameters. Each array is valid until the next is asked for."""
    if problem.kernel.name != "fourier":
        yield from _simulated_series(problem, values, rng, count)
        return
    data = problem.kernel.data.copy()
    indices, trend, pairs = indices_of(data), trend_pairs(data, values), pairs_of(data)
    distinct, place = np.unique(indices, return_inverse=True)
    if method == "parametric":
        drawn = _simulated_coefficients(problem, values, distinct, rng, count)
    else:
        power = np.zeros((2, len(problem.series)))
        used = weights_of(data) > 0
        power[0, indices[used]] = np.abs(pairs - trend)[used] ** 2
        power[1, indices[used]] = 1.0
        if method == "smoothed":
            # Averaged within the band alone: what lies outside was left out for a reason.
            power = ndimage.convolve1d(power, _EPANECHNIKOV, mode="wrap")
        spectrum = power[0, distinct] / np.maximum(power[1, distinct], 1e-300)
        # A complex normal's squared size is the paper's standard exponential.
        drawn = np.sqrt(spectrum) * _normal(rng, count, len(distinct))
    drawn = drawn[:, place.reshape(-1, 2)]
    drawn[..., 1] = drawn[..., 1].conj()
    for replicate in drawn + trend:
        pairs[:] = replicate
        yield data


def _normal(rng: np.random.Generator, count: int, size: int) -> Complexes:
    return complex_normal(rng, count * size).reshape(count, size)


def _simulated_series(
    problem: Problem, values: Values, rng: np.random.Generator, count: int
) -> Iterator[Floats]:
    like = problem.series
    if problem.method.likelihood != "kalman":
        # Only the filter uses known errors; for the others they are already in the fit.
        like = Series(like.z, t=like.t)
    for _ in range(count):
        series = simulate_values(problem.model, values, like, rng)
        yield build_kernel(series, problem.model, problem.method, keep_zero=problem.keeps_zero).data


def _simulated_coefficients(
    problem: Problem, values: Values, index: Integers, rng: np.random.Generator, count: int
) -> Complexes:
    """The transform of an exactly simulated series, at a set of indices closed under negation."""
    n, dt = len(problem.series), problem.survey.step
    opposite = np.searchsorted(index, -index % n)
    total = np.sqrt(2) * values.get(NOISE, 0.0) * _normal(rng, count, len(index))
    for part in oscillations_of(problem.model):
        process = process_of(part, values)
        circle = _circular_coefficients(process, n, dt, index, rng, count)
        mirror = circle[:, opposite].conj()
        stretched = (circle + mirror) / process.rho + (circle - mirror) * process.rho
        total += np.exp(1j * process.psi) * stretched / 2
    return total


def _circular_coefficients(
    process: Process, n: int, dt: float, index: Integers, rng: np.random.Generator, count: int
) -> Complexes:
    """Costs time in proportion to the band, not to the series.

    Transforming w[t] = phi w[t-1] + e[t] gives J = g (E + phi (w[-1] - w[n-1]) / sqrt(n)), where
    E is white. The last value is linear in w[-1] and every E, and those outside the band enter
    it as one normal number.
    """
    rate, variance = complex(-process.alpha, process.beta) * dt, process.A2 / (2 * process.alpha)
    innovation, angle = -variance * np.expm1(2 * rate.real), 2 * np.pi * index / n
    response, forgotten = -1 / np.expm1(rate - 1j * angle), -np.expm1(n * rate)
    reach = forgotten * response * np.exp(-1j * angle) / np.sqrt(n)
    unseen = -variance * np.expm1(2 * n * rate.real) - innovation * np.sum(np.abs(reach) ** 2)
    white = np.sqrt(innovation) * _normal(rng, count, len(index))
    ends = np.sqrt(variance * abs(forgotten) ** 2 + max(unseen, 0.0)) * complex_normal(rng, count)
    jump = ends - np.sum(white * reach, axis=1)
    return response * (white + np.exp(rate) / np.sqrt(n) * jump[:, None])
