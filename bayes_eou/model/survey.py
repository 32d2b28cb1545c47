"""A rough look at a series, for default priors and starting points. No likelihood uses it."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from bayes_eou.data.series import Series
from bayes_eou.model.bursts import burst_starts
from bayes_eou.model.spikes import without_spikes
from bayes_eou.support.arrays import Complexes, Floats, Integers

# In steps. Over times that keep to their grid this well, the nearest aliases lose nothing.
_OFF_GRID = 1e-4
# In rows of the series. A longer grid is nearly all gaps.
LONGEST_GRID = 10


def midpoint(t: Floats) -> float:
    """The time at which a trend equals its offset."""
    return float(t[0] + t[-1]) / 2


def grid_step(series: Series, tolerance: float = _OFF_GRID) -> float | None:
    """The step of the even grid on which all the times lie, gaps or no gaps."""
    if series.dt is not None:
        return series.dt
    steps = np.diff(series.t)
    counts = np.r_[0, np.cumsum(np.rint(steps / steps[steps < 1.5 * steps.min()].mean()))]
    elapsed = series.t - series.t[0]
    step = float(elapsed[-1] / counts[-1])
    return step if np.abs(elapsed / step - counts).max() < tolerance else None


def _mean_step(t: Floats) -> float:
    """The step of the grid about which the times jitter, more precisely than their median."""
    steps = np.diff(t)
    counts = np.r_[0, np.cumsum(np.rint(steps / np.median(steps)))]
    return float(np.polyfit(counts, t - t[0], 1)[0])


def short_step_of(t: Floats) -> float:
    """The 10th percentile of the steps, unless they are only jittered."""
    median = float(np.median(np.diff(t)))
    short = float(np.quantile(np.diff(t), 0.1, method="lower"))
    return median if short > 0.8 * median else max(short, median / 8)


class Survey:
    """Scales and a periodogram, after a least-squares fit of a mean and some functions of time.

    Uneven times resolve frequencies far above their median ``step``'s Nyquist frequency, so
    ``short_step`` sets the highest one. A brief burst of readings counts as one time. ``like`` is
    the survey of other values at the same times, whose frequencies this one then shares.

    One channel is taken for x of a circular process, so its variances and powers are doubled.
    """

    def __init__(
        self,
        series: Series,
        functions: Mapping[str, Floats] | None = None,
        *,
        detrend: bool = False,
        despike: bool = False,
        like: "Survey | None" = None,
    ) -> None:
        functions = {"slope": series.t - midpoint(series.t)} if detrend else functions or {}
        self.series = series
        # The rough coefficients of any harmonics that were taken from the series.
        self.harmonics: Floats | None = None
        self._starts: Integers | None = like._starts if like else burst_starts(series)
        self._times = series.t if self._starts is None else series.t[self._starts]
        self.step = series.dt or float(np.median(np.diff(self._times)))
        self.short_step = series.dt or short_step_of(self._times)
        self.duration = float(series.t[-1] - series.t[0]) + self.step
        varying = {name: each for name, each in functions.items() if np.ptp(each)}
        design = np.reshape([*varying.values()], (len(varying), len(series)))
        factors, self.residuals = np.zeros((2, len(design) + 1)), np.zeros((2, len(series)))
        self.variance = self.raw_variance = 0.0
        for axis in range(series.channels):
            seen = ~np.isnan(series.xy[:, axis]) if series.missing else slice(None)
            columns, values = design[:, seen], series.xy[seen, axis]
            values = without_spikes(values) if despike else values
            centres, mean = columns.mean(axis=1), values.mean()
            columns, values = columns - centres[:, None], values - mean
            self.raw_variance += float(np.mean(values**2)) * 2 / series.channels
            sizes = np.sqrt(np.einsum("it,it->i", columns, columns)) + 1e-300
            gram = np.einsum("it,jt->ij", columns, columns) / np.outer(sizes, sizes)
            slopes = np.linalg.pinv(gram, 1e-9) @ (np.einsum("it,t->i", columns, values) / sizes)
            slopes /= sizes
            factors[axis] = *slopes, mean - slopes @ centres
            self.residuals[axis, seen] = values = values - np.einsum("i,it->t", slopes, columns)
            self.variance += float(np.mean(values**2)) * 2 / series.channels
        *fitted, self.offset = (factors[0] + 1j * factors[1]).tolist()
        self.coefficients = dict.fromkeys(functions, self.offset)
        self.coefficients |= dict(zip(varying, fitted, strict=True))

    @property
    def has_bursts(self) -> bool:
        """Whether more than a stray reading or two lie close to another."""
        return len(self.series) > 1.1 * len(self._times)

    @cached_property
    def near_grid_step(self) -> float | None:
        """The step of the grid that the times follow best, unless they lie exactly on one."""
        on_a_grid = self._starts is None and grid_step(self.series) is not None
        return None if on_a_grid else _mean_step(self._times)

    @property
    def alias_spacing(self) -> float | None:
        """In radians, if the times are near a grid and default priors keep within its aliases."""
        step = self.near_grid_step if self.short_step == self.step else None
        return None if step is None else 2 * np.pi / step

    @cached_property
    def transform(self) -> tuple[Floats, Complexes]:
        """Rising frequencies, symmetric about 0, and coefficients whose squares estimate S."""
        series = self.series
        z = (self.residuals[0] + 1j * self.residuals[1]) * np.sqrt(2 / series.channels)
        cell, count = self.step, len(series) - series.missing / series.channels
        if series.dt is None:
            # Each point joins the nearest cell of a fine grid; empty cells add nothing.
            cell = max(self.short_step / 4, self.duration / max(16 * len(series), 2**16))
            index = np.round((series.t - series.t[0]) / cell).astype(int)
            z = np.bincount(index, z.real) + 1j * np.bincount(index, z.imag)
        reach = min((len(z) - 1) // 2, int(len(z) * cell / (2 * self.short_step)))
        index = np.arange(-reach, reach + 1)
        return index / (len(z) * cell), np.fft.fft(z)[index] * np.sqrt(self.duration) / count
