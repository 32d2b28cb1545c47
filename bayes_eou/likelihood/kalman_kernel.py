"""The exact time-domain likelihood: a Kalman filter, and the same steps run backward."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numba import carray

from bayes_eou.compiler import native
from bayes_eou.compiler.codegen import LANES, add, compile_function, read, write
from bayes_eou.compiler.graph import Graph
from bayes_eou.compiler.native import finite_or_impossible, helper, run
from bayes_eou.data.series import Series
from bayes_eou.likelihood import kalman_formulas as formulas
from bayes_eou.likelihood.step_table import (
    STEP_ENTRIES,
    WIDTH,
    StepTable,
    in_lanes,
    padded_lengths,
    sweep,
)
from bayes_eou.linear.steps import whole_step
from bayes_eou.model.structure import Structure, recorded_system
from bayes_eou.support.arrays import Floats

_PARAMETERS, _COLUMNS, _CONSTANTS, _STATE, _TRACED, _BEGIN, _BEGIN_BACK, _FILTER, _FILTER_BACK = (
    STEP_ENTRIES + entry for entry in range(9)
)
# The data are the numbers of rows and of step lengths, those lengths, and the rows. A row is its
# step's number; x and y; whether each was seen; their errors' variances; and the mean's functions.
_HEADER, _VALUE, _SEEN, _VARIANCE, _FUNCTIONS = 2, 1, 3, 5, 7
# A row of the trace: two columns (x and y) of each, then the smoothed state.
INNOVATION, INNOVATION_VARIANCE, VALUE_BAR, VARIANCE_BAR, SMOOTHED = range(0, 10, 2)
# Longer series are filtered again a stretch at a time, so that memory does not grow with them.
_ROWS_KEPT = 4096


def pack(series: Series, functions: list[Floats]) -> Floats:
    # In order of appearance, so that the filter reads its table of steps from start to end.
    which, steps = pd.factorize(np.diff(series.t, prepend=series.t[0]))
    lengths, seen = padded_lengths(steps), ~np.isnan(series.xy)
    variance = np.zeros_like(series.xy) if series.sigma is None else series.sigma**2
    known = (np.where(seen, each, 0.0) for each in (series.xy, 1.0, variance))
    table = np.column_stack([which, *known, *functions])
    return np.concatenate([[len(series), len(lengths)], lengths, table.ravel()])


def values_of(data: Floats) -> Floats:
    """The observed x and y inside packed data, as a view. A missing one must stay finite."""
    return data[_HEADER + int(data[1]) :].reshape(int(data[0]), -1)[:, _VALUE:_SEEN]


@dataclass(frozen=True)
class KalmanProgram:
    """A ``smoother`` serves only the smoothed states, with no gradient and no known forcing."""

    structure: Structure
    smoother: bool = False

    def compile(self) -> int:
        graph = Graph()
        theta, system = recorded_system(self.structure, graph)
        size, first = 2 * len(system.poles), formulas.stationary(system)
        lone = [i for i in range(len(system.poles)) if i not in system.coupled_states()]
        table = StepTable(graph, theta, system, lone)
        names, forcings = self.structure.functions, [] if self.smoother else list(system.rests)
        step, row = table.row(), graph.symbols(_FUNCTIONS + len(names) + len(forcings))
        covariance = formulas.symmetric(size, lambda i, j: graph.symbols(1)[0])
        before = formulas.State(graph.symbols(size), covariance)

        transition = whole_step(system, step.coupled, step.turns)
        ahead = formulas.predicted(before, system, transition)
        if not self.smoother:
            first = formulas.shifted(first, system, system.first_states(), 1.0)
            for name, held in zip(forcings, row[_FUNCTIONS + len(names) :], strict=True):
                kick = transition.change.applied(system.rests[name])
                ahead = formulas.shifted(ahead, system, kick, -held)
        functions = zip(names, row[_FUNCTIONS:], strict=False)
        mean = sum(system.output.mean.get(name, 0.0) * value for name, value in functions)
        values, errors = row[_VALUE:_SEEN], row[_VARIANCE:_FUNCTIONS]
        after, innovations, variances, kept = formulas.updated(
            ahead,
            system,
            [values[0] - mean.real, values[1] - mean.imag],
            row[_SEEN:_VARIANCE],
            errors,
        )
        squares = sum(x * x / variance for x, variance in zip(innovations, variances, strict=True))
        results, bars = [squares, variances[0] * variances[1]], graph.symbols(len(after.flat))
        smoothed = formulas.smoothed(after, system, bars[:size])

        varying = before.flat + row + step.symbols + bars
        constants = graph.invariants(after.flat + results + smoothed, varying)
        seeds = [*zip(after.flat, bars, strict=True), (squares, -0.5)]
        seeds += [(variance, -0.5 / variance) for variance in variances]
        inputs = [*before.flat, *step.symbols, *constants, *values, *errors]
        adjoint = dict(zip(inputs, graph.gradient(seeds, inputs), strict=True))
        if self.smoother:
            # The means' adjoints depend on no others, and are the smaller part of the work.
            adjoint = dict.fromkeys(inputs, 0.0) | {x: adjoint[x] for x in before.mean}
        traced = [x * np.sqrt(1 / each) for x, each in zip(innovations, variances, strict=True)]
        traced += [*variances, *(adjoint[x] for x in values + errors), *smoothed]
        constant_bars, history = graph.symbols(len(constants)), after.flat + kept
        begun = [*zip(constants + first.flat, constant_bars + bars, strict=True)]
        given = read(constants), read(row), read(in_lanes(step.symbols)), read(before.flat)
        counts = len(theta), len(row), len(constants), len(history), len(traced)
        generated = [
            compile_function(read(theta), write(constants), write(first.flat)),
            compile_function(
                read(theta), read(constant_bars), read(bars), write(graph.gradient(begun, theta))
            ),
            compile_function(*given, write(history), write(results)),
            compile_function(
                *given,
                read(history),
                read(bars),
                write([adjoint[x] for x in before.flat]),
                add(in_lanes([adjoint[x] for x in step.symbols], filler=0.0)),
                add([adjoint[x] for x in constants]),
                write(traced),
            ),
        ]
        return native.link(kalman_driver, [*table.compile(), *counts, *generated])


@helper
def _place(program: Any, row: Floats) -> int:
    """Where a row's step is in the table."""
    number = int(row[0])
    return number // LANES * program[WIDTH] + number % LANES


