"""A recorded graph as a machine-code function, through LLVM.

A function is ``f(groups, *arrays)``. It computes what all rows share, loops over groups of
``LANES`` rows with one vector instruction for each operation, and then uses the totals. An array
of rows is laid out as (group, column, lane).
"""

import struct
import threading
from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from llvmlite import binding

from bayes_eou.compiler import objects
from bayes_eou.compiler.graph import AFTER, BEFORE, EACH_ROW, Node, ancestors
from bayes_eou.support.arrays import Floats

_FEATURES = binding.get_host_cpu_features()
_PROCESSOR = binding.get_host_cpu_name(), _FEATURES.flatten()
LANES = 8 if _FEATURES.get("avx512f") else 4
_VECTOR = f"<{LANES} x double>"
_INSTRUCTIONS = {"absolute": "llvm.fabs", "sqrt": "llvm.sqrt"}
_CALLS = {"log": "llvm.log.f64", "sin": "llvm.sin.f64", "cos": "llvm.cos.f64", "expm1": "expm1"}
_DECLARATIONS = [
    *(f"declare double @{name}(double) readnone nounwind" for name in _CALLS.values()),
    *(f"declare double @{name}.f64(double)" for name in _INSTRUCTIONS.values()),
    *(f"declare {_VECTOR} @{name}.v{LANES}f64({_VECTOR})" for name in _INSTRUCTIONS.values()),
    f"declare double @llvm.vector.reduce.fadd.v{LANES}f64(double, {_VECTOR})",
]
_LOCK = threading.Lock()
# Machine code lives only as long as its engine does.
_ENGINES: list[Any] = []


class Port(NamedTuple):
    """One array argument. A function takes the nodes that it reads as given, and skips a None."""

    action: str
    values: Sequence[Any]
    by_rows: bool = False


def read(values: Sequence[Any], *, by_rows: bool = False) -> Port:
    return Port("read", values, by_rows)


def write(values: Sequence[Any], *, by_rows: bool = False) -> Port:
    return Port("write", values, by_rows)


def add(values: Sequence[Any], *, by_rows: bool = False) -> Port:
    return Port("add", values, by_rows)


def grouped(table: Floats) -> Floats:
    """A table of rows as (group, column, lane). Copies of the last row fill the last group."""
    padded = np.concatenate([table, table[[-1] * (-len(table) % LANES)]])
    return np.ascontiguousarray(padded.reshape(-1, LANES, table.shape[1]).swapaxes(1, 2))


def compile_function(*ports: Port) -> int:
    """The address of a function that takes one array for each port."""
    arrays = "".join(f", double* noalias %port{index}" for index in range(len(ports)))
    body = "\n".join(_Writer(ports).body())
    return _load(f"define void @function(i64 %groups{arrays}) {{\n{body}\n}}", cached=True)


def bind_first_argument(function: int, pointer: int) -> int:
    """The address of ``function(pointer, ...)``, for the arguments of a kernel."""
    kinds = ["double*"] * 4 + ["i64"]
    arguments = ", ".join(f"{kind} %a{index}" for index, kind in enumerate(kinds))
    return _load(
        f"define double @function({arguments}) {{\n"
        f"%f = inttoptr i64 {function} to double (i64, {', '.join(kinds)})*\n"
        f"%value = call double %f(i64 {pointer}, {arguments})\nret double %value\n}}"
    )


@cache
def _target() -> Any:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    return binding.Target.from_triple(binding.get_process_triple())


def _load(definition: str, *, cached: bool = False) -> int:
    with _LOCK:
        machine = _target().create_target_machine(*_PROCESSOR, opt=1, jit=True)
        text = "\n".join([*_DECLARATIONS, definition])
        engine = binding.create_mcjit_compiler(
            binding.parse_assembly(text, binding.create_context()), machine
        )
        if cached:
            recipe = repr([binding.llvm_version_info, *_PROCESSOR, text])
            engine.set_object_cache(
                lambda _, code: objects.keep(recipe, code), lambda _: objects.recall(recipe)
            )
        engine.finalize_object()
        _ENGINES.append(engine)
        return int(engine.get_function_address("function"))


