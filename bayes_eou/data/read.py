"""Reading a series from a file or an object."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayes_eou.data import content, polar
from bayes_eou.data.options import Name, Options, flag, options_from
from bayes_eou.data.series import Series
from bayes_eou.data.units import time_unit_named
from bayes_eou.support.errors import EOUError, notice

if TYPE_CHECKING:
    from bayes_eou.data.table import Table

# pandas is imported only inside functions: the fixed layouts of polar motion do without it.

_HARMLESS = ("missing", "decimal", "sheet", "date_order", "skip", "errors")


def read(
    source: Any,
    *,
    x: str | int | None = None,
    y: str | int | None = None,
    value: str | int | None = None,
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
    select: Mapping[str, Any] | None = None,
    speed: str | int | None = None,
    direction: str | int | None = None,
    heading: str | None = None,
    skip: int | None = None,
    errors: bool = True,
    direction_unit: str | None = None,
    zone: str | int | None = None,
    bad_flags: Any = None,
) -> Series:
    """Read a series of two channels or one, recognising the layout by its content.

    Polar motion (IERS, CelesTrak, JPL) comes out in years and mas, without predictions, and
    so do the celestial pole offsets of the same files with ``x="dX", y="dY"``. Other
    dated files give days since their first date. Print the result to see what was read. Whatever
    was left out or assumed is an ``EOUWarning``, and stays in ``Series.notes``; what is ambiguous
    is an ``EOUError`` that names the option to settle it.

    Parameters
    ----------
    source
        A path or an open file (text table, xlsx, netCDF, npy, npz or MATLAB, compressed or not),
        or a NumPy, pandas or xarray object. A Series comes back as it is.
    x, y, time, x_error, y_error, sheet
        Columns, or a workbook's sheet, by name or by number from 1. ``x`` alone may be complex.
    value
        The column of a series of one channel, in place of x and y. ``x_error`` has its errors.
    speed, direction, heading
        Columns in place of x and y, and whether the flow goes "towards" or comes "from" them.
    direction_unit
        "deg", "10deg", "0.1deg" or "rad", where the file does not state it.
    zone
        The zone of dates that state none, as an offset ("+09:00") or a name ("Europe/Paris").
    bad_flags
        The quality flags, by value or by meaning, that mark a value as missing.
    select
        One of several series, by the value of a column or coordinate, as ``{"depth": 5}``.
    dt, time_unit
        The step of data without times, and the unit ("s", "hour", "day", "yr", ...) to convert
        times to, or to label plain numbers with. "mjd" and "excel" say that the numbers are dates.
    missing
        A number or word for missing data, or a list. "none" says that -999 and its kin are real.
    unit
        A label for the unit of x and y. Nothing is converted.
    date_order, decimal
        "dmy", "mdy" or "ymd" for dates such as 03/04/2020; "." or "," for numbers such as 1,234.
    skip, errors
        The number of lines to pass over at the top, and whether to read the file's errors.
    """
    options = Options(**{name: each for name, each in locals().items() if name != "source"})
    if isinstance(source, Series) and options.given:
        notice(f"A Series is used as it is, so {flag(*options.given)} had no effect.")
    return source if isinstance(source, Series) else announce(read_quietly(source, options))


def read_groups(source: Any, id_column: Name, **options: Any) -> Iterator[tuple[Any, Any]]:
    """Each id in turn, with its Series or the error it gave. A lone series has the id None."""
    from bayes_eou.data.groups import split

    with content.own_errors(name := _name_of(source), _is_file(source)):
        opened = _open(source, options_from(options), name, id_column)
        if not isinstance(opened, Series):
            return split(opened, id_column, name)
        if id_column is not None:
            raise EOUError(f"It is {opened.layout}, which is one series; give a table with ids.")
        return iter([(None, opened)])


def announce(series: Series) -> Series:
    for note in series.notes:
        notice(f"{series.name}: {note}" if series.name else note)
    return series


def read_quietly(source: Any, options: Options | None = None, default_dt: float = 0) -> Series:
    """As ``read``, with the notes only in the Series. ``default_dt`` serves where times lack."""
    with content.own_errors(name := _name_of(source), _is_file(source)):
        opened = _open(source, options or Options(), name)
        if isinstance(opened, Series):
            return opened
        from bayes_eou.data.groups import only_series

        return only_series(replace(opened, dt=opened.dt or default_dt or None), name)


def _is_file(source: Any) -> bool:
    return isinstance(source, str | os.PathLike) or hasattr(type(source), "read")


def _name_of(source: Any) -> str:
    path = source if isinstance(source, str | os.PathLike) else getattr(source, "name", "")
    name = Path(path).name if isinstance(path, str | os.PathLike) and _is_file(source) else ""
    return "".join(letter if letter.isprintable() else "?" for letter in name[:120])


def _open(source: Any, options: Options, name: str, id_column: Name = None) -> "Table | Series":
    """The selected rows as a table, or the finished series if the layout is of polar motion."""
    kind, data = "object", source
    if _is_file(source):
        if isinstance(source, str | os.PathLike) and "://" in str(source):
            raise EOUError("That is a web address; download the file and give its path.")
        kind, data = content.load(source if hasattr(source, "read") else Path(source).expanduser())
    if kind == "xlsx":
        from bayes_eou.data.workbook import sheet_text

        data = sheet_text(data, options)
    if kind in ("text", "xlsx") and (skip := options.skip):
        # Blank lines take their place, so that messages number lines as the file does.
        data = b"\n" * skip + b"".join(data.split(b"\n", skip)[skip:])
    offsets = str(options.x).lower() == "dx" or str(options.y).lower() == "dy"
    pole = polar.recognise(data, offsets) if kind == "text" else None
    if pole and not (pole.is_table and _conflicts(options, offsets)):
        return _pole_series(pole, options, name, [], offsets)
    from bayes_eou.data import binary, groups, objects, polar_tables, text

    if kind in ("text", "xlsx"):
        table = text.text_table(data, options, id_column, is_sheet=kind == "xlsx")
    else:
        layout, data = ("", data) if kind == "object" else binary.opened(kind, data)
        table = objects.object_table(layout, data, options, id_column)
    table.options = options
    if pole := polar_tables.recognise(table, offsets):
        return _pole_series(pole, replace(options, x=None, y=None), name, table.notes, offsets)
    return groups.selected(table)


def _conflicts(options: Options, offsets: bool) -> list[str]:
    """The options that a layout of polar motion would have to ignore."""
    agreeing = {"x": "x", "y": "y", "time": "mjd", "unit": "mas", "time_unit": "yr"}
    agreeing |= {"x": "dx", "y": "dy"} if offsets else {}
    given = {k: str(getattr(options, k)).lower() for k in options.given if k not in _HARMLESS}
    return [k for k, text in given.items() if agreeing.get(k) not in (text, time_unit_named(text))]


def _pole_series(
    pole: polar.Pole, options: Options, name: str, notes: list[str], offsets: bool
) -> Series:
    if options.missing is not None:
        from bayes_eou.data.fills import blank_declared

        blank_declared(pole.values, options)
    if conflicts := _conflicts(options, offsets):
        cause = f"It is {pole.layout}, which always gives the pole in mas at its own times in years"
        others = ", or name dX and dY for its offsets" * bool({"x", "y"} & set(conflicts))
        raise EOUError(f"{cause}; leave out {flag(*conflicts)}{others}.")
    series = polar.pole_series(pole, name, notes, offsets)
    return series if options.errors else Series(series.z, t=series.t, **series.labels)
