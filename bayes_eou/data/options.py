"""The options of ``read``. Light to import, so that the command line can make flags from them."""

import math
import numbers
from dataclasses import dataclass
from typing import Any, NamedTuple

from bayes_eou.support.errors import EOUError, unknown


class Option(NamedTuple):
    help: str
    type: type = str
    choices: tuple[str, ...] | None = None
    repeatable: bool = False


READ_OPTIONS = {
    "x": Option("column of x (or of complex x + iy): its name, or its number counted from 1"),
    "y": Option("column of y"),
    "time": Option("column of times"),
    "dt": Option("time step, for a file without times", float),
    "time_unit": Option("unit of time, such as s, min, hour, day or yr"),
    "missing": Option("value that marks missing data, or 'none' if all are real", repeatable=True),
    "x_error": Option("column of the standard errors of x"),
    "y_error": Option("column of the standard errors of y"),
    "unit": Option("unit of x and y, for a file that does not state it"),
    "date_order": Option("order in dates such as 03/04/2020", choices=("dmy", "mdy", "ymd")),
    "decimal": Option("decimal mark in numbers such as 1,234", choices=(".", ",")),
    "sheet": Option("sheet of a workbook: its name, or its number counted from 1"),
}


@dataclass(frozen=True)
class Options:
    x: str | int | None = None
    y: str | int | None = None
    time: str | int | None = None
    dt: float | None = None
    time_unit: str | None = None
    missing: Any = None
    x_error: str | int | None = None
    y_error: str | int | None = None
    unit: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    sheet: str | int | None = None

    def __post_init__(self) -> None:
        for name, option in READ_OPTIONS.items():
            value = getattr(self, name)
            if value is None or option.repeatable:
                continue
            if option.type is float:
                if not isinstance(value, numbers.Real) or not 0 < float(value) < math.inf:
                    raise EOUError(f"{flag(name)} must be one positive number, not {value!r:.40}.")
            elif not isinstance(value, str if name.endswith("unit") else str | numbers.Integral):
                kind = type(value).__name__
                raise EOUError(f"{flag(name)} takes the {option.help}; it was given a {kind}.")
            elif option.choices and value not in option.choices:
                raise unknown(name, value, map(repr, option.choices))

    @property
    def given(self) -> list[str]:
        return [name for name in READ_OPTIONS if getattr(self, name) is not None]


def flag(*names: str) -> str:
    """Options as a message spells them, for Python and for the command line."""
    keywords = " and ".join(f"{name}=" for name in names)
    return f"{keywords} ({', '.join('--' + name.replace('_', '-') for name in names)})"
