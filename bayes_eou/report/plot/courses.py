"""A quantity through time."""

from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from bayes_eou.data.series import axes_of
from bayes_eou.inference.bayes.amplitudes import sparse_times
from bayes_eou.inference.bayes.posterior import Fit, as_fit
from bayes_eou.inference.results.result import labels_for
from bayes_eou.report.plot.canvas import axes, label_axes, legend, time_axis
from bayes_eou.report.style import BLACK, BLUE, GREY, VERMILION, label

# A positive quantity whose band spans more than this ratio is drawn in logarithms.
_WIDEST_ON_A_LINE = 10


def history(fit: Fit, name: str, *, level: float = 0.95, ax: Axes | None = None) -> Axes:
    """``fit.history(name)``: a quantity's median through time, with its credible band."""
    series = as_fit(fit).series
    table = fit.history(name, np.union1d(sparse_times(series), series.t[-1]), level=level)
    ax, shown = axes(ax), labels_for(fit)[name]
    table[["estimate", "lower", "upper"]] *= shown.factor
    t = time_axis(ax, fit.series, table)
    band = ax.fill_between(t, table["lower"], table["upper"], color=BLUE, alpha=0.25, lw=0)
    (median,) = ax.plot(t, table["estimate"], color=BLUE)
    if 0 < table["lower"].min() < table["upper"].max() / _WIDEST_ON_A_LINE:
        ax.set_yscale("log")
        ax.yaxis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value:g}"))
    label_axes(ax, y=label(shown.text, shown.shown))
    legend(ax, {"median": median, f"{100 * level:g}% band": band})
    return ax


def residuals(fit: Fit, *, ax: Axes | None = None) -> Axes:
    """``fit.residuals()`` through time, with any discounted rows marked."""
    table, ax = as_fit(fit).residuals(), axes(ax)
    t, entries = time_axis(ax, fit.series, table), dict[str, Any]()
    for axis, colour in zip(axes_of(fit.series), (BLUE, GREY), strict=False):
        (entries[axis],) = ax.plot(t, table[axis], ".", color=colour, ms=2.5, rasterized=True)
    if "noise_outliers" in fit.samples and len(rows := fit.outliers().index):
        wild = table[axes_of(fit.series)].to_numpy()[rows]
        larger = np.take_along_axis(wild, np.nanargmax(np.abs(wild), axis=1)[:, None], axis=1)
        (entries["discounted"],) = ax.plot(t[rows], larger, "x", color=VERMILION, ms=5)
    for end in (-1.96, 1.96):
        entries["95% of a right model's"] = ax.axhline(end, color=BLACK, lw=0.7, linestyle="--")
    label_axes(ax, y="standardised residual")
    legend(ax, entries, 4)
    return ax
