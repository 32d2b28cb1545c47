"""How each free parameter maps to the real line, and its prior's log density there.

An ellipse with a uniform orientation lives in a disc, whose centre is the circle: there is no
seam at psi = ±pi/2 and no funnel at rho = 1. Any other free orientation lives on a ring.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import interpolate, special

from bayes_eou.model.priors import Prior, Setting
from bayes_eou.process.geometry import stretch
from bayes_eou.search.objective_kernel import (
    DISC,
    EXPONENTIAL,
    FIXED,
    INTERVAL,
    LINEAR,
    RING,
    RING_WIDTH,
    TABLE_COLUMNS,
)
from bayes_eou.support.arrays import Floats

# Knots, in standard deviations: 0.01 apart at the centre, and out to about 1,500.
_KNOTS = np.sinh(np.linspace(-8, 8, 1601))
_ONE_SD = special.ndtr([-1.0, 0.0, 1.0])
_LARGEST_STRETCH = 300.0
# "Uniform(-1.57, 1.57)" means every orientation.
_ROUNDED_PI = 0.01
_RING_VOLUME = math.log(2 * RING_WIDTH * math.sqrt(2 * math.pi))
NO_TABLE = np.empty((0, TABLE_COLUMNS))


@dataclass(frozen=True)
class Map:
    """One slot's map. In a disc, stretch = base tanh(radius^scale / base)."""

    kind: int
    base: float
    scale: float = 0.0

    @property
    def dimension(self) -> int:
        return {FIXED: 0, DISC: 2, RING: 2}.get(self.kind, 1)

    def forward(self, y: Floats) -> tuple[Floats, Floats]:
        """The value, and the log of the volume factor. For a disc, y is the log radius."""
        if self.kind == DISC:
            power = np.exp(self.scale * y) / self.base
            rho = np.exp(-self.base * np.tanh(power) / 2)
            volume = np.log(rho * self.scale / np.pi) - 2 * np.logaddexp(power, -power)
            return rho, volume + (self.scale - 2) * y
        log_scale = math.log(abs(self.scale))
        if self.kind == INTERVAL:
            volume = log_scale + special.log_expit(y) + special.log_expit(-y)
            return self.base + self.scale * special.expit(y), volume
        if self.kind == EXPONENTIAL:
            return self.base + self.scale * np.exp(y), log_scale + y
        return self.base + self.scale * y, np.full_like(y, log_scale)

    def inverse(self, value: Floats) -> Floats:
        if self.kind == DISC:
            return np.log(self.base * np.arctanh(stretch(value) / self.base)) / self.scale
        unit = (value - self.base) / self.scale
        if self.kind == INTERVAL:
            return special.logit(unit)
        return np.log(unit) if self.kind == EXPONENTIAL else unit


@lru_cache(maxsize=256)
def scalar_map(setting: Setting) -> Map:
    if not isinstance(setting, Prior):
        return Map(FIXED, setting or 0.0)
    low, high = setting.support
    if math.isfinite(low) and math.isfinite(high):
        return Map(INTERVAL, low, high - low)
    if math.isfinite(low) or math.isfinite(high):
        return Map(EXPONENTIAL, low, 1.0) if math.isfinite(low) else Map(EXPONENTIAL, high, -1.0)
    below, centre, above = setting.ppf(_ONE_SD)
    return Map(LINEAR, centre, (above - below) / 2)


def covers_circle(psi: Setting) -> bool:
    return isinstance(psi, Prior) and psi.support[1] - psi.support[0] >= math.pi - _ROUNDED_PI


def is_uniform_orientation(psi: Setting) -> bool:
    if not isinstance(psi, Prior) or psi.call.family != "Uniform" or not covers_circle(psi):
        return False
    return abs(math.remainder(psi.support[1] - psi.support[0], math.pi)) <= _ROUNDED_PI


def circle_exponent(rho: Prior) -> float:
    """k, where the density of the stretch s behaves as s^(k - 1) near the circle."""
    near, nearer = rho.logpdf(np.exp(-np.array([1e-5, 1e-6]) / 2))
    return 1 + float(near - nearer) / math.log(10) if np.isfinite(nearer) else math.inf


@lru_cache(maxsize=256)
def ellipse_maps(rho: Setting, psi: Setting, with_priors: bool) -> tuple[Map, Map]:
    if not isinstance(psi, Prior) or not covers_circle(psi):
        return scalar_map(rho), scalar_map(psi)
    any_angle = is_uniform_orientation(psi) or not with_priors
    if isinstance(rho, Prior) and rho.support[1] == 1 and any_angle:
        exponent = round(circle_exponent(rho), 2) if with_priors else 2.0
        # A prior that shuns the circle leaves a hole in the disc; a ring suits that better.
        if 0 < exponent <= 4:
            largest = float(stretch(rho.support[0])) if rho.support[0] else _LARGEST_STRETCH
            # This power keeps the density finite at the centre.
            return Map(DISC, largest, max(1.0, 2 / exponent)), Map(FIXED, 0.0)
    width = psi.support[1] - psi.support[0]
    centre = np.mean(psi.support) if width <= math.pi + _ROUNDED_PI else psi.ppf(0.5)
    return scalar_map(rho), Map(RING, float(centre))


@lru_cache(maxsize=256)
def prior_table(prior: Prior, mapping: Map) -> Floats:
    """Rows of a knot and the four coefficients of the cubic that follows it."""
    if mapping.kind == FIXED:
        return NO_TABLE
    if mapping.kind == RING and is_uniform_orientation(prior):
        return np.array([[0.0, 0.0, 0.0, 0.0, -math.log(math.pi) - _RING_VOLUME]])
    if mapping.kind == RING:
        below, _, above = prior.ppf(_ONE_SD)
        spread = min((above - below) / 2, 1.0)
        reach = math.asinh((math.pi / 2 - _ROUNDED_PI / 2) / spread)
        knots = mapping.base + spread * np.sinh(np.linspace(-reach, reach, len(_KNOTS)))
        return _spline(knots, lambda psi: prior.orientation_logpdf(psi) - _RING_VOLUME)
    with np.errstate(all="ignore"):
        # Quantiles of a very skewed prior can round to the end of its range.
        marks = np.clip(mapping.inverse(prior.ppf(_ONE_SD)), -700, 700)
        centre, spread = marks[1], abs(marks[2] - marks[0]) / 2
        if mapping.kind != LINEAR and spread > 3:
            centre, spread = (0.0, 3.0) if mapping.kind != EXPONENTIAL else (marks[2], 3.0)
        knots = centre + spread * _KNOTS
        # Near a bound, rounding the value would put noise in the density.
        error = np.abs(mapping.inverse(mapping.forward(knots)[0]) - knots)
        knots = knots[error < 1e-8 * spread]

    def log_density(y: Floats) -> Floats:
        values, volume = mapping.forward(y)
        return prior.logpdf(values) + volume

    return _spline(knots, log_density)


def _spline(knots: Floats, log_density: Callable[[Floats], Floats]) -> Floats:
    with np.errstate(all="ignore"):
        heights = log_density(knots)
    usable = np.isfinite(heights)
    usable &= heights > heights[usable].max() - 1e7
    knots, heights = knots[usable], heights[usable]
    spline = interpolate.CubicSpline(knots, heights)
    beyond = [0.0, 0.0, float(spline(knots[-1], 1)), heights[-1]]
    return np.column_stack([knots, np.vstack([spline.c.T, beyond])])
