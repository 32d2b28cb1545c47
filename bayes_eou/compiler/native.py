"""Loops compiled by numba, cached on disk and called by address.

A kernel is a C function ``value = kernel(theta, data, gradient, trace, trace_size)``. ``data`` is
one flat array that starts with the kernel's own header. A kernel always fills ``gradient``, and
writes its intermediate results to ``trace`` when ``trace_size`` is not zero.

A driver is a kernel for every model at once. Its first argument is the address of a table of
integers, with the sizes of one model and the addresses of its generated functions.

Calling by address keeps callers small: numba would otherwise link and optimise a copy of the
kernel inside the optimiser and again inside every PyMC model.
"""

import hashlib
import threading
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import Any, Protocol

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from bayes_eou.compiler.codegen import LANES, bind_first_argument
from bayes_eou.support.arrays import Floats

_POINTER = types.CPointer(types.float64)
SIGNATURE = types.float64(_POINTER, _POINTER, _POINTER, _POINTER, types.int64)
_DRIVER = types.float64(types.CPointer(types.int64), *SIGNATURE.args)

# Fused multiply-adds only: reordering sums would undo the guards against cancellation.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}
_COMPILING = threading.RLock()
# Kernels keep the addresses of these.
_TABLES: list[np.ndarray] = []

# Everything is inlined. A function left apart is optimised twice, and the process that compiles
# it runs another copy than those that load it: the same seed would give them different draws.
inlined = numba.njit(forceinline=True, **_OPTIONS)
# A helper allocates nothing, which spares it from counting references to each row that it takes.
helper = numba.njit(_nrt=False, forceinline=True, **_OPTIONS)


@cache
def _helpers_digest() -> str:
    sources = (file.read_bytes() for file in sorted(Path(__file__).parents[1].glob("*/*.py")))
    compiled = (text for text in sources if b"@inlined" in text or b"@helper" in text)
    return hashlib.sha256(b"".join([*compiled, bytes(LANES)])).hexdigest()[:8]


def _cached(compile_with: Callable[..., Any], function: Any) -> Any:
    # numba watches only the file that defines a function, and not those of its helpers.
    function.__qualname__ += "_" + _helpers_digest()
    try:
        return compile_with(cache=True, **_OPTIONS)(function)
    except (RuntimeError, OSError):
        # No writable folder, or a full disk: compile for this process alone.
        return compile_with(**_OPTIONS)(function)


@cache
def _compiled(function: Callable[..., float], signature: Any) -> Any:
    return _cached(lambda **options: numba.cfunc(signature, **options), function)


def address(kernel: Callable[..., float], signature: Any = SIGNATURE) -> int:
    """Where the compiled kernel lives in this process."""
    with _COMPILING:
        return int(_compiled(kernel, signature).address)


def link(driver: Callable[..., float], table: Sequence[int]) -> int:
    """The address of the kernel that a driver is with this table."""
    integers = np.array(table, dtype=np.int64)
    _TABLES.append(integers)
    return bind_first_argument(address(driver, _DRIVER), integers.ctypes.data)


@cache
def _routine(function: Callable[..., Any], signature: str) -> Any:
    return _cached(lambda **options: numba.njit(signature, nogil=True, **options), function)


def routine(signature: str) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Make a function for Python to call, compiled on first use and cached on disk."""

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        def compiled_call(*arguments: Any) -> Any:
            with _COMPILING:
                compiled = _routine(function, signature)
            return compiled(*arguments)

        return compiled_call

    return decorate


class Program(Protocol):
    """A hashable recipe for a kernel. Unlike an address, it can go to another process."""

    def compile(self) -> int: ...

    def __hash__(self) -> int: ...


@cache
def _address_of(program: Program) -> int:
    return program.compile()


def address_of(program: Program) -> int:
    with _COMPILING:
        return _address_of(program)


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


@intrinsic
def run(context: Any, function: Any, groups: Any, arrays: Any) -> Any:
    """Call the generated function at an address with a tuple of contiguous arrays."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        passed = [arguments[1]] + [
            context.make_array(kind)(context, builder, builder.extract_value(arguments[2], i)).data
            for i, kind in enumerate(signature.args[2])
        ]
        prototype = ir.FunctionType(ir.VoidType(), [value.type for value in passed])
        builder.call(builder.inttoptr(arguments[0], prototype.as_pointer()), passed)

    return types.void(types.int64, types.int64, arrays), generate


@inlined
def finite_or_impossible(value: float, gradient: Floats) -> float:
    """Parameters at which the arithmetic overflows have density zero."""
    if np.isfinite(value):
        return value
    for i in range(len(gradient)):
        gradient[i] = 0.0
    return -np.inf


@routine("void(int64, f8[:, ::1], f8[::1], f8[::1], f8[:, ::1], f8[:, ::1])")
def _evaluate_rows(
    kernel: int, thetas: Floats, data: Floats, values: Floats, gradients: Floats, traces: Floats
) -> None:
    for row in range(len(thetas)):
        values[row] = call(kernel, thetas[row], data, gradients[row], traces[row])


def evaluate(
    kernel: int, thetas: Floats, data: Floats, trace_size: int = 0
) -> tuple[Floats, Floats, Floats]:
    """Values, gradients and traces of the kernel at an address, for each row of ``thetas``."""
    rows = np.array(thetas, dtype=float, order="C", ndmin=2)
    values, gradients = np.empty(len(rows)), np.empty_like(rows)
    traces = np.zeros((len(rows), trace_size))
    _evaluate_rows(kernel, rows, data, values, gradients, traces)
    return values, gradients, traces
