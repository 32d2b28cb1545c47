"""The ellipse: its stretch, orientation and the map from a circle."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayes_eou.support.arrays import Complexes, Floats


def stretch(rho: ArrayLike) -> Floats:
    """s = -2 ln(rho), the logarithm of the ratio of the axes."""
    return -2 * np.log(rho) + 0.0


def eccentricity_of(rho: ArrayLike) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.sqrt(-np.expm1(4 * np.log(rho))) + 0.0


def rho_of(eccentricity: Any) -> Any:
    """For numbers or PyMC's variables."""
    return (1 - eccentricity**2) ** 0.25


def shape(rho: ArrayLike, psi: ArrayLike) -> Complexes:
    """sinh(s) exp(2i psi): one complex number for the ellipse, smooth through the circle."""
    return np.sinh(stretch(rho)) * np.exp(np.multiply(2j, psi))


def wrap_angle(angle: ArrayLike, centre: ArrayLike = 0.0, turn: float = np.pi) -> Floats:
    """The same angle within half a turn of the centre. An orientation's whole turn is pi."""
    angle = np.asarray(angle, dtype=float)
    return angle - turn * np.round((angle - centre) / turn)


def mean_angle(angles: ArrayLike, turn: float = np.pi) -> float:
    speed = 2 * np.pi / turn
    return float(np.angle(np.mean(np.exp(1j * speed * np.ravel(angles)))) / speed)
