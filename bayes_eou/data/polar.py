"""The published layouts of the Earth's orientation, recognised by their content.

Each holds the pole, x and y, and the celestial pole offsets, dX and dY.
"""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from itertools import islice
from statistics import mode
from typing import Any

import numpy as np

from bayes_eou.data.content import check_rows, cut_short
from bayes_eou.data.grid import snap
from bayes_eou.data.resaved import with_spaces
from bayes_eou.data.rows import count, in_time_order
from bayes_eou.data.series import POLE_OFFSETS, Series
from bayes_eou.support.arrays import Floats
from bayes_eou.support.errors import EOUError

C01 = "IERS C01"
C01_STEP_DAYS = 18.2621
C01_FIRST_MJD = -4703.268
DAYS_PER_YEAR = 365.25
MAS_PER_ARCSEC = 1000.0
LABELS: dict[str, Any] = {"unit": "mas", "time_unit": "yr", "polar_motion": True}

_MJD_ZERO = date(1858, 11, 17).toordinal()
_DATA_LINE = re.compile(r"\s*[-+]?\d[\d.]*,?(\s+[-+.\d]|\s*$)")
_DECIMAL = re.compile(r"(?<!\S)[-+]?\d*\.\d+(?!\S)")
# A spreadsheet's #DIV/0! or #N/A is a damaged cell.
_COMMENT = re.compile(r"[$%!]|#(?![A-Z/0]+[!?]|N/A)")
# The published headers have fewer than 60 lines.
_SAMPLE_ROWS, _HEAD_LINES = 40, 100
_YEAR = r"(19|20)\d\d\."
_FIELDS = r" *(-?\d*\.\d{6})(?!\d)" * 4
_FINALS = re.compile(rf"[ \d]{{4,6}} (\d{{5}}\.\d\d)(?: ([IP]) {_FIELDS}|\s*$)")
_CELESTRAK_BLOCK = r"^\s*(BEGIN|END) (OBSERVED|PREDICTED)\s+(?:(?:\d+\s+){3}(\d+))?"
_AS_PUBLISHED = "so predictions cannot be told from observations; use the file as published"
_JPL_LAST_DATUM = r"LAST\s+{}\s+DAT(?:UM|A POINT)\s+(\d{{4}}-\d\d-\d\d)"
# Where a finals file has the flag, dX, its error, dY and its error, counted from its MJD.
_FINALS_OFFSETS = ((88, 89), (90, 99), (99, 108), (109, 118), (118, 127))
# In mas. Against IAU 1980, dPsi and dEpsilon have lain below these, and dX and dY stay near 0.
_OLD_THEORY = (-5, -1)
# No pole has strayed an arcsecond, so a value past this many mas is a fill value or damage.
_FARTHEST_POLE = 5000.0

Lines = list[tuple[int, str]]


@dataclass
class Pole:
    """What a layout holds. The columns of ``values`` are x, y and any errors, as written."""

    layout: str
    mjd: Floats
    values: Floats
    place: Callable[[int], str]
    predicted: np.ndarray | None = None
    mas_per_unit: float = MAS_PER_ARCSEC
    is_table: bool = False  # Then options can have it read as any table is.


def mjd_of(day: date) -> int:
    return day.toordinal() - _MJD_ZERO


def julian_year(mjd: Floats | float) -> Floats:
    return 2000 + (np.asarray(mjd) - 51544.5) / DAYS_PER_YEAR


def pole_series(pole: Pole, name: str, notes: list[str], offsets: bool) -> Series:
    """The observed rows, in years and mas."""
    pole.values *= pole.mas_per_unit
    kept = ~np.isnan(pole.values[:, :2]).all(axis=1)
    if offsets:
        # Until the offsets were first measured, the files hold zeros.
        measured = pole.mjd[np.nan_to_num(pole.values[:, :2]).any(axis=1)]
        kept &= ~(pole.mjd < measured.min(initial=np.inf))
    if pole.predicted is not None and (kept & pole.predicted).any():
        notes.append(f"Left out {count((kept & pole.predicted).sum(), 'predicted row')}.")
        kept &= ~pole.predicted
    rows = np.flatnonzero(kept)
    if not rows.size:
        what = "dX and dY" if offsets else "rows"
        raise EOUError(f"This {pole.layout} file has no observed {what}; get one that has.")
    if offsets and (np.nanmedian(pole.values[rows, :2], axis=0) < _OLD_THEORY).all():
        raise EOUError(
            f"This {pole.layout} file has dPsi and dEpsilon against IAU 1980 in place of dX and "
            "dY; get its IAU 2000 version, such as finals2000A.all."
        )
    unusable = ~np.isfinite(pole.mjd[rows]) | (abs(pole.values[rows, :2]) > _FARTHEST_POLE).any(1)
    if unusable.any():
        place = pole.place(rows[unusable.argmax()])
        raise EOUError(f"The date or pole in {place} is impossible; correct or delete that row.")
    order = in_time_order(pole.mjd[rows], pole.values[rows], lambda i: pole.place(rows[i]), notes)
    mjd, values = pole.mjd[rows[order]], pole.values[rows[order]]
    xy, sigma = values[:, :2], values[:, 2:] if values.shape[1] == 4 else None
    if sigma is not None:
        if (unobserved := (xy == 0) & (sigma == 0) & (sigma > 0).any(axis=0)).any():
            xy[unobserved] = np.nan
            notes.append(f"Took {count(unobserved.sum(), 'zero')} with zero error as missing.")
        sigma = usable_errors(sigma, xy, notes)
    t = julian_year(snap(mjd))
    labels: dict[str, Any] = LABELS | {"name": name, "layout": pole.layout, "notes": notes}
    if offsets:
        labels |= {"layout": f"{pole.layout}, {POLE_OFFSETS}", "polar_motion": False}
    return Series(xy, t=t, sigma=sigma, **labels)


