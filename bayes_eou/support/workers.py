"""The places where a task can run: our own processes, or an executor of the user's."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from typing import Any, Protocol

from bayes_eou.support.errors import EOUError, notice

_WORKER_ENVIRONMENT = {
    "MKL_NUM_THREADS": "1",
    "NUMBA_NUM_THREADS": "1",
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
    # Workers see one core, so that work inside a task starts no workers of its own.
    "LOKY_MAX_CPU_COUNT": "1",
}
# A cluster that scales to its queue must see some work while it has no workers.
_FEWEST_QUEUED = 8
# Each count is a call to the scheduler, and a new worker goes underused for at most this long.
_SECONDS_BETWEEN_COUNTS = 5.0


class Workers(Protocol):
    def capacity(self) -> int:
        """How many tasks to have in flight."""

    def submit(self, job: Callable[[], Any]) -> Future[Any]: ...

    def release(self, future: Future[Any]) -> bool:
        """Take note of a finished future, and say whether its task is worth another try."""

    def close(self) -> None: ...


def local_cores() -> int:
    """The cores that this process may use, allowing for affinity and container limits."""
    from loky import cpu_count

    return int(cpu_count())


def one_process(environment: dict[str, str] | None = None) -> Any:
    """A pool of one worker, which ends with this process."""
    from loky import ProcessPoolExecutor

    # loky would take a compilation, or one long series, for a leak and restart the worker.
    environment = {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e12", **(environment or {})}
    return ProcessPoolExecutor(
        1, initializer=_start_worker, initargs=(os.getpid(),), env=environment
    )


def end(pool: Any) -> None:
    """loky does not wait for the thread that frees its semaphores, and then warns of a leak."""
    feeder = pool._call_queue._thread
    pool.shutdown(kill_workers=True)
    if feeder:
        feeder.join(timeout=1)


class LocalWorkers:
    """One pool for each process, so that a death costs one task and points to its cause."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._idle: list[Any] = []
        self._busy: dict[Future[Any], Any] = {}

    def capacity(self) -> int:
        return self._count

    def submit(self, job: Callable[[], Any]) -> Future[Any]:
        from loky import BrokenProcessPool

        if not self._idle:
            self._idle.append(one_process(_WORKER_ENVIRONMENT))
        try:
            future: Future[Any] = self._idle[-1].submit(job)
        except BrokenProcessPool:
            end(self._idle.pop())
            return self.submit(job)
        self._busy[future] = self._idle.pop()
        return future

    def release(self, future: Future[Any]) -> bool:
        from loky import BrokenProcessPool

        self._idle.append(self._busy.pop(future))
        return isinstance(future.exception(), BrokenProcessPool)

    def close(self) -> None:
        for pool in [*self._busy.values(), *self._idle]:
            end(pool)


class BorrowedWorkers:
    """The user's executor, which outlives the run and does its own retrying."""

    def __init__(self, executor: Executor, size: Callable[[], int]) -> None:
        self._executor = executor
        self._size = size
        self._capacity = 0
        self._counted_at = float("-inf")
        self._pending: set[Future[Any]] = set()

    def capacity(self) -> int:
        # A cluster grows and shrinks while it works.
        if time.monotonic() - self._counted_at > _SECONDS_BETWEEN_COUNTS:
            with _executor_errors():
                size = self._size()
            if not size and not self._capacity:
                notice("The cluster has no workers; the run waits until one joins.")
            self._capacity = max(_FEWEST_QUEUED, 2 * size)
            self._counted_at = time.monotonic()
        return self._capacity

    def submit(self, job: Callable[[], Any]) -> Future[Any]:
        with _executor_errors():
            future = self._executor.submit(job)
        self._pending.add(future)
        return future

    def release(self, future: Future[Any]) -> bool:
        self._pending.discard(future)
        if future.cancelled():
            raise _stopped("it cancelled a task")
        return False

    def close(self) -> None:
        for future in self._pending:
            future.cancel()


def _stopped(cause: str) -> EOUError:
    return EOUError(
        f"The executor or cluster has stopped ({cause}); start it again, or give a number of "
        "local workers, which are replaced when they die."
    )


@contextmanager
def _executor_errors() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise _stopped(type(error).__name__) from error


def _start_worker(parent: int) -> None:
    from tqdm import tqdm

    # tqdm's own lock is a semaphore, which a killed worker leaves behind with a warning.
    tqdm.set_lock(threading.RLock())
    _follow_parent(parent)


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, which ends its workers, and never outlive it."""

    def watch() -> None:
        while os.getppid() == first_seen:
            time.sleep(0.5)
        os._exit(1)

    # On Windows a launcher may stand between the two, and a dead parent's id is never replaced.
    first_seen = parent if os.name == "posix" else os.getppid()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
