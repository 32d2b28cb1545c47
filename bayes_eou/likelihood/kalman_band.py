"""A band for the Kalman filter, which leaves out the highest frequencies of a smoothed record.

The filter's sum of squares is nearly one over frequencies, and so is its log determinant. Taking
the higher frequencies from the data removes their share of the first. Their share of the second is
an integral of the model's spectrum, which is added back. That is a little wrong at each end of a
gap, so gaps that the band can hardly see are filled in first.
"""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import ndimage

from bayes_eou.data.series import Series, as_xy, as_z
from bayes_eou.engine.inputs import Table
from bayes_eou.engine.program import Kernel
from bayes_eou.likelihood import band_formulas as formulas
from bayes_eou.likelihood.kalman import Kalman, with_rows_at
from bayes_eou.likelihood.kalman_formulas import Update
from bayes_eou.likelihood.kalman_kernel import KalmanProgram
from bayes_eou.likelihood.low_pass import LowPass
from bayes_eou.likelihood.model_program import coupled_transition
from bayes_eou.linear.blocks import is_zero
from bayes_eou.model.band import Band, in_band, is_distinct, is_low_pass
from bayes_eou.model.forcing import forcing_grid
from bayes_eou.model.model import components_of
from bayes_eou.model.schedule import changes_in
from bayes_eou.model.structure import recorded_system
from bayes_eou.model.survey import LONGEST_GRID, grid_step
from bayes_eou.support.arrays import Complexes, Floats, Integers
from bayes_eou.support.sharing import shared

# In steps. Times this far off their grid turn the highest frequency by under 4°.
_OFF_GRID = 0.02
# Of the Nyquist frequency, and in rows' worth of the band for each stretch between long gaps. With
# less of either, the ends of the gaps bias the noise by more than its standard error.
NARROWEST, _LEAST_A_STRETCH = 0.25, 30
# The logarithm of a spectrum is smooth beyond its peaks, and so is a parameter's course.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_STRETCHES = 16
# A half-width below this share of the frequency is less than the distance between two nodes.
_SHARP = 0.15


def takes_band(series: Series, band: Band) -> bool:
    """Whether it only leaves out the highest frequencies, of times on a grid with few long gaps."""
    if band is None or not is_low_pass(band) or len(series) < 2:
        return False
    step = grid_step(series, _OFF_GRID)
    if step is None or np.ptp(series.t) > LONGEST_GRID * step * len(series):
        return False
    places, edge = _places_of(series, step), band[0][1] * step
    places = places[~np.isnan(series.z)]
    if 2 * edge < NARROWEST or len(places) < _LEAST_A_STRETCH:
        return False
    stretches = 1 + np.sum(np.diff(places) > np.maximum(_spacings(places)[1:], 1 + 1 / edge))
    return bool(min(2 * edge, 1) * len(places) >= _LEAST_A_STRETCH * stretches)


def _places_of(series: Series, step: float) -> Integers:
    return np.rint((series.t - series.t[0]) / step).astype(int)


def _spacings(places: Integers) -> Integers:
    """The usual number of steps between the rows about each."""
    between = np.diff(places, prepend=2 * places[0] - places[1])
    return np.asarray(ndimage.percentile_filter(between, 25, 41, mode="mirror"))


def _with_short_gaps_filled(places: Integers, edge: float) -> Integers:
    """Those within one cycle of the band's edge, unless the rows there are sparse anyway."""
    between = np.diff(places)
    short = (between > 1) & (between <= 1 + 1 / edge) & (_spacings(places)[1:] == 1)
    fills = (np.arange(places[i] + 1, places[i + 1]) for i in np.flatnonzero(short))
    return np.sort(np.concatenate([places, *fills]))


