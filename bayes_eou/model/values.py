"""Values of a model's parameters, fixed or drawn, and series simulated from them."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayes_eou.data.series import Series, as_xy, as_z, at_times
from bayes_eou.linear.simulation import noise_path, path_of, state_paths, wildness
from bayes_eou.model.copies import rebuilt, with_circles_held
from bayes_eou.model.defaults import STANDARD
from bayes_eou.model.forcing import Response
from bayes_eou.model.harmonics import coefficients_in, harmonics_of, less, waves_of
from bayes_eou.model.measured import over
from bayes_eou.model.model import (
    Model,
    channels_of,
    components_of,
    displaced_of,
    require_model,
    settings_of,
    shapes_of,
)
from bayes_eou.model.priors import Derived, Prior
from bayes_eou.model.queries import natures_of, oscillators_of, priors_of
from bayes_eou.model.roles import Values
from bayes_eou.model.schedule import Schedule, changes_in, with_means
from bayes_eou.model.structure import mean_functions, system_of
from bayes_eou.model.survey import midpoint
from bayes_eou.process.eou import Seed
from bayes_eou.process.geometry import wrap_angle
from bayes_eou.support.arrays import Floats
from bayes_eou.support.errors import EOUError, whole_number
from bayes_eou.support.seeds import generator

# Enough for priors that allow a process one time in twenty.
_MOST_REDRAWS = 400


def with_values_fixed(model: Model, purpose: str) -> Model:
    """Or an error that names what has no number. Latent parameters stay random."""
    if any(component.lacks_sense for component in oscillators_of(model)):
        raise EOUError(f'{purpose} needs rotation="clockwise" or "anticlockwise" for a period.')
    # The psi of a circular fit still counts as 0 here, where it cannot be free.
    held = {
        key: 0.0 for key in displaced_of(model) if not isinstance(settings_of(model)[key], float)
    }
    model, natures = with_circles_held(rebuilt(model, settings=held)), natures_of(model)
    free = [k for k, each in settings_of(model).items() if isinstance(each, Prior | None)]
    if stated := ", ".join(key for key in free if not natures[key].latent):
        raise EOUError(f"{purpose} needs a number for every parameter; give one for {stated}.")
    return rebuilt(model, settings=dict.fromkeys(free, STANDARD))


def fixed_values(
    model: Model, purpose: str, rng: np.random.Generator | None = None
) -> dict[str, float]:
    """With a generator, any latent parameters are drawn."""
    model = with_values_fixed(model, purpose)
    if (latent := list(priors_of(model))) and rng is None:
        raise EOUError(
            f"{purpose} needs one course for a parameter that varies; give Varying its "
            f"coefficients, or {latent[0]} to {latent[-1]} from the params of eou.mle."
        )
    drawn = {key: rng.standard_normal() for key in latent} if rng else {}
    return with_means(model, {**settings_of(model), **drawn})


def draw_values(model: Model, rng: np.random.Generator, size: Any) -> dict[str, Floats]:
    """Draws from the priors of a model whose defaults are filled in, where a process exists."""

    def drawn() -> dict[str, Floats]:
        return {
            key: setting.draw(rng, size) if isinstance(setting, Prior) else np.full(size, setting)
            for key, setting in settings_of(model).items()
            if setting is not Derived.MEAN
        }

    values = drawn()
    for _ in range(_MOST_REDRAWS):
        kept = np.ones(size, bool)
        for _, component, change in changes_in(components_of(model)):
            kept = kept & change.is_possible(component.own(values))
        if kept.all():
            break
        values = {key: np.where(kept, values[key], new) for key, new in drawn().items()}
    else:
        raise EOUError("Under these priors a positive parameter is mostly negative; change them.")
    return with_means(model, values) | {psi: wrap_angle(values[psi]) for _, psi in shapes_of(model)}


def simulate_values(model: Model, values: Values, like: Series, rng: np.random.Generator) -> Series:
    """A series with the times, errors, missing values and labels of another."""
    rest = simulate_rest(model, values, like, rng)
    if (component := harmonics_of(model)) is None:
        return rest
    return less(rest, waves_of(component, like), -coefficients_in(component, values, rng))


def simulate_rest(model: Model, values: Values, like: Series, rng: np.random.Generator) -> Series:
    """Likewise, but without any harmonics."""
    values = {key: float(values[key]) for key in settings_of(model)}
    system = system_of(model, Schedule(model, like.t).values(values))
    functions = mean_functions(model, like.t, midpoint(like.t))
    z = path_of(system.output, state_paths(system, like.t, rng), functions)
    z = z + noise_path(system.noise, like.sigma, len(like), rng) * wildness(system, len(like), rng)
    z += Response(model, like.t, like.t).output(values)
    z = as_z(np.where(np.isnan(like.xy), np.nan, as_xy(z)), like.channels)
    return Series(z, t=like.t, sigma=like.sigma, latitude=like.latitude, **like.labels)


def simulate(
    model: Model,
    t: ArrayLike,
    *,
    seed: Seed = None,
    sigma: ArrayLike | None = None,
    channels: int | None = None,
) -> Series:
    """An exact, stationary series at any increasing times, from a model with fixed parameters.

    The times may be dates, which the series then counts in days. The constituents of ``Tides`` are
    drawn, and so is the course of a ``Varying`` parameter unless its coefficients are given.
    ``coriolis`` takes the times for days. ``sigma`` adds measurement errors of known size, which
    the series then carries. ``channels`` is 1 for x alone, or 2. Left out, it is 2 unless the model
    comes from a result for one channel.
    """
    require_model(model)
    if np.ndim(t) != 1:
        raise EOUError("t must be a vector of increasing times, such as np.arange(1000.0).")
    channels = channels_of(model) if channels is None else whole_number("channels", channels, 1, 2)
    like = at_times(np.broadcast_to(0j if channels == 2 else 0.0, np.shape(t)), t, sigma)
    model, rng = over(model, like), generator(seed)
    return simulate_values(model, fixed_values(model, "simulate", rng), like, rng)
