"""The harmonics' coefficients, drawn after sampling, and the exact posterior of the rest.

The sampler sees an approximation of the integral over the coefficients. Here the exact integral is
found at some of its draws, which gives both the coefficients and that approximation's error.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy import special, stats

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
from bayes_eou.likelihood.problem import DRAWN, Problem
from bayes_eou.model.queries import priors_of
from bayes_eou.model.structure import theta_of
from bayes_eou.support.activity import activity
from bayes_eou.support.arrays import Floats, Integers
from bayes_eou.support.blas import one_blas_thread
from bayes_eou.support.seeds import generator
from bayes_eou.support.threads import map_in_threads

# So many draws of the parameters give a coefficient's spread to about 2%. More are taken for as
# long as the products of their columns stay within the work, which is about a second's.
_FEWEST, _MOST, _WORK = 64, 256, 6e9
# Standard deviations of the error in the log posterior. The first is of the part that goes with one
# parameter, which can move its median by as many of its own, or take a ninth from its spread. Past
# that or the second, which is of all, the draws are weighted by a sum of such parts. If that sum
# leaves more than the third, every draw gets its own exact weight.
LARGEST_ERRORS = 0.15, 0.6, 0.8
# The sum's own noise then moves a median by under a twentieth of a standard deviation.
_ROWS_A_COLUMN = 7


def with_coefficients(fit: Fit) -> Fit:
    """With draws of them if it has any, and its own draws reweighted if they need to be."""
    problem, seed, statistics = problem_of(fit), seed_of(fit), statistics_of(fit)
    if problem.integral is None:
        return fit
    values = {key: each.ravel() for key, each in draws_of(fit).items()}
    every: Integers = np.arange(statistics["loglik"].size).reshape(statistics["loglik"].shape)
    work = problem.likelihood.observations * problem.integral.centre.size**2
    count = min(int(np.clip(_WORK / work, _FEWEST, _MOST)), every.size)
    errors, drawn = _exact(problem, values, rows := even_rows(values, count), seed)
    parabolas = [_parabolas(values[key]) for key in priors_of(problem.model)]
    largest = max(errors.var(ddof=1) - _fitted(errors, x[rows])[1] for x in parabolas)
    if largest > LARGEST_ERRORS[0] ** 2 or errors.std() > LARGEST_ERRORS[1]:
        design = np.hstack(parabolas)
        count = min(max(_MOST, _ROWS_A_COLUMN * design.shape[1]), every.size)
        errors, drawn = _exact(problem, values, rows := even_rows(values, count), seed)
        factors, left = _fitted(errors, design[rows])
        weights = design @ factors
        if not left < LARGEST_ERRORS[2] ** 2:
            weights, drawn = _exact(problem, values, every.ravel(), seed)
            errors = weights
        every = every[resampled(weights.reshape(every.shape))]
    # A row that is taken twice gives another of its draws each time.
    (rows,) = resampled(errors[None], DRAWN)[1]
    turns = (np.arange(DRAWN) - np.searchsorted(rows, rows)) % drawn.shape[1]
    return Fit(
        replace(problem, coefficients=generator(seed, 7).permutation(drawn[rows, turns])),
        {key: each[every] for key, each in values.items()},
        {**statistics, "loglik": statistics["loglik"].ravel()[every]},
        run_of(fit),
        {key: each.ravel()[every] for key, each in own_log_priors(fit).items()},
    )


def _parabolas(draws: Floats) -> Floats:
    """Two columns, in the normal scores of the draws."""
    scores = special.ndtri(stats.rankdata(draws) / (len(draws) + 1))
    return np.column_stack([scores, scores**2])


def _fitted(errors: Floats, design: Floats) -> tuple[Floats, float]:
    """The columns' factors, and the variance that they leave."""
    centred, spare = design - design.mean(axis=0), len(errors) - design.shape[1] - 1
    factors = np.linalg.lstsq(centred, errors - errors.mean())[0]
    left = np.var(errors - centred @ factors) * len(errors)
    return factors, float(left / spare) if spare > 0 else np.inf


def _exact(
    problem: Problem, values: Mapping[str, Floats], rows: Integers, seed: int
) -> tuple[Floats, Floats]:
    """At each row: the exact log likelihood less the sampler's, and some draws of coefficients."""
    integral, model, each = problem.integral, problem.model, 2 * -(-DRAWN // len(rows))
    assert integral is not None
    least_squares = integral.least_squares(model, integral.rest)
    thetas, coupling = theta_of(model, values)[rows], integral.coupling.of(model)
    kernels = problem.kernel, problem.likelihood_of(integral.rest).kernel
    sampled, given_centre = (kernel.evaluate(thetas)[0] for kernel in kernels)

    def exact(index: int) -> tuple[float, Floats]:
        own = {key: float(draws[rows[index]]) for key, draws in values.items()}
        found = integral.conditional(least_squares.equations(own), own)
        drawn = found.draws(generator(seed, 6, index), each)
        return found.log_integral, drawn - coupling.move(model, own)

    with one_blas_thread, activity("Drawing the constituents", len(rows)):
        found = map_in_threads(exact, len(rows), rows=len(problem.series), compiled=True)
    logarithms, drawn = map(np.array, zip(*found, strict=True))
    return given_centre + logarithms - sampled, drawn
