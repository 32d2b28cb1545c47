"""Coordinates for the coefficients of a smooth change, in which they are nearly standard normals.

A coefficient is its spread s times a standard normal z. Where the data say little, z is the right
coordinate, and where they say much, the coefficient is: the other makes a funnel. If the log
likelihood is about h c - p c^2 / 2 in a coefficient c, the coordinate y with

    z = s h b^2 + b y, and b = 1 / sqrt(1 + p s^2)

is right in both cases. A mode in y is also one of the posterior with the coefficients integrated
out, so Laplace's evidence holds there. Any p and h give the same posterior.
"""

from typing import Any

import numpy as np

from bayes_eou.likelihood.problem import Problem
from bayes_eou.model.change import Change
from bayes_eou.model.component import Component
from bayes_eou.model.model import components_of, settings_of
from bayes_eou.model.roles import Values
from bayes_eou.model.schedule import changes_in
from bayes_eou.model.structure import theta_of

# In a logarithm, or in radians over the record: far less than the data can tell.
_STEP = 1e-3


def shift_and_scale(spread: Any, precision: Any, pull: Any) -> tuple[Any, Any]:
    """Of y in z. This runs on symbols too."""
    variance = 1 / (1 + precision * spread * spread)
    return spread * pull * variance, np.sqrt(variance)


def spreads_of(component: Component, change: Change, values: Values, duration: Any) -> Values:
    """By the names of the coefficients."""
    return {component.key(k): v for k, v in change.spreads(component.own(values), duration).items()}


def centring_at(problem: Problem, values: Values) -> dict[str, tuple[float, float]]:
    """For each coefficient, p and h about these values."""
    found, keys = dict[str, tuple[float, float]](), list(settings_of(problem.model))
    for _, component, change in changes_in(components_of(problem.model)):
        named = spreads_of(component, change, values, change.duration)
        if not (spreads := np.array(list(named.values()))).size or not spreads.all():
            continue
        at, step = [keys.index(key) for key in named], _STEP / (change.positive or change.duration)
        thetas = np.tile(theta_of(problem.model, values), (len(at) + 1, 1))
        thetas[range(1, len(at) + 1), at] += step / spreads
        slopes = problem.likelihood.kernel.evaluate(thetas)[1][:, at] / spreads
        # The cosines are all informed alike, and their mean is the steadier estimate.
        precision = max(float(np.mean(slopes[0] - np.diag(slopes[1:]))) / step, 0.0)
        pulls = precision * spreads * thetas[0, at] + slopes[0]
        found |= {key: (precision, float(h)) for key, h in zip(named, pulls, strict=True)}
    return found
