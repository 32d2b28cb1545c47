"""The Kalman filter run forward alone, for the mean and variance of values yet to come."""

from functools import cache

import numpy as np
import pandas as pd

from bayes_eou.compiler import native
from bayes_eou.compiler.codegen import LANES, compile_function, read, write
from bayes_eou.compiler.graph import Graph
from bayes_eou.compiler.native import run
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
from bayes_eou.support.arrays import Complexes, Floats, Integers

_CONSTANTS, _STATE, _BEGIN, _STEP = range(STEP_ENTRIES, STEP_ENTRIES + 4)


class Predictor:
    """For times after the last of a series, under models of one structure."""

    def __init__(self, structure: Structure, series: Series, t: Floats) -> None:
        self._program, self._known = _compiled(structure), len(series)
        times = np.r_[series.t, t]
        steps, lengths = pd.factorize(np.diff(times, prepend=times[0]))
        self._steps, self._lengths = steps.astype(np.int64), padded_lengths(lengths)
        self._seen, self._rows = ~np.isnan(series.xy), np.zeros((len(times), 6))
        self._rows[: len(series), 2:4] = self._seen
        if series.sigma is not None:
            self._rows[: len(series), 4:] = np.where(self._seen, series.sigma**2, 0.0)

    def moments(self, theta: Floats, z: Complexes) -> Floats:
        """By time, the means of x and y and then their variances, from values less their mean."""
        rows, found = self._rows.copy(), np.empty((len(self._rows), 4))
        rows[: self._known, :2] = np.where(self._seen, z.view(float).reshape(-1, 2), 0.0)
        _filter(self._program, theta, self._lengths, self._steps, rows, found)
        return found[self._known :]


@cache
def _compiled(structure: Structure) -> Integers:
    graph = Graph()
    theta, system = recorded_system(structure, graph)
    size, first = 2 * len(system.poles), formulas.stationary(system)
    lone = [i for i in range(len(system.poles)) if i not in system.coupled_states()]
    table = StepTable(graph, theta, system, lone)
    step, row = table.row(), graph.symbols(6)
    covariance = formulas.symmetric(size, lambda i, j: graph.symbols(1)[0])
    before = formulas.State(graph.symbols(size), covariance)
    ahead = formulas.predicted(before, system, whole_step(system, step.coupled, step.turns))
    after = formulas.updated(ahead, system, row[:2], row[2:4], row[4:]).state
    axes = [[2 * state + axis for state in system.output.states] for axis in range(2)]
    moments = [sum(ahead.mean[i] for i in axis) for axis in axes] + [
        sum(ahead.covariance[i][j] for i in axis for j in axis) + system.noise.on_xy()[k][k]
        for k, axis in enumerate(axes)
    ]
    constants = graph.invariants(after.flat + moments, before.flat + row + step.symbols)
    given = read(constants), read(row), read(in_lanes(step.symbols)), read(before.flat)
    generated = [
        compile_function(read(theta), write(constants), write(first.flat)),
        compile_function(*given, write(after.flat), write(moments)),
    ]
    return np.array([*table.compile(), len(constants), len(first.flat), *generated], np.int64)


@native.routine("void(i8[::1], f8[::1], f8[::1], i8[::1], f8[:, ::1], f8[:, ::1])")
def _filter(
    program: Integers, theta: Floats, lengths: Floats, steps: Integers, rows: Floats, found: Floats
) -> None:
    constants, states = np.zeros(program[_CONSTANTS]), np.zeros((2, program[_STATE]))
    table = np.zeros(len(lengths) // LANES * program[WIDTH])
    run(program[_BEGIN], 1, (theta, constants, states[0]))
    if program[WIDTH]:
        sweep(program, theta, lengths, table, table[:0], table[:0])
    for k in range(len(rows)):
        step = table[steps[k] // LANES * program[WIDTH] + steps[k] % LANES :]
        given = constants, rows[k], step, states[k % 2]
        run(program[_STEP], 1, (*given, states[1 - k % 2], found[k]))
