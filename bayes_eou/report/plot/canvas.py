"""Axes, legends and labels that several plots share."""

import math
import re
import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from bayes_eou.data.series import Series
from bayes_eou.report.style import COLOURS, LINES, label, plain, tidy
from bayes_eou.support.errors import EOUError

# A letter's width as a share of its font's size; a label's size over a legend's; and in letters,
# a legend's handle with its spaces, and a journal's column with some to spare.
_LETTER, _LABEL_SIZE, _HANDLE, NARROW = 0.55, 1.05, 5, 45
_SIDES: Any = {0: "lower left", 0.5: "lower center", 1: "lower right"}


def new_figure(width: float, height: float) -> Figure:
    # Importing pyplot chooses a display, which a report has no need of.
    from matplotlib import pyplot

    return pyplot.figure(figsize=(width, height), layout="constrained")


def axes(ax: Axes | None, width: float = 7.5, height: float = 3.8) -> Axes:
    if ax is not None and not isinstance(ax, Axes):
        raise EOUError(f"ax must be one matplotlib Axes, not a {type(ax).__name__}.")
    return tidy(new_figure(width, height).add_subplot() if ax is None else ax)


def pen(index: int) -> dict[str, Any]:
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": LINES[index % len(LINES)]}


def room(ax: Axes, direction: str = "x") -> float:
    """Roughly how many small letters fit along the axes, once a layout has placed them."""
    inches = np.multiply(ax.get_position(original=True).size, ax.figure.bbox.size) / ax.figure.dpi
    points = FontProperties(size="small").get_size_in_points()
    return float(inches["xy".index(direction)] * 72 / (_LETTER * points))


def wrapped(text: str, letters: float) -> str:
    """It breaks first at a semicolon, and a unit in brackets stays on one line."""
    if len(text) > letters and "; " in text:
        return ";\n".join(wrapped(part, letters) for part in text.split("; "))
    joined = re.sub(r"\(.*\)", lambda unit: unit[0].replace(" ", "\0"), text)
    return textwrap.fill(joined, max(int(letters), 12), break_long_words=False).replace("\0", " ")


def label_axes(ax: Axes, x: str | None = None, y: str | None = None) -> None:
    """A label that is longer than its axis takes more lines."""
    for direction, text in (("x", x), ("y", y)):
        if text is not None:
            letters = room(ax, direction) / _LABEL_SIZE
            getattr(ax, f"{direction}axis").label.set_text(wrapped(text, letters))


def legend(ax: Axes, entries: dict[str, Any], columns: int = 3, side: float = 0) -> None:
    """Above the axes, where it hides nothing, and in as many columns as fit there.

    ``side`` is 0 for the left, or 0.5 or 1 where tick labels or a square may make the axes narrow.
    """
    texts = [wrapped(plain(text), room(ax) - _HANDLE) for text in entries]
    lengths = [_HANDLE + max(map(len, text.split("\n"))) for text in texts]
    columns = max(1, min(columns, len(texts)))
    while columns > 1 and sum(map(max, np.array_split(lengths, columns))) > room(ax):
        columns -= 1
    ax.legend(
        list(entries.values()),
        # Matplotlib drops a label that starts with an underscore.
        [" " + text.replace("\n", "\n ") for text in texts],
        loc=_SIDES[side],
        bbox_to_anchor=(side, 1),
        ncols=columns,
        frameon=False,
        fontsize="small",
        borderaxespad=0.2,
        handlelength=1.6,
        handletextpad=0.3,
        columnspacing=0.8,
        labelspacing=0.25,
    )


def label_plane(ax: Axes, series: Series) -> None:
    """A square about what has been drawn, with one scale for x and y."""
    x, y = (", towards Greenwich", ", towards 90°W") if series.polar_motion else ("", "")
    if min(room(ax), room(ax, "y")) < NARROW * 0.9:
        x = y = ""
    label_axes(ax, label("x", series.unit) + x, label("y", series.unit) + y)
    box = ax.dataLim
    if 0 < (reach := 0.54 * max(box.size)) < math.inf:
        middle_x, middle_y = box.get_points().mean(axis=0)
        ax.set_xlim(middle_x - reach, middle_x + reach)
        ax.set_ylim(middle_y - reach, middle_y + reach)
    ax.set_aspect("equal")


def time_axis(ax: Axes, series: Series, table: pd.DataFrame) -> np.ndarray:
    """Dates where the series counts from one. Polar motion's times are years already."""
    ax.margins(x=0)
    if not series.epoch or "date" not in table:
        label_axes(ax, label("time", series.time_unit))
        return table.index.to_numpy()
    ax.xaxis.set_major_locator(locator := dates.AutoDateLocator(minticks=3, maxticks=7))
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    return table["date"].dt.tz_localize(None).to_numpy()


def logarithmic(ax: Axes, direction: str, low: float, high: float) -> None:
    """A logarithmic axis with plain numbers, few enough not to collide."""
    ax.set(**{f"{direction}scale": "log"})
    axis = getattr(ax, f"{direction}axis")
    steps = (1.0, 3.0) if high / low < 300 else (1.0,)
    axis.set_major_locator(LogLocator(subs=steps, numticks=6))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def is_lopsided(low: float, high: float) -> bool:
    """Whether an interval reads better on a logarithmic axis."""
    # Near a decade, a logarithmic axis has ticks enough, and a linear one crowds the lower end.
    return bool(low > 0 and high > 8 * low)
