"""A series without its plainest spikes, found without a model, for a rough look at the rest."""

import numpy as np
from scipy import ndimage

from bayes_eou.support.arrays import Floats

# A median of five passes over two spikes in a row, and still follows most oscillations.
_ROWS, _NEIGHBOURS = 5, 101
# In median sizes of the departures from it. That is over six standard deviations.
_WILD = 12.0


def without_spikes(values: Floats) -> Floats:
    """One coordinate, without missing values. Each spike becomes the median of those around it."""
    smooth = ndimage.median_filter(values, _ROWS, mode="mirror")
    sizes = np.abs(values - smooth)
    # On a smooth stretch most rows are their own median, and the steps give the scale.
    steps = np.abs(np.diff(values, prepend=values[1]))
    usual = ndimage.median_filter(np.maximum(sizes, steps / 2), _NEIGHBOURS, mode="mirror")
    return np.where((sizes > _WILD * usual) & (usual > 0), smooth, values)