class _Writer:
    """The body of a function as LLVM's text, in three sections: before, in and after the loop."""

    def __init__(self, ports: Sequence[Port]) -> None:
        self._ports = ports
        self._sections: list[list[str]] = [[], [], []]
        self._names: dict[tuple[Node, bool], str] = {}
        self._sources: dict[Node, tuple[int, int]] = {}
        self._targets: dict[Any, list[tuple[int, int]]] = defaultdict(list)
        for index, port in enumerate(ports):
            if port.by_rows:
                self._sections[EACH_ROW].append(
                    f"%start{index} = mul i64 %group, {len(port.values) * LANES}\n"
                    f"%rows{index} = getelementptr double, double* %port{index}, i64 %start{index}"
                )
            for column, value in enumerate(port.values):
                if port.action == "read":
                    self._sources[value] = index, column
                elif value is not None and (port.action == "write" or value != 0):
                    self._targets[value].append((index, column))

    def body(self) -> list[str]:
        constants = [value for value in self._targets if not isinstance(value, Node)]
        for value in [*constants, *ancestors(self._targets, set(self._sources))]:
            if isinstance(value, Node) and value not in self._sources:
                self._names[value, value.phase == EACH_ROW] = self._compute(value)
            for index, column in self._targets.get(value, ()):
                self._store(value, index, column)
        before, each_row, after = self._sections
        loop = [
            "br label %loop\nloop:\n%group = phi i64 [0, %entry], [%next, %loop]",
            *each_row,
            "%next = add i64 %group, 1\n%more = icmp slt i64 %next, %groups",
            "br i1 %more, label %loop, label %done\ndone:",
        ]
        return ["entry:", *before, *(loop if each_row else ()), *after, "ret void"]

    def _emit(self, phase: int, instruction: str) -> str:
        name = f"%v{phase}.{len(self._sections[phase])}"
        self._sections[phase].append(f"{name} = {instruction}")
        return name

    def _pointer(self, phase: int, index: int, column: int) -> str:
        port = self._ports[index]
        base, offset = ("rows", LANES) if port.by_rows else ("port", 1)
        at = self._emit(
            phase, f"getelementptr double, double* %{base}{index}, i64 {column * offset}"
        )
        if port.by_rows:
            return f"{_VECTOR}* {self._emit(phase, f'bitcast double* {at} to {_VECTOR}*')}, align 8"
        return f"double* {at}"

    def _operand(self, value: Any, phase: int) -> str:
        """Its name as a vector in the loop, and as one number outside. Loads wait until now."""
        wide = phase == EACH_ROW
        if not isinstance(value, Node):
            number = f"0x{struct.pack('>d', value).hex()}"
            return f"<{', '.join([f'double {number}'] * LANES)}>" if wide else number
        if (value, wide) not in self._names:
            if wide and value.phase == BEFORE:
                one = f"insertelement {_VECTOR} undef, double {self._operand(value, BEFORE)}, i32 0"
                spread = f"{_VECTOR} undef, <{LANES} x i32> zeroinitializer"
                name = self._emit(
                    BEFORE, f"shufflevector {_VECTOR} {self._emit(BEFORE, one)}, {spread}"
                )
            else:
                at = self._pointer(value.phase, *self._sources[value])
                name = self._emit(value.phase, f"load {_kind(value.phase)}, {at}")
            self._names[value, wide] = name
        return self._names[value, wide]

    def _store(self, value: Any, index: int, column: int) -> None:
        port = self._ports[index]
        phase = EACH_ROW if port.by_rows else getattr(value, "phase", BEFORE)
        at = self._pointer(phase, index, column)
        self._put(phase, self._operand(value, phase), at, port.action == "add")

    def _put(self, phase: int, name: str, at: str, adding: bool) -> None:
        kind = _kind(phase)
        if adding:
            earlier = self._emit(phase, f"load {kind}, {at}")
            name = self._emit(phase, f"fadd contract {kind} {earlier}, {name}")
        self._sections[phase].append(f"store {kind} {name}, {at}")

    def _compute(self, node: Node) -> str:
        operation, phase, kind = node.operation, node.phase, _kind(node.phase)
        if operation == "total":
            return self._total(node.arguments[0])
        x, *others = (self._operand(argument, phase) for argument in node.arguments)
        # Fused multiply-adds only: reordering sums would undo the guards against cancellation.
        if operation in ("add", "multiply"):
            return self._emit(phase, f"f{operation[:3]} contract {kind} {x}, {others[0]}")
        if operation == "negative":
            return self._emit(phase, f"fneg contract {kind} {x}")
        if operation == "reciprocal":
            return self._emit(phase, f"fdiv {kind} {self._operand(1.0, phase)}, {x}")
        if operation in _INSTRUCTIONS:
            suffix = f"v{LANES}f64" if phase == EACH_ROW else "f64"
            return self._emit(
                phase, f"call {kind} @{_INSTRUCTIONS[operation]}.{suffix}({kind} {x})"
            )
        if phase != EACH_ROW:
            return self._emit(phase, f"call double @{_CALLS[operation]}(double {x})")
        result = "undef"
        for lane in range(LANES):
            one = self._emit(phase, f"extractelement {kind} {x}, i32 {lane}")
            one = self._emit(phase, f"call double @{_CALLS[operation]}(double {one})")
            result = self._emit(phase, f"insertelement {kind} {result}, double {one}, i32 {lane}")
        return result

    def _total(self, value: Node) -> str:
        at = f"{_VECTOR}* {self._emit(BEFORE, f'alloca {_VECTOR}')}"
        self._sections[BEFORE].append(f"store {_VECTOR} zeroinitializer, {at}")
        self._put(EACH_ROW, self._operand(value, EACH_ROW), at, adding=True)
        lanes = self._emit(AFTER, f"load {_VECTOR}, {at}")
        reduce = f"@llvm.vector.reduce.fadd.v{LANES}f64(double -0.0, {_VECTOR} {lanes})"
        return self._emit(AFTER, f"call reassoc double {reduce}")


def _kind(phase: int) -> str:
    return _VECTOR if phase == EACH_ROW else "double"
