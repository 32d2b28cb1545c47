"""Threads for work on a whole series, in which NumPy and the kernels release the GIL."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from bayes_eou.support.activity import tick
from bayes_eou.support.workers import local_cores

Value = TypeVar("Value")

# Part of each call holds the GIL, so more threads cost memory and gain less and less.
_MOST_THREADS = 4
# Each thread holds its own copies of the series.
_MOST_ROWS_AT_ONCE = 4_000_000
# On fewer rows a call spends most of its time in Python, and threads only queue for the GIL.
_FEWEST_ROWS = 4000


def map_in_threads(
    function: Callable[[int], Value], count: int, *, rows: int, compiled: bool = False
) -> list[Value]:
    """``function`` of 0 to ``count - 1``, in order, where each call works on ``rows`` rows.

    A ``compiled`` function spends its time in kernels, however few the rows are.
    """
    most = _MOST_THREADS if compiled or rows >= _FEWEST_ROWS else 1
    threads = max(1, min(local_cores(), most, _MOST_ROWS_AT_ONCE // rows))
    # Leaving map early, as on Ctrl-C, cancels what is queued.
    with ThreadPoolExecutor(threads) as pool:
        found = []
        for value in pool.map(function, range(count)):
            found.append(value)
            tick()
        return found
