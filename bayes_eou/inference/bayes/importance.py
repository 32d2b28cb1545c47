"""Importance sampling: whether weights can be trusted, and a model's evidence."""

from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from bayes_eou.likelihood.problem import Problem
from bayes_eou.optimisation.modes import centred, find_modes
from bayes_eou.optimisation.objective import Objective
from bayes_eou.optimisation.optimiser import spread_about
from bayes_eou.support.arrays import Floats

# ArviZ's limit: under a heavier tail of weights, averages settle too slowly to be of use.
LARGEST_K = 0.7
# Points in each round. The first two only adapt the proposal, and the last gives the estimate.
_ROUNDS = (600, 900, 3000)
# Tails heavier than the posterior's keep the weights bounded; much heavier ones waste points.
_DEGREES_OF_FREEDOM = 6
# With fewer, the log evidence is uncertain by over 0.1, and that error is itself unreliable.
_FEWEST_EFFECTIVE = 100


class Evidence(NamedTuple):
    log: float
    error: float
    trusted: bool


def pareto_k(log_weights: Floats) -> float:
    """The shape of the weights' tail; above 0.7 their averages are unreliable."""
    from arviz_stats.base import array_stats

    # Given log_weights=True, ArviZ fits the tail of the logarithms, which is always light.
    weights = np.exp(log_weights - log_weights.max())
    start_of_tail = np.quantile(weights, 1 - 1 / np.sqrt(len(weights)))
    # ArviZ cannot fit a tail that is flat, or that is zero but for a few weights.
    if start_of_tail > 1 - 1e-9 or start_of_tail < 1e-100:
        return -np.inf if start_of_tail > 0.5 else np.inf
    with np.errstate(all="ignore"):
        k = float(array_stats.pareto_khat(weights[None], r_eff=1, tail="right"))
    return np.inf if np.isnan(k) else k


def effective_size(log_weights: Floats) -> float:
    return float(np.exp(2 * special.logsumexp(log_weights) - special.logsumexp(2 * log_weights)))


def resampled(log_weights: Floats, count: int | None = None) -> Any:
    """An index that draws from each row by its weights.

    It is systematic, which keeps their order, so that a chain's repeats count against its ESS.
    """
    count = count or log_weights.shape[1]
    shares = np.cumsum(special.softmax(log_weights, axis=1), axis=1)[:, :-1]
    places = np.array([np.searchsorted(each, (np.arange(count) + 0.5) / count) for each in shares])
    return np.arange(len(places))[:, None], places


def log_evidence(problem: Problem, rng: np.random.Generator) -> Evidence:
    """The marginal likelihood, from a Student-t at each mode, the first adapted as it goes."""
    objective = Objective(problem, with_priors=True)
    if not objective.dimension:
        return Evidence(float(objective.evaluate(np.empty(0))[0][0]), 0.0, True)
    objective, modes = centred(objective, find_modes(objective))
    centres = [mode.point for mode in modes]
    covariances = [spread_about(objective, mode) for mode in modes]
    masses = [
        m.value + np.linalg.slogdet(c)[1] / 2 for m, c in zip(modes, covariances, strict=True)
    ]
    shares = special.softmax(masses)
    main = int(np.argmax(shares))
    for size in _ROUNDS:
        counts = np.ceil(size * shares).astype(int)
        factors = [np.linalg.cholesky(covariance) for covariance in covariances]
        standard = stats.multivariate_t(np.zeros(objective.dimension), df=_DEGREES_OF_FREEDOM)
        points = np.vstack(
            [
                centre + standard.rvs(count, rng).reshape(count, -1) @ factor.T
                for centre, factor, count in zip(centres, factors, counts, strict=True)
            ]
        )
        densities = [
            standard.logpdf(np.linalg.solve(factor, (points - centre).T).T)
            + np.log(max(count, 1e-300) / len(points))
            - np.log(np.diag(factor)).sum()
            for centre, factor, count in zip(centres, factors, counts, strict=True)
        ]
        log_weights = objective.evaluate(points)[0] - special.logsumexp(densities, axis=0)
        log_weights = np.where(np.isfinite(log_weights), log_weights, -np.inf)
        own = np.argmax(densities, axis=0) == main
        centres[main], covariances[main] = _adapted(
            points[own], log_weights[own], centres[main], covariances[main]
        )
    effective = effective_size(log_weights)
    return Evidence(
        float(special.logsumexp(log_weights) - np.log(len(points))),
        float(np.sqrt(max(1 / effective - 1 / len(points), 0))),
        effective >= _FEWEST_EFFECTIVE and pareto_k(log_weights) <= LARGEST_K,
    )


def _adapted(
    points: Floats, log_weights: Floats, centre: Floats, covariance: Floats
) -> tuple[Floats, Floats]:
    """The weighted moments, held to the earlier ones as far as few points carry the weight."""
    effective = effective_size(log_weights)
    trust = effective / (effective + 3 * len(centre))
    weights = special.softmax(log_weights)
    mean = weights @ points
    spread = (points - mean).T * weights @ (points - mean)
    return centre + trust * (mean - centre), covariance + trust * (spread - covariance)
