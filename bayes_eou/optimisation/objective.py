"""A problem as a function of unconstrained coordinates, for the optimiser and the sampler."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from bayes_eou.engine.adapters import in_frame
from bayes_eou.likelihood.integral import Anchor
from bayes_eou.likelihood.problem import Problem
from bayes_eou.model.model import components_of, settings_of, shapes_of
from bayes_eou.model.priors import Prior
from bayes_eou.model.queries import natures_of, oscillators_of, priors_of
from bayes_eou.model.roles import Values
from bayes_eou.model.schedule import changes_in, with_means
from bayes_eou.optimisation.centring import centring_at, shift_and_scale, spreads_of
from bayes_eou.optimisation.coordinates import (
    DISC,
    FIXED,
    INTERVAL,
    RING,
    Map,
    ellipse_maps,
    scalar_map,
)
from bayes_eou.optimisation.objective_kernel import ObjectiveProgram, PriorProgram
from bayes_eou.optimisation.prior_table import prior_table
from bayes_eou.process.geometry import wrap_angle
from bayes_eou.support.activity import activity
from bayes_eou.support.arrays import Floats
from bayes_eou.support.threads import map_in_threads

# A rho below this is a line in any data, and its fourth power is still far from underflow.
_THINNEST = 1e-20
# Passes over this many numbers take from milliseconds to a second, by the size of the model.
_DATA_AT_ONCE, _POINTS_AT_ONCE = 2_000_000, 256


def unseen_orientations(problem: Problem) -> list[str]:
    """Each free psi under a likelihood that does not contain it."""
    settings, seen = settings_of(problem.model), problem.likelihood.SEES_ORIENTATION
    return [
        psi for _, psi in shapes_of(problem.model) if not seen and isinstance(settings[psi], Prior)
    ]


class Objective:
    """The log posterior; or without priors the log likelihood, within the priors' ranges.

    The spectrum-only likelihood has no psi, so a free psi is held at 0 and listed in ``absent``.
    """

    def __init__(self, problem: Problem, *, with_priors: bool) -> None:
        self.problem, self.with_priors = problem, with_priors
        shapes, settings = shapes_of(problem.model), dict(settings_of(problem.model))
        self.absent = unseen_orientations(problem)
        settings |= dict.fromkeys(self.absent, 0.0)
        keys = list(settings)
        self.maps: dict[str, Map] = {key: scalar_map(settings[key]) for key in keys}
        for rho, psi in shapes:
            self.maps[rho], self.maps[psi] = ellipse_maps(settings[rho], settings[psi], with_priors)
        starts = np.cumsum([0, *(mapping.dimension for mapping in self.maps.values())])
        self.first_coordinate = dict(zip(keys, starts.tolist(), strict=False))
        self.dimension = int(starts[-1])

        tables = {
            key: prior_table(prior, self.maps[key])
            for key, prior in settings.items()
            if with_priors or key in _penalised(problem)
            if isinstance(prior, Prior) and self.maps[key].kind != FIXED
        }
        kinds = tuple((key, each.kind) for key, each in self.maps.items())
        maps: dict[str, Any] = {
            x: [[getattr(each, x) for each in self.maps.values()]] for x in ("base", "scale")
        }
        changing = tuple(each.bare for each in components_of(problem.model) if each.changes)
        if changing:
            maps["centring"] = [[problem.centring.get(key, (0.0, 0.0)) for key in keys]]
            maps["duration"] = [next(changes_in(components_of(problem.model)))[2].duration]
        splines = {f"prior of {k}": {"knot": x[:, 0], "cubic": x[:, 1:]} for k, x in tables.items()}
        likelihood, form = problem.kernel, (kinds, tuple(shapes), changing, tuple(tables))
        program = ObjectiveProgram(*form, likelihood.program)
        self.kernel = program.bind(maps=maps, **splines, likelihood=likelihood.data)
        self._prior = PriorProgram(*form).bind(maps=maps, **splines)

    def __reduce__(self) -> Any:
        raise TypeError("An Objective holds packed data; send its Problem instead.")

    @property
    def likelihood_data(self) -> Floats:
        """This objective's own copy of the kernel's data, which a bootstrap may overwrite."""
        return np.asarray(self.kernel.view("likelihood"))

    @property
    def discs(self) -> list[int]:
        """The first coordinate of each."""
        return [self.first_coordinate[k] for k, each in self.maps.items() if each.kind == DISC]

    def in_frame(self, centre: Floats, axes: Floats) -> Floats:
        """For the sampler, whose coordinates x stand for centre + x @ axes."""
        return in_frame(self.kernel, centre, axes)

    @property
    def evaluations_at_once(self) -> int:
        """Few enough that compiled code soon returns, to show progress and to notice Ctrl-C."""
        return max(1, _DATA_AT_ONCE // len(self.kernel.data))

    def evaluate(self, points: Floats) -> tuple[Floats, Floats]:
        """Values and gradients, for one point a row."""
        evaluate, size = self.kernel.evaluate, min(self.evaluations_at_once, _POINTS_AT_ONCE)
        if points.ndim == 1 or len(points) <= size:
            return evaluate(points)
        batches = np.array_split(points, math.ceil(len(points) / size))
        with activity("Evaluating the likelihood", len(batches)):
            # The threads share the data, and copy none of it.
            found = map_in_threads(
                lambda k: evaluate(batches[k]), len(batches), rows=1, compiled=True
            )
        values, gradients = map(np.concatenate, zip(*found, strict=True))
        return values, gradients

    def loglik(self, points: Floats, heights: Floats | float) -> Floats:
        """From this objective's values at the points, which spares a pass over the data."""
        return heights - self._prior.evaluate(points)[0]

    def values_at(self, points: Floats) -> dict[str, Floats]:
        """The model's parameters as stated, for one point a row."""
        stated = self._prior.outputs(points).stated
        values = with_means(self.problem.model, dict(zip(self.maps, stated.T, strict=True)))
        return values | {psi: wrap_angle(values[psi]) for _, psi in shapes_of(self.problem.model)}

    def finite_values(self, points: Floats) -> dict[str, Floats]:
        """The parameters, with those that ran towards 0 or infinity brought back in range."""
        values, model = self.values_at(points), self.problem.model
        settings = settings_of(model)
        for component in oscillators_of(model):
            rho, strength = component.key("rho"), component.key(component.strength)
            if rho in priors_of(model):
                # Towards a line, rho and the variance vanish together and keep their ratio.
                thin = np.where(values[rho] > 0, np.maximum(values[rho], _THINNEST), 1.0)
                growth = thin / np.where(values[rho] > 0, values[rho], 1.0)
                with np.errstate(over="ignore"):
                    values[strength] = values[strength] * growth ** (2 / component.STRENGTH_POWER)
                values[rho] = values[rho] * growth
        for key, nature in natures_of(model).items():
            if (nature.is_scale or nature.is_fraction) and not isinstance(settings[key], float):
                values[key] = np.clip(values[key], 1e-100, 1e100)
        return values

    def values_of(self, point: Floats) -> dict[str, float]:
        return {key: float(value[0]) for key, value in self.finite_values(point).items()}

    def locate(self, values: Values) -> Floats:
        """The point with these values, each moved just inside its range if it lies outside."""
        point, keys = np.zeros(self.dimension), list(self.maps)
        orientations = {shape.psi for shape in shapes_of(self.problem.model)}
        for index, (key, mapping) in enumerate(self.maps.items()):
            at = self.first_coordinate[key]
            if mapping.kind == FIXED:
                continue
            value = float(values[key])
            if mapping.kind == RING:
                point[at : at + 2] = math.cos(2 * value), math.sin(2 * value)
            elif mapping.kind == DISC:
                inside = np.clip(value, math.exp(-0.499 * mapping.base), 1 - 1e-12)
                radius, angle = math.exp(mapping.inverse(inside)), 2 * values[keys[index + 1]]
                point[at : at + 2] = radius * math.cos(angle), radius * math.sin(angle)
            else:
                if key in orientations:
                    value = float(wrap_angle(value, mapping.base + mapping.scale / 2))
                point[at] = _inside(mapping, value)
        for _, component, change in changes_in(components_of(self.problem.model)):
            for key, spread in spreads_of(component, change, values, change.duration).items():
                if key in self.problem.centring and self.maps[key].dimension:
                    shift, scale = shift_and_scale(spread, *self.problem.centring[key])
                    at = self.first_coordinate[key]
                    point[at] = (point[at] - shift) / scale
        return point

    def centred_at(self, values: Values) -> "Objective":
        """The same posterior with the coordinates and the anchor that suit these values.

        It is itself if it has neither.
        """
        old = self.problem
        if not (centring := centring_at(old, values)) and not old.integral:
            return self
        anchor = Anchor(old.model, values) if old.integral else None
        problem = replace(old, centring=centring, anchor=anchor)
        vars(problem).update({} if anchor else {"likelihood": old.likelihood}, survey=old.survey)
        return Objective(problem, with_priors=self.with_priors)


def _penalised(problem: Problem) -> list[str]:
    """Before its coefficients are centred, only its prior keeps the size of a change finite."""
    return [
        component.key(role)
        for _, component, change in changes_in(components_of(problem.model))
        for role in change.penalised + [change.named("sd")] * (not problem.centring)
    ]


def _inside(mapping: Map, value: float) -> float:
    with np.errstate(all="ignore"):
        y = float(mapping.inverse(np.asarray(value)))
    if math.isfinite(y):
        return y
    if mapping.kind == INTERVAL:
        return math.copysign(3.0, value - mapping.base - mapping.scale / 2)
    return math.log(max(abs(mapping.base), abs(value), 1e-30) / 20)
