"""From a series and a model to a posterior."""

import math
from dataclasses import replace

import numpy as np

from bayes_eou.bayes.basins import Basin, basins_of, missed_modes
from bayes_eou.bayes.fit import Fit, Run, run_of, statistics_of
from bayes_eou.bayes.nuts import ALGORITHM, Sampling, run_nuts
from bayes_eou.bayes.verdict import MOST_DIVERGENT, SMALLEST_ESS
from bayes_eou.likelihood.problem import Problem
from bayes_eou.model.model import priors_of
from bayes_eou.results.quantities import derive
from bayes_eou.results.result import problem_of
from bayes_eou.results.storage import current_versions
from bayes_eou.search.senses import Found, search_both_senses
from bayes_eou.support.arrays import Floats
from bayes_eou.support.limits import MAX_DRAWS
from bayes_eou.support.seeds import generator

TARGETS = (0.9, 0.98)
_USUAL_DRAWS, _LONGEST = 4000, 16
# In gradients times the numbers in each: roughly a minute.
_MOST_WORK = 1e9
# A longer band is summed by panels, and costs no more than this many numbers do.
_COST_OF_PANELS = 8192


def sample_posterior(problem: Problem, sampling: Sampling) -> Fit:
    """The silent core of ``fit``."""
    return sample_from_modes(*search_both_senses(problem, with_priors=True), sampling)


def sample_from_modes(best: Found, others: list[Found], sampling: Sampling) -> Fit:
    """Sample about the mode of most mass, and note the others that the chains never reach."""
    main, *rivals = basins_of(best, others)
    dimension = main.objective.dimension
    for target in TARGETS if sampling.target_accept is None else (sampling.target_accept,):
        framed, statistics = run_nuts(main.packed, dimension, sampling, target)
        if statistics["diverging"].mean() < MOST_DIVERGENT:
            break
    fit = _fit_of(main, rivals, framed, statistics, sampling, target)
    while more := lengths_lacking(fit, statistics):
        # Each chain goes on as a new one, which is tuned afresh.
        seed = int(generator(sampling.seed, 4, framed.shape[1]).integers(2**32))
        further = replace(sampling, seed=seed, draws=more * sampling.draws)
        new, new_statistics = run_nuts(main.packed, dimension, further, target)
        framed = np.concatenate([framed, new], axis=1)
        statistics = {k: np.hstack([each, new_statistics[k]]) for k, each in statistics.items()}
        thinning = framed.shape[1] // sampling.draws
        kept = {name: each[:, ::thinning] for name, each in statistics.items()}
        fit = _fit_of(main, rivals, framed[:, ::thinning], kept, sampling, target)
    return fit


def lengths_lacking(fit: Fit, statistics: dict[str, np.ndarray]) -> int:
    """How many times the kept draws to add, if only draws are lacking. A small run is a trial."""
    kept, drawn = statistics_of(fit)["loglik"].size, statistics["diverging"].size
    if kept < _USUAL_DRAWS or fit.verdict.ok or run_of(fit).missed_modes:
        return 0
    likelihood = problem_of(fit).likelihood
    cost = min(likelihood.observations, math.inf if likelihood.IN_TIME else _COST_OF_PANELS)
    work = statistics["n_steps"].sum() * cost
    if statistics["diverging"].mean() >= MOST_DIVERGENT or (drawn > kept and work > _MOST_WORK):
        return 0
    lengths, room = drawn // kept, (min(_LONGEST * kept, MAX_DRAWS) - drawn) // kept
    shortfall = 1.5 * SMALLEST_ESS / max(fit.verdict.ess, 1)
    return min(math.ceil(lengths * np.clip(shortfall - 1, 1, 3)), room)


def _fit_of(
    main: Basin,
    rivals: list[Basin],
    framed: Floats,
    statistics: dict[str, np.ndarray],
    sampling: Sampling,
    target: float,
) -> Fit:
    objective, problem, shape = main.objective, main.objective.problem, framed.shape[:2]
    points = main.mode.point + framed.reshape(-1, objective.dimension) @ main.factor.T
    values, joint = objective.values_at(points)
    for key in objective.absent:
        values[key] = priors_of(problem.model)[key].draw(generator(sampling.seed, 0), len(points))
    run = Run(
        seed=sampling.seed,
        tune=int(sampling.tune),
        target_accept=float(target),
        sampler="compiled",
        algorithm=ALGORITHM,
        versions=dict(current_versions()),
        missed_modes=missed_modes(rivals, objective, points),
    )
    posterior = {name: v.reshape(shape) for name, v in derive(problem.model, values).items()}
    return Fit(problem, posterior, statistics | {"loglik": joint.reshape(shape)}, run)
