"""A band's likelihood taken apart, for one draw and a stretch of rows at a time."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from bayes_eou.support.arrays import Floats


class Stretch(NamedTuple):
    """Neighbouring rows: their two weights, their two variances and their ``whitened`` columns.

    Those are (column, row, 4): U and then the data, whose covariance is I + U core U^T.
    """

    weights: Floats
    variances: Floats
    whitened: Floats
    core: Floats

    @property
    def columns(self) -> Floats:
        return self.whitened.reshape(len(self.whitened), -1)


def sequential(stretches: Iterable[Stretch]) -> Floats:
    """The log density of each row, given the rows before it."""
    alone, corrections, earlier = [], [np.zeros(1)], 0.0
    for weights, variances, whitened, core in stretches:
        scale = -(weights * np.log(np.pi * variances)).sum(axis=-1)
        alone.append(scale - 0.5 * (whitened[-1] ** 2).sum(axis=-1))
        by_row = whitened.swapaxes(0, 1)
        products = earlier + np.cumsum(by_row[:, :-1] @ by_row.swapaxes(1, 2), axis=0)
        pulled, earlier = core @ products, products[-1]
        system = np.eye(len(core)) + pulled[..., :-1]
        fitted = np.linalg.solve(system, pulled[..., -1:])[..., 0]
        # Woodbury's correction, for the rows up to each.
        corrections.append((products[..., -1] * fitted).sum(axis=-1) - np.linalg.slogdet(system)[1])
    return np.concatenate(alone) + 0.5 * np.diff(np.concatenate(corrections))


def decorrelated(stretches: Callable[[], Iterable[Stretch]]) -> Floats:
    """The data times the symmetric inverse root of I + U core U^T.

    That adds a combination of U's columns to the data. One pass finds it, from the triangular
    factor of U and the data, and a second pass adds it.
    """
    factors = []
    for stretch in stretches():
        if not len(core := stretch.core):
            return np.concatenate([each.columns[-1] for each in stretches()])
        factors.append(np.linalg.qr(stretch.columns.T, mode="r"))
    triangle = np.asarray(np.linalg.qr(np.concatenate(factors), mode="r"))[: len(core)]
    pulled = core @ triangle[:, :-1].T
    excess, axes = np.linalg.eigh(triangle[:, :-1] @ pulled)
    root = np.sqrt(1 + excess)
    multiples = -pulled @ axes @ (triangle[:, -1] @ axes / (root * (1 + root)))
    return np.concatenate([np.r_[multiples, 1] @ each.columns for each in stretches()])
