"""The time of each row, from numbers, dates or the parts of dates."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_eou.data import cells, dates, fills, names
from bayes_eou.data.grid import snap
from bayes_eou.data.options import Options, flag
from bayes_eou.data.table import Column, Table, printable
from bayes_eou.data.units import SECONDS_IN, time_unit_named
from bayes_eou.support.arrays import Floats
from bayes_eou.support.errors import EOUError

_COUNTS_SINCE = {
    "mjd": "days since 1858-11-17",
    "jd": "days since 1858-11-17",
    "unix": "seconds since 1970-01-01",
}
_JD_OF_MJD_ZERO = 2400000.5
_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")
_CLOCK_RESOLUTIONS = (86400.0, 60.0, 1.0, 1e-1, 1e-2, 1e-3)


@dataclass
class Times:
    """Counts of ``unit``, NaN where blank. They are ``dated`` if they count from some date."""

    counts: Floats
    unit: str = ""
    dated: bool = False
    origin: pd.Timestamp | None = None
    resolution: float | None = None


def read_times(roles: dict[str, Column], table: Table, options: Options, notes: list[str]) -> Times:
    if "year" in roles:
        days = _days_from_parts(roles, table, options, notes)
    else:
        parsed = _one_column(roles["time"], table, options, notes)
        if isinstance(parsed, Times):
            return parsed
        days = parsed
    if "clock" in roles:
        clock = cells.stripped(roles["clock"].values, options)
        text = (days.dt.strftime("%Y-%m-%d").astype("string") + " " + clock).dropna()
        days = dates.to_dates(text, table, options, notes).reindex(days.index)
    elif "hour" in roles and roles.get("time") and (days.dropna().dt.hour != 0).any():
        return _since_first(days)
    for part in ("hour", "minute", "second"):
        if part in roles and "clock" not in roles:
            amounts = cells.to_numbers(roles[part], table, options)
            _check_range(amounts, 0, 24 if part == "hour" else 60, roles[part], table)
            seconds = amounts * SECONDS_IN[time_unit_named(part)]
            days = days + pd.to_timedelta(np.rint(seconds * 1e6), unit="us")
    return _since_first(days)


def finish(times: Times, counts: Floats, options: Options) -> tuple[Floats, str, str]:
    """From increasing counts: the times on their grid, their unit and their epoch."""
    t = snap(counts, times.resolution)
    wanted = time_unit_named(options.time_unit or "")
    epoch = ""
    if times.dated:
        t = t - t[0]
        epoch = _epoch(times, float(counts[0]))
    if times.unit not in SECONDS_IN:
        return t, wanted or times.unit, epoch
    unit = wanted or ("day" if times.dated else times.unit)
    if unit not in SECONDS_IN:
        raise EOUError(
            f"These times cannot be converted to '{printable(unit)}'; give {flag('time_unit')} as "
            f"one of: {', '.join(SECONDS_IN)}."
        )
    if unit != times.unit:
        t = t / (SECONDS_IN[unit] / SECONDS_IN[times.unit])
    return t, unit, epoch


def _epoch(times: Times, first: float) -> str:
    if times.origin is None:
        return ""
    try:
        seconds = first * SECONDS_IN[times.unit]
        start = times.origin + pd.Timedelta(np.timedelta64(round(seconds * 1e3), "ms"))
        return str(start.tz_localize(None).to_pydatetime(warn=False).isoformat()) + "Z"
    except (ValueError, OverflowError):
        return ""


def _one_column(
    column: Column, table: Table, options: Options, notes: list[str]
) -> Times | pd.Series:
    values = column.values
    if isinstance(values.dtype, pd.PeriodDtype):
        values = values.dt.to_timestamp()
    if values.dtype.kind == "M":
        return pd.to_datetime(values, utc=True)
    if values.dtype.kind == "m":
        return _durations(values)
    if values.dtype.kind not in "fiu":
        text = cells.stripped(values, options).dropna()
        sample = text.head(30).tolist()
        if 2 * sum(map(cells.is_clock, sample)) > len(sample):
            return _clock_times(text, table).reindex(values.index).pipe(_durations)
        if 2 * sum(map(cells.is_number, sample)) < len(sample) or any(map(cells.is_date, sample)):
            return dates.to_dates(text, table, options, notes).reindex(values.index)
    return _counts(column, table, options, notes)


def _counts(column: Column, table: Table, options: Options, notes: list[str]) -> Times | pd.Series:
    counts = cells.to_numbers(column, table, options)
    if np.isinf(counts).any():
        row = int(np.isinf(counts).argmax())
        raise EOUError(f"The time in {table.place(row)} is infinite; correct or delete that row.")
    if np.isnan(counts).all():
        return Times(counts)
    try:
        fills.check_fills(counts, column, table, options, None)
    except EOUError:
        # Only then does a declared marker apply: a time of 0 or 999 is real.
        fills.blank_declared(counts, options)
        fills.check_fills(counts, column, table, options, None)
    stated = column.unit or names.split_unit(column.name)[1]
    implied = (names.time_meaning(column.name) or (0, ""))[1] if column.named else ""
    unit = time_unit_named(stated)
    if implied in _COUNTS_SINCE and "since" not in unit and unit not in ("ms", "us", "ns"):
        unit = implied
    elif unit not in SECONDS_IN and "since" not in unit:
        unit = implied or ("" if unit.lower() in ("utc", "gmt", "-", "1") else unit)
    low, high = np.nanmin(counts), np.nanmax(counts)
    called_date = bool({"date", "epoch"} & set(names.words_of(column.name)))
    if not unit and called_date and low > 1600 and high < 2200:
        unit = "yr"
    elif not unit and called_date and low > 1e4 and high < 8e4 and options.time_unit is None:
        unit = "day"
        notes.append(f"Took the numbers in '{column}' as days, as spreadsheets count dates.")
    if unit not in SECONDS_IN and unit.lower() not in _COUNTS_SINCE and "since" not in unit:
        compact = dates.compact_dates(counts, table)
        if compact is not None:
            return compact
    single = column.values.dtype == np.float32
    times = Times(counts, unit)
    if single:
        times.resolution = float(np.spacing(np.float32(max(-low, high))))
    if unit.lower() == "jd" and low < _JD_OF_MJD_ZERO / 2:
        # Oceanographers call the day of the year a Julian day.
        times.unit = "day"
    elif since := re.fullmatch(r"(\w+)[ _]since[ _](.+)", _COUNTS_SINCE.get(unit.lower(), unit)):
        times.unit, times.dated = time_unit_named(since[1]), True
        times.origin = _origin(since[2], times.unit, column)
        if unit.lower() == "jd":
            times.origin = pd.Timestamp(np.datetime64("-4713-11-24T12", "s"))
    return times


def _origin(text: str, unit: str, column: Column) -> pd.Timestamp | None:
    """None where the date cannot be placed in our calendar; the steps do not depend on it."""
    calendar = str(column.attributes.get("calendar", "standard")).lower()
    if unit not in SECONDS_IN or calendar not in _REAL_CALENDARS or not re.match(r"\d{4}-", text):
        return None
    origin = pd.to_datetime(text, utc=True, errors="coerce")
    return None if pd.isna(origin) or origin.year < 1583 else origin


def _check_range(values: Floats, low: int, high: int, column: Column, table: Table) -> None:
    outside = (values < low) | (values > high)
    if outside.any():
        row = int(outside.argmax())
        raise EOUError(
            f"{values[row]:g} in {table.place(row)} is not a possible '{column}'; correct it, or "
            f"choose the time with {flag('time')}."
        )


def _days_from_parts(
    roles: dict[str, Column], table: Table, options: Options, notes: list[str]
) -> pd.Series:
    parts = pd.DataFrame({"year": np.nan, "month": 1.0, "day": 1.0}, range(roles["year"].size))
    for part, highest in (("year", 9999), ("month", 12), ("day", 31), ("doy", 367)):
        if part in roles:
            parts[part] = cells.to_numbers(roles[part], table, options)
            _check_range(parts[part].to_numpy(), int(part != "year"), highest, roles[part], table)
    parts["year"] = dates.full_years(parts["year"], notes)
    known = parts.dropna()
    days = pd.to_datetime(known[["year", "month"]].assign(day=1), utc=True, errors="coerce")
    offset = known["doy" if "doy" in known else "day"] - 1
    wrong = days.isna() | (known["year"] % 1 != 0) | (known["month"] % 1 != 0)
    wrong |= known["day"] >= days.dt.days_in_month + 1
    if wrong.any():
        raise EOUError(
            f"The date in {table.place(int(wrong.idxmax()))} does not exist; correct it, or "
            f"choose one column as the time with {flag('time')}."
        )
    return (days + pd.to_timedelta(np.rint(offset * 86400e3), unit="ms")).reindex(parts.index)


def _clock_times(text: pd.Series, table: Table) -> pd.Series:
    full = text.str.replace(",", ".").str.replace(r"^(\d+:\d\d)$", r"\1:00", regex=True)
    elapsed = pd.to_timedelta(full.mask(full.str.contains("(?i)[ap]m")), errors="coerce")
    if elapsed.isna().any() or not (
        elapsed.is_monotonic_increasing or elapsed.is_monotonic_decreasing
    ):
        row = int(elapsed.isna().idxmax())
        raise EOUError(
            f"Times of day such as '{printable(text[row])}' in {table.place(row)} cannot be put in "
            f"order without dates; add the dates, or give the step with {flag('dt')}."
        )
    return elapsed


def _durations(values: pd.Series) -> Times:
    seconds = (values / pd.Timedelta(seconds=1)).to_numpy(dtype=float, na_value=np.nan)
    return Times(seconds, "s", dated=True, resolution=_clock_resolution(seconds))


def _since_first(moments: pd.Series) -> Times:
    first = moments.min()
    if pd.isna(first):
        return Times(np.full(len(moments), np.nan))
    times = _durations(moments - first)
    times.origin = first
    return times


def _clock_resolution(seconds: Floats) -> float:
    known = seconds[~np.isnan(seconds)]
    for resolution in _CLOCK_RESOLUTIONS:
        ticks = known / resolution
        if (np.abs(ticks - np.rint(ticks)) * resolution < 5e-7).all():
            return resolution
    return 1e-6
