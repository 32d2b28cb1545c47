"""The exact time-domain likelihood: a Kalman filter, and the same steps run backward.

The state is (x, y) of every component, and x and y of their sum are observed one after the
other, so either may be missing. ``x_bar`` is d(value)/dx.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from numba import carray

from bayes_eou.data.series import Series
from bayes_eou.likelihood.native import (
    NOISE_VARIANCE,
    OFFSET_X,
    PER_COMPONENT,
    SHARED,
    SLOPE_X,
    inlined,
    stack_memory,
    stationary,
)
from bayes_eou.support.arrays import Floats

_HEADER = 2
_STEP, _TIME, _VALUE, _VARIANCE, _COLUMNS = 0, 1, 2, 4, 6
# A row of the trace: two columns (x and y) of each, then the smoothed state.
INNOVATION, VALUE_BAR, VARIANCE_BAR, SMOOTHED = 0, 2, 4, 6
# Longer series are filtered again a stretch at a time, so that memory does not grow with them.
_ROWS_KEPT = 4096


def pack(series: Series, midpoint: float) -> Floats:
    # In order of appearance, so that the filter reads its table of steps from start to end.
    which, steps = pd.factorize(np.diff(series.t))
    variance = np.zeros_like(series.xy) if series.sigma is None else series.sigma**2
    # Step 0 is endless, and so starts the filter from the stationary distribution.
    table = np.column_stack([np.r_[0, which + 1], series.t - midpoint, series.xy, variance])
    return np.concatenate([[len(series), len(steps) + 1, 0.0], steps, table.ravel()])


def values_of(data: Floats) -> Floats:
    """The observed x and y inside packed data, as a view."""
    return data[_HEADER + int(data[1]) :].reshape(-1, _COLUMNS)[:, _VALUE : _VALUE + 2]


@inlined
def _transition(size: int, step: Floats, ellipse: Floats, move: Floats) -> None:
    """Each component's 2 x 2 transition, stacked."""
    for c in range(size // 2):
        cosine, sine = step[c, 0], step[c, 1]
        move[2 * c, 0] = cosine + sine * ellipse[c, 1]
        move[2 * c, 1] = -sine * ellipse[c, 0]
        move[2 * c + 1, 0] = sine * ellipse[c, 2]
        move[2 * c + 1, 1] = cosine - sine * ellipse[c, 1]


@inlined
def _transform(size: int, move: Floats, state: Floats) -> None:
    """Apply the block-diagonal ``move`` to a covariance and to the mean in the row below it."""
    for i in range(0, size, 2):
        a, b, c, d = move[i, 0], move[i, 1], move[i + 1, 0], move[i + 1, 1]
        x, y = state[size, i], state[size, i + 1]
        state[size, i], state[size, i + 1] = a * x + b * y, c * x + d * y
        for j in range(0, size, 2):
            if j < i:
                continue
            upper = a * state[i, j] + b * state[i + 1, j]
            upper_next = a * state[i, j + 1] + b * state[i + 1, j + 1]
            lower = c * state[i, j] + d * state[i + 1, j]
            lower_next = c * state[i, j + 1] + d * state[i + 1, j + 1]
            for k in range(2):
                left, right = move[j + k, 0], move[j + k, 1]
                state[i, j + k] = state[j + k, i] = upper * left + upper_next * right
                state[i + 1, j + k] = state[j + k, i + 1] = lower * left + lower_next * right


@inlined
def _observe(size: int, axis: int, y: float, noise: float, state: Floats, kept: Floats) -> None:
    """Update on one coordinate; keeps the gain, the innovation and its variance."""
    variance, innovation = noise, y
    for i in range(size):
        total = 0.0
        for j in range(axis, size, 2):
            total += state[j, i]
        kept[i] = total
    for j in range(axis, size, 2):
        variance += kept[j]
        innovation -= state[size, j]
    inverse = 1 / variance
    for i in range(size):
        gain = kept[i] * inverse
        state[size, i] += gain * innovation
        for j in range(size):
            if j >= i:
                state[i, j] = state[j, i] = state[i, j] - gain * kept[j]
    kept[size], kept[size + 1] = innovation, inverse


@inlined
def _observe_adjoint(
    size: int, axis: int, kept: Floats, bar: Floats, work: Floats
) -> tuple[float, float]:
    """Adjoints of the observed value and of its noise variance."""
    innovation, inverse = kept[size], kept[size + 1]
    standard = innovation * inverse
    along_mean = along_covariance = 0.0
    for i in range(size):
        total = 0.0
        for j in range(size):
            total += bar[j, i] * kept[j]
        work[i] = 0.5 * bar[size, i] * standard - total * inverse
        along_mean += bar[size, i] * kept[i]
        along_covariance += total * kept[i]
    value_bar = along_mean * inverse - standard
    variance_bar = 0.5 * (standard * standard - inverse)
    variance_bar += (along_covariance * inverse - along_mean * standard) * inverse
    for j in range(axis, size, 2):
        work[j] += 0.5 * variance_bar
        bar[size, j] -= value_bar
    for i in range(size):
        for j in range(size):
            if i % 2 == axis and j % 2 == axis:
                bar[i, j] += work[i] + work[j]
            elif i % 2 == axis:
                bar[i, j] += work[j]
            elif j % 2 == axis:
                bar[i, j] += work[i]
    return value_bar, variance_bar


@inlined
def _transition_adjoint(
    size: int, c: int, move: Floats, before: Floats, bar: Floats
) -> tuple[float, float, float, float]:
    i = 2 * c
    xx = xy = yx = yy = 0.0
    for j in range(0, size, 2):
        for k in range(2):
            upper = bar[i, j] * move[j, k] + bar[i, j + 1] * move[j + 1, k]
            lower = bar[i + 1, j] * move[j, k] + bar[i + 1, j + 1] * move[j + 1, k]
            xx += upper * before[j + k, i]
            xy += upper * before[j + k, i + 1]
            yx += lower * before[j + k, i]
            yy += lower * before[j + k, i + 1]
    x, y, x_bar, y_bar = before[size, i], before[size, i + 1], bar[size, i], bar[size, i + 1]
    return 2 * xx + x_bar * x, 2 * xy + x_bar * y, 2 * yx + y_bar * x, 2 * yy + y_bar * y


@inlined
def _copy(rows: int, columns: int, source: Floats, target: Floats) -> None:
    for i in range(rows):
        for j in range(columns):
            target[i, j] = source[i, j]


@inlined
def _tabulate(components: int, theta: Floats, lengths: Floats, ellipse: Floats) -> Floats:
    """For each distinct step: the decayed cosine and sine, and the variance that it adds."""
    steps = np.zeros((len(lengths), components, 3))
    for c in range(components):
        alpha, _, p, q, a2 = theta[PER_COMPONENT * c : PER_COMPONENT * (c + 1)]
        cosh = math.sqrt(1 + p * p + q * q)
        ellipse[c, 0], ellipse[c, 1], ellipse[c, 2] = cosh + p, q, cosh - p
        steps[0, c, 2] = a2 / (4 * alpha)
    for s in range(1, len(lengths)):
        for c in range(components):
            alpha, beta = theta[PER_COMPONENT * c], theta[PER_COMPONENT * c + 1]
            loss = math.expm1(-alpha * lengths[s])
            steps[s, c, 0] = (1 + loss) * math.cos(beta * lengths[s])
            steps[s, c, 1] = (1 + loss) * math.sin(beta * lengths[s])
            steps[s, c, 2] = -steps[0, c, 2] * loss * (2 + loss)
    return steps


@cache
def kalman_kernel(components: int) -> Callable[..., float]:
    """A kernel for this many components: with constant sizes its loops unroll."""
    size, last = 2 * components, PER_COMPONENT * components
    tall, cells, wide = size + 1, (size + 1) * size, size + 2
    two_columns, three_each, six_each = 2 * size, 3 * components, 6 * components

    def kernel(theta_: Any, data_: Any, gradient_: Any, trace_: Any, trace_size: int) -> float:
        theta, gradient = carray(theta_, last + SHARED), carray(gradient_, last + SHARED)
        gradient[:] = 0.0
        if not stationary(theta, components):
            return -math.inf
        n, distinct = int(data_[0]), int(data_[1])
        data = carray(data_, _HEADER + distinct + n * _COLUMNS)
        lengths = data[_HEADER : _HEADER + distinct]
        rows = data[_HEADER + distinct :].reshape(n, _COLUMNS)
        trace = carray(trace_, (n if trace_size else 0, SMOOTHED + size))
        ellipse = carray(stack_memory(three_each), (components, 3))
        steps = _tabulate(components, theta, lengths, ellipse)
        state = carray(stack_memory(cells), (tall, size))
        bar = carray(stack_memory(cells), (tall, size))
        move = carray(stack_memory(two_columns), (size, 2))
        work, latest = carray(stack_memory(size), size), carray(stack_memory(wide), wide)
        sums = carray(stack_memory(six_each), (components, 6))
        stretch = min(n, _ROWS_KEPT)
        stretches = (n + stretch - 1) // stretch
        checkpoints = np.zeros((stretches, tall, size))
        history, updates = np.empty((stretch + 1, tall, size)), np.empty((stretch, 2, wide))
        value, product = 0.0, 1.0
        for visit in range(2 * stretches - 1):
            part = min(visit, 2 * stretches - 2 - visit)
            start, count = part * stretch, min(stretch, n - part * stretch)
            _copy(tall, size, checkpoints[part], state)
            _copy(tall, size, state, history[0])
            for k in range(count):
                row = rows[start + k]
                step = steps[int(row[_STEP])]
                _transition(size, step, ellipse, move)
                _transform(size, move, state)
                for c in range(components):
                    state[2 * c, 2 * c] += step[c, 2] * ellipse[c, 0]
                    state[2 * c, 2 * c + 1] += step[c, 2] * ellipse[c, 1]
                    state[2 * c + 1, 2 * c] += step[c, 2] * ellipse[c, 1]
                    state[2 * c + 1, 2 * c + 1] += step[c, 2] * ellipse[c, 2]
                for axis in range(2):
                    if math.isnan(row[_VALUE + axis]):
                        continue
                    mean = theta[last + OFFSET_X + axis] + theta[last + SLOPE_X + axis] * row[_TIME]
                    noise = theta[last + NOISE_VARIANCE] + row[_VARIANCE + axis]
                    if axis == 0:
                        _observe(size, 0, row[_VALUE] - mean, noise, state, latest)
                    else:
                        _observe(size, 1, row[_VALUE + 1] - mean, noise, state, latest)
                    for i in range(wide):
                        updates[k, axis, i] = latest[i]
                    if visit < stretches:
                        value -= 0.5 * latest[size] ** 2 * latest[size + 1]
                        product *= latest[size + 1] * (0.5 / math.pi)
                        if not 1e-100 < product < 1e100:
                            value += 0.5 * math.log(product)
                            product = 1.0
                _copy(tall, size, state, history[k + 1])
            if visit < stretches - 1:
                _copy(tall, size, state, checkpoints[part + 1])
                continue
            for k in range(count - 1, -1, -1):
                row = rows[start + k]
                if trace_size:
                    for i in range(size):
                        smoothed = history[k + 1, size, i]
                        for j in range(size):
                            smoothed += history[k + 1, i, j] * bar[size, j]
                        trace[start + k, SMOOTHED + i] = smoothed
                for axis in range(1, -1, -1):
                    if math.isnan(row[_VALUE + axis]):
                        continue
                    kept = updates[k, axis]
                    if axis == 0:
                        value_bar, variance_bar = _observe_adjoint(size, 0, kept, bar, work)
                    else:
                        value_bar, variance_bar = _observe_adjoint(size, 1, kept, bar, work)
                    gradient[last + NOISE_VARIANCE] += variance_bar
                    gradient[last + OFFSET_X + axis] -= value_bar
                    gradient[last + SLOPE_X + axis] -= value_bar * row[_TIME]
                    if trace_size:
                        trace[start + k, INNOVATION + axis] = kept[size] * math.sqrt(kept[size + 1])
                        trace[start + k, VALUE_BAR + axis] = value_bar
                        trace[start + k, VARIANCE_BAR + axis] = variance_bar
                step, length = steps[int(row[_STEP])], lengths[int(row[_STEP])]
                _transition(size, step, ellipse, move)
                for c in range(components):
                    cosine, sine, added = step[c, 0], step[c, 1], step[c, 2]
                    xx, xy, yx, yy = _transition_adjoint(size, c, move, history[k], bar)
                    sine_bar = (xx - yy) * ellipse[c, 1] - xy * ellipse[c, 0] + yx * ellipse[c, 2]
                    own = (bar[2 * c, 2 * c], 2 * bar[2 * c, 2 * c + 1], bar[2 * c + 1, 2 * c + 1])
                    added_bar = own[0] * ellipse[c, 0] + own[1] * ellipse[c, 1]
                    added_bar += own[2] * ellipse[c, 2]
                    sums[c, 0] += added * own[0] - sine * xy
                    sums[c, 1] += added * own[1] + sine * (xx - yy)
                    sums[c, 2] += added * own[2] + sine * yx
                    sums[c, 3] += added * added_bar
                    regained = 2 * added_bar * (steps[0, c, 2] - added)
                    sums[c, 4] += length * (regained - (xx + yy) * cosine - sine_bar * sine)
                    sums[c, 5] += length * (sine_bar * cosine - (xx + yy) * sine)
                for i in range(0, size, 2):
                    move[i, 1], move[i + 1, 0] = move[i + 1, 0], move[i, 1]
                _transform(size, move, bar)
        for c in range(components):
            at = PER_COMPONENT * c
            by_cosh = 2 * (sums[c, 0] + sums[c, 2]) / (ellipse[c, 0] + ellipse[c, 2])
            gradient[at] = sums[c, 4] - sums[c, 3] / theta[at]
            gradient[at + 1] = sums[c, 5]
            gradient[at + 2] = by_cosh * theta[at + 2] + sums[c, 0] - sums[c, 2]
            gradient[at + 3] = by_cosh * theta[at + 3] + sums[c, 1]
            gradient[at + 4] = sums[c, 3] / theta[at + 4]
        return value + 0.5 * math.log(product)

    # A cache file each: numba's index of one file's variants is not safe between processes.
    kernel.__name__ = kernel.__qualname__ = f"kalman_kernel_{components}"
    return kernel
