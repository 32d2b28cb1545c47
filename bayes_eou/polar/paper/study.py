"""How much work a run does, and what a finished one holds."""

from typing import NamedTuple

from bayes_eou.data.series import Series
from bayes_eou.polar.paper.fits import PolarFit
from bayes_eou.polar.paper.simulation import Simulation


class Effort(NamedTuple):
    """Simulated series and replicates of each; replicates and draws a chain for polar motion."""

    series: int
    replicates: int
    polar_replicates: int
    draws: int


AS_PUBLISHED = Effort(series=1000, replicates=100, polar_replicates=10_000, draws=2500)
QUICK = Effort(series=40, replicates=25, polar_replicates=2000, draws=2000)


class PaperStudy(NamedTuple):
    series: Series
    effort: Effort
    seed: int
    fits: list[PolarFit]
    simulation: Simulation
