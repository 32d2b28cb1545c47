"""The Whittle, spectrum-only, debiased and exact likelihoods of a band.

Each row has a 2 x 2 covariance block, factored as L D L^H and used to whiten the row. The exact
likelihood then corrects for the record's ends. The gradient runs these steps backward; ``x_bar``
is d(value)/dx.
"""

import math
from typing import Any

import numpy as np
from numba import carray

from bayes_eou.likelihood.blocks import (
    BLOCK_COLUMNS,
    C11,
    C21_IM,
    C21_RE,
    C22,
    D2,
    DETERMINANT,
    L_IM,
    L_RE,
    SCALE_1,
    SCALE_2,
    constants,
    shape_of,
    whiten,
)
from bayes_eou.likelihood.end_correction import join_ends
from bayes_eou.likelihood.fourier_data import FourierData
from bayes_eou.likelihood.native import (
    NOISE_VARIANCE,
    OFFSET_X,
    OFFSET_Y,
    PER_COMPONENT,
    SHARED,
    SLOPE_X,
    SLOPE_Y,
    dot,
    helper,
    inlined,
    mixing,
    scaled,
    stationary,
)
from bayes_eou.support.arrays import Floats

WHITTLE, DEBIASED, EXACT = range(3)
HEADER = 7
# Columns of the data, after the header.
ANGLE, HALF_SINE, HALF_COSINE, RAMP_RE, RAMP_IM, WEIGHT_1, WEIGHT_2 = range(7)
Y1_RE, Y1_IM, Y2_RE, Y2_IM = range(7, 11)
COLUMNS = 11
_ROWS_AT_ONCE = 256


def pack(
    fourier: FourierData, components: int, form: int, aliases: int | None, paired: bool
) -> Floats:
    n, angle = fourier.n, 2 * np.pi * fourier.index / fourier.n
    sine, cosine = np.sin(angle / 2), np.cos(angle / 2)
    # The transform of the times less their midpoint, which a slope multiplies.
    ramp = np.sqrt(n) * fourier.dt / 2 * (fourier.index > 0)
    cotangent = cosine / np.where(fourier.index > 0, sine, 1.0)
    table = np.column_stack(
        [angle, sine, cosine, -ramp, ramp * cotangent, fourier.weights, fourier.pairs.view(float)]
    )
    header = [n, fourier.dt, len(table), components, form, -1 if aliases is None else aliases]
    return np.concatenate([header, [paired], table.ravel()])


def rows_of(data: Floats) -> Floats:
    """The table inside packed data, as a view."""
    return data[HEADER:].reshape(-1, COLUMNS)


def make_diagonal(data: Floats) -> None:
    """Change packed data to the form that has the same variances and no covariances."""
    data[4], data[6] = min(data[4], DEBIASED), False


def trace_size_of(data: Floats) -> int:
    rows, rank = _rows_and_rank(data)
    return rows * (BLOCK_COLUMNS + 4 * (rank + 1)) + rank**2


def split_traces(data: Floats, traces: Floats) -> tuple[Floats, Floats, Floats]:
    """By draw: the blocks, the whitened (column, row, 4) with the data last, and their middle."""
    (rows, rank), draws = _rows_and_rank(data), len(traces)
    blocks, white, middle = np.split(
        traces, [rows * BLOCK_COLUMNS, traces.shape[1] - rank**2], axis=1
    )
    if rank:
        white = white.reshape(draws, rank + 1, 4, rows).swapaxes(2, 3)
    return (
        blocks.reshape(draws, rows, BLOCK_COLUMNS),
        np.ascontiguousarray(white).reshape(draws, rank + 1, rows, 4),
        middle.reshape(draws, rank, rank),
    )


def _rows_and_rank(data: Floats) -> tuple[int, int]:
    return int(data[2]), 4 * int(data[3]) * (int(data[4]) == EXACT)


