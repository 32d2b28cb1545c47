"""The ellipses that the oscillations trace."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from bayes_eou.inference.bayes.posterior import Fit, as_fit, draws_of
from bayes_eou.inference.results.intervals import spread_evenly
from bayes_eou.inference.results.wording import proper
from bayes_eou.model.model import components_of, settings_of
from bayes_eou.model.queries import elliptical
from bayes_eou.model.structure import assemble
from bayes_eou.process.geometry import mean_angle, wrap_angle
from bayes_eou.report.names import SURE_SENSE, sense_of, turning
from bayes_eou.report.plot.canvas import NARROW, axes, label_plane, legend, pen, room
from bayes_eou.report.tables import interval_text
from bayes_eou.support.arrays import Complexes, Floats
from bayes_eou.support.errors import EOUError

# Enough faint outlines to show the spread without filling it in, and the height that one ellipse
# needs beside its label.
_DRAWS, _LETTERS_A_ROW = 60, 11
_TURN = np.linspace(0, 2 * np.pi, 121)


def _outline(rho: Floats, psi: Floats, phase: Floats) -> Complexes:
    """An ellipse whose root-mean-square radius is 1."""
    aligned = np.cos(phase) / rho + 1j * rho * np.sin(phase)
    return np.exp(1j * psi) * aligned / np.sqrt((rho**2 + rho**-2) / 2)


def ellipses(fit: Fit, *, ax: Axes | None = None) -> Axes:
    """Each oscillation's median ellipse, over 60 posterior draws of its shape and major axis.

    Arrows give the sense of rotation, where the posterior is sure of it. Each ellipse has the
    size of the oscillation's median root-mean-square amplitude. In a small panel the legend
    writes ε for the eccentricity, or only names the components.
    """
    if as_fit(fit).series.channels == 1:
        raise EOUError("One channel shows no ellipse; eou.plot.components draws its amplitudes.")
    summary, draws = fit.summary(), draws_of(fit)
    ax, entries = axes(ax, 5.2, 4.8), {}
    system, paths = assemble(components_of(fit.model), draws)
    components, narrow = turning(fit.model) or elliptical(fit.model), room(ax) < NARROW
    # In a small panel the legend must leave room for the ellipses.
    crowded = len(components) > room(ax, "y") / _LETTERS_A_ROW
    for index, component in enumerate(components):
        (beta, rho, psi), style = component.orbit(component.own(draws)), pen(index)
        some = spread_evenly({"rho": rho, "psi": psi}, _DRAWS)
        typical: tuple[Any, Any] = np.median(rho), np.median(wrap_angle(psi, mean_angle(psi)))
        size = np.sqrt(np.median(system.variance(paths[component])))
        name = proper(component.title)
        text = f"{name}: circle"
        if settings_of(fit.model).get(component.key("rho")) != 1:
            outlines = size * _outline(some["rho"][:, None], some["psi"][:, None], _TURN)
            for points in (outlines, outlines[:, [0, len(_TURN) // 2]]):
                lines = list(np.stack([points.real, points.imag], axis=-1))
                ax.add_collection(LineCollection(lines, color=style["color"], alpha=0.13, lw=0.8))
            marks = summary.loc[component.key("eccentricity"), ["estimate", "lower", "upper"]]
            text = f"{name}: {'ε' if narrow else 'eccentricity'} {interval_text(*marks)}"
            text = text.replace(" to ", "–") if narrow else text
        outline = size * _outline(*typical, _TURN)
        sense = np.sign(np.median(beta))
        if sense and np.mean(np.sign(beta) == sense) >= SURE_SENSE:
            text += "" if narrow else f", {sense_of(sense, fit.series)}"
            arrow = {"arrowstyle": "-|>", "color": style["color"], "lw": 0}
            arrow["mutation_scale"] = 14 if narrow else 22
            for phase in (np.pi / 2, -np.pi / 2):
                ends = size * _outline(*typical, phase + sense * np.r_[-0.09, 0.09])
                tail, head = zip(ends.real, ends.imag, strict=True)
                ax.annotate("", head, tail, arrowprops=arrow | {"shrinkA": 0, "shrinkB": 0})
        (entries[name if crowded else text],) = ax.plot(outline.real, outline.imag, lw=1.8, **style)
    label_plane(ax, fit.series)
    legend(ax, entries, 5 if crowded else 1, side=0.5)
    return ax
