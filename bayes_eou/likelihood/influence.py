"""How a likelihood in time answers to each value, from which spikes and steps are found."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayes_eou.data.series import Series
from bayes_eou.likelihood.base import Method
from bayes_eou.likelihood.kalman import Kalman
from bayes_eou.likelihood.kalman_kernel import KalmanProgram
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
    """A model's likeliest outliers count as such, whatever values are filtered."""

    def __init__(self, series: Series, model: Model, theta: Floats) -> None:
        super().__init__(series, model, Method(Kalman.NAME, None, True), keep_zero=True)
        self._theta, self.seen = theta, ~np.isnan(series.xy)
        self._wild = self._has_outliers and self.wild_probabilities(theta[None])[0] > 0.5

    def filtered(self, xy: Floats) -> Filtered:
        """Of other values at the series's times."""
        found = self._gaussian(KalmanProgram, xy, self._wild).outputs(self._theta)
        factor: Any = 1.0
        if self._has_outliers:
            factor = np.where(self._wild, found.outliers[0, 1] ** 2, 1.0)[:, None]
        (pull,), (precision,) = self._pull_and_precision(found, factor)
        return Filtered(self._own(found.residual)[0], pull, precision)

    def pull_of(self, pattern: Floats) -> Floats:
        """P times a pattern."""
        return self.filtered(pattern).pull - self._pull_of_nothing

    @cached_property
    def _pull_of_nothing(self) -> Floats:
        return self.filtered(np.zeros(self.seen.shape)).pull
