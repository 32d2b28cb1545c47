"""The coordinates in which PyMC samples the variables that we create.

They are those of ``search.coordinates``, centred on the mode and scaled by its spread. PyMC
starts each chain up to one unit from its initial point, and a unit of beta itself could hold
several other peaks.
"""

import math
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.transforms import Interval
from pymc.logprob.transforms import Transform

from bayes_eou.bayes.density import as_doubles
from bayes_eou.search.coordinates import Map
from bayes_eou.search.objective_kernel import RING_WIDTH
from bayes_eou.support.arrays import Floats


class Standardised(Transform):
    """Samples x, where the inner transform's coordinate is centre + factor x.

    PyMC cannot compute the log likelihood of a model that has an ``initval``. So the mode is
    made the start here: ``forward`` sends PyMC's own starting value, ``usual``, to it.
    """

    name = "standardised"

    def __init__(self, inner: Transform, centre: Floats, factor: np.ndarray, usual: Any) -> None:
        self.inner, self.usual = inner, usual
        self.centre, self.factor = np.squeeze(centre), np.squeeze(factor)

    def _inner_coordinate(self, value: Any) -> Any:
        return as_doubles(self.centre) + _times(self.factor, value)

    def forward(self, value: Any, *inputs: Any) -> Any:
        inverse = np.linalg.inv(self.factor) if self.factor.ndim else 1 / self.factor
        moved = _times(inverse, self.inner.forward(value) - as_doubles(self.centre))
        return pt.switch(pt.all(pt.eq(value, self.usual)), 0.0, moved)

    def backward(self, value: Any, *inputs: Any) -> Any:
        return self.inner.backward(self._inner_coordinate(value))

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        volume = np.linalg.slogdet(np.atleast_2d(self.factor))[1]
        return self.inner.log_jac_det(self._inner_coordinate(value)) + as_doubles(volume)


def _times(matrix: np.ndarray, value: Any) -> Any:
    if not np.ndim(matrix):
        return as_doubles(matrix) * value
    # Spelt out, since a product of matrices would bring in BLAS.
    return pt.stack([_times(a, value[0]) + _times(b, value[1]) for a, b in matrix])


class _Unchanged(Transform):
    def forward(self, value: Any, *inputs: Any) -> Any:
        return value

    def backward(self, value: Any, *inputs: Any) -> Any:
        return value

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return pt.zeros_like(value)


def onto(support: tuple[float, float]) -> Transform:
    """PyMC's usual transform for that range."""
    ends = [np.float64(end) if math.isfinite(end) else None for end in support]
    return _Unchanged() if ends == [None, None] else Interval(*ends)


class Ring(Transform):
    """An orientation within a quarter turn of ``centre``, as half the angle of a point.

    The point's distance from the origin is a spare coordinate, which stays near 1.
    """

    def __init__(self, centre: float) -> None:
        self.centre = centre

    def forward(self, value: Any, *inputs: Any) -> Any:
        return pt.stack([pt.cos(2 * value), pt.sin(2 * value)])

    def backward(self, value: Any, *inputs: Any) -> Any:
        # The centre is 0 or ±pi/2, so the point is as it is or opposite.
        x, y = (-value[0], -value[1]) if self.centre else (value[0], value[1])
        return as_doubles(self.centre) + pt.arctan2(y, x) / 2

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        spare = (_radius(value) - 1) / as_doubles(RING_WIDTH)
        return -(spare**2) / 2 - as_doubles(math.log(2 * RING_WIDTH * math.sqrt(2 * math.pi)))


class Disc(Transform):
    """The pair (rho, psi) as a point of the plane, whose origin is the circle."""

    def __init__(self, mapping: Map, centre: float) -> None:
        self.largest, self.power, self.ring = mapping.base, mapping.scale, Ring(centre)

    def _bent(self, value: Any) -> Any:
        return pt.tanh(_radius(value) ** self.power / self.largest)

    def forward(self, value: Any, *inputs: Any) -> Any:
        stretch = -2 * pt.log(value[0])
        radius = (self.largest * pt.arctanh(stretch / self.largest)) ** (1 / self.power)
        return radius * self.ring.forward(value[1])

    def backward(self, value: Any, *inputs: Any) -> Any:
        return pt.stack([pt.exp(-self.largest * self._bent(value) / 2), self.ring.backward(value)])

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        bent = self._bent(value)
        slope = pt.log1p(-(bent**2)) + (self.power - 2) * pt.log(_radius(value))
        return slope - self.largest * bent / 2 + as_doubles(math.log(self.power / 4))


def _radius(point: Any) -> Any:
    return pt.sqrt(point[0] ** 2 + point[1] ** 2)
