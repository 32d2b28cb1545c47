"""A recorded formula as one function in LLVM's text.

It is ``value = kernel(theta, data, gradient, outputs, wanted)``. A pass over a table takes several
rows in each instruction, unless its rows depend on each other or on a look-up.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from bayes_eou.engine.assembler import Assembler
from bayes_eou.engine.inputs import LENGTH, NUMBER, START, Layout
from bayes_eou.engine.loops import Rows
from bayes_eou.engine.schedule import schedule
from bayes_eou.engine.symbols import FormulaError, Scope, Symbol, ancestors

_LOADED_ON_USE = {"parameter", "number", "size", "column", "index", "own", "result"}
_SEARCH = """define internal double @search(ptr %knots, i64 %size, double %value) {
entry: br label %halve
halve:
%low = phi i64 [0, %entry], [%higher, %halve]
%left = phi i64 [%size, %entry], [%fewer, %halve]
%half = lshr i64 %left, 1
%middle = add i64 %low, %half
%at = getelementptr double, ptr %knots, i64 %middle
%knot = load double, ptr %at
%passed = fcmp ole double %knot, %value
%higher = select i1 %passed, i64 %middle, i64 %low
%fewer = sub i64 %left, %half
%more = icmp sgt i64 %fewer, 1
br i1 %more, label %halve, label %done
done:
%found = sitofp i64 %higher to double
ret double %found
}"""
# A value, and what to do with its name.
Sink = tuple[Any, Callable[[str], None]]


class Buffer(NamedTuple):
    """Values kept between passes, as (group of rows, column, lane)."""

    start: str
    width: int


class Output(NamedTuple):
    """Numbers that the kernel writes if asked: once, or for each row of a table."""

    values: np.ndarray
    rows: Rows | None


class _Section(NamedTuple):
    start: str
    length: str
    stride: str


class Writer(Assembler):
    """``links`` are the programs and procedures whose addresses go in the array ``@links``."""

    def __init__(
        self, layout: Layout, shared: Scope, lanes: int, write_pass: Callable[..., None]
    ) -> None:
        super().__init__(lanes)
        self._layout, self._shared, self.blocks = layout, shared, {shared: self.block}
        self.buffers: dict[Symbol, tuple[Buffer, int]] = {}
        self.sections: dict[str, _Section] = {}
        self._write_pass = write_pass
        self.links: list[Any] = []

    def function(self, value: Any, slopes: Sequence[Any], outputs: Sequence[Output]) -> str:
        for name, at in self._layout.entries.items():
            if self._layout.kinds[name] is not NUMBER:
                header = (self.load(self.offset("%data", at + x)) for x in (START, LENGTH))
                start, length = (self.emit(f"fptosi double {x} to i64") for x in header)
                stride = self.integer(
                    "or", self.integer("and", self.integer("add", length, 7), -8), 8
                )
                self.sections[name] = _Section(self.offset("%data", start), length, stride)
        self._wanted, place = self.emit("icmp ne i64 %wanted, 0"), "%outputs"
        by_rows, once = [], []
        for values, rows in outputs:
            for x in values.flat:
                if rows:
                    by_rows.append(rows.reduced("output", x, detail=place))
                else:
                    once.append((x, partial(self.store, place)))
                place = self.offset(place, self.sections[rows.name].stride if rows else 1)
        stores = [
            (x, partial(self.store, self.offset("%gradient", i))) for i, x in enumerate(slopes)
        ]
        self.compute(self._shared, stores, also=[value, *by_rows, *(x for x, _ in once)])
        self.if_wanted(self._shared, once)
        result = f"ret double {self.operand(value)}"
        return "\n".join(
            [
                *self.declarations.values(),
                f"@links = global [{len(self.links) + 1} x double] zeroinitializer",
                "define double @kernel(ptr noalias %theta, ptr noalias %data,",
                "ptr noalias %gradient, ptr %outputs, i64 %wanted) {",
                *(*self.entry.lines, *self.block.lines, *self.block.closing, result, "}"),
            ]
        )

    def compute(self, scope: Scope, sinks: Sequence[Sink], also: Sequence[Any] = ()) -> None:
        """Each value is used as soon as it is known, which frees its register."""
        block, waiting = self.blocks[scope], defaultdict(list)
        for value, use in sinks:
            waiting[value].append(use)

        def is_given(node: Symbol) -> bool:
            return node in block.names or node in block.given or scope not in node.scope.chain

        def in_order(nodes: list[Symbol]) -> None:
            for node in nodes:
                is_due = node.scope is scope and node.operation not in _LOADED_ON_USE
                if is_due and not is_given(node):
                    block.names[node] = self._operation(node)
                    for use in waiting.pop(node, ()):
                        use(block.names[node])

        needed = ancestors([*waiting, *also], is_given)
        for batch in schedule(needed, scope):
            in_order(ancestors([x for node in batch for x in node.arguments], is_given))
            self._write_pass(self, batch)
        in_order(needed)
        for value, uses in waiting.items():
            for use in uses:
                use(self.operand(value))

    def if_wanted(self, scope: Scope, sinks: Sequence[Sink]) -> None:
        if sinks:
            outer = self.blocks[scope]
            with self.when(self._wanted):
                self.block.names, self.block.given = dict(outer.names), dict(outer.given)
                self.blocks[scope] = self.block
                self.compute(scope, sinks)
            self.blocks[scope] = outer

    def operand(self, value: Any) -> str:
        """Its name at the width of the current block. Loads wait until now."""
        if not isinstance(value, Symbol):
            return self.constant(value)
        owner = self.blocks[value.scope]
        key = value if owner.wide == self.block.wide else (value, "spread")
        if key not in owner.names:
            with self.writing(owner):
                if value not in owner.names:
                    given = owner.given.get(value)
                    owner.names[value] = self.load(given()) if given else self._operation(value)
                if key is not value:
                    owner.names[key] = self.spread(owner.names[value])
        return str(owner.names[key])

    def _operation(self, node: Symbol) -> str:
        detail, row = node.detail, self.block.row
        match node.operation, node.arguments:
            case "parameter", _:
                return self.load(self.offset("%theta", detail))
            case "number", _:
                return self.load(self.offset("%data", self._layout.entries[detail] + START))
            case "size", _:
                return self.load(self.offset("%data", self._layout.entries[detail] + LENGTH))
            case "index", _:
                number = self.emit(f"sitofp i64 {row} to double")
                across = self.counting_from if isinstance(node.scope, Rows) else self.spread
                return across(number) if self.block.wide else number
            case "column", _:
                return self.load(self.cell(node, row))
            case "own", (source,):
                return self.load(self.cell(source, row))
            case "entry", (source, number):
                return self.load(self.cell(source, self.whole(number)))
            case "search", (value,):
                return self._search(self.operand(value), *detail)
            case "run", arguments:
                return self._run(detail, arguments)
            case "result", (run,):
                return self.load(self.offset(self.operand(run), detail))
            case "state", _:
                raise FormulaError("A scan cannot use a gradient that runs back along its rows.")
            case "with_gradient", (value, *_):
                return self.operand(value)
        return self.arithmetic(node.operation, *map(self.operand, node.arguments))

    def whole(self, number: Any) -> str:
        if (key := (number, "whole")) not in self.block.names:
            self.block.names[key] = self.emit(f"fptosi double {self.operand(number)} to i64")
        return str(self.block.names[key])

    def cell(self, source: Symbol, row: str) -> str:
        """Where a column, or a value that was kept, is for this row."""
        if source.operation == "column":
            start, _, stride = self.sections[source.scope.name]
            return self.offset(self.offset(start, stride, source.detail), row)
        buffer, column = self.buffers[source]
        if (buffer, row) not in self.block.names:
            group = self.offset(buffer.start, self.integer("and", row, -self.lanes), buffer.width)
            self.block.names[buffer, row] = self.offset(
                group, self.integer("and", row, self.lanes - 1)
            )
        return self.offset(self.block.names[buffer, row], column * self.lanes)

    def _search(self, value: str, table: Rows, column: int) -> str:
        start, length, stride = self.sections[table.name]
        self.declarations["search"] = _SEARCH
        knots = self.offset(start, stride, column)
        return self.emit(f"call double @search(ptr {knots}, i64 {length}, double {value})")

    def _link(self, target: Any) -> str:
        self.links += [target] * (target not in self.links)
        return self.offset("@links", self.links.index(target))

    def _run(self, call: Any, arguments: Sequence[Any]) -> str:
        """Returns where the results are."""
        inputs, results = self.on_stack(len(arguments)), self.on_stack(call.results)
        for i, x in enumerate(arguments):
            self.store(self.offset(inputs, i), self.operand(x))
        arrays = []
        for kind, first, size in call.arguments:
            if kind == "array":
                arrays.append(self.sections[first][:2])
            elif kind == "program":
                arrays.append((self._link(first), size))
            else:
                arrays.append((self.offset(inputs if kind == "input" else results, first), size))
        address = self.emit(f"fptoui double {self.load(self._link(call.target))} to i64")
        function = self.emit(f"inttoptr i64 {address} to ptr")
        if call.is_kernel:
            theta, data, gradient, value = (f"ptr {start}" for start, _ in arrays)
            found = self.emit(
                f"call double {function}({theta}, {data}, {gradient}, {value}, i64 0)"
            )
            self.store(arrays[-1][0], found)
            return results
        starts, sizes = self.on_stack(len(arrays)), self.on_stack(len(arrays))
        for i, (start, size) in enumerate(arrays):
            self.block.lines.append(f"store ptr {start}, ptr {self.offset(starts, i)}")
            self.block.lines.append(f"store i64 {size}, ptr {self.offset(sizes, i)}")
        self.zeroed(results, call.results)
        self.block.lines.append(f"call void {function}(ptr {starts}, ptr {sizes})")
        return results
