"""Between dates and the times that a series counts from its epoch."""

from datetime import date
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from bayes_eou.data.rows import as_numbers
from bayes_eou.data.units import SECONDS_IN, time_unit_named
from bayes_eou.support.arrays import Floats
from bayes_eou.support.errors import EOUError, notice

if TYPE_CHECKING:
    import pandas as pd

    from bayes_eou.data.series import Series

# Polar motion counts Julian years, of which 2000.0 is this moment.
_J2000 = "2000-01-01T12:00"
# The zone of a record whose dates state several offsets from UTC.
MIXED = "mixed"


def has_dates(series: "Series") -> bool:
    unit = time_unit_named(series.time_unit)
    of_the_pole = series.polar_motion or series.pole_offsets
    in_calendar_years = of_the_pole and unit == "yr" and series.t[0] > 1000
    return bool(series.epoch or in_calendar_years) and unit in SECONDS_IN


def times_in(series: "Series", times: Any) -> Floats:
    """Numbers as they are, and dates (in the record's zone unless they say) as it counts them."""
    array = np.atleast_1d(times)
    if not are_dates(array):
        return as_numbers("t", array)
    if not has_dates(series):
        raise EOUError(f"This series has no dates; give times as numbers, like {series.t[-1]:.8g}.")
    seconds = (in_utc(array, series.zone) - origin_of(series)).total_seconds().to_numpy()
    t = seconds / SECONDS_IN[time_unit_named(series.time_unit)] + (0 if series.epoch else 2000)
    # Rounding must not put the date of a row on either side of it.
    slack = 4 * np.spacing(np.abs(series.t[[0, -1]]).max())
    rows = series.t[np.minimum(np.searchsorted(series.t, t - slack), len(series) - 1)]
    return np.where(np.abs(rows - t) <= slack, rows, t)


def dates_of(series: "Series", t: ArrayLike) -> "pd.DatetimeIndex | None":
    """The dates of the times t, in the record's zone if it has one. None if it has no dates."""
    if not has_dates(series):
        return None
    import pandas as pd

    length = SECONDS_IN[time_unit_named(series.time_unit)]
    seconds = (np.atleast_1d(np.asarray(t, float)) - (0 if series.epoch else 2000)) * length
    steps = np.abs(np.concatenate([np.diff(seconds), np.diff(series.t) * length]))
    # The coarsest rounding that moves no date by more than a thousandth of a step.
    step = steps[steps > 0].min(initial=np.inf)
    unit = "s" if step >= 500 else "ms" if step >= 0.5 else "us"
    dates = (origin_of(series) + pd.Index(np.rint(seconds * 1e6).astype("m8[us]"))).round(unit)
    return dates.tz_convert("UTC" if series.zone == MIXED else series.zone or None)


def are_dates(array: np.ndarray) -> bool:
    return bool(array.size) and (array.dtype.kind in "MU" or isinstance(array.flat[0], date | str))


def origin_of(series: "Series") -> "pd.Timestamp":
    import pandas as pd

    return pd.to_datetime(series.epoch or _J2000, utc=True).as_unit("us")


def in_utc(given: np.ndarray, zone: str) -> "pd.DatetimeIndex":
    import pandas as pd

    try:
        dates = pd.to_datetime(given, utc=True, format="ISO8601")
    except (TypeError, ValueError) as error:
        raise EOUError("Cannot read those dates; write them like 2020-01-31T12:00.") from error
    bare = np.array([pd.Timestamp(each).tz is None for each in given.tolist()] if zone else False)
    if zone == MIXED and bare.any():
        notice("The record's dates have several offsets, so dates without one were taken as UTC.")
    if zone == MIXED or not bare.any():
        return dates
    local = dates.tz_localize(None).tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    if (unclear := bare & local.isna() & dates.notna()).any():
        cause = f"The clocks of {zone} skip or repeat {dates[unclear][0]:%Y-%m-%d %H:%M}"
        raise EOUError(f"{cause}; write the dates with their offsets, like 2020-01-31T12:00+01:00.")
    return dates.where(~bare, local.tz_convert("UTC"))