def usable_errors(sigma: Floats, xy: Floats, notes: list[str]) -> Floats | None:
    """The errors, unless some observed value lacks one."""
    lacking = np.isnan(sigma) & ~np.isnan(xy)
    if lacking.any() and not np.isnan(sigma).all():
        notes.append(f"Left out the errors, which are absent for {count(lacking.sum(), 'value')}.")
    return None if lacking.any() else sigma


def recognise(data: bytes, offsets: bool = False) -> Pole | None:
    """The pole or its offsets in a text file of a fixed layout, or None if it has none such."""
    head = data[:65536].decode(errors="ignore")
    sample = _first_rows(head)
    if sample and re.search(r"^\s*EOP2\s*=", head, re.M | re.I):
        return _jpl(data.decode(), offsets)
    if _most(_FINALS.match, sample) and re.search(r"\.00 [IP] ", head):
        return _finals(data.decode(), offsets)
    if pole := _in_columns(head, data.decode, offsets):
        return pole
    head = with_spaces("\n".join(head.split("\n", _HEAD_LINES)[:_HEAD_LINES]))
    pole = _in_columns(head, lambda: with_spaces(data.decode()), offsets)
    return pole and replace(pole, is_table=True)


def _in_columns(head: str, text: Callable[[], str], offsets: bool) -> Pole | None:
    """The layouts whose fields are set apart by spaces."""
    rows = [line.split() for line in _first_rows(head)]
    if _most(lambda row: len(row) >= 21 and _is_dated(row, 4), rows):
        columns = (4, 8, 9, 16, 17) if offsets else (4, 5, 6, 13, 14)
        return _columns("IERS 20 C04", text(), columns)
    if _most(lambda row: len(row) >= 16 and _is_dated(row, 3), rows):
        year = next(iter(re.findall(r"\b(\d\d)[ _]?C04", head)), "14")
        layout = "IERS 20 C04 (old format)" if "20 C04" in head else f"IERS {year} C04"
        return _columns(layout, text(), (3, 8, 9, 14, 15) if offsets else (3, 4, 5, 10, 11))
    if _most(lambda row: len(row) == 13 and _is_dated(row, 3) and row[12].isdigit(), rows):
        return _celestrak(text(), offsets)
    if _has_steps([row for row in rows if len(row) >= 11], C01_STEP_DAYS):
        return _columns(C01, text(), (0, 4, 5, 9, 10) if offsets else (0, 1, 2, 6, 7))
    if offsets:
        return None
    if _has_steps([row for row in rows if len(row) == 11 and re.match(_YEAR, row[0])], 0.05):
        pole = _columns(C01, text(), (0, 1, 3, 2, 4))
        mjd = C01_FIRST_MJD + (pole.mjd - 1846) * 20 * C01_STEP_DAYS
        return replace(pole, mjd=mjd, is_table=True)
    return None


def _first_rows(head: str) -> list[str]:
    return [line for _, line in islice(_data_lines(head), _SAMPLE_ROWS)]


def _most(test: Callable[[Any], object], items: list[Any]) -> bool:
    """Whether half of the items pass. One that cannot be read as numbers fails."""
    passed = 0
    for item in items:
        with suppress(ValueError, OverflowError):
            passed += bool(test(item))
    return 2 * passed >= len(items) > 0


def _is_dated(row: list[str], mjd: int) -> bool:
    """Whether a date, its MJD and a pole in arcseconds begin the row."""
    day = mjd_of(date(*map(int, row[:3])))
    return 0 <= float(row[mjd]) - day < 1 and abs(float(row[mjd + 1])) < 1


