"""A model as one linear system.

Each state is a point w of the complex plane that obeys dw = pole (w - drive) dt + forcing, where
the drive is linear in earlier states. So the drift is block triangular, with its poles on the
diagonal. The series is linear in the states, plus a mean and white noise. A drive may also hold
measured inputs, and a state that they reach then has a part that is not random.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from bayes_eou.linear.blocks import IDENTITY, Block, Matrix, is_zero


@dataclass(frozen=True)
class Signal:
    """A path in the plane: a map of each state, and a multiple of each named function of time."""

    states: dict[int, Block] = field(default_factory=dict)
    mean: dict[str, Any] = field(default_factory=dict)

    def __add__(self, other: "Signal") -> "Signal":
        a, b = self.states, other.states
        return Signal(
            {i: a.get(i, Block()) + b.get(i, Block()) for i in (*a, *b)},
            {f: self.mean.get(f, 0.0) + other.mean.get(f, 0.0) for f in (*self.mean, *other.mean)},
        )

    def through(self, block: Block) -> "Signal":
        return Signal(
            {i: block @ each for i, each in self.states.items()},
            {name: block(coefficient) for name, coefficient in self.mean.items()},
        )

    @property
    def matrix(self) -> Matrix:
        return Matrix({(0, i): block for i, block in self.states.items()})


class Outliers(NamedTuple):
    """This share of the rows has so many times the noise."""

    share: Any
    scale: Any


class System:
    """Components add to it in turn. Its numbers may be arrays (by draw or by row), or symbols."""

    def __init__(self) -> None:
        self.poles: list[Any] = []
        self.forcing, self.coupling = Matrix(), Matrix()
        self.noise, self.output = Block(), Signal()
        self.outliers: Outliers | None = None
        # By input, where a steady 1 of it leaves each state that it reaches.
        self.rests: dict[str, dict[int, Any]] = {}
        self._waves: dict[tuple[str, str], Any] = {}
        self._levels: dict[str, Any] = {}
        self._starts: dict[int, Any] = {}

    def oscillator(
        self, pole: Any, forcing: Block, drive: Signal | None = None, start: Any = None
    ) -> Signal:
        """A new state. ``forcing`` is the covariance of its white forcing per unit of time.

        ``start`` is how far from rest it is at the first time, beyond its random part.
        """
        drive, state = drive or Signal(), len(self.poles)
        self.poles.append(pole)
        self.forcing[state, state] = forcing
        for source, block in drive.states.items():
            self.coupling[state, source] = Block(-pole) @ block
        if start is not None:
            self._starts[state] = start
        for name in self._levels:
            earlier = drive.matrix.applied(self.rests.get(name, {}))
            if earlier or name in drive.mean:
                rest = drive.mean.get(name, 0.0) + earlier.get(0, 0.0)
                self.rests.setdefault(name, {})[state] = rest
        response: dict[str, Any] = {}
        for (cosine, sine), omega in self._waves.items():
            if cosine in drive.mean:
                c, s = drive.mean[cosine], drive.mean[sine]
                along = (c - 1j * s) / 2 * pole / (pole - 1j * omega)
                against = (c + 1j * s) / 2 * pole / (pole + 1j * omega)
                response |= {cosine: along + against, sine: 1j * (along - against)}
        return Signal({state: IDENTITY}, response)

    def wave(self, omega: Any, coefficients: dict[str, Any]) -> Signal:
        """Multiples of a cosine and a sine, in that order, which may drive an oscillator."""
        cosine, sine = coefficients
        self._waves[cosine, sine] = omega
        return Signal(mean=coefficients)

    def measured(self, coefficients: dict[str, Any], levels: dict[str, Any]) -> Signal:
        """Multiples of inputs, which may drive an oscillator. ``levels`` are their means."""
        self._levels |= levels
        return Signal(mean=coefficients)

    @property
    def is_forced(self) -> bool:
        return bool(self.rests or self._starts)

    def first_states(self) -> dict[int, Any]:
        """The parts that are not random, at the first time."""
        first = dict(self._starts)
        for name, rests in self.rests.items():
            for state, rest in rests.items():
                first[state] = first.get(state, 0.0) + rest * self._levels[name]
        return first

    def forced_states(self) -> list[int]:
        """Those that have such a part at any time."""
        states = set(self.first_states())
        for target, source in sorted(self.coupling):
            states |= {target} if source in states else set()
        return sorted(states)

    def groups(self) -> list[list[int]]:
        """The sets of states that are coupled. Different sets are independent."""
        groups = [{state} for state in range(len(self.poles))]
        for place in self.coupling:
            joined = set().union(*(groups[state] for state in place))
            groups = [joined if state in joined else each for state, each in enumerate(groups)]
        return [sorted(each) for state, each in enumerate(groups) if state == min(each)]

    def coupled_states(self) -> list[int]:
        return sorted({state for place in self.coupling for state in place})

    def is_plain(self, state: int) -> bool:
        """Whether it is a circular Ornstein-Uhlenbeck process on its own."""
        return state not in self.coupled_states() and is_zero(self.forcing[state, state].conjugate)

    def covariance(self) -> Matrix:
        """The stationary P, from F P + P F' = -W. No denominator holds a difference of rates."""
        found = Matrix()
        for group in self.groups():
            for i in group:
                for j in group[: group.index(i) + 1]:
                    source = self.forcing[i, j]
                    for (target, k), block in self.coupling.items():
                        source += block @ found[k, j] if target == i else Block()
                        source += found[i, k] @ block.T if target == j else Block()
                    direct = -source.direct / (self.poles[i] + self.poles[j].conjugate())
                    conjugate = -source.conjugate / (self.poles[i] + self.poles[j])
                    found[i, j] = Block(direct.real if i == j else direct, conjugate)
                    found[j, i] = found[i, j].T
        return found

    def variance(self, signal: Signal) -> Any:
        """E|z|^2 of a signal's states and waves."""
        random = (signal.matrix @ self.covariance() @ signal.matrix.T)[0, 0].direct.real
        waves = (signal.mean.get(name, 0.0) for pair in self._waves for name in pair)
        return 2 * random + sum(abs(coefficient) ** 2 for coefficient in waves) / 2
