"""The marks that a change to or from summer time leaves in times that state no zone."""

import numpy as np
import pandas as pd

from bayes_eou.data.options import flag
from bayes_eou.data.table import Table
from bayes_eou.data.zones import ZoneError
from bayes_eou.support.errors import EOUError

# One for each usual rule: its neighbours change on the same day, at the same hour of their clocks.
_ZONES = """
    Europe/Paris Europe/London Europe/Athens America/New_York Australia/Sydney Pacific/Auckland
    Atlantic/Azores America/Santiago America/Sao_Paulo America/Mexico_City Asia/Jerusalem
    Africa/Cairo Europe/Moscow Asia/Tehran
"""
_HOUR = 3600.0
# In seconds: steps that differ by less are the same, but for rounding or jitter.
_SLACK = 100
# Where more of the steps than this are as long, one may fall on a change of clock by chance.
_RARE = 0.005
# A step is a usual one if steps like it make up this share of the record's length.
_USUAL = 0.2


def check_clock(local: pd.Series, table: Table) -> None:
    """Refuse times that skip or repeat an hour just when some country's clocks do."""
    if len(dates := pd.DatetimeIndex(local.dropna())) < 4:
        return
    dates = dates[::-1] if dates[0] > dates[-1] else dates
    steps = np.diff(dates.to_numpy()) / np.timedelta64(1, "s")
    usual = np.sort(steps)

    def alike(step: np.ndarray) -> np.ndarray:
        return np.searchsorted(usual, step + _SLACK) - np.searchsorted(usual, step - _SLACK)

    def odd(shift: float) -> np.ndarray:
        """The rare steps that would be the usual ones if they were longer by ``shift``."""
        rows = np.flatnonzero(steps != np.median(usual))
        mended = steps[rows] + shift
        is_usual = alike(mended) * mended > _USUAL * abs(steps.sum())
        return rows[is_usual & (alike(mended) > 2 * alike(steps[rows]))]

    # Times that go back in many places have another fault.
    back = np.flatnonzero(steps <= 0)
    back = back if dates[back].normalize().nunique() <= dates[back].year.nunique() else back[:0]
    long = odd(-_HOUR)
    rows = np.concatenate([np.union1d(odd(_HOUR), back), long])
    shifts = np.where(np.isin(rows, long), -_HOUR, _HOUR)
    for zone in _ZONES.split() if rows.size else ():
        # A time that the clocks repeat is the first at a step's start, and the second at its end.
        start, end = _in(zone, dates[rows], True), _in(zone, dates[rows + 1], False)
        changes = rows[abs((end - start).total_seconds() - steps[rows] - shifts) < 1]
        if not changes.size:
            continue
        row, skips = changes[0], changes[0] in long
        message = (
            f"The times {'skip' if skips else 'repeat'} an hour after {dates[row]:%Y-%m-%d %H:%M}, "
            f"which looks like a change of clock for summer time; name their zone with "
            f"{flag('zone')}, such as {zone}, or give UTC if the clock never changed."
        )
        if steps[row] <= 0:
            raise EOUError(message)
        is_rare = alike(steps[row]) <= max(_RARE * len(steps), changes.size)
        # A gap in spring says less if the times run on evenly when the clocks go back.
        runs_on = skips and (_in(zone, dates, True) < _in(zone, dates, False)).any()
        if is_rare and not runs_on:
            raise ZoneError(message)
        if is_rare or not runs_on:
            table.notes.append(message)
            return


def _in(zone: str, dates: pd.DatetimeIndex, is_summer: bool) -> pd.DatetimeIndex:
    return dates.tz_localize(zone, np.full(len(dates), is_summer), "NaT").tz_convert(None)
