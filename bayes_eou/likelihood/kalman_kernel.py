"""The exact time-domain likelihood: a Kalman filter, and the same steps run backward.

x and y are observed one after the other, so either may be missing.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numba import carray

from bayes_eou.compiler import native
from bayes_eou.compiler.codegen import LANES, add, compile_function, read, write
from bayes_eou.compiler.graph import Graph
from bayes_eou.compiler.native import finite_or_impossible, helper, run
from bayes_eou.data.series import Series
from bayes_eou.likelihood.step_table import (
    STEP_ENTRIES,
    WIDTH,
    StepTable,
    in_lanes,
    padded_lengths,
    sweep,
)
from bayes_eou.linear.spectra import Entries
from bayes_eou.linear.steps import Step, whole_step
from bayes_eou.linear.system import System
from bayes_eou.model.structure import Structure, recorded_system
from bayes_eou.support.arrays import Floats

_PARAMETERS, _COLUMNS, _CONSTANTS, _STATE, _TRACED, _BEGIN, _BEGIN_BACK, _FILTER, _FILTER_BACK = (
    STEP_ENTRIES + entry for entry in range(9)
)
# The data are the numbers of rows and of step lengths, those lengths, and the rows. A row is its
# step's number; x and y; whether each was seen; their errors' variances; and the mean's functions.
_HEADER, _VALUE, _SEEN, _VARIANCE, _FUNCTIONS = 2, 1, 3, 5, 7
# A row of the trace: two columns (x and y) of each, then the smoothed state.
INNOVATION, VALUE_BAR, VARIANCE_BAR, SMOOTHED = 0, 2, 4, 6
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


class _State(NamedTuple):
    mean: list[Any]
    covariance: list[list[Any]]

    @property
    def flat(self) -> list[Any]:
        return self.mean + [x for i, row in enumerate(self.covariance) for x in row[: i + 1]]


def _symmetric(size: int, entry: Any) -> list[list[Any]]:
    lower = [[entry(i, j) for j in range(i + 1)] for i in range(size)]
    return [[lower[max(i, j)][min(i, j)] for j in range(size)] for i in range(size)]


def _times(matrix: Entries, i: int, vector: list[Any]) -> Any:
    return sum(entry * vector[j] for (row, j), entry in matrix.items() if row == i)


def _predicted(state: _State, step: Step) -> _State:
    size, move, added = len(state.mean), step.change.on_xy(), step.covariance.on_xy()
    move |= {(i, i): 1 + move.get((i, i), 0.0) for i in range(size)}
    half = [[_times(move, i, column) for column in state.covariance] for i in range(size)]
    return _State(
        [_times(move, i, state.mean) for i in range(size)],
        _symmetric(size, lambda i, j: added.get((i, j), 0.0) + _times(move, j, half[i])),
    )


def _updated(
    state: _State, system: System, values: list[Any], seen: list[Any], errors: list[Any]
) -> tuple[_State, list[Any], list[Any]]:
    """The new state, and for x and y the innovation and its variance (0 and 1 where missing)."""
    output, noise, size = system.output.matrix.on_xy(), system.noise.on_xy(), len(state.mean)
    gains = [[_times(output, axis, column) for column in state.covariance] for axis in range(2)]
    surprises = [values[axis] - _times(output, axis, state.mean) for axis in range(2)]
    spreads = [_times(output, k, gains[k]) + noise[k][k] + errors[k] for k in range(2)]
    shared = _times(output, 1, gains[0]) + noise[1][0]
    variances = [seen[0] * spreads[0] + (1 - seen[0])]
    slope = shared * (seen[0] / variances[0])
    gains[1] = [second - slope * first for first, second in zip(*gains, strict=True)]
    surprises[1] -= slope * surprises[0]
    variances.append(seen[1] * (spreads[1] - slope * shared) + (1 - seen[1]))
    for gain, surprise, variance, flag in zip(gains, surprises, variances, seen, strict=True):
        scaled = [entry * (flag / variance) for entry in gain]
        state = _State(
            [mean + entry * surprise for mean, entry in zip(state.mean, scaled, strict=True)],
            _symmetric(
                size, lambda i, j, s=state, a=scaled, b=gain: s.covariance[i][j] - a[i] * b[j]
            ),
        )
    return state, [flag * each for flag, each in zip(seen, surprises, strict=True)], variances


@dataclass(frozen=True)
class KalmanProgram:
    structure: Structure

    def compile(self) -> int:
        graph = Graph()
        theta, system = recorded_system(self.structure, graph)
        size, stationary = 2 * len(system.poles), system.covariance().on_xy()
        lone = [i for i in range(len(system.poles)) if i not in system.coupled_states()]
        table = StepTable(graph, theta, system, lone)
        step, row = table.row(), graph.symbols(_FUNCTIONS + len(self.structure.functions))
        first = _State([0.0] * size, _symmetric(size, lambda i, j: stationary.get((i, j), 0.0)))
        before = _State(graph.symbols(size), _symmetric(size, lambda i, j: graph.symbols(1)[0]))

        functions = zip(self.structure.functions, row[_FUNCTIONS:], strict=True)
        mean = sum(system.output.mean.get(name, 0.0) * value for name, value in functions)
        values, errors = row[_VALUE:_SEEN], row[_VARIANCE:_FUNCTIONS]
        after, innovations, variances = _updated(
            _predicted(before, whole_step(system, step.coupled, step.turns)),
            system,
            [values[0] - mean.real, values[1] - mean.imag],
            row[_SEEN:_VARIANCE],
            errors,
        )
        squares = sum(x * x / variance for x, variance in zip(innovations, variances, strict=True))
        results = [squares, variances[0] * variances[1]]

        constants = graph.invariants(after.flat + results, before.flat + row + step.symbols)
        bars, constant_bars = graph.symbols(len(after.flat)), graph.symbols(len(constants))
        seeds = [*zip(after.flat, bars, strict=True), (squares, -0.5)]
        seeds += [(variance, -0.5 / variance) for variance in variances]
        inputs = [*before.flat, *step.symbols, *constants, *values, *errors]
        adjoint = dict(zip(inputs, graph.gradient(seeds, inputs), strict=True))
        traced = [
            x * np.sqrt(1 / variance) for x, variance in zip(innovations, variances, strict=True)
        ]
        traced += [adjoint[x] for x in values + errors]
        traced += [
            centre + sum(entry * bar for entry, bar in zip(line, bars, strict=False))
            for centre, line in zip(*after, strict=True)
        ]
        begun = [*zip(constants + first.flat, constant_bars + bars, strict=True)]
        given = read(constants), read(row), read(in_lanes(step.symbols)), read(before.flat)
        counts = len(theta), len(row), len(constants), len(bars), len(traced)
        generated = [
            compile_function(read(theta), write(constants), write(first.flat)),
            compile_function(
                read(theta), read(constant_bars), read(bars), write(graph.gradient(begun, theta))
            ),
            compile_function(*given, write(after.flat), write(results)),
            compile_function(
                *given,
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
        given = constants[0], rows[k], tables[0, at:], history[k], bars[(time + 1) % 2]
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
