"""The harmonics' coefficients, drawn after sampling, and the exact posterior of the rest.

The sampler sees an approximation of the integral over the coefficients. Here the exact integral is
found at some of its draws, which gives both the coefficients and that approximation's error.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bayes_eou.inference.bayes.importance import resampled
from bayes_eou.inference.bayes.posterior import (
    Fit,
    draws_of,
    own_log_priors,
    run_of,
    seed_of,
    statistics_of,
)
from bayes_eou.inference.results.intervals import even_rows
from bayes_eou.inference.results.result import problem_of
from bayes_eou.likelihood.problem import Problem
from bayes_eou.model.structure import theta_of
from bayes_eou.support.activity import activity
from bayes_eou.support.arrays import Floats, Integers
from bayes_eou.support.blas import one_blas_thread
from bayes_eou.support.seeds import generator
from bayes_eou.support.threads import map_in_threads

# They place an end of a 95% interval to 1.5% of its width.
_KEPT = 2000
# So many draws of the parameters give a coefficient's spread to about 2%. More are taken for as
# long as the products of their columns stay within the work, which is about a second's.
_FEWEST, _MOST, _WORK = 64, 256, 6e9
# Errors of this standard deviation in the log posterior can move a mean by no more than as many of
# its own. That leaves a 95% interval over 93%.
LARGEST_ERROR = 0.4


def with_coefficients(fit: Fit) -> Fit:
    """With draws of them if it has any, and its own draws reweighted if they need to be."""
    problem, seed, statistics = problem_of(fit), seed_of(fit), statistics_of(fit)
    if problem.integral is None:
        return fit
    values = {key: each.ravel() for key, each in draws_of(fit).items()}
    every: Integers = np.arange(statistics["loglik"].size).reshape(statistics["loglik"].shape)
    work = problem.likelihood.observations * problem.integral.centre.size**2
    count = min(int(np.clip(_WORK / work, _FEWEST, _MOST)), every.size)
    errors, drawn = _exact(problem, values, even_rows(values, count), seed)
    if errors.std() > LARGEST_ERROR:
        errors, drawn = _exact(problem, values, every[:, ::2].ravel(), seed)
        every = every[:, ::2][resampled(errors.reshape(len(every), -1), every.shape[1])]
    # A row that is taken twice gives another of its draws each time.
    (rows,) = resampled(errors[None], _KEPT)[1]
    turns = (np.arange(_KEPT) - np.searchsorted(rows, rows)) % drawn.shape[1]
    return Fit(
        replace(problem, coefficients=generator(seed, 7).permutation(drawn[rows, turns])),
        {key: each[every] for key, each in values.items()},
        {**statistics, "loglik": statistics["loglik"].ravel()[every]},
        run_of(fit),
        {key: each.ravel()[every] for key, each in own_log_priors(fit).items()},
    )


def _exact(
    problem: Problem, values: Mapping[str, Floats], rows: Integers, seed: int
) -> tuple[Floats, Floats]:
    """At each row: the exact log integral less the sampler's, and some draws of coefficients."""
    integral, model, each = problem.integral, problem.model, 2 * -(-_KEPT // len(rows))
    assert integral is not None
    least_squares = integral.least_squares(model, integral.rest)
    sampled = integral.kernel(model).evaluate(theta_of(model, values)[rows])[0]

    def exact(index: int) -> tuple[float, Floats]:
        own = {key: float(draws[rows[index]]) for key, draws in values.items()}
        found = integral.conditional(least_squares.equations(own), own)
        return found.log_integral, found.draws(generator(seed, 6, index), each)

    with one_blas_thread, activity("Drawing the constituents", len(rows)):
        found = map_in_threads(exact, len(rows), rows=len(problem.series))
    logarithms, drawn = map(np.array, zip(*found, strict=True))
    return logarithms - sampled, drawn
