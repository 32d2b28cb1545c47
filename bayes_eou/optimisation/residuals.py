"""What a model leaves unexplained, by frequency."""

from itertools import count, takewhile
from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_eou.data.series import Series, as_z
from bayes_eou.likelihood.problem import Problem
from bayes_eou.model.band import in_band, is_distinct
from bayes_eou.model.survey import Survey
from bayes_eou.support.arrays import Floats, Integers


def residual_power(problem: Problem, whitened: Floats) -> tuple[Floats, Floats]:
    """Rising frequencies, and powers that are each exponential with mean 1 if the model is right.

    Where the times are uneven, neighbours are not independent.
    """
    likelihood, series = problem.likelihood, problem.series
    if likelihood.IN_TIME:
        survey = Survey(Series(as_z(whitened, series.channels), t=series.t), like=problem.survey)
        frequency, coefficients = survey.transform
        power = np.abs(coefficients) ** 2 * likelihood.observations
        power /= 2 * series.channels * survey.duration
        fitted = in_band(frequency, problem.method.band) & is_distinct(frequency, series.channels)
        return frequency[fitted], power[fitted]
    frequency, (power,) = likelihood.residual_spectrum(whitened[None])
    order = np.argsort(frequency)
    order = order[~np.isnan(power[order])]
    return frequency[order], power[order]


class Window(NamedTuple):
    """Neighbouring ordinates, their mean, and the chance of any window so far from 1."""

    first: int
    width: int
    mean: float
    p_value: float


def window_means(values: Floats) -> tuple[Floats, Integers, Integers]:
    """Along the last axis, over half-overlapping windows of 1, 3, 9 and so on.

    With the means come each window's first index and width.
    """
    size = values.shape[-1]
    means, firsts, widths = [], [], []
    for width in takewhile(lambda width: width <= size, (3**power for power in count())):
        views = np.lib.stride_tricks.sliding_window_view(values, width, axis=-1)
        means.append(views[..., :: (width + 1) // 2, :].mean(axis=-1))
        firsts.append(np.arange(0, size - width + 1, (width + 1) // 2))
        widths.append(np.full(len(firsts[-1]), width))
    return np.concatenate(means, axis=-1), np.concatenate(firsts), np.concatenate(widths)


def flatness(power: Floats) -> Window:
    """The most unusual window of independent exponentials, whose sums are gamma variables."""
    means, firsts, widths = window_means(power)
    found, sizes = [], np.unique(widths)
    for width in sizes:
        columns = np.flatnonzero(widths == width)
        for pick, tail in ((np.argmax, special.gammaincc), (np.argmin, special.gammainc)):
            at = columns[pick(means[columns])]
            chance = 2 * len(columns) * len(sizes) * tail(width, width * means[at])
            excess = width * (means[at] - 1 - np.log(means[at] + 1e-300))
            found.append((min(1.0, chance), -excess, at))
    p_value, _, worst = min(found)
    return Window(int(firsts[worst]), int(widths[worst]), float(means[worst]), float(p_value))
