"""LLVM's text for arithmetic, memory and branches, on numbers or on vectors of lanes."""

import itertools
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

_INSTRUCTIONS = {"add": "fadd", "multiply": "fmul", "negative": "fneg"}
_COMPARISONS = {"less": "olt", "less_equal": "ole", "equal": "oeq", "not_equal": "une"}
_ON_VECTORS = {"absolute": "fabs", "sqrt": "sqrt", "floor": "floor", "ceil": "ceil", "rint": "rint"}
_IN_LIBM = {"arctan2": "atan2", "power": "pow"} | {
    x: f"llvm.{x}.f64" for x in ("sin", "cos", "log")
}


@dataclass
class Block:
    """A stretch of code, the ``names`` of what it has worked out, and what it is ``given``."""

    wide: bool = False
    row: str = ""
    names: dict[Any, Any] = field(default_factory=dict)
    given: dict[Any, Any] = field(default_factory=dict)
    lines: list[str] = field(default_factory=list)
    closing: list[str] = field(default_factory=list)


class Assembler:
    def __init__(self, lanes: int) -> None:
        self.lanes, self.vector = lanes, f"<{lanes} x double>"
        self.entry, self.block = Block(), Block()
        self.declarations: dict[str, str] = {}
        self._numbers = itertools.count()

    @property
    def kind(self) -> str:
        return self.vector if self.block.wide else "double"

    @property
    def flags(self) -> str:
        return f"<{self.lanes} x i1>" if self.block.wide else "i1"

    @property
    def width(self) -> int:
        return self.lanes if self.block.wide else 1

    def emit(self, instruction: str) -> str:
        self.block.lines.append(f"{(name := f'%v{next(self._numbers)}')} = {instruction}")
        return name

    def integer(self, operation: str, a: Any, b: Any) -> str:
        if operation in ("smin", "smax"):
            return self.call("i64", f"llvm.{operation}.i64", f"i64 {a}", f"i64 {b}")
        return self.emit(f"{operation} i64 {a}, {b}")

    def call(self, kind: str, name: str, *arguments: str, pure: bool = False) -> str:
        """Each argument is a type and a value."""
        kinds = ", ".join(self.vector if x[0] == "<" else x.split()[0] for x in arguments)
        self.declarations[name] = f"declare {kind} @{name}({kinds}) nounwind{' readnone' * pure}"
        if kind != "void":
            return self.emit(f"call {kind} @{name}({', '.join(arguments)})")
        self.block.lines.append(f"call void @{name}({', '.join(arguments)})")
        return ""

    def constant(self, value: float) -> str:
        number = f"0x{struct.pack('>d', value).hex()}"
        return f"splat(double {number})" if self.block.wide else number

    def spread(self, number: str) -> str:
        one = self.emit(f"insertelement {self.vector} poison, double {number}, i32 0")
        everywhere = f"{self.vector} poison, <{self.lanes} x i32> zeroinitializer"
        return self.emit(f"shufflevector {self.vector} {one}, {everywhere}")

    def counting_from(self, first: str) -> str:
        lanes = ", ".join(f"double {lane}.0" for lane in range(self.lanes))
        return self.emit(f"fadd {self.vector} {self.spread(first)}, <{lanes}>")

    def sum_of_lanes(self, name: str) -> str:
        function = f"llvm.vector.reduce.fadd.v{self.lanes}f64"
        self.declarations[function] = f"declare double @{function}(double, {self.vector})"
        return self.emit(f"call reassoc double @{function}(double -0.0, {self.vector} {name})")

    def select(self, test: str, chosen: str, otherwise: str) -> str:
        return self.emit(
            f"select {self.flags} {test}, {self.kind} {chosen}, {self.kind} {otherwise}"
        )

    def arithmetic(self, operation: str, *names: str) -> str:
        kind, listed = self.kind, ", ".join(names)
        # Fused multiply-adds only: reordering sums would undo the guards against cancellation.
        if operation in _INSTRUCTIONS:
            return self.emit(f"{_INSTRUCTIONS[operation]} contract {kind} {listed}")
        if operation == "reciprocal":
            return self.emit(f"fdiv {kind} {self.constant(1.0)}, {listed}")
        if operation in _COMPARISONS:
            test = self.emit(f"fcmp {_COMPARISONS[operation]} {kind} {listed}")
            return self.select(test, self.constant(1.0), self.constant(0.0))
        if operation == "where":
            return self.select(
                self.emit(f"fcmp une {kind} {names[0]}, zeroinitializer"), *names[1:]
            )
        if operation in ("exponent", "power_of_two"):
            return self._from_bits(operation, *names)
        if operation in _ON_VECTORS:
            name = f"llvm.{_ON_VECTORS[operation]}.{f'v{self.lanes}' * self.block.wide}f64"
            return self.call(kind, name, f"{kind} {listed}")
        function, result = _IN_LIBM.get(operation, operation), "poison"
        if not self.block.wide:
            return self.call(kind, function, *(f"double {x}" for x in names), pure=True)
        for lane in range(self.lanes):
            parts = [self.emit(f"extractelement {kind} {x}, i32 {lane}") for x in names]
            one = self.call("double", function, *(f"double {x}" for x in parts), pure=True)
            result = self.emit(f"insertelement {kind} {result}, double {one}, i32 {lane}")
        return result

    def _from_bits(self, operation: str, name: str) -> str:
        """Added to 2^52, a small whole number is the last bits of the sum."""
        kind, whole = self.kind, self.kind.replace("double", "i64")
        places, sum_bits = (f"splat(i64 {x})" if self.block.wide else x for x in (52, 1075 << 52))
        if operation == "power_of_two":
            name = self.emit(f"fadd {kind} {name}, {self.constant(2.0**52 + 1023)}")
        bits = self.emit(f"bitcast {kind} {name} to {whole}")
        if operation == "power_of_two":
            bits = self.emit(f"shl {whole} {bits}, {places}")
            return self.emit(f"bitcast {whole} {bits} to {kind}")
        bits = self.emit(f"or {whole} {self.emit(f'lshr {whole} {bits}, {places}')}, {sum_bits}")
        name = self.emit(f"bitcast {whole} {bits} to {kind}")
        return self.emit(f"fsub {kind} {name}, {self.constant(2.0**52 + 1022)}")

    def offset(self, pointer: str, numbers: Any, times: Any = 1) -> str:
        if isinstance(numbers, int) and isinstance(times, int):
            numbers *= times
        elif times != 1:
            numbers = self.integer("mul", numbers, times)
        return self.emit(f"getelementptr double, ptr {pointer}, i64 {numbers}")

    def load(self, pointer: str) -> str:
        return self.emit(f"load {self.kind}, ptr {pointer}, align 8")

    def store(self, pointer: str, name: str, *, adding: bool = False) -> None:
        name = self.arithmetic("add", self.load(pointer), name) if adding else name
        self.block.lines.append(f"store {self.kind} {name}, ptr {pointer}, align 8")

    def copy(self, source: str, target: str, numbers: int) -> None:
        arguments = f"ptr {target}", f"ptr {source}", f"i64 {8 * numbers}", "i1 false"
        self.call("void", "llvm.memcpy.p0.p0.i64", *arguments)

    def zeroed(self, pointer: str, numbers: Any) -> str:
        size = self.integer("mul", numbers, 8)
        self.call("void", "llvm.memset.p0.i64", f"ptr {pointer}", "i8 0", f"i64 {size}", "i1 false")
        return pointer

    def on_stack(self, numbers: int) -> str:
        with self.writing(self.entry):
            return self.emit(f"alloca double, i64 {numbers}, align 64")

    def on_heap(self, numbers: str) -> str:
        """Until the block ends, and at the start of a line of the cache."""
        size = self.integer("add", self.integer("mul", numbers, 8), 64)
        raw = self.call("ptr", "malloc", f"i64 {size}")
        with self.when(self.emit(f"icmp eq ptr {raw}, null")):
            self.block.lines.append(f"ret double 0x7ff8000000000000\nl{next(self._numbers)}:")
        self.declarations["free"] = "declare void @free(ptr) nounwind"
        self.block.closing.append(f"call void @free(ptr {raw})")
        gap = self.integer(
            "and", self.integer("sub", 0, self.emit(f"ptrtoint ptr {raw} to i64")), 63
        )
        return self.emit(f"getelementptr i8, ptr {raw}, i64 {gap}")

    @contextmanager
    def writing(self, block: Block) -> Iterator[None]:
        """An outer block is still open, so what is added to it runs before the inner one."""
        earlier, self.block = self.block, block
        yield
        self.block = earlier

    @contextmanager
    def when(self, test: str) -> Iterator[None]:
        label, inner = f"l{next(self._numbers)}", Block(self.block.wide, self.block.row)
        with self.writing(inner):
            yield
        opening = f"br i1 {test}, label %{label}, label %{label}.end\n{label}:"
        self.block.lines += [opening, *inner.lines, *inner.closing]
        self.block.lines.append(f"br label %{label}.end\n{label}.end:")

    @contextmanager
    def counting(self, count: Any, step: int = 1) -> Iterator[str]:
        label, inner = f"l{next(self._numbers)}", Block(self.block.wide)
        with self.writing(inner):
            yield f"%{label}.i"
        self.block.lines += [
            f"br label %{label}\n{label}:\n%{label}.any = icmp sgt i64 {count}, 0",
            f"br i1 %{label}.any, label %{label}.body, label %{label}.end\n{label}.body:",
            f"%{label}.i = phi i64 [0, %{label}], [%{label}.next, %{label}.turn]",
            *inner.lines,
            *inner.closing,
            f"br label %{label}.turn\n{label}.turn:\n%{label}.next = add i64 %{label}.i, {step}",
            f"%{label}.more = icmp slt i64 %{label}.next, {count}",
            f"br i1 %{label}.more, label %{label}.body, label %{label}.end\n{label}.end:",
        ]
