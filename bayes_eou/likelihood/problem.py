"""One estimation problem: checked data, a model with its defaults filled in, and a likelihood."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayes_eou.data.series import Series, axes_of, fingerprint
from bayes_eou.engine.program import Kernel
from bayes_eou.likelihood.base import Likelihood, Method
from bayes_eou.likelihood.default import default_band
from bayes_eou.likelihood.identifiability import check_identified
from bayes_eou.likelihood.integral import Anchor, Integral, View
from bayes_eou.likelihood.integral_kernel import added
from bayes_eou.likelihood.likelihoods import (
    LIKELIHOODS,
    Unset,
    as_series,
    choose_method,
    likelihood_for,
)
from bayes_eou.model.band import describe_band, in_band
from bayes_eou.model.components import as_model, noise, trend
from bayes_eou.model.copies import rebuilt, with_circles_held
from bayes_eou.model.defaults import with_defaults
from bayes_eou.model.harmonics import COEFFICIENTS, harmonics_of, less
from bayes_eou.model.levels import errors_matter
from bayes_eou.model.measured import aligned, over, overlap
from bayes_eou.model.model import Model, components_of, options_of, settings_of, with_drivers
from bayes_eou.model.priors import Prior
from bayes_eou.model.queries import natures_of, oscillators_of, priors_of
from bayes_eou.model.roles import Values
from bayes_eou.model.schedule import changes_in
from bayes_eou.model.structure import has_outliers, mean_functions
from bayes_eou.model.survey import Survey, midpoint
from bayes_eou.support.arrays import Floats
from bayes_eou.support.errors import EOUError, notice

# Fewer give under three numbers for each parameter of one oscillation.
_FEWEST_ROWS = 8
# Squares of variances must stay within the range of a double.
_SCALES = (1e-40, 1e40)
# Of the coefficients. They place an end of a 95% interval to 1.5% of its width.
DRAWN = 2000
# Each draw of the coefficients packs the data afresh, so several draws of the parameters share one.
_DRAWS_IN_TERMS = 500


@dataclass(frozen=True, eq=False)
class Problem:
    """``centring`` only sets the coordinates of a search; see ``optimisation.centring``.

    Harmonics are integrated out about an ``anchor``, and a posterior has draws of their
    ``coefficients`` at the anchor's mean. The ``likelihood`` is then of the series less its best
    waves, and only ``kernel`` has the whole integral.
    """

    series: Series
    model: Model
    method: Method
    centring: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    anchor: Anchor | None = None
    coefficients: Floats | None = None

    def __reduce__(self) -> Any:
        """Another process packs the data for itself."""
        return type(self), tuple(getattr(self, each.name) for each in fields(self))

    @cached_property
    def integral(self) -> Integral | None:
        if (component := harmonics_of(self.model)) is None:
            return None
        view = View(not trend.has_offset(self.model), LIKELIHOODS[self.method.likelihood].IN_TIME)
        return Integral.of(self.series, component, self.anchor, view)

    @cached_property
    def likelihood(self) -> Likelihood:
        return (
            self._about(self.integral.centre) if self.integral else self.likelihood_of(self.series)
        )

    def _about(self, coefficients: Floats) -> Likelihood:
        """Of the series less waves that have these at the anchor's mean, and follow the mean."""
        assert self.integral is not None
        coupling, waves = self.integral.coupling.of(self.model), self.integral.waves
        found = self.likelihood_of(
            less(self.series, waves, coefficients + coupling.factors @ coupling.rates)
        )
        found.imitated = coupling.rates @ waves.T
        return found

    def likelihood_of(self, series: Series) -> Likelihood:
        """Of other values, which hold no harmonics."""
        # Without a stated offset the mean is unknown, and frequency 0 says nothing else.
        keep_zero = trend.has_offset(self.model)
        return likelihood_for(series, self.model, self.method, keep_zero=keep_zero)

    @cached_property
    def kernel(self) -> Kernel:
        own = self.likelihood.kernel
        return added(own, self.integral.kernel(self.model)) if self.integral else own

    @cached_property
    def tested(self) -> Likelihood:
        """The likelihood whose series is a draw from all of the model but its harmonics."""
        return self.likelihood_of(self.integral.drawn_rest) if self.integral else self.likelihood

    def drawn(self, index: Any, values: Values) -> dict[str, Floats]:
        """To join one draw of the parameters or many: as many of any coefficients."""
        if self.integral is None:
            return {}
        move = self.integral.coupling.of(self.model).move(self.model, values)
        return {COEFFICIENTS: self._at_the_anchors_mean[index % DRAWN] + move}

    @cached_property
    def _at_the_anchors_mean(self) -> Floats:
        assert self.integral is not None
        return self.integral.drawn(0, DRAWN) if self.coefficients is None else self.coefficients

    def terms(self, thetas: Floats) -> Floats:
        """The likelihood's, given the parameters and a draw of any coefficients."""
        if self.integral is None:
            return self.likelihood.terms(thetas)
        groups = np.array_split(thetas, min(len(thetas), _DRAWS_IN_TERMS))
        pairs = zip(self._at_the_anchors_mean, groups, strict=False)
        return np.concatenate([self._about(drawn).terms(each) for drawn, each in pairs])

    @cached_property
    def survey(self) -> Survey:
        if self.integral is None:
            return survey_of(self.series, self.model)
        found = survey_of(self.integral.rough.rest, self.model)
        found.harmonics = self.integral.rough.centre
        return found

    def describe(self) -> str:
        method = self.method
        text = f'"{method.likelihood}" likelihood'
        if not self.likelihood.IN_TIME or method.band:
            text += f", {describe_band(method.band, self.series.time_unit, self.series.channels)}"
        if method.aliasing is not True:
            text += f", {int(method.aliasing) or 'no'} aliases"
        return text


