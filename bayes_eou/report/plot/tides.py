"""The tide's constituents."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from bayes_eou.inference.bayes.constituents import coefficient_draws
from bayes_eou.inference.bayes.posterior import Fit, as_fit, draws_of
from bayes_eou.inference.results.result import problem_of
from bayes_eou.report.plot.canvas import (
    axes,
    label_axes,
    label_plane,
    legend,
    logarithmic,
    pen,
    room,
)
from bayes_eou.report.style import COLOURS, label
from bayes_eou.support.errors import whole_number

# Enough faint outlines to show the spread without filling it in.
_DRAWS = 30
_TURN = np.linspace(0, 2 * np.pi, 121)
# In letters: the width that a constituent's name needs when it is written upwards.
_LETTERS_A_NAME = 2.4


def constituents(fit: Fit, count: int | None = None, *, ax: Axes | None = None) -> Axes:
    """The largest constituents of ``Tides``: their ellipses, or for one channel their amplitudes.

    An ellipse lies over 30 posterior draws, and its dot is where the current is when the
    equilibrium tide peaks at Greenwich. An amplitude has its 95% interval, and an open marker if it
    comes mostly from the prior. Left out, ``count`` is 5 ellipses, or as many amplitudes as fit.
    """
    table = as_fit(fit).constituents()
    count = count if count is None else whole_number("count", count, 1, 200)
    if fit.series.channels == 2:
        return _ellipses(fit, table[: count or 5], axes(ax, 5.2, 4.8))
    ax = axes(ax)
    return _amplitudes(table[: count or math.floor(room(ax) / _LETTERS_A_NAME)], ax)


def _amplitudes(table: pd.DataFrame, ax: Axes) -> Axes:
    table, entries = table.sort_values("period", ascending=False), {}
    places, lower, upper = np.arange(len(table)), table["amplitude_lower"], table["amplitude_upper"]
    ax.vlines(places, lower, upper, color=COLOURS[0], lw=1.2)
    for words, face, rows in (
        ("measured", COLOURS[0], ~table["from_prior"]),
        ("mostly from the prior", "white", table["from_prior"]),
    ):
        style = {"marker": "o", "ms": 4, "ls": "", "color": COLOURS[0], "mfc": face}
        (entries[words],) = ax.plot(places[rows], table["amplitude"][rows], **style)  # type: ignore[arg-type]
    ax.set_xticks(places, table.index, rotation=90, fontsize="small")
    logarithmic(ax, "y", lower.min(), upper.max())
    label_axes(ax, "constituent, by rising frequency", label("amplitude", table.attrs["unit"]))
    legend(ax, entries)
    return ax


def _ellipses(fit: Fit, table: pd.DataFrame, ax: Axes) -> Axes:
    problem, entries = problem_of(fit), dict[str, Line2D]()
    assert problem.integral is not None
    drawn = coefficient_draws(problem, draws_of(fit))
    names, waves = problem.integral.component.names, np.array([np.cos(_TURN), np.sin(_TURN)])
    for index, (name, row) in enumerate(table.iterrows()):
        own = drawn[..., names.index(str(name)) :: len(names)]
        style, (x, y) = pen(index), own.mean(axis=0) @ waves
        outlines = list((own[:_DRAWS] @ waves).mT)
        ax.add_collection(LineCollection(outlines, color=style["color"], alpha=0.12, lw=0.7))
        is_sure = row["semi_minor_lower"] * row["semi_minor_upper"] > 0
        sense = ", anticlockwise" if row["semi_minor"] > 0 else ", clockwise"
        (entries[f"{name}{sense * bool(is_sure)}"],) = ax.plot(x, y, lw=1.4, **style)
        ax.plot(x[0], y[0], "o", ms=4, color=style["color"])
    label_plane(ax, fit.series)
    legend(ax, entries, side=0.5)
    return ax
