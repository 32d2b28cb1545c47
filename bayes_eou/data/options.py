"""The options of ``read``. Light to import, so that the command line can make flags from them."""

# ruff: noqa: RUF009
import math
import numbers
from argparse import BooleanOptionalAction
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from bayes_eou.support.errors import EOUError, unknown, whole_number

Name = str | int | None
DEGREES_IN = {"deg": 1.0, "10deg": 10.0, "0.1deg": 0.1, "rad": 180 / math.pi}


def _option(meaning: str, default: Any = None, **settings: Any) -> Any:
    """``settings`` are those of ``ArgumentParser.add_argument``."""
    return field(default=default, metadata={"help": meaning, **settings})


@dataclass(frozen=True)
class Options:
    x: Name = _option("column of x (or of complex x + iy): its name, or its number counted from 1")
    y: Name = _option("column of y")
    value: Name = _option("column of a series of one channel, in place of x and y")
    time: Name = _option("column of times")
    dt: float | None = _option("time step, for a file without times", type=float)
    time_unit: str | None = _option("unit of time, such as s, hour, day or yr; or mjd or excel")
    missing: Any = _option("marker of missing data, or 'none' if all are real", action="append")
    x_error: Name = _option("column of the standard errors of x, or of one channel")
    y_error: Name = _option("column of the standard errors of y")
    unit: str | None = _option("unit of x and y, for a file that does not state it")
    date_order: str | None = _option("order in dates like 3/4/2020", choices=("dmy", "mdy", "ymd"))
    decimal: str | None = _option("decimal mark in numbers such as 1,234", choices=(".", ","))
    sheet: Name = _option("sheet of a workbook: its name, or its number counted from 1")
    select: Any = _option("one of several series, such as depth=5", action="append")
    speed: Name = _option("column of speeds, which with directions take the place of x and y")
    direction: Name = _option("column of directions, clockwise from north")
    heading: str | None = _option("sense of the directions", choices=("towards", "to", "from"))
    skip: int | None = _option("lines to pass over at the top of the file", type=int)
    errors: bool = _option("whether to read the errors", True, action=BooleanOptionalAction)
    direction_unit: str | None = _option("unit of the directions", choices=tuple(DEGREES_IN))
    zone: Name = _option("zone of the file's dates, such as +09:00, Europe/Paris or UTC")
    bad_flags: Any = _option("quality flags that mark bad values, such as 3,4", action="append")

    def __post_init__(self) -> None:
        for name in self.given:
            value, option = getattr(self, name), READ_OPTIONS[name]
            kinds: Any = str if name.endswith("unit") else str | numbers.Integral
            if name == "dt":
                if not isinstance(value, numbers.Real) or not 0 < float(value) < math.inf:
                    raise EOUError(f"{flag(name)} must be one positive number, not {value!r:.40}.")
            elif name == "skip":
                whole_number(flag(name), value, 0, 10**6)
            elif name == "errors" and value not in (True, False):
                raise EOUError(f"errors= is True or False; {flag('x_error', 'y_error')} name them.")
            elif "action" not in option and not isinstance(value, kinds):
                kind = type(value).__name__
                raise EOUError(f"{flag(name)} takes the {option['help']}; it was given a {kind}.")
            elif "choices" in option and value not in option["choices"]:
                raise unknown(name, value, map(repr, option["choices"]))
        given = set(self.given)
        polar = given & {"speed", "direction", "heading", "direction_unit"}
        if polar and (given & {"x", "y"} or {"speed", "direction"} - given):
            raise EOUError(f"Give both {flag('speed', 'direction')}, in place of x and y.")
        if "value" in given and (others := sorted(polar | given & {"x", "y", "y_error"})):
            raise EOUError(f"{flag('value')} reads one channel; leave out it or {flag(*others)}.")
        if not isinstance(self.select, Mapping):
            pairs = [str(text).partition("=") for text in _several(self.select)]
            if not all(name and value for name, _, value in pairs):
                raise EOUError("Give a name and a value, as select={'bin': 5} (--select bin=5).")
            object.__setattr__(self, "select", {name: value for name, _, value in pairs} or None)

    @property
    def given(self) -> list[str]:
        return [each.name for each in fields(self) if getattr(self, each.name) is not each.default]

    @property
    def markers(self) -> list[Any]:
        return _several(self.missing)

    @property
    def flags_chosen(self) -> set[str]:
        words = ",".join(map(str, _several(self.bad_flags))).lower().split(",")
        return {word.strip().removesuffix(".0") for word in words} - {""}

    @property
    def all_real(self) -> bool:
        return any(str(marker).lower() == "none" for marker in self.markers)


READ_OPTIONS = {each.name: each.metadata for each in fields(Options)}


def _several(given: Any) -> list[Any]:
    many = isinstance(given, Iterable) and not isinstance(given, str)
    return list(given) if many else [] if given is None else [given]


def options_from(given: Mapping[str, Any]) -> Options:
    for option in given.keys() - READ_OPTIONS.keys():
        raise unknown("option", option, READ_OPTIONS)
    return Options(**given)


def flag(*names: str) -> str:
    """Options as a message spells them, for Python and for the command line."""
    keywords = " and ".join(f"{name}=" for name in names)
    return f"{keywords} ({', '.join('--' + name.replace('_', '-') for name in names)})"
