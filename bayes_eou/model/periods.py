"""A period that is given with its unit, or by the name of a tide."""

import re
from typing import Any

from bayes_eou.data.constituents import catalogue, constituent_named
from bayes_eou.data.units import SECONDS_IN, time_unit_named
from bayes_eou.model import prior_text
from bayes_eou.support.errors import EOUError

# Other names need not wait for UTide to load.
_LIKE_A_TIDE = re.compile(r"\d?[a-z]{1,3}\d{1,2}|s?sa|ms?[mf]|rho|lambda2", re.IGNORECASE)
_WITH_A_UNIT = re.compile(r"(.*[\d.)])\s*([^\W\d]+)\s*")


def seconds_of_tide(name: Any) -> float | None:
    found = _LIKE_A_TIDE.fullmatch(str(name).strip()) and constituent_named(name)
    return float(SECONDS_IN["day"] / catalogue()["frequency"][found]) if found else None


def seconds_of(period: Any) -> float | None:
    """Of text such as "12.42 h"; None for anything without a unit."""
    parts = _WITH_A_UNIT.fullmatch(period) if isinstance(period, str) else None
    if parts is None or (unit := time_unit_named(parts[2])) not in SECONDS_IN:
        return None
    if not isinstance(number := prior_text.parse(parts[1]), int | float):
        raise EOUError(f"A line needs a number for its period, not {period!r}; use eou.EOU.")
    return number * SECONDS_IN[unit]


def in_unit(seconds: float, time_unit: str) -> float | None:
    """None if the unit is not known."""
    length = SECONDS_IN.get(time_unit_named(time_unit))
    return length and seconds / length
