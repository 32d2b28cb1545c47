"""Values of a model's parameters, fixed or drawn, and series simulated from them."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayes_eou.data.series import Series
from bayes_eou.linear.simulation import noise_path, path_of, state_paths
from bayes_eou.model.component import Values
from bayes_eou.model.forcing import Response
from bayes_eou.model.model import (
    Model,
    displaced_of,
    oscillators_of,
    require_model,
    settings_of,
    shapes_of,
    with_circles_held,
)
from bayes_eou.model.priors import Prior
from bayes_eou.model.structure import mean_functions, system_of
from bayes_eou.model.survey import midpoint
from bayes_eou.process.eou import Seed
from bayes_eou.process.geometry import wrap_angle
from bayes_eou.support.arrays import Floats
from bayes_eou.support.errors import EOUError
from bayes_eou.support.seeds import generator


def fixed_values(model: Model, purpose: str) -> dict[str, float]:
    if any(component.lacks_sense for component in oscillators_of(model)):
        raise EOUError(f'{purpose} needs rotation="clockwise" or "anticlockwise" for a period.')
    settings = settings_of(with_circles_held(model))
    # The psi of a circular fit still counts as 0 here, where it cannot be free.
    values = dict.fromkeys(displaced_of(model), 0.0)
    values |= {key: value for key, value in settings.items() if isinstance(value, float)}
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
    return values | {psi: wrap_angle(values[psi]) for _, psi in shapes_of(model)}


def simulate_values(model: Model, values: Values, like: Series, rng: np.random.Generator) -> Series:
    """A series with the times, errors, missing values and labels of another."""
    system = system_of(model, {key: float(values[key]) for key in settings_of(model)})
    functions = mean_functions(model, like.t, midpoint(like.t))
    z = path_of(system.output, state_paths(system, like.t, rng), functions)
    z = z + noise_path(system.noise, like.sigma, len(like), rng)
    z += Response(model, like.t, like.t).output(system)
    z.view(float)[np.isnan(like.xy).ravel()] = np.nan
    return Series(z, t=like.t, sigma=like.sigma, **like.labels)


def simulate(
    model: Model, t: ArrayLike, *, seed: Seed = None, sigma: ArrayLike | None = None
) -> Series:
    """An exact, stationary series at any increasing times, from a model with fixed parameters.

    ``sigma`` adds measurement errors of known size, which the series then carries.
    """
    values = fixed_values(require_model(model), "simulate")
    if np.ndim(t) != 1:
        raise EOUError("t must be a vector of increasing times, such as np.arange(1000.0).")
    like = Series(np.broadcast_to(0j, np.shape(t)), t=t, sigma=sigma)
    return simulate_values(model, values, like, generator(seed))
