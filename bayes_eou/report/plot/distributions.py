"""The posterior of single parameters and of pairs, against a bootstrap or the prior."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.ticker import MaxNLocator

from bayes_eou.inference.bayes.posterior import Fit, as_fit, draws_of, seed_of, statistics_of
from bayes_eou.inference.frequentist.replicates import Bootstrap
from bayes_eou.inference.results.intervals import on_a_line
from bayes_eou.inference.results.quantities import derive, is_constant
from bayes_eou.inference.results.result import labels_for
from bayes_eou.inference.results.wording import Label
from bayes_eou.model.values import draw_values
from bayes_eou.report.names import leading, quantity_named
from bayes_eou.report.plot.canvas import axes, is_lopsided, legend, logarithmic, new_figure, room
from bayes_eou.report.style import BLACK, BLUE, ORANGE, label, plain, tidy
from bayes_eou.studies.compare import side_by_side
from bayes_eou.support.arrays import Floats
from bayes_eou.support.errors import EOUError, unknown
from bayes_eou.support.seeds import generator

# The usual 4,000 draws give 100 to a bin on average. The prior gets more, since few of its draws
# fall in view. More dots would only merge, and more pairs would make each panel too small to label.
_BINS, _PRIOR_DRAWS, _MOST_DOTS, _MOST_PAIRED = 40, 50_000, 1000, 5
# In letters, the width of a panel that takes the usual type; and in points, the type of any other.
_ROOMY, _SMALL_TYPE = 16, 6


@dataclass(frozen=True)
class _Axis:
    """How one parameter is shown: in what unit, around what centre, and on what scale."""

    quantity: Label
    centre: float
    log: bool
    posterior: Floats

    def place(self, samples: Any) -> Floats:
        return on_a_line(self.quantity, np.ravel(samples), self.centre) * self.quantity.factor

    def edges(self, *groups: Floats, margin: float = 0.1) -> Floats:
        """Bins over the bulk of every group."""
        ends = np.array([np.quantile(g[np.isfinite(g)], [0.003, 0.997]) for g in groups])
        if self.log:
            # Replicates on a boundary lie decades away.
            ends = np.log(np.clip(ends, ends[0, 0] / 100, ends[0, 1] * 100))
        low, high = ends.min(), ends.max()
        edges = np.linspace(low - margin * (high - low), high + margin * (high - low), _BINS + 1)
        return np.exp(edges) if self.log else edges

    def histogram(self, ax: Axes, samples: Floats, edges: Floats, **style: Any) -> Any:
        """The density of all the samples, including those beyond the bins."""
        widths = np.diff(np.log(edges) if self.log else edges)
        return ax.stairs(np.histogram(samples, edges)[0] / len(samples) / widths, edges, **style)

    def apply(self, ax: Axes, direction: str, edges: Floats) -> None:
        if self.log:
            logarithmic(ax, direction, edges[0], edges[-1])
        else:
            ax.locator_params(axis="x" if direction == "x" else "y", nbins=4)
        limits = (edges[0], edges[-1])
        ax.set(
            **{
                f"{direction}label": label(self.quantity.text, self.quantity.shown),
                f"{direction}lim": limits,
            }
        )


def _axis(fit: Fit, name: str) -> _Axis:
    quantity = labels_for(as_fit(fit))[quantity_named(fit.model, name).name]
    draws = draws_of(fit)[name].ravel()
    if is_constant(draws):
        raise EOUError(f"{name} is fixed in this fit, so it has no distribution; choose another.")
    line = on_a_line(quantity, draws)
    log = quantity.is_scale and is_lopsided(*np.quantile(line, [0.025, 0.975]))
    return _Axis(quantity, float(np.median(line)), log, line * quantity.factor)


def _densities(ax: Axes, axis: _Axis, edges: Floats, other: Floats, name: str) -> None:
    entries = {
        "posterior": axis.histogram(ax, axis.posterior, edges, fill=True, color=BLUE, alpha=0.45),
        name: axis.histogram(ax, other, edges, color=ORANGE, lw=2, linestyle="--", baseline=None),
    }
    axis.apply(ax, "x", edges)
    ax.set(yticks=[], ylabel="density")
    legend(ax, entries)


def compare(fit: Fit, boot: Bootstrap, parameter: str, *, ax: Axes | None = None) -> Axes:
    """One parameter's posterior and bootstrap, with their estimates and 95% intervals beneath."""
    table, axis = side_by_side(fit, boot, 0.95, amplitudes=False)[0], _axis(fit, parameter)
    if parameter not in table.index:
        raise unknown("shared parameter", parameter, table.index)
    row, replicates = table.loc[parameter], axis.place(boot.samples[parameter])
    ax = axes(ax, 4.5, 3.2)
    _densities(ax, axis, axis.edges(axis.posterior, replicates), replicates, "bootstrap")
    top = ax.get_ylim()[1]
    shift = axis.place(row["posterior"])[0] - row["posterior"] * axis.quantity.factor
    for side, depth, colour, marker in (
        ("posterior", 0.06, BLUE, "o"),
        ("bootstrap", 0.14, ORANGE, "s"),
    ):
        marks = (
            row[[f"{side}_lower", side, f"{side}_upper"]].to_numpy(float) * axis.quantity.factor
            + shift
        )
        ax.plot(marks, [-depth * top] * 3, color=colour, marker=marker, markevery=[1], lw=2)
    ax.set_ylim(-0.2 * top, top)
    return ax


