"""The maximum of one replicate, from a few starts that the original fit suggests."""

import math
from typing import NamedTuple

import numpy as np

from bayes_eou.inference.frequentist.boundary import Edges
from bayes_eou.inference.frequentist.inversion import Profiles, beyond_an_edge
from bayes_eou.model.queries import oscillators_of
from bayes_eou.optimisation.objective import Objective
from bayes_eou.optimisation.optimiser import Optimum, covariance_at, optimise, optimise_fully
from bayes_eou.support.arrays import Floats

# In log units. It leaves an estimate within a three-thousandth of a standard error.
_TOLERANCE = 1e-7
# Ten times that, so that one maximum found twice is no gain.
_GAIN = 1e-6
# Each costs every replicate a further search.
_MOST_RIVALS = 4
# Dampings, in Fourier spacings. A narrower peak can have a maximum between any two frequencies.
_UNRESOLVED, _AFTER_HOP = 0.6, 0.4
# A replicate whose coordinates have all moved less than this has reached no new edge.
_FAR = 2.0
# A ratio of squared distances: five times as far from the first peak as from a rival, or as usual.
_ANOTHER_PEAK = 25.0


class Start(NamedTuple):
    point: Floats
    covariance: Floats


class Hop(NamedTuple):
    """How to move one unresolved peak to the next gap between Fourier frequencies."""

    damping: int
    sense: float
    unresolved: float
    after: float
    frequency: int
    step: float


class Plan(NamedTuple):
    """Plain arrays, so that it can go to another process."""

    maximum: Optimum
    starts: list[Start]
    hops: list[Hop]
    near_edge: bool


def plan_refits(objective: Objective, optima: list[Optimum]) -> Plan:
    """``objective`` holds the original data, and ``optima`` are its maxima, the highest first."""
    edges = Edges(objective)
    points = [edges.inside(optimum.point) for optimum in optima[: 1 + _MOST_RIVALS]]
    starts = [Start(point, covariance_at(objective, point)) for point in points]
    near_edge = bool(np.diag(starts[0].covariance).max() > 1)
    return Plan(optima[0], starts, _hops(objective, points[0]), near_edge)


def _hops(objective: Objective, point: Floats) -> list[Hop]:
    if objective.problem.likelihood.IN_TIME:
        return []
    values = {key: float(value[0]) for key, value in objective.finite_values(point).items()}
    spacing = 2 * math.pi / objective.problem.survey.duration
    hops = []
    for component in oscillators_of(objective.problem.model):
        damping, frequency = component.key(component.damping), component.key(component.frequency)
        if not (objective.maps[damping].dimension and objective.maps[frequency].dimension):
            continue
        peak = component.peak(component.own(values))
        speed = max(abs(peak.beta), spacing)

        def place(key: str, value: float) -> float:
            return float(objective.locate(values | {key: value})[objective.first_coordinate[key]])

        unresolved, after = (
            place(
                damping, component.stated(peak._replace(alpha=alpha, beta=speed))[component.damping]
            )
            for alpha in (_UNRESOLVED * spacing, _AFTER_HOP * spacing)
        )
        here = values[frequency]
        half = (spacing if component.frequency == "beta" else here * spacing / speed) / 2
        step = place(frequency, here + half) - place(frequency, here - half)
        axes = objective.first_coordinate[damping], objective.first_coordinate[frequency]
        hops.append(Hop(axes[0], after - unresolved, unresolved, after, axes[1], step))
    return hops


class Refitter:
    def __init__(self, objective: Objective, plan: Plan) -> None:
        self._objective, self._plan, self._edges = objective, plan, Edges(objective)
        self._data = objective.likelihood_data
        self._profiles = Profiles(objective, plan.starts[0].covariance)

    def refit(self, data: Floats) -> tuple[Optimum, tuple[str, ...]]:
        """The maximum for a kernel's data, and the parameters on a boundary there."""
        self._data[:] = data
        objective, first = self._objective, self._plan.starts[0]
        best = optimise(objective, *first, _TOLERANCE)
        for start in self._plan.starts[1:]:
            best = _higher(best, optimise(objective, *start, _TOLERANCE))
        for hop in self._plan.hops:
            if (best.point[hop.damping] - hop.unresolved) * hop.sense > 0:
                best = self._hop(best, hop)
        if not best.converged and math.isfinite(best.value):
            best = optimise_fully(objective, best.point)
        may_be_on_edge = self._plan.near_edge or np.abs(best.point - first.point).max() > _FAR
        if not may_be_on_edge or not self._edges.reached(best.point):
            return best, ()
        # Near an edge every slope is tiny, so a search that strays there stops there.
        best = _higher(best, optimise_fully(objective, self._edges.inside(best.point)))
        return best, self._edges.reached(best.point)

    def signed_roots(
        self, optimum: Optimum, boundary: tuple[str, ...], rng: np.random.Generator
    ) -> Floats:
        """Of the replicate that was last refitted. They are NaN if it went to a rival peak."""
        starts = self._plan.starts
        if len(starts) > 1:
            offsets = ((optimum.point - each.point, each.covariance) for each in starts)
            distances = [float(x @ np.linalg.solve(spread, x)) for x, spread in offsets]
            if distances[0] > _ANOTHER_PEAK * max(min(distances), len(optimum.point)):
                return np.full(len(optimum.point), np.nan)
        roots = self._profiles.signed_roots(optimum, self._plan.maximum.point)
        for i in (self._objective.first_coordinate[key] for key in boundary):
            roots[i] = beyond_an_edge(roots[i], np.sign(optimum.point[i] - starts[0].point[i]), rng)
        return roots

    def _hop(self, best: Optimum, hop: Hop) -> Optimum:
        centre = best.point
        for side in (-1, 1):
            point = centre.copy()
            point[hop.damping] = hop.after
            point[hop.frequency] += side * hop.step
            covariance = self._plan.starts[0].covariance
            best = _higher(best, optimise(self._objective, point, covariance, _TOLERANCE))
        return best


def _higher(best: Optimum, rival: Optimum) -> Optimum:
    return rival if rival.value > best.value + _GAIN else best
