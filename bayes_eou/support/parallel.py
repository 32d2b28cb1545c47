"""One way to run many independent tasks: here, on local cores, or on a cluster."""

import time
from collections.abc import Callable, Generator, Iterable, Iterator, Sized
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import closing
from dataclasses import dataclass
from itertools import islice
from numbers import Integral
from typing import Any, TypeVar

from bayes_eou.support.errors import EOUError, collected_notices, notice, whole_number
from bayes_eou.support.progress import progress_bar
from bayes_eou.support.workers import BorrowedWorkers, LocalWorkers, Workers, local_cores

Task = TypeVar("Task")
Value = TypeVar("Value")

# Each is a process with its own copy of the libraries, so a larger count is likely a slip.
_MOST_WORKERS = 1024
# A worker that dies takes innocent tasks with it. One that dies every time must not go on for ever.
_TRIES = 3
# About what a new worker takes to import the libraries, which it must save to be worth starting.
_IMPORT_SECONDS = 3.0
# This much of a first task may be compilation, and so says nothing of the pace of the others.
_LONGEST_WARM_UP_SECONDS = 15.0


@dataclass(frozen=True)
class _Outcome:
    index: int
    value: Any
    notices: list[str]


@dataclass
class Job:
    """A task with its function. As one object, it keeps Dask from looking inside the task."""

    index: int
    function: Callable[[Any], Any]
    task: Any
    tries: int = 1

    def __call__(self) -> _Outcome:
        with collected_notices() as notices:
            try:
                value = self.function(self.task)
            except Exception as error:
                value = error
        return _Outcome(self.index, value, notices)


def run_tasks(
    function: Callable[[Task], Value],
    tasks: Iterable[Task],
    *,
    executor: Any = None,
    total: int | None = None,
    label: str = "",
    progress: bool = True,
) -> Generator[tuple[int, Value | Exception], None, None]:
    """Yield `(index, function(task) or its exception)` for each task, in order of finishing.

    `executor` is None (local cores, once they would save time), a number of workers (1 is this
    process), a `concurrent.futures.Executor` or a `distributed.Client`. Tasks are drawn only as
    workers fall free. Each distinct notice is repeated here, once. Closing the generator ends
    the workers that it started.
    """
    if total is None and isinstance(tasks, Sized):
        total = len(tasks)
    jobs = (Job(index, function, task) for index, task in enumerate(tasks))
    return _delivered(_outcomes(jobs, executor, total), total, label, progress)


def _outcomes(
    jobs: Iterator[Job], executor: Any, total: int | None
) -> Generator[_Outcome, None, None]:
    if executor is None:
        return _here_until_workers_pay(jobs, total)
    if isinstance(executor, Integral):
        count = whole_number("The number of workers", executor, 1, _MOST_WORKERS)
        return (job() for job in jobs) if count == 1 else _spread(jobs, LocalWorkers(count))
    if isinstance(executor, Executor):
        size = getattr(executor, "_max_workers", None) or local_cores()
        return _spread(jobs, BorrowedWorkers(executor, lambda: size))
    if hasattr(executor, "get_executor") and hasattr(executor, "nthreads"):
        cluster = executor.get_executor(pure=False)
        return _spread(jobs, BorrowedWorkers(cluster, lambda: sum(executor.nthreads().values())))
    raise EOUError(
        "executor must be a number of workers, a concurrent.futures.Executor or a "
        f"distributed.Client, not {type(executor).__name__}."
    )


def _delivered(
    outcomes: Generator[_Outcome, None, None], total: int | None, label: str, progress: bool
) -> Generator[tuple[int, Any], None, None]:
    repeated: set[str] = set()
    with closing(outcomes), progress_bar(total, label, wanted=progress) as bar:
        for outcome in outcomes:
            for message in outcome.notices:
                if message not in repeated:
                    repeated.add(message)
                    notice(message)
            bar.update()
            yield outcome.index, outcome.value


def _here_until_workers_pay(
    jobs: Iterator[Job], total: int | None
) -> Generator[_Outcome, None, None]:
    cores = local_cores()
    first = later = 0.0
    for done, job in enumerate(jobs, start=1):
        began = time.perf_counter()
        outcome = job()
        seconds = time.perf_counter() - began
        yield outcome
        if done == 1:
            # The first task may have waited for a compiler, as each worker's first would.
            first, pace = seconds, max(seconds - _LONGEST_WARM_UP_SECONDS, 0.0)
        else:
            later += seconds
            pace = later / (done - 1)
        left = done if total is None else total - done
        count = min(cores, left)
        if count > 1 and left * pace * (1 - 1 / count) > _IMPORT_SECONDS + max(first - pace, 0.0):
            yield from _spread(jobs, LocalWorkers(cores))
            return


def _spread(jobs: Iterator[Job], workers: Workers) -> Generator[_Outcome, None, None]:
    flying: dict[Future[Any], Job] = {}
    with closing(workers):
        while True:
            for job in islice(jobs, max(workers.capacity() - len(flying), 0)):
                flying[workers.submit(job)] = job
            if not flying:
                return
            # The timeout lets Ctrl-C through on every platform, and a grown cluster be noticed.
            done = wait(flying, timeout=0.5, return_when=FIRST_COMPLETED).done
            # Cancelled tasks come last, because they end the run.
            for future in sorted(done, key=Future.cancelled):
                job = flying.pop(future)
                if workers.release(future) and job.tries < _TRIES:
                    job.tries += 1
                    flying[workers.submit(job)] = job
                else:
                    yield outcome_of(future, job)


def outcome_of(future: Future[_Outcome], job: Job) -> _Outcome:
    try:
        return future.result()
    except BrokenExecutor as error:
        death = EOUError(
            "A worker died while running this task, perhaps for want of memory; try fewer workers."
        )
        death.__cause__ = error
        return _Outcome(job.index, death, [])
    except Exception as error:
        return _Outcome(job.index, error, [])


def describe_failure(error: Exception) -> str:
    """One line for a table of results."""
    kind = "" if isinstance(error, EOUError) else f"{type(error).__name__}: "
    return " ".join(f"{kind}{error}".split())
