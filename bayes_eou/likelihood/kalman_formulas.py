"""One step of a Kalman filter, on arrays of symbols.

The filter holds each state as the series sees it, so that observing is a plain sum. x and y are
observed one after the other, so either may be missing.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from bayes_eou.linear.blocks import IDENTITY, Block, Matrix
from bayes_eou.linear.steps import Transition
from bayes_eou.linear.system import System

_UNITS = Block(1.0), Block(1j), Block(0.0, 1.0), Block(0.0, 1j)


class State(NamedTuple):
    mean: np.ndarray
    covariance: np.ndarray

    @property
    def flat(self) -> list[Any]:
        """The covariance is symmetric, so its upper triangle is never computed."""
        return [*self.mean, *self.covariance[np.tril_indices(len(self.mean))]]

    @classmethod
    def of(cls, flat: Sequence[Any], size: int) -> "State":
        covariance, (i, j) = np.empty((size, size), object), np.tril_indices(size)
        covariance[i, j] = covariance[j, i] = flat[size:]
        return cls(np.array(flat[:size], object), covariance)


class Update(NamedTuple):
    """The state after a row, and the rest by x and y.

    ``expected`` and ``spread`` are their means and variances given the earlier rows. y's
    ``innovation`` and its ``variance`` are given x too, and are 0 and 1 for a missing value.
    ``costly`` are the values that the gradient should not have to work out again.
    """

    state: State
    expected: np.ndarray
    spread: np.ndarray
    innovation: np.ndarray
    variance: np.ndarray
    costly: list[Any]


def stationary(system: System) -> State:
    mean = as_seen(system, {})
    return State.of(State(mean, _seen(system, system.covariance(), True)).flat, len(mean))


def predicted(state: State, system: System, step: Transition) -> State:
    size = len(state.mean)
    move = np.eye(size) + _seen(system, step.change, False)
    covariance = _seen(system, step.covariance, True) + move @ state.covariance @ move.T
    return State.of(State(move @ state.mean, covariance).flat, size)


def updated(state: State, system: System, value: Any, seen: Any, error_variance: Any) -> Update:
    output = _dense(Matrix({(0, i): IDENTITY for i in system.output.states}), 2, len(state.mean))
    expected, cross = output @ state.mean, output @ state.covariance
    noise = np.array(system.noise.on_xy(), object) + np.diag(error_variance)
    spread, surprise = cross @ output.T + noise, value - expected

    of_x = seen[0] * spread[0, 0] + (1 - seen[0])
    slope = spread[0, 1] * (seen[0] / of_x)
    cross[1] = cross[1] - slope * cross[0]
    surprise[1] = surprise[1] - slope * surprise[0]
    of_y = seen[1] * (spread[1, 1] - slope * spread[0, 1]) + (1 - seen[1])

    variance, (mean, covariance) = np.array([of_x, of_y], object), state
    for axis in range(2):
        gain = cross[axis] * (seen[axis] / variance[axis])
        mean, covariance = mean + gain * surprise[axis], covariance - np.outer(gain, cross[axis])
    costly = [*cross.flat, *surprise, spread[0, 1], *variance, *(1 / variance)]
    after = State.of(State(mean, covariance).flat, len(mean))
    return Update(after, expected, spread.diagonal(), seen * surprise, variance, costly)


def smoothed(state: State, system: System, mean_bar: np.ndarray) -> np.ndarray:
    """The system's own states given all the data, from the adjoint of the filtered mean."""
    size = len(state.mean)
    back = Matrix({(i, i): _view(system, i).adjugate for i in range(size // 2)})
    return np.asarray(_dense(back, size, size) @ (state.mean + state.covariance @ mean_bar))


def as_seen(system: System, points: Mapping[int, Any]) -> np.ndarray:
    """Some of the system's own states, as a mean of the filter's."""
    seen = [_view(system, i)(points.get(i, 0.0)) for i in range(len(system.poles))]
    return np.array([part for point in seen for part in (point.real, point.imag)], object)


def _view(system: System, state: int) -> Block:
    return system.output.states.get(state, IDENTITY)


def _seen(system: System, matrix: Matrix, is_covariance: bool) -> np.ndarray:
    """A transition or a covariance. Taken part by part, the views' products serve every step."""
    found = np.full((2 * len(system.poles),) * 2, 0.0, object)
    for (i, j), block in matrix.items():
        right = _view(system, j).T if is_covariance else _view(system, j).adjugate
        parts = [x for z in (block.direct, block.conjugate) for x in (z.real, z.imag)]
        for unit, part in zip(_UNITS, parts, strict=True):
            commutes = unit is _UNITS[0] and i == j and not is_covariance
            seen = unit if commutes else _view(system, i) @ unit @ right
            for place, x in Matrix({(i, j): seen}).on_xy().items():
                found[place] += x * part
    return found


def _dense(matrix: Matrix, *shape: int) -> np.ndarray:
    found = np.full(shape, 0.0, object)
    for place, entry in matrix.on_xy().items():
        found[place] = entry
    return found
