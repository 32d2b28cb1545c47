"""A likelihood that is minus infinity wherever rounding spoils it.

Ordinary parameters are told from a few numbers, and cost nothing more. For the rest, what a
change in the last digits of the parameters does to the value measures the loss.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import carray

from bayes_eou.compiler import native
from bayes_eou.compiler.codegen import compile_function, read, write
from bayes_eou.compiler.graph import Graph
from bayes_eou.compiler.native import call, finite_or_impossible, run
from bayes_eou.data.series import Series
from bayes_eou.likelihood import band_formulas as formulas
from bayes_eou.linear.system import System
from bayes_eou.model.structure import Structure, recorded_system
from bayes_eou.support.arrays import Floats

# Against 120-digit arithmetic, no value within both of these was off by as much as 0.01.
_ORDINARY_RANGE, _ORDINARY_DAMPING_TIMES = 1e8, 1e-4
# Some tens of units in the last place, so that each probe is rounded afresh.
_PROBES = 1e-14 * np.random.default_rng(0).standard_normal((8, 256))
# In log units, since the error can be twenty times the scatter; and as a share of a huge value.
_SCATTER, _RELATIVE_SCATTER = 0.005, 1e-9
# Below this the last digits of the data decide the value, and no probe moves those.
_HOPELESS = -1e9
# In radians a step. No one peak can lift the spectrum at all three.
_ANGLES = (1.0, 2.0, 3.0)


def dynamic_range(system: System, step: Any, error_variance: Any) -> Any:
    """The series's variance over its spectrum at high frequencies."""
    output, floor = system.output.matrix, [2 * error_variance, 2 * error_variance, 0.0, 0.0]
    variance = 2 * (output @ system.covariance() @ output.T)[0, 0].direct.real
    pairs = (
        formulas.with_floor(formulas.one_alias(system, x, step), system, floor) for x in _ANGLES
    )
    powers = [x for pair in pairs for x in formulas.decorrelated(pair, [0.0, 0.0], True).variances]
    return variance * sum(1 / power for power in powers) / len(powers)


def is_scattered(kernel: Any, theta: Floats) -> bool:
    """The test of ``CheckedProgram``, at any parameters."""
    moves = theta * _PROBES[:, np.arange(len(theta)) % _PROBES.shape[1]]
    values, gradients = kernel.evaluate(np.vstack([theta, theta + moves]))
    with np.errstate(all="ignore"):
        scatter = np.abs(values[1:] - values[0] - moves @ gradients[0]).max()
    return not scatter < max(_SCATTER, -_RELATIVE_SCATTER * values[0])


def limits_of(series: Series, widest_range: float) -> Floats:
    """These come before the data of the program that is checked."""
    errors = np.zeros(1) if series.sigma is None else series.sigma[~np.isnan(series.xy)]
    step = np.diff(series.t).min() if len(series) > 1 else 1.0
    return np.array([step, errors.min(initial=1e100) ** 2, np.ptp(series.t) + step, widest_range])


@dataclass(frozen=True)
class CheckedProgram:
    """Given a trace, it only writes there whether the parameters are ordinary."""

    program: native.Program
    structure: Structure

    def compile(self) -> int:
        graph = Graph()
        theta, system = recorded_system(self.structure, graph)
        step, error_variance, duration = limits = graph.symbols(3)
        damping_times = 1 / sum((1 / (-pole.real * duration) for pole in system.poles), 1e-300)
        found = write([dynamic_range(system, step, error_variance), damping_times])
        screen = compile_function(read(theta), read(limits), found)
        return native.link(checked_driver, [len(theta), screen, native.address_of(self.program)])


def checked_driver(
    program: Any, theta_: Any, data_: Any, gradient_: Any, trace_: Any, size: int
) -> float:
    theta, gradient = carray(theta_, program[0]), carray(gradient_, program[0])
    data, found = carray(data_, 5), np.empty(2)
    run(program[1], 1, (theta, data, found))
    ordinary = found[0] < _ORDINARY_RANGE and found[1] > _ORDINARY_DAMPING_TIMES
    if size:
        trace_[0] = ordinary
        return math.nan
    value = call(program[2], theta, data[4:], gradient, theta[:0])
    if ordinary:
        return float(value)
    moved, slopes, spoiled = np.empty(len(theta)), np.empty(len(theta)), found[0] > data[3]
    spoiled |= value < _HOPELESS
    for probe in _PROBES:
        expected = value
        for i in range(len(theta)):
            move = theta[i] * probe[i % len(probe)]
            moved[i], expected = theta[i] + move, expected + move * gradient[i]
        scatter = abs(call(program[2], moved, data[4:], slopes, theta[:0]) - expected)
        spoiled |= not scatter < max(_SCATTER, -_RELATIVE_SCATTER * value)
    return finite_or_impossible(math.nan if spoiled else value, gradient)
