"""The likelihood of the values themselves, at any times."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_eou.data.series import Series, as_z, axes_of
from bayes_eou.engine.program import Kernel
from bayes_eou.likelihood.base import Likelihood, Method, Replicate
from bayes_eou.likelihood.kalman_kernel import KalmanProgram, SmootherProgram
from bayes_eou.likelihood.outliers import mixture_terms, normal_scores
from bayes_eou.linear.simulation import noise_path, path_of, state_paths
from bayes_eou.model.band import is_distinct
from bayes_eou.model.forcing import forcing_grid
from bayes_eou.model.model import Model
from bayes_eou.model.roles import Values
from bayes_eou.model.schedule import Schedule
from bayes_eou.model.structure import assemble_as_compiled, outline, theta_of
from bayes_eou.model.values import simulate_rest
from bayes_eou.support.arrays import Complexes, Floats


def with_rows_at(series: Series, t: Floats) -> Series:
    """With a row of missing values at each of these times that it lacks."""
    t = np.union1d(series.t, t)
    own, (xy, sigma) = np.searchsorted(t, series.t), np.full((2, len(t), 2), np.nan)
    xy[own], sigma[own] = series.xy, 0.0 if series.sigma is None else series.sigma
    return Series(as_z(xy, series.channels), t=t, sigma=sigma)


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
        return with_rows_at(series, t), np.searchsorted(t, series.t)

    @cached_property
    def _schedule(self) -> Schedule:
        return Schedule(self.model, self._grid[0].t, self.series.t)

    @cached_property
    def kernel(self) -> Kernel:
        return self._bound(KalmanProgram(self._structure))

    def _bound(self, program: KalmanProgram) -> Kernel:
        rows = self._grid[0]
        return program.for_series(rows, self._columns(rows.t), self._schedule.covariates)

    @property
    def _has_outliers(self) -> bool:
        return outline(self._structure).outliers is not None

    def wild_probabilities(self, thetas: Floats, xy: Floats | None = None) -> Floats:
        """(draw, row): that the row is an outlier, given all the values or these in their place."""
        kernel = self.kernel if xy is None else self.kernel._replace(data=self.data_for(xy))
        found = [each.probability for each in kernel.outputs_in_batches(thetas)]
        return np.clip(np.concatenate(found)[:, self._grid[1]], 0, 1) * self._seen.any(axis=1)

    def _gaussian(self, kind: type[KalmanProgram], xy: Floats, wild: Any) -> Kernel:
        """For these values, when it is known which rows are outliers."""
        mixed: Any = self.kernel.program
        program = kind(self._structure, mixed.forced, mixed=not self._has_outliers)
        kernel = Kernel(program, self.data_for(xy))
        if self._has_outliers:
            kernel.view("rows")["wild"][self._grid[1]] = wild
        return kernel

    @property
    def observations(self) -> int:
        return self.series.channels * len(self.series) - self.series.missing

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
        if self._has_outliers:
            return np.array([self._mixture_terms(theta)[self._seen] for theta in thetas])
        terms = []
        for found in self.kernel.outputs_in_batches(thetas):
            pull, precision = (each[:, self._seen] for each in self._pull_and_precision(found))
            terms.append(0.5 * (np.log(precision / (2 * np.pi)) - pull**2 / precision))
        return np.concatenate(terms)

    def _pull_and_precision(self, found: Any, noise_factor: Any = 1.0) -> tuple[Floats, Floats]:
        """With P the inverse of the covariance: P times the centred values, and P's diagonal."""
        pull = -self._own(found.by_value)
        return pull, pull**2 - 2 * self._own(found.by_variance) / noise_factor

    def _mixture_terms(self, theta: Floats) -> Floats:
        """The other rows are taken for wild or ordinary, whichever is likelier."""
        wild = self.wild_probabilities(theta[None])[0] > 0.5
        found = self._gaussian(KalmanProgram, self.series.xy, wild).outputs(theta)
        (share, scale), noise = found.outliers[0], found.noise[0, self._grid[1]]
        factor = np.where(wild, scale**2, 1.0)[:, None]
        (pull,), (precision,) = self._pull_and_precision(found, factor)
        variance = 1 / np.where(self._seen, precision, 1.0)
        signal = np.maximum(variance - noise, 1e-12 * variance)
        return mixture_terms(pull * variance, signal, noise / factor, self._seen, share, scale)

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
        excess = found.excess[0, self._grid[1]] if self._has_outliers else 0.0
        factors = (densities.sum(axis=1) + excess)[self._seen.any(axis=1)]
        # What a band adds belongs to no one row.
        return (
            factors if self.HAS_TERMS else factors + (found.value[0] - factors.sum()) / len(factors)
        )

    def data_for(self, xy: Floats) -> Floats:
        kernel = self.kernel._replace(data=self.kernel.data.copy())
        kernel.view("rows")["value"][self._grid[1]] = np.where(self._seen, xy, 0.0)
        return kernel.data

    def evaluate_at(self, theta: Floats, xy: Floats) -> tuple[float, Floats, Floats]:
        found = self._outputs(theta, xy)
        return float(found.value[0]), found.gradient[0], self._own(found.by_value)[0]

    def residuals(self, thetas: Floats) -> Floats:
        whitened = [self._whitened(each) for each in self.kernel.outputs_in_batches(thetas)]
        return np.where(self._seen, np.concatenate(whitened), np.nan)

    @property
    def _residual_scale(self) -> Any:
        return 1.0

    def _whitened(self, found: Any) -> Floats:
        if not self._has_outliers:
            return np.asarray(self._own(found.residual) / self._residual_scale)
        scaled = np.array([self._own(found.residual), self._own(found.wild_residual)])
        variances = np.array([found.variance, found.wild_variance])[:, :, self._grid[1]]
        return normal_scores(scaled / self._residual_scale, variances, found.outliers[:, 0])

    def residual_table(self, residuals: Floats) -> pd.DataFrame:
        columns = dict(zip(axes_of(self.series), residuals.T, strict=False))
        return pd.DataFrame(columns, index=pd.Index(self.series.t, name="t"))

    def residual_spectrum(self, residuals: Floats) -> tuple[Floats, Floats]:
        z = np.nan_to_num(residuals).view(complex)[..., 0]
        step = self.series.dt or float(np.median(np.diff(self.series.t)))
        frequency = np.fft.fftfreq(z.shape[1], step).astype(np.float64)
        power = np.abs(np.fft.fft(z)) ** 2 / self._seen.sum()
        return frequency, np.where(is_distinct(frequency, self.series.channels), power, np.nan)

    def replicates(
        self, values: Values, rng: np.random.Generator, count: int
    ) -> Iterator[Replicate]:
        for _ in range(count):
            yield Replicate(self.data_for(simulate_rest(self.model, values, self.series, rng).xy))


