"""White noise, round or with a shape."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

from bayes_eou.linear.blocks import IDENTITY
from bayes_eou.linear.system import Signal, System
from bayes_eou.model.component import Component, Domain, Role, Values, shape_roles
from bayes_eou.model.defaults import log_normal
from bayes_eou.model.model import Model, OneComponent, settings_of
from bayes_eou.model.priors import Prior
from bayes_eou.model.scales import Scales


@dataclass(frozen=True)
class NoiseComponent(Component):
    KIND = "noise"
    ROLES: ClassVar = {
        "sd": Role("{v}", Domain.NOT_NEGATIVE, noun="standard deviation"),
        **shape_roles(),
    }
    RANK = 1

    def build(self, system: System, values: Values, drive: Signal) -> Signal:
        ellipse = values.get("ellipse", IDENTITY)
        system.noise += ellipse @ ellipse.T * values["sd"] ** 2
        return Signal()

    def defaults(self, scales: Scales) -> dict[str, Prior]:
        return {"sd": log_normal(math.sqrt(scales.survey.variance) / 10, 2.5)}

    def guess(self, floor: float) -> dict[str, float]:
        return {"sd": math.sqrt(floor / 2), "rho": 0.95, "psi": 0.0}

    @property
    def accepted(self) -> tuple[str, ...]:
        return tuple(self.ROLES)


class Noise(OneComponent):
    """White noise with standard deviation ``sd`` in each of x and y.

    ``rho`` or ``psi`` gives it a shape, for errors that differ between x and y or are correlated:
    the standard deviation is then ``sd / rho`` along the angle psi, and ``sd * rho`` across it.
    "default" asks for the default prior.
    """

    def __init__(self, sd: Any = None, rho: Any = None, psi: Any = None) -> None:
        roles = ("sd",) if rho is None and psi is None else ("sd", "rho", "psi")
        super().__init__(NoiseComponent("noise", roles), {"sd": sd, "rho": rho, "psi": psi})


def has_noise(model: Model) -> bool:
    return "noise_sd" in settings_of(model)


def with_shaped_noise(model: Model) -> Model | None:
    """None if the noise has a shape already, or was stated to be round or absent."""
    if not has_noise(model):
        return model + Noise(rho="default")
    if "noise_rho" in settings_of(model) or not settings_of(model)["noise_sd"]:
        return None
    return model.replace(noise_rho="default")
