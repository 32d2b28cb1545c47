"""From the draws of a PyMC model to the ``Fit`` of one series in it."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from pytensor.graph import ancestors

from bayes_eou.data.series import Series, as_z
from bayes_eou.inference.bayes.basins import basins_of, located, missed_modes
from bayes_eou.inference.bayes.coefficients import with_coefficients
from bayes_eou.inference.bayes.posterior import Fit, Run
from bayes_eou.inference.results.intervals import spread_evenly
from bayes_eou.inference.results.quantities import derive
from bayes_eou.inference.results.storage import current_versions
from bayes_eou.likelihood.problem import Problem
from bayes_eou.model.copies import rebuilt, with_circles_held
from bayes_eou.model.model import components_of, shapes_of
from bayes_eou.model.priors import External, Setting
from bayes_eou.model.queries import externals_of, natures_of, priors_of
from bayes_eou.model.roles import Role
from bayes_eou.model.settings import as_setting
from bayes_eou.model.structure import theta_of
from bayes_eou.optimisation.senses import search_both_senses
from bayes_eou.pymc.density import UNCOMPILED
from bayes_eou.pymc.members import Member, free_ancestors, member_named, sampled_model
from bayes_eou.pymc.seams import seam_failure
from bayes_eou.pymc.stand_ins import missed_peaks
from bayes_eou.pymc.traces import at_draws, parameters_of, posterior_of, settings_in, statistics_in
from bayes_eou.pymc.user_priors import log_priors_behind, prior_of
from bayes_eou.support.arrays import Floats
from bayes_eou.support.errors import EOUError, collected_notices, notice

# A mode that matters holds 1% of the posterior, and so about ten of these.
_DRAWS_LOCATED = 1000
# Shares of the posterior. Stand-ins make them rough, and other series may overrule this one.
_MISSED_ALONE, _MISSED_AMONG_OTHERS = 0.1, 0.95


def from_pymc(idata: Any, model: Any = None, name: str | None = None) -> Fit:
    """The ``Fit`` of one series, from what ``pm.sample`` gave for a PyMC model.

    ``name`` is that of an ``observe`` or a ``potential``, and may be left out if the model has
    one series, as that of ``to_pymc`` does. ``model`` may be left out inside its ``with`` block.

    A failed verdict is a warning, as in ``fit``; the model itself is tested only by ``check``.
    The fit knows the prior of a parameter that is a variable of a common family, with numbers as
    its arguments and no other use. With any other, such as a pooled one, ``sensitivity`` only
    scales the priors by a power, and ``ellipticity`` and ``plot.prior_posterior`` refuse it. If the
    series has a ``mean``, the fit's series is the data less that mean's posterior mean. The fit's
    ``seed`` is None, as PyMC records none.
    """
    fit = with_coefficients(_fit_of(idata, model, name))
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
        loglik = problem.kernel.evaluate(thetas)[0]
    else:
        problem, loglik = _without_mean(problem, thetas, at_draws(member.mean, model, posterior))
    if unreported := member.source.unreported:
        kept = (
            component for component in components_of(problem.model) if component not in unreported
        )
        problem = replace(problem, model=rebuilt(problem.model, kept))
    cautions, log_prior = list[str](), {}
    if externals_of(problem.model):
        missed, doubts = _missed_peaks(member, model, problem, values)
        # The verdict itself can weigh aliases only under priors that it knows.
        cautions += [*member.source.aliases, *doubts]
        log_prior = log_priors_behind(member, model, posterior)
    else:
        missed = _missed_modes(problem, values)
    run = Run(
        seed=None,
        sampler=None,
        **settings_in(idata),
        versions=dict(current_versions()),
        missed_modes=missed,
        cautions=tuple(cautions),
        mean_removed=varying,
        seams=tuple(_seams(member, model, {k: v.reshape(shape) for k, v in values.items()})),
    )
    draws = {key: each.reshape(shape) for key, each in derive(problem.model, values).items()}
    statistics = statistics_in(idata) | {"loglik": loglik.reshape(shape)}
    return Fit(problem, draws, statistics, run, log_prior)


def _seams(member: Member, model: Any, draws: Mapping[str, Floats]) -> Iterator[str]:
    theirs, entries = externals_of(member.source.problem.model), member.entries
    for _, psi in shapes_of(member.source.problem.model):
        if psi in theirs and _is_random(entries[psi], model):
            yield from filter(None, [seam_failure(psi, draws[psi], prior_of(entries[psi], model))])


def _is_random(variable: Any, model: Any) -> bool:
    return variable is not None and bool(free_ancestors(variable, model))


def _with_known_priors(member: Member, model: Any) -> Problem:
    """A variable's prior is the whole story only if nothing else bears on that variable."""
    problem, names = member.source.problem, member.source.created
    created = {each for each in model.free_RVs if each.name in names}
    others = {*model.basic_RVs, *model.potentials} - created - {member.variable}
    entangled = len(created) < len(names) or _is_random(member.mean, model)
    entangled |= any(free_ancestors(each, model) & created for each in others)
    entries = member.entries
    settings: dict[str, Setting] = {}
    roles = natures_of(problem.model)
    for key in priors_of(problem.model):
        if not _is_random(entries[key], model):
            settings[key] = float(entries[key].eval(mode=UNCOMPILED))
        elif key in externals_of(problem.model):
            if prior := _own_prior(member, model, key, roles[key]):
                settings[key] = prior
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


def _own_prior(member: Member, model: Any, key: str, role: Role) -> Setting:
    """That of a user's variable which sets this one parameter, and nothing else."""
    entries = member.entries
    variable = entries.pop(key)
    if _is_random(member.mean, model) or (prior := prior_of(variable, model)) is None:
        return None
    others = {*model.basic_RVs, *model.potentials} - {variable, member.variable}
    if variable in ancestors([*others, *entries.values()]):
        return None
    # One with mass where there is no process is cut there, or stays unknown.
    with suppress(EOUError), collected_notices():
        return as_setting(key, role, prior)
    return None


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
    rest = Series(
        as_z(series.xy - total / len(thetas), series.channels),
        t=series.t,
        sigma=series.sigma,
        latitude=series.latitude,
        **labels,
    )
    return replace(problem, series=rest), np.array(loglik)


def _missed_modes(problem: Problem, values: Mapping[str, Floats]) -> list[str]:
    try:
        best, others = search_both_senses(problem, with_priors=True)
    except EOUError:
        # A user's model may hold a series too short for the search.
        return []
    sampled = next(
        f.objective for f in (best, *others) if f.objective.problem.model == problem.model
    )
    points = located(sampled, spread_evenly(values, _DRAWS_LOCATED))
    return missed_modes(basins_of(best, others), sampled, points)


def _missed_peaks(
    member: Member, model: Any, problem: Problem, values: Mapping[str, Floats]
) -> tuple[list[str], list[str]]:
    """Missed modes if nothing but this series bears on its parameters, and otherwise cautions."""
    source, entries = member.source, member.entries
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
    own = free_ancestors(member.stated, model)
    others = {*model.observed_RVs, *model.potentials} - {member.variable}
    if not any(free_ancestors(each, model) & own for each in others):
        return [f"about {share:.0%} of the posterior, near {place}"] * (share > _MISSED_ALONE), []
    doubt = (
        f"On its own, {member.variable.name!r} has its peak near {place}, where no chain went; "
        "unless the rest of your model rules that out, start the chains there or narrow the prior."
    )
    return [], [doubt] * (share > _MISSED_AMONG_OTHERS)
