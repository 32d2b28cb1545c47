"""Numbers that stand for missing data."""

import numpy as np

from bayes_eou.data import cells
from bayes_eou.data.options import Options, flag
from bayes_eou.data.rows import count
from bayes_eou.data.table import Column, Table
from bayes_eou.support.arrays import Floats
from bayes_eou.support.errors import EOUError

_NINES = [
    float("9" * whole + "." + "9" * decimals) for whole in range(2, 11) for decimals in range(7)
]
_USUAL = np.array([*_NINES, 9.99, 9.999, 888, 8888, 32767, 32768, 65535, 2**31 - 1, 2**31, 1e10])
_USUAL = np.union1d(_USUAL, _USUAL.astype(np.float32))
_HUGE = 1e19


def blank_declared(values: Floats, options: Options) -> None:
    """Set the values named by ``missing`` to NaN, in place."""
    for marker in cells.markers(options):
        try:
            number = float(marker.replace(",", ".") if isinstance(marker, str) else marker)
        except ValueError:
            continue
        except TypeError:
            raise EOUError(f"{flag('missing')} takes a number, a word or a list of them.") from None
        with np.errstate(over="ignore"):
            values[(values == number) | (values == np.float32(number))] = np.nan
        if _HUGE < abs(number) < np.inf:
            values[np.isclose(values, number, rtol=1e-3)] = np.nan


def blank_invalid(values: Floats, column: Column, notes: list[str]) -> None:
    """Set what lies outside a netCDF variable's valid range to NaN, in place."""
    stated = column.attributes
    ends = np.ravel(stated.get("valid_range", []))
    if len(ends) != 2:
        ends = np.array([stated.get("valid_min", -np.inf), stated.get("valid_max", np.inf)])
    if ends.shape != (2,) or ends.dtype.kind not in "iuf":
        return
    limits = [stated[key] for key in ("valid_range", "valid_min", "valid_max") if key in stated]
    if "scale_factor" in stated and all(np.asarray(end).dtype.kind in "iu" for end in limits):
        # Whole numbers are limits of the packed values; half a step allows for rounding.
        packed = ends + np.array([-0.5, 0.5])
        ends = np.sort(packed * stated["scale_factor"] + stated.get("add_offset", 0))
    outside = (values < ends[0] - 1e-6 * abs(ends[0])) | (values > ends[1] + 1e-6 * abs(ends[1]))
    if outside.any():
        values[outside] = np.nan
        found = count(outside.sum(), "value")
        notes.append(f"Took {found} of '{column}' outside its valid range as missing.")


def check_fills(
    values: Floats, column: Column, table: Table, options: Options, notes: list[str] | None
) -> None:
    """Refuse a usual fill value far from the data; note one that is odd but among them."""
    if any(str(marker).lower() == "none" for marker in cells.markers(options)):
        return
    size = np.abs(values)
    suspect = size >= _USUAL[0]
    suspect[suspect] = np.isin(size[suspect], _USUAL)
    huge = (size > _HUGE) & (size < np.inf)
    if len(np.unique(size[huge])) < 3:
        suspect |= huge
    if not suspect.any():
        return
    rest = values[~suspect & np.isfinite(values)]
    low, high = (rest.min(), rest.max()) if rest.size else (np.inf, -np.inf)
    margin = (high - low) / 2 if rest.size else 0
    fills, counts = np.unique(values[suspect], return_counts=True)
    for fill, times in zip(fills, counts, strict=True):
        found = f"{fill:.10g} in '{column}' ({count(times, 'row')}"
        remedy = f"declare it with missing={fill:.10g} (--missing={fill:.10g})"
        if not low - margin <= fill <= high + margin:
            raise EOUError(
                f"{found}, first {table.place(int(np.argmax(values == fill)))}) looks like a fill "
                f"value; {remedy}, or give missing='none' if it is real."
            )
        if notes is not None and _stands_out(fill, times, rest):
            notes.append(f"{found}) was kept as data; if it is a fill value, {remedy}.")


def _stands_out(fill: float, times: int, rest: Floats) -> bool:
    """Whether chance would seldom give exactly this value so often."""
    levels, counts = np.unique(rest, return_counts=True)
    at = int(np.searchsorted(levels, fill))
    near = slice(max(at - 50, 0), at + 50)
    if len(levels) < 2:
        return True
    finest = float(np.diff(levels[near]).min())
    if (levels[near] % 1).any():
        finest = min(finest, 0.1)
    expected = counts[near].sum() * finest / np.ptp(levels[near])
    return bool(times > 3 + 4 * expected or (abs(fill) >= 999 and expected < 0.05 * times))
