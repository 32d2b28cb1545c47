"""The likelihood of the values themselves, at any times."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_eou.data.series import Series
from bayes_eou.engine.program import Kernel
from bayes_eou.likelihood.base import Likelihood, Replicate
from bayes_eou.likelihood.kalman_kernel import KalmanProgram, SmootherProgram
from bayes_eou.linear.simulation import noise_path, path_of, state_paths
from bayes_eou.model.component import Values
from bayes_eou.model.forcing import forcing_grid
from bayes_eou.model.structure import assemble_as_compiled, theta_of
from bayes_eou.model.values import simulate_values
from bayes_eou.support.arrays import Complexes, Floats


class Kalman(Likelihood):
    NAME = "kalman"
    IN_TIME = IS_EXACT = True
    # The first update takes nearly all of the variance away, and leaves its rounding error.
    WIDEST_RANGE = 1e13

    @cached_property
    def _grid(self) -> tuple[Series, Any]:
        """The filter's rows, and which are the series's. A known forcing acts through gaps too."""
        series = self.series
        t = forcing_grid(self.model, series.t) if self._is_forced else series.t
        if len(t) == len(series):
            return series, slice(None)
        own, (xy, sigma) = np.searchsorted(t, series.t), np.full((2, len(t), 2), np.nan)
        xy[own], sigma[own] = series.xy, 0.0 if series.sigma is None else series.sigma
        return Series(xy, t=t, sigma=sigma), own

    @cached_property
    def kernel(self) -> Kernel:
        rows = self._grid[0]
        return KalmanProgram(self._structure).for_series(rows, self._columns(rows.t))

    @property
    def observations(self) -> int:
        return 2 * len(self.series) - self.series.missing

    @property
    def term_count(self) -> int:
        return self.observations

    @property
    def selection(self) -> bytes:
        return b"times"

    def _outputs(self, theta: Floats, xy: Floats) -> Any:
        return Kernel(self.kernel.program, self.data_for(xy)).outputs(theta)

    def _own(self, output: Floats) -> Floats:
        """(draw, row, 2) at the series's rows, and 0 where a value is missing."""
        return np.where(self._seen, output[:, self._grid[1]], 0.0)

    @cached_property
    def _seen(self) -> np.ndarray:
        return ~np.isnan(self.series.xy)

    def terms(self, thetas: Floats) -> Floats:
        """A term is one x or one y."""
        terms = []
        for found in self.kernel.outputs_in_batches(thetas):
            pull = self._own(found.by_value)[:, self._seen]
            precision = pull**2 - 2 * self._own(found.by_variance)[:, self._seen]
            terms.append(0.5 * (np.log(precision / (2 * np.pi)) - pull**2 / precision))
        return np.concatenate(terms)

    @property
    def term_labels(self) -> dict[str, np.ndarray]:
        rows, columns = np.nonzero(self._seen)
        return {"t": self.series.t[rows], "axis": np.array(["x", "y"])[columns]}

    @property
    def factor_count(self) -> int:
        return int(self._seen.any(axis=1).sum())

    def factors(self, theta: Floats, xy: Floats) -> Floats:
        """A factor is one time, with whichever of x and y were seen."""
        found = self._outputs(theta, xy)
        (densities,) = self._own(-0.5 * (np.log(2 * np.pi * found.variance) + found.residual**2))
        return densities.sum(axis=1)[self._seen.any(axis=1)]

    def data_for(self, xy: Floats) -> Floats:
        kernel = self.kernel._replace(data=self.kernel.data.copy())
        kernel.view("rows")["value"][self._grid[1]] = np.where(self._seen, xy, 0.0)
        return kernel.data

    def evaluate_at(self, theta: Floats, xy: Floats) -> tuple[float, Floats, Floats]:
        found = self._outputs(theta, xy)
        return float(found.value[0]), found.gradient[0], self._own(found.by_value)[0]

    def residuals(self, thetas: Floats) -> Floats:
        whitened = [self._own(each.residual) for each in self.kernel.outputs_in_batches(thetas)]
        return np.where(self._seen, np.concatenate(whitened), np.nan)

    def residual_table(self, residuals: Floats) -> pd.DataFrame:
        return pd.DataFrame(residuals, index=pd.Index(self.series.t, name="t"), columns=["x", "y"])

    def residual_spectrum(self, residuals: Floats) -> tuple[Floats, Floats]:
        z = np.nan_to_num(residuals).view(complex)[..., 0]
        step = self.series.dt or float(np.median(np.diff(self.series.t)))
        frequency = np.fft.fftfreq(z.shape[1], step).astype(np.float64)
        return frequency, np.abs(np.fft.fft(z)) ** 2 / self.observations

    def replicates(
        self, values: Values, rng: np.random.Generator, count: int
    ) -> Iterator[Replicate]:
        for _ in range(count):
            yield Replicate(self.data_for(simulate_values(self.model, values, self.series, rng).xy))


class KalmanSmoother(Kalman):
    """Its caller accounts for known forcing, whose response starts with the fitted record."""

    @cached_property
    def kernel(self) -> Kernel:
        program = SmootherProgram(self._structure, forced=False)
        return program.for_series(self.series, self._columns(self.series.t))

    @property
    def _is_forced(self) -> bool:
        return False

    def conditional_states(
        self, values: Values, response: Complexes, rng: np.random.Generator
    ) -> dict[int, Complexes]:
        """One draw of the random part of every state of ``assemble_as_compiled``, given the series.

        It is a draw from the model, plus the smoothed difference between the data and that draw
        (Durbin and Koopman's construction).
        """
        series, system = self.series, assemble_as_compiled(self.model, values).system
        free = state_paths(system, series.t, rng)
        imagined = path_of(system.output, free, {}) + response
        imagined = imagined + noise_path(system.noise, series.sigma, len(series), rng)
        found = self._outputs(
            theta_of(self.model, values), series.xy - imagined[:, None].view(float)
        )
        smoothed = np.ascontiguousarray(found.states[0]).view(complex)
        return {state: path + smoothed[:, state] for state, path in free.items()}
