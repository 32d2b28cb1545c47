"""The code of one pass over a table or a loop."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from bayes_eou.engine.codegen import Buffer, Sink, Writer
from bayes_eou.engine.loops import Rows
from bayes_eou.engine.symbols import Symbol, ancestors, innermost

_ROW_BY_ROW = {"entry", "search", "run"}
# A longer scan is run again a stretch at a time, so that its history stays in the cache.
_ROWS_KEPT = 4096
# A product takes one logarithm for many rows. Within this range it is far from overflow.
_PRODUCT_RANGE = 1e-100, 1e100


def write_pass(writer: Writer, batch: list[Symbol]) -> None:
    _Pass(writer, batch).write()


class _Pass:
    """A scan runs forward and leaves a history, along which its adjoints run back.

    Record k of the history holds the states before turn k, and what is kept of the turn before.
    """

    def __init__(self, writer: Writer, batch: list[Symbol]) -> None:
        self._writer, self._outer, self._batch = writer, writer.block, batch
        self._loop = loop = batch[0].arguments[1].scope
        stored = (node for node in writer.buffers if node.operation == "stored")
        self._stored = {x.arguments[0]: x for x in stored if x.arguments[0].scope is loop}
        inner = ancestors(
            [x for node in batch for x in node.arguments],
            lambda node: loop not in node.scope.chain or node in self._stored,
        )
        states = [x for x in inner if x.operation == "state" and x.scope is loop]
        self._forward, self._backward = (
            [x for x in states if x.detail is d] for d in (False, True)
        )
        self._record = [*self._forward, *sorted({*inner} & {*loop.kept}, key=lambda x: x.index)]
        apart = states or self._of("scattered") or any(x.operation in _ROW_BY_ROW for x in inner)
        self._is_table = isinstance(loop, Rows)
        self._wide = not apart if self._is_table else self._outer.wide
        self._width, self._active = writer.lanes if self._wide else 1, ""
        self._totals = self._of("total") + self._of("log_total")

    def _of(self, operation: str) -> list[Symbol]:
        return [node for node in self._batch if node.operation == operation]

    def _at(self, start: str, number: Any) -> str:
        return self._writer.offset(start, number, self._width)

    def write(self) -> None:
        w, size = self._writer, len(self._totals) * self._width
        self._count = self._turns()
        self._sums, self._spare = w.zeroed(w.on_stack(size), size), w.on_stack(size)
        self._adjoints = w.on_stack(2 * len(self._backward) * self._width)
        for i in range(len(self._of("total")), len(self._totals) * (not self._wide)):
            w.store(w.offset(self._spare, i), w.constant(1.0))
        self._make_buffers()
        for i, state in enumerate(self._backward):
            w.store(self._at(self._adjoints_before(self._count), i), w.operand(state.arguments[0]))
        if not self._is_table:
            last = self._whole_scan()
        elif self._wide:
            last = self._by_vectors(size)
        else:
            last = self._by_stretches()
        lasts = {x: (last, i) for i, x in enumerate(self._record)}
        lasts |= {x: (self._adjoints, i) for i, x in enumerate(self._backward)}
        self._outer.names |= dict.fromkeys({*self._batch} - {*self._totals}, "")
        for node in self._of("last"):
            self._outer.names[node] = w.load(self._at(*lasts[node.arguments[0]]))
        self._finish_totals()

    def _turns(self) -> str:
        w = self._writer
        if self._is_table:
            return w.sections[self._loop.name].length
        with w.writing(w.blocks[innermost([self._loop.count], self._loop.graph.shared)]):
            most = w.arithmetic("ceil", w.operand(self._loop.count))
            if w.block.wide:
                largest = f"llvm.vector.reduce.fmax.v{w.lanes}f64"
                most = w.call("double", largest, f"{w.vector} {most}")
            return w.integer("smax", w.call("i64", "llvm.fptosi.sat.i64.f64", f"double {most}"), 0)

    def _make_buffers(self) -> None:
        w, groups = self._writer, {self._loop: self._of("stored")}
        for node in self._of("scattered"):
            groups.setdefault((node.detail,), []).append(node)
        for nodes in filter(None, groups.values()):
            table = nodes[0].detail or self._loop
            size = w.integer("mul", w.sections[table.name].stride, len(nodes))
            start = w.zeroed(w.on_heap(size), size) if nodes[0].detail else w.on_heap(size)
            w.buffers |= {node: (Buffer(start, len(nodes)), i) for i, node in enumerate(nodes)}

    def _by_vectors(self, size: int) -> str:
        """The lanes past the last row are given back the sums that they had before it."""
        w = self._writer
        self._last_row = w.integer("and", w.integer("sub", self._count, 1), -w.lanes)
        with w.counting(self._count, w.lanes) as row, self._turn(row):
            with w.when(w.emit(f"icmp eq i64 {row}, {self._last_row}")):
                w.copy(self._sums, self._spare, size)
            self._work([], reducing=True)
        return ""

    def _whole_scan(self) -> str:
        """Returns the last record. The gradient's pass reuses the history of the value's."""
        w, key = self._writer, (self._loop, "history")
        history, record = self._outer.names.get(key, ("", []))
        if self._backward and {*self._record} <= {*record}:
            self._record = record
        else:
            history = self._records(w.integer("add", self._count, 1))
            self._outer.names[key] = history, self._record
            self._sweep(history, "0", self._count, backward=False)
        if self._backward:
            self._sweep(history, "0", self._count, backward=True)
        return self._record_at(history, self._count)

    def _by_stretches(self) -> str:
        """Forward through the stretches, and for adjoints back, each from its first record."""
        w, size = self._writer, len(self._forward)
        stretches = w.integer("sdiv", w.integer("add", self._count, _ROWS_KEPT - 1), _ROWS_KEPT)
        starts = self._records(w.integer("add", stretches, 1))
        history = self._records(w.integer("add", w.integer("smin", self._count, _ROWS_KEPT), 1))
        last = w.integer("sub", stretches, 1)
        with w.counting(w.integer("add", stretches, last if self._backward else 0)) as visit:
            part = w.integer("smin", visit, w.integer("sub", w.integer("mul", last, 2), visit))
            first = w.integer("mul", part, _ROWS_KEPT)
            count = w.integer("smin", w.integer("sub", self._count, first), _ROWS_KEPT)
            w.copy(self._record_at(starts, part), history, size)
            self._sweep(history, first, count, backward=False)
            following = self._record_at(starts, w.integer("add", part, 1))
            w.copy(self._record_at(history, count), following, size)
            if self._backward:
                with w.when(w.emit(f"icmp sge i64 {visit}, {last}")):
                    self._sweep(history, first, count, backward=True)
        return self._record_at(starts, stretches)

    def _records(self, count: str) -> str:
        """Room for so many, of which the first is filled in."""
        w = self._writer
        if not self._record:
            return "null"
        start = w.on_heap(w.integer("mul", count, len(self._record) * self._width))
        for i, state in enumerate(self._forward):
            w.store(self._at(start, i), w.operand(state.arguments[0]))
        return start

    def _record_at(self, start: str, number: str) -> str:
        return self._writer.offset(start, number, len(self._record) * self._width)

    def _adjoints_before(self, row: str) -> str:
        """They take turns in two places."""
        w = self._writer
        return w.offset(self._adjoints, w.integer("and", row, 1), len(self._backward) * self._width)

    def _sweep(self, history: str, first: str, count: str, *, backward: bool) -> None:
        w = self._writer
        with w.counting(count) as turn:
            k = w.integer("sub", w.integer("sub", count, 1), turn) if backward else turn
            now, then = (self._record_at(history, x) for x in (k, w.integer("add", k, 1)))
            following = [x.arguments[1] if x.operation == "state" else x for x in self._record]
            with self._turn(row := w.integer("add", first, k)):
                carried, after, target = self._record, following, then
                if backward:
                    self._give(following, then)
                    self._give(self._backward, self._adjoints_before(w.integer("add", row, 1)))
                    carried, target = self._backward, self._adjoints_before(row)
                    after = [x.arguments[1] for x in carried]
                self._give([x if x.operation == "state" else None for x in self._record], now)
                places = (partial(self._carry, x, target, i) for i, x in enumerate(carried))
                reducing = backward or not self._backward
                self._work(list(zip(after, places, strict=True)), reducing=reducing)

    def _give(self, values: list[Any], start: str) -> None:
        for i, x in enumerate(values):
            if isinstance(x, Symbol) and x.scope is self._loop:
                self._writer.block.given[x] = partial(self._at, start, i)

    @contextmanager
    def _turn(self, row: str) -> Iterator[None]:
        w, loop = self._writer, self._loop
        w.blocks[loop], w.block.wide, w.block.row = w.block, self._wide, row
        w.block.given |= {x: partial(w.cell, at, row) for x, at in self._stored.items()}
        shared = loop.graph.shared
        if self._wide and innermost([loop.count], shared) is not shared:
            # Each row has its own count, and a lane that has finished waits for the others.
            index, count = w.operand(loop.index), w.operand(loop.count)
            self._active = w.emit(f"fcmp olt {w.vector} {index}, {count}")
        yield
        del w.blocks[loop]

    def _carry(self, state: Symbol, start: str, number: int, name: str) -> None:
        w = self._writer
        if self._active and state.operation == "state":
            name = w.select(self._active, name, w.operand(state))
        w.store(self._at(start, number), name)

    def _work(self, sinks: list[Sink], *, reducing: bool) -> None:
        w, row = self._writer, self._writer.block.row
        if not reducing:
            w.compute(self._loop, sinks)
            return
        w.compute(self._loop, [], also=[node.arguments[2] for node in self._of("scattered")])
        factors = [] if self._wide else self._of("log_total")
        added = enumerate(self._totals[: len(self._totals) - len(factors)])
        sinks += [(node.arguments[0], partial(self._add, node, i)) for i, node in added]
        sinks += [(x.arguments[0], partial(self._put, x)) for x in self._of("stored")]
        sinks += [(x.arguments[0], partial(self._put, x)) for x in self._of("scattered")]
        w.compute(self._loop, sinks, also=[node.arguments[0] for node in factors])
        for i, node in enumerate(factors, start=len(self._totals) - len(factors)):
            self._multiply(i, w.operand(node.arguments[0]))

        def output(place: str, name: str) -> None:
            w.store(w.offset(place, row), name)

        outputs = [(node.arguments[0], partial(output, node.detail)) for node in self._of("output")]
        w.if_wanted(self._loop, outputs)

    def _add(self, node: Symbol, number: int, name: str) -> None:
        w = self._writer
        name = w.arithmetic("log", name) if node.operation == "log_total" else name
        name = w.select(self._active, name, w.constant(0.0)) if self._active else name
        w.store(self._at(self._sums, number), name, adding=True)

    def _put(self, node: Symbol, name: str) -> None:
        w, adding = self._writer, node.operation == "scattered"
        row = w.whole(node.arguments[2]) if adding else w.block.row
        w.store(w.cell(node, row), name, adding=adding)

    def _multiply(self, number: int, factor: str) -> None:
        w = self._writer
        before = w.load(place := w.offset(self._spare, number))
        w.store(place, product := w.arithmetic("multiply", before, factor))
        low, high = (
            w.emit(f"fcmp {test} double {product}, {w.constant(bound)}")
            for test, bound in zip(("ult", "ugt"), _PRODUCT_RANGE, strict=True)
        )
        with w.when(w.emit(f"or i1 {low}, {high}")):
            for each in before, factor:
                w.store(w.offset(self._sums, number), w.arithmetic("log", each), adding=True)
            w.store(place, w.constant(1.0))

    def _finish_totals(self) -> None:
        w = self._writer
        for i, node in enumerate(self._totals):
            self._outer.given[node] = partial(w.offset, self._sums, i * w.width)
            if node.operation == "log_total" and not self._wide:
                rest = w.arithmetic("log", w.load(w.offset(self._spare, i)))
                w.store(w.offset(self._sums, i), rest, adding=True)
        if not (self._wide and self._is_table):
            return
        left = w.emit(f"sitofp i64 {w.integer('sub', self._count, self._last_row)} to double")
        within = w.emit(f"fcmp olt {w.vector} {w.counting_from('0.0')}, {w.spread(left)}")
        # As a loop, since LLVM's time grows faster than the length of straight code.
        with w.counting(len(self._totals)) as number:
            w.block.wide = True
            sums, spare = (w.load(self._at(start, number)) for start in (self._sums, self._spare))
            total, w.block.wide = w.sum_of_lanes(w.select(within, sums, spare)), False
            w.store(w.offset(self._sums, number), total)
