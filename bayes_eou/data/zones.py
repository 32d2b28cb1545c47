"""From local times to UTC."""

import re

import pandas as pd

from bayes_eou.data.table import Table, printable
from bayes_eou.support.errors import EOUError

HOURS = {"AST": -4, "ADT": -3, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6}
HOURS |= {"PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8, "HST": -10, "WET": 0, "WEST": 1, "BST": 1}
HOURS |= {"CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13}
_OFFSET = re.compile(r"(?:UTC?|GMT|Z)? ?(?:([-+]?)(\d\d?(?:\.\d+)?)(?::?(\d\d))?)?", re.I)


def is_zone(text: str) -> bool:
    return text in HOURS or bool(re.fullmatch(r"(UTC|GMT)[-+][\d:]+", text))


def in_utc(local: pd.Series, zones: pd.Series, table: Table) -> pd.Series:
    """``zones`` holds offsets, abbreviations, or names such as Europe/Paris."""
    moments = local.copy()
    for zone in (named := zones[local.notna()].dropna().unique()):
        rows = zones.eq(zone).fillna(False).astype(bool)
        if offset := _OFFSET.fullmatch(zone):
            hours = float(offset[2] or 0) + float(offset[3] or 0) / 60
            moments[rows] -= pd.Timedelta(hours=-hours if offset[1] == "-" else hours)
        elif zone.upper() in HOURS:
            moments[rows] -= pd.Timedelta(hours=HOURS[zone.upper()])
            table.notes.append(f"Took the zone {zone} as UTC{HOURS[zone.upper()]:+}.")
        elif len(named) == 1 and "/" not in zone:
            table.notes.append(f"Took the zone {printable(zone)} as UTC, which shifts the epoch.")
        else:
            try:
                moments[rows] = local[rows].dt.tz_localize(zone, "infer").dt.tz_convert(None)
            except Exception as error:  # Their types depend on the version of pandas.
                remedy = "write offsets such as +01:00 in its place"
                raise EOUError(f"Cannot use the zone {printable(zone)}; {remedy}.") from error
    return moments.dt.tz_localize("UTC")
