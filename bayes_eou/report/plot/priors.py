"""How far the priors move each conclusion."""

from collections.abc import Sequence
from typing import Any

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
from bayes_eou.report.style import (
    BLACK,
    BLUE,
    COLOURS,
    GREY,
    MARKERS,
    ORANGE,
    VERMILION,
    label,
    plain,
)
from bayes_eou.studies.sensitivity.conflict import LARGEST_CONFLICT
from bayes_eou.studies.sensitivity.runs import BASELINE
from bayes_eou.studies.sensitivity.scaling import INSENSITIVE, THE_PRIORS, THRESHOLD
from bayes_eou.studies.shifts import LARGEST_SHIFT
from bayes_eou.support.errors import EOUError, unknown

# In points. Smaller text cannot be read in print.
_SMALLEST_FONT = 6
_MARKS = ["lower", "estimate", "upper"]


def sensitivity(
    table: pd.DataFrame, parameters: str | Sequence[str] | None = None, *, ax: Axes | None = None
) -> Axes:
    """Either table of ``eou.sensitivity``, for some parameters or for all but the SDE's.

    The first shows all that a verdict rests on, each as a multiple of its threshold. Refits give a
    forest plot of medians and intervals: in its own units for one parameter, and for several on
    the scale of the table's shifts.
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
        return _measures(axes(ax, 6.5, 1.4 + 0.26 * len(names)), table.loc[names])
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


def _measures(ax: Axes, table: pd.DataFrame) -> Axes:
    """The likelihood and a conflict bear on a verdict only where the prior matters."""
    rows, leaning = np.arange(len(table)), table["verdict"] != INSENSITIVE
    shift, error = (
        table[name] / LARGEST_SHIFT for name in ("largest_shift", "largest_shift_error")
    )
    bars = ax.barh(rows, shift, height=0.6, color=BLUE, alpha=0.55)
    ax.hlines(rows, (shift - error).clip(lower=0), shift + error, color=BLACK, lw=0.8)
    entries: dict[str, Any] = {"shift ± error": bars}
    for title, values, marker, colour in (
        ("prior's power", table["prior"] / THRESHOLD, "D", ORANGE),
        (
            "likelihood's power",
            table["likelihood"].where(table["prior"] >= THRESHOLD) / THRESHOLD,
            "o",
            "white",
        ),
        (
            "conflict",
            table["conflict"].where(leaning & (table["conflict"] >= LARGEST_CONFLICT))
            / LARGEST_CONFLICT,
            "X",
            VERMILION,
        ),
    ):
        if values.notna().any():
            (entries[title],) = ax.plot(
                values, rows, marker, color=colour, mec=BLACK, mew=0.6, ms=4
            )
    ax.axvline(1, color=BLACK, lw=0.9, linestyle="--")
    # These verdicts rest on what no mark shows. A missing one would read as no sensitivity at all.
    remarks = np.select(
        [
            table[["prior", "likelihood", "largest_shift"]].isna().any(axis=1),
            table["verdict"].str.contains("cuts its posterior off"),
            table["verdict"] == THE_PRIORS,
        ],
        [" (failed)", " (cut off)", " (the prior's)"],
        "",
    )
    _rows(ax, list(table["label"] + remarks))
    if ax.dataLim.x1 > 4:
        ax.set_xscale("symlog", linthresh=1, linscale=0.7)
        ticks = [each for each in (0, 1, 2, 5, 20, 100, 1000) if each < ax.dataLim.x1]
        ax.set_xticks(ticks, map(str, ticks))
    ax.set_xlim(0, 1.15 * max(ax.dataLim.x1, 1))
    label_axes(ax, "multiples of the threshold")
    legend(ax, entries, 2, side=1)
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
    ends, labels = base[_MARKS].copy(), labels_in(table)
    logged = np.array([labels[name].is_scale for name in names]) & (base["lower"] > 0)
    ends[logged] = np.log(ends[logged])
    places = ends.sub(ends["estimate"], axis=0).div(ends["upper"] - ends["lower"], axis=0)
    ax.axvline(0, color=GREY, lw=0.8)
    for index, priors in enumerate(sets):
        moves = table.loc[priors].reindex(names)[["lower_shift", "shift", "upper_shift"]]
        rows = np.arange(len(names)) + 0.7 * ((index + 0.5) / len(sets) - 0.5)
        scaled = places + moves.to_numpy()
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
