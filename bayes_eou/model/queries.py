"""Questions about a model: which of its components and priors are of a given sort."""

from bayes_eou.model.component import Component
from bayes_eou.model.model import Model, components_of, orbiting, settings_of, shapes_of
from bayes_eou.model.oscillator import Oscillator
from bayes_eou.model.priors import External, Prior
from bayes_eou.model.roles import Role


def elliptical(model: Model) -> list[Component]:
    return [component for component in orbiting(model) if component.HAS_ORBIT]


def turning(model: Model) -> list[Component]:
    """The components whose beta is not fixed at 0."""
    return [
        component
        for component in elliptical(model)
        if settings_of(model).get(component.key("beta")) != 0
    ]


def oscillators_of(model: Model) -> list[Oscillator]:
    return [component for component in components_of(model) if isinstance(component, Oscillator)]


def priors_of(model: Model) -> dict[str, Prior]:
    return {key: value for key, value in settings_of(model).items() if isinstance(value, Prior)}


def stated_priors(model: Model) -> dict[str, Prior]:
    """Without those of latent parameters, which are part of the model and no choice."""
    natures = natures_of(model)
    return {key: prior for key, prior in priors_of(model).items() if not natures[key].latent}


def as_stated(model: Model) -> dict[str, Prior]:
    """``priors_of``, each under the name of the quantity for which it was given."""
    priors = priors_of(model)
    for component in components_of(model):
        if (rho := priors.get(component.key("rho"))) and (stated := rho.on_eccentricity):
            del priors[component.key("rho")]
            priors[component.key("eccentricity")] = stated
    return priors


def natures_of(model: Model) -> dict[str, Role]:
    return {
        component.key(role): component.nature(role)
        for component in components_of(model)
        for role in component.parameters
    }


def externals_of(model: Model) -> dict[str, External]:
    """Those of ``priors_of`` that are variables of a user's PyMC model."""
    return {key: value for key, value in settings_of(model).items() if isinstance(value, External)}


def is_circular(model: Model, component: Component | None = None) -> bool:
    """Of one component, with its forcing; or of the whole system."""
    components = components_of(model) if component is None else (component,)
    return all(each.is_circular(each.own(settings_of(model))) for each in components)


def has_random_ellipse(model: Model) -> bool:
    """Whether opposite frequencies are correlated. A line is not circular, but nor is it random."""
    return any(settings_of(model)[shape.rho] != 1 for shape in shapes_of(model))


def coupled_with(model: Model, component: Component) -> list[Component]:
    """The component, and all that a chain of ``driven_by`` joins to it in either direction."""
    group = [component]
    for member in group:
        group += [
            other
            for other in orbiting(model)
            if other not in group and not member.RANK
            if other.name in member.driven_by or member.name in other.driven_by
        ]
    return group
