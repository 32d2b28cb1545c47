"""The likelihoods of a band's Fourier coefficients."""

import hashlib
from collections.abc import Hashable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import ClassVar

import numpy as np
import pandas as pd
from scipy import ndimage

from bayes_eou.data.series import Series, as_xy, as_z
from bayes_eou.engine.program import Kernel
from bayes_eou.likelihood import band_kernel, band_terms, fourier_data, lag_kernel, panels
from bayes_eou.likelihood.band_formulas import Form
from bayes_eou.likelihood.band_kernel import BandProgram, ByPairs, Terms, WhitenedRows
from bayes_eou.likelihood.band_terms import Stretch
from bayes_eou.likelihood.base import Coefficients, Likelihood, Periodogram, Replicate
from bayes_eou.likelihood.panel_kernel import PanelProgram
from bayes_eou.likelihood.precision import is_scattered
from bayes_eou.linear.simulation import fourier_coefficients
from bayes_eou.model.forcing import Response
from bayes_eou.model.queries import is_circular
from bayes_eou.model.roles import Values
from bayes_eou.model.structure import outline, system_of
from bayes_eou.model.values import simulate_rest
from bayes_eou.process.eou import alias_count
from bayes_eou.process.paths import complex_normal
from bayes_eou.support.activity import activity, in_batches, tick
from bayes_eou.support.arrays import Complexes, Floats, Integers
from bayes_eou.support.errors import LostPrecision
from bayes_eou.support.sharing import shared

# Weights for the paper's smoothed periodogram, over 21 Fourier frequencies.
_EPANECHNIKOV = 1 - np.linspace(-1, 1, 21) ** 2
# In rows: few enough for their whitened columns to stay in the processor's cache.
_STRETCH = 1024
# Over all draws: some megabytes, and a small part of a second between signs of progress.
_ROWS_AT_ONCE = 250_000


