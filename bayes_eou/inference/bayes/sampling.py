"""From the modes of a posterior to its draws, with more or smaller steps where needed."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bayes_eou.inference.bayes.basins import Basin, basins_of, missed_modes
from bayes_eou.inference.bayes.by_stand_in import run_quickest
from bayes_eou.inference.bayes.coefficients import with_coefficients
from bayes_eou.inference.bayes.nuts import ALGORITHM, Chains, Sampling
from bayes_eou.inference.bayes.posterior import Fit, Run, run_of, statistics_of
from bayes_eou.inference.bayes.verdict import MOST_DIVERGENT, SMALLEST_ESS
from bayes_eou.inference.results.quantities import derive
from bayes_eou.inference.results.result import problem_of
from bayes_eou.inference.results.storage import current_versions
from bayes_eou.model.queries import priors_of
from bayes_eou.optimisation.senses import Found
from bayes_eou.support.limits import MAX_DRAWS
from bayes_eou.support.seeds import generator

# A second run takes shorter steps, which pass through a mild funnel without diverging.
TARGETS = (0.9, 0.98)
# The default number of draws. A run of fewer is taken for a trial, and is not lengthened.
_USUAL_DRAWS = 4000
# Chains that need more than this many lengths have a fault that more draws will not mend.
_LONGEST = 16
# In gradients times the numbers in each: roughly a minute.
_MOST_WORK = 1e9
# A longer band is summed by panels, and costs no more than this many numbers do.
_COST_OF_PANELS = 8192
# An ESS is itself uncertain, so the aim lies beyond the least that passes.
_ESS_MARGIN = 1.5

Sampler = Callable[[Basin, Sampling, float], Chains]


def sample_from_modes(
    best: Found, others: list[Found], sampling: Sampling, sampler: Sampler = run_quickest
) -> Fit:
    """Sample about the mode of most mass, and note the others that the chains never reach."""
    main, *rivals = basins_of(best, others)
    for target in TARGETS if sampling.target_accept is None else (sampling.target_accept,):
        chains = sampler(main, sampling, target)
        if chains.statistics["diverging"].mean() < MOST_DIVERGENT:
            break
    while True:
        fit = _fit_of(main, rivals, chains.thinned_to(sampling.draws), sampling, target)
        if not (more := _lengths_lacking(fit, chains.statistics)):
            fit = with_coefficients(fit)
            # Once the chains are thinned, longer ones cannot make up for uneven weights.
            is_thinned = chains.points.shape[1] > sampling.draws
            if is_thinned or not (more := _lengths_lacking(fit, chains.statistics)):
                return fit
        # Each chain goes on as a new one, which is tuned afresh.
        seed = int(generator(sampling.seed, 4, chains.points.shape[1]).integers(2**32))
        further = replace(sampling, seed=seed, draws=more * sampling.draws)
        chains = chains.followed_by(sampler(main, further, target))


def _lengths_lacking(fit: Fit, statistics: dict[str, np.ndarray]) -> int:
    """How many times the kept draws to add, if only draws are lacking.

    Each round makes the chains two to four times as long: a small ESS is too rough to aim further.
    """
    kept, drawn = statistics_of(fit)["loglik"].size, statistics["diverging"].size
    if kept < _USUAL_DRAWS or fit.verdict.ok or run_of(fit).missed_modes:
        return 0
    work = _work(fit, statistics["n_steps"])
    if statistics["diverging"].mean() >= MOST_DIVERGENT or (drawn > kept and work > _MOST_WORK):
        return 0
    lengths, room = drawn // kept, (min(_LONGEST * kept, MAX_DRAWS) - drawn) // kept
    shortfall = _ESS_MARGIN * SMALLEST_ESS / max(fit.verdict.ess, 1)
    return min(math.ceil(lengths * np.clip(shortfall - 1, 1, 3)), room)


def _work(fit: Fit, steps: np.ndarray) -> float:
    likelihood = problem_of(fit).likelihood
    cost = min(likelihood.observations, math.inf if likelihood.IN_TIME else _COST_OF_PANELS)
    return float(steps.sum() * cost)


def affordable_lengths(fit: Fit) -> int:
    """How many times as long a study may make this run unasked. A trial stays as it is."""
    steps = statistics_of(fit).get("n_steps", np.empty(0))
    if steps.size < _USUAL_DRAWS:
        return 1
    return max(1, int(min(_MOST_WORK / _work(fit, steps), MAX_DRAWS / steps.size)))


def _fit_of(
    main: Basin, rivals: list[Basin], chains: Chains, sampling: Sampling, target: float
) -> Fit:
    objective, problem, shape = main.objective, main.objective.problem, chains.points.shape[:2]
    points = chains.points.reshape(-1, objective.dimension)
    values, joint = objective.values_at(points), objective.loglik(points, chains.heights.ravel())
    for key in objective.absent:
        values[key] = priors_of(problem.model)[key].draw(generator(sampling.seed, 0), len(points))
    run = Run(
        seed=sampling.seed,
        tune=int(sampling.tune),
        target_accept=float(target),
        sampler=sampling.sampler,
        algorithm=ALGORITHM,
        versions=dict(current_versions()),
        missed_modes=missed_modes(rivals, objective, points),
    )
    posterior = {name: v.reshape(shape) for name, v in derive(problem.model, values).items()}
    return Fit(problem, posterior, chains.statistics | {"loglik": joint.reshape(shape)}, run)
