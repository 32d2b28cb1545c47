"""Posteriors of many series, as one tidy table."""

import hashlib
import itertools
import json
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_eou import __version__
from bayes_eou.data.series import Series, fingerprint
from bayes_eou.formats.model_record import write_record
from bayes_eou.inference.bayes.nuts import Sampling
from bayes_eou.inference.fit import sample_posterior
from bayes_eou.likelihood.likelihoods import Unset, choose_method
from bayes_eou.model.band import as_band, is_low_pass
from bayes_eou.model.components import as_model
from bayes_eou.model.model import Model, options_of
from bayes_eou.selection.suggestion import stated_or_suggested
from bayes_eou.studies.batch_checkpoint import Checkpoint, Recipe
from bayes_eou.studies.batch_sources import Members, members_of
from bayes_eou.studies.batch_table import Entry, account_of, entry_of, failed_entry, tidy_table
from bayes_eou.support.blas import one_blas_thread
from bayes_eou.support.errors import EOUError, collected_notices, notice
from bayes_eou.support.files import PathLike
from bayes_eou.support.parallel import describe_failure, run_tasks
from bayes_eou.support.progress import progress_bar
from bayes_eou.support.seeds import as_seed


@dataclass(frozen=True)
class _Fitter:
    model: Model | None
    options: dict[str, Any]
    sampling: Sampling

    def __call__(self, task: tuple[str, Series]) -> Entry:
        key, series = task
        seed = int(_digest([self.sampling.seed, key])[:8], 16)
        # A long sum rounds differently on more threads, and NUTS magnifies the last digit.
        with collected_notices() as notices, one_blas_thread:
            problem, found = stated_or_suggested(series, self.model, **self.options)
            fit = sample_posterior(problem, replace(self.sampling, seed=seed))
            return entry_of(fit, notices, found.words if found else "")

    def recipe(self, series: Series) -> Recipe:
        sampling = self.sampling
        sizes = [int(size) for size in (sampling.draws, sampling.tune, sampling.chains)]
        options = [self.options, sizes, sampling.seed, sampling.target_accept, sampling.sampler]
        data = [fingerprint(series), series.unit, series.time_unit, series.epoch]
        return Recipe(
            data=_digest(data if series.latitude is None else [*data, series.latitude.tolist()]),
            model=_digest("suggested" if self.model is None else write_record(self.model)),
            options=_digest(options),
            version=__version__,
        )


def _digest(plain: Any) -> str:
    return hashlib.sha256(json.dumps(plain, default=str).encode()).hexdigest()[:32]


class _Batch:
    """The entries of one run, in the order of its series, whichever way each arrives."""

    def __init__(self, fitter: _Fitter, checkpoint: Checkpoint | None) -> None:
        self._fitter, self._checkpoint = fitter, checkpoint
        self._waiting: dict[int, tuple[int, Recipe]] = {}
        self._announced: set[str] = set()
        self._finished = 0
        self.ids: list[Any] = []
        self.entries: dict[int, Entry] = {}

    def run(self, members: Members, executor: Any, progress: bool) -> None:
        with progress_bar(members.total, "Series", wanted=progress) as bar:
            tasks = self._tasks(members, bar)
            outcomes = run_tasks(
                self._fitter, tasks, executor=executor, total=members.total, progress=False
            )
            with closing(outcomes):
                for index, outcome in outcomes:
                    self._record(*self._waiting.pop(index), outcome)
                    bar.update()

    def what_is_kept(self) -> list[str]:
        """A sentence for a run that ended early, unless it had finished nothing."""
        if not self._finished:
            return []
        if self._checkpoint is None:
            return [f"{self._finished:,} finished series went unkept; checkpoint= would keep them."]
        return [f"Kept {self._finished:,} finished series in {self._checkpoint.path}."]

    def _tasks(self, members: Members, bar: Any) -> Iterator[tuple[str, Series]]:
        numbers = itertools.count()
        for position, (key, series) in enumerate(members.each):
            self.ids.append(key)
            if isinstance(series, Exception):
                reason = describe_failure(series).removeprefix(f"{key}: ")
                self.entries[position] = failed_entry(reason)
            elif found := self._earlier(str(key), recipe := self._fitter.recipe(series)):
                self.entries[position] = found
                self._finished += 1
            else:
                self._waiting[next(numbers)] = position, recipe
                yield str(key), series
                continue
            bar.update()

    def _earlier(self, key: str, recipe: Recipe) -> Entry | None:
        if self._checkpoint is None:
            return None
        if (found := self._checkpoint.find(key, recipe)) is not None:
            return found
        for change in self._checkpoint.changes(key, recipe):
            if change not in self._announced:
                self._announced.add(change)
                notice(
                    f"The {change} changed since the checkpoint kept series {key}, so it is "
                    "fitted again, as are any others like it."
                )
        return None

    def _record(self, position: int, recipe: Recipe, outcome: Entry | Exception) -> None:
        if isinstance(outcome, Exception):
            self.entries[position] = failed_entry(describe_failure(outcome))
            return
        self.entries[position] = outcome
        if self._checkpoint is not None:
            self._checkpoint.keep(str(self.ids[position]), recipe, outcome)
        self._finished += 1


