"""Whether amplitude and damping stay the same along the record."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import fft, ndimage, stats

from bayes_eou.data.series import time_in_words
from bayes_eou.likelihood.kalman_band import takes_band
from bayes_eou.model.model import settings_of
from bayes_eou.model.oscillator import Oscillator
from bayes_eou.model.queries import oscillators_of, turning
from bayes_eou.selection.checks.reference import Outcome, Reference, time_of
from bayes_eou.selection.checks.remedy import NOISE, Remedy, for_a_place, noise_of, varying
from bayes_eou.support.arrays import Floats

# The chance of the likeliest change is a large-sample formula, which needs some blocks on each side
# of a change and some places to put it. Larger counts would miss changes in short records.
_FEWEST_BLOCKS, _FEWEST_A_SIDE = 12, 3
# A longer block looks only inside the peak's own width, so it adds a test and no new view.
_LONGEST_IN_DAMPING_TIMES = 8
# No real record is constant, and a change of power by this factor widens an interval by under 1%.
_HARMLESS = 1.25
# One storm is no change. An exponential exceeds so many times its neighbours' median once in 1,000.
_NEIGHBOURS, _HIGHEST = 21, 12
# They follow up to two and a half swings. The last number is relative to the root's mean.
_COSINES, _FEWEST_FOR_A_SWING, _SD_OF_A_ROOT = 5, 24, 0.3634


def constancy_test(reference: Reference, innovations: np.ndarray) -> Outcome | None:
    """A change in the innovations' power: over all frequencies, or ever closer about each peak.

    A change of damping moves power between a peak and its sides, so it shows in the second kind.
    """
    series = reference.problem.series
    rows = np.flatnonzero(~np.isnan(innovations))
    whitened, found = innovations[rows], []
    for beta, length, subject, component in _views(reference, len(rows)):
        powers, size = _powers(whitened, beta * series.t[rows], length)
        if len(powers) >= _FEWEST_BLOCKS:
            chance, block, ratio = _change(powers)
            found.append((chance, int(rows[block * size]), ratio, subject, component))
    if not found:
        return None
    chance, row, ratio, subject, _ = min(found, key=lambda each: each[0])
    # The view of all frequencies places a change of the noise best, and a peak's view names it.
    at_peaks = [each for each in found if each[-1]]
    component = min(at_peaks, key=lambda each: each[0])[-1] if at_peaks else None
    return Outcome(
        min(1.0, chance * len(found)),
        f"the amplitude or the damping changes near {time_in_words(series, row)}, after which the "
        f"residuals have {ratio:.2g} times the power{subject}",
        "Let the forcing or the damping change, as with A2=eou.Varying(), or the noise, as with "
        f"sd=eou.Epochs([{time_of(series, row):.15g}]).",
        _remedies(reference, found[0][1], component),
    )


def _powers(whitened: np.ndarray, angle: Floats, length: int) -> tuple[Floats, int]:
    """Exponentials, one for each block of rows at this frequency; and the rows in a block.

    Real values must span two directions in each block, and at frequency 0 take two blocks for that.
    """
    if np.iscomplexobj(whitened):
        turned = (whitened * np.exp(-1j * angle))[: len(angle) // length * length]
        return np.abs(turned.reshape(-1, length).sum(axis=1)) ** 2, length
    if not angle.any():
        angle, length = np.pi / 2 * (np.arange(len(angle), dtype=float) // length), 2 * length
    blocks = np.array([np.cos(angle), np.sin(angle), whitened])[:, : len(angle) // length * length]
    triangle = np.asarray(np.linalg.qr(blocks.T.reshape(-1, length, 3), mode="r"))
    return (triangle[:, :2, 2] ** 2).sum(axis=1), length


def _remedies(reference: Reference, row: int, component: Oscillator | None) -> tuple[Remedy, ...]:
    series, model = reference.problem.series, reference.problem.model
    noise, remedies = noise_of(model), list[Remedy]()
    changes = noise.changes if noise else ()
    if all(change.breaks for change in changes):
        breaks = sorted({time_of(series, row), *(t for each in changes for t in each.breaks)})
        table = {"sd": {"kind": "epochs", "breaks": breaks}}
        start = {
            f"sd_{n + 1}": reference.values["noise_sd"] for n in range(len(breaks) + 1) if noise
        }
        credit = for_a_place(len(series))
        remedies.append(Remedy("noise by epochs", NOISE, table, noise, start, credit))
    remedies += varying(noise, "sd") if noise else ()
    for each in oscillators_of(model):
        if settings_of(model)[each.key(each.strength)] != 0 and (
            each == component or each not in turning(model)
        ):
            remedies += varying(each, each.strength)
    if component and component in turning(model):
        remedies += varying(component, component.damping)
    return tuple(remedies)


def _views(reference: Reference, rows: int) -> Iterator[tuple[float, int, str, Oscillator | None]]:
    """A frequency, and how many rows to sum at it: few enough to keep within the band."""
    problem, longest = reference.problem, rows // _FEWEST_BLOCKS
    band, step = problem.method.band, problem.survey.step
    if (band is None or takes_band(problem.series, band)) and longest:
        # Within a band, only rows this far apart are independent.
        yield 0.0, 1 if band is None else math.ceil(0.5 / (band[0][1] * step)), "", None
    for component in (component for component in oscillators_of(problem.model) if component.added):
        peak = component.peak(component.own(reference.values))
        frequency = peak.beta / (2 * math.pi)
        room = max(min(frequency - low, high - frequency) for low, high in band or [(-1e99, 1e99)])
        length = max(4, math.ceil(1 / (room * step))) if room > 0 else longest + 1
        subject = (
            f" about a period of {1 / abs(frequency):.4g}" if frequency else " at long periods"
        )
        while length <= longest:
            yield peak.beta, length, subject, component
            if 4 * length * step * peak.alpha > _LONGEST_IN_DAMPING_TIMES:
                break
            length *= 4


def _change(powers: Floats) -> tuple[float, int, float]:
    """The likeliest change in the mean of exponentials: its chance, its place and its ratio.

    The chance is reckoned against the nearest harmless change.
    """
    usual = ndimage.median_filter(powers, _NEIGHBOURS, mode="mirror")
    powers = np.minimum(powers, _HIGHEST * usual)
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
    return (
        min(1.0, 2 * min(chance, _chance_of_a_swing(powers))),
        int(counts[best]),
        float(after[best] / before[best]),
    )


def _chance_of_a_swing(powers: Floats) -> float:
    """Of a change that comes and goes, from the first few cosines over the record."""
    if len(powers) < _FEWEST_FOR_A_SWING or not powers.any():
        return 1.0
    # The cube root of an exponential is nearly normal.
    roots = np.cbrt(powers)
    scores = fft.dct(roots / (roots.mean() * _SD_OF_A_ROOT), norm="ortho")[1 : _COSINES + 1]
    allowed = math.log(_HARMLESS) / 6 / _SD_OF_A_ROOT * math.sqrt(len(powers))
    # It may lie along any of the cosines.
    return float(stats.ncx2.sf(scores @ scores, _COSINES, allowed**2))
