"""The nearest maximum of an objective, by BFGS in compiled code.

SciPy's optimisers spend several times a small kernel's cost on each step, and a bootstrap
takes hundreds of thousands of steps.
"""

import math
from typing import NamedTuple

import numpy as np

from bayes_eou.engine.procedures import evaluate, inlined, routine
from bayes_eou.engine.program import handle
from bayes_eou.optimisation.objective import Objective
from bayes_eou.support.activity import tick
from bayes_eou.support.arrays import Floats

# Twice the rise that a Newton step promises, in log units. Their roots are the distance left to go:
# 10^-5 of a standard deviation, or 0.003 where rounding stops the search first.
_REACHED, _NEAR_ENOUGH = 1e-10, 1e-5
# In a log or logit: a longer step can land where the density is flat, and stay there.
_LONGEST_STEP = 3.0
# BFGS takes a few steps for each coordinate, and a model has some tens of those.
_MOST_STEPS = 400
# Flat directions get this curvature, a standard deviation of about 3 in a log or logit.
_LEAST_CURVATURE = 0.1
# A Gaussian's log density drops by 0.5 at one standard deviation.
_PLAUSIBLE_DROPS = (0.02, 8.0)
# Widths to try, a factor of 2 apart, from a long record's narrowest peak to a flat direction.
_REACHES = np.geomspace(3e-12, 3, 41)


class Optimum(NamedTuple):
    point: Floats
    value: float
    converged: bool


