"""One step of a Kalman filter, as formulas on symbols.

The filter holds each state as the series sees it, so that observing is a plain sum. x and y are
observed one after the other, so either may be missing.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from bayes_eou.linear.blocks import IDENTITY, Block, Matrix
from bayes_eou.linear.spectra import Entries
from bayes_eou.linear.steps import Step
from bayes_eou.linear.system import System

_UNITS = Block(1.0), Block(1j), Block(0.0, 1.0), Block(0.0, 1j)


class State(NamedTuple):
    mean: list[Any]
    covariance: list[list[Any]]

    @property
    def flat(self) -> list[Any]:
        return self.mean + [x for i, row in enumerate(self.covariance) for x in row[: i + 1]]


class Update(NamedTuple):
    """For x and y, the innovation and its variance are 0 and 1 where the value is missing.

    ``kept`` spares the gradient most of the work of doing the step again.
    """

    state: State
    innovations: list[Any]
    variances: list[Any]
    kept: list[Any]


def symmetric(size: int, entry: Callable[[int, int], Any]) -> list[list[Any]]:
    lower = [[entry(i, j) for j in range(i + 1)] for i in range(size)]
    return [[lower[max(i, j)][min(i, j)] for j in range(size)] for i in range(size)]


def _view(system: System, state: int) -> Block:
    return system.output.states.get(state, IDENTITY)


def _as_seen(system: System, matrix: Matrix, *, covariance: bool) -> Entries:
    """A transition or a covariance. Taken part by part, the views' products serve every step."""
    entries: Entries = {}
    for (i, j), block in matrix.items():
        left, right = (
            _view(system, i),
            _view(system, j).T if covariance else _view(system, j).adjugate,
        )
        parts = [x for z in (block.direct, block.conjugate) for x in (z.real, z.imag)]
        for unit, part in zip(_UNITS, parts, strict=True):
            commutes = unit is _UNITS[0] and i == j and not covariance
            for place, x in (
                Matrix({(i, j): unit if commutes else left @ unit @ right}).on_xy().items()
            ):
                entries[place] = entries.get(place, 0.0) + x * part
    return entries


def _times(matrix: Entries, i: int, vector: list[Any]) -> Any:
    return sum(entry * vector[j] for (row, j), entry in matrix.items() if row == i)


def stationary(system: System) -> State:
    size, entries = 2 * len(system.poles), _as_seen(system, system.covariance(), covariance=True)
    return State([0.0] * size, symmetric(size, lambda i, j: entries.get((i, j), 0.0)))


def predicted(state: State, system: System, step: Step) -> State:
    size, added = len(state.mean), _as_seen(system, step.covariance, covariance=True)
    move = _as_seen(system, step.change, covariance=False)
    move |= {(i, i): 1 + move.get((i, i), 0.0) for i in range(size)}
    half = [[_times(move, i, column) for column in state.covariance] for i in range(size)]
    return State(
        [_times(move, i, state.mean) for i in range(size)],
        symmetric(size, lambda i, j: added.get((i, j), 0.0) + _times(move, j, half[i])),
    )


def shifted(state: State, system: System, points: dict[int, Any], factor: Any) -> State:
    """With a multiple of some of the system's own states added to the mean."""
    seen = [_view(system, i)(points.get(i, 0.0)) * factor for i in range(len(system.poles))]
    parts = (part for point in seen for part in (point.real, point.imag))
    return state._replace(mean=[x + part for x, part in zip(state.mean, parts, strict=True)])


def updated(
    state: State, system: System, values: list[Any], seen: list[Any], errors: list[Any]
) -> Update:
    output = Matrix({(0, i): IDENTITY for i in system.output.states}).on_xy()
    noise, size = system.noise.on_xy(), len(state.mean)
    gains = [[_times(output, axis, column) for column in state.covariance] for axis in range(2)]
    surprises = [values[axis] - _times(output, axis, state.mean) for axis in range(2)]
    spreads = [_times(output, k, gains[k]) + (noise[k][k] + errors[k]) for k in range(2)]
    shared = _times(output, 1, gains[0]) + noise[1][0]
    variances = [seen[0] * spreads[0] + (1 - seen[0])]
    slope = shared * (seen[0] / variances[0])
    gains[1] = [second - slope * first for first, second in zip(*gains, strict=True)]
    surprises[1] -= slope * surprises[0]
    variances.append(seen[1] * (spreads[1] - slope * shared) + (1 - seen[1]))
    scaled = [[entry * (seen[k] / variances[k]) for entry in gains[k]] for k in range(2)]

    def remaining(i: int, j: int) -> Any:
        return state.covariance[i][j] - scaled[0][i] * gains[0][j] - scaled[1][i] * gains[1][j]

    mean = [
        x + a * surprises[0] + b * surprises[1] for x, a, b in zip(state.mean, *scaled, strict=True)
    ]
    return Update(
        State(mean, symmetric(size, remaining)),
        [flag * surprise for flag, surprise in zip(seen, surprises, strict=True)],
        variances,
        [*gains[0], *gains[1], *surprises, shared, *(1 / variance for variance in variances)],
    )


def smoothed(state: State, system: System, mean_bars: list[Any]) -> list[Any]:
    """The system's own states given all the data, from the adjoint of the filtered mean."""
    seen = [
        centre + sum(entry * bar for entry, bar in zip(row, mean_bars, strict=True))
        for centre, row in zip(*state, strict=True)
    ]
    back = Matrix({(i, i): _view(system, i).adjugate for i in range(len(system.poles))}).on_xy()
    return [_times(back, i, seen) for i in range(len(seen))]
