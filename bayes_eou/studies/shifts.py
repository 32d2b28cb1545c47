"""How far an interval moves, on the one scale that every study uses, and the Monte Carlo error."""

from collections.abc import Mapping
from functools import cache

import numpy as np
import pandas as pd

from bayes_eou.inference.results.intervals import on_a_line, tails
from bayes_eou.inference.results.quantities import is_constant
from bayes_eou.inference.results.wording import Label
from bayes_eou.process.geometry import wrap_angle
from bayes_eou.support.arrays import Floats
from bayes_eou.support.blas import one_blas_thread

# In widths of the interval. A move of a normal's median by this much is 0.6 standard deviations.
LARGEST_SHIFT = 0.15
SCALE = (
    "A shift is the largest move of the median or of an end, in widths of the original interval "
    "and in logarithms for a positive scale such as Q. It has its Monte Carlo standard error, and "
    f"{LARGEST_SHIFT} or more counts."
)
SHIFTS = ["shift", "lower_shift", "upper_shift"]
ERRORS = [f"{name}_error" for name in SHIFTS]
# Blocks of consecutive draws are resampled, which keeps their dependence. These give an error to
# about 13% of itself.
_BLOCKS, _RESAMPLES, _BINS = 40, 100, 400

Marks = Mapping[str, Floats]
"""By quantity: the median and the ends in a first row, and then those of each resample."""


@cache
def _counts() -> Floats:
    """The same for every set of draws, since runs from one seed have errors in common."""
    shares = np.full(_BLOCKS, 1 / _BLOCKS)
    return np.random.default_rng(0).multinomial(_BLOCKS, shares, _RESAMPLES).astype(float)


def marks_of(
    labels: Mapping[str, Label],
    draws: Mapping[str, Floats],
    level: float,
    weights: Floats | None = None,
) -> dict[str, Floats]:
    """A quantity with fewer draws than ``weights`` has them evenly spread, as paths are."""
    probabilities, found = np.array([0.5, *tails(level)]), {}
    for name in (name for name in labels if name in draws):
        line = on_a_line(labels[name], np.ravel(draws[name]))
        if is_constant(line):
            found[name] = np.full((1 + _RESAMPLES, 3), line[0])
            continue
        # BLAS would spend far longer on starting its threads.
        with np.errstate(invalid="ignore"), one_blas_thread:
            if weights is None:
                own, marks = None, np.quantile(line, probabilities)
            else:
                own = weights[np.linspace(0, len(weights) - 1, len(line)).round().astype(int)]
                marks = np.quantile(line, probabilities, weights=own, method="inverted_cdf")
            found[name] = np.vstack([marks, _resampled(line, own, probabilities)])
    return found


def _resampled(line: Floats, weights: Floats | None, probabilities: Floats) -> Floats:
    size, order = len(line), np.argsort(line)
    bins = min(_BINS, size)
    ranks = np.arange(size) * bins // size
    cells = ranks * _BLOCKS + order * _BLOCKS // size
    mass = np.bincount(cells, None if weights is None else weights[order], bins * _BLOCKS)
    below = _counts() @ mass.reshape(bins, _BLOCKS).cumsum(axis=0).T
    tops = line[order][np.searchsorted(ranks, np.arange(bins), side="right") - 1]
    return np.array([np.interp(probabilities * each[-1], each, tops) for each in below])


def shift_table(labels: Mapping[str, Label], before: Marks, after: Marks) -> pd.DataFrame:
    """The signed ``SHIFTS``, their ``ERRORS``, and the largest in size with its error."""
    rows = {}
    for name in (name for name in after if name in before):
        old, new, label = before[name], after[name], labels[name]
        with np.errstate(all="ignore"):
            if label.turn:
                new = new + wrap_angle(new[0, 0], old[0, 0], label.turn) - new[0, 0]
            if label.is_scale and old[0, 1] > 0 and new[0, 1] > 0:
                old, new = np.log(old), np.log(new)
            if (width := old[0, 2] - old[0, 1]) > 0:
                moves, errors = (new - old)[0] / width, (new - old)[1:].std(axis=0) / width
                most = np.argmax(abs(moves))
                rows[name] = *moves, *errors, abs(moves[most]), errors[most]
    columns = [*SHIFTS, *ERRORS, "largest_shift", "largest_shift_error"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).astype(float)
