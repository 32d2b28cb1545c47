"""The likelihood inside a user's own PyMC model."""

from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm

from bayes_eou.data.series import Series
from bayes_eou.inference.bayes.verdict import alias_cautions
from bayes_eou.likelihood.default import is_even
from bayes_eou.likelihood.fourier import Whittle
from bayes_eou.likelihood.kalman import Kalman
from bayes_eou.likelihood.likelihoods import as_series, choose_method
from bayes_eou.likelihood.problem import Problem
from bayes_eou.model.band import Band, as_band, in_band
from bayes_eou.model.components.eou import EOU
from bayes_eou.model.components.noise import Noise
from bayes_eou.model.components.trend import Trend
from bayes_eou.model.copies import with_channels, with_circles_held
from bayes_eou.model.levels import errors_matter
from bayes_eou.model.model import Model, components_of, settings_of
from bayes_eou.model.priors import External
from bayes_eou.pymc.density import Factors, Source, stated_vector
from bayes_eou.pymc.observe import enclosing_model, with_zero_level, without_variables
from bayes_eou.pymc.stand_ins import likeliest_basin, may_alias, with_drawn_frequencies
from bayes_eou.support.errors import EOUError, notice

# The power at frequency 0 over that of its six neighbours. Chance gives 100 once in 30 million.
_MEAN_STANDS_OUT = 100
# In a shorter series those neighbours span too much of the spectrum to stand for frequency 0.
_FEWEST_ROWS = 20


def potential(
    series: Series,
    *,
    alpha: Any,
    beta: Any,
    rho: Any = 1.0,
    psi: Any = 0.0,
    A2: Any,
    noise_sd: Any = None,
    offset: Any = None,
    slope: Any = None,
    likelihood: str | None = None,
    band: Any = None,
    aliasing: bool | int = True,
    name: str | None = None,
) -> Any:
    """Add the series's log likelihood to the enclosing ``pm.Model`` as a ``pm.Potential``.

    Each of ``alpha`` to ``A2`` is a number or a PyMC variable; for several components, a list
    or a vector with one entry each. ``offset`` and ``slope`` are (x, y) pairs, as in ``Trend``.
    Left out, ``likelihood`` is "whittle", or "kalman" for a series with gaps or uneven steps.
    The value equals ``loglik`` with that likelihood, so without ``offset`` the mean is taken to be
    zero, unless it plainly is not: the series's own mean is then the offset, with a notice. Values
    that are not stationary have density zero. ``observe`` takes any model, and gives
    predictive draws and a pointwise log likelihood too.
    """
    series, context = as_series(series), enclosing_model("potential")
    components = _components({"alpha": alpha, "beta": beta, "rho": rho, "psi": psi, "A2": A2})
    if offset is None and _has_a_mean(series, as_band(band)):
        offset = _mean(series)
        notice("The series's mean is far from zero, so it is subtracted; offset= gives another.")
    model = with_channels(_model(components, noise_sd, offset, slope), series.channels)
    model = with_circles_held(model)
    asked = _default(series) if likelihood is None else likelihood
    method = choose_method(series, model, asked, band, aliasing)
    if likelihood is None:
        _notice_the_default(series, method.likelihood, method.band)
    problem = Problem(series, with_zero_level(model, method.band), method)
    # Packed now, so that a band that is empty is refused here and not while sampling.
    problem.likelihood.data_for(series.xy)
    for caution in (aliases := _alias_cautions(problem)):
        notice(caution)
    # The filter's fits always have a trend: without this one, a refit would estimate an offset.
    reported = components_of(problem.model if problem.likelihood.IN_TIME else model)
    added = tuple(
        component for component in components_of(problem.model) if component not in reported
    )
    source = Source(without_variables(problem), (), tuple(aliases), added)
    factors = Factors(source)
    total = factors(stated_vector(problem.model, {}), series.xy).sum()
    return pm.Potential(name or _unused_name(context), total)


