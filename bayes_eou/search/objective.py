"""A problem as a function of unconstrained coordinates, for the optimiser and the sampler."""

import math
from typing import Any

import numpy as np

from bayes_eou.likelihood import native
from bayes_eou.likelihood.likelihoods import kernel_function
from bayes_eou.likelihood.problem import Problem
from bayes_eou.model.components import NOISE, OFFSETS, SLOPES, oscillations_of, settings_of
from bayes_eou.model.priors import Prior
from bayes_eou.model.values import Values
from bayes_eou.process.geometry import wrap_orientation
from bayes_eou.search import objective_kernel as layout
from bayes_eou.search.coordinates import Map, ellipse_maps, scalar_map
from bayes_eou.search.prior_table import NO_TABLE, prior_table
from bayes_eou.support.arrays import Floats


class Objective:
    """The log posterior; or without priors the log likelihood, within the priors' ranges.

    The spectrum-only likelihood has no psi, so a free psi is held at 0 and listed in ``absent``.
    """

    def __init__(self, problem: Problem, *, with_priors: bool) -> None:
        self.problem, self.with_priors = problem, with_priors
        parts, settings = oscillations_of(problem.model), dict(settings_of(problem.model))
        self.absent = [
            part.key("psi")
            for part in parts
            if problem.method.likelihood == "marginal"
            and isinstance(settings[part.key("psi")], Prior)
        ]
        settings |= dict.fromkeys(self.absent, 0.0)
        keys = [*(key for part in parts for key in part.keys), NOISE, *OFFSETS, *SLOPES]
        self.maps: dict[str, Map] = {key: scalar_map(settings.get(key)) for key in keys}
        forms: dict[str, int] = {}
        for part in parts:
            rho, psi = part.key("rho"), part.key("psi")
            self.maps[rho], self.maps[psi] = ellipse_maps(settings[rho], settings[psi], with_priors)
            forms |= {part.key("Q"): 1, part.key("period"): part.sense}
        starts = np.cumsum([0, *(mapping.dimension for mapping in self.maps.values())])
        self.first_coordinate = dict(zip(keys, starts.tolist(), strict=False))
        self.dimension = int(starts[-1])

        frame = np.eye(self.dimension + 1, self.dimension)
        position = layout.HEADER + frame.size + len(keys) * layout.SLOT_COLUMNS
        slots, tables = [], []
        for key, mapping in self.maps.items():
            prior = settings.get(key)
            has_table = with_priors and isinstance(prior, Prior)
            tables.append(prior_table(prior, mapping) if has_table else NO_TABLE)
            place = (mapping.kind, self.first_coordinate[key], mapping.base, mapping.scale)
            slots.append([*place, forms.get(key, 0), position, len(tables[-1])])
            position += tables[-1].size
        kernel = native.address(kernel_function(problem.kernel.name))
        pieces: list[Any] = [[kernel, self.dimension, len(parts), position], frame, slots, *tables]
        self.data = np.concatenate([*map(np.ravel, pieces), problem.kernel.data])

    def __reduce__(self) -> Any:
        raise TypeError("An Objective holds an address in this process; send its Problem instead.")

    @property
    def likelihood_data(self) -> Floats:
        """This objective's own copy of the kernel's data, which a bootstrap may overwrite."""
        return self.data[int(self.data[layout.LIKELIHOOD_START]) :]

    def in_frame(self, centre: Floats, axes: Floats) -> Floats:
        """The kernel's data for coordinates x that stand for centre + x @ axes."""
        data, frame = self.data.copy(), np.vstack([axes, centre])
        data[layout.HEADER : layout.HEADER + frame.size] = frame.ravel()
        return data

    def evaluate(self, points: Floats) -> tuple[Floats, Floats]:
        """Values and gradients, for one point a row."""
        return native.evaluate(layout.objective_kernel, points, self.data)[:2]

    def values_at(self, points: Floats) -> tuple[dict[str, Floats], Floats]:
        """The model's parameters as stated, and the log likelihood, for one point a row."""
        trace = native.evaluate(layout.objective_kernel, points, self.data, len(self.maps) + 1)[2]
        known = settings_of(self.problem.model)
        values = {key: trace[:, i] for i, key in enumerate(self.maps) if key in known}
        for part in oscillations_of(self.problem.model):
            values[part.key("psi")] = wrap_orientation(values[part.key("psi")])
        return values, trace[:, -1]

    def locate(self, values: Values) -> Floats:
        """The point with these values, each moved just inside its range if it lies outside."""
        point, keys = np.zeros(self.dimension), list(self.maps)
        orientations = {part.key("psi") for part in oscillations_of(self.problem.model)}
        for index, (key, mapping) in enumerate(self.maps.items()):
            at = self.first_coordinate[key]
            if mapping.kind == layout.FIXED:
                continue
            value = float(values[key])
            if mapping.kind == layout.RING:
                point[at : at + 2] = math.cos(2 * value), math.sin(2 * value)
            elif mapping.kind == layout.DISC:
                inside = np.clip(value, math.exp(-0.499 * mapping.base), 1 - 1e-12)
                radius, angle = math.exp(mapping.inverse(inside)), 2 * values[keys[index + 1]]
                point[at : at + 2] = radius * math.cos(angle), radius * math.sin(angle)
            else:
                if key in orientations:
                    value = float(wrap_orientation(value, mapping.base + mapping.scale / 2))
                point[at] = _inside(mapping, value)
        return point


def _inside(mapping: Map, value: float) -> float:
    with np.errstate(all="ignore"):
        y = float(mapping.inverse(np.asarray(value)))
    if math.isfinite(y):
        return y
    if mapping.kind == layout.INTERVAL:
        return math.copysign(3.0, value - mapping.base - mapping.scale / 2)
    return math.log(max(abs(mapping.base), abs(value), 1e-30) / 20)
