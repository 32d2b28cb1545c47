"""Whether an oscillation's frequency stays the same along the record."""

import numpy as np
from scipy import ndimage, stats

from bayes_eou.likelihood.kalman_band import takes_band
from bayes_eou.model.oscillator import Oscillator
from bayes_eou.model.queries import oscillators_of, turning
from bayes_eou.process.paths import autoregression
from bayes_eou.selection.checks.reference import Outcome, Reference
from bayes_eou.selection.checks.remedy import Remedy, varying
from bayes_eou.support.arrays import Complexes, Floats

# Cosines over the record, which follow up to three swings. Each needs some rows.
_COSINES, _FEWEST_ROWS = 6, 100
# In half-widths of the peak. A drift of this size lowers Q by about 1%.
_HARMLESS = 0.1
# Rows, which give the power of the innovations about each to 14%.
_NEIGHBOURS = 51


def drift_test(reference: Reference, innovations: np.ndarray) -> Outcome | None:
    """The score of a change in frequency is each innovation's turn against the earlier ones."""
    problem, rows = reference.problem, np.flatnonzero(~np.isnan(innovations))
    band, model = problem.method.band, problem.model
    components = [each for each in oscillators_of(model) if each.added and each in turning(model)]
    # Outside a narrow band the model need not hold, and the innovations are mostly of that.
    if band is not None and not takes_band(problem.series, band):
        return None
    if not components or len(rows) < _FEWEST_ROWS:
        return None
    whitened, t = innovations[rows].astype(complex), problem.series.t[rows]
    chance, component = min(
        ((_chance(reference, each, whitened, t), each) for each in components), key=lambda x: x[0]
    )
    return Outcome(
        min(1.0, chance * len(components)),
        f"the frequency of {component.title!r} drifts",
        f"Let it change, with {component.frequency}=eou.Varying(), or with eou.coriolis for a "
        "drifter that changes latitude.",
        drifting(component, component.peak(component.own(reference.values)).beta),
    )


def drifting(component: Oscillator, beta: float) -> tuple[Remedy, ...]:
    size = abs(beta) / 10 if component.frequency == "beta" else 0.1
    return varying(component, component.frequency, sd=f"HalfNormal({size:.2g})")


def _chance(reference: Reference, component: Oscillator, whitened: Complexes, t: Floats) -> float:
    peak = component.peak(component.own(reference.values))
    earlier = autoregression(complex(-peak.alpha, peak.beta), t, whitened.copy()) - whitened
    scores, power = (earlier * whitened.conj()).imag, np.abs(whitened) ** 2
    channels = reference.problem.series.channels
    leverage = np.abs(earlier) ** 2 / 2 if channels == 2 else earlier.imag**2
    weights = leverage * ndimage.uniform_filter1d(power, _NEIGHBOURS)
    cosines = np.cos(np.outer((t - t[0]) / np.ptp(t), np.pi * np.arange(1, _COSINES + 1)))
    cosines -= np.average(cosines, axis=0, weights=weights)
    total, spread = scores @ cosines, cosines.T * weights @ cosines
    # Within a band, only so many of the rows are independent.
    share = min(reference.problem.likelihood.observations / (channels * len(t)), 1)
    size = share * total @ np.linalg.pinv(spread) @ total
    return float(stats.ncx2.sf(size, _COSINES, _HARMLESS**2 * peak.alpha * np.ptp(t)))
