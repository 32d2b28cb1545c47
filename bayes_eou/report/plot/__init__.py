"""Plots. Each draws on the axes that it is given, or on a new figure, and returns the axes."""

from bayes_eou.report.plot.courses import history, residuals
from bayes_eou.report.plot.distributions import compare, pairs, prior_posterior
from bayes_eou.report.plot.paths import components, trajectory
from bayes_eou.report.plot.priors import sensitivity
from bayes_eou.report.plot.shapes import ellipses
from bayes_eou.report.plot.spectra import check, spectrum
from bayes_eou.report.plot.tides import constituents

__all__ = [
    "check",
    "compare",
    "components",
    "constituents",
    "ellipses",
    "history",
    "pairs",
    "prior_posterior",
    "residuals",
    "sensitivity",
    "spectrum",
    "trajectory",
]
