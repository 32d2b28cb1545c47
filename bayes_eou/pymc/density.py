"""A series's log likelihood in a PyTensor graph.

PyMC asks one function for both the pointwise log likelihood and, by adding it up, the density
to sample. So the graph holds the pointwise ``Factors``, and a rewrite puts the far quicker
compiled kernel in place of their sum.
"""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.compile import Mode, optdb
from pytensor.gradient import DisconnectedType
from pytensor.graph import Apply, Constant, Op, node_rewriter
from pytensor.graph.rewriting.basic import GraphRewriter
from pytensor.link.numba.dispatch import basic as numba_backend
from pytensor.raise_op import Assert
from pytensor.tensor.basic import MakeVector
from pytensor.tensor.math import Sum
from pytensor.tensor.rewriting.basic import register_canonicalize

from bayes_eou.likelihood.problem import Problem
from bayes_eou.model.component import Component
from bayes_eou.model.model import Model, components_of, settings_of, shapes_of
from bayes_eou.model.priors import Derived, External
from bayes_eou.model.queries import externals_of
from bayes_eou.model.schedule import with_means
from bayes_eou.model.structure import theta_of
from bayes_eou.process.geometry import shape
from bayes_eou.process.traced import tensor_of, traced
from bayes_eou.pymc.compat import with_old_gradient_name
from bayes_eou.pymc.op import KernelOp

# For graphs that run once or twice, where compiling would take far longer.
UNCOMPILED = Mode(linker="py", optimizer=None)


@dataclass(frozen=True, eq=False)
class Source:
    """What a PyMC model keeps about one series, for its density and for ``from_pymc``.

    ``created`` names the variables that were made from the model's own priors. ``aliases``
    are warnings that were given when the series was added. ``unreported`` are
    components that only make frequency 0 count, and are no part of a fit.
    """

    problem: Problem
    created: tuple[str, ...] = ()
    aliases: tuple[str, ...] = ()
    unreported: tuple[Component, ...] = ()

    def less_waves(self, xy: Any) -> Any:
        """Values or a variable, less the best fit of any harmonics."""
        if (problem := self.problem).integral is None:
            return xy
        waves = np.nan_to_num(problem.series.xy - problem.likelihood.series.xy)
        return as_doubles(xy.data - waves) if isinstance(xy, Constant) else xy - waves

    def named(self, stated: Any) -> dict[str, Any]:
        """From the parameters along the first axis."""
        return {key: stated[i] for i, key in enumerate(settings_of(self.problem.model))}


def stated_vector(model: Model, created: Mapping[str, Any]) -> Any:
    """Every parameter in the model's order: a number, the user's variable or one made for it."""
    entries = {
        key: each.variable if isinstance(each, External) else created.get(key, each)
        for key, each in settings_of(model).items()
    }
    if derived := [key for key, each in entries.items() if each is Derived.MEAN]:
        symbols = {k: traced(as_doubles(v)) for k, v in entries.items() if k not in derived}
        means = with_means(model, symbols)
        entries |= {key: tensor_of(means[key]) for key in derived}
    return MakeVector("float64")(*map(as_doubles, entries.values()))


def as_doubles(value: Any) -> Any:
    if isinstance(value, pt.TensorVariable):
        return value.astype("float64")
    return pt.constant(value, dtype="float64")


def in_range(model: Model, values: Mapping[str, Any]) -> list[Any]:
    """The conditions that the user's variables must meet, on numbers or on symbols."""
    conditions = []
    for component in components_of(model):
        for role in (x for x in component.parameters if component.key(x) in externals_of(model)):
            value, nature = values[component.key(role)], component.nature(role)
            if nature.is_fraction:
                conditions += [value > 0, value <= 1]
            elif nature.is_scale:
                conditions.append(value >= 0 if component.RANK else value > 0)
    return conditions


