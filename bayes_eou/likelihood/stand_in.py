"""A complete, even series that stands in for one with a few gaps, and so has a fast likelihood.

Its missing values are one draw given the rest. It guides a search or a sampler, and no result comes
from it.
"""

import numpy as np

from bayes_eou.data.series import Series, as_z
from bayes_eou.likelihood.default import in_time_only
from bayes_eou.likelihood.kalman import KalmanSmoother
from bayes_eou.likelihood.problem import Problem
from bayes_eou.linear.simulation import noise_path, path_of
from bayes_eou.model.forcing import is_forced
from bayes_eou.model.roles import Values
from bayes_eou.model.schedule import Schedule
from bayes_eou.model.structure import assemble_as_compiled, mean_functions
from bayes_eou.model.survey import grid_step, midpoint
from bayes_eou.support.arrays import Floats

# With more of its values drawn, it would mostly repeat the model that drew them.
_MOST_MISSING = 0.2
# In steps. Times this far off their grid turn the highest frequency by 9°.
_OFF_GRID = 0.05
# The filter itself is quick enough for fewer rows.
_FEWEST_ROWS = 600


def has_stand_in(problem: Problem) -> bool:
    series, model = problem.series, problem.model
    if not problem.likelihood.IN_TIME or problem.method.band or series.sigma is not None:
        return False
    if len(series) < _FEWEST_ROWS or in_time_only(model) or is_forced(model):
        return False
    if (step := grid_step(series, _OFF_GRID)) is None:
        return False
    places = series.channels * (np.ptp(series.t) / step + 1)
    return bool(problem.likelihood.observations >= (1 - _MOST_MISSING) * places)


def stand_in(problem: Problem, rest: Series, values: Values, rng: np.random.Generator) -> Series:
    """For ``rest``, which is the problem's series without any harmonics."""
    model, step = problem.model, grid_step(rest, _OFF_GRID)
    assert step is not None
    places = np.rint((rest.t - rest.t[0]) / step).astype(int)
    t = np.linspace(rest.t[0], rest.t[-1], places[-1] + 1)
    xy: Floats = np.full((len(t), 2), np.nan)
    xy[places] = rest.xy
    gappy, centre = Series(as_z(xy, rest.channels), t=t), midpoint(t)
    smoother = KalmanSmoother(gappy, model, centre, Schedule(model, t))
    system = assemble_as_compiled(model, values).system
    states = smoother.conditional_states(values, np.asarray(0j), rng)
    drawn = path_of(system.output, states, mean_functions(model, t, centre))
    drawn = drawn + noise_path(system.noise, None, len(t), rng)
    xy = np.where(np.isnan(xy), drawn[:, None].view(float), xy)
    return Series(as_z(xy, rest.channels), t=t, **rest.labels)
