"""The part of each state that is not random: its response to known forcing, from its start.

Over each step of a grid the forcing is held at its mean. A state then moves towards the place where
that forcing would leave it at rest, by the system's own transition.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np

from bayes_eou.linear.simulation import forced_paths, path_of
from bayes_eou.model.harmonics import COEFFICIENTS, harmonics_of, summed
from bayes_eou.model.measured import measured_in, step_means, usual_step
from bayes_eou.model.model import Model
from bayes_eou.model.roles import Values
from bayes_eou.model.schedule import Schedule
from bayes_eou.model.structure import assemble_as_compiled, outline, structure_of
from bayes_eou.support.arrays import Complexes, Floats
from bayes_eou.support.errors import EOUError

# A grid need not be finer than this share of the forcing's own step.
_FINEST = 1 / 8


def is_forced(model: Model) -> bool:
    return outline(structure_of(model)).is_forced


def forcing_grid(model: Model, record: Floats, until: float = -math.inf) -> Floats:
    """The record's times, with its usual step kept up through its gaps and beyond its end."""
    known = [series for _, series in measured_in(model)]
    if len(record) < 2 or not known:
        return np.union1d(record, [max(until, record[-1])])
    step = max(usual_step(record), _FINEST * min(usual_step(each.t) for each in known))
    ends = np.r_[0, np.cumsum(np.maximum(np.rint(np.diff(record) / step), 1))]
    grid = np.interp(np.arange(ends[-1] + 1), ends, record)
    if until <= record[-1]:
        return grid
    beyond = record[-1] + step * np.arange(1, math.ceil((until - record[-1]) / step) + 1)
    return np.union1d(grid, np.minimum(beyond, max(until, min(each.t[-1] for each in known))))


def forcing_means(model: Model, grid: Floats) -> dict[str, Floats]:
    """For each of the system's inputs, in their order."""
    inputs, means = outline(structure_of(model)).rests, dict[str, Floats]()
    for component, _ in measured_in(model):
        if component.key("x") in inputs and len(grid) > 1:
            z = step_means(component, grid)
            means |= {component.key("x"): z.real, component.key("y"): z.imag}
    return {name: means.get(name, np.zeros(len(grid))) for name in inputs}


class Response:
    """At increasing times ``t``, under a model that was fitted to a record with other times."""

    def __init__(self, model: Model, record: Floats, t: Floats) -> None:
        self._forced, self._harmonics, self._t = is_forced(model), harmonics_of(model), t
        if not self._forced:
            return
        if t[0] < record[0] - 1e-6 * np.ptp(record) / len(record):
            raise EOUError(
                f"A response to known forcing starts with the record, at t = {record[0]:.8g}; ask "
                "for no earlier time."
            )
        t = np.maximum(t, record[0])
        grid = forcing_grid(model, record, t[-1])
        self._times = np.union1d(grid, t)
        cells, self._wanted = np.searchsorted(grid, self._times), np.searchsorted(self._times, t)
        self._means = {name: each[cells] for name, each in forcing_means(model, grid).items()}
        self._model, self._schedule = model, Schedule(model, self._times, record)

    def states(self, values: Values) -> dict[int, Complexes]:
        """Those of ``assemble_as_compiled``."""
        if not self._forced:
            return {}
        system = assemble_as_compiled(self._model, self._schedule.values(values)).system
        paths = forced_paths(system, self._times, self._means)
        return {state: path[self._wanted] for state, path in paths.items()}

    def output(self, values: Values) -> Complexes:
        """What the series gains, with any ``waves``; the number 0 if there is nothing."""
        if not self._forced:
            return np.asarray(0j + self.waves(values))
        output = assemble_as_compiled(self._model, values).system.output
        return path_of(output, self.states(values), {}) + self.waves(values)

    def waves(self, values: Values) -> Any:
        """The sum of the model's harmonics, if their coefficients are among the values."""
        return summed(self._waves, values[COEFFICIENTS]) if COEFFICIENTS in values else 0.0

    @cached_property
    def _waves(self) -> Floats:
        assert self._harmonics is not None
        return self._harmonics.waves(self._t)