def _has_steps(rows: list[list[str]], step: float) -> bool:
    def apart(k: int) -> bool:
        steps = abs(float(rows[k][0]) - float(rows[k - 1][0])) / step
        return min(abs(steps - 1), abs(steps - 2)) < 8.2e-4 and abs(float(rows[k][1])) < 1

    return _most(apart, list(range(1, len(rows))))


def _data_lines(text: str) -> Iterator[tuple[int, str]]:
    """Numbered lines from the first row of data on, so that a damaged row is not passed over."""
    started = False
    for number, line in enumerate(text.split("\n"), 1):
        if not (row := line.lstrip()) or _COMMENT.match(row):
            continue
        started = started or bool(_DATA_LINE.match(row) and row.count(".") > 1)
        started = started or len(_DECIMAL.findall(row)) > 4
        if started and (not row[0].isalpha() or row.count(".") > 4):
            yield number, line


def _pole(layout: str, lines: Lines, numbers_in: Callable[[str], list[float]]) -> Pole:
    check_rows(len(lines))
    rows = []
    for number, line in lines:
        try:
            rows.append(numbers_in(line))
        except (ValueError, IndexError):
            damaged = f"Line {number:,} is not a row of {layout}; get the file again, or delete it."
            raise cut_short(number) if number == lines[-1][0] else EOUError(damaged) from None
    table = np.array(rows)
    return Pole(layout, table[:, 0], table[:, 1:], lambda row: f"line {lines[row][0]:,}")


def _columns(layout: str, text: str, columns: tuple[int, ...]) -> Pole:
    lines = list(_data_lines(text))
    first, last = [line for _, line in lines[:_SAMPLE_ROWS]], lines[-1][1]
    width, length = mode(len(line.split()) for line in first), mode(map(len, first))

    def numbers_in(line: str) -> list[float]:
        # A later field that overflows its width joins its neighbour, which does no harm.
        may_overflow = len(line) == length and line is not last and "\t" not in line
        if len(fields := line.split()) < width and not may_overflow:
            raise ValueError("too few fields")
        return [float(fields[column].replace("−", "-")) for column in columns]

    return _pole(layout, lines, numbers_in)


def _celestrak(text: str, offsets: bool) -> Pole:
    pole = _columns("CelesTrak EOP", text, (3, 10, 11) if offsets else (3, 4, 5))
    if not (blocks := re.findall(_CELESTRAK_BLOCK, text, re.M)):
        raise EOUError(f"This CelesTrak file lacks its BEGIN OBSERVED line, {_AS_PUBLISHED}.")
    if blocks[-1][:2] == ("BEGIN", "OBSERVED"):
        raise EOUError("This CelesTrak file is cut short before END OBSERVED; get it again.")
    starts = [float(mjd) for *marker, mjd in blocks if marker == ["BEGIN", "PREDICTED"] and mjd]
    return replace(pole, predicted=pole.mjd >= min(starts, default=np.inf))


def _jpl(text: str, offsets: bool) -> Pole:
    quantity, columns = ("DX, ?DY", (0, 10, 11, 12, 13)) if offsets else ("UTPM", (0, 1, 2, 4, 5))
    if not (last_datum := re.search(_JPL_LAST_DATUM.format(quantity), text, re.I)):
        raise EOUError(f"This JPL EOP2 file does not date its last datum, {_AS_PUBLISHED}.")
    pole = _columns("JPL EOP2", re.sub(r"\$.*", "", text).replace(",", " "), columns)
    predicted = pole.mjd >= mjd_of(date.fromisoformat(last_datum[1])) + 1
    return replace(pole, predicted=predicted, mas_per_unit=1.0)


def _finals(text: str, offsets: bool) -> Pole:
    def numbers_in(line: str) -> list[float]:
        if not (match := _FINALS.match(line)):
            raise ValueError("not a row")
        mjd, kind, x, x_error, y, y_error = match.groups("nan")
        if offsets:
            fields = (line[match.start(1) :][a:b].strip() or "nan" for a, b in _FINALS_OFFSETS)
            kind, x, x_error, y, y_error = fields
            if kind not in ("I", "P", "nan"):
                raise ValueError("the fields have moved")
        return [*map(float, (mjd, x, y, x_error, y_error)), kind == "P"]

    pole = _pole("IERS finals", lines := list(_data_lines(text)), numbers_in)
    number, last = lines[-1]
    short = len(last.rstrip()) < 78 or (offsets and 95 < len(last.rstrip()) < 133)
    if re.search(" [IP] ", last) and not text.endswith("\n") and short:
        raise cut_short(number)
    pole = replace(pole, values=pole.values[:, :4], predicted=pole.values[:, 4] == 1)
    return replace(pole, mas_per_unit=1.0) if offsets else pole
