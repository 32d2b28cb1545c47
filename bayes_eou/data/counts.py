"""Times that a file gives as numbers: their unit, and the date that they count from."""

import re
from dataclasses import dataclass

import cftime
import numpy as np
import pandas as pd

from bayes_eou.data import cells, conventions, dates, fills, names, zones
from bayes_eou.data.options import flag
from bayes_eou.data.table import Column, Table, listed
from bayes_eou.data.units import ORIGINS, SECONDS_IN, time_unit_named
from bayes_eou.support.arrays import Floats
from bayes_eou.support.errors import EOUError

# Where such counts begin. From 51544 on, a date is more likely an MJD than a day after 2040.
SERIAL_DATES = {"excel": (1e4, 51544), "datenum": (6.8e5, 7.8e5)}
_ZONED_ORIGIN = (
    r"(?P<date>(1[7-9]|2[01])\d\d-\d+-\d+([T ]+\d+:[\d:.]+)?) *"
    r"(?P<zone>[A-Za-z][A-Za-z/_]*([-+][\d:]+)?|[-+][\d:]+)"
)


@dataclass
class Times:
    """Counts of ``unit``, NaN where blank. They are ``dated`` if they count from some date."""

    counts: Floats
    unit: str = ""
    dated: bool = False
    origin: np.datetime64 | None = None
    resolution: float | None = None
    is_local: bool = False  # They follow a clock on the wall, which may change for summer.


def read_counts(column: Column, table: Table) -> Times | pd.Series:
    """The counts, or the dates or times of day that their digits spell."""
    counts = cells.to_numbers(column, table)
    conventions.blank_unwritten(counts, column, table)
    table.refuse(np.isinf(counts), counts, "is not a possible time; correct or delete that row")
    if np.isnan(counts).all():
        return Times(counts)
    try:
        fills.check_fills(counts, column, table)
    except EOUError:
        # Only then does a declared marker apply: a time of 0 or 999 is real.
        fills.blank_declared(counts, table.options)
        fills.check_fills(counts, column, table)
    _check_order(counts, column, table)
    low, high = np.nanmin(counts), np.nanmax(counts)
    times = Times(counts, unit := _unit(column, table, low, high))
    if column.values.dtype == np.float32:
        times.resolution = float(np.spacing(np.float32(max(-low, high))))
    if unit in ORIGINS:
        times.unit, times.dated = "s" if unit == "unix" else "day", True
        times.origin = np.datetime64(ORIGINS[unit], "us")
        times.is_local = unit in SERIAL_DATES
    elif since := names.SINCE.fullmatch(unit):
        times.unit, times.dated = time_unit_named(since[1]), True
        calendar = str(column.attributes.get("calendar", "standard")).lower()
        if times.unit == "month" and calendar == "360_day":
            times.unit, times.counts, low, high = "day", 30 * counts, 30 * low, 30 * high
        times.origin = _origin(
            _in_utc(since[2], column, table), times.unit, calendar, np.array([low, high])
        )
    elif unit not in SECONDS_IN:
        if (spelt := dates.compact_dates(counts, column.name, table)) is not None:
            return spelt
        if _runs_as_a_clock(counts, column):
            table.notes.append(f"Took '{column}' as times of day, such as 0915 for 09:15.")
            return pd.to_timedelta(pd.Series(clock_seconds(counts)), "s")
        if "date" in column.words:
            table.notes.append(f"'{column}' holds no known dates; took it as plain numbers.")
    return times


def _unit(column: Column, table: Table, low: float, high: float) -> str:
    unit, given = map(time_unit_named, (column.stated_unit, table.options.time_unit or ""))
    implied = (names.time_meaning(column.name) or (0, ""))[1] if column.named else ""
    if names.SINCE.fullmatch(unit):
        return unit
    if (implied in ORIGINS and unit not in ("ms", "us", "ns")) or unit not in SECONDS_IN | ORIGINS:
        unit = implied or ("" if unit in ("-", "1") or zones.is_zone(unit) else unit)
    if (unit == "jd" and low < 1e6) or column.key in names.CALENDAR_PARTS["doy"]:
        # Oceanographers call the day of the year a Julian day.
        unit = "day"
    if given in ORIGINS and unit in ("", "s" if given == "unix" else "day"):
        return given
    return unit or _likely_unit(column, table, low, high, given)


