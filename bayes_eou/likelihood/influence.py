"""How a likelihood in time answers to each value, from which spikes and steps are found."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayes_eou.data.series import Series
from bayes_eou.likelihood import kalman_kernel as layout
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
        layout.values_of(self.kernel.data)[self._grid[1]] = np.where(self.seen, xy, 0.0)
        (trace,) = next(self._traces(self.kernel, self._theta[None]))
        innovations, value_bar, variance_bar = (
            trace[:, start : start + 2] * self.seen
            for start in (layout.INNOVATION, layout.VALUE_BAR, layout.VARIANCE_BAR)
        )
        return Filtered(innovations, -value_bar, value_bar**2 - 2 * variance_bar)

    def pull_of(self, pattern: Floats) -> Floats:
        """P times a pattern."""
        return self.filtered(pattern).pull - self._pull_of_nothing

    @cached_property
    def _pull_of_nothing(self) -> Floats:
        return self.filtered(np.zeros(self.seen.shape)).pull