def prior_posterior(fit: Fit, parameter: str, *, ax: Axes | None = None) -> Axes:
    """One parameter's posterior over its prior; a derived one's prior is what the others imply.

    The view follows the posterior, so a prior that is much wider looks low and flat.
    """
    axis = _axis(fit, parameter)
    values = draw_values(fit.model, generator(seed_of(fit), 3), _PRIOR_DRAWS)
    with np.errstate(all="ignore"):
        prior = axis.place(derive(fit.model, values)[parameter])
    ax = axes(ax, 4.5, 3.2)
    _densities(ax, axis, axis.edges(axis.posterior, margin=0.4), prior, "prior")
    return ax


def pairs(
    fit: Fit, parameters: Sequence[str] | None = None, *, axes: np.ndarray | None = None
) -> np.ndarray:
    """Draws of each pair of parameters, with histograms on the diagonal of a square of axes.

    Left out, ``parameters`` is the first five free ones among each oscillation's period, Q,
    eccentricity, psi and A2. Crosses mark divergent draws.
    """
    names = [parameters] if isinstance(parameters, str) else parameters
    shown = [_axis(fit, name) for name in names or leading(as_fit(fit))[:_MOST_PAIRED]]
    size = len(shown)
    if axes is None:
        axes = new_figure(*[1 + 1.5 * size] * 2).subplots(size, size, squeeze=False)
    if np.shape(axes) != (size, size):
        raise EOUError(f"axes must be {size} by {size}, as from plt.subplots({size}, {size}).")
    dots = slice(None, None, max(len(shown[0].posterior) // _MOST_DOTS, 1))
    diverging = statistics_of(fit)["diverging"].ravel()
    edges = [axis.edges(axis.posterior) for axis in shown]
    for (row, column), ax in np.ndenumerate(axes):
        x, y = shown[column], shown[row]
        if column > row:
            ax.set_visible(False)
            continue
        if column == row:
            x.histogram(ax, x.posterior, edges[column], fill=True, color=BLUE, alpha=0.6)
            ax.set_yticks([])
        else:
            ax.plot(
                x.posterior[dots], y.posterior[dots], ".", color=BLUE, ms=2.5, alpha=0.35, mew=0
            )
            ax.plot(x.posterior[diverging], y.posterior[diverging], "x", color=BLACK, ms=3)
            y.apply(ax, "y", edges[row])
        x.apply(tidy(ax), "x", edges[column])
        ax.tick_params(labelbottom=row == size - 1, labelleft=column == 0)
        _label_pair(ax, (x.quantity, row == size - 1), (y.quantity, column == 0))
    return axes


def _label_pair(ax: Axes, *sides: tuple[Label, bool]) -> None:
    """Only the outer panels have labels. A small one has smaller type and fewer ticks."""
    letters = room(ax)
    small, scale = letters < _ROOMY, FontProperties(size="small").get_size_in_points()
    points = _SMALL_TYPE if small else scale
    ax.tick_params(labelsize=_SMALL_TYPE if small else "x-small", pad=1.5, length=2.5)
    for axis, (quantity, outer) in zip((ax.xaxis, ax.yaxis), sides, strict=True):
        width = int(letters * scale / points)
        name = textwrap.wrap(quantity.text, width, break_long_words=False)
        if quantity.symbol and max(map(len, name)) > width:
            name = [name[0][:width]] * (name[0] != name[-1]) + [quantity.symbol]
        lines = [*name, *[f"({quantity.shown})"] * bool(quantity.shown)]
        axis.label.set(visible=outer, fontsize=points, text=plain("\n".join(lines)))
        if small and axis.get_scale() == "linear" and len(axis.get_ticklocs()):
            axis.set_major_locator(MaxNLocator(3))
    if small:
        ax.tick_params("x", labelrotation=90)
