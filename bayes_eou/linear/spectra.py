"""A system in the frequency domain.

The pair (J(+k), conj J(-k)) of the series's Fourier coefficients is a matrix of two rows times a
vector of sources. Keeping the two apart lets a likelihood combine the rows before it squares
them; a determinant formed from the 2 x 2 spectrum loses every digit under a tall peak.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bayes_eou.linear.blocks import Matrix, is_zero
from bayes_eou.linear.steps import Turn, equation, solved_step, turns_over, whole_step
from bayes_eou.linear.system import System

Entries = dict[tuple[int, int], Any]
Row = list[Any]


class Resolvent(NamedTuple):
    """The inverse of diag(1 / gains) - delay couplings, over the states and their conjugates."""

    gains: list[Any]
    squared_gains: list[Any]
    couplings: Entries
    delay: Any

    def gathered(self, row: Row) -> Row:
        """A row times the resolvent, but for the last factor, the gains."""
        row = list(row)
        for (i, j), coupling in sorted(self.couplings.items(), reverse=True):
            row[j] = row[j] + row[i] * self.gains[i] * self.delay * coupling
        return row

    def applied(self, column: Row) -> Row:
        """The resolvent times a column."""
        found: Row = []
        for i, (entry, gain) in enumerate(zip(column, self.gains, strict=True)):
            driven = sum(x * found[j] for (row, j), x in self.couplings.items() if row == i)
            found.append((entry + driven * self.delay) * gain)
        return found

    def times_adjoint(self, row: Row) -> Row:
        """A row times the resolvent's conjugate transpose."""
        row = list(row)
        for (i, j), coupling in sorted(self.couplings.items()):
            row[i] = (
                row[i] + row[j] * (self.gains[j] * self.delay).conjugate() * coupling.conjugate()
            )
        return [entry * gain.conjugate() for entry, gain in zip(row, self.gains, strict=True)]

    def spread(self, covariance: Matrix) -> Entries:
        """The covariance of the sources, each of which is a forcing times its gain."""
        gains = self.gains
        return {
            (i, j): 2
            * entry
            * (self.squared_gains[i] if i == j else gains[i] * gains[j].conjugate())
            for (i, j), entry in covariance.on_pairs().items()
        }


def sampled_resolvent(turns: dict[int, Turn], change: Matrix, sine: Any, cosine: Any) -> Resolvent:
    """(I - Phi exp(-i angle))^-1, from the sine and cosine of half the angle."""
    gains, squares = [], []
    for loss, turn_sine, turn_cosine in turns.values():
        for side in (1, -1):
            offset_sine = sine * turn_cosine - side * cosine * turn_sine
            offset_cosine = cosine * turn_cosine + side * sine * turn_sine
            chord = 2 * (1 - loss) * offset_sine
            squares.append(1 / (loss * loss + 2 * chord * offset_sine))
            gains.append((loss + chord * offset_sine - 1j * (chord * offset_cosine)) * squares[-1])
    between = Matrix({(i, j): block for (i, j), block in change.items() if i != j})
    return Resolvent(gains, squares, between.on_pairs(), (cosine - 1j * sine) ** 2)


def continuous_resolvent(system: System, omega: Any) -> Resolvent:
    """(i omega - F)^-1."""
    gains, squares = [], []
    for pole in system.poles:
        for offset in (omega - pole.imag, omega + pole.imag):
            squares.append(1 / (pole.real * pole.real + offset * offset))
            gains.append((-pole.real - 1j * offset) * squares[-1])
    return Resolvent(gains, squares, system.coupling.on_pairs(), 1.0)


def rows_of(matrix: Matrix, states: int) -> list[Row]:
    """The two rows of a matrix that is one block high."""
    entries = matrix.on_pairs()
    return [[entries.get((side, j), 0.0) for j in range(2 * states)] for side in range(2)]


def output_rows(system: System, resolvent: Resolvent) -> list[Row]:
    return [resolvent.gathered(row) for row in rows_of(system.output.matrix, len(system.poles))]


def of_x(rows: list[Row]) -> list[Row]:
    """From the two rows of a pair to x's coefficient, and nothing.

    The pair's mean is that coefficient. Times the root of 2, it makes a real series's transform
    unitary, since the negative frequencies only repeat the positive ones.
    """
    return [[(a + b) * math.sqrt(0.5) for a, b in zip(*rows, strict=True)], [0.0] * len(rows[0])]


def covariance_of(left: Row, sources: Entries, right: Row) -> Any:
    """E (left . sources) conj(right . sources)."""
    return sum(
        entry * (left[i] * right[j].conjugate())
        for (i, j), entry in sources.items()
        if not is_zero(left[i]) and not is_zero(right[j])
    )


def spectrum(
    system: System, omega: Any, dt: float, aliases: int | None = None, channels: int = 2
) -> Any:
    """S(omega) of z sampled every ``dt``, without the noise; ``aliases`` is None for them all.

    For one channel it is the one-sided spectrum of x.
    """

    def power(resolvent: Resolvent, covariance: Matrix) -> Any:
        rows = output_rows(system, resolvent)
        row = (rows if channels == 2 else of_x(rows))[0]
        return np.real(covariance_of(row, resolvent.spread(covariance), row))

    if aliases is not None:
        shifts = 2 * np.pi / dt * np.arange(-aliases, aliases + 1)
        return sum(power(continuous_resolvent(system, omega + s), system.forcing) for s in shifts)
    turns = turns_over(system, dt)
    states = system.coupled_states()
    step = whole_step(system, solved_step(system, states, *equation(system, states), dt), turns)
    half = omega * dt / 2
    return dt * power(
        sampled_resolvent(turns, step.change, np.sin(half), np.cos(half)), step.covariance
    )
