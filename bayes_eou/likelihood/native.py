"""Compiled kernels, cached on disk and called by address.

Every kernel is a C function ``value = kernel(theta, data, gradient, trace, trace_size)``.
``data`` is one flat array that starts with the kernel's own header. A kernel always fills
``gradient``, and writes its intermediate results to ``trace`` when ``trace_size`` is not zero.

Calling by address keeps callers small: numba would otherwise link and optimise a copy of the
kernel inside the optimiser and again inside every PyMC model.
"""

import hashlib
import math
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from bayes_eou.support.arrays import Floats

_POINTER = types.CPointer(types.float64)
SIGNATURE = types.float64(_POINTER, _POINTER, _POINTER, _POINTER, types.int64)

# Fused multiply-adds only: reordering sums would undo the guards against cancellation.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}
_COMPILING = threading.Lock()

# theta holds (alpha, beta, Re shape, Im shape, A2) for each component, and then these.
PER_COMPONENT = 5
NOISE_VARIANCE, OFFSET_X, OFFSET_Y, SLOPE_X, SLOPE_Y = range(5)
SHARED = 5

# Everything is inlined. A function left apart is optimised twice, and the process that compiles
# it runs another copy than those that load it: the same seed would give them different draws.
inlined = numba.njit(forceinline=True, **_OPTIONS)
# A helper allocates nothing, which spares it from counting references to each row that it takes.
helper = numba.njit(_nrt=False, forceinline=True, **_OPTIONS)
# For plain sums of products, which vectorise only in another order.
summing_helper = numba.njit(
    _nrt=False, forceinline=True, **_OPTIONS | {"fastmath": {"contract", "reassoc"}}
)


@cache
def _helpers_digest() -> str:
    sources = (file.read_bytes() for file in sorted(Path(__file__).parent.glob("*.py")))
    compiled = (text for text in sources if b"@inlined" in text or b"@helper" in text)
    return hashlib.sha256(b"".join(compiled)).hexdigest()[:8]


def _cached(compile_with: Callable[..., Any], function: Any) -> Any:
    # numba watches only the file that defines a function, and not those of its helpers.
    function.__qualname__ += "_" + _helpers_digest()
    try:
        return compile_with(cache=True, **_OPTIONS)(function)
    except (RuntimeError, OSError):
        # No writable folder, or a full disk: compile for this process alone.
        return compile_with(**_OPTIONS)(function)


@cache
def _kernel(function: Callable[..., float]) -> Any:
    return _cached(lambda **options: numba.cfunc(SIGNATURE, **options), function)


def address(function: Callable[..., float]) -> int:
    """Where the compiled kernel lives in this process."""
    with _COMPILING:
        return int(_kernel(function).address)


@cache
def _routine(function: Callable[..., Any], signature: str) -> Any:
    return _cached(lambda **options: numba.njit(signature, nogil=True, **options), function)


def routine(signature: str) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Make a function for Python to call, compiled on first use and cached on disk."""

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        def run(*arguments: Any) -> Any:
            with _COMPILING:
                compiled = _routine(function, signature)
            return compiled(*arguments)

        return run

    return decorate


@intrinsic
def call(context: Any, kernel: Any, theta: Any, data: Any, gradient: Any, trace: Any) -> Any:
    """Call the kernel at an address with four contiguous arrays, from compiled code."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        arrays = [
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args[1:], arguments[1:], strict=True)
        ]
        passed = [*(array.data for array in arrays), arrays[-1].nitems]
        prototype = ir.FunctionType(ir.DoubleType(), [value.type for value in passed])
        return builder.call(builder.inttoptr(arguments[0], prototype.as_pointer()), passed)

    return types.float64(types.int64, theta, data, gradient, trace), generate


@intrinsic(prefer_literal=True)
def stack_memory(context: Any, size: Any) -> Any:
    """Zeroed memory of a constant size, which the compiler may keep in registers."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        block = cgutils.alloca_once(builder, ir.ArrayType(ir.DoubleType(), size.literal_value))
        builder.store(ir.ArrayType(ir.DoubleType(), size.literal_value)(None), block)
        return builder.bitcast(block, ir.DoubleType().as_pointer())

    return _POINTER(size), generate


@inlined
def dot(a: complex, b: complex) -> float:
    """The product of two complex numbers as plane vectors."""
    return a.real * b.real + a.imag * b.imag


@inlined
def scaled(factor: float, z: complex) -> complex:
    """numba would promote the factor and spend a whole complex product."""
    return complex(factor * z.real, factor * z.imag)


@inlined
def one_minus_exp(real: float, imag: float) -> complex:
    """1 - exp(real + i imag), without cancellation near zero."""
    size = math.exp(real)
    return complex(2 * size * math.sin(imag / 2) ** 2 - math.expm1(real), -size * math.sin(imag))


@inlined
def mixing(shape: complex) -> tuple[float, float, complex]:
    """cosh(s), and the a (real) and b of z = a w + b w*."""
    cosh = math.sqrt(1 + dot(shape, shape))
    a = math.sqrt((cosh + 1) / 2)
    return cosh, a, scaled(0.5 / a, shape)


@inlined
def mixing_adjoint(shape: complex, a_bar: float, b_bar: complex) -> complex:
    cosh, a, b = mixing(shape)
    return scaled(0.5 / a, b_bar) + scaled((a_bar - dot(b_bar, b) / a) / (4 * a * cosh), shape)


@inlined
def stationary(theta: Floats, components: int) -> bool:
    valid = theta[PER_COMPONENT * components + NOISE_VARIANCE] >= 0
    for c in range(components):
        valid &= theta[PER_COMPONENT * c] > 0 and theta[PER_COMPONENT * c + 4] > 0
    return valid


@routine("void(int64, f8[:, ::1], f8[::1], f8[::1], f8[:, ::1], f8[:, ::1])")
def _evaluate_rows(
    kernel: int, thetas: Floats, data: Floats, values: Floats, gradients: Floats, traces: Floats
) -> None:
    for row in range(len(thetas)):
        values[row] = call(kernel, thetas[row], data, gradients[row], traces[row])


def evaluate(
    function: Callable[..., float], thetas: Floats, data: Floats, trace_size: int = 0
) -> tuple[Floats, Floats, Floats]:
    """Values, gradients and traces of a kernel, for each row of ``thetas``."""
    rows = np.array(thetas, dtype=float, order="C", ndmin=2)
    values, gradients = np.empty(len(rows)), np.empty_like(rows)
    traces = np.zeros((len(rows), trace_size))
    _evaluate_rows(address(function), rows, data, values, gradients, traces)
    return values, gradients, traces
