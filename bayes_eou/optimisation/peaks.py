"""The peaks of a periodogram that stand clear of its scatter, found without a model."""

import numpy as np
from scipy import ndimage, signal, special

from bayes_eou.model.oscillator import Peak
from bayes_eou.model.survey import Survey
from bayes_eou.support.arrays import Floats

# A line between two Fourier frequencies leaves up to 15% of its power beyond the nearest three.
_SHARE_OF_BOTH, _SHARE_OF_EACH = 0.85, 0.1
# The chance that one smoothing of one side shows a peak in white noise.
_CHANCE = 0.01
# In widths of the smoothing: the length of each flank, and its centre's distance from the top.
_FLANK, _DISTANCE = 7, 5


def clear_peaks(frequency: Floats, power: Floats) -> list[float]:
    """Their frequencies, highest first. Each side is searched apart, so red noise has no peak."""
    sides = ((frequency[side], power[side]) for side in (frequency < 0, frequency > 0))
    heights = {at[top]: height for at, each in sides for top, height in _tops(each).items()}
    return sorted(heights, key=lambda place: -heights[place])


def _tops(power: Floats) -> dict[int, float]:
    """Heights by index. Each is placed by the lightest smoothing that shows it."""
    found: dict[int, float] = {}
    width = 3
    while len(power) >= _FLANK * width:
        smooth = ndimage.gaussian_filter1d(power, width / np.sqrt(4 * np.pi))
        # The median of exponentials is ln 2 of their mean.
        level = ndimage.median_filter(power, _FLANK * width) / np.log(2)
        least = special.fdtri(2 * width, 2 * _FLANK * width, 1 - _CHANCE / len(power))
        tops = signal.find_peaks(smooth)[0]
        flanks = level.take(tops + _DISTANCE * width * np.array([[-1], [1]]), mode="clip")
        tops = tops[smooth[tops] > least * flanks.max(axis=0)]
        for top in tops[np.argsort(-smooth[tops])]:
            inside = width <= top < len(power) - width
            if inside and all(abs(top - earlier) > 2 * width for earlier in found):
                found[int(top)] = float(smooth[top])
        width *= 3
    return found


def two_lines(survey: Survey, peak: Peak) -> list[float]:
    """Their angular frequencies, if two ordinates and their neighbours hold most of a peak."""
    omega, power = 2 * np.pi * survey.transform[0], np.abs(survey.transform[1]) ** 2
    near = np.abs(omega - abs(peak.beta)) < 4 * (peak.alpha + 2 * np.pi / survey.duration)
    omega, power = omega[near], (power + power[::-1])[near]
    tops = signal.find_peaks(power, distance=3)[0]
    cells = np.add.outer(tops[np.argsort(-power[tops])[:2]], [-1, 0, 1])
    shares = power[cells].sum(axis=1) / power.sum()
    if len(cells) < 2 or shares.sum() < _SHARE_OF_BOTH or shares.min() < _SHARE_OF_EACH:
        return []
    return np.average(omega[cells], axis=1, weights=power[cells]).tolist()
