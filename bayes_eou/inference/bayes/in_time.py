"""A posterior's methods that follow the record through time."""

import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayes_eou.data.series import Series
from bayes_eou.inference.bayes import history, paths
from bayes_eou.inference.bayes.draws import Draws
from bayes_eou.inference.bayes.forecast import forecast
from bayes_eou.inference.results.intervals import tails


class InTime(Draws):
    def paths(self, t: ArrayLike | None = None, *, draws: int = 400, seed: int = 0) -> xr.Dataset:
        """Draws of each component's path, at the series's times or any others.

        Any function of a path, computed draw by draw, has its posterior. The variables ``x``,
        ``y``, ``amplitude`` and ``phase`` run over ``component``, ``draw`` and ``t``, and the
        coordinate ``sample`` is each draw's row in ``samples``. Besides the named ones, the
        components are "trend", "signal" (the sum of those that do not merely drive another) and
        "observation" (with the model's noise too). The attribute ``assumption`` says what a
        band-limited fit assumes outside its band.

        An oscillation's amplitude is its ellipse's root-mean-square radius. Its phase is in radians
        against steady rotation at the median beta. Whole turns are counted along the record,
        whatever ``t`` is, from the time when the phase is best known. Beyond the record's ends
        they are not counted.
        """
        self._notice_the_mean()
        return paths.paths(self._problem, self._posterior, t, draws, seed)

    def decompose(
        self, t: ArrayLike | None = None, *, level: float = 0.95, draws: int = 400, seed: int = 0
    ) -> xr.Dataset:
        """The pointwise credible bands of ``paths``, over ``statistic``: lower, estimate and upper.

        Where an amplitude nears 0, the phase may gain or lose a whole turn. Its band then spans
        both outcomes, and ``other_turn`` is the share of draws over half a turn from the estimate.
        """
        tails(level)
        return paths.bands(self.paths(t, draws=draws, seed=seed), level)

    def forecast(
        self,
        t: ArrayLike,
        *,
        given: Series | None = None,
        level: float = 0.95,
        draws: int = 1000,
        seed: int = 0,
    ) -> pd.DataFrame:
        """Medians and intervals of new observations at ``t``, with parameter uncertainty.

        ``given`` is another series to start from, such as a longer one; the posterior stays as it
        is. The intervals include the model's noise. Where that is only a floor inside a band, as in
        the model "wobble", they are far too wide; "polar-forecast" is the model for the pole.
        """
        self._notice_the_mean()
        return forecast(self._problem, self._posterior, t, given, level, draws, seed)

    def history(
        self, name: str, t: ArrayLike | None = None, *, level: float = 0.95
    ) -> pd.DataFrame:
        """A quantity of the summary through time, with its pointwise credible band.

        The columns are ``estimate``, ``lower`` and ``upper``, at the series's times or at the times
        or dates ``t``. Whatever follows from a parameter that changes, as Q does from beta, changes
        with it.
        """
        return history.history(self._problem, self._posterior, name, t, level)

    def outliers(self) -> pd.DataFrame:
        """The rows that are more likely wild than not, with their ``t`` and ``probability``.

        The index is each row's position in the series.
        """
        return history.outliers(self._problem, self._posterior)

    def residuals(self) -> pd.DataFrame:
        """By time: each value's surprise given the earlier ones, at the likeliest draw.

        ``x`` and ``y`` are independent standard normals if the model is right. That holds with
        outliers too, so a discounted row is large only by its rarity.
        """
        return history.residuals(self._problem, self._likeliest)

    def fill_gaps(self, *, draws: int = 400, seed: int = 0) -> Series:
        """The series with each missing value or row replaced by the signal's posterior median.

        ``sigma`` holds the posterior standard deviation of what was filled in. Use the result
        for display: a new fit would take the filled values for data.
        """
        self._notice_the_mean()
        return paths.fill_gaps(self._problem, self._posterior, draws, seed)
