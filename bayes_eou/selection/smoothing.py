"""Candidates that leave out the highest frequencies, as smoothed by an unknown filter.

Their evidence must be that of the same data as the others'. So the frequencies beyond the band
keep the model's spectrum, times a gain of at most 1 in each of a few ranges.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bayes_eou.model.band import Band
from bayes_eou.optimisation.residuals import residual_power
from bayes_eou.selection.candidate import Candidate, Trials
from bayes_eou.selection.checks.reference import Reference
from bayes_eou.selection.checks.remedy import LINE, OSCILLATION

# As shares of the Nyquist frequency.
_EDGES = (5 / 6, 2 / 3, *(0.5 * 0.7**k for k in range(30)))
# Enough ranges to follow a slope at little cost in evidence; enough frequencies to fit a model.
_RANGES, _FEWEST_KEPT = 8, 60
# This test only saves time, so it is lenient: the evidence decides.
_TOP_SHARE, _SHORTFALL_IN_SD = 0.25, 2.0


def narrower_or_wider(trials: Trials, current: Candidate) -> Iterator[Candidate]:
    """Ever narrower bands, until two in a row have gained nothing."""
    if current.sketch.edge is not None:
        if whole := trials.fit(replace(current.sketch, edge=None, beyond=0.0)):
            yield whole
    elif not _lacks_high_frequencies(current):
        return
    survey, evidences = current.problem.survey, list[float]()
    lowest = max(_FEWEST_KEPT / (2 * survey.duration), 1.2 * _fastest_peak(current))
    for edge in (float(f"{share / (2 * survey.step):.3g}") for share in _EDGES):
        if trials.method.band and edge >= trials.method.band[-1][1]:
            continue
        if edge < lowest or (evidences and np.argmax(evidences) < len(evidences) - 2):
            return
        if banded := trials.fit(replace(current.sketch, edge=edge, beyond=0.0)):
            beyond = log_density_beyond(banded.reference, trials.method.band, edge)
            evidences.append(banded.log_evidence + beyond)
            yield replace(banded, sketch=replace(banded.sketch, beyond=beyond))


def _lacks_high_frequencies(candidate: Candidate) -> bool:
    frequency, power = candidate.residual_power
    top = power[np.abs(frequency) > (1 - _TOP_SHARE) * frequency.max()]
    return bool((1 - top.mean()) * np.sqrt(len(top)) > _SHORTFALL_IN_SD)


def _fastest_peak(candidate: Candidate) -> float:
    """In cycles. A peak that is as wide as it is fast may only be shaping the filter's slope."""
    peaks = map(candidate.peak, candidate.sketch.every(OSCILLATION))
    speeds = [abs(peak.beta) for peak in peaks if abs(peak.beta) > 4 * peak.alpha]
    speeds += [line.arguments["beta"] for line in candidate.sketch.every(LINE)]
    return max(speeds, default=0.0) / (2 * np.pi)


def log_density_beyond(banded: Reference, wider: Band, edge: float) -> float:
    """Of the frequencies that the wider band has too."""
    whole = replace(banded.problem, method=replace(banded.problem.method, band=wider))
    inside, every = (
        each.likelihood.kernel.evaluate(banded.theta)[0][0] for each in (banded.problem, whole)
    )
    frequency, power = residual_power(whole, *whole.likelihood.residuals(banded.theta[None]))
    order = np.argsort(np.abs(frequency))
    outside = power[order][np.abs(frequency[order]) > edge]
    gained = 0.0
    for part in np.array_split(outside, min(_RANGES, len(outside))) if len(outside) else ():
        gain = np.clip(part.mean(), 1e-300, 1)
        # Each gain is a parameter, which costs what it does in Schwarz's criterion.
        gained += len(part) * (gain - 1 - np.log(gain)) - np.log(2 * len(part)) / 2
    return float(every - inside + gained)
