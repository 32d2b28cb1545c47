"""The compiled likelihood of a band: its data, its generated functions and their driver."""

import enum
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numba import carray

from bayes_eou.compiler import native
from bayes_eou.compiler.codegen import LANES, Port, add, compile_function, grouped, read, write
from bayes_eou.compiler.graph import EACH_ROW, Graph, total
from bayes_eou.compiler.native import finite_or_impossible, run
from bayes_eou.likelihood import band_formulas as formulas
from bayes_eou.likelihood.band_forcing import forced_row
from bayes_eou.likelihood.band_formulas import Form, dot
from bayes_eou.likelihood.base import Kernel
from bayes_eou.likelihood.fourier_data import FourierData
from bayes_eou.likelihood.step_table import (
    STEP_ENTRIES,
    WIDTH,
    StepTable,
    in_lanes,
    padded_lengths,
    sweep,
)
from bayes_eou.likelihood.woodbury import woodbury
from bayes_eou.linear.blocks import squared
from bayes_eou.model.structure import Structure, column_count, recorded_system, state_count
from bayes_eou.support.arrays import Complexes, Floats

_ENTRIES = STEP_ENTRIES + 11
_PARAMETERS, _RANK, _DENSITY, _PRODUCTS, _ALIAS, _ALIAS_BACK, _TRACE_START, _SOLVING = range(
    STEP_ENTRIES, STEP_ENTRIES + 8
)
_SUM_COUNT, _SUMS, _SUMS_BACK = range(STEP_ENTRIES + 8, _ENTRIES)
# The data start with the record's length and step, three counts, and the step table's lengths.
# A forced system's rows for every frequency come next, and ``_EVERY`` is their size.
GROUPS, _ALIASES, _EVERY, _LENGTHS = 2, 3, 4, 5
HEADER = _LENGTHS + LANES
# A row is four parts of the pair; the weight; which of the two count; the angle, with the sine
# and cosine of half of it; and two parts of the transform of each of the mean's functions.
WEIGHT, ANGLE, FUNCTIONS = 4, 7, 10
_UNUSED = read([])


class Monitors(NamedTuple):
    """The trace of one node, from which the error of its panel is estimated.

    ``quadratic`` is its share of Whittle's quadratic form, and ``cancelling`` the size of the terms
    that were summed for that. ``end_effect`` is the form of the fitted end effect at one frequency.
    """

    first_precision: Any
    second_precision: Any
    slope_real: Any
    slope_imag: Any
    quadratic: Any
    cancelling: Any
    end_effect: Any


def row_width(functions: int) -> int:
    return FUNCTIONS + 2 * functions


def node_width(functions: int) -> int:
    """A row is followed by the Hermitian scatter of its pair and transforms, as a real square.

    That has the real parts on and below the diagonal, and the imaginary parts above it.
    """
    return row_width(functions) + (2 + functions) ** 2


def with_header(
    n: int, dt: float, aliases: int, lengths: list[float], rows: Floats, every: Floats | None = None
) -> Floats:
    every = np.empty(0) if every is None else every.ravel()
    header = [n, dt, len(rows), aliases, len(every)]
    return np.concatenate([header, padded_lengths(np.array(lengths)), every, rows.ravel()])


def as_rows(fourier: FourierData, transforms: Complexes) -> Floats:
    angle = 2 * np.pi * fourier.index / fourier.n
    weights = fourier.weights.max(axis=1), fourier.weights > 0
    angles = angle, np.sin(angle / 2), np.cos(angle / 2)
    rows = grouped(
        np.column_stack([fourier.pairs.view(float), *weights, *angles, transforms.view(float)])
    )
    rows[-1, WEIGHT, (len(angle) - 1) % LANES + 1 :] = 0.0
    return rows


def pack(
    fourier: FourierData, form: Form, aliases: int | None, rows: Floats, every: Floats | None
) -> Floats:
    n, dt = fourier.n, fourier.dt
    lengths = [dt] if form is Form.WHITTLE and every is None else [dt, n * dt]
    return with_header(n, dt, aliases or 0, lengths, rows, every)


def _first_row(data: Floats) -> int:
    return HEADER + int(data[_EVERY])


