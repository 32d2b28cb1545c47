"""The likelihood of a long band from a few panels, chosen afresh for each set of parameters.

The first choice keeps every panel clear of the system's poles, since a narrow peak could hide
between nodes. The inverse spectrum has further poles, at the troughs. Those cannot hide, so each
panel's last Chebyshev coefficients estimate its error, and panels are halved until the total is
small. Where even the smallest panel will not do, its rows are summed one by one.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numba import carray
from numpy.polynomial import chebyshev

from bayes_eou.compiler import native
from bayes_eou.compiler.codegen import LANES, compile_function, read, write
from bayes_eou.compiler.graph import Graph
from bayes_eou.compiler.native import call, helper, run
from bayes_eou.likelihood.band_kernel import (
    GROUPS,
    HEADER,
    BandProgram,
    Monitors,
    Trace,
    node_width,
    row_width,
)
from bayes_eou.likelihood.panels import CENTRE, CLEARANCE, NODES, PLACE_COLUMNS, POINTS, leaf_rows
from bayes_eou.model.structure import recorded_system
from bayes_eou.support.arrays import Floats

# In log units; and as a share of the value, which counts only beyond 10^9 log units.
_TOLERANCE, _RELATIVE_TOLERANCE = 1e-4, 1e-13
_ROUNDING = 4 * np.finfo(float).eps
# From the values at the nodes to the two coefficients of highest degree.
_LAST_COEFFICIENTS = 2 / NODES * chebyshev.chebvander(POINTS, NODES - 1)[:, -2:].T.copy()

_PARAMETERS, _STATES, _LEAF_ROWS, _ROW_WIDTH, _NODE_WIDTH, _POLES, _AT_NODES = range(7)
_MONITORS = len(Monitors._fields)
_FIRST, _SECOND, _SLOPE_REAL, _SLOPE_IMAG, _QUADRATIC, _CANCELLING, _END_EFFECT = range(_MONITORS)
# A piece of the band is a panel, or else a leaf's own rows, which have no panel's number.
_PANEL, _FIRST_ROW, _ROWS, _PIECE_COLUMNS = range(4)
_PLAIN = -1


@dataclass(frozen=True)
class PanelProgram:
    """Its data are ``panels.with_panels`` of the band's."""

    band: BandProgram

    def compile(self) -> int:
        theta, system = recorded_system(self.band.structure, Graph())
        poles = [part for pole in system.poles for part in (pole.real, pole.imag)]
        functions = len(self.band.structure.functions)
        sizes = leaf_rows(functions), row_width(functions) * LANES, node_width(functions) * LANES
        at_nodes = native.address_of(replace(self.band, trace=Trace.MONITORS))
        generated = compile_function(read(theta), write(poles)), at_nodes
        return native.link(panel_driver, [len(theta), len(system.poles), *sizes, *generated])


@helper
def _is_clear(place: Floats, poles: Floats) -> bool:
    """``poles`` are dampings per step and angles from 0 to pi, in turn. One that is NaN is near."""
    clear = place[CLEARANCE] < math.inf
    for i in range(0, len(poles), 2):
        clear &= poles[i] ** 2 + (poles[i + 1] - place[CENTRE]) ** 2 >= place[CLEARANCE] ** 2
    return bool(clear)


@helper
def _choose(rows: int, leaf: int, places: Floats, poles: Floats, failed: Any, pieces: Any) -> int:
    """Cover the rows from the first, each time with the widest panel allowed. Returns the count."""
    first = count = 0
    while first < rows:
        panel, covered = _PLAIN, min(leaf, rows - first)
        size, start = leaf, 0
        while first % size == 0 and first + size <= rows:
            number = start + first // size
            if failed[number] or not _is_clear(places[number], poles):
                break
            panel, covered = number, size
            size, start = 2 * size, start + rows // size
        pieces[count, _PANEL], pieces[count, _FIRST_ROW] = panel, first
        pieces[count, _ROWS] = covered
        first, count = first + covered, count + 1
    return count


@helper
def _groups_of(piece: Any) -> int:
    return int(piece[_ROWS] if piece[_PANEL] == _PLAIN else NODES) // LANES


