"""What turns Whittle's likelihood into the exact one: a record's two ends do not meet.

Each component adds two complex amplitudes to the band, and so four real columns to its
covariance. With g at +k and h at -k, the first acts through (g, h*), the second (g* - 1, h - 1).

The loops here work on planes, arrays whose last axis is the frequency, so that they vectorise.
"""

from typing import Any

import numpy as np

from bayes_eou.likelihood.blocks import (
    SCALE_1,
    constants,
    shape_of,
)
from bayes_eou.likelihood.native import (
    PER_COMPONENT,
    dot,
    helper,
    inlined,
    mixing,
    mixing_adjoint,
    scaled,
    summing_helper,
)
from bayes_eou.likelihood.woodbury import woodbury
from bayes_eou.support.arrays import Floats


@inlined
def _turned(z: complex) -> complex:
    return complex(-z.imag, z.real)


@inlined
def _less_one(z: complex) -> complex:
    return complex(z.real - 1, z.imag)


@inlined
def _get(planes: Floats, i: int, k: int) -> complex:
    return complex(planes[i, k], planes[i + 1, k])


@inlined
def _whitened_mixing(factors: Floats, k: int, a: float, b: complex) -> Any:
    """The whitened (a, b*) and (b, a): how the circle at +k and at -k enters a row."""
    scale_1, scale_2, lower = factors[0, k], factors[1, k], _get(factors, 2, k)
    along = scaled(scale_2, b.conjugate() - scaled(a, lower))
    return scale_1 * a, along, scaled(scale_1, b), scaled(scale_2, a - lower * b)


@inlined
def _put(white: Floats, i: int, k: int, direct: complex, mirrored: complex) -> None:
    """Into the columns of an amplitude's real part and, four planes on, its imaginary part."""
    white[i, k], white[i + 1, k] = direct.real + mirrored.real, direct.imag + mirrored.imag
    white[i + 4, k], white[i + 5, k] = mirrored.imag - direct.imag, direct.real - mirrored.real


@inlined
def _put_adjoint(white_bar: Floats, i: int, k: int) -> tuple[complex, complex]:
    real, turned = _get(white_bar, i, k), _turned(_get(white_bar, i + 4, k))
    return real - turned, real + turned


@helper
def _columns(shape: complex, factors: Floats, responses: Floats, white: Floats) -> None:
    """One component's four whitened columns, in loops with few enough outputs to vectorise."""
    _, a, b = mixing(shape)
    for late in range(2):
        sign, out = 1.0 - 2 * late, white[8 * late :]
        for k in range(white.shape[1]):
            along, _, against, _ = _whitened_mixing(factors, k, a, b)
            g = complex(responses[0, k] - late, sign * responses[1, k])
            h = complex(responses[2, k] - late, -sign * responses[3, k])
            _put(out, 0, k, scaled(along, g), against * h)
        for k in range(white.shape[1]):
            _, along_2, _, against_2 = _whitened_mixing(factors, k, a, b)
            g = complex(responses[0, k] - late, sign * responses[1, k])
            h = complex(responses[2, k] - late, -sign * responses[3, k])
            _put(out, 2, k, along_2 * g, against_2 * h)


@helper
def _to_planes(rows: Floats, first: int, planes: Floats) -> None:
    for i in range(4):
        for k in range(len(rows)):
            planes[i, k] = rows[k, first + i]


@helper
def _to_rows(planes: Floats, rows: Floats) -> None:
    for k in range(len(rows)):
        for i in range(4):
            rows[k, i] = planes[i, k]