def plain_part(data: Floats, functions: int) -> Floats:
    """The header and the rows, without any panels that follow them."""
    return data[: _first_row(data) + int(data[GROUPS]) * LANES * row_width(functions)]


def rows_of(data: Floats) -> Floats:
    """(group, column, lane), as a view of packed data."""
    return data[_first_row(data) :].reshape(int(data[GROUPS]), -1, LANES)


def with_pairs(data: Floats, replicates: Complexes) -> Iterator[Floats]:
    """One copy of packed data, holding the pairs of each replicate in turn."""
    data, groups = data.copy(), int(data[GROUPS])
    parts = np.zeros((len(replicates), groups * LANES, 4))
    parts[:, : replicates.shape[1]] = np.ascontiguousarray(replicates).view(float)
    target = rows_of(data)[:, :WEIGHT]
    for each in parts.reshape(-1, groups, LANES, 4).swapaxes(2, 3):
        target[:] = each
        yield data


class Trace(enum.Enum):
    """What a kernel writes for each row. Only the first three come with the gradient."""

    NOTHING = enum.auto()
    # The gradient by the four parts of the pair.
    BY_PAIRS = enum.auto()
    # ``Monitors``. The rows are then the nodes of panels.
    MONITORS = enum.auto()
    # The log density, given all other rows.
    TERMS = enum.auto()
    # Two variances, and four standardised values of each column. The exact form's core comes first.
    WHITENED = enum.auto()


@dataclass(frozen=True)
class BandProgram:
    """``aliases`` is None for all of them, or whether there are any."""

    structure: Structure
    form: Form
    paired: bool
    aliases: bool | None
    trace: Trace = Trace.NOTHING

    def compile(self) -> int:
        band = _RecordedBand(self)
        if self.aliases:
            band.compile_aliases()
        if self.trace is Trace.WHITENED:
            results = band.whitened_rows()
        elif self.trace is Trace.TERMS:
            results = band.terms()
        else:
            results = band.value_and_gradient(self.trace is Trace.BY_PAIRS)
        return _link(band.entries, band.given, results)


class _Given(NamedTuple):
    """The arrays that the driver passes to its sums over rows, in order. ``_Results`` follow."""

    theta: Port
    head: Port
    steps: Port = _UNUSED
    rows: Port = _UNUSED
    floor: Port = _UNUSED


class _Results(NamedTuple):
    products_bar: Port = _UNUSED
    value: Port = _UNUSED
    gradient: Port = _UNUSED
    steps_bar: Port = _UNUSED
    floor_bar: Port = _UNUSED
    core: Port = _UNUSED
    trace: Port = _UNUSED


