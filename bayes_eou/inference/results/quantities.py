"""The quantities that every result reports, under the same names, with their units."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_eou.data.series import Series
from bayes_eou.model.component import Component
from bayes_eou.model.model import Model, components_of, settings_of
from bayes_eou.model.roles import Role, Values
from bayes_eou.process.geometry import wrap_angle
from bayes_eou.support.arrays import Floats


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
        value, template = series.unit or "value", self.nature.unit
        return template.format(
            v=value if value.isalnum() or template == "{v}" else f"({value})",
            t=series.time_unit or "time",
        )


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
