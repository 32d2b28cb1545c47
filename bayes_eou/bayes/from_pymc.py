"""From the draws of a PyMC model to the ``Fit`` of one series in it."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from pytensor.graph import ancestors

from bayes_eou.bayes.basins import basins_of, located, missed_modes
from bayes_eou.bayes.density import UNCOMPILED
from bayes_eou.bayes.fit import Fit, Run
from bayes_eou.bayes.members import Member, member_named, sampled_model
from bayes_eou.bayes.stand_ins import missed_peaks
from bayes_eou.bayes.traces import at_draws, parameters_of, posterior_of, settings_in, statistics_in
from bayes_eou.data.series import Series
from bayes_eou.likelihood.problem import Problem
from bayes_eou.model.model import externals_of, priors_of, rebuilt, with_circles_held
from bayes_eou.model.priors import External, Setting
from bayes_eou.model.structure import theta_of
from bayes_eou.results.intervals import spread_evenly
from bayes_eou.results.quantities import derive
from bayes_eou.results.storage import current_versions
from bayes_eou.search.senses import search_both_senses
from bayes_eou.support.arrays import Floats
from bayes_eou.support.errors import EOUError, notice

_DRAWS_LOCATED = 1000
# Shares of the posterior. Stand-ins make them rough, and other series may overrule this one.
_MISSED_ALONE, _MISSED_AMONG_OTHERS = 0.1, 0.95


def from_pymc(idata: Any, model: Any = None, name: str | None = None) -> Fit:
    """The ``Fit`` of one series, from what ``pm.sample`` gave for a PyMC model.

    ``name`` is that of an ``observe`` or a ``potential``, and may be left out if the model has
    one series, as that of ``to_pymc`` does. ``model`` may be left out inside its ``with`` block.

    A failed verdict is a warning, as in ``fit``; the model itself is tested only by ``check``.
    The fit does not know the priors of your own variables, so ``sensitivity``, ``ellipticity``
    and ``plot.prior_posterior`` refuse it. If the series has a ``mean``, the fit's series is the
    data less that mean's posterior mean. The fit's ``seed`` is None, as PyMC records none.
    """
    fit = _fit_of(idata, model, name)
    # What is true of every fit with unknown priors stays in the verdict, and is no warning.
    found = [each for each in fit.verdict.cautions if not each.startswith("Only your PyMC model")]
    for message in (*fit.verdict.failures, *found):
        notice(message)
    return fit


def _fit_of(idata: Any, model: Any, name: str | None) -> Fit:
    model = sampled_model(model, "from_pymc")
    member, posterior = member_named(model, name), posterior_of(idata)
    shape = posterior.sizes["chain"], posterior.sizes["draw"]
    values, problem = parameters_of(member, model, idata), _with_known_priors(member, model)
    thetas, varying = theta_of(problem.model, values), _is_random(member.mean, model)
    if member.mean is None:
        loglik = problem.likelihood.kernel.evaluate(thetas)[0]
    else:
        problem, loglik = _without_mean(problem, thetas, at_draws(member.mean, model, posterior))
    if externals_of(problem.model):
        missed, doubts = _missed_peaks(member, model, problem, values)
        cautions = (*member.source.cautions, *doubts)
    else:
        missed, cautions = _missed_modes(problem, values), ()
    run = Run(
        seed=None,
        sampler=None,
        **settings_in(idata),
        versions=dict(current_versions()),
        missed_modes=missed,
        cautions=cautions,
        mean_removed=varying,
    )
    draws = {key: each.reshape(shape) for key, each in derive(problem.model, values).items()}
    return Fit(problem, draws, statistics_in(idata) | {"loglik": loglik.reshape(shape)}, run)


def _free_ancestors(variable: Any, model: Any) -> set[Any]:
    return set(ancestors([variable])) & set(model.free_RVs)


def _is_random(variable: Any, model: Any) -> bool:
    return variable is not None and bool(_free_ancestors(variable, model))


def _with_known_priors(member: Member, model: Any) -> Problem:
    """A prior that we made is still the whole story only if nothing else bears on its variable."""
    problem, names = member.source.problem, member.source.created
    created = {each for each in model.free_RVs if each.name in names}
    others = {*model.basic_RVs, *model.potentials} - created - {member.variable}
    entangled = len(created) < len(names) or _is_random(member.mean, model)
    entangled |= any(_free_ancestors(each, model) & created for each in others)
    entries = member.source.named(member.stated.owner.inputs)
    settings: dict[str, Setting] = {}
    for key in priors_of(problem.model):
        if not _is_random(entries[key], model):
            settings[key] = float(entries[key].eval(mode=UNCOMPILED))
        elif entangled:
            settings[key] = External(parameter=key)
    if settings:
        model = with_circles_held(rebuilt(problem.model, settings=settings))
        problem = replace(problem, model=model)
    if not priors_of(problem.model):
        raise EOUError(
            f"Every parameter of {member.variable.name!r} is fixed, so there is no fit of them; "
            "summarise the posterior with ArviZ."
        )
    return problem


def _without_mean(
    problem: Problem, thetas: Floats, means: Iterator[Floats]
) -> tuple[Problem, Floats]:
    """The problem of the series less its average mean, and each draw's own log likelihood."""
    series, total, loglik = problem.series, np.zeros(2), list[float]()
    for batch in means:
        total = total + batch.sum(axis=0)
        for mean in batch:
            loglik.append(problem.likelihood.evaluate_at(thetas[len(loglik)], series.xy - mean)[0])
    note = "The mean that was given to eou.observe has been subtracted."
    labels: dict[str, Any] = series.labels | {"notes": (*series.notes, note)}
    rest = Series(series.xy - total / len(thetas), t=series.t, sigma=series.sigma, **labels)
    return replace(problem, series=rest), np.array(loglik)


def _missed_modes(problem: Problem, values: Mapping[str, Floats]) -> list[str]:
    best, others = search_both_senses(problem, with_priors=True)
    sampled = next(
        f.objective for f in (best, *others) if f.objective.problem.model == problem.model
    )
    points = located(sampled, spread_evenly(values, _DRAWS_LOCATED))
    return missed_modes(basins_of(best, others), sampled, points)


def _missed_peaks(
    member: Member, model: Any, problem: Problem, values: Mapping[str, Floats]
) -> tuple[list[str], list[str]]:
    """Missed modes if nothing but this series bears on its parameters, and otherwise cautions."""
    source, entries = member.source, member.source.named(member.stated.owner.inputs)
    settings = {key: priors_of(source.problem.model)[key] for key in externals_of(problem.model)}
    theirs = settings.keys() & externals_of(source.problem.model).keys()
    settings |= {key: External(parameter=key, variable=entries[key]) for key in theirs}
    try:
        peaks = missed_peaks(
            replace(problem, model=rebuilt(problem.model, settings=settings)), values
        )
    except EOUError:
        # A series too short to show a peak on its own may still be one of many.
        return [], []
    share, place = sum(peaks.values()), max(peaks, key=peaks.__getitem__, default="")
    own = _free_ancestors(member.stated, model)
    others = {*model.observed_RVs, *model.potentials} - {member.variable}
    if not any(_free_ancestors(each, model) & own for each in others):
        return [f"about {share:.0%} of the posterior, near {place}"] * (share > _MISSED_ALONE), []
    doubt = (
        f"On its own, {member.variable.name!r} has its peak near {place}, where no chain went; "
        "unless the rest of your model rules that out, start the chains there or narrow the prior."
    )
    return [], [doubt] * (share > _MISSED_AMONG_OTHERS)
