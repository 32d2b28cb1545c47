"""Reading a series from a file or an object."""

import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayes_eou.data import content, polar
from bayes_eou.data.options import READ_OPTIONS, Options, flag
from bayes_eou.data.series import Series
from bayes_eou.data.units import time_unit_named
from bayes_eou.support.errors import EOUError, notice, unknown

if TYPE_CHECKING:
    from bayes_eou.data.table import Table

# pandas is imported only inside functions: the fixed layouts of polar motion do without it.


def read(
    source: Any,
    *,
    x: str | int | None = None,
    y: str | int | None = None,
    time: str | int | None = None,
    dt: float | None = None,
    time_unit: str | None = None,
    missing: Any = None,
    x_error: str | int | None = None,
    y_error: str | int | None = None,
    unit: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
) -> Series:
    """Read a bivariate series, recognising the layout by its content.

    Polar motion (IERS, CelesTrak, JPL) comes out in years and mas, without predictions. Other
    dated files give days since their first date. Print the result to see what was read. Whatever
    was left out or assumed is an ``EOUWarning``, and stays in ``Series.notes``; what is ambiguous
    is an ``EOUError`` that names the option to settle it.

    Parameters
    ----------
    source
        A path or an open file (text table, xlsx, netCDF, npy, npz or MATLAB, compressed or not),
        or a NumPy, pandas or xarray object. A Series comes back as it is.
    x, y, time, x_error, y_error
        Columns, by name or by number counted from 1. ``x`` alone may be a complex column.
    dt
        The time step, for data without times.
    time_unit
        Dates, and times whose unit the file states, are converted to it ("s", "min", "hour",
        "day", "week" or "yr"). For other times it is a label.
    missing
        A number or word that marks missing data, or a list of them. "none" says that values
        such as -999 are real.
    unit
        A label for the unit of x and y. Nothing is converted.
    date_order
        "dmy", "mdy" or "ymd", for dates such as 03/04/2020.
    decimal
        "." or ",", for numbers such as 1,234.
    sheet
        The sheet of a workbook, by name or by number counted from 1.
    """
    options = Options(
        x, y, time, dt, time_unit, missing, x_error, y_error, unit, date_order, decimal, sheet
    )
    if isinstance(source, Series):
        if options.given:
            notice(f"A Series is used as it is, so {flag(*options.given)} had no effect.")
        return source
    return announce(read_quietly(source, options))


def read_groups(
    source: Any, id_column: str | int, **options: Any
) -> Iterator[tuple[Any, Series | EOUError]]:
    """Each id in order of appearance, with its Series or the error that it gave.

    Notes are announced once each, however many groups share them.
    """
    from bayes_eou.data.groups import split

    for option in options.keys() - READ_OPTIONS.keys():
        raise unknown("option", option, READ_OPTIONS)
    settings, name = Options(**options), _name_of(source)
    with content.own_errors(name, _is_file(source)):
        table = _open(source, settings, id_column)
        if isinstance(table, polar.Pole):
            raise EOUError(f"It is {table.layout}, which is one series; give a table with ids.")
        groups = split(table, id_column, settings)

    def announced() -> Iterator[tuple[Any, Series | EOUError]]:
        said: set[str] = set()
        for key, series in groups:
            for note in series.notes if isinstance(series, Series) else ():
                if note not in said:
                    said.add(note)
                    notice(f"{key}: {note}")
            yield key, series

    return announced()


def announce(series: Series) -> Series:
    for note in series.notes:
        notice(f"{series.name}: {note}" if series.name else note)
    return series


def read_quietly(
    source: Any, options: Options | None = None, default_dt: float | None = None
) -> Series:
    """As ``read``, with the notes only in the Series. ``default_dt`` serves where times lack."""
    options, name = options or Options(), _name_of(source)
    with content.own_errors(name, _is_file(source)):
        opened = _open(source, options, None)
        if not isinstance(opened, polar.Pole):
            from bayes_eou.data import convert, polar_tables

            pole = polar_tables.recognise(opened, options)
            if pole is None:
                return convert.to_series(replace(opened, dt=opened.dt or default_dt), options, name)
            return _pole_series(pole, replace(options, x=None, y=None), name, opened.notes)
        return _pole_series(opened, options, name, [])


def _is_file(source: Any) -> bool:
    return isinstance(source, str | os.PathLike) or hasattr(type(source), "read")


def _name_of(source: Any) -> str:
    if not _is_file(source):
        return ""
    path = source if isinstance(source, str | os.PathLike) else getattr(source, "name", "")
    name = Path(path).name if isinstance(path, str | os.PathLike) else ""
    return "".join(letter if letter.isprintable() else "?" for letter in name[:120])


def _open(source: Any, options: Options, id_column: str | int | None) -> "Table | polar.Pole":
    if not _is_file(source):
        from bayes_eou.data.objects import object_table

        return object_table(source, options, id_column)
    if isinstance(source, str | os.PathLike):
        if "://" in str(source):
            raise EOUError("That is a web address; download the file and give its path.")
        source = Path(source).expanduser()
    kind, data = content.load(source)
    if kind == "text":
        pole = polar.recognise(data)
        if pole is not None:
            return pole
        from bayes_eou.data.text import text_table

        return text_table(data, options, id_column)
    if kind == "xlsx":
        from bayes_eou.data.workbook import workbook_table

        return workbook_table(data, options)
    from bayes_eou.data.binary import binary_table

    return binary_table(kind, data, options, id_column)


def _pole_series(pole: polar.Pole, options: Options, name: str, notes: list[str]) -> Series:
    if options.missing is not None:
        from bayes_eou.data.fills import blank_declared

        blank_declared(pole.values, options)
    agreeing = {"x": "x", "y": "y", "time": "mjd", "unit": "mas", "time_unit": "yr"}
    conflicts = [
        option
        for option in options.given
        if option not in ("missing", "decimal", "sheet", "date_order")
        and agreeing.get(option) not in _spellings(str(getattr(options, option)))
    ]
    if conflicts:
        raise EOUError(
            f"It is {pole.layout}, which always gives the pole in mas at its own times in years; "
            f"leave out {flag(*conflicts)}."
        )
    return polar.pole_series(pole, name, notes)


def _spellings(text: str) -> tuple[str, str]:
    return text.lower(), time_unit_named(text)
