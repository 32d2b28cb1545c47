"""A compiled kernel as one PyTensor operation that returns its value and its gradient."""

import hashlib
from typing import Any

import numpy as np
import pytensor.tensor as pt
from llvmlite import binding
from numba import types
from pytensor.gradient import DisconnectedType, grad_undefined
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch import basic as numba_backend

from bayes_eou.bayes.compat import with_old_gradient_name
from bayes_eou.compiler import native


@with_old_gradient_name
class KernelOp(Op):
    """Holds a recipe and not an address, so that it can be sent to another process."""

    __props__ = ("program",)

    def __init__(self, program: native.Program) -> None:
        self.program = program

    def make_node(self, theta: Any, data: Any) -> Any:
        inputs = [pt.as_tensor_variable(value).astype("float64") for value in (theta, data)]
        return Apply(self, inputs, [pt.dscalar(), inputs[0].type()])

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        data = np.require(inputs[1], requirements=["C", "W"])
        values, gradients, _ = native.evaluate(native.address_of(self.program), inputs[0], data)
        outputs[0][0], outputs[1][0] = np.asarray(values[0]), gradients[0]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        if not isinstance(cotangents[1].type, DisconnectedType):
            raise NotImplementedError("The likelihood has a gradient but no second derivatives.")
        return [cotangents[0] * outputs[1], grad_undefined(self, 1, inputs[1])]


@numba_backend.register_funcify_default_op_cache_key(KernelOp)
def _for_numba(op: KernelOp, node: Any = None, **_: Any) -> Any:
    # A named symbol, unlike an address, lets PyTensor keep the compiled graph on disk.
    symbol = f"bayes_eou_{hashlib.sha256(repr(op.program).encode()).hexdigest()[:16]}"
    binding.add_symbol(symbol, native.address_of(op.program))
    kernel = types.ExternalFunction(symbol, native.SIGNATURE)

    @numba_backend.numba_njit
    def evaluate(theta: Any, data: Any) -> Any:
        point, packed = np.ascontiguousarray(theta), np.ascontiguousarray(data)
        gradient = np.empty(len(point))
        value = kernel(point.ctypes, packed.ctypes, gradient.ctypes, gradient.ctypes, 0)
        return np.array(value), gradient

    return evaluate
