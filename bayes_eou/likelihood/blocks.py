"""What the steps of a band's likelihood share: a row's covariance block, and a component's pole."""

import math
from typing import Any

from bayes_eou.likelihood.native import PER_COMPONENT, inlined, one_minus_exp, scaled
from bayes_eou.support.arrays import Floats

# Columns of the covariance blocks, which the trace starts with.
C11, C22, C21_RE, C21_IM, DETERMINANT, D2, SCALE_1, SCALE_2, L_RE, L_IM = range(10)
BLOCK_COLUMNS = 10


@inlined
def constants(theta: Floats, c: int, n: float, dt: float) -> Any:
    alpha, a2 = theta[PER_COMPONENT * c], theta[PER_COMPONENT * c + 4]
    damping, turn = alpha * dt, theta[PER_COMPONENT * c + 1] * dt
    variance = a2 / (2 * alpha)
    kappa = scaled(variance / n, one_minus_exp(-n * damping, n * turn))
    pole = (math.exp(-damping), -math.expm1(-damping), math.sin(turn / 2), math.cos(turn / 2))
    return damping, turn, variance, kappa, pole


@inlined
def shape_of(theta: Floats, c: int) -> complex:
    return complex(theta[PER_COMPONENT * c + 2], theta[PER_COMPONENT * c + 3])


@inlined
def whiten(block: Floats, first: complex, second: complex) -> tuple[complex, complex]:
    lower = complex(block[L_RE], block[L_IM])
    return scaled(block[SCALE_1], first), scaled(block[SCALE_2], second - lower * first)
