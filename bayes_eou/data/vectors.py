"""x and y from what is not yet a pair of components: bearings, and longitudes that wrap."""

import re

import numpy as np

from bayes_eou.data import cells, conventions, fills, names, quality
from bayes_eou.data.options import DEGREES_IN, flag
from bayes_eou.data.table import Column, Table
from bayes_eou.support.arrays import Floats
from bayes_eou.support.errors import EOUError

# As a column's name or unit spells them. "deg/10" and "deg x 10" are used in both senses.
_ANGLE_UNITS = {
    "10deg": r"(10['’]?s|tens)[ _]*(of[ _])?(deg|°)|(deg\w*|°)[ _,(]*(in )?(10['’]?s|tens)\b",
    "0.1deg": r"(0[.,]1|1/10|tenths?)[ _]*(of[ _](a[ _])?)?(deg|°)",
    "rad": r"(?<![a-z])rad(ians?)?(?![a-z])",
    "": r"(deg\w*|°) ?[/x*×] ?10|10 ?[x*×]? ?(deg|°)",
    "deg": r"deg|°|grad",
}


def components(speed: Floats, column: Column, table: Table) -> Floats:
    """East and north, from speeds and the column of their directions."""
    written = cells.to_numbers(column, table)
    conventions.blank_declared(written, column, table)
    quality.blank_flagged(written, column, table)
    angle = written.copy()
    # A marker such as 99 is meant for the speed: it is a real bearing.
    fills.blank_declared(written, table.options)
    angle *= DEGREES_IN[table.options.direction_unit or _angle_unit(written, column)]
    angle[np.isnan(written) & ((angle < 0) | (angle > 360))] = np.nan
    lowest = 0 if np.nanmax(angle[angle <= 360.1], initial=0) > 180.1 else -180.1
    problem = (
        f"is not a direction; correct it, or give {flag('missing')} or {flag('direction_unit')}"
    )
    table.refuse((angle < lowest) | (angle > 360.1), written, problem, column)
    words = (*column.words, *names.words_of(str(column.attributes.get("standard_name"))))
    heading = table.options.heading or next((w for w in words if w in ("from", "to")), None)
    if heading is None:
        heading = "from" if {"wind", "wdir", "wd"} & set(words) else "towards"
        table.notes.append(
            f"Took the flow to be '{heading}' the directions; see {flag('heading')}."
        )
    angle, size = np.radians(np.where(speed == 0, 0, angle)), -speed if heading == "from" else speed
    return np.column_stack([size * np.sin(angle), size * np.cos(angle)])


def _angle_unit(written: Floats, column: Column) -> str:
    described = column.described()
    if unit := next((k for k, words in _ANGLE_UNITS.items() if re.search(words, described)), ""):
        return unit
    # Where directions are in tens of degrees, 99 stands for a variable wind.
    if 0 < (largest := np.nanmax(np.abs(written[written != 99]), initial=0)) <= 36:
        cause = f"The directions in '{column}' never pass {largest:.3g}, so may not be in degrees"
        raise EOUError(
            f"{cause}; give {flag('direction_unit')} as one of: {', '.join(DEGREES_IN)}."
        )
    return "deg"


def unwrap_longitude(x: Floats, column: Column, unit: str, table: Table) -> None:
    """Carry a track on across 180° or 360°, in place."""
    low, high = np.nanmin(x), np.nanmax(x)
    if not (low >= -180 and 180 < high - low <= 360 and re.match("(?i)deg|°|$", unit)):
        return
    seen = ~np.isnan(x)
    steps = np.abs(np.diff(x[seen]))
    called = names.LONGITUDES & set(names.words_of(column.described("standard_name")))
    # Whatever its name, nothing else moves only by little or by nearly a whole turn.
    if steps.max() > 180 and (called or (len(steps) > 9 and (abs(steps - 180) > 175).all())):
        x[seen] = np.unwrap(x[seen], period=360)
        table.notes.append(f"Unwrapped '{column}', a longitude that jumps by 360°.")
