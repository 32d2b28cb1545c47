"""How far the priors move each conclusion."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties

from bayes_eou.inference.results.wording import labels_in, readable
from bayes_eou.report.plot.canvas import (
    NARROW,
    axes,
    is_lopsided,
    label_axes,
    legend,
    logarithmic,
    room,
)
from bayes_eou.report.style import BLACK, BLUE, COLOURS, GREY, MARKERS, ORANGE, label, plain
from bayes_eou.studies.sensitivity.refits import BASELINE
from bayes_eou.studies.sensitivity.scaling import THRESHOLD
from bayes_eou.support.errors import EOUError, unknown

# In points. Smaller text cannot be read in print.
_SMALLEST_FONT = 6
_MARKS = ["lower", "estimate", "upper"]


def sensitivity(
    table: pd.DataFrame, parameters: str | Sequence[str] | None = None, *, ax: Axes | None = None
) -> Axes:
    """Either table of ``eou.sensitivity``, for some parameters or for all but the SDE's.

    Power-scaling shows each sensitivity against the threshold. Refits give a forest plot of
    medians and intervals: in its own units for one parameter, and for several in widths of the
    original interval.
    """
    if not isinstance(table, pd.DataFrame) or not {"prior", "shift"} & set(table.columns):
        raise EOUError("Expected the table that eou.sensitivity returns; pass that, not the fit.")
    table, labels = readable(table), labels_in(table)
    known = list(table.index.unique("parameter"))
    names = [parameters] if isinstance(parameters, str) else list(parameters or ())
    for name in set(names) - set(known):
        raise unknown("parameter", name, known)
    names = names or [name for name in known if not labels[name].restates] or known
    if "prior" in table:
        return _power_scaling(axes(ax, 6.5, 1.2 + 0.26 * len(names)), table.loc[names])
    height = 1.2 + (0.3 if len(names) == 1 else 0.13 * len(names)) * len(
        table.index.unique("priors")
    )
    if len(names) == 1:
        return _forest(axes(ax, 4.5, height), table.xs(names[0], level="parameter"))
    return _scaled_forest(axes(ax, 6.5, height), table, names)


def _rows(ax: Axes, names: Sequence[str]) -> None:
    # In letters' widths, a line of small text is a little over two high.
    size = min(1.0, room(ax, "y") / (2.3 * len(names)))
    points = size * FontProperties(size="small").get_size_in_points()
    ax.set_yticks(range(len(names)), map(plain, names), fontsize=max(points, _SMALLEST_FONT))
    ax.set_ylim(len(names) - 0.4, -0.6)
    if room(ax) < NARROW:
        ax.set_xlabel("", loc="right")


def _power_scaling(ax: Axes, table: pd.DataFrame) -> Axes:
    rows = np.arange(len(table))
    bars = ax.barh(rows, table["prior"], height=0.55, color=BLUE)
    (dots,) = ax.plot(table["likelihood"], rows, "D", color=ORANGE, mec=BLACK, mew=0.6, ms=5)
    line = ax.axvline(THRESHOLD, color=BLACK, lw=0.9, linestyle="--")
    # A missing bar would read as no sensitivity at all.
    failed = table[["prior", "likelihood"]].isna().any(axis=1)
    _rows(ax, list(table["label"] + np.where(failed, " (failed)", "")))
    label_axes(ax, "sensitivity to power-scaling")
    legend(ax, {"prior": bars, "likelihood": dots, "threshold": line}, side=1)
    return ax


def refit_title(priors: str, table: pd.DataFrame) -> str:
    return priors if table["ok"].all() else f"{priors} (failed)"


def _intervals(ax: Axes, rows: np.ndarray, marks: pd.DataFrame, index: int) -> object:
    colour, marker = COLOURS[index % len(COLOURS)], MARKERS[index % len(MARKERS)]
    ax.hlines(rows, marks["lower"], marks["upper"], color=colour, lw=1.8)
    return ax.plot(marks["estimate"], rows, marker, color=colour, ms=5)[0]


def _forest(ax: Axes, table: pd.DataFrame) -> Axes:
    if BASELINE in table.index:
        ax.axvspan(*table.loc[BASELINE, ["lower", "upper"]], color=GREY, alpha=0.15, lw=0)
    for index in range(len(table)):
        _intervals(ax, np.array([index]), table.iloc[[index]], index)
    _rows(ax, [refit_title(priors, table.loc[[priors]]) for priors in table.index])
    ends = table["lower"].min(), table["upper"].max()
    if is_lopsided(*ends):
        logarithmic(ax, "x", *ends)
    else:
        ax.locator_params(axis="x", nbins=5)
    label_axes(ax, label(*table[["label", "unit"]].iloc[0]))
    return ax


def _scaled_forest(ax: Axes, table: pd.DataFrame, names: list[str]) -> Axes:
    if BASELINE not in table.index:
        raise EOUError(f"The table has lost its rows {BASELINE!r}; plot one parameter at a time.")
    # What only a refit frees has no original interval to be measured against.
    names = [name for name in names if name in table.loc[BASELINE].index]
    sets, base, entries = table.index.unique("priors"), table.loc[BASELINE].loc[names], {}
    ax.axvline(0, color=GREY, lw=0.8)
    for index, priors in enumerate(sets):
        marks = table.loc[priors].reindex(names)[_MARKS].sub(base["estimate"], axis=0)
        rows = np.arange(len(names)) + 0.7 * ((index + 0.5) / len(sets) - 0.5)
        scaled = marks.div(base["upper"] - base["lower"], axis=0)
        entries[refit_title(priors, table.loc[priors])] = _intervals(ax, rows, scaled, index)
    _rows(ax, list(base["label"]))
    low, high = ax.get_xlim()
    # On a linear axis that wide, the original interval would be too short to compare with.
    if max(-low, high) > 4:
        ax.set_xscale("symlog", linthresh=1, linscale=1.5)
        ax.set_xlim(max(low, 2 * ax.dataLim.x0), 2 * ax.dataLim.x1)
    label_axes(ax, "shift, in interval widths")
    legend(ax, entries, 4, side=1)
    return ax
