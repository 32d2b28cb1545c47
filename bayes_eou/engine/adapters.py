"""Kernels in the forms in which other libraries' compiled code can call them."""

import hashlib
import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from llvmlite import binding
from numba import carray, types

from bayes_eou.engine.machine import COMPILING, POINTER, for_c
from bayes_eou.engine.procedures import evaluate
from bayes_eou.engine.program import Kernel, Program, handle
from bayes_eou.support.arrays import Floats

# To nutpie, a positive status is a divergence and not an error.
_FINE, _NOT_FINITE = 0, 4


def for_numba(program: Program) -> Callable[[Any, Any], Any]:
    """A function of theta and the data, for another library to compile: the value and gradient."""
    # A named symbol, unlike an address, lets that library keep its own code on disk.
    symbol = f"bayes_eou_{hashlib.sha256(repr(program).encode()).hexdigest()[:16]}"
    binding.add_symbol(symbol, int(handle(program)[0]))
    kernel = types.ExternalFunction(symbol, types.float64(*[POINTER] * 4, types.int64))

    def value_and_gradient(theta: Any, data: Any) -> Any:
        point, packed = np.ascontiguousarray(theta), np.ascontiguousarray(data)
        gradient = np.empty(len(point))
        value = kernel(point.ctypes, packed.ctypes, gradient.ctypes, gradient.ctypes, 0)
        return np.array(value), gradient

    return value_and_gradient


def in_frame(kernel: Kernel, centre: Floats, axes: Floats) -> Floats:
    """What ``sampler_callbacks`` read, for points x that stand for centre + x @ axes."""
    return np.concatenate([handle(kernel.program), axes.ravel(), centre, kernel.data])


def _density(size: int, point: Any, gradient: Any, value: Any, framed: Any) -> int:
    start = 1 + size * (size + 1)
    head, work = carray(framed, start + 1), np.empty((2, size))
    frame, theta, slopes = head[1:start].reshape(-1, size), work[0], work[1]
    for i in range(size):
        theta[i] = frame[size, i]
        for j in range(size):
            theta[i] += frame[j, i] * point[j]
    value[0] = check = evaluate(head, theta, head[start:], slopes, theta[:0])
    for j in range(size):
        total = 0.0
        for i in range(size):
            total += frame[j, i] * slopes[i]
        gradient[j], check = total, check + total
    return _FINE if math.isfinite(check) else _NOT_FINITE


def _draw(size: int, kept_size: int, point: Any, kept: Any, framed: Any) -> int:
    for i in range(size):
        kept[i] = point[i]
    return _FINE


@cache
def sampler_callbacks() -> tuple[int, int]:
    """The addresses of nutpie's log density, and of its function that records a draw."""
    size = types.uint64
    with COMPILING:
        density = for_c(_density, types.int64(types.int64, *[POINTER] * 4))
        return density, for_c(_draw, types.int64(size, size, *[POINTER] * 3))
