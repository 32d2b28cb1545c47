"""The density of data whose covariance is I + U core U^T, from their products with U.

U has four columns a state. At these sizes the loops below take half the time of LAPACK, and start
no threads.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bayes_eou.engine.gradient import with_gradient
from bayes_eou.engine.procedures import Result, helper, inlined, run
from bayes_eou.likelihood.band_formulas import dot
from bayes_eou.linear.spectra import Row
from bayes_eou.support.arrays import Floats


class Solved(NamedTuple):
    """The ``change`` in log density from a unit covariance.

    The ``solution`` is (I + core U^T U)^-1 core. ``fitted`` is that times U^T times the data: the
    multiples of U's columns that best match them.
    """

    change: Any
    fitted: Row
    solution: list[Row]


def woodbury(columns: list[Row], core: list[Row], rows: Any) -> Solved:
    """In a formula. ``columns`` are U's and then the data, in each of the ``rows``."""
    if not (rank := len(core)):
        return Solved(0.0, [], [])
    gram = np.array([[rows.total(dot(a, b)) for b in columns[:rank]] for a in columns], object)
    found = run(
        _solve,
        gram=gram,
        core=core,
        change=Result(),
        system=Result(rank, 2 * rank),
        gram_bar=Result(rank + 1, rank),
        core_bar=Result(rank, rank),
    )
    lower = np.tril_indices(rank + 1, m=rank)
    inputs = [*gram[lower], *(entry for row in core for entry in row)]
    change = with_gradient(found.change, inputs, [*found.gram_bar[lower], *found.core_bar.flat])
    return Solved(change, found.gram_bar[rank], found.system[:, rank:])


@inlined
def _add_multiple(factor: float, source: Floats, target: Floats) -> None:
    # Unrolled, since these rows are too short for the compiler's own vector loop.
    for k in range(len(target) // 4):
        a, b, c, d = source[4 * k], source[4 * k + 1], source[4 * k + 2], source[4 * k + 3]
        target[4 * k] += factor * a
        target[4 * k + 1] += factor * b
        target[4 * k + 2] += factor * c
        target[4 * k + 3] += factor * d


@helper
def _eliminate(gram: Floats, core: Floats, system: Floats) -> float:
    """Reduce [I + core G | core], and return the left half's determinant.

    The core matrix is indefinite, so this takes pivoting and not a Cholesky factor.
    """
    rank = len(core)
    for i in range(rank):
        system[i, i] = 1.0
        for j in range(rank):
            if core[i, j]:
                system[i, rank + j] = core[i, j]
                _add_multiple(core[i, j], gram[j], system[i, :rank])
    determinant = 1.0
    for i in range(rank):
        best = i
        for j in range(i + 1, rank):
            if abs(system[j, i]) > abs(system[best, i]):
                best = j
        pivot, first = system[best, i], i - i % 4
        determinant *= pivot if best == i else -pivot
        for k in range(2 * rank):
            system[best, k], system[i, k] = system[i, k], system[best, k] * (1 / pivot)
        for j in range(rank):
            if j != i:
                _add_multiple(-system[j, i], system[i, first:], system[j, first:])
    return determinant


@helper
def _adjoints(
    gram: Floats, system: Floats, work: Floats, gram_bar: Floats, core_bar: Floats
) -> float:
    """Returns the change in the quadratic form."""
    rank, value = len(system), 0.0
    fitted, left, pulled = gram_bar[rank], work[rank], work[:rank]
    for i in range(rank):
        for j in range(rank):
            fitted[i] += system[i, rank + j] * gram[rank, j]
            _add_multiple(system[i, rank + j], gram[j], pulled[i])
        value += 0.5 * fitted[i] * gram[rank, i]
        left[i] += gram[rank, i]
        _add_multiple(-fitted[i], gram[i], left)
    for i in range(rank):
        for j in range(rank):
            gram_bar[i, j] = -system[i, rank + j] - fitted[i] * fitted[j]
            core_bar[i, j] = 0.5 * (left[i] * left[j] - gram[i, j])
        gram_bar[i, i] *= 0.5
        for j in range(rank):
            _add_multiple(0.5 * gram[i, j], pulled[j], core_bar[i])
    return value


def _solve(
    gram: Floats, core: Floats, change: Floats, system: Floats, gram_bar: Floats, core_bar: Floats
) -> None:
    """The adjoint of U^T U counts each entry of its lower triangle once."""
    rank = len(gram) - len(core)
    tall, square, work = (rank + 1, rank), (rank, rank), np.zeros((rank + 1, rank))
    products, reduced = gram.reshape(tall), system.reshape(rank, 2 * rank)
    change[0] = -0.5 * math.log(_eliminate(products, core.reshape(square), reduced))
    change[0] += _adjoints(
        products, reduced, work, gram_bar.reshape(tall), core_bar.reshape(square)
    )