class KalmanSmoother(Kalman):
    """Its caller accounts for known forcing, whose response starts with the fitted record.

    ``centre`` is the time of the trend's offset, and ``schedule`` is for the series's rows.
    """

    def __init__(self, series: Series, model: Model, centre: float, schedule: Schedule) -> None:
        method = Method(self.NAME, None, True)
        super().__init__(series, model, method, keep_zero=True, centre=centre)
        self._schedule = schedule

    @cached_property
    def kernel(self) -> Kernel:
        return self._bound(KalmanProgram(self._structure, forced=False))

    @property
    def _is_forced(self) -> bool:
        return False

    def conditional_states(
        self, values: Values, response: Complexes, rng: np.random.Generator
    ) -> dict[int, Complexes]:
        """One draw of the random part of every state of ``assemble_as_compiled``, given the series.

        It is a draw from the model, plus the smoothed difference between the data and that draw
        (Durbin and Koopman's construction). Which rows are outliers is drawn first.
        """
        series, theta = self.series, theta_of(self.model, values)
        system = assemble_as_compiled(self.model, self._schedule.values(values)).system
        xy, wild = series.xy - np.reshape(response, (-1, 1)).view(float), False
        free = state_paths(system, series.t, rng)
        noise = noise_path(system.noise, series.sigma, len(series), rng)
        if system.outliers:
            wild = rng.random(len(series)) < self.wild_probabilities(theta[None], xy)[0]
            noise = noise * np.where(wild, system.outliers.scale, 1.0)
        imagined = (path_of(system.output, free, {}) + noise)[:, None].view(float)
        found = self._gaussian(SmootherProgram, xy - imagined, wild).outputs(theta)
        smoothed = np.ascontiguousarray(found.states[0]).view(complex)
        return {state: path + smoothed[:, state] for state, path in free.items()}
