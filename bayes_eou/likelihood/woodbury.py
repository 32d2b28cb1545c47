"""The density of data whose covariance is I + U middle U^T, with its gradient.

The rows of ``white`` are the columns of U, four a component, and then the data. At these sizes
the loops below take half the time of BLAS, and start no threads.
"""

import math

import numpy as np

from bayes_eou.likelihood.native import helper, inlined, summing_helper
from bayes_eou.support.arrays import Floats


@summing_helper
def _products(rows: Floats, gram: Floats) -> None:
    """rows rows^T, but for its last entry."""
    last = len(rows) - 1
    for j in range(0, last, 4):
        a, b, c, d = rows[j], rows[j + 1], rows[j + 2], rows[j + 3]
        for i in range(j, last + 1):
            row, by_a, by_b, by_c, by_d = rows[i], 0.0, 0.0, 0.0, 0.0
            for k in range(len(row)):
                by_a += row[k] * a[k]
                by_b += row[k] * b[k]
                by_c += row[k] * c[k]
                by_d += row[k] * d[k]
            for k, total in enumerate((by_a, by_b, by_c, by_d)):
                gram[i, j + k] = gram[j + k, i] = total


@inlined
def _four(values: Floats, j: int) -> tuple[float, float, float, float]:
    return values[j], values[j + 1], values[j + 2], values[j + 3]


@helper
def _combine(weights: Floats, rows: Floats, out: Floats) -> None:
    """weights rows, two rows of the result at a time and then its last."""
    last = len(rows) - 1
    data, odd = rows[last], out[last]
    for i in range(last + 1):
        target, weight = out[i], weights[i, last]
        for k in range(len(data)):
            target[k] = weight * data[k]
    for j in range(0, last, 4):
        a, b, c, d = rows[j], rows[j + 1], rows[j + 2], rows[j + 3]
        for i in range(0, last, 2):
            upper, lower = out[i], out[i + 1]
            u, v = _four(weights[i], j), _four(weights[i + 1], j)
            for k in range(len(data)):
                p, q, r, s = a[k], b[k], c[k], d[k]
                upper[k] = upper[k] + u[0] * p + u[1] * q + u[2] * r + u[3] * s
                lower[k] = lower[k] + v[0] * p + v[1] * q + v[2] * r + v[3] * s
        u = _four(weights[last], j)
        for k in range(len(data)):
            odd[k] = odd[k] + u[0] * a[k] + u[1] * b[k] + u[2] * c[k] + u[3] * d[k]


@inlined
def _add_multiple(factor: float, source: Floats, target: Floats) -> None:
    # Unrolled, since these rows are too short for the compiler's own vector loop.
    for k in range(len(target) // 4):
        a, b, c, d = _four(source, 4 * k)
        target[4 * k] += factor * a
        target[4 * k + 1] += factor * b
        target[4 * k + 2] += factor * c
        target[4 * k + 3] += factor * d


@helper
def _eliminate(gram: Floats, middle: Floats, system: Floats) -> float:
    """Reduce [I + middle G | middle], and return the left half's determinant.

    The middle matrix is indefinite, so this takes pivoting and not a Cholesky factor.
    """
    rank = len(middle)
    for i in range(rank):
        system[i, i] = 1.0
        for j in range(i - i % 4, i - i % 4 + 4):
            if middle[i, j]:
                system[i, rank + j] = middle[i, j]
                _add_multiple(middle[i, j], gram[j], system[i, :rank])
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
def _pulls(gram: Floats, system: Floats, pull: Floats, pulled: Floats, middle_bar: Floats) -> float:
    """The change in the quadratic form. ``pull`` times the rows gives their adjoints."""
    rank, value = len(system), 0.0
    pull[rank, rank] = -1.0
    for i in range(rank):
        fitted = 0.0
        for j in range(rank):
            fitted += system[i, rank + j] * gram[j, rank]
        pull[i, rank] = pull[rank, i] = fitted
        value += 0.5 * fitted * gram[i, rank]
    for i in range(rank):
        for j in range(rank):
            pull[i, j] = -system[i, rank + j] - pull[i, rank] * pull[j, rank]
    _combine(pull, gram, pulled)
    for i in range(rank):
        for j in range(i - i % 4, i - i % 4 + 4):
            inverse_part = gram[i, j]
            for k in range(rank):
                inverse_part += gram[i, k] * (pulled[k, j] + pull[k, rank] * pulled[rank, j])
            middle_bar[i, j] = 0.5 * (pulled[rank, i] * pulled[rank, j] - inverse_part)
    return value


@inlined
def woodbury(white: Floats, middle: Floats, white_bar: Floats) -> tuple[float, Floats]:
    """The change in log density from a unit covariance, and the adjoint of the middle's blocks."""
    rank = len(middle)
    squares, system = np.zeros((4, rank + 1, rank + 1)), np.zeros((rank, 2 * rank))
    gram, pull, pulled, middle_bar = squares[0], squares[1], squares[2], squares[3]
    _products(white, gram)
    value = -0.5 * math.log(_eliminate(gram, middle, system))
    value += _pulls(gram, system, pull, pulled, middle_bar)
    _combine(pull, white, white_bar)
    return value, middle_bar
