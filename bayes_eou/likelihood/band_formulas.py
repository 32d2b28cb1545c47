"""The covariance of a band's Fourier coefficients, as formulas on symbols.

A row is the pair (J(+k), conj J(-k)). With G = (I - Phi exp(-i angle))^-1, U = H G,
V = U Q (G - I)^H, C = (Phi^n - I) / n and B = -Phi (C P + P C^T) Phi^T, the exact covariance of
rows j and k is

    [j = k] (U Q U^H + R) + U_j B U_k^H + U_j C V_k^H + V_j C^T U_k^H.

Whittle's form keeps the first term, the debiased form all of it at j = k, and the exact form all.
"""

import enum
import operator
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from bayes_eou.linear.blocks import IDENTITY, Matrix, squared
from bayes_eou.linear.spectra import (
    Entries,
    Row,
    continuous_resolvent,
    covariance_of,
    of_x,
    output_rows,
    sampled_resolvent,
)
from bayes_eou.linear.steps import Transition, turns_over, whole_step
from bayes_eou.linear.system import System


class Form(enum.Enum):
    WHITTLE = enum.auto()
    DEBIASED = enum.auto()
    EXACT = enum.auto()


class Record(NamedTuple):
    """Its length and step, and the coupled states over one step and over all of it."""

    n: Any
    dt: Any
    step: Transition
    span: Transition


class Pair(NamedTuple):
    """Two rows that map independent sources to a row of the band.

    ``ends`` are, for each of the two, the real columns of U and then of V; ``core`` is the
    covariance of what multiplies them.
    """

    rows: list[Row]
    sources: Entries
    ends: list[Row]
    core: Entries


class Whitened(NamedTuple):
    """The first coefficient and the second given the first: variances, and what is left of each.

    ``slope`` is that of the second coefficient's regression on the first.
    """

    variances: list[Any]
    values: list[Row]
    slope: Any


def one_alias(system: System, angle: Any, dt: Any) -> Pair:
    resolvent = continuous_resolvent(system, angle / dt)
    return Pair(
        output_rows(system, resolvent), resolvent.spread(system.forcing * (1 / dt)), [[], []], {}
    )


def every_alias(system: System, form: Form, record: Record, sine: Any, cosine: Any) -> Pair:
    turns, size = turns_over(system, record.dt), 2 * len(system.poles)
    step = whole_step(system, record.step, turns)
    resolvent = sampled_resolvent(turns, step.change, sine, cosine)
    rows = output_rows(system, resolvent)
    if form is Form.WHITTLE:
        return Pair(rows, resolvent.spread(step.covariance), [[], []], {})
    span = whole_step(system, record.span, turns_over(system, record.n * record.dt))
    c = span.change * (1 / record.n)
    move = step.change + Matrix({(i, i): IDENTITY for i in turns})
    half = move @ c @ system.covariance() @ move.T
    b = (half + half.T).symmetric() * -1
    u_rows = [[x * gain for x, gain in zip(row, resolvent.gains, strict=True)] for row in rows]
    v_rows = [
        [after - before for after, before in zip(resolvent.times_adjoint(row), row, strict=True)]
        for row in (_times(each, step.covariance.on_pairs()) for each in u_rows)
    ]
    if form is Form.DEBIASED:
        sources = resolvent.spread(step.covariance + b)
        for (i, j), entry in c.on_pairs().items():
            sources[i, size + j] = 2 * entry * resolvent.gains[i]
            sources[size + j, i] = sources[i, size + j].conjugate()
        return Pair([u + v for u, v in zip(rows, v_rows, strict=True)], sources, [[], []], {})
    core = {(i, size + j): entry for (i, j), entry in c.on_xy().items()}
    core |= {(j, i): entry for (i, j), entry in core.items()} | b.on_xy()
    ends = [_on_xy(u + v) for u, v in zip(u_rows, v_rows, strict=True)]
    return Pair(rows, resolvent.spread(step.covariance), ends, core)


def _times(row: Row, matrix: Entries) -> Row:
    return [sum(row[i] * x for (i, k), x in matrix.items() if k == j) for j in range(len(row))]


def _on_xy(row: Row) -> Row:
    """From columns for w and w* to columns for its x and y."""
    pairs = zip(row[::2], row[1::2], strict=True)
    return [
        column for along, against in pairs for column in (along + against, 1j * (along - against))
    ]


def with_floor(pair: Pair, system: System, floor: list[Any]) -> Pair:
    """With two more sources: the noise, and the ``spectral_entries`` of any other aliases."""
    first, cross = len(pair.rows[0]), floor[2] + 1j * floor[3]
    extra = {(0, 0): floor[0], (1, 1): floor[1], (1, 0): cross, (0, 1): cross.conjugate()}
    noise = Matrix({(0, 0): system.noise * 2}).on_pairs()
    sources = {(first + i, first + j): x + noise.get((i, j), 0.0) for (i, j), x in extra.items()}
    rows = [[*pair.rows[0], 1.0, 0.0], [*pair.rows[1], 0.0, 1.0]]
    return pair._replace(rows=rows, sources=pair.sources | sources)


