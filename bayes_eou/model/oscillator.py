"""Components that make one damped peak in the spectrum, as the search for modes sees them."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from bayes_eou.model.component import Component, Orbit
from bayes_eou.model.priors import Prior
from bayes_eou.model.roles import Values
from bayes_eou.support.arrays import Floats

ROTATIONS = {"anticlockwise": 1, "clockwise": -1}


class Peak(NamedTuple):
    """The elliptical Ornstein-Uhlenbeck process of the same pole, ellipse and own variance."""

    alpha: Any
    beta: Any
    rho: Any
    psi: Any
    A2: Any

    @property
    def variance(self) -> Any:
        return self.A2 / (4 * self.alpha) * (self.rho**2 + self.rho**-2)


@dataclass(frozen=True)
class Oscillator(Component):
    """Its first five roles set the damping, the frequency, rho, psi and the strength.

    A period has a ``rotation``, which is ``guessed`` if the data chose it and not the user.
    """

    rotation: str | None = None
    guessed: bool = field(default=False, compare=False)

    # The variance goes with this power of the strength.
    STRENGTH_POWER: ClassVar[int] = 1

    def peak(self, values: Values) -> Peak:
        raise NotImplementedError

    def stated(self, peak: Peak) -> dict[str, Any]:
        """The reverse of ``peak``, with neutral values for any other roles."""
        raise NotImplementedError

    def orbit(self, values: Values) -> Orbit:
        return Orbit(*self.peak(values)[1:4])

    @property
    def damping(self) -> str:
        return self.roles[0]

    @property
    def frequency(self) -> str:
        return self.roles[1]

    @property
    def strength(self) -> str:
        return self.roles[4]

    @property
    def sense(self) -> int:
        return ROTATIONS.get(self.rotation or "", 0) if self.channels == 2 else 1

    @property
    def lacks_sense(self) -> bool:
        return self.frequency == "period" and not self.sense

    def with_channels(self, channels: int) -> Self:
        """One channel shows no sense of rotation."""
        found = super().with_channels(channels)
        if channels == 1 and found.rotation:
            return dataclasses.replace(found, rotation=None, guessed=False)
        return found

    def guessing(self, sense: int) -> Self:
        word = "anticlockwise" if sense > 0 else "clockwise"
        return dataclasses.replace(self, rotation=word, guessed=True)

    def beta(self, frequency: Any) -> Any:
        """From the value of its ``frequency``."""
        return self.sense * 2 * np.pi / frequency if self.frequency == "period" else frequency

    def beta_logpdf(self, prior: Prior, beta: ArrayLike) -> Floats:
        """The log density, less a constant, that the prior on its frequency gives to beta."""
        if self.frequency != "period":
            return prior.logpdf(beta)
        speed = np.abs(beta)
        density = prior.logpdf(2 * np.pi / speed) - 2 * np.log(speed)
        return np.where(self.sense * np.sign(beta) > 0, density, -np.inf)

    def alias_logpdf(self, priors: Mapping[str, Prior], alpha: Floats, beta: Floats) -> Any:
        """The prior density of other betas at one alpha; None if alpha must move with beta."""
        return self.beta_logpdf(priors[self.frequency], beta)

    def remarks(self) -> dict[str, str]:
        return {"period": self.rotation} if self.rotation else {}
