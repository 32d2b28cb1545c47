"""Refits with other priors, bands and models, side by side."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from bayes_eou.inference.bayes.nuts import FEWEST_TUNE, Sampling
from bayes_eou.inference.bayes.posterior import Fit, run_of, seed_of, statistics_of
from bayes_eou.inference.bayes.sampling import TARGETS
from bayes_eou.inference.check import misfit
from bayes_eou.inference.fit import sample_posterior
from bayes_eou.inference.results.quantities import quantities_of
from bayes_eou.inference.results.result import problem_of
from bayes_eou.inference.results.wording import described, labels_of
from bayes_eou.likelihood.problem import Problem
from bayes_eou.model.model import natures_of, priors_of, rebuilt, stated_priors
from bayes_eou.model.priors import Prior
from bayes_eou.model.rescaled import rescaled
from bayes_eou.process.geometry import wrap_angle
from bayes_eou.support.errors import collected_notices, notice
from bayes_eou.support.parallel import run_tasks

BASELINE = "as fitted"
ENDS = ("estimate", "lower", "upper")
# How many times as wide each prior becomes.
WIDTHS = {"weaker": 2.0, "stronger": 0.7}


def with_priors_rescaled(fit: Fit, factor: float) -> Problem:
    natures = natures_of(fit.model)
    priors = {k: rescaled(v, natures[k], factor) for k, v in stated_priors(fit.model).items()}
    return replace(problem_of(fit), model=rebuilt(fit.model, settings=priors))


def sampling_like(fit: Fit, problem: Problem) -> Sampling:
    """The default target also leaves a refit its second run with smaller steps."""
    (chains, draws), run = statistics_of(fit)["loglik"].shape, run_of(fit)
    target = None if run.target_accept == TARGETS[0] else run.target_accept
    tune = max(run.tune or Sampling.tune, FEWEST_TUNE)
    # A prior that was made wider or narrower is of no family, so PyMC has no distribution for it.
    has_families = all(type(prior) is Prior for prior in priors_of(problem.model).values())
    sampler = run.sampler if run.sampler and has_families else Sampling.sampler
    return Sampling(seed_of(fit), draws, tune, chains, target_accept=target, sampler=sampler)


def aligned(fit: Fit, table: pd.DataFrame, base: pd.DataFrame) -> pd.DataFrame:
    """Medians and ends, with each angle moved by whole turns to lie beside the original's."""
    ends = table[list(ENDS)].copy()
    for each in quantities_of(fit.model):
        if each.turn and each.name in base.index and each.name in ends.index:
            here, there = ends.at[each.name, "estimate"], base.at[each.name, "estimate"]
            ends.loc[each.name] += wrap_angle(here, there, each.turn) - here
    return ends


class _Judged(NamedTuple):
    """A summary, with what ``eou.fit`` would warn of."""

    summary: pd.DataFrame
    failures: tuple[str, ...]
    misfit: str
    cautions: tuple[str, ...]

    @property
    def messages(self) -> list[str]:
        return list(filter(None, [*self.failures, *self.cautions, self.misfit]))


def _judged(fit: Fit, level: float) -> _Judged:
    return _Judged(fit.summary(level), fit.verdict.failures, misfit(fit)[0], fit.verdict.cautions)


def _refit(task: tuple[Problem, Sampling, float]) -> _Judged:
    problem, sampling, level = task
    # Collected, so that each is given under the refit's name and kept in the table.
    with collected_notices() as notices:
        judged = _judged(sample_posterior(problem, sampling), level)
    return judged._replace(cautions=(*judged.cautions, *notices))


def _warn_of(name: str, refit: _Judged) -> None:
    failed = " failed its diagnostics; do not use it." if refit.failures else ":"
    if refit.messages:
        notice(f"The refit {name!r}{failed} {' '.join(refit.messages)}")


def refit_table(
    fit: Fit, problems: Mapping[str, Problem], level: float, executor: Any, progress: bool
) -> pd.DataFrame:
    tasks = [(problem, sampling_like(fit, problem), level) for problem in problems.values()]
    done = dict(run_tasks(_refit, tasks, executor=executor, label="refits", progress=progress))
    fits = {BASELINE: _judged(fit, level)}
    for index, name in enumerate(problems):
        if isinstance(outcome := done[index], Exception):
            raise outcome
        fits[name] = outcome
        _warn_of(name, outcome)
    free = fits[BASELINE].summary.query("note != 'fixed'")
    compared = {}
    for name, judged in fits.items():
        table = judged.summary
        table = table[(table["note"] != "fixed") | table.index.isin(free.index)]
        base, ends = free.reindex(table.index), aligned(fit, table, free)
        width = base["upper"] - base["lower"]
        moves = (ends - base[list(ENDS)]).div(width, axis=0)
        compared[name] = ends.assign(
            unit=table["unit"],
            shift=moves["estimate"],
            lower_shift=moves["lower"],
            upper_shift=moves["upper"],
            width_ratio=(ends["upper"] - ends["lower"]) / width,
            ok=not (judged.failures or judged.misfit),
            note=table["note"],
            status="unreliable" if judged.failures else "ok",
            check="failed" if judged.misfit else "passed",
            message=" ".join(judged.messages),
        )
    labels = {
        k: v for each in problems.values() for k, v in labels_of(each.model, fit.series).items()
    }
    table = pd.concat(compared, names=["priors", "parameter"])
    return described(table, "", {}, labels=labels | labels_of(fit.model, fit.series))
