"""The quantities that every result reports, under the same names, with their units."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_eou.data.series import Series
from bayes_eou.model.component import Component
from bayes_eou.model.model import Model, components_of, settings_of
from bayes_eou.model.oscillator import Oscillator
from bayes_eou.model.roles import Domain, Role, Values
from bayes_eou.process.geometry import wrap_angle
from bayes_eou.support.arrays import Floats

# The Chandler wobble faded from about that year.
CHANGE_YEAR = 2015


@dataclass(frozen=True)
class Quantity:
    """``role`` is the name without a prefix."""

    name: str
    role: str
    component: Component

    @property
    def nature(self) -> Role:
        return self.component.nature(self.role)

    @property
    def turn(self) -> float:
        """The period of an angle, and 0 for anything else."""
        return self.nature.turn

    def unit(self, series: Series) -> str:
        return unit_text(self.nature.unit, series.unit, series.time_unit)


def unit_text(template: str, unit: str, time_unit: str) -> str:
    value = unit or "value"
    return template.format(
        v=value if value.isalnum() or template == "{v}" else f"({value})", t=time_unit or "time"
    )


def rotary_roles(series: Series) -> tuple[str, str]:
    """Of the clockwise part and the anticlockwise one."""
    if series.polar_motion:
        return "prograde", "retrograde"
    if series.pole_offsets:
        return "retrograde", "prograde"
    return "clockwise_amplitude", "anticlockwise_amplitude"


def phase_role(rotary_role: str) -> str:
    return rotary_role.removesuffix("_amplitude") + "_phase"


def phase_epoch(series: Series) -> float:
    """The time at which an oscillation's mean phase is stated."""
    return 2000.0 if series.polar_motion else 0.0


def realised_roles(component: Component, series: Series) -> dict[str, Role]:
    """What the path of a component that turns may give, beyond its parameters."""
    steady = not isinstance(component, Oscillator)
    # These lengths may be near 0, so none is a scale, which studies would take in logarithms.
    mean = "" if steady else "Axes and amplitudes are root mean squares over the record."
    if series.channels == 1:
        mean = "" if steady else "An oscillation's amplitude is a root mean square over the record."
        return {"amplitude": Role("{v}", convention=mean)}
    roles = {
        "semi_major": Role("{v}", noun="semi-major axis", convention=mean),
        "semi_minor": Role("{v}", noun="semi-minor axis", convention=mean),
    }
    for role in rotary_roles(series):
        noun = role.removesuffix("_amplitude") + " amplitude"
        roles[role] = Role("{v}", noun=noun, convention=mean)
    if steady:
        return roles
    roles |= {phase_role(role): Role("rad", Domain.PHASE) for role in rotary_roles(series)}
    if series.polar_motion and component.name == "chandler":
        ratio = f"The amplitude ratio is the mean since {CHANGE_YEAR} over the mean before."
        roles["amplitude_ratio"] = Role("", Domain.POSITIVE, convention=ratio)
    return roles


def quantities_of(model: Model, *, latent: bool = False) -> list[Quantity]:
    """Those that a table shows, and if asked, the others that a result keeps."""
    return [
        Quantity(component.key(role), role, component)
        for component in components_of(model)
        for role in component.quantities(component.own(settings_of(model)))
        if latent or not component.nature(role).latent
    ]


def estimated(model: Model, samples: Any) -> list[Quantity]:
    """Those that vary among the samples, in one parameterisation."""
    return [
        quantity
        for quantity in quantities_of(model)
        if not quantity.nature.restates and not is_constant(np.asarray(samples[quantity.name]))
    ]


def derive(model: Model, values: Values) -> dict[str, Floats]:
    """Every reported quantity, from the parameters as the model states them."""
    stated = {key: np.asarray(values[key], dtype=float) for key in settings_of(model)}
    found = {
        component: component.derive(component.own(stated)) | component.own(stated)
        for component in components_of(model)
    }
    derived = {}
    for quantity in quantities_of(model, latent=True):
        value = found[quantity.component][quantity.role]
        derived[quantity.name] = np.array(
            wrap_angle(value, 0.0, quantity.turn) if quantity.turn else value, dtype=float
        )
    return derived


def is_constant(samples: Floats) -> bool:
    return bool(np.all(samples == samples.flat[0]))
