"""Times that a model names, as numbers or as dates, before it meets a series."""

from datetime import date
from typing import Any

import numpy as np

from bayes_eou.data.epoch import has_dates, times_in
from bayes_eou.data.series import Series
from bayes_eou.support.errors import EOUError

Moments = tuple[float, ...] | tuple[str, ...]


def as_moments(name: str, given: Any) -> Moments:
    """All numbers, or all dates as ISO 8601 text."""
    array = np.atleast_1d(np.asarray(given))
    if array.ndim == 1 and array.size:
        if array.dtype.kind in "iuf" and np.isfinite(array).all():
            return tuple(array.astype(float).tolist())
        if array.dtype.kind == "M":
            return tuple(np.datetime_as_string(array).tolist())
        # NumPy would turn a number among dates into text.
        items = np.atleast_1d(np.asarray(given, dtype=object)).tolist()
        if all(isinstance(each, str | date) for each in items):
            return tuple(each if isinstance(each, str) else each.isoformat() for each in items)
    raise EOUError(f'{name} takes finite times, or dates such as "2010-06-01", but not a mixture.')


def on_clock(series: Series, moments: Moments, earlier: tuple[float, ...]) -> tuple[float, ...]:
    """As the series counts them. One without dates keeps the count of an ``earlier`` record."""
    if earlier and isinstance(moments[0], str) and not has_dates(series):
        return earlier
    return tuple(times_in(series, moments).tolist())


def in_words(moments: Moments) -> str:
    return ", ".join(each if isinstance(each, str) else f"{each:.10g}" for each in moments)