def log_density(source: Source, stated: Any, xy: Any) -> Any:
    """Of the (n, 2) values ``xy``, as one number."""
    model, likelihood = source.problem.model, source.problem.likelihood
    values = source.named(stated)
    conditions = in_range(model, values)
    for rho, psi in shapes_of(model):
        ellipse = shape(traced(values[rho]), traced(values[psi]))
        round_ = settings_of(model)[rho] == 1
        parts = (0.0, 0.0) if round_ else (ellipse.real, ellipse.imag)
        values[rho], values[psi] = map(tensor_of, parts)
    theta, xy = pt.stack(list(values.values())), source.less_waves(xy)
    if isinstance(xy, Constant):
        kernel = likelihood.checked(xy.data)
        value = KernelOp(kernel.program)(theta, as_doubles(kernel.data))[0]
    else:
        value = OfAnyValues(source)(theta, xy)[0]
    if integral := source.problem.integral:
        kernel = integral.kernel(model)
        value += KernelOp(kernel.program)(theta, as_doubles(kernel.data))[0]
    return pt.switch(pt.all(pt.stack(conditions)), value, -np.inf) if conditions else value


class InPython(Op):
    """An operation on one series that goes through NumPy, whichever back end runs the graph."""

    __props__ = ("source",)

    def __init__(self, source: Source) -> None:
        self.source = source

    def __str__(self) -> str:
        return type(self).__name__.lstrip("_")


@numba_backend.numba_funcify.register(InPython)
def _for_numba(op: InPython, node: Any = None, **_: Any) -> Any:
    # PyTensor's warning that it calls Python is nothing that a user could act on.
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return numba_backend.generate_fallback_impl(op, node)


@with_old_gradient_name
class OfAnyValues(InPython):
    """The value and its two gradients, when the series less its mean is itself a variable."""

    def make_node(self, theta: Any, xy: Any) -> Any:
        return Apply(self, [theta, xy], [pt.dscalar(), theta.type(), xy.type()])

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        found = self.source.problem.likelihood.checked_at(*inputs)
        for output, each in zip(outputs, found, strict=True):
            output[0] = np.asarray(each)

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        if not all(isinstance(each.type, DisconnectedType) for each in cotangents[1:]):
            raise NotImplementedError("The likelihood has a gradient but no second derivatives.")
        return [cotangents[0] * gradient for gradient in outputs[1:]]


@with_old_gradient_name
class Factors(InPython):
    """``Likelihood.factors`` of the stated parameters and the (n, 2) values."""

    def make_node(self, stated: Any, xy: Any) -> Any:
        count = self.source.problem.likelihood.factor_count
        output = pt.tensor(dtype="float64", shape=(count,))
        return Apply(self, [as_doubles(stated), as_doubles(xy)], [output])

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        problem, values = self.source.problem, self.source.named(inputs[0])
        factors = np.full(node.outputs[0].type.shape, -np.inf)
        if all(in_range(problem.model, values)):
            with np.errstate(all="ignore"):
                theta = theta_of(problem.model, values)
                found = problem.likelihood.checked_factors(theta, self.source.less_waves(inputs[1]))
                if problem.integral:
                    # The integral belongs to no one factor.
                    found += problem.integral.kernel(problem.model).evaluate(theta)[0] / len(found)
            np.copyto(factors, found, where=np.isfinite(found))
        outputs[0][0] = factors

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        (weights,), (stated, xy) = cotangents, inputs
        alike = Assert("Only the sum of a series's log likelihood has a gradient.")
        weight = alike(weights[0], pt.all(pt.eq(weights, weights[0])))
        total = log_density(self.source, stated, xy)
        by_values = pt.zeros_like(xy) if isinstance(xy, Constant) else pt.grad(total, xy)
        return [weight * pt.grad(total, stated), weight * by_values]


@node_rewriter([Sum])
def _sum_of_factors(fgraph: Any, node: Any) -> Any:
    summed = node.inputs[0].owner
    if summed is None or not isinstance(summed.op, Factors) or node.outputs[0].ndim:
        return None
    return [log_density(summed.op.source, *summed.inputs)]


register_canonicalize(_sum_of_factors, "fast_compile", name="bayes_eou_sum_of_factors")


class _LoadForJax(GraphRewriter):
    """JAX takes seconds to import, so our conversions load only when a graph is bound for it."""

    def apply(self, fgraph: Any) -> None:
        if any(isinstance(node.op, KernelOp | InPython) for node in fgraph.apply_nodes):
            import_module(".jax_ops", __package__)


# Last, when the kernel has taken the place of each sum.
optdb.register("bayes_eou_for_jax", _LoadForJax(), "jax", position=100)
