"""The level of a series's spectrum from low to high frequency, found without a model."""

from typing import NamedTuple

import numpy as np

from bayes_eou.data.series import Series
from bayes_eou.model.band import Band, in_band
from bayes_eou.model.survey import grid_step
from bayes_eou.support.arrays import Complexes, Floats, Integers

# Eight frequencies of each sign scatter by about a third. Higher up, ranges grow in proportion.
_FEWEST_IN_A_RANGE, _RELATIVE_WIDTH = 8, 0.03
# In standard errors of an estimate. A shift this small costs a 95% interval 0.1 of a point.
NEGLIGIBLE_SHIFT = 0.1


class Levels(NamedTuple):
    """``power`` is the mean over each range of |frequency| between two ``edges``.

    White noise has the sum of its variances in x and y as its power.
    """

    edges: Floats
    power: Floats
    counts: Integers


def levels_of(series: Series, band: Band = None) -> Levels:
    """With a taper, since a peak's leakage would otherwise hide whatever lies far below it."""
    step = grid_step(series) or 1.0
    tapered = _tapered(series, step)
    n = len(tapered)
    index = np.outer(np.arange(1, n // 2 + 1), [1, -1])
    index = index[in_band(index / (n * step), band).any(axis=1)]
    inside = in_band(index / (n * step), band)
    power = np.sum(np.abs(np.fft.fft(tapered)[index]) ** 2 * inside, axis=1)
    frequency, firsts = index[:, 0] / (n * step), [0]
    if not len(power):
        return Levels(frequency, power, index[:, 0])
    while (width := max(_FEWEST_IN_A_RANGE, int(_RELATIVE_WIDTH * firsts[-1]))) * 2 <= (
        len(power) - firsts[-1]
    ):
        firsts.append(firsts[-1] + width)
    counts = np.add.reduceat(inside.sum(axis=1), firsts)
    edges = np.r_[frequency[firsts], frequency[-1]]
    return Levels(edges, np.add.reduceat(power, firsts) / counts, counts)


def _tapered(series: Series, step: float) -> Complexes:
    """On the grid, with a taper for each stretch between gaps. The short ones would only leak."""
    seen = ~np.isnan(series.z)
    places = np.rint((series.t[seen] - series.t[0]) / step).astype(int)
    if not places.size:
        return np.zeros(1, complex)
    cuts = np.flatnonzero(np.diff(places) > 1) + 1
    stretches = list(zip(np.split(places, cuts), np.split(series.z[seen], cuts), strict=True))
    longest, power = max(len(z) for _, z in stretches), 0.0
    found = np.zeros(places[-1] + 1, complex)
    for at, z in (each for each in stretches if 4 * len(each[1]) >= longest > 1):
        taper = np.hanning(len(z) + 1)[:-1]
        # A dot product this long would wake BLAS's threads, which then spin for 0.1 s.
        found[at] = (z - np.sum(taper * z) / (taper.sum() or 1)) * taper
        power += float(np.sum(taper**2))
    return found / np.sqrt(power or 1.0)


def errors_matter(series: Series, band: Band) -> bool:
    """Whether leaving out the stated errors could move an estimate from this band.

    They raise each of m ordinates by some share. An estimate of the spectrum's height moves by the
    mean of those shares, and its standard error is 1 / sqrt(m).
    """
    if series.sigma is None or not series.sigma.any():
        return False
    _, power, counts = levels_of(series, band)
    if not len(power) or not power.all():
        return True
    shares = np.mean(series.sigma**2) * series.channels / power
    return bool(counts @ shares / np.sqrt(counts.sum()) > NEGLIGIBLE_SHIFT)
