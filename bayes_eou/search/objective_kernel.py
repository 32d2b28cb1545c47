"""The log posterior (or likelihood) over unconstrained coordinates, as one kernel.

Everything about a model reaches this kernel as data: which parameters are free, how each maps
to the real line, and a spline of each prior's log density there. So no prior needs compiling.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import carray

from bayes_eou.compiler import native
from bayes_eou.compiler.native import call, inlined
from bayes_eou.support.arrays import Floats

LIKELIHOOD_ADDRESS, DIMENSION, PARAMETERS, LIKELIHOOD_START, HEADER = range(5)
# A slot is one stated parameter, in the order of theta. A psi follows each IS_RHO.
KIND, COORDINATE, BASE, SCALE, IS_RHO, TABLE_START, TABLE_SIZE, SLOT_COLUMNS = range(8)
FIXED, LINEAR, EXPONENTIAL, INTERVAL, DISC, RING = range(6)
TABLE_COLUMNS = 5
RING_WIDTH = 0.15


@dataclass(frozen=True)
class ObjectiveProgram:
    def compile(self) -> int:
        return native.address(objective_kernel)


@inlined
def _log_prior(data: Floats, slot: Floats, y: float) -> tuple[float, float]:
    """A cubic spline and its slope, straight beyond the ends; zero when there is no table."""
    start, size = int(slot[TABLE_START]), int(slot[TABLE_SIZE])
    if size == 0:
        return 0.0, 0.0
    low, high = 0, size
    while high - low > 1:
        middle = (low + high) // 2
        if data[start + middle * TABLE_COLUMNS] <= y:
            low = middle
        else:
            high = middle
    at = start + low * TABLE_COLUMNS
    d, cubic, square, linear = y - data[at], data[at + 1], data[at + 2], data[at + 3]
    if d < 0:
        cubic = square = 0.0
    value = ((cubic * d + square) * d + linear) * d + data[at + 4]
    return value, (3 * cubic * d + 2 * square) * d + linear


def objective_kernel(x_: Any, data_: Any, gradient_: Any, trace_: Any, trace_size: int) -> float:
    """The trace holds the stated parameters and then the log likelihood.

    Where it has room for the parameters alone, nothing else is computed.
    """
    dimension, size = int(data_[DIMENSION]), int(data_[PARAMETERS])
    start = int(data_[LIKELIHOOD_START])
    data = carray(data_, start + 1)
    frame_end = HEADER + dimension * (dimension + 1)
    frame = data[HEADER:frame_end].reshape(dimension + 1, dimension)
    slots = data[frame_end : frame_end + size * SLOT_COLUMNS].reshape(size, SLOT_COLUMNS)
    work = np.zeros((7, size + dimension))
    y, y_bar, stated, stated_bar = work[0], work[1], work[2], work[3]
    theta, theta_bar, slopes = work[4], work[5], work[6]
    for i in range(dimension):
        y[i] = frame[dimension, i]
        for j in range(dimension):
            y[i] += frame[j, i] * x_[j]

    value = 0.0
    for s in range(size):
        slot = slots[s]
        kind, i, base, scale = int(slot[KIND]), int(slot[COORDINATE]), slot[BASE], slot[SCALE]
        if kind == DISC or kind == RING:  # noqa: SIM109
            radius = max(math.hypot(y[i], y[i + 1]), 1e-100)
            angle = math.atan2(y[i + 1], y[i]) / 2
            if kind == DISC:
                bent = math.tanh(radius**scale / base)
                stated[s], stated[s + 1] = math.exp(-base * bent / 2), angle
                slopes[s] = (1 - bent * bent) * scale * radius ** (scale - 1)
                slopes[s + 1] = base * bent
                density, slope = _log_prior(data, slot, math.log(radius))
                outward, around = slope / radius, 0.0
            else:
                stated[s] = angle - math.pi * np.rint((angle - base) / math.pi)
                density, slope = _log_prior(data, slot, stated[s])
                density -= 0.5 * ((radius - 1) / RING_WIDTH) ** 2
                outward, around = (1 - radius) / RING_WIDTH**2, slope / (2 * radius)
            value += density
            y_bar[i] += (outward * y[i] - around * y[i + 1]) / radius
            y_bar[i + 1] += (outward * y[i + 1] + around * y[i]) / radius
        elif kind == FIXED:
            stated[s] += base
        else:
            if kind == LINEAR:
                unit, slope = y[i], 1.0
            elif kind == EXPONENTIAL:
                unit = slope = math.exp(y[i])
            else:
                unit = 1 / (1 + math.exp(-y[i]))
                slope = unit / (1 + math.exp(y[i]))
            stated[s], slopes[s] = base + scale * unit, scale * slope
            density, slope = _log_prior(data, slot, y[i])
            value += density
            y_bar[i] += slope

    for s in range(min(size, trace_size)):
        trace_[s] = stated[s]
    if 0 < trace_size <= size:
        return math.nan
    for s in range(size):
        theta[s] = stated[s]
    for s in range(size):
        if slots[s, IS_RHO]:
            stretch = slopes[s + 1] if slots[s, KIND] == DISC else -2 * math.log(stated[s])
            theta[s] = math.sinh(stretch) * math.cos(2 * stated[s + 1])
            theta[s + 1] = math.sinh(stretch) * math.sin(2 * stated[s + 1])

    likelihood = call(int(data[LIKELIHOOD_ADDRESS]), theta, data[start:], theta_bar, theta[:0])

    for s in range(size):
        stated_bar[s] = theta_bar[s]
    for s in range(size):
        if not slots[s, IS_RHO]:
            continue
        u, v, u_bar, v_bar = theta[s], theta[s + 1], theta_bar[s], theta_bar[s + 1]
        cosine, sine = math.cos(2 * stated[s + 1]), math.sin(2 * stated[s + 1])
        by_stretch = math.sqrt(1 + u * u + v * v) * (u_bar * cosine + v_bar * sine)
        by_angle = v_bar * u - u_bar * v
        stated_bar[s], stated_bar[s + 1] = -2 * by_stretch / stated[s], 2 * by_angle
        in_disc = slots[s, KIND] == DISC
        if in_disc or slots[s + 1, KIND] == RING:
            i = int(slots[s if in_disc else s + 1, COORDINATE])
            around = by_angle / max(math.hypot(y[i], y[i + 1]), 1e-100)
            outward = by_stretch * slopes[s] if in_disc else 0.0
            y_bar[i] += outward * cosine - around * sine
            y_bar[i + 1] += outward * sine + around * cosine
    for s in range(size):
        if LINEAR <= slots[s, KIND] <= INTERVAL:
            y_bar[int(slots[s, COORDINATE])] += stated_bar[s] * slopes[s]
    for j in range(dimension):
        total = 0.0
        for i in range(dimension):
            total += frame[j, i] * y_bar[i]
        gradient_[j] = total
    if trace_size:
        trace_[size] = likelihood
    return value + likelihood
