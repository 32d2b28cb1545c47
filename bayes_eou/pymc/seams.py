"""Chains that cannot cross the ends of the range that a user gave an orientation.

The two ends of a half turn are one orientation, but to PyMC they are as far apart as can be.
"""

import math

import numpy as np

from bayes_eou.inference.bayes.verdict import MASS_THAT_MATTERS
from bayes_eou.model.priors import Prior
from bayes_eou.optimisation.coordinates import covers_circle
from bayes_eou.process.geometry import mean_angle, wrap_angle
from bayes_eou.support.arrays import Floats

# In standard deviations. Where a normal loses a few percent beyond an end, about as much again lies
# this close to that end.
_NEAR = 0.25
# Fewer draws than this could all fall on one side of the seam by chance.
_FEWEST_NEAR = 20
# Of the draws near the seam, the share on each chain's lesser side. Chains that cross have 0.4.
_FEWEST_ACROSS = 0.1


def seam_failure(name: str, draws: Floats, prior: Prior | None) -> str | None:
    """``draws`` are by chain, as PyMC took them. An unknown prior is taken to end at ±pi/2."""
    if prior is not None and not covers_circle(prior):
        return None
    low, high = (-math.pi / 2, math.pi / 2) if prior is None else prior.support
    if math.isinf(high - low) or draws.min() < low or draws.max() > high:
        return None
    centre = mean_angle(draws)
    reach = _NEAR * wrap_angle(draws, centre).std()
    for end in (low, high):
        distances = wrap_angle(draws - end)
        near = np.abs(distances) < reach
        sides = np.array([(near & side).sum(axis=1) for side in (distances < 0, distances > 0)])
        matters = near.sum() >= max(_FEWEST_NEAR, MASS_THAT_MATTERS * draws.size)
        if matters and sides.min(axis=0).sum() < _FEWEST_ACROSS * near.sum():
            return (
                f"The posterior of {name} runs over the end of its range, where {low:.3g} and "
                f"{high:.3g} meet, and no number of draws lets a chain cross there; centre the "
                f"range on it, as in pm.Uniform({name!r}, {centre:.2f} - np.pi/2, {centre:.2f} + "
                "np.pi/2), or leave rho and psi to eou.observe, which samples them without a seam."
            )
    return None