@dataclass(frozen=True)
class BandedProgram(KalmanProgram):
    """``beyond`` has a row for each stretch of the record and each node of the integral."""

    def inputs(self) -> dict[str, Any]:
        columns = {"length": (), "half": (2,), "weight": (), "edge": (), "error_variance": (2,)}
        return super().inputs() | {"beyond": Table(**columns, **self.covariates())}

    def total(self, theta: dict[str, Any], data: Any, row: Update) -> Any:
        nodes = data.beyond
        system = recorded_system(self.structure, self.values(theta, nodes))
        step = coupled_transition(system, nodes, nodes.length)
        record = formulas.Record(None, nodes.length, step, step)
        pair = formulas.every_alias(system, formulas.Form.WHITTLE, record, *nodes.half)
        x, y = nodes.error_variance
        pair = formulas.with_floor(pair, system, [x + y, x + y, x - y, 0.0])
        channels = self.structure.channels
        whitened = formulas.decorrelated(formulas.as_seen(pair, channels), [0.0, 0.0], True)
        scale = formulas.log_scale(whitened, 0.5, [1, channels - 1])
        value = super().total(theta, data, row) - nodes.total(nodes.weight * scale)
        # The nodes cannot follow a sharp peak beyond the band, and one upon a node would gain.
        hidden = sum(
            (np.cos(pole.imag * nodes.length) < np.cos(nodes.edge))
            * (-pole.real < _SHARP * abs(pole.imag))
            for pole in system.poles
            if not is_zero(pole.imag)
        )
        return value + np.where(nodes.total(hidden * nodes.weight) > 0, -np.inf, 0.0)


