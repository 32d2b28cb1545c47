"""Default priors, from the record's length, step, variance and mean, and from the band."""

import math

import numpy as np

from bayes_eou.model.band import Band
from bayes_eou.model.copies import rebuilt, with_circles_held
from bayes_eou.model.model import Model, components_of, settings_of
from bayes_eou.model.oscillator import Oscillator
from bayes_eou.model.prior_text import Call
from bayes_eou.model.priors import Prior, Setting
from bayes_eou.model.scales import Scales
from bayes_eou.model.survey import Survey


def default(family: str, *arguments: float) -> Prior:
    return Prior(Call(family, tuple(map(float, arguments))), default=True)


STANDARD = default("Normal", 0, 1)


def log_normal(median: float, spread: float) -> Prior:
    return default("LogNormal", math.log(median), spread)


def from_below(prior: Prior, least: float) -> Prior:
    return Prior(Call("Truncated", (prior.call, float(f"{least:.3g}"), math.inf)), default=True)


def displacement(scales: Scales, *, added: bool) -> Prior:
    """Of x or y. A driver reaches the series through a gain, which may be far below 1."""
    reach = 3 * np.sqrt(scales.survey.raw_variance)
    return default("Normal", 0, reach) if added else default("StudentT", 1, 0, 3 * reach)


def _scales(survey: Survey, band: Band, has_noise: bool) -> Scales:
    nyquist = math.pi / survey.short_step
    low, high = -nyquist, nyquist
    if survey.series.channels == 1:
        # It shows no sense of rotation, and its band is mirrored.
        low, band = 0.0, band and tuple(each for each in band if each[1] >= 0)
    if band is not None:
        low, high = max(low, 2 * math.pi * band[0][0]), min(high, 2 * math.pi * band[-1][1])
    slowest, fastest = 1 / survey.duration, max(abs(low), abs(high))
    spread = round(max(2.0, math.log(fastest / slowest) / 2), 1)
    return Scales(survey, low, high, fastest, math.sqrt(slowest * fastest), spread, has_noise)


def with_defaults(model: Model, survey: Survey, band: Band) -> Model:
    """The model with a value or a prior for every parameter, and a sense for every period."""
    has_noise = not isinstance(settings_of(model).get("noise_sd", 0.0), float)
    model, scales = with_circles_held(model), _scales(survey, band, has_noise)
    components, settings = [], dict(settings_of(model))
    for component in components_of(model):
        own = component.defaults(scales)
        for change in component.changes:
            own |= change.defaults(component.own(settings), own[change.role], scales)
        defaults = component.named(own)
        for rho, psi in component.shapes:
            # A density that vanishes at the circle, as Stretch's does, would miss round ellipses.
            defaults[rho] = default("Uniform", 0, 1)
            defaults[psi] = default("Uniform", -math.pi / 2, math.pi / 2)
        settings |= {key: defaults[key] for key in component.keys if settings[key] is None}
        if isinstance(component, Oscillator) and component.lacks_sense:
            period = component.typical("period", component.own(settings))
            component = component.guessing(_stronger_side(survey, period))
        components.append(component)
    return rebuilt(model, components, settings)


def _stronger_side(survey: Survey, period: Setting) -> int:
    ends = period.ppf([0.975, 0.025]) if isinstance(period, Prior) else np.full(2, period)
    frequency, coefficients = survey.transform
    low, high = 1 / ends + np.array([-2, 2]) / survey.duration
    power = np.abs(coefficients) ** 2
    near = (frequency > max(low, 0)) & (frequency <= high)
    return 1 if power[near].sum() >= power[::-1][near].sum() else -1