@inlined
def _response(row: Floats, side: float, pole: Any) -> tuple[complex, float]:
    """g = 1 / (1 - phi exp(-i side angle)) and |g|^2, from half angles so that nothing cancels."""
    decay, loss, turn_sine, turn_cosine = pole
    sine = side * row[HALF_SINE] * turn_cosine - row[HALF_COSINE] * turn_sine
    cosine = row[HALF_COSINE] * turn_cosine + side * row[HALF_SINE] * turn_sine
    gain = 1 / (loss * loss + 4 * decay * sine * sine)
    chord = 2 * decay * sine
    return complex((loss + chord * sine) * gain, -chord * cosine * gain), gain


@helper
def _spectra(
    theta: Floats, c: int, rows: Floats, head: Floats, spectra: Floats, responses: Any
) -> None:
    """The circular spectrum at +k and -k, and its derivatives in damping and turn."""
    n, dt, form, aliases = head[0], head[1], int(head[4]), int(head[5])
    damping, turn, variance, kappa, pole = constants(theta, c, n, dt)
    innovation = -variance * math.expm1(-2 * damping)
    for k in range(len(rows)):
        for j in range(2):
            side = 1.0 - 2 * j
            if aliases >= 0:
                total = by_damping = by_turn = 0.0
                for alias in range(-aliases, aliases + 1):
                    offset = side * rows[k, ANGLE] - turn + 2 * math.pi * alias
                    peak = 1 / (damping * damping + offset * offset)
                    total += peak
                    by_damping -= 2 * damping * peak * peak
                    by_turn += 2 * offset * peak * peak
                height = 2 * variance * damping
                value, by_damping, by_turn = height * total, height * by_damping, height * by_turn
            else:
                g, gain = _response(rows[k], side, pole)
                responses[c, k, j] = g
                value = innovation * gain
                # The derivative of the value in -damping + i turn, at a constant variance.
                slope = scaled(2 * variance, g * (g - 1))
                if form == DEBIASED:
                    blur = scaled(2.0, g * (g - 1))
                    value -= (kappa * blur).real
                    slope -= blur * (kappa * (scaled(2.0, g) - 1) + scaled(n, kappa) - variance)
                by_damping, by_turn = -slope.real - value / damping, -slope.imag
            spectra[c, k, j, 0] = value
            spectra[c, k, j, 1] = by_damping
            spectra[c, k, j, 2] = by_turn


@helper
def _add_to_blocks(theta: Floats, c: int, count: int, spectra: Floats, blocks: Floats) -> None:
    shape = shape_of(theta, c)
    _, a, b = mixing(shape)
    major, minor = a * a, dot(b, b)
    for k in range(count):
        along, against, block = spectra[c, k, 0, 0], spectra[c, k, 1, 0], blocks[k]
        c11, c22 = major * along + minor * against, minor * along + major * against
        c21 = scaled((along + against) / 2, shape.conjugate())
        # Built up term by term: c11 c22 - |c21|^2 loses every digit under a tall peak.
        block[DETERMINANT] += along * against + block[C11] * c22 + block[C22] * c11
        block[DETERMINANT] -= 2 * dot(complex(block[C21_RE], block[C21_IM]), c21)
        block[C11] += c11
        block[C22] += c22
        block[C21_RE] += c21.real
        block[C21_IM] += c21.imag


@inlined
def _whiten_adjoint(
    block: Floats, sums: Floats, first: complex, second: complex, bar_1: complex, bar_2: complex
) -> tuple[complex, complex]:
    """Adjoints of the inputs; those of the two log scales and of L are added to ``sums``."""
    white_1, white_2 = whiten(block, first, second)
    second_bar = scaled(block[SCALE_2], bar_2)
    lower_bar = second_bar * first.conjugate()
    sums[0] += dot(bar_1, white_1)
    sums[1] += dot(bar_2, white_2)
    sums[2] -= lower_bar.real
    sums[3] -= lower_bar.imag
    pulled = complex(block[L_RE], -block[L_IM]) * second_bar
    return scaled(block[SCALE_1], bar_1) - pulled, second_bar


