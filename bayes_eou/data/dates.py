"""Dates as people write them, turned into moments."""

import re

import numpy as np
import pandas as pd

from bayes_eou.data import cells, zones
from bayes_eou.data.options import flag
from bayes_eou.data.rows import is_sorted
from bayes_eou.data.table import Table, printable
from bayes_eou.support.errors import EOUError

SHORT_DATE = r"^(\d\d?)[-/.](\d\d?)[-/.](\d{4}|\d\d),?(\D.*|)$"
_PLAIN_ISO = r"\d{4}-\d\d-\d\d(?:[T ]\d.*)?"
_NAMED_MONTH = r"^(\d\d?[-. ]*[A-Za-z]{3,}[-., ]*)(\d\d)(\D.*|)$"
_ZONE = r":\d\d(?:\.\d+)? ?(?:[AaPp][Mm])? ?(?:Z|[-+]\d\d:?\d*)$"
_ZONE_NAME = r"(?:UTC?|GMT) ?[-+][\d:]+|[a-z]+/[a-z_/-]+|(?:[b-oq-z][a-z]|[ap][a-ln-z])[a-z]{0,3}"
_NAMED_ZONE = rf"(?i)(\d|\d ?[ap]m) ?\(?(?P<zone>{_ZONE_NAME})\)?$"
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_COMPACT = {7: "%Y%j"} | {digits: "%Y%m%d%H%M%S"[: digits - 2] for digits in range(6, 15, 2)}


def to_dates(text: pd.Series, table: Table) -> pd.Series:
    """Dates for cells of text, none of them blank. They are in UTC if they state a zone."""
    written = text
    # The whole pattern needs Python's matcher, which is slow, so plain ISO cells skip it.
    unusual = text[~text.str.fullmatch(_PLAIN_ISO)]
    _refuse(~unusual.str.fullmatch(cells.DATE), written, table)
    if text.str.match(SHORT_DATE).any():
        text = _year_first(text, table)
    if text.head(100).str.match(_NAMED_MONTH).any():
        parts = text.str.extract(_NAMED_MONTH).dropna()
        years = full_years(parts[1].astype(int), table).astype("string")
        text = (parts[0] + years + parts[2]).reindex(text.index).fillna(text)
    text = text.str.replace(r"(:\d\d),(\d)", r"\1.\2", regex=True)
    zoned, named = text.str.contains(_ZONE), None
    if text.str.contains(r"[A-Za-z]{2}(?: ?[-+][\d:]+)?\)?$").any():
        # Left as it is, GMT+2 would be read with the POSIX sign, as two hours behind.
        named = text.str.extract(_NAMED_ZONE)["zone"].str.strip()
        zoned, text = zoned | named.notna(), text.str.replace(_NAMED_ZONE, r"\1", regex=True)
    problem = "has no zone, though other times have; give all of them a zone, or none"
    table.refuse(~zoned & zoned.any(), written, problem)
    dates = pd.to_datetime(text, format="ISO8601", utc=True, errors="coerce")
    if dates.isna().any():
        dates = _leniently(text, table)
        # The lenient parser would read 2020-13-01 as 13 January.
        month = text.str.extract(r"^\d{4}[-/.](\d\d?)")[0].astype(float)
        _refuse(dates.isna() | (month > 12), written, table)
    # An offset says all, even where a name follows it.
    if named is not None and (named := named.mask(text.str.contains(_ZONE))).notna().any():
        return zones.in_utc(dates.dt.tz_localize(None), named, table)
    if not zoned.any():
        return dates.dt.tz_localize(None)
    endings = (re.search(r"Z$|[-+][\d:]+$", ending) for ending in text.str[-6:].unique())
    zones.keep_zone({ending[0] for ending in endings if ending}, table)
    return dates


def _leniently(text: pd.Series, table: Table) -> pd.Series:
    """Any spelling, with 24:00 as the next midnight and 60 as a second."""
    midnight, sixty = r"([T_ ])24(:00(?::00(?:\.0+)?)?(?:[^:.\d]|$))", r"(\d:\d\d):60"
    late, leap = text.str.contains(midnight).astype(int), text.str.contains(sixty).astype(bool)
    text = text.str.replace(midnight, r"\g<1>00\2", regex=True)
    text = text.str.replace(sixty, r"\1:59", regex=True)
    dates = pd.to_datetime(text, format="mixed", utc=True, errors="coerce")
    seconds = 86400 * late + leap
    for end in dates[leap].dropna().dt.floor("s").unique():
        if end.strftime("%m%d%H%M") in ("06302359", "12312359"):
            seconds += dates >= end + pd.Timedelta(seconds=1)
            table.notes.append(f"Counted the leap second at the end of {end:%Y-%m-%d}.")
    return dates + pd.to_timedelta(seconds, "s")


