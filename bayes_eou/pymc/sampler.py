"""``sampler="pymc"``: the model of ``to_pymc``, sampled by ``pm.sample``."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import pymc as pm

from bayes_eou.inference.bayes.basins import Basin, located
from bayes_eou.inference.bayes.nuts import Chains, Sampling
from bayes_eou.pymc.compat import nutpie_arguments
from bayes_eou.pymc.members import member_named
from bayes_eou.pymc.named_model import named_model
from bayes_eou.pymc.traces import parameters_of, statistics_in


def run_pymc(basin: Basin, sampling: Sampling, target_accept: float) -> Chains:
    model = named_model(basin)
    with _quietly():
        trace = pm.sample(
            int(sampling.draws),
            tune=int(sampling.tune),
            chains=int(sampling.chains),
            random_seed=sampling.seed,
            target_accept=target_accept,
            progressbar=sampling.shows_progress,
            compute_convergence_checks=False,
            model=model,
            **nutpie_arguments(sampling.cores),
        )
    # nutpie swallows Ctrl-C, and returns a part of the draws as the whole.
    if trace.sample_stats["energy"].count() < sampling.draws * sampling.chains:
        raise KeyboardInterrupt
    points = located(basin.objective, parameters_of(member_named(model, None), model, trace))
    # PyMC's own densities are in coordinates of its own.
    heights = basin.objective.evaluate(points)[0].reshape(sampling.chains, sampling.draws)
    return Chains(points.reshape(*heights.shape, -1), heights, statistics_in(trace))


@contextmanager
def _quietly() -> Iterator[None]:
    """The verdict says all that matters of what PyMC would log or warn of."""
    logger = logging.getLogger("pymc")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logger.setLevel(level)
