"""The series of a batch, one at a time: from files, a table with ids, or sliding windows."""

import itertools
import math
import numbers
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence, Sized
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_eou.data.options import options_from
from bayes_eou.data.read import announce, read_groups
from bayes_eou.data.series import Series
from bayes_eou.support.errors import EOUError
from bayes_eou.support.limits import MAX_REPLICATES

Member = tuple[Any, Series | EOUError]
"""An id, with its series or the reason why there is none."""

# A point that lies on a window's edge must fall on the same side in every window.
_ROUNDING = 1e-4
# Each of a few files may hold thousands of series, so their count says nothing of the work.
_FEW_FILES = 8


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
    options_from(read_options)
    _check_windows(window, step)
    paths = isinstance(source, list | tuple) and source and all(map(_is_path, source))
    if paths or (id_column is None and _is_collection(source)):
        members = Members(
            _series_of_each(source, id_column, read_options), None if id_column else _count(source)
        )
    else:
        groups = _series_in(source, id_column, read_options)
        first = list(itertools.islice(groups, 1))
        if first and first[0][0] is None and isinstance(lone := first[0][1], Series):
            if window is None:
                raise EOUError(
                    "This is one series; give a list of them, id_column= (--id-column) to split "
                    "a table, or window= (--window) to slide along a series."
                )
            return _windows(lone if lone is source else announce(lone), window, step or window)
        members = Members(itertools.chain(first, groups), None)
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


def _count(collection: Iterable[Any]) -> int | None:
    if not isinstance(collection, Sized):
        return None
    few_files = len(collection) <= _FEW_FILES and any(map(_is_path, collection))
    return None if few_files else len(collection)


def _series_in(
    source: Any, id_column: str | int | None, options: Mapping[str, Any]
) -> Iterator[Member]:
    """A source that holds one series gives it with the id None."""
    if isinstance(source, Series) and id_column is None:
        return iter([(None, source)])
    return read_groups(source, id_column, **options)


def _series_of_each(
    collection: Iterable[Any], id_column: str | int | None, options: Mapping[str, Any]
) -> Iterator[Member]:
    for name, source in _named(collection):
        try:
            groups = _series_in(source, id_column, options)
        except EOUError as error:
            yield name, error
        else:
            yield from ((name if key is None else f"{name}: {key}", part) for key, part in groups)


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
    whole = Series(series.z, t=series.t, sigma=series.sigma, latitude=series.latitude, **labels)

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
