"""The published layouts of polar motion, recognised by their content."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np

from bayes_eou.data.content import check_rows, cut_short
from bayes_eou.data.grid import snap
from bayes_eou.data.rows import count, in_time_order
from bayes_eou.data.series import Series
from bayes_eou.support.arrays import Floats
from bayes_eou.support.errors import EOUError

C01 = "IERS C01"
C01_STEP_DAYS = 18.2621
DAYS_PER_YEAR = 365.25
MAS_PER_ARCSEC = 1000.0

_MJD_ZERO = date(1858, 11, 17).toordinal()
_DATA_LINE = re.compile(r"\s*[-+]?\d[\d.]*,?(\s+[-+.\d]|\s*$)")
_FINALS = re.compile(r"[ \d]{4,6} (\d{5}\.\d\d)(?: ([IP]) (.*)|\s*)$")
_FINALS_NUMBER = re.compile(r"-?\d*\.\d{6}")
_JPL_LAST_DATUM = re.compile(r"LAST\s+UTPM\s+DAT(?:UM|A POINT)\s+(\d{4}-\d\d-\d\d)", re.I)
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


def mjd_of(day: date) -> int:
    return day.toordinal() - _MJD_ZERO


def julian_year(mjd: Floats | float) -> Floats:
    return 2000 + (np.asarray(mjd) - 51544.5) / DAYS_PER_YEAR


def pole_series(pole: Pole, name: str, notes: list[str]) -> Series:
    """The observed rows, in years and mas."""
    pole.values *= pole.mas_per_unit
    kept = ~np.isnan(pole.values[:, :2]).all(axis=1)
    if pole.predicted is not None and (kept & pole.predicted).any():
        notes.append(f"Left out {count((kept & pole.predicted).sum(), 'predicted row')}.")
        kept &= ~pole.predicted
    rows = np.flatnonzero(kept)
    if not rows.size:
        raise EOUError(f"This {pole.layout} file has no observed rows; get one that has.")
    unusable = ~np.isfinite(pole.mjd[rows]) | (abs(pole.values[rows, :2]) > _FARTHEST_POLE).any(1)
    if unusable.any():
        raise EOUError(
            f"The date or pole in {pole.place(rows[unusable.argmax()])} is impossible (a fill "
            "value?); correct or delete that row."
        )
    order = in_time_order(pole.mjd[rows], pole.values[rows], lambda i: pole.place(rows[i]), notes)
    mjd, values = pole.mjd[rows[order]], pole.values[rows[order]]
    xy, sigma = values[:, :2], values[:, 2:] if values.shape[1] == 4 else None
    if sigma is not None:
        unobserved = (xy == 0) & (sigma == 0) & (sigma > 0).any(axis=0)
        if unobserved.any():
            xy[unobserved] = np.nan
            notes.append(f"Took {count(unobserved.sum(), 'zero')} with zero error as missing.")
        sigma = usable_errors(sigma, xy, notes)
    return Series(
        xy,
        t=julian_year(snap(mjd)),
        sigma=sigma,
        unit="mas",
        time_unit="yr",
        name=name,
        layout=pole.layout,
        notes=notes,
        polar_motion=True,
    )


def usable_errors(sigma: Floats, xy: Floats, notes: list[str]) -> Floats | None:
    """The errors, unless some observed value lacks one."""
    lacking = np.isnan(sigma) & ~np.isnan(xy)
    if not lacking.any():
        return sigma
    if not np.isnan(sigma).all():
        notes.append(f"Left out the errors, which are absent for {count(lacking.sum(), 'value')}.")
    return None


def recognise(data: bytes) -> Pole | None:
    """The pole in a text file of a fixed layout, or None if it has no such layout."""
    head = data[:65536].decode(errors="replace")
    sample = [line for _, line in _data_lines(head.split("\n"))][:40]
    reader = _reader(head, sample) if sample else None
    if reader is None:
        return None
    check_rows(data.count(b"\n"))
    return reader(data.decode())


def _reader(head: str, sample: list[str]) -> Callable[[str], Pole] | None:
    if re.search(r"^\s*EOP2\s*=", head, re.M | re.I):
        return _jpl
    if _most(_FINALS.match(line) for line in sample) and re.search(r"\.00 [IP] ", head):
        return _finals
    rows = [line.split() for line in sample]
    if _most(len(row) >= 21 and _is_dated(row, 4) for row in rows):
        return lambda text: _columns("IERS 20 C04", text, (4, 5, 6, 13, 14))
    if _most(len(row) >= 16 and _is_dated(row, 3) for row in rows):
        layout = "IERS 20 C04 (old format)" if "20 C04" in head else "IERS 14 C04"
        return lambda text: _columns(layout, text, (3, 4, 5, 10, 11))
    if _most(len(row) == 13 and _is_dated(row, 3) and row[12].isdigit() for row in rows):
        return _celestrak
    if _has_c01_steps([row for row in rows if len(row) >= 11]):
        return lambda text: _columns(C01, text, (0, 1, 2, 6, 7))
    return None


def _most(tests: Iterable[object]) -> bool:
    passed = [bool(test) for test in tests]
    return 2 * sum(passed) >= len(passed) > 0


def _is_dated(row: list[str], mjd: int) -> bool:
    """Whether a date, its MJD and a pole in arcseconds begin the row."""
    try:
        day = mjd_of(date(*map(int, row[:3])))
        return 0 <= float(row[mjd]) - day < 1 and abs(float(row[mjd + 1])) < 1
    except (ValueError, OverflowError):
        return False


def _has_c01_steps(rows: list[list[str]]) -> bool:
    def one_step_apart(before: list[str], after: list[str]) -> bool:
        try:
            step = abs(float(after[0]) - float(before[0]))
            off = min(abs(step - C01_STEP_DAYS), abs(step - 2 * C01_STEP_DAYS))
            return off < 0.015 and abs(float(after[1])) < 1
        except ValueError:
            return False

    return _most(map(one_step_apart, rows, rows[1:]))


def _data_lines(lines: list[str]) -> Iterator[tuple[int, str]]:
    """Numbered lines from the first row of data on, so that a damaged row is not passed over."""
    started = False
    for number, line in enumerate(lines, 1):
        if started:
            words = line.split(None, 1)
            is_comment = not words or words[0][0] in "#$%!"
            if not is_comment and (not words[0][0].isalpha() or line.count(".") > 4):
                yield number, line
        elif _DATA_LINE.match(line) and line.count(".") > 1:
            started = True
            yield number, line


def _damaged(layout: str, line: int, lines: Lines) -> EOUError:
    if line == lines[-1][0]:
        return cut_short(line)
    return EOUError(f"Line {line:,} is not a row of {layout}; get the file again, or delete it.")


def _pole(layout: str, lines: Lines, table: Floats) -> Pole:
    return Pole(layout, table[:, 0], table[:, 1:], lambda row: f"line {lines[row][0]:,}")


def _columns(layout: str, text: str, columns: tuple[int, ...]) -> Pole:
    lines = list(_data_lines(text.split("\n")))
    if not lines:
        raise EOUError(f"This {layout} file has no rows; get it again.")
    width = max(len(lines[0][1].split()), max(columns) + 1)
    table = []
    for number, line in lines:
        fields = line.split()
        # A later field that overflows its width joins its neighbour, which does no harm.
        if len(fields) < width and (number == lines[-1][0] or len(line) != len(lines[0][1])):
            raise _damaged(layout, number, lines)
        try:
            table.append([float(fields[column]) for column in columns])
        except (ValueError, IndexError):
            raise _damaged(layout, number, lines) from None
    return _pole(layout, lines, np.array(table))


def _celestrak(text: str) -> Pole:
    pole = _columns("CelesTrak EOP", text, (3, 4, 5))
    blocks = re.findall(
        r"^\s*(BEGIN|END) (OBSERVED|PREDICTED)\s+(?:(?:\d+\s+){3}(\d+))?", text, re.M
    )
    if not blocks:
        raise EOUError(
            "This CelesTrak file lacks its BEGIN OBSERVED line, so predictions cannot be told "
            "from observations; use the file as published."
        )
    if blocks[-1][:2] == ("BEGIN", "OBSERVED"):
        raise EOUError("This CelesTrak file is cut short before END OBSERVED; get it again.")
    starts = [float(mjd) for *marker, mjd in blocks if marker == ["BEGIN", "PREDICTED"] and mjd]
    pole.predicted = pole.mjd >= min(starts, default=np.inf)
    return pole


def _jpl(text: str) -> Pole:
    last_datum = _JPL_LAST_DATUM.search(text)
    if last_datum is None:
        raise EOUError(
            "This JPL EOP2 file does not date its last datum, so predictions cannot be told from "
            "observations; use the file as published."
        )
    numbers = re.sub(r"\$.*", "", text).replace(",", " ")
    pole = _columns("JPL EOP2", numbers, (0, 1, 2, 4, 5))
    pole.mas_per_unit = 1.0
    pole.predicted = pole.mjd >= mjd_of(date.fromisoformat(last_datum[1])) + 1
    return pole


def _finals(text: str) -> Pole:
    layout = "IERS finals"
    lines = list(_data_lines(text.split("\n")))
    table = np.full((len(lines), 5), np.nan)
    predicted = np.zeros(len(lines), dtype=bool)
    for row, (number, line) in enumerate(lines):
        match = _FINALS.match(line)
        if match is None:
            raise _damaged(layout, number, lines)
        if match[2]:
            fields = match[3].replace("-", " -").split()[:4]
            if len(fields) < 4 or not all(map(_FINALS_NUMBER.fullmatch, fields)):
                raise _damaged(layout, number, lines)
            x, x_error, y, y_error = map(float, fields)
            table[row] = float(match[1]), x, y, x_error, y_error
            predicted[row] = match[2] == "P"
    if match and match[2] and not text.endswith("\n") and len(line.rstrip()) < 78:
        raise cut_short(number)
    pole = _pole(layout, lines, table)
    pole.predicted = predicted
    return pole