@inlined
def _residual(row: Floats, shared: Floats, root_n: float) -> tuple[complex, complex]:
    ramp, slope = complex(row[RAMP_RE], row[RAMP_IM]), complex(shared[SLOPE_X], shared[SLOPE_Y])
    level = scaled(root_n * (row[ANGLE] == 0), complex(shared[OFFSET_X], shared[OFFSET_Y]))
    return (
        complex(row[Y1_RE], row[Y1_IM]) - slope * ramp - level,
        complex(row[Y2_RE], row[Y2_IM]) - slope.conjugate() * ramp - level.conjugate(),
    )


@helper
def _factor(rows: Floats, head: Floats, shared: Floats, blocks: Floats, white: Any) -> float:
    """Factor each block and whiten the data; returns the log density's normalising part."""
    paired, root_n = head[6] != 0, math.sqrt(head[0])
    total, product = 0.0, 1.0
    for k in range(len(rows)):
        row, block = rows[k], blocks[k]
        inverse = 1 / block[C11]
        block[D2] = block[DETERMINANT] * inverse if paired else block[C22]
        block[L_RE] = block[C21_RE] * inverse if paired else 0.0
        block[L_IM] = block[C21_IM] * inverse if paired else 0.0
        block[SCALE_1] = math.sqrt(2 * row[WEIGHT_1] * inverse)
        block[SCALE_2] = math.sqrt(2 * row[WEIGHT_2] / block[D2])
        first, second = _residual(row, shared, root_n)
        white[2 * k], white[2 * k + 1] = whiten(block, first, second)
        for weight, variance in ((row[WEIGHT_1], block[C11]), (row[WEIGHT_2], block[D2])):
            # One logarithm for many rows, since it costs as much as the rest of a row.
            if weight == 1 and variance > 0:
                product *= math.pi * variance
            elif weight > 0:
                total -= weight * math.log(math.pi * variance)
            if not 1e-100 < product < 1e100:
                total -= math.log(product)
                product = 1.0
    return total - math.log(product)


@helper
def _factor_adjoint(
    rows: Floats, head: Floats, shared: Floats, blocks: Floats, bar: Any, sums: Floats, out: Floats
) -> None:
    """Adds the noise's and the trend's gradient; leaves the blocks' adjoints in ``sums``."""
    root_n = math.sqrt(head[0])
    slope_bar = level_bar = 0j
    noise_bar = 0.0
    for k in range(len(rows)):
        row, block, own = rows[k], blocks[k], sums[k]
        first, second = _residual(row, shared, root_n)
        first, second = _whiten_adjoint(block, own, first, second, bar[2 * k], bar[2 * k + 1])
        ramp = complex(row[RAMP_RE], row[RAMP_IM])
        slope_bar -= first * ramp.conjugate() + second.conjugate() * ramp
        if row[ANGLE] == 0:
            level_bar -= scaled(root_n, first + second.conjugate())
        inverse, lower = 1 / block[C11], complex(block[L_RE], block[L_IM])
        lower_bar = scaled(inverse * head[6], complex(own[2], own[3]))
        c22_bar = -(row[WEIGHT_2] + own[1] / 2) / block[D2]
        c11_bar = -(row[WEIGHT_1] + own[0] / 2) * inverse
        c11_bar += c22_bar * dot(lower, lower) - dot(lower_bar, lower)
        c21_bar = lower_bar - scaled(2 * c22_bar, lower)
        own[C11], own[C22], own[C21_RE], own[C21_IM] = c11_bar, c22_bar, c21_bar.real, c21_bar.imag
        noise_bar += c11_bar + c22_bar
    out[NOISE_VARIANCE] += 2 * noise_bar
    out[OFFSET_X] += level_bar.real
    out[OFFSET_Y] += level_bar.imag
    out[SLOPE_X] += slope_bar.real
    out[SLOPE_Y] += slope_bar.imag


