"""Polar motion from the International Earth Rotation and Reference Systems Service (IERS).

Also the celestial pole offsets, and the excitation of polar motion from GFZ.
"""

import calendar
import math
import numbers
import os
import tempfile
from contextlib import suppress
from datetime import date, datetime
from importlib import metadata
from pathlib import Path

import numpy as np

from bayes_eou.data import content, polar
from bayes_eou.data.excitation import excitation
from bayes_eou.data.options import Options
from bayes_eou.data.read import announce, read_quietly
from bayes_eou.data.series import Series
from bayes_eou.data.units import SECONDS_IN
from bayes_eou.support.errors import EOUError
from bayes_eou.support.files import PathLike, write_atomically

__all__ = ["excitation", "paper_polar_motion", "polar_motion", "polar_motion_c01", "pole_offsets"]

_C01_URLS = (
    "https://datacenter.iers.org/data/latestVersion/EOP_C01_IAU2000_1846-now.txt",
    "https://hpiers.obspm.fr/iers/eop/eopc01/eopc01.iau2000.1846-now",
)
_C01_NAMES = ("eopc01.iau2000.1846-now", "EOP_C01_IAU2000_1846-now.txt")
_FOLDER_VARIABLE = "BAYES_EOU_DATA"
# A silent server costs this long before the next is tried.
_TIMEOUT_SECONDS = 20
# C01 has about 1 MB, so larger files in its folder need not be opened.
_LARGEST_C01_BYTES = 2**24

_PAPER_LAYOUT = "IERS C01 at 0.1 yr, as in the paper"
_PAPER_ROWS = 1759


def polar_motion(start: float | None = None, end: float | None = None) -> Series:
    """Daily polar motion since 1962 (IERS 20 C04), in years and mas, with errors.

    ``start`` and ``end`` are calendar years: ``end=2026`` stops after 31 December 2025. The file
    comes with the package astropy-iers-data; upgrade that for the latest days.
    """
    return _installed(Options(), start, end)


def _installed(options: Options, start: float | None, end: float | None) -> Series:
    from astropy_iers_data import IERS_B_FILE

    series = read_quietly(IERS_B_FILE, options)
    # The IERS revises past values, so the file's name alone does not say what it held.
    series.name += f" of astropy-iers-data {metadata.version('astropy-iers-data')}"
    return announce(calendar_span(series, start, end))


def pole_offsets(start: float | None = None, end: float | None = None) -> Series:
    """The daily celestial pole offsets dX + i dY since 1984 (IERS 20 C04), in years and mas.

    They are what IAU 2006/2000A leaves of the observed nutation, and they come with errors.
    Negative frequencies are retrograde. ``start`` and ``end`` are as for ``polar_motion``. The
    days are interpolated between sessions of VLBI, so fit every fifth or tenth.
    """
    return _installed(Options(x="dX", y="dY"), start, end)


def polar_motion_c01(path: PathLike | None = None) -> Series:
    """Polar motion since 1846 (IERS C01), every 0.1 yr and from 1890 every 0.05 yr.

    The file is downloaded on first use and kept. ``path`` (the file or its folder), or a folder
    named by the environment variable BAYES_EOU_DATA, replaces the download.
    """
    series = read_quietly(c01_file(path))
    if series.layout != polar.C01:
        raise EOUError(f"{series.name} is {series.layout}, not IERS C01; get {_C01_URLS[0]}.")
    return announce(series)


def paper_polar_motion(path: PathLike | None = None) -> Series:
    """The paper's 1,759 values of polar motion, every 0.1 yr from 1846.0, in mas.

    They are rebuilt from IERS C01 (see ``polar_motion_c01``). As in the paper, the zeros that
    stand for y in 1858.9 to 1860.9 count as data. ``path`` may also be the authors' own CSV or
    MATLAB file.
    """
    file = c01_file(path)
    series = read_quietly(file, default_dt=0.1)
    if series.layout == polar.C01:
        xy = _paper_rows(series)
    elif len(series) == _PAPER_ROWS and np.isclose(series.dt or 0, 0.1) and not series.missing:
        xy = series.xy
    else:
        raise EOUError(
            f"{file.name} is neither IERS C01 nor the paper's {_PAPER_ROWS:,} values at 0.1 yr; "
            f"get {_C01_URLS[0]}."
        )
    t = 1846.0 + 0.1 * np.arange(_PAPER_ROWS)
    return Series(xy, t=t, name=series.name, layout=_PAPER_LAYOUT, **polar.LABELS)


