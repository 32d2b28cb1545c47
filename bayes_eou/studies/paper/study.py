"""The whole paper in one run."""

from typing import Any, NamedTuple

import pandas as pd

from bayes_eou.data.series import Series
from bayes_eou.studies.paper.polar import PolarFit, polar_fits, polar_table
from bayes_eou.studies.paper.simulation import Simulation, simulation_study


class Effort(NamedTuple):
    """Simulated series, replicates of each, and replicates of each fit of polar motion."""

    series: int
    replicates: int
    polar_replicates: int


AS_PUBLISHED = Effort(1000, 100, 10_000)
QUICK = Effort(40, 25, 2000)


class PaperStudy(NamedTuple):
    series: Series
    effort: Effort
    seed: int
    fits: dict[str, PolarFit]
    polar: pd.DataFrame
    simulation: Simulation


def reproduce(
    series: Series, effort: Effort, *, seed: int, executor: Any = None, progress: bool = True
) -> PaperStudy:
    """``series`` is the paper's, from ``datasets.paper_polar_motion``."""
    options = {"seed": seed, "executor": executor, "progress": progress}
    fits = polar_fits(series, effort.polar_replicates, **options)
    simulation = simulation_study(effort.series, effort.replicates, **options)
    return PaperStudy(series, effort, seed, fits, polar_table(series, fits), simulation)
