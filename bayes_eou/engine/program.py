"""A formula with named arguments, and the callable that it becomes."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cache, cached_property
from types import SimpleNamespace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from bayes_eou.engine import machine, procedures
from bayes_eou.engine.codegen import Output, Writer
from bayes_eou.engine.gradient import gradient, with_gradient
from bayes_eou.engine.inputs import ARRAY, NUMBER, Layout, Table, stride
from bayes_eou.engine.loops import Rows
from bayes_eou.engine.passes import write_pass
from bayes_eou.engine.procedures import Array, Result
from bayes_eou.engine.symbols import FormulaError, Graph, innermost, symbols, where
from bayes_eou.support.arrays import Floats

# A batch of outputs then takes 16 MB.
_OUTPUTS_AT_ONCE = 2_000_000


class Program:
    """A recipe for a kernel. Derive a frozen dataclass, whose fields settle the formula.

    Equal programs are compiled once, and unlike its code a program can go to another process.
    """

    # A value that is not finite becomes minus infinity, and its gradient zero unless this is set.
    HAS_SLOPE_EVERYWHERE: ClassVar[bool] = False

    @property
    def parameters(self) -> Sequence[str]:
        """The names of the numbers by which the value is differentiated."""
        raise NotImplementedError

    def inputs(self) -> dict[str, Any]:
        """The data by name: each a ``NUMBER``, a ``Table`` or an ``ARRAY``."""
        return {}

    def formula(self, theta: dict[str, Any], data: Any) -> dict[str, Any]:
        """From symbols: any outputs by name, and the ``"value"`` if there is one."""
        raise NotImplementedError

    @cached_property
    def layout(self) -> Layout:
        return _layout(self)

    @cached_property
    def _compiled(self) -> "_Compiled":
        with machine.COMPILING:
            return _compile(self, machine.lanes())

    def __getstate__(self) -> dict[str, Any]:
        return {name: x for name, x in vars(self).items() if name not in ("layout", "_compiled")}

    def bind(self, **data: Any) -> "Kernel":
        return Kernel(self, self.layout.pack(**data))

    def within(self, theta: Any, data: Array) -> tuple[Any, np.ndarray]:
        """In another formula: the value and gradient, for a kernel's data that are its input."""
        if len(theta) != len(self.parameters):
            raise FormulaError(
                f"The parameters are {', '.join(self.parameters)}; give one of each."
            )
        given = {"theta": theta, "data": data, "gradient": Result(len(theta)), "value": Result()}
        found = procedures.recorded_call(self, given, is_kernel=True)
        return with_gradient(found.value, theta, found.gradient), found.gradient


@cache
def _layout(program: Program) -> Layout:
    return Layout(**program.inputs())


class _Compiled(NamedTuple):
    """``outputs`` are the shape of each, and the table by whose rows it goes, if any."""

    handle: Floats
    layout: Layout
    parameters: Sequence[str]
    outputs: dict[str, tuple[tuple[int, ...], str | None]]


@cache
def _compile(program: Program, lanes: int) -> _Compiled:
    theta, data = symbols(program.parameters, graph := Graph()), SimpleNamespace()
    for name, kind in program.layout.kinds.items():
        if isinstance(kind, Table):
            setattr(data, name, Rows(graph, name, kind.places))
        else:
            number = graph.record("number", detail=name)
            setattr(data, name, {NUMBER: number, ARRAY: Array(name, graph)}[kind])
    found, outputs = dict(program.formula(dict(theta), data)), {}
    value = found.pop("value", 0.0)
    slopes, possible = gradient(value, list(theta.values())), np.isfinite(value)
    if not program.HAS_SLOPE_EVERYWHERE:
        slopes = [where(possible, slope, 0.0) for slope in slopes]
    for name, each in found.items():
        values = np.array(each, object)
        scope = innermost(values.flat, graph.shared)
        if not (scope is graph.shared or isinstance(scope, Rows)):
            raise FormulaError(f"The output {name} varies with a loop; take its total.")
        outputs[name] = Output(values, scope if isinstance(scope, Rows) else None)
    writer = Writer(program.layout, graph.shared, lanes, write_pass)
    text = writer.function(where(possible, value, -np.inf), slopes, list(outputs.values()))
    links = [
        int(handle(x)[0]) if isinstance(x, Program) else procedures.address_of_procedure(x)
        for x in writer.links
    ]
    shapes = {
        name: (x.values.shape, x.rows.name if x.rows else None) for name, x in outputs.items()
    }
    return _Compiled(np.array([float(machine.load(text, links))]), program.layout, [*theta], shapes)


def handle(program: Program) -> Floats:
    """What a routine takes to ``evaluate`` the program. It holds in this process alone."""
    return program._compiled.handle


@procedures.routine
def _evaluate_each(
    program: Floats, thetas: Floats, data: Floats, values: Floats, slopes: Floats, outputs: Floats
) -> None:
    for i in range(len(thetas)):
        values[i] = procedures.evaluate(program, thetas[i], data, slopes[i], outputs[i])


class Kernel(NamedTuple):
    """A program with its data. ``thetas`` are by name, or in order with one theta a row."""

    program: Program
    data: Floats

    def view(self, name: str) -> Any:
        return self.program.layout.view(self.data, name)

    def evaluate(self, thetas: Floats | Mapping[str, Any]) -> tuple[Floats, Floats]:
        """Values and gradients."""
        return self._run(self.program._compiled, thetas, 0)[:2]

    def outputs(self, thetas: Floats | Mapping[str, Any]) -> Any:
        """``value``, ``gradient`` and each output, as attributes: (theta, any row, *shape)."""
        compiled = self.program._compiled
        sizes = self._sizes(compiled)
        values, slopes, flat = self._run(compiled, thetas, sum(sizes))
        found, start = {"value": values, "gradient": slopes}, 0
        for (name, (shape, table)), size in zip(compiled.outputs.items(), sizes, strict=True):
            part, start = flat[:, start : start + size], start + size
            if table:
                rows = compiled.layout.length(self.data, table)
                part = part.reshape(len(flat), -1, stride(rows))[..., :rows].swapaxes(1, 2)
            found[name] = part.reshape(*part.shape[:-1], *shape)
        return SimpleNamespace(**found)

    def outputs_in_batches(self, thetas: Floats) -> Iterator[Any]:
        count = max(1, _OUTPUTS_AT_ONCE // sum(self._sizes(self.program._compiled)))
        return (self.outputs(thetas[i : i + count]) for i in range(0, len(thetas), count))

    def _sizes(self, compiled: _Compiled) -> list[int]:
        return [
            math.prod(shape) * (stride(compiled.layout.length(self.data, table)) if table else 1)
            for shape, table in compiled.outputs.values()
        ]

    def _run(self, compiled: _Compiled, thetas: Any, size: int) -> tuple[Floats, Floats, Floats]:
        compiled.layout.check(self.data)
        names = compiled.parameters
        if isinstance(thetas, Mapping) and thetas.keys() == {*names}:
            thetas = np.stack(np.broadcast_arrays(*(thetas[name] for name in names)), axis=-1)
        if isinstance(thetas, Mapping) or np.shape(thetas)[-1:] != (len(names),):
            raise ValueError(f"The parameters are {', '.join(names)}; give one of each.")
        rows = np.array(thetas, dtype=float, order="C", ndmin=2)
        found = np.empty(len(rows)), np.empty_like(rows), np.empty((len(rows), size))
        _evaluate_each(compiled.handle, rows, self.data, *found)
        if np.isnan(found[0]).any():
            raise MemoryError("A kernel could not get the memory for its work.")
        return found
