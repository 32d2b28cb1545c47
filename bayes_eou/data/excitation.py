"""The effective angular momentum of the atmosphere, ocean and land water, as GFZ publishes it."""

import itertools
import os
import re
from collections.abc import Iterable
from pathlib import Path
from statistics import mode
from typing import NamedTuple

import numpy as np

from bayes_eou.data import content, polar
from bayes_eou.data.resaved import with_spaces
from bayes_eou.data.rows import count
from bayes_eou.data.series import Series
from bayes_eou.support.arrays import Complexes, Floats
from bayes_eou.support.errors import EOUError, notice
from bayes_eou.support.files import PathLike

_KINDS = ("AAM", "OAM", "HAM", "SLAM")
_KIND = re.compile(rf"(?<![A-Z])({'|'.join(_KINDS)})(?![A-Z])", re.IGNORECASE)
# A row starts with the year, month, day and hour, and then the MJD.
_ROW = re.compile(r"\s*\d{4}(?:\.0+)?(?:\s+\d\d?(?:\.0+)?){3}\s+\d{5}.*")
# The 90-day files hold the sum of all four kinds. A row is an MJD, three terms, and a letter that
# is P for a prediction.
_SUM, _SUM_NAME = "EAM", re.compile(r"EAM[-_ ]?90", re.IGNORECASE)
_SUM_ROW = re.compile(r"\s*\d{5}(?:\.\d*)?(?:\s+\S+){3}\s+[A-Z]\b", re.IGNORECASE)
# What is left of a damaged row: two terms, and a year, an MJD or that letter in its place.
_TERM = re.compile(r"\d[eE]-\d")
_REMAINS = re.compile(r"^\s*\d{4}\s|(?<!\S)\d{5}\.\d+\s|\s[CP]\s*$")
# A forecast of one kind has the day of its issue and an F in its name, and spans six days or ten.
_FORECAST_NAME, _FORECAST_DAYS = re.compile(r"(?<!\d)\d{3}F(?![A-Z\d])", re.IGNORECASE), 12
_MAS_PER_RADIAN = 180 / np.pi * 3.6e6
# In radians. These functions are near 1e-7, and so near 0.02 in arcsec and 20 in mas.
_SIZES = (1e-10, 1e-5)
# In days: about a minute and a half, which is above the rounding of an MJD and far below the three
# hours between GFZ's rows.
_SAME_DAY = 1e-3


class _File(NamedTuple):
    name: str
    kind: str
    mjd: Floats
    chi: Complexes
    predicted: np.ndarray

    def rows(self, kept: np.ndarray) -> "_File":
        return _File(self.name, self.kind, self.mjd[kept], self.chi[kept], self.predicted[kept])


def excitation(paths: PathLike | Iterable[PathLike], *, predictions: bool = False) -> Series:
    """The excitation of polar motion, from files of GFZ's effective angular momentum functions.

    ``paths`` are files or folders. The years of each kind (AAM, OAM, HAM and SLAM, as the files'
    names or headers say) are joined, and the kinds' mass and motion terms are summed over the
    span that they share. The result is in years and mas, and is the conjugate of GFZ's chi, so
    that it drives z = x + iy in the IERS axes: ``eou.Known("fluids", excitation)``.

    GFZ's forecasts are never joined to its measurements. They are left out, with a notice, and
    ``predictions=True`` gives the latest of them alone.
    """
    files = [_read(file) for file in excitation_files(paths)]
    if not files:
        raise EOUError("No excitation was given; name GFZ's files, or their folder.")
    files = _latest_forecasts(files) if predictions else _measurements(files)
    kinds = sorted({file.kind for file in files}, key=[*_KINDS, _SUM, ""].index)
    parts = [_joined([file for file in files if file.kind == kind]) for kind in kinds]
    first, last = max(p.mjd[0] for p in parts), min(p.mjd[-1] for p in parts)
    spans = ", ".join(f"{p.kind} {_date(p.mjd[0])} to {_date(p.mjd[-1])}" for p in parts)
    mjd = min(parts, key=lambda part: part.mjd[1] - part.mjd[0]).mjd
    mjd = mjd[(mjd >= first) & (mjd <= last)]
    if len(mjd) < 2:
        raise EOUError(f"The kinds of excitation share no span ({spans}); give the same years.")
    if any(first - part.mjd[0] > 1 or part.mjd[-1] - last > 1 for part in parts):
        notice(f"The kinds of excitation span {spans}; only the span that they share is used.")
    chi = sum(np.interp(mjd, part.mjd, part.chi) for part in parts)
    return Series(
        np.conj(chi) * _MAS_PER_RADIAN,
        t=polar.julian_year(mjd),
        name=" + ".join(part.kind for part in parts),
        layout="GFZ effective angular momentum" + ", predicted" * predictions,
        **polar.LABELS,
    )


