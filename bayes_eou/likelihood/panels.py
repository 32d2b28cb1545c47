"""A long band's data, summed onto the Chebyshev nodes of a binary tree of panels.

A sum of a smooth function times data over a panel's rows is, up to the error of interpolation, a
sum over its nodes. Each node stands for the rows with the weights of its Lagrange polynomial, and
holds their total weight, their mean and their scatter about that mean. None depends on the model's
parameters. docs/exact-likelihood.md has the derivation.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from bayes_eou.compiler.codegen import LANES
from bayes_eou.likelihood.band_kernel import (
    ANGLE,
    FUNCTIONS,
    WEIGHT,
    node_width,
    row_width,
    rows_of,
)
from bayes_eou.support.arrays import Floats

NODES = 16
POINTS = chebyshev.chebpts1(NODES)
# A panel's place is its central angle, and the distance from there that poles must keep.
CENTRE, CLEARANCE, PLACE_COLUMNS = range(3)
_FEWEST_LEAVES = 16
_ROWS_AT_ONCE = 2**14
# Sets the clearance, so that the first choice of panels seldom fails its test.
_ERROR_AIMED_AT = 1e-8


def leaf_rows(functions: int) -> int:
    """The smallest panel: its weights are positive, and its tree is under thrice the rows' size."""
    rows = 4 * NODES
    while 2 * NODES * node_width(functions) > 3 * rows * row_width(functions):
        rows *= 2
    return rows


def pay_off(rows: int, functions: int) -> bool:
    return rows >= _FEWEST_LEAVES * leaf_rows(functions)


class _Sums(NamedTuple):
    """By node: the weights, and (column, panel, node) of the data and then of their products."""

    weights: Floats
    moments: Floats


def with_panels(data: Floats) -> Floats:
    """Packed rows, followed by every panel's place and then by every panel's nodes.

    Panels are in order of size and then of frequency. Those of one size follow each other from the
    first row, for as long as whole ones fit.
    """
    rows, n = rows_of(data), data[0]
    functions = (rows.shape[1] - FUNCTIONS) // 2
    size = leaf_rows(functions)
    leaves = len(rows) * LANES // size
    counts = [leaves >> level for level in range(leaves.bit_length())]
    places_end = len(data) + sum(counts) * PLACE_COLUMNS
    packed = np.empty(places_end + sum(counts) * NODES * node_width(functions))
    packed[: len(data)] = data
    places = packed[len(data) : places_end].reshape(-1, PLACE_COLUMNS)
    nodes = packed[places_end:].reshape(len(places), NODES // LANES, -1, LANES)

    index = np.rint(rows[:, ANGLE].ravel() * (n / (2 * np.pi)))
    weights = rows[:, WEIGHT:ANGLE].swapaxes(0, 1).reshape(ANGLE - WEIGHT, -1)
    # No panel may straddle a gap in the band, or a change in which of ±k count.
    stretch = np.cumsum(np.r_[False, (np.diff(index) != 1) | np.diff(weights).any(axis=0)])
    sums, start = _leaf_sums(rows[: leaves * size // LANES], size), 0
    for count in counts:
        first, these = size * np.arange(count), slice(start, start + count)
        centre, half = 2 * np.pi / n * (index[first] + (size - 1) / 2), np.pi / n * size
        whole = stretch[first] == stretch[first + size - 1]
        places[these, CENTRE] = centre
        places[these, CLEARANCE] = np.where(whole, half * _clearance(size), np.inf)
        columns = _node_columns(sums, functions, weights[:, first], centre[:, None] + half * POINTS)
        nodes[these] = columns.reshape(len(columns), count, -1, LANES).transpose(1, 2, 0, 3)
        sums, size, start = _merged(sums), 2 * size, start + count
    return packed


def _clearance(rows: int) -> float:
    """In half-widths. A pole at r of them leaves a last coefficient of about (2 r)^(2 - NODES)."""
    return (rows / _ERROR_AIMED_AT) ** (1 / (NODES - 2)) / 2


def _lagrange(x: Floats) -> Floats:
    """(point, node): each node's Lagrange polynomial."""
    at_x, at_nodes = (chebyshev.chebvander(each, NODES - 1) for each in (x, POINTS))
    return np.asarray(np.linalg.solve(at_nodes.T, at_x.T).T, float)


@cache
def _from_rows(size: int) -> Floats:
    return _lagrange((2 * np.arange(size) + 1) / size - 1)


@cache
def _from_halves() -> Floats:
    """A panel's polynomials are polynomials on its halves too, so this step is exact."""
    return _lagrange(np.r_[POINTS - 1, POINTS + 1] / 2)


def _with_products(parts: Floats) -> Floats:
    """Real and imaginary parts in turn, and then their products as a node holds its scatter."""
    real, imag, count = parts[::2], parts[1::2], len(parts) // 2
    columns = np.empty((len(parts) + count**2, *parts.shape[1:]))
    columns[: len(parts)] = parts
    square = columns[len(parts) :].reshape(count, count, *parts.shape[1:])
    for i in range(count):
        square[i, : i + 1] = real[i] * real[: i + 1] + imag[i] * imag[: i + 1]
        square[:i, i] = imag[i] * real[:i] - real[i] * imag[:i]
    return columns


def _leaf_sums(rows: Floats, size: int) -> _Sums:
    columns, step = np.r_[:WEIGHT, FUNCTIONS : rows.shape[1]], max(size, _ROWS_AT_ONCE) // LANES
    moments = []
    for start in range(0, len(rows), step):
        parts = rows[start : start + step].swapaxes(0, 1)[columns].reshape(len(columns), -1, size)
        moments.append(_with_products(parts) @ _from_rows(size))
    return _Sums(_from_rows(size).sum(axis=0), np.concatenate(moments, axis=1))


def _merged(sums: _Sums) -> _Sums:
    columns, count = len(sums.moments), sums.moments.shape[1] // 2
    halves = sums.moments[:, : 2 * count].reshape(columns, count, 2 * NODES)
    return _Sums(np.tile(sums.weights, 2) @ _from_halves(), halves @ _from_halves())


def _node_columns(sums: _Sums, functions: int, row_weights: Floats, angle: Floats) -> Floats:
    """(column, panel, node). ``row_weights`` are each panel's weight and its two flags."""
    parts, weight = WEIGHT + 2 * functions, row_weights[0, :, None]
    means = _with_products(sums.moments[:parts] / sums.weights)
    columns = np.empty((node_width(functions), *angle.shape))
    columns[:WEIGHT], columns[FUNCTIONS : row_width(functions)] = np.split(means[:parts], [WEIGHT])
    columns[WEIGHT], columns[WEIGHT + 1 : ANGLE] = weight * sums.weights, row_weights[1:, :, None]
    columns[ANGLE:FUNCTIONS] = angle, np.sin(angle / 2), np.cos(angle / 2)
    columns[row_width(functions) :] = weight * (sums.moments[parts:] - sums.weights * means[parts:])
    return columns
