"""How much of each conclusion comes from the priors, the band and the model."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from bayes_eou.formats.model_files import read_alternatives
from bayes_eou.inference.bayes.posterior import Fit, as_fit
from bayes_eou.inference.results.result import problem_of
from bayes_eou.likelihood.default import in_time_only, is_even
from bayes_eou.likelihood.fourier import Exact
from bayes_eou.likelihood.problem import Problem, make_problem
from bayes_eou.model.band import as_band, describe_band
from bayes_eou.model.model import Model, options_of, require_model
from bayes_eou.studies.sensitivity.refits import BASELINE, WIDTHS, refit_table, with_priors_rescaled
from bayes_eou.studies.sensitivity.scaling import scaling_table
from bayes_eou.support.errors import EOUError, notice
from bayes_eou.support.files import PathLike


def sensitivity(
    fit: Fit,
    alternatives: Mapping[str, Any] | PathLike | None = None,
    *,
    bands: Sequence[Any] | None = None,
    models: Mapping[str, Model] | None = None,
    level: float = 0.95,
    executor: Any = None,
    progress: bool = True,
) -> pd.DataFrame:
    """How far the medians and the intervals' ends move under other priors, bands and models.

    With only a fit, there is a row for each free quantity. ``prior`` and ``likelihood`` measure
    how fast its posterior moves when that factor is raised to a power; 0.05 or more counts as
    sensitive. The ``weaker_`` and ``stronger_`` columns are the summary with every prior 2 and 0.7
    times as wide, from a refit where reweighting cannot reach. ``largest_shift`` is the largest of
    those moves in widths of the interval; 0.15 or more counts as sensitive too.

    ``alternatives`` maps a name to a model or to arguments for ``Model.replace``, or is a model
    file with [alternatives.NAME] tables. ``bands`` is a list of bands, and ``models`` maps a name
    to a model, whose own likelihood and band apply if it has any. With any of the three, each is
    refitted, and so are the weaker and stronger priors if there are no ``alternatives``. The rows
    are then by refit and parameter: ``shift``, ``lower_shift`` and ``upper_shift`` are moves in
    widths of the original interval, and a parameter that only the refit has gets a row without
    them. A refit is judged as any fit is: ``note`` is that of ``Fit.summary``, ``status``,
    ``check`` and ``message`` are those of ``fit_many``, and ``ok`` says that it passed both its
    diagnostics and the model's checks.
    """
    fit = as_fit(fit)
    if not fit.verdict.ok:
        notice("The fit failed its diagnostics, so its sensitivity is no more reliable than it is.")
    if alternatives is None and bands is None and models is None:
        return scaling_table(fit, level)
    named = [*_other_priors(fit, alternatives), *_other_bands(fit, bands), *_others(fit, models)]
    names = [BASELINE, *(name for name, _ in named)]
    for name in (name for name in names if names.count(name) > 1):
        raise EOUError(f"Two refits would both be called {name!r}; rename one, or leave it out.")
    return refit_table(fit, dict(named), level, executor, progress)


def _other_priors(fit: Fit, alternatives: Any) -> Iterator[tuple[str, Problem]]:
    if alternatives is None:
        for label, factor in WIDTHS.items():
            yield f"{label} priors", with_priors_rescaled(fit, factor)
        return
    if isinstance(alternatives, str | os.PathLike):
        alternatives = read_alternatives(alternatives)
    if not isinstance(alternatives, Mapping) or not alternatives or BASELINE in alternatives:
        raise EOUError(
            'Give named sets of priors, such as {"vague": {"alpha": "LogNormal(0, 5)"}}, or a '
            f"model file with [alternatives.NAME] tables; the name {BASELINE!r} is taken."
        )
    for name, given in alternatives.items():
        with _blaming(f"Alternative {name!r}"):
            if not isinstance(given, Model | Mapping):
                raise EOUError('Give a model, or priors by name such as {"alpha": "Gamma(2, 10)"}.')
            model = given if isinstance(given, Model) else fit.model.replace(**given)
            yield name, make_problem(fit.series, model, fit.likelihood, fit.band, fit.aliasing)


def _other_bands(fit: Fit, bands: Any) -> Iterator[tuple[str, Problem]]:
    """The priors stay those of the fit, so that the band alone makes the difference."""
    if bands is None:
        return
    if not np.iterable(bands) or any(np.isscalar(band) for band in bands):
        raise EOUError("bands must be a list of bands, such as [(-1, 1), (-2, 2), None].")
    for band in bands:
        with _blaming(f"Band {band!r}"):
            filtered = problem_of(fit).likelihood.IN_TIME and band is not None
            filtered = filtered and is_even(fit.series) and not in_time_only(fit.model)
            likelihood = Exact.NAME if filtered else fit.likelihood
            problem = make_problem(fit.series, fit.model, likelihood, band, fit.aliasing)
            words = describe_band(as_band(band), fit.series.time_unit, fit.series.channels)
            yield f"band of {words}", problem


def _others(fit: Fit, models: Any) -> Iterator[tuple[str, Problem]]:
    if models is None:
        return
    if not isinstance(models, Mapping):
        raise EOUError('Give the models by name, as in {"noisy": eou.EOU() + eou.Noise()}.')
    for name, model in models.items():
        with _blaming(f"Model {name!r}"):
            if options_of(require_model(model)).keys() & {"likelihood", "band"}:
                yield name, make_problem(fit.series, model)
            else:
                yield name, make_problem(fit.series, model, fit.likelihood, fit.band, fit.aliasing)


@contextmanager
def _blaming(subject: str) -> Iterator[None]:
    try:
        yield
    except EOUError as error:
        raise EOUError(f"{subject}: {error}") from error
