"""The compiled likelihood of a band: its data, its generated functions and their driver."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import carray

from bayes_eou.compiler import native
from bayes_eou.compiler.codegen import LANES, Port, add, compile_function, grouped, read, write
from bayes_eou.compiler.graph import EACH_ROW, Graph, total
from bayes_eou.compiler.native import finite_or_impossible, run
from bayes_eou.likelihood import band_formulas as formulas
from bayes_eou.likelihood.band_formulas import Form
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
from bayes_eou.model.structure import Structure, recorded_system
from bayes_eou.support.arrays import Complexes, Floats

_PARAMETERS, _RANK, _DENSITY, _PRODUCTS, _ALIAS, _ALIAS_BACK, _TRACE_START = (
    STEP_ENTRIES + entry for entry in range(7)
)
# The data start with the record's length and step, these two counts, and the step table's lengths.
_GROUPS, _ALIASES, _LENGTHS = 2, 3, 4
_HEADER = _LENGTHS + LANES
# A row is four parts of the pair; the weight; which of the two count; the angle, with the sine
# and cosine of half of it; and two parts of the transform of each of the mean's functions.
_FIXED_COLUMNS = 10


def with_header(n: int, dt: float, aliases: int, lengths: list[float], rows: Floats) -> Floats:
    header = [n, dt, len(rows), aliases]
    return np.concatenate([header, padded_lengths(np.array(lengths)), rows.ravel()])


def pack(fourier: FourierData, transforms: Complexes, form: Form, aliases: int | None) -> Floats:
    n, dt, angle = fourier.n, fourier.dt, 2 * np.pi * fourier.index / fourier.n
    weights = fourier.weights.max(axis=1), fourier.weights > 0
    angles = angle, np.sin(angle / 2), np.cos(angle / 2)
    rows = grouped(
        np.column_stack([fourier.pairs.view(float), *weights, *angles, transforms.view(float)])
    )
    rows[-1, 4, (len(angle) - 1) % LANES + 1 :] = 0.0
    return with_header(n, dt, aliases or 0, [dt] if form is Form.WHITTLE else [dt, n * dt], rows)


def with_pairs(data: Floats, replicates: Complexes) -> Iterator[Floats]:
    """One copy of packed data, holding the pairs of each replicate in turn."""
    data, groups = data.copy(), int(data[_GROUPS])
    parts = np.zeros((len(replicates), groups * LANES, 4))
    parts[:, : replicates.shape[1]] = np.ascontiguousarray(replicates).view(float)
    target = data[_HEADER:].reshape(groups, -1, LANES)[:, :4]
    for each in parts.reshape(-1, groups, LANES, 4).swapaxes(2, 3):
        target[:] = each
        yield data


@dataclass(frozen=True)
class BandProgram:
    """``aliases`` is None for all of them, or whether there are any.

    With ``tracing`` the kernel gives no gradient, but the exact form's middle and then, for each
    row, its two variances and the four standardised values of each column.
    """

    structure: Structure
    form: Form
    paired: bool
    aliases: bool | None
    tracing: bool = False

    def compile(self) -> int:
        graph = Graph()
        theta, system = recorded_system(self.structure, graph)
        head = n, dt = graph.symbols(2)
        row = graph.symbols(_FIXED_COLUMNS + 2 * len(self.structure.functions), EACH_ROW)
        (weight, *used), (angle, sine, cosine) = row[4:7], row[7:_FIXED_COLUMNS]
        floor = graph.symbols(4, EACH_ROW) if self.aliases else [0.0] * 4
        entries = [0] * (_TRACE_START + 1)
        steps = []
        if self.aliases is None:
            table = StepTable(graph, theta, system, ())
            entries[:STEP_ENTRIES], steps = table.compile(), [table.row(), table.row()]
            record = formulas.Record(n, dt, *(each.coupled for each in steps))
            pair = formulas.every_alias(system, self.form, record, sine, cosine)
        else:
            pair = formulas.one_alias(system, angle, dt)
        data = [row[0] + 1j * row[1], row[2] + 1j * row[3]]
        for k, name in enumerate(self.structure.functions):
            transform = row[_FIXED_COLUMNS + 2 * k] + 1j * row[_FIXED_COLUMNS + 2 * k + 1]
            factor = system.output.mean.get(name, 0.0)
            data = [data[0] - factor * transform, data[1] - factor.conjugate() * transform]
        white = formulas.decorrelated(formulas.with_floor(pair, system, floor), data, self.paired)
        columns, rank = formulas.standardised(white, weight, used), len(pair.ends[0])
        middle = [pair.middle.get((i, j), 0.0) for i in range(rank) for j in range(rank)]
        stepped = in_lanes(*(each.symbols for each in steps))
        given = (
            read(theta),
            read(head),
            read(stepped),
            read(row, by_rows=True),
            read(floor, by_rows=True),
        )

        if self.aliases:
            (shift,), bars = graph.symbols(1), graph.symbols(4, EACH_ROW)
            alias = formulas.spectral_entries(
                formulas.one_alias(system, angle + shift, dt), self.paired
            )
            ports = read(theta), read(head), read([shift]), read(row, by_rows=True)
            entries[_ALIAS] = compile_function(*ports, add(alias, by_rows=True))
            pulled = add(graph.gradient(zip(alias, bars, strict=True), theta))
            entries[_ALIAS_BACK] = compile_function(*ports, read(bars, by_rows=True), pulled)
        if self.tracing:
            rows = [*white.variances, *(value for column in columns for value in column)]
            entries[_TRACE_START], unused = rank**2, [write([])] * 5
            results = [*unused, write(middle), write(rows, by_rows=True)]
        else:
            value = total(formulas.log_density(white, weight, used))
            lower = {
                (i, j): total(sum(a * b for a, b in zip(columns[i], columns[j], strict=True)))
                for i in range(rank + 1)
                for j in range(min(i + 1, rank))
            }
            places = [(i, j) for i in range(rank + 1) for j in range(rank)]
            bars = graph.symbols(len(places) + len(middle))
            seeds: list[Any] = [
                (lower.get(place, 0.0), bar) for place, bar in zip(places, bars, strict=False)
            ]
            seeds += [(value, 1.0), *zip(middle, bars[len(places) :], strict=True)]
            adjoints = graph.gradient(seeds, [*theta, *floor, *stepped])
            by_floor, by_steps = adjoints[len(theta) :][:4], adjoints[len(theta) + 4 :]
            results = [read(bars), write([value]), add(adjoints[: len(theta)]), add(by_steps)]
            results += [write(by_floor, by_rows=True) if self.aliases else write([])]
            if rank:
                gram = [lower[max(place), min(place)] for place in places]
                entries[_RANK] = rank
                entries[_PRODUCTS] = compile_function(*given, write(gram + middle))
        return _link(entries, len(theta), [*given, *results])


def link_density(
    theta: list[Any], head: list[Any], row: list[Any], value: Any, graph: Graph
) -> int:
    """A kernel for any other sum over rows that ``with_header`` packs."""
    given = [read(theta), read(head), read([]), read(row, by_rows=True), read([]), read([])]
    results = write([value]), add(graph.gradient([(value, 1.0)], theta))
    return _link([0] * (_TRACE_START + 1), len(theta), [*given, *results])


def _link(entries: list[int], parameters: int, density: list[Port]) -> int:
    entries[_PARAMETERS] = parameters
    entries[_DENSITY] = compile_function(*density, *[write([])] * (12 - len(density)))
    return native.link(band_driver, entries)


def split_traces(traces: Floats, rows: int, rank: int) -> tuple[Floats, Floats, Floats]:
    """By draw: the variances (row, 2), the standardised (column, row, 4), and their middle."""
    draws, width = len(traces), 4 * rank + 6
    table = traces[:, rank**2 :].reshape(draws, -1, width, LANES).swapaxes(2, 3)
    table = table.reshape(draws, -1, width)[:, :rows]
    white = table[..., 2:].reshape(draws, rows, rank + 1, 4).swapaxes(1, 2)
    middle = traces[:, : rank**2].reshape(draws, rank, rank)
    return table[..., :2], np.ascontiguousarray(white), middle


def trace_size(rows: int, rank: int) -> int:
    return rank**2 + (rows + -rows % LANES) * (4 * rank + 6)


def band_driver(
    program: Any, theta_: Any, data_: Any, gradient_: Any, trace_: Any, size: int
) -> float:
    theta, gradient = carray(theta_, program[_PARAMETERS]), carray(gradient_, program[_PARAMETERS])
    data, trace = carray(data_, _HEADER + 1), carray(trace_, size)
    groups, aliases, rank = int(data[_GROUPS]), int(data[_ALIASES]), program[_RANK]
    lengths, rows = data[_LENGTHS:_HEADER], data[_HEADER:]
    sizes = program[WIDTH], (2 * rank + 1) * rank, 4 * LANES * groups * (aliases > 0)
    half = sizes[0] + sizes[1] + sizes[2] + 1
    work = np.zeros(2 * half)
    table, table_bar = work[: sizes[0]], work[half : half + sizes[0]]
    products, products_bar = work[sizes[0] :][: sizes[1]], work[half + sizes[0] :][: sizes[1]]
    floor, floor_bar = work[sizes[0] + sizes[1] :], work[half + sizes[0] + sizes[1] :]
    shift, value, correction = work[half - 1 :], work[-1:], 0.0
    for i in range(len(gradient)):
        gradient[i] = 0.0
    for backward in (False, True):
        if len(table):
            sweep(program, theta, lengths, table, table_bar if backward else table[:0], gradient)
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
            shape = 2 * rank + 1, rank
            correction = woodbury(products.reshape(shape), products_bar.reshape(shape))
        results = value, gradient, table_bar, floor_bar, trace, trace[program[_TRACE_START] :]
        run(program[_DENSITY], groups, (*given, products_bar, *results))
    return finite_or_impossible(value[0] + correction, gradient)
