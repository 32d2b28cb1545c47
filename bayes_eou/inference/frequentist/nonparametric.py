"""The paper's orientation and eccentricity from one pair of opposite Fourier coefficients."""

import math
import numbers
from typing import NamedTuple

import numpy as np

from bayes_eou.data.series import Series
from bayes_eou.likelihood.base import Coefficients
from bayes_eou.likelihood.fourier_data import select
from bayes_eou.likelihood.likelihoods import as_series
from bayes_eou.likelihood.problem import Problem
from bayes_eou.model.queries import oscillators_of
from bayes_eou.model.roles import Values
from bayes_eou.model.survey import Survey
from bayes_eou.support.arrays import Complexes
from bayes_eou.support.errors import EOUError, notice

# Beyond this many dampings from its centre, a peak has fallen below a tenth of its height.
_PEAK_REACH = 3.0
# Of the semi-major axis. It moves the ratio of the axes by up to twice as much.
_LARGEST_LEAK = 0.03


class Ellipse(NamedTuple):
    """``frequency`` is the Fourier frequency used, in signed cycles per unit of time."""

    frequency: float
    psi: float
    eccentricity: float


def nonparametric(
    series: Series, frequency: float | None = None, *, keep_trend: bool = False
) -> Ellipse:
    """The ellipse that the series traces at one frequency, without a model.

    ``frequency`` is in signed cycles per unit of time, and the nearest Fourier frequency stands
    for it. Left out, it is the periodogram's highest peak once a straight line is removed. The
    ellipse is that of the series as it is, as in the paper, unless a trend distorts it. The trend
    is then removed, with a notice; ``keep_trend`` leaves it in.
    Noise at the opposite frequency raises the eccentricity, even of a circle.
    """
    series = as_series(series)
    if series.channels == 1:
        raise EOUError("One channel shows no ellipse; eou.mle gives its period and its damping.")
    if len(series) < 3 or series.dt is None or series.missing:
        raise EOUError(
            "The non-parametric ellipse needs three or more evenly spaced rows without gaps; "
            'use eou.mle(series, likelihood="kalman") instead.'
        )
    fourier = select(series.z, series.dt, None, keep_zero=False, spectrum_only=True)
    # The Nyquist frequency is its own opposite.
    pairs = fourier.pairs[: (len(series) - 1) // 2]
    grid, coefficients = Survey(series, detrend=True).transform
    if frequency is None:
        frequency = float(grid[np.argmax(np.where(grid != 0, np.abs(coefficients), -1))])
    lowest = float(fourier.frequency[0])
    is_number = isinstance(frequency, numbers.Real) and math.isfinite(frequency / lowest)
    if not is_number or not 1 <= round(abs(frequency) / lowest) <= len(pairs):
        raise EOUError(
            f"frequency must be one number, of size {lowest:.4g} to {lowest * len(pairs):.4g} "
            f"cycles per unit of time, not {frequency!r}."
        )
    row = round(abs(frequency) / lowest) - 1
    pair = pairs[row]
    if np.abs(pair).sum() <= 1e-13 * np.abs(series.z).max():
        raise EOUError("The series does not vary at that frequency; check it and the columns read.")
    ahead, behind = coefficients[len(grid) // 2 + np.array([1, -1]) * (row + 1)]
    level = np.array([ahead, behind.conjugate()]) / math.sqrt(series.dt)
    if not keep_trend and abs(pair[0] - level[0]) > _LARGEST_LEAK * np.abs(pair).sum():
        notice("The series's trend would distort the ellipse at this frequency, so it is removed.")
        pair = level
    forward, backward = np.abs(pair)
    return Ellipse(
        math.copysign(fourier.frequency[row], frequency),
        _orientation(pair),
        float(2 * math.sqrt(forward) * math.sqrt(backward) / (forward + backward)),
    )


def _orientation(pair: Complexes) -> float:
    return float(np.angle(pair[0] * pair[1].conjugate())) / 2


def orientations(
    problem: Problem, keys: list[str], values: Values, replicate: Coefficients | None
) -> dict[str, float]:
    """The psi named by each key, at the highest ordinate under its component's fitted peak."""
    omega, pairs = problem.likelihood.coefficients(values, replicate)
    power = np.sum(np.abs(pairs) ** 2, axis=1)
    spacing = 2 * np.pi / problem.survey.duration
    found = {}
    for component in oscillators_of(problem.model):
        if component.key("psi") in keys:
            peak = component.peak(component.own(values))
            distance = np.abs(omega - np.abs(peak.beta))
            near = distance <= max(_PEAK_REACH * float(peak.alpha), distance.min() + spacing)
            found[component.key("psi")] = _orientation(pairs[np.argmax(power * near)])
    return found
