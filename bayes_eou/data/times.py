"""The time of each row, from numbers, dates or the parts of dates."""

from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from bayes_eou.data import cells, dates, summer_time, zones
from bayes_eou.data.counts import Times, clock_seconds, read_counts
from bayes_eou.data.grid import last_place, snap
from bayes_eou.data.options import Options, flag
from bayes_eou.data.table import Column, Table, printable
from bayes_eou.data.time_columns import SINCE_MIDNIGHT
from bayes_eou.data.units import ORIGINS, SECONDS_IN, time_unit_named
from bayes_eou.support.arrays import Floats
from bayes_eou.support.errors import EOUError

# In seconds, coarsest first: what a written date or clock may have been rounded to.
_CLOCK_RESOLUTIONS = (86400.0, 60.0, 1.0, 1e-1, 1e-2, 1e-3)
_REMEDY = f"correct it, or choose the time with {flag('time')}"


def read_times(roles: dict[str, Column], table: Table) -> Times:
    days = _days_from_parts(roles, table) if "year" in roles else _one_column(roles["time"], table)
    if isinstance(days, Times):
        if days.origin is None or "clock" not in roles:
            return _counts_in_utc(days, roles, table)
        days = pd.Series(days.origin + (days.counts * SECONDS_IN[days.unit]).astype("m8[s]"))
    if days.dtype.kind == "m":
        return _durations(days)
    if "clock" in roles:
        days = _with_clock(days, roles["clock"], table)
    elif "hour" in roles and ("year" in roles or not days.dt.hour.any()):
        for part, highest in (("hour", 24), ("minute", 60), ("second", 60)):
            if part in roles:
                seconds = _part(roles[part], 0, highest, table) * SECONDS_IN[time_unit_named(part)]
                days = days + pd.to_timedelta(np.rint(seconds * 1e6), unit="us")
    days = _in_utc(days, roles, table)
    return replace(_durations(days - days.min()), origin=days.min().to_datetime64())


def _in_utc(days: pd.Series, roles: dict[str, Column], table: Table) -> pd.Series:
    if days.dt.tz is not None:
        if not table.zone:
            zones.keep_zone(zones.zones_of(days), table)
        return days.dt.tz_convert(None)
    zone: Any = zones.stated_in(roles.values()) or table.options.zone
    if "zone" in roles:
        zone = cells.stripped(roles["zone"].values, table.options).ffill().bfill()
    if zone is not None:
        return zones.in_utc(days, zone if "zone" in roles else str(zone), table).dt.tz_convert(None)
    if any("local" in column.described() for column in roles.values()):
        table.notes.append(f"Took the local times as UTC; {zones.REMEDY}.")
    if not table.follows_cf:
        summer_time.check_clock(days, table)
    return days


def _counts_in_utc(times: Times, roles: dict[str, Column], table: Table) -> Times:
    if times.origin is None or not times.is_local:
        if not table.zone or table.follows_cf:
            zones.keep_zone([], table)
        return times
    known = ~np.isnan(times.counts)
    resolution = times.resolution or last_place(times.counts[known])
    # Unrounded, a serial date for 03:00 may fall just inside the hour that was skipped.
    local = pd.Series(times.origin + (times.counts * 86400e3).astype("m8[ms]"))
    local = local.dt.round("min" if resolution > 1e-5 else "s")
    shift = (_in_utc(local, roles, table) - local).to_numpy()
    moved = (shift - shift[known][0]) / np.timedelta64(1, "D")
    if moved[known].any():
        times = replace(times, counts=times.counts + moved, resolution=resolution)
    return replace(times, origin=times.origin + shift[known][0])


def wanted_unit(options: Options) -> str:
    unit = time_unit_named(options.time_unit or "")
    return "day" if unit in ORIGINS else unit


def finish(times: Times, counts: Floats, table: Table) -> tuple[Floats, str, str]:
    """From increasing counts: the times on their grid, their unit and their epoch."""
    t, wanted, epoch = snap(counts, times.resolution), wanted_unit(table.options), ""
    if times.dated:
        t = t - t[0]
    if times.origin is not None and abs(seconds := counts[0] * SECONDS_IN[times.unit]) < 1e12:
        start = (times.origin.astype("M8[us]") + np.timedelta64(round(seconds * 1e3), "ms")).item()
        epoch = f"{start.isoformat()}Z" if isinstance(start, datetime) else ""
    if times.unit not in SECONDS_IN:
        if times.unit and wanted not in ("", times.unit):
            table.notes.append(f"Labelled the times '{wanted}', unconverted from '{times.unit}'.")
        return t, wanted or times.unit, epoch
    unit = wanted or ("day" if times.dated and times.unit != "month" else times.unit)
    if unit not in SECONDS_IN:
        remedy = f"give {flag('time_unit')} as one of: {', '.join(SECONDS_IN)}"
        raise EOUError(f"These times cannot be converted to '{printable(unit)}'; {remedy}.")
    return t / (SECONDS_IN[unit] / SECONDS_IN[times.unit]), unit, epoch