def _likely_unit(column: Column, table: Table, low: float, high: float, given: str) -> str:
    is_date = "date" in column.words or column.key in ("datetime", "timestamp")
    is_date |= bool(names.SERIAL_WORDS.intersection(column.words[-1:]))
    if {"date", "epoch"} & set(column.words) and 1600 < low <= high < 2200:
        return "yr"
    unit = next((name for name, (a, b) in SERIAL_DATES.items() if a < low < b), "")
    remedy = f"{flag('time_unit')} may be 'excel', 'datenum' or 'mjd'"
    if is_date and unit:
        table.notes.append(f"Took '{column}' as serial dates of the kind '{unit}'; {remedy}.")
        return unit
    # As an MJD or a date in Excel, these are the years from about 1900 to about 2100.
    if (is_date or ("epoch" in column.words and not given)) and 1e4 < low <= high < 8e4:
        table.notes.append(f"Took the numbers in '{column}' as days; {remedy}.")
        return "day"
    if unit and column.key == "time" and given not in ("s", "day") and (table.typed or given):
        table.notes.append(f"Took '{column}' as plain numbers; if they are dates, {remedy}.")
    return ""


def _in_utc(origin: str, column: Column, table: Table) -> str:
    """The date that a unit counts from, with its zone or else the user's applied."""
    parts = re.fullmatch(_ZONED_ORIGIN, origin.strip())
    zone = (parts and parts["zone"]) or zones.stated_in([column]) or table.options.zone
    local = pd.to_datetime(pd.Series([parts["date"] if parts else origin]), errors="coerce")
    if zone is None or local.isna().any() or local.dt.tz:
        return origin
    return zones.in_utc(local, str(zone), table).dt.tz_localize(None)[0].isoformat()


def _origin(text: str, unit: str, calendar: str, ends: Floats) -> np.datetime64 | None:
    """None where the file's calendar parts from ours within the record. No step depends on it."""
    try:
        if re.match(r"(1[7-9]|2[01])\d\d\D", text):
            text = pd.to_datetime(text.replace("_", " "), utc=True).tz_localize(None).isoformat()
        seconds = np.rint(ends * SECONDS_IN[unit])
        dated = cftime.num2date(seconds, f"seconds since {text}", calendar)
        zeros = np.array([day.isoformat() for day in dated], "M8[us]") - seconds.astype("m8[s]")
    except (ValueError, TypeError, KeyError, OverflowError):
        return None
    return zeros[0] if zeros[0] == zeros[1] else None


def _check_order(counts: Floats, column: Column, table: Table) -> None:
    steps = np.diff(counts := counts[~np.isnan(counts)])
    turns = min((steps > 0).sum(), (steps < 0).sum())
    if turns and column.key in names.CALENDAR_PARTS["doy"] and np.abs(steps).max() > 300:
        raise EOUError(f"'{column}' starts again at New Year; add a column called year.")
    # Noise turns back in half of its steps, and times with a few rows out of order in far fewer.
    if table.options.time is None and len(counts) > 9 and turns > len(steps) / 10:
        # Rows sorted by something else still have times, but those lie on an even grid.
        gaps = np.diff(np.sort(counts))
        if not (median := np.median(gaps)) or np.isclose(gaps, median, 0.05).mean() < 0.7:
            remedy = f"name the time with {flag('time')}, from: {listed(table.columns)}"
            raise EOUError(f"'{column}' is in no order, so may not be the time; {remedy}.")


def clock_seconds(numbers: Floats) -> Floats:
    """From HHMM or HHMMSS, with NaN for a number that is neither."""
    hours, rest = np.divmod(numbers * (1 if np.nanmax(numbers) > 2400 else 100), 10000)
    minutes, seconds = np.divmod(rest, 100)
    valid = (numbers >= 0) & (hours <= 24) & (minutes < 60) & (seconds < 60) & (numbers % 1 == 0)
    return np.where(valid, 3600 * hours + 60 * minutes + seconds, np.nan)


def _runs_as_a_clock(counts: Floats, column: Column) -> bool:
    """Whether the numbers are called HHMM, or are more evenly spaced when read so."""
    if (np.isnan(clock_seconds(counts[:100])) & ~np.isnan(counts[:100])).any():
        return False
    known = counts[~np.isnan(counts)]
    steps = np.diff(known), np.diff(seconds := clock_seconds(known)) % 86400
    plain, clock = (np.unique(each, return_counts=True)[1].max(initial=0) for each in steps)
    off_grid = [len(known) > 5 and (each % each.min()).any() for each in steps]
    is_even = bool(plain < clock >= 0.8 * (len(known) - 1) or off_grid == [True, False])
    return not np.isnan(seconds).any() and (is_even or "hhmm" in column.described())
