"""Intervals by inverting the likelihood-ratio test, with its distribution from the replicates.

The signed root of twice the log likelihood ratio has nearly one distribution whatever the truth,
which an estimate's error has not. So each replicate gives that root for each coordinate, at the
value that it was simulated from, and then stands for the point at which the data's own profile
likelihood has the same roots. Percentiles of those points are the intervals.
"""

import math

import numpy as np
from scipy import special

from bayes_eou.optimisation.objective import Objective
from bayes_eou.optimisation.optimiser import Optimum, optimise
from bayes_eou.support.arrays import Floats

# Twice the rise that is left, in log units. Newton's estimate of a smaller one is good enough.
_NEARLY_THERE, _TOLERANCE = 0.2, 0.01
# A profile is tabulated in steps of the root between these, and is nearly straight within one.
_SHORTEST_RISE, _LONGEST_RISE = 0.6, 1.4
# Steps double along a flat profile, so this many reach the edge of any range.
_MOST_STEPS = 30
# In a logarithm or a logit, this far from the maximum is the edge.
_EDGE = 30.0


class Profiles:
    """The likelihood's maximum over all coordinates but one, for whatever data the objective holds.

    ``covariance`` is that of the original maximum, and only speeds the search.
    """

    def __init__(self, objective: Objective, covariance: Floats) -> None:
        self._objective, self._sd = objective, np.sqrt(np.diag(covariance))
        self._ridges = covariance / self._sd[:, None] ** 2
        # With a row and a column of zeros, the optimiser cannot move that coordinate.
        others = 1 - np.eye(len(covariance))
        given = covariance - self._ridges[:, :, None] * covariance[:, None, :]
        self._given = given * others[:, :, None] * others[:, None, :]

    def signed_roots(self, maximum: Optimum, truth: Floats) -> Floats:
        """Of each coordinate at its true value; positive where the estimate is above that."""
        errors = maximum.point - truth
        starts = np.vstack([maximum.point - errors[:, None] * self._ridges, truth])
        values, gradients = self._objective.evaluate(starts)
        left = np.einsum("ij,ijk,ik->i", gradients[:-1], self._given, gradients[:-1])
        heights = values[:-1] + left / 2
        for i in np.flatnonzero(~(left < _NEARLY_THERE) | ~(heights >= values[-1])):
            start = starts[i] if values[i] > values[-1] else truth
            heights[i] = optimise(self._objective, start, self._given[i], _TOLERANCE).value
        return np.sign(errors) * np.sqrt(2 * np.maximum(maximum.value - heights, 0))

    def points_at(self, maximum: Optimum, roots: Floats) -> Floats:
        """For each row of roots, the values that the data would give those roots."""
        points = np.tile(maximum.point, (len(roots), 1))
        for i, wanted in enumerate(roots.T):
            for side in (-1, 1):
                these = side * wanted <= 0
                reach = np.abs(wanted[these])
                points[these, i] = np.interp(reach, *self._walk(maximum, i, side, reach))
        return points

    def _walk(
        self, maximum: Optimum, i: int, side: int, wanted: Floats
    ) -> tuple[list[float], list[float]]:
        """Rising roots along one side of a profile, and the coordinate at each."""
        here, ridge, step = maximum.point, self._ridges[i], side * self._sd[i]
        roots, places = [0.0], [here[i]]
        for _ in range(_MOST_STEPS):
            far = abs(places[-1] - places[0]) > _EDGE * max(1.0, self._sd[i])
            if far or roots[-1] >= wanted.max(initial=0.0):
                break
            found = optimise(self._objective, here + step * ridge, self._given[i], _TOLERANCE)
            rise = math.sqrt(2 * max(maximum.value - found.value, 0)) - roots[-1]
            if rise > _LONGEST_RISE:
                step /= 2
                continue
            here, ridge = found.point, (found.point - here) / step
            roots.append(roots[-1] + max(rise, 1e-9))
            places.append(here[i])
            step *= 2 if rise < _SHORTEST_RISE else 1
        return roots, places


def beyond_an_edge(root: float, side: float, rng: np.random.Generator) -> float:
    """An edge stopped a replicate short, so its root is only known to lie further to that side.

    Left as it is, it would shorten the interval on the side away from the edge.
    """
    return float(-side * special.ndtri(special.ndtr(-abs(root)) * (1 - rng.random())))
