"""A system's transitions over a list of step lengths, tabulated in compiled code.

The table has a row for each length. It holds the turns of the states that are asked for, and then
the step of the coupled states: a Taylor series, doubled as often as the parameters need.
"""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from bayes_eou.compiler.codegen import LANES, add, compile_function, read, write
from bayes_eou.compiler.graph import BEFORE, EACH_ROW, Graph, Node
from bayes_eou.compiler.native import inlined, run
from bayes_eou.linear.blocks import Block, Matrix
from bayes_eou.linear.steps import TAYLOR_REACH, Step, Turn, equation, speed, taylor_terms
from bayes_eou.linear.system import System
from bayes_eou.support.arrays import Floats

# These start the table of every driver that calls ``sweep``.
WIDTH, _TERMS, _SPEED, _TURN, _TURN_BACK, _REFINE, _REFINE_BACK, _DOUBLE, _DOUBLE_BACK = range(9)
STEP_ENTRIES = 9
_GROUPS_AT_ONCE, _MOST_DOUBLINGS = 16, 400


class StepRow(NamedTuple):
    """One row as new symbols, and the step that they stand for."""

    symbols: list[Node]
    coupled: Step
    turns: dict[int, Turn]


class StepTable:
    def __init__(
        self, graph: Graph, theta: list[Node], system: System, turning: Iterable[int]
    ) -> None:
        self._graph, self._theta, self._system = graph, theta, system
        self._length, self._states = graph.symbols(1, EACH_ROW), system.coupled_states()
        self._turns = {state: Turn.of(system.poles[state], *self._length) for state in turning}
        # With the sign of expm1's own result, which the gradient can then read back.
        self._saved = _nodes(x for loss, *half in self._turns.values() for x in (-loss, *half))
        # Enough terms to show which entries of the series are not zero.
        self._equation, self._coupled = equation(system, self._states), Step(Matrix(), Matrix())
        for _ in range(2 * len(self._states) + 2):
            self._coupled = self._coupled.refined(*self._equation, *graph.symbols(1))
        self._series = _nodes(self._entries(self._coupled))

    def _entries(self, step: Step) -> list[Any]:
        lower = [(k, (i, j)) for k, matrix in enumerate(self._coupled) for i, j in matrix if j <= i]
        blocks = (step[k][place] for k, place in lower)
        return [x for b in blocks for z in (b.direct, b.conjugate) for x in (z.real, z.imag)]

    def row(self, phase: int = BEFORE) -> StepRow:
        symbols = self._graph.symbols(len(self._saved + self._series), phase)
        symbol_of = dict(zip(self._saved + self._series, symbols, strict=True))

        def new(z: Any) -> Any:
            return symbol_of.get(z.real, z.real) + 1j * symbol_of.get(z.imag, z.imag)

        change, covariance = (
            Matrix({place: Block(new(b.direct), new(b.conjugate)) for place, b in matrix.items()})
            for matrix in self._coupled
        )
        turns = {i: Turn(-new(-t.loss), new(t.sine), new(t.cosine)) for i, t in self._turns.items()}
        return StepRow(symbols, Step(change, covariance.symmetric()), turns)

    def compile(self) -> list[int]:
        """The first entries of a driver's table."""
        graph, theta, entries = self._graph, self._theta, [0] * STEP_ENTRIES
        before, first = self.row(EACH_ROW), len(self._saved)
        bars, (factor,) = graph.symbols(len(before.symbols), EACH_ROW), graph.symbols(1)
        given = read(theta), read([factor]), read(self._length, by_rows=True)
        entries[WIDTH] = len(bars) * LANES
        if self._saved:
            turns = self._saved + [None] * len(self._series)
            by_turns = add(graph.gradient(zip(turns, bars, strict=True), theta))
            entries[_TURN] = compile_function(*given, write(turns, by_rows=True))
            entries[_TURN_BACK] = compile_function(
                *given, read(turns, by_rows=True), read(bars, by_rows=True), by_turns
            )
        if not self._series:
            return entries
        entries[_TERMS] = taylor_terms(self._system)
        entries[_SPEED] = compile_function(read(theta), write([speed(self._system, self._states)]))
        refined = before.coupled.refined(*self._equation, factor * self._length[0])
        for entry, step in ((_REFINE, refined), (_DOUBLE, before.coupled.doubled())):
            new = dict(zip(self._entries(self._coupled), self._entries(step), strict=True))
            after = [None] * first + [new[x] for x in self._series]
            pulled = graph.gradient(zip(after, bars, strict=True), theta + before.symbols)
            ports = *given, read(before.symbols, by_rows=True)
            entries[entry] = compile_function(*ports, write(after, by_rows=True))
            entries[entry + 1] = compile_function(
                *ports,
                read(bars, by_rows=True),
                add(pulled[: len(theta)]),
                write(pulled[len(theta) :], by_rows=True),
            )
        return entries


def _nodes(values: Iterable[Any]) -> list[Any]:
    return [value for value in dict.fromkeys(values) if isinstance(value, Node)]


def in_lanes(*rows: list[Any], filler: Any = None) -> list[Any]:
    """The values of a port for neighbouring rows of the table."""
    gap = [filler] * (LANES - len(rows))
    return [value for column in zip(*rows, strict=True) for value in (*column, *gap)]


def padded_lengths(lengths: Floats) -> Floats:
    return np.r_[lengths, np.zeros(-len(lengths) % LANES)]


@inlined
def sweep(
    program: Any, theta: Floats, lengths: Floats, table: Floats, table_bar: Floats, gradient: Floats
) -> None:
    """Fill the table; or, given the table's adjoint, add its share to the gradient."""
    width, terms, backward = program[WIDTH], program[_TERMS], len(table_bar) > 0
    factor, fastest = np.zeros(1), np.zeros(1)
    if terms:
        run(program[_SPEED], 1, (theta, fastest))
    for first in range(0, len(lengths) // LANES, _GROUPS_AT_ONCE):
        these = lengths[first * LANES : (first + _GROUPS_AT_ONCE) * LANES]
        groups, given = len(these) // LANES, (theta, factor, these)
        rows, bar = table[first * width :], table_bar[first * width :]
        if program[_TURN] and backward:
            run(program[_TURN_BACK], groups, (*given, rows, bar, gradient))
        elif program[_TURN]:
            run(program[_TURN], groups, (*given, rows))
        if not terms:
            continue
        reach = fastest[0] * these.max() / TAYLOR_REACH
        doublings = min(max(math.frexp(reach)[1], 0), _MOST_DOUBLINGS)
        count = terms + doublings
        stages = np.empty((count + 1, groups * width))
        stages[0].fill(0.0)
        # Forward through the stages, and then, for the gradient, back again.
        for visit in range(2 * count if backward else count):
            k = min(visit, 2 * count - 1 - visit)
            factor[0] = math.ldexp(1 / max(terms - k, 1), -doublings)
            entry = _REFINE if k < terms else _DOUBLE
            if visit < count:
                result = stages[k + 1] if k + 1 < count else rows
                run(program[entry], groups, (*given, stages[k], result))
            else:
                run(program[entry + 1], groups, (*given, stages[k], bar, gradient, stages[k + 1]))
                bar = stages[k + 1]
