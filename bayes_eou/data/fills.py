"""Numbers that stand for missing data, though nothing in the file says so."""

import numpy as np
import pandas as pd

from bayes_eou.data.options import Options, flag
from bayes_eou.data.rows import count
from bayes_eou.data.table import Column, Table
from bayes_eou.support.arrays import Floats
from bayes_eou.support.errors import EOUError

_NINES = [float("9" * whole + "." + "9" * places) for whole in range(2, 11) for places in range(7)]
# The ends of 16-bit integers, as they are and as instruments scale them.
_ENDS = [end / 10**places for end in (32767, 32768, 65535) for places in range(4)]
_USUAL = np.array(
    [*_NINES, *_ENDS, 9.99, 9.999, 888, 8888, 2**31 - 1, 2**31, 2**32 - 1, 2.0**63, 1e10]
)
_USUAL = np.union1d(_USUAL, _USUAL.astype(np.float32))
# Just below 1e20, the smallest of the huge fills that climate files use; netCDF's is near 1e37.
_HUGE = 1e19


def blank_declared(values: Floats, options: Options) -> None:
    """Set the values named by ``missing`` to NaN, in place."""
    for marker in options.markers:
        try:
            number = float(marker.replace(",", ".") if isinstance(marker, str) else marker)
        except ValueError:
            continue
        except TypeError:
            raise EOUError(f"{flag('missing')} takes a number, a word or a list of them.") from None
        # Messages print ten digits, and what they advise must match.
        near = np.isclose(values, number, 1e-3 if abs(number) > _HUGE else 6e-10, atol=0)
        values[near | (values == np.float32(number))] = np.nan


def check_fills(values: Floats, column: Column, table: Table, is_value: bool = False) -> None:
    """Refuse a likely fill value far from the data; note one that is odd but among them."""
    if table.options.all_real:
        return
    size = np.abs(values)
    suspect = pd.Index(size, copy=False).isin(_USUAL)
    huge = (size > _HUGE) & (size < np.inf)
    # A file has one or two huge fills. More huge values than that are data in a small unit.
    if len(np.unique(size[huge])) < 3:
        suspect |= huge
    for end in (np.nanmin(values), np.nanmax(values)) if is_value else ():
        # After a scale and an offset a fill can be any number, but it repeats, far from the rest.
        rests = (v[(v != end) & np.isfinite(v)] for v in (values[::97], values))  # A sample first.
        if end and all(not r.size or abs(r[0] - end) > 11 * np.ptp(r) for r in rests):
            suspect |= (at := values == end) & (at.sum() > 1 and len(np.unique(values)) > 10)
    if not suspect.any():
        return
    rest = values[~suspect & np.isfinite(values)]
    low, high = rest.min(initial=np.inf), rest.max(initial=-np.inf)
    margin = (high - low) / 2 if rest.size else 0
    for fill, times in zip(*np.unique(values[suspect], return_counts=True), strict=True):
        remedy = f"declare it with missing={fill:.10g} (--missing={fill:.10g})"
        rows = count(times, "row")
        if not low - margin <= fill <= high + margin:
            problem = f"looks like a fill value ({rows}); {remedy}, or give missing='none' if real"
            table.refuse(values == fill, values, problem, column)
        if is_value and _stands_out(fill, times, rest):
            found = f"{fill:.10g} in '{column}' ({rows})"
            table.notes.append(f"{found} was kept as data; if it is a fill value, {remedy}.")


def _stands_out(fill: float, times: int, rest: Floats) -> bool:
    """Whether chance would seldom give exactly this value so often."""
    levels, counts = np.unique(rest, return_counts=True)
    if len(levels) < 2:
        return True
    at = int(np.searchsorted(levels, fill))
    near = slice(max(at - 50, 0), at + 50)
    finest = np.diff(levels[near]).min(initial=0.1 if (levels[near] % 1).any() else np.inf)
    expected = counts[near].sum() * finest / np.ptp(levels[near])
    # Far beyond a Poisson count with that mean. A large value is suspect even once, if chance would
    # give it less than one time in twenty.
    return bool(times > 3 + 4 * expected or (abs(fill) >= 999 and expected < 0.05 * times))


def note_zeros(xy: Floats, table: Table) -> None:
    """Loggers fill gaps with zeros. Slack water gives them too, but mostly in one coordinate."""
    x, y = (xy[:, [0, -1]] == 0).T
    rows = np.flatnonzero(x & y)
    if table.options.all_real or not 0 < rows.size < len(xy):
        return
    rest = xy[~(x & y)]
    low, high = np.nanmin(rest, axis=0), np.nanmax(rest, axis=0)
    # Zeros are suspect if they lie far outside the data, outnumber those of one coordinate, or fill
    # ten rows on end. Fewer than ten other rows give no range to judge by.
    far = len(rest) > 9 and (np.maximum(low, -high) > high - low).any()
    is_pair = xy.shape[1] == 2
    if far or (is_pair and rows.size > 2 + (x ^ y).sum()) or (rows[9:] - rows[:-9] == 9).any():
        subject = "x and y are both" if is_pair else "The value is"
        found = f"{subject} 0 in {count(rows.size, 'row')}, first {table.place(rows[0])}"
        table.notes.append(f"{found}; if that marks a gap, give missing=0 (--missing=0).")
