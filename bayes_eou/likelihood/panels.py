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

from bayes_eou.engine.inputs import Table
from bayes_eou.likelihood.band_kernel import angles, node_shapes, row_shapes
from bayes_eou.support.arrays import Floats

# A clear panel's error is then near rounding, and one panel fills whole vectors of any width.
NODES = 16
POINTS = chebyshev.chebpts1(NODES)
# With fewer, the leaves about the peaks are most of the band, and the plain sum is as fast.
_FEWEST_LEAVES = 16
# Their products then stay in the processor's cache.
_ROWS_AT_ONCE = 2**14
# Sets the clearance, so that the first choice of panels seldom fails its test.
_ERROR_AIMED_AT = 1e-8


@cache
def node_table(functions: int) -> Table:
    return Table(**node_shapes(functions))


@cache
def leaf_rows(functions: int) -> int:
    """The smallest panel: its weights are positive, and its tree is under thrice the rows' size."""
    rows, width = 4 * NODES, Table(**row_shapes(functions)).width
    while 2 * NODES * node_table(functions).width > 3 * rows * width:
        rows *= 2
    return rows


def pay_off(rows: int, functions: int) -> bool:
    return rows >= _FEWEST_LEAVES * leaf_rows(functions)


def panel_counts(rows: int, functions: int) -> list[int]:
    """By size. Those of one size follow each other from the first row, while whole ones fit."""
    leaves = rows // leaf_rows(functions)
    return [leaves >> level for level in range(leaves.bit_length())]


class _Sums(NamedTuple):
    """By node: the weights, and (column, panel, node) of the data and then of their products."""

    weights: Floats
    moments: Floats


def fill_panels(
    rows: dict[str, Floats], n: float, centres: Floats, clearances: Floats, nodes: Floats
) -> None:
    """For the panels in order of size and then of frequency.

    Each has a central angle, a distance from there that poles must keep, and its nodes as
    (column, node).
    """
    functions = rows["data"].shape[1] - 2
    size, counts = leaf_rows(functions), panel_counts(len(rows["angle"]), functions)
    columns = node_table(functions).columns(nodes.reshape(len(centres), -1, NODES))
    index = np.rint(rows["angle"] * (n / (2 * np.pi)))
    # No panel may straddle a gap in the band, or a change in which of ±k count.
    changes = np.diff([rows["weight"], *rows["used"].T]).any(axis=0)
    stretch = np.cumsum(np.r_[False, (np.diff(index) != 1) | changes])
    sums, start = _leaf_sums(rows["data"][: counts[0] * size], size), 0
    for count in counts:
        first, these = size * np.arange(count), slice(start, start + count)
        centres[these], half = 2 * np.pi / n * (index[first] + (size - 1) / 2), np.pi / n * size
        whole = stretch[first] == stretch[first + size - 1]
        clearances[these] = np.where(whole, half * _clearance(size), np.inf)
        found = _node_columns(sums, functions, rows["weight"][first, None])
        found |= {"used": rows["used"][first, None], **angles(centres[these, None] + half * POINTS)}
        for name, column in columns.items():
            column[these] = found[name]
        sums, size, start = _merged(sums), 2 * size, start + count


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


def _leaf_sums(data: Floats, size: int) -> _Sums:
    moments, step = [], max(size, _ROWS_AT_ONCE)
    for start in range(0, len(data), step):
        parts = np.moveaxis(data[start : start + step], 0, -1).reshape(data[0].size, -1, size)
        moments.append(_with_products(parts) @ _from_rows(size))
    return _Sums(_from_rows(size).sum(axis=0), np.concatenate(moments, axis=1))


def _merged(sums: _Sums) -> _Sums:
    columns, count = len(sums.moments), sums.moments.shape[1] // 2
    halves = sums.moments[:, : 2 * count].reshape(columns, count, 2 * NODES)
    return _Sums(np.tile(sums.weights, 2) @ _from_halves(), halves @ _from_halves())


def _node_columns(sums: _Sums, functions: int, weight: Floats) -> dict[str, Floats]:
    """By (panel, node). ``weight`` is that of each panel's rows."""
    size = 2 + functions
    means = _with_products(sums.moments[: 2 * size] / sums.weights)
    scatter = weight * (sums.moments[2 * size :] - sums.weights * means[2 * size :])
    return {
        "data": means[: 2 * size].transpose(1, 2, 0).reshape(-1, NODES, size, 2),
        "weight": weight * sums.weights,
        "scatter": scatter.transpose(1, 2, 0).reshape(-1, NODES, size, size),
    }