def as_seen(pair: Pair, channels: int) -> Pair:
    """For one channel the second coefficient is a stand-in of variance 1, which is never used."""
    if channels == 2:
        return pair
    (first, second), spare = of_x(pair.rows), len(pair.rows[0])
    sources = pair.sources | {(spare, spare): 1.0}
    return Pair([[*first, 0.0], [*second, 1.0]], sources, of_x(pair.ends), pair.core)


def spectral_entries(pair: Pair, paired: bool) -> list[Any]:
    upper, lower = (covariance_of(row, pair.sources, row).real for row in pair.rows)
    cross = covariance_of(pair.rows[1], pair.sources, pair.rows[0]) if paired else 0.0
    return [upper, lower, cross.real, cross.imag]


def decorrelated(pair: Pair, data: list[Any], paired: bool) -> Whitened:
    """Takes from the second coefficient what the first predicts. The data are the last column."""
    first, second = pair.rows
    upper, lower = ([*ends, value] for ends, value in zip(pair.ends, data, strict=True))
    variance, slope = covariance_of(first, pair.sources, first).real, 0.0
    if paired:
        slope = covariance_of(second, pair.sources, first) / variance
        second, lower = (
            [b - slope * a for a, b in zip(*rows, strict=True)]
            for rows in ((first, second), (upper, lower))
        )
    variances = [variance, covariance_of(second, pair.sources, second).real]
    return Whitened(variances, [upper, lower], slope)


def log_scale(whitened: Whitened, weight: Any, used: list[Any]) -> Any:
    """It takes one logarithm, which costs as much as a small model."""
    sides = zip(whitened.variances, used, strict=True)
    upper, lower = (flag * np.pi * variance + (1 - flag) for variance, flag in sides)
    return -weight * np.log(upper * lower)


def log_density(whitened: Whitened, weight: Any, used: list[Any]) -> Any:
    """Of one row on its own."""
    squares = [squared(values[-1]) for values in whitened.values]
    return log_scale(whitened, weight, used) - weight * quadratic_form(whitened, squares, used)


def conditional_density(columns: list[Row], fitted: Row, solution: list[Row]) -> Any:
    """The exact log density of one row given all the others, less its ``log_scale``.

    The columns are ``standardised``, and the rest is from ``woodbury``. The row's precision is
    I - U solution U^T, which is factored here by elimination.
    """
    *ends, data = columns
    rows = list(zip(*ends, strict=True))
    residual = [value - dot(row, fitted) for value, row in zip(data, rows, strict=True)]
    pulled = [[dot(row, each) for each in solution] for row in rows]
    precision = [[(i == j) - dot(pulled[i], rows[j]) for j in range(i + 1)] for i in range(4)]
    determinant, form = 1.0, 0.0
    for k in range(4):
        pivot = precision[k][k]
        determinant, form = determinant * pivot, form + residual[k] * residual[k] / pivot
        for i in range(k + 1, 4):
            multiple = precision[i][k] / pivot
            residual[i] -= multiple * residual[k]
            for j in range(k + 1, i + 1):
                precision[i][j] -= multiple * precision[j][k]
    return 0.5 * (np.log(abs(determinant)) - form)


def complexes(parts: np.ndarray) -> list[Any]:
    return [real + 1j * imag for real, imag in parts]


def dot(left: Iterable[Any], right: Iterable[Any]) -> Any:
    return sum(map(operator.mul, left, right))


def scattered_squares(whitened: Whitened, loadings: list[Row], scatter: Entries) -> list[Any]:
    """What the data's scatter about a node's mean adds to each coefficient's sum of squares.

    The two ``loadings`` turn the data into the pair less the model's mean.
    """
    first, second = loadings
    upper, lower = (covariance_of(row, scatter, row).real for row in loadings)
    cross, slope = covariance_of(second, scatter, first), whitened.slope
    return [upper, lower - 2 * (slope.conjugate() * cross).real + squared(slope) * upper]


def cancelling_squares(whitened: Whitened, loadings: list[Row], squares: list[Any]) -> list[Any]:
    """The size of the terms that cancel in ``scattered_squares``, which sets its rounding error."""
    upper, lower = (
        sum(squared(loading) * each for loading, each in zip(row, squares, strict=True))
        for row in loadings
    )
    return [upper, lower + squared(whitened.slope) * upper]


def quadratic_form(whitened: Whitened, squares: list[Any], used: list[Any]) -> Any:
    sides = zip(squares, whitened.variances, used, strict=True)
    return sum(flag * each / variance for each, variance, flag in sides)


def standardised(whitened: Whitened, weight: Any, used: list[Any]) -> list[list[Any]]:
    """For each column, four real values that have unit variance under Whittle's form."""
    sides = []
    for variance, values, flag in zip(whitened.variances, whitened.values, used, strict=True):
        scale = np.sqrt(2 * weight * flag) * np.sqrt(1 / variance)
        sides.append([value * scale for value in values])
    return [[a.real, a.imag, b.real, b.imag] for a, b in zip(*sides, strict=True)]
