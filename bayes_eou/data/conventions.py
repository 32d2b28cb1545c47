"""What a variable's CF attributes say about its values, beyond what xarray decodes."""

import re
from statistics import NormalDist
from typing import Any

import numpy as np

from bayes_eou.data.rows import count
from bayes_eou.data.table import Column, Table
from bayes_eou.support.arrays import Floats

_DEFAULT_FILLS = {"i2": -32767, "i4": 1 - 2**31, "i8": 2 - 2**63, "f4": 9.96921e36}
_DEFAULT_FILLS |= {"u2": 65535, "u4": 2**32 - 1, "u8": 2**64 - 2, "f8": 9.96921e36}
_LIMITS = ("valid_range", "valid_min", "valid_max")


def ancillaries(column: Column, table: Table) -> list[Column]:
    wanted = re.split(r"[\s,]+", str(column.attributes.get("ancillary_variables", "")))
    return [other for other in table.columns if other.name in wanted]


def _stored_type(column: Column) -> np.dtype:
    """netCDF-3 has no unsigned types, so an attribute says that the signed ones stand for them."""
    stored = np.dtype(column.attributes.get("dtype", "O") if column.kind in "fiu" else "O")
    kind = {"true": "u", "false": "i"}.get(str(column.attributes.get("_Unsigned")).lower())
    return np.dtype(f"{kind}{stored.itemsize}") if kind and stored.kind in "iu" else stored


def as_unpacked(stated: Any, column: Column) -> np.ndarray:
    """Whole numbers in an attribute, with the sign that the column's values have."""
    numbers, stored = np.asarray(stated), _stored_type(column)
    if "_Unsigned" not in column.attributes or not {numbers.dtype.kind, stored.kind} <= set("iu"):
        return numbers
    fits = numbers.itemsize == stored.itemsize or (numbers < 0).any()
    return numbers.astype(stored) if fits else numbers


def blank(values: Floats, rows: np.ndarray, reason: str, column: Column, table: Table) -> None:
    if number := (rows & ~np.isnan(values)).sum():
        values[rows] = np.nan
        table.notes.append(f"Took {count(number, 'value')} of '{column}' {reason} as missing.")


def _packed(values: Floats, column: Column) -> Floats:
    stated = column.attributes
    return (values - float(stated.get("add_offset", 0))) / float(stated.get("scale_factor", 1))


def blank_unwritten(values: Floats, column: Column, table: Table) -> None:
    """Set the fill values that xarray leaves to NaN, in place."""
    stated, stored = column.attributes, _stored_type(column)
    if (fill := _DEFAULT_FILLS.get(stored.str[1:])) and stated.get("_FillValue") is None:
        reach = max(0.4, 1e-12 * abs(fill)) if stored.kind in "iu" else 1e-6 * fill
        rows = abs(_packed(values, column) - float(fill)) < reach
        blank(values, rows, "at netCDF's default fill", column, table)
    if "_Unsigned" in stated and "missing_value" in stated:
        markers = as_unpacked(stated["missing_value"], column)
        values[np.isin(np.rint(_packed(values, column)), markers)] = np.nan


def blank_declared(values: Floats, column: Column, table: Table) -> None:
    """Set what the file itself calls unwritten or invalid to NaN, in place."""
    blank_unwritten(values, column, table)
    stored = _stored_type(column)
    stated = {k: as_unpacked(v, column) for k, v in column.attributes.items() if k in _LIMITS}
    apart: Any = [stated.get("valid_min", -np.inf), stated.get("valid_max", np.inf)]
    ends = np.ravel(stated.get("valid_range", apart))
    if stated and ends.shape == (2,) and ends.dtype.kind in "iuf":
        # The limits are of the packed values, unless those are integers and the limits are not.
        whole = stored.kind in "iu"
        packed = not whole or all(end.dtype.kind in "iu" for end in stated.values())
        raw = _packed(values, column) if packed else values
        low, high = ends + np.array([-1, 1]) * (0.5 if whole and packed else 1e-6 * abs(ends))
        if ends[0] < ends[1]:
            blank(values, (raw < low) | (raw > high), "outside its valid range", column, table)
        else:
            table.notes.append(f"Ignored the valid range of '{column}', which is empty.")


def standard_errors(errors: Floats, column: Column, table: Table) -> Floats:
    """The errors as standard errors, where the file gives a multiple of them."""
    described = column.described("long_name", "comment", "description")
    level = re.search(r"(?<![\d.])([5-9]\d(?:\.\d+)?) ?(?:%|per ?cent)", described)
    multiple = float(column.attributes.get("standard_error_multiplier", 1))
    if level and "standard_error_multiplier" not in column.attributes:
        multiple = NormalDist().inv_cdf(0.5 + float(level[1]) / 200)
        meaning = f"half the width of a {level[1]}% interval, or {multiple:.3g} standard errors"
        table.notes.append(f"Took '{column}' as {meaning}.")
    return errors / multiple
