"""How a likelihood in time answers to each value, from which spikes and steps are found."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayes_eou.data.series import Series
from bayes_eou.likelihood.base import Method
from bayes_eou.likelihood.kalman import Kalman
from bayes_eou.model.model import Model
from bayes_eou.support.arrays import Floats


class Filtered(NamedTuple):
    """By (row, 2), and 0 where a value is missing.

    With P the inverse of the covariance, ``pull`` is P times the values less their mean, and
    ``precision`` is P's diagonal.
    """

    innovations: Floats
    pull: Floats
    precision: Floats


class Influence(Kalman):
    def __init__(self, series: Series, model: Model, theta: Floats) -> None:
        super().__init__(series, model, Method(Kalman.NAME, None, True), keep_zero=True)
        self._theta, self.seen = theta, ~np.isnan(series.xy)

    def filtered(self, xy: Floats) -> Filtered:
        """Of other values at the series's times."""
        found = self._outputs(self._theta, xy)
        innovations, by_value, by_variance = (
            self._own(each)[0] for each in (found.residual, found.by_value, found.by_variance)
        )
        return Filtered(innovations, -by_value, by_value**2 - 2 * by_variance)

    def pull_of(self, pattern: Floats) -> Floats:
        """P times a pattern."""
        return self.filtered(pattern).pull - self._pull_of_nothing

    @cached_property
    def _pull_of_nothing(self) -> Floats:
        return self.filtered(np.zeros(self.seen.shape)).pull
