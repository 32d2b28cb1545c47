"""The Matérn process of whole slope: a cascade of equal poles."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from bayes_eou.linear.blocks import Block, squared
from bayes_eou.linear.system import Signal, System
from bayes_eou.model.defaults import default, from_below, log_normal
from bayes_eou.model.model import OneComponent
from bayes_eou.model.oscillator import Oscillator, Peak
from bayes_eou.model.priors import Prior, Settings
from bayes_eou.model.roles import Domain, Role, Values, shape_roles
from bayes_eou.model.scales import Scales
from bayes_eou.process.eou import unchecked
from bayes_eou.support.errors import EOUError, unknown
from bayes_eou.support.references import cite

# By slope: the integral of (1 + x^2)^(-slope / 2) over x / (2 pi).
_AREAS = {2: 1 / 2, 4: 1 / 4, 6: 3 / 16}


@dataclass(frozen=True)
class MaternComponent(Oscillator):
    slope: int = 4

    KIND = "matern"
    ACCOUNT = (f"a Matérn process {cite('lilly2017')}", f"Matérn processes {cite('lilly2017')}")
    ROLES: ClassVar = {
        "sd": Role("{v}", Domain.POSITIVE, "a standard deviation", noun="standard deviation"),
        "timescale": Role("{t}", Domain.POSITIVE, "a time scale", noun="time scale"),
        "beta": Role("rad/{t}", noun="angular frequency"),
        **shape_roles(),
        "eccentricity": Role(channels=2),
        "period": Role("{t}", Domain.POSITIVE, "a period"),
    }
    OPTIONS = ("slope",)
    LEADING = TABULATED = ("period", "timescale", "sd", "eccentricity", "psi")
    STRENGTH_POWER = 2
    CHANGEABLE = ("sd", "timescale", "beta")

    def build(self, system: System, values: Values, drive: Signal) -> Signal:
        rate, links = 1 / values["timescale"], self.slope // 2 - 1
        pole = -rate + 1j * values["beta"]
        # Each link multiplies the peak's height by |pole|^2 / rate^2.
        forcing = values["sd"] ** 2 * rate / _AREAS[self.slope] * (rate**2 / squared(pole)) ** links
        path = system.oscillator(pole, Block(forcing))
        for _ in range(links):
            path = system.oscillator(pole, Block(), path)
        return path.through(values["ellipse"])

    def peak(self, values: Values) -> Peak:
        rate = 1 / values["timescale"]
        return Peak(
            rate, values["beta"], values["rho"], values["psi"], 4 * rate * values["sd"] ** 2
        )

    def stated(self, peak: Peak) -> dict[str, Any]:
        sd = np.sqrt(peak.A2 / (4 * peak.alpha))
        return peak._asdict() | {"timescale": 1 / peak.alpha, "sd": sd}

    def defaults(self, scales: Scales) -> dict[str, Prior]:
        timescale = log_normal(1 / scales.damping, scales.spread)
        if scales.has_noise and self.added:
            # Under half a step it is white, and would trade places with the noise.
            timescale = from_below(timescale, math.pi / 2 / scales.fastest)
        return {
            "sd": log_normal(math.sqrt(scales.survey.variance / 2), 2),
            "timescale": timescale,
            "beta": default("Uniform", scales.low, scales.high),
        }

    def reported(self, settings: Settings) -> tuple[str, ...]:
        return tuple(role for role in self.ROLES if role != "period" or settings["beta"] != 0)

    def derive(self, values: Values) -> dict[str, Any]:
        process = unchecked(*self.peak(values)[:4])
        return {"eccentricity": process.eccentricity, "period": process.period}

    def remarks(self) -> dict[str, str]:
        return {"timescale": f"with slope {self.slope}"}


class Matern(OneComponent):
    """A smooth background, with a spectrum in ((omega - beta)^2 + 1 / timescale^2)^(-slope / 2).

    Parameters
    ----------
    name
        The prefix of its results, as in ``background_sd``.
    sd
        The standard deviation of each coordinate of the circular process.
    slope
        2 (the Ornstein-Uhlenbeck process), 4 or 6.
    beta, rho, psi
        As for ``EOU``. It is round and does not turn, unless they are given; "default" asks for
        the default prior.
    """

    def __init__(
        self,
        /,
        name: str = "matern",
        sd: Any = None,
        timescale: Any = None,
        slope: int = 4,
        beta: Any = 0,
        rho: Any = 1,
        psi: Any = None,
        **mistaken: Any,
    ) -> None:
        given = {"timescale": timescale, "beta": beta, "rho": rho, "psi": psi, "sd": sd}
        for word in mistaken:
            raise unknown("parameter", word, [*given, "slope"])
        if slope not in tuple(_AREAS):
            raise EOUError(f"The slope of a Matérn process must be 2, 4 or 6, not {slope!r}.")
        super().__init__(MaternComponent(name, tuple(given), slope=int(slope)), given)
