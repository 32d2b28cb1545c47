"""The peaks of a periodogram that stand clear of its scatter, found without a model."""

import numpy as np
from scipy import ndimage, signal, special

from bayes_eou.support.arrays import Floats

# The chance that one smoothing shows scatter as deep as the least prominence, on either side.
_CHANCE = 0.1
_FEWEST_CELLS = 12


def clear_peaks(power: Floats) -> list[int]:
    """Their indices, highest first. Each is placed by the lightest smoothing that shows it."""
    found: dict[int, float] = {}
    width = 3
    while len(power) >= _FEWEST_CELLS * width:
        smooth = np.log(ndimage.gaussian_filter1d(power, width / np.sqrt(4 * np.pi)) + 1e-300)
        tail = _CHANCE * width / len(power)
        scatter = np.log(special.gammainccinv(width, tail) / special.gammaincinv(width, tail))
        tops, shapes = signal.find_peaks(smooth, prominence=scatter, width=0)
        for top, left, right in zip(tops, shapes["left_ips"], shapes["right_ips"], strict=True):
            if not any(left <= earlier <= right for earlier in found):
                found[int(top)] = float(smooth[top])
        width *= 3
    return sorted(found, key=lambda top: -found[top])