def _default(series: Series) -> str:
    """Not the default of ``fit``: this function is asked for as the Whittle potential."""
    return Whittle.NAME if is_even(series) else Kalman.NAME


def _notice_the_default(series: Series, likelihood: str, band: Band) -> None:
    if likelihood == Kalman.NAME:
        notice('The series is irregular or has missing values, so "kalman" is the likelihood.')
    elif errors_matter(series, band):
        notice(
            "The Whittle potential does not use the series's stated errors; pass "
            'likelihood="kalman" to use them, or likelihood="whittle" to leave them out.'
        )


def _alias_cautions(problem: Problem) -> list[str]:
    problem = replace(problem, model=with_drawn_frequencies(problem.model))
    if not may_alias(problem):
        return []
    try:
        basin = likeliest_basin(problem)
    except EOUError:
        # A series too short to show a peak on its own may still be one of many.
        return []
    return alias_cautions(basin.objective.problem, basin.values)


def _entries(role: str, given: Any) -> list[Any]:
    if isinstance(given, list | tuple) or (isinstance(given, np.ndarray) and given.ndim):
        entries = list(given)
    elif getattr(given, "ndim", 0) == 1:
        entries = [given[index] for index in range(int(given.shape[0].eval()))]
    else:
        entries = [given]
    if any(isinstance(entry, str) or getattr(entry, "ndim", 0) for entry in entries):
        raise EOUError(f"{role} must be a number, a PyMC variable, or a list or vector of them.")
    return entries


def _components(parameters: dict[str, Any]) -> list[dict[str, Any]]:
    columns = {role: _entries(role, given) for role, given in parameters.items()}
    count = max(map(len, columns.values()))
    for role, entries in columns.items():
        if len(entries) not in (1, count):
            raise EOUError(f"{role} has {len(entries)} entries; give one, or one each for {count}.")
    return [{role: each[i % len(each)] for role, each in columns.items()} for i in range(count)]


def _pair(role: str, given: Any) -> list[Any]:
    if isinstance(given, complex):
        return [given.real, given.imag]
    entries = _entries(role, 0.0 if given is None else given)
    if len(entries) > 2:
        raise EOUError(f"{role} takes one value or an (x, y) pair, not {len(entries)} values.")
    return [entries[0], entries[-1]]


def _model(components: list[dict[str, Any]], noise_sd: Any, offset: Any, slope: Any) -> Model:
    models: list[Model] = [
        EOU(str(i + 1) if len(components) > 1 else "", **given)
        for i, given in enumerate(components)
    ]
    if noise_sd is not None:
        models.append(Noise(noise_sd))
    if offset is not None or slope is not None:
        models.append(Trend(_pair("offset", offset), _pair("slope", slope)))
    model = sum(models[1:], models[0])
    for key, setting in settings_of(model).items():
        if not isinstance(setting, float | External):
            raise EOUError(f"{key} must be a number or a PyMC variable; eou.observe takes priors.")
    return model


def _has_a_mean(series: Series, band: Band) -> bool:
    if not in_band(np.zeros(1), band)[0] or len(series) <= _FEWEST_ROWS:
        return False
    power = np.abs(np.fft.fft(np.nan_to_num(series.z - _mean(series)))[np.r_[-3:0, 1:4]]) ** 2
    return bool(abs(len(series) * _mean(series)) ** 2 > _MEAN_STANDS_OUT * power.mean())


def _mean(series: Series) -> complex:
    return complex(*(np.nansum(series.xy, axis=0) / np.maximum(np.isfinite(series.xy).sum(0), 1)))


def _unused_name(context: Any) -> str:
    taken = {name.rpartition("::")[2] for name in context.named_vars}
    names = ("eou" if i == 1 else f"eou_{i}" for i in range(1, len(taken) + 2))
    return next(name for name in names if name not in taken)
