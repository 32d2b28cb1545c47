"""A system over one step of time: s(t + step) = (I + change) s(t) + a normal of covariance Q.

A state on its own has closed forms. Coupled states take a Taylor series over a fraction of the
step, doubled until it is whole. Unlike poles and residues that holds for equal rates, and unlike
Q = P - Phi P Phi' it does not cancel when a step changes little.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bayes_eou.linear.blocks import Block, Matrix, squared
from bayes_eou.linear.system import System

# The series reaches rounding within this many terms, when no pole moves further than the reach.
_TERMS, TAYLOR_REACH = 10, 0.06


class Turn(NamedTuple):
    """exp(pole step) without cancellation: 1 less its size, and functions of half its angle."""

    loss: Any
    sine: Any
    cosine: Any

    @classmethod
    def of(cls, pole: Any, step: Any) -> "Turn":
        half = pole.imag / 2 * step
        return cls(-np.expm1(pole.real * step), np.sin(half), np.cos(half))

    @property
    def change(self) -> Any:
        """exp(pole step) - 1."""
        chord = 2 * (1 - self.loss) * self.sine
        return -self.loss - chord * self.sine + 1j * (chord * self.cosine)


class Transition(NamedTuple):
    """Its two parts are both a ``Matrix``, or both stacks of real matrices."""

    change: Any
    covariance: Any

    def refined(self, drift: Any, forcing: Any, scale: Any) -> "Transition":
        """One turn of Horner's rule for the Taylor series; ``scale`` is the step over the order."""
        half = drift @ self.covariance
        change = (drift + drift @ self.change) * scale
        return Transition(change, _symmetric(forcing + half + _transposed(half)) * scale)

    def doubled(self) -> "Transition":
        change, covariance = self
        moved = covariance + change @ covariance
        covariance = _symmetric(covariance + moved + moved @ _transposed(change))
        return Transition(change * 2 + change @ change, covariance)


def _transposed(matrix: Any) -> Any:
    return matrix.T if isinstance(matrix, Matrix) else matrix.mT


def _symmetric(matrix: Any) -> Any:
    return matrix.symmetric() if isinstance(matrix, Matrix) else matrix


def speed(system: System, states: list[int]) -> Any:
    """A bound on the size of their poles."""
    return np.sqrt(sum(squared(system.poles[state]) for state in states))


def taylor_terms(system: System) -> int:
    """Forcing reaches the far end of a cascade's covariance two orders later for each link."""
    return _TERMS + 2 * (max(map(len, system.groups()), default=1) - 1)


def equation(system: System, states: list[int]) -> tuple[Matrix, Matrix]:
    """The drift and the forcing of whole groups of states."""
    own = Matrix({(i, i): Block(system.poles[i]) for i in states})
    between = Matrix({(i, j): block for (i, j), block in system.coupling.items() if i in states})
    return own + between, Matrix({(i, i): system.forcing[i, i] for i in states})


def solved_step(
    system: System, states: list[int], drift: Any, forcing: Any, length: Any
) -> Transition:
    """For numbers and arrays, from the states' ``equation`` in either form of ``Transition``."""
    reach = float(np.max(speed(system, states)) * np.max(length))
    doublings, step = (
        max(0, math.frexp(reach / TAYLOR_REACH)[1]),
        Transition(drift * 0, forcing * 0),
    )
    for order in range(taylor_terms(system), 0, -1):
        step = step.refined(drift, forcing, length * math.ldexp(1 / order, -doublings))
    for _ in range(doublings):
        step = step.doubled()
    return step


def whole_step(system: System, coupled: Transition, turns: dict[int, Turn]) -> Transition:
    """With the other states too, from their turns over the same step."""
    step, stationary = (
        Transition(Matrix(coupled.change), Matrix(coupled.covariance)),
        system.covariance(),
    )
    for i, turn in turns.items():
        if (i, i) not in step.change:
            step.change[i, i] = Block(turn.change)
            step.covariance[i, i] = Block(
                stationary[i, i].direct * (turn.loss * (2 - turn.loss)),
                -stationary[i, i].conjugate * (turn.change * (2 + turn.change)),
            )
    return step


def turns_over(system: System, length: Any) -> dict[int, Turn]:
    return {state: Turn.of(pole, length) for state, pole in enumerate(system.poles)}
