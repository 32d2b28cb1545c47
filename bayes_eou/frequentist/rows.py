"""The parts of a Fourier kernel's packed data that resampling reads and replaces."""

import numpy as np

from bayes_eou.likelihood import fourier_kernel as layout
from bayes_eou.model.components import OFFSETS, SLOPES
from bayes_eou.model.values import Values
from bayes_eou.support.arrays import Complexes, Floats, Integers


def pairs_of(data: Floats) -> Complexes:
    """Rows of (J(+k), conj J(-k)), as a view."""
    return layout.rows_of(data)[:, layout.Y1_RE : layout.Y2_IM + 1].view(complex)


def weights_of(data: Floats) -> Floats:
    return layout.rows_of(data)[:, [layout.WEIGHT_1, layout.WEIGHT_2]]


def angular_frequencies(data: Floats) -> Floats:
    return layout.rows_of(data)[:, layout.ANGLE] / data[1]


def indices_of(data: Floats) -> Integers:
    """The places of +k and -k in the whole transform, for each row."""
    n = int(data[0])
    index = np.rint(layout.rows_of(data)[:, layout.ANGLE] * n / (2 * np.pi)).astype(np.int64)
    return np.column_stack([index, -index % n])


def trend_pairs(data: Floats, values: Values) -> Complexes:
    """What the fitted trend adds to each pair."""
    rows = layout.rows_of(data)
    offset, slope = (complex(*(values.get(key, 0.0) for key in keys)) for keys in (OFFSETS, SLOPES))
    ramp = rows[:, layout.RAMP_RE] + 1j * rows[:, layout.RAMP_IM]
    level = np.sqrt(data[0]) * (rows[:, layout.ANGLE] == 0)
    return np.outer(ramp, [slope, slope.conjugate()]) + np.outer(
        level, [offset, offset.conjugate()]
    )
