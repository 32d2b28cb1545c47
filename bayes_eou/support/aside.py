"""A second process for a command, since plots and imports hold the interpreter's lock."""

import gc
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future
from functools import partial
from importlib import import_module
from typing import Any, TypeVar

from bayes_eou.support.activity import showing_progress
from bayes_eou.support.errors import notice
from bayes_eou.support.parallel import Job, outcome_of
from bayes_eou.support.workers import end, local_cores, one_process

Value = TypeVar("Value")


class Aside:
    """It does its work in the order given. It imports the ``modules`` at once, to be ready.

    Unless it is ``wanted`` and has a core, this process does each piece when its result is needed.
    """

    def __init__(self, *modules: str, wanted: bool) -> None:
        self._pool = one_process() if wanted and local_cores() > 1 else None
        if self._pool:
            self._pool.submit(_prepare, modules, gc.get_threshold())

    def submit(self, function: Callable[..., Value], *arguments: Any) -> Callable[[], Value]:
        """Call what it returns to wait for the result, and to hear the work's notices or error."""
        work = partial(function, *arguments)
        if self._pool is None:
            return work
        job = Job(0, _with_progress, work)
        try:
            future = self._pool.submit(job)
        except BrokenExecutor as error:
            (future := Future[Any]()).set_exception(error)

        def result() -> Any:
            outcome = outcome_of(future, job)
            for message in outcome.notices:
                notice(message)
            if isinstance(outcome.value, Exception):
                raise outcome.value
            return outcome.value

        return result

    @property
    def is_apart(self) -> bool:
        return self._pool is not None

    def close(self) -> None:
        if self._pool:
            end(self._pool)


def _prepare(modules: tuple[str, ...], thresholds: tuple[int, int, int]) -> None:
    gc.set_threshold(*thresholds)
    for name in modules:
        import_module(name)


def _with_progress(work: Callable[[], Value]) -> Value:
    with showing_progress():
        return work()
