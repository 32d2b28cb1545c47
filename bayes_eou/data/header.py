"""Telling the header, the units and the first row of data from titles and comments."""

import re
from collections import Counter
from typing import NamedTuple

import pandas as pd

from bayes_eou.data import cells, names
from bayes_eou.data.options import Options, flag
from bayes_eou.data.table import Column
from bayes_eou.support.errors import EOUError

# The layout is judged from these first rows: enough that a preamble is outvoted, and few enough to
# inspect cell by cell.
SAMPLE_ROWS = 300
COMMENT = r"""[ \t]*"?(?:#(?![A-Z/0]+[!?]|N/A)|%|//|!)"""
_is_rule = re.compile(r"[-=_:+]{2,}").fullmatch
_UNIT = r'[(\[].*[)\]]|.* since .*|[ckm]?m ?(/ ?s(ec)?| s\^?-1)?|ft|mas|arcsec|deg\w*|["°]|utc'


class Row(NamedTuple):
    number: int
    cells: list[str]
    is_comment: bool = False

    @property
    def width(self) -> int:
        """Up to the last cell that is filled."""
        return max((k + 1 for k, cell in enumerate(self.cells) if cell), default=0)


class Header(NamedTuple):
    first: Row
    width: int
    number: int  # Of the line with the names, if there is one.
    names: list[str]
    units: list[str]

    def column(self, k: int, values: pd.Series) -> Column:
        rows = (self.names, self.units, self.first.cells)
        name, unit, first = (row[k] if k < len(row) else "" for row in rows)
        label = name or (cells.ROW_LABELS if k == 0 and self.names else f"column {k + 1}")
        column = Column.of(label, values, unit.strip("()[] "), named=bool(name))
        column.kind = "c" if cells.is_complex(first) else column.kind
        column.is_aside = not name and bool(values.isna().all())
        return column


def find_header(rows: list[Row], options: Options) -> Header:
    """``rows`` are the first that are not empty."""
    valued = [row for row in rows if not row.is_comment and any(map(cells.is_value, row.cells))]
    remedy = f"give a table of values, or pass over a preamble with {flag('skip')}"
    if not valued:
        raise EOUError(f"There are no numbers in its first lines; {remedy}.")
    # The first third may be a preamble with numbers in it. A column with many gaps still counts.
    typical = valued[len(valued) // 3 :]
    votes = Counter(k for row in typical for k, c in enumerate(row.cells) if cells.is_value(c))
    numeric = sorted(k for k, number in votes.items() if 3 * number > len(typical)) or [0]
    width = Counter(row.width for row in typical[::-1]).most_common(1)[0][0]
    named = (options.x, options.y, options.value, options.time, options.speed, options.direction)
    asked = {names.key_of(str(name)) for name in named if name}

    def familiar(row: Row) -> int:
        words = [cell for cell in row.cells[:200] if cell and not cells.is_value(cell)]
        return sum(names.is_usual(word) + (names.key_of(word) in asked) for word in words)

    def is_data(row: Row) -> bool:
        own = [row.cells[k] for k in numeric if k < len(row.cells)]
        values = sum(map(cells.is_value, own))
        words = sum(not cells.is_blank(cell) for cell in own) - values
        leads = values > 0 and cells.is_value(own[0]) and len(row.cells) == width
        return not row.is_comment and (values > words or (leads and not familiar(row)))

    def follows_as_data(row: Row) -> bool:
        """Below a header, a row that is damaged or all NaN is still not one of units."""
        filled = [cell for cell in row.cells if cell not in ("", "1", "-")]
        spoilt = any(map(cells.is_value, filled)) and len(row.cells) >= width
        is_blank = bool(filled) and all(map(cells.is_blank, filled))
        return not row.is_comment and (spoilt or is_blank)

    after, tests = 0, [is_data]
    for k, row in enumerate(rows):
        if sum(map(is_data, rows[max(k - 5, 0) : k])) == 5:
            break
        if not row.is_comment and not is_data(row) and row.width >= width and familiar(row) >= 2:
            # Whatever stands above a plain header is a title, even if it holds numbers.
            after, tests = k + 1, [is_data, follows_as_data]
            break
    start = next((k for k in range(after, len(rows)) if any(t(rows[k]) for t in tests)), None)
    if start is None:
        raise EOUError(f"No rows of numbers follow line {rows[after - 1].number:,}; {remedy}.")
    first = rows[start]
    above = [row for row in rows[:start] if not is_data(row)]
    fitting = [row for row in above if _aligned(row, first, width) is not None]
    fitting = [row for row in fitting if familiar(row) or not row.is_comment]
    if not fitting:
        for row in (row for row in above[-2:] if familiar(row) >= 2 and not row.is_comment):
            cause = f"Line {row.number:,} has {row.width} names but the rows have {width} cells"
            raise EOUError(f"{cause}; make them agree (are decimal commas splitting cells?).")
        return Header(first, width, first.number, [], [])
    # Of rows that look equally like a header the last is one, unless it holds units.
    headed = {row.number + 1 for row in fitting if familiar(row) >= 2}
    of_units = [row for row in above if _is_units(row, row.number in headed)]
    best = max(fitting[::-1], key=lambda r: (r not in of_units, familiar(r), not r.is_comment))
    below = [row for row in above if row.number > best.number]
    # One channel may have the only unit.
    below = [r for r in below if sum(map(bool, r.cells)) > 1 or (width <= 2 and r in of_units)]
    below = [
        r for r in below if (r in of_units if r.is_comment else not any(map(_is_rule, r.cells)))
    ]
    units = (_aligned(below[0], first, width) or below[0].cells) if below else []
    if below and below[0].is_comment and below[0] not in fitting:
        units = units if len(units) in (width, best.width) else []
    return Header(first, width, best.number, _aligned(best, first, width) or [], units)


def _aligned(row: Row, first: Row, width: int) -> list[str] | None:
    """The row's cells, one above each column, or None if they do not match the data."""
    if row.width >= width and len(row.cells) <= max(len(first.cells), width):
        return row.cells
    if row.width == width or begins_bin(row.cells, width):
        return row.cells[: row.width]
    if row.width == width - 1 and len(row.cells) < len(first.cells):
        for k, (day, clock) in enumerate(zip(first.cells, first.cells[1:], strict=False)):
            if cells.is_day(day) and cells.is_clock(clock):
                return [*row.cells[: k + 1], "time of day", *row.cells[k + 1 :]]
        # R writes row numbers, and no name above them.
        if first.cells[0] == "1" and first.width == width > 2 and row.number == first.number - 1:
            return ["", *row.cells]
    if len(row.cells) == len(first.cells) and sum(map(bool, row.cells)) >= max(2, width // 2):
        return row.cells
    return None


def begins_bin(names: list[str], k: int) -> bool:
    """Whether column k is the first of a numbered group, as DEP02 is after DEP01, DIR01, SPD01."""
    parts = [re.fullmatch(r"(\D+)(\d+)(\D*)", name) for name in names[: k + 1]]
    stems = [part[1] for part in parts if part]
    return k < len(names) and bool(parts[k]) and len(stems) > 2 and stems[-1] == stems[0]


def _is_units(row: Row, follows_names: bool) -> bool:
    units = [cell for cell in row.cells if re.fullmatch(_UNIT, cell, re.I)]
    is_plain = follows_names and any(re.search("/|^deg", cell) for cell in units)
    return is_plain or 2 * len(units) > sum(map(bool, row.cells))
