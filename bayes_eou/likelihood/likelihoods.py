"""The likelihoods by name, and the choice among them."""

import enum
from typing import Any

import numpy as np

from bayes_eou.data.series import Series
from bayes_eou.data.units import time_unit_named
from bayes_eou.likelihood.base import Likelihood, Method
from bayes_eou.likelihood.default import default_likelihood, in_time_only, is_even
from bayes_eou.likelihood.fourier import Debiased, Exact, Marginal, Whittle
from bayes_eou.likelihood.identifiability import check_random
from bayes_eou.likelihood.integral import Anchor, Integral, View
from bayes_eou.likelihood.kalman import Kalman
from bayes_eou.likelihood.kalman_band import NARROWEST, BandedKalman, takes_band
from bayes_eou.model.band import as_band, mirrored
from bayes_eou.model.components import as_model
from bayes_eou.model.copies import with_circles_held
from bayes_eou.model.harmonics import harmonics_of
from bayes_eou.model.levels import errors_matter
from bayes_eou.model.measured import aligned, over
from bayes_eou.model.model import Model, options_of, orbiting
from bayes_eou.model.queries import is_circular
from bayes_eou.model.structure import has_outliers, theta_of
from bayes_eou.model.values import fixed_values
from bayes_eou.process.eou import alias_count
from bayes_eou.support.errors import EOUError, LostPrecision, notice, unknown

LIKELIHOODS: dict[str, type[Likelihood]] = {
    kind.NAME: kind for kind in (Whittle, Marginal, Debiased, Exact, Kalman)
}


class Unset(enum.Enum):
    """A band left out, which differs from None (every frequency) when a model file has one."""

    BAND = "the model file's, or every frequency"


def as_series(series: Any) -> Series:
    if not isinstance(series, Series):
        raise EOUError(
            f"Expected a Series, not a {type(series).__name__}; make one with "
            "eou.Series(z, dt=...) or eou.read(...)."
        )
    return series


def _kind(name: Any) -> type[Likelihood]:
    if not isinstance(name, str) or name not in LIKELIHOODS:
        raise unknown("likelihood", name, LIKELIHOODS)
    return LIKELIHOODS[name]


def _check_time_unit(series: Series, stated: str) -> None:
    if stated and series.time_unit and time_unit_named(stated) != time_unit_named(series.time_unit):
        raise EOUError(
            f"The model file's unit of time is {stated!r}, and the series's is "
            f"{series.time_unit!r}; read the series with time_unit={stated!r}."
        )


def _span_without_gaps(series: Series) -> str:
    """The longest, as a remedy, if it is a fair part of the record."""
    t = series.t[~np.isnan(series.z)]
    steps = np.diff(t)
    if len(t) < 3:
        return ""
    ends = np.r_[-1, np.flatnonzero(np.abs(steps / np.median(steps) - 1) > 1e-3), len(steps)]
    longest = int(np.argmax(np.diff(ends)))
    first, last = ends[longest] + 1, ends[longest + 1]
    if 5 * (last - first) < len(t):
        return ""
    start, end = t[first] - steps[first] / 2, t[last] + steps[first] / 2
    return f", or take the {last - first + 1:,} even rows of series.between({start:.9g}, {end:.9g})"


def _band_refused(series: Series, reason: str) -> EOUError:
    rule = (
        '"kalman" can leave out only the highest frequencies, of times on a grid with few long '
        f"gaps: a band (-f, f) with f at least {NARROWEST:.0%} of the Nyquist frequency"
    )
    if not is_even(series):
        return EOUError(
            f"The series has a gap or an uneven step, and {rule}; give such a band or none"
            f"{_span_without_gaps(series)}."
        )
    if reason:
        return EOUError(f"In this model {reason}, and {rule}; give such a band, or band=None.")
    return EOUError(f'{rule}; give such a band or none, or use "exact".')


