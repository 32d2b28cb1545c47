"""Readings that an instrument takes close together, with long rests between."""

import numpy as np

from bayes_eou.data.series import Series
from bayes_eou.support.arrays import Integers

# The shortest rest is at least this many of the longest step in a burst.
_REST_OVER_STEP = 5.0
# Over the usual time between bursts. Longer ones tell the nearest aliases apart by themselves.
_LONGEST_BURST = 1 / 8
# With fewer, the rests are only gaps in a record.
_FEWEST_BURSTS = 16
# Of the variance. A wave that the rests can follow changes by less within the longest burst.
_FAST_SHARE = 0.1


def burst_starts(series: Series) -> Integers | None:
    """The first row of each, if the series barely moves within a burst; otherwise None.

    Such bursts resolve no more than single readings at their times would.
    """
    if series.dt is not None:
        return None
    t, steps = series.t, np.diff(series.t)
    ranked = np.sort(steps)
    for rank in np.flatnonzero(ranked[1:] > _REST_OVER_STEP * ranked[:-1])[::-1]:
        starts = np.r_[0, np.flatnonzero(steps > ranked[rank]) + 1]
        lengths = np.r_[t[starts[1:] - 1], t[-1]] - t[starts]
        if len(starts) >= _FEWEST_BURSTS:
            brief = np.quantile(lengths, 0.9) <= _LONGEST_BURST * np.median(np.diff(t[starts]))
            if brief and not _moves_within(series, starts):
                return starts
    return None


def _moves_within(series: Series, starts: Integers) -> bool:
    """White noise changes as much over one step as over several, and an oscillation does not.

    Pairs have only one step, so a fast oscillation in them is left to the search among aliases.
    """
    burst = np.repeat(np.arange(len(starts)), np.diff(np.r_[starts, len(series)]))
    z = series.z - np.nanmean(series.z)
    variance, changes = np.nanmean(np.abs(z) ** 2), []
    for lag in 2 ** np.arange(int(np.bincount(burst).max() - 1).bit_length()):
        squares = np.abs(z[lag:] - z[:-lag])[burst[lag:] == burst[:-lag]] ** 2 / 2
        if len(squares := squares[~np.isnan(squares)]) >= _FEWEST_BURSTS:
            error = 2 * squares.std() / np.sqrt(len(squares))
            changes.append((squares.mean() - error, squares.mean() + error))
    lows, highs = np.reshape(changes, (-1, 2)).T
    return bool(lows.max(initial=0.0) - highs.min(initial=np.inf) > _FAST_SHARE * variance)