def differences(first: Problem, second: Problem) -> list[str]:
    """Which of "data", "band", "likelihood" and "model" differ. Priors alone do not count."""

    def structure(model: Model) -> Any:
        fixed = {key: v for key, v in settings_of(model).items() if key not in priors_of(model)}
        forms = [
            (component.KIND, component.name, component.driven_by, component.added)
            for component in components_of(model)
        ]
        return forms, fixed, len(settings_of(model))

    one, two = first.method, second.method
    same = {
        "data": fingerprint(first.series) == fingerprint(second.series),
        "band": one.band == two.band,
        "likelihood": (one.likelihood, repr(one.aliasing)) == (two.likelihood, repr(two.aliasing)),
        "model": structure(first.model) == structure(second.model),
    }
    return [what for what, agrees in same.items() if not agrees]


def make_problem(
    series: Series,
    model: Model | None = None,
    likelihood: str | None = None,
    band: Any = Unset.BAND,
    aliasing: bool | int | None = None,
) -> Problem:
    problem = prepare(series, model, likelihood, band, aliasing)
    if not priors_of(problem.model):
        raise EOUError("Every parameter is fixed; free one, or use eou.loglik for the density.")
    return problem


def prepare(
    series: Series,
    model: Model | None,
    likelihood: str | None,
    band: Any,
    aliasing: bool | int | None,
) -> Problem:
    """As ``make_problem``, but every parameter may be fixed."""
    series, model = as_series(series), as_model(model)
    model = _with_unknown_starts(aligned(model, series))
    series = overlap(series, model)
    _check_series(series)
    model = over(model, series)
    if likelihood is None and band is Unset.BAND and aliasing in (None, True):
        stated = options_of(model).keys() & {"likelihood", "band", "aliasing"}
        band = band if stated else default_band(series, model)
    method = choose_method(series, model, likelihood, band, aliasing)
    model = _with_unknown_mean(_with_room_for_errors(series, model, method), method)
    if (waves := harmonics_of(model)) and method.band:
        model = rebuilt(
            model, (x.within(method.band) if x is waves else x for x in components_of(model))
        )
    bare = Problem(series, model, method)
    _check_variation(survey := bare.survey)
    # Counted first for its own error, since an empty band has no default priors.
    observations = bare.likelihood.observations
    settings = settings_of(with_circles_held(model))
    natures = natures_of(model)
    free = sum(isinstance(v, Prior | None) and not natures[k].latent for k, v in settings.items())
    if observations <= max(free, 4):
        raise EOUError(
            f"The likelihood sees only {observations} numbers for {free} parameters; "
            "widen the band, give a longer series or fix some parameters."
        )
    problem = Problem(series, with_defaults(model, survey, method.band), method)
    vars(problem).update(survey=survey)
    check_identified(problem.likelihood, survey)
    for _, component, change in changes_in(components_of(model)):
        for doubt in change.doubts(component.key(change.role), series):
            notice(doubt)
    return problem


