"""What a variable's CF attributes say about its values, beyond what xarray decodes."""

import re
from statistics import NormalDist

import numpy as np

from bayes_eou.data import names
from bayes_eou.data.rows import count
from bayes_eou.data.table import Column, Table
from bayes_eou.support.arrays import Floats

_DEFAULT_FILLS = {"i2": -32767, "u2": 65535, "i4": -2147483647, "f4": 9.96921e36, "f8": 9.96921e36}
_BAD = re.compile(r"bad|fail|missing|invalid|suspect|question|reject|erroneous|doubt", re.I)


def ancillaries(column: Column, table: Table) -> list[Column]:
    wanted = re.split(r"[\s,]+", str(column.attributes.get("ancillary_variables", "")))
    return [other for other in table.columns if other.name in wanted]


def blank_declared(values: Floats, column: Column, table: Table) -> None:
    """Set what the file itself calls unwritten, invalid or bad to NaN, in place."""
    stated = column.attributes
    stored = np.dtype(stated.get("dtype", "O") if column.kind in "fiu" else "O")
    scale, offset = float(stated.get("scale_factor", 1)), float(stated.get("add_offset", 0))

    def blank(rows: np.ndarray, reason: str) -> None:
        if number := (rows & ~np.isnan(values)).sum():
            values[rows] = np.nan
            table.notes.append(f"Took {count(number, 'value')} of '{column}' {reason} as missing.")

    if (fill := _DEFAULT_FILLS.get(stored.str[1:])) and stated.get("_FillValue") is None:
        reach = 0.4 if stored.kind in "iu" else 1e-6 * fill
        blank(abs((values - offset) / scale - fill) < reach, "at netCDF's default fill")
    limits = [stated[key] for key in ("valid_range", "valid_min", "valid_max") if key in stated]
    apart = [stated.get("valid_min", -np.inf), stated.get("valid_max", np.inf)]
    ends = np.ravel(stated.get("valid_range", apart))
    if limits and ends.shape == (2,) and ends.dtype.kind in "iuf":
        # The limits are of the packed values, unless those are integers and the limits are not.
        whole = stored.kind in "iu"
        packed = not whole or all(np.asarray(end).dtype.kind in "iu" for end in limits)
        raw = (values - offset) / scale if packed else values
        low, high = ends + np.array([-1, 1]) * (0.5 if whole and packed else 1e-6 * abs(ends))
        if ends[0] < ends[1]:
            blank((raw < low) | (raw > high), "outside its valid range")
        else:
            table.notes.append(f"Ignored the valid range of '{column}', which is empty.")
    for flags in [] if table.options.all_real else ancillaries(column, table):
        blank(_flagged_bad(flags), f"flagged by '{flags}'")


def _flagged_bad(flags: Column) -> np.ndarray:
    stated, bad = flags.attributes, np.zeros(flags.size, dtype=bool)
    codes, masks = (
        np.array(re.findall(r"-?\d+", each) if isinstance(each, str) else each, int, ndmin=1)
        for each in (stated.get("flag_values", ""), stated.get("flag_masks", ""))
    )
    meanings = re.findall(r"[^\s,]+", " ".join(np.ravel(stated.get("flag_meanings", ""))))
    if meanings and len(meanings) == max(len(codes), len(masks)):
        found = flags.values.replace(r"^\s*$", None, regex=True).astype(float)
        for k in np.flatnonzero([bool(_BAD.search(meaning)) for meaning in meanings]):
            bits = found.fillna(0).to_numpy(int) & masks[k] if masks.size else found.to_numpy()
            bad |= bits == codes[k] if codes.size else bits != 0
        flags.is_aside = True
    return bad


def note_unread_flags(chosen: list[Column], table: Table) -> None:
    own = {column.words for column in chosen} | {()}
    linked = [flags for column in chosen for flags in ancillaries(column, table)]
    for flags in table.columns:
        rest = tuple(word for word in flags.words if word not in names.FLAG_WORDS)
        applies = rest != flags.words and (rest in own or flags in linked) and not flags.is_aside
        if applies and not table.options.all_real and flags.values.nunique() > 1:
            remedy = f"select={{'{flags}': VALUE}} (--select) keeps the rows with one flag"
            table.notes.append(f"The flags in '{flags}' were not applied; {remedy}.")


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
