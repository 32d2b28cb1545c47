"""The likelihood of the values themselves, at any times."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_eou.data.series import Series
from bayes_eou.likelihood import kalman_kernel as layout
from bayes_eou.likelihood.base import Kernel, Likelihood, Replicate
from bayes_eou.linear.simulation import noise_path, path_of, state_paths
from bayes_eou.model.component import Values
from bayes_eou.model.forcing import forcing_grid
from bayes_eou.model.structure import assemble_as_compiled, state_count, theta_of
from bayes_eou.model.values import simulate_values
from bayes_eou.support.arrays import Complexes, Floats
from bayes_eou.support.errors import notice


class Kalman(Likelihood):
    NAME = "kalman"
    IN_TIME = IS_EXACT = True
    # The first update takes nearly all of the variance away, and leaves its rounding error.
    WIDEST_RANGE = 1e13
    _IS_SMOOTHER = False

    @classmethod
    def check_series(cls, series: Series) -> None:
        """NumPy stores ``z[rows] = np.nan`` as nan + 0j."""
        if not series.missing:
            return
        lacks_x, zero = np.isnan(series.z.real), series.z.imag == 0
        count = int(np.sum(lacks_x & zero))
        if count * len(series) > 3 * lacks_x.sum() * np.sum(zero & ~lacks_x):
            notice(
                f"In {count:,} rows x is missing and y is exactly 0, which counts as data. To mark "
                "both as missing, assign complex(np.nan, np.nan) and not np.nan."
            )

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
        program = layout.KalmanProgram(self._structure, self._IS_SMOOTHER)
        return Kernel(program, layout.pack(rows, self._columns(rows.t)))

    @property
    def observations(self) -> int:
        return 2 * len(self.series) - self.series.missing

    @property
    def term_count(self) -> int:
        return self.observations

    @property
    def selection(self) -> bytes:
        return b"times"

    @cached_property
    def _trace_size(self) -> int:
        return len(self._grid[0]) * (layout.SMOOTHED + 2 * state_count(self._structure))

    def _traces(self, kernel: Kernel, thetas: Floats) -> Iterator[Floats]:
        batches, (rows, own) = kernel.traces(thetas, self._trace_size), self._grid
        return (each.reshape(len(each), len(rows), -1)[:, own] for each in batches)

    @cached_property
    def _seen(self) -> np.ndarray:
        return ~np.isnan(self.series.xy)

    def terms(self, thetas: Floats) -> Floats:
        """A term is one x or one y."""
        seen, terms = self._seen, []
        for trace in self._traces(self.kernel, thetas):
            pull = trace[..., layout.VALUE_BAR : layout.VARIANCE_BAR][:, seen]
            precision = pull**2 - 2 * trace[..., layout.VARIANCE_BAR : layout.SMOOTHED][:, seen]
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
        (trace,) = next(self._traces(Kernel(self.kernel.program, self.data_for(xy)), theta[None]))
        whitened, variance = np.hsplit(trace[:, layout.INNOVATION : layout.VALUE_BAR], 2)
        densities = np.where(self._seen, -0.5 * (np.log(2 * np.pi * variance) + whitened**2), 0.0)
        return densities.sum(axis=1)[self._seen.any(axis=1)]

    def data_for(self, xy: Floats) -> Floats:
        data = self.kernel.data.copy()
        layout.values_of(data)[self._grid[1]] = np.where(self._seen, xy, 0.0)
        return data

    def evaluate_at(self, theta: Floats, xy: Floats) -> tuple[float, Floats, Floats]:
        kernel = Kernel(self.kernel.program, self.data_for(xy))
        value, gradient, trace = kernel.with_trace(theta, self._trace_size)
        rows, own = self._grid
        by_values = trace.reshape(len(rows), -1)[own, layout.VALUE_BAR : layout.VARIANCE_BAR]
        return value, gradient, np.where(self._seen, by_values, 0.0)

    def residuals(self, thetas: Floats) -> Floats:
        innovations = slice(layout.INNOVATION, layout.INNOVATION_VARIANCE)
        whitened = [each[..., innovations] for each in self._traces(self.kernel, thetas)]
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
        data = self.kernel.data.copy()
        for _ in range(count):
            series = simulate_values(self.model, values, self.series, rng)
            layout.values_of(data)[self._grid[1]] = np.nan_to_num(series.xy)
            yield Replicate(data)


class KalmanSmoother(Kalman):
    """Its caller accounts for known forcing, whose response starts with the fitted record."""

    _IS_SMOOTHER = True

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
        kernel = self.kernel._replace(data=self.kernel.data.copy())
        layout.values_of(kernel.data)[:] -= imagined.view(float).reshape(-1, 2)
        (trace,) = next(self._traces(kernel, theta_of(self.model, values)[None]))
        smoothed = np.ascontiguousarray(trace[:, layout.SMOOTHED :]).view(complex)
        return {state: path + smoothed[:, state] for state, path in free.items()}
