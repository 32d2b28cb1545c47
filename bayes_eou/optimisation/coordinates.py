"""How each free parameter maps to the real line.

An ellipse with a uniform orientation lives in a disc, whose centre is the circle: there is no
seam at psi = ±pi/2 and no funnel at rho = 1. Any other free orientation lives on a ring.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special

from bayes_eou.model.priors import Prior, Setting
from bayes_eou.process.geometry import stretch
from bayes_eou.support.arrays import Floats

FIXED, LINEAR, EXPONENTIAL, INTERVAL, DISC, RING = range(6)
# The radius on a ring has this standard deviation about 1, which keeps chains off the centre.
RING_WIDTH = 0.15
ONE_SD = special.ndtr([-1.0, 0.0, 1.0])
# "Uniform(-1.57, 1.57)" means every orientation.
ROUNDED_PI = 0.01
# The square of its sinh, which a likelihood takes, is then still a double.
_LARGEST_STRETCH = 300.0


@dataclass(frozen=True)
class Map:
    """One slot's map. In a disc, stretch = base tanh(radius^scale / base)."""

    kind: int
    base: float
    scale: float = 0.0

    @property
    def dimension(self) -> int:
        return {FIXED: 0, DISC: 2, RING: 2}.get(self.kind, 1)

    def stretch(self, y: Any) -> Any:
        return self.base * np.tanh(np.exp(self.scale * y) / self.base)

    def value(self, y: Any) -> Any:
        """For numbers or symbols. For a disc, y is the log radius."""
        if self.kind == DISC:
            return np.exp(-self.stretch(y) / 2)
        unit = (
            special.expit(y)
            if self.kind == INTERVAL
            else np.exp(y)
            if self.kind == EXPONENTIAL
            else y
        )
        return self.base + self.scale * unit

    def forward(self, y: Floats) -> tuple[Floats, Floats]:
        """The value, and the log of the volume factor."""
        value, log_scale = self.value(y), math.log(abs(self.scale))
        if self.kind == DISC:
            power = np.exp(self.scale * y) / self.base
            volume = np.log(value * self.scale / np.pi) - 2 * np.logaddexp(power, -power)
            return value, volume + (self.scale - 2) * y
        if self.kind == INTERVAL:
            return value, log_scale + special.log_expit(y) + special.log_expit(-y)
        return value, log_scale + (y if self.kind == EXPONENTIAL else 0 * y)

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
        return Map(FIXED, setting if isinstance(setting, float) else 0.0)
    low, high = setting.support
    if math.isfinite(low) and math.isfinite(high):
        return Map(INTERVAL, low, high - low)
    if math.isfinite(low) or math.isfinite(high):
        return Map(EXPONENTIAL, low, 1.0) if math.isfinite(low) else Map(EXPONENTIAL, high, -1.0)
    below, centre, above = setting.ppf(ONE_SD)
    return Map(LINEAR, centre, (above - below) / 2)


def covers_circle(psi: Setting) -> bool:
    return isinstance(psi, Prior) and psi.support[1] - psi.support[0] >= math.pi - ROUNDED_PI


def is_uniform_orientation(psi: Setting) -> bool:
    if not isinstance(psi, Prior) or psi.call.family != "Uniform" or not covers_circle(psi):
        return False
    return abs(math.remainder(psi.support[1] - psi.support[0], math.pi)) <= ROUNDED_PI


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
    centre = np.mean(psi.support) if width <= math.pi + ROUNDED_PI else psi.ppf(0.5)
    return scalar_map(rho), Map(RING, float(centre))