class FourierLikelihood(Likelihood):
    FORM: ClassVar[Form] = Form.WHITTLE

    @classmethod
    def check_series(cls, series: Series) -> None:
        fourier_data.regular_step(series, cls.NAME)

    @property
    def _band_key(self) -> Hashable:
        """A search tries many models on one band, and they share its transform and its panels."""
        return self.series, self.method.band, self._keep_zero, self.SEES_ORIENTATION

    @cached_property
    def _fourier(self) -> fourier_data.FourierData:
        select = partial(
            fourier_data.select,
            self.series.z,
            fourier_data.regular_step(self.series, self.NAME),
            self.method.band,
            keep_zero=self._keep_zero,
            spectrum_only=not self.SEES_ORIENTATION,
        )
        return shared(self._band_key, select)

    @cached_property
    def _transforms(self) -> Complexes:
        return self._transforms_at(self._fourier.index)

    def _transforms_at(self, index: Integers) -> Complexes:
        """(row, column)."""
        columns = [np.fft.rfft(each, norm="ortho")[index] for each in self._columns(self.series.t)]
        return np.ascontiguousarray(np.array(columns, complex).reshape(-1, len(index)).T)

    @cached_property
    def _program(self) -> BandProgram:
        aliases = alias_count(self.method.aliasing)
        paired = self.SEES_ORIENTATION and self.series.channels == 2 and not is_circular(self.model)
        counted = None if aliases is None else aliases > 0
        return BandProgram(self._structure, self.FORM, paired, counted)

    @cached_property
    def _data(self) -> Floats:
        aliases = alias_count(self.method.aliasing)
        columns = [hashlib.sha256(each.tobytes()).digest() for each in self._columns(self.series.t)]

        def pack() -> Floats:
            n, dt = self._fourier.n, self._fourier.dt
            tables = {"rows": band_kernel.as_rows(self._fourier, self._transforms)}
            if self._is_forced:
                whole = fourier_data.select(
                    self.series.z, dt, None, keep_zero=True, spectrum_only=False
                )
                tables["every"] = band_kernel.as_rows(whole, self._transforms_at(whole.index))
            spanned = self.FORM is not Form.WHITTLE or self._is_forced
            tables["steps"] = {"length": np.array([dt, n * dt] if spanned else [dt])}
            return self._kernel_of(
                self._program.bind(n=n, dt=dt, aliases=aliases or 0, **tables)
            ).data

        key = self._band_key, *columns, self.FORM, aliases, self._has_panels, self._is_forced
        return shared(key, pack)

    @cached_property
    def kernel(self) -> Kernel:
        return Kernel(self._by_panels if self._has_panels else self._program, self._data)

    @cached_property
    def _by_panels(self) -> PanelProgram:
        return PanelProgram(self._structure, self._program)

    @cached_property
    def plain(self) -> Kernel:
        """The sum over every row, without panels."""
        data = self._by_panels.layout.view(self._data, "band") if self._has_panels else self._data
        return Kernel(self._program, data)

    @property
    def _has_panels(self) -> bool:
        functions = len(self._structure.functions)
        return not self._is_forced and panels.pay_off(self.term_count, functions)

    def _kernel_of(self, plain: Kernel) -> Kernel:
        return self._by_panels.for_band(plain) if self._has_panels else plain

    @property
    def observations(self) -> int:
        return round(2 * self._fourier.weights.sum())

    @property
    def term_count(self) -> int:
        return len(self._fourier.index)

    @property
    def selection(self) -> bytes:
        return self._fourier.index.tobytes() + (self._fourier.weights > 0).tobytes()

    @property
    def template(self) -> Series:
        return Series(self.series.z, t=self.series.t)

    @property
    def uses_only_power(self) -> bool:
        return not self._program.paired and self.FORM is not Form.EXACT

    def _stretches(self, theta: Floats, plain: Kernel) -> Iterator[Stretch]:
        whole = Kernel(self._program.as_a(WhitenedRows), plain.data)
        for number, kernel in enumerate(band_kernel.in_stretches(whole, _STRETCH)):
            weights = self._fourier.weights[number * _STRETCH : (number + 1) * _STRETCH]
            found = kernel.outputs(theta)
            columns = np.ascontiguousarray(found.columns[0].swapaxes(0, 1))
            yield Stretch(weights, found.variances[0], columns, found.core[0])
            tick()

    def _draws_at_once(self, draws: int) -> Iterator[slice]:
        return in_batches(draws, max(1, _ROWS_AT_ONCE // self.term_count))

    def terms(self, thetas: Floats) -> Floats:
        """A term is one pair of opposite frequencies."""
        kernel = Kernel(self._program.as_a(Terms), self.plain.data)
        terms = np.empty((len(thetas), self.term_count))
        with activity("Pointwise terms", len(thetas)):
            for draws in self._draws_at_once(len(thetas)):
                terms[draws] = kernel.outputs(thetas[draws]).terms
        return terms

    @property
    def term_labels(self) -> dict[str, np.ndarray]:
        """A frequency is negative where the band holds that side alone."""
        fourier = self._fourier
        return {"frequency": np.where(fourier.weights[:, 0] > 0, 1, -1) * fourier.frequency}

    def factors(self, theta: Floats, xy: Floats) -> Floats:
        return band_terms.sequential(self._stretches(theta, self._plain_for(xy)))

    def _plain_for(self, xy: Floats) -> Kernel:
        pairs = fourier_data.pairs_of(as_z(xy, self.series.channels), self._fourier.index)
        return next(self._with_pairs(pairs[None]))

    def _with_pairs(self, replicates: Complexes) -> Iterator[Kernel]:
        """One copy of the plain kernel, holding the pairs of each replicate in turn."""
        kernel = Kernel(self._program, self.plain.data.copy())
        target = kernel.view("rows")["data"][:, :2]
        for parts in np.ascontiguousarray(replicates)[..., None].view(float):
            target[:] = parts
            yield kernel

    def data_for(self, xy: Floats) -> Floats:
        return self._kernel_of(self._plain_for(xy)).data

    def evaluate_at(self, theta: Floats, xy: Floats) -> tuple[float, Floats, Floats]:
        found = Kernel(self._program.as_a(ByPairs), self._plain_for(xy).data).outputs(theta)
        (forward, backward), transform = (found.by_pairs[0] @ [1, 1j]).T, np.zeros(len(xy), complex)
        transform[self._fourier.index] += forward
        transform[-self._fourier.index] += backward.conj()
        by_values = np.fft.ifft(transform, norm="ortho").view(float).reshape(-1, 2)
        return float(found.value[0]), found.gradient[0], by_values

    def completed(self, z: Complexes) -> Complexes:
        """Without frequency 0 the level is unknown, so the simulation is set about the data's."""
        if self.method.band is None:
            return z if self._keep_zero else z + self.series.z.mean()
        transform, seen = np.fft.fft(self.series.z), self._places[self._in_band]
        transform[seen] = np.fft.fft(z)[seen]
        return as_z(as_xy(np.fft.ifft(transform)), self.series.channels)

    @property
    def _in_band(self) -> np.ndarray:
        """For each of ``_places``. The negative frequencies of one channel go with the positive."""
        return np.asarray(self._fourier.weights[:, [0, self.series.channels - 1]] > 0)

    def residuals(self, thetas: Floats) -> Floats:
        """A row is a frequency: +k and then -k."""
        passes = (partial(self._stretches, theta, self.plain) for theta in thetas)
        whitened = np.array([band_terms.decorrelated(each) for each in passes])
        # A coefficient that is its own pair spreads two values over four places; it is left out.
        whole = (self._fourier.weights == 1).reshape(-1, 1)
        return np.where(whole, whitened.reshape(len(whitened), -1, 2), np.nan)

    @property
    def _signed_frequencies(self) -> Floats:
        return np.outer(self._fourier.frequency, [1, -1])

    def residual_table(self, residuals: Floats) -> pd.DataFrame:
        index = pd.Index(self._signed_frequencies.ravel(), name="frequency")
        return pd.DataFrame(residuals, index, ["real", "imaginary"]).dropna().sort_index()

    def residual_spectrum(self, residuals: Floats) -> tuple[Floats, Floats]:
        return self._signed_frequencies.ravel(), (residuals**2).sum(axis=-1) / 2

    def periodogram(self, thetas: Floats) -> Periodogram:
        """The exact form is given its expected periodogram."""
        form = Form.WHITTLE if self.FORM is Form.WHITTLE else Form.DEBIASED
        diagonal = replace(self._program, form=form, paired=False).as_a(WhitenedRows)
        outputs, weights = Kernel(diagonal, self.plain.data).outputs, self._fourier.weights
        typical = outputs(np.median(thetas, axis=0))
        used = (weights == 1) | ((weights > 0) & [True, False])
        power = (typical.columns[0, :, -1].reshape(-1, 2, 2) ** 2).sum(axis=-1) * typical.variances[
            0
        ]
        batches = self._draws_at_once(len(thetas))
        expected = np.concatenate([outputs(thetas[draws]).variances[:, used] for draws in batches])
        order = np.argsort(frequency := self._signed_frequencies[used])
        power = power[used] / (2 * weights[used])
        return Periodogram(frequency[order], power[order], expected[:, order])

    def _mean_pairs(self, values: Values) -> Complexes:
        system, names, t = system_of(self.model, values), self._structure.functions, self.series.t
        factors = np.array([system.output.mean.get(name, 0.0) for name in names], complex)
        pairs = self._transforms[:, : len(names)] @ np.column_stack([factors, factors.conj()])
        if self._is_forced:
            response = np.zeros(len(t)) + Response(self.model, t, t).output(values)
            pairs += fourier_data.pairs_of(response, self._fourier.index)
        return pairs if self.series.channels == 2 else pairs.mean(axis=1, keepdims=True)

    def coefficients(self, values: Values, given: Coefficients | None = None) -> Coefficients:
        pairs = self._fourier.pairs if given is None else given.pairs
        return Coefficients(2 * np.pi * self._fourier.frequency, pairs - self._mean_pairs(values))

    @property
    def _places(self) -> np.ndarray:
        """Of +k and -k in the whole transform, for each row."""
        return np.outer(self._fourier.index, [1, -1]) % len(self.series)

    def replicates(
        self, values: Values, rng: np.random.Generator, count: int
    ) -> Iterator[Replicate]:
        system, n, dt = system_of(self.model, values), self._fourier.n, self._fourier.dt
        drawn = fourier_coefficients(system, n, dt, np.unique(self._places), rng, count)
        return self._packed(drawn, values)

    def resampled(
        self, values: Values, rng: np.random.Generator, count: int, *, smoothed: bool
    ) -> Iterator[Replicate]:
        places, used = self._places, self._in_band
        power, distinct = np.zeros((2, len(self.series))), np.unique(places)
        power[0, places[used]] = np.abs(self.coefficients(values).pairs)[used] ** 2
        power[1, places[used]] = self.series.channels / 2
        if smoothed:
            # Averaged within the band alone: what lies outside was left out for a reason.
            power = ndimage.convolve1d(power, _EPANECHNIKOV, mode="wrap")
        spectrum = power[0, distinct] / np.maximum(power[1, distinct], 1e-300)
        # A complex normal's squared size is the paper's standard exponential.
        unit = complex_normal(rng, count * len(distinct)).reshape(count, -1)
        return self._packed(np.sqrt(spectrum) * unit, values)

    def _packed(self, drawn: Complexes, values: Values) -> Iterator[Replicate]:
        pairs = drawn[:, np.unique(self._places, return_inverse=True)[1].reshape(-1, 2)]
        pairs[..., 1] = pairs[..., 1].conj()
        pairs += self._mean_pairs(values)
        omega = 2 * np.pi * self._fourier.frequency
        for plain, each in zip(self._with_pairs(pairs), pairs, strict=True):
            yield Replicate(self._kernel_of(plain).data, Coefficients(omega, each))


class Whittle(FourierLikelihood):
    NAME = "whittle"
    COUNTS_ALIASES = True

    @property
    def _takes_constant_time(self) -> bool:
        whole = self.method.band is None and self.method.aliasing is True
        return whole and lag_kernel.applies(self._structure)

    @property
    def _has_panels(self) -> bool:
        return not self._takes_constant_time and super()._has_panels

    @cached_property
    def kernel(self) -> Kernel:
        return self._lags(self.series.z) if self._takes_constant_time else super().kernel

    def _lags(self, z: Complexes) -> Kernel:
        dt = fourier_data.regular_step(self.series, self.NAME)
        return lag_kernel.LagProgram(self._structure, self._keep_zero).for_values(z, dt)

    def data_for(self, xy: Floats) -> Floats:
        if not self._takes_constant_time:
            return super().data_for(xy)
        return self._lags(xy[:, 0] + 1j * xy[:, 1]).data

    @property
    def observations(self) -> int:
        if not self._takes_constant_time:
            return super().observations
        return 2 * (len(self.series) - 1 + self._keep_zero)

    @property
    def replicate_size(self) -> int:
        return len(self.series) if self._takes_constant_time else super().replicate_size

    def replicates(
        self, values: Values, rng: np.random.Generator, count: int
    ) -> Iterator[Replicate]:
        if not self._takes_constant_time:
            return super().replicates(values, rng, count)
        like = self.template
        simulated = (simulate_rest(self.model, values, like, rng) for _ in range(count))
        return (Replicate(self._lags(series.z).data) for series in simulated)

    def resampled(
        self, values: Values, rng: np.random.Generator, count: int, *, smoothed: bool
    ) -> Iterator[Replicate]:
        for each in super().resampled(values, rng, count, smoothed=smoothed):
            if self._takes_constant_time and each.coefficients:
                transform = np.zeros(len(self.series), complex)
                forward, backward = each.coefficients.pairs.T
                transform[self._places] = np.column_stack([forward, backward.conj()])
                z = np.fft.ifft(transform, norm="ortho")
                each = each._replace(data=self._lags(z).data)
            yield each


class Marginal(FourierLikelihood):
    NAME = "marginal"
    COUNTS_ALIASES, SEES_ORIENTATION = True, False


class Debiased(FourierLikelihood):
    NAME = "debiased"
    FORM = Form.DEBIASED


class Exact(FourierLikelihood):
    NAME = "exact"
    FORM, IS_EXACT = Form.EXACT, True

    def check_precision(self, theta: Floats) -> None:
        """Under a peak that is both very tall and very narrow, this form's two parts cancel."""
        if is_scattered(self.kernel, theta) or self._is_indefinite(theta):
            without_band = " with band=None" * (self.method.band is not None)
            raise LostPrecision(
                '"exact" loses its precision here, under an almost undamped peak far above the '
                f'background; use likelihood="kalman"{without_band}, eou.Line for a known '
                "frequency, or a prior that keeps the damping or the noise away from zero."
            )

    def _is_indefinite(self, theta: Floats) -> bool:
        """In a very slow cascade, rounding can leave a value that repeats and is no density's."""
        if not outline(self._structure).coupling:
            return False
        with np.errstate(all="ignore"):
            return bool(np.isnan(self.residuals(theta[None])).all())
