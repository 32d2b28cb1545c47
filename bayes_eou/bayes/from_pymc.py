"""From the draws of a PyMC model to the ``Fit`` of one series in it."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import xarray as xr
from pytensor.graph import ancestors, vectorize_graph

from bayes_eou.bayes.basins import basins_of, missed_modes
from bayes_eou.bayes.compat import group_of
from bayes_eou.bayes.density import UNCOMPILED, Factors, Source, in_range
from bayes_eou.bayes.fit import Fit, Run
from bayes_eou.bayes.observe import SeriesRV
from bayes_eou.bayes.sampling import TARGETS
from bayes_eou.bayes.stand_ins import missed_peaks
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
from bayes_eou.support.errors import EOUError, notice, unknown

# Our names for the sampler's statistics, which are nutpie's, and PyMC's where they differ.
_STATISTICS = {"tree_depth": "depth", "reached_max_treedepth": "maxdepth_reached"} | {
    name: name
    for name in ("diverging", "energy", "n_steps", "step_size", "depth", "maxdepth_reached")
}
_REMEDY = "give the whole result of pm.sample on this model"
_VALUES_AT_ONCE, _DRAWS_LOCATED, _FEWEST_DRAWS = 2_000_000, 1000, 10
# Shares of the posterior. Stand-ins make them rough, and other series may overrule this one.
_MISSED_ALONE, _MISSED_AMONG_OTHERS = 0.1, 0.95


class _Member(NamedTuple):
    """A series in a PyMC model. ``variable`` is its observed variable or its potential."""

    variable: Any
    source: Source
    stated: Any
    mean: Any = None


def from_pymc(idata: Any, model: Any = None, name: str | None = None) -> Fit:
    """The ``Fit`` of one series, from what ``pm.sample`` gave for a PyMC model.

    ``name`` is that of an ``observe`` or a ``potential``, and may be left out if the model has
    one series, as that of ``to_pymc`` does. ``model`` may be left out inside its ``with`` block.

    A failed verdict is a warning, as in ``fit``; the model itself is tested only by ``check``.
    The fit does not know the priors of your own variables, so ``sensitivity``, ``ellipticity``
    and ``plot.prior_posterior`` refuse it. If the series has a ``mean``, the fit's series is the
    data less that mean's posterior mean. The fit's ``seed`` is 0, as PyMC does not record its own.
    """
    fit = fit_of_trace(idata, model, name)
    # What is true of every fit with unknown priors stays in the verdict, and is no warning.
    found = [each for each in fit.verdict.cautions if not each.startswith("Only your PyMC model")]
    for message in (*fit.verdict.failures, *found):
        notice(message)
    return fit


def fit_of_trace(idata: Any, model: Any, name: str | None = None) -> Fit:
    """The silent core of ``from_pymc``."""
    model = pm.Model.get_context(error_if_none=False) if model is None else model
    if not hasattr(model, "free_RVs"):
        raise EOUError("Give the pm.Model that was sampled, as in eou.from_pymc(idata, pm_model).")
    member, posterior = _member(model, name), _posterior(idata)
    shape = posterior.sizes["chain"], posterior.sizes["draw"]
    _check_data(idata, member)
    values = member.source.named(np.concatenate([*_at_draws(member.stated, model, posterior)]).T)
    problem = _with_known_priors(member, model)
    if not all(map(np.all, [*in_range(problem.model, values), *map(np.isfinite, values.values())])):
        raise EOUError(f"Some draws are missing, or are no stationary process; {_REMEDY}.")
    thetas, varying = theta_of(problem.model, values), _is_random(member.mean, model)
    if member.mean is None:
        loglik = problem.likelihood.kernel.evaluate(thetas)[0]
    else:
        problem, loglik = _without_mean(problem, thetas, _at_draws(member.mean, model, posterior))
    if externals_of(problem.model):
        missed, doubts = _missed_peaks(member, model, problem, values)
        cautions = (*member.source.cautions, *doubts)
    else:
        missed, cautions = _missed_modes(problem, values), ()
    run = Run(
        seed=0,
        tune=max(int(posterior.attrs.get("tuning_steps", 1000)), 20),
        target_accept=TARGETS[0],
        versions=dict(current_versions()),
        missed_modes=missed,
        cautions=cautions,
        mean_removed=varying,
    )
    draws = {key: each.reshape(shape) for key, each in derive(problem.model, values).items()}
    return Fit(
        problem, draws, _statistics(idata, posterior) | {"loglik": loglik.reshape(shape)}, run
    )


def _members(model: Any) -> Iterator[_Member]:
    for variable in model.observed_RVs:
        if isinstance(variable.owner.op, SeriesRV):
            _, stated, mean = variable.owner.inputs
            absent = isinstance(mean, pt.TensorConstant) and not mean.data.any()
            yield _Member(variable, variable.owner.op.source, stated, None if absent else mean)
    for variable in model.potentials:
        for each in ancestors([variable], blockers=model.basic_RVs):
            if each.owner and isinstance(each.owner.op, Factors):
                yield _Member(variable, each.owner.op.source, each.owner.inputs[0])


def _member(model: Any, name: str | None) -> _Member:
    members = {member.variable.name: member for member in _members(model)}
    if not members:
        raise EOUError(
            "The PyMC model holds no series; build it with eou.to_pymc, eou.observe or "
            "eou.potential."
        )
    if name is None and len(members) > 1:
        raise EOUError(f"The PyMC model holds several series; name one of: {', '.join(members)}.")
    name = next(iter(members)) if name is None else name
    if not isinstance(name, str) or name not in members:
        raise unknown("series", name, members)
    return members[name]


def _posterior(idata: Any) -> xr.Dataset:
    posterior = group_of(idata, "posterior")
    if posterior is None or not {"chain", "draw"} <= set(posterior.sizes):
        raise EOUError(
            f"Expected a posterior by chain and draw, which this {type(idata).__name__} lacks; "
            "give the result of pm.sample first, and then the model."
        )
    if posterior.sizes["draw"] < _FEWEST_DRAWS:
        raise EOUError(f"A fit needs at least {_FEWEST_DRAWS} draws in each chain; take more.")
    return posterior


def _check_data(idata: Any, member: _Member) -> None:
    observed, name = group_of(idata, "observed_data"), member.variable.name
    xy = member.source.problem.series.xy
    if observed and name in observed and not np.array_equal(observed[name], xy, equal_nan=True):
        raise EOUError(
            f"These draws were fitted to other values of {name!r} than the model was built with; "
            "give the model that was sampled, built with eou.observe on that series."
        )


def _at_draws(variable: Any, model: Any, posterior: xr.Dataset) -> Iterator[Floats]:
    """Its values along a first axis of draws, chain after chain, a batch at a time."""
    stored = [each for each in (*model.free_RVs, *model.deterministics) if each.name in posterior]
    reached = list(ancestors([variable], blockers=stored))
    for each in (each for each in reached if each in model.basic_RVs and each not in stored):
        raise EOUError(f"The posterior lacks {each.name}; {_REMEDY}.")
    needed, count = (
        [v for v in stored if v in reached],
        posterior["chain"].size * posterior["draw"].size,
    )
    columns = [posterior[each.name].transpose("chain", "draw", ...).to_numpy() for each in needed]
    for each, column in zip(needed, columns, strict=True):
        sizes = zip_longest(each.type.shape, column.shape[2:], fillvalue=-1)
        if any(found < 0 or size not in (None, found) for size, found in sizes):
            raise EOUError(f"{each.name} has another shape in the posterior; {_REMEDY}.")
    columns = [column.reshape(count, *column.shape[2:]) for column in columns]
    inputs = [pt.tensor(dtype=each.dtype, shape=(None, *each.type.shape)) for each in needed]
    batched = (
        vectorize_graph(variable, dict(zip(needed, inputs, strict=True))) if needed else variable
    )
    function = pytensor.function(inputs, batched, mode=UNCOMPILED, allow_input_downcast=True)
    shape = function(*(column[:1] for column in columns)).shape[-variable.ndim :]
    size = max(1, _VALUES_AT_ONCE // int(np.prod(shape)))
    for start in range(0, count, size):
        batch = function(*(column[start : start + size] for column in columns))
        yield np.broadcast_to(batch, (min(size, count - start), *shape))


def _free_ancestors(variable: Any, model: Any) -> set[Any]:
    return set(ancestors([variable])) & set(model.free_RVs)


def _is_random(variable: Any, model: Any) -> bool:
    return variable is not None and bool(_free_ancestors(variable, model))


def _with_known_priors(member: _Member, model: Any) -> Problem:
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
    some = spread_evenly(values, _DRAWS_LOCATED)
    rows = (dict(zip(some, row, strict=True)) for row in zip(*some.values(), strict=True))
    return missed_modes(basins_of(best, others), sampled, np.array([*map(sampled.locate, rows)]))


def _missed_peaks(
    member: _Member, model: Any, problem: Problem, values: Mapping[str, Floats]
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


def _statistics(idata: Any, posterior: xr.Dataset) -> dict[str, np.ndarray]:
    """A sampler without divergences, such as Metropolis, has none."""
    shape = posterior.sizes["chain"], posterior.sizes["draw"]
    found: dict[str, Any] = {"diverging": np.zeros(shape, bool)}
    given = group_of(idata, "sample_stats") or xr.Dataset()
    for name in (name for name in _STATISTICS if name in given):
        if given[name].shape == shape:
            found[_STATISTICS[name]] = given[name].to_numpy()
        elif name == "diverging":
            # Several steps have a column each, and a posterior may have been thinned on its own.
            flags = given[name].sel(chain=posterior["chain"], draw=posterior["draw"])
            found[name] = flags.to_numpy().reshape(*shape, -1).any(axis=-1)
    return found
