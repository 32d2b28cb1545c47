"""One parameter across a batch: through time for windows, and side by side for anything else."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from bayes_eou.inference.results.wording import name_in_words
from bayes_eou.report.style import BLUE, VERMILION, label, page_figure, plain, tidy

# More names would overlap along the axis, and longer ones would squeeze the plot.
_MOST_NAMED, _LONGEST_NAME = 25, 24
# Positive intervals that span more than this ratio are easier to read on a logarithmic axis.
_WIDE = 30


def caption(rows: pd.DataFrame) -> str:
    sentences = ["Posterior medians and 95% intervals."]
    if _are_windows(rows):
        sentences.append("Windows that overlap share data, so their estimates move together.")
    if (rows["status"] == "unreliable").any():
        sentences.append("A cross marks a series that failed its diagnostics; do not use it.")
    return " ".join(sentences)


def panel(rows: pd.DataFrame) -> Figure:
    """``rows`` are those of one parameter."""
    windows = _are_windows(rows)
    named = not windows and len(rows) <= _MOST_NAMED
    figure = page_figure(5, 1 + 0.22 * max(len(rows), 4) if named else 2.7)
    ax = tidy(figure.subplots())
    if not windows and not named:
        rows = rows.sort_values("estimate")
    places = rows["id"].to_numpy(float) if windows else np.arange(1.0, len(rows) + 1)
    _intervals(ax, places, rows, sideways=named)
    along, values = (ax.yaxis, ax.xaxis) if named else (ax.xaxis, ax.yaxis)
    name, units = rows["parameter"].iloc[0], rows["unit"].unique()
    values.set_label_text(
        label(name_in_words(name), units[0] if len(units) == 1 else "units differ")
    )
    bounded = name.endswith(("eccentricity", "psi"))
    if not bounded and 0 < _WIDE * rows["lower"].min() < rows["upper"].max():
        (ax.set_xscale if named else ax.set_yscale)("log")
        values.set_minor_formatter(NullFormatter())
    if named:
        along.set_ticks(places, [plain(_shortened(str(key))) for key in rows["id"]])
        ax.set_ylim(len(rows) + 0.7, 0.3)
    else:
        along.set_label_text("centre of the window" if windows else "series, by rising estimate")
    return figure


def _are_windows(rows: pd.DataFrame) -> bool:
    """The windows of one series have their centres as ids."""
    return rows["id"].dtype.kind == "f" and rows["id"].between(rows["start"], rows["end"]).all()


def _intervals(ax: Axes, places: np.ndarray, rows: pd.DataFrame, *, sideways: bool) -> None:
    size = 1.0 if len(rows) <= 60 else 0.5
    for status, colour, marker in (("ok", BLUE, "o"), ("unreliable", VERMILION, "x")):
        chosen = (rows["status"] == status).to_numpy()
        at, part = places[chosen], rows[chosen]
        lines = ax.hlines if sideways else ax.vlines
        lines(at, part["lower"], part["upper"], color=colour, alpha=0.45, linewidth=1.6 * size)
        points = (part["estimate"], at) if sideways else (at, part["estimate"])
        ax.plot(*points, marker, color=colour, markersize=(6 if marker == "x" else 4) * size)


def _shortened(name: str) -> str:
    """Paths differ at their ends."""
    name = name.encode(errors="replace").decode()
    return name if len(name) <= _LONGEST_NAME else "…" + name[1 - _LONGEST_NAME :]
