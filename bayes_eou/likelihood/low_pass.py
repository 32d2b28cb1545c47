"""An ideal low-pass filter for points of the plane on a grid with gaps.

It must look into the gaps and past the ends. There it takes what an autoregression of the series
predicts, which is exact where the series was smoothed sharply, and adds nothing to white noise.
"""

import numpy as np
from scipy import fft, linalg, ndimage, signal

from bayes_eou.process.paths import complex_normal
from bayes_eou.support.arrays import Complexes, Floats, Integers

# Enough lags for a few peaks and the edge of a filter. Each needs some unbroken runs of rows.
_MOST_LAGS, _RUNS_A_LAG, _MOST_RUNS = 32, 8, 100_000
# Of the variance. It keeps the equations regular where a filter has left no power at all.
_FLOOR = 1e-9
# Rows of prediction at each end, over which it fades before the transform joins the two.
_PADDING = 256
# Rows, which give the size of the noise about each to 5%.
_NEIGHBOURS = 101


class LowPass:
    """From values like ``example`` at some places of a grid, to filtered ones at the ``wanted``.

    ``edge`` is in cycles a step. A prediction scatters less than a value does, so data that were
    filled in need ``scatter`` added, which is one draw of what the prediction misses.
    """

    def __init__(self, places: Integers, example: Complexes, wanted: Integers, edge: float) -> None:
        self._places, self._wanted = (each - places[0] + _PADDING for each in (places, wanted))
        self._size = size = fft.next_fast_len(int(self._places[-1]) + _PADDING)
        self._gain = np.clip((edge - np.abs(fft.fftfreq(size))) * size + 0.5 + (edge >= 0.5), 0, 1)
        self._gaps = np.setdiff1d(np.arange(size), self._places)
        # A straight line passes as it is, since the autoregression would fade it in a gap.
        self._line, self._line_wanted = (np.vander(x - places.mean(), 2) for x in (places, wanted))
        self._fitted = np.linalg.pinv(self._line)
        example = self._on_grid(example - self._line @ (self._fitted @ example), self._places)
        weights, variance = self._autoregression(example)
        self._precision, lags = np.correlate(weights, weights, "full"), len(weights) - 1
        self._precision[lags] *= 1 + _FLOOR
        by_lag, gaps = np.r_[self._precision[lags:], 0.0], self._gaps
        apart = (np.pad(gaps[k:] - gaps[: len(gaps) - k], (0, k)) for k in range(lags + 1))
        bands = [by_lag[np.minimum(each, lags + 1)] for each in apart]
        self._factor = linalg.cholesky_banded(bands, lower=True)
        self.scatter = self._drawn(example, weights, variance)

    def __call__(self, values: Floats | Complexes) -> Complexes:
        line = self._fitted @ values
        filled = self._filled(self._on_grid(values - self._line @ line, self._places))
        return np.asarray(self._low(filled)[self._wanted] + self._line_wanted @ line)

    def adjoint(self, values: Complexes) -> Complexes:
        low = self._low(self._on_grid(values, self._wanted))
        back = (low - self._weighed(self._solved(low)))[self._places]
        return np.asarray(back + (values @ self._line_wanted - back @ self._line) @ self._fitted)

    def _autoregression(self, values: Complexes) -> tuple[Complexes, float]:
        """Its weights by lag and its variance, by least squares forward and backward."""
        places, lags = self._places, _MOST_LAGS
        while lags and np.sum(places[lags:] - places[:-lags] == lags) < _RUNS_A_LAG * lags:
            lags -= 1
        starts = places[: len(places) - lags]
        starts = starts[places[lags:] - starts == lags]
        runs = np.lib.stride_tricks.sliding_window_view(values, lags + 1)[:, ::-1]
        runs = runs[starts[:: -(-len(starts) // _MOST_RUNS)]]
        gram = runs.conj().T @ runs
        gram = gram + gram[::-1, ::-1].conj() + np.eye(lags + 1) * (_FLOOR * gram[0, 0] + 1e-300)
        weights = np.r_[1, -np.linalg.solve(gram[1:, 1:], gram[1:, 0])]
        return weights, float((gram[0] @ weights).real) / (2 * (len(runs) - lags))

    def _drawn(self, values: Complexes, weights: Complexes, variance: float) -> Complexes:
        normals = complex_normal(np.random.default_rng(0), self._size)
        errors = self._solved(signal.correlate(normals, weights, "same", "direct"))
        # The noise may differ along the record.
        squares = np.abs(signal.lfilter(weights, 1, self._filled(values))[self._places]) ** 2
        nearby = np.maximum(ndimage.uniform_filter1d(squares, _NEIGHBOURS), 0)
        scale = np.interp(self._wanted, self._places, nearby * variance / (squares.mean() or 1.0))
        missed = self._on_grid(errors[self._wanted] * np.sqrt(scale), self._wanted)
        return self._low(missed)[self._wanted]

    def _on_grid(self, values: Floats | Complexes, places: Integers) -> Complexes:
        found = np.zeros(self._size, complex)
        found[places] = values
        return found

    def _weighed(self, values: Complexes) -> Complexes:
        return np.asarray(signal.convolve(values, self._precision, "same", "direct"))

    def _solved(self, values: Complexes) -> Complexes:
        fill = linalg.cho_solve_banded((self._factor, True), values[self._gaps])
        return self._on_grid(fill, self._gaps)

    def _filled(self, values: Complexes) -> Complexes:
        return values - self._solved(self._weighed(values))

    def _low(self, values: Complexes) -> Complexes:
        return np.asarray(fft.ifft(fft.fft(values) * self._gain))
