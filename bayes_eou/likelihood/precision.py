"""A likelihood that is minus infinity wherever rounding spoils it.

Ordinary parameters are told from a few numbers, and cost nothing more. For the rest, what a
change in the last digits of the parameters does to the value measures the loss.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_eou.data.series import Series
from bayes_eou.engine.inputs import ARRAY, NUMBER, Table
from bayes_eou.engine.loops import Loop
from bayes_eou.engine.program import Kernel, Program
from bayes_eou.likelihood import band_formulas as formulas
from bayes_eou.likelihood.model_program import ModelProgram
from bayes_eou.linear.system import System
from bayes_eou.model.structure import recorded_system
from bayes_eou.support.arrays import Floats

# Against 120-digit arithmetic, no value within both of these was off by as much as 0.01.
_ORDINARY_RANGE, _ORDINARY_DAMPING_TIMES = 1e8, 1e-4
# Each moves the parameters by some tens of units in the last place, so it is rounded afresh.
_PROBES, _MOVE = 8, 1e-14
# In log units, since the error can far exceed the scatter; and as a share of a huge value.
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


def _probes(size: int) -> Floats:
    return _MOVE * np.random.default_rng(0).standard_normal((_PROBES, size))


def _is_steady(value: Any, moved: Any, promised: Any) -> Any:
    return abs(moved - value - promised) < np.maximum(_SCATTER, -_RELATIVE_SCATTER * value)


def is_scattered(kernel: Kernel, theta: Floats) -> bool:
    """The test of ``CheckedProgram``, at any parameters."""
    moves = theta * _probes(len(theta))
    values, gradients = kernel.evaluate(np.vstack([theta, theta + moves]))
    with np.errstate(all="ignore"):
        return not _is_steady(values[0], values[1:], moves @ gradients[0]).all()


def sampling_of(series: Series) -> dict[str, float]:
    errors = np.zeros(1) if series.sigma is None else series.sigma[~np.isnan(series.xy)]
    step = np.diff(series.t).min() if len(series) > 1 else 1.0
    least = errors.min() ** 2 if errors.size else 0.0
    return {"step": step, "error_variance": least, "duration": np.ptp(series.t) + step}


class ScreenProgram(ModelProgram):
    """Whether the parameters are ordinary, for a series of this ``sampling_of``."""

    def inputs(self) -> dict[str, Any]:
        return dict.fromkeys(("step", "error_variance", "duration"), NUMBER)

    def formula(self, theta: dict[str, Any], data: Any) -> dict[str, Any]:
        system = recorded_system(self.structure, theta)
        span = dynamic_range(system, data.step, data.error_variance)
        damping_time = sum(-1 / pole.real for pole in system.poles)
        is_damped = damping_time * _ORDINARY_DAMPING_TIMES < data.duration
        return {"range": span, "ordinary": (span < _ORDINARY_RANGE) * is_damped}


@dataclass(frozen=True)
class CheckedProgram(ScreenProgram):
    """Past the ``widest_range``, the program can be wrong in a way that no probe shows."""

    program: Program
    widest_range: float

    def inputs(self) -> dict[str, Any]:
        probes = Table(move=(len(self.parameters),))
        return super().inputs() | {"probes": probes, "likelihood": ARRAY}

    def for_data(self, data: Floats, sampling: dict[str, float]) -> Kernel:
        probes = {"move": _probes(len(self.parameters))}
        return self.bind(**sampling, probes=probes, likelihood=data)

    def formula(self, theta: dict[str, Any], data: Any) -> dict[str, Any]:
        screen, point = super().formula(theta, data), np.array(list(theta.values()), object)
        value, slopes = self.program.within(point, data.likelihood)
        probes = Loop(np.where(screen["ordinary"], 0, _PROBES))
        move = point * data.probes.at(data.probes.move, probes.index)
        moved = self.program.within(point + move, data.likelihood)[0]
        is_right = probes.total(_is_steady(value, moved, move @ slopes)) == _PROBES
        is_right *= (value > _HOPELESS) * (screen["range"] <= self.widest_range)
        return {"value": np.where(screen["ordinary"] + is_right, value, -np.inf)}
