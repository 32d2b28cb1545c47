"""Loops in Python that branch on their numbers, such as pivoting, which numba compiles.

One compiled copy serves every model. A formula uses one by ``run``, and Python by ``routine``.
"""

import inspect
import math
from collections.abc import Callable
from functools import cache
from types import SimpleNamespace
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from bayes_eou.engine import inputs, machine
from bayes_eou.engine.inputs import LENGTH, START, WIDTH
from bayes_eou.engine.symbols import FormulaError, Graph, Symbol
from bayes_eou.support.arrays import Floats

# Everything is inlined. A function left apart is optimised twice, and the process that compiles
# it runs another copy than those that load it: the same seed would give them different draws.
inlined = numba.njit(forceinline=True, **machine.OPTIONS)
# A helper neither makes nor returns an array, which spares it from counting references to them.
helper = numba.njit(_nrt=False, forceinline=True, **machine.OPTIONS)
routine = machine.for_python
_stride = helper(inputs.stride)


class Array(NamedTuple):
    """How a formula sees an input of the kind ``ARRAY``."""

    name: str
    graph: Graph


class Result:
    """An argument of this shape, which starts as zeros and which the procedure fills."""

    def __init__(self, *shape: int) -> None:
        self.shape = shape


class _Call(NamedTuple):
    target: Any
    arguments: tuple[tuple[str, Any, int], ...]
    results: int
    is_kernel: bool


def run(procedure: Callable[..., None], **arguments: Any) -> Any:
    """In a formula: the procedure's results, as attributes.

    An argument is symbols and numbers, an ``Array``, a ``Program`` or a ``Result``. The procedure
    gets each as a flat array.
    """
    ordered = inspect.signature(procedure).bind(**arguments).arguments
    return recorded_call(procedure, ordered, is_kernel=False)


def recorded_call(target: Any, arguments: dict[str, Any], *, is_kernel: bool) -> Any:
    given, places, results, count = list[Any](), list[tuple[str, Any, int]](), {}, 0
    graph = next((x.graph for x in arguments.values() if isinstance(x, Array)), None)
    for name, value in arguments.items():
        if isinstance(value, Result):
            results[name] = count, value.shape
            places.append(("result", count, math.prod(value.shape)))
            count += math.prod(value.shape)
        elif isinstance(value, Array):
            places.append(("array", value.name, 0))
        elif hasattr(value, "formula"):
            places.append(("program", value, 1))
        else:
            places.append(("input", len(given), np.size(np.array(value, object))))
            given += list(np.array(value, object).flat)
    graph = next((x.graph for x in given if isinstance(x, Symbol)), graph)
    if graph is None:
        raise FormulaError("A procedure in a formula must take a symbol or an Array.")
    node = graph.record("run", *given, detail=_Call(target, tuple(places), count, is_kernel))
    found = np.array([graph.record("result", node, detail=i) for i in range(count)], object)
    shaped = {
        k: found[i : i + math.prod(shape)].reshape(shape) for k, (i, shape) in results.items()
    }
    return SimpleNamespace(**{name: each[()] for name, each in shaped.items()})


@cache
def address_of_procedure(procedure: Callable[..., None]) -> int:
    compiled, count = inlined(procedure), len(inspect.signature(procedure).parameters)
    signature = types.void(types.CPointer(machine.POINTER), types.CPointer(types.int64))
    one = types.float64[::1](*signature.args, types.int64)

    @intrinsic
    def arrays(_: Any, starts: Any, sizes: Any) -> Any:
        def generate(context: Any, builder: Any, typed: Any, given: Any) -> Any:
            numbers = (context.get_constant(types.int64, i) for i in range(count))
            found = [context.compile_internal(builder, _array, one, [*given, i]) for i in numbers]
            return context.make_tuple(builder, typed.return_type, found)

        return types.UniTuple(one.return_type, count)(starts, sizes), generate

    def entry(starts: Any, sizes: Any) -> None:
        compiled(*arrays(starts, sizes))

    entry.__qualname__ = f"{procedure.__qualname__}_entry"
    return machine.for_c(entry, signature, procedure)


def _array(starts: Any, sizes: Any, number: int) -> Any:
    return numba.carray(starts[number], sizes[number])


def _arrays(context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
    return [context.make_array(k)(context, builder, x) for k, x in zip(kinds, values, strict=True)]


@intrinsic
def _call(_: Any, address: Any, theta: Any, data: Any, gradient: Any, outputs: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        arrays = _arrays(context, builder, signature.args[1:], arguments[1:])
        passed = [*(array.data for array in arrays), arrays[-1].nitems]
        pointer = builder.inttoptr(arguments[0], ir.PointerType())
        # llvmlite asks the pointer what it points to, which an opaque one cannot say.
        callee = SimpleNamespace(
            function_type=ir.FunctionType(ir.DoubleType(), [value.type for value in passed]),
            get_reference=pointer.get_reference,
        )
        return builder.call(callee, passed)

    return types.float64(types.int64, *[types.float64[::1]] * 4), generate


@intrinsic
def _copy(_: Any, source: Any, target: Any, count: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        old, new = _arrays(context, builder, signature.args[:2], arguments[:2])
        cgutils.raw_memcpy(builder, new.data, old.data, arguments[2], 8)

    contiguous = types.float64[::1]
    return types.void(contiguous, contiguous, types.int64), generate


@helper
def copy(source: Floats, target: Floats, count: int) -> None:
    """In a procedure: the first numbers of one array to another, far faster than by a slice."""
    _copy(source, target, count)


@helper
def evaluate(
    program: Floats, theta: Floats, data: Floats, gradient: Floats, outputs: Floats
) -> float:
    """In a procedure: a program's value. It fills the gradient, and the outputs unless empty."""
    return _call(int(program[0]), theta, data, gradient, outputs)  # type: ignore[no-any-return]


@inlined
def last_table(data: Floats) -> tuple[Floats, int]:
    """In a procedure: a program's last input as (column, row) with rows to spare, and its rows."""
    start, rows, width = int(data[START]), int(data[LENGTH]), int(data[WIDTH])
    return data[start : start + width * _stride(rows)].reshape(width, _stride(rows)), rows


@inlined
def new_table(width: int, rows: int) -> Floats:
    """In a procedure: room for a program's outputs by rows, as (column, row)."""
    return np.empty((width, _stride(rows)))


@inlined
def with_new_table(data: Floats, width: int, rows: int) -> Floats:
    """In a procedure: the same data, but for a ``last_table`` that is yet to be filled."""
    start, length = int(data[START]), _stride(rows)
    found = np.empty(start + width * length)
    copy(data, found, start)
    found[LENGTH], found[WIDTH] = rows, width
    for column in range(width):
        for row in range(rows, length):
            found[start + column * length + row] = 0.0
    return found
