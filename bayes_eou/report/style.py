"""How every plot looks. Nothing here changes matplotlib's settings."""

import io
import warnings
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Okabe and Ito's colours. Blue and orange differ in lightness too, so they survive in grey.
BLUE, ORANGE, GREEN, VERMILION, PURPLE = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7"
GREY, BLACK = "#8C8C8C", "#1A1A1A"
# Colour is never the only difference between two things on a plot.
COLOURS = (BLUE, ORANGE, GREEN, VERMILION, PURPLE, BLACK)
LINES = ("-", "--", ":", "-.")
MARKERS = ("o", "s", "^", "D", "v", "P")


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


def png(figure: Figure, dpi: int = 130) -> bytes:
    buffer = io.BytesIO()
    options: dict[str, Any] = {"metadata": {"Software": None}, "facecolor": "white"}
    if any(ax.get_aspect() != "auto" for ax in figure.axes):
        # Constrained layout can push the labels of square axes over the edge.
        options |= {"bbox_inches": "tight", "pad_inches": 0.05}
    with warnings.catch_warnings():
        # A name in a script that the font lacks is drawn as boxes; the caption still has it.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(buffer, format="png", dpi=dpi, **options)
    return buffer.getvalue()
