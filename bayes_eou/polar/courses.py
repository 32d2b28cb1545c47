"""Quantities of the pole through time, for history.csv and for a report's figures."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayes_eou.inference.bayes.history import courses
from bayes_eou.inference.bayes.paths import quantiles
from bayes_eou.inference.bayes.posterior import Fit, draws_of, paths_of
from bayes_eou.inference.results.result import labels_for, problem_of
from bayes_eou.inference.results.wording import Label, proper
from bayes_eou.report.plot.canvas import label_axes
from bayes_eou.report.style import BLUE, GREY, label, page_figure, tidy
from bayes_eou.report.tables import csv_text
from bayes_eou.support.arrays import Floats

_MARKS = {"estimate": 0.5, "lower": 0.025, "upper": 0.975}


class Courses(NamedTuple):
    """``draws`` are by (draw, time), in the units of a summary."""

    t: Floats
    draws: Mapping[str, Floats]
    labels: Mapping[str, Label]

    def band(self, name: str) -> pd.DataFrame:
        marks = quantiles(self.draws[name], list(_MARKS.values()))
        return pd.DataFrame(marks.T, pd.Index(self.t, name="t"), list(_MARKS))

    def mean(self, name: str, start: float, end: float) -> Floats:
        """For each draw."""
        return np.asarray(self.draws[name][:, (start <= self.t) & (self.t < end)].mean(axis=1))

    def csv(self) -> str:
        bands = {name: self.band(name) for name in self.draws}
        return csv_text(pd.concat(bands, names=["quantity"]).reset_index())

    def figure(self, *names: str, years: Sequence[float] = ()) -> Figure:
        """A panel for each, with a line at each of the ``years``."""
        figure = page_figure(8.5, 0.4 + 2.1 * len(names))
        panels = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
        for name, ax in zip(names, map(tidy, panels), strict=True):
            shown = self.labels[name]
            median, *ends = (self.band(name) * shown.factor).to_numpy().T
            ax.fill_between(self.t, *ends, color=BLUE, alpha=0.25, lw=0)
            ax.plot(self.t, median, color=BLUE)
            for year in (year for year in years if self.t[0] < year < self.t[-1]):
                ax.axvline(year, color=GREY, lw=0.8, linestyle=":")
            if shown.is_scale:
                ax.set_ylim(bottom=0)
            ax.margins(x=0)
            label_axes(ax, y=label(shown.text, shown.shown))
        panels[-1].set_xlabel("year")
        return figure


def courses_of(
    fit: Fit, oscillation: str, variables: Sequence[str], names: Sequence[str]
) -> Courses:
    """These variables of one oscillation's path, and these quantities of the summary."""
    path, labels = paths_of(fit).sel(component=oscillation), labels_for(fit)
    t, size, angle = (
        path["t"].to_numpy(),
        *(labels[f"{oscillation}_{x}"] for x in ("semi_major", "psi")),
    )
    draws = {f"{oscillation}_{each}": path[each].to_numpy() for each in variables}
    for each in variables:
        like = angle if each == "phase" else size._replace(is_scale=each == "amplitude")
        labels[f"{oscillation}_{each}"] = like._replace(text=f"{proper(oscillation)} {each}")
    for quantity, stretch in courses(problem_of(fit), draws_of(fit), names, t):
        earlier = [draws[quantity.name]] if quantity.name in draws else []
        draws[quantity.name] = np.hstack([*earlier, stretch])
    return Courses(t, draws, labels)
