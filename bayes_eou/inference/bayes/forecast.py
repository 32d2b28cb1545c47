"""Intervals for new observations."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayes_eou.data.rows import count
from bayes_eou.data.series import Series, axes_of, timed_like
from bayes_eou.inference.bayes.paths import quantiles, total_paths
from bayes_eou.inference.bayes.smoother import (
    SAME_TIME,
    Conditioning,
    assumption,
    checked_draws,
    increasing_times,
)
from bayes_eou.inference.results.dates import with_dates
from bayes_eou.inference.results.intervals import tails
from bayes_eou.likelihood.kalman import with_rows_at
from bayes_eou.likelihood.kalman_kernel import ForecastProgram
from bayes_eou.likelihood.likelihoods import as_series
from bayes_eou.likelihood.problem import Problem
from bayes_eou.model.schedule import Schedule, clock
from bayes_eou.model.structure import mean_functions, structure_of, system_of, theta_of
from bayes_eou.support.activity import activity, showing_progress
from bayes_eou.support.arrays import Floats
from bayes_eou.support.errors import EOUError
from bayes_eou.support.seeds import as_seed, generator
from bayes_eou.support.threads import map_in_threads

# Halving alone would bring any bracket down to rounding in fewer.
_MOST_STEPS = 80


def forecast(
    problem: Problem,
    posterior: Mapping[str, Floats],
    t: Any,
    given: Series | None,
    level: float,
    draws: int,
    seed: int,
) -> pd.DataFrame:
    times, marks = increasing_times(problem.series, t), [0.5, *tails(level)]
    columns = forecast_quantiles(problem, posterior, times, given, marks, draws, seed)
    names = [
        axis + suffix for axis in axes_of(problem.series) for suffix in ("", "_lower", "_upper")
    ]
    table = pd.DataFrame(np.vstack([*columns]).T, index=pd.Index(times, name="t"), columns=names)
    table = with_dates(table, problem.series)
    table.attrs = {"level": level, "unit": problem.series.unit, "assumption": assumption(problem)}
    return table


def forecast_quantiles(
    problem: Problem,
    posterior: Mapping[str, Floats],
    times: Floats,
    given: Series | None,
    marks: Sequence[float],
    draws: int,
    seed: int,
) -> Floats:
    """By (channel, mark, time)."""
    given = None if given is None else _in_terms_of(problem.series, given)
    start = Conditioning(problem, posterior, given)
    ahead = times > start.series.t[-1] + SAME_TIME * problem.survey.step
    columns = np.empty((problem.series.channels, len(marks), len(times)))
    if ahead.any():
        moments = _moments(start, posterior, times[ahead], draws, as_seed(seed))
        for axis in range(len(columns)):
            columns[axis][:, ahead] = _mixture_quantiles(moments[axis], moments[axis + 2], marks)
    if not ahead.all():
        drawn = total_paths(start, posterior, times[~ahead], draws, seed, "observation")
        columns[..., ~ahead] = [
            quantiles(x, marks) for x in (drawn.real, drawn.imag)[: len(columns)]
        ]
    return columns


def _in_terms_of(fitted: Series, given: Series) -> Series:
    given = as_series(given)
    if fitted.unit and given.unit and fitted.unit != given.unit:
        raise EOUError(
            f"The unit of the given series is {given.unit!r}, and the fit's is {fitted.unit!r}; "
            "convert it, or read both in the same way."
        )
    if given.channels != fitted.channels:
        raise EOUError(
            f"The given series has {count(given.channels, 'channel')}, and the fitted one has "
            f"{fitted.channels}; read both in the same way."
        )
    if np.isnan(given.xy[:, : given.channels]).all(axis=0).any():
        raise EOUError("The given series has no value of x or none of y; give one that has both.")
    return timed_like(fitted, given)


def _moments(
    start: Conditioning, posterior: Mapping[str, Floats], t: Floats, draws: int, seed: int
) -> Floats:
    """The means of x and y and then their variances, each by (draw, time)."""
    series, model, size = start.series, start.model, np.size(next(iter(posterior.values())))
    rows = generator(seed).permutation(size)[: checked_draws(draws, len(t), 4)]
    chosen = {name: np.ravel(each)[rows] for name, each in posterior.items()}
    steps = clock(model, series.t, t[-1])
    extended = with_rows_at(series, np.r_[steps[steps < t[-1]], t])
    times, program = extended.t, ForecastProgram(structure_of(model), forced=False)
    functions = list(mean_functions(model, times, start.centre).values())
    kernel = program.for_series(extended, functions, Schedule(model, times, steps).covariates)
    response, found = start.response(times), np.empty((4, len(rows), len(t)))
    wanted = np.searchsorted(times, t)

    def predict(index: int) -> None:
        values, own = start.values(chosen, index), kernel._replace(data=kernel.data.copy())
        forced = np.zeros(len(times), complex) + response.output(values)
        own.view("rows")["value"][:] -= (forced := forced[:, None].view(float))
        ahead = own.outputs(theta_of(model, values))
        variance, outliers = ahead.variance[0], system_of(model, values).outliers
        # The draws are in random order, so the first few can stand for the rows that are wild.
        if outliers and index + 0.5 < outliers.share * len(rows):
            variance = variance + ahead.noise[0] * (outliers.scale**2 - 1)
        found[:, index] = np.hstack([ahead.mean[0] + forced, variance])[wanted].T

    with showing_progress(), activity("Forecasting", len(rows)):
        map_in_threads(predict, len(rows), rows=len(series) + len(t))
    return found


def _mixture_quantiles(means: Floats, variances: Floats, marks: Sequence[float]) -> Floats:
    """Of the normals along the first axis, by Newton's method within a shrinking bracket."""
    spread = np.sqrt(np.maximum(np.median(variances, axis=0) + means.var(axis=0), 1e-200))
    sd, found = np.sqrt(np.maximum(variances, (1e-9 * spread) ** 2)), []
    for mark in marks:
        each = means + special.ndtri(mark) * sd
        low, high, x = each.min(axis=0), each.max(axis=0), each.mean(axis=0)
        for _ in range(_MOST_STEPS):
            scaled = (x - means) / sd
            excess = special.ndtr(scaled).mean(axis=0) - mark
            density = (np.exp(-(scaled**2) / 2) / sd).mean(axis=0) / np.sqrt(2 * np.pi)
            low, high = np.where(excess < 0, x, low), np.where(excess > 0, x, high)
            newton = x - excess / np.maximum(density, 1e-9 / spread)
            before, x = x, np.where((low <= newton) & (newton <= high), newton, (low + high) / 2)
            # Far below the Monte Carlo error of the draws.
            if (abs(x - before) <= 1e-5 * spread).all():
                break
        found.append(x)
    return np.array(found)
