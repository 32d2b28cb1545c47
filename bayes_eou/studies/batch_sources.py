"""The series of a batch, one at a time: from files, a table with ids, or sliding windows."""

import math
import numbers
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence, Sized
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_eou.data.options import READ_OPTIONS, Options
from bayes_eou.data.read import announce, read, read_groups, read_quietly
from bayes_eou.data.series import Series
from bayes_eou.support.errors import EOUError, collected_notices, unknown
from bayes_eou.support.limits import MAX_REPLICATES

Member = tuple[Any, Series | EOUError]
"""An id, with its series or the reason why there is none."""

# A point that lies on a window's edge must fall on the same side in every window.
_ROUNDING = 1e-4


class Members(NamedTuple):
    each: Iterator[Member]
    total: int | None


def members_of(
    source: Any,
    id_column: str | int | None,
    window: float | None,
    step: float | None,
    read_options: Mapping[str, Any],
) -> Members:
    for option in read_options.keys() - READ_OPTIONS.keys():
        raise unknown("option", option, READ_OPTIONS)
    options = Options(**read_options)
    _check_windows(window, step)
    if id_column is not None:
        members = Members(_quietly(_groups(source, id_column, read_options)), None)
    elif _is_collection(source):
        each = ((key, _read(item, options)) for key, item in _named(source))
        members = Members(each, len(source) if isinstance(source, Sized) else None)
    elif window is not None:
        return _windows(read(source, **read_options), window, step or window)
    else:
        raise EOUError(
            "This is one series or table; give a list of them, id_column= (--id-column) to split "
            "a table, or window= (--window) to slide along a series."
        )
    if window is not None:
        members = Members(_windows_of_each(members.each, window, step or window), None)
    return Members(_distinct(members.each), members.total)


def _is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def _id_of(path: Any) -> str:
    """A name that is not valid text reaches Python with surrogates, which no table can hold."""
    return os.fsencode(path).decode(errors="backslashreplace")


def _is_collection(source: Any) -> bool:
    one_table = hasattr(source, "dims") or isinstance(source, pd.DataFrame)
    one_array = isinstance(source, np.ndarray | pd.Series) and source.dtype.kind in "iufc"
    one_file = _is_path(source) or hasattr(type(source), "read")
    return isinstance(source, Iterable) and not (one_table or one_array or one_file)


def _named(collection: Iterable[Any]) -> Iterable[tuple[Any, Any]]:
    if isinstance(collection, Mapping | pd.Series):
        return collection.items()
    if isinstance(collection, Sequence):
        names = [item.name if isinstance(item, Series) else "" for item in collection]
        if all(names) and len(set(names)) == len(names):
            return zip(names, collection, strict=True)
    return (
        (_id_of(item) if _is_path(item) else position, item)
        for position, item in enumerate(collection)
    )


def _read(source: Any, options: Options) -> Series | EOUError:
    try:
        return source if isinstance(source, Series) else read_quietly(source, options)
    except EOUError as error:
        return error


def _groups(source: Any, id_column: str | int, options: Mapping[str, Any]) -> Iterator[Member]:
    if isinstance(source, list | tuple) and source and all(map(_is_path, source)):
        return _groups_of_each(source, id_column, options)
    return read_groups(source, id_column, **options)


def _quietly(members: Iterator[Member]) -> Iterator[Member]:
    """A reader's notes go in the table, and not on the screen for each of a thousand series."""
    while True:
        with collected_notices():
            member = next(members, None)
        if member is None:
            return
        yield member


def _groups_of_each(
    paths: Iterable[Any], id_column: str | int, options: Mapping[str, Any]
) -> Iterator[Member]:
    for path in paths:
        try:
            groups = read_groups(path, id_column, **options)
        except EOUError as error:
            yield _id_of(path), error
        else:
            yield from ((f"{_id_of(path)}: {key}", series) for key, series in groups)


def _distinct(members: Iterator[Member]) -> Iterator[Member]:
    seen: set[str] = set()
    for key, series in members:
        repeat = EOUError(f"The id {key} was given twice; remove or rename one.")
        yield key, repeat if str(key) in seen else series
        seen.add(str(key))


def _check_windows(window: Any, step: Any) -> None:
    if window is None and step is not None:
        raise EOUError("step is the distance between windows; give their length as window too.")
    for name, value in (("window", window), ("step", step)):
        if value is not None and not (
            isinstance(value, numbers.Real) and 0 < float(value) < math.inf
        ):
            raise EOUError(f"{name} must be a positive number in the units of t, not {value!r}.")


def _windows(series: Series, window: float, step: float) -> Members:
    """Every whole window from the first time on, with its centre as its id."""
    gaps = np.diff(series.t) if len(series) > 1 else np.zeros(1)
    spacing = float(np.median(gaps))
    first, span = float(series.t[0]), float(series.t[-1] - series.t[0]) + spacing
    slack, unit = _ROUNDING * float(gaps.min()), f" {series.time_unit}".rstrip()
    if window > span + slack:
        raise EOUError(
            f"The window of {window:g}{unit} is longer than the series, which spans "
            f"{span:g}{unit}; choose a shorter one."
        )
    if span - window > step * MAX_REPLICATES:
        raise EOUError(f"That is over {MAX_REPLICATES:,} windows; choose a longer step.")
    count = 1 + math.floor((span + slack - window) / step)
    # The reader's notes are about the whole series, and would mislead in one window's row.
    labels: dict[str, Any] = series.labels | {"notes": ()}
    whole = Series(series.z, t=series.t, sigma=series.sigma, **labels)

    def member(start: float) -> Member:
        centre = float(f"{start + window / 2:.15g}")
        try:
            return centre, whole.between(start - slack, start + window - slack)
        except EOUError:
            return centre, EOUError("No data lie in this window; a longer one may span the gap.")

    return Members((member(first + index * step) for index in range(count)), count)


def _windows_of_each(members: Iterator[Member], window: float, step: float) -> Iterator[Member]:
    for key, series in members:
        if isinstance(series, EOUError):
            yield key, series
            continue
        try:
            windows = _windows(announce(series), window, step).each
        except EOUError as error:
            yield key, error
        else:
            yield from ((f"{key} @ {centre:.15g}", part) for centre, part in windows)
