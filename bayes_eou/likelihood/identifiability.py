"""Combinations of components that no amount of such data could tell apart."""

import itertools

import numpy as np

from bayes_eou.likelihood.base import Likelihood
from bayes_eou.linear.blocks import is_zero
from bayes_eou.model.harmonics import harmonics_of
from bayes_eou.model.model import Model, components_of, orbiting, settings_of, with_drivers
from bayes_eou.model.queries import coupled_with, is_circular, oscillators_of, priors_of
from bayes_eou.model.structure import mean_functions, outline, structure_of
from bayes_eou.model.survey import Survey, midpoint
from bayes_eou.support.errors import EOUError

# The least share of a function of time that the others must leave unexplained.
_DISTINCT = 1e-9
# In cycles over the record.
_SAME_FREQUENCY = 0.05


def check_identified(likelihood: Likelihood, survey: Survey) -> None:
    model = likelihood.model
    for component in components_of(model):
        component.check_against(component.own(settings_of(model)), survey, likelihood.method.band)
    check_random(likelihood)
    _check_forcing(model)
    _check_order(model)
    _check_mean(likelihood)
    _check_lines(model, survey)
    if not likelihood.SEES_ORIENTATION:
        _check_shapes(model, likelihood.NAME)


def _check_forcing(model: Model) -> None:
    settings = settings_of(model)
    random = [
        component
        for component in oscillators_of(model)
        if settings[component.key(component.strength)] != 0
    ]
    for component in oscillators_of(model):
        if not any(each in random or each.measured for each in with_drivers(model, component)):
            raise EOUError(
                f"Nothing random forces {component.title!r}, so it cannot be identified; leave "
                f"{component.key(component.strength)} free, or add what drives it to the model "
                "with +."
            )


def check_random(likelihood: Likelihood) -> None:
    system = outline(structure_of(likelihood.model))
    sources = (*system.forcing.values(), system.noise)
    if all(is_zero(each.direct) for each in sources) and likelihood.template.sigma is None:
        raise EOUError("The model has nothing random in it; add eou.Noise() or a background.")


def _check_order(model: Model) -> None:
    """Without forcing between them, two filters in a row give one spectrum in either order."""
    settings, priors = settings_of(model), priors_of(model)
    for outer, inner in itertools.permutations(oscillators_of(model), 2):
        unforced = settings[outer.key(outer.strength)] == 0 and outer.driven_by == (inner.name,)
        poles = [outer.keys[:2], inner.keys[:2]]
        alike = [settings[key] for key in poles[0]] == [settings[key] for key in poles[1]]
        if unforced and alike and not inner.added and priors.keys() & set(poles[0]):
            raise EOUError(
                f"{outer.title!r} and {inner.title!r} cannot be identified: with "
                f"{outer.key(outer.strength)} = 0 they fit as well in either order; give them "
                "different priors on their frequencies or dampings."
            )


def _check_mean(likelihood: Likelihood) -> None:
    model, series = likelihood.model, likelihood.series
    t, priors = series.t[~np.isnan(series.xy).all(axis=1)], priors_of(model)
    free = {
        name: function
        for name, function in mean_functions(model, t, midpoint(series.t)).items()
        if {f"{name}_x", f"{name}_y"} & priors.keys()
    }
    owners = {name: p for p in orbiting(model) for name in free if f"{name}_x" in p.keys}
    if not owners:
        return
    names = list(owners)
    # Every fit allows for an unknown constant.
    design = np.array([free[name] - free[name].mean() for name in names])
    sizes, directions = np.linalg.eigh(design @ design.T / len(t))
    if sizes[0] < _DISTINCT:
        involved = np.flatnonzero(np.abs(directions[:, 0]) > 0.01)
        titles = " and ".join(dict.fromkeys(repr(owners[names[i]].title) for i in involved))
        raise EOUError(
            f"At these times {titles} cannot be identified: a frequency is repeated, or is an "
            "alias of another, of 0 or of the Nyquist frequency, or no value lies between two "
            "steps; remove one."
        )


def _check_lines(model: Model, survey: Survey) -> None:
    if (harmonics := harmonics_of(model)) is None:
        return
    settings, priors = settings_of(model), priors_of(model)
    for line in (each for each in orbiting(model) if each.key("cos_x") in priors):
        own = line.own(settings)
        frequency = 1 / own["period"] if "period" in own else abs(own["beta"]) / (2 * np.pi)
        cycles = np.abs(harmonics.frequencies - frequency) * survey.duration
        if cycles.min() < _SAME_FREQUENCY:
            raise EOUError(
                f"The line {line.title!r} cannot be told from {harmonics.names[cycles.argmin()]} "
                f"of {harmonics.title!r}; remove it, or for a tide that drifts give it cos=0, "
                'sin=0 and wander="default".'
            )


def _check_shapes(model: Model, name: str) -> None:
    """A spectrum shows one ellipse's stretch, and nothing of how it lies against another's."""
    priors, settings = priors_of(model), settings_of(model)
    for component in components_of(model):
        shapes = [shape for shape in component.shapes if settings[shape.rho] != 1]
        own = component.shapes[:1] if component in oscillators_of(model) else []
        free = [key for shape in component.shapes for key in shape if key in priors]
        group = coupled_with(model, component)
        others = any(not is_circular(model, each) for each in group if each is not component)
        if free and (others or shapes != own or outline(structure_of(model)).is_forced):
            raise EOUError(
                f'{free[0]} cannot be identified under "{name}", which sees only the power '
                'spectrum; use likelihood="whittle" or "exact".'
            )
