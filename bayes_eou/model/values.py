"""From values of a model's parameters, as stated, to processes and simulated series."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayes_eou.data.series import Series
from bayes_eou.model.components import (
    NOISE,
    OFFSETS,
    SLOPES,
    Model,
    Oscillation,
    as_model,
    is_circular,
    oscillations_of,
    settings_of,
)
from bayes_eou.model.priors import Prior
from bayes_eou.model.survey import midpoint
from bayes_eou.process.eou import Process, Seed
from bayes_eou.process.geometry import wrap_orientation
from bayes_eou.process.paths import complex_normal
from bayes_eou.support.arrays import Complexes, Floats
from bayes_eou.support.errors import EOUError
from bayes_eou.support.seeds import generator

Values = Mapping[str, Any]
"""Numbers or arrays by parameter name. Names that the model does not state are ignored."""


def process_of(part: Oscillation, values: Values) -> Process:
    damping, beta, rho, psi, a2 = (np.asarray(values[key], dtype=float) for key in part.keys)
    if part.frequency == "period":
        beta = part.sense * 2 * np.pi / beta
    alpha = np.abs(beta) / (2 * damping) if part.damping == "Q" else damping
    return Process(alpha, beta, rho, psi, a2)


def beta_logpdf(part: Oscillation, prior: Prior, beta: ArrayLike) -> Floats:
    """The log density, less a constant, that a prior on beta or on the period gives to beta."""
    if part.frequency == "beta":
        return prior.logpdf(beta)
    speed = np.abs(beta)
    density = prior.logpdf(2 * np.pi / speed) - 2 * np.log(speed)
    return np.where(part.sense * np.sign(beta) > 0, density, -np.inf)


def trend_of(values: Values, elapsed: Floats) -> Complexes:
    """The trend, at times counted from the middle of the record."""
    x, y = (
        values.get(offset, 0.0) + values.get(slope, 0.0) * elapsed
        for offset, slope in zip(OFFSETS, SLOPES, strict=True)
    )
    return np.asarray(x + 1j * y)


def fixed_values(model: Model, purpose: str) -> dict[str, float]:
    settings = dict(settings_of(model))
    for part in oscillations_of(model):
        if is_circular(model, part):
            settings[part.key("psi")] = 0.0
        if part.lacks_sense:
            raise EOUError(f'{purpose} needs rotation="clockwise" or "anticlockwise" for a period.')
    values = {key: value for key, value in settings.items() if isinstance(value, float)}
    if len(values) < len(settings):
        free = ", ".join(key for key in settings if key not in values)
        raise EOUError(f"{purpose} needs a number for every parameter; give one for {free}.")
    return values


def draw_values(model: Model, rng: np.random.Generator, size: Any) -> dict[str, Floats]:
    """Draws from the priors of a model whose defaults are filled in."""
    values = {
        key: setting.draw(rng, size) if isinstance(setting, Prior) else np.full(size, setting)
        for key, setting in settings_of(model).items()
    }
    for part in oscillations_of(model):
        values[part.key("psi")] = wrap_orientation(values[part.key("psi")])
    return values


def simulate_values(model: Model, values: Values, like: Series, rng: np.random.Generator) -> Series:
    """A series with the times, errors, missing values and labels of another."""
    z = trend_of(values, like.t - midpoint(like.t))
    for part in oscillations_of(model):
        z = z + process_of(part, values).simulate(like.t, rng)
    z = z + white_noise(values, like, rng)
    z.view(float)[np.isnan(like.xy).ravel()] = np.nan
    return Series(z, t=like.t, sigma=like.sigma, **like.labels)


def white_noise(values: Values, like: Series, rng: np.random.Generator) -> Complexes:
    """The model's noise plus the series's known errors."""
    sd = np.hypot(values.get(NOISE, 0.0), 0.0 if like.sigma is None else like.sigma)
    unit = complex_normal(rng, len(like)).view(float).reshape(-1, 2) * np.sqrt(2)
    return (unit * np.nan_to_num(sd)).view(complex)[:, 0]


def simulate(
    model: Model, t: ArrayLike, *, seed: Seed = None, sigma: ArrayLike | None = None
) -> Series:
    """An exact, stationary series at any increasing times, from a model with fixed parameters.

    ``sigma`` adds measurement errors of known size, which the series then carries.
    """
    values = fixed_values(as_model(model), "simulate")
    if np.ndim(t) != 1:
        raise EOUError("t must be a vector of increasing times, such as np.arange(1000.0).")
    like = Series(np.broadcast_to(0j, np.shape(t)), t=t, sigma=sigma)
    return simulate_values(model, values, like, generator(seed))
