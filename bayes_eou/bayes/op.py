"""A compiled kernel as one PyTensor operation that returns its value and its gradient."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pytensor.tensor as pt
from llvmlite import binding
from numba import types
from pytensor.gradient import DisconnectedType, grad_undefined
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch import basic as numba_backend

from bayes_eou.likelihood import native
from bayes_eou.likelihood.likelihoods import kernel_function
from bayes_eou.search.objective_kernel import objective_kernel

OBJECTIVE = "objective"


def _function(name: str) -> Callable[..., float]:
    return objective_kernel if name == OBJECTIVE else kernel_function(name)


class KernelOp(Op):
    """Holds a name and not an address, so that it can be sent to another process."""

    __props__ = ("kernel",)

    def __init__(self, kernel: str) -> None:
        self.kernel = kernel

    def make_node(self, theta: Any, data: Any) -> Any:
        inputs = [pt.as_tensor_variable(value).astype("float64") for value in (theta, data)]
        return Apply(self, inputs, [pt.dscalar(), inputs[0].type()])

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        data = np.require(inputs[1], requirements=["C", "W"])
        values, gradients, _ = native.evaluate(_function(self.kernel), inputs[0], data)
        outputs[0][0], outputs[1][0] = np.asarray(values[0]), gradients[0]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        if not isinstance(cotangents[1].type, DisconnectedType):
            raise NotImplementedError("The likelihood has a gradient but no second derivatives.")
        return [cotangents[0] * outputs[1], grad_undefined(self, 1, inputs[1])]

    if not hasattr(Op, "pullback"):
        L_op = pullback  # Its name in PyTensor 2.


@numba_backend.register_funcify_default_op_cache_key(KernelOp)
def _for_numba(op: KernelOp, node: Any = None, **_: Any) -> Any:
    # A named symbol, unlike an address, lets PyTensor keep the compiled graph on disk.
    symbol = f"bayes_eou_{op.kernel}"
    binding.add_symbol(symbol, native.address(_function(op.kernel)))
    kernel = types.ExternalFunction(symbol, native.SIGNATURE)

    @numba_backend.numba_njit
    def evaluate(theta: Any, data: Any) -> Any:
        point, packed = np.ascontiguousarray(theta), np.ascontiguousarray(data)
        gradient = np.empty(len(point))
        value = kernel(point.ctypes, packed.ctypes, gradient.ctypes, gradient.ctypes, 0)
        return np.array(value), gradient

    return evaluate
