"""The log posterior over unconstrained coordinates: the likelihood, and a term for each prior.

Only the kind of each parameter's map is compiled. Its numbers are data, and so is a spline of its
prior's log density over its coordinate, so no prior needs compiling.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bayes_eou.engine.inputs import ARRAY, Table
from bayes_eou.engine.program import Program
from bayes_eou.model.component import Component, Shape
from bayes_eou.model.schedule import changes_in
from bayes_eou.optimisation.centring import shift_and_scale, spreads_of
from bayes_eou.optimisation.coordinates import DISC, FIXED, RING, RING_WIDTH, Map

# The least radius, which gives the very centre of a disc a direction and a finite gradient.
_CENTRE = 1e-100


class Point(NamedTuple):
    """By parameter: its value as stated, and as a likelihood takes it; where its prior is read.

    ``radii`` are those of the orientations that live on a ring, and ``volume`` is the logarithm
    of the factor by which ``centring`` has stretched the coordinates.
    """

    stated: dict[str, Any]
    theta: dict[str, Any]
    prior_at: dict[str, Any]
    radii: list[Any]
    volume: Any


@dataclass(frozen=True)
class PriorProgram(Program):
    """The model's parameters at a point, and the log prior there.

    ``kinds`` are their maps', in the model's order. ``changing`` are the components that change in
    time, without their data, and ``priors`` names the parameters that have a term.
    """

    kinds: tuple[tuple[str, int], ...]
    shapes: tuple[Shape, ...]
    changing: tuple[Component, ...]
    priors: tuple[str, ...]

    @property
    def parameters(self) -> list[str]:
        return [f"{key}[{i}]" for key, kind in self.kinds for i in range(Map(kind, 0).dimension)]

    def inputs(self) -> dict[str, Any]:
        size = len(self.kinds)
        centring = {"centring": (size, 2), "duration": ()} if self.changing else {}
        splines = {f"prior of {key}": Table(knot=(), cubic=(4,)) for key in self.priors}
        return {"maps": Table(base=(size,), scale=(size,), **centring), **splines}

    def formula(self, theta: dict[str, Any], data: Any) -> dict[str, Any]:
        point = self.point(iter(theta.values()), data.maps)
        return {"value": self.log_prior(point, data), "stated": list(point.stated.values())}

    def log_prior(self, point: Point, data: Any) -> Any:
        priors = [_spline(getattr(data, f"prior of {k}"), point.prior_at[k]) for k in self.priors]
        rings = [-0.5 * ((radius - 1) / RING_WIDTH) ** 2 for radius in point.radii]
        return sum(priors) + sum(rings) + point.volume

    def point(self, y: Iterator[Any], table: Any) -> Point:
        numbers = zip(self.kinds, table.at(table.base, 0), table.at(table.scale, 0), strict=True)
        maps = {key: Map(kind, base, scale) for (key, kind), base, scale in numbers}
        stated, prior_at, radii, polar = {}, {}, [], {}
        for key, each in maps.items():
            if each.kind in (DISC, RING):
                across, up = next(y), next(y)
                radius = np.sqrt(across * across + up * up + _CENTRE**2)
                polar[key] = (across + 1j * up) / radius, np.arctan2(up, across) / 2
            if each.kind == RING:
                angle = polar[key][1]
                stated[key] = prior_at[key] = angle - np.pi * np.rint((angle - each.base) / np.pi)
                radii.append(radius)
            elif each.kind == FIXED:
                stated[key] = each.base
            else:
                prior_at[key] = np.log(radius) if each.kind == DISC else next(y)
                stated[key] = each.value(prior_at[key])
        volume, places = 0.0, {key: i for i, key in enumerate(maps)}
        for _, component, change in changes_in(self.changing):
            spreads = spreads_of(component, change, stated, table.at(table.duration, 0))
            for key in (key for key in spreads if key in prior_at):
                centring = table.at(table.centring[places[key]], 0)
                shift, scale = shift_and_scale(spreads[key], *centring)
                prior_at[key], volume = shift + scale * prior_at[key], volume + np.log(scale)
                stated[key] = maps[key].value(prior_at[key])
        theta = dict(stated)
        for rho, psi in self.shapes:
            if maps[rho].kind == DISC:
                stretch, (direction, stated[psi]) = maps[rho].stretch(prior_at[rho]), polar[rho]
            else:
                stretch, direction = -2 * np.log(stated[rho]), np.exp(2j * stated[psi])
            shape = np.sinh(stretch) * direction
            theta[rho], theta[psi] = shape.real, shape.imag
        return Point(stated, theta, prior_at, radii, volume)


@dataclass(frozen=True)
class ObjectiveProgram(PriorProgram):
    # From where the likelihood overflows, the priors still lead back.
    HAS_SLOPE_EVERYWHERE = True

    likelihood: Program

    def inputs(self) -> dict[str, Any]:
        return super().inputs() | {"likelihood": ARRAY}

    def formula(self, theta: dict[str, Any], data: Any) -> dict[str, Any]:
        point = self.point(iter(theta.values()), data.maps)
        likelihood = self.likelihood.within(list(point.theta.values()), data.likelihood)[0]
        return {"value": self.log_prior(point, data) + likelihood}


def _spline(table: Any, y: Any) -> Any:
    """A cubic after each knot, and a straight line before the first."""
    knot, (a, b, c, d) = table.at((table.knot, table.cubic), table.last_up_to(table.knot, y))
    past = y - knot
    return (np.where(past < 0, 0.0, (a * past + b) * past) + c) * past + d
