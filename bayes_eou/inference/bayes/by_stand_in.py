"""Draws for a series with a few gaps, at nearly the speed of a complete one.

NUTS samples the posterior of a stand-in. The draws are moved by the distance between the two modes,
and resampled by the ratio of the two densities, so they are draws of the series's own posterior.
"""

from dataclasses import replace

from bayes_eou.inference.bayes.basins import Basin
from bayes_eou.inference.bayes.importance import effective_size, resampled
from bayes_eou.inference.bayes.nuts import Chains, Sampling, run_nuts
from bayes_eou.likelihood.fourier import Exact
from bayes_eou.likelihood.stand_in import has_stand_in, stand_in
from bayes_eou.model.harmonics import less, waves_of
from bayes_eou.model.structure import theta_of
from bayes_eou.optimisation.objective import Objective
from bayes_eou.optimisation.optimiser import optimise_fully
from bayes_eou.support.errors import LostPrecision
from bayes_eou.support.seeds import generator

# Of the draws. With fewer left after weighting, the filter's own chains are worth their time.
_LEAST_EFFECTIVE = 0.6


def run_quickest(basin: Basin, sampling: Sampling, target_accept: float) -> Chains:
    if has_stand_in(basin.objective.problem) and (other := _basin_of_stand_in(basin, sampling)):
        drawn = run_nuts(other, sampling, target_accept)
        moved = drawn.points + (basin.mode.point - other.mode.point)
        flat = moved.reshape(drawn.heights.size, -1)
        heights = basin.objective.evaluate(flat)[0].reshape(drawn.heights.shape)
        weights = heights - drawn.heights
        if effective_size(weights) > _LEAST_EFFECTIVE * weights.size:
            kept = resampled(weights)
            return Chains(moved[kept], heights[kept], drawn.statistics)
    return run_nuts(basin, sampling, target_accept)


def _basin_of_stand_in(basin: Basin, sampling: Sampling) -> Basin | None:
    problem, values = basin.objective.problem, basin.objective.values_of(basin.mode.point)
    rest = integral.rest if (integral := problem.integral) else problem.series
    series = stand_in(problem, rest, values, generator(sampling.seed, 9))
    if integral:
        series = less(series, waves_of(integral.component, series), -integral.centre)
    complete = replace(
        problem, series=series, method=replace(problem.method, likelihood=Exact.NAME)
    )
    try:
        complete.likelihood.check_precision(theta_of(problem.model, values))
    except LostPrecision:
        return None
    objective = Objective(complete, with_priors=True)
    return basin._replace(objective=objective, mode=optimise_fully(objective, basin.mode.point))