def _measurements(files: list[_File]) -> list[_File]:
    measured = [file.rows(~file.predicted) for file in files if np.sum(~file.predicted) > 1]
    if not measured:
        raise EOUError(
            "These files hold only forecasts of the excitation; give GFZ's yearly files, or read "
            "them with eou.datasets.excitation(paths, predictions=True)."
        )
    if forecasts := [file.name for file in files if file.predicted.any()]:
        others = f" and {count(len(forecasts) - 1, 'other file')}" * (len(forecasts) > 1)
        notice(f"Left out the predicted excitation in {forecasts[0]}{others}.")
    if kinds := [file for file in measured if file.kind != _SUM]:
        if len(kinds) < len(measured):
            notice(
                "Left out the 90-day files, whose sum of all kinds would count the others twice."
            )
        return kinds
    # Each issue repeats and revises the days of the one before.
    measured.sort(key=lambda file: file.mjd[-1])
    starts = np.minimum.accumulate([np.inf, *(file.mjd[0] for file in measured[:0:-1])])[::-1]
    issues = [f.rows(f.mjd < start - _SAME_DAY) for f, start in zip(measured, starts, strict=True)]
    return [issue for issue in issues if len(issue.mjd)]


def _latest_forecasts(files: list[_File]) -> list[_File]:
    forecasts = [file.rows(file.predicted) for file in files if np.sum(file.predicted) > 1]
    latest = {file.kind: file for file in sorted(forecasts, key=lambda file: file.mjd[0])}
    if not latest:
        raise EOUError("None of these files holds a forecast; give those whose names end in F.asc.")
    return [latest[_SUM]] if _SUM in latest else list(latest.values())


def excitation_files(paths: PathLike | Iterable[PathLike]) -> list[Path]:
    given = [paths] if isinstance(paths, str | os.PathLike) else paths
    return [file for path in given for file in _files_in(Path(path).expanduser())]


def _files_in(path: Path) -> list[Path]:
    """In a folder, a file counts if its name is like GFZ's, so that a README does no harm."""
    if not path.is_dir():
        return [path]
    found = sorted(path.rglob("[!.]*"))
    named = (each for each in found if _KIND.search(each.name) or _SUM_NAME.search(each.name))
    files = [each for each in named if each.is_file()]
    if not files:
        raise EOUError(
            f"No file in {path} has AAM, OAM, HAM or SLAM in its name; name the files themselves."
        )
    return files


