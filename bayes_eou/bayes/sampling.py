"""From a series and a model to a posterior."""

from typing import Any

from bayes_eou.bayes.basins import basins_of, missed_modes
from bayes_eou.bayes.fit import Fit, Run
from bayes_eou.bayes.nuts import Sampling, run_nuts
from bayes_eou.bayes.verdict import MOST_DIVERGENT
from bayes_eou.data.series import Series
from bayes_eou.likelihood.likelihoods import Unset
from bayes_eou.likelihood.problem import Problem, pose
from bayes_eou.model.model import Model, priors_of
from bayes_eou.results.quantities import derive
from bayes_eou.results.storage import current_versions
from bayes_eou.search.senses import Found, search_both_senses
from bayes_eou.support.errors import notice
from bayes_eou.support.seeds import as_seed, generator

TARGETS = (0.9, 0.98)


def fit(
    series: Series,
    model: Model | None = None,
    *,
    likelihood: str | None = None,
    band: Any = Unset.BAND,
    aliasing: bool | int | None = None,
    draws: int = 1000,
    tune: int = 500,
    chains: int = 4,
    seed: int | None = None,
    cores: int | None = None,
    target_accept: float | None = None,
    progress: bool = True,
) -> Fit:
    """Sample the posterior with NUTS, and say whether it can be trusted.

    Parameters
    ----------
    model
        Components joined with +. Left out, it is one ``EOU()`` with default priors.
    likelihood
        "whittle", "marginal", "debiased", "exact" or "kalman". Left out, it is "whittle" for a
        regular, complete series ("exact" if the model has ``driven_by`` or a Matérn slope over 2),
        and "kalman" for any other.
    band
        One inclusive (low, high) in signed cycles per unit of time, a list of them, or None
        for every frequency. It is mirrored when the likelihood needs both signs.
    aliasing
        True for all aliases in closed form (the default), False, or the number on each side.
    draws, tune, chains
        Kept and discarded draws in each chain, and the number of chains.
    seed
        The same seed gives the same draws, whatever ``cores`` is. Left out, one is drawn and
        kept as ``Fit.seed``.
    target_accept
        NUTS's acceptance rate. Left out it is 0.9, and 0.98 in a second run if over 0.5% of
        the first run's draws diverge.
    progress
        Show a progress bar (on a terminal or in a notebook) and print the verdict. Failed
        diagnostics and cautions are warnings in either case.
    """
    sampling = Sampling(as_seed(seed), draws, tune, chains, cores, target_accept, progress)
    result = sample_posterior(pose(series, model, likelihood, band, aliasing), sampling)
    verdict = result.verdict
    if progress:
        print(*verdict.account(), sep="\n")
    for message in (*verdict.failures, *verdict.cautions):
        notice(message)
    return result


def sample_posterior(problem: Problem, sampling: Sampling) -> Fit:
    """The silent core of ``fit``."""
    return sample_from_modes(*search_both_senses(problem, with_priors=True), sampling)


def sample_from_modes(best: Found, others: list[Found], sampling: Sampling) -> Fit:
    """Sample about the mode of most mass, and note the others that the chains never reach."""
    main, *lesser = basins_of(best, others)
    objective, problem = main.objective, main.objective.problem
    centre, axes = main.mode.point, main.factor.T
    packed = objective.in_frame(centre, axes)
    for target in TARGETS if sampling.target_accept is None else (sampling.target_accept,):
        framed, statistics = run_nuts(packed, objective.dimension, sampling, target)
        if statistics["diverging"].mean() < MOST_DIVERGENT:
            break
    shape = framed.shape[:2]
    points = centre + framed.reshape(-1, objective.dimension) @ axes
    values, joint = objective.values_at(points)
    for key in objective.absent:
        values[key] = priors_of(problem.model)[key].draw(generator(sampling.seed, 0), len(points))
    run = Run(
        seed=sampling.seed,
        tune=int(sampling.tune),
        target_accept=float(target),
        versions=dict(current_versions()),
        missed_modes=missed_modes(lesser, objective, points),
    )
    posterior = {name: v.reshape(shape) for name, v in derive(problem.model, values).items()}
    return Fit(problem, posterior, statistics | {"loglik": joint.reshape(shape)}, run)
