"""A quantity through time."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates, ticker
from matplotlib.axes import Axes

from bayes_eou.inference.bayes.amplitudes import sparse_times
from bayes_eou.inference.bayes.posterior import Fit, as_fit
from bayes_eou.inference.results.result import labels_for
from bayes_eou.report.plot.canvas import axes, label_axes, legend
from bayes_eou.report.style import BLACK, BLUE, GREY, VERMILION, label

# A positive quantity whose band spans more than this ratio is drawn in logarithms.
_WIDEST_ON_A_LINE = 10


def history(fit: Fit, name: str, *, level: float = 0.95, ax: Axes | None = None) -> Axes:
    """``fit.history(name)``: a quantity's median through time, with its credible band."""
    series = as_fit(fit).series
    table = fit.history(name, np.union1d(sparse_times(series), series.t[-1]), level=level)
    ax, shown = axes(ax), labels_for(fit)[name]
    table[["estimate", "lower", "upper"]] *= shown.factor
    t = _time_axis(ax, fit, table)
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
    t, entries = _time_axis(ax, fit, table), dict[str, Any]()
    for axis, colour in (("x", BLUE), ("y", GREY)):
        (entries[axis],) = ax.plot(t, table[axis], ".", color=colour, ms=2.5, rasterized=True)
    if "noise_outliers" in fit.samples and len(rows := fit.outliers().index):
        wild = table[["x", "y"]].to_numpy()[rows]
        larger = np.take_along_axis(wild, np.nanargmax(np.abs(wild), axis=1)[:, None], axis=1)
        (entries["discounted"],) = ax.plot(t[rows], larger, "x", color=VERMILION, ms=5)
    for end in (-1.96, 1.96):
        entries["95% of a right model's"] = ax.axhline(end, color=BLACK, lw=0.7, linestyle="--")
    label_axes(ax, y="standardised residual")
    legend(ax, entries, 4)
    return ax


def _time_axis(ax: Axes, fit: Fit, table: pd.DataFrame) -> np.ndarray:
    """Dates where the series counts from one. Polar motion's times are years already."""
    ax.margins(x=0)
    if not fit.series.epoch or "date" not in table:
        label_axes(ax, label("time", fit.series.time_unit))
        return table.index.to_numpy()
    ax.xaxis.set_major_locator(locator := dates.AutoDateLocator(minticks=3, maxticks=7))
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    return table["date"].dt.tz_localize(None).to_numpy()
