"""Frequency bands: inclusive ranges of signed cycles per unit of time."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayes_eou.support.arrays import Floats
from bayes_eou.support.errors import EOUError

Band = tuple[tuple[float, float], ...] | None

# An end that names a Fourier frequency must take it in, however the two were rounded.
_ROUNDING = 1e-10


def as_band(band: Any) -> Band:
    """Sorted ranges that do not overlap, from one (low, high) or a list of them."""
    if band is None:
        return None
    try:
        ranges = np.array(band, dtype=float, ndmin=2)
    except (TypeError, ValueError):
        ranges = np.empty((0, 0))
    if ranges.ndim != 2 or ranges.shape[1] != 2 or not ranges.size or np.isnan(ranges).any():
        raise EOUError(f"band must be (low, high), a list of those, or None, not {band!r}.")
    merged: list[tuple[float, float]] = []
    for low, high in sorted(ranges.tolist()):
        if low > high:
            raise EOUError(f"The band ({low:g}, {high:g}) is empty; put the lower end first.")
        if merged and low <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(high, merged[-1][1]))
        else:
            merged.append((low, high))
    return tuple(merged)


def mirrored(band: Band) -> Band:
    return None if band is None else as_band([*band, *((-high, -low) for low, high in band)])


def is_low_pass(band: Band) -> bool:
    return band is not None and len(band) == 1 and band[0][0] == -band[0][1]


def in_band(frequency: Floats, band: Band) -> NDArray[np.bool_]:
    inside = np.full(np.shape(frequency), band is None)
    slack = _ROUNDING * np.abs(frequency)
    for low, high in band or ():
        inside |= (frequency + slack >= low) & (frequency - slack <= high)
    return inside


def is_distinct(frequency: Floats, channels: int) -> NDArray[np.bool_]:
    """The negative frequencies of one channel only repeat the positive ones."""
    return (frequency > 0) | (channels == 2)


def describe_band(band: Band, time_unit: str = "", channels: int = 2) -> str:
    if band is None:
        return "all frequencies"
    if channels == 1:
        band = tuple((max(low, 0.0), high) for low, high in mirrored(band) or () if high >= 0)
    ranges = " and ".join(f"{low:.4g} to {high:.4g}" for low, high in band)
    return f"{ranges} cycles/{time_unit or 'unit of time'}"
