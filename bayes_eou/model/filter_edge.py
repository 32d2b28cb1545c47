"""The edge of a low-pass filter that a series has been through, found without a model."""

import numpy as np

from bayes_eou.data.series import Series
from bayes_eou.model.levels import levels_of
from bayes_eou.model.survey import LONGEST_GRID, grid_step

# Neither a component's flank nor the taper's leakage falls faster than this power of the distance.
_STEEPEST = 6
# For the scatter of two levels, of which one is the lowest of many and one the highest.
_MARGIN = 3.0
# A fall that takes more than an octave is a slope, which a model can describe.
_WIDEST = 2.0
# Shares of the lowest level before the fall, between which its width is measured.
_SHOULDER, _FOOT = 0.5, 0.02
# In such widths below the shoulder. Butterworth's filters pass over 90% of the power there.
_SETBACK = 1.3
# A level this far above the lowest before it is a peak, which the band must keep with its flank.
_PEAK, _PAST_A_PEAK = 4.0, 1.2


def filter_edge(series: Series) -> float | None:
    """The highest frequency that a sharp filter has left as it was; None if none shows.

    The flank of a peak falls fast too, but never far below all the levels on its other side.
    """
    step = grid_step(series) if len(series) > 1 else None
    if step is None or np.ptp(series.t) > LONGEST_GRID * step * len(series):
        return None
    edges, power, _ = levels_of(series)
    before = np.minimum.accumulate(power)
    beyond = np.maximum.accumulate(power[::-1])[::-1]
    spans = edges[None, 1:] / edges[:-1, None]
    # A peak falls furthest below its other side if it lies halfway to the first of the two ranges.
    allowed = before[:, None] / (_MARGIN * np.maximum(2 * spans - 1, 1) ** _STEEPEST)
    falls = np.triu((beyond < allowed) & (spans <= _WIDEST), 1)
    if not falls.any():
        return None
    end = int(np.argmax(falls.any(axis=0)))
    level = before[np.argmax(falls[:, end])]
    shoulder = int(np.flatnonzero(beyond >= _SHOULDER * level)[-1])
    foot = min([end, *np.flatnonzero(beyond < _FOOT * level)[:1]])
    edge = edges[shoulder + 1] - _SETBACK * (edges[max(foot, shoulder + 1)] - edges[shoulder])
    peaks = np.flatnonzero(power[:shoulder] > _PEAK * before[:shoulder])
    past_peaks = np.minimum(_PAST_A_PEAK * edges[peaks[-1:] + 1], edges[shoulder])
    if power[shoulder] > _PEAK**2 * before[shoulder]:
        past_peaks = edges[[shoulder + 1]]
    return float(f"{max(edge, edges[shoulder + 1] / 2, edges[1], *past_peaks):.3g}")