class BandedKalman(Kalman):
    """A row that lacks x or y counts as missing."""

    HAS_TERMS = False

    @cached_property
    def _whole(self) -> np.ndarray:
        return np.asarray(~np.isnan(self.series.z))

    @cached_property
    def _seen(self) -> np.ndarray:
        return np.asarray(~np.isnan(self.series.xy) & self._whole[:, None])

    @cached_property
    def _step(self) -> float:
        step = grid_step(self.series, _OFF_GRID)
        assert step is not None
        return step

    @cached_property
    def _places(self) -> Integers:
        return _places_of(self.series, self._step)

    @property
    def _edge(self) -> float:
        """In cycles a step."""
        assert self.method.band is not None
        return self.method.band[0][1] * self._step

    @cached_property
    def _wanted(self) -> Integers:
        return _with_short_gaps_filled(self._places[self._whole], self._edge)

    def _times(self, places: Integers) -> Floats:
        return np.asarray(np.interp(places, self._places, self.series.t))

    @cached_property
    def _grid(self) -> tuple[Series, Any]:
        series, t = self.series, self._times(self._wanted)
        if self._is_forced:
            held = forcing_grid(self.model, series.t)
            t = np.union1d(t, self._times(_places_of(with_rows_at(series, held), self._step)))
        rows = with_rows_at(series, t)
        return rows, np.searchsorted(rows.t, series.t)

    @cached_property
    def _rows(self) -> Integers:
        """Those of the filter that get a value."""
        return np.searchsorted(self._grid[0].t, self._times(self._wanted))

    @cached_property
    def _low_pass(self) -> LowPass:
        """A search's candidates share it."""
        known = self._places[self._whole], self.series.z[self._whole]
        make = partial(LowPass, *known, self._wanted, self._edge)
        return shared(("low pass", self.series, self._edge), make)

    @cached_property
    def _spacing(self) -> Floats:
        """At each of the filter's rows."""
        places = self._places[self._whole]
        nearest = np.interp(self._grid[0].t, self._times(places), np.arange(len(places)))
        return _spacings(places)[np.rint(nearest).astype(int)].astype(float)

    @cached_property
    def _share(self) -> Floats:
        """Of the frequencies that the rows about each can show, those within the band."""
        return np.minimum(2 * self._edge * self._spacing, 1.0)

    def _within(self, xy: Floats) -> Floats:
        """At the filter's rows."""
        found, channels = np.full((len(self._grid[0]), 2), np.nan), self.series.channels
        # One channel takes only x of the scatter, which holds half of its variance.
        scatter = self._low_pass.scatter * np.sqrt(2 / channels)
        low = self._low_pass(as_z(xy[self._whole], channels)) + scatter
        found[self._rows, :channels] = as_xy(low)[:, :channels]
        return found

    @cached_property
    def kernel(self) -> Kernel:
        (grid, own), series, whole = self._grid, self.series, self._whole
        xy, errors = self._within(series.xy), series.sigma
        errors = np.zeros(series.xy.shape) if errors is None else errors
        sigma = np.column_stack([np.interp(grid.t, series.t[whole], x) for x in errors[whole].T])
        columns, covariates = self._columns(grid.t), self._schedule.covariates
        for function in columns[: len(self._structure.functions)]:
            function[self._rows] = self._low_pass(function[own][whole]).real
        # The response to a filtered forcing is the filtered response. Its first value is unused.
        places = _places_of(grid, self._step)[1:]
        for forcing in columns[len(self._structure.functions) :]:
            forcing[1:] = LowPass(places, forcing[1:].astype(complex), places, self._edge)(
                forcing[1:]
            ).real
        filtered = Series(as_z(xy, series.channels), t=grid.t, sigma=sigma)
        beyond = self._beyond(filtered)
        return BandedProgram(self._structure).for_series(
            filtered, columns, covariates, beyond=beyond
        )

    def _stretch_of_each_row(self, t: Floats) -> Integers:
        labels = self._spacing.copy()
        if self._schedule.covariates or self.series.sigma is not None:
            breaks = [x for *_, each in changes_in(components_of(self.model)) for x in each.breaks]
            stretches = np.arange(len(t)) * _STRETCHES // len(t)
            stretches += np.searchsorted(np.sort(breaks), t, side="right")
            labels += stretches * (labels.max() + 1)
        # Rows that show nothing beyond the band share one stretch, which has no weight.
        return np.where(self._share < 1, labels, 0).astype(int)

    def _beyond(self, filtered: Series) -> dict[str, Floats]:
        which = np.unique(self._stretch_of_each_row(filtered.t)[self._rows], return_inverse=True)[1]
        totals = np.bincount(which)

        def mean(column: Floats) -> Floats:
            sums = [np.bincount(which, x) for x in np.atleast_2d(column[self._rows].T)]
            return np.repeat((sums / totals).T, len(_NODES), axis=0).reshape(-1, *column.shape[1:])

        # Gauss's rule in the logarithm of the frequency, in which a power law is straight.
        reach = -np.log(mean(self._share))
        shares = np.exp(-reach * (1 + np.tile(_NODES, len(totals))) / 2)
        weights = np.outer(totals, _WEIGHTS) * (shares * reach / 2).reshape(len(totals), -1)
        assert filtered.sigma is not None
        return {
            "length": mean(self._spacing) * self._step,
            "half": np.column_stack([np.sin(np.pi / 2 * shares), np.cos(np.pi / 2 * shares)]),
            "weight": weights.ravel(),
            # With room for rounding, since a default prior reaches the very edge.
            "edge": np.pi * np.minimum(1.001 * mean(self._share), 1),
            "error_variance": np.exp(mean(np.log(np.maximum(filtered.sigma**2, 1e-100)))),
            **{name: mean(each) for name, each in self._schedule.covariates.items()},
        }

    @property
    def observations(self) -> int:
        return round(self._share[self._grid[1]] @ self._seen.sum(axis=1))

    @property
    def selection(self) -> bytes:
        return b"times" + np.array(self.method.band).tobytes()

    def data_for(self, xy: Floats) -> Floats:
        kernel = self.kernel._replace(data=self.kernel.data.copy())
        kernel.view("rows")["value"][:] = np.nan_to_num(self._within(xy))
        return kernel.data

    def evaluate_at(self, theta: Floats, xy: Floats) -> tuple[float, Floats, Floats]:
        found, by_values = self._outputs(theta, xy), np.zeros(xy.shape)
        by_filtered = found.by_value[0, self._rows] @ [1, 1j]
        by_values[self._whole] = self._low_pass.adjoint(by_filtered)[:, None].view(float)
        return float(found.value[0]), found.gradient[0], by_values

    def completed(self, z: Complexes) -> Complexes:
        xy = self.series.xy
        change = self._within(as_xy(z)) - self._within(xy)
        return as_z(xy + change[self._grid[1]], self.series.channels)

    @property
    def _residual_scale(self) -> Any:
        return np.sqrt(self._share[self._grid[1]])[:, None]

    def residual_spectrum(self, residuals: Floats) -> tuple[Floats, Floats]:
        z = np.zeros((len(residuals), self._places[-1] + 1), complex)
        z[:, self._places] = np.nan_to_num(residuals * self._residual_scale).view(complex)[..., 0]
        frequency = np.fft.fftfreq(z.shape[1], self._step).astype(np.float64)
        # Each zero in a gap spreads its share of the band's power over all the frequencies.
        holes = 1 - self._whole.sum() / len(self._rows)
        power = np.abs(np.fft.fft(z)) ** 2 / self._seen.sum()
        power /= 1 - holes * (1 - min(2 * self._edge, 1))
        used = in_band(frequency, self.method.band) & is_distinct(frequency, self.series.channels)
        return frequency, np.where(used, power, np.nan)
