"""The ellipse: its stretch, orientation and the map from a circle."""

import numpy as np
from numpy.typing import ArrayLike

from bayes_eou.support.arrays import Complexes, Floats


def stretch(rho: ArrayLike) -> Floats:
    """s = -2 ln(rho), the logarithm of the ratio of the axes."""
    return -2 * np.log(rho) + 0.0


def shape(rho: ArrayLike, psi: ArrayLike) -> Complexes:
    """sinh(s) exp(2i psi): one complex number for the ellipse, smooth through the circle."""
    return np.sinh(stretch(rho)) * np.exp(2j * np.asarray(psi))


def wrap_orientation(psi: ArrayLike, centre: ArrayLike = 0.0) -> Floats:
    """The same orientation within pi/2 of the centre."""
    angle = np.asarray(psi, dtype=float)
    return angle - np.pi * np.round((angle - centre) / np.pi)


def mean_orientation(psi: ArrayLike, weights: Floats | None = None) -> float:
    return float(np.angle(np.average(np.exp(2j * np.ravel(psi)), weights=weights)) / 2)