class _RecordedBand:
    """One row of the band on symbols. ``floor`` stands for the sum of the other aliases."""

    def __init__(self, program: BandProgram) -> None:
        self.graph, self.entries = Graph(), [0] * _ENTRIES
        graph, functions, self.paired = self.graph, program.structure.functions, program.paired
        self.theta, self.system = theta, system = recorded_system(program.structure, graph)
        columns = column_count(program.structure)
        width = (node_width if program.trace is Trace.MONITORS else row_width)(columns)
        head, row = graph.symbols(2), graph.symbols(width, EACH_ROW)
        (n, self.dt), (self.angle, sine, cosine) = head, row[ANGLE:FUNCTIONS]
        self.floor: list[Any] = graph.symbols(4, EACH_ROW) if program.aliases else [0.0] * 4
        steps = []
        if program.aliases is None or system.is_forced:
            table = StepTable(graph, theta, system, ())
            self.entries[:STEP_ENTRIES], steps = table.compile(), [table.row(), table.row()]
            record = formulas.Record(n, self.dt, *(each.coupled for each in steps))
        if program.aliases is None:
            pair = formulas.every_alias(system, program.form, record, sine, cosine)
        else:
            pair = formulas.one_alias(system, self.angle, self.dt)
        # The sums of ``band_forcing`` follow the step table, as do their adjoints.
        sums = graph.symbols(2 * len(system.poles) * system.is_forced)
        self.steps = in_lanes(*(each.symbols for each in steps)) + sums
        by_rows = (read(values, by_rows=True) for values in (row, self.floor))
        self.given = _Given(read(theta), read(head), read(self.steps), *by_rows)

        self.parts, self.scatter = row[:WEIGHT], row[row_width(columns) :]
        parts = self.parts + row[FUNCTIONS : row_width(columns)]
        self.data = [real + 1j * imag for real, imag in zip(parts[::2], parts[1::2], strict=True)]
        factors = [-system.output.mean.get(name, 0.0) for name in functions]
        self.loadings = [[1.0, 0.0, *factors], [0.0, 1.0, *(x.conjugate() for x in factors)]]
        centred = [dot(each, self.data) for each in self.loadings]
        if system.is_forced:
            inputs = dict(zip(system.rests, self.data[2 + len(functions) :], strict=True))
            forced = forced_row(system, record, inputs, (sine, cosine), row[WEIGHT], sums)
            centred = [value - mean for value, mean in zip(centred, forced.pair, strict=True)]
            self._compile_sums(forced.sums)
        pair = formulas.with_floor(pair, system, self.floor)
        self.whitened = formulas.decorrelated(pair, centred, self.paired)
        self.weights, self.rank = (row[WEIGHT], row[WEIGHT + 1 : ANGLE]), len(pair.ends[0])
        self.columns = formulas.standardised(self.whitened, *self.weights)
        self.core = [pair.core.get(place, 0.0) for place in np.ndindex(self.rank, self.rank)]

    def _compile_sums(self, sums: list[Any]) -> None:
        steps, bars = self.steps[: -len(sums)], self.graph.symbols(len(sums))
        given = self.given.theta, self.given.head, read(steps), self.given.rows
        pulled = self.graph.gradient(zip(sums, bars, strict=True), self.theta + steps)
        by_theta, by_steps = add(pulled[: len(self.theta)]), add(pulled[len(self.theta) :])
        self.entries[_SUM_COUNT] = len(sums)
        self.entries[_SUMS] = compile_function(*given, write(sums))
        self.entries[_SUMS_BACK] = compile_function(*given, read(bars), by_theta, by_steps)

    def compile_aliases(self) -> None:
        (shift,), bars = self.graph.symbols(1), self.graph.symbols(4, EACH_ROW)
        pair = formulas.one_alias(self.system, self.angle + shift, self.dt)
        alias = formulas.spectral_entries(pair, self.paired)
        given = self.given.theta, self.given.head, read([shift]), self.given.rows
        pulled = add(self.graph.gradient(zip(alias, bars, strict=True), self.theta))
        self.entries[_ALIAS] = compile_function(*given, add(alias, by_rows=True))
        self.entries[_ALIAS_BACK] = compile_function(*given, read(bars, by_rows=True), pulled)

    def whitened_rows(self) -> _Results:
        self.entries[_TRACE_START] = len(self.core)
        rows = [*self.whitened.variances, *(value for column in self.columns for value in column)]
        return _Results(core=write(self.core), trace=write(rows, by_rows=True))

    def _compile_products(self) -> list[Any]:
        """The products of the columns with U's, for ``woodbury``."""
        places = np.ndindex(self.rank + 1, self.rank)
        gram = [total(dot(self.columns[i], self.columns[j])) for i, j in places]
        if self.rank:
            self.entries[_RANK] = self.rank
            self.entries[_PRODUCTS] = compile_function(*self.given, write(gram + self.core))
        return gram

    def terms(self) -> _Results:
        if not (rank := self.rank):
            term = formulas.log_density(self.whitened, *self.weights)
            return _Results(trace=write([term], by_rows=True))
        self._compile_products()
        self.entries[_SOLVING], rows = True, [self.graph.symbols(rank) for _ in range(2 * rank + 1)]
        term = formulas.log_scale(self.whitened, *self.weights)
        term += formulas.conditional_density(self.columns, rows[rank], rows[rank + 1 :])
        solved = read([symbol for row in rows for symbol in row])
        return _Results(products_bar=solved, trace=write([term], by_rows=True))

    def value_and_gradient(self, by_pairs: bool) -> _Results:
        """Whittle's sum. The exact form adds ``woodbury``, whose adjoints are read here."""
        density = formulas.log_density(self.whitened, *self.weights)
        if self.scatter:
            density -= self._scattered_form()
        value, gram = total(density), self._compile_products()
        places = np.ndindex(self.rank + 1, self.rank)
        lower = [entry if j <= i else 0.0 for (i, j), entry in zip(places, gram, strict=True)]
        bars = self.graph.symbols(len(gram + self.core))
        seeds = [(value, 1.0), *zip(lower + self.core, bars, strict=True)]
        inputs = [*self.theta, *self.floor, *self.steps, *self.parts]
        adjoint = dict(zip(inputs, self.graph.gradient(seeds, inputs), strict=True))
        traced = [adjoint[x] for x in self.parts] if by_pairs else []
        if self.scatter:
            traced = list(self._monitors(bars[self.rank**2 : len(gram)]))
        return _Results(
            products_bar=read(bars),
            value=write([value]),
            gradient=add([adjoint[x] for x in self.theta]),
            steps_bar=add([adjoint[x] for x in self.steps]),
            floor_bar=add([adjoint[x] for x in self.floor], by_rows=True),
            trace=write(traced, by_rows=True) if traced else _UNUSED,
        )

    def _scattered_form(self) -> Any:
        size, scatter = len(self.data), dict[tuple[int, int], Any]()
        for j, i in itertools.combinations_with_replacement(range(size), 2):
            imag = self.scatter[j * size + i] if j < i else 0.0
            scatter[i, j] = self.scatter[i * size + j] + 1j * imag
            scatter[j, i] = scatter[i, j].conjugate()
        squares = formulas.scattered_squares(self.whitened, self.loadings, scatter)
        return formulas.quadratic_form(self.whitened, squares, self.weights[1])

    def _monitors(self, fitted: list[Any]) -> Monitors:
        """``fitted`` are the multiples of the exact form's columns that best match the data."""
        whitened, (weight, used) = self.whitened, self.weights
        diagonal = zip(self.data, self.scatter[:: len(self.data) + 1], strict=True)
        squares = [weight * squared(mean) + scatter for mean, scatter in diagonal]
        cancelling = formulas.cancelling_squares(whitened, self.loadings, squares)
        *ends, data = self.columns
        effect = (dot(fitted, part) for part in zip(*ends, strict=True))
        return Monitors(
            1 / whitened.variances[0],
            1 / whitened.variances[1],
            whitened.slope.real,
            whitened.slope.imag,
            dot(data, data) / 2 + self._scattered_form(),
            formulas.quadratic_form(whitened, cancelling, used),
            sum(x * x for x in effect) / (2 * weight),
        )


