"""White noise, round or with a shape, of which a few rows may have far more."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from bayes_eou.linear.blocks import IDENTITY
from bayes_eou.linear.system import Outliers, Signal, System
from bayes_eou.model.component import Component
from bayes_eou.model.defaults import default, log_normal
from bayes_eou.model.model import Model, OneComponent, channels_of, settings_of
from bayes_eou.model.priors import Prior, Settings
from bayes_eou.model.roles import Domain, Role, Values, shape_roles
from bayes_eou.model.scales import Scales
from bayes_eou.support.errors import EOUError

_SHAPE, _OUTLIERS = ("rho", "psi"), ("outliers", "outlier_scale")


@dataclass(frozen=True)
class NoiseComponent(Component):
    KIND = "noise"
    ACCOUNT = ("white noise", "")
    ROLES: ClassVar = {
        "sd": Role("{v}", Domain.NOT_NEGATIVE, noun="standard deviation"),
        **shape_roles(),
        "outliers": Role("", Domain.SHARE, noun="share of outliers"),
        "outlier_scale": Role("", Domain.POSITIVE),
    }
    RANK = 1
    CHANGEABLE, AT_ROWS = ("sd",), True

    def build(self, system: System, values: Values, drive: Signal) -> Signal:
        ellipse = values.get("ellipse", IDENTITY)
        system.noise += ellipse @ ellipse.T * values["sd"] ** 2
        if "outliers" in self.roles:
            system.outliers = Outliers(values["outliers"], values["outlier_scale"])
        return Signal()

    def defaults(self, scales: Scales) -> dict[str, Prior]:
        return {
            "sd": log_normal(math.sqrt(scales.survey.variance) / 10, 2.5),
            # From a few spikes to heavy tails, and from twice the noise to a stray fill value.
            "outliers": default("Beta", 1, 15),
            "outlier_scale": default("Pareto", 0.5, 2),
        }

    def guess(self, floor: float) -> dict[str, float]:
        return {"sd": math.sqrt(floor / 2), "rho": 0.95, "psi": 0.0}

    @property
    def accepted(self) -> tuple[str, ...]:
        return tuple(self.ROLES)

    def stating(self, changes: Values, settings: Settings) -> Self:
        return dataclasses.replace(self, roles=_roles({**settings, **changes}))

    def check(self, settings: Settings) -> None:
        if isinstance(scale := settings.get("outlier_scale"), float) and scale < 1:
            raise EOUError(f"outlier_scale multiplies the noise, so give 1 or more, not {scale:g}.")


def _roles(stated: Values) -> tuple[str, ...]:
    none = isinstance(stated.get("outliers"), int | float) and stated["outliers"] == 0
    pairs = (pair for pair in (_SHAPE, _OUTLIERS)[: 2 - none] if stated.keys() & set(pair))
    return ("sd", *(role for pair in pairs for role in pair))


class Noise(OneComponent):
    """White noise with standard deviation ``sd`` in each of x and y.

    ``rho`` or ``psi`` gives it a shape, for errors that differ between x and y or are correlated:
    the standard deviation is then ``sd / rho`` along the angle psi, and ``sd * rho`` across it.

    With ``outliers``, that share of the rows has ``outlier_scale`` times the noise in both x and y,
    any stated errors included. A wild row is then discounted, and need not be deleted.

    "default" asks for the default prior. ``sd`` may be ``Epochs``, ``Varying`` or ``Following``.
    """

    def __init__(
        self,
        sd: Any = None,
        rho: Any = None,
        psi: Any = None,
        *,
        outliers: Any = None,
        outlier_scale: Any = None,
    ) -> None:
        given = {"sd": sd, "rho": rho, "psi": psi}
        given |= {"outliers": outliers, "outlier_scale": outlier_scale}
        roles = _roles({role: each for role, each in given.items() if each is not None})
        super().__init__(NoiseComponent("noise", roles), given)


def has_noise(model: Model) -> bool:
    return "noise_sd" in settings_of(model)


def with_shaped_noise(model: Model) -> Model | None:
    """None if the noise has a shape already, or was stated to be round or absent."""
    if channels_of(model) == 1:
        return None
    if not has_noise(model):
        return model + Noise(rho="default")
    if "noise_rho" in settings_of(model) or not settings_of(model)["noise_sd"]:
        return None
    return model.replace(noise_rho="default")