@helper
def _forward(
    program: Any, constants: Floats, rows: Floats, table: Floats, history: Floats, terms: Floats
) -> float:
    value, product = 0.0, 1.0
    for k in range(len(rows)):
        step = table[_place(program, rows[k]) :]
        run(program[_FILTER], 1, (constants, rows[k], step, history[k], history[k + 1], terms))
        # One logarithm for many rows.
        value -= 0.5 * (terms[0] + (rows[k, _SEEN] + rows[k, _SEEN + 1]) * math.log(2 * math.pi))
        product *= terms[1]
        if not 1e-100 < product < 1e100:
            value, product = value - 0.5 * math.log(product), 1.0
    return value - 0.5 * math.log(product)


@helper
def _backward(
    program: Any,
    constants: Floats,
    rows: Floats,
    start: int,
    tables: Floats,
    history: Floats,
    bars: Floats,
    trace: Floats,
) -> None:
    """``constants`` and ``tables`` hold values and then adjoints; ``bars`` alternate by row."""
    for k in range(len(rows) - 1, -1, -1):
        at, time = _place(program, rows[k]), start + k
        given = (
            constants[0],
            rows[k],
            tables[0, at:],
            history[k],
            history[k + 1],
            bars[(time + 1) % 2],
        )
        results = bars[time % 2], tables[1, at:], constants[1], trace[min(time, len(trace) - 1)]
        run(program[_FILTER_BACK], 1, (*given, *results))


@helper
def _copy(source: Floats, target: Floats) -> None:
    for i in range(len(source)):
        target[i] = source[i]


def kalman_driver(
    program: Any, theta_: Any, data_: Any, gradient_: Any, trace_: Any, size: int
) -> float:
    theta, gradient = carray(theta_, program[_PARAMETERS]), carray(gradient_, program[_PARAMETERS])
    n, distinct = int(data_[0]), int(data_[1])
    data = carray(data_, _HEADER + distinct + n * program[_COLUMNS])[_HEADER:]
    lengths, rows = data[:distinct], data[distinct:].reshape(n, program[_COLUMNS])
    trace = carray(trace_, (n, program[_TRACED])) if size else np.empty((1, program[_TRACED]))
    stretch = min(n, _ROWS_KEPT)
    stretches = (n + stretch - 1) // stretch
    constants, bars = np.zeros((2, program[_CONSTANTS])), np.zeros((2, program[_STATE]))
    tables = np.zeros((2, distinct // LANES * program[WIDTH]))
    checkpoints = np.empty((stretches, program[_STATE]))
    history, terms, value = np.empty((stretch + 1, program[_STATE])), np.empty(2), 0.0
    run(program[_BEGIN], 1, (theta, constants[0], checkpoints[0]))
    for backward in (False, True):
        if program[WIDTH]:
            sweep(
                program, theta, lengths, tables[0], tables[1] if backward else terms[:0], gradient
            )
        if backward:
            break
        for visit in range(2 * stretches - 1):
            part = min(visit, 2 * stretches - 2 - visit)
            these = rows[part * stretch : (part + 1) * stretch]
            _copy(checkpoints[part], history[0])
            density = _forward(program, constants[0], these, tables[0], history, terms)
            value += density if visit < stretches else 0.0
            if visit < stretches - 1:
                _copy(history[stretch], checkpoints[part + 1])
            else:
                _backward(program, constants, these, part * stretch, tables, history, bars, trace)
        run(program[_BEGIN_BACK], 1, (theta, constants[1], bars[0], gradient))
    return finite_or_impossible(value, gradient)
