"""Reading a series from a file."""

from pathlib import Path
from typing import Any

from bayes_eou.data import content, polar
from bayes_eou.data.series import Series
from bayes_eou.support.errors import EOUError, notice


def announce(series: Series) -> Series:
    for note in series.notes:
        notice(f"{series.name}: {note}" if series.name else note)
    return series


def read_quietly(source: Any, default_dt: float | None = None) -> Series:
    path = Path(source).expanduser()
    pole = polar.recognise(content.load(path)[1])
    if pole is None:
        raise EOUError(f"{path} has no layout of polar motion; give an IERS file.")
    return polar.pole_series(pole, path.name)
