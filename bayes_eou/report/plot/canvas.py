"""Axes, legends and labels that several plots share."""

import math
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from bayes_eou.data.series import Series
from bayes_eou.report.style import COLOURS, LINES, label, plain, tidy
from bayes_eou.support.errors import EOUError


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


def legend(ax: Axes, entries: dict[str, Any], columns: int = 3) -> None:
    """Above the axes, where it hides nothing."""
    ax.legend(
        list(entries.values()),
        # Matplotlib drops a label that starts with an underscore.
        [" " + plain(text) for text in entries],
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=columns,
        frameon=False,
        fontsize="small",
        borderaxespad=0.2,
        handletextpad=0.4,
        columnspacing=1.2,
    )


def label_plane(ax: Axes, series: Series) -> None:
    """A square about what has been drawn, with one scale for x and y."""
    x, y = (", towards Greenwich", ", towards 90°W") if series.polar_motion else ("", "")
    ax.set(xlabel=label("x", series.unit) + x, ylabel=label("y", series.unit) + y)
    box = ax.dataLim
    if 0 < (reach := 0.54 * max(box.size)) < math.inf:
        middle_x, middle_y = box.get_points().mean(axis=0)
        ax.set_xlim(middle_x - reach, middle_x + reach)
        ax.set_ylim(middle_y - reach, middle_y + reach)
    ax.set_aspect("equal")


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
    return bool(low > 0 and high > 8 * low)
