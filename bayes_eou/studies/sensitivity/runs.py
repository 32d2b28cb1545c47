"""A posterior under other priors, drawn until the error of each shift is small."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_eou.inference.bayes.amplitudes import PATH_DRAWS, realised, record_paths
from bayes_eou.inference.bayes.nuts import FEWEST_TUNE, Sampling
from bayes_eou.inference.bayes.posterior import (
    Fit,
    draws_of,
    run_of,
    seed_of,
    sizes_of,
    statistics_of,
)
from bayes_eou.inference.bayes.sampling import TARGETS, affordable_lengths
from bayes_eou.inference.check import misfit
from bayes_eou.inference.fit import sample_posterior
from bayes_eou.inference.results.result import labels_for, problem_of
from bayes_eou.likelihood.problem import Problem
from bayes_eou.model.queries import externals_of, priors_of
from bayes_eou.studies.shifts import ERRORS, LARGEST_SHIFT, Marks, marks_of, shift_table
from bayes_eou.support.arrays import Floats
from bayes_eou.support.errors import collected_notices
from bayes_eou.support.parallel import run_tasks

BASELINE = "as fitted"
# Each error is to be this many times smaller than the threshold, or than a shift's lead over it.
_CLEAR = 3
LARGEST_ERROR = LARGEST_SHIFT / _CLEAR
# In lengths of the original run, and of the usual paths.
_LONGEST, _MOST_PATHS = 8, 4

Weighting = Callable[[Fit], Floats]
"""The weights that turn the draws of a run of the original problem into another posterior."""


@dataclass(frozen=True)
class Options:
    level: float
    amplitudes: bool
    time_unit: str | None
    executor: Any
    progress: bool

    def summary(self, fit: Fit) -> pd.DataFrame:
        return fit.summary(self.level, amplitudes=self.amplitudes, time_unit=self.time_unit)


class Outcome(NamedTuple):
    """A reweighting has the original's ``fit``. ``misfit`` and ``notices`` are those of a refit."""

    fit: Fit
    marks: Marks
    shifts: pd.DataFrame
    misfit: str
    notices: tuple[str, ...]


class _Run(NamedTuple):
    """It is also its own task: with no ``fit`` it is sampled, and with no ``sizes`` gets them."""

    problem: Problem
    sampling: Sampling
    paths: int
    fit: Fit | None = None
    sizes: Mapping[str, Floats] | None = None
    misfit: str | None = None
    notices: tuple[str, ...] = ()

    @property
    def done(self) -> Fit:
        assert self.fit is not None
        return self.fit

    def marks(self, level: float, weights: Floats | None = None) -> Marks:
        draws = {**draws_of(self.done), **(self.sizes or {})}
        return marks_of(labels_for(self.done), draws, level, weights)


def sampling_like(fit: Fit, problem: Problem) -> Sampling:
    """The default target also leaves a refit its second run with smaller steps."""
    (chains, draws), run = statistics_of(fit)["loglik"].shape, run_of(fit)
    target = None if run.target_accept == TARGETS[0] else run.target_accept
    tune = max(run.tune or Sampling.tune, FEWEST_TUNE)
    # A prior that was made wider or narrower is of no family, so PyMC has no distribution for it.
    has_families = all(x.call.family != "Rescaled" for x in priors_of(problem.model).values())
    sampler = run.sampler if run.sampler and has_families else Sampling.sampler
    return Sampling(seed_of(fit), draws, tune, chains, target_accept=target, sampler=sampler)


def _completed(run: _Run) -> _Run:
    # Collected, so that each is given under the refit's name and kept in the table.
    with collected_notices() as notices:
        fit = run.fit or sample_posterior(run.problem, run.sampling)
        fault = misfit(fit)[0] if run.misfit is None else run.misfit
    if run.paths > 1:
        drawn = record_paths(problem_of(fit), draws_of(fit), run.paths * PATH_DRAWS)
        sizes = realised(problem_of(fit), draws_of(fit), drawn)
    else:
        sizes = sizes_of(fit) if run.paths else {}
    return run._replace(fit=fit, sizes=sizes, misfit=fault, notices=run.notices or tuple(notices))


def outcomes(
    fit: Fit, variants: Mapping[str, Problem | Weighting], options: Options, *, checked: bool
) -> dict[str, Outcome]:
    """A refit is ``checked`` against the data if asked. The original is run longer as they are."""
    first, paths = sampling_like(fit, problem_of(fit)), int(options.amplitudes)
    runs = {BASELINE: _Run(problem_of(fit), first, paths, fit, misfit="")}
    for name, each in variants.items():
        if isinstance(each, Problem):
            runs[name] = _Run(each, sampling_like(fit, each), paths, misfit=None if checked else "")
    while True:
        _complete(runs, options)
        if not runs[BASELINE].done.verdict.ok and runs[BASELINE].fit is not fit:
            runs[BASELINE] = _completed(runs[BASELINE]._replace(fit=fit))
        before, found = runs[BASELINE].marks(options.level), {}
        for name, each in variants.items():
            run = runs.get(name, runs[BASELINE])
            marks = run.marks(options.level, each(run.done) if callable(each) else None)
            shifts = shift_table(labels_for(fit), before, marks)
            found[name] = Outcome(run.done, marks, shifts, run.misfit or "", run.notices)
        if not _lengthen(fit, runs, found, first.draws):
            return found


def _complete(runs: dict[str, _Run], options: Options) -> None:
    names = [name for name, run in runs.items() if run.sizes is None]
    tasks, shared = [runs[name] for name in names], (options.executor, options.progress)
    for index, run in run_tasks(
        _completed, tasks, executor=shared[0], label="refits", progress=shared[1]
    ):
        if isinstance(run, Exception):
            raise run
        runs[names[index]] = run


def _lengthen(fit: Fit, runs: dict[str, _Run], found: Mapping[str, Outcome], draws: int) -> bool:
    """Mark the runs that need more draws or more paths, and say whether any does."""
    if not fit.verdict.ok:
        return False
    labels, lengths, paths = labels_for(fit), dict.fromkeys(runs, 1), runs[BASELINE].paths
    for name, outcome in found.items():
        run, shifts = runs.get(name, runs[BASELINE]), outcome.shifts
        if not outcome.fit.verdict.ok:
            continue
        shifts = shifts[[not labels[each].restates for each in shifts.index]]
        aim = np.maximum(shifts["largest_shift"] - LARGEST_SHIFT, LARGEST_SHIFT) / _CLEAR
        lack = (shifts[ERRORS].max(axis=1) / aim) ** 2
        from_paths = lack.index.isin([*(run.sizes or ())])
        paths = max(paths, _times(run.paths, lack[from_paths].max(), _MOST_PATHS))
        length = _times(run.sampling.draws // draws, lack[~from_paths].max(), _LONGEST)
        lengths |= {each: max(lengths[each], length) for each in (name, BASELINE) if each in runs}
    for name, run in list(runs.items()):
        most = 1 if externals_of(run.problem.model) else affordable_lengths(run.done)
        if (wanted := min(lengths[name] * draws, most * run.sampling.draws)) > run.sampling.draws:
            run = run._replace(sampling=replace(run.sampling, draws=wanted), fit=None, sizes=None)
        runs[name] = run._replace(paths=paths, sizes=None) if paths > run.paths else run
    return any(run.sizes is None for run in runs.values())


def _times(now: int, lack: float, most: int) -> int:
    """A power of two, since an error is too rough to aim more closely."""
    return min(now * 2 ** math.ceil(math.log2(min(lack, most))), most) if lack > 1 else now
