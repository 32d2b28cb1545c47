"""Putting times that a file has rounded back on their even grid."""

from decimal import Decimal
from itertools import pairwise

import numpy as np

from bayes_eou.support.arrays import Floats

# The odds against irregular times fitting a grid by chance, below which nothing is moved.
_ODDS = 1e5
# Times that change their step more often than this are irregular, and each piece costs a search.
_MOST_PIECES = 50
# In steps. A shorter piece is left as it is, since it could lie on a grid by chance.
_SHORTEST_PIECE = 12


def snap(t: Floats, resolution: float | None = None) -> Floats:
    """Increasing times on their grid, if rounding to ``resolution`` explains every departure.

    The grid may have gaps, and may change its step. The resolution is by default that of the
    last decimal place in use.
    """
    if len(t) < 4:
        return t
    resolution = resolution or last_place(t)
    noise = 4 * float(np.spacing(max(abs(t[0]), abs(t[-1]))))
    if resolution < 4 * noise:
        return t
    if (whole := _on_grid(t, resolution, noise)) is not None:
        return whole
    # Rounding makes two steps of one grid differ by one unit of the resolution, and never by two.
    changes = np.flatnonzero(np.abs(np.diff(t, 2)) > 1.5 * resolution) + 1
    if not 0 < len(changes) < _MOST_PIECES:
        return t
    snapped = t.copy()
    for first, last in pairwise([0, *changes, len(t) - 1]):
        if last - first >= _SHORTEST_PIECE:
            if (piece := _on_grid(t[first : last + 1], resolution, noise)) is None:
                return t
            snapped[first : last + 1] = piece
    return snapped


def last_place(t: Floats) -> float:
    sample = np.concatenate([t[:200], t[:: len(t) // 400 + 1], t[-200:]])
    written = [Decimal(repr(value)).normalize() for value in sample[sample != 0].tolist()]
    place = np.array([number.as_tuple().exponent for number in written], dtype=int)
    decade = np.array([number.adjusted() for number in written])
    large = decade >= decade.max() - 1
    if place[large].min() > place.min():
        # A fixed count of significant digits, as %g writes: the largest times are the coarsest.
        return 10.0 ** min(0, decade.max() - (decade - place).max())
    return 10.0 ** min(0, place.min())


def _on_grid(t: Floats, resolution: float, noise: float) -> Floats | None:
    steps = np.diff(t)
    single = steps < steps.min() + 1.5 * resolution
    step = float(steps[single].mean())
    # Whole numbers a few apart (Monday, Wednesday, Friday) are more likely exact than rounded.
    if step < (10 if resolution >= 1 else 2.4) * resolution:
        return None
    if (len(t) - 2) * np.log(step / resolution) < np.log(_ODDS):
        return None
    counts, longest = np.rint(steps / step), 1
    while longest < counts.max():
        # Each pass sharpens the step enough to count the steps in longer gaps.
        longest *= 4
        counted = counts <= longest
        step = steps[counted].sum() / counts[counted].sum()
        counts = np.rint(steps / step)
    if counts.min() < 1 or np.abs(counts * -step + steps).max() > 2 * resolution:
        return None
    index, elapsed = np.concatenate([[0.0], np.cumsum(counts, out=counts)]), t - t[0]
    step = elapsed[-1] / index[-1]
    del steps, counts
    if np.ptp(index * -step + elapsed) <= 2 * noise:
        return t
    step = _tightest_step(elapsed, index, step, 2 * resolution / index[-1])
    departure = index * -step + elapsed
    if np.ptp(departure) > resolution * (1 + 1e-6) + noise:
        return None
    if _mostly_exact(t, index, round(step / resolution) * resolution, resolution):
        return t
    return t[0] + (departure.max() + departure.min()) / 2 + step * index


def _mostly_exact(t: Floats, index: Floats, step: float, resolution: float) -> bool:
    """Whether the times keep a step that needs no rounding, but for a few that are one digit off.

    Rounding gains or loses a digit again and again. Once, or only at the ends, is an odd row.
    """
    extra = (np.diff(t) - step * np.diff(index)) / resolution
    drifts = abs(extra.sum()) > 1.5 and abs(extra[1:-1].sum()) > 0.5
    return not drifts and bool(np.mean(abs(extra) < 0.01) > 0.75)


def _tightest_step(elapsed: Floats, index: Floats, step: float, reach: float) -> float:
    """The step that minimises the range of the departures, which is convex in it."""
    for turn in range(32):
        departure = index * -step + elapsed  # In this order NumPy needs one new array, not two.
        reach /= 2
        step += reach if departure.argmax() > departure.argmin() else -reach
        if turn == 5:
            # The moves that remain are too small to make any other row an extreme.
            slack = 2.5 * reach * index[-1]
            near = (departure >= departure.max() - slack) | (departure <= departure.min() + slack)
            elapsed, index = elapsed[near], index[near]
    return step