@summing_helper
def _columns_adjoint(
    shape: complex, factors: Floats, responses: Floats, white_bar: Floats, sums: Floats
) -> tuple[complex, complex]:
    """Adjoints of the shape and of -damping + i turn; the factors' are added to ``sums``."""
    _, a, b = mixing(shape)
    # Complex totals would keep the loop from vectorising.
    a_bar = b_real = b_imag = rate_real = rate_imag = 0.0
    for k in range(white_bar.shape[1]):
        scale_1, scale_2, lower = factors[0, k], factors[1, k], _get(factors, 2, k)
        along_1, along_2, against_1, against_2 = _whitened_mixing(factors, k, a, b)
        g, h = _get(responses, 0, k), _get(responses, 2, k)
        direct_1, mirrored_1 = _put_adjoint(white_bar, 0, k)
        direct_2, mirrored_2 = _put_adjoint(white_bar, 2, k)
        late_1, late_mirrored_1 = _put_adjoint(white_bar, 8, k)
        late_2, late_mirrored_2 = _put_adjoint(white_bar, 10, k)
        g_bar = scaled(along_1, direct_1 + late_1.conjugate())
        g_bar += direct_2 * along_2.conjugate() + late_2.conjugate() * along_2
        h_bar = mirrored_1.conjugate() * against_1 + late_mirrored_1 * against_1.conjugate()
        h_bar += mirrored_2.conjugate() * against_2 + late_mirrored_2 * against_2.conjugate()
        rate = g_bar * (g * _less_one(g)).conjugate() + h_bar * (h * _less_one(h)).conjugate()
        along_bar_1 = dot(direct_1, g) + dot(late_1, _less_one(g).conjugate())
        along_bar_2 = direct_2 * g.conjugate() + late_2 * _less_one(g)
        against_bar_1 = mirrored_1 * h + late_mirrored_1 * _less_one(h).conjugate()
        against_bar_2 = mirrored_2 * h + late_mirrored_2 * _less_one(h).conjugate()
        sums[0, k] += along_bar_1 * along_1 + dot(against_bar_1, against_1)
        sums[1, k] += dot(along_bar_2, along_2) + dot(against_bar_2, against_2)
        along_bar_2, against_bar_2 = scaled(scale_2, along_bar_2), scaled(scale_2, against_bar_2)
        lower_bar = scaled(a, along_bar_2) + against_bar_2 * b.conjugate()
        sums[2, k] -= lower_bar.real
        sums[3, k] -= lower_bar.imag
        a_bar += scale_1 * along_bar_1 - dot(lower, along_bar_2) + against_bar_2.real
        b_bar = along_bar_2.conjugate() + scaled(scale_1, against_bar_1)
        b_bar -= lower.conjugate() * against_bar_2
        b_real, b_imag = b_real + b_bar.real, b_imag + b_bar.imag
        rate_real, rate_imag = rate_real + rate.real, rate_imag + rate.imag
    return mixing_adjoint(shape, a_bar, complex(b_real, b_imag)), complex(rate_real, rate_imag)


@inlined
def join_ends(
    theta: Floats,
    head: Floats,
    blocks: Floats,
    responses: Any,
    white: Floats,
    white_bar: Floats,
    middle: Floats,
    sums: Floats,
    gradient: Floats,
) -> float:
    """The change in log density; its adjoints go to ``white_bar``, ``sums`` and ``gradient``.

    It leaves the whitened columns and data in ``white`` as planes, and fills ``middle``.
    """
    n, dt, components = head[0], head[1], len(responses)
    rows, rank = len(blocks), 4 * components
    planes, planes_bar = white.reshape(-1, rows), white_bar.reshape(-1, rows)
    work = np.zeros((components + 2, 4, rows))
    factors, totals = work[-1], work[-2]
    _to_planes(blocks, SCALE_1, factors)
    _to_planes(white[rank].copy().reshape(rows, 4), 0, planes[4 * rank :])
    for c in range(components):
        kappa, i = constants(theta, c, n, dt)[3], 4 * c
        _to_planes(responses[c].view(np.float64), 0, work[c])
        _columns(shape_of(theta, c), factors, work[c], planes[4 * i : 4 * i + 16])
        middle[i, i + 2] = middle[i + 2, i] = -kappa.real / 2
        middle[i + 1, i + 3] = middle[i + 3, i + 1] = -kappa.real / 2
        middle[i + 1, i + 2] = middle[i + 2, i + 1] = -kappa.imag / 2
        middle[i, i + 3] = middle[i + 3, i] = kappa.imag / 2
    value, bar = woodbury(white, middle, white_bar)
    for c in range(components):
        damping, _, variance, kappa, _ = constants(theta, c, n, dt)
        i, first = 4 * c, PER_COMPONENT * c
        shape_bar, rate_bar = _columns_adjoint(
            shape_of(theta, c), factors, work[c], planes_bar[4 * i : 4 * i + 16], totals
        )
        kappa_bar = complex(-bar[i, i + 2] - bar[i + 1, i + 3], bar[i, i + 3] - bar[i + 1, i + 2])
        rate_bar += kappa_bar * (scaled(n, kappa) - variance).conjugate()
        gradient[first] -= dt * (rate_bar.real + dot(kappa_bar, kappa) / damping)
        gradient[first + 1] += dt * rate_bar.imag
        gradient[first + 2] += shape_bar.real
        gradient[first + 3] += shape_bar.imag
        gradient[first + 4] += dot(kappa_bar, kappa) / theta[first + 4]
    _to_rows(planes_bar[4 * rank :].copy(), white_bar[rank].reshape(rows, 4))
    _to_rows(totals, sums)
    return value