@helper
def _gather(program: Any, pieces: Any, rows: Floats, nodes: Floats, target: Floats) -> None:
    """A plain row is a node without scatter."""
    width, at = program[_NODE_WIDTH], 0
    for piece in pieces:
        if piece[_PANEL] == _PLAIN:
            source, given = rows, program[_ROW_WIDTH]
            first = piece[_FIRST_ROW] // LANES
        else:
            source, given = nodes, width
            first = piece[_PANEL] * (NODES // LANES)
        for group in range(first, first + _groups_of(piece)):
            old, new = source[group * given :], target[at:]
            for i in range(given):
                new[i] = old[i]
            for i in range(given, width):
                new[i] = 0.0
            at += width


@helper
def _monitor(trace: Floats, node: int, column: int) -> float:
    return float(trace[(node // LANES * _MONITORS + column) * LANES + node % LANES])


@helper
def _error(trace: Floats, rows: int) -> float:
    """Of one panel, in log units.

    The inverse spectrum is taken with the second coefficient regressed on the first as at the
    panel's centre. It is then nearly diagonal, so its entries' errors can be made relative.
    """
    centre_real = _monitor(trace, NODES // 2, _SLOPE_REAL)
    centre_imag = _monitor(trace, NODES // 2, _SLOPE_IMAG)
    least_first = least_second = math.inf
    quadratic = cancelling = relative = absolute = 0.0
    for node in range(NODES):
        least_first = min(least_first, _monitor(trace, node, _FIRST))
        least_second = min(least_second, _monitor(trace, node, _SECOND))
        quadratic += abs(_monitor(trace, node, _QUADRATIC))
        cancelling += abs(_monitor(trace, node, _CANCELLING))
    for degree in range(2):
        upper = lower = cross_real = cross_imag = effect = 0.0
        for node in range(NODES):
            factor = _LAST_COEFFICIENTS[degree, node]
            second = factor * _monitor(trace, node, _SECOND)
            real = _monitor(trace, node, _SLOPE_REAL) - centre_real
            imag = _monitor(trace, node, _SLOPE_IMAG) - centre_imag
            upper += factor * _monitor(trace, node, _FIRST) + (real * real + imag * imag) * second
            lower += second
            cross_real += real * second
            cross_imag += imag * second
            effect += factor * _monitor(trace, node, _END_EFFECT)
        cross = (abs(cross_real) + abs(cross_imag)) / math.sqrt(least_first * least_second)
        relative += max(abs(upper / least_first), abs(lower / least_second)) + cross
        absolute += abs(effect)
    return relative * (2 * rows + quadratic) + absolute * rows + _ROUNDING * cancelling


@helper
def _mark_failures(pieces: Any, trace: Floats, tolerance: float, failed: Any) -> bool:
    """If the errors add up to too much, marks each panel that has more than an equal share."""
    allowed, total, panels = math.inf, 0.0, 0
    for marking in (False, True):
        at = 0
        for piece in pieces:
            if piece[_PANEL] != _PLAIN:
                error = _error(trace[at:], piece[_ROWS])
                failed[piece[_PANEL]] = marking and not error <= allowed
                total, panels = total + error, panels + 1
            at += _groups_of(piece) * _MONITORS * LANES
        if total <= tolerance:
            return False
        allowed = tolerance / (panels + 1)
    return True


def panel_driver(
    program: Any, theta_: Any, data_: Any, gradient_: Any, trace_: Any, size: int
) -> float:
    theta, gradient = carray(theta_, program[_PARAMETERS]), carray(gradient_, program[_PARAMETERS])
    rows, leaf = int(data_[GROUPS]) * LANES, program[_LEAF_ROWS]
    panels, count = 0, rows // leaf
    while count:
        panels, count = panels + count, count // 2
    rows_end = HEADER + rows // LANES * program[_ROW_WIDTH]
    places_end = rows_end + panels * PLACE_COLUMNS
    data = carray(data_, places_end + panels * (NODES // LANES) * program[_NODE_WIDTH])
    places = data[rows_end:places_end].reshape(panels, PLACE_COLUMNS)

    poles, step = np.empty(2 * program[_STATES]), data[1]
    run(program[_POLES], 1, (theta, poles))
    for i in range(0, len(poles), 2):
        turns = poles[i + 1] * step / (2 * math.pi)
        poles[i], poles[i + 1] = poles[i] * step, 2 * math.pi * abs(turns - np.rint(turns))

    failed = np.empty(panels, np.bool_)
    for i in range(panels):
        failed[i] = False
    room = np.empty((rows // leaf + 1, _PIECE_COLUMNS), np.int64)
    while True:
        pieces, groups = room[: _choose(rows, leaf, places, poles, failed, room)], 0
        for piece in pieces:
            groups += _groups_of(piece)
        gathered = np.empty(HEADER + groups * program[_NODE_WIDTH])
        for i in range(HEADER):
            gathered[i] = data[i]
        gathered[GROUPS] = groups
        _gather(program, pieces, data[HEADER:], data[places_end:], gathered[HEADER:])
        trace = np.empty(groups * _MONITORS * LANES)
        value = call(program[_AT_NODES], theta, gathered, gradient, trace)
        relative = _RELATIVE_TOLERANCE * abs(value) if math.isfinite(value) else 0.0
        if not _mark_failures(pieces, trace, max(_TOLERANCE, relative), failed):
            return float(value)
