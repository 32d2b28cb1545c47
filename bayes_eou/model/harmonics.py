"""A component of many known waves, whose Gaussian coefficients are integrated out of a fit.

Coefficients are by (channel, wave): those of all the cosines, and then those of the sines. Each
channel's cosines and sines are independent, and share one covariance between the frequencies.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from bayes_eou.data.series import Series, as_z
from bayes_eou.linear.system import Signal, System
from bayes_eou.model.band import Band
from bayes_eou.model.component import Component
from bayes_eou.model.model import Model, components_of
from bayes_eou.model.roles import Values
from bayes_eou.model.spikes import without_spikes
from bayes_eou.support.arrays import Floats
from bayes_eou.support.errors import EOUError
from bayes_eou.support.sharing import shared

# Among the values of a model's parameters, the key of one set of coefficients.
COEFFICIENTS = "/coefficients"
# The first finds the spikes and the noise's size, and the second leaves the spikes less weight.
_ROUGH_ROUNDS = 3


@dataclass(frozen=True)
class Harmonics(Component):
    """Its roles are standard deviations. ``names`` are the frequencies', once it has a record."""

    names: tuple[str, ...] = ()

    HAS_ORBIT = MAY_DRIVE = False

    def build(self, system: System, values: Values, drive: Signal) -> Signal:
        return Signal()

    @property
    def frequencies(self) -> Floats:
        """In cycles per unit of time."""
        raise NotImplementedError

    def waves(self, t: Floats) -> Floats:
        """By (time, wave)."""
        raise NotImplementedError

    @property
    def patterns(self) -> dict[str, Floats]:
        """By role, what its square multiplies in the covariance."""
        raise NotImplementedError

    def cautious_covariance(self, duration: float) -> Floats:
        """For a first look, in which the waves must not take up a broad peak."""
        raise NotImplementedError

    def may_stand_out(self, duration: float) -> np.ndarray:
        """The frequencies that such a record measures on their own."""
        raise NotImplementedError

    def is_crowded(self, frequency: float) -> bool:
        """Whether waves that the prior does not tie together could imitate a broad peak there."""
        raise NotImplementedError

    @property
    def needed_frequency(self) -> float:
        """The highest that a band may not leave out."""
        raise NotImplementedError

    def within(self, band: Band) -> Self:
        """Without the frequencies that a fit will not see."""
        raise NotImplementedError

    def covariance(self, values: Values) -> Floats:
        return np.asarray(sum(values[role] ** 2 * each for role, each in self.patterns.items()))

    def drawn(self, covariance: Floats, rng: np.random.Generator) -> Floats:
        mean, size = np.zeros(len(covariance)), 2 * self.channels
        return rng.multivariate_normal(mean, covariance, size).reshape(self.channels, -1)


def harmonics_of(model: Model) -> Harmonics | None:
    found = [each for each in components_of(model) if isinstance(each, Harmonics)]
    if len(found) > 1:
        raise EOUError(f"A model holds one {found[0].KIND.title()} at most; remove the second.")
    return next(iter(found), None)


def waves_of(component: Harmonics, series: Series) -> Floats:
    return shared(("waves", component, series), lambda: component.waves(series.t))


def summed(waves: Floats, coefficients: Floats) -> Any:
    """By time, and complex if there are two channels."""
    return as_z(waves @ coefficients.T, len(coefficients))


def coefficients_in(component: Harmonics, values: Values, rng: np.random.Generator) -> Floats:
    """Those among the values, or else a draw from their prior."""
    if COEFFICIENTS in values:
        return np.asarray(values[COEFFICIENTS])
    return component.drawn(component.covariance(component.own(values)), rng)


def less(series: Series, waves: Floats, coefficients: Floats) -> Series:
    rest = series.z - summed(waves, coefficients)
    return Series(rest, t=series.t, sigma=series.sigma, latitude=series.latitude, **series.labels)


def rough_coefficients(component: Harmonics, series: Series, waves: Floats) -> Floats:
    """As if the rest of the series were white noise with a few spikes."""
    prior = np.kron(np.eye(2), component.cautious_covariance(float(np.ptp(series.t))))
    found = np.zeros((series.channels, waves.shape[1]))
    for values, coefficients in zip(series.xy.T, found, strict=False):
        seen = ~np.isnan(values)
        design = waves if seen.all() else waves[seen]
        centres = design.mean(axis=0)
        gram = design.T @ design - len(design) * np.outer(centres, centres)
        for _ in range(_ROUGH_ROUNDS):
            rest = without_spikes(values[seen] - (fitted := design @ coefficients))
            pull = (rest + fitted - np.mean(rest + fitted)) @ design
            noise = max(rest.var(), 1e-12 * np.var(rest + fitted), 1e-200) * np.eye(len(gram))
            coefficients[:] = np.linalg.solve(prior @ gram + noise, prior @ pull)
    return found
