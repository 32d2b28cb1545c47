"""The other priors, bands and models of a study, each as a problem with a name."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayes_eou.formats.model_files import read_alternatives, read_model
from bayes_eou.inference.bayes.posterior import Fit
from bayes_eou.inference.results.result import problem_of
from bayes_eou.likelihood.default import in_time_only, is_even
from bayes_eou.likelihood.fourier import Exact
from bayes_eou.likelihood.problem import Problem, make_problem
from bayes_eou.model.band import as_band, describe_band
from bayes_eou.model.copies import rebuilt
from bayes_eou.model.model import Model, options_of, require_model
from bayes_eou.model.queries import natures_of, oscillators_of, priors_of, stated_priors
from bayes_eou.model.rescaled import rescaled
from bayes_eou.studies.sensitivity.runs import BASELINE
from bayes_eou.support.errors import EOUError

USUAL, _SHIPPED = "usual", "wobble"
# How many times as wide each prior becomes.
WIDTHS = {"weaker": 2.0, "stronger": 0.7}


class Alternative(NamedTuple):
    """Its ``note`` says where it comes from."""

    name: str
    problem: Problem
    note: str = ""


def with_priors_rescaled(fit: Fit, factor: float) -> Problem:
    natures = natures_of(fit.model)
    priors = {k: rescaled(v, natures[k], factor) for k, v in stated_priors(fit.model).items()}
    return replace(problem_of(fit), model=rebuilt(fit.model, settings=priors))


def with_priors(model: Model, name: str, given: Any) -> tuple[Model, str]:
    """The model under one named set of priors, and that set's note."""
    with _blaming(f"Alternative {name!r}"):
        if isinstance(given, Model):
            return given, ""
        if not isinstance(given, Mapping):
            raise EOUError('Give a model, or priors by name such as {"alpha": "Gamma(2, 10)"}.')
        changes = dict(given)
        if not isinstance(note := changes.pop("note", ""), str):
            raise EOUError("Its note must be text, such as the source of its priors.")
        return model.replace(**changes), note


def alternatives_of(fit: Fit, priors: Any, bands: Any, models: Any) -> list[Alternative]:
    named = [*_other_priors(fit, priors), *_other_bands(fit, bands), *_others(fit, models)]
    names = [BASELINE, *(each.name for each in named)]
    for name in (name for name in names if names.count(name) > 1):
        raise EOUError(f"Two refits would both be called {name!r}; rename one, or leave it out.")
    return named


def _rescaled(fit: Fit) -> Iterator[Alternative]:
    for label, factor in WIDTHS.items():
        yield Alternative(f"{label} priors", with_priors_rescaled(fit, factor))


def _usual(fit: Fit) -> Iterator[Alternative]:
    priors = stated_priors(fit.model)
    if priors_of(read_model(_SHIPPED)).items() <= priors.items():
        yield from _other_priors(fit, _SHIPPED)
        return
    yield from _rescaled(fit)
    # A prior on a frequency says which peak a component is, so it stays.
    peaks = tuple(each.key(each.frequency) for each in oscillators_of(fit.model))
    shaped = [each for each in oscillators_of(fit.model) if each.key("rho") in priors]
    sets = {
        "default priors": {
            key: "default"
            for key in priors
            if not priors[key].default and not key.startswith(peaks)
        },
        "flat eccentricity": {
            each.key("eccentricity"): "Uniform(0, 1)"
            for each in shaped
            if "eccentricity" in each.accepted
        },
    }
    if sets := {name: changes for name, changes in sets.items() if changes}:
        yield from _other_priors(fit, sets)


def _other_priors(fit: Fit, alternatives: Any) -> Iterator[Alternative]:
    if alternatives is None or (isinstance(alternatives, str) and alternatives == USUAL):
        yield from _usual(fit) if alternatives else _rescaled(fit)
        return
    if isinstance(alternatives, str | os.PathLike):
        alternatives = read_alternatives(alternatives)
    if not isinstance(alternatives, Mapping) or not alternatives or BASELINE in alternatives:
        raise EOUError(
            'Give named sets of priors, such as {"vague": {"alpha": "LogNormal(0, 5)"}}, or a '
            f"model file with [alternatives.NAME] tables; the name {BASELINE!r} is taken."
        )
    for name, given in alternatives.items():
        model, note = with_priors(fit.model, name, given)
        with _blaming(f"Alternative {name!r}"):
            problem = make_problem(fit.series, model, fit.likelihood, fit.band, fit.aliasing)
        yield Alternative(name, problem, note)


def _other_bands(fit: Fit, bands: Any) -> Iterator[Alternative]:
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
            yield Alternative(f"band of {words}", problem)


def _others(fit: Fit, models: Any) -> Iterator[Alternative]:
    if models is None:
        return
    if not isinstance(models, Mapping):
        raise EOUError('Give the models by name, as in {"noisy": eou.EOU() + eou.Noise()}.')
    for name, model in models.items():
        with _blaming(f"Model {name!r}"):
            if options_of(require_model(model)).keys() & {"likelihood", "band"}:
                problem = make_problem(fit.series, model)
            else:
                problem = make_problem(fit.series, model, fit.likelihood, fit.band, fit.aliasing)
        yield Alternative(name, problem)


@contextmanager
def _blaming(subject: str) -> Iterator[None]:
    try:
        yield
    except EOUError as error:
        raise EOUError(f"{subject}: {error}") from error