@inlined
def _inner(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@routine
def _bfgs(
    program: Floats, data: Floats, state: Floats, value: float, tolerance: float, steps: int
) -> tuple[float, float, bool]:
    """Returns the value, the rise still promised, and whether it has stopped of its own accord.

    The rows of ``state`` are the point, its gradient and the inverse curvature, and change in
    place. ``value`` is that of the previous call, or NaN at the start.
    """
    x, gradient, inverse = state[0], state[1], state[2:]
    size, promised = len(x), math.inf
    work = np.empty((4, size))
    direction, trial, trial_gradient, bent = work[0], work[1], work[2], work[3]
    if math.isnan(value):
        value = evaluate(program, x, data, gradient, x[:0])
    for _ in range(steps):
        longest = 0.0
        for i in range(size):
            direction[i] = _inner(inverse[i], gradient)
            longest = max(longest, abs(direction[i]))
        promised = _inner(direction, gradient)
        if not promised > tolerance:
            return value, promised, True
        limit = _LONGEST_STEP / longest
        step, shortened, accepted, reached = min(1.0, limit), False, False, value
        # Wolfe's conditions, with their usual constants. Forty halvings take a step to rounding.
        for _ in range(40):
            for i in range(size):
                trial[i] = x[i] + step * direction[i]
            reached = evaluate(program, trial, data, trial_gradient, x[:0])
            slope = _inner(direction, trial_gradient)
            accepted = reached >= value + 1e-4 * step * promised and math.isfinite(slope + reached)
            if not accepted:
                peak = 0.5 * promised * step / (value + promised * step - reached)
                step, shortened = step * (min(peak, 0.5) if peak > 0.1 else 0.1), True
            elif slope > 0.9 * promised and step < limit and not shortened:
                step, accepted = min(4 * step, limit), False
            else:
                break
        if not accepted or reached == value:
            return value, promised, True
        for i in range(size):
            x[i], direction[i] = trial[i], step * direction[i]
            gradient[i], trial[i] = trial_gradient[i], gradient[i] - trial_gradient[i]
        value, bend = reached, _inner(direction, trial)
        if bend > 0:
            for i in range(size):
                bent[i] = _inner(inverse[i], trial) / bend
            weight = (1 + _inner(bent, trial)) / bend
            for i in range(size):
                for j in range(size):
                    inverse[i, j] += weight * direction[i] * direction[j]
                    inverse[i, j] -= bent[i] * direction[j] + direction[i] * bent[j]
    return value, promised, False


def optimise(
    objective: Objective, start: Floats, covariance: Floats, tolerance: float = _REACHED
) -> Optimum:
    """``covariance`` sets the first steps: pass that of a nearby maximum, or of the start."""
    program, data = handle(objective.kernel.program), objective.kernel.data
    state = np.empty((len(start) + 2, len(start)))
    state[0], state[2:], value = start, covariance, math.nan
    for done in range(0, _MOST_STEPS, objective.evaluations_at_once):
        steps = min(objective.evaluations_at_once, _MOST_STEPS - done)
        value, promised, stopped = _bfgs(program, data, state, value, tolerance, steps)
        tick()
        if stopped:
            break
    point, finite = state[0].copy(), math.isfinite(value)
    return Optimum(point, value if finite else -math.inf, finite and abs(promised) < _NEAR_ENOUGH)


def covariance_at(objective: Objective, point: Floats) -> Floats:
    """The inverse of the curvature, made positive definite: Laplace's covariance at a maximum."""
    size = len(point)
    steps = np.full(size, 1e-6)
    centre = objective.evaluate(point)[1]
    for _ in range(4):
        gradients = objective.evaluate(point + np.diag(steps))[1]
        with np.errstate(all="ignore"):
            curvature = np.nan_to_num((centre - gradients) / steps[:, None], posinf=0, neginf=0)
        scale = np.sqrt(np.abs(np.diag(curvature)) + _LEAST_CURVATURE)
        # A peak in a long record can be narrower than the first step. Within a fiftieth of its
        # width, a difference of gradients gives the curvature.
        if np.all(steps * scale < 0.02):
            break
        steps = np.minimum(steps, 0.005 / scale)
    return _positive_inverse(curvature)


def spread_about(objective: Objective, optimum: Optimum) -> Floats:
    """Laplace's covariance, or one measured over the peak's whole width where that misleads.

    It does at a cusp, which some priors on rho have at the very circle.
    """

    def drops(moves: Floats) -> Floats:
        ahead, behind = (objective.evaluate(optimum.point + m)[0] for m in (moves, -moves))
        return optimum.value - np.fmax(ahead, -np.inf) / 2 - np.fmax(behind, -np.inf) / 2

    covariance = covariance_at(objective, optimum.point)
    at_one_sd = drops(np.linalg.cholesky(covariance).T.astype(float))
    if np.all((at_one_sd > _PLAUSIBLE_DROPS[0]) & (at_one_sd < _PLAUSIBLE_DROPS[1])):
        return covariance
    inside = [drops(np.outer(_REACHES, axis)) < 0.5 for axis in np.eye(len(covariance))]
    widths = np.array([_REACHES[each].max(initial=_REACHES[0]) for each in inside])
    ahead, behind = (objective.evaluate(optimum.point + np.diag(w))[1] for w in (widths, -widths))
    with np.errstate(all="ignore"):
        curvature = np.nan_to_num((behind - ahead) / (2 * widths[:, None]), posinf=0, neginf=0)
    return _positive_inverse(curvature)


def _positive_inverse(curvature: Floats) -> Floats:
    scale = np.sqrt(np.abs(np.diag(curvature)) + _LEAST_CURVATURE)
    scaled = (curvature + curvature.T) / 2 / np.outer(scale, scale)
    eigenvalues, vectors = np.linalg.eigh(scaled)
    positive = (vectors * np.abs(eigenvalues)) @ vectors.T
    # Near a singularity one eigenvalue can be so large that rounding swallows a fixed floor.
    rounding = max(1e-12, 1e-14 * np.abs(eigenvalues).max())
    floor = np.diag(_LEAST_CURVATURE / scale**2 + rounding)
    return np.ascontiguousarray(np.linalg.inv(positive + floor) / np.outer(scale, scale))


def optimise_fully(objective: Objective, start: Floats) -> Optimum:
    """With measured curvature, and again until a fresh measurement finds nothing to gain."""
    optimum = Optimum(start, -math.inf, False)
    # A maximum takes two rounds. One that still rises after six is running to an edge.
    for _ in range(6):
        earlier = optimum.value
        optimum = optimise(objective, optimum.point, covariance_at(objective, optimum.point))
        if not optimum.value - earlier > _NEAR_ENOUGH:
            return optimum
    return optimum._replace(converged=False)
