"""A compiled kernel as one PyTensor operation that returns its value and its gradient."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_undefined
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch import basic as numba_backend

from bayes_eou.engine.adapters import for_numba
from bayes_eou.engine.program import Kernel, Program
from bayes_eou.pymc.compat import with_old_gradient_name


@with_old_gradient_name
class KernelOp(Op):
    """Holds a recipe and not an address, so that it can be sent to another process."""

    __props__ = ("program",)

    def __init__(self, program: Program) -> None:
        self.program = program

    def make_node(self, theta: Any, data: Any) -> Any:
        inputs = [pt.as_tensor_variable(value).astype("float64") for value in (theta, data)]
        return Apply(self, inputs, [pt.dscalar(), inputs[0].type()])

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        data = np.require(inputs[1], requirements=["C", "W"])
        values, gradients = Kernel(self.program, data).evaluate(inputs[0])
        outputs[0][0], outputs[1][0] = np.asarray(values[0]), gradients[0]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        if not isinstance(cotangents[1].type, DisconnectedType):
            raise NotImplementedError("The likelihood has a gradient but no second derivatives.")
        return [cotangents[0] * outputs[1], grad_undefined(self, 1, inputs[1])]


@numba_backend.register_funcify_default_op_cache_key(KernelOp)
def _for_numba(op: KernelOp, node: Any = None, **_: Any) -> Any:
    return numba_backend.numba_njit(for_numba(op.program))
