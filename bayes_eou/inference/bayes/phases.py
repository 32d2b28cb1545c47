"""An oscillation's amplitude and phase along its path, with its whole turns counted."""

import math
from collections.abc import Mapping

import numpy as np

from bayes_eou.data.series import Series
from bayes_eou.inference.bayes.smoother import nearest
from bayes_eou.model.component import Component, Orbit
from bayes_eou.model.oscillator import Oscillator
from bayes_eou.model.roles import Values
from bayes_eou.model.survey import midpoint
from bayes_eou.process.geometry import stretch
from bayes_eou.support.arrays import Complexes, Floats

# A phase is followed through at least this many rows, and through 50 in each damping time.
# Between two of those it wanders by about 0.2 rad at its usual amplitude, far short of half a turn.
_FEWEST_FOLLOWED, _DAMPING_BETWEEN = 1000, 0.02
# Times among which to seek the best known phase. Any time of large amplitude serves.
_ANCHORS = 200


def followed_times(
    series: Series, components: list[Component], draws: Mapping[str, Floats]
) -> Floats:
    """Rows close enough together that no phase gains a turn between two of them unseen."""
    rates = [np.median(p.peak(p.own(draws)).alpha) for p in components if isinstance(p, Oscillator)]
    span = float(series.t[-1] - series.t[0])
    count = max(_FEWEST_FOLLOWED, span * max(rates, default=0.0) / _DAMPING_BETWEEN)
    rows = np.arange(0, len(series), max(1, math.floor(len(series) / count)))
    return series.t[np.union1d(rows, [len(series) - 1])]


class Phases:
    """Of one component, a draw at a time. ``times`` holds both the wanted and the followed ones."""

    def __init__(
        self,
        component: Component,
        draws: Mapping[str, Floats],
        times: Floats,
        followed: Floats,
        t: Floats,
    ) -> None:
        self._orbit = orbit = Orbit(*np.broadcast_arrays(*component.orbit(component.own(draws))))
        beta = np.median(orbit.beta)
        if not isinstance(component, Oscillator):
            # A nearly flat line turns either way from draw to draw, with one phase along its axis.
            beta = np.copysign(np.abs(orbit.beta).max(), beta)
        self._component, self._beta = component, beta
        self._steady = np.exp(-1j * beta * (times - midpoint(followed)))
        self._followed, self._wanted = np.searchsorted(times, followed), np.searchsorted(times, t)
        self._neighbours = nearest(followed, t)
        self._anchors = np.linspace(0, len(followed) - 1, _ANCHORS).astype(int)
        self.amplitude, self._phase = np.empty((2, len(orbit.beta), len(t)))
        self._at_anchors = np.empty((len(orbit.beta), _ANCHORS))

    def add(self, index: int, path: Complexes, drift: Values | None = None) -> None:
        """``drift`` holds the parameters at each time, if the ellipse wanders."""
        steady = (each[index] for each in self._orbit)
        beta, rho, psi = steady if drift is None else self._component.orbit(drift)
        mirrored = (beta * self._beta < 0) & (not isinstance(self._component, Oscillator))
        aligned = path / (turn := np.exp(1j * psi))
        circle = aligned.real * rho + np.where(mirrored, -1j, 1j) * aligned.imag / rho
        self.amplitude[index] = (abs(circle) * np.sqrt(np.cosh(stretch(rho))))[self._wanted]
        angle = np.angle(circle * turn * self._steady)
        along = np.unwrap(angle[self._followed])
        wanted = angle[self._wanted]
        self._phase[index] = wanted + _whole_turns(along[self._neighbours] - wanted)
        self._at_anchors[index] = along[self._anchors]

    @property
    def phase(self) -> Floats:
        """Every draw is on the same turn at the time when the phase is best known."""
        agreement = np.exp(1j * self._at_anchors).mean(axis=0)
        best = np.argmax(abs(agreement))
        shifts = _whole_turns(np.angle(agreement[best]) - self._at_anchors[:, best])
        return self._phase + shifts[:, None]


def _whole_turns(angle: Floats) -> Floats:
    return 2 * np.pi * np.rint(angle / (2 * np.pi))
