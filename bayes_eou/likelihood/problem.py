"""One estimation problem: checked data, a model with its defaults filled in, and a likelihood."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayes_eou.data.series import Series, fingerprint
from bayes_eou.likelihood import fourier_kernel
from bayes_eou.likelihood.likelihoods import (
    Kernel,
    Method,
    Unset,
    as_series,
    build_kernel,
    choose_method,
)
from bayes_eou.model.band import describe_band, in_band
from bayes_eou.model.components import (
    OFFSETS,
    SLOPES,
    Model,
    as_model,
    options_of,
    oscillations_of,
    priors_of,
    settings_of,
)
from bayes_eou.model.defaults import with_defaults
from bayes_eou.model.survey import Survey
from bayes_eou.support.errors import EOUError, notice

_FEWEST_ROWS = 8
# Squares of variances must stay within the range of a double.
_SCALES = (1e-40, 1e40)


@dataclass(frozen=True, eq=False)
class Problem:
    """``guessed_senses`` names the components whose sense of rotation the search may reverse."""

    series: Series
    model: Model
    method: Method
    guessed_senses: tuple[str, ...] = ()

    @property
    def keeps_zero(self) -> bool:
        """Without a stated offset the mean is unknown, and frequency 0 says nothing else."""
        return OFFSETS[0] in settings_of(self.model)

    @cached_property
    def kernel(self) -> Kernel:
        return build_kernel(self.series, self.model, self.method, keep_zero=self.keeps_zero)

    @cached_property
    def kernel_by_rows(self) -> Kernel:
        """The same likelihood, never in its constant-time form."""
        if self.kernel.name != "lag":
            return self.kernel
        return build_kernel(
            self.series, self.model, self.method, keep_zero=self.keeps_zero, by_rows=True
        )

    @cached_property
    def survey(self) -> Survey:
        return survey_of(self.series, self.model)

    @property
    def observations(self) -> int:
        """How many real numbers the likelihood sees."""
        if self.kernel.name != "fourier":
            dropped = 2 * (self.kernel.name == "lag" and not self.keeps_zero)
            return 2 * len(self.series) - self.series.missing - dropped
        rows = fourier_kernel.rows_of(self.kernel.data)
        return round(2 * rows[:, [fourier_kernel.WEIGHT_1, fourier_kernel.WEIGHT_2]].sum())

    def describe(self) -> str:
        method = self.method
        text = f'"{method.likelihood}" likelihood'
        if method.likelihood != "kalman":
            text += f", {describe_band(method.band, self.series.time_unit)}"
        if method.aliasing is not True:
            text += f", {int(method.aliasing) or 'no'} aliases"
        return text


def differences(first: Problem, second: Problem) -> list[str]:
    """Which of "data", "band", "likelihood" and "model" differ. Priors alone do not count."""

    def structure(model: Model) -> Any:
        fixed = {key: v for key, v in settings_of(model).items() if key not in priors_of(model)}
        return [part.name for part in oscillations_of(model)], fixed, len(settings_of(model))

    one, two = first.method, second.method
    same = {
        "data": fingerprint(first.series) == fingerprint(second.series),
        "band": one.band == two.band,
        "likelihood": (one.likelihood, repr(one.aliasing)) == (two.likelihood, repr(two.aliasing)),
        "model": structure(first.model) == structure(second.model),
    }
    return [what for what, agrees in same.items() if not agrees]


def pose(
    series: Series,
    model: Model | None = None,
    likelihood: str | None = None,
    band: Any = Unset.BAND,
    aliasing: bool | int | None = None,
) -> Problem:
    series, model = as_series(series), as_model(model)
    _check_series(series)
    method = choose_method(series, model, likelihood, band, aliasing)
    model = _with_unknown_mean(model, method)
    survey = survey_of(series, model)
    _check_variation(survey)
    # Built first for its own error, since an empty band has no default priors.
    keep_zero = OFFSETS[0] in settings_of(model)
    kernel = build_kernel(series, model, method, keep_zero=keep_zero)
    problem = Problem(series, model, method)
    vars(problem).update(kernel=kernel)
    free = sum(not isinstance(setting, float) for setting in settings_of(model).values())
    if problem.observations <= max(free, 4):
        raise EOUError(
            f"The likelihood sees only {problem.observations} numbers for {free} parameters; "
            "widen the band, give a longer series or fix some parameters."
        )
    guessed = tuple(part.name for part in oscillations_of(model) if part.lacks_sense)
    problem = Problem(series, with_defaults(model, survey, method.band), method, guessed)
    vars(problem).update(kernel=kernel, survey=survey)
    if not priors_of(problem.model):
        raise EOUError("Every parameter is fixed; free one, or use eou.loglik for the density.")
    return problem


def survey_of(series: Series, model: Model) -> Survey:
    return Survey(series, detrend=any(settings_of(model).get(key, 0) != 0 for key in SLOPES))


def _with_unknown_mean(model: Model, method: Method) -> Model:
    """The filter estimates an offset. A band leaves frequency 0 out, unless one is stated."""
    settings = dict(settings_of(model))
    stated = any(settings.get(key) is not None for key in OFFSETS)
    if method.likelihood == "kalman":
        settings = dict.fromkeys(OFFSETS) | dict.fromkeys(SLOPES, 0.0) | settings
    elif not stated or not in_band(np.zeros(1), method.band)[0]:
        if stated:
            notice("The band leaves out frequency 0, so the trend's offset plays no part.")
        settings = {key: value for key, value in settings.items() if key not in OFFSETS}
    return Model(oscillations_of(model), settings, options_of(model))


def _check_series(series: Series) -> None:
    seen = len(series) - np.isnan(series.xy).sum(axis=0) if series.missing else [len(series)] * 2
    for name, count, values in zip("xy", seen, series.xy.T, strict=True):
        if count < _FEWEST_ROWS:
            raise EOUError(
                f"The series is too short: it has {count} values of {name}, and a fit needs at "
                f"least {_FEWEST_ROWS}."
            )
        if np.nanmin(values) == np.nanmax(values):
            raise EOUError(
                f"The series is constant in {name}, so it traces no ellipse; check that the right "
                "columns were read."
            )
        if not _SCALES[0] < np.nanmax(np.abs(values)) < _SCALES[1]:
            raise EOUError(f"The values of {name} are too large or small to square; rescale them.")


def _check_variation(survey: Survey) -> None:
    x, y = survey.residuals
    if survey.variance <= 1e-24 * survey.raw_variance:
        raise EOUError("The series is constant apart from its trend; check the columns read.")
    if np.mean(x * y) ** 2 >= (1 - 1e-12) * np.mean(x**2) * np.mean(y**2):
        raise EOUError(
            "x and y lie exactly on one line, so they trace no ellipse; check that two different "
            "columns were read."
        )
