"""Which columns hold the time, by role: "time" or the parts of a date, "clock" and "zone"."""

import re
from contextlib import suppress

import numpy as np

from bayes_eou.data import cells, names, zones
from bayes_eou.data.counts import SERIAL_DATES
from bayes_eou.data.options import flag
from bayes_eou.data.rows import is_sorted
from bayes_eou.data.table import Column, Table, listed
from bayes_eou.support.errors import EOUError

_CLOCK_PARTS = ("hour", "minute", "second")
_TEMPERATURE = re.compile(r"deg|°|celsius|kelvin|[CFK]$", re.I)
SINCE_MIDNIGHT = re.compile(r"(\w+) since (0?0:00|midnight)", re.I)


def named_time(table: Table, asked: Column | None, free: list[Column]) -> dict[str, Column]:
    time = _roles(table, asked, free)
    if any(re.search("utc|gmt", column.described()) for column in time.values()):
        return time
    zone = [c for c in free if c.key in ("tz", "tzcd", "timezone", "utcoffset")]
    zone += [c for c in free if c.key == "zone" and cells.holds(c, zones.is_zone)]
    return time | {"zone": zone[0]} if time and zone else time


def _roles(table: Table, asked: Column | None, free: list[Column]) -> dict[str, Column]:
    pool = [c for c in table.columns if c in free or c is asked or c.is_aside]
    by_month = _parts_among(pool, ("year", "month", "day", *_CLOCK_PARTS))
    parts = max(by_month, _parts_among(pool, ("year", "doy", *_CLOCK_PARTS)), key=len)
    ranks = {c: rank for c in free if (rank := _rank(c)) is not None}
    best = [column for column, rank in ranks.items() if rank == min(ranks.values())]
    weak = not best or ranks[best[0]] == 2 or all(map(_is_clock, best))
    if len(parts) > 1 and (parts["year"] is asked if asked else weak):
        return parts | {"clock": best[0]} if best and _is_clock(best[0]) else parts
    if asked:
        return _with_clock(table, asked, free)
    if weak:
        best = [c for c in free if c.kind in "MOSUT" and cells.holds(c, cells.is_date)] or best
    if len(best) > 1:
        best = [column for column in best if not _is_clock(column)] or best
    if len(best) > 1:
        remedy = f"choose with {flag('time')}"
        raise EOUError(f"Several columns could be the time ({listed(best)}); {remedy}.")
    return _with_clock(table, best[0], free) if best else {}


def _rank(column: Column) -> int | None:
    """How surely the column is the time. The lowest is preferred."""
    if column.attributes.get("standard_name") == "time":
        return 0
    if column.key in names.SERIAL_WORDS:
        low, high = SERIAL_DATES["datenum"]
        return 1 if column.kind in "fi" and low < column.values.median() < high else None
    counted = names.SINCE.match(column.unit) and names.time_meaning(column.unit)
    meaning = column.named and (names.time_meaning(column.name) or counted)
    is_other = _TEMPERATURE.match(column.stated_unit) or column.key in names.CALENDAR_PARTS["month"]
    return meaning[0] if meaning and not is_other else None


def _is_clock(column: Column) -> bool:
    declared = column.key in ("hhmm", "hhmmss") or SINCE_MIDNIGHT.match(column.unit)
    return bool(declared) or cells.holds(column, cells.is_clock)


def _with_clock(table: Table, day: Column, free: list[Column]) -> dict[str, Column]:
    """A date may have its time of day in another column."""
    time = {"time": day}
    if not cells.holds(day, lambda text: cells.is_day(text.removesuffix(".0"))):
        return time
    others = [column for column in free if column is not day]
    beside = table.columns[table.columns.index(day) + 1 :][:1]
    for column in others:
        likely = column in beside or _rank(column) is not None
        splits_days = column.key == "time" and not day.values.dropna().is_unique
        if splits_days or (likely and _is_clock(column)):
            return time | {"clock": column}
    return time | _parts_among(others, _CLOCK_PARTS)


def _parts_among(columns: list[Column], parts: tuple[str, ...]) -> dict[str, Column]:
    """The leading parts that are present. 'mm' is the month if it comes first."""
    found: dict[str, Column] = {}
    for part in parts:
        free = [column for column in columns if column not in found.values()]
        if not (matches := [column for column in free if column.key in names.CALENDAR_PARTS[part]]):
            break
        found[part] = matches[0]
    return found


def unnamed_time(table: Table, free: list[Column], needed: int) -> dict[str, Column]:
    """The first column, if it only rises or only falls and enough others remain for values."""
    for column in free:
        if column.kind in ("fm" if column.name == cells.INDEX else "" if column.named else "m"):
            return {"time": column}
    if len(free) <= needed or (free[0].named and not table.typed):
        return {}
    first, head = free[0], free[0].values.head(100).tolist()
    counts_rows = any(head == list(range(start, start + len(head))) for start in (0, 1))
    is_labelled = first.named or first.name == cells.ROW_LABELS
    if (counts_rows and is_labelled) or not steadily_runs(first, table):
        return {}
    if first.named:
        leftmost = next(column for column in table.columns if not column.is_aside)
        if first is not leftmost or names.is_usual(first.name):
            return {}
        table.notes.append(f"Took '{first}' as the time; {flag('time')} chooses otherwise.")
    return {"time": first}


def steadily_runs(column: Column, table: Table) -> bool:
    with suppress(EOUError):
        if column.kind != "c" and cells.holds(column, cells.is_number):
            numbers = cells.to_numbers(column, table)
            return is_sorted(known := numbers[~np.isnan(numbers)]) and known[0] != known[-1]
    return False
