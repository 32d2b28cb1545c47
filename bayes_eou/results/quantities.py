"""The quantities that every result reports, under the same names, with their units."""

from dataclasses import dataclass

import numpy as np

from bayes_eou.data.series import Series
from bayes_eou.model.components import (
    NOISE,
    OFFSETS,
    SLOPES,
    Model,
    Oscillation,
    oscillations_of,
    settings_of,
)
from bayes_eou.model.values import Values, process_of
from bayes_eou.process.geometry import wrap_orientation
from bayes_eou.support.arrays import Floats

# {v} is the unit of the values and {t} that of time.
_UNITS = {
    "alpha": "1/{t}",
    "beta": "rad/{t}",
    "rho": "",
    "psi": "rad",
    "A2": "{v}^2/{t}",
    "alpha1": "1/{t}",
    "beta1": "rad/{t}",
    "alpha2": "rad/{t}",
    "beta2": "rad/{t}",
    "sigma2": "{v}^2/{t}",
    "eccentricity": "",
    "period": "{t}",
    "Q": "",
}
_BACKGROUND_UNITS = (
    {NOISE: "{v}"} | dict.fromkeys(OFFSETS, "{v}") | dict.fromkeys(SLOPES, "{v}/{t}")
)


@dataclass(frozen=True)
class Quantity:
    """``role`` is the name without a prefix; ``part`` is None for the noise and the trend."""

    name: str
    role: str
    part: Oscillation | None

    def unit(self, series: Series) -> str:
        value = series.unit or "value"
        time = series.time_unit or "time"
        template = (_UNITS if self.part else _BACKGROUND_UNITS)[self.role]
        return template.format(
            v=value if value.isalnum() or template == "{v}" else f"({value})", t=time
        )


def quantities_of(model: Model) -> list[Quantity]:
    """Everything reported for a model. A component that does not turn has no period."""
    settings = settings_of(model)
    return [
        Quantity(part.key(role), role, part)
        for part in oscillations_of(model)
        for role in _UNITS
        if role != "period" or settings.get(part.key("beta")) != 0
    ] + [Quantity(key, key, None) for key in _BACKGROUND_UNITS if key in settings]


def derive(model: Model, values: Values) -> dict[str, Floats]:
    """Every reported quantity, from the parameters as the model states them."""
    processes = {part: process_of(part, values) for part in oscillations_of(model)}
    derived = {}
    for quantity in quantities_of(model):
        if quantity.name in settings_of(model) or quantity.part is None:
            value = values[quantity.name]
        else:
            value = getattr(processes[quantity.part], quantity.role)
        derived[quantity.name] = np.array(
            wrap_orientation(value) if quantity.role == "psi" else value, dtype=float
        )
    return derived


def is_constant(samples: Floats) -> bool:
    return bool(np.all(samples == samples.flat[0]))
