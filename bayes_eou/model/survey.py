"""A rough look at a series, for default priors and starting points. No likelihood uses it."""

from functools import cached_property

import numpy as np

from bayes_eou.data.series import Series
from bayes_eou.support.arrays import Complexes, Floats


def midpoint(t: Floats) -> float:
    """The time at which a trend equals its offset."""
    return float(t[0] + t[-1]) / 2


def _short_step(t: Floats, median: float) -> float:
    """The 10th percentile of the steps, unless they are only jittered."""
    short = float(np.quantile(np.diff(t), 0.1, method="lower"))
    return median if short > 0.8 * median else max(short, median / 8)


class Survey:
    """Scales and a periodogram, after a least-squares mean (and slope, with ``detrend``).

    Uneven times resolve frequencies far above their median ``step``'s Nyquist frequency, so
    ``short_step`` sets the highest one.
    """

    def __init__(self, series: Series, detrend: bool) -> None:
        self._series = series
        self.step = series.dt or float(np.median(np.diff(series.t)))
        self.short_step = series.dt or _short_step(series.t, self.step)
        self.duration = float(series.t[-1] - series.t[0]) + self.step
        self.offset, self.slope = np.zeros(2), np.zeros(2)
        self.residuals = np.zeros((2, len(series)))
        self.variance = self.raw_variance = 0.0
        for axis in range(2):
            seen = ~np.isnan(series.xy[:, axis]) if series.missing else slice(None)
            t, values = series.t[seen] - midpoint(series.t), series.xy[seen, axis]
            centre, mean = t.mean(), values.mean()
            t, values = t - centre, values - mean
            self.raw_variance += float(np.mean(values**2))
            if detrend:
                self.slope[axis] = np.mean(t * values) / np.mean(t**2)
                values = values - self.slope[axis] * t
            self.offset[axis] = mean - self.slope[axis] * centre
            self.residuals[axis, seen] = values
            self.variance += float(np.mean(values**2))

    @cached_property
    def transform(self) -> tuple[Floats, Complexes]:
        """Rising frequencies, symmetric about 0, and coefficients whose squares estimate S."""
        series = self._series
        z = self.residuals[0] + 1j * self.residuals[1]
        cell, count = self.step, len(series) - series.missing / 2
        if series.dt is None:
            # Each point joins the nearest cell of a fine grid; empty cells add nothing.
            cell = max(self.short_step / 4, self.duration / max(16 * len(series), 2**16))
            index = np.round((series.t - series.t[0]) / cell).astype(int)
            z = np.bincount(index, z.real) + 1j * np.bincount(index, z.imag)
        reach = min((len(z) - 1) // 2, int(len(z) * cell / (2 * self.short_step)))
        index = np.arange(-reach, reach + 1)
        return index / (len(z) * cell), np.fft.fft(z)[index] * np.sqrt(self.duration) / count
