"""Copies of a model with one thing changed."""

from collections.abc import Iterable

from bayes_eou.model.component import Component
from bayes_eou.model.model import (
    Model,
    channels_of,
    components_of,
    displaced_of,
    options_of,
    settings_of,
    shapes_of,
)
from bayes_eou.model.priors import Settings
from bayes_eou.model.queries import externals_of


def rebuilt(
    model: Model, components: Iterable[Component] | None = None, settings: Settings | None = None
) -> Model:
    """With other components, or some other settings."""
    return Model(
        components_of(model) if components is None else components,
        {**settings_of(model), **(settings or {})},
        options_of(model),
        displaced_of(model),
    )


def with_channels(model: Model, channels: int) -> Model:
    """Its defaults lapse. A model that gains y is circular, and takes for y what x was given."""
    if channels == channels_of(model):
        return model
    stated = {k: None if getattr(v, "default", False) else v for k, v in settings_of(model).items()}
    for component in components_of(model):
        for role, held in component.held.items():
            for_x = stated.get(component.key(role[:-1] + "x"))
            stated[component.key(role)] = for_x if role.endswith("_y") else held
    return rebuilt(model, (each.with_channels(channels) for each in components_of(model)), stated)


def without_lost_priors(model: Model | None) -> Model | None:
    """For a maximum, which needs no prior: a default for each that only a PyMC model knew."""
    if not isinstance(model, Model):
        return model
    lost = [key for key, each in externals_of(model).items() if each.variable is None]
    return rebuilt(model, settings=dict.fromkeys(lost)) if lost else model


def with_circles_held(model: Model) -> Model:
    """A circle has no orientation, so its psi is 0 for as long as its rho is 1."""
    held = [psi for rho, psi in shapes_of(model) if settings_of(model)[rho] == 1]
    return Model(
        components_of(model),
        {**settings_of(model), **dict.fromkeys(held, 0.0)},
        options_of(model),
        {psi: displaced_of(model).get(psi, settings_of(model)[psi]) for psi in held},
    )
