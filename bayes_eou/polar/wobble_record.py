"""Any record of polar motion, as the wobble model needs it: in years and mas, in the IERS axes."""

from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from typing import Any

import numpy as np

from bayes_eou.data import polar
from bayes_eou.data.options import Options
from bayes_eou.data.read import announce, read_quietly
from bayes_eou.data.series import Series
from bayes_eou.data.units import SECONDS_IN
from bayes_eou.model.band import in_band
from bayes_eou.model.survey import Survey
from bayes_eou.polar import datasets
from bayes_eou.support.errors import EOUError, notice
from bayes_eou.support.files import PathLike

_MAS_IN = {"mas": 1.0, "arcsec": 1e3, "as": 1e3, '"': 1e3, "uas": 1e-3, "µas": 1e-3}
# The pole's root-mean-square distance from its mean, over any few years, lies well inside this.
_SPREAD_MAS = (10, 1000)
_PAPER_FIRST_VALUE = -56.7 - 100.9j
# In years: between two and three Chandler cycles; the time in which the annual wobble gains a turn
# on it; and three values to an annual cycle.
_FEWEST_YEARS, _BEAT_YEARS, _LONGEST_STEP = 3, 6.4, 1 / 3
# In years. It is the paper's step, and keeps both wobbles far below the Nyquist frequency.
_THINNED_STEP = 0.1
_ELSEWHERE = "or use bayes-eou fit for other data"


def wobble_record(
    file: PathLike | None, options: Options, start: float | None, end: float | None
) -> Series:
    """As ``polar_record``, but long enough for the wobbles, and thinned if it has gaps."""
    return _thinned(polar_record(file, options, start, end, _check_times))


def polar_record(
    file: PathLike | None,
    options: Options,
    start: float | None,
    end: float | None,
    check_times: Callable[[Series], None] | None = None,
) -> Series:
    """The file, or else the daily IERS series, between two calendar years."""
    check_years(start, end)
    series = datasets.polar_motion() if file is None else announce(_read(file, options))
    if series.channels == 1:
        raise EOUError(
            f"The file has one channel, and the pole has x and y; give both, {_ELSEWHERE}."
        )
    if any("as serial dates" in note for note in series.notes):
        # Beside the pole, such numbers are as likely to be MJD as a spreadsheet's dates.
        labels: dict[str, Any] = series.labels | {"epoch": ""}
        series = Series(series.z, t=series.t, sigma=series.sigma, **labels)
    if series.polar_motion:
        series = datasets.calendar_span(series, start, end)
    elif series.epoch:
        series = in_years(datasets.calendar_span(series, start, end))
    elif series.time_unit in SECONDS_IN.keys() - {"yr"} and (start, end) != (None, None):
        raise EOUError(
            "--start and --end are calendar years, and this file's times have no known origin; "
            "give dates or decimal years, or --time-unit mjd or excel."
        )
    else:
        series = datasets.calendar_span(in_years(series), start, end)
    if check_times:
        check_times(series)
    if not series.polar_motion:
        series = in_mas(series, _SPREAD_MAS, "the pole's over about 150", polar_motion=True)
        _check_axes(series)
    return series


def check_years(start: float | None, end: float | None) -> None:
    if start is not None and end is not None and start >= end:
        raise EOUError(f"--start {start:g} is not before --end {end:g}; swap them.")


def _read(file: PathLike, options: Options) -> Series:
    try:
        return read_quietly(file, options)
    except EOUError:
        # The paper's own MATLAB file has no times.
        with suppress(EOUError):
            paper = datasets.paper_polar_motion(file)
            if not options.given and abs(paper.z[0] - _PAPER_FIRST_VALUE) < 1:
                return paper
        raise