def link_density(
    theta: list[Any], head: list[Any], row: list[Any], value: Any, graph: Graph
) -> int:
    """A kernel for any other sum over rows that ``with_header`` packs."""
    given = _Given(read(theta), read(head), rows=read(row, by_rows=True))
    results = _Results(value=write([value]), gradient=add(graph.gradient([(value, 1.0)], theta)))
    return _link([0] * _ENTRIES, given, results)


def _link(entries: list[int], given: _Given, results: _Results) -> int:
    entries[_PARAMETERS], entries[_DENSITY] = (
        len(given.theta.values),
        compile_function(*given, *results),
    )
    return native.link(band_driver, entries)


def in_stretches(data: Floats, size: int) -> Iterator[Floats]:
    """Packed data of so many rows each, for a trace in which no row depends on another."""
    rows = rows_of(data)
    for start in range(0, len(rows), size // LANES):
        these = rows[start : start + size // LANES]
        stretch = np.concatenate([data[: _first_row(data)], these.ravel()])
        stretch[GROUPS] = len(these)
        yield stretch


def whitened_rows(
    program: BandProgram, thetas: Floats, data: Floats, count: int
) -> tuple[Floats, Floats, Floats]:
    """By draw: the first rows' variances (row, 2), their (column, row, 4) and the core."""
    rank = 4 * state_count(program.structure) * (program.form is Form.EXACT)
    address, width = native.address_of(replace(program, trace=Trace.WHITENED)), 4 * rank + 6
    traces = native.evaluate(address, thetas, data, rank**2 + int(data[GROUPS]) * LANES * width)[2]
    table = traces[:, rank**2 :].reshape(len(thetas), -1, width, LANES)
    variances = table[:, :, :2].swapaxes(2, 3).reshape(len(thetas), -1, 2)
    columns = table[:, :, 2:].reshape(len(thetas), -1, rank + 1, 4, LANES).transpose(0, 2, 1, 4, 3)
    whitened = columns.reshape(len(thetas), rank + 1, -1, 4)
    core = traces[:, : rank**2].reshape(len(thetas), rank, rank)
    return variances[:, :count], whitened[:, :, :count], core


def terms(program: BandProgram, thetas: Floats, data: Floats) -> Floats:
    """(draw, row), with rows to spare."""
    address = native.address_of(replace(program, trace=Trace.TERMS))
    return native.evaluate(address, thetas, data, int(data[GROUPS]) * LANES)[2]


def gradient_by_pairs(
    program: BandProgram, theta: Floats, data: Floats
) -> tuple[float, Floats, Complexes]:
    """The value and both gradients. That by the pairs is (row, 2), with rows to spare."""
    kernel = Kernel(replace(program, trace=Trace.BY_PAIRS), data)
    value, gradient, trace = kernel.with_trace(theta, int(data[GROUPS]) * WEIGHT * LANES)
    parts = trace.reshape(-1, WEIGHT, LANES).swapaxes(1, 2).reshape(-1, WEIGHT)
    return value, gradient, np.ascontiguousarray(parts).view(complex)


def band_driver(
    program: Any, theta_: Any, data_: Any, gradient_: Any, trace_: Any, size: int
) -> float:
    theta, gradient = carray(theta_, program[_PARAMETERS]), carray(gradient_, program[_PARAMETERS])
    start = HEADER + int(data_[_EVERY])
    data, trace = carray(data_, start + 1), carray(trace_, size)
    groups, aliases, rank = int(data[GROUPS]), int(data[_ALIASES]), program[_RANK]
    lengths, rows = data[_LENGTHS:HEADER], data[start:]
    every, every_groups, steps = data[HEADER:], int(data[0]) // 2 // LANES + 1, program[WIDTH]
    # One allocation holds the step table, the products, the floor and a number, and their adjoints.
    first = steps + program[_SUM_COUNT]
    second = first + (2 * rank + 1) * rank
    work = np.zeros((2, second + 4 * LANES * groups * (aliases > 0) + 1))
    table, products, floor, shift = (
        work[0, :first],
        work[0, first:second],
        work[0, second:],
        work[0, -1:],
    )
    table_bar, products_bar, floor_bar = work[1, :first], work[1, first:second], work[1, second:]
    value, correction = work[1, -1:], 0.0
    for i in range(len(gradient)):
        gradient[i] = 0.0
    for backward in (False, True):
        if program[_SUMS] and backward:
            pulled = table_bar[steps:], gradient, table_bar
            run(program[_SUMS_BACK], every_groups, (theta, data, table, every, *pulled))
        if steps:
            sweep(program, theta, lengths, table, table_bar if backward else table[:0], gradient)
        if program[_SUMS] and not backward:
            run(program[_SUMS], every_groups, (theta, data, table, every, table[steps:]))
        for alias in range(-aliases, aliases + 1):
            shift[0] = 2 * math.pi * alias
            if alias and backward:
                run(program[_ALIAS_BACK], groups, (theta, data, shift, rows, floor_bar, gradient))
            elif alias:
                run(program[_ALIAS], groups, (theta, data, shift, rows, floor))
        if backward:
            break
        given = theta, data, table, rows, floor
        if rank:
            run(program[_PRODUCTS], groups, (*given, products))
            shape, solving = (2 * rank + 1, rank), program[_SOLVING] > 0
            correction = woodbury(products.reshape(shape), products_bar.reshape(shape), solving)
        results = value, gradient, table_bar, floor_bar, trace, trace[program[_TRACE_START] :]
        run(program[_DENSITY], groups, (*given, products_bar, *results))
    return finite_or_impossible(value[0] + correction, gradient)
