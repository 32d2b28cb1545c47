"""The series, and its components, through time."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from bayes_eou.data.series import Series
from bayes_eou.inference.bayes.amplitudes import sparse_times
from bayes_eou.inference.bayes.posterior import Fit
from bayes_eou.inference.results.dates import with_dates
from bayes_eou.inference.results.result import Result
from bayes_eou.inference.results.wording import proper
from bayes_eou.likelihood.likelihoods import as_series
from bayes_eou.report.names import turning
from bayes_eou.report.plot.canvas import (
    NARROW,
    axes,
    label_axes,
    label_plane,
    legend,
    pen,
    room,
    time_axis,
)
from bayes_eou.report.style import BLUE, label
from bayes_eou.support.errors import EOUError, unknown

# Drawing takes time for each point, and for each shade, which is a line of its own.
_MOST_POINTS, _SHADES = 50_000, 100
_QUANTITIES = ("amplitude", "phase", "x", "y")
# A step this many times the usual one is a gap, which no line crosses. A lone missing row is not.
_GAP = 3


def trajectory(source: Series | Result, *, ax: Axes | None = None) -> Axes:
    """The path of a series, or of a result's series, in the plane: lighter as time goes on.

    The line breaks at gaps. Beyond 50,000 rows it shows evenly spaced stretches. One channel is
    drawn against time, at every row.
    """
    series = source.series if isinstance(source, Result) else as_series(source)
    steps = np.diff(series.t)
    if not steps.size:
        raise EOUError("The series has one row, so it has no path; give a longer one.")
    gaps = np.flatnonzero(steps > _GAP * np.median(steps)) + 1
    if series.channels == 1:
        return _against_time(series, gaps, axes(ax))
    ax = axes(ax, 5.2, 4.4)
    edges = np.unique(np.linspace(0, len(series) - 1, _SHADES + 1).astype(int))
    stretches = []
    for first, following in pairwise(edges):
        last = min(following, first + _MOST_POINTS // _SHADES)
        inside = gaps[(gaps > first) & (gaps <= last)] - first
        stretches.append(np.insert(series.xy[first : last + 1], inside, np.nan, axis=0))
    lines = LineCollection(stretches, array=series.t[edges[:-1]], cmap="viridis", linewidths=0.8)
    lines.set_clim(series.t[0], series.t[-1])
    ax.add_collection(lines)
    label_plane(ax, series)
    # A layout leaves an inset no room beside small axes that it must keep square.
    narrow = room(ax) < NARROW
    place: Any = {"ax": ax} if narrow else {"cax": ax.inset_axes((1.03, 0, 0.035, 1))}
    ax.figure.colorbar(lines, label=label("time", series.time_unit), **place)
    return ax


def _against_time(series: Series, gaps: np.ndarray, ax: Axes) -> Axes:
    t = time_axis(ax, series, with_dates(pd.DataFrame(index=pd.Index(series.t, name="t")), series))
    t, x = np.insert(t, gaps, t[gaps]), np.insert(series.z, gaps, np.nan)
    ax.plot(t, x, color=BLUE, lw=0.6, rasterized=True)
    # A value between two gaps has no line.
    lone = np.isnan(np.r_[np.nan, x[:-1]]) & np.isnan(np.r_[x[1:], np.nan])
    ax.plot(t[lone], x[lone], ".", color=BLUE, ms=2, rasterized=True)
    label_axes(ax, y=label("value", series.unit))
    return ax


def sparse_decomposition(fit: Fit, draws: int = 400) -> xr.Dataset:
    return fit.decompose(sparse_times(fit.series), draws=draws)


def components(
    source: Fit | xr.Dataset,
    quantity: str = "amplitude",
    *,
    names: str | Sequence[str] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Components through time with their credible bands, from a fit or its ``decompose()``.

    ``quantity`` is "amplitude", "phase", "x" or "y". ``names`` chooses among the components, and
    is otherwise the oscillations (of a fit, those that turn).
    """
    if isinstance(source, Fit):
        names = names or [component.title for component in turning(source.model)]
        source = sparse_decomposition(source)
    if not isinstance(source, xr.Dataset) or "component" not in source.coords:
        raise EOUError(f"Expected a Fit or its decompose(), not a {type(source).__name__}.")
    if "statistic" not in source.dims:
        raise EOUError("These are draws of paths, which have no bands; give fit.decompose(t).")
    if quantity not in (known := [name for name in _QUANTITIES if name in source]):
        raise unknown("quantity", quantity, known)

    def having(variable: str) -> list[str]:
        return list(map(str, source[variable].dropna("component", how="all")["component"].values))

    names = [names] if isinstance(names, str) else list(names or having("amplitude"))
    for name in set(names) - set(having(quantity)):
        raise unknown("component", name, having(quantity))
    ax, entries = axes(ax), {}
    for index, name in enumerate(names):
        lower, median, upper = (
            source[quantity].sel(component=name).transpose("statistic", "t").values
        )
        band = ax.fill_between(
            source["t"], lower, upper, color=pen(index)["color"], alpha=0.25, lw=0
        )
        entries[proper(name)] = (band, *ax.plot(source["t"], median, **pen(index)))
    if quantity == "amplitude":
        ax.set_ylim(bottom=0)
    ax.margins(x=0)
    time_unit, unit = (source[name].attrs.get("units", "") for name in ("t", quantity))
    label_axes(ax, label("time", time_unit), label(quantity, unit))
    legend(ax, entries, 4)
    return ax