def in_years(series: Series) -> Series:
    """With times in years. Those that count from a date become calendar years."""
    t = series.t
    labels: dict[str, Any] = series.labels | {"time_unit": "yr", "epoch": ""}
    if series.time_unit in SECONDS_IN:
        t = t * (SECONDS_IN[series.time_unit] / SECONDS_IN["yr"])
    elif series.time_unit or len(t) < 2 or np.median(np.diff(t)) > _LONGEST_STEP:
        raise EOUError(
            f"The unit of time is unknown; give --time-unit mjd, day or yr, {_ELSEWHERE}."
        )
    else:
        notice("The times have no unit; took them as years.")
    if series.epoch:
        epoch = datetime.fromisoformat(series.epoch)
        first = polar.mjd_of(epoch.date()) + epoch.timestamp() / SECONDS_IN["day"] % 1
        t = t + polar.julian_year(first)
    return Series(series.z, t=t, sigma=series.sigma, **labels)


def _check_times(series: Series) -> None:
    step = float(np.median(np.diff(series.t))) if len(series) > 1 else 0.0
    years = round(series.t[-1] - series.t[0] + step, 2)
    if years < _FEWEST_YEARS:
        raise EOUError(
            f"The record is too short: it spans {years:g} years, and the wobbles need at least "
            f"{_FEWEST_YEARS}; give a longer one, {_ELSEWHERE}."
        )
    if step > _LONGEST_STEP:
        raise EOUError(
            f"Steps of {step:.3g} years miss the wobbles; check --time-unit, {_ELSEWHERE}."
        )
    if years < _BEAT_YEARS:
        notice(
            f"The record spans {years:g} years, less than one beat of the two wobbles "
            f"({_BEAT_YEARS} years), so it is largely the priors that tell them apart."
        )


def in_mas(series: Series, spreads: tuple[float, float], usual: str, **marks: Any) -> Series:
    """A series without a unit has the one that puts its spread between those two."""
    values = np.ma.masked_invalid(series.xy)
    spread = float(np.sqrt(values.var(axis=0).filled(0).sum()))
    if np.ma.allequal(values.min(axis=0), values.max(axis=0)):
        raise EOUError("The series is constant or empty; check that the right columns were read.")
    candidates = [series.unit.lower()] if series.unit else ["mas", "arcsec"]
    for unit in candidates:
        if spreads[0] < spread * (factor := _MAS_IN.get(unit, np.nan)) < spreads[1]:
            if not series.unit:
                notice(f"The values have no unit; from their size, took them as {unit}.")
            sigma = None if series.sigma is None else series.sigma * factor
            labels: dict[str, Any] = series.labels | {"unit": "mas"} | marks
            return Series(series.xy * factor, t=series.t, sigma=sigma, **labels)
    raise EOUError(
        f"The values spread over {spread:.3g} {series.unit or 'with no unit'}, and {usual} "
        f"mas; give --unit mas, arcsec or uas, {_ELSEWHERE}."
    )


def _check_axes(series: Series) -> None:
    if np.isnan(series.xy).all(axis=0).any():
        return
    frequency, coefficients = Survey(series, detrend=True).transform
    power = np.abs(coefficients) ** 2
    near = in_band(frequency, ((0.6, 1.2),))
    if power[near].sum() > power[::-1][near].sum():
        raise EOUError(
            "The wobbles turn the wrong way for the IERS axes (x to Greenwich, y to 90°W); change "
            f"the sign of y, check --x and --y, {_ELSEWHERE}."
        )


def _thinned(series: Series) -> Series:
    """A record with gaps needs the Kalman filter, which cannot be held to a narrow band.

    From day to day the pole moves far more smoothly than the model does, and those frequencies
    would then decide the fit.
    """
    if series.layout == polar.C01 or (series.dt is not None and not series.missing):
        return series
    if np.median(np.diff(series.t)) > _THINNED_STEP / 1.5:
        return series
    seen = np.flatnonzero(~np.isnan(series.xy).all(axis=1))
    cells = np.floor((series.t[seen] - series.t[0]) / _THINNED_STEP + 1e-3)
    rows = seen[np.unique(cells, return_index=True)[1]]
    note = (
        f"The record has gaps or uneven steps, so the Kalman filter fits it, with one row in each "
        f"{_THINNED_STEP} yr ({len(rows):,} of {len(series):,}): the model does not describe "
        "faster motion."
    )
    notice(note)
    sigma = None if series.sigma is None else series.sigma[rows]
    labels: dict[str, Any] = series.labels | {"notes": (*series.notes, note)}
    return Series(series.z[rows], t=series.t[rows], sigma=sigma, **labels)
