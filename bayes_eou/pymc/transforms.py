"""The coordinates in which PyMC samples the variables that we create.

They are those of ``search.coordinates``, centred on the mode and scaled by its spread. PyMC
starts each chain up to one unit from its initial point, and a unit of beta itself could hold
several other peaks.
"""

import math
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from bayes_eou.optimisation.coordinates import DISC, RING, RING_WIDTH, Map
from bayes_eou.process.traced import tensor_of, traced
from bayes_eou.pymc.density import as_doubles
from bayes_eou.support.arrays import Floats


class Standardised(Transform):
    """Samples x, where the map's own coordinate is centre + factor x.

    An orientation is half the angle of a point, within a quarter turn of ``middle``. In a disc the
    value is the pair (rho, psi); on a ring the radius is a spare coordinate, which stays near 1.

    PyMC cannot compute the log likelihood of a model that has an ``initval``. So the mode is
    made the start here: ``forward`` sends PyMC's own starting value, ``usual``, to it.
    """

    name = "standardised"

    def __init__(
        self, mapping: Map, centre: Floats, factor: np.ndarray, usual: Any, middle: float
    ) -> None:
        self.mapping, self.usual, self.middle = mapping, usual, middle
        self.centre, self.factor = np.squeeze(centre), np.squeeze(factor)

    def forward(self, value: Any, *inputs: Any) -> Any:
        if self.mapping.kind == RING:
            point = _direction(value)
        elif self.mapping.kind == DISC:
            point = pt.exp(tensor_of(self.mapping.inverse(traced(value[0])))) * _direction(value[1])
        else:
            point = tensor_of(self.mapping.inverse(traced(value)))
        inverse = np.linalg.inv(self.factor) if self.factor.ndim else 1 / self.factor
        moved = _times(inverse, point - as_doubles(self.centre))
        return pt.switch(pt.all(pt.eq(value, self.usual)), 0.0, moved)

    def backward(self, value: Any, *inputs: Any) -> Any:
        return self._value_and_volume(value)[0]

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        scaling = np.linalg.slogdet(np.atleast_2d(self.factor))[1]
        return self._value_and_volume(value)[1] + as_doubles(scaling)

    def _value_and_volume(self, x: Any) -> tuple[Any, ...]:
        point = as_doubles(self.centre) + _times(self.factor, x)
        if self.mapping.kind not in (DISC, RING):
            return tuple(map(tensor_of, self.mapping.forward(traced(point))))
        # The middle is 0 or ±pi/2, so the point is as it is or opposite.
        u, v = (-point[0], -point[1]) if self.middle else (point[0], point[1])
        psi, radius = as_doubles(self.middle) + pt.arctan2(v, u) / 2, pt.sqrt(u**2 + v**2)
        if self.mapping.kind == RING:
            spare = (radius - 1) / as_doubles(RING_WIDTH)
            normaliser = math.log(2 * RING_WIDTH * math.sqrt(2 * math.pi))
            return psi, -(spare**2) / 2 - as_doubles(normaliser)
        rho, volume = map(tensor_of, self.mapping.forward(traced(pt.log(radius))))
        # The map's volume includes psi's uniform density, which PyMC counts itself.
        return pt.stack([rho, psi]), volume + as_doubles(math.log(math.pi))


def _direction(psi: Any) -> Any:
    return pt.stack([pt.cos(2 * psi), pt.sin(2 * psi)])


def _times(matrix: np.ndarray, value: Any) -> Any:
    if not np.ndim(matrix):
        return as_doubles(matrix) * value
    # Spelt out, since a product of matrices would bring in BLAS.
    return pt.stack([_times(a, value[0]) + _times(b, value[1]) for a, b in matrix])
