"""The bootstrap: resample, refit, and count what went wrong."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_eou.data.series import Series
from bayes_eou.inference.frequentist.inversion import Profiles
from bayes_eou.inference.frequentist.maximum import Maximum, doubts, maximise, values_of
from bayes_eou.inference.frequentist.refit import Plan, Refitter, plan_refits
from bayes_eou.inference.frequentist.replicates import Bootstrap
from bayes_eou.inference.results.quantities import derive
from bayes_eou.inference.results.result import problem_of
from bayes_eou.inference.results.storage import current_versions
from bayes_eou.likelihood.base import Replicate
from bayes_eou.likelihood.likelihoods import Unset
from bayes_eou.likelihood.problem import Problem
from bayes_eou.model.components import as_model
from bayes_eou.model.copies import without_lost_priors
from bayes_eou.model.harmonics import COEFFICIENTS
from bayes_eou.model.model import Model, options_of, orbiting
from bayes_eou.model.roles import Values
from bayes_eou.model.values import simulate_values
from bayes_eou.optimisation.objective import Objective
from bayes_eou.optimisation.optimiser import Optimum
from bayes_eou.selection.suggestion import announcement, stated_or_suggested
from bayes_eou.support.activity import showing_progress
from bayes_eou.support.arrays import Floats
from bayes_eou.support.errors import EOUError, notice, unknown, whole_number
from bayes_eou.support.limits import MAX_REPLICATES
from bayes_eou.support.parallel import describe_failure, run_tasks
from bayes_eou.support.seeds import as_seed, generator

METHODS = ("periodogram", "smoothed", "parametric")
INTERVALS = ("inverted", "percentile")
# A batch takes roughly a tenth of a second.
_NUMBERS_PER_BATCH, _LARGEST_BATCH = 400_000, 500


class Batch(NamedTuple):
    """Replicates that share one stream of random numbers, wherever they run."""

    problem: Problem
    method: str
    inverted: bool
    fitted: dict[str, float]
    plan: Plan
    seed: int
    first: int
    size: int


class Refits(NamedTuple):
    """The replicates that converged: their numbers, parameters, boundaries and signed roots."""

    numbers: list[int]
    values: dict[str, Floats]
    boundaries: list[tuple[str, ...]]
    roots: list[Floats]


def bootstrap(
    series: Series,
    model: Model | None = None,
    *,
    likelihood: str | None = None,
    band: Any = Unset.BAND,
    aliasing: bool | int | None = None,
    method: str | None = None,
    interval: str | None = None,
    replicates: int = 1000,
    seed: int | None = None,
    executor: Any = None,
    progress: bool = True,
) -> Bootstrap:
    """Standard errors and confidence intervals for the estimates of ``mle``.

    Parameters
    ----------
    series, model, likelihood, band, aliasing
        As for ``mle``.
    method
        "periodogram" and "smoothed" are the paper's: each ordinate of the periodogram, raw or
        averaged over 21 frequencies, times an exponential variable. They keep no phases, so they
        go with "marginal", whose default is the first. "parametric" simulates from the maximum,
        and is the default for every other likelihood.
    interval
        "inverted", the default for "parametric", holds the values that a likelihood-ratio test
        does not reject, with that test's distribution taken from the replicates. "percentile" is
        the paper's, and the only one for its two schemes.
    replicates, seed
        The result depends on these two, and not on the executor.
    executor
        None for this machine's cores, a number of workers, a ``concurrent.futures`` executor or
        a Dask client.
    progress
        Whether a long run shows a bar.
    """
    replicates, seed = whole_number("replicates", replicates, 2, MAX_REPLICATES), as_seed(seed)
    if method is not None and method not in METHODS:
        raise unknown("bootstrap method", method, METHODS)
    if interval is not None and interval not in INTERVALS:
        raise unknown("bootstrap interval", interval, INTERVALS)
    if interval == "inverted" and method is None:
        method = "parametric"
    if interval == "inverted" and method != "parametric":
        raise EOUError(f'method="{method}" has only percentile intervals; leave interval out.')
    if likelihood is None and method not in (None, "parametric"):
        likelihood = options_of(as_model(model)).get("likelihood", "marginal")
    problem, found = stated_or_suggested(
        series, without_lost_priors(model), likelihood, band, aliasing, progress=progress
    )
    if found and progress:
        print(announcement(problem, found))
    method = method or ("parametric" if problem.likelihood.SEES_ORIENTATION else "periodogram")
    _check_method(problem, method)
    with showing_progress(progress):
        maximum, optima = maximise(problem)
    inverted = method == "parametric" and interval != "percentile"
    result = resample(
        maximum, optima, method, replicates, seed, executor, progress, inverted=inverted
    )
    for sentence in result.warnings:
        notice(sentence)
    return result


def _check_method(problem: Problem, method: str) -> None:
    likelihood = problem.method.likelihood
    if method != "parametric" and problem.integral:
        raise EOUError(f'method="{method}" keeps no phases, as a tide needs; use "parametric".')
    if method != "parametric" and not problem.likelihood.uses_only_power:
        raise EOUError(
            f'method="{method}" resamples only a power spectrum, and "{likelihood}" also needs '
            'phases; use likelihood="marginal" or method="parametric".'
        )


def resample(
    maximum: Maximum,
    optima: list[Optimum],
    method: str,
    replicates: int,
    seed: int,
    executor: Any,
    progress: bool,
    *,
    inverted: bool = False,
) -> Bootstrap:
    """The bootstrap of what ``maximise`` found, without warnings."""
    batches = batches_for(maximum, optima, method, replicates, seed, inverted=inverted)
    outcomes = dict(
        run_tasks(_run_batch, batches, executor=executor, label="Bootstrap", progress=progress)
    )
    errors = [outcome for outcome in outcomes.values() if isinstance(outcome, Exception)]
    done = [each for _, each in sorted(outcomes.items()) if isinstance(each, Refits)]
    numbers = [number for refits in done for number in refits.numbers]
    cause = describe_failure(errors[0]) if errors else ""
    if len(numbers) < 2:
        remedy = " ".join(doubts(maximum)) or "Simplify the model, or try executor=1."
        raise EOUError(
            f"{replicates - len(numbers):,} of {replicates:,} replicates failed "
            f"({cause or 'no convergence'}). {remedy}"
        )
    if errors:
        notice(f"Some replicates were lost to an error, and count as failed ({cause}).")
    values = {key: np.concatenate([each.values[key] for each in done]) for key in done[0].values}
    samples = pd.DataFrame(derive(maximum.model, values), index=pd.Index(numbers, name="replicate"))
    limits = None
    if inverted:
        roots = np.array([each for refits in done for each in refits.roots])
        limits = pd.DataFrame(_inverted(batches[0], roots, values), index=samples.index)
    boundaries = [names for refits in done for names in refits.boundaries if names]
    counts = {key: sum(key in names for names in boundaries) for key in values}
    return Bootstrap(
        maximum,
        samples,
        limits,
        method=method,
        seed=seed,
        failed=replicates - len(numbers),
        on_boundary=len(boundaries),
        boundary_counts={key: count for key, count in counts.items() if count},
        versions=dict(current_versions()),
    )


def _inverted(batch: Batch, roots: Floats, values: dict[str, Floats]) -> dict[str, Floats]:
    objective, plan = Objective(batch.problem, with_priors=False), batch.plan
    points = Profiles(objective, plan.starts[0].covariance).points_at(plan.maximum, roots)
    found = objective.finite_values(points) | {key: values[key] for key in objective.absent}
    # A profile follows one peak, so a replicate that went to another keeps its own values.
    strayed = np.isnan(roots).any(axis=1)
    kept = {key: np.where(strayed, values[key], each) for key, each in found.items()}
    return derive(batch.problem.model, kept)


def batches_for(
    maximum: Maximum,
    optima: list[Optimum],
    method: str,
    replicates: int,
    seed: int,
    *,
    inverted: bool = False,
) -> list[Batch]:
    problem = problem_of(maximum)
    plan = plan_refits(Objective(problem, with_priors=False), optima)
    work = problem.likelihood.replicate_size * len(orbiting(problem.model)) ** 2
    size = min(max(_NUMBERS_PER_BATCH // work, 1), _LARGEST_BATCH)
    shared = problem, method, inverted, maximum.params, plan, seed
    return [
        Batch(*shared, first, min(size, replicates - first)) for first in range(0, replicates, size)
    ]


def batch_data(batch: Batch) -> Iterator[Replicate]:
    likelihood, rng = batch.problem.likelihood, generator(batch.seed, batch.first)
    if batch.problem.integral:
        return (_with_harmonics(batch.problem, batch.fitted, rng) for _ in range(batch.size))
    if batch.method == "parametric":
        return likelihood.replicates(batch.fitted, rng, batch.size)
    return likelihood.resampled(batch.fitted, rng, batch.size, smoothed=batch.method == "smoothed")


def _with_harmonics(problem: Problem, fitted: Values, rng: np.random.Generator) -> Replicate:
    """Their coefficients are random, so each replicate draws its own and integrates them out."""
    assert problem.integral is not None
    drawn = problem.integral.component.drawn(problem.integral.prior(fitted), rng)
    values = {**fitted, COEFFICIENTS: drawn}
    series = simulate_values(problem.model, values, problem.likelihood.template, rng)
    return Replicate(replace(problem, series=series).kernel.data)


def _run_batch(batch: Batch) -> Refits:
    objective = Objective(batch.problem, with_priors=False)
    refitter, has_phases = Refitter(objective, batch.plan), batch.method == "parametric"
    numbers, points, boundaries, angles, roots = [], [], [], [], []
    rng = generator(batch.seed, batch.first, 1)
    for number, (data, coefficients) in enumerate(batch_data(batch), start=batch.first):
        optimum, boundary = refitter.refit(data)
        if optimum.converged:
            numbers.append(number)
            points.append(optimum.point)
            boundaries.append(boundary)
            roots += [refitter.signed_roots(optimum, boundary, rng)] if batch.inverted else []
            estimated = objective.absent and has_phases
            angles.append(
                values_of(objective, optimum.point, coefficients) if estimated else batch.fitted
            )
    values = objective.finite_values(np.reshape(points, (-1, objective.dimension)))
    values |= {key: np.array([each[key] for each in angles]) for key in objective.absent}
    return Refits(numbers, values, boundaries, roots)
