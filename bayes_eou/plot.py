"""Plots of a series and of a result."""

from bayes_eou.report.plot import *  # noqa: F403
from bayes_eou.report.plot import __all__ as __all__
