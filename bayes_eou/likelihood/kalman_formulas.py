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


class Innovation(NamedTuple):
    """Of x given the earlier rows, and of y given those and x, which predicts it by ``slope``.

    A missing value has a variance of 1 and a weight of 0.
    """

    error: np.ndarray
    variance: np.ndarray
    weight: np.ndarray
    slope: Any

    @property
    def square(self) -> Any:
        return sum(self.error * (self.error * self.weight))


class Update(NamedTuple):
    """The state after a row, and the rest by x and y.

    ``expected`` and ``spread`` are their means and variances given the earlier rows, and ``noise``
    is the noise's part of the latter. y's ``innovation`` and its ``variance`` are given x too, and
    are 0 and 1 for a missing value. The row's density is ``factor`` times exp(-``square`` / 2),
    over the usual constant for that variance. ``wild`` is the innovation if the row is an outlier.
    ``costly`` are the values that the gradient should not have to work out again. The mean
    of the state is the one before times ``move``, plus ``gain`` times the innovations.
    """

    state: State
    expected: np.ndarray
    spread: np.ndarray
    noise: np.ndarray
    innovation: np.ndarray
    variance: np.ndarray
    square: Any
    factor: Any
    wild: Innovation | None
    costly: list[Any]
    gain: np.ndarray
    slope: Any
    move: Any = None


def stationary(system: System) -> State:
    mean = as_seen(system, {})
    return State.of(State(mean, _seen(system, system.covariance(), True)).flat, len(mean))


def move_of(system: System, step: Transition) -> np.ndarray:
    return np.asarray(np.eye(2 * len(system.poles)) + _seen(system, step.change, False))


def output_of(system: System) -> np.ndarray:
    sums = Matrix({(0, i): IDENTITY for i in system.output.states})
    return _dense(sums, 2, 2 * len(system.poles))


def predicted(state: State, system: System, step: Transition) -> State:
    size, move = len(state.mean), move_of(system, step)
    covariance = _seen(system, step.covariance, True) + move @ state.covariance @ move.T
    return State.of(State(move @ state.mean, covariance).flat, size)


def updated(
    state: State, system: System, value: Any, seen: Any, noise: np.ndarray, odds: Any = None
) -> Update:
    """With ``odds``, the row may be an outlier, whose prior probability they multiply."""
    output = output_of(system)
    expected, cross = output @ state.mean, output @ state.covariance
    signal = cross @ output.T
    usual = _innovation(value - expected, signal + noise, seen)
    cross[1] = cross[1] - usual.slope * cross[0]
    costly = [*cross.flat, *usual.error, (signal + noise)[0, 1], *usual.variance]
    costly += [*(1 / usual.variance)]
    square, factor, wild = usual.square, 1.0, None
    pull, precision = usual.error * usual.weight, np.diag(usual.weight)
    if system.outliers and odds is not None:
        share, scale = system.outliers
        wild = _innovation(value - expected, signal + noise * scale**2, seen)
        # Each density is taken over the larger exponential, so that neither underflows alone.
        gap = (usual.square - wild.square) / 2
        small = np.exp(np.where(gap > 0, -gap, gap))
        root = np.sqrt(np.prod(usual.variance * (1 / wild.variance)))
        parts = [
            (1 - share) * np.where(gap > 0, small, 1.0),
            share * odds * root * np.where(gap > 0, 1.0, small),
        ]
        square, factor = np.where(gap > 0, wild.square, usual.square), sum(parts)
        pull, precision = _merged(usual, wild, [each / factor for each in parts])
        costly += [small, root, 1 / factor, *wild.error, *wild.variance, *(1 / wild.variance)]
    gain = cross.T @ precision
    after = State(state.mean + cross.T @ pull, state.covariance - gain @ cross)
    return Update(
        State.of(after.flat, len(state.mean)),
        expected,
        (signal + noise).diagonal(),
        noise.diagonal(),
        seen * usual.error,
        usual.variance,
        square,
        factor,
        wild,
        costly,
        gain,
        usual.slope,
    )


def _innovation(surprise: np.ndarray, spread: np.ndarray, seen: Any) -> Innovation:
    of_x = seen[0] * spread[0, 0] + (1 - seen[0])
    slope = spread[0, 1] * (seen[0] / of_x)
    of_y = seen[1] * (spread[1, 1] - slope * spread[0, 1]) + (1 - seen[1])
    error = np.array([surprise[0], surprise[1] - slope * surprise[0]], object)
    variance = np.array([of_x, of_y], object)
    return Innovation(error, variance, seen * (1 / variance), slope)


def _merged(usual: Innovation, wild: Innovation, weights: list[Any]) -> tuple[Any, Any]:
    """The pull and the precision that give the mean and covariance of the two updates' mixture."""
    back = np.array([[1.0, 0.0], [usual.slope - wild.slope, 1.0]], object)
    pulls = usual.error * usual.weight, back.T @ (wild.error * wild.weight)
    precisions = np.diag(usual.weight), back.T @ np.diag(wild.weight) @ back
    apart = pulls[0] - pulls[1]
    mean = precisions[0] * weights[0] + precisions[1] * weights[1]
    return (
        pulls[0] * weights[0] + pulls[1] * weights[1],
        mean - np.outer(apart, apart) * (weights[0] * weights[1]),
    )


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