def choose_method(
    series: Series, model: Model, likelihood: str | None, band: Any, aliasing: bool | int | None
) -> Method:
    """Settle and check what a call asked for, with the model file's choices as fallbacks."""
    options = dict(options_of(model))
    if not orbiting(model):
        raise EOUError("The model has no oscillation; add eou.EOU() to it.")
    _check_time_unit(series, str(options.get("time_unit", "")))
    if likelihood is not None and not _kind(likelihood).COUNTS_ALIASES:
        options.pop("aliasing", None)
        too_narrow = _kind(likelihood).IN_TIME and not takes_band(series, options.get("band"))
        if too_narrow and options.pop("band", None) and band is Unset.BAND:
            notice(
                f'"{likelihood}" uses all frequencies, also those outside the model file\'s band.'
            )
    band = as_band(options.get("band") if band is Unset.BAND else band)
    band = mirrored(band) if series.channels == 1 else band
    aliasing = options.get("aliasing", True) if aliasing is None else aliasing
    aliasing = True if alias_count(aliasing) is None else np.asarray(aliasing).item()
    likelihood = options.get("likelihood") if likelihood is None else likelihood
    by_default = likelihood is None
    if likelihood is None:
        likelihood = default_likelihood(series, model, band, aliasing).NAME
        if not is_even(series):
            notice('The series is irregular or has missing values, so "kalman" is the likelihood.')
    kind, reason = _kind(likelihood), in_time_only(model)
    if reason and not kind.IN_TIME:
        raise EOUError(
            f'"{likelihood}" cannot hold a model in which {reason}; use likelihood="kalman".'
        )
    if alias_count(aliasing) is not None and not kind.COUNTS_ALIASES:
        raise EOUError(f'"{likelihood}" always counts every alias; leave aliasing out.')
    if band is not None and has_outliers(model):
        raise EOUError(
            "A band smears each outlier over its neighbours, so a model cannot have both; give "
            "band=None, or mark the wild rows as missing and leave outliers out."
        )
    if kind.IN_TIME and band is not None and not takes_band(series, band):
        raise _band_refused(series, reason)
    kind.check_series(series)
    band = mirrored(band) if kind.SEES_ORIENTATION and not is_circular(model) else band
    return Method(likelihood, band, aliasing, by_default)


def likelihood_for(series: Series, model: Model, method: Method, *, keep_zero: bool) -> Likelihood:
    kind = _kind(method.likelihood)
    if kind is Kalman and method.band is not None:
        kind = BandedKalman
    return kind(series, with_circles_held(model), method, keep_zero=keep_zero)


def loglik(
    series: Series,
    model: Model,
    *,
    likelihood: str | None = None,
    band: Any = Unset.BAND,
    aliasing: bool | int | None = None,
) -> float:
    """The log density, constants included, under a model with every parameter fixed.

    It is the density of the band's unitary DFT coefficients (of the values themselves under
    "kalman" with no band), for a process whose mean is zero or the model's trend and lines.
    The constituents of ``Tides`` are integrated out.
    """
    model = over(aligned(as_model(model), as_series(series)), series)
    values = fixed_values(model, "loglik")
    method = choose_method(series, model, likelihood, band, aliasing)
    chosen, theta = likelihood_for(series, model, method, keep_zero=True), theta_of(model, values)
    check_random(chosen)
    gained = 0.0
    if waves := harmonics_of(model):
        integral = Integral(series, waves, Anchor(model, values), View(False, chosen.IN_TIME))
        chosen = likelihood_for(integral.rest, model, method, keep_zero=True)
        gained = integral.kernel(model).evaluate(theta)[0][0]
    try:
        chosen.check_precision(theta)
    except LostPrecision:
        if not method.may_become_a_filter:
            raise
        return loglik(series, model, likelihood=Kalman.NAME)
    if method.by_default and not chosen.IN_TIME and errors_matter(series, method.band):
        notice(
            f'"{method.likelihood}" cannot use the series\'s errors; add eou.Noise(sd) of their '
            "size, or leave the band and the aliasing out."
        )
    return float(chosen.kernel.evaluate(theta)[0][0] + gained)
