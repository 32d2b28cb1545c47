"""From values of a model's parameters to its linear system."""

from collections.abc import Callable
from functools import cache
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np

from bayes_eou.engine.symbols import symbols
from bayes_eou.linear.blocks import IDENTITY, Block, ellipse_from_axes, ellipse_from_shape
from bayes_eou.linear.system import Signal, System
from bayes_eou.model.component import Component, Shape
from bayes_eou.model.model import Model, channels_of, components_of, settings_of, shapes_of
from bayes_eou.model.roles import Values
from bayes_eou.process.geometry import shape
from bayes_eou.support.arrays import Floats


class Structure(NamedTuple):
    """All that compiled code depends on. Data, priors and other fixed values stay data."""

    components: tuple[Component, ...]
    zeros: tuple[str, ...]
    circles: tuple[Shape, ...]
    functions: tuple[str, ...]

    @property
    def keys(self) -> list[str]:
        return [key for component in self.components for key in component.keys]

    @property
    def channels(self) -> int:
        return self.components[0].channels


class Assembly(NamedTuple):
    system: System
    paths: dict[Component, Signal]


def structure_of(model: Model) -> Structure:
    settings = settings_of(model)
    return Structure(
        tuple(component.bare for component in components_of(model)),
        tuple(key for key, setting in settings.items() if setting == 0),
        tuple(each for each in shapes_of(model) if settings[each.rho] == 1),
        tuple(mean_functions(model, np.zeros(0), 0.0)),
    )


def mean_functions(model: Model, t: Floats, midpoint: float) -> dict[str, Floats]:
    """The functions of time of which the model's mean is a sum, unless their factor is 0."""
    settings, axes = settings_of(model), "xy"[: channels_of(model)]
    return {
        component.key(name): function
        for component in components_of(model)
        for name, function in component.functions(component.own(settings), t, midpoint).items()
        if any(settings.get(component.key(f"{name}_{axis}")) != 0 for axis in axes)
    }


def theta_of(model: Model, values: Values) -> Floats:
    """What a compiled likelihood takes, along the last axis.

    These are the model's parameters in order, with each rho and psi as the two parts of
    sinh(s) exp(2i psi), in which a likelihood is smooth through the circle.
    """
    columns = {key: np.asarray(values[key], dtype=float) for key in settings_of(model)}
    for rho, psi in shapes_of(model):
        ellipse = shape(columns[rho], columns[psi])
        columns[rho], columns[psi] = ellipse.real, ellipse.imag
    return np.stack(np.broadcast_arrays(*columns.values()), axis=-1)


def recorded_system(structure: Structure, theta: Values) -> System:
    """From the entries of ``theta_of`` by name, as symbols."""
    values = {**theta, **dict.fromkeys(structure.zeros, 0.0)}

    def ellipse(each: Shape) -> Block:
        if each in structure.circles:
            return IDENTITY
        return ellipse_from_shape(theta[each.rho] + 1j * theta[each.psi])

    return _assemble(structure.components, values, ellipse).system


@cache
def outline(structure: Structure) -> System:
    """The system in symbols, for questions about its form."""
    return recorded_system(structure, symbols(structure.keys))


def column_count(structure: Structure) -> int:
    """A kernel's data hold the mean's functions, and then the means of the system's inputs."""
    return len(structure.functions) + len(outline(structure).rests)


def has_outliers(model: Model) -> bool:
    return outline(structure_of(model)).outliers is not None


def state_count(structure: Structure) -> int:
    return len(outline(structure).poles)


def assemble(components: tuple[Component, ...], values: Values) -> Assembly:
    """For numbers, or arrays of draws. A driver that is not among ``components`` is left out."""
    return _assemble(components, values, lambda s: ellipse_from_axes(values[s.rho], values[s.psi]))


def system_of(model: Model, values: Values) -> System:
    return assemble(components_of(model), values).system


def assemble_as_compiled(model: Model, values: Values) -> Assembly:
    """With the very states of compiled code, which differ from ``assemble``'s by a turn each."""
    return _assemble(
        components_of(model),
        values,
        lambda s: ellipse_from_shape(shape(values[s.rho], values[s.psi])),
    )


def _assemble(
    components: tuple[Component, ...], values: Values, ellipse: Callable[[Shape], Block]
) -> Assembly:
    system, paths = System(), dict[Component, Signal]()

    def path(component: Component) -> Signal:
        if component not in paths:
            drivers = (
                each for each in components if each.name in component.driven_by and not each.RANK
            )
            drive = sum(map(path, drivers), Signal())
            own: dict[str, Any] = component.own(values)
            for prefix, each in zip_longest(component.shape_prefixes, component.shapes):
                own[prefix + "ellipse"] = ellipse(each) if each else IDENTITY
            paths[component] = component.build(system, own, drive)
        return paths[component]

    signals = [(component, path(component)) for component in components]
    system.output = sum((signal for component, signal in signals if component.added), Signal())
    return Assembly(system, paths)
