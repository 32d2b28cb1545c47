"""How every plot looks. Nothing here changes matplotlib's settings."""

import io
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Okabe and Ito's colours. Blue and orange differ in lightness too, so they survive in grey.
BLUE, ORANGE, GREEN, VERMILION, PURPLE = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7"
GREY, BLACK = "#8C8C8C", "#1A1A1A"
# Colour is never the only difference between two things on a plot.
COLOURS = (BLUE, ORANGE, GREEN, VERMILION, PURPLE, BLACK)
LINES = ("-", "--", ":", "-.")
MARKERS = ("o", "s", "^", "D", "v", "P")
# A journal's column in inches, and the size of its figures' type against matplotlib's.
COLUMN, IN_PRINT = 3.4, 0.8
_PRINT: Any = {"font.size": 10 * IN_PRINT}


def plain(text: object) -> str:
    """Text that matplotlib shows as it is, and never reads as mathematics."""
    return str(text).replace("$", r"\$")


def label(name: str, unit: str = "") -> str:
    return plain(f"{name} ({unit})" if unit else name)


def tidy(ax: Axes) -> Axes:
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def page_figure(width: float = 7.5, height: float = 3.8) -> Figure:
    """A figure for a file. pyplot never hears of it, so it needs no display and no closing."""
    return Figure(figsize=(width, height), layout="constrained")


class Panel(Figure):
    """A figure in the size and type of print, which ``draw`` fills.

    One that is wider than a column is drawn again for ``in_a_column``.
    """

    def __init__(
        self, name: str, draw: Callable[[Figure], Any], width: float, height: float
    ) -> None:
        self.name, self._fill = name, draw
        with rc_context(_PRINT):
            super().__init__(figsize=(width, height), layout="constrained")
            draw(self)

    def savefig(self, *file: Any, **options: Any) -> None:
        # Ticks are made only when a figure is rendered.
        with rc_context(_PRINT):
            super().savefig(*file, **options)

    def in_a_column(self) -> "Panel":
        if self.get_figwidth() <= COLUMN:
            return self
        return Panel(self.name, self._fill, COLUMN, float(np.clip(self.get_figheight(), 2.2, 3.4)))


def png(figure: Figure, dpi: int = 130) -> bytes:
    dots = dpi / IN_PRINT if isinstance(figure, Panel) else dpi
    return _rendered(figure, format="png", dpi=dots, metadata={"Software": None})


def pdf(figure: Figure) -> bytes:
    """With TrueType fonts, since journals refuse Type 3, and no date, so that a run repeats."""
    with rc_context({"pdf.fonttype": 42}):
        figure = figure.in_a_column() if isinstance(figure, Panel) else figure
        return _rendered(figure, format="pdf", dpi=300, metadata={"CreationDate": None})


def _rendered(figure: Figure, **options: Any) -> bytes:
    buffer = io.BytesIO()
    if any(ax.get_aspect() != "auto" for ax in figure.axes):
        # Constrained layout can push the labels of square axes over the edge.
        options |= {"bbox_inches": "tight", "pad_inches": 0.04}
    with warnings.catch_warnings():
        # A name in a script that the font lacks is drawn as boxes; the caption still has it.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(buffer, facecolor="white", **options)
    return buffer.getvalue()
