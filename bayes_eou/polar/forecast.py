"""A forecast of the pole, day by day from its last observation."""

from datetime import UTC, date, datetime, timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_eou.data import polar
from bayes_eou.data.series import Series
from bayes_eou.formats.model_files import read_model
from bayes_eou.inference.bayes.forecast import forecast_quantiles
from bayes_eou.inference.bayes.posterior import Fit, draws_of, seed_of
from bayes_eou.inference.results.result import problem_of
from bayes_eou.likelihood.problem import Problem, make_problem
from bayes_eou.polar import datasets
from bayes_eou.support.arrays import Floats
from bayes_eou.support.errors import EOUError, notice

MODEL = "polar-forecast"
MARKS = (0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975)
# Before that year the daily values are much noisier, and they would decide the fit.
_YEARS, _FEWEST_YEARS, _PRECISE_SINCE = 20, 10, 1997
_DAY, _DRAWS = 1 / polar.DAYS_PER_YEAR, 300
# In mas, as IERS C04 states it for the years since 2000.
_USUAL_ERROR = 0.06
_MJD_ZERO = date(1858, 11, 17)


class Forecast(NamedTuple):
    """``quantiles`` are of x and y, at the ``MARKS``, for each day after the series ``given``."""

    given: Series
    t: Floats
    quantiles: Floats

    def table(self) -> pd.DataFrame:
        mjd = mjd_at(self.t)
        columns = {"date": [date_at(each).isoformat() for each in self.t], "mjd": mjd}
        for axis, marks in zip("xy", self.quantiles, strict=True):
            lower, median, upper = marks[[0, MARKS.index(0.5), -1]]
            columns |= {axis: median, f"{axis}_lower": lower, f"{axis}_upper": upper}
        return pd.DataFrame(columns)

    def age(self) -> str:
        last = date_at(self.given.t[-1])
        days = (datetime.now(UTC).date() - last).days
        ago = f"{days:,} day{'s' * (days != 1)} ago" if days >= 0 else "which is in the future"
        return f"The last observation is of {last}, {ago}."


def mjd_at(t: Floats) -> Floats:
    return np.round((t - polar.julian_year(0.0)) * polar.DAYS_PER_YEAR, 4)


def date_at(t: float) -> date:
    return _MJD_ZERO + timedelta(days=int(mjd_at(np.array(t))))


def forecast_problem(record: Series) -> tuple[Problem, Series]:
    """What to fit, and what to start from. IERS C04 supplies the years that a record lacks."""
    seen = np.flatnonzero(~np.isnan(record.z))
    if len(seen) < 2 or not record.t[0] > 1000:
        raise EOUError("A forecast needs two or more dated values; give dates or decimal years.")
    record = record.between(None, record.t[seen[-1]] + _DAY / 1000)
    end, step = record.t[-1], np.median(np.diff(record.t[-30:])) / _DAY
    if step > 1.5:
        raise EOUError(
            f"A forecast needs daily values, and these end {step:.3g} days apart; give IERS C04 or "
            "a finals file, or leave FILE out."
        )
    if record.sigma is None:
        record = Series(record.z, t=record.t, sigma=_USUAL_ERROR, **record.labels)
    recent = _recent(record)
    if _is_daily(recent) and end - recent.t[0] >= _FEWEST_YEARS - _DAY:
        return make_problem(recent, read_model(MODEL)), recent
    installed = datasets.polar_motion()
    if end < installed.t[0] + _FEWEST_YEARS:
        raise EOUError(
            f"A forecast needs {_FEWEST_YEARS} years of daily values, and IERS C04 begins in 1962; "
            "give a later record."
        )
    fitted = _recent(installed.between(None, end + _DAY / 2))
    notice(
        f"The record lacks {_FEWEST_YEARS} unbroken years of daily values, so the model is fitted "
        f"to IERS C04 from {date_at(fitted.t[0])} to {date_at(fitted.t[-1])}. The forecast starts "
        "from the record, with C04 before it."
    )
    earlier = fitted.t < recent.t[0] - _DAY / 2
    z, t = np.r_[fitted.z[earlier], recent.z], np.r_[fitted.t[earlier], recent.t]
    sigma = np.r_[np.asarray(fitted.sigma)[earlier], recent.sigma]
    return make_problem(fitted, read_model(MODEL)), Series(z, t=t, sigma=sigma, **record.labels)


def _recent(series: Series) -> Series:
    end = series.t[-1]
    return series.between(max(end - _YEARS, min(_PRECISE_SINCE, end - _FEWEST_YEARS)) - _DAY / 2)


def _is_daily(series: Series) -> bool:
    return series.dt is not None and not series.missing and abs(series.dt / _DAY - 1) < 0.01


def forecast_days(fit: Fit, given: Series, days: int) -> Forecast:
    t = given.t[-1] + _DAY * np.arange(1, days + 1)
    found = forecast_quantiles(
        problem_of(fit), draws_of(fit), t, given, MARKS, _DRAWS, seed_of(fit)
    )
    return Forecast(given, t, found)
