"""Whether a maximum lies on the edge of a parameter's range, and the way back inside.

In unconstrained coordinates an edge is infinitely far away, so a maximum is on one when a long
step toward it costs no likelihood.
"""

import numpy as np

from bayes_eou.model.queries import oscillators_of
from bayes_eou.optimisation.coordinates import DISC, EXPONENTIAL, INTERVAL
from bayes_eou.optimisation.objective import Objective
from bayes_eou.support.arrays import Floats

# In a logarithm: a factor of 55.
_LONG_STEP = 4.0
# In log units: above the optimiser's error, and far below any evidence.
_NO_COST = 1e-3
# The drop at one standard error, where the slope is plain.
_WELL_INSIDE = 0.5
_RETREATS = np.arange(1, 161)[:, None] / 8


class Edges:
    def __init__(self, objective: Objective) -> None:
        self._objective = objective
        unit = np.eye(objective.dimension)
        axes = {
            key: unit[objective.first_coordinate[key]] * np.sign(mapping.scale)
            for key, mapping in objective.maps.items()
            if mapping.kind in (EXPONENTIAL, INTERVAL)
        }
        ways = [(key, sign * axis) for key, axis in axes.items() for sign in (-1, 1)]
        components = oscillators_of(objective.problem.model)
        for component in components:
            damping, rho, strength = map(
                component.key, (component.damping, "rho", component.strength)
            )
            if strength not in axes:
                continue
            # Toward white noise (aliased or not) and toward a line, the strength must keep pace.
            stronger = axes[strength] / component.STRENGTH_POWER
            if damping in axes:
                wider = axes[damping] if component.damping == "alpha" else -axes[damping]
                ways += [(damping, wider + power * stronger) for power in (1, 2)]
            if rho in axes:
                ways.append((rho, -axes[rho] - 2 * stronger))
        # A component that has vanished must return before its other parameters mean anything.
        ways.sort(
            key=lambda way: (
                way[0] not in {component.key(component.strength) for component in components}
            )
        )
        self._names = [name for name, _ in ways]
        self._steps = _LONG_STEP * np.reshape([step for _, step in ways], (-1, len(unit)))
        self._discs = {
            key: slice(objective.first_coordinate[key], objective.first_coordinate[key] + 2)
            for key, mapping in objective.maps.items()
            if mapping.kind == DISC
        }

    def _flat_ways(self, point: Floats) -> list[tuple[str, Floats]]:
        """Each parameter on an edge, with the step toward that edge."""
        outward = np.zeros((len(self._discs), len(point)))
        for step, disc in zip(outward, self._discs.values(), strict=True):
            step[disc] = _LONG_STEP * point[disc] / max(np.hypot(*point[disc]), 1e-300)
        steps = np.vstack([self._steps, outward])
        heights = self._objective.evaluate(np.vstack([point, point + steps]))[0]
        flat = np.flatnonzero(heights[1:] > heights[0] - _NO_COST)
        names = [*self._names, *self._discs]
        return [(names[way], steps[way]) for way in flat]

    def reached(self, point: Floats) -> tuple[str, ...]:
        names = {name for name, _ in self._flat_ways(point)}
        return tuple(key for key in self._objective.maps if key in names)

    def inside(self, point: Floats) -> Floats:
        """A point nearly as high where the slope is not zero, so that a search can start there."""
        for _, step in self._flat_ways(point):
            trials = np.vstack([point, point - _RETREATS * step])
            heights = self._objective.evaluate(trials)[0]
            fallen = np.flatnonzero(heights < heights[0] - _WELL_INSIDE)
            if fallen.size:
                point = trials[fallen[0] - 1]
        return point