@helper
def _spectra_adjoint(
    theta: Floats, c: int, count: int, dt: float, spectra: Floats, sums: Floats, gradient: Floats
) -> None:
    shape = shape_of(theta, c)
    cosh, a, b = mixing(shape)
    major, minor = a * a, dot(b, b)
    by_height = by_damping = by_turn = cosh_bar = 0.0
    shape_bar = 0j
    for k in range(count):
        c11_bar, c22_bar = sums[k, C11], sums[k, C22]
        c12_bar = complex(sums[k, C21_RE], -sums[k, C21_IM])
        along, against = spectra[c, k, 0], spectra[c, k, 1]
        along_bar = major * c11_bar + minor * c22_bar + dot(c12_bar, shape) / 2
        against_bar = minor * c11_bar + major * c22_bar + dot(c12_bar, shape) / 2
        by_height += along_bar * along[0] + against_bar * against[0]
        by_damping += along_bar * along[1] + against_bar * against[1]
        by_turn += along_bar * along[2] + against_bar * against[2]
        mean = (along[0] + against[0]) / 2
        cosh_bar += mean * (c11_bar + c22_bar)
        shape_bar += scaled(mean, c12_bar)
    shape_bar += scaled(cosh_bar / cosh, shape)
    first = PER_COMPONENT * c
    gradient[first] += dt * by_damping
    gradient[first + 1] += dt * by_turn
    gradient[first + 2] += shape_bar.real
    gradient[first + 3] += shape_bar.imag
    gradient[first + 4] += by_height / theta[first + 4]


def fourier_kernel(theta_: Any, data_: Any, gradient_: Any, trace_: Any, trace_size: int) -> float:
    head = carray(data_, HEADER)
    dt, size, components, exact = head[1], int(head[2]), int(head[3]), head[4] == EXACT
    table = carray(data_, HEADER + size * COLUMNS)[HEADER:].reshape(size, COLUMNS)
    last = PER_COMPONENT * components
    theta, gradient = carray(theta_, last + SHARED), carray(gradient_, last + SHARED)
    gradient[:] = 0.0
    if not stationary(theta, components):
        return -math.inf
    # Rows are independent except in the exact form, and a few at a time stay in the cache.
    chunk = size if exact or trace_size else min(size, _ROWS_AT_ONCE)
    rank = 4 * components if exact else 0
    spectra = np.empty((components, chunk, 2, 3))
    responses = np.empty((components, chunk, 2), np.complex128)
    blocks, sums = np.empty((chunk, BLOCK_COLUMNS)), np.empty((chunk, 4))
    white, white_bar = np.empty((rank + 1, 4 * chunk)), np.empty((rank + 1, 4 * chunk))
    pairs, pairs_bar = white.view(np.complex128), white_bar.view(np.complex128)
    middle = np.zeros((rank, rank))
    floor, value = 2 * theta[last + NOISE_VARIANCE], 0.0
    for start in range(0, size, chunk):
        rows = table[start : start + chunk]
        for k in range(len(rows)):
            blocks[k, C11] = blocks[k, C22] = floor
            blocks[k, C21_RE] = blocks[k, C21_IM] = 0.0
            blocks[k, DETERMINANT] = floor * floor
            sums[k, 0] = sums[k, 1] = sums[k, 2] = sums[k, 3] = 0.0
        for c in range(components):
            _spectra(theta, c, rows, head, spectra, responses)
            _add_to_blocks(theta, c, len(rows), spectra, blocks)
        value += _factor(rows, head, theta[last:], blocks, pairs[rank])
        for i in range(4 * len(rows)):
            value -= 0.5 * white[rank, i] ** 2
            white_bar[rank, i] = -white[rank, i]
        if exact:
            value += join_ends(
                theta, head, blocks, responses, white, white_bar, middle, sums, gradient
            )
        _factor_adjoint(rows, head, theta[last:], blocks, pairs_bar[rank], sums, gradient[last:])
        for c in range(components):
            _spectra_adjoint(theta, c, len(rows), dt, spectra, sums, gradient)
    if trace_size:
        position = 0
        for part in (blocks, white, middle):
            for item in part.ravel():
                trace_[position] = item
                position += 1
    return value
