"""From local times to UTC. The record's zone is left in ``table.zone``."""

import re
from collections.abc import Iterable
from functools import cache
from zoneinfo import available_timezones

import numpy as np
import pandas as pd

from bayes_eou.data.epoch import MIXED
from bayes_eou.data.options import flag
from bayes_eou.data.table import Column, Table, printable
from bayes_eou.support.errors import EOUError

HOURS = {"AST": -4, "ADT": -3, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6}
HOURS |= {"PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8, "HST": -10, "WET": 0, "WEST": 1, "BST": 1}
HOURS |= {"CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13}
# Enough to know a zone in a header when we see one. Many stand for several offsets.
_OTHERS = r"[a-z][sd]t|(a[cw]|sa|cl|br|ir)[sd]t|(hk|sg|ph|ic|pk|np|my|br|ar|cl|wa|ca|ea|tr)t"
_OTHERS += "|msk|wi(b|ta?)|mes?z"
# Time scales that are within about a minute of UTC.
_SCALES = {"GPS", "GPST", "TAI", "TT", "TDT", "TDB"}
_OFFSET = re.compile(r"(?:UTC?|GMT|Z)? ?(?:([-+]?) ?(\d\d?(?:\.\d+)?)(?::?(\d\d))?)?", re.I)
_IN_WORDS = re.compile(
    r"(?<![a-z\d])(?:(?:utc?|gmt)(?: ?[-+] ?\d[\d:.]*)?|[-+]\d\d:?\d\d"
    r"|(?:africa|america|antarctica|asia|atlantic|australia|europe|indian|pacific|us)/[\w/-]+"
    rf"|{'|'.join(HOURS)}|{_OTHERS})(?![a-z\d])",
    re.I,
)
REMEDY = f"give {flag('zone')} as an offset such as +09:00, or a name such as Asia/Tokyo"


class ZoneError(EOUError):
    """The times are sound but their zone is in doubt, which is no reason to ignore them."""


def is_zone(text: str) -> bool:
    return bool(_IN_WORDS.fullmatch(text.replace("−", "-")))


def stated_in(columns: Iterable[Column]) -> str:
    """The zone in the names or the units of the columns of time, as in 'time (JST)'."""
    for column in columns:
        words = f"{column.name} {column.unit}".replace("−", "-")
        if found := [match[0] for match in _IN_WORDS.finditer(words)]:
            # In 'CST (UTC+8)' the offset is the surer.
            return max(found, key=lambda zone: zone[-1].isdigit())
        if re.fullmatch(r"[A-Z]{2,3}T", unit := column.stated_unit) and unit not in _SCALES:
            return unit
    return ""


def in_utc(local: pd.Series, zones: pd.Series | str, table: Table) -> pd.Series:
    """``zones`` holds offsets, abbreviations, or names such as Europe/Paris."""
    moments, zones = local.copy(), pd.Series(zones, local.index)
    named, used = zones[local.notna()].dropna().unique(), []
    for stated in named:
        rows = zones.eq(stated).fillna(False).astype(bool) & local.notna()
        used.append(zone := _meant_by(stated, table, is_alone=len(named) == 1))
        if zone[0] in "+-":
            moments[rows] = local[rows].dt.tz_localize(zone).dt.tz_convert(None)
        else:
            moments[rows] = _from_clock(local[rows], zone, table)
    keep_zone(used, table)
    return moments.dt.tz_localize("UTC")


def keep_zone(stated: Iterable[str], table: Table) -> None:
    """The user's zone, or else the only one that the times state."""
    given = table.options.zone
    zones = {_canonical(str(zone)) for zone in (stated if given is None else [given])}
    if None in zones:
        raise ZoneError(f"There is no zone '{printable(given)}'; {REMEDY}.")
    table.zone = MIXED if len(zones) > 1 else str(next(iter(zones), "")).replace("+00:00", "UTC")


def zones_of(dates: pd.Series) -> list[str]:
    """Of dates that carry their zone."""
    name = getattr(dates.dt.tz, "key", None) or getattr(dates.dt.tz, "zone", None)
    offsets = (dates.dt.tz_localize(None) - dates.dt.tz_convert(None)).dropna().unique()
    return [name] if name else [f"{each / pd.Timedelta(hours=1):+}" for each in offsets]


def _canonical(zone: str) -> str | None:
    """As pandas takes it, or None if it is not known."""
    if zone.strip() and (offset := _OFFSET.fullmatch(str(HOURS.get(zone.upper(), zone)).strip())):
        hours, minutes = divmod(round(60 * float(offset[2] or 0)) + int(offset[3] or 0), 60)
        sign = "-" if offset[1] == "-" and (hours or minutes) else "+"
        return f"{sign}{hours:02}:{minutes:02}" if hours < 15 else None
    wanted = zone.strip().lower().replace(" ", "_")
    return _names().get(wanted)


@cache
def _names() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones()}


def _meant_by(stated: str, table: Table, is_alone: bool) -> str:
    if stated.upper() in _SCALES:
        table.notes.append(f"Took the time scale {stated} as UTC, which shifts the epoch.")
        return "+00:00"
    zone, given = _canonical(stated), table.options.zone
    is_short = stated.upper() in HOURS
    if given is not None and (zone is None or (is_short and is_alone)):
        keep_zone([], table)
        if not (is_alone or "/" in table.zone):
            cause = f"The times are in several zones, such as {printable(stated)}"
            raise ZoneError(f"{cause}; give {flag('zone')} as a name such as Europe/Paris.")
        return str(_canonical(table.zone))
    if zone is None:
        raise ZoneError(f"The zone {printable(stated)} is not known for certain; {REMEDY}.")
    if is_short:
        table.notes.append(f"Took the zone {stated} as UTC{HOURS[stated.upper()]:+}.")
    return zone


def _from_clock(local: pd.Series, zone: str, table: Table) -> pd.Series:
    """Where the clocks go back, the order of the rows tells the first hour from the second."""
    local = local[::-1] if local.iloc[0] > local.iloc[-1] else local
    early, late = (
        local.dt.tz_localize(zone, np.full(len(local), is_summer), "NaT").dt.tz_convert(None)
        for is_summer in (True, False)
    )
    if early.isna().any():
        cause = f"The clocks of {zone} skipped {local[early.isna()].iloc[0]:%Y-%m-%d %H:%M}"
        remedy = f"if these times ignore summer time, give {flag('zone')} as an offset like +01:00"
        raise ZoneError(f"{cause}; {remedy}.")
    first, second = np.minimum(early, late).to_numpy(), np.maximum(early, late).to_numpy()
    moments, twice = first.copy(), np.flatnonzero(first != second)
    for run in np.split(twice, np.flatnonzero(np.diff(twice) > 1) + 1) if twice.size else ():
        again = np.append(False, first[run][1:] <= np.maximum.accumulate(first[run])[:-1])
        if not again.any():
            a, b = run[0], run[-1]
            before, after = first[a] - first[max(a - 1, 0)], first[b : b + 2][-1] - first[b]
            again[:] = after - before > second[a] - first[a]
            table.notes.append(
                f"The clocks of {zone} showed {local.iloc[a]:%Y-%m-%d %H:%M} twice; took it as the "
                f"{'second' if again[0] else 'first'}, which keeps the steps more even."
            )
        moments[run[again]] = second[run[again]]
    return pd.Series(moments, local.index)
