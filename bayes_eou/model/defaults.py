"""Default priors, from the record's length, step, variance and mean, and from the band."""

import dataclasses
import math

import numpy as np

from bayes_eou.model.band import Band
from bayes_eou.model.components import (
    NOISE,
    OFFSETS,
    SLOPES,
    Model,
    is_circular,
    options_of,
    oscillations_of,
    settings_of,
)
from bayes_eou.model.prior_text import Call
from bayes_eou.model.priors import Prior, Setting
from bayes_eou.model.survey import Survey


def _default(family: str, *arguments: float) -> Prior:
    return Prior(Call(family, tuple(map(float, arguments))), default=True)


def offset_reach(survey: Survey) -> float:
    """The standard deviation of an offset about which nothing is known."""
    return 10 * math.sqrt(survey.raw_variance)


def with_defaults(model: Model, survey: Survey, band: Band) -> Model:
    """The model with a value or a prior for every parameter, and a sense for every period."""
    nyquist = math.pi / survey.short_step
    low, high = -nyquist, nyquist
    if band is not None:
        low, high = max(low, 2 * math.pi * band[0][0]), min(high, 2 * math.pi * band[-1][1])
    # Damping times from the fastest cycle to the whole record lie within one sd of the centre.
    slowest, fastest = 1 / survey.duration, max(abs(low), abs(high))
    damping = math.sqrt(slowest * fastest)
    spread = round(max(2.0, math.log(fastest / slowest) / 2), 1)
    reach = offset_reach(survey)
    by_role = {
        "alpha": _default("LogNormal", math.log(damping), spread),
        "beta": _default("Uniform", low, high),
        # A density that vanishes at the circle, as Stretch's does, would miss round ellipses.
        "rho": _default("Uniform", 0, 1),
        "psi": _default("Uniform", -math.pi / 2, math.pi / 2),
        "A2": _default("LogNormal", math.log(2 * damping * survey.variance), spread + 1.5),
        "Q": _default("LogNormal", math.log(fastest / (4 * damping)), spread + 1),
        "period": _default("LogNormal", math.log(2 * math.pi / damping), spread),
    }
    defaults: dict[str, Setting] = {
        NOISE: _default("LogNormal", math.log(math.sqrt(survey.variance) / 10), 2.5)
    }
    for axis in range(2):
        defaults[OFFSETS[axis]] = _default("Normal", survey.offset[axis], reach)
        defaults[SLOPES[axis]] = _default("Normal", 0, reach / survey.duration)
    settings = dict(settings_of(model))
    for part in oscillations_of(model):
        defaults |= {part.key(role): by_role[role] for role in part.roles}
        if is_circular(model, part):
            settings[part.key("psi")] = 0.0
    settings = {key: defaults[key] if given is None else given for key, given in settings.items()}
    parts = tuple(
        dataclasses.replace(part, sense=_stronger_side(survey, settings[part.key("period")]))
        if part.lacks_sense
        else part
        for part in oscillations_of(model)
    )
    return Model(parts, settings, options_of(model))


def _stronger_side(survey: Survey, period: Setting) -> int:
    ends = period.ppf([0.975, 0.025]) if isinstance(period, Prior) else np.full(2, period)
    frequency, coefficients = survey.transform
    low, high = 1 / ends + np.array([-2, 2]) / survey.duration
    power = np.abs(coefficients) ** 2
    near = (frequency > max(low, 0)) & (frequency <= high)
    return 1 if power[near].sum() >= power[::-1][near].sum() else -1
