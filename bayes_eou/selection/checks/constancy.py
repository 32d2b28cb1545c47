"""Whether amplitude and damping stay the same along the record."""

import math
from collections.abc import Iterator

import numpy as np

from bayes_eou.data.series import time_in_words
from bayes_eou.model.model import oscillators_of
from bayes_eou.selection.checks.reference import Outcome, Reference
from bayes_eou.support.arrays import Floats

# The chance of the likeliest change is a large-sample formula, which needs some blocks on each side
# of a change and some places to put it. Larger counts would miss changes in short records.
_FEWEST_BLOCKS, _FEWEST_A_SIDE = 12, 3
# A longer block looks only inside the peak's own width, so it adds a test and no new view.
_LONGEST_IN_DAMPING_TIMES = 8
# No real record is constant, and a change of power by this factor widens an interval by under 1%.
_HARMLESS = 1.25


def constancy_test(reference: Reference, innovations: Floats) -> Outcome | None:
    """A change in the innovations' power: over all frequencies, or ever closer about each peak.

    A change of damping moves power between a peak and its sides, so it shows in the second kind.
    """
    series = reference.problem.series
    rows = np.flatnonzero(~np.isnan(innovations).any(axis=1))
    whitened, found = innovations[rows, 0] + 1j * innovations[rows, 1], []
    for beta, length, subject in _views(reference, len(rows)):
        turned = (whitened * np.exp(-1j * beta * series.t[rows]))[: len(rows) // length * length]
        chance, block, ratio = _change(np.abs(turned.reshape(-1, length).sum(axis=1)) ** 2)
        found.append((chance, int(rows[block * length]), ratio, subject))
    if not found:
        return None
    chance, row, ratio, subject = min(found)
    return Outcome(
        min(1.0, chance * len(found)),
        f"the amplitude or the damping changes near {time_in_words(series, row)}, after which the "
        f"residuals have {ratio:.2g} times the power{subject}",
        "Fit each side with series.between, or windows with fit_many.",
    )


def _views(reference: Reference, rows: int) -> Iterator[tuple[float, int, str]]:
    """A frequency, and how many rows to sum at it: few enough to keep within the band."""
    problem, longest = reference.problem, rows // _FEWEST_BLOCKS
    band, step = problem.method.band, problem.survey.step
    if band is None and longest:
        yield 0.0, 1, ""
    for component in (component for component in oscillators_of(problem.model) if component.added):
        peak = component.peak(component.own(reference.values))
        frequency = peak.beta / (2 * math.pi)
        room = max(min(frequency - low, high - frequency) for low, high in band or [(-1e99, 1e99)])
        length = max(4, math.ceil(1 / (room * step))) if room > 0 else longest + 1
        subject = (
            f" about a period of {1 / abs(frequency):.4g}" if frequency else " at long periods"
        )
        while length <= longest:
            yield peak.beta, length, subject
            if 4 * length * step * peak.alpha > _LONGEST_IN_DAMPING_TIMES:
                break
            length *= 4


def _change(powers: Floats) -> tuple[float, int, float]:
    """The likeliest change in the mean of exponentials: its chance, its place and its ratio.

    The chance is reckoned against the nearest harmless change.
    """
    size, total = len(powers), powers.sum() + 1e-300
    counts = np.arange(_FEWEST_A_SIDE, size - _FEWEST_A_SIDE + 1)
    sums = np.cumsum(powers)[counts - 1] / total
    before, after = np.maximum([sums / counts, (1 - sums) / (size - counts)], 1e-300) * size
    allowed = np.clip(after / before, 1 / _HARMLESS, _HARMLESS)
    level = sums + (1 - sums) / allowed
    gains = counts * np.log(level / before) + (size - counts) * np.log(level * allowed / after)
    best = int(np.argmax(gains))
    # The tail of the largest of such ratios, after Miller and Siegmund (1982).
    b = math.sqrt(max(2 * gains[best], 1))
    span = 2 * math.log((size - _FEWEST_A_SIDE) / _FEWEST_A_SIDE)
    chance = math.exp(-b * b / 2) / math.sqrt(2 * math.pi) * ((b - 1 / b) * span + 4 / b)
    return min(1.0, chance), int(counts[best]), float(after[best] / before[best])
