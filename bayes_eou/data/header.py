"""Telling the header, the units and the first row of data from titles and comments."""

import re
from collections import Counter
from dataclasses import dataclass

import pandas as pd

from bayes_eou.data import cells, names
from bayes_eou.data.options import Options
from bayes_eou.data.table import Column
from bayes_eou.support.errors import EOUError

SAMPLE_ROWS = 300
COMMENT = r"""[ \t]*"?(?:#(?![A-Z/0]+[!?]|N/A)|%|//|!)"""


@dataclass
class Row:
    number: int
    cells: list[str]
    is_comment: bool = False

    @property
    def width(self) -> int:
        """Up to the last cell that is filled."""
        return max((k + 1 for k, cell in enumerate(self.cells) if cell), default=0)


@dataclass
class Header:
    first: Row
    width: int
    row: Row | None
    names: list[str]
    units: list[str]

    def columns(self, frame: pd.DataFrame) -> list[Column]:
        return [self._column(k, frame[k]) for k in frame]

    def _column(self, k: int, values: pd.Series) -> Column:
        name, unit = (texts[k] if k < len(texts) else "" for texts in (self.names, self.units))
        if not name and k == 0 and self.names:
            name = cells.ROW_LABELS
        named = name not in ("", cells.ROW_LABELS)
        column = Column.of(name or f"column {k + 1}", values, unit.strip("()[] "), named)
        first = self.first.cells[k] if k < len(self.first.cells) else ""
        if cells.is_complex(first):
            column.kind = "c"
        column.is_padding = not named and bool(values.isna().all())
        return column


def find_header(rows: list[Row], options: Options, noun: str) -> Header:
    """``rows`` are the first that are not empty; ``noun`` is what messages call one."""
    valued = [row for row in rows if not row.is_comment and any(map(cells.is_value, row.cells))]
    if not valued:
        raise EOUError(f"There are no numbers in its first {noun}s; give a table of x and y.")
    typical = valued[len(valued) // 3 :]
    votes = Counter(k for row in typical for k, c in enumerate(row.cells) if cells.is_value(c))
    numeric = sorted(k for k, number in votes.items() if 3 * number > len(typical)) or [0]
    width = Counter(row.width for row in typical[::-1]).most_common(1)[0][0]
    asked = {names.key_of(str(name)) for name in (options.x, options.y, options.time) if name}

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
        return not row.is_comment and (
            spoilt or (bool(filled) and all(map(cells.is_blank, filled)))
        )

    after = 0
    tests = [is_data]
    for k, row in enumerate(rows):
        if sum(map(is_data, rows[max(k - 5, 0) : k])) == 5:
            break
        if not row.is_comment and not is_data(row) and row.width >= width and familiar(row) >= 2:
            # Whatever stands above a plain header is a title, even if it holds numbers.
            after = k + 1
            tests.append(follows_as_data)
            break
    start = next((k for k in range(after, len(rows)) if any(t(rows[k]) for t in tests)), None)
    if start is None:
        raise EOUError(
            f"No rows of numbers follow {noun} {rows[after - 1].number:,}; give a table of x and y."
        )
    first = rows[start]
    above = [row for row in rows[:start] if not is_data(row)]
    fitting = [row for row in above if _aligned(row, first, width) is not None]
    fitting = [row for row in fitting if familiar(row) or not row.is_comment]
    if not fitting:
        misfit = [row for row in above[-2:] if familiar(row) >= 2 and not row.is_comment]
        if misfit:
            raise EOUError(
                f"The header in {noun} {misfit[0].number:,} has {misfit[0].width} names but the "
                f"rows have {width} cells; make them agree (are decimal commas splitting cells?)."
            )
        return Header(first, width, None, [], [])
    # Of rows that look equally like a header the last is one, unless it holds units.
    best = max(
        fitting[::-1], key=lambda row: (not _is_units(row), familiar(row), not row.is_comment)
    )
    below = [row for row in above if row.number > best.number and _is_units(row, lenient=True)]
    units = (_aligned(below[0], first, width) or below[0].cells) if below else []
    if below and below[0].is_comment and below[0] not in fitting and len(units) != width:
        units = []
    return Header(first, width, best, _aligned(best, first, width) or [], units)


def _aligned(row: Row, first: Row, width: int) -> list[str] | None:
    """The row's cells, one above each column, or None if they do not match the data."""
    if row.width >= width and len(row.cells) <= max(len(first.cells), width):
        return row.cells
    if row.width == width:
        return row.cells[:width]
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


_UNIT = re.compile(
    r"[(\[].*[)\]]|.* since .*|[ck]?m ?(/ ?s(ec)?| s\^?-1)|[mck]?m|mas|arcsec|deg\w*|[\"°]|utc",
    re.I,
)


def _is_units(row: Row, lenient: bool = False) -> bool:
    filled = [cell for cell in row.cells if cell]
    if lenient and not row.is_comment:
        return len(filled) > 1 and not any(re.fullmatch(r"[-=_:+]{2,}", cell) for cell in filled)
    units = [cell for cell in filled if _UNIT.fullmatch(cell) and cell not in ("MM", "mm")]
    return 2 * len(units) > len(filled)
