"""Models: components joined with +, and what each of their parameters was given."""

import dataclasses
import html
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from bayes_eou.model.component import Component, Shape
from bayes_eou.model.oscillator import Oscillator
from bayes_eou.model.priors import Derived, Prior, Settings
from bayes_eou.model.settings import with_given
from bayes_eou.support.errors import EOUError, notice, unknown
from bayes_eou.support.limits import MAX_COMPONENTS

# netCDF takes "/" for a group. The rest are control characters, line breaks and half characters.
_NOT_IN_A_NAME = re.compile("[/\\x00-\\x1f\\x7f-\\x9f\\u2028\\u2029\\ud800-\\udfff]")


class Model:
    """A sum of components. Build one from ``EOU``, ``Noise`` and the others, or ``read_model``.

    Printing it lists every parameter with its fixed value or prior. Defaults are filled in
    from the data, so ``print(fit.model)`` shows the priors that a fit used.
    """

    def __init__(
        self,
        components: Iterable[Component],
        settings: Settings,
        options: Mapping[str, Any] | None = None,
        displaced: Settings | None = None,
    ) -> None:
        self._components = tuple(sorted(components, key=lambda component: component.RANK))
        if channels_of(self) == 1:
            _notice_unseen(self._components, settings)
            self._components = tuple(each.with_channels(1) for each in self._components)
        self._settings = {
            key: settings.get(key) for component in self._components for key in component.keys
        }
        self._options = dict(options or {})
        # What the user chose for each psi that a fit holds at 0 because its rho is 1.
        self._displaced = dict(displaced or {})
        _check_names(self)
        for component in self._components:
            _check_drivers(self, component, ())
            component.check(component.own(self._settings))

    def __add__(self, other: "Model") -> "Model":
        if not isinstance(other, Model):
            return NotImplemented
        components = list(self._components)
        for component in other._components:
            twin = next(
                (each for each in components if _is_shared(each, self, component, other)), None
            )
            if twin is None:
                components.append(component)
            elif component.added:
                components[components.index(twin)] = component
        return Model(
            components,
            self._settings | other._settings,
            self._options | other._options,
            self._displaced | other._displaced,
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def _identity(self) -> tuple[Any, ...]:
        # As text, because aliasing=True is not aliasing=1.
        return self._components, tuple(self._settings.items()), repr(sorted(self._options.items()))

    def replace(self, /, **changes: Any) -> "Model":
        """A copy with other values or priors, named as results are: ``chandler_Q="..."``.

        ``Q`` may take the place of ``alpha``, ``period`` that of ``beta``, and the reverse. A
        shape may be given to noise or a forcing that had none, and outliers to noise. A parameter
        may start to change in time; a number or a prior ends its ``Epochs`` or ``Following``, and
        sets the level of its ``Varying``. A psi that was held at 0 only
        because its rho was 1 is free again when that rho changes.
        """
        accepted = {
            each: (*filter(each.shows, each.accepted), *each.parameters)
            for each in self._components
        }
        known = {each.key(role) for each, roles in accepted.items() for role in roles}
        for key in (key for key in changes if key not in known):
            raise unknown("parameter", key, sorted(known))
        components, settings = [], dict(self._settings)
        for old, roles in accepted.items():
            own = {role: changes[old.key(role)] for role in roles if old.key(role) in changes}
            earlier = old.own(self._settings)
            new, given = with_given(old.stating(own, earlier), own, earlier)
            components.append(new)
            settings |= given
        displaced = {key: v for key, v in self._displaced.items() if key not in changes}
        for rho, psi in shapes_of(self):
            if psi in displaced and settings[rho] != 1:
                settings[psi] = displaced[psi]
        return Model(components, settings, self._options, displaced)

    def __repr__(self) -> str:
        rows = describe(self)
        width = max(len(name) for name, _ in rows)
        return "\n".join(["Model", *(f"  {name:<{width}}  {text}" for name, text in rows)])

    def _repr_html_(self) -> str:
        cell = '<td style="text-align:left">{}</td>'
        rows = "".join(
            f"<tr>{cell.format(html.escape(name))}{cell.format(html.escape(text))}</tr>"
            for name, text in describe(self)
        )
        return f"<table><caption>Model</caption>{rows}</table>"


class OneComponent(Model):
    """The base of the public constructors: a component from its arguments, and what drives it."""

    def __init__(
        self, component: Component, given: Mapping[str, Any], driven_by: Any = None
    ) -> None:
        if not isinstance(component.name, str) or _NOT_IN_A_NAME.search(component.name):
            raise EOUError(
                f"A component's name must be one line of text without '/', not {component.name!r}."
            )
        component, settings = with_given(component, given, {})
        if driven_by is None:
            super().__init__([component], settings)
            return
        if not isinstance(driven_by, Model):
            raise EOUError(
                'driven_by takes components joined with +, such as eou.EOU("slow", beta=0), not a '
                f"{type(driven_by).__name__}."
            )
        if any(each.name == component.name for each in orbiting(driven_by)):
            raise _cycle([component.title, component.title])
        names = tuple(each.name for each in driven_by._components if each.added)
        drivers = (dataclasses.replace(each, added=False) for each in driven_by._components)
        super().__init__(
            [dataclasses.replace(component, driven_by=names), *drivers],
            driven_by._settings | settings,
            displaced=driven_by._displaced,
        )


def _is_shared(one: Component, model: Model, two: Component, other: Model) -> bool:
    """One component may drive several others, and be added to the series as well."""
    same = dataclasses.replace(one, added=two.added) == two and not (one.added and two.added)
    return same and one.own(model._settings) == two.own(other._settings)


def _notice_unseen(components: Iterable[Component], settings: Settings) -> None:
    """A setting for both x and y was not meant for y in particular."""
    unseen = [
        component.key(role)
        for component in components
        for role, held in component.with_channels(1).held.items()
        if (given := settings.get(component.key(role))) not in (None, held)
        if not getattr(given, "default", False)
        if not role.endswith("_y") or given != settings.get(component.key(role[:-1] + "x"))
    ]
    if unseen:
        notice(f"One channel has no ellipse and no y, so the model loses {', '.join(unseen)}.")


def _repeated(items: Iterable[Any]) -> list[Any]:
    return [item for item, count in Counter(items).items() if count > 1]


def _check_names(model: Model) -> None:
    for kind in _repeated(component.KIND for component in model._components if component.RANK):
        raise EOUError(f"A model holds one {kind.title()} at most; remove the second.")
    if _repeated(component.name for component in orbiting(model)):
        raise EOUError('Two components share a name; name each, as in EOU("inertial").')
    if len(orbiting(model)) > MAX_COMPONENTS:
        raise EOUError(f"A model holds at most {MAX_COMPONENTS} named components; use fewer.")
    reported = (
        (component, component.quantities(component.own(model._settings)))
        for component in model._components
    )
    for name in _repeated(component.key(role) for component, roles in reported for role in roles):
        raise EOUError(f"Two components would both report {name}; rename one of them.")


def _check_drivers(model: Model, component: Component, path: tuple[str, ...]) -> None:
    if component.name in path:
        raise _cycle([*path[path.index(component.name) :], component.name])
    drivers = {each.name: each for each in orbiting(model) if each.MAY_DRIVE}
    for name in component.driven_by:
        if name not in drivers:
            raise EOUError(
                f"{name!r} cannot drive {component.title!r}; only an oscillation, a line, a "
                "background or a known series of this model can. White forcing is A2, and a Trend "
                "or a Step is added with +."
            )
        _check_drivers(model, drivers[name], (*path, component.name))
    if not path and isinstance(component, Oscillator):
        _check_steady_response(model, component)


def _check_steady_response(model: Model, component: Oscillator) -> None:
    """The response to a line is taken to be steady, which it is only under a fixed pole."""
    moving = [each.role for each in component.changes if each.role != component.strength]
    for driver in with_drivers(model, component) if moving else ():
        if driver.HAS_ORBIT and not isinstance(driver, Oscillator):
            raise EOUError(
                f"{component.key(moving[0])} cannot change in time while the line {driver.name!r} "
                "drives it; add the line with + instead."
            )


def _cycle(names: list[str]) -> EOUError:
    return EOUError(
        f"driven_by has a cycle, {' driven by '.join(map(repr, names))}; remove one link, or give "
        "each component a name of its own."
    )


def require_model(model: Any) -> Model:
    if not isinstance(model, Model):
        raise EOUError(
            f"model must be built from components such as eou.EOU() and eou.Noise(), not a "
            f"{type(model).__name__}; eou.read_model reads a model file."
        )
    return model


def components_of(model: Model) -> tuple[Component, ...]:
    return model._components


def channels_of(model: Model) -> int:
    """A model that has met a series of one channel is of one, and so is whatever is added to it."""
    return min((component.channels for component in model._components), default=2)


def orbiting(model: Model) -> list[Component]:
    """The components that have a path of their own: all but the noise and the trend."""
    return [component for component in model._components if not component.RANK]


def shapes_of(model: Model) -> list[Shape]:
    return [shape for component in model._components for shape in component.shapes]


def settings_of(model: Model) -> Settings:
    return model._settings


def displaced_of(model: Model) -> Settings:
    return model._displaced


def options_of(model: Model) -> Mapping[str, Any]:
    """The likelihood, band, aliasing and unit of time that a model file asks for."""
    return model._options


def with_drivers(model: Model, component: Component) -> list[Component]:
    """The component, and all that drives it, directly or in turn."""
    group = [component]
    for member in group:
        group += [other for other in orbiting(model) if other.name in member.driven_by]
    return group


def describe(model: Model) -> list[tuple[str, str]]:
    """Each parameter's name, and what it was given."""
    rows = {}
    for component in model._components:
        remarks = component.remarks(), {each.role: each.words() for each in component.changes}
        for role, key in zip(component.parameters, component.keys, strict=True):
            setting = model._settings[key]
            if isinstance(setting, Prior) and role == "rho" and setting.on_eccentricity:
                key, text = component.key("eccentricity"), f"~ {setting.on_eccentricity}"
            elif isinstance(setting, Prior):
                text = f"~ {setting}" + ("  (default)" if setting.default else "")
            elif setting is Derived.MEAN:
                text = ""
            else:
                text = "default, scaled to the data" if setting is None else f"= {setting:.6g}"
            if not (component.nature(role).latent and isinstance(setting, Prior | None)):
                words = [text, *(each.get(role) for each in remarks)]
                rows[key] = ", ".join(filter(None, words))
        if component.driven_by:
            names = (each for each in orbiting(model) if each.name in component.driven_by)
            rows[component.key("driven_by")] = " + ".join(
                each.title + " (also added to the series)" * each.added for each in names
            )
    for rho, psi in shapes_of(model):
        if model._settings[rho] == 1:
            del rows[psi]
    return [*rows.items(), *((key, str(value)) for key, value in model._options.items())]