def compact_dates(numbers: np.ndarray, name: str, table: Table) -> pd.Series | None:
    """Dates written as 20200403, 2020094.5 and the like, or None if they are plain counts."""
    digits = len(f"{np.nanmin(numbers):.0f}")
    if digits not in _COMPACT or (digits not in (7, 8) and (numbers % 1 > 0).any()):
        return None
    years = numbers[~np.isnan(numbers)] // 10 ** (digits - 4)
    unsure = digits == 7 and not (np.ptp(years) or re.search("(?i)da[ty]|doy|yyyy|jul", name))
    # Ten digits that begin with 17 or 18 are more likely seconds since 1970.
    if unsure or years.min() < (1900 if digits == 10 else 1700) or years.max() > 2200:
        return None
    text = pd.Series(numbers // 1).astype("Int64").astype("string")
    dates = pd.to_datetime(text, format=_COMPACT[digits], errors="coerce")
    wrong = (dates.dt.strftime(_COMPACT[digits]).fillna("") != text).fillna(False)
    # A few bad dates are typing errors, to be named. Many mean that these numbers are not dates.
    if wrong.mean() > 0.1:
        return None
    _refuse(wrong, text, table)
    return dates + pd.to_timedelta(np.rint(numbers % 1 * 86400), "s")


def date_order(text: pd.Series, table: Table) -> str:
    """The only order in which dates such as 28/09/2005 can all be read."""
    parts = text.str.extract(SHORT_DATE).dropna()
    first, second, third = (parts[k].astype(int).to_numpy() for k in range(3))
    readings = {"dmy": (third, second, first), "mdy": (third, first, second)}
    if (parts[2].str.len() == 2).all() and (parts[0].str.len() == 2).all():
        readings["ymd"] = (first, second, third)
    serials = {
        order: (year * 13 + month) * 32 + day
        for order, (year, month, day) in readings.items()
        if month.max() <= 12 and day.max() <= 31 and min(month.min(), day.min()) > 0
    }
    if "ymd" in serials:
        steady = {order: days for order, days in serials.items() if is_sorted(days)}
        if steady and "ymd" not in steady:
            del serials["ymd"]
        elif list(steady) == ["ymd"]:
            serials = steady
    if not serials:
        odd = text[parts.index[np.argmax((first > 12) | (second > 12))]]
        cause = f"No one order of day and month fits every date (see '{printable(odd)}')"
        raise EOUError(f"{cause}; correct them, or write them as 2020-04-03.")
    days = list(serials.values())
    if any((other != days[0]).any() for other in days):
        orders = " or ".join(f"{order} ({_ORDER_NAMES[order]})" for order in serials)
        cause = f"Dates such as '{printable(text[parts.index[0]])}' are ambiguous throughout"
        raise EOUError(f"{cause}; give {flag('date_order')} as {orders}.")
    return next(iter(serials))


def _refuse(bad: pd.Series, text: pd.Series, table: Table) -> None:
    remedy = f"correct it (as 2020-04-03T12:00:00), or choose another column with {flag('time')}"
    table.refuse(bad, text, f"is not a date; {remedy}")


def _year_first(text: pd.Series, table: Table) -> pd.Series:
    order = table.options.date_order or date_order(text, table)
    parts = text.str.extract(SHORT_DATE).dropna()
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    _refuse(day.str.len() > 2, text, table)
    year = full_years(year.astype(int), table).astype("string")
    rewritten = year + "-" + month.str.zfill(2) + "-" + day.str.zfill(2) + parts[3]
    return rewritten.reindex(text.index).fillna(text)


def full_years(years: pd.Series, table: Table) -> pd.Series:
    if not (short := years < 100).any():
        return years
    if (years[short].between(59, 68)).any() and (years[short].between(69, 78)).any():
        raise EOUError("The two-digit years run through 68 and 69; write them with four digits.")
    table.notes.append("Took two-digit years to lie in 1969 to 2068.")
    return years + short * np.where(years < 69, 2000, 1900)
