"""The all-frequency Whittle likelihood of one component without noise, in constant time.

Summed over every frequency, the quadratic form is that of a circular autoregression:
sum |w[t] - phi w[t-1]|^2. It is linear in each value and its circular difference, so four
rows with the same cross-products stand for the whole series.
"""

import math
from typing import Any

import numpy as np
from numba import carray

from bayes_eou.likelihood.native import (
    PER_COMPONENT,
    SHARED,
    dot,
    mixing,
    mixing_adjoint,
    one_minus_exp,
    scaled,
    stationary,
)
from bayes_eou.support.arrays import Complexes, Floats

_HEADER = 3


def pack(z: Complexes, dt: float, keep_zero: bool) -> Floats:
    values = z if keep_zero else z - z.mean()
    # Differences, not lagged products: those cancel when one step changes little.
    table = np.column_stack([np.roll(values, -1) - values, values]).view(float)
    factor = np.zeros((4, 4))
    factor[: len(z)] = np.linalg.qr(table, mode="r")
    return np.concatenate([[len(z), dt, keep_zero], factor.ravel()])


def lag_kernel(theta_: Any, data_: Any, gradient_: Any, trace_: Any, trace_size: int) -> float:
    theta = carray(theta_, PER_COMPONENT + SHARED)
    gradient = carray(gradient_, PER_COMPONENT + SHARED)
    gradient[:] = 0.0
    if not stationary(theta, 1):
        return -math.inf
    n, dt, dropped = data_[0], data_[1], 1 - data_[2]
    damping, turn, shape = theta[0] * dt, theta[1] * dt, complex(theta[2], theta[3])
    innovation = -theta[4] * math.expm1(-2 * damping) / (2 * theta[0])
    gap, end_gap = one_minus_exp(-damping, turn), one_minus_exp(-n * damping, n * turn)
    _, a, b = mixing(shape)
    squares = a_bar = 0.0
    b_bar = gap_bar = 0j
    for row in range(4):
        at = _HEADER + 4 * row
        change, z = complex(data_[at], data_[at + 1]), complex(data_[at + 2], data_[at + 3])
        direct, mirrored = change + gap * z, change.conjugate() + gap * z.conjugate()
        residual = scaled(a, direct) - b * mirrored
        squares += dot(residual, residual) / innovation
        bar = scaled(-2 / innovation, residual)
        a_bar += dot(bar, direct)
        b_bar -= bar * mirrored.conjugate()
        gap_bar += bar * (scaled(a, z) - b * z.conjugate()).conjugate()
    gap_size, end_size = dot(gap, gap), dot(end_gap, end_gap)
    gap_bar -= scaled(2 * dropped / gap_size, gap)
    rate_bar = gap_bar * (gap - 1).conjugate()
    rate_bar += scaled(2 * n / end_size, end_gap) * (end_gap - 1).conjugate()
    by_log_innovation = squares - (n - dropped)
    shape_bar = mixing_adjoint(shape, a_bar, b_bar)
    gradient[0] = dt * (by_log_innovation * (2 / math.expm1(2 * damping) - 1 / damping))
    gradient[0] -= dt * rate_bar.real
    gradient[1] = dt * rate_bar.imag
    gradient[2], gradient[3] = shape_bar.real, shape_bar.imag
    gradient[4] = by_log_innovation / theta[4]
    determinant = (n - dropped) * math.log(math.pi * innovation) + dropped * math.log(gap_size)
    return math.log(end_size) - determinant - squares