def with_model(problem: Problem, model: Model) -> Problem:
    """The same data and method, for a model that was made from the problem's own."""
    return replace(problem, model=with_defaults(model, problem.survey, problem.method.band))


def damping_times(problem: Problem, values: Values) -> dict[str, float]:
    """How many the record holds, for each oscillator; of draws, their median."""
    return {
        component.title: float(np.median(component.peak(component.own(values)).alpha))
        * problem.survey.duration
        for component in oscillators_of(problem.model)
    }


def ignores_errors(problem: Problem) -> bool:
    """Whether the series states errors that matter, which the likelihood cannot use."""
    in_time = LIKELIHOODS[problem.method.likelihood].IN_TIME
    return not in_time and errors_matter(problem.series, problem.method.band)


def survey_of(series: Series, model: Model, like: Survey | None = None) -> Survey:
    functions = mean_functions(model, series.t, midpoint(series.t))
    return Survey(series, functions, despike=has_outliers(model), like=like)


def _with_unknown_starts(model: Model) -> Model:
    """Known forcing acted before the record too, so it has a share in the first state."""
    components = (
        component.with_start()
        if any(each.measured for each in with_drivers(model, component))
        else component
        for component in components_of(model)
    )
    return rebuilt(model, components)


def _with_room_for_errors(series: Series, model: Model, method: Method) -> Model:
    """A band cannot weigh rows by their errors, but to its frequencies they are white noise."""
    needed = method.by_default and ignores_errors(Problem(series, model, method))
    if not needed or noise.has_noise(model):
        return model
    notice(
        f'"{method.likelihood}" cannot weigh rows by their stated errors, so the model gains '
        "eou.Noise() to stand for them."
    )
    return model + noise.Noise()


def _with_unknown_mean(model: Model, method: Method) -> Model:
    """The filter estimates an offset. A band leaves frequency 0 out, unless one is stated."""
    if LIKELIHOODS[method.likelihood].IN_TIME:
        return trend.with_offset(model)
    if trend.states_offset(model):
        if in_band(np.zeros(1), method.band)[0]:
            return model
        notice("The band leaves out frequency 0, so the trend's offset plays no part.")
    return trend.without_offset(model)


def _check_series(series: Series) -> None:
    for name, values in zip(axes_of(series), series.xy.T, strict=False):
        if (count := np.count_nonzero(~np.isnan(values))) < _FEWEST_ROWS:
            raise EOUError(
                f"The series is too short: it has {count} values of {name}, and a fit needs at "
                f"least {_FEWEST_ROWS}."
            )
        if np.nanmin(values) == np.nanmax(values):
            raise EOUError(
                f"The series is constant in {name}, so nothing oscillates there; check that the "
                "right columns were read, or give a channel that varies as real values."
            )
        if not _SCALES[0] < np.nanmax(np.abs(values)) < _SCALES[1]:
            raise EOUError(f"The values of {name} are too large or small to square; rescale them.")


def _check_variation(survey: Survey) -> None:
    x, y = survey.residuals
    if survey.variance <= 1e-24 * survey.raw_variance:
        raise EOUError(
            "The series is constant apart from its trend and lines; check the columns read."
        )
    on_a_line = np.mean(x * y) ** 2 >= (1 - 1e-12) * np.mean(x**2) * np.mean(y**2)
    if on_a_line and survey.series.channels == 2:
        raise EOUError(
            "x and y lie exactly on one line, so they trace no ellipse; check that two different "
            "columns were read."
        )
