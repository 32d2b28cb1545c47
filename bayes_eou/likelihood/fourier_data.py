"""The Fourier coefficients that a band selects, with each pair of opposite frequencies once."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayes_eou.data.series import Series
from bayes_eou.model.band import Band, in_band
from bayes_eou.support.arrays import Complexes, Floats, Integers
from bayes_eou.support.errors import EOUError


@dataclass(frozen=True)
class FourierData:
    """Rows of (J(+k), conj J(-k)) from the unitary DFT, for k >= 0.

    A weight is 1 for a coefficient in the band and 0 for one outside. Indices 0 and n/2 hold
    one coefficient twice, so their two weights add up to 1. Real values have only the first of
    each pair, and at those two indices it is real, which halves its weight.
    """

    n: int
    dt: float
    index: Integers
    pairs: Complexes
    weights: Floats

    @property
    def frequency(self) -> Floats:
        """Of each row, in cycles per unit of time."""
        return self.index / (self.n * self.dt)


def regular_step(series: Series, likelihood: str) -> float:
    """The step of a series that a frequency-domain likelihood can take."""
    remedy = f'which "{likelihood}" cannot take; use likelihood="kalman".'
    if len(series) < 2:
        raise EOUError("The series has one row, which is too short; give a longer one.")
    problems = []
    if series.missing:
        row = int(np.flatnonzero(np.isnan(series.z))[0])
        problems.append((row, f"a gap: a missing value at t = {series.t[row]:.8g} (row {row + 1})"))
    if series.dt is None:
        steps = np.diff(series.t)
        usual = np.median(steps[:101])
        departure = np.abs(steps - usual)
        row = int(np.argmax(departure >= min(0.01 * usual, departure.max())))
        span = f"from t = {series.t[row]:.8g} to {series.t[row + 1]:.8g} (row {row + 1})"
        problems.append((row, f"a gap or uneven step {span}, against steps of {usual:.6g}"))
    if problems or series.dt is None:
        raise EOUError(f"The series has {min(problems)[1]}, {remedy}")
    return series.dt


def select(
    z: np.ndarray, dt: float, band: Band, *, keep_zero: bool, spectrum_only: bool
) -> FourierData:
    n = len(z)
    index = np.arange(n // 2 + 1)
    frequency = index / (n * dt)
    weights = np.column_stack([in_band(frequency, band), in_band(-frequency, band)]).astype(float)
    own_pairs: Sequence[int] = (0, n // 2) if n % 2 == 0 else (0,)
    for row in own_pairs:
        share = np.array([1.0, 0.0] if spectrum_only else [0.5, 0.5])
        weights[row] = share * weights[row].any()
        if np.isrealobj(z):
            weights[row, 0] = 0.5 * weights[row].any()
    weights[0] *= keep_zero
    weights[:, 1] *= np.iscomplexobj(z)
    used = weights.any(axis=1)
    if not used.any():
        raise EOUError(
            f"The band is empty: Fourier frequencies are {1 / (n * dt):.4g} apart and reach "
            f"±{0.5 / dt:.4g} cycles per unit of time; widen or move it."
        )
    return FourierData(n, dt, index[used], pairs_of(z, index[used]), weights[used])


def pairs_of(z: np.ndarray, index: Integers) -> Complexes:
    coefficients = np.fft.fft(z, norm="ortho")
    return np.column_stack([coefficients[index], coefficients[-index].conj()])