def _read(path: Path) -> _File:
    with content.own_errors(path.name, is_file=True):
        text = with_spaces(content.load(path)[1].decode(errors="replace"))
        if rows := _fields(_SUM_ROW, text):
            table = np.array([row[:4] for row in rows], dtype=float)
            flagged = np.array([row[4].upper() == "P" for row in rows])
            return _File(path.name, _SUM, table[:, 0], _summed(table), flagged)
        rows = _fields(_ROW, text)
        if (width := mode(map(len, rows or [[]]))) not in (8, 11):
            raise EOUError(
                "It is not a file of GFZ's angular momentum, whose rows are year, month, day, "
                "hour, MJD, and three mass and three motion terms; give the file as published, "
                "out of any archive."
            )
        for row in (row for row in rows if len(row) != width):
            raise EOUError(f"The row for {'-'.join(row[:3])} is cut short; get the file again.")
        table = np.array(rows, dtype=float)[:, 4:]
        mjd, chi, header = table[:, 0], _summed(table), text[: text.index(rows[0][4])]
    named = _KIND.search(path.name) or _KIND.search(header)
    # The analyses come from a forecasting model too, so that word in a header is not enough.
    renamed = np.ptp(mjd) < _FORECAST_DAYS and re.search("forecast|predict", header, re.IGNORECASE)
    whole_year = re.search(r"h_\d{4}\.", path.name)
    predicted = bool(_FORECAST_NAME.search(path.name) or (renamed and not whole_year))
    return _File(
        path.name, named[1].upper() if named else "", mjd, chi, np.full(len(mjd), predicted)
    )


def _fields(pattern: re.Pattern[str], text: str) -> list[list[str]]:
    """The rows in the order of time, if the pattern fits several."""
    lines = [(line, pattern.match(line)) for line in text.split("\n")]
    if len(rows := [found[0].split() for _, found in lines if found]) < 2:
        return []
    for number, (line, found) in enumerate(lines, 1):
        if not found and len(_TERM.findall(line)) > 1 and _REMAINS.search(line):
            raise EOUError(f"Line {number:,} is a damaged row; correct it, or get the file again.")
    mjd = 0 if pattern is _SUM_ROW else 4
    return sorted(rows, key=lambda row: float(row[mjd]))


def _summed(table: Floats) -> Complexes:
    """From rows of an MJD and terms in x, y and z."""
    terms = table[:, 1:].reshape(len(table), -1, 3)[..., :2]
    sizes = np.abs(terms).max(axis=(1, 2))
    if not _SIZES[0] < np.nanmedian(sizes) < _SIZES[1]:
        raise EOUError(
            f"Its values are near {np.nanmedian(sizes):.2g}, and GFZ's are radians near 1e-07, "
            "so the units are mixed; convert it to radians."
        )
    for mjd in table[~(sizes < _SIZES[1]), 0]:
        raise EOUError(f"The values for {_date(mjd)} are missing or not in radians; correct them.")
    return np.asarray(terms.sum(axis=1) @ [1, 1j])


def _joined(files: list[_File]) -> _File:
    """The years of one kind."""
    files, kind = sorted(files, key=lambda file: file.mjd[0]), files[0].kind
    for one, two in itertools.pairwise(files):
        if two.mjd[0] < one.mjd[-1] + _SAME_DAY:
            remedy = "give each year once" if kind else "put AAM, OAM, HAM or SLAM in their names"
            raise EOUError(
                f"{one.name} and {two.name} both hold {_date(two.mjd[0])}, which would count "
                f"twice; {remedy}."
            )
    mjd, kind = np.concatenate([file.mjd for file in files]), kind or "excitation"
    steps = np.diff(mjd)
    for row in np.flatnonzero(steps < _SAME_DAY):
        raise EOUError(f"The {kind} holds {_date(mjd[row + 1])} twice; give each year once.")
    usual = np.concatenate([np.full(len(f.mjd), _step(f, steps)) for f in files])
    # Halfway between a whole step and one with a row missing.
    for row in np.flatnonzero(steps > 1.5 * np.maximum(usual[1:], usual[:-1])):
        raise EOUError(
            f"The {kind} has a gap from {_date(mjd[row])} to {_date(mjd[row + 1])}; add the "
            "missing rows, or give only the years on one side of it."
        )
    chi = np.concatenate([file.chi for file in files])
    return _File("", kind, mjd, chi, np.concatenate([file.predicted for file in files]))


def _step(file: _File, otherwise: Floats) -> float:
    return float(np.median(np.diff(file.mjd) if len(file.mjd) > 1 else otherwise))


def _date(mjd: float) -> str:
    return str(np.datetime64("1858-11-17") + np.timedelta64(int(mjd), "D"))