def fit_many(
    series: Any,
    model: Model | None = None,
    *,
    id_column: str | int | None = None,
    window: float | None = None,
    step: float | None = None,
    likelihood: str | None = None,
    band: Any = Unset.BAND,
    aliasing: bool | int | None = None,
    draws: int = 1000,
    tune: int = 500,
    chains: int = 4,
    seed: int | None = None,
    target_accept: float | None = None,
    sampler: str = "compiled",
    executor: Any = None,
    checkpoint: PathLike | None = None,
    progress: bool = True,
    **read_options: Any,
) -> pd.DataFrame:
    """Fit many series, and return a row for each series and parameter.

    Beside the columns of ``Fit.summary`` are the series's ``id``, its ``status`` ("ok",
    "unreliable" when its diagnostics failed, or "failed" with a single row), the model's
    ``check`` ("passed" or "failed"), the model that was ``suggested`` if none was given, and a
    ``message``. No series stops the others. ``fit`` with a row's ``seed`` repeats that series in
    full.

    Parameters
    ----------
    series
        A list or other iterable of Series or files, or a dict of them by id; or one file or table
        of many series; or one series, with ``window``. Every series of a file is fitted.
    model, likelihood, band, aliasing, draws, tune, chains, target_accept, sampler
        As in ``fit``. Default priors scale to each series, and without a model each gets its own.
    id_column
        The column that says which series a row belongs to, if its name is not a usual one.
    window, step
        The length of sliding windows and the distance between them, in the units of t. Left
        out, ``step`` equals ``window``. A window's id is its centre.
    seed
        With a series's id it gives that series's seed, so results depend neither on the
        executor nor on the other series. The run's seed is kept in the table's ``attrs``.
    executor
        None for this machine's cores, a number of workers, a ``concurrent.futures.Executor``
        or a Dask ``distributed.Client``.
    checkpoint
        A file that keeps each series as it finishes. A rerun fits only what is missing, and
        what has a changed model, options or data.
    **read_options
        Those of ``read``, such as ``x="u"`` or ``dt=3600``.
    """
    options = _checked_options(as_model(model), likelihood, band, aliasing)
    sampling = Sampling(as_seed(seed), draws, tune, chains, 1, target_accept, sampler=sampler)
    members = members_of(series, id_column, window, step, read_options)
    kept = None if checkpoint is None else Checkpoint(checkpoint, seed)
    if kept is not None:
        sampling = replace(sampling, seed=kept.seed)
    batch = _Batch(_Fitter(model, options, sampling), kept)
    try:
        batch.run(members, executor, progress)
    except BaseException as error:
        for sentence in batch.what_is_kept():
            error.add_note(sentence)
        raise
    if not batch.ids:
        raise EOUError("There is no series to fit; check the list of files or the table.")
    entries = [batch.entries[position] for position in range(len(batch.ids))]
    table = tidy_table(batch.ids, entries)
    table.attrs["seed"] = sampling.seed
    for sentence in account_of(batch.ids, entries):
        notice(sentence)
    return table


def _checked_options(
    model: Model, likelihood: str | None, band: Any, aliasing: bool | int | None
) -> dict[str, Any]:
    """A mistake in these would fail every series, so it is raised before the first."""
    band = band if band is Unset.BAND else as_band(band)
    # Whether "kalman" can take such a band depends on each series's times.
    open_ended = is_low_pass(options_of(model).get("band") if band is Unset.BAND else band)
    any_series = Series(np.zeros(2, complex), dt=1)
    choose_method(any_series, model, likelihood, None if open_ended else band, aliasing)
    return {"likelihood": likelihood, "band": band, "aliasing": aliasing}
