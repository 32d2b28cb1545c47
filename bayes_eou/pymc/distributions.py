"""The priors of an ellipse that PyMC lacks.

Each is a class of this module. A ``pm.CustomDist`` registers its density only in the process that
made it, so a model that held one could not be sent to another.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import Distribution, SymbolicRandomVariable
from pymc.pytensorf import normalize_rng_param
from pytensor.tensor.random.utils import normalize_size_param

from bayes_eou.process.geometry import rho_of
from bayes_eou.pymc.density import as_doubles


class StretchRV(SymbolicRandomVariable):
    name = "stretch"
    extended_signature = "[rng],[size],()->[rng],()"
    _print_name = ("Stretch", r"\operatorname{Stretch}")

    @classmethod
    def rv_op(cls, sigma: Any, *, size: Any = None, rng: Any = None) -> Any:
        inputs = [normalize_rng_param(rng), normalize_size_param(size), pt.as_tensor(sigma)]
        next_rng, unit = pm.Uniform.rv_op(0.0, 1.0, rng=inputs[0], size=inputs[1]).owner.outputs
        return cls(inputs=inputs, outputs=[next_rng, Stretch.icdf(unit, inputs[2])])(*inputs)


class Stretch(Distribution):
    """The rho whose stretch, -2 ln(rho), has a Rayleigh distribution."""

    rv_type, rv_op = StretchRV, StretchRV.rv_op

    @classmethod
    def dist(cls, sigma: float, **options: Any) -> Any:
        return super().dist([as_doubles(sigma)], **options)

    @staticmethod
    def logp(rho: Any, sigma: Any) -> Any:
        density = pt.log(-4 * pt.log(rho) / (rho * sigma**2)) + Stretch.logcdf(rho, sigma)
        return pt.switch((rho > 0) & (rho <= 1), density, -np.inf)

    @staticmethod
    def logcdf(rho: Any, sigma: Any) -> Any:
        return -2 * (pt.log(pt.clip(rho, 0, 1)) / sigma) ** 2

    @staticmethod
    def icdf(probability: Any, sigma: Any) -> Any:
        return pt.exp(-sigma * pt.sqrt(-pt.log(probability) / 2))

    @staticmethod
    def support_point(rv: Any, size: Any, sigma: Any) -> Any:
        return pt.full_like(rv, pt.exp(-sigma / 2))


class EccentricityRV(SymbolicRandomVariable):
    name = "eccentricity"
    extended_signature = "(),()->()"
    _print_name = ("Eccentricity", r"\operatorname{Eccentricity}")


class Eccentricity(Distribution):
    """The rho whose eccentricity has another distribution. Chains start from ``median``."""

    rv_type = EccentricityRV

    @classmethod
    def dist(cls, eccentricity: Any, median: float, **_: Any) -> Any:
        given = eccentricity, as_doubles(median)
        inputs = [each.type() for each in given]
        return EccentricityRV(inputs=inputs, outputs=[rho_of(inputs[0])])(*given)

    @staticmethod
    def logp(rho: Any, eccentricity: Any, median: Any) -> Any:
        value = pt.sqrt(-pt.expm1(4 * pt.log(rho)))
        density = pm.logp(eccentricity, value) + pt.log(2 * rho**3 / value)
        return pt.switch((rho > 0) & (rho < 1), density, -np.inf)

    @staticmethod
    def support_point(rv: Any, eccentricity: Any, median: Any) -> Any:
        return median


class WrappedRV(SymbolicRandomVariable):
    name = "wrapped"
    extended_signature = "(),(),(k)->()"
    _print_name = ("Wrapped", r"\operatorname{Wrapped}")


class Wrapped(Distribution):
    """An angle modulo pi, on the half turn about ``centre``. Its density sums over ``turns``."""

    rv_type = WrappedRV

    @classmethod
    def dist(cls, angle: Any, centre: float, turns: np.ndarray, **_: Any) -> Any:
        given = angle, as_doubles(centre), as_doubles(turns)
        inputs = [each.type() for each in given]
        wrapped = inputs[0] - np.pi * pt.round((inputs[0] - inputs[1]) / np.pi)
        return WrappedRV(inputs=inputs, outputs=[wrapped])(*given)

    @staticmethod
    def logp(psi: Any, angle: Any, centre: Any, turns: Any) -> Any:
        return pt.logsumexp(pm.logp(angle, psi + turns))

    @staticmethod
    def support_point(rv: Any, angle: Any, centre: Any, turns: Any) -> Any:
        return centre


class EllipseRV(SymbolicRandomVariable):
    name = "ellipse"
    extended_signature = "(),()->(2)"
    _print_name = ("Ellipse", r"\operatorname{Ellipse}")


class Ellipse(Distribution):
    """rho and psi as one variable, so that one transform can take both."""

    rv_type = EllipseRV

    @classmethod
    def dist(cls, rho: Any, psi: Any, **_: Any) -> Any:
        inputs = [rho.type(), psi.type()]
        return EllipseRV(inputs=inputs, outputs=[pt.stack(inputs)])(rho, psi)

    @staticmethod
    def logp(pair: Any, rho: Any, psi: Any) -> Any:
        return pm.logp(rho, pair[0]) + pm.logp(psi, pair[1])

    @staticmethod
    def support_point(rv: Any, rho: Any, psi: Any) -> Any:
        return as_doubles([0.5, 0.0])
