"""Our operations under JAX, for NumPyro and BlackJAX: each calls back to the compiled code."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from pytensor.link.jax.dispatch import jax_funcify

from bayes_eou.pymc.density import InPython, OfAnyValues
from bayes_eou.pymc.op import KernelOp


def _called_back(op: Any, node: Any, shapes: list[Any], *inputs: Any) -> Any:
    def perform(*arrays: Any) -> list[np.ndarray]:
        outputs: list[list[Any]] = [[None] for _ in shapes]
        op.perform(node, [np.array(each) for each in arrays], outputs)
        return [output for (output,) in outputs]

    results = [jax.ShapeDtypeStruct(shape, np.float64) for shape in shapes]
    return jax.pure_callback(perform, results, *inputs, vmap_method="sequential")


@jax_funcify.register(InPython)
def _without_gradient(op: InPython, node: Any, **_: Any) -> Callable[..., Any]:
    return lambda *inputs: _called_back(op, node, [node.outputs[0].type.shape], *inputs)[0]


@jax_funcify.register(KernelOp)
@jax_funcify.register(OfAnyValues)
def _with_gradient(op: Any, node: Any, **_: Any) -> Callable[..., Any]:
    """The outputs are the value, and then its gradient by each of the first inputs."""

    @jax.custom_jvp
    def evaluate(*inputs: Any) -> Any:
        shapes = [np.shape(each) for each in inputs[: len(node.outputs) - 1]]
        return _called_back(op, node, [(), *shapes], *inputs)

    @evaluate.defjvp
    def along(inputs: Any, steps: Any) -> Any:
        outputs = evaluate(*inputs)
        gradients = outputs[1:]
        change = sum((g * step).sum() for g, step in zip(gradients, steps, strict=False))
        return outputs, [change, *map(jax.numpy.zeros_like, gradients)]

    return evaluate
