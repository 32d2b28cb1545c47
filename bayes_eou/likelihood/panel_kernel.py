"""The likelihood of a long band from a few panels, chosen afresh for each set of parameters.

The first choice keeps every panel clear of the system's poles, since a narrow peak could hide
between nodes. The inverse spectrum has further poles, at the troughs. Those cannot hide, so each
panel's last Chebyshev coefficients estimate its error, and panels are halved until the total is
small. Where even the smallest panel will not do, its rows are summed one by one.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from bayes_eou.engine.gradient import with_gradient
from bayes_eou.engine.inputs import ARRAY, NUMBER
from bayes_eou.engine.procedures import (
    Result,
    copy,
    evaluate,
    helper,
    last_table,
    new_table,
    run,
    with_new_table,
)
from bayes_eou.engine.program import Kernel
from bayes_eou.likelihood import panels
from bayes_eou.likelihood.band_kernel import AtNodes, BandProgram, Monitors
from bayes_eou.likelihood.model_program import ModelProgram
from bayes_eou.likelihood.panels import NODES, POINTS
from bayes_eou.model.structure import recorded_system
from bayes_eou.support.arrays import Floats, Integers

# In log units, far below what moves an interval; and as a share of the value, which rounding
# exceeds beyond 10^9 log units.
_TOLERANCE, _RELATIVE_TOLERANCE = 1e-4, 1e-13
_ROUNDING = 4 * np.finfo(float).eps
# From the values at the nodes to the two coefficients of highest degree.
_LAST_COEFFICIENTS = 2 / NODES * chebyshev.chebvander(POINTS, NODES - 1)[:, -2:].T.copy()
_MONITORS = len(Monitors._fields)
# A piece of the band is a panel's number, its first row and its count of rows. A leaf whose rows
# are summed one by one has this for its number.
_PLAIN = -1


@dataclass(frozen=True)
class PanelProgram(ModelProgram):
    band: BandProgram

    def inputs(self) -> dict[str, Any]:
        return {"dt": NUMBER} | dict.fromkeys(("band", "centres", "clearances", "nodes"), ARRAY)

    def for_band(self, band: Kernel) -> Kernel:
        rows, functions = band.view("rows"), len(self.structure.functions)
        count = sum(panels.panel_counts(len(rows["angle"]), functions))
        sizes = {"centres": 1, "clearances": 1, "nodes": NODES * panels.node_table(functions).width}
        blanks = {name: count * size for name, size in sizes.items()}
        kernel = self.bind(dt=band.view("dt"), band=band.data, **blanks)
        panels.fill_panels(rows, band.view("n"), **{name: kernel.view(name) for name in sizes})
        return kernel

    def formula(self, theta: dict[str, Any], data: Any) -> dict[str, Any]:
        poles = recorded_system(self.structure, theta).poles
        turns = [pole.imag * data.dt / (2 * np.pi) for pole in poles]
        found = run(
            _sum_of_panels,
            at_nodes=self.band.as_a(AtNodes),
            theta=list(theta.values()),
            dampings=[pole.real * data.dt for pole in poles],
            angles=[2 * np.pi * abs(each - np.rint(each)) for each in turns],
            leaf=panels.leaf_rows(len(self.structure.functions)),
            band=data.band,
            centres=data.centres,
            clearances=data.clearances,
            nodes=data.nodes,
            value=Result(),
            gradient=Result(len(theta)),
        )
        return {"value": with_gradient(found.value, list(theta.values()), found.gradient)}


def _sum_of_panels(
    at_nodes: Floats,
    theta: Floats,
    dampings: Floats,
    angles: Floats,
    leaf: Floats,
    band: Floats,
    centres: Floats,
    clearances: Floats,
    nodes: Floats,
    value: Floats,
    gradient: Floats,
) -> None:
    rows, count = last_table(band)
    by_panel = nodes.reshape(len(centres), -1, NODES)
    failed, room = (
        np.zeros(len(centres), np.bool_),
        np.empty((count // int(leaf[0]) + 1, 3), np.int64),
    )
    while True:
        chosen = _choose(count, int(leaf[0]), centres, clearances, dampings, angles, failed, room)
        pieces, size = room[:chosen], 0
        for number in range(chosen):
            size += _size_of(pieces[number])
        gathered, monitors = (
            with_new_table(band, by_panel.shape[1], size),
            new_table(_MONITORS, size),
        )
        _gather(pieces, rows, by_panel, last_table(gathered)[0])
        value[0] = evaluate(at_nodes, theta, gathered, gradient, monitors.reshape(-1))
        relative = _RELATIVE_TOLERANCE * abs(value[0]) if math.isfinite(value[0]) else 0.0
        if not _mark_failures(pieces, monitors, max(_TOLERANCE, relative), failed):
            return


@helper
def _is_clear(centre: float, clearance: float, dampings: Floats, angles: Floats) -> bool:
    """A pole that is NaN is near."""
    clear = clearance < math.inf
    for i in range(len(angles)):
        clear &= dampings[i] ** 2 + (angles[i] - centre) ** 2 >= clearance**2
    return bool(clear)


@helper
def _choose(
    rows: int,
    leaf: int,
    centres: Floats,
    clearances: Floats,
    dampings: Floats,
    angles: Floats,
    failed: Any,
    pieces: Integers,
) -> int:
    """Cover the rows from the first, each time with the widest panel allowed. Returns the count."""
    first = count = 0
    while first < rows:
        panel, covered = _PLAIN, min(leaf, rows - first)
        size, start = leaf, 0
        while first % size == 0 and first + size <= rows:
            k = start + first // size
            if failed[k] or not _is_clear(centres[k], clearances[k], dampings, angles):
                break
            panel, covered = k, size
            size, start = 2 * size, start + rows // size
        pieces[count, 0], pieces[count, 1], pieces[count, 2] = panel, first, covered
        first, count = first + covered, count + 1
    return count


@helper
def _size_of(piece: Integers) -> int:
    panel, rows = piece[0], piece[2]
    return int(rows if panel == _PLAIN else NODES)


@helper
def _gather(pieces: Integers, rows: Floats, nodes: Floats, target: Floats) -> None:
    """A plain row is a node without scatter."""
    at = 0
    for piece in pieces:
        panel, first, size = piece[0], piece[1], _size_of(piece)
        for column in range(len(target)):
            new = target[column][at:]
            if panel != _PLAIN:
                copy(nodes[panel, column], new, NODES)
            elif column < len(rows):
                copy(rows[column][first:], new, size)
            else:
                for i in range(size):
                    new[i] = 0.0
        at += size


@helper
def _error(table: Floats, at: int, rows: int) -> float:
    """Of the panel whose nodes start at this place, in log units.

    The inverse spectrum is taken with the second coefficient regressed on the first as at the
    panel's centre. It is then nearly diagonal, so its entries' errors can be made relative.
    """
    t = table
    nodes = Monitors(t[0, at:], t[1, at:], t[2, at:], t[3, at:], t[4, at:], t[5, at:], t[6, at:])
    least_first = least_second = math.inf
    quadratic = cancelling = relative = absolute = 0.0
    for i in range(NODES):
        least_first = min(least_first, nodes.first_precision[i])
        least_second = min(least_second, nodes.second_precision[i])
        quadratic += abs(nodes.quadratic[i])
        cancelling += abs(nodes.cancelling[i])
    for degree in range(2):
        upper = lower = cross_real = cross_imag = effect = 0.0
        for i in range(NODES):
            factor = _LAST_COEFFICIENTS[degree, i]
            second = factor * nodes.second_precision[i]
            real = nodes.slope_real[i] - nodes.slope_real[NODES // 2]
            imag = nodes.slope_imag[i] - nodes.slope_imag[NODES // 2]
            upper += factor * nodes.first_precision[i] + (real * real + imag * imag) * second
            lower += second
            cross_real += real * second
            cross_imag += imag * second
            effect += factor * nodes.end_effect[i]
        cross = (abs(cross_real) + abs(cross_imag)) / math.sqrt(least_first * least_second)
        relative += max(abs(upper / least_first), abs(lower / least_second)) + cross
        absolute += abs(effect)
    return relative * (2 * rows + quadratic) + absolute * rows + _ROUNDING * cancelling


@helper
def _mark_failures(pieces: Integers, monitors: Floats, tolerance: float, failed: Any) -> bool:
    """If the errors add up to too much, marks each panel that has more than an equal share."""
    allowed, total, count = math.inf, 0.0, 0
    for marking in (False, True):
        at = 0
        for piece in pieces:
            panel, rows = piece[0], piece[2]
            if panel != _PLAIN:
                error = _error(monitors, at, rows)
                failed[panel] = marking and not error <= allowed
                total, count = total + error, count + 1
            at += _size_of(piece)
        if total <= tolerance:
            return False
        allowed = tolerance / (count + 1)
    return True