def _one_column(column: Column, table: Table) -> Times | pd.Series:
    """Counts, or a series of dates or of durations."""
    values = column.values
    if isinstance(values.dtype, pd.PeriodDtype):
        values = values.dt.to_timestamp()
    if values.dtype.kind in "mM":
        return values
    if values.dtype.kind not in "fiu":
        text = cells.stripped(values, table.options).dropna()
        sample = text.head(30).tolist()
        if 2 * sum(map(cells.is_clock, sample)) > len(sample):
            full = text.str.replace(",", ".").str.replace(r"^(\d+:\d\d)$", r"\1:00", regex=True)
            elapsed = pd.to_timedelta(full.mask(full.str.contains("(?i)[ap]m")), errors="coerce")
            return _in_order(elapsed, column).reindex(values.index)
        if 2 * sum(map(cells.is_number, sample)) < len(sample) or any(map(cells.is_date, sample)):
            return dates.to_dates(text, table).reindex(values.index)
    times = read_counts(column, table)
    if isinstance(times, pd.Series) and times.dtype.kind == "m":
        _in_order(times.dropna(), column)
    return times


def _in_order(clock: pd.Series, column: Column) -> pd.Series:
    if clock.isna().any() or not (clock.is_monotonic_increasing or clock.is_monotonic_decreasing):
        remedy = f"add the dates, or give the step with {flag('dt')}"
        raise EOUError(f"The times of day in '{column}' have no order without dates; {remedy}.")
    return clock


def _with_clock(days: pd.Series, column: Column, table: Table) -> pd.Series:
    if not cells.holds(column, cells.is_number):
        clock = cells.stripped(column.values, table.options)
        text = (days.dt.strftime("%Y-%m-%d").astype("string") + " " + clock).dropna()
        return dates.to_dates(text, table).reindex(days.index)
    numbers, since = cells.to_numbers(column, table), SINCE_MIDNIGHT.match(column.unit)
    unit = time_unit_named(since[1] if since else column.stated_unit)
    seconds = numbers * SECONDS_IN[unit] if unit in SECONDS_IN else clock_seconds(numbers)
    # Numbers that stay below 100 are as likely to be hours as HHMM.
    doubtful = ~(seconds < 90000) | (unit not in SECONDS_IN and 0 < np.nanmax(numbers) < 100)
    table.refuse(doubtful & ~np.isnan(numbers), numbers, f"is no time of day; {_REMEDY}", column)
    return days + pd.to_timedelta(np.rint(seconds * 1e6), unit="us")


def _part(column: Column, low: int, high: int, table: Table) -> Floats:
    values = cells.to_numbers(column, table)
    problem = f"is not a possible '{column}'; {_REMEDY}"
    table.refuse((values < low) | (values > high), values, problem)
    return values


def _days_from_parts(roles: dict[str, Column], table: Table) -> pd.Series:
    parts = pd.DataFrame({"year": np.nan, "month": 1.0, "day": 1.0}, range(roles["year"].size))
    for part, highest in (("year", 9999), ("month", 12), ("day", 31), ("doy", 367)):
        if part in roles:
            parts[part] = _part(roles[part], int(part != "year"), highest, table)
    parts["year"] = dates.full_years(parts["year"], table)
    known = parts.dropna()
    days = pd.to_datetime(known[["year", "month"]].assign(day=1), errors="coerce")
    offset = known["doy" if "doy" in known else "day"] - 1
    wrong = days.isna() | (known["year"] % 1 != 0) | (known["month"] % 1 != 0)
    if (wrong := wrong | (known["day"] >= days.dt.days_in_month + 1)).any():
        raise EOUError(f"The date in {table.place(int(wrong.idxmax()))} does not exist; {_REMEDY}.")
    return (days + pd.to_timedelta(np.rint(offset * 86400e3), unit="ms")).reindex(parts.index)


def _durations(values: pd.Series) -> Times:
    seconds = (values / pd.Timedelta(seconds=1)).to_numpy(dtype=float, na_value=np.nan)
    known = seconds[~np.isnan(seconds)]
    exact = (r for r in _CLOCK_RESOLUTIONS if (abs(known - r * np.rint(known / r)) < 5e-7).all())
    return Times(seconds, "s", dated=True, resolution=next(exact, 1e-6))
