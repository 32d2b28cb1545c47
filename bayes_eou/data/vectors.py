"""x and y from what is not yet a pair of components: bearings, and longitudes that wrap."""

import re

import numpy as np

from bayes_eou.data import cells, conventions, fills, names
from bayes_eou.data.options import flag
from bayes_eou.data.table import Column, Table
from bayes_eou.support.arrays import Floats


def components(speed: Floats, column: Column, table: Table) -> Floats:
    """East and north, from speeds and the column of their directions."""
    written = cells.to_numbers(column, table)
    conventions.blank_declared(written, column, table)
    angle = written * (180 / np.pi if column.stated_unit.lower().startswith("rad") else 1)
    # A marker such as 99 is meant for the speed: it is a real bearing.
    fills.blank_declared(written, table.options)
    angle[np.isnan(written) & ((angle < 0) | (angle > 360))] = np.nan
    lowest = 0 if np.nanmax(angle[angle <= 360.1], initial=0) > 180.1 else -180.1
    problem = f"is not a direction; correct it, or declare it with {flag('missing')}"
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
