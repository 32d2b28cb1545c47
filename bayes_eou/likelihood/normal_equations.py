"""Generalised least squares for many known functions of time, by the Kalman filter.

The filter is linear in the values. So the gains that whiten a series whiten any column too, and the
products of the whitened columns are X' P X and X' P r, where P is the inverse of the covariance.
"""

from typing import Any, NamedTuple

import numpy as np

from bayes_eou.data.series import Series
from bayes_eou.engine.procedures import inlined, routine
from bayes_eou.likelihood.base import Method
from bayes_eou.likelihood.kalman import Kalman
from bayes_eou.likelihood.kalman_formulas import output_of
from bayes_eou.likelihood.kalman_kernel import KalmanProgram
from bayes_eou.model.model import Model
from bayes_eou.model.roles import Values
from bayes_eou.model.structure import system_of, theta_of
from bayes_eou.support.arrays import Floats

# Their whitened columns then stay in the processor's cache.
_ROWS_AT_ONCE = 512


class Equations(NamedTuple):
    """The log likelihood rises by pull' u - u' information u / 2 if the mean gains X u.

    There is a coefficient for each (channel, column), in that order. The pull falls by ``cross``
    times any gain in the factors of the mean's own functions, which are by (channel, function).
    """

    information: Floats
    pull: Floats
    cross: Floats


class GainsProgram(KalmanProgram):
    def formula(self, theta: dict[str, Any], data: Any) -> dict[str, Any]:
        system, row = self.filtered(theta, data)
        scale = [
            seen * np.sqrt(1 / v) for seen, v in zip(data.rows.seen, row.variance, strict=True)
        ]
        return {
            "move": row.move,
            "gain": row.gain,
            "slope": row.slope,
            "scale": scale,
            "residual": row.innovation * np.array(scale, object),
            "output": output_of(system),
        }


class LeastSquares(Kalman):
    """With a ``free_level``, the equations allow for an unknown constant in each channel."""

    def __init__(self, series: Series, model: Model, columns: Floats, *, free_level: bool) -> None:
        super().__init__(series, model, Method(Kalman.NAME, None, True), keep_zero=True)
        self._design, self._free_level = columns, free_level
        grid, own = self._grid
        if len(grid) > len(series):
            self._design = np.zeros((len(grid), columns.shape[1]))
            self._design[own] = columns
        # The last is a constant, for a free level.
        functions = self._columns(grid.t)[: len(self._structure.functions)]
        self._functions = np.column_stack([*functions, np.ones(len(grid))])

    def equations(self, values: Values) -> Equations:
        theta, channels, xy = theta_of(self.model, values), self.series.channels, self.series.xy
        if self._free_level:
            xy = xy - np.r_[np.nanmean(xy[:, :channels], axis=0), 0.0][:2]
        filtered = self._gaussian(GainsProgram, xy, self._wildness(values)).outputs(theta)
        known = self._functions
        own, width = self._design.shape[1], self._design.shape[1] + known.shape[1]
        size, count = filtered.output.shape[-1], len(self._design)
        shapes = {"move": (size, size), "gain": (size, 2), "slope": (), "scale": (2,)}
        # An output that is the same in every row is given once.
        by_row = [np.broadcast_to(getattr(filtered, x)[0], (count, *shapes[x])) for x in shapes]
        state, output = np.zeros((size, channels * width)), np.array(filtered.output[0], order="C")
        products = np.zeros((channels * width + 1,) * 2)
        for start in range(0, count, _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            steps = (np.array(each[rows], order="C") for each in by_row)
            whitened = np.empty((len(self._design[rows]), channels, len(products)))
            _whiten(*steps, output, np.hstack([self._design[rows], known[rows]]), state, whitened)
            whitened[..., -1] = filtered.residual[0, rows, :channels]
            flat = whitened.reshape(-1, len(products))
            products += flat.T @ flat
        places = np.arange(channels * width).reshape(channels, width)
        kept, levels = places[:, :own].ravel(), places[:, -1]
        if self._free_level:
            with_level = products[levels]
            products -= with_level.T @ np.linalg.solve(with_level[:, levels], with_level)
        cross = products[kept][:, places[:, own:-1]]
        return Equations(products[np.ix_(kept, kept)], products[kept, -1], cross)

    def _wildness(self, values: Values) -> Any:
        """Of the way from the usual noise to an outlier's, for each row's expected weight."""
        if (outliers := system_of(self.model, values).outliers) is None:
            return 0.0
        wild = self.wild_probabilities(theta_of(self.model, values)[None])[0]
        return wild / (wild + (1 - wild) * outliers.scale**2)


@inlined
def _add_multiple(factor: float, source: Floats, target: Floats) -> None:
    if factor:
        for k in range(len(source)):
            target[k] += factor * source[k]


@routine
def _whiten(
    moves: Floats,
    gains: Floats,
    slopes: Floats,
    scales: Floats,
    output: Floats,
    design: Floats,
    state: Floats,
    whitened: Floats,
) -> None:
    """Each column of the design, in each channel. ``state`` carries on."""
    (size, count), channels, width = state.shape, whitened.shape[1], design.shape[1]
    ahead, errors = np.empty((size, count)), np.empty((channels, count))
    for t in range(len(design)):
        ahead[:], errors[:], whitened[t] = 0.0, 0.0, 0.0
        for i in range(size):
            for j in range(size):
                _add_multiple(moves[t, i, j], state[j], ahead[i])
        for axis in range(channels):
            _add_multiple(1.0, design[t], errors[axis, axis * width :])
            for i in range(size):
                _add_multiple(-output[axis, i], ahead[i], errors[axis])
            _add_multiple(-slopes[t] * axis, errors[0], errors[axis])
            _add_multiple(scales[t, axis], errors[axis], whitened[t, axis])
        state[:] = 0.0
        for i in range(size):
            _add_multiple(1.0, ahead[i], state[i])
            for axis in range(channels):
                _add_multiple(gains[t, i, axis], errors[axis], state[i])
