"""The free core nutation, from the celestial pole offsets."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_eou.data.options import Options
from bayes_eou.data.polar import DAYS_PER_YEAR
from bayes_eou.data.read import announce, read_quietly
from bayes_eou.data.series import POLE_OFFSETS, Series
from bayes_eou.inference.bayes.posterior import Fit
from bayes_eou.likelihood.problem import Problem, make_problem
from bayes_eou.polar import datasets
from bayes_eou.polar.courses import Courses, courses_of
from bayes_eou.polar.eras import model_for
from bayes_eou.polar.forecast import Forecast
from bayes_eou.polar.wobble_record import check_years, in_mas, in_years
from bayes_eou.support.errors import EOUError, notice
from bayes_eou.support.files import PathLike

MODEL, NAME = "nutation", "fcn"
# C04 has none before that year, and those of other files are several times worse.
_FIRST_YEAR = 1984
# In mas. The offsets' root-mean-square distance from their mean lies well inside this.
_SPREAD = (0.01, 5)
# In years: between two and three of its cycles, and the time in which the annual term gains a turn.
_FEWEST_YEARS, _BEAT_YEARS = 3, 6.5
# In days. The model has lines of a month and less, but needs only the slower ones resolved.
_LONGEST_STEP = 45


def offsets_record(
    file: PathLike | None, options: Options, start: float | None, end: float | None
) -> Series:
    """The file's dX and dY, or else those of the daily IERS series, between two calendar years."""
    check_years(start, end)
    series = datasets.pole_offsets() if file is None else announce(_read(file, options))
    if series.polar_motion or series.channels == 1:
        raise EOUError("The nutation is in dX and dY; name them with --x and --y, or name neither.")
    if not series.pole_offsets:
        series = in_mas(in_years(series), _SPREAD, "the offsets' over about 0.3")
        labels: dict[str, Any] = series.labels | {"layout": f"{series.layout}, {POLE_OFFSETS}"}
        series = Series(series.z, t=series.t, sigma=series.sigma, **labels)
    if not 1900 < series.t[0] < 2200:
        raise EOUError("The nutation needs dated values; give dates, MJDs or decimal years.")
    return datasets.calendar_span(series, _FIRST_YEAR if start is None else start, end)


def _read(file: PathLike, options: Options) -> Series:
    if options.x is not None or options.y is not None:
        return read_quietly(file, options)
    try:
        return read_quietly(file, replace(options, x="dX", y="dY"))
    except EOUError:
        with suppress(EOUError):
            if not (series := read_quietly(file, options)).polar_motion:
                return series
        raise


def nutation_problem(record: Series, every: int) -> Problem:
    """For one row in ``every`` days, up to the last, and without the stated errors."""
    seen = np.flatnonzero(~np.isnan(record.z))[::-1]
    days = (record.t[seen[:1]] - record.t[seen]) * DAYS_PER_YEAR
    if (years := days.max(initial=0) / DAYS_PER_YEAR) < _FEWEST_YEARS - 0.01:
        raise EOUError(
            f"The record spans {years:.2f} years, and the nutation needs at least {_FEWEST_YEARS}; "
            "give a longer one, or leave FILE out."
        )
    if (step := np.median(np.diff(days))) > _LONGEST_STEP:
        raise EOUError(
            f"Steps of {step:.0f} days are too long for the nutation; check --time-unit."
        )
    if years < _BEAT_YEARS:
        notice(
            f"The record spans {years:.1f} years, less than one beat with the annual term "
            f"({_BEAT_YEARS} years), so it is largely the priors that tell them apart."
        )
    rows = seen[np.unique(np.floor(days / every + 1e-3), return_index=True)[1]][::-1]
    note = (
        f"The fit uses {len(rows):,} of the {len(record):,} rows, one in {every} days at most, and "
        "estimates their errors."
    )
    labels: dict[str, Any] = record.labels | {"notes": (*record.notes, note)}
    series = Series(record.z[rows], t=record.t[rows], **labels)
    return make_problem(series, model_for(MODEL, series), band=None)


def nutation_courses(fit: Fit) -> Courses:
    return courses_of(fit, NAME, ["amplitude", "phase", "x", "y"], ["noise_sd"])


def forecast_table(fit: Fit, forecast: Forecast) -> pd.DataFrame:
    """Of the offsets as they will be observed, and then of the free nutation alone."""
    alone = fit.decompose(forecast.t).sel(component=NAME)
    ends = {"estimate": "", "lower": "_lower", "upper": "_upper"}
    return forecast.table().assign(
        **{
            f"{NAME}_{axis}{suffix}": alone[axis].sel(statistic=statistic).to_numpy()
            for axis in "xy"
            for statistic, suffix in ends.items()
        }
    )