def calendar_span(series: Series, start: float | None, end: float | None) -> Series:
    """The rows from the beginning of the year ``start`` up to that of the year ``end``."""
    if start is None and end is None:
        return series
    return series.between(*(None if y is None else _time_of(series, y) for y in (start, end)))


def _time_of(series: Series, year: float) -> float:
    """A time just before the first row that belongs to ``year``."""
    if not isinstance(year, numbers.Real) or not 1 <= float(year) < 9999:
        raise EOUError(f"start and end are calendar years, such as 1962, not {year!r}.")
    whole = math.floor(year)
    mjd = polar.mjd_of(date(whole, 1, 1)) + (year - whole) * (365 + calendar.isleap(whole)) - 1e-6
    if series.epoch and series.time_unit in SECONDS_IN:
        epoch = datetime.fromisoformat(series.epoch).timestamp()
        seconds = (mjd - polar.mjd_of(date(1970, 1, 1))) * SECONDS_IN["day"] - epoch
        return seconds / SECONDS_IN[series.time_unit]
    if not (series.polar_motion or series.pole_offsets) or series.layout == _PAPER_LAYOUT:
        return year - 1e-9
    if len(series) > 1 and np.diff(series.t).min() * polar.DAYS_PER_YEAR > polar.C01_STEP_DAYS - 1:
        # C01 counts years of 365.242 days, which begin up to a day before 1 January.
        mjd -= 2
    return float(polar.julian_year(mjd))


def _paper_rows(c01: Series) -> np.ndarray:
    days = (c01.t - polar.julian_year(polar.C01_FIRST_MJD)) * polar.DAYS_PER_YEAR
    rows = np.isin(np.rint(days / polar.C01_STEP_DAYS), 2 * np.arange(_PAPER_ROWS))
    if rows.sum() != _PAPER_ROWS:
        raise EOUError(
            f"{c01.name} lacks some of the years 1846.0 to 2021.8; get the whole of {_C01_URLS[0]}."
        )
    return np.nan_to_num(c01.xy[rows])


def c01_file(path: PathLike | None) -> Path:
    if path is not None:
        given = Path(path).expanduser()
        return _c01_in(given) if given.is_dir() else given
    if os.environ.get(_FOLDER_VARIABLE):
        return _c01_in(Path(os.environ[_FOLDER_VARIABLE]).expanduser())
    cache = _cache_folder()
    kept = filter(_holds_c01, (cache / name for name in _C01_NAMES))
    return next(kept, None) or _download(cache / _C01_NAMES[0])


def _c01_in(folder: Path) -> Path:
    usual = [folder / name for name in _C01_NAMES if (folder / name).is_file()]
    for file in [*usual, folder, *sorted(folder.glob("*"))]:
        if file in usual or _holds_c01(file):
            return file
    raise EOUError(
        f"There is no IERS C01 file in {folder}; get {_C01_URLS[0]} and put it there, or unset "
        f"{_FOLDER_VARIABLE} and give no path to have it downloaded."
    )


def _holds_c01(file: Path) -> bool:
    with suppress(Exception):
        if file.is_file() and file.stat().st_size < _LARGEST_C01_BYTES:
            pole = polar.recognise(content.load(file)[1])
            return pole is not None and pole.layout == polar.C01 and not pole.is_table
    return False


def _cache_folder() -> Path:
    import pooch

    return Path(pooch.os_cache("bayes_eou"))


def _download(target: Path) -> Path:
    import pooch

    fetch = pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS)
    for url in _C01_URLS:
        with tempfile.TemporaryDirectory() as folder:
            partial = Path(folder) / target.name
            try:
                fetch(url, str(partial), None)
                data = partial.read_bytes()
                # The IERS revises the file, so no checksum can vouch for it; its content must.
                if not _holds_c01(partial) or not data.rstrip(b" \t").endswith(b"\n"):
                    raise EOUError("not C01")
                _paper_rows(read_quietly(partial))
            except EOUError:
                cause = "the server sent an error page or a file cut short"
            except OSError as error:
                cause = type(error).__name__
            else:
                return write_atomically(target, data, overwrite=True)
    raise EOUError(
        f"Cannot download IERS C01 ({cause}); get {' or '.join(_C01_URLS)} and put it in "
        f"{target.parent}, or in a folder named by {_FOLDER_VARIABLE}."
    )
