"""A prior's log density over its unconstrained coordinate, as a table that the kernel reads."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import interpolate, special

from bayes_eou.model.priors import Prior
from bayes_eou.optimisation.coordinates import (
    EXPONENTIAL,
    LINEAR,
    ONE_SD,
    RING,
    RING_WIDTH,
    ROUNDED_PI,
    Map,
    is_uniform_orientation,
)
from bayes_eou.process.geometry import wrap_angle
from bayes_eou.support.arrays import Floats
from bayes_eou.support.errors import EOUError

# Knots, in standard deviations: 0.01 apart at the centre, and out to about 1,500.
_KNOTS = np.sinh(np.linspace(-8, 8, 1601))
# A quarter of a standard deviation apart, over all but 2 in 10^9 of its mass.
_ACROSS_A_PART = special.ndtr(np.linspace(-6, 6, 49))
_RING_VOLUME = math.log(2 * RING_WIDTH * math.sqrt(2 * math.pi))
# Far below the Monte Carlo error of any quantile.
_MISPLACED_MASS = 1e-5
# Each halves the gaps at a step in the density, and so the mass that is misplaced there.
_MOST_REFINEMENTS = 30


@lru_cache(maxsize=256)
def prior_table(prior: Prior, mapping: Map) -> Floats:
    """Rows of a knot and the four coefficients of the cubic that follows it."""
    if mapping.kind == RING and is_uniform_orientation(prior):
        return np.array([[0.0, 0.0, 0.0, 0.0, -math.log(math.pi) - _RING_VOLUME]])

    def log_density(y: Floats) -> Floats:
        if mapping.kind == RING:
            return prior.orientation_logpdf(y) - _RING_VOLUME
        values, volume = mapping.forward(y)
        return prior.logpdf(values) + volume

    with np.errstate(all="ignore"):
        knots = (_ring_knots if mapping.kind == RING else _line_knots)(prior, mapping)
        table = _fitted_table(knots, log_density)
    if table is None:
        raise EOUError(
            f"The prior {prior} is too narrow, too wide or too ragged for floating point; "
            "give a milder one, or fix the value."
        )
    return table


def _landmarks(prior: Prior) -> Floats:
    """Values within each part of a mixture, since a narrow one could fall between the knots."""
    return np.ravel([part.ppf(_ACROSS_A_PART) for part in prior.parts])


def _ring_knots(prior: Prior, mapping: Map) -> Floats:
    below, _, above = prior.ppf(ONE_SD)
    spread = min((above - below) / 2, 1.0)
    reach = math.asinh((math.pi / 2 - ROUNDED_PI / 2) / spread)
    knots = mapping.base + spread * np.sinh(np.linspace(-reach, reach, len(_KNOTS)))
    landmarks = wrap_angle(_landmarks(prior), mapping.base)
    return np.union1d(knots, landmarks[(knots[0] < landmarks) & (landmarks < knots[-1])])


def _line_knots(prior: Prior, mapping: Map) -> Floats:
    # Quantiles of a very skewed prior can round to the end of its range.
    marks = np.clip(mapping.inverse(prior.ppf(ONE_SD)), -700, 700)
    centre, spread = marks[1], abs(marks[2] - marks[0]) / 2
    # However vague the prior, the map itself bends within a few units.
    if mapping.kind != LINEAR and spread > 3:
        centre, spread = (0.0, 3.0) if mapping.kind != EXPONENTIAL else (marks[2], 3.0)
    knots = np.union1d(centre + spread * _KNOTS, mapping.inverse(_landmarks(prior)))
    # Near a bound, rounding the value would put noise in the density.
    error = np.abs(mapping.inverse(mapping.forward(knots)[0]) - knots)
    return knots[error < 1e-8 * spread]


def _fitted_table(knots: Floats, log_density: Callable[[Floats], Floats]) -> Floats | None:
    """Add knots until the table follows the density between them too; None if it never does."""
    for refinement in range(_MOST_REFINEMENTS):
        heights = log_density(knots)
        usable = np.isfinite(heights)
        top = heights[usable].max(initial=-np.inf)
        # Lower knots hold no mass, and would swamp the spline with their rounding.
        usable &= heights > top - 1e7
        knots, heights = knots[usable], heights[usable]
        if len(knots) < 2:
            break
        # A spline rings about a kink or a step, and a monotone curve does not.
        family = interpolate.PchipInterpolator if refinement else interpolate.CubicSpline
        curve, widths = family(knots, heights), np.diff(knots)
        middles = knots[:-1] + widths / 2
        mass = np.exp(log_density(middles) - top) * widths
        misplaced = np.abs(np.exp(curve(middles) - top) * widths - mass) / mass.sum()
        if misplaced.sum() < _MISPLACED_MASS:
            beyond = [0.0, 0.0, float(curve(knots[-1], 1)), heights[-1]]
            return np.column_stack([knots, np.vstack([curve.c.T, beyond])])
        knots = np.union1d(knots, middles[misplaced > _MISPLACED_MASS / len(middles)])
    return None
